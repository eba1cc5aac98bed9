//! The pipeline, from a problem to a checked plan: model, reach, [`driver`], finish, check.

mod driver;
mod explain;
mod points;
mod presolve;
mod previous;
mod radius;
mod shapes;
mod travel;
mod unservable;
mod verdict;

pub(crate) use driver::DeferredBound;
use driver::{Solution, Task};
use explain::Explanation;
use points::PointPlanner;
use travel::Travel;

use crate::assign::{among_backed, back_up, level};
use crate::bound::CheapBound;
use crate::construct::{extend, naive_plan};
use crate::finish::{self, summary, tidy};
use crate::model::{Draft, Model, Score};
use crate::reach::{Detail, Factory, Instance, Radii, Reach, sets_of_objects};
use crate::runtime::{Quota, Stopwatch};
use crate::{
    Algorithm, Control, Minimize, Options, Phase, Plan, PreviousSite, Problem, Result, check,
};

pub(crate) fn solve(problem: &Problem, options: &Options, control: &Control) -> Result<Plan> {
    let quota = Quota::new(options);
    let mut watch = Stopwatch::start(control);
    let model = Model::new(problem, control)?;
    let mut plan = match problem.goal.minimize {
        _ if !problem.shapes.is_empty() => shapes::plan(&model, quota, &mut watch)?,
        Some(Minimize::Radius) => {
            radius::smallest(&model, PointPlanner::new(&model)?, quota, &mut watch)?
        }
        _ => plan_once(&model, options, quota, &mut watch)?,
    };
    drop(model);

    watch.enter(Phase::Check);
    check::check(problem, &plan, control)?;
    (plan.seconds, plan.travel_prices) = (watch.stop(), None);
    Ok(plan)
}

/// Finds the bound that a plan came without.
pub(crate) fn prove(
    problem: &Problem,
    options: &Options,
    plan: &mut Plan,
    control: &Control,
) -> Result<()> {
    let Some(deferred) = plan.deferred_bound.take() else { return Ok(()) };
    let quota = Quota::new(options);
    let mut watch = Stopwatch::resume(control, std::mem::take(&mut plan.seconds));
    let model = Model::new(problem, control)?;
    let reach = reach_of(&model, &quota)?;
    watch.enter(Phase::Bound);
    finish::add_bounds(&model, &deferred.prove(&model, &*reach, &quota)?, &mut plan.summary);
    plan.seconds = watch.stop();
    check::check_claims(problem, plan, control)
}

fn reach_of<'a>(model: &'a Model<'a>, quota: &Quota) -> Result<Box<dyn Reach + 'a>> {
    Factory::new(model)?.build(&Radii::of(model.problem), Detail::of(model, quota))
}

fn plan_once(
    model: &Model,
    options: &Options,
    quota: Quota,
    watch: &mut Stopwatch,
) -> Result<Plan> {
    let reach = &*reach_of(model, &quota)?;
    // The figures of travel are drawn from the driver's bound.
    let defers_bound = options.defers_bound && !model.problem.goal.counts_travel();
    let task = Task { defers_bound, ..Task::default() };
    match options.algorithm {
        Algorithm::OptC => {
            let solution = match previous_of(model.problem) {
                Some(sites) => previous::repaired(model, reach, sites, task, quota, watch)?,
                None if travel::needs_any_plan(model) => any_plan(model, reach, quota, watch)?,
                None => {
                    let searching = quota.with_share_of_time(1.0 - finish::TIDYING_TIME);
                    driver::run(model, reach, task, searching, watch)?
                }
            };
            finish_plan(solution, &quota, watch)
        }
        Algorithm::Naive => naive(Instance::of(model, reach), watch),
    }
}

/// Some plan that meets the goal: the first plan, or else the first that a search finds.
fn any_plan<'a>(
    model: &'a Model<'a>,
    reach: &'a (dyn Reach + 'a),
    quota: Quota,
    watch: &mut Stopwatch,
) -> Result<Solution<'a>> {
    let (task, mut hasty) = (|| Task { is_content: true, ..Task::default() }, quota);
    hasty.total = 0.0;
    let first = driver::run(model, reach, task(), hasty, watch)?;
    if first.verdict.is_planned() || quota.total == 0.0 {
        return Ok(first);
    }
    drop(first);
    driver::run(model, reach, task(), quota.with_share_of_time(0.5), watch)
}

