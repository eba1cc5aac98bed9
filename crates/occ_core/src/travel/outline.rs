//! What goes into a market: its clients, its sites and its horizons.
//!
//! A small problem goes in whole. Of a large one, neighbouring items are merged into a few dozen
//! clients for each site, and only the places nearest to those are kept.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Terms;
use super::groups::{Group, Groups};
use super::layout::{Assigner, Layout, NONE};
use super::market::{Client, Horizons, Market, Sites};
use super::places::Places;
use super::polish::{clients_of, lengths, trips_in};
use crate::geometry::{KdTree, Vec3};
use crate::model::{Divisibility, Draft, Location};
use crate::reach::Instance;
use crate::{Minimize, Result};

/// The fewest clients for each site.
const LEAST_CLIENTS: f64 = 24.0;
/// Clients and places are merged only if there are this many times too many.
const SURPLUS: f64 = 1.3;
/// A market with no more pairs of a client and a site lists them all.
const ALL_PAIRS: usize = 150_000;
/// In a large market, a place has sites for this many of the groups around it.
const NEAR_GROUPS: usize = 2;
/// Halving a group saves about this share of its travel.
const HALVING_GAIN: f64 = 0.25;
/// The most sites on one spot, for a client that fills many.
const MOST_STACKED: f64 = 64.0;

/// How much a market holds.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    /// About the number of offers.
    pub offers: f64,
    /// The sites within a client's horizon.
    pub breadth: usize,
    /// Whether the draft is good enough to take the horizons from.
    pub is_searched: bool,
}

pub(super) struct Outline {
    pub clients: Vec<Client>,
    /// The items of each client, unless each is one.
    pub groups: Option<Groups>,
    sites: Sites,
    /// The draft's sites, and sites that are spread as a good plan's would be.
    drafted: Vec<u32>,
    pub seeds: Vec<u32>,
    /// Whether the market has every item, and every position that a best plan needs.
    pub is_complete: bool,
}

impl Outline {
    pub(super) fn new(
        instance: Instance,
        terms: &Terms,
        places: &Places,
        draft: &Draft,
        scope: Scope,
    ) -> Result<Self> {
        let Instance { model, reach, .. } = instance;
        let mut clients = clients_of(model, draft);
        let items: Vec<u32> = clients.iter().map(|client| client.item).collect();
        let per_chord = length_per_chord(instance, draft)?;
        let seeds = match scope.is_searched {
            true => draft
                .locations()
                .iter()
                .filter(|site| site.is_new())
                .map(|site| site.centre)
                .collect(),
            false => seeds(instance, terms, draft, items.clone(), per_chord)?,
        };

        let served = (draft.served() / model.total).max(0.1);
        let open = (seeds.len() + reach.existing().len()).max(1) as f64
            / if terms.limits.asks_for_weight() { served } else { 1.0 };
        let seen = (scope.breadth as f64 / open).min(1.0) * model.site_types().len() as f64;
        let even = (scope.offers / seen).sqrt().max(LEAST_CLIENTS * open);
        let listed = places.all.len() as f64;
        let most = if reach.ground().is_none() && listed < even {
            even.max(scope.offers / seen / listed)
        } else {
            even
        };
        let mut groups = None;
        if reach.is_mapped() && clients.len() as f64 > SURPLUS * most {
            let merged = merge(instance, draft, most as usize)?;
            let client = |group: &Group| Client {
                item: group.middle,
                amount: group.amount,
                trips: group.trips,
                spread: per_chord * group.spread,
            };
            clients = merged.all.iter().map(client).collect();
            groups = Some(merged);
        }

        let is_thinned = reach.is_mapped() && listed > SURPLUS * even;
        let mut chosen = places.all.clone();
        if is_thinned {
            let stride = (clients.len() as f64 / even).max(1.0) as usize;
            let near = |client: &Client| {
                let near = places.near(
                    model.at(client.item),
                    if model.costs.vary_by_candidate() { 8 } else { 1 },
                );
                let cheapest = near
                    .iter()
                    .copied()
                    .min_by(|&a, &b| places.all[a].cost.total_cmp(&places.all[b].cost));
                [near.first().copied(), cheapest]
            };
            let mut kept: Vec<usize> =
                clients.par_iter().step_by(stride).flat_map_iter(near).flatten().collect();
            kept.sort_unstable();
            kept.dedup();
            chosen = kept.iter().map(|&place| places.all[place]).collect();
        }
        if let Some(ground) = reach.ground() {
            let near = |client: &Client| {
                let copies = (client.amount / model.new_capacity()).ceil().clamp(1.0, MOST_STACKED);
                let site =
                    model.control.check().ok().and_then(|()| ground.nearest(model.at(client.item)));
                std::iter::repeat_n(site, copies as usize).flatten()
            };
            chosen.par_extend(clients.par_iter().flat_map_iter(near));
        }
        let (sites, drafted, has_all_groups) = sites_of(instance, chosen, draft, &clients)?;
        model.control.check()?;

        let all_pinned = places.all.iter().all(Location::is_pinned);
        let is_boundless = model.problem.goal.minimize != Some(Minimize::Radius)
            && model.problem.rules.radii.is_none()
            && model.site_types().all(|one| model.problem.is_unlimited(one, &[]));
        // A place takes one site, but a best plan may stack several where they fill, or differ in group.
        let never_stacks = model.least_capacity.is_infinite() && !model.has_groups();
        let has_all_positions =
            reach.ground().is_none() && (all_pinned || (is_boundless && never_stacks));
        let mut outline = Self {
            is_complete: groups.is_none() && !is_thinned && has_all_positions && has_all_groups,
            seeds: drafted.clone(),
            clients,
            groups,
            sites,
            drafted,
        };
        if !scope.is_searched {
            outline.seeds = outline.nearest_sites(&seeds);
        }
        Ok(outline)
    }

