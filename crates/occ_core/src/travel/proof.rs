//! A true bound from any prices, where the market held only some of the items or the positions.
//!
//! The allowed positions are halved into ever smaller zones, until no site in a zone can collect
//! more than its fee and the tolls. In a zone that is small enough, the prices are lowered until that
//! is so. Prices only fall, so a zone that has passed stays valid, and one pass does it.

use super::Terms;
use super::knapsack::{Bid, collect};
use super::prices::{ROUNDING, Tolls};
use crate::Result;
use crate::geometry::{Bounds, KdTree};
use crate::model::Location;
use crate::reach::{Floors, Instance};
use crate::runtime::Quota;

/// The first pass ends at zones that are this share of their items' mean distance across, and each
/// further one at this share of that.
const FIRST_FINENESS: f64 = 0.13;
/// In haste, the first is this coarse; and once the time is up, every zone that is left.
const HASTY_FINENESS: f64 = 0.43;
const LATE_FINENESS: f64 = 1.0;
const REFINING: f64 = 0.3;
const MOST_PASSES: usize = 10;
const MOST_DEPTH: usize = 150;
/// A pinned site whose capacity binds and that collects this share too much is charged with that,
/// which loses less than lowering the prices.
const CHARGED: f64 = 0.02;
/// The work of a zone, and of each item in it.
const ZONE_WORK: (f64, f64) = (600.0, 25.0);

/// Prices for all the items, and the bound that they prove.
#[derive(Clone, Default)]
pub(crate) struct Proof {
    /// By item.
    pub prices: Vec<f64>,
    pub tolls: Tolls,
    pub bound: f64,
}

/// A type of site in a zone, at its best.
#[derive(Clone, Copy)]
struct Kind {
    range: f64,
    capacity: f64,
    /// What it may collect.
    due: f64,
}

/// An item whose price may reach into a zone, and its index in the zone's [`Floors`].
struct Bidder {
    at: usize,
    item: u32,
    trips: f64,
    amount: f64,
}

#[derive(Clone)]
struct Pass<'a> {
    instance: Instance<'a>,
    terms: &'a Terms,
    quota: &'a Quota,
    tolls: Tolls,
    prices: Vec<f64>,
    /// What pinned sites collect beyond their due.
    charged: f64,
    fineness: f64,
    work: f64,
    bids: Vec<Bid>,
}

/// The best proof that about this much `work` makes of some prices for `items`, or one that is
/// `enough`. `sites` are those of a good plan.
pub(super) fn prove(
    instance: Instance,
    (terms, quota): (&Terms, &Quota),
    (items, places, sites): (&[u32], &[Location], &[Location]),
    start: Proof,
    [mut work, enough]: [f64; 2],
) -> Result<Proof> {
    let (model, Proof { prices, tolls, .. }) = (instance.model, start);
    let _memory = model.control.reserve(200 * items.len(), "the proof")?;
    let mut first = Pass {
        instance,
        terms,
        quota,
        tolls,
        prices,
        charged: 0.0,
        fineness: 0.0,
        work: 0.0,
        bids: Vec::new(),
    };
    // Prices that are lowered at a peak need not be on its slopes too.
    let mut peaks: Vec<Location> = sites
        .iter()
        .copied()
        .filter(|site| site.is_new() && (!site.is_pinned() || site.capacity.is_infinite()))
        .collect();
    first.sorted(&mut peaks, items)?;
    let mut best = Proof::default();
    let is_hasty = quota.is_timed() || quota.total == 0.0;
    for pass in 0..MOST_PASSES {
        let fineness =
            if is_hasty { HASTY_FINENESS } else { FIRST_FINENESS } * REFINING.powi(pass as i32);
        let mut pass = Pass { fineness, work: 0.0, charged: 0.0, ..first.clone() };
        let bound = pass.run(items, places)?;
        work -= pass.work;
        // A finer pass gains a fraction of what the last one did.
        let is_worthwhile = bound - best.bound > 0.1 * (enough - bound);
        if bound > best.bound {
            best = Proof { prices: pass.prices, tolls, bound };
        }
        if work < 3.0 * pass.work || best.bound >= enough || !is_worthwhile || quota.is_late() {
            break;
        }
    }
    Ok(best)
}

