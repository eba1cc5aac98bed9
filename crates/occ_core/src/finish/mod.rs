//! From a draft to the sites of a plan: final positions, objects, distances and regions.

mod summary;
mod tidy;

use geo::Coord;
use rayon::prelude::*;

pub(crate) use summary::{SetCounts, summary};
pub(crate) use tidy::tidy;

use crate::assign::assign;
use crate::geometry::{Bounds, Vec3};
use crate::model::{Divisibility, Draft, DraftSite, Location, Support, merge};
use crate::reach::{Description, Instance, Needs};
use crate::{Origin, Result, Site};

/// The best location for a new site's items that costs no more, if there is one.
fn centre_of(
    instance: Instance,
    site: &DraftSite,
    is_free: &dyn Fn(u32) -> bool,
) -> Option<Location> {
    let Location { site_type, cost, .. } = site.location;
    let needs =
        Needs { items: &site.items(), load: site.load(), site_type, most_cost: cost, is_free };
    instance.reach.centre(&needs)
}

/// Moves each new site to its best place, and gives it what is left out that it can reach and hold.
pub(crate) fn settle(instance: Instance, draft: &mut Draft) -> Result<()> {
    loop {
        recentre(instance, draft)?;
        let before = (draft.unserved.len(), draft.served());
        if before.0 > 0 {
            assign(instance, instance.model.divisibility, draft, |_| false)?;
        }
        if draft.unserved.len() >= before.0 && draft.served() <= before.1 * (1.0 + 1e-12) {
            return Ok(());
        }
    }
}

fn recentre(instance: Instance, draft: &mut Draft) -> Result<()> {
    let model = instance.model;
    draft.drop_empty_sites();
    let improve = |site: &mut DraftSite, is_free: &dyn Fn(u32) -> bool| {
        model.control.check()?;
        if site.location.is_new() {
            site.location = centre_of(instance, site, is_free).unwrap_or(site.location);
        }
        Ok(())
    };
    let spots = instance.reach.candidate_point_count();
    if spots == 0 {
        return draft.sites.par_iter_mut().try_for_each(|site| improve(site, &|_| false));
    }
    // A site that moves frees a point that may be better for another. The passes are bounded only
    // because equally good points could be swapped for ever.
    let mut taken = vec![false; spots];
    draft.candidate_points().for_each(|spot| taken[spot as usize] = true);
    for _ in 0..8 {
        let mut has_freed = false;
        for site in &mut draft.sites {
            let old = site.location.candidate_point();
            old.inspect(|&spot| taken[spot as usize] = false);
            improve(site, &|spot| !taken[spot as usize])?;
            site.location.candidate_point().inspect(|&spot| taken[spot as usize] = true);
            has_freed |= old.is_some() && old != site.location.candidate_point();
        }
        if !has_freed {
            break;
        }
    }
    Ok(())
}

/// The draft's sites that serve something.
pub(crate) fn sites(instance: Instance, mut drafts: Vec<DraftSite>) -> Result<Vec<Site>> {
    let model = instance.model;
    drafts.retain(|site| !site.assignments.is_empty());
    // The objects of an item go to its sites in order.
    let mut handed_out =
        vec![0u32; if model.divisibility == Divisibility::Units { model.items.len() } else { 0 }];
    let mut rosters = Vec::with_capacity(drafts.len());
    for mut site in drafts {
        model.control.check()?;
        merge(&mut site.assignments);
        let mut roster = Vec::with_capacity(site.assignments.len());
        for assignment in &site.assignments {
            let objects = model.objects(assignment.item);
            match handed_out.get_mut(assignment.item as usize) {
                Some(start) => {
                    let run = &objects[*start as usize..][..assignment.amount as usize];
                    roster.extend(run.iter().map(|&object| (object, model.unit)));
                    *start += assignment.amount as u32;
                }
                None => roster.push((objects[0], assignment.amount)),
            }
        }
        rosters.push(Roster { location: site.location, items: site.items(), objects: roster });
    }
    sites_of_rosters(instance, rosters)
}

/// A site with the objects that it serves.
pub(crate) struct Roster {
    pub location: Location,
    pub items: Vec<u32>,
    /// Each with the weight that the site takes of it.
    pub objects: Vec<(u32, f64)>,
}

/// Finished sites, along a Hilbert curve.
pub(crate) fn sites_of_rosters(instance: Instance, mut rosters: Vec<Roster>) -> Result<Vec<Site>> {
    let flat = |roster: &Roster| {
        let Coord { x, y } = instance.model.embedding.coord(roster.location.centre);
        Vec3([x, y, 0.0])
    };
    let bounds = Bounds::of(rosters.iter().map(flat));
    rosters.par_sort_by_cached_key(|site| hilbert_index(flat(site), &bounds));
    let numbered = rosters.into_par_iter().enumerate();
    numbered.map(|(index, roster)| site(instance, index as i32 + 1, roster)).collect()
}

fn site(instance: Instance, id: i32, roster: Roster) -> Result<Site> {
    let (model, problem) = (instance.model, instance.model.problem);
    let Roster { location, items, mut objects } = roster;
    objects.sort_unstable_by_key(|entry| entry.0);
    let (objects, weights): (Vec<u32>, Vec<f64>) = objects.into_iter().unzip();
    let Description { position, candidate, region, other_region, distances } =
        instance.reach.describe(&location, &items, &objects)?;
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
    Ok(Site {
        // A sum that passes the capacity does so by rounding, or within the tolerance.
        load: weights.iter().sum::<f64>().min(capacity),
        site_type: Some(location.site_type).filter(|&one| one < problem.site_types.len()),
        cost: model.costs.are_given.then_some(cost),
        sole_weight: 0.0,
        id,
        position,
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
