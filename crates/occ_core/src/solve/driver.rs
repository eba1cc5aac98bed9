//! The driver: from a reach to the best plan that the effort finds, with its certificate.
//!
//! The items fall into *parts* that can be planned apart: the components, unless the goal ties them
//! together. In each stage every part is searched, solved exactly if it is small, and priced, until
//! its plan meets its bound. A stage has ten times the effort of the one before.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::part::Part;
use super::presolve::{Presolved, presolve};
use super::unservable::Unservable;
use super::verdict::Verdict;
use crate::assign::{is_short, level, merge_short};
use crate::bound::{Certificate, CheapBound, Proof};
use crate::construct::{explain, first_plan, insist, least_loss};
use crate::finish::SetCounts;
use crate::model::{Draft, DraftSite, Model, Objective, SITE_BYTES};
use crate::reach::{Instance, Reach};
use crate::runtime::{Effort, Lists, Reserved, Stopwatch};
use crate::search::{Search, boost, lattice_start, work_for};
use crate::{Error, Phase, Result};

/// How a stage's search is spread: before the proofs, which need a good plan to start from; beside
/// the pricing, to fill the threads that it leaves idle; and after it, if that is still of use.
const SEARCH_SHARES: [f64; 3] = [0.2, 0.3, 0.5];
/// A lattice from which the first search saves less than this share of the sites is as good as the
/// search can do, and the rest of it gets only this share of its effort.
const LEAST_SAVING: f64 = 0.005;
const STUCK_SHARE: f64 = 0.1;
/// The work that the exact solver may spend on a part, as a share of its search.
const EXACT_SHARE: f64 = 1.0;
/// The effort for packing whole objects that are left: before the search, and before giving up.
const INSISTENCE: [f64; 2] = [0.2, 3.0];
/// The rounds in which a plan that was made without the floor is brought up to it.
pub(super) const LEVELLING: u64 = 8;
/// Finishing a plan takes about this many times as long as all that leads up to the first plan.
const FINISHING_TIME: f64 = 1.2;
/// It also measures each assignment's distance about this often. This many are timed to tell.
const MEASURINGS: f64 = 6.0;
const TIMED_ASSIGNMENTS: usize = 2000;

/// The best plan of a run, what is proven of all others, and whether it meets the goal.
pub(super) struct Solution<'a> {
    pub instance: Instance<'a>,
    pub draft: Draft,
    pub certificate: Certificate,
    pub verdict: Verdict,
    /// These are not in `draft`.
    pub unservable: Unservable,
    pub counts: SetCounts,
    _memory: Reserved<'a>,
}

/// What one run of the driver is to do. By default, everything, from nothing.
#[derive(Clone)]
pub(super) struct Task {
    /// Sites to start from, valid for the reach. What they do not serve gets new ones.
    pub start: Vec<DraftSite>,
    /// Whether any plan that meets the goal will do.
    pub is_content: bool,
    /// The shares of their usual effort that the search, and the proofs, are given.
    pub search: f64,
    pub proof: f64,
    /// The effort of the search that `start` has had, which sets the length of attempts.
    pub searched: f64,
    /// What `skip_unservable` may skip, if not all that is unservable by this reach.
    pub skippable: Option<Unservable>,
}

impl Default for Task {
    fn default() -> Self {
        Self {
            start: Vec::new(),
            is_content: false,
            search: 1.0,
            proof: 1.0,
            searched: 0.0,
            skippable: None,
        }
    }
}

/// Plans all the items of `model`.
///
/// It first plans for the [relaxed](Objective::relaxed) goal. Only if that plan misses a limit which a
/// dearer plan might keep does it plan again, for the goal itself.
pub(super) fn run<'a>(
    model: &'a Model<'a>,
    reach: &'a (dyn Reach + 'a),
    mut task: Task,
    budget: Effort,
    watch: &mut Stopwatch,
) -> Result<Solution<'a>> {
    let goal = Objective::new(model);
    let instance = |objective| Instance { model, reach, objective };
    let has_choice = goal.limits.sites < usize::MAX && !model.costs.are_uniform();
    if goal.relaxed() == goal || !(has_choice || goal.limits.least_load > 0.0) {
        return run_for(instance(goal.relaxed()), task, None, budget, watch);
    }
    let first = run_for(
        instance(goal.relaxed()),
        task.clone(),
        None,
        budget.with_share_of_time(0.5),
        watch,
    )?;
    let (score, limits) = (first.draft.score(), first.instance.objective.limits);
    let is_affordable = limits.afford(score.new_sites, score.cost);
    if !matches!(first.verdict, Verdict::NotFound(_)) || !(is_affordable || has_choice) {
        return Ok(first);
    }
    let proof = first.certificate.conclude(first.instance, &score);
    if is_affordable {
        let mut start = first.draft.clone();
        merge_short(first.instance, &mut start)?;
        task.start = start.sites;
    }
    let second = run_for(instance(goal), task, Some(proof), budget, watch)?;
    if second.verdict.is_planned() || is_affordable || !limits.is_served_by(&score) {
        return Ok(second);
    }
    // The first plan tells better how far the budget is from enough.
    let proof = Proof { is_impossible: second.verdict.is_impossible(), ..proof };
    let unserved = |cause| explain(model, score.served, &first.draft.unserved, cause);
    let verdict = Verdict::of(model, first.instance.objective, &score, &proof, unserved);
    Ok(Solution { verdict, ..first })
}

