//! The pipeline, from a problem to a checked plan.

use std::time::Duration;

use rayon::prelude::*;

use crate::bound::CheapBound;
use crate::budget::Budget;
use crate::components::components;
use crate::draft::{Draft, DraftSite};
use crate::first::first_plan;
use crate::geometry::{Live, Vec3};
use crate::lists::Lists;
use crate::model::{Model, SITE_BYTES};
use crate::sets::{Listing, Refinement, naive_plan, sets_of_objects};
use crate::stopwatch::Stopwatch;
use crate::summary::{Proof, SetCounts, summary};
use crate::tidy::tidy;
use crate::{Algorithm, Control, Options, Phase, Plan, Problem, Result, Site};
use crate::{check, complete, finish, partial};

/// At effort 1, a component's sets are listed if that takes no more pairs of points than this for
/// each item, within these limits for the whole component. They grow with the root of the effort.
const LISTED_PAIRS_PER_ITEM: f64 = 32.0;
const LISTED_PAIRS: (f64, f64) = (20_000.0, 1_500_000.0);
/// Finishing a plan takes about this many times as long as all that leads up to the first plan.
const FINISHING_TIME: f64 = 1.2;

pub(crate) fn solve(problem: &Problem, options: &Options, control: &Control) -> Result<Plan> {
    let budget = Budget::new(options);
    let mut watch = Stopwatch::start(control);
    let model = Model::new(problem, control)?;
    let components = components(&model, model.all_live())?;
    let (sites, proof, counts) = match options.algorithm {
        Algorithm::OptC => opt_c(&model, components, budget, &mut watch)?,
        Algorithm::Naive => naive(&model, &components, &mut watch)?,
    };
    let summary = summary(&model, &sites, &proof, counts);
    drop(model);

    watch.enter(Phase::Check);
    let mut plan = Plan { sites, summary, seconds: Vec::new() };
    check::check(problem, &plan, control)?;
    plan.seconds = watch.stop();
    Ok(plan)
}

fn opt_c(
    model: &Model,
    mut parts: Lists,
    mut budget: Budget,
    watch: &mut Stopwatch,
) -> Result<(Vec<Site>, Proof, SetCounts)> {
    // Each component has a site, unless objects may be left out.
    let mut memory = model.control.reserve(parts.len() * SITE_BYTES, "the sites")?;
    let (mut closed, mut counts) = (Draft::default(), None);
    if budget.effort > 0.0 {
        watch.enter(Phase::Refine);
        (closed.sites, counts) = list_and_refine(model, &parts, &budget)?;
        if !closed.sites.is_empty() {
            let mut live = vec![true; model.items.len()];
            closed
                .sites
                .iter()
                .flat_map(|site| &site.shares)
                .for_each(|share| live[share.item as usize] = false);
            parts = components(model, Live::new(&model.tree, live))?;
        }
    }

    watch.enter(Phase::FirstPlan);
    drop(std::mem::replace(&mut memory, model.control.reserve(0, "the sites")?));
    let drafts = first_plan(model, &parts)?;
    memory.grow(
        (closed.sites.len() + drafts.iter().map(Draft::new_sites).sum::<usize>()) * SITE_BYTES,
    )?;
    budget.set_aside(Duration::from_secs_f64(FINISHING_TIME * watch.preparation()));
    let (mut draft, proof) = match model.is_partial() {
        false => complete::solve(model, &parts, drafts, closed, &budget, watch)?,
        true => partial::solve(model, drafts, &budget, watch)?,
    };
    drop(parts);

    watch.enter(Phase::Tidy);
    tidy(model, &mut draft, if budget.effort > 0.0 { 3 } else { 1 })?;
    watch.enter(Phase::Regions);
    finish::settle(model, &mut draft)?;
    Ok((finish::sites(model, draft.sites)?, proof, counts))
}

/// Lists the sets of each component that is sparse enough. Returns the sites that refinement closes.
fn list_and_refine(
    model: &Model,
    components: &Lists,
    budget: &Budget,
) -> Result<(Vec<DraftSite>, SetCounts)> {
    let scale = if budget.effort.is_finite() { budget.effort.sqrt().min(3.5) } else { 1.0 };
    let one = |items: &[u32]| {
        model.control.check()?;
        let limit = scale
            * (LISTED_PAIRS_PER_ITEM * items.len() as f64).clamp(LISTED_PAIRS.0, LISTED_PAIRS.1);
        // Each point makes a pair with itself and with a neighbour.
        let listing = (2.0 * items.len() as f64 <= limit && !budget.is_late())
            .then(|| Listing::new(model, items));
        let Some(listing) = listing.filter(|listing| listing.pairs() as f64 <= limit) else {
            return Ok((Vec::new(), None));
        };
        let sets = listing.sets()?;
        let place = |_| model.free_place(Vec3::default());
        let mut refinement = Refinement::new(model, items, &sets.members, &place);
        if budget.is_refined && model.is_plain() {
            refinement.run(budget)?;
        }
        let counts = (sets.members.len(), refinement.sets_left());
        Ok((refinement.sites, Some(counts)))
    };
    let results =
        (0..components.len()).into_par_iter().map(|component| one(&components[component]));
    results.try_reduce(
        || (Vec::new(), Some((0, 0))),
        |(mut sites, counts), (more_sites, more_counts)| {
            sites.extend(more_sites);
            Ok((sites, counts.zip(more_counts).map(|(a, b)| (a.0 + b.0, a.1 + b.1))))
        },
    )
}

fn naive(
    model: &Model,
    components: &Lists,
    watch: &mut Stopwatch,
) -> Result<(Vec<Site>, Proof, SetCounts)> {
    watch.enter(Phase::Refine);
    let (sets, _memory) = sets_of_objects(model, components)?;
    let counts = Some((sets.len(), sets.len()));
    watch.enter(Phase::FirstPlan);
    let sites = naive_plan(model, sets)?;
    watch.enter(Phase::Bound);
    let mut cheap = CheapBound::new(model, components)?;
    let lower_bound = components.iter().map(|items| cheap.of(items, 0.0)).sum::<Result<_>>()?;
    Ok((sites, Proof { lower_bound, most_served: model.total }, counts))
}
