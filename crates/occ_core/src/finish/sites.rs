//! From a draft to the sites of a plan: their objects, numbers, distances and regions.

use geo::{Coord, Geometry, Intersects, Point};
use rayon::prelude::*;

use super::numbering::number;
use super::reasons::{left_out, sole_weight};
use crate::assign::losses_if_closed;
use crate::model::{
    Assignment, Divisibility, Draft, DraftSite, Location, Model, Occupancy, Support, merge,
};
use crate::reach::{Description, Instance, Needs, SiteIndex};
use crate::runtime::Lists;
use crate::{LeftOut, Origin, Reason, Result, Site};

/// How far a position may stray on its way to a location and back: as shares of its coordinates,
/// and of the radius.
const ROUND_TRIP: (f64, f64) = (4.0 * f64::EPSILON, 1e-11);

/// A site with the objects that it serves.
pub(crate) struct Roster {
    pub location: Location,
    /// Those of one item are adjacent.
    pub shares: Vec<Share>,
    /// The objects that it backs up, with no weight.
    pub backups: Vec<Share>,
}

/// The weight that a site takes of one object.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    pub item: u32,
    pub object: u32,
    pub weight: f64,
}

/// The draft's sites that have something to do, with their objects.
pub(crate) fn rosters(model: &Model, mut sites: Vec<DraftSite>) -> Result<Vec<Roster>> {
    sites.retain(|site| !site.is_idle());
    if model.problem.rules.backup == 0 {
        return shares(model, sites);
    }
    let standbys = sites
        .iter()
        .zip(0..)
        .flat_map(|(site, index)| site.standbys.iter().map(move |one| (one.item, index)));
    let standbys: Lists = Lists::grouped(model.items.len(), standbys);
    let mut rosters = shares(model, sites)?;
    for site in 0..rosters.len() {
        model.control.check()?;
        for share in rosters[site].shares.clone() {
            let others =
                standbys[share.item as usize].iter().filter(|&&other| other as usize != site);
            for &other in others.take(model.problem.rules.backup) {
                rosters[other as usize].backups.push(Share { weight: 0.0, ..share });
            }
        }
    }
    Ok(rosters)
}

/// The sites with the objects that they serve.
fn shares(model: &Model, mut sites: Vec<DraftSite>) -> Result<Vec<Roster>> {
    sites.iter_mut().for_each(|site| merge(&mut site.assignments));
    let roster = |site: &DraftSite| Roster {
        location: site.location,
        shares: Vec::with_capacity(site.assignments.len()),
        backups: Vec::new(),
    };
    let mut rosters: Vec<Roster> = sites.iter().map(roster).collect();
    if model.divisibility != Divisibility::Units {
        for (site, roster) in sites.into_iter().zip(&mut rosters) {
            model.control.check()?;
            let share = |one: &Assignment| Share {
                item: one.item,
                object: model.objects(one.item)[0],
                weight: one.amount,
            };
            roster.shares.extend(site.assignments.iter().map(share));
        }
        return Ok(rosters);
    }
    // The objects of an item go to the sites that had them before, and then to its sites in order.
    let mut is_given = vec![false; model.problem.objects.len()];
    if let Some(previous) = &model.problem.previous {
        let item_of = model.items_by_object();
        for (site, roster) in sites.iter_mut().zip(&mut rosters) {
            model.control.check()?;
            for &object in
                site.location.previous.iter().flat_map(|&old| &previous[old as usize].objects)
            {
                let item = item_of[object as usize];
                if let Ok(at) = site.assignments.binary_search_by_key(&item, |one| one.item)
                    && site.assignments[at].amount > 0.0
                    && !std::mem::replace(&mut is_given[object as usize], true)
                {
                    site.assignments[at].amount -= 1.0;
                    roster.shares.push(Share { item, object, weight: model.unit });
                }
            }
        }
    }
    let mut passed = vec![0u32; model.items.len()];
    for (site, roster) in sites.into_iter().zip(&mut rosters) {
        model.control.check()?;
        for Assignment { item, amount, .. } in site.assignments {
            let passed = &mut passed[item as usize];
            let objects = model.objects(item)[*passed as usize..].iter().inspect(|_| *passed += 1);
            let free = objects.filter(|&&object| !is_given[object as usize]).take(amount as usize);
            roster.shares.extend(free.map(|&object| Share { item, object, weight: model.unit }));
        }
        roster.shares.sort_by_key(|share| share.item);
    }
    Ok(rosters)
}

