//! A plan in a market, or a part of one; and the best assignment to its sites.

use super::market::{Market, Offer, number_of};
use crate::Result;
use crate::assign::Allocator;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, load_tolerance};

/// The work of weighing one offer, and of passing it through a flow.
const OFFER_WORK: f64 = 1.5;
const ROUTE_WORK: f64 = 25.0;
/// The most that a route takes of memory in a flow.
const ROUTE_BYTES: usize = 100;
/// Values that differ by less than this share are equal.
const ROUNDING: f64 = 1e-9;
/// The penalty of an overload that is to be repaired soon, as in [`Allocator::make_whole`].
pub(super) const FIRM: f64 = 16.0;
pub(super) const NONE: u32 = u32::MAX;

/// Some of a client's amount, and what its trips cost.
#[derive(Clone, Copy)]
pub(super) struct Part {
    pub client: u32,
    pub amount: f64,
    pub cost: f64,
}

/// What a plan comes to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Worth {
    /// By how much it misses its limits, in mean amounts of a client. Less is better before all.
    pub excess: f64,
    pub value: f64,
}

impl Worth {
    /// Whether it is better than `other` would be with this much more value.
    pub(super) fn beats(self, other: Self, allowance: f64) -> bool {
        let margin = ROUNDING * other.excess;
        match (self.excess - other.excess).abs() > margin {
            true => self.excess < other.excess,
            false => self.value < other.value * (1.0 - ROUNDING) + allowance,
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Layout {
    pub sites: Vec<u32>,
    /// By open site.
    pub parts: Vec<Vec<Part>>,
    pub lost: Vec<Part>,
}

pub(super) fn load(parts: &[Part]) -> f64 {
    parts.iter().fold(0.0, |sum, part| sum + part.amount)
}

impl Market<'_> {
    /// All of a client, with no site.
    pub(super) fn whole(&self, client: u32) -> Part {
        Part { client, amount: self.amount(client), cost: 0.0 }
    }

    /// An amount of a client, at an offer.
    #[inline]
    pub(super) fn part(&self, client: u32, amount: f64, cost: f32) -> Part {
        let share = if amount < self.amount(client) { amount / self.amount(client) } else { 1.0 };
        Part { client, amount, cost: share * f64::from(cost) }
    }

    /// The least and the greatest load of a site.
    pub(super) fn load_limits(&self, site: u32) -> [f64; 2] {
        let site = self.site(site);
        [if site.is_new() { self.terms.limits.least_load } else { 0.0 }, site.capacity]
    }

    /// The worth of a layout that may leave out `loss`.
    pub(super) fn worth(&self, layout: &Layout, loss: f64) -> Worth {
        let (terms, lost) = (&self.terms, load(&layout.lost));
        let (mut amiss, mut value) = ((lost - loss).max(0.0), terms.per_loss * lost);
        for (&site, parts) in layout.sites.iter().zip(&layout.parts) {
            let ([least, most], load) = (self.load_limits(site), load(parts));
            amiss += if load > most + load_tolerance(most) { load - most } else { 0.0 };
            amiss += if load < least - load_tolerance(least) / 2.0 { least - load } else { 0.0 };
            value += parts.iter().fold(self.fee(site), |sum, part| sum + part.cost);
        }
        let each = self.model.total / self.clients.len() as f64;
        let missing = if terms.limits.serves_all { layout.lost.len() as f64 } else { 0.0 };
        Worth { excess: missing + if amiss > 0.0 { amiss / each } else { 0.0 }, value }
    }
}

/// Assigns clients to sites, on one thread.
pub(super) struct Assigner<'a> {
    market: &'a Market<'a>,
    /// By site: its index among the open ones.
    slots: Vec<u32>,
    /// The work so far. One unit takes about a nanosecond.
    pub work: f64,
    /// The last flow, if it has sources yet to be made whole: each with its routes' offers.
    flow: Option<(Allocator, Vec<f64>, Vec<Offer>)>,
}

impl<'a> Assigner<'a> {
    pub(super) fn new(market: &'a Market<'a>) -> Self {
        Self { market, slots: vec![NONE; market.sites.all.len()], work: 0.0, flow: None }
    }

