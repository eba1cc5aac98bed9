//! The stages of a run. In each, every part is searched, solved exactly if it is small, and priced,
//! until its plan meets its bound. A stage has ten times the effort of the one before.

use rayon::prelude::*;

use super::Task;
use super::pace::{Pace, saving};
use super::part::{Part, require_consistent};
use super::snapshot::{PartCopy, Snapshot};
use crate::assign::level;
use crate::bound::{Certificate, CheapBound, Proof};
use crate::construct::{explain, explain_draft, insist, least_loss};
use crate::model::{Draft, Objective};
use crate::reach::Instance;
use crate::runtime::{Lists, Quota, Stopwatch};
use crate::search::{Search, boost, work_for};
use crate::solve::verdict::Verdict;
use crate::{Phase, Result};

/// A problem whose work is raised by more than this is small. Its prices cost little beside its search,
/// and often end it, so the search waits for them.
const STEERING_BOOST: f64 = 3.0;
/// Prices that steer nothing cost only a caller who wants the bound, and get this many times the effort.
const LAST_PRICES: f64 = 2.0;
/// From this effort on, prices are near enough to the linear bound for exact patches to pass it.
const PATCH_EFFORT: f64 = 6.0;
/// The effort for packing whole objects that are left: before the search, and before giving up.
const INSISTENCE: [f64; 2] = [0.2, 3.0];
/// The rounds in which a plan that was made without the floor is brought up to it.
pub(in crate::solve) const LEVELLING: u64 = 8;

/// The fields of a [`Solution`](super::Solution) that the driver finds.
pub(super) struct Outcome {
    pub draft: Draft,
    pub certificate: Certificate,
    pub is_settled: bool,
    pub deferred: Option<Snapshot>,
    pub verdict: Verdict,
}

pub(super) struct Driver<'a> {
    /// The parts' objective may be a relaxation of the `goal`.
    instance: Instance<'a>,
    goal: Objective,
    task: &'a Task,
    quota: &'a Quota,
    open: Vec<Part<'a>>,
    /// The plans of the parts that are settled, and their proof.
    closed: Draft,
    closed_proof: Proof,
}

impl<'a> Driver<'a> {
    /// `closed` holds the sites that some best plan has.
    pub(super) fn new(
        (instance, goal): (Instance<'a>, Objective),
        parts: &'a Lists,
        drafts: Vec<Draft>,
        closed: Draft,
        task: &'a Task,
        quota: &'a Quota,
    ) -> Result<Self> {
        let score = closed.score();
        let closed_proof = Proof {
            new_sites: score.new_sites,
            cost: score.cost,
            most_served: score.served,
            ..Proof::EMPTY
        };
        let mut driver =
            Self { instance, goal, task, quota, open: Vec::new(), closed, closed_proof };
        let mut cheap = CheapBound::new(instance, parts.iter().flatten().copied())?;
        for (items, mut best) in parts.iter().zip(drafts) {
            let mut certificate = cheap.of(items, &best)?;
            certificate.least_loss = least_loss(instance, &best)?.max(certificate.least_loss);
            if certificate.least_loss <= instance.objective.most_loss {
                insist(instance, &mut best, INSISTENCE[0])?;
            }
            let seed = quota.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15)
                ^ u64::from(*items.first().unwrap_or(&0));
            let search = Search::new(instance, &mut best, seed, task.searched, quota)?;
            driver.admit(Part { instance, quota, items, best, search, certificate })?;
        }
        Ok(driver)
    }

    /// Notes what is proven of a relaxation of the goal, which ties all the items into one part.
    pub(super) fn add_proof(&mut self, proof: &Proof) {
        self.open[0].certificate.add_proof(proof, self.goal.most_loss);
    }

    /// Keeps a part open, or closes it if it is settled and its proof adds to the others'.
    fn admit(&mut self, part: Part<'a>) -> Result<()> {
        require_consistent(self.instance, &part.best.score(), &part.certificate)?;
        let proof = part.proof();
        if proof.is_optimal && !self.instance.objective.is_tied() {
            self.closed.append(part.best);
            self.closed_proof = self.closed_proof.and(proof);
        } else {
            self.open.push(part);
        }
        Ok(())
    }

    /// Returns the snapshot of the last prices, if they steered nothing.
    pub(super) fn run(&mut self, watch: &mut Stopwatch) -> Result<Option<Snapshot>> {
        self.report();
        let boost = boost(self.open.iter().map(|part| work_for(&part.best)).sum(), self.quota);
        let Self { instance: Instance { model, reach, objective }, quota, task, .. } = *self;
        for (done, total) in quota.stages() {
            let effort = boost * (total - done);
            // A later stage is for the last sites, however unlikely they look.
            let is_thrifty = done == 0.0 && !objective.is_tied();
            let after = |saving: f64, pace: Pace, driver: &Self| {
                let is_paced = is_thrifty && driver.open.iter().all(|part| part.best.is_complete());
                task.search * effort * if is_paced { pace.share_after(saving) } else { pace.share }
            };
            let first = task.search * Pace::FIRST_SHARE * effort / boost.max(1.0);
            let saving = self.search(watch, first)?;
            let second = after(saving, Pace::SECOND, self);
            if task.proof > 0.0 {
                self.each(watch, Phase::Bound, |part, _| part.solve_exactly(task.proof * effort))?;
            }
            if self.is_done() {
                break;
            }

            let is_last = total == quota.total && !quota.is_timed() && task.proof > 0.0;
            let steers = !is_last || boost > STEERING_BOOST || !self.is_met();
            let usual = task.proof * total * boost.sqrt();
            let mut snapshot = Snapshot {
                objective,
                effort: if steers {
                    usual
                } else {
                    task.proof * total * LAST_PRICES * boost.min(1.0)
                },
                patch_effort: (usual >= PATCH_EFFORT).then_some(second),
                closed: self.closed_proof,
                parts: self.open.iter().filter(|_| task.proof > 0.0).map(PartCopy::of).collect(),
            };
            let is_deferred = task.defers_bound && !steers;
            // A refusal of memory does not wait for the search to end.
            let price = || match is_deferred {
                true => Ok(()),
                false => {
                    snapshot.price(model, reach, quota).inspect_err(|_| model.control.cancel())
                }
            };
            let (priced, third) = rayon::join(price, || {
                let saving = self.search(watch, second)?;
                let third = after(saving, Pace::THIRD, self);
                if !steers {
                    self.search(watch, third)?;
                }
                watch.enter(Phase::Bound);
                Ok(third)
            });
            let third = priced.and(third)?;
            if !steers {
                return Ok(Some(snapshot));
            }
            snapshot.hand_to(&mut self.open);
            self.sort_out()?;
            self.search(watch, third)?;
        }
        Ok(None)
    }

