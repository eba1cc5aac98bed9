//! Bringing each new site up to the floor, the least load that the goal allows.
//!
//! In a minimum-cost flow each site is two: one that holds its floor, and a dearer one for the rest.
//! So the floors fill first, by the shortest trips. Where that is not enough, the sites that are at or
//! under the floor move toward demand that others can spare. Tiles keep the time linear.

use rustc_hash::FxHashMap;

use super::packing::{Loads, Packing};
use super::{Transport, WorkLimit, among_backed, assign, back_up};
use crate::Result;
use crate::model::{
    Assignment, Divisibility, Draft, DraftSite, Location, load_tolerance, merge, rework,
};
use crate::reach::{Instance, Needs, Order};

/// The sites of the first and of the largest tile. Each round doubles them.
const TILE_SITES: (usize, usize) = (48, 1536);
/// The sites to which an assignment may move in one round, and the most work for each.
const OFFERED: usize = 8;
const WORK_EACH: f64 = 20_000.0;
/// The cost of the longest trip.
const LONGEST_TRIP: i64 = 1 << 20;
/// The items that a site tries to take into its range in one round.
const ASKED: usize = 24;

/// Raises the sites that are under the floor for up to `rounds`. It serves no less than before.
pub(crate) fn level(instance: Instance, draft: &mut Draft, rounds: u64) -> Result<()> {
    if instance.objective.limits.least_load > 0.0 {
        among_backed(instance, draft, |draft| raise(instance, draft, rounds))?;
        back_up(instance, draft)?;
    }
    draft.drop_empty_sites();
    Ok(())
}

fn raise(instance: Instance, draft: &mut Draft, rounds: u64) -> Result<()> {
    for round in 0..rounds {
        draft.drop_empty_sites();
        if !draft.sites.iter().any(|site| is_short(instance, site)) {
            break;
        }
        if round > 0 {
            reach_out(instance, draft)?;
        }
        let size = (TILE_SITES.0 << round).min(TILE_SITES.1);
        rework(instance.model, draft, size, round, &|mut tile, _, _| {
            if tile.sites.iter().any(|site| is_short(instance, site)) {
                level_tile(instance, &mut tile)?;
            }
            Ok((tile, 0))
        })?;
    }
    Ok(())
}

/// Closes the sites that cannot be brought up to the floor, the emptier half at a time, since what
/// those held may lift the others.
pub(crate) fn close_short(instance: Instance, draft: &mut Draft) -> Result<()> {
    loop {
        level(instance, draft, 2)?;
        let mut short: Vec<&mut DraftSite> =
            draft.sites.iter_mut().filter(|site| is_short(instance, site)).collect();
        if short.is_empty() {
            return Ok(());
        }
        short.sort_by_cached_key(|site| site.load().to_bits());
        short.truncate(short.len().div_ceil(2));
        for site in short {
            draft.unserved.append(&mut site.assignments);
            site.standbys.clear();
        }
        draft.drop_empty_sites();
        among_backed(instance, draft, |draft| {
            assign(instance, instance.model.divisibility, draft)
        })?;
    }
}

/// Whether a site is under the floor.
pub(crate) fn is_short(instance: Instance, site: &DraftSite) -> bool {
    site.location.is_new() && !instance.objective.limits.is_load_enough(site.load())
}

impl Transport {
    /// [`Self::minimise`], where each site is first given its least load as far as that can be.
    /// Returns whether `spend` let it finish.
    pub(crate) fn minimise_within(
        &mut self,
        loads: &[Loads],
        spend: &mut impl FnMut(usize) -> bool,
    ) -> bool {
        let longest = self.routes.iter().map(|route| route.cost).max().unwrap_or(0);
        let (above, mut doubled) = ((longest + 1) * (loads.len() as i64 + 1), Self::default());
        for (source, &amount) in self.amounts.iter().enumerate() {
            let routes = self.routes[self.routes_of(source)].iter();
            let both =
                routes.flat_map(|to| [(2 * to.site, to.cost), (2 * to.site + 1, to.cost + above)]);
            doubled.push(amount, both);
        }
        let rooms = loads.iter().flat_map(|site| [site.least, site.most - site.least]);
        let is_done = doubled.minimise(&Vec::from_iter(rooms), spend).is_some();
        for (route, both) in self.routes.iter_mut().zip(doubled.routes.chunks(2)) {
            route.flow = both[0].flow + both[1].flow;
        }
        is_done
    }
}