/// The previous plan, unless nothing of it is left to repair.
fn previous_of(problem: &Problem) -> Option<&[PreviousSite]> {
    problem.previous.as_deref().filter(|sites| sites.iter().any(|site| !site.objects.is_empty()))
}

fn finish_plan(solution: Solution, quota: &Quota, watch: &mut Stopwatch) -> Result<Plan> {
    solution.verdict.require_plan()?;
    let Solution {
        instance, mut draft, certificate, is_settled, deferred, unservable, counts, ..
    } = solution;
    let (problem, mut travel) = (instance.model.problem, None);
    let is_repair = previous_of(problem).is_some();
    if problem.goal.counts_travel() {
        travel = Some(Travel::plan(instance, &mut draft, is_repair, quota, watch)?);
    } else if !is_repair {
        watch.enter(Phase::Tidy);
        let mut quota = *quota;
        if quota.is_timed() {
            quota.set_aside(driver::measuring_time(instance, std::slice::from_ref(&draft)));
        }
        // Tidying knows of no backup and may spoil a floor, so its work is kept only if they hold.
        let is_bound = instance.objective.limits.least_load > 0.0 || instance.objective.backup > 0;
        let before = is_bound.then(|| draft.clone());
        among_backed(instance, &mut draft, |draft| tidy(instance, draft, &quota, is_settled))?;
        back_up(instance, &mut draft)?;
        level(instance, &mut draft, driver::LEVELLING)?;
        draft = before.filter(|_| !instance.objective.is_met(&draft.score())).unwrap_or(draft);
    }
    watch.enter(Phase::Regions);
    if travel.is_none() || is_repair {
        finish::settle(instance, &mut draft)?;
        // Tidying may have freed means for more sites. With those added, a repair finds none to add.
        while instance.objective.backup == 0 && extend(instance, &mut draft)? > 0 {
            finish::settle(instance, &mut draft)?;
        }
        travel.iter().try_for_each(|travel| travel.trim(instance, &mut draft))?;
    }
    let (goal, score) = (instance.objective, draft.score());
    let proof = certificate.conclude(instance, &score);
    let explanation = (problem.explain && travel.is_none())
        .then(|| Explanation::of(instance, &draft, quota))
        .transpose()?;
    let (sites, left_out) =
        finish::sites(instance, finish::rosters(instance.model, draft.sites)?, &|item| {
            unservable.reason(item)
        })?;
    let mut summary = summary(instance.model, &sites, &proof, counts);
    summary.road_pieces = instance.reach.road_pieces();
    let mut plan = Plan::new(sites, left_out, summary);
    plan.deferred_bound = deferred.map(|snapshot| snapshot.for_later(goal, score));
    explanation.into_iter().for_each(|explanation| explanation.add_to(&mut plan));
    travel.into_iter().for_each(|travel| travel.conclude(instance, &proof, &mut plan));
    Ok(plan)
}

/// The paper's Algorithm 1, with the cheap bound.
fn naive(instance: Instance, watch: &mut Stopwatch) -> Result<Plan> {
    let Instance { model, reach, .. } = instance;
    let components = reach.components(model.all_live())?;
    watch.enter(Phase::Refine);
    let (sets, _memory) = sets_of_objects(model, reach, &components)?;
    let counts = Some((sets.len(), sets.len()));
    watch.enter(Phase::FirstPlan);
    let (sites, left_out) = finish::sites(instance, naive_plan(instance, sets)?, &|_| None)?;
    watch.enter(Phase::Bound);
    let (mut cheap, mut proof) =
        (CheapBound::new(instance, 0..model.items.len() as u32)?, crate::bound::Proof::EMPTY);
    for items in components.iter() {
        proof =
            proof.and(cheap.of(items, &Draft::default())?.conclude(instance, &Score::default()));
    }
    proof.is_optimal = proof.new_sites == sites.len();
    let summary = summary(model, &sites, &proof, counts);
    Ok(Plan::new(sites, left_out, summary))
}