    /// For each point, the cheapest type at the nearest place.
    fn nearest_sites(&self, points: &[Vec3]) -> Vec<u32> {
        let all = &self.sites.all;
        let mut new: Vec<u32> = (0..self.sites.new as u32).step_by(self.sites.types).collect();
        let tree = KdTree::build(&mut new, |&site| all[site as usize].centre);
        let nearest = |&point| {
            let place =
                new[tree.nearest(point, |at| all[new[at] as usize].centre.chord2(point))?];
            self.sites.rivals(place).min_by(|&a, &b| all[a].cost.total_cmp(&all[b].cost))
        };
        let mut sites: Vec<u32> =
            points.iter().filter_map(nearest).map(|site| site as u32).collect();
        sites.sort_unstable();
        sites.dedup();
        sites.into_iter().chain(self.sites.existing()).collect()
    }

    pub(super) fn market<'a>(
        &'a self,
        instance: Instance<'a>,
        terms: Terms,
        draft: &Draft,
        scope: Scope,
    ) -> Result<Market<'a>> {
        let (Instance { model, reach, .. }, clients) = (instance, &self.clients[..]);
        let mut horizons = vec![f64::INFINITY; clients.len()];
        if reach.is_mapped() && clients.len() * self.sites.all.len() > ALL_PAIRS {
            let seeds: Vec<Location> =
                self.seeds.iter().map(|&site| self.sites.all[site as usize]).collect();
            let find = reach.finder(&seeds, scope.breadth)?;
            horizons.par_chunks_mut(512).zip(clients.par_chunks(512)).try_for_each(
                |(horizons, clients)| {
                    let found = find(
                        &clients.iter().map(|client| client.item).collect::<Vec<_>>(),
                        horizons,
                    );
                    for (horizon, trips) in horizons.iter_mut().zip(found.iter()) {
                        *horizon = trips
                            .get(scope.breadth - 1)
                            .map_or(f64::INFINITY, |trip| trip.1 * (1.0 + 1e-9));
                    }
                    model.control.check()
                },
            )?;
        }
        let kept = trips_in(draft, &lengths(instance, draft)?, &self.drafted, clients);
        let divisibility =
            if self.groups.is_some() { Divisibility::Fluid } else { model.divisibility };
        let horizons = Horizons { lengths: &horizons, count: usize::MAX, kept: &kept };
        Market::new(instance, terms, divisibility, (clients, &self.sites), horizons)
    }

    /// The draft in its market; with nothing assigned, if items are merged.
    pub(super) fn layout(&self, market: &Market, draft: &Draft) -> Result<Layout> {
        match self.groups {
            None => Ok(market.layout_of(draft, self.drafted.clone())),
            Some(_) => Assigner::new(market).lay_out(self.drafted.clone(), 0.0),
        }
    }

    /// By item: its share of its client's price, in the instance's unit.
    pub(super) fn item_prices(&self, market: &Market, by_client: &[f64]) -> Vec<f64> {
        let (model, mut prices) = (market.model, vec![0.0; market.model.items.len()]);
        for (at, (client, price)) in self.clients.iter().zip(by_client).enumerate() {
            let Some(groups) = &self.groups else {
                prices[client.item as usize] = price * market.unit;
                continue;
            };
            for &item in
                groups.items[groups.all[at].members.clone()].iter().filter(|_| client.trips > 0.0)
            {
                prices[item as usize] = price * market.unit * model.trips(item) / client.trips;
            }
        }
        prices
    }
}

