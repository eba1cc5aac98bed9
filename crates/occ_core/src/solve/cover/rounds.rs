//! The rounds of planning, fitting and refining.

use rustc_hash::FxHashSet;

use super::demand::{Mark, Role};
use super::derived::{self, Placed};
use super::disks::{Detail, Disks, Gap};
use super::fit::{Fit, Rest};
use super::{Cover, Layout, least_range, spaces_of};
use crate::finish::{self, tidy};
use crate::model::{Model, Objective, Score};
use crate::reach::{self, Instance};
use crate::runtime::{Effort, Stopwatch};
use crate::solve::driver::{self, Solution, Task};
use crate::{Error, Goal, Phase, Result, Shortfall};

/// The first rounds search for fewer sites; the next only close gaps without adding any, if they can;
/// and the rest add what it takes.
const OPEN_ROUNDS: usize = 8;
const CLOSING_ROUNDS: usize = 40;
const MOST_ROUNDS: usize = 200;
/// The rounds of a partial plan, unless it misses its goal.
const PARTIAL_ROUNDS: usize = 3;
/// The share of one plan's search that a round has. Even at no effort it has the second, or each
/// gap would get a site of its own.
const ROUND_SEARCH: f64 = 0.25;
const LEAST_EFFORT: f64 = 0.05;
/// The spreads down to which a piece is halved, as shares of the range: to find the deepest point of a
/// gap; to weigh what is served along a rim; and to rule out a gap, which is finer than the tolerance
/// of range.
const GAP_DETAIL: f64 = 1.0 / 32.0;
pub(super) const RIM_DETAIL: f64 = 1.0 / 200.0;
const FINEST: f64 = 2e-8;
/// A round adds one witness to a box of this share of the range.
const WITNESS_SPACING: f64 = 1.0 / 6.0;
/// A fragment on a boundary gets witnesses at its ends if its spread is above this share of the range.
const OUTERMOST_SPREAD: f64 = 0.05;
/// How often all fragments are halved before too little capacity is taken for a fact.
const CAPACITY_RETRIES: usize = 2;

/// What a round's sites truly do, and what the next must know.
struct Verdict {
    score: Score,
    gaps: Vec<(u32, Gap)>,
    misjudged: Vec<usize>,
}

