//! Before the first plan: the components, and the sites that refinement fixes in the sparse ones.

use rayon::prelude::*;

use crate::api::MAX_ROWS;
use crate::construct::existing_by_component;
use crate::exact::{Refinement, is_refinable};
use crate::finish::SetCounts;
use crate::geometry::Live;
use crate::model::{Divisibility, Draft, DraftSite, Location, SITE_BYTES};
use crate::reach::Instance;
use crate::runtime::{Lists, Quota, Stopwatch};
use crate::{Error, Phase, Result};

/// At effort 1, a component's sets are listed if that takes no more entries than this for each item,
/// within these limits for the whole component. They grow with the root of the effort, up to a factor.
const ENTRIES_PER_ITEM: f64 = 56.0;
const ENTRIES: (f64, f64) = (40_000.0, 2_500_000.0);
const MOST_GROWTH: f64 = 3.5;
/// No listing takes fewer entries for each item.
const LEAST_ENTRIES_PER_ITEM: f64 = 3.0;

pub(super) struct Presolved {
    /// Those of the items that are left.
    pub components: Lists,
    /// Sites that some best plan has.
    pub closed: Draft,
    pub counts: SetCounts,
}

/// With `may_close` unset it finds only the components.
pub(super) fn presolve(
    instance: Instance,
    may_close: bool,
    quota: &Quota,
    watch: &mut Stopwatch,
) -> Result<Presolved> {
    let Instance { model, reach, .. } = instance;
    refuse_endless_splitting(instance)?;
    let mut components = reach.components(model.all_live())?;
    // Each component has a site, unless objects may be left out.
    let _memory = model.control.reserve(components.len() * SITE_BYTES, "the sites")?;
    let (mut closed, mut counts) = (Draft::default(), None);
    if may_close && quota.total > 0.0 {
        watch.enter(Phase::Refine);
        (closed.sites, counts) = refine_all(instance, &components, quota)?;
    }
    if !closed.sites.is_empty() {
        let mut live = vec![true; model.items.len()];
        closed.assignments().for_each(|assignment| live[assignment.item as usize] = false);
        components = reach.components(Live::new(&model.tree, live))?;
    }
    Ok(Presolved { components, closed, counts })
}

/// Split weights far above the capacity ask for any number of sites from a few rows.
fn refuse_endless_splitting(Instance { model, objective, .. }: Instance) -> Result<()> {
    let problem = model.problem;
    if problem.candidates.is_some() || !problem.existing.is_empty() || objective.is_tied() {
        return Ok(());
    }
    let sites = model.total / model.new_capacity();
    let sites = if model.divisibility == Divisibility::Fluid {
        sites
    } else {
        sites.min(problem.objects.len() as f64)
    };
    if sites > MAX_ROWS as f64 {
        return Err(Error::TooMany { what: "sites", limit: MAX_ROWS });
    }
    model.control.reserve(sites as usize * SITE_BYTES, "the sites").map(drop)
}

fn refine_all(
    instance: Instance,
    components: &Lists,
    quota: &Quota,
) -> Result<(Vec<DraftSite>, SetCounts)> {
    let existing: Lists<Location> = existing_by_component(instance, components).collect();
    let results = (0..components.len())
        .into_par_iter()
        .map(|component| refine(instance, &components[component], &existing[component], quota));
    results.try_reduce(
        || (Vec::new(), Some((0, 0))),
        |(mut sites, counts), (more_sites, more_counts)| {
            sites.extend(more_sites);
            Ok((sites, counts.zip(more_counts).map(|(a, b)| (a.0 + b.0, a.1 + b.1))))
        },
    )
}

/// Lists a component's sets if it is sparse enough. Returns the sites that refinement closes.
fn refine(
    instance: Instance,
    items: &[u32],
    existing: &[Location],
    quota: &Quota,
) -> Result<(Vec<DraftSite>, SetCounts)> {
    let Instance { model, reach, objective } = instance;
    model.control.check()?;
    let growth = quota.nominal().sqrt().min(MOST_GROWTH);
    let limit = growth * (ENTRIES_PER_ITEM * items.len() as f64).clamp(ENTRIES.0, ENTRIES.1);
    if LEAST_ENTRIES_PER_ITEM * items.len() as f64 > limit || quota.is_late() {
        return Ok((Vec::new(), None));
    }
    let Some(listed) = reach.coverage_sets(items, existing, limit as usize)? else {
        return Ok((Vec::new(), None));
    };
    let mut refinement = Refinement::new(instance, items, &listed);
    // A closed site does not keep the later stages from its candidate point, where one of another
    // type or group could reach further. A partial goal needs all sites in view.
    let has_rivals =
        reach.candidate_point_count() > 0 && (model.site_types().len() > 1 || model.has_groups());
    if quota.is_refined && !has_rivals && !objective.is_tied() && is_refinable(instance) {
        refinement.run(quota)?;
    }
    let counts = (listed.sets.len(), refinement.sets_left());
    Ok((refinement.sites, Some(counts)))
}
