//! A plan that repairs a previous one: restore, repair at the least cost of sites and of
//! objects that change site, and prove what a fresh plan would need. A small change costs little more than the proof.

use super::driver::{self, Solution, Task};
use super::unservable::Unservable;
use super::verdict::Verdict;
use crate::assign::back_up;
use crate::bound::Certificate;
use crate::construct::{
    absorb, add_backups, build_first, explain_draft, is_added, reassigned, restore, rewire_first,
};
use crate::finish::tidy;
use crate::model::{Draft, Model, Objective, SITE_BYTES, Score};
use crate::reach::{Instance, Reach};
use crate::runtime::{Quota, Stopwatch};
use crate::search::Search;
use crate::{Phase, PreviousSite, Result};

/// The most effort for the added sites, which is what a time limit alone gives them.
const MOST_EFFORT: f64 = 10.0;

pub(super) fn repaired<'a>(
    model: &'a Model<'a>,
    reach: &'a (dyn Reach + 'a),
    previous: &[PreviousSite],
    task: Task,
    quota: Quota,
    watch: &mut Stopwatch,
) -> Result<Solution<'a>> {
    watch.enter(Phase::FirstPlan);
    let memory = model.control.reserve(previous.len() * SITE_BYTES, "the sites")?;
    let mut instance = Instance::of(model, reach);
    let mut draft = restore(instance, previous)?;
    let unservable = Unservable::take(instance, std::slice::from_mut(&mut draft))?;
    instance.objective = unservable.leave(model, instance.objective, &unservable);
    watch.enter(Phase::Search);
    let mut draft = cheapest_repair(instance, &draft, &quota)?;
    drop(memory);

    let mut run = |start: &Draft, search: f64, proof: f64| {
        // The error for a plan that misses its goal states the bound.
        let defers_bound = task.defers_bound && instance.objective.is_met(&start.score());
        let task = Task { start: start.sites.clone(), search, proof, defers_bound, ..task.clone() };
        driver::run(model, reach, task, quota, watch)
    };
    // A plan that misses its goal is the driver's to mend, by a full search if nothing less does.
    if !instance.objective.is_met(&draft.score()) && model.costs.reassign.is_finite() {
        let solution = run(&draft, 0.0, 0.0)?;
        match solution.verdict {
            Verdict::Planned => draft = solution.draft,
            Verdict::NotFound(_) => return run(&draft, 1.0, 1.0),
            Verdict::Impossible(_) => return Ok(solution),
        }
    }
    // The proof may come upon a better plan, but that would be another plan.
    let mut solution = run(&draft, 0.0, 1.0)?;
    if !solution.verdict.is_impossible() {
        let (score, objective) = (draft.score(), instance.objective);
        let unserved = |cause| explain_draft(instance, &draft, cause);
        solution.verdict = Verdict::of(
            model,
            objective,
            &score,
            &solution.certificate.conclude(instance, &score),
            unserved,
        );
        solution.draft = draft;
    }
    Ok(solution)
}

/// The better of the two ways to repair, with each object that changes site counted at its cost.
fn cheapest_repair(instance: Instance, restored: &Draft, quota: &Quota) -> Result<Draft> {
    let (objective, costs) = (instance.objective, &instance.model.costs);
    let repaired = |repair: fn(Instance, &mut Draft) -> Result<()>| {
        let mut draft = restored.clone();
        repair(instance, &mut draft)?;
        improve_added(instance, &mut draft, quota)?;
        with_backups(instance, draft)
    };
    // Rewiring to serve more is in vain if that is left out again.
    if costs.reassign.is_infinite()
        || (instance.spares_trips() && objective.is_met(&restored.score()))
    {
        return repaired(build_first);
    }
    let rewiring = |draft: &Draft| costs.reassign * reassigned(instance, restored, draft);
    let rewired = repaired(rewire_first)?;
    if rewiring(&rewired) <= costs.least {
        return Ok(rewired);
    }
    let mut built = repaired(build_first)?;
    absorb(instance, &mut built)?;
    let [a, b] = [&built, &rewired].map(|draft| {
        let score = draft.score();
        (objective.is_met(&score), Score { cost: score.cost + rewiring(draft), ..score })
    });
    let [first, second] = objective.ranks.map(|sum| sum.order(&a.1, &b.1));
    Ok(if a.0 && (!b.0 || first.then(second).is_lt()) { built } else { rewired })
}

/// The draft with the backups that it lacks, unless its goal is better met without what lacks them.
fn with_backups(instance: Instance, mut draft: Draft) -> Result<Draft> {
    if instance.objective.backup == 0 {
        return Ok(draft);
    }
    let mut fuller = draft.clone();
    add_backups(instance, std::slice::from_mut(&mut fuller))?;
    back_up(instance, &mut draft)?;
    Ok(if instance.objective.compare(&fuller.score(), &draft.score()).is_lt() {
        fuller
    } else {
        draft
    })
}

/// Searches and tidies the added sites, with their objects, as a problem of their own.
fn improve_added(instance: Instance, draft: &mut Draft, quota: &Quota) -> Result<()> {
    let added = draft.sites.extract_if(.., |site| is_added(&site.location));
    let mut added = Draft::new(added.collect(), Vec::new());
    if added.sites.len() > 1 && quota.total > 0.0 {
        let limits = instance.objective.limits;
        let (instance, mut better) =
            (Instance { objective: Objective::SERVE_ALL, ..instance }, added.clone());
        let certificate = Certificate::new(better.served(), 0.0);
        let mut search = Search::new(instance, &mut better, quota.seed, 0.0, quota)?;
        search.run(&mut better, quota.total.min(MOST_EFFORT), f64::INFINITY, &certificate)?;
        tidy(instance, &mut better, quota, false)?;
        // Apart from the other sites, these cannot tell which candidate points are taken.
        let taken = draft.occupancy(instance.model);
        let is_apart = better.sites.iter().all(|site| taken.vacancy().allows(&site.location));
        let is_level = limits.is_load_enough(better.score().least_load);
        if is_apart && is_level && better.new_sites() <= added.new_sites() {
            added = better;
        }
    }
    draft.append(added);
    Ok(())
}