    /// Searches every open part, and returns the [`saving`].
    fn search(&mut self, watch: &mut Stopwatch, effort: f64) -> Result<f64> {
        let ((sites, before), closed) = (self.spending(), self.closed.cost());
        self.each(watch, Phase::Search, |part, spare| part.search(effort, spare))?;
        Ok(saving([before, self.spending().1, self.proof().cost], sites, before - closed))
    }

    /// The new sites of the whole plan, and their cost.
    fn spending(&self) -> (usize, f64) {
        let drafts = self.open.iter().map(|part| &part.best).chain([&self.closed]);
        drafts.fold((0, 0.0), |sum, draft| (sum.0 + draft.new_sites(), sum.1 + draft.cost()))
    }

    /// The cost that the search is yet to save.
    fn spare(&self) -> f64 {
        let ((sites, cost), limits) = (self.spending(), self.goal.limits);
        let over = sites.saturating_sub(limits.sites) as f64 * self.instance.model.costs.greatest;
        if self.task.is_content { over.max(cost - limits.cost) } else { f64::INFINITY }
    }

    fn is_met(&self) -> bool {
        let (sites, cost) = self.spending();
        let is_served = |part: &Part| self.instance.objective.is_met(&part.best.score());
        self.goal.limits.afford(sites, cost) && self.open.iter().all(is_served)
    }

    fn is_done(&self) -> bool {
        let proof = self.proof();
        let is_over = !self.goal.limits.afford(proof.new_sites, proof.cost);
        proof.is_optimal
            || proof.is_impossible
            || is_over
            || (self.task.is_content && self.is_met())
    }

    /// Works on all the parts that are not settled, in parallel. `work` is also told the cost
    /// that is yet to be saved.
    fn each(
        &mut self,
        watch: &mut Stopwatch,
        phase: Phase,
        work: impl Fn(&mut Part, f64) -> Result<()> + Sync,
    ) -> Result<()> {
        if self.is_done() {
            return Ok(());
        }
        watch.enter(phase);
        let spare = self.spare();
        let unsettled =
            self.open.par_iter_mut().with_max_len(1).filter(|part| !part.proof().is_optimal);
        unsettled.try_for_each(|part| work(part, spare))?;
        self.sort_out()
    }

    /// Closes the parts that are settled.
    fn sort_out(&mut self) -> Result<()> {
        std::mem::take(&mut self.open).into_iter().try_for_each(|part| self.admit(part))?;
        self.report();
        Ok(())
    }

    fn proof(&self) -> Proof {
        self.open.iter().fold(self.closed_proof, |sum, part| sum.and(part.proof()))
    }

    fn report(&self) {
        let (sites, bound) = (self.spending().0, self.proof().new_sites);
        let mut progress = self.instance.model.control.report();
        (progress.sites, progress.lower_bound) = (Some(sites), Some(bound));
    }

    /// One plan, one certificate and the verdict for all the parts.
    pub(super) fn finish(mut self, last: Option<Snapshot>) -> Result<Outcome> {
        let (Instance { model, reach, .. }, is_refuted) =
            (self.instance, self.proof().is_impossible);
        let steering = match self.instance.objective.is_tied() {
            true => self.open[0].certificate.clone(),
            false => Certificate::of_parts(self.proof()),
        };
        let limits = self.instance.objective.limits;
        let may_add_sites = !limits.has_budget() && limits.least_load == 0.0;
        let mut blamed = Vec::new();
        for mut part in self.open {
            match is_refuted {
                true if part.proof().is_impossible => blamed.extend(&part.best.unserved),
                false if may_add_sites => insist(self.instance, &mut part.best, INSISTENCE[1])?,
                _ => {}
            }
            self.closed.append(part.best);
        }
        let instance = Instance { objective: self.goal, ..self.instance };
        if !is_refuted {
            level(instance, &mut self.closed, LEVELLING)?;
        }
        let score = self.closed.score();
        // Where the relaxation has no plan either, the limits that it drops are not to blame.
        let instance = if is_refuted { self.instance } else { instance };
        let unserved = |cause| match blamed.is_empty() || limits.least_load > 0.0 {
            true => explain_draft(instance, &self.closed, cause),
            false => explain(model, score.served, &blamed, cause),
        };
        let proof = steering.conclude(instance, &score);
        let verdict = Verdict::of(model, instance.objective, &score, &proof, unserved);
        let certificate = last.as_ref().map_or(steering, |last| last.certificate(model, reach));
        let deferred = last.filter(|_| self.task.defers_bound);
        Ok(Outcome {
            draft: self.closed,
            certificate,
            is_settled: proof.is_optimal,
            deferred,
            verdict,
        })
    }
}