impl Pass<'_> {
    fn run(&mut self, items: &[u32], places: &[Location]) -> Result<f64> {
        let (Instance { model, reach, .. }, terms) = (self.instance, self.terms);
        self.visit_places(places, items, 0)?;
        if let Some(ground) = reach.ground() {
            self.visit(ground.extent(self.farthest(items)), &[], items, 0)?;
        }
        self.sorted(&mut reach.existing().to_vec(), items)?;

        let price = |&item: &u32| self.prices[item as usize];
        let mut taken = self.charged;
        if !terms.limits.serves_all {
            let bid = |item: &u32| {
                let amount = model.demand(*item);
                Bid { gain: price(item) - terms.per_loss * amount, amount, client: *item }
            };
            let mut bids: Vec<Bid> = items.iter().map(bid).filter(|bid| bid.gain > 0.0).collect();
            taken += collect(&mut bids, terms.most_loss.max(0.0), |_, _| ())[0];
        }
        let tolled =
            [(self.tolls.site, terms.limits.sites as f64), (self.tolls.cost, terms.limits.cost)];
        taken += tolled.iter().filter(|toll| toll.0 > 0.0).map(|toll| toll.0 * toll.1).sum::<f64>();
        Ok(items.iter().map(price).sum::<f64>() * (1.0 - ROUNDING) - taken * (1.0 + ROUNDING))
    }

    /// The longest trip that any of these items' prices pays for.
    fn farthest(&self, items: &[u32]) -> f64 {
        let length = |&item: &u32| self.prices[item as usize] / self.instance.model.trips(item);
        items.iter().map(length).fold(0.0, f64::max)
    }

    fn sorted(&mut self, sites: &mut [Location], items: &[u32]) -> Result<()> {
        KdTree::build(sites, |site| site.centre);
        self.visit_places(sites, items, 0)
    }

    fn visit_places(&mut self, places: &[Location], items: &[u32], depth: usize) -> Result<()> {
        match places {
            [] => Ok(()),
            _ => self.visit(
                Bounds::of(places.iter().map(|place| place.centre)),
                places,
                items,
                depth,
            ),
        }
    }

    /// The types of site that can stand in a zone.
    fn kinds(&self, zone: &Bounds, places: &[Location]) -> Vec<Kind> {
        let Instance { model, reach, .. } = self.instance;
        let kind = |site: Location| Kind {
            range: [zone.low, zone.high]
                .map(|centre| reach.farthest(&Location { centre, ..site }))
                .into_iter()
                .fold(0.0, f64::max),
            capacity: model.capacity_for_proofs(site.capacity),
            due: if site.is_new() {
                self.tolls.site + (self.tolls.cost + self.terms.per_cost) * site.cost
            } else {
                0.0
            },
        };
        let best = |a: Location, b: Location| Location {
            capacity: a.capacity.max(b.capacity),
            cost: a.cost.min(b.cost),
            ..a
        };
        let of_type = |site_type: usize| {
            let typed = |place: &Location| {
                if place.site_type == site_type { *place } else { reach.retyped(place, site_type) }
            };
            places
                .iter()
                .map(typed)
                .reduce(best)
                .or_else(|| reach.ground()?.best_terms(zone, site_type))
        };
        match places.first() {
            Some(site) if !site.is_new() => Vec::from_iter(of_type(site.site_type).map(kind)),
            _ => model.site_types().filter_map(of_type).map(kind).collect(),
        }
    }

    /// Makes the prices of `items` valid in a zone: on its `places`, or without any on its ground.
    fn visit(
        &mut self,
        zone: Bounds,
        places: &[Location],
        items: &[u32],
        depth: usize,
    ) -> Result<()> {
        let Instance { model, reach, .. } = self.instance;
        model.control.check()?;
        let kinds = self.kinds(&zone, places);
        self.work += ZONE_WORK.0 + ZONE_WORK.1 * (items.len() + places.len()) as f64;
        let Some(range) = kinds.iter().map(|kind| kind.range).reduce(f64::max) else {
            return Ok(());
        };
        let floors = reach.floors(&zone, places, items, self.farthest(items));
        let bidder = |(at, &item): (usize, &u32)| {
            let (least, trips) = (floors.least[at], model.trips(item));
            let bids = least <= range + floors.slack && self.prices[item as usize] > trips * least;
            bids.then(|| Bidder { at, item, trips, amount: model.demand(item) })
        };
        let mut bidders = Vec::with_capacity(items.len());
        bidders.extend(items.iter().enumerate().filter_map(bidder));
        let corners =
            || floors.corners.iter().chain(floors.corners.is_empty().then_some(&floors.least));
        let cases = || kinds.iter().flat_map(|kind| corners().map(move |corner| (kind, corner)));
        let (mut excess, mut is_full) = (0.0, false);
        for (kind, corner) in cases() {
            let gains = || bidders.iter().map(|one| (self.gain(kind, &floors, corner, one), one));
            let sum: f64 = gains().map(|gain| gain.0).sum();
            let load = || gains().map(|(gain, one)| if gain > 0.0 { one.amount } else { 0.0 });
            let may_fill =
                sum > kind.due && kind.capacity.is_finite() && load().sum::<f64>() > kind.capacity;
            let [sum, rate] =
                if may_fill { self.collected(kind, &floors, corner, &bidders) } else { [sum, 0.0] };
            is_full |= rate > 0.0 && sum > kind.due * (1.0 + CHARGED);
            excess = f64::max(excess, sum - kind.due);
        }
        if excess <= 0.0 {
            return Ok(());
        }

        let is_charged = places.iter().any(|site| !site.is_new() || (is_full && site.is_pinned()));
        let chords =
            bidders.iter().map(|bidder| model.at(bidder.item).chord2(zone.middle()).sqrt());
        let fineness = if self.quota.is_late() { LATE_FINENESS } else { self.fineness };
        let is_small = zone.diagonal() <= fineness * chords.sum::<f64>() / bidders.len() as f64;
        if places.len() == 1 && is_charged && places[0].is_pinned() {
            self.charged += excess;
        } else if places.len() == 1 || (is_small && !is_charged) || depth >= MOST_DEPTH {
            for (kind, corner) in cases() {
                let cut = 1.0 - kind.due / self.collected(kind, &floors, corner, &bidders)[0];
                for bid in self.bids.iter().filter(|_| cut > 0.0) {
                    self.prices[bid.client as usize] -= cut * bid.gain;
                }
            }
        } else {
            let items: Vec<u32> = bidders.iter().map(|bidder| bidder.item).collect();
            drop((bidders, floors));
            if places.is_empty() {
                let (axis, mut halves) = (zone.widest_axis(), [zone; 2]);
                halves[0].high.0[axis] = zone.middle().0[axis];
                halves[1].low.0[axis] = zone.middle().0[axis];
                return halves
                    .into_iter()
                    .try_for_each(|half| self.visit(half, &[], &items, depth + 1));
            }
            // The places are in the order of a k-d tree, which ends at leaves of this size.
            let mut places = std::borrow::Cow::from(places);
            let (axis, middle) = (zone.widest_axis(), places.len() / 2);
            if places.len() <= 32 {
                places.to_mut().sort_by(|a, b| a.centre.0[axis].total_cmp(&b.centre.0[axis]));
            }
            self.visit_places(&places[..middle], &items, depth + 1)?;
            self.visit_places(&places[middle..], &items, depth + 1)?;
        }
        Ok(())
    }

    /// What a kind of site gains by a bidder at a corner, if anything.
    #[inline]
    fn gain(&self, kind: &Kind, floors: &Floors, corner: &[f64], bidder: &Bidder) -> f64 {
        let gain = self.prices[bidder.item as usize] - bidder.trips * corner[bidder.at];
        if (gain > 0.0) & (floors.least[bidder.at] <= kind.range + floors.slack) {
            gain
        } else {
            0.0
        }
    }

    /// What it collects there, as [`collect`]. Its bids are left in `self.bids`.
    fn collected(
        &mut self,
        kind: &Kind,
        floors: &Floors,
        corner: &[f64],
        bidders: &[Bidder],
    ) -> [f64; 2] {
        let mut bids = std::mem::take(&mut self.bids);
        let bid = |one: &Bidder| Bid {
            gain: self.gain(kind, floors, corner, one),
            amount: one.amount,
            client: one.item,
        };
        bids.clear();
        bids.extend(bidders.iter().map(bid).filter(|bid| bid.gain > 0.0));
        self.bids = bids;
        collect(&mut self.bids, kind.capacity, |_, _| ())
    }
}
