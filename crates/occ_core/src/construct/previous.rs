//! A previous plan as a draft of today's problem, with as much as is still allowed. It takes one
//! look-up for each site and one test of range for each object; split objects also take a flow.
//!
//! A previous plan tells positions and objects only. A site at the position of an existing one is
//! that one, and so is one that has moved to an existing site. Any other is of the cheapest kind that
//! holds the most of its objects where it stood.

use std::collections::{BTreeMap, BTreeSet};

use geo::Coord;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::assign::{ListedFlow, stand_by, stand_by_served};
use crate::model::tolerance::SUM_ROUNDING;
use crate::model::{
    Assignment, Divisibility, Draft, DraftSite, Location, Model, Score, amount_of, merge,
};
use crate::reach::{Instance, Needs, Order};
use crate::{PreviousSite, Result};

/// The shares of an even division that each part of a split object is given, if it can be. The
/// first that loses nothing is taken, so that an object stays at each of its sites.
const LEAST_PARTS: [f64; 3] = [0.1, 1e-3, 1e-6];
/// The most times that sites are given a larger type to hold split objects.
const MOST_UPGRADES: usize = 8;

/// The previous sites that can still serve one of their objects, and the existing ones. Each of the
/// former has [`Location::previous`] set. What they do not hold is unserved.
pub(crate) fn restore(instance: Instance, previous: &[PreviousSite]) -> Result<Draft> {
    let model = instance.model;
    let is_split = model.divisibility == Divisibility::Fluid;
    let (item_of, mut listings) =
        (model.items_by_object(), vec![0u32; model.problem.objects.len()]);
    let mut wishes = Vec::with_capacity(previous.len());
    for site in previous {
        model.control.check()?;
        let mut wish = Vec::with_capacity(site.objects.len());
        for &object in &site.objects {
            listings[object as usize] += 1;
            let item = item_of[object as usize];
            let amount =
                if model.divisibility == Divisibility::Units { 1.0 } else { model.demand(item) };
            wish.extend(
                (is_split || listings[object as usize] == 1).then(|| Assignment::new(item, amount)),
            );
        }
        merge(&mut wish);
        wishes.push(wish);
    }
    // Of a split object, a site is only known to have held something.
    for wish in wishes.iter_mut().filter(|_| is_split) {
        let is_shared = |one: &&mut Assignment| listings[model.objects(one.item)[0] as usize] > 1;
        wish.iter_mut().filter(is_shared).for_each(|one| one.amount = 0.0);
        let heaviest = wish.iter_mut().max_by(|a, b| a.amount.total_cmp(&b.amount));
        heaviest
            .filter(|_| !instance.objective.limits.serves_all)
            .into_iter()
            .for_each(|one| one.amount = 0.0);
    }

    let mut draft = Draft::new(locate(instance, previous, &wishes)?, Vec::new());
    if is_split {
        divide(instance, previous, &mut draft.sites)?;
    }
    let mut rests: Vec<Option<f64>> = model.items.iter().map(|item| Some(item.demand)).collect();
    for one in draft.assignments() {
        let (rest, dust) =
            (&mut rests[one.item as usize], 2.0 * SUM_ROUNDING * model.demand(one.item));
        *rest = rest.map(|rest| rest - one.amount).filter(|&rest| rest > dust);
    }
    draft
        .unserved
        .extend((0..).zip(rests).filter_map(|(item, rest)| Some(Assignment::new(item, rest?))));
    give_groups(instance, &mut draft)?;
    stand_by(instance, &mut draft)?;
    draft.lacking.clear();
    draft.drop_empty_sites();
    Ok(draft)
}