/// Plans for the instance's objective, and judges by the problem's goal. `known` is proven of a
/// relaxation.
fn run_for<'a>(
    mut instance: Instance<'a>,
    mut task: Task,
    known: Option<Proof>,
    mut budget: Effort,
    watch: &mut Stopwatch,
) -> Result<Solution<'a>> {
    let model = instance.model;
    let Presolved { components, closed, counts } =
        presolve(instance, task.start.is_empty(), &budget, watch)?;

    watch.enter(Phase::FirstPlan);
    let mut start = std::mem::take(&mut task.start);
    let mut is_laid = false;
    if start.is_empty() {
        start = lattice_start(instance, &components, task.search, &budget)?;
        is_laid = !start.is_empty();
    }
    let mut drafts =
        first_plan(instance, &components, start, task.search > 0.0 && budget.total > 0.0)?;
    let sites = closed.sites.len() + drafts.iter().map(Draft::new_sites).sum::<usize>();
    let _memory = model.control.reserve(sites * SITE_BYTES, "the sites")?;
    if budget.is_timed() {
        let preparation = Duration::from_secs_f64(FINISHING_TIME * watch.preparation());
        budget.set_aside(preparation + measuring_time(instance, &drafts));
    }
    let unservable = Unservable::take(instance, &mut drafts)?;
    let skippable = task.skippable.as_ref().unwrap_or(&unservable);
    let goal = unservable.leave(model, Objective::new(model), skippable);
    instance.objective = unservable.leave(model, instance.objective, skippable);
    let (draft, certificate, verdict) = match unservable.refusal(instance, skippable, &drafts) {
        Some(error) => {
            (drafts.into_iter().collect(), Certificate::default(), Verdict::Impossible(error))
        }
        None => {
            let (parts, drafts) = into_parts(instance, components, drafts, &unservable);
            watch.enter(Phase::Bound);
            let mut driver = Driver::new((instance, goal), &parts, drafts, closed, &task, &budget)?;
            if let Some(proof) = known {
                driver.open[0].certificate.add_proof(&proof, goal.most_loss);
            }
            driver.run(is_laid, watch)?;
            driver.finish()?
        }
    };
    instance.objective = goal;
    Ok(Solution { instance, draft, certificate, verdict, unservable, counts, _memory })
}

/// How long finishing will spend on distances. That matters where they are long geodesics.
pub(super) fn measuring_time(instance: Instance, drafts: &[Draft]) -> Duration {
    let (start, mut distances, mut timed) = (Instant::now(), Vec::new(), 0);
    for site in drafts.iter().flat_map(|draft| &draft.sites) {
        if timed >= TIMED_ASSIGNMENTS {
            break;
        }
        instance.reach.distances(&site.location, &site.items(), &mut distances);
        timed += site.assignments.len();
    }
    let all = drafts.iter().flat_map(|draft| &draft.sites).map(|site| site.assignments.len());
    let each_thread = all.sum::<usize>() as f64 / rayon::current_num_threads() as f64;
    start.elapsed().mul_f64(MEASURINGS * each_thread / timed.max(1) as f64)
}

/// The servable items of each part, ascending, and its first plan.
fn into_parts(
    instance: Instance,
    components: Lists,
    drafts: Vec<Draft>,
    unservable: &Unservable,
) -> (Lists, Vec<Draft>) {
    let is_servable = |item: &u32| unservable.reason(*item).is_none();
    if instance.objective.is_tied() {
        let items = unservable.rest(instance.model);
        return ([items].into_iter().collect(), vec![drafts.into_iter().collect()]);
    }
    if unservable.is_empty() {
        return (components, drafts);
    }
    (components.iter().map(|items| items.iter().copied().filter(is_servable)).collect(), drafts)
}

struct Driver<'a> {
    /// The parts' objective may be a relaxation of the `goal`.
    instance: Instance<'a>,
    goal: Objective,
    task: &'a Task,
    budget: &'a Effort,
    open: Vec<Part<'a>>,
    /// The plans of the parts that are settled, and their proof.
    closed: Draft,
    closed_proof: Proof,
}

impl<'a> Driver<'a> {
    /// `closed` holds the sites that some best plan has.
    fn new(
        (instance, goal): (Instance<'a>, Objective),
        parts: &'a Lists,
        drafts: Vec<Draft>,
        closed: Draft,
        task: &'a Task,
        budget: &'a Effort,
    ) -> Result<Self> {
        let score = closed.score();
        let closed_proof = Proof {
            new_sites: score.new_sites,
            cost: score.cost,
            most_served: score.served,
            ..Proof::EMPTY
        };
        let mut driver =
            Self { instance, goal, task, budget, open: Vec::new(), closed, closed_proof };
        let mut cheap = CheapBound::new(instance, parts.iter().flatten().copied())?;
        for (items, mut best) in parts.iter().zip(drafts) {
            let mut certificate = cheap.of(items, &best)?;
            certificate.least_loss = least_loss(instance, &best)?.max(certificate.least_loss);
            if certificate.least_loss <= instance.objective.most_loss {
                insist(instance, &mut best, INSISTENCE[0])?;
            }
            let seed = budget.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15)
                ^ u64::from(*items.first().unwrap_or(&0));
            let search = Search::new(instance, &mut best, seed, task.searched, budget)?;
            driver.admit(Part { instance, budget, items, best, search, certificate })?;
        }
        Ok(driver)
    }

