//! The driver: from a reach to the best plan that the effort finds, with its certificate.
//!
//! The items fall into *parts* that can be planned apart: the components, unless the goal ties them
//! together. In each stage every part is searched, solved exactly if it is small, and priced, until
//! its plan meets its bound. A stage has ten times the effort of the one before.

use std::time::{Duration, Instant};

use rayon::prelude::*;

use super::part::Part;
use super::presolve::{Presolved, presolve};
use crate::bound::{Certificate, CheapBound, Proof};
use crate::construct::{explain, first_plan, insist, least_loss, take_unservable};
use crate::finish::SetCounts;
use crate::model::{Draft, DraftSite, Model, Objective, SITE_BYTES};
use crate::reach::{Instance, Reach};
use crate::runtime::{Effort, Lists, Reserved, Stopwatch};
use crate::search::{Search, boost, lattice_start, work_for};
use crate::{Error, Phase, Reason, Result, Shortfall};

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
/// Finishing a plan takes about this many times as long as all that leads up to the first plan.
const FINISHING_TIME: f64 = 1.2;
/// It also measures each assignment's distance about this often. This many are timed to tell.
const MEASURINGS: f64 = 6.0;
const TIMED_ASSIGNMENTS: usize = 2000;

/// A plan that meets the goal, and what is proven of all others.
pub(super) struct Solution<'a> {
    pub instance: Instance<'a>,
    pub draft: Draft,
    pub certificate: Certificate,
    /// The items that no allowed site could serve, which are not in `draft`.
    pub unservable: Vec<(u32, Reason)>,
    pub counts: SetCounts,
    _memory: Reserved<'a>,
}

/// What one run of the driver is to do. By default, everything, from nothing.
pub(super) struct Task {
    /// Sites to start from, valid for the reach. What they do not serve gets new ones.
    pub start: Vec<DraftSite>,
    /// The run ends when it has a plan with no more new sites, or a proof that there is none.
    pub target: Option<usize>,
    /// The shares of their usual effort that the search, and the proofs, are given.
    pub search: f64,
    pub proof: f64,
    /// The effort of the search that `start` has had, which sets the length of attempts.
    pub searched: f64,
}

impl Default for Task {
    fn default() -> Self {
        Self { start: Vec::new(), target: None, search: 1.0, proof: 1.0, searched: 0.0 }
    }
}

/// Plans all the items of `model`.
pub(super) fn run<'a>(
    model: &'a Model<'a>,
    reach: &'a (dyn Reach + 'a),
    mut task: Task,
    mut budget: Effort,
    watch: &mut Stopwatch,
) -> Result<Solution<'a>> {
    let mut instance = Instance::of(model, reach);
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
    let unservable = set_aside_unservable(&mut instance, &mut drafts)?;
    let (parts, drafts) = into_parts(instance, components, drafts, &unservable);

    watch.enter(Phase::Bound);
    let mut driver = Driver::new(instance, &parts, drafts, closed, &task, &budget)?;
    driver.run(is_laid, watch)?;
    let (draft, certificate) = driver.finish()?;
    Ok(Solution { instance, draft, certificate, unservable, counts, _memory })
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

/// Takes the unservable items out of the drafts and the objective. Fails if the goal needs them.
pub(super) fn set_aside_unservable(
    instance: &mut Instance,
    drafts: &mut [Draft],
) -> Result<Vec<(u32, Reason)>> {
    let (model, mut unservable) = (instance.model, Vec::new());
    for draft in drafts {
        unservable.extend(take_unservable(*instance, draft)?);
    }
    unservable.sort_unstable_by_key(|entry| entry.0);
    instance.objective =
        Objective::new(model, unservable.iter().map(|entry| model.demand(entry.0)).sum());
    let is_needed = match instance.objective {
        Objective::Cover => !unservable.is_empty() && !model.problem.skip_unservable,
        objective => !objective.allows_loss(0.0),
    };
    if !is_needed {
        return Ok(unservable);
    }
    let has_unreachable = unservable.iter().any(|entry| entry.1 == Reason::Unreachable);
    let named =
        unservable.iter().filter(|entry| !has_unreachable || entry.1 == Reason::Unreachable);
    let named: Vec<_> = named.map(|entry| model.assignment(entry.0)).collect();
    Err(explain(
        model,
        &named,
        if has_unreachable { Shortfall::OutOfReach } else { Shortfall::OverCapacity },
    ))
}