/// The finished sites by their numbers, and what they leave out. `why_unservable` tells that of an item.
pub(crate) fn sites(
    instance: Instance,
    rosters: Vec<Roster>,
    why_unservable: &(dyn Fn(u32) -> Option<Reason> + Sync),
) -> Result<(Vec<Site>, Vec<LeftOut>)> {
    let (ids, rosters) = number(instance.model, rosters)?;
    let locations: Vec<Location> = rosters.iter().map(|roster| roster.location).collect();
    let index = instance.reach.index(&locations)?;
    let left_out = left_out(instance, &*index, &rosters, why_unservable)?;
    let taken = Occupancy::default().with(&locations);
    let losses = instance.model.problem.explain.then(|| losses(instance, &rosters)).transpose()?;
    let numbered = ids.into_par_iter().zip(rosters).enumerate();
    let sites = numbered.map(|(at, (id, roster))| {
        let site = site(instance, (&*index, at), &taken, id, roster)?;
        Ok((instance.model.control.reserve(site.region_bytes(), "the feasible regions")?, site))
    });
    let (_memory, mut sites): (Vec<_>, Vec<Site>) = sites.collect::<Result<_>>()?;
    for (site, loss) in sites.iter_mut().zip(losses.into_iter().flatten()) {
        site.loss_if_closed = Some((loss * instance.model.unit).clamp(site.sole_weight, site.load));
    }
    Ok((sites, left_out))
}

/// By site: the amount that closing it would lose.
fn losses(instance: Instance, rosters: &[Roster]) -> Result<Vec<f64>> {
    let site = |roster: &Roster| {
        let assignment =
            |share: &Share| Assignment::new(share.item, share.weight / instance.model.unit);
        DraftSite::new(roster.location, roster.shares.iter().map(assignment).collect())
    };
    losses_if_closed(instance, Draft::new(rosters.iter().map(site).collect(), Vec::new()))
}

/// Finishes the site that `index` holds at `place`.
fn site(
    instance: Instance,
    (index, place): (&dyn SiteIndex, usize),
    taken: &Occupancy,
    id: i32,
    roster: Roster,
) -> Result<Site> {
    let (model, problem) = (instance.model, instance.model.problem);
    let Roster { location, mut shares, backups } = roster;
    let mut items: Vec<u32> = shares.iter().map(|share| share.item).collect();
    items.dedup();
    let sole_weight = sole_weight(index, place, &items, &shares);
    shares.sort_unstable_by_key(|share| share.object);
    let (objects, weights): (Vec<u32>, Vec<f64>) =
        shares.into_iter().map(|share| (share.object, share.weight)).unzip();
    items.extend(backups.iter().map(|share| share.item));
    let mut backups = Vec::from_iter(backups.iter().map(|share| share.object));
    backups.sort_unstable();
    let mut reached = [&objects[..], &backups].concat();
    reached.sort_unstable();
    let is_drawn = !problem.is_unlimited(location.site_type, &reached);
    let mut described = instance.reach.describe(&location, &items, &reached, is_drawn)?;
    // This comes first, since a region that is cut to a line is drawn through the position.
    described.position = former_position(instance, &location, described.position)
        .filter(|former| !matches!(&described.region, Geometry::Polygon(region) if !region.intersects(former)))
        .unwrap_or(described.position);
    if !is_drawn {
        described.region = Point(described.position).into();
    } else if problem.clip && location.is_new() {
        let (load, vacancy) =
            (weights.iter().sum::<f64>() / model.unit, taken.vacancy_for(&location));
        let Location { site_type, cost: most_cost, .. } = location;
        let needs = Needs { items: &items, load, site_type, most_cost, vacancy };
        instance.reach.clip(&location, &needs, &mut described)?;
    }
    let Description { position, candidate, region, road_spot, mut distances } = described;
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
    let mut is_served = reached.iter().map(|object| backups.binary_search(object).is_err());
    distances.retain(|_| is_served.next() == Some(true));
    let mean_distance = (distances.iter().fold(0.0, |sum, one| sum + one)
        / distances.len().max(1) as f64)
        .min(max_distance);
    // A sum that passes the capacity does so by rounding, or within the tolerance.
    let load = weights.iter().fold(0.0, |sum, weight| sum + weight).min(capacity);
    Ok(Site {
        site_type: Some(location.site_type).filter(|&one| one < problem.site_types.len()),
        cost: model.costs.are_given.then_some(cost),
        sole_weight: sole_weight.min(load),
        loss_if_closed: None,
        load,
        id,
        position,
        road_spot,
        region,
        objects,
        backups,
        group: location.group,
        weights,
        distances,
        capacity,
        max_distance,
        mean_distance,
        origin,
    })
}

/// The position that a site had in the previous plan, if `position` differs from it only by rounding.
fn former_position(
    Instance { model, reach, .. }: Instance,
    site: &Location,
    position: Coord,
) -> Option<Coord> {
    let former = model.problem.previous.as_ref()?[site.previous? as usize].position;
    let (at, other) = (model.embedding.embed(position), model.embedding.embed(former));
    let size = at.0.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    let slack = ROUND_TRIP.0 * size
        + ROUND_TRIP.1 * model.problem.radius.min(reach.extent(site.site_type).max(size));
    (!site.is_pinned() && at.chord2(other) <= slack * slack).then_some(former)
}