    /// The best layout of the whole market on these sites, with up to `work` to keep clients whole.
    pub(super) fn lay_out(&mut self, sites: Vec<u32>, work: f64) -> Result<Layout> {
        let market = self.market;
        let all: Vec<Part> =
            (0..market.clients.len() as u32).map(|one| market.whole(one)).collect();
        let loss = market.terms.limits.loss;
        let mut layout = self.divide(sites, &all, loss, f64::INFINITY)?.expect("work is unlimited");
        self.make_whole(&mut layout, FIRM, work);
        Ok(layout)
    }

    /// The best layout on these sites of `parts`, by ascending client, that leaves out up to `loss`, unless that takes
    /// more than `work`. It may divide clients that must stay whole.
    pub(super) fn divide(
        &mut self,
        sites: Vec<u32>,
        parts: &[Part],
        loss: f64,
        mut work: f64,
    ) -> Result<Option<Layout>> {
        let (market, terms) = (self.market, &self.market.terms);
        sites.iter().zip(0..).for_each(|(&site, slot)| self.slots[site as usize] = slot);
        let slots = &self.slots;
        let offers = |part: &Part| {
            let all = market.offers[part.client as usize].iter();
            all.filter(|offer| slots[offer.to as usize] != NONE)
        };
        let may_lose = !terms.limits.serves_all;
        let empty = Layout { parts: vec![Vec::new(); sites.len()], lost: Vec::new(), sites };
        let place =
            |layout: &mut Layout, part: &Part| {
                let pays = |offer: &&Offer| {
                    !may_lose
                        || f64::from(offer.cost) <= terms.per_loss * market.amount(part.client)
                };
                match offers(part).next().filter(pays) {
                    Some(offer) => layout.parts[slots[offer.to as usize] as usize]
                        .push(market.part(part.client, part.amount, offer.cost)),
                    None => layout.lost.push(Part { cost: 0.0, ..*part }),
                }
            };
        let mut layout = empty.clone();
        parts.iter().for_each(|part| place(&mut layout, part));
        let weighed = parts.iter().map(|part| market.offers[part.client as usize].len());
        self.work += OFFER_WORK * weighed.sum::<usize>() as f64 + ROUTE_WORK * parts.len() as f64;
        market.model.control.check()?;
        self.flow = None;

        let mut is_done = true;
        if market.terms.are_crowded(market.model) && market.worth(&layout, loss).excess > 0.0 {
            layout = empty;
            let (mut flow, mut routes, spare) =
                (Allocator::default(), Vec::new(), layout.sites.len());
            let _memory = market.model.control.reserve(
                ROUTE_BYTES * parts.iter().map(|part| offers(part).count()).sum::<usize>(),
                "the assignment",
            )?;
            for part in parts {
                if part.amount == 0.0 || offers(part).next().is_none() {
                    place(&mut layout, part);
                    continue;
                }
                let rate = |offer: &Offer| f64::from(offer.cost) / market.amount(part.client);
                let to_sites = offers(part).map(|offer| (slots[offer.to as usize], rate(offer)));
                flow.routes
                    .push(to_sites.chain(may_lose.then_some((spare as u32, terms.per_loss))));
                flow.amounts.push(part.amount);
                let costs = offers(part).map(|offer| offer.cost).chain(may_lose.then_some(0.0));
                routes.extend(costs.map(|cost| Offer { to: part.client, cost }));
            }
            // The flow and the exchanges use a capacity's tolerance, which the loss does not have.
            // What is left of it lets whole clients come to just that loss.
            let room = (loss - load(&layout.lost)).max(0.0);
            let is_counted = market.divisibility == Divisibility::Units || room.is_infinite();
            let room = if is_counted { room } else { room - 0.99 * load_tolerance(room) };
            flow.limits = layout.sites.iter().map(|&site| market.load_limits(site)).collect();
            flow.limits.push([0.0, room]);
            work = work.min(1e15);
            let before = work;
            let flows = flow.divided(market.model.control, &mut work);
            self.work += before - work + ROUTE_WORK * routes.len() as f64;
            market.model.control.check()?;
            is_done = flows.is_some();
            self.flow = flows.map(|flows| (flow, flows, routes));
            self.add_flows(&mut layout);
        }
        layout.sites.iter().for_each(|&site| self.slots[site as usize] = NONE);
        Ok(is_done.then_some(layout))
    }

