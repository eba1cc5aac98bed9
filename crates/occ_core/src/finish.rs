//! From a draft to the sites of a plan: final positions, objects, distances and regions.

use geo::Coord;
use rayon::prelude::*;

use crate::draft::{Draft, DraftSite, Place, Stand, merge};
use crate::first::assign;
use crate::geometry::{Bounds, Vec3, enclosing_centre, region};
use crate::ground::best_place;
use crate::model::{Grain, Model};
use crate::{Origin, Result, Site};

/// Moves each new site to its best place, and gives it what is left out that it can reach and hold.
pub(crate) fn settle(model: &Model, draft: &mut Draft) -> Result<()> {
    loop {
        recentre(model, draft)?;
        let before = (draft.unserved.len(), draft.served());
        if before.0 > 0 {
            assign(model, model.grain, draft, |_| false)?;
        }
        if draft.unserved.len() >= before.0 && draft.served() <= before.1 * (1.0 + 1e-12) {
            return Ok(());
        }
    }
}

fn recentre(model: &Model, draft: &mut Draft) -> Result<()> {
    draft.drop_empty_sites();
    let improve = |site: &mut DraftSite, is_free: &dyn Fn(u32) -> bool| {
        model.control.check()?;
        if site.place.is_new() {
            let points: Vec<Vec3> = site.shares.iter().map(|share| model.at(share.item)).collect();
            site.place = best_place(model, &points, site.load(), is_free).unwrap_or(site.place);
        }
        Ok(())
    };
    let Some(spots) =
        model.ground.as_ref().map(|ground| ground.spot_count()).filter(|&spots| spots > 0)
    else {
        return draft.sites.par_iter_mut().try_for_each(|site| improve(site, &|_| false));
    };
    // A site that moves frees a point that may be better for another. The passes are bounded only
    // because equally good points could be swapped for ever.
    let mut taken = vec![false; spots];
    draft.spots().for_each(|spot| taken[spot as usize] = true);
    for _ in 0..8 {
        let mut has_freed = false;
        for site in &mut draft.sites {
            let old = site.place.spot();
            old.inspect(|&spot| taken[spot as usize] = false);
            improve(site, &|spot| !taken[spot as usize])?;
            site.place.spot().inspect(|&spot| taken[spot as usize] = true);
            has_freed |= old.is_some() && old != site.place.spot();
        }
        if !has_freed {
            break;
        }
    }
    Ok(())
}

/// The draft's sites that serve something.
pub(crate) fn sites(model: &Model, mut drafts: Vec<DraftSite>) -> Result<Vec<Site>> {
    drafts.retain(|site| !site.shares.is_empty());
    // The objects of an item go to its sites in order.
    let mut handed_out =
        vec![0u32; if model.grain == Grain::Units { model.items.len() } else { 0 }];
    let mut rosters = Vec::with_capacity(drafts.len());
    for mut site in drafts {
        model.control.check()?;
        merge(&mut site.shares);
        let mut roster = Vec::with_capacity(site.shares.len());
        for share in &site.shares {
            let objects = model.objects(share.item);
            match handed_out.get_mut(share.item as usize) {
                Some(start) => {
                    let run = &objects[*start as usize..][..share.amount as usize];
                    roster.extend(run.iter().map(|&object| (object, model.unit)));
                    *start += share.amount as u32;
                }
                None => roster.push((objects[0], share.amount)),
            }
        }
        rosters.push((site.place, roster));
    }
    sites_of_rosters(model, rosters)
}

/// The objects of one site, each with the weight that it takes.
type Roster = Vec<(u32, f64)>;

/// Finished sites, along a Hilbert curve.
pub(crate) fn sites_of_rosters(
    model: &Model,
    mut rosters: Vec<(Place, Roster)>,
) -> Result<Vec<Site>> {
    let flat = |(place, _): &(Place, Roster)| {
        let Coord { x, y } = model.space.coord(place.centre);
        Vec3([x, y, 0.0])
    };
    let bounds = Bounds::of(rosters.iter().map(flat));
    rosters.par_sort_by_cached_key(|site| hilbert_index(flat(site), &bounds));
    rosters.into_par_iter().map(|(place, roster)| site(model, place, roster)).collect()
}

fn site(model: &Model, place: Place, mut roster: Roster) -> Result<Site> {
    let (problem, space) = (model.problem, &model.space);
    roster.sort_unstable_by_key(|entry| entry.0);
    let (objects, weights): (Vec<u32>, Vec<f64>) = roster.into_iter().unzip();
    let coords = objects.iter().map(|&object| problem.objects[object as usize]);

    let (position, origin, capacity) = match (place.stand, &model.ground) {
        (Stand::Existing(index), _) => {
            let site = &problem.existing[index as usize];
            (site.position, Origin::Existing(index as usize), site.capacity)
        }
        (stand, Some(ground)) => {
            let index = ground.candidate(stand).expect("with candidates, each new site is on one");
            let capacity =
                problem.candidates.as_ref().and_then(|candidates| candidates[index].capacity);
            (ground.coord(&place), Origin::Candidate(index), capacity)
        }
        (_, None) => (space.coord_among(place.centre, coords.clone()), Origin::Free, None),
    };
    let capacity = capacity.unwrap_or(problem.capacity);

    let (centre, mut points): (Vec3, Vec<Vec3>) =
        (space.embed(position), coords.map(|coord| space.embed(coord)).collect());
    let distances = points.iter().map(|&point| space.distance(centre, point));
    let (max_distance, sum) = distances
        .fold((0.0, 0.0), |(most, sum), distance| (f64::max(most, distance), sum + distance));
    let mean_distance = f64::min(sum / points.len() as f64, max_distance);
    points.dedup();
    let hub = (origin != Origin::Free).then(|| enclosing_centre(space, &points));
    let hub =
        hub.filter(|&hub| points.iter().all(|&point| space.in_range(hub, point))).unwrap_or(centre);
    Ok(Site {
        position,
        region: region(space, hub, position, &points, model.control)?,
        // A sum that passes the capacity does so by rounding, or within the tolerance.
        load: weights.iter().sum::<f64>().min(capacity),
        objects,
        weights,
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
