//! The exact solver: list the coverage sets, refine them, and close each block by branch and cut.
//!
//! Its time is exponential at worst, so it is given an amount of work, and proves what it can in that.

mod aim;
mod block;
mod branch;
mod branching;
mod decompose;
mod kernels;
mod meter;
mod packing;
mod patches;
mod refine;
mod simplex;
mod spacing;

use aim::Aim;
use branch::minimise;
use decompose::Decomposition;
use meter::Meter;
pub(crate) use patches::raise_by_patches;
pub(crate) use refine::{Refinement, is_refinable};

use crate::Result;
use crate::assign::back_up;
use crate::bound::Certificate;
use crate::model::tolerance::REORDERING;
use crate::model::{Draft, Limits, Score, Sum};
use crate::reach::Instance;
use crate::runtime::Quota;

/// The work that one listed membership costs, with its refinement.
const WORK_PER_ENTRY: f64 = 150.0;
/// Larger problems are not tried, whatever the effort.
const MAX_ITEMS: usize = 5000;
const MAX_ENTRIES: f64 = 4e6;
const MAX_BLOCK_ITEMS: usize = 1200;

/// Spends up to `work` on `items`, which ascend and for which `best` is a plan. It may replace that
/// by a better one, and adds what it proves to `certificate`.
pub(crate) fn solve(
    instance: Instance,
    items: &[u32],
    best: &mut Draft,
    certificate: &mut Certificate,
    work: f64,
    quota: &Quota,
) -> Result<()> {
    let Instance { model, objective, .. } = instance;
    let attempt = |best: &mut Draft, aim: Aim| -> Result<Option<f64>> {
        let finding = Attempt { instance, items, draft: best, aim, work, quota }.run()?;
        let Some(Finding { bound, mut plan }) = finding else { return Ok(None) };
        if let Some(plan) = &mut plan {
            back_up(instance, plan)?;
        }
        if let Some(plan) =
            plan.filter(|plan| objective.compare(&plan.score(), &best.score()).is_lt())
        {
            *best = plan;
        }
        Ok(Some(bound))
    };
    let (first, limits) = (objective.first(), objective.limits);
    if !certificate.conclude(instance, &best.score()).serves_most {
        match attempt(best, Aim::new(model, first, Limits { loss: objective.most_loss, ..limits }))?
        {
            Some(f64::INFINITY) => certificate.is_impossible = true,
            Some(least) => certificate.add_sum(first, least),
            None => return Ok(()),
        }
    }
    let proof = certificate.conclude(instance, &best.score());
    if !proof.is_optimal && !proof.is_impossible && proof.serves_most {
        let is_rounded = !model.is_counted && first != Sum::COST;
        let rounding = if is_rounded { REORDERING * model.total } else { 0.0 };
        let most_loss = objective.loss_for_bound(&best.score()) + rounding;
        // A cheaper plan keeps to a budget in money, but may have more sites.
        let sites = if model.costs.are_uniform() { usize::MAX } else { limits.sites };
        let limits = Limits { sites, cost: f64::INFINITY, loss: most_loss, ..limits };
        match attempt(best, Aim::new(model, Sum::COST, limits))? {
            Some(f64::INFINITY) => certificate.is_impossible = true,
            Some(cost) => certificate.add_step(most_loss, cost),
            None => {}
        }
    }
    Ok(())
}

/// What one attempt found.
struct Finding {
    /// Proven: the aim is at least this. Infinite if no plan keeps to its limits.
    bound: f64,
    /// A plan that may be better than the given one.
    plan: Option<Draft>,
}

/// One aim for some items, which ascend and for which `draft` is a plan.
#[derive(Clone, Copy)]
struct Attempt<'a> {
    instance: Instance<'a>,
    items: &'a [u32],
    draft: &'a Draft,
    aim: Aim,
    work: f64,
    quota: &'a Quota,
}

impl Attempt<'_> {
    /// `None` if the items are too many or too dense for the work allowed.
    fn run(&self) -> Result<Option<Finding>> {
        let (Self { instance, items, aim, .. }, model) = (*self, self.instance.model);
        if items.len() > MAX_ITEMS || self.quota.is_late() {
            return Ok(None);
        }
        let most_entries = (self.work / WORK_PER_ENTRY).min(MAX_ENTRIES) as usize;
        let existing: Vec<_> = self.draft.existing().collect();
        let Some(listed) = instance.reach.coverage_sets(items, &existing, most_entries)? else {
            return Ok(None);
        };
        let mut refinement = Refinement::new(instance, items, &listed);
        // Its rules move objects between sites, which a floor may forbid.
        if self.quota.is_refined && aim.limits.least_load == 0.0 && is_refinable(instance) {
            refinement.run(self.quota)?;
        }
        let blocks = Decomposition { attempt: self, listed: &listed, refinement: &refinement };
        let groups = blocks.groups();
        if groups.last().is_some_and(|group| group.len() > MAX_BLOCK_ITEMS) {
            return Ok(None);
        }

        let mut meter = Meter::new(self.work, model.control, self.quota);
        let mut bound =
            aim.sum.per_cost * refinement.sites.iter().map(|site| site.location.cost).sum::<f64>();
        let mut packings = Vec::new();
        for group in &groups {
            let (block, sets) = blocks.block(group);
            let known = match refine::are_sites_coupled(instance) {
                // There is one block, and no site can stand in for another.
                true => aim.value(&self.draft.score()).map(|value| (value, None)),
                false => {
                    let known = blocks.known_packing(group, &sets);
                    known.and_then(|known| Some((block.value(&known, aim)?, Some(known))))
                }
            };
            // Without a plan to beat, take that of no sites if the aim allows it, or one dearer than all.
            let is_open = aim.sum.per_loss > 0.0 && !aim.limits.asks_for_weight();
            let loss = block.demands.iter().sum();
            let to_beat = match &known {
                Some(known) => known.0,
                None if is_open => loss,
                None => aim.sum.of(&Score { loss, ..block.score(&block.limits(1)) }) + 1.0,
            };
            let outcome = minimise(&block, aim, to_beat, &mut meter);
            let is_impossible =
                outcome.better.is_none() && known.is_none() && outcome.is_closed && !is_open;
            let packing = outcome.better.or(known.and_then(|known| known.1));
            bound += if is_impossible { f64::INFINITY } else { outcome.bound };
            packings.push(packing.map(|packing| (packing, sets)));
        }
        meter.finish()?;
        let packings = packings.into_iter().collect::<Option<Vec<_>>>();
        Ok(Some(Finding {
            bound,
            plan: packings.and_then(|packings| blocks.assemble(&groups, packings)),
        }))
    }
}
