//! Covering whole shapes, by constraint generation over ordinary problems (Chen and Chen, "New
//! relaxation-based algorithms for the optimal solution of the continuous and discrete p-center
//! problems", 2009).
//!
//! The shapes are cut into fragments of about a quarter of a radius. In each of the [`rounds`] the
//! driver plans for one *witness* point of each, with a small margin, from the last round's plan.
//! [`fit`] then finds what those sites truly hold. The deepest point of each gap becomes a witness,
//! and a fragment whose weight was misjudged is halved. After a few rounds, [`mend`] moves the sites
//! until no gap is left. Time and memory follow the number of sites.
//!
//! Only a fitted plan is ever returned, and its bound comes from a [`relaxation`] of the real shapes.

mod demand;
mod derived;
mod disks;
mod fit;
mod hand_over;
mod judgement;
mod mend;
mod placed;
mod radius;
mod relaxation;
mod rounds;
mod servable;
mod sole;

use demand::{Demand, Mark, fragmenter_of};
use derived::Derived;
use fit::{Rest, Take};
use placed::Placed;

use crate::bound::Proof;
use crate::geometry::Space;
use crate::model::{Model, Objective, Score};
use crate::reach::Radii;
use crate::runtime::{Effort, Stopwatch};
use crate::{Goal, Plan, Problem, Result};

/// The spread of the first fragments, as a share of the range: where all is to be covered, and where
/// their weights must tell what is best left out.
const SPREAD: f64 = 1.0 / 4.0;
const PARTIAL_SPREAD: f64 = 1.0 / 10.0;
/// The share of the range that the driver leaves unused.
const MARGIN: f64 = 0.01;

/// A plan that holds for the real shapes.
struct Layout {
    sites: Vec<Placed>,
    /// By site.
    takes: Vec<Vec<Take>>,
    rests: Vec<Rest>,
    score: Score,
}

/// The state of the search for a cover.
struct Cover<'a> {
    /// That of the given problem, whose amounts are weights.
    model: &'a Model<'a>,
    objective: Objective,
    demand: Demand<'a>,
    derived: Derived<'a>,
    radii: Radii,
    margin: f64,
    /// What no allowed site could serve, and the part of that which one may yet reach.
    unservable: Vec<Rest>,
    doubtful: Vec<Mark>,
    /// The last round's plan, and the effort of the search so far.
    last: Vec<Placed>,
    searched: f64,
    best: Option<Layout>,
}

/// Plans a problem that has shapes.
pub(super) fn plan(model: &Model, budget: Effort, watch: &mut Stopwatch) -> Result<Plan> {
    let (problem, control) = (model.problem, model.control);
    let (fragmenter, _memory) = fragmenter_of(problem, control)?;
    let (radii, objective) = (Radii::of(problem), Objective::new(model, 0.0));
    let share = if objective.is_partial() { PARTIAL_SPREAD } else { SPREAD };
    let mut cover = Cover {
        demand: Demand::new(problem, &fragmenter, share * least_range(&radii), control)?,
        derived: Derived::new(problem, control)?,
        // Among finitely many places there are finitely many plans, so the rounds end without one.
        margin: if servable::has_only_points(problem) { 0.0 } else { MARGIN },
        unservable: Vec::new(),
        doubtful: Vec::new(),
        last: Vec::new(),
        searched: 0.0,
        best: None,
        model,
        objective,
        radii,
    };
    if problem.skip_unservable {
        cover.set_aside_unservable()?;
        cover.objective =
            Objective::new(model, cover.unservable.iter().map(|rest| rest.weight).sum());
    }
    if let Goal::MinRadius(sites) = problem.goal {
        return cover.smallest_radius(sites, budget, watch);
    }

    // With a time limit alone, ever longer searches follow each other.
    let efforts: Box<dyn Iterator<Item = f64>> = match budget.total.is_finite() {
        true => Box::new(std::iter::empty()),
        false => Box::new(budget.stages().skip(1).map(|(done, total)| total - done)),
    };
    let first = if budget.total.is_finite() { budget.total } else { budget.first_stage() };
    let mut proof = Proof::default();
    for total in std::iter::once(first).chain(efforts) {
        let mut budget = budget;
        budget.total = total;
        cover.search(budget, watch)?;
        if !budget.is_late() || total == first {
            proof = cover.prove(budget, watch)?;
        }
        if proof.is_optimal {
            break;
        }
    }
    cover.hand_over(proof, watch)
}

/// The least range of any site.
fn least_range(radii: &Radii) -> f64 {
    radii.planned.iter().copied().fold(f64::INFINITY, f64::min)
}

/// The ranges, by type.
fn spaces_of(problem: &Problem, radii: &Radii) -> Vec<Space> {
    radii.planned.iter().map(|&radius| Space::new(problem.metric, radius)).collect()
}

impl Cover<'_> {
    /// The radii with each range changed.
    fn radii_with(&self, change: impl Fn(f64) -> f64) -> Radii {
        let planned: Vec<f64> = self.radii.planned.iter().map(|&radius| change(radius)).collect();
        Radii { drawn: planned.clone(), planned }
    }

    /// Whether some site cannot hold everything.
    fn has_capacities(&self) -> bool {
        self.derived.least_capacity < self.model.total || self.derived.least_capacity == 0.0
    }

    fn best(&self) -> &Layout {
        self.best.as_ref().expect("the search has found a plan")
    }
}
