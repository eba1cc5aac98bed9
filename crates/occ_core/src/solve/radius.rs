//! The smallest radius at which a goal is met: the p-centre problem, as a series of covering problems
//! (Minieka, "The m-center problem", 1970).
//!
//! Each *probe* plans at one radius, starting from the plan of the probe before, so the
//! search goes on as one. The count of sites follows a power of the radius closely, which tells
//! where to probe next. A probe that proves the goal impossible proves a bound on the radius.
//! All of it takes about four times the effort of one plan.

use super::driver::Task;
use super::verdict::Verdict;
use crate::api::MAX_ROWS;
use crate::bound::Proof;
use crate::model::{Limits, Model, Objective, Score};
use crate::reach::Radii;
use crate::runtime::{Quota, Stopwatch};
use crate::{Plan, Result};

/// A radius is optimal when its bound is within this share of it.
const PRECISION: f64 = 1e-4;
/// A probe that is to prove the last plan optimal is this share below it.
const LAST_STEP: f64 = 0.6 * PRECISION;
/// No probe is below this share of the largest radius that has been tried with success.
const SMALLEST_SHARE: f64 = 1e-12;
/// The most probes with first plans alone, and how near to the sites allowed they need to come.
const ROUGH_PROBES: usize = 12;
const ROUGH_PRECISION: f64 = 0.03;
/// The probes that search, and the share of one plan's search that they have together.
const SEARCH_PROBES: usize = 14;
const SEARCH_EFFORT: f64 = 3.2;
/// The probes that prove, if each leaves its question open; and the most in all.
const OPEN_PROOFS: usize = 3;
const PROOF_PROBES: usize = 80;
/// The share of one plan's effort that goes into the least cost at the radius found.
const LAST_SHARE: f64 = 0.25;
/// The count of sites goes as the radius to minus this power, until probes show better; and its range.
const FIRST_POWER: f64 = 1.6;
const POWERS: (f64, f64) = (0.3, 2.0);

/// Plans one problem within any radius. Each run is given the radius, and a layout to start from.
pub(super) trait Planner {
    /// A plan that outlives a run. The default has no sites.
    type Layout: Clone + Default;

    /// Looks for any plan that meets the goal.
    fn probe(
        &mut self,
        start: (f64, &Self::Layout),
        task: Task,
        quota: Quota,
        watch: &mut Stopwatch,
    ) -> Result<Probe<Self::Layout>>;

    /// The finished plan, from one that meets the goal. The efforts are for the task, and for what
    /// follows it.
    fn finish(
        self,
        best: (f64, &Self::Layout),
        task: Task,
        budgets: [Quota; 2],
        watch: &mut Stopwatch,
    ) -> Result<Plan>;
}

/// What a probe found.
pub(super) struct Probe<Layout> {
    pub verdict: Verdict,
    pub score: Score,
    pub proof: Proof,
    /// The best plan after its greatest distance, if it serves enough, within the budget or not.
    pub plan: Option<(f64, Layout)>,
}

/// The plan that meets the goal, and whose greatest distance is the least that is found.
pub(super) fn smallest(
    model: &Model,
    planner: impl Planner,
    quota: Quota,
    watch: &mut Stopwatch,
) -> Result<Plan> {
    let objective = Objective::new(model);
    let mut search = RadiusSearch {
        planner,
        limits: objective.limits,
        sites: objective.most_sites(model).min(MAX_ROWS) as f64,
        limit: Radii::widest(model.problem),
        quota,
        last: Default::default(),
        best: None,
        proven: 0.0,
        power: FIRST_POWER,
        searched: 0.0,
    };
    let count = search.start(watch)?;
    search.approach(count, watch)?;
    if quota.total > 0.0 {
        search.descend(watch)?;
        search.prove(watch)?;
    }
    search.finish(watch)
}

/// A probe in sites: those of its plan, and its bound on them. Either may be infinite.
struct Outcome {
    verdict: Verdict,
    sites: f64,
    bound: f64,
}

struct RadiusSearch<P: Planner> {
    planner: P,
    limits: Limits,
    /// The most new sites that the budget allows, and the largest radius.
    sites: f64,
    limit: f64,
    quota: Quota,
    /// The plan of the last probe; and that of least radius which meets the goal, after its radius.
    last: P::Layout,
    best: Option<(f64, P::Layout)>,
    /// No plan has a radius of this or less, unless it is 0.
    proven: f64,
    power: f64,
    /// The effort of the search so far.
    searched: f64,
}

