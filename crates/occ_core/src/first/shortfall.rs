//! What no plan can serve, and the error that says so.

use super::{assign, open_every_spot};
use crate::draft::{Draft, Place, Share, amount_of};
use crate::geometry::Tree;
use crate::model::{Grain, Model};
use crate::{Error, Result, Shortfall};

/// Proven: every plan for the draft's items leaves at least this amount unserved.
///
/// It is what remains when every candidate point has a site, objects may be divided, and whatever a
/// line or a polygon may reach counts as served.
pub(crate) fn unservable(model: &Model, draft: &Draft) -> Result<f64> {
    if draft.unserved.is_empty() {
        return Ok(0.0);
    }
    let mut relaxed = draft.clone();
    relaxed.sites.retain(|site| site.place.is_pinned());
    open_every_spot(model, &mut relaxed)?;
    let has_outlet =
        |item: u32| largest_unpinned(model, item).is_some_and(|capacity| capacity > 0.0);
    assign(model, Grain::Fluid, &mut relaxed, has_outlet)?;
    relaxed.unserved.retain(|share| !has_outlet(share.item));
    let by_flow = amount_of(&relaxed.unserved);

    // The flow fills each site to its capacity, and a plan may go a little over.
    let tolerance = if model.grain == Grain::Units { 0.0 } else { 2e-9 * relaxed.served() };
    let largest = largest_in_range(model, &draft.unserved)?;
    let too_heavy = draft
        .unserved
        .iter()
        .zip(largest)
        .filter(|(share, largest)| !is_admitted(model, share, *largest));
    Ok(too_heavy.fold(0.0, |sum, (share, _)| sum + share.amount).max(by_flow - tolerance))
}

/// Whether it is proven that no plan serves all of the draft's items.
pub(crate) fn is_short(model: &Model, draft: &Draft) -> Result<bool> {
    // An object without weight can be out of reach too.
    Ok(unservable(model, draft)? > 0.0
        || (!draft.unserved.is_empty()
            && largest_in_range(model, &draft.unserved)?.contains(&None)))
}

/// The error for a plan that leaves `unserved` out. `is_proven` tells whether every plan falls short.
pub(crate) fn explain(model: &Model, unserved: &[Share], is_proven: bool) -> Error {
    let largest = match largest_in_range(model, unserved) {
        Ok(largest) => largest,
        Err(error) => return error,
    };
    let shares = || unserved.iter().zip(&largest);
    let out_of_reach: Vec<Share> =
        shares().filter(|(_, largest)| largest.is_none()).map(|(share, _)| *share).collect();
    let suffices = !model.is_partial() || (is_proven && out_of_reach.len() == unserved.len());
    let (named, cause) = match is_proven {
        _ if suffices && !out_of_reach.is_empty() => (&out_of_reach[..], Shortfall::OutOfReach),
        true => (unserved, Shortfall::OverCapacity),
        false => (unserved, Shortfall::NotFound),
    };
    let objects_of = |share: &Share| {
        let objects = model.objects(share.item);
        let count = if model.grain == Grain::Units { share.amount as usize } else { 1 };
        objects[objects.len() - count..].iter().map(|&object| object as usize)
    };
    let mut objects: Vec<usize> = named.iter().flat_map(objects_of).collect();
    objects.sort_unstable();
    objects.dedup();
    Error::Unserved { objects, cause }
}

fn is_admitted(model: &Model, share: &Share, capacity: Option<f64>) -> bool {
    capacity.is_some_and(|capacity| model.grain.admits(share.amount, capacity * (1.0 + 1e-9)))
}

/// The largest capacity of a site on a line, in a polygon or in the open that may reach `item`.
fn largest_unpinned(model: &Model, item: u32) -> Option<f64> {
    let Some(ground) = &model.ground else { return Some(model.capacity) };
    let at = model.at(item);
    let edges =
        ground.edges_near(at, model.space.outer_radius(at)).map(|edge| ground.edge_capacity(edge));
    edges.chain(ground.in_area(at).map(|place| place.capacity)).reduce(f64::max)
}

/// For each share, the largest capacity of any allowed site that may reach it.
fn largest_in_range(model: &Model, shares: &[Share]) -> Result<Vec<Option<f64>>> {
    let mut existing = model.existing.clone();
    let tree = Tree::build(&mut existing, |place| place.centre);
    let largest = |share: &Share| {
        model.control.check()?;
        let (at, mut largest) = (model.at(share.item), largest_unpinned(model, share.item));
        let radius = model.space.outer_radius(at);
        let mut consider = |place: &Place| {
            if model.space.in_range(place.centre, at) {
                largest = Some(largest.map_or(place.capacity, |most| most.max(place.capacity)));
            }
        };
        tree.around(at, radius, |run| existing[run].iter().for_each(&mut consider));
        model
            .ground
            .iter()
            .flat_map(|ground| ground.spots_near(at, radius))
            .for_each(|spot| consider(&spot));
        Ok(largest)
    };
    shares.iter().map(largest).collect()
}