/// Finds each previous site a location, and gives it what it reaches and holds of its wish.
fn locate(
    instance: Instance,
    previous: &[PreviousSite],
    wishes: &[Vec<Assignment>],
) -> Result<Vec<DraftSite>> {
    let Instance { model, reach, .. } = instance;
    let mut idle: FxHashMap<_, Vec<Location>> = FxHashMap::default();
    for (site, &location) in model.problem.existing.iter().zip(reach.existing()) {
        idle.entry(key(model, site.position)).or_default().push(location);
    }
    // A site that served nothing may have been a backup.
    let has_backup = instance.objective.backup > 0;
    let positions = positions(instance, previous, wishes)?;
    let (mut sites, mut taken) = (Vec::new(), model.vacant.clone());
    let mut waiting: Vec<usize> =
        (0..previous.len()).filter(|&site| has_backup || !wishes[site].is_empty()).collect();
    waiting.sort_by_cached_key(|&site| {
        (std::cmp::Reverse(amount_of(&wishes[site]).to_bits()), previous[site].id)
    });
    // Where several stood on one position, an existing site is first one whose objects it holds.
    for pass in [Pass::ExistingThatHolds, Pass::InPlace, Pass::Moved] {
        for site in std::mem::take(&mut waiting) {
            model.control.check()?;
            let (position, wish) = (positions[site], &wishes[site]);
            let vacancy = taken.vacancy();
            let mut nothing = Vec::new();
            let here = idle.get_mut(&key(model, position)).unwrap_or(&mut nothing);
            let mut options = here.clone();
            if pass == Pass::InPlace && options.is_empty() {
                options
                    .extend(model.site_types().flat_map(|one| reach.locations_at(position, one)));
                options.retain(|option| vacancy.allows(option));
            } else if pass == Pass::Moved && !wish.is_empty() {
                let items: Vec<u32> = wish.iter().map(|one| one.item).collect();
                let needs = Needs {
                    items: &items,
                    load: amount_of(wish),
                    site_type: 0,
                    most_cost: f64::INFINITY,
                    vacancy,
                };
                options = model
                    .site_types()
                    .filter_map(|site_type| reach.centre(&Needs { site_type, ..needs }))
                    .collect();
            }
            if model.has_groups() {
                options =
                    options.iter().flat_map(|option| for_groups(model, option, wish)).collect();
            }
            if has_backup {
                // The narrowest type that serves its objects may not reach those that it backed up.
                let extent = |site: &Location| reach.extent(site.site_type);
                let widest = options.iter().map(extent).fold(0.0, f64::max);
                options.retain(|option| extent(option) == widest);
            }
            let is_enough = |found: &DraftSite| match pass {
                Pass::ExistingThatHolds => {
                    found.load() == amount_of(wish)
                        && (!has_parts(model, wish) || found.load() < found.location.capacity)
                }
                _ => !found.assignments.is_empty() || wish.is_empty() || !found.location.is_new(),
            };
            let Some(mut found) = best_of(instance, options, wish).filter(is_enough) else {
                waiting.push(site);
                continue;
            };
            here.retain(|other| other.support != found.location.support);
            taken.take(&found.location);
            found.location.previous = Some(site as u32);
            sites.push(found);
        }
    }
    let mut idle: Vec<Location> = idle.into_values().flatten().collect();
    idle.sort_unstable_by_key(Location::existing);
    sites.extend(idle.into_iter().map(DraftSite::empty));
    Ok(sites)
}

/// A location for each group of `wish` that it may serve. Without any, it is left as it is.
fn for_groups(model: &Model, site: &Location, wish: &[Assignment]) -> Vec<Location> {
    let site = model.as_given(site);
    let mut groups = BTreeSet::from_iter(wish.iter().map(|one| model.group(one.item)));
    groups.retain(|&group| site.takes(group));
    groups.extend(groups.is_empty().then_some(site.group));
    groups.into_iter().map(|group| Location { group, ..site }).collect()
}