impl<P: Planner> RadiusSearch<P> {
    /// The task and the effort of a run at `radius`, with these shares to search and to prove.
    fn task(&self, radius: f64, [search, proof]: [f64; 2]) -> (Task, Quota) {
        let mut quota = self.quota.reseeded(self.searched.to_bits() ^ radius.to_bits());
        quota.total = if search + proof > 0.0 { self.effort() } else { 0.0 };
        let searched = self.searched;
        (Task { is_content: true, search, proof, searched, ..Task::default() }, quota)
    }

    /// The sites that would take the same share of the budget as these do at this cost.
    fn in_sites(&self, sites: usize, cost: f64) -> f64 {
        let by_cost = cost / self.limits.cost * self.sites;
        if self.limits.cost.is_infinite() || by_cost.is_nan() {
            return sites as f64;
        }
        by_cost.max(sites as f64 / self.limits.sites as f64 * self.sites)
    }

    /// Under a time limit alone, the effort doubles with the search so far.
    fn effort(&self) -> f64 {
        if self.quota.total.is_finite() {
            self.quota.total
        } else {
            (self.searched / SEARCH_EFFORT).max(0.1)
        }
    }

    /// Plans at `radius`, from the last plan unless there is no effort, and notes what follows.
    fn probe(&mut self, radius: f64, shares: [f64; 2], watch: &mut Stopwatch) -> Result<Outcome> {
        let start = if shares == [0.0; 2] { &Default::default() } else { &self.last };
        let (task, quota) = self.task(radius, shares);
        let Probe { verdict, score, proof, plan } =
            self.planner.probe((radius, start), task, quota, watch)?;
        self.searched += shares[0] * self.effort();
        if verdict.is_impossible() {
            self.proven = self.proven.max(radius);
        }
        let Some((farthest, layout)) = plan else {
            let bound = if verdict.is_impossible() { f64::INFINITY } else { 0.0 };
            return Ok(Outcome { verdict, sites: f64::INFINITY, bound });
        };
        if verdict.is_planned() && farthest < self.radius() {
            self.best = Some((farthest, layout.clone()));
        }
        self.last = layout;
        let sites = self.in_sites(score.new_sites, score.cost);
        Ok(Outcome { verdict, sites, bound: self.in_sites(proof.new_sites, proof.cost) })
    }

    fn restart_from_best(&mut self) {
        self.last = self.best.clone().unwrap_or_default().1;
    }