fn level_tile(instance: Instance, tile: &mut Draft) -> Result<()> {
    let (model, nowhere) = (instance.model, tile.sites.len());
    let (mut transport, sources) = routes(instance, tile)?;
    let loads = |site: &DraftSite| {
        let most = site.location.capacity.max(site.load());
        let floor = instance.objective.limits.least_load;
        Loads { least: if site.location.is_new() { floor.min(most) } else { 0.0 }, most }
    };
    let unlimited = Loads { least: 0.0, most: f64::INFINITY };
    let mut loads: Vec<Loads> = tile.sites.iter().map(loads).chain([unlimited]).collect();
    let mut limit = WorkLimit::new(model.control, WORK_EACH * sources.len() as f64);
    if !transport.minimise_within(&loads, &mut |work| limit.spend(work)) {
        return model.control.check();
    }
    if model.divisibility == Divisibility::Whole {
        // A site that even the divided flow leaves short would only pass its shortage around.
        let mut flowed = vec![0.0; loads.len()];
        transport.routes.iter().for_each(|route| flowed[route.site as usize] += route.flow);
        for (site, flowed) in loads.iter_mut().zip(flowed) {
            site.least *= f64::from(instance.objective.limits.is_load_enough(flowed));
        }
        let rounded = (0..sources.len()).map(|source| transport.largest(source) as u32).collect();
        let mut packing = Packing::new(&transport, &loads, rounded);
        packing.repair(2.0 * LONGEST_TRIP as f64, &mut |work| limit.spend(work));
        let chosen = packing.chosen;
        transport.routes.iter_mut().for_each(|route| route.flow = 0.0);
        for (route, source) in chosen.into_iter().zip(&sources) {
            transport.routes[route as usize].flow = source.amount;
        }
    }

    let weightless =
        |all: &[Assignment]| all.iter().filter(|one| one.amount == 0.0).copied().collect();
    let owners = tile.sites.iter().map(|site| &site.assignments).chain([&tile.unserved]);
    let mut lists: Vec<Vec<Assignment>> = owners.map(|all| weightless(all)).collect();
    for route in transport.routes.iter().filter(|route| route.flow > 0.0) {
        let assignment = Assignment { amount: route.flow, ..sources[route.source as usize] };
        lists[route.site as usize].push(assignment);
    }
    lists.iter_mut().for_each(merge);
    let unserved = lists.swap_remove(nowhere);
    let site = |(old, assignments): (&DraftSite, _)| DraftSite { assignments, ..old.clone() };
    let new = Draft::new(tile.sites.iter().zip(lists).map(site).collect(), unserved);
    let fits = |site: &DraftSite| {
        site.load() <= site.location.capacity + load_tolerance(site.location.capacity)
    };
    let short = |draft: &Draft| draft.sites.iter().filter(|site| is_short(instance, site)).count();
    if new.sites.iter().all(fits) && short(&new) <= short(tile) {
        *tile = new;
    }
    model.control.check()
}

/// Each assignment with weight as a source, with its own site and the nearest others. What is unserved
/// may stay so, at the site after the last.
fn routes(instance: Instance, tile: &Draft) -> Result<(Transport, Vec<Assignment>)> {
    let (index, nowhere) = (instance.reach.index(&tile.locations())?, tile.sites.len());
    let (mut transport, mut sources, mut distances) =
        (Transport::default(), Vec::new(), Vec::new());
    let owners = tile.sites.iter().map(|site| &site.assignments).chain([&tile.unserved]);
    for (owner, assignments) in owners.enumerate() {
        for assignment in assignments.iter().filter(|one| one.amount > 0.0) {
            instance.model.control.check()?;
            let mut near = vec![(owner, if owner == nowhere { f64::INFINITY } else { 0.0 })];
            index.in_range(assignment.item, &mut |site, distance| {
                if site == owner {
                    near[0].1 = distance
                } else {
                    near.push((site, distance))
                }
                true
            });
            near[1..].sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
            near.truncate(1 + OFFERED);
            distances.extend(near.iter().map(|site| site.1));
            transport.push(assignment.amount, near.iter().map(|site| (site.0 as u32, 0)));
            sources.push(*assignment);
        }
    }
    let longest = distances.iter().copied().filter(|one| one.is_finite()).fold(0.0, f64::max);
    for (route, distance) in transport.routes.iter_mut().zip(distances) {
        route.cost = ((distance / longest).min(2.0) * LONGEST_TRIP as f64) as i64;
    }
    Ok((transport, sources))
}