/// Gives each site that has no group yet the one that is most in want of it: for a backup, or else
/// for a site at all.
fn give_groups(instance: Instance, draft: &mut Draft) -> Result<()> {
    let Instance { model, reach, .. } = instance;
    let is_open = |site: &mut DraftSite| {
        model.has_groups()
            && site.assignments.is_empty()
            && model.as_given(&site.location).group.is_none()
    };
    let open = Vec::from_iter(draft.sites.extract_if(.., is_open));
    if open.is_empty() {
        return Ok(());
    }
    stand_by_served(instance, draft)?;
    let (live, mut wants) = (model.all_live(), vec![0u32; model.items.len()]);
    draft.lacking.iter().for_each(|one| wants[one.item as usize] += 1);
    let unserved = FxHashSet::from_iter(draft.unserved.iter().map(|one| one.item));
    let members = |site: &DraftSite| {
        let mut items = Vec::new();
        reach.members(&model.as_given(&site.location), &live, Order::Any, &mut |item, _| {
            items.push(item);
            true
        });
        model.control.check().map(|()| items)
    };
    let mut open: Vec<(Vec<u32>, DraftSite)> =
        open.into_iter().map(|site| Ok((members(&site)?, site))).collect::<Result<_>>()?;
    // Those with the least choice choose first.
    open.sort_by_cached_key(|(items, _)| {
        BTreeSet::from_iter(items.iter().map(|&item| model.group(item))).len()
    });
    for (mut items, mut site) in open {
        items.sort_unstable_by_key(|&item| model.group(item));
        let worth = |items: &&[u32]| {
            let lacking = items.iter().filter(|&&item| wants[item as usize] > 0).count();
            (lacking, items.iter().filter(|item| unserved.contains(item)).count())
        };
        let best = items
            .chunk_by(|&a, &b| model.group(a) == model.group(b))
            .max_by_key(worth)
            .unwrap_or(&[0]);
        site.location.group = model.group(best[0]);
        best.iter().for_each(|&item| wants[item as usize] = wants[item as usize].saturating_sub(1));
        draft.sites.push(site);
    }
    Ok(())
}

/// By previous site: where it is now. An existing site that is on none of them is the one of which it
/// could serve most, if that is more than half of its objects, and some of those more nearly.
fn positions(
    instance: Instance,
    previous: &[PreviousSite],
    wishes: &[Vec<Assignment>],
) -> Result<Vec<Coord>> {
    let Instance { model, reach, .. } = instance;
    let mut positions = Vec::from_iter(previous.iter().map(|site| site.position));
    let known: FxHashSet<_> = positions.iter().map(|&position| key(model, position)).collect();
    let built: FxHashSet<_> =
        model.problem.existing.iter().map(|site| key(model, site.position)).collect();
    let is_unknown = |site: &&Location| !known.contains(&site.centre.0.map(f64::to_bits));
    let arrivals =
        Vec::from_iter(reach.existing().iter().filter(is_unknown).map(|site| model.as_given(site)));
    if arrivals.is_empty() {
        return Ok(positions);
    }
    let (index, mut claims) = (reach.index(&arrivals)?, Vec::new());
    for (site, wish) in
        wishes.iter().enumerate().filter(|(site, _)| !built.contains(&key(model, positions[*site])))
    {
        model.control.check()?;
        let old = model.embedding.embed(positions[site]);
        let mut served: BTreeMap<usize, (usize, f64, bool)> = BTreeMap::new();
        for one in wish {
            index.in_range(one.item, &mut |arrival, _| {
                let ((count, load, is_nearer), at) =
                    (served.entry(arrival).or_default(), model.at(one.item));
                if Divisibility::Whole.fit(one.amount, *load, arrivals[arrival].capacity).is_some()
                {
                    (*count, *load) = (*count + 1, *load + one.amount);
                    *is_nearer |= arrivals[arrival].centre.chord2(at) < old.chord2(at);
                }
                true
            });
        }
        let enough = served
            .into_iter()
            .filter(|(_, (count, _, is_nearer))| *is_nearer && 2 * count > wish.len())
            .filter(|&(arrival, _)| pays(instance, &arrivals[arrival], positions[site], wish));
        claims.extend(enough.map(|(arrival, (count, ..))| {
            let apart = arrivals[arrival].centre.chord2(old);
            (
                ((wish.len() - count) as f64 / wish.len() as f64).to_bits(),
                apart.to_bits(),
                site,
                arrival,
            )
        }));
    }
    claims.sort_unstable();
    let (mut has_moved, mut is_taken) = (vec![false; previous.len()], vec![false; arrivals.len()]);
    for (.., site, arrival) in claims {
        if let Some(index) =
            arrivals[arrival].existing().filter(|_| !has_moved[site] && !is_taken[arrival])
        {
            (has_moved[site], is_taken[arrival]) = (true, true);
            positions[site] = model.problem.existing[index].position;
        }
    }
    Ok(positions)
}

