//! The driver: from a reach to the best plan that the effort finds, with its certificate.
//!
//! The items fall into *parts* that can be planned apart: the components, unless the goal ties them
//! together. Each gets a first plan here, and is improved and proven in [`stages`].

mod pace;
mod part;
mod snapshot;
mod stages;

use std::time::{Duration, Instant};

pub(crate) use snapshot::DeferredBound;
use snapshot::Snapshot;
pub(super) use stages::LEVELLING;
use stages::{Driver, Outcome};

use super::presolve::{Presolved, presolve};
use super::unservable::Unservable;
use super::verdict::Verdict;
use crate::assign::merge_short;
use crate::bound::{Certificate, Proof};
use crate::construct::{explain, first_plan};
use crate::finish::SetCounts;
use crate::model::{Draft, DraftSite, Model, Objective, SITE_BYTES};
use crate::reach::{Instance, Reach};
use crate::runtime::{Lists, Quota, Reserved, Stopwatch};
use crate::search::lattice_start;
use crate::{Phase, Result};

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
    /// Whether the plan is proven best without its last prices, which must not steer what follows.
    pub is_settled: bool,
    /// What those are to be found from, if they were left for later.
    pub deferred: Option<Snapshot>,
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
    /// Whether the last prices are left for later, if they steer nothing.
    pub defers_bound: bool,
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
            defers_bound: false,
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
    quota: Quota,
    watch: &mut Stopwatch,
) -> Result<Solution<'a>> {
    let goal = Objective::new(model);
    let instance = |objective| Instance { model, reach, objective };
    let has_choice = goal.limits.sites < usize::MAX && !model.costs.are_uniform();
    if goal.relaxed() == goal || !(has_choice || goal.limits.least_load > 0.0) {
        return run_for(instance(goal.relaxed()), task, None, quota, watch);
    }
    let first = run_for(
        instance(goal.relaxed()),
        Task { defers_bound: false, ..task.clone() },
        None,
        quota.with_share_of_time(0.5),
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
    let second = run_for(instance(goal), task, Some(proof), quota, watch)?;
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
    mut quota: Quota,
    watch: &mut Stopwatch,
) -> Result<Solution<'a>> {
    let model = instance.model;
    let Presolved { components, closed, counts } =
        presolve(instance, task.start.is_empty(), &quota, watch)?;

    watch.enter(Phase::FirstPlan);
    let mut start = std::mem::take(&mut task.start);
    if start.is_empty() {
        start = lattice_start(instance, &components, task.search, &quota)?;
    }
    let mut drafts =
        first_plan(instance, &components, start, task.search > 0.0 && quota.total > 0.0)?;
    let sites = closed.sites.len() + drafts.iter().map(Draft::new_sites).sum::<usize>();
    let _memory = model.control.reserve(sites * SITE_BYTES, "the sites")?;
    if quota.is_timed() {
        let preparation = Duration::from_secs_f64(FINISHING_TIME * watch.preparation());
        quota.set_aside(preparation + measuring_time(instance, &drafts));
    }
    let unservable = Unservable::take(instance, &mut drafts)?;
    let skippable = task.skippable.as_ref().unwrap_or(&unservable);
    let goal = unservable.leave(model, Objective::new(model), skippable);
    instance.objective = unservable.leave(model, instance.objective, skippable);
    let Outcome { draft, certificate, is_settled, deferred, verdict } = match unservable
        .refusal(instance, skippable, &drafts)
    {
        Some(error) => Outcome {
            draft: drafts.into_iter().collect(),
            certificate: Certificate::default(),
            is_settled: false,
            deferred: None,
            verdict: Verdict::Impossible(error),
        },
        None => {
            let (parts, drafts) = into_parts(instance, components, drafts, &unservable);
            watch.enter(Phase::Bound);
            let mut driver = Driver::new((instance, goal), &parts, drafts, closed, &task, &quota)?;
            known.inspect(|proof| driver.add_proof(proof));
            let last = driver.run(watch)?;
            driver.finish(last)?
        }
    };
    instance.objective = goal;
    Ok(Solution {
        instance,
        draft,
        certificate,
        is_settled,
        deferred,
        verdict,
        unservable,
        counts,
        _memory,
    })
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