/// Moves each site that has nothing to spare so that it also reaches demand which it could be given.
fn reach_out(instance: Instance, draft: &mut Draft) -> Result<()> {
    let (Instance { model, reach, objective }, mut taken) =
        (instance, draft.occupancy(instance.model));
    let has_spare = |site: &DraftSite| {
        let spared = site.assignments.iter().map(|one| model.divisibility.least(one.amount));
        let (lightest, floor) = (spared.fold(f64::INFINITY, f64::min), objective.limits.least_load);
        let load = site.load();
        !site.location.is_new()
            || (load > floor + load_tolerance(floor) && load - lightest >= floor)
    };
    let spare =
        draft.sites.iter().filter(|site| has_spare(site)).flat_map(|site| &site.assignments);
    let live = model.live(spare.chain(&draft.unserved).map(|one| one.item));
    for site in draft.sites.iter_mut().filter(|site| !has_spare(site)) {
        model.control.check()?;
        let (mut items, mut asked, old) = (site.items(), Vec::new(), site.location);
        reach.neighbours(items[0], &live, Order::NearestFirst, &mut |item, _| {
            asked.extend((!reach.reaches(&old, item)).then_some(item));
            asked.len() < ASKED
        });
        for item in asked {
            items.push(item);
            let needs = Needs::to_move(site, &items, taken.vacancy_for(&site.location));
            match reach
                .centre(&Needs { load: needs.load.max(objective.limits.least_load), ..needs })
            {
                Some(to) => {
                    taken.shift(&mut site.location, Location { previous: old.previous, ..to })
                }
                None => _ = items.pop(),
            }
        }
    }
    Ok(())
}

/// Replaces each short site and a neighbour by the cheapest one site that serves for both. Unlike
/// levelling, this may add to the cost.
pub(crate) fn merge_short(instance: Instance, draft: &mut Draft) -> Result<()> {
    if !draft.sites.iter().any(|site| is_short(instance, site)) {
        return Ok(());
    }
    among_backed(instance, draft, |draft| merge_into_neighbours(instance, draft))?;
    level(instance, draft, 2)
}

fn merge_into_neighbours(instance: Instance, draft: &mut Draft) -> Result<()> {
    let Instance { model, reach, objective } = instance;
    let is_free = |site: &DraftSite| site.location.is_new() && site.location.previous.is_none();
    let mut owners = FxHashMap::default();
    for (index, site) in draft.sites.iter().enumerate().filter(|site| is_free(site.1)) {
        owners.extend(site.assignments.iter().map(|one| (one.item, index)));
    }
    let (live, mut taken) = (model.live(owners.keys().copied()), draft.occupancy(model));
    let mut spare = objective.limits.cost - draft.cost();
    for index in 0..draft.sites.len() {
        model.control.check()?;
        let site = &draft.sites[index];
        if site.assignments.is_empty() || !is_free(site) || !is_short(instance, site) {
            continue;
        }
        let mut near = Vec::new();
        reach.neighbours(site.assignments[0].item, &live, Order::NearestFirst, &mut |item, _| {
            near.extend(
                Some(owners[&item]).filter(|other| *other != index && !near.contains(other)),
            );
            near.len() < OFFERED
        });
        let merged = near.into_iter().filter_map(|other| {
            let mut both = draft.sites[other].clone();
            both.assignments.extend(&site.assignments);
            merge(&mut both.assignments);
            let (items, old) = (both.items(), both.location);
            let needs = Needs::to_move(&both, &items, taken.vacancy_for(&old));
            let saved = old.cost + site.location.cost;
            let centre =
                |site_type| reach.centre(&Needs { site_type, most_cost: saved + spare, ..needs });
            let centres = (0..model.site_types().len()).filter_map(centre);
            both.location = centres.min_by(|a, b| a.cost.total_cmp(&b.cost))?;
            Some((both.location.cost - saved, other, both))
        });
        if let Some((added, other, both)) = merged.min_by(|a, b| a.0.total_cmp(&b.0)) {
            taken.shift(&mut draft.sites[other].location, both.location);
            owners.extend(draft.sites[index].assignments.drain(..).map(|one| (one.item, other)));
            (draft.sites[other], spare) = (both, spare - added);
        }
    }
    draft.drop_empty_sites();
    Ok(())
}