    /// The radius of the best plan.
    fn radius(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.0)
    }

    fn is_proven(&self) -> bool {
        self.proven >= self.radius() * (1.0 - PRECISION)
            || self.radius() <= SMALLEST_SHARE * self.limit
    }

    fn goes_on(&self) -> bool {
        !self.is_proven() && !self.quota.is_late()
    }

    /// The radius at which `wanted` sites would do what `sites` do at `radius`.
    fn scaled(&self, radius: f64, sites: f64, wanted: f64) -> f64 {
        radius * libm::pow((sites.max(0.5) / wanted.max(0.5)).clamp(1e-2, 1e2), 1.0 / self.power)
    }

    /// `radius` if it lies above `low` and below the best plan's, and otherwise a radius that does.
    fn bracketed(&self, radius: f64, low: f64) -> f64 {
        let (low, high) = (low.max(self.proven), self.radius() * (1.0 - LAST_STEP));
        if radius > low { radius.min(high) } else { (low * high).sqrt().max(0.5 * high).min(high) }
    }

    /// Finds a plan at the largest radius and returns its sites, or fails.
    fn start(&mut self, watch: &mut Stopwatch) -> Result<f64> {
        let mut outcome = self.probe(self.limit, [0.0; 2], watch)?;
        if !outcome.verdict.is_planned() {
            outcome = self.probe(self.limit, [1.0; 2], watch)?;
        }
        outcome.verdict.require_plan().map(|()| outcome.sites)
    }

    /// Finds the radius at which a first plan has about the sites allowed, from one of `count`.
    fn approach(&mut self, mut count: f64, watch: &mut Stopwatch) -> Result<()> {
        let (mut at, mut low) = (self.radius(), 0.0);
        for _ in 0..ROUGH_PROBES {
            if !self.goes_on() || low >= self.radius() * (1.0 - ROUGH_PRECISION) {
                break;
            }
            // Where the count has stopped falling, as it does when capacity binds, halve the radius.
            let guess = self.scaled(at, count, self.sites);
            let guess = if low == 0.0 {
                guess.min(0.5 * self.radius())
            } else {
                guess.min(self.radius() * (1.0 - 0.5 * ROUGH_PRECISION))
            };
            let radius = self.bracketed(guess, low * (1.0 + 0.5 * ROUGH_PRECISION));
            let Outcome { verdict, sites, .. } = self.probe(radius, [0.0; 2], watch)?;
            let power = libm::log(sites / count) / libm::log(at / radius);
            if power.is_finite() && (sites / count - 1.0).abs() > 4.0 * ROUGH_PRECISION {
                self.power = power.clamp(POWERS.0, POWERS.1);
            }
            low = if verdict.is_planned() { low } else { radius };
            (at, count) = (radius, sites);
        }
        Ok(())
    }

    /// Searches at ever smaller radii, and backs off as far as each failure suggests.
    fn descend(&mut self, watch: &mut Stopwatch) -> Result<()> {
        let (wanted, share) = (self.sites, SEARCH_EFFORT / SEARCH_PROBES as f64);
        self.restart_from_best();
        // The search takes about a sixth off a first plan.
        let mut step = 1.0 - self.scaled(1.0, 5.0, 6.0);
        let mut radius = self.bracketed(self.radius() * (1.0 - step), 0.0);
        let mut probes = 0;
        while self.goes_on() && (probes < SEARCH_PROBES || self.quota.total.is_infinite()) {
            let Outcome { verdict, sites, .. } = self.probe(radius, [share, 0.0], watch)?;
            let gap = 1.0 - radius / self.radius();
            radius = if verdict.is_planned() {
                self.radius() * (1.0 - step)
            } else {
                // Most of the way to where this plan would have had few enough sites.
                let back = (self.scaled(1.0, sites.max(wanted + 1.0), wanted) - 1.0).min(gap);
                step = (0.5 * step).min(back.max(LAST_STEP));
                radius * (1.0 + (0.6 * back).min(0.5 * gap))
            };
            radius = self.bracketed(radius, 0.0);
            probes += 1;
        }
        Ok(())
    }

    /// Raises the bound on the radius. Where the exact solver decides each probe, this bisects.
    fn prove(&mut self, watch: &mut Stopwatch) -> Result<()> {
        let (mut open, mut ceiling, mut step) = (0, f64::INFINITY, LAST_STEP);
        let mut radius = self.bracketed(f64::INFINITY, 0.0);
        for _ in 0..PROOF_PROBES {
            if !self.goes_on() || open >= OPEN_PROOFS + usize::from(self.proven == 0.0) {
                break;
            }
            self.restart_from_best();
            let share = if open == 0 { 1.0 } else { 0.5 };
            let Outcome { verdict, bound, .. } = self.probe(radius, [0.05, share], watch)?;
            let wanted = self.sites;
            if let Verdict::NotFound(_) = verdict {
                ceiling = radius;
            }
            open += usize::from(ceiling.is_finite());
            step = if verdict.is_planned() { 4.0 * step } else { LAST_STEP };
            let guess = match ceiling.is_finite() {
                true => self
                    .scaled(radius, bound, (wanted + 1.0) * 1.002)
                    .min(ceiling * (1.0 - PRECISION)),
                false => self.radius() * (1.0 - step.min(0.5)),
            };
            let top = ceiling.min(self.radius());
            radius = if guess > self.proven && guess != radius {
                guess
            } else {
                0.5 * (self.proven + top)
            };
        }
        Ok(())
    }

    /// The best plan, finished at its own radius.
    fn finish(mut self, watch: &mut Stopwatch) -> Result<Plan> {
        let (radius, best) = self.best.take().expect("the first probe found a plan");
        let radius = radius.max(SMALLEST_SHARE * self.limit);
        let (task, quota) = self.task(radius, [LAST_SHARE; 2]);
        let task = Task { is_content: false, ..task };
        let mut plan = self.planner.finish((radius, &best), task, [quota, self.quota], watch)?;
        if !self.limits.serves_all {
            // What is proven at this radius says nothing of a wider one.
            plan.summary.served_upper_bound = plan.summary.weight;
        }
        let farthest = plan.summary.max_distance.unwrap_or(0.0);
        plan.summary.radius_lower_bound = Some(self.proven.min(farthest));
        plan.summary.is_optimal = self.proven >= farthest * (1.0 - PRECISION);
        Ok(plan)
    }
}
