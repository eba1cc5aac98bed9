//! The exact solver: list what sites can reach, refine it, and close each block by branch and cut.

mod block;
mod branch;
mod choices;
mod flow;
mod packing;
mod simplex;

use block::Block;
pub(crate) use branch::Aim;
use branch::minimise;
use choices::Choices;
use packing::Packing;

use crate::budget::Budget;
use crate::control::Reserved;
use crate::draft::{Draft, DraftSite, Share, amount_of};
use crate::lists::Lists;
use crate::model::{Grain, Model};
use crate::sets::{Refinement, State, realise};
use crate::{Control, Error, Result};

/// The work that one listed membership costs, with its refinement.
const WORK_PER_ENTRY: f64 = 150.0;
/// Larger problems are not tried, whatever the effort.
const MAX_ITEMS: usize = 5000;
const MAX_ENTRIES: f64 = 4e6;
const MAX_BLOCK_ITEMS: usize = 1200;

/// Counts work, and tells when to stop.
pub(crate) struct Meter<'a> {
    left: f64,
    /// The work since the clock and the caller were last asked.
    unchecked: usize,
    /// Set when a packing was passed over that may be allowed, so that failure proves nothing.
    has_doubt: bool,
    control: &'a Control,
    budget: &'a Budget,
    error: Option<Error>,
}

impl<'a> Meter<'a> {
    /// Returns whether work may go on.
    #[inline]
    fn spend(&mut self, work: usize) -> bool {
        self.unchecked += work;
        if self.unchecked > 100_000 {
            self.left -= std::mem::take(&mut self.unchecked) as f64;
            if self.budget.is_late() || self.control.check().is_err() {
                self.left = 0.0;
            }
        }
        self.left > 0.0
    }

    fn reserve(&mut self, bytes: usize) -> Option<Reserved<'a>> {
        self.control
            .reserve(bytes, "the exact solver")
            .map_err(|error| self.error = Some(error))
            .ok()
    }
}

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
            refinement.run()?;
        }
        let blocks = Blocks { exact: self, choices: &choices, refinement: &refinement };
        let groups = blocks.groups();
        if groups.last().is_some_and(|group| group.len() > MAX_BLOCK_ITEMS) {
            return Ok(None);
        }

        let mut meter = Meter {
            left: self.work,
            unchecked: 0,
            has_doubt: false,
            control: model.control,
            budget: self.budget,
            error: None,
        };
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
        model.control.check()?;
        meter.error.map_or(Ok(()), Err)?;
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

/// Translates between the model and blocks. A *member* indexes the attempt's items.
struct Blocks<'a> {
    exact: &'a Exact<'a>,
    choices: &'a Choices<'a>,
    refinement: &'a Refinement<'a>,
}

