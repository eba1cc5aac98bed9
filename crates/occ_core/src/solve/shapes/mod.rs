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
mod relaxation;
mod rounds;
mod servable;
mod sole;

use std::time::Duration;

use demand::{Demand, Mark, fragmenter_of};
use derived::Derived;
use fit::{Rest, Take};
use placed::Placed;

use super::driver::Task;
use super::radius::{self, Planner, Probe};
use super::verdict::Verdict;
use crate::bound::Proof;
use crate::geometry::Space;
use crate::model::{Model, Objective, Score};
use crate::reach::Radii;
use crate::runtime::{Quota, Stopwatch};
use crate::{Error, Plan, Problem, Result, Shortfall};

/// The spread of the first fragments, as a share of the range: where all is to be covered, and where
/// their weights must tell what is best left out.
const SPREAD: f64 = 1.0 / 4.0;
const PARTIAL_SPREAD: f64 = 1.0 / 10.0;
/// Where sites serve shapes alone, those are cut into no more than this many marks for each.
const MARKS_PER_SITE: f64 = 300.0;
/// The share of the range that the driver leaves unused.
const MARGIN: f64 = 0.01;
/// The last fit and the handing over take about this many times as long as the first fragments.
const FINISHING_TIME: f64 = 8.0;

/// A plan that holds for the real shapes.
#[derive(Clone, Default)]
struct Layout {
    sites: Vec<Placed>,
    /// By site.
    takes: Vec<Vec<Take>>,
    rests: Vec<Rest>,
    score: Score,
}

/// The state of the rounds.
struct ShapePlanner<'a> {
    /// That of the given problem, whose amounts are weights.
    model: &'a Model<'a>,
    objective: Objective,
    demand: Demand<'a>,
    first_marks: usize,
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
    /// Whether a probe at some radius has found a plan.
    has_met_goal: bool,
}

/// Plans a problem that has shapes.
pub(super) fn plan(model: &Model, mut quota: Quota, watch: &mut Stopwatch) -> Result<Plan> {
    let (problem, control) = (model.problem, model.control);
    let (fragmenter, _memory) = fragmenter_of(problem, control)?;
    let (radii, objective) = (Radii::of(problem), Objective::new(model));
    let demand = Demand::new(problem, &fragmenter, spread(&objective, &radii), control)?;
    let mut planner = ShapePlanner {
        first_marks: demand.marks.len(),
        demand,
        derived: Derived::new(problem, control)?,
        margin: margin(problem),
        unservable: Vec::new(),
        doubtful: Vec::new(),
        last: Vec::new(),
        searched: 0.0,
        best: None,
        has_met_goal: false,
        model,
        objective,
        radii,
    };
    if problem.skip_unservable {
        planner.set_aside_unservable()?;
        let weight = planner.unservable.iter().map(|rest| rest.weight).sum();
        planner.objective = objective.without(model, weight, weight);
    }
    quota.set_aside(Duration::from_secs_f64(FINISHING_TIME * watch.preparation()));
    if problem.goal.minimize.is_some() {
        return radius::smallest(model, planner, quota, watch);
    }
    let mut proof = None;
    for quota in quota.restarts() {
        let (verdict, found) = planner.run(&Task::default(), quota, watch)?;
        verdict.require_plan()?;
        // A proof that ran out of time says less than the one before.
        if proof.is_none() || !quota.is_late() {
            proof = Some(found);
        }
        if found.is_optimal {
            break;
        }
    }
    planner.hand_over(proof.expect("there is a first run"), &quota, watch)
}

impl Planner for ShapePlanner<'_> {
    type Layout = Layout;

    fn probe(
        &mut self,
        (radius, start): (f64, &Layout),
        task: Task,
        mut quota: Quota,
        watch: &mut Stopwatch,
    ) -> Result<Probe<Layout>> {
        self.radii = Radii::of(self.model.problem).within(radius);
        if !self.refine_for_probe()? {
            let error =
                Error::Unserved { objects: Vec::new(), cause: Shortfall::NotFound, share: 0.0 };
            let (score, proof) = Default::default();
            return Ok(Probe { verdict: Verdict::NotFound(error), score, proof, plan: None });
        }
        (self.last, self.best, self.margin) =
            (start.sites.clone(), None, margin(self.model.problem));
        quota.total *= task.search.max(task.proof);
        let (verdict, proof) = self.run(&task, quota, watch)?;
        self.has_met_goal |= verdict.is_planned();
        let layout =
            self.best.take().filter(|best| self.objective.limits.is_served_by(&best.score));
        let score = layout.as_ref().map(|layout| layout.score).unwrap_or_default();
        let plan = layout.map(|layout| {
            (layout.takes.iter().flatten().map(|take| take.distance).fold(0.0, f64::max), layout)
        });
        Ok(Probe { verdict, score, proof, plan })
    }

    fn finish(
        mut self,
        (radius, best): (f64, &Layout),
        _task: Task,
        [mut quota, _]: [Quota; 2],
        watch: &mut Stopwatch,
    ) -> Result<Plan> {
        self.radii = Radii::of(self.model.problem).within(radius);
        (self.last, self.best, quota.total) = (best.sites.clone(), Some(best.clone()), 0.0);
        let (proof, _) = self.prove(quota, watch)?;
        self.hand_over(proof, &quota, watch)
    }
}