    /// Makes the clients of the last layout whole, if they must be, with up to `work`.
    pub(super) fn make_whole(&mut self, layout: &mut Layout, penalty: f64, work: f64) {
        let market = self.market;
        let Some((flow, flows, routes)) = &mut self.flow else { return };
        if market.divisibility != Divisibility::Whole {
            return;
        }
        let mut left = work;
        flow.make_whole(flows, penalty, market.model.control, &mut left);
        self.work += work - left + ROUTE_WORK * routes.len() as f64;
        let has_offer =
            |part: &Part| routes.binary_search_by_key(&part.client, |one| one.to).is_ok();
        layout.lost.retain(|part| !has_offer(part));
        layout.parts.iter_mut().for_each(|parts| parts.retain(|part| part.amount == 0.0));
        self.add_flows(layout);
    }

    fn add_flows(&self, layout: &mut Layout) {
        let Some((flow, flows, offers)) = &self.flow else { return };
        let routes = flow.routes.iter().flatten().zip(flows).zip(offers);
        for ((&(slot, _), &amount), offer) in routes.filter(|route| *route.0.1 > 0.0) {
            let parts = layout.parts.get_mut(slot as usize).unwrap_or(&mut layout.lost);
            parts.push(self.market.part(offer.to, amount, offer.cost));
        }
    }
}

impl Layout {
    /// What it has of each client, served or not, by ascending client.
    pub(super) fn all_parts(&self, market: &Market) -> Vec<Part> {
        let mut parts: Vec<Part> = self.parts.iter().flatten().chain(&self.lost).copied().collect();
        parts.sort_by_key(|part| part.client);
        parts.dedup_by(|next, kept| {
            if next.client == kept.client {
                kept.amount = market.amount(kept.client).min(kept.amount + next.amount);
            }
            next.client == kept.client
        });
        parts
    }

    pub(super) fn drop_empty_sites(&mut self, market: &Market) {
        let sites = self.sites.drain(..).zip(self.parts.drain(..));
        let kept = sites.filter(|(site, parts)| !parts.is_empty() || !market.site(*site).is_new());
        (self.sites, self.parts) = kept.unzip();
    }
}

impl Market<'_> {
    /// An amount of a client, at a site that has an offer for it.
    pub(super) fn part_at(&self, site: u32, client: u32, amount: f64) -> Part {
        let offer = self.offers[client as usize].iter().find(|offer| offer.to == site);
        self.part(client, amount, offer.expect("the site has an offer").cost)
    }

    /// A draft as a layout, given the number of each of its sites. Each client is one item.
    pub(super) fn layout_of(&self, draft: &Draft, sites: Vec<u32>) -> Layout {
        let client =
            |one: &Assignment| number_of(self.clients, one.item).expect("an item is a client");
        let parts = |(site, &number): (&DraftSite, &u32)| {
            let part = |one: &Assignment| self.part_at(number, client(one), one.amount);
            site.assignments.iter().map(part).collect()
        };
        let lost = |one: &Assignment| self.part(client(one), one.amount, 0.0);
        let lost = draft.unserved.iter().map(lost).collect();
        Layout { parts: draft.sites.iter().zip(&sites).map(parts).collect(), lost, sites }
    }

    /// A layout as a draft, where each client is one item.
    pub(super) fn draft_of(&self, layout: Layout) -> Draft {
        let assignments = |parts: Vec<Part>| {
            let one =
                |part: &Part| Assignment::new(self.clients[part.client as usize].item, part.amount);
            parts.iter().map(one).collect()
        };
        let site = |(&site, parts)| DraftSite::new(*self.site(site), assignments(parts));
        let sites = layout.sites.iter().zip(layout.parts).map(site).collect();
        Draft::new(sites, assignments(layout.lost))
    }
}
