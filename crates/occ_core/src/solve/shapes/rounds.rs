//! The rounds of constraint generation: plan for the marks, judge that plan, and add marks where it
//! was wrong. A round costs a quarter of the search of one plan for the marks.

use rustc_hash::FxHashSet;

use super::demand::{Role, weight_of};
use super::disks::Gap;
use super::judgement::{FINEST, RIM_DETAIL};
use super::{SPREAD, ShapePlanner, least_range};
use super::{derived, placed};
use crate::finish::{self, tidy};
use crate::geometry::Vec3;
use crate::model::{Model, Sum};
use crate::reach::{self, Instance};
use crate::runtime::{Quota, Stopwatch};
use crate::solve::driver::{self, Solution, Task};
use crate::solve::verdict::Verdict;
use crate::{Error, Goal, Minimize, Phase, Result, Shortfall};

/// The rounds that search for fewer sites before the plan is mended; and the same where sites can only
/// hop, so that more witnesses close gaps more cheaply. Further rounds add what mending could not.
const OPEN_ROUNDS: usize = 2;
const PINNED_ROUNDS: usize = 12;
const MOST_ROUNDS: usize = 200;
/// The rounds of a partial plan, unless it misses its goal.
const PARTIAL_ROUNDS: usize = 3;
/// And the most, where it is only asked whether one more radius will do.
const PROBE_ROUNDS: usize = 8;
/// Thin shapes are cut finer until a site has this many marks, or down to this share of the range.
const MARKS_EACH: usize = 32;
const THIN_SPREAD: f64 = 1.0 / 50.0;
/// That is of no use where the sites have less room than this many times the weight.
const CROWDED: f64 = 1.5;
/// Fragments are cut to this share of their spread, which takes a square to its quarters.
const QUARTERING: f64 = 0.6;
/// The share of one plan's search that a round has. Even at no effort it has the second, or each
/// gap would get a site of its own.
const ROUND_SEARCH: f64 = 0.25;
const LEAST_EFFORT: f64 = 0.05;
/// A round adds one witness to a box of this share of the range.
const WITNESS_SPACING: f64 = 1.0 / 6.0;
/// A fragment on a boundary gets witnesses at its ends if its spread is above this share of the range.
const OUTERMOST_SPREAD: f64 = 0.05;
/// Where the marks find too little room, all fragments are cut to these shares of the first spread
/// before that is taken for a fact.
const CAPACITY_RETRIES: [f64; 2] = [0.5, 0.25];

/// The objects that the driver found no site for, if it ended the rounds.
type Missed = Option<Vec<usize>>;

