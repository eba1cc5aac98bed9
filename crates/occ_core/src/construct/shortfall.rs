//! What no plan can serve, and the error that says so.

use rustc_hash::FxHashSet;

use super::rescue::open_every_point;
use crate::assign::{assign, is_short};
use crate::model::tolerance::WEIGHT_TOLERANCE;
use crate::model::{Assignment, Divisibility, Draft, Location, Model, Occupancy, amount_of, merge};
use crate::reach::{Instance, Needs, SiteIndex};
use crate::{Error, Reason, Result, Shortfall};

/// Takes out of the drafts the items that no allowed site could serve even alone, each with why.
pub(crate) fn take_unservable(
    instance: Instance,
    drafts: &mut [Draft],
) -> Result<Vec<(u32, Reason)>> {
    let (Instance { model, reach, .. }, mut unservable) = (instance, Vec::new());
    let has_rules = model.problem.rules.names().any(|name| name != "radius_column");
    let existing = Vec::from_iter(reach.existing().iter().map(|site| model.as_given(site)));
    let index = has_rules.then(|| reach.index(&existing)).transpose()?;
    for draft in drafts {
        for assignment in std::mem::take(&mut draft.unserved) {
            model.control.check()?;
            let reason = match &index {
                Some(index) => why_ruled_out(instance, (&existing, &**index), assignment.item)?,
                None => why_unservable(instance, assignment.item),
            };
            match reason {
                Some(reason) => unservable.push((assignment.item, reason)),
                None => draft.unserved.push(assignment),
            }
        }
    }
    Ok(unservable)
}

/// Why no site could serve `item` even alone, if that is so for its range and its weight.
pub(crate) fn why_unservable(instance: Instance, item: u32) -> Option<Reason> {
    match instance.largest_in_range(item) {
        None => Some(Reason::Unreachable),
        Some(capacity) => (!fits(instance.model, item, capacity)).then_some(Reason::TooHeavy),
    }
}

fn fits(model: &Model, item: u32, capacity: f64) -> bool {
    model.divisibility.admits(model.demand(item), model.capacity_for_proofs(capacity))
}

/// The same under the rules, of which the spacing counts only from the `existing` sites.
fn why_ruled_out(
    instance: Instance,
    (existing, index): (&[Location], &dyn SiteIndex),
    item: u32,
) -> Result<Option<Reason>> {
    let (Instance { model, reach, objective }, vacancy) =
        (instance, instance.model.vacant.vacancy());
    let mut pinned = reach.candidate_points(&[item])?;
    pinned.retain(|site| vacancy.allows(site));
    index.in_range(item, &mut |site, _| {
        pinned.push(existing[site]);
        true
    });
    let may_build = |load: f64| {
        let needs = Needs {
            items: &[item],
            load,
            site_type: 0,
            most_cost: f64::INFINITY,
            vacancy: vacancy.unpinned(),
        };
        model.site_types().any(|site_type| reach.centre(&Needs { site_type, ..needs }).is_some())
    };
    let has_room = pinned.iter().any(|site| fits(model, item, site.capacity));
    let positions = FxHashSet::from_iter(pinned.iter().map(Location::pin)).len();
    Ok(match may_build(0.0) {
        false if positions == 0 => Some(Reason::Unreachable),
        false if positions <= objective.backup => Some(Reason::Unbacked),
        _ if has_room || may_build(model.divisibility.least(model.demand(item))) => None,
        _ => Some(Reason::TooHeavy),
    })
}

/// Proven: every plan for the draft's items leaves at least this amount unserved.
///
/// It is what remains when every candidate point has a site of every type, objects may be divided,
/// and whatever a site that is not pinned may reach counts as served.
pub(crate) fn least_loss(instance: Instance, draft: &Draft) -> Result<f64> {
    let Instance { model, reach, .. } = instance;
    if draft.unserved.is_empty() || model.site_types().len() > 1 || model.has_groups() {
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
    open_every_point(instance, &mut relaxed, &Occupancy::default())?;
    assign(instance, Divisibility::Fluid, &mut relaxed)?;

    // The flow fills each site to its capacity, and a plan may go a little over.
    let is_exact = model.divisibility == Divisibility::Units;
    let tolerance = if is_exact { 0.0 } else { 2.0 * WEIGHT_TOLERANCE * relaxed.served() };
    Ok((amount_of(&relaxed.unserved) - tolerance).max(0.0))
}

/// The error for a draft that misses its goal. A site under the least load serves nothing.
pub(crate) fn explain_draft(instance: Instance, draft: &Draft, cause: Shortfall) -> Error {
    let short = draft.sites.iter().filter(|site| is_short(instance, site));
    let mut left = Vec::from_iter(short.flat_map(|site| site.assignments.iter().copied()));
    let served = (draft.served() - amount_of(&left)).max(0.0);
    left.extend(&draft.unserved);
    merge(&mut left);
    explain(instance.model, served, &left, cause)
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
