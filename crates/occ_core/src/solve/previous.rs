//! A plan that repairs a previous one: restore, repair, search among the added sites alone, and
//! prove what a fresh plan would need. A small change costs little more than the proof.

use super::driver::{self, Solution, Task};
use super::unservable::Unservable;
use super::verdict::Verdict;
use crate::bound::Certificate;
use crate::construct::{repair, restore};
use crate::finish::tidy;
use crate::model::{Draft, DraftSite, Model, Objective, SITE_BYTES};
use crate::reach::{Instance, Reach};
use crate::runtime::{Effort, Stopwatch};
use crate::search::Search;
use crate::{Phase, PreviousSite, Result};

/// The share of a fresh plan's effort that the proof gets.
const PROOF_SHARE: f64 = 0.15;
/// The most effort for the added sites, which is what a time limit alone gives them.
const MOST_EFFORT: f64 = 10.0;

pub(super) fn repaired<'a>(
    model: &'a Model<'a>,
    reach: &'a (dyn Reach + 'a),
    previous: &[PreviousSite],
    budget: Effort,
    watch: &mut Stopwatch,
) -> Result<Solution<'a>> {
    watch.enter(Phase::FirstPlan);
    let memory = model.control.reserve(previous.len() * SITE_BYTES, "the sites")?;
    let mut instance = Instance::of(model, reach);
    let mut draft = restore(instance, previous)?;
    let unservable = Unservable::take(instance, std::slice::from_mut(&mut draft))?;
    instance.objective = unservable.leave(model, instance.objective, &unservable);
    repair(instance, &mut draft)?;
    watch.enter(Phase::Search);
    improve_added(instance, &mut draft, &budget)?;
    drop(memory);

    let mut run = |start: &Draft, search: f64, proof: f64| {
        let task = Task { start: start.sites.clone(), search, proof, ..Task::default() };
        driver::run(model, reach, task, budget, watch)
    };
    // A plan that misses its goal is the driver's to mend, by a full search if nothing less does.
    if !instance.objective.is_met(&draft.score()) {
        let solution = run(&draft, 0.0, 0.0)?;
        match solution.verdict {
            Verdict::Planned => draft = solution.draft,
            Verdict::NotFound(_) => return run(&draft, 1.0, 1.0),
            Verdict::Impossible(_) => return Ok(solution),
        }
    }
    // The proof may come upon a better plan, but that would be another plan.
    let mut solution = run(&draft, 0.0, PROOF_SHARE)?;
    if !solution.verdict.is_impossible() {
        (solution.draft, solution.verdict) = (draft, Verdict::Planned);
    }
    Ok(solution)
}

/// Searches and tidies the added sites, with their objects, as a problem of their own.
fn improve_added(instance: Instance, draft: &mut Draft, budget: &Effort) -> Result<()> {
    let is_added =
        |site: &mut DraftSite| site.location.is_new() && site.location.previous.is_none();
    let mut added =
        Draft { sites: draft.sites.extract_if(.., is_added).collect(), unserved: Vec::new() };
    if added.sites.len() > 1 && budget.total > 0.0 {
        let (instance, mut better) =
            (Instance { objective: Objective::SERVE_ALL, ..instance }, added.clone());
        let certificate = Certificate::new(better.served(), 0.0);
        let mut search = Search::new(instance, &mut better, budget.seed, 0.0, budget)?;
        search.run(&mut better, budget.total.min(MOST_EFFORT), f64::INFINITY, &certificate)?;
        tidy(instance, &mut better, budget, false)?;
        // Apart from the other sites, these cannot tell which candidate points are taken.
        let taken = draft.occupancy();
        let is_apart = better.sites.iter().all(|site| taken.allows(&site.location));
        if is_apart && better.new_sites() <= added.new_sites() {
            added = better;
        }
    }
    draft.append(added);
    Ok(())
}