/// Each type at each of these places and at those of a draft, for a few groups each; the numbers of
/// the draft's sites; and whether any site may serve any group that it could.
fn sites_of(
    instance: Instance,
    places: Vec<Location>,
    draft: &Draft,
    clients: &[Client],
) -> Result<(Sites, Vec<u32>, bool)> {
    let Instance { model, reach, .. } = instance;
    let mut places: Vec<(Location, u32)> = places.into_iter().map(|place| (place, NONE)).collect();
    let points =
        places.iter().enumerate().filter_map(|(at, place)| Some((place.0.candidate_point()?, at)));
    let points: FxHashMap<u32, usize> = points.collect();
    for (site, index) in draft.locations().into_iter().zip(0..).filter(|site| site.0.is_new()) {
        match site.candidate_point().and_then(|point| points.get(&point)) {
            Some(&at) => places[at].1 = index,
            None => places.push((site, index)),
        }
    }
    KdTree::build(&mut places, |place| place.0.centre);
    let mut groups: Vec<Option<u32>> =
        clients.iter().map(|client| model.group(client.item)).collect();
    groups.sort_unstable();
    groups.dedup();
    let is_small =
        !reach.is_mapped() || groups.len() * places.len() * clients.len() <= 4 * ALL_PAIRS;
    let count = if is_small { groups.len() } else { groups.len().min(NEAR_GROUPS) }.max(1);
    let types = count * model.site_types().len();
    let _memory =
        model.control.reserve(types * places.len() * size_of::<Location>(), "the places")?;
    let new = types * places.len();
    let of_existing = |site: &Location| (new + site.existing().unwrap_or(0)) as u32;
    let mut drafted: Vec<u32> = draft.locations().iter().map(of_existing).collect();
    for (at, &(_, index)) in places.iter().enumerate().filter(|place| place.1.1 != NONE) {
        drafted[index as usize] =
            (types * at + draft.sites[index as usize].location.site_type) as u32;
    }
    let mut near = if model.has_groups() { clients.to_vec() } else { Vec::new() };
    let tree = KdTree::build(&mut near, |client| model.at(client.item));
    let mut all = Vec::with_capacity(new);
    for &(place, index) in &places {
        model.control.check()?;
        // First the group that it has in the draft, then those of the nearest clients.
        let own = draft.sites.get(index as usize).map(|site| site.location.group);
        let mut chosen = Vec::from_iter(own.or(place.group.map(Some)));
        while place.group.is_none() && chosen.len() < count {
            let chord2 = |at: usize| match chosen.contains(&model.group(near[at].item)) {
                true => f64::INFINITY,
                false => model.at(near[at].item).chord2(place.centre),
            };
            let nearest = (count < groups.len() || chosen.is_empty())
                .then(|| tree.nearest(place.centre, chord2))
                .flatten();
            let any = groups.iter().copied().find(|group| !chosen.contains(group));
            chosen.push(nearest.map(|at| model.group(near[at].item)).or(any).flatten());
        }
        for &group in chosen.iter().cycle().take(count) {
            all.extend(
                model.site_types().map(|one| Location { group, ..reach.retyped(&place, one) }),
            );
        }
    }
    all.extend(reach.existing());
    for (site, &number) in draft.sites.iter().zip(&drafted) {
        all[number as usize].group = site.location.group;
    }
    Ok((Sites { all, types, new }, drafted, count >= groups.len() && !model.has_undecided_sites()))
}

/// How long a draft's trips are, for each unit that they are in coordinates.
fn length_per_chord(instance: Instance, draft: &Draft) -> Result<f64> {
    let length: f64 = lengths(instance, draft)?.iter().flatten().sum();
    let chords = draft.sites.iter().flat_map(|site| {
        site.assignments
            .iter()
            .map(|one| instance.model.at(one.item).chord2(site.location.centre).sqrt())
    });
    Ok(Some(length / chords.sum::<f64>()).filter(|ratio| ratio.is_normal()).unwrap_or(1.0))
}

/// About as many points as a good plan has new sites, and spread as those are.
fn seeds(
    instance: Instance,
    terms: &Terms,
    draft: &Draft,
    items: Vec<u32>,
    per_chord: f64,
) -> Result<Vec<Vec3>> {
    let (model, limits) = (instance.model, &terms.limits);
    let cost = model.costs.least.midpoint(model.costs.greatest);
    let affordable = if cost > 0.0 { (limits.cost / cost) as usize } else { usize::MAX };
    let most = limits.sites.min(affordable).max(draft.new_sites());
    let urgent = |group: &Group| {
        let filled = if limits.serves_all { group.amount / model.new_capacity() } else { 0.0 };
        let pays = HALVING_GAIN * per_chord * group.travel > terms.per_cost * cost;
        if pays || filled > 1.0 { group.travel * filled.max(1.0).powi(2) } else { 0.0 }
    };
    let all = std::iter::once(0..items.len());
    let groups = Groups::new(model, items, all, most, urgent)?;
    Ok(groups.all.iter().take(most).map(|group| model.at(group.middle)).collect())
}

/// The items in about `most` groups, none of which has items of two of the draft's sites.
fn merge(instance: Instance, draft: &Draft, most: usize) -> Result<Groups> {
    let (mut items, mut runs) = (Vec::new(), Vec::new());
    let mut is_listed = vec![false; instance.model.items.len()];
    for assignments in draft.sites.iter().map(|site| &site.assignments).chain([&draft.unserved]) {
        let (start, own) = (items.len(), assignments.iter().map(|one| one.item));
        items.extend(own.filter(|&item| !std::mem::replace(&mut is_listed[item as usize], true)));
        runs.push(start..items.len());
    }
    Groups::new(instance.model, items, runs.into_iter(), most, |group| group.travel)
}
