//! From a draft to the sites of a plan: their objects, numbers, distances and regions.

use geo::Coord;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::reasons::{left_out, sole_weight};
use crate::geometry::{Bounds, Vec3};
use crate::model::{Divisibility, DraftSite, Location, Model, Support, merge};
use crate::reach::{Description, Instance, Needs, SiteIndex};
use crate::{LeftOut, Origin, Result, Site};

/// A site with the objects that it serves.
pub(crate) struct Roster {
    pub location: Location,
    /// Those of one item are adjacent.
    pub shares: Vec<Share>,
}

/// The weight that a site takes of one object.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    pub item: u32,
    pub object: u32,
    pub weight: f64,
}

/// The draft's sites that serve something, with their objects.
pub(crate) fn rosters(model: &Model, mut sites: Vec<DraftSite>) -> Result<Vec<Roster>> {
    sites.retain(|site| !site.assignments.is_empty());
    // The objects of an item go to its sites in order.
    let mut handed_out =
        vec![0u32; if model.divisibility == Divisibility::Units { model.items.len() } else { 0 }];
    let mut rosters = Vec::with_capacity(sites.len());
    for mut site in sites {
        model.control.check()?;
        merge(&mut site.assignments);
        let mut shares = Vec::with_capacity(site.assignments.len());
        for assignment in &site.assignments {
            let (item, objects) = (assignment.item, model.objects(assignment.item));
            match handed_out.get_mut(item as usize) {
                Some(start) => {
                    let run = &objects[*start as usize..][..assignment.amount as usize];
                    shares.extend(run.iter().map(|&object| Share {
                        item,
                        object,
                        weight: model.unit,
                    }));
                    *start += assignment.amount as u32;
                }
                None => shares.push(Share { item, object: objects[0], weight: assignment.amount }),
            }
        }
        rosters.push(Roster { location: site.location, shares });
    }
    Ok(rosters)
}

/// The finished sites, numbered along a Hilbert curve, and what they leave out.
pub(crate) fn sites(
    instance: Instance,
    mut rosters: Vec<Roster>,
) -> Result<(Vec<Site>, Vec<LeftOut>)> {
    let flat = |roster: &Roster| {
        let Coord { x, y } = instance.model.embedding.coord(roster.location.centre);
        Vec3([x, y, 0.0])
    };
    let bounds = Bounds::of(rosters.iter().map(flat));
    rosters.par_sort_by_cached_key(|site| hilbert_index(flat(site), &bounds));

    let locations: Vec<Location> = rosters.iter().map(|roster| roster.location).collect();
    let index = instance.reach.index(&locations)?;
    let left_out = left_out(instance, &*index, &rosters)?;
    let taken = locations.iter().filter_map(Location::candidate_point).collect();
    let numbered = rosters.into_par_iter().enumerate();
    let sites = numbered.map(|(at, roster)| site(instance, &*index, &taken, at as i32 + 1, roster));
    Ok((sites.collect::<Result<_>>()?, left_out))
}

fn site(
    instance: Instance,
    index: &dyn SiteIndex,
    taken: &FxHashSet<u32>,
    id: i32,
    roster: Roster,
) -> Result<Site> {
    let (model, problem) = (instance.model, instance.model.problem);
    let sole_weight = sole_weight(index, &roster);
    let Roster { location, mut shares } = roster;
    let mut items: Vec<u32> = shares.iter().map(|share| share.item).collect();
    items.dedup();
    shares.sort_unstable_by_key(|share| share.object);
    let (objects, weights): (Vec<u32>, Vec<f64>) =
        shares.into_iter().map(|share| (share.object, share.weight)).unzip();
    let mut described = instance.reach.describe(&location, &items, &objects)?;
    if problem.clip && location.is_new() {
        let (load, is_free) =
            (weights.iter().sum::<f64>() / model.unit, &|point| !taken.contains(&point));
        let Location { site_type, cost: most_cost, .. } = location;
        let needs = Needs { items: &items, load, site_type, most_cost, is_free };
        instance.reach.clip(&location, &needs, &mut described)?;
    }
    let Description { position, candidate, region, other_region, road_spot, distances } = described;
    let (origin, capacity, cost) = match location.support {
        Support::Existing(index) => {
            let capacity = problem.existing[index as usize].capacity;
            (Origin::Existing(index as usize), capacity.unwrap_or(problem.capacity), 0.0)
        }
        _ => (
            candidate.map_or(Origin::Free, Origin::Candidate),
            problem.new_capacity(location.site_type, candidate),
            model.costs.in_money(location.site_type, candidate),
        ),
    };
    model.control.check()?;
    let max_distance = distances.iter().copied().fold(0.0, f64::max);
    let mean_distance =
        f64::min(distances.iter().sum::<f64>() / distances.len() as f64, max_distance);
    // A sum that passes the capacity does so by rounding, or within the tolerance.
    let load = weights.iter().sum::<f64>().min(capacity);
    Ok(Site {
        site_type: Some(location.site_type).filter(|&one| one < problem.site_types.len()),
        cost: model.costs.are_given.then_some(cost),
        sole_weight: sole_weight.min(load),
        load,
        id,
        position,
        road_spot,
        region,
        other_region,
        objects,
        weights,
        distances,
        capacity,
        max_distance,
        mean_distance,
        origin,
    })
}

/// The position along a Hilbert curve through `bounds`.
fn hilbert_index(point: Vec3, bounds: &Bounds) -> u64 {
    let side = (bounds.high - bounds.low).0[bounds.widest_axis()];
    let [mut x, mut y, _] =
        (point - bounds.low).0.map(|offset| (offset / side * f64::from(u32::MAX)) as u32);
    let mut index = 0;
    for level in (0..u32::BITS).rev() {
        let (right, up) = (x >> level & 1, y >> level & 1);
        index = index << 2 | u64::from((3 * right) ^ up);
        if up == 0 {
            (x, y) = if right == 1 { (!y, !x) } else { (y, x) };
        }
    }
    index
}