/// Whether the longer trips to an existing site cost less than the new one at `position` would.
fn pays(instance: Instance, existing: &Location, position: Coord, wish: &[Assignment]) -> bool {
    let Instance { model, reach, .. } = instance;
    let Some(rate) = model.problem.goal.travel_cost else { return true };
    let planned = model.site_types().flat_map(|one| reach.locations_at(position, one));
    let Some(planned) = planned.min_by(|a, b| a.cost.total_cmp(&b.cost)) else { return true };
    let items = Vec::from_iter(wish.iter().map(|one| one.item));
    let [there, here] = [existing, &planned].map(|site| {
        let mut lengths = Vec::new();
        reach.lengths(site, &items, &mut lengths);
        lengths
    });
    let longer = wish.iter().zip(there).zip(here);
    let longer = longer.map(|((one, there), here)| model.trips_of(one) * (there - here));
    rate * longer.filter(|extra| extra.is_finite()).sum::<f64>() < planned.cost * model.costs.unit
}

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    ExistingThatHolds,
    InPlace,
    Moved,
}

/// Whether a site held parts of split objects, and so needs room beyond the amounts of its wish.
fn has_parts(model: &Model, wish: &[Assignment]) -> bool {
    model.divisibility == Divisibility::Fluid
        && wish.iter().any(|one| one.amount < model.demand(one.item))
}

/// The site that holds the most of `wish`; then the cheapest; and then the smallest, unless it has
/// parts of unknown size to hold.
fn best_of(
    instance: Instance,
    mut options: Vec<Location>,
    wish: &[Assignment],
) -> Option<DraftSite> {
    let sign = if has_parts(instance.model, wish) { -1.0 } else { 1.0 };
    let size = |site: &Location| sign * site.capacity;
    options.sort_by(|a, b| a.cost.total_cmp(&b.cost).then(size(a).total_cmp(&size(b))));
    let held = |site: &DraftSite| (site.load(), site.assignments.len());
    let mut best: Option<DraftSite> = None;
    for location in options {
        let (mut site, mut load) = (DraftSite::empty(location), 0.0);
        for one in wish.iter().filter(|one| instance.reach.reaches(&location, one.item)) {
            let fit = instance.model.divisibility.fit(one.amount, load, location.capacity);
            site.assignments.extend(fit.map(|amount| Assignment::new(one.item, amount)));
            load += fit.unwrap_or(0.0);
        }
        if held(&site) == (amount_of(wish), wish.len()) {
            return Some(site);
        }
        best = best.filter(|best| held(best) >= held(&site)).or(Some(site));
    }
    best
}