/// The servable items of each part, ascending, and its first plan.
fn into_parts(
    instance: Instance,
    components: Lists,
    drafts: Vec<Draft>,
    unservable: &[(u32, Reason)],
) -> (Lists, Vec<Draft>) {
    let is_servable = |item: &u32| unservable.binary_search_by_key(item, |entry| entry.0).is_err();
    if instance.objective.is_partial() {
        let items = (0..instance.model.items.len() as u32).filter(is_servable);
        return ([items].into_iter().collect(), vec![drafts.into_iter().collect()]);
    }
    if unservable.is_empty() {
        return (components, drafts);
    }
    (components.iter().map(|items| items.iter().copied().filter(is_servable)).collect(), drafts)
}

struct Driver<'a> {
    instance: Instance<'a>,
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
        instance: Instance<'a>,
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
        let mut driver = Self { instance, task, budget, open: Vec::new(), closed, closed_proof };
        let mut cheap = CheapBound::new(instance, parts.iter().flatten().copied())?;
        let mut short = Vec::new();
        for (items, mut best) in parts.iter().zip(drafts) {
            let mut certificate = cheap.of(items, &best)?;
            certificate.least_loss = least_loss(instance, &best)?;
            if !instance.objective.allows_loss(certificate.least_loss) {
                short.append(&mut best.unserved);
                continue;
            }
            insist(instance, &mut best, INSISTENCE[0])?;
            let seed = budget.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15)
                ^ u64::from(*items.first().unwrap_or(&0));
            let search = Search::new(instance, &mut best, seed, task.searched, budget)?;
            driver.admit(Part { instance, budget, items, best, search, certificate })?;
        }
        if short.is_empty() {
            Ok(driver)
        } else {
            Err(explain(instance.model, &short, Shortfall::OverCapacity))
        }
    }

    /// Keeps a part open, or closes it if it is settled and its proof adds to the others'.
    fn admit(&mut self, part: Part<'a>) -> Result<()> {
        let (proof, score) = (part.proof(), part.best.score());
        let is_met = self.instance.objective.is_met(&score);
        // Once a part is closed no later check could tell which proof was false.
        if is_met && (part.certificate.is_impossible || proof.new_sites > score.new_sites) {
            return Err(Error::Internal(format!("{score:?} contradicts {proof:?}")));
        }
        if part.certificate.is_impossible {
            return Err(explain(self.instance.model, &part.best.unserved, Shortfall::OverCapacity));
        }
        if proof.is_optimal && !self.instance.objective.is_partial() {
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
            let is_thrifty = done == 0.0 && !self.instance.objective.is_partial();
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
        self.closed.new_sites() + self.open.iter().map(|part| part.best.new_sites()).sum::<usize>()
    }

    fn is_done(&self) -> bool {
        let is_complete = || self.open.iter().all(|part| part.best.unserved.is_empty());
        let is_decided = |target| {
            self.proof().new_sites > target || (self.new_sites() <= target && is_complete())
        };
        self.proof().is_optimal || self.task.target.is_some_and(is_decided)
    }

    /// Works on all the parts that are not settled, in parallel. `work` is also told how many
    /// sites must yet be saved to reach the target.
    fn each(
        &mut self,
        watch: &mut Stopwatch,
        phase: Phase,
        work: impl Fn(&mut Part, usize) -> Result<()> + Sync,
    ) -> Result<()> {
        if self.is_done() {
            return Ok(());
        }
        watch.enter(phase);
        let spare = self.new_sites().saturating_sub(self.task.target.unwrap_or(0));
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

    /// One plan and one certificate for all the parts.
    fn finish(mut self) -> Result<(Draft, Certificate)> {
        let certificate = match self.instance.objective.is_partial() {
            true => self.open[0].certificate.clone(),
            false => Certificate::of_cover(self.proof()),
        };
        for mut part in self.open {
            insist(self.instance, &mut part.best, INSISTENCE[1])?;
            self.closed.append(part.best);
        }
        match self.instance.objective.is_met(&self.closed.score()) {
            true => Ok((self.closed, certificate)),
            false => Err(explain(self.instance.model, &self.closed.unserved, Shortfall::NotFound)),
        }
    }
}
