//! The exact solver: list what sites can reach, refine it, and close each block by branch and cut.

mod block;
mod branch;
mod decompose;
mod kernels;
mod meter;
mod packing;
mod refine;
mod simplex;

use branch::{Aim, minimise};
use decompose::Decomposition;
use meter::Meter;
pub(crate) use refine::Refinement;

use crate::Result;
use crate::bound::Certificate;
use crate::model::{Draft, Objective, amount_of};
use crate::reach::Instance;
use crate::runtime::Effort;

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
    budget: &Effort,
) -> Result<()> {
    let Instance { model, objective, .. } = instance;
    if !model.costs.are_uniform()
        || model.site_types().len() > 1
        || matches!(objective, Objective::Penalty { .. })
    {
        return Ok(());
    }
    let attempt = |best: &mut Draft, aim: Aim| {
        let verdict = Exact { instance, items, draft: best, aim, work, budget }.solve()?;
        Ok(verdict.map(|Verdict { bound, better }| {
            if let Some(better) =
                better.filter(|better| objective.compare(&better.score(), &best.score()).is_le())
            {
                *best = better;
            }
            bound
        }))
    };
    if !certificate.conclude(instance, &best.score()).serves_most {
        let aim = Aim::Loss { most_sites: objective.most_sites(model) };
        let Some(loss) = attempt(best, aim)? else { return Ok(()) };
        certificate.least_loss = certificate.least_loss.max(loss);
    }
    let proof = certificate.conclude(instance, &best.score());
    if !proof.is_optimal && proof.serves_most {
        let is_rounded = !model.is_counted && matches!(objective, Objective::Budget { .. });
        let most_loss = objective.loss_for_bound(&best.score())
            + if is_rounded { 1e-13 * model.total } else { 0.0 };
        match attempt(best, Aim::Sites { most_loss })? {
            Some(f64::INFINITY) => certificate.is_impossible = true,
            Some(sites) => certificate.add_step(most_loss, sites),
            None => {}
        }
    }
    Ok(())
}

/// What the exact solver found.
struct Verdict {
    /// Proven: the aim is at least this. Infinite if no plan meets the request.
    pub bound: f64,
    /// A plan that is better than the given one.
    pub better: Option<Draft>,
}

/// One attempt on some items, which ascend and for which `draft` is a plan.
#[derive(Clone, Copy)]
struct Exact<'a> {
    pub instance: Instance<'a>,
    pub items: &'a [u32],
    pub draft: &'a Draft,
    pub aim: Aim,
    pub work: f64,
    pub budget: &'a Effort,
}

impl Exact<'_> {
    /// `None` if the items are too many or too dense for the work allowed.
    fn solve(&self) -> Result<Option<Verdict>> {
        let (Self { instance, items, .. }, model) = (*self, self.instance.model);
        if items.len() > MAX_ITEMS || self.budget.is_late() {
            return Ok(None);
        }
        let most_entries = (self.work / WORK_PER_ENTRY).min(MAX_ENTRIES) as usize;
        let existing: Vec<_> = self.draft.existing().collect();
        let Some(choices) = instance.reach.coverage_sets(items, &existing, most_entries)? else {
            return Ok(None);
        };
        let mut refinement = Refinement::new(instance, items, &choices);
        if self.budget.is_refined {
            refinement.run(self.budget)?;
        }
        let blocks = Decomposition { exact: self, choices: &choices, refinement: &refinement };
        let groups = blocks.groups();
        if groups.last().is_some_and(|group| group.len() > MAX_BLOCK_ITEMS) {
            return Ok(None);
        }

        let mut meter = Meter::new(self.work, model.control, self.budget);
        let closed_sites = refinement.sites.iter().filter(|site| site.location.is_new()).count();
        let mut bound =
            if matches!(self.aim, Aim::Sites { .. }) { closed_sites as f64 } else { 0.0 };
        let mut packings = Vec::new();
        for group in &groups {
            let (block, sets) = blocks.block(group);
            let known = blocks.known_packing(group, &sets);
            let to_beat = match (self.aim, &known) {
                (Aim::Loss { .. }, Some(known)) => known.loss(),
                (Aim::Loss { .. }, None) => block.demands.iter().sum(),
                (Aim::Sites { .. }, Some(known)) => {
                    known.sites.iter().filter(|site| !block.is_existing(site.0)).count() as f64
                }
                (Aim::Sites { .. }, None) => {
                    block.ranges.iter().map(|range| range[1]).sum::<f64>() + 1.0
                }
            };
            let outcome = minimise(&block, self.aim, to_beat, &mut meter);
            let packing = outcome.better.or(known);
            let is_impossible = packing.is_none()
                && outcome.bound >= to_beat
                && matches!(self.aim, Aim::Sites { .. });
            bound += if is_impossible { f64::INFINITY } else { outcome.bound };
            packings.push(packing.map(|packing| (packing, sets)));
        }
        meter.finish()?;
        let plan = packings
            .into_iter()
            .collect::<Option<Vec<_>>>()
            .and_then(|packings| blocks.assemble(&groups, packings));
        Ok(Some(Verdict { bound, better: plan.filter(|plan| self.is_better(plan)) }))
    }

    fn is_better(&self, plan: &Draft) -> bool {
        match self.aim {
            Aim::Loss { .. } => amount_of(&plan.unserved) < amount_of(&self.draft.unserved),
            Aim::Sites { .. } => plan.new_sites() < self.draft.new_sites() || !self.is_met(),
        }
    }

    /// Whether the given plan meets the request.
    fn is_met(&self) -> bool {
        match self.aim {
            Aim::Sites { most_loss } if self.instance.objective.is_partial() => {
                amount_of(&self.draft.unserved) <= most_loss
            }
            Aim::Sites { .. } => self.draft.unserved.is_empty(),
            Aim::Loss { .. } => true,
        }
    }
}