impl ShapePlanner<'_> {
    /// Improves the best plan. If it `is_content`, it stops at one that meets the goal.
    pub(super) fn search(
        &mut self,
        is_content: bool,
        quota: Quota,
        watch: &mut Stopwatch,
    ) -> Result<Missed> {
        if !self.objective.limits.serves_all && self.model.problem.goal.coverage != Some(1.0) {
            let (may_serve_all, missed) = self.cover_part(is_content, quota, watch)?;
            if !may_serve_all {
                return Ok(missed);
            }
        }
        self.cover_all(is_content, quota, watch)
    }

    /// The goal of serving every mark, within the limits unless serving more comes before those.
    pub(super) fn goal_of_all(&self) -> Goal {
        // As under the smallest radius, a limit does not let the driver leave anything out.
        let (goal, minimize) = (self.model.problem.goal, Some(Minimize::Radius));
        match self.objective.first() == Sum::COST {
            true => Goal { coverage: None, unserved_cost: None, minimize, ..goal },
            false => Goal::default(),
        }
    }

    /// Looks for a plan with no gap.
    fn cover_all(
        &mut self,
        is_content: bool,
        quota: Quota,
        watch: &mut Stopwatch,
    ) -> Result<Missed> {
        let mut retries = CAPACITY_RETRIES.iter();
        let is_counted = self.objective.limits.cost.is_infinite() || self.model.costs.are_uniform();
        let enough =
            if is_content && is_counted { self.objective.most_sites(self.model) } else { 0 };
        if !self.demand.marks.iter().any(|mark| mark.role == Role::Witness) {
            self.cut_thin_shapes(quota, watch)?;
            self.demand.add_outermost(OUTERMOST_SPREAD * least_range(&self.radii))?;
        }
        let rounds = if self.margin > 0.0 { OPEN_ROUNDS } else { PINNED_ROUNDS };
        for round in 0..MOST_ROUNDS {
            let search = if round < rounds { ROUND_SEARCH } else { 0.0 };
            let task = Task { is_content, search, proof: 0.0, ..Task::default() };
            let is_settled = match self.round(self.goal_of_all(), task, quota, watch)? {
                Ok(found) => found.is_optimal,
                Err(_) if self.margin > 0.0 => {
                    self.margin = 0.0;
                    continue;
                }
                Err((objects, cause)) => {
                    let share = retries.next().filter(|_| cause != Shortfall::OutOfReach);
                    let Some(share) = share else { return Ok(Some(objects)) };
                    let spread = share * SPREAD * least_range(&self.radii);
                    let all = 0..self.demand.marks.len();
                    self.demand.split_while(all, |mark| mark.fragment.spread > spread)?;
                    continue;
                }
            };
            let judgement = self.judge_last(true)?;
            let is_closing = round + 1 >= rounds || quota.total == 0.0 || quota.is_late();
            let is_enough = is_content && self.objective.is_met(&judgement.score);
            if judgement.score.is_complete && (is_settled || is_enough) {
                return Ok(None);
            }
            let gaps = self.add_witnesses(judgement.gaps)?;
            if is_closing {
                watch.enter(Phase::Search);
                self.best = self.mend(&gaps, enough, quota)?.or(self.best.take());
                if self.best.as_ref().is_some_and(|best| best.score.is_complete) {
                    return Ok(None);
                }
            }
            self.quarter(judgement.misjudged, FINEST)?;
        }
        Ok(None)
    }

    /// A plan for the witnesses stretches each site by the space between two. Along a line that adds
    /// up, and there are few marks to a site, so more are cheap.
    fn cut_thin_shapes(&mut self, mut quota: Quota, watch: &mut Stopwatch) -> Result<()> {
        quota.total = 0.0;
        let (last, task) =
            (std::mem::take(&mut self.last), Task { search: 0.0, proof: 0.0, ..Task::default() });
        _ = self.round(Goal::default(), task, quota, watch)?;
        let sites = std::mem::replace(&mut self.last, last);
        let room: f64 = sites.iter().map(|site| site.capacity).sum();
        let wanted = MARKS_EACH * sites.iter().filter(|site| !site.marks.is_empty()).count();
        let (range, is_crowded) = (least_range(&self.radii), room < CROWDED * self.model.total);
        let mut spread = SPREAD * range;
        while !is_crowded && 2 * self.demand.marks.len() <= wanted && spread > THIN_SPREAD * range {
            spread *= 0.5;
            let all = 0..self.demand.marks.len();
            self.demand.split_while(all, |mark| mark.fragment.spread > spread)?;
        }
        Ok(())
    }

    /// Looks for the best plan that may leave something out. Returns whether one that leaves out
    /// nothing may be better, or is the only way.
    fn cover_part(
        &mut self,
        is_content: bool,
        quota: Quota,
        watch: &mut Stopwatch,
    ) -> Result<(bool, Missed)> {
        let (mut goal, mut boldness) = (self.model.problem.goal, 1.0);
        let total: f64 = weight_of(&self.demand.marks);
        let rounds = if quota.total > 0.0 { PARTIAL_ROUNDS } else { 1 };
        let is_probe = is_content && self.has_met_goal;
        for round in 0..MOST_ROUNDS {
            let search =
                if round < rounds { 1.0 / PARTIAL_ROUNDS as f64 } else { ROUND_SEARCH / 2.0 };
            let task = Task { is_content, search, proof: 0.0, ..Task::default() };
            let found = match self.round(goal, task, quota, watch)? {
                Ok(found) => found,
                Err(_) if self.margin > 0.0 && !self.meets_goal() => {
                    (self.margin, goal) = (0.0, self.model.problem.goal);
                    continue;
                }
                Err((objects, _)) => return Ok((false, Some(objects))),
            };
            let judgement = self.judge_last(false)?;
            self.quarter(judgement.misjudged, RIM_DETAIL)?;
            if found.is_complete && !judgement.score.is_complete && !self.is_served() {
                return Ok((true, None));
            }
            if self.is_served() && (round + 1 >= rounds || quota.is_late()) {
                return Ok((found.is_complete && !self.best_score().is_complete, None));
            }
            if is_probe && round + 1 >= PROBE_ROUNDS {
                return Ok((false, None));
            }
            // The witnesses overstate what is served, so ask for that much more.
            if let Some(share) = &mut goal.coverage {
                let excess = (judgement.score.loss - self.objective.limits.loss) / total;
                let reached = found.served / total;
                *share = (reached + excess * if excess > 0.0 { boldness } else { 1.0 })
                    .clamp(f64::MIN_POSITIVE, 1.0);
                boldness *= if round + 1 >= rounds { 1.5 } else { 1.0 };
            }
        }
        Ok((true, None))
    }

    /// Plans the marks from the last plan, and makes the result the last plan if it serves enough.
    /// If not, it tells which objects are left, and why.
    fn round(
        &mut self,
        goal: Goal,
        task: Task,
        mut quota: Quota,
        watch: &mut Stopwatch,
    ) -> Result<std::result::Result<Found, (Vec<usize>, Shortfall)>> {
        let is_weighed = !goal.serves_all() || goal.min_load.is_some() || self.has_capacities();
        let marks = &self.demand.marks;
        let mut radii = self.radii_with(|radius| radius * (1.0 - self.margin));
        // A site that stands needs no margin, unless a capacity makes it matter which parts it takes.
        if !self.has_capacities() || self.last.is_empty() {
            let existing = self.model.existing_type();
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
        quota = quota.reseeded(self.searched.to_bits() ^ marks.len() as u64);
        quota.total = quota.total.max(if self.last.is_empty() { 0.0 } else { LEAST_EFFORT });
        let start = placed::start(Instance::of(model, reach), &self.last)?;
        let task = Task { start, searched: self.searched, ..task };
        self.searched += task.search * quota.total;

        let Solution { instance, mut draft, certificate, verdict, .. } =
            driver::run(model, reach, task, quota, watch)?;
        if let Verdict::Impossible(error) | Verdict::NotFound(error) = verdict
            && let Error::Unserved { objects, cause, .. } = derived::in_objects(error, marks)
        {
            return Ok(Err((objects, cause)));
        }
        watch.enter(Phase::Tidy);
        let mut light = quota;
        light.total = 0.0;
        tidy(instance, &mut draft, &light, true)?;
        finish::settle(instance, &mut draft)?;
        let score = draft.score();
        self.last = placed::of_draft(instance, draft)?;
        if !is_weighed {
            let given = self.last.iter_mut().flat_map(|site| &mut site.marks);
            given.for_each(|(mark, weight)| *weight = marks[*mark as usize].weight);
        }
        let is_optimal = certificate.conclude(instance, &score).is_optimal;
        Ok(Ok(Found {
            is_optimal,
            is_complete: score.is_complete,
            served: score.served * model.unit,
        }))
    }

    /// Makes witnesses of the deepest gaps, which are not near each other, and returns those.
    fn add_witnesses(&mut self, mut gaps: Vec<(u32, Gap)>) -> Result<Vec<Vec3>> {
        let first = self.demand.marks.len();
        gaps.sort_by(|a, b| b.1.depth.total_cmp(&a.1.depth));
        let (side, mut boxes) = (WITNESS_SPACING * least_range(&self.radii), FxHashSet::default());
        for (object, gap) in gaps {
            if boxes.insert(
                self.model.embedding.embed(gap.at).0.map(|at| (at / side).floor().to_bits()),
            ) {
                self.demand.add_witness(object, gap.at)?;
            }
        }
        let added = self.demand.marks[first..].iter();
        Ok(added.map(|mark| self.model.embedding.embed(mark.fragment.witness)).collect())
    }

    /// Cuts each of these fragments to half its spread, down to this share of the range.
    fn quarter(&mut self, marks: impl IntoIterator<Item = usize>, finest: f64) -> Result<()> {
        let finest = (0.5 * self.margin).max(finest) * least_range(&self.radii);
        marks.into_iter().try_for_each(|mark| {
            let spread = (QUARTERING * self.demand.marks[mark].fragment.spread).max(finest);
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
