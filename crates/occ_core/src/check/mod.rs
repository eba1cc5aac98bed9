//! The independent check of a finished plan, against the problem as it was given.
//!
//! It shares the rule of range with the stages, and nothing else: it has its own reading of types
//! and costs, its own test of a point in a polygon, and a [`Ruler`] of its own for each kind of
//! distance. It is about linear in the plan and the input. What the plan promises is checked in
//! full; what only explains it, such as why an object is left out, on a regular sample.

mod claims;
mod explanation;
mod ids;
mod objects;
mod places;
mod reasons;
mod roads;
mod ruler;
mod rules;
mod shapes;
mod sites;
mod surface;
mod table;
#[cfg(test)]
mod tests;
mod travel;

use ruler::Ruler;

use crate::api::WEIGHT_TOLERANCE;
use crate::{Control, Error, Plan, Problem, Result};

/// The check's memory for each object, and for each site.
const OBJECT_BYTES: usize = 8;
const SITE_BYTES: usize = 200;

/// A plan under check.
#[derive(Clone, Copy)]
struct Case<'a> {
    problem: &'a Problem,
    plan: &'a Plan,
    control: &'a Control,
    /// [`Problem::has_costs`], which looks at every candidate.
    has_costs: bool,
    /// The greatest distance that the plan states. An unlimited range is checked as far as that.
    far: f64,
}

/// Fails with [`Error::Internal`] at the first rule that the plan breaks.
pub(crate) fn check(problem: &Problem, plan: &Plan, control: &Control) -> Result<()> {
    let bytes = problem.objects.len() * OBJECT_BYTES + plan.sites.len() * SITE_BYTES;
    let _memory = control.reserve(bytes, "the check")?;
    let nearest = plan.left_out.iter().filter_map(|one| Some(one.nearest?.1));
    let stated = plan
        .sites
        .iter()
        .flat_map(|site| site.distances.iter().copied().chain([site.max_distance]))
        .chain(nearest);
    let far =
        stated.filter(|distance| distance.is_finite()).fold(f64::MIN_POSITIVE.cbrt(), f64::max);
    let case = Case { problem, plan, control, has_costs: problem.has_costs(), far };
    sites::check_terms(case)?;
    ids::check(case)?;
    places::check(case)?;
    let ruler = ruler::of(case)?;
    sites::check_distances(case, &*ruler)?;
    let served = objects::check(case)?;
    rules::check(case)?;
    shapes::check(case, &served)?;
    reasons::check(case, &*ruler)?;
    explanation::check(case)?;
    travel::check(case, &*ruler)?;
    claims::check(case, &served)
}

/// Checks only the summary, of a plan whose sites have passed before.
pub(crate) fn check_claims(problem: &Problem, plan: &Plan, control: &Control) -> Result<()> {
    let _memory = control.reserve(problem.objects.len() * OBJECT_BYTES, "the check")?;
    let case = Case { problem, plan, control, has_costs: problem.has_costs(), far: 0.0 };
    claims::check(case, &objects::check(case)?)
}

fn require(holds: bool, fault: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Internal(fault())) }
}

/// Fails with the first of `rules` that does not hold, as something that `subject` does.
fn require_all<const N: usize>(
    subject: impl FnOnce() -> String,
    rules: [(bool, &str); N],
) -> Result<()> {
    match rules.into_iter().find(|(holds, _)| !holds) {
        Some((_, fault)) => Err(Error::Internal(format!("{} {fault}", subject()))),
        None => Ok(()),
    }
}

/// Whether two weights, or two costs, are the same within the tolerance.
fn is_close(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= WEIGHT_TOLERANCE * a.max(b).min(f64::MAX)
}

fn is_at_least(a: f64, b: f64) -> bool {
    a >= b || is_close(a, b)
}

/// Up to `size` of `all`, evenly spread.
fn sample<T>(all: &[T], size: usize) -> impl Iterator<Item = &T> + Clone {
    all.iter().step_by(all.len().div_ceil(size).max(1))
}

impl Case<'_> {
    /// Whether an object is a shape to be covered, and no single point.
    fn has_shape(&self, object: u32) -> bool {
        self.problem.shapes.binary_search_by_key(&object, |shape| shape.0).is_ok()
    }

    /// Whether an object's weight may be shared between sites.
    fn may_split(&self, object: u32) -> bool {
        self.problem.split || self.has_shape(object)
    }
}