    /// Keeps a part open, or closes it if it is settled and its proof adds to the others'.
    fn admit(&mut self, part: Part<'a>) -> Result<()> {
        let (proof, score) = (part.proof(), part.best.score());
        let is_met = self.instance.objective.is_met(&score);
        // Once a part is closed no later check could tell which proof was false.
        if is_met && (proof.is_impossible || proof.new_sites > score.new_sites) {
            return Err(Error::Internal(format!("{score:?} contradicts {proof:?}")));
        }
        if proof.is_optimal && !self.instance.objective.is_tied() {
            self.closed.append(part.best);
            self.closed_proof = self.closed_proof.and(proof);
        } else {
            self.open.push(part);
        }
        Ok(())
    }

    /// `is_laid` tells whether the plan started from a lattice.
    fn run(&mut self, is_laid: bool, watch: &mut Stopwatch) -> Result<()> {
        self.report();
        let boost = boost(self.open.iter().map(|part| work_for(&part.best)).sum(), self.budget);
        for (done, total) in self.budget.stages() {
            let (effort, &Task { search, proof, .. }) = (boost * (total - done), self.task);
            let [first, beside, last] = SEARCH_SHARES.map(|share| search * share * effort);
            let sites = self.new_sites() as f64;
            self.each(watch, Phase::Search, |part, spare| {
                part.search(first / boost.max(1.0), spare)
            })?;
            // A later stage is for the last sites, however unlikely they look.
            let is_thrifty = done == 0.0 && !self.instance.objective.is_tied();
            let is_stuck = is_laid && self.new_sites() as f64 > (1.0 - LEAST_SAVING) * sites;
            let share = |part: &Part, is_priced: bool| match is_thrifty {
                false => 1.0,
                true if is_stuck => STUCK_SHARE,
                // Only prices tell a wide gap from a weak bound.
                true if is_priced => part.promise(),
                true => part.promise().min(1.0),
            };
            let is_priced = proof > 0.0;
            if is_priced {
                self.each(watch, Phase::Bound, |part, _| {
                    part.solve_exactly(proof * EXACT_SHARE * effort)
                })?;
                let pricing = proof * boost.sqrt() * total;
                self.each(watch, Phase::Bound, |part, spare| {
                    part.price(pricing, beside * share(part, false), spare)
                })?;
            }
            let last = if is_priced { last } else { beside + last };
            self.each(watch, Phase::Search, |part, spare| {
                part.search(last * share(part, is_priced), spare)
            })?;
            if self.is_done() {
                break;
            }
        }
        Ok(())
    }

    fn new_sites(&self) -> usize {
        self.spending().0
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

    fn is_done(&self) -> bool {
        let (proof, (sites, cost)) = (self.proof(), self.spending());
        let is_served = |part: &Part| self.instance.objective.is_met(&part.best.score());
        let is_met = || self.goal.limits.afford(sites, cost) && self.open.iter().all(is_served);
        let is_over = !self.goal.limits.afford(proof.new_sites, proof.cost);
        proof.is_optimal || proof.is_impossible || is_over || (self.task.is_content && is_met())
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
        std::mem::take(&mut self.open).into_iter().try_for_each(|part| self.admit(part))?;
        self.report();
        Ok(())
    }

    fn proof(&self) -> Proof {
        self.open.iter().fold(self.closed_proof, |sum, part| sum.and(part.proof()))
    }

    fn report(&self) {
        let (sites, bound) = (self.new_sites(), self.proof().new_sites);
        let mut progress = self.instance.model.control.report();
        (progress.sites, progress.lower_bound) = (Some(sites), Some(bound));
    }

    /// One plan, one certificate and the verdict for all the parts.
    fn finish(mut self) -> Result<(Draft, Certificate, Verdict)> {
        let (model, is_refuted) = (self.instance.model, self.proof().is_impossible);
        let certificate = match self.instance.objective.is_tied() {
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
        if blamed.is_empty() && instance.objective.limits.is_served_by(&score) {
            let short = self.closed.sites.iter().filter(|site| is_short(instance, site));
            blamed.extend(short.flat_map(|site| &site.assignments));
        }
        let named = if blamed.is_empty() { &self.closed.unserved } else { &blamed };
        let unserved = |cause| explain(model, score.served, named, cause);
        let verdict = Verdict::of(
            model,
            instance.objective,
            &score,
            &certificate.conclude(instance, &score),
            unserved,
        );
        Ok((self.closed, certificate, verdict))
    }
}
