//! From the refined sets to blocks that share no set and no position, and from their packings back to
//! a plan. Each step is linear in the entries, but for binary searches.

use super::Attempt;
use super::block::Block;
use super::packing::Packing;
use super::refine::{Refinement, State, are_sites_coupled, realise};
use super::spacing::cliques;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, amount_of};
use crate::reach::CoverageSets;
use crate::runtime::Lists;

/// A *member* indexes the attempt's items.
pub(super) struct Decomposition<'a> {
    pub attempt: &'a Attempt<'a>,
    pub listed: &'a CoverageSets<'a>,
    pub refinement: &'a Refinement<'a>,
}

impl Decomposition<'_> {
    /// The live members that remaining sets connect, smallest group first. A budget, a share, a backup or a
    /// spacing connects them all.
    pub(super) fn groups(&self) -> Vec<Vec<u32>> {
        let mut is_open: Vec<bool> =
            self.refinement.states.iter().map(|&state| state == State::Live).collect();
        let mut is_seen = vec![false; self.listed.sets.len()];
        let (instance, mut groups) = (self.attempt.instance, Vec::<Vec<u32>>::new());
        for seed in 0..is_open.len() {
            let mut group =
                Vec::from_iter(std::mem::take(&mut is_open[seed]).then_some(seed as u32));
            let mut done = 0;
            while let Some(&member) = group.get(done) {
                for set in self
                    .refinement
                    .holders(member)
                    .flat_map(|set| self.refinement.on_position(set))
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
            match groups
                .first_mut()
                .filter(|_| instance.objective.is_tied() || are_sites_coupled(instance))
            {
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
        let (model, refinement) = (self.attempt.instance.model, self.refinement);
        let mut choices: Vec<u32> =
            group.iter().flat_map(|&member| refinement.holders(member)).collect();
        choices.sort_unstable();
        choices.dedup();
        let needed = (self.attempt.instance.objective.backup + 1) as f64;
        let local = |member: u32| group.partition_point(|&other| other < member) as u32;
        let demand = |member: u32| model.demand(self.attempt.items[member as usize]);
        let members = |&choice: &u32| {
            let capacity =
                model.capacity_for_proofs(self.listed.locations[choice as usize].capacity);
            let may_fit = move |&member: &u32| {
                model.divisibility != Divisibility::Whole
                    || demand(member) <= capacity
                    || needed > 1.0
            };
            refinement.live_members(choice).filter(may_fit).map(local)
        };
        let sets: Lists = choices.iter().map(members).collect();
        let demands: Vec<f64> = group.iter().copied().map(demand).collect();
        let capacity = |&choice: &u32| {
            if refinement.is_light(choice) {
                f64::INFINITY
            } else {
                self.listed.locations[choice as usize].capacity
            }
        };
        let capacities: Vec<f64> = choices.iter().map(capacity).collect();
        let locations =
            Vec::from_iter(choices.iter().map(|&choice| self.listed.locations[choice as usize]));
        let range = |set: usize| {
            let location = locations[set];
            let load: f64 = sets[set].iter().map(|&item| demands[item as usize]).sum();
            let is_too_light = !self
                .attempt
                .aim
                .limits
                .is_load_enough(load.min(model.capacity_for_proofs(location.capacity)));
            let most = match model.divisibility {
                _ if is_too_light && location.is_new() => 0.0,
                _ if location.is_pinned() => f64::from(model.vacant.vacancy().allows(&location)),
                _ if capacities[set].is_infinite() || capacities[set] == 0.0 => needed,
                Divisibility::Whole => needed.max(sets[set].len() as f64),
                _ => (load / capacities[set]).ceil().max(needed),
            };
            [
                f64::from(!location.is_new() && refinement.on_position(choices[set]).count() == 1),
                most,
            ]
        };
        let first_on_position =
            choices.iter().filter(|&&choice| refinement.on_position(choice).next() == Some(choice));
        let rivals = first_on_position.map(|&choice| {
            let sets = refinement
                .on_position(choice)
                .filter_map(|other| choices.binary_search(&other).ok());
            sets.map(|set| set as u32).collect::<Vec<_>>()
        });
        let too_near =
            model.vacant.spacing().into_iter().flat_map(|spacing| cliques(spacing, &locations));
        let block = Block {
            divisibility: model.divisibility,
            ranges: (0..sets.len()).map(range).collect(),
            holders: sets.transposed(group.len()),
            capacity_for_proofs: capacities
                .iter()
                .map(|&capacity| model.capacity_for_proofs(capacity))
                .collect(),
            is_partial: !self.attempt.aim.limits.serves_all,
            costs: locations.iter().map(|location| location.cost).collect(),
            are_existing: locations.iter().map(|location| !location.is_new()).collect(),
            rivals: rivals.filter(|sets| sets.len() > 1).chain(too_near).collect(),
            needed,
            demands,
            sets,
            capacities,
        };
        (block, choices)
    }

    /// The given plan's part in a group, with each site on a set that remains.
    pub(super) fn known_packing(&self, group: &[u32], choices: &[u32]) -> Option<Packing> {
        let Attempt { items, draft, .. } = *self.attempt;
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
        for site in &draft.sites {
            let mut load = load_of(&site.assignments);
            let Some(&(first, _)) = load.first() else { continue };
            let amount = load.iter().map(|entry| entry.1).sum();
            let location = |choice: u32| &self.listed.locations[choice as usize];
            let is_own = |choice: u32| {
                site.location.is_pinned() && location(choice).support == site.location.support
            };
            let can_stand_in = |&choice: &u32| {
                let is_light = self.refinement.is_light(choice);
                let has_room =
                    is_light || Divisibility::Whole.admits(amount, location(choice).capacity);
                let is_vacant = !location(choice).is_pinned()
                    || (is_light && self.refinement.on_position(choice).count() == 1);
                has_room
                    && (is_own(choice) || is_vacant)
                    && load.iter().all(|entry| self.refinement.holds(choice, group[entry.0]))
            };
            let by_cost = |&a: &u32, &b: &u32| {
                location(b).cost.total_cmp(&location(a).cost).then(is_own(a).cmp(&is_own(b)))
            };
            let choice =
                self.refinement.holders(group[first]).filter(can_stand_in).max_by(by_cost)?;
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
        let Attempt { instance, items, .. } = *self.attempt;
        let model = instance.model;
        let (mut plan, mut taken) =
            (Draft::new(self.refinement.sites.clone(), Vec::new()), model.vacant.clone());
        let mut is_waiting: Vec<bool> =
            self.refinement.states.iter().map(|&state| state == State::Implied).collect();
        for (group, (mut packing, choices)) in groups.iter().zip(packings) {
            let assignment =
                |(item, amount): (usize, f64)| Assignment::new(items[group[item] as usize], amount);
            plan.unserved.extend(packing.unserved.into_iter().map(assignment));
            let is_pinned = |set: usize| self.listed.locations[choices[set] as usize].is_pinned();
            packing.sites.sort_by_key(|site| are_sites_coupled(instance) && !is_pinned(site.0));
            for (set, load) in packing.sites {
                let (choice, mut assignments) =
                    (choices[set], load.into_iter().map(assignment).collect::<Vec<_>>());
                let members = self.listed.sets[choice as usize]
                    .iter()
                    .filter(|_| self.refinement.is_light(choice));
                let implied =
                    members.filter(|&&member| std::mem::take(&mut is_waiting[member as usize]));
                assignments.extend(implied.map(|&member| model.assignment(items[member as usize])));
                let location = self.listed.locations[choice as usize];
                Divisibility::Whole.fit(amount_of(&assignments), 0.0, location.capacity)?;
                let all = self.listed.sets[choice as usize]
                    .iter()
                    .take_while(|_| instance.objective.backup > 0);
                let standbys =
                    all.map(|&member| Assignment::new(items[member as usize], 0.0)).collect();
                let site = realise(
                    instance,
                    DraftSite { location, assignments, standbys },
                    taken.vacancy(),
                )?;
                taken.claim(&site.location).then(|| plan.sites.push(site))?;
            }
        }
        // A site that serves less than it is worth only adds to the sum.
        let (sum, limits) = (self.attempt.aim.sum, self.attempt.aim.limits);
        let may_close =
            sum.is_mixed() && !limits.asks_for_weight() && instance.objective.backup == 0;
        let is_wasteful =
            |site: &mut DraftSite| may_close && site.load() < sum.per_cost * site.location.cost;
        let wasteful: Vec<DraftSite> = plan.sites.extract_if(.., is_wasteful).collect();
        plan.unserved.extend(wasteful.into_iter().flat_map(|site| site.assignments));
        let idle = self.attempt.draft.existing().filter(|location| {
            plan.sites.iter().all(|site| site.location.support != location.support)
        });
        plan.sites.extend(idle.map(DraftSite::empty).collect::<Vec<_>>());
        (!is_waiting.contains(&true)).then_some(plan)
    }
}
