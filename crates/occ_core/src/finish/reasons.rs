//! What a plan leaves out and why, and what each site alone reaches. Both take at most one query
//! of the plan's sites for each item.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::{Roster, Share};
use crate::model::{Divisibility, load_tolerance};
use crate::reach::{Instance, SiteIndex};
use crate::{Distance, LeftOut, Reason, Result};

/// The items that are explained together, on one thread.
const CHUNK: usize = 1024;
/// An entry of the list, twice while it is gathered, with its item and its nearest site.
const LEFT_OUT_BYTES: usize = 2 * size_of::<LeftOut>() + 32;

/// The index of the site that is nearest to an item, and its distance.
type Nearest = Option<(usize, f64)>;

/// The weight of a site's shares that no other site reaches. `items` are theirs, each once.
pub(super) fn sole_weight(
    index: &dyn SiteIndex,
    site: usize,
    items: &[u32],
    shares: &[Share],
) -> f64 {
    let by_item = shares.chunk_by(|a, b| a.item == b.item).zip(index.shared(site, items));
    let sole = by_item.filter(|&(_, is_shared)| !is_shared).flat_map(|(shares, _)| shares);
    sole.fold(0.0, |sum, share| sum + share.weight)
}

/// What the sites, which `index` holds, do not serve.
pub(super) fn left_out(
    instance: Instance,
    index: &dyn SiteIndex,
    rosters: &[Roster],
    why_unservable: &(dyn Fn(u32) -> Option<Reason> + Sync),
) -> Result<Vec<LeftOut>> {
    let (model, problem) = (instance.model, instance.model.problem);
    let shares: usize = rosters.iter().map(|roster| roster.shares.len()).sum();
    if model.divisibility != Divisibility::Fluid && shares == problem.objects.len() {
        return Ok(Vec::new());
    }
    let mut served = vec![None; problem.objects.len()];
    for share in rosters.iter().flat_map(|roster| &roster.shares) {
        *served[share.object as usize].get_or_insert(0.0) += share.weight;
    }
    let rest = |object: u32| match (problem.weight(object as usize), served[object as usize]) {
        (weight, None) => Some(weight),
        (weight, Some(part)) => Some(weight - part).filter(|&rest| rest > load_tolerance(weight)),
    };
    let rests = |item: u32| model.objects(item).iter().filter_map(|&one| Some((one, rest(one)?)));
    let items = (0..model.items.len() as u32).filter(|&item| rests(item).next().is_some());
    let items: Vec<u32> = items.collect();
    if items.is_empty() {
        return Ok(Vec::new());
    }
    let count: usize = items.iter().map(|&item| rests(item).count()).sum();
    let _memory = model.control.reserve(count * LEFT_OUT_BYTES, "the objects that are left out")?;

    let sites: Vec<_> = rosters.iter().map(|roster| roster.location).collect();
    // Only a goal that counts travel leaves room unused.
    let room = |roster: &Roster| {
        let load = roster.shares.iter().map(|share| share.weight).sum::<f64>() / model.unit;
        let capacity = roster.location.capacity;
        match model.divisibility {
            Divisibility::Fluid if capacity.is_finite() => {
                capacity - load - load_tolerance(capacity)
            }
            _ => capacity - load + load_tolerance(capacity),
        }
    };
    let rooms: Vec<f64> =
        rosters.iter().filter(|_| problem.goal.counts_travel()).map(room).collect();
    let nearest = instance.reach.nearest_sites(&sites, &items)?;
    let on_roads = sites.iter().filter(|_| matches!(problem.distance, Distance::Roads(_)));
    let groups: FxHashSet<_> = on_roads.map(|site| site.group).collect();
    let explain = |(items, nearest): (&[u32], &[Nearest])| {
        let mut entries = Vec::with_capacity(items.len());
        for (&item, &nearest) in items.iter().zip(nearest) {
            model.control.check()?;
            let (mut in_range, mut has_room) = (0, false);
            let least = model.divisibility.least(model.demand(item));
            index.in_range(item, &mut |site, _| {
                in_range += 1;
                has_room |= rooms.get(site).is_some_and(|&room| least <= room);
                in_range <= problem.rules.backup || !(has_room || rooms.is_empty())
            });
            let reason = match in_range > problem.rules.backup {
                true if has_room => Reason::TooFar,
                true => Reason::Full,
                false => Reason::OutOfRange,
            };
            let reason = why_unservable(item).unwrap_or(reason);
            entries.extend(rests(item).map(|(object, weight)| LeftOut {
                object,
                weight,
                reason,
                nearest,
                is_cut_off: nearest.is_none() && groups.contains(&model.group(item)),
            }));
        }
        Ok(entries)
    };
    let chunks = items.par_chunks(CHUNK).zip(nearest.par_chunks(CHUNK)).map(explain);
    let mut entries = chunks.collect::<Result<Vec<_>>>()?.concat();
    entries.par_sort_unstable_by_key(|entry| entry.object);
    Ok(entries)
}
