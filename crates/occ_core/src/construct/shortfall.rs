//! What no plan can serve, and the error that says so.

use super::rescue::open_every_point;
use crate::assign::assign;
use crate::finish::why_unservable;
use crate::model::tolerance::WEIGHT_TOLERANCE;
use crate::model::{Assignment, Divisibility, Draft, Model, amount_of};
use crate::reach::Instance;
use crate::{Error, Reason, Result, Shortfall};

/// Takes out of the draft the items that no allowed site could serve even alone, each with why.
pub(crate) fn take_unservable(instance: Instance, draft: &mut Draft) -> Result<Vec<(u32, Reason)>> {
    let (model, mut unservable) = (instance.model, Vec::new());
    for assignment in std::mem::take(&mut draft.unserved) {
        model.control.check()?;
        match why_unservable(instance, assignment.item) {
            Some(reason) => unservable.push((assignment.item, reason)),
            None => draft.unserved.push(assignment),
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
    let has_no_outlet = |one: &Assignment| {
        model.control.check().is_ok()
            && reach.largest_unpinned(one.item).is_none_or(|capacity| capacity == 0.0)
    };
    relaxed.unserved.retain(has_no_outlet);
    relaxed.sites.iter_mut().for_each(|site| site.assignments.retain(has_no_outlet));
    model.control.check()?;
    open_every_point(instance, &mut relaxed)?;
    assign(instance, Divisibility::Fluid, &mut relaxed)?;

    // The flow fills each site to its capacity, and a plan may go a little over.
    let is_exact = model.divisibility == Divisibility::Units;
    let tolerance = if is_exact { 0.0 } else { 2.0 * WEIGHT_TOLERANCE * relaxed.served() };
    Ok((amount_of(&relaxed.unserved) - tolerance).max(0.0))
}

/// The error for a plan that serves an amount `served`, and leaves `unserved` out.
pub(crate) fn explain(
    model: &Model,
    served: f64,
    unserved: &[Assignment],
    cause: Shortfall,
) -> Error {
    let objects_of = |assignment: &Assignment| {
        let objects = model.objects(assignment.item);
        let count =
            if model.divisibility == Divisibility::Units { assignment.amount as usize } else { 1 };
        objects[objects.len() - count..].iter().map(|&object| object as usize)
    };
    let mut objects: Vec<usize> = unserved.iter().flat_map(objects_of).collect();
    objects.sort_unstable();
    objects.dedup();
    Error::Unserved { objects, cause, share: served / model.total.max(f64::MIN_POSITIVE) }
}
