//! Each object's weight is accounted for: served whole, or shared if it may be, or left out.

use super::{Case, is_at_least, is_close, require, require_all};
use crate::{Reason, Result};

/// What the sites take of each object.
pub(super) struct Served {
    /// By object; NaN for one without a site.
    taken: Vec<f64>,
    /// The number of objects with a site, and the weight that the sites take.
    pub objects: usize,
    pub weight: f64,
    /// The weight that may be left out because no allowed site could serve it. A shape has one
    /// reason, though its parts may have several.
    pub unservable: f64,
}

impl Served {
    /// Whether the sites take all of an object.
    pub(super) fn is_whole(&self, case: Case, object: u32) -> bool {
        is_close(self.taken[object as usize], case.problem.weight(object as usize))
    }
}

pub(super) fn is_unservable(reason: Reason) -> bool {
    matches!(reason, Reason::Unreachable | Reason::TooHeavy | Reason::Unbacked)
}

pub(super) fn check(case: Case) -> Result<Served> {
    let (problem, left_out) = (case.problem, &case.plan.left_out);
    let mut taken = vec![f64::NAN; problem.objects.len()];
    for site in &case.plan.sites {
        case.control.check()?;
        for (&object, &weight) in site.objects.iter().zip(&site.weights) {
            let sum = &mut taken[object as usize];
            let may_take = sum.is_nan() || case.may_split(object);
            require(may_take, || format!("object {object} has two sites"))?;
            *sum = if sum.is_nan() { weight } else { *sum + weight };
        }
    }

    let may_fall_short = !problem.goal.serves_all();
    let mut listed = left_out.iter().peekable();
    for (&sum, object) in taken.iter().zip(0..) {
        let (weight, entry) =
            (problem.weight(object as usize), listed.next_if(|one| one.object == object));
        if entry.is_none() && is_close(sum, weight) {
            continue;
        }
        case.control.check()?;
        let (has_site, served) = (!sum.is_nan(), if sum.is_nan() { 0.0 } else { sum });
        let is_skipped =
            problem.skip_unservable && entry.is_some_and(|one| is_unservable(one.reason));
        let rules = [
            (is_at_least(weight, served), "is served beyond its weight"),
            (!has_site || case.may_split(object), "is served in part, but must stay whole"),
            (may_fall_short || is_skipped, "is not served in full"),
            (entry.is_some(), "is left out, but not listed"),
            (
                entry.is_none_or(|one| is_close(served + one.weight, weight)),
                "misstates what is left out",
            ),
        ];
        require_all(
            || format!("object {object}, of which {served} of {weight} is served,"),
            rules,
        )?;
    }
    require(listed.next().is_none(), || "the list of what is left out is faulty".into())?;

    let served = taken.iter().filter(|sum| !sum.is_nan());
    let unservable =
        left_out.iter().filter(|one| is_unservable(one.reason) || case.has_shape(one.object));
    Ok(Served {
        objects: served.clone().count(),
        weight: served.sum(),
        unservable: unservable.map(|one| one.weight).sum(),
        taken,
    })
}