impl Blocks<'_> {
    /// The live members that remaining sets connect, smallest group first. A budget or a share
    /// connects them all.
    fn groups(&self) -> Vec<Vec<u32>> {
        let mut is_open: Vec<bool> =
            self.refinement.states.iter().map(|&state| state == State::Live).collect();
        let mut is_seen = vec![false; self.choices.sets.len()];
        let mut groups: Vec<Vec<u32>> = Vec::new();
        for seed in 0..is_open.len() {
            let mut group =
                Vec::from_iter(std::mem::take(&mut is_open[seed]).then_some(seed as u32));
            let mut done = 0;
            while let Some(&member) = group.get(done) {
                for set in self
                    .refinement
                    .holders(member)
                    .filter(|&set| !std::mem::replace(&mut is_seen[set as usize], true))
                {
                    group.extend(
                        self.refinement
                            .live_members(set)
                            .filter(|&other| std::mem::take(&mut is_open[other as usize])),
                    );
                }
                done += 1;
            }
            match groups.first_mut().filter(|_| self.exact.model.is_partial()) {
                Some(all) => all.append(&mut group),
                None => groups.extend((!group.is_empty()).then_some(group)),
            }
        }
        groups.iter_mut().for_each(|group| group.sort_unstable());
        groups.sort_by_key(Vec::len);
        groups
    }

    /// A group's block, and the choice behind each of its sets.
    fn block(&self, group: &[u32]) -> (Block, Vec<u32>) {
        let (model, refinement) = (self.exact.model, self.refinement);
        let mut choices: Vec<u32> =
            group.iter().flat_map(|&member| refinement.holders(member)).collect();
        choices.sort_unstable();
        choices.dedup();
        let local = |member: u32| group.partition_point(|&other| other < member) as u32;
        let sets: Lists =
            choices.iter().map(|&choice| refinement.live_members(choice).map(local)).collect();
        let demands: Vec<f64> =
            group.iter().map(|&member| model.demand(self.exact.items[member as usize])).collect();
        let capacity = |&choice: &u32| {
            if refinement.is_light(choice) {
                f64::INFINITY
            } else {
                self.choices.places[choice as usize].capacity
            }
        };
        let capacities: Vec<f64> = choices.iter().map(capacity).collect();
        let range = |set: usize| {
            let place = self.choices.places[choices[set] as usize];
            let load: f64 = sets[set].iter().map(|&item| demands[item as usize]).sum();
            let most = match model.grain {
                _ if place.is_pinned()
                    || capacities[set].is_infinite()
                    || capacities[set] == 0.0 =>
                {
                    1.0
                }
                Grain::Whole => sets[set].len() as f64,
                _ => (load / capacities[set]).ceil().max(1.0),
            };
            [if place.is_new() { 0.0 } else { 1.0 }, most]
        };
        let block = Block {
            grain: model.grain,
            ranges: (0..sets.len()).map(range).collect(),
            holders: sets.transposed(group.len()),
            utmost: capacities.iter().map(|&capacity| model.utmost(capacity)).collect(),
            is_partial: model.is_partial(),
            is_counted: model.is_counted,
            demands,
            sets,
            capacities,
        };
        (block, choices)
    }

    /// The given plan's part in a group, with each site on a set that remains.
    fn known_packing(&self, group: &[u32], choices: &[u32]) -> Option<Packing> {
        let Exact { items, draft, .. } = *self.exact;
        let load_of = |shares: &[Share]| -> Vec<(usize, f64)> {
            let local = |share: &Share| {
                group.binary_search(&(items.binary_search(&share.item).ok()? as u32)).ok()
            };
            shares.iter().filter_map(|share| Some((local(share)?, share.amount))).collect()
        };
        let mut packing = Packing { sites: Vec::new(), unserved: load_of(&draft.unserved) };
        if !self.exact.is_met() && (self.exact.model.is_partial() || !packing.unserved.is_empty()) {
            return None;
        }
        for site in &draft.sites {
            let mut load = load_of(&site.shares);
            let Some(&(first, _)) = load.first() else { continue };
            let amount = load.iter().map(|entry| entry.1).sum();
            let is_own = |choice: u32| {
                site.place.is_pinned()
                    && self.choices.places[choice as usize].stand == site.place.stand
            };
            let can_stand_in = |&choice: &u32| {
                let place = self.choices.places[choice as usize];
                let has_room = !place.is_pinned() && Grain::Whole.admits(amount, place.capacity);
                (is_own(choice) || has_room || self.refinement.is_light(choice))
                    && load.iter().all(|entry| self.refinement.holds(choice, group[entry.0]))
            };
            let choice = self
                .refinement
                .holders(group[first])
                .filter(can_stand_in)
                .max_by_key(|&choice| is_own(choice))?;
            let set = choices.binary_search(&choice).ok()?;
            match packing
                .sites
                .iter_mut()
                .find(|other| other.0 == set && self.refinement.is_light(choice))
            {
                Some(other) => other.1.append(&mut load),
                None => packing.sites.push((set, load)),
            }
        }
        Some(packing)
    }

    /// One plan from the closed sites and each group's packing.
    fn assemble(&self, groups: &[Vec<u32>], packings: Vec<(Packing, Vec<u32>)>) -> Option<Draft> {
        let Exact { model, items, .. } = *self.exact;
        let mut plan = Draft { sites: self.refinement.sites.clone(), unserved: Vec::new() };
        let mut is_waiting: Vec<bool> =
            self.refinement.states.iter().map(|&state| state == State::Implied).collect();
        for (group, (packing, choices)) in groups.iter().zip(packings) {
            let share =
                |(item, amount): (usize, f64)| Share::new(items[group[item] as usize], amount);
            plan.unserved.extend(packing.unserved.into_iter().map(share));
            for (set, load) in packing.sites {
                let (choice, mut shares) =
                    (choices[set], load.into_iter().map(share).collect::<Vec<_>>());
                let members = self.choices.sets[choice as usize]
                    .iter()
                    .filter(|_| self.refinement.is_light(choice));
                let implied =
                    members.filter(|&&member| std::mem::take(&mut is_waiting[member as usize]));
                shares.extend(implied.map(|&member| model.share(items[member as usize])));
                let place = self.choices.places[choice as usize];
                Grain::Whole.fit(amount_of(&shares), 0.0, place.capacity)?;
                plan.sites.push(realise(model, place, shares)?);
            }
        }
        let idle = self
            .exact
            .draft
            .existing()
            .filter(|place| plan.sites.iter().all(|site| site.place.stand != place.stand));
        plan.sites.extend(idle.map(DraftSite::empty).collect::<Vec<_>>());
        (!is_waiting.contains(&true)).then_some(plan)
    }
}
