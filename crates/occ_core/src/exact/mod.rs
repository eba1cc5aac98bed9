//! The exact solver: list what sites can reach, refine it, and close each block by branch and cut.

mod block;
mod blocks;
mod branch;
mod choices;
mod flow;
mod meter;
mod packing;
mod simplex;

use blocks::Blocks;
pub(crate) use branch::Aim;
use branch::minimise;
use choices::Choices;
use meter::Meter;

use crate::Result;
use crate::budget::Budget;
use crate::draft::{Draft, amount_of};
use crate::model::Model;
use crate::sets::Refinement;

/// The work that one listed membership costs, with its refinement.
const WORK_PER_ENTRY: f64 = 150.0;
/// Larger problems are not tried, whatever the effort.
const MAX_ITEMS: usize = 5000;
const MAX_ENTRIES: f64 = 4e6;
const MAX_BLOCK_ITEMS: usize = 1200;

/// What the exact solver found.
pub(crate) struct Verdict {
    /// Proven: the aim is at least this. Infinite if no plan meets the request.
    pub bound: f64,
    /// A plan that is better than the given one.
    pub better: Option<Draft>,
}

/// One attempt on some items, which ascend and for which `draft` is a plan.
pub(crate) struct Exact<'a> {
    pub model: &'a Model<'a>,
    pub items: &'a [u32],
    pub draft: &'a Draft,
    pub aim: Aim,
    pub work: f64,
    pub budget: &'a Budget,
}

impl Exact<'_> {
    /// `None` if the items are too many or too dense for the work allowed.
    pub(crate) fn solve(&self) -> Result<Option<Verdict>> {
        let Self { model, items, .. } = *self;
        if items.len() > MAX_ITEMS || self.budget.is_late() {
            return Ok(None);
        }
        let most_entries = (self.work / WORK_PER_ENTRY).min(MAX_ENTRIES) as usize;
        let Some(choices) = Choices::list(model, items, self.draft, most_entries)? else {
            return Ok(None);
        };
        let place = |set: usize| choices.places[set];
        let mut refinement = Refinement::new(model, items, &choices.sets, &place);
        if self.budget.is_refined {
            refinement.run(self.budget)?;
        }
        let blocks = Blocks { exact: self, choices: &choices, refinement: &refinement };
        let groups = blocks.groups();
        if groups.last().is_some_and(|group| group.len() > MAX_BLOCK_ITEMS) {
            return Ok(None);
        }

        let mut meter = Meter::new(self.work, model.control, self.budget);
        let closed_sites = refinement.sites.iter().filter(|site| site.place.is_new()).count();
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
            Aim::Sites { most_loss } if self.model.is_partial() => {
                amount_of(&self.draft.unserved) <= most_loss
            }
            Aim::Sites { .. } => self.draft.unserved.is_empty(),
            Aim::Loss { .. } => true,
        }
    }
}