impl Cover<'_> {
    /// Improves the best plan. Fails unless that meets the goal.
    pub(super) fn search(&mut self, budget: Effort, watch: &mut Stopwatch) -> Result<()> {
        let needs_all =
            matches!(self.model.problem.goal, Goal::Coverage(1.0)) || !self.objective.is_partial();
        if needs_all || self.cover_part(budget, watch)? {
            match self.cover_all(None, budget, watch) {
                Err(Error::Unserved { .. }) if self.meets_goal() => {}
                result => result?,
            }
        }
        if self.meets_goal() { Ok(()) } else { Err(self.not_found()) }
    }

    fn meets_goal(&self) -> bool {
        self.best.as_ref().is_some_and(|best| self.objective.is_met(&best.score))
    }

    fn not_found(&self) -> Error {
        let objects = self.model.problem.shapes.iter().map(|shape| shape.0 as usize).collect();
        Error::Unserved { objects, cause: Shortfall::NotFound }
    }

    /// Looks for a plan with no gap, and stops at one with no more than `enough` new sites.
    pub(super) fn cover_all(
        &mut self,
        enough: Option<usize>,
        budget: Effort,
        watch: &mut Stopwatch,
    ) -> Result<()> {
        let (mut retries, mut target) = (0, enough);
        if !self.demand.marks.iter().any(|mark| mark.role == Role::Witness) {
            self.demand.add_outermost(OUTERMOST_SPREAD * least_range(&self.radii))?;
        }
        for round in 0..MOST_ROUNDS {
            let search = if round < OPEN_ROUNDS + CLOSING_ROUNDS { ROUND_SEARCH } else { 0.0 };
            let task = Task { target, search, proof: 0.0, ..Task::default() };
            let is_settled = match self.run(Goal::ServeAll, task, budget, watch) {
                Err(Error::Unserved { .. }) if self.margin > 0.0 => {
                    self.margin = 0.0;
                    continue;
                }
                Err(Error::Unserved { cause, objects }) if cause != Shortfall::OutOfReach => {
                    self.refute(budget, watch)?;
                    if retries == CAPACITY_RETRIES {
                        return Err(Error::Unserved { objects, cause: Shortfall::NotFound });
                    }
                    retries += 1;
                    self.quarter(0..self.demand.marks.len())?;
                    continue;
                }
                result => result?.is_optimal,
            };
            let verdict = self.judge(true)?;
            let is_closing = round + 1 >= OPEN_ROUNDS || budget.total == 0.0 || budget.is_late();
            let is_enough = enough.is_some_and(|enough| verdict.score.new_sites <= enough);
            if verdict.score.is_complete && (is_closing || is_settled || is_enough) {
                return Ok(());
            }
            if is_closing && self.model.costs.are_uniform() {
                target = Some(verdict.score.new_sites.max(enough.unwrap_or(0)));
            }
            self.add_witnesses(verdict.gaps)?;
            self.quarter(verdict.misjudged)?;
        }
        Err(self.not_found())
    }

    /// Looks for the best plan that may leave something out. Returns whether one that leaves out
    /// nothing may be better, or is the only way.
    fn cover_part(&mut self, budget: Effort, watch: &mut Stopwatch) -> Result<bool> {
        let (mut goal, mut boldness) = (self.model.problem.goal, 1.0);
        let total: f64 = self.demand.marks.iter().map(|mark| mark.weight).sum();
        let rounds = if budget.total > 0.0 { PARTIAL_ROUNDS } else { 1 };
        for round in 0..MOST_ROUNDS {
            let search =
                if round < rounds { 1.0 / PARTIAL_ROUNDS as f64 } else { ROUND_SEARCH / 2.0 };
            let task = Task { search, proof: 0.0, ..Task::default() };
            let found = match self.run(goal, task, budget, watch) {
                Err(Error::Unserved { .. }) if self.meets_goal() => return Ok(false),
                Err(Error::Unserved { .. }) if self.margin > 0.0 => {
                    (self.margin, goal) = (0.0, self.model.problem.goal);
                    continue;
                }
                Err(Error::Unserved { objects, .. }) => {
                    self.refute(budget, watch)?;
                    return Err(Error::Unserved { objects, cause: Shortfall::NotFound });
                }
                result => result?,
            };
            let verdict = self.judge(false)?;
            self.quarter(verdict.misjudged)?;
            if found.is_complete && !verdict.score.is_complete && !self.meets_goal() {
                return Ok(true);
            }
            if self.meets_goal() && (round + 1 >= rounds || budget.is_late()) {
                return Ok(found.is_complete && !self.best().score.is_complete);
            }
            // The witnesses overstate what is served, so ask for that much more.
            if let (Goal::Coverage(share), Objective::PartialCover { planned_loss, .. }) =
                (&mut goal, self.objective)
            {
                let excess = (verdict.score.loss - planned_loss) / total;
                let reached = found.served / total;
                *share = (reached + excess * if excess > 0.0 { boldness } else { 1.0 })
                    .clamp(f64::MIN_POSITIVE, 1.0);
                boldness *= if round + 1 >= rounds { 1.5 } else { 1.0 };
            }
        }
        Ok(true)
    }

    /// Plans the marks from the last plan, and makes the result the last plan.
    fn run(
        &mut self,
        goal: Goal,
        task: Task,
        mut budget: Effort,
        watch: &mut Stopwatch,
    ) -> Result<Found> {
        let (is_weighed, marks) =
            (goal != Goal::ServeAll || self.has_capacities(), &self.demand.marks);
        let mut radii = self.radii_with(|radius| radius * (1.0 - self.margin));
        // A site that stands needs no margin, unless a capacity makes it matter which parts it takes.
        if !self.has_capacities() || self.last.is_empty() {
            let existing = self.model.site_types().end;
            radii.planned[existing] = self.radii.planned[existing];
            radii.drawn[existing] = self.radii.planned[existing];
        }
        let problem = match is_weighed {
            true => {
                let objects = marks.iter().map(|mark| (mark.fragment.witness, mark.weight));
                self.derived.weighed(objects, !self.demand.has_whole_objects, goal)
            }
            false => self.derived.weightless(marks, goal),
        };
        let model = &Model::new(problem, self.model.control)?;
        let reach = &*reach::build(model, &radii)?;
        budget = budget.reseeded(self.searched.to_bits() ^ marks.len() as u64);
        budget.total = budget.total.max(if self.last.is_empty() { 0.0 } else { LEAST_EFFORT });
        let start = derived::start(Instance::of(model, reach), &self.last)?;
        let task = Task { start, searched: self.searched, ..task };
        self.searched += task.search * budget.total;

        let solution = driver::run(model, reach, task, budget, watch);
        let Solution { instance, mut draft, certificate, .. } =
            solution.map_err(|error| derived::in_objects(error, marks))?;
        watch.enter(Phase::Tidy);
        let mut light = budget;
        light.total = 0.0;
        tidy(instance, &mut draft, &light, true)?;
        finish::settle(instance, &mut draft)?;
        let score = draft.score();
        self.last = derived::placed(instance, draft)?;
        if !is_weighed {
            let given = self.last.iter_mut().flat_map(|site| &mut site.marks);
            given.for_each(|(mark, weight)| *weight = marks[*mark as usize].weight);
        }
        let is_optimal = certificate.conclude(instance, &score).is_optimal;
        Ok(Found { is_optimal, is_complete: score.is_complete, served: score.served * model.unit })
    }

    /// Fits the last plan to the real shapes, and keeps it if it is the best.
    fn judge(&mut self, needs_all: bool) -> Result<Verdict> {
        let (range, control, spaces) = (
            least_range(&self.radii),
            self.model.control,
            spaces_of(self.model.problem, &self.radii),
        );
        let (finest, in_gaps) = match needs_all {
            true => (FINEST, GAP_DETAIL),
            false => (RIM_DETAIL, RIM_DETAIL),
        };
        let detail = Detail { finest: finest * range, in_gaps: in_gaps * range, is_eager: false };
        let (marks, mut sites) = (&self.demand.marks, self.last.clone());
        loop {
            let disks = Disks::new(&sites, &spaces, self.demand.cutter, control);
            let mut fit = Fit::new(marks, &disks, detail, control)?;
            let mut score = self.score(&sites, &fit);
            let is_better = |best: &Layout| self.objective.compare(&score, &best.score).is_lt();
            let is_kept =
                (score.is_complete || !needs_all) && self.best.as_ref().is_none_or(is_better);
            if is_kept {
                fit.shorten(control)?;
                score = self.score(&sites, &fit);
            }
            if let Some(site) = self.underloaded(&sites, &fit).filter(|_| is_kept) {
                sites.remove(site);
                continue;
            }
            let verdict =
                Verdict { score, gaps: fit.gaps().collect(), misjudged: fit.misjudged(!needs_all) };
            if is_kept {
                let (takes, mut rests) = (fit.takes(), Vec::from_iter(fit.rests()));
                rests.extend(unserved_objects(marks, &sites));
                self.best = Some(Layout { sites, takes, rests, score });
            }
            return Ok(verdict);
        }
    }

    fn score(&self, sites: &[Placed], fit: &Fit) -> Score {
        let loads = fit.loads();
        let built = sites
            .iter()
            .zip(&loads)
            .filter(|(site, load)| site.existing.is_none() && load.is_some());
        let rests: Vec<Rest> =
            fit.rests().chain(unserved_objects(&self.demand.marks, sites)).collect();
        Score {
            new_sites: built.clone().count(),
            cost: built.fold(0.0, |sum, (site, _)| sum + site.cost),
            served: loads.iter().flatten().fold(0.0, |sum, load| sum + load),
            loss: rests.iter().fold(0.0, |sum, rest| sum + rest.weight),
            is_complete: rests.is_empty(),
        }
    }

    /// The emptiest of the new sites that fall short of the least load.
    fn underloaded(&self, sites: &[Placed], fit: &Fit) -> Option<usize> {
        let Goal::MinLoad(least) = self.model.problem.goal else { return None };
        let loads =
            fit.loads().into_iter().enumerate().filter_map(|(site, load)| Some((site, load?)));
        let short = loads.filter(|&(site, load)| sites[site].existing.is_none() && load < least);
        short.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(site, _)| site)
    }

    /// Makes witnesses of the deepest gaps, which are not near each other.
    fn add_witnesses(&mut self, mut gaps: Vec<(u32, Gap)>) -> Result<()> {
        gaps.sort_by(|a, b| b.1.depth.total_cmp(&a.1.depth));
        let (side, mut boxes) = (WITNESS_SPACING * least_range(&self.radii), FxHashSet::default());
        for (object, gap) in gaps {
            if boxes.insert(
                self.model.embedding.embed(gap.at).0.map(|at| (at / side).floor().to_bits()),
            ) {
                self.demand.add_witness(object, gap.at)?;
            }
        }
        Ok(())
    }

    /// Cuts each of these fragments to half its spread, unless it is fine already.
    fn quarter(&mut self, marks: impl IntoIterator<Item = usize>) -> Result<()> {
        let finest = (0.5 * self.margin).max(FINEST) * least_range(&self.radii);
        marks.into_iter().try_for_each(|mark| {
            let spread = (0.6 * self.demand.marks[mark].fragment.spread).max(finest);
            self.demand.split_while([mark], |half| half.fragment.spread > spread)
        })
    }
}

/// What the driver has found for the marks.
struct Found {
    is_optimal: bool,
    is_complete: bool,
    served: f64,
}

/// What the sites leave of the objects without a shape.
fn unserved_objects(marks: &[Mark], sites: &[Placed]) -> impl Iterator<Item = Rest> {
    let mut served = vec![None; marks.len()];
    for &(mark, weight) in sites.iter().flat_map(|site| &site.marks) {
        *served[mark as usize].get_or_insert(0.0) += weight;
    }
    let objects = marks.iter().zip(served).filter(|(mark, _)| mark.role == Role::Object);
    objects.filter_map(|(mark, served)| {
        let weight = mark.weight - served.unwrap_or(0.0);
        let is_left = served.is_none() || weight > crate::model::load_tolerance(mark.weight);
        is_left.then_some(Rest {
            object: mark.object,
            weight,
            at: mark.fragment.witness,
            reason: None,
        })
    })
}
