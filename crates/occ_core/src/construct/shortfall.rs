//! What no plan can serve, and the error that says so.

use super::open_every_spot;
use crate::api::WEIGHT_TOLERANCE;
use crate::assign::assign;
use crate::model::{Assignment, Divisibility, Draft, Model, amount_of};
use crate::reach::Instance;
use crate::{Error, Reason, Result, Shortfall};

/// Takes out of the draft the items that no allowed site could serve even alone, each with why.
pub(crate) fn take_unservable(instance: Instance, draft: &mut Draft) -> Result<Vec<(u32, Reason)>> {
    let (model, mut unservable) = (instance.model, Vec::new());
    for assignment in std::mem::take(&mut draft.unserved) {
        model.control.check()?;
        let holds = |capacity: f64| {
            model
                .divisibility
                .admits(model.demand(assignment.item), model.capacity_for_proofs(capacity))
        };
        match instance.largest_in_range(assignment.item) {
            None => unservable.push((assignment.item, Reason::Unreachable)),
            Some(capacity) if !holds(capacity) => {
                unservable.push((assignment.item, Reason::TooHeavy))
            }
            Some(_) => draft.unserved.push(assignment),
        }
    }
    Ok(unservable)
}

/// Proven: every plan for the draft's items leaves at least this amount unserved.
///
/// It is what remains when every candidate point has a site of every type, objects may be divided,
/// and whatever a site that is not pinned may reach counts as served.
pub(crate) fn least_loss(instance: Instance, draft: &Draft) -> Result<f64> {
    let Instance { model, reach, .. } = instance;
    if draft.unserved.is_empty() || model.site_types().len() > 1 {
        return Ok(0.0);
    }
    let mut relaxed = draft.clone();
    relaxed.sites.retain(|site| site.location.is_pinned());
    open_every_spot(instance, &mut relaxed)?;
    let has_outlet =
        |item: u32| reach.largest_unpinned(item).is_some_and(|capacity| capacity > 0.0);
    assign(instance, Divisibility::Fluid, &mut relaxed, has_outlet)?;
    relaxed.unserved.retain(|assignment| !has_outlet(assignment.item));

    // The flow fills each site to its capacity, and a plan may go a little over.
    let is_exact = model.divisibility == Divisibility::Units;
    let tolerance = if is_exact { 0.0 } else { 2.0 * WEIGHT_TOLERANCE * relaxed.served() };
    Ok((amount_of(&relaxed.unserved) - tolerance).max(0.0))
}

/// The error for a plan that leaves `unserved` out.
pub(crate) fn explain(model: &Model, unserved: &[Assignment], cause: Shortfall) -> Error {
    let objects_of = |assignment: &Assignment| {
        let objects = model.objects(assignment.item);
        let count =
            if model.divisibility == Divisibility::Units { assignment.amount as usize } else { 1 };
        objects[objects.len() - count..].iter().map(|&object| object as usize)
    };
    let mut objects: Vec<usize> = unserved.iter().flat_map(objects_of).collect();
    objects.sort_unstable();
    objects.dedup();
    Error::Unserved { objects, cause }
}