/// The spread of the first fragments.
fn spread(objective: &Objective, radii: &Radii) -> f64 {
    least_range(radii) * if objective.limits.serves_all { SPREAD } else { PARTIAL_SPREAD }
}

/// Among finitely many places there are finitely many plans, so the rounds end without a margin.
fn margin(problem: &Problem) -> f64 {
    if servable::has_only_points(problem) { 0.0 } else { MARGIN }
}

/// The least range of any site.
fn least_range(radii: &Radii) -> f64 {
    radii.planned.iter().copied().fold(f64::INFINITY, f64::min)
}

/// The ranges, by type.
fn spaces_of(problem: &Problem, radii: &Radii) -> Vec<Space> {
    radii.planned.iter().map(|&radius| Space::new(problem.metric, radius)).collect()
}

impl ShapePlanner<'_> {
    /// Halves the fragments until they suit the radii. Returns false if they would be too many, which
    /// happens where points alone nearly meet a coverage, at a radius far below the size of any shape.
    fn refine_for_probe(&mut self) -> Result<bool> {
        let (problem, wanted) = (self.model.problem, spread(&self.objective, &self.radii));
        let sites =
            self.objective.most_sites(self.model).saturating_add(problem.existing.len() + 1);
        let most = match problem.goal.coverage.filter(|_| !self.objective.limits.serves_all) {
            Some(share) => MARKS_PER_SITE * sites as f64 / share + 2.0 * self.first_marks as f64,
            None => f64::INFINITY,
        };
        loop {
            let marks = &self.demand.marks;
            let (count, widest) =
                (marks.len(), marks.iter().map(|mark| mark.fragment.spread).fold(0.0, f64::max));
            if widest <= wanted || count as f64 > most {
                return Ok(widest <= wanted);
            }
            let next = if most.is_finite() { wanted.max(0.7 * widest) } else { wanted };
            self.demand.split_while(0..count, |mark| mark.fragment.spread > next)?;
            if self.demand.marks.len() == count {
                return Ok(true);
            }
        }
    }

    /// Improves the best plan, and proves what the task asks for.
    fn run(
        &mut self,
        task: &Task,
        mut quota: Quota,
        watch: &mut Stopwatch,
    ) -> Result<(Verdict, Proof)> {
        let missed = self.search(task.is_content, quota, watch)?;
        if task.is_content && self.meets_goal() {
            return Ok((Verdict::Planned, Proof::default()));
        }
        let (is_served, score) = (self.is_served(), self.best_score());
        if task.proof == 0.0 || !is_served {
            quota.total = 0.0;
        }
        let (proof, refutation) = self.prove(quota, watch)?;
        let all = || self.model.problem.shapes.iter().map(|shape| shape.0 as usize).collect();
        let share = score.served / self.model.total.max(f64::MIN_POSITIVE);
        let unserved = |cause: Shortfall| Error::Unserved {
            objects: missed.unwrap_or_else(all),
            cause,
            share,
        };
        let verdict = match refutation {
            Some(error) if !is_served => Verdict::Impossible(error),
            _ => Verdict::of(self.model, self.objective, &score, &proof, unserved),
        };
        Ok((verdict, proof))
    }

    /// Without a plan, that of one which serves nothing.
    fn best_score(&self) -> Score {
        let none = Score { loss: f64::MAX, ..Score::default() };
        self.best.as_ref().map_or(none, |best| best.score)
    }

    fn meets_goal(&self) -> bool {
        self.best.is_some() && self.objective.is_met(&self.best_score())
    }

    /// Whether the best plan serves enough, within the other limits or not.
    fn is_served(&self) -> bool {
        self.best.is_some() && self.objective.limits.is_served_by(&self.best_score())
    }

    /// The radii with each range changed.
    fn radii_with(&self, change: impl Fn(f64) -> f64) -> Radii {
        let planned: Vec<f64> = self.radii.planned.iter().map(|&radius| change(radius)).collect();
        Radii { drawn: planned.clone(), planned }
    }

    /// Whether some site cannot hold everything.
    fn has_capacities(&self) -> bool {
        self.derived.least_capacity < self.model.total
    }
}