/// Gives split objects their amounts, by a maximum flow to the sites that list them.
fn divide(instance: Instance, previous: &[PreviousSite], sites: &mut [DraftSite]) -> Result<()> {
    let Instance { model, objective, .. } = instance;
    let pairs = sites
        .iter()
        .enumerate()
        .flat_map(|(site, one)| one.assignments.iter().map(move |one| (one.item as usize, site)));
    let pairs: Vec<(usize, usize)> = pairs.collect();
    let mut counts = vec![0.0; model.items.len()];
    pairs.iter().for_each(|pair| counts[pair.0] += 1.0);
    let flow_with = |sites: &[DraftSite], share: f64| {
        let least = |&(item, site): &(usize, usize)| {
            let room = sites[site].location.capacity / sites[site].assignments.len() as f64;
            share * room.min(model.items[item].demand / counts[item])
        };
        let supplies = model
            .items
            .iter()
            .zip(&counts)
            .map(|(item, &count)| if count > 0.0 { item.demand } else { 0.0 });
        let mut supplies: Vec<f64> = supplies.collect();
        let mut rooms: Vec<f64> = sites.iter().map(|site| site.location.capacity).collect();
        for pair in &pairs {
            supplies[pair.0] -= least(pair);
            rooms[pair.1] -= least(pair);
        }
        let mut flow = ListedFlow::new(
            supplies,
            rooms,
            pairs.iter().map(|pair| (pair.0, pair.1, f64::INFINITY)),
        );
        flow.maximise(|_| model.control.check().is_ok());
        let amounts: Vec<f64> =
            pairs.iter().zip(flow.arcs()).map(|(pair, arc)| least(pair) + arc.flow).collect();
        model.control.check().map(|()| (flow, amounts))
    };

    let (mut flow, mut amounts) = flow_with(sites, 0.0)?;
    let new_sites = sites.iter().filter(|site| site.location.is_new()).count();
    let mut cost: f64 = sites.iter().map(|site| site.location.cost).sum();
    for _ in (0..MOST_UPGRADES).filter(|_| model.site_types().len() > 1) {
        let served: f64 = amounts.iter().sum();
        let (limits, score) =
            (objective.limits, Score { loss: model.total - served, ..Score::default() });
        // Types grow while the goal asks for more weight, as far as a budget allows.
        let is_short = !limits.asks_for_weight() || !limits.is_served_by(&score);
        let is_wanted = |cost: f64| is_short && limits.afford(new_sites, cost);
        let mut group_of = vec![None; model.items.len()];
        let groups = flow.cut_groups();
        groups
            .iter()
            .enumerate()
            .for_each(|(group, items)| items.iter().for_each(|&item| group_of[item] = Some(group)));
        let mut is_relieved = vec![false; groups.len()];
        for site in sites.iter_mut() {
            let group = site.assignments.iter().find_map(|one| group_of[one.item as usize]);
            if let Some(group) = group.filter(|&group| !is_relieved[group]) {
                let added = |larger: &Location| larger.cost - site.location.cost;
                if let Some(larger) = upgraded(instance, previous, site)
                    .filter(|larger| is_wanted(cost + added(larger)))
                {
                    cost += added(&larger);
                    (site.location, is_relieved[group]) = (larger, true);
                }
            }
        }
        if !is_relieved.contains(&true) {
            break;
        }
        (flow, amounts) = flow_with(sites, 0.0)?;
    }
    let most = amounts.iter().sum::<f64>() * (1.0 - SUM_ROUNDING);
    for share in LEAST_PARTS {
        let (_, even) = flow_with(sites, share)?;
        if even.iter().sum::<f64>() >= most {
            amounts = even;
            break;
        }
    }
    let mut amounts = amounts.into_iter();
    for site in sites {
        site.assignments.iter_mut().zip(&mut amounts).for_each(|(one, amount)| one.amount = amount);
        site.assignments.retain(|one| one.amount > 0.0 || model.demand(one.item) == 0.0);
    }
    Ok(())
}

/// The cheapest larger type that can stand in a restored site's place.
fn upgraded(instance: Instance, previous: &[PreviousSite], site: &DraftSite) -> Option<Location> {
    let (Instance { model, reach, .. }, old) = (instance, site.location);
    let index = old.previous?;
    let options = model
        .site_types()
        .flat_map(|one| reach.locations_at(previous[index as usize].position, one));
    let larger = options.filter(|option| {
        option.support == old.support
            && option.capacity > old.capacity
            && site.assignments.iter().all(|one| reach.reaches(option, one.item))
    });
    let cheapest = larger.min_by(|a, b| a.cost.total_cmp(&b.cost))?;
    Some(Location { previous: old.previous, group: old.group, ..cheapest })
}

/// The same for two positions just if they are one place.
fn key(model: &Model, position: Coord) -> [u64; 3] {
    model.embedding.embed(position).0.map(f64::to_bits)
}
