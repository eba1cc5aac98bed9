//! From the model to blocks that share no set, and from their packings back to a plan.

use super::Exact;
use super::block::Block;
use super::packing::Packing;
use super::refine::{Refinement, State, realise};
use crate::model::Divisibility;
use crate::model::{Assignment, Draft, DraftSite, amount_of};
use crate::reach::CoverageSets;
use crate::runtime::Lists;

/// A *member* indexes the attempt's items.
pub(super) struct Decomposition<'a> {
    pub exact: &'a Exact<'a>,
    pub choices: &'a CoverageSets<'a>,
    pub refinement: &'a Refinement<'a>,
}

impl Decomposition<'_> {
    /// The live members that remaining sets connect, smallest group first. A budget or a share
    /// connects them all.
    pub(super) fn groups(&self) -> Vec<Vec<u32>> {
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
            match groups.first_mut().filter(|_| self.exact.instance.objective.is_partial()) {
                Some(all) => all.append(&mut group),
                None => groups.extend((!group.is_empty()).then_some(group)),
            }
        }
        groups.iter_mut().for_each(|group| group.sort_unstable());
        groups.sort_by_key(Vec::len);
        groups
    }

    /// A group's block, and the choice behind each of its sets.
    pub(super) fn block(&self, group: &[u32]) -> (Block, Vec<u32>) {
        let (model, refinement) = (self.exact.instance.model, self.refinement);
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
                self.choices.locations[choice as usize].capacity
            }
        };
        let capacities: Vec<f64> = choices.iter().map(capacity).collect();
        let range = |set: usize| {
            let location = self.choices.locations[choices[set] as usize];
            let load: f64 = sets[set].iter().map(|&item| demands[item as usize]).sum();
            let most = match model.divisibility {
                _ if location.is_pinned()
                    || capacities[set].is_infinite()
                    || capacities[set] == 0.0 =>
                {
                    1.0
                }
                Divisibility::Whole => sets[set].len() as f64,
                _ => (load / capacities[set]).ceil().max(1.0),
            };
            [if location.is_new() { 0.0 } else { 1.0 }, most]
        };
        let block = Block {
            divisibility: model.divisibility,
            ranges: (0..sets.len()).map(range).collect(),
            holders: sets.transposed(group.len()),
            capacity_for_proofs: capacities
                .iter()
                .map(|&capacity| model.capacity_for_proofs(capacity))
                .collect(),
            is_partial: self.exact.instance.objective.is_partial(),
            is_counted: model.is_counted,
            demands,
            sets,
            capacities,
        };
        (block, choices)
    }

    /// The given plan's part in a group, with each site on a set that remains.
    pub(super) fn known_packing(&self, group: &[u32], choices: &[u32]) -> Option<Packing> {
        let Exact { items, draft, .. } = *self.exact;
        let load_of = |assignments: &[Assignment]| -> Vec<(usize, f64)> {
            let local = |assignment: &Assignment| {
                group.binary_search(&(items.binary_search(&assignment.item).ok()? as u32)).ok()
            };
            assignments
                .iter()
                .filter_map(|assignment| Some((local(assignment)?, assignment.amount)))
                .collect()
        };
        let mut packing = Packing { sites: Vec::new(), unserved: load_of(&draft.unserved) };
        if !self.exact.is_met()
            && (self.exact.instance.objective.is_partial() || !packing.unserved.is_empty())
        {
            return None;
        }
        for site in &draft.sites {
            let mut load = load_of(&site.assignments);
            let Some(&(first, _)) = load.first() else { continue };
            let amount = load.iter().map(|entry| entry.1).sum();
            let is_own = |choice: u32| {
                site.location.is_pinned()
                    && self.choices.locations[choice as usize].support == site.location.support
            };
            let can_stand_in = |&choice: &u32| {
                let location = self.choices.locations[choice as usize];
                let has_room =
                    !location.is_pinned() && Divisibility::Whole.admits(amount, location.capacity);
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
    pub(super) fn assemble(
        &self,
        groups: &[Vec<u32>],
        packings: Vec<(Packing, Vec<u32>)>,
    ) -> Option<Draft> {
        let Exact { instance, items, .. } = *self.exact;
        let model = instance.model;
        let mut plan = Draft { sites: self.refinement.sites.clone(), unserved: Vec::new() };
        let mut is_waiting: Vec<bool> =
            self.refinement.states.iter().map(|&state| state == State::Implied).collect();
        for (group, (packing, choices)) in groups.iter().zip(packings) {
            let assignment =
                |(item, amount): (usize, f64)| Assignment::new(items[group[item] as usize], amount);
            plan.unserved.extend(packing.unserved.into_iter().map(assignment));
            for (set, load) in packing.sites {
                let (choice, mut assignments) =
                    (choices[set], load.into_iter().map(assignment).collect::<Vec<_>>());
                let members = self.choices.sets[choice as usize]
                    .iter()
                    .filter(|_| self.refinement.is_light(choice));
                let implied =
                    members.filter(|&&member| std::mem::take(&mut is_waiting[member as usize]));
                assignments.extend(implied.map(|&member| model.assignment(items[member as usize])));
                let location = self.choices.locations[choice as usize];
                Divisibility::Whole.fit(amount_of(&assignments), 0.0, location.capacity)?;
                plan.sites.push(realise(instance, location, assignments)?);
            }
        }
        let idle = self.exact.draft.existing().filter(|location| {
            plan.sites.iter().all(|site| site.location.support != location.support)
        });
        plan.sites.extend(idle.map(DraftSite::empty).collect::<Vec<_>>());
        (!is_waiting.contains(&true)).then_some(plan)
    }
}
