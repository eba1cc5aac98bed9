//! Refinement: the paper's Lemmas 2 and 3 in their sound form, repeated until nothing changes.
//!
//! A set is *light* if one site can hold all of it.
//!
//! - Lemma 2: a set that lies within one other is dropped, if a site for that can always stand in, at
//!   no more cost.
//! - Lemma 3: a light set that is an item's only one is closed. Some site must serve that item,
//!   and it may as well serve the whole set. The same goes for an existing site's light set.
//! - An item is *implied* by another whose sets are all light and all hold it. It will be served
//!   anyway, so Lemma 2 ignores it.
//!
//! The first half of Lemma 3 and the last rule hold only when every object must be served. No rule
//! adds to a plan's cost or to its number of sites, so what is left has the same least of both.
//!
//! A try compares one set with those of its rarest item, and is repeated only when something near it
//! has changed.

use crate::Result;
use crate::model::{Assignment, Divisibility, DraftSite, Location, Model, Vacancy};
use crate::reach::{CoverageSets, Instance, Needs};
use crate::runtime::{Lists, Quota};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    Live,
    Implied,
    Served,
}

/// Whether the lemmas hold. They know of no rule that one site sets for another, nor of an existing
/// site with a choice.
pub(crate) fn is_refinable(instance: Instance) -> bool {
    !are_sites_coupled(instance) && !instance.model.has_undecided_sites()
}

pub(super) fn are_sites_coupled(instance: Instance) -> bool {
    instance.objective.backup > 0 || instance.model.vacant.spacing().is_some()
}

/// A site of a set, at a real location unless it is pinned already. There may be none, since sets are
/// listed with a margin.
pub(super) fn realise(
    instance: Instance,
    mut site: DraftSite,
    vacancy: Vacancy,
) -> Option<DraftSite> {
    if !site.location.is_pinned() {
        site.location =
            instance.reach.centre(&Needs::to_move(&site, &site.items(), vacancy.unpinned()))?;
    }
    Some(site)
}

/// A stack that holds each number once.
struct Agenda {
    stack: Vec<u32>,
    is_listed: Vec<bool>,
}

impl Agenda {
    fn new(len: usize, is_full: bool) -> Self {
        Self {
            stack: (0..if is_full { len as u32 } else { 0 }).collect(),
            is_listed: vec![is_full; len],
        }
    }

    fn push(&mut self, number: u32) {
        if !std::mem::replace(&mut self.is_listed[number as usize], true) {
            self.stack.push(number);
        }
    }

    fn pop(&mut self) -> Option<u32> {
        self.stack.pop().inspect(|&number| self.is_listed[number as usize] = false)
    }
}

pub(crate) struct Refinement<'a> {
    instance: Instance<'a>,
    model: &'a Model<'a>,
    items: &'a [u32],
    /// Indices into `items`.
    sets: &'a Lists,
    /// What a site for each set stands on, and its capacity.
    locations: &'a [Location],
    holders: Lists,
    /// By set: the next on the same candidate point, in a ring. Such a point takes one site in all.
    rivals: Vec<u32>,
    /// By item: how many remaining sets hold it.
    holder_counts: Vec<usize>,
    /// By set: the demand in it that is not served.
    loads: Vec<f64>,
    sets_to_try: Agenda,
    items_to_try: Agenda,

    pub states: Vec<State>,
    pub is_gone: Vec<bool>,
    /// The closed sets. Some best plan has these sites.
    pub sites: Vec<DraftSite>,
}

impl<'a> Refinement<'a> {
    pub(crate) fn new(instance: Instance<'a>, items: &'a [u32], listed: &'a CoverageSets) -> Self {
        let (model, sets) = (instance.model, &listed.sets);
        let holders = sets.transposed(items.len());
        let load =
            |set: &[u32]| set.iter().map(|&member| model.demand(items[member as usize])).sum();
        let point = |&set: &u32| listed.locations[set as usize].pin();
        let mut rivals: Vec<u32> = (0..sets.len() as u32).collect();
        let mut pinned: Vec<u32> =
            rivals.iter().copied().filter(|set| point(set).is_some()).collect();
        pinned.sort_by_key(point);
        for ring in pinned.chunk_by(|a, b| point(a) == point(b)) {
            ring.iter()
                .zip(ring.iter().cycle().skip(1))
                .for_each(|(&set, &next)| rivals[set as usize] = next);
        }
        Self {
            rivals,
            holder_counts: holders.iter().map(<[u32]>::len).collect(),
            loads: sets.iter().map(load).collect(),
            sets_to_try: Agenda::new(sets.len(), !listed.are_maximal),
            items_to_try: Agenda::new(items.len(), true),
            states: vec![State::Live; items.len()],
            is_gone: vec![false; sets.len()],
            sites: Vec::new(),
            model,
            items,
            sets,
            instance,
            locations: &listed.locations,
            holders,
        }
    }

    /// Stops early if time runs out. What is done by then is sound.
    pub(crate) fn run(&mut self, quota: &Quota) -> Result<()> {
        while !quota.is_late()
            && (!self.sets_to_try.stack.is_empty() || !self.items_to_try.stack.is_empty())
        {
            while !quota.is_late()
                && let Some(set) = self.sets_to_try.pop()
            {
                self.model.control.check()?;
                self.try_set(set);
            }
            while !quota.is_late()
                && let Some(item) = self.items_to_try.pop()
            {
                self.model.control.check()?;
                self.try_item(item);
            }
        }
        Ok(())
    }

    pub(crate) fn sets_left(&self) -> usize {
        self.is_gone.iter().filter(|&&is_gone| !is_gone).count()
    }

    pub(crate) fn live_members(&self, set: u32) -> impl Iterator<Item = u32> + Clone {
        self.sets[set as usize]
            .iter()
            .copied()
            .filter(|&item| self.states[item as usize] == State::Live)
    }

    /// The remaining sets that hold an item.
    pub(crate) fn holders(&self, item: u32) -> impl Iterator<Item = u32> + Clone {
        self.holders[item as usize].iter().copied().filter(|&set| !self.is_gone[set as usize])
    }

    /// The remaining sets on the same candidate point, this one included, in the same order for each.
    pub(crate) fn on_position(&self, set: u32) -> impl Iterator<Item = u32> {
        let next = |set: u32| self.rivals[set as usize];
        let mut last = set;
        while next(last) > last {
            last = next(last);
        }
        let ring =
            std::iter::successors(Some(next(last)), move |&set| (set != last).then(|| next(set)));
        ring.filter(|&set| !self.is_gone[set as usize])
    }

    pub(crate) fn is_light(&self, set: u32) -> bool {
        Divisibility::Whole
            .admits(self.loads[set as usize].max(0.0), self.locations[set as usize].capacity)
    }

    pub(crate) fn holds(&self, set: u32, item: u32) -> bool {
        self.sets[set as usize].binary_search(&item).is_ok()
    }

    fn unserved_members(&self, set: u32) -> impl Iterator<Item = u32> {
        let members = self.sets[set as usize].iter().copied();
        members.filter(|&item| self.states[item as usize] != State::Served)
    }

    fn assignment(&self, item: u32) -> Assignment {
        self.model.assignment(self.items[item as usize])
    }

    fn try_set(&mut self, set: u32) {
        let location = self.locations[set as usize];
        if self.is_gone[set as usize] || (!location.is_new() && !self.is_light(set)) {
            return;
        }
        if !location.is_new() {
            return self.close(set);
        }
        let members: Vec<u32> = self.live_members(set).collect();
        let stands_in = |other: u32| {
            let stand_in = &self.locations[other as usize];
            // Another position may be in use, which does no harm if its site then serves all it can.
            let is_vacant = !stand_in.is_pinned() || stand_in.support == location.support;
            other != set
                && stand_in.cost <= location.cost
                && members.iter().all(|&item| self.holds(other, item))
                && match self.is_light(other) {
                    true => is_vacant || self.on_position(other).count() == 1,
                    false => is_vacant && stand_in.capacity >= location.capacity,
                }
        };
        let rarest = members.iter().copied().min_by_key(|&item| self.holder_counts[item as usize]);
        if rarest.is_none_or(|item| self.holders(item).any(stands_in)) {
            self.remove(set);
        }
    }

    fn remove(&mut self, set: u32) {
        self.is_gone[set as usize] = true;
        for &item in &self.sets[set as usize] {
            if self.states[item as usize] == State::Live {
                debug_assert_eq!(self.holder_counts[item as usize], self.holders(item).count() + 1);
                self.holder_counts[item as usize] -= 1;
                self.items_to_try.push(item);
            }
        }
    }

    fn try_item(&mut self, item: u32) {
        let is_live = self.states[item as usize] == State::Live;
        if !is_live
            || self.instance.objective.is_tied()
            || !self.holders(item).all(|set| self.is_light(set))
        {
            return;
        }
        let Some(first) = self.holders(item).next() else { return };
        if self.holder_counts[item as usize] == 1 {
            return self.close(first);
        }
        // The last sets lie farthest from the first, so they rule most items out.
        let others: Vec<u32> = self.holders(item).collect();
        let is_implied =
            |&other: &u32| other != item && others.iter().rev().all(|&set| self.holds(set, other));
        for implied in self.live_members(first).filter(is_implied).collect::<Vec<_>>() {
            self.states[implied as usize] = State::Implied;
            self.holders[implied as usize].iter().for_each(|&set| self.sets_to_try.push(set));
        }
    }

    fn close(&mut self, set: u32) {
        let members: Vec<u32> = self.unserved_members(set).collect();
        let assignments = members.iter().map(|&member| self.assignment(member)).collect();
        let Some(site) = realise(
            self.instance,
            DraftSite::new(self.locations[set as usize], assignments),
            Vacancy::UNPINNED,
        ) else {
            return;
        };
        for taken in self.on_position(set).collect::<Vec<_>>() {
            self.remove(taken);
        }
        for (member, assignment) in members.into_iter().zip(&site.assignments) {
            self.states[member as usize] = State::Served;
            for other in self.holders(member).collect::<Vec<_>>() {
                let was_light = self.is_light(other);
                self.loads[other as usize] -= assignment.amount;
                self.sets_to_try.push(other);
                if !was_light && self.is_light(other) {
                    // Taking a huge share off may have cancelled the small ones too.
                    self.loads[other as usize] =
                        self.unserved_members(other).map(|item| self.assignment(item).amount).sum();
                    self.sets[other as usize].iter().for_each(|&item| self.items_to_try.push(item));
                }
            }
        }
        self.sites.push(site);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reach::with_instance;
    use crate::{Metric, Options, Problem, SiteType};

    /// The sites that are closed and the sets that are left, for objects along a line.
    fn refined(places: &[f64], capacity: f64, types: &[SiteType]) -> (usize, usize) {
        let objects = places.iter().map(|&x| (x, 0.0).into()).collect();
        let mut problem = Problem::new(Metric::Planar, objects, 1.0, capacity);
        problem.site_types = types.to_vec();
        with_instance(&problem, |instance| {
            let items = Vec::from_iter(0..instance.model.items.len() as u32);
            let listed = instance.reach.coverage_sets(&items, &[], usize::MAX).unwrap().unwrap();
            let mut refinement = Refinement::new(instance, &items, &listed);
            refinement.run(&Quota::new(&Options::default())).unwrap();
            (refinement.sites.len(), refinement.sets_left())
        })
    }

    #[test]
    fn a_chain_is_closed_from_its_ends_unless_its_sets_are_heavy() {
        let chain = [0.0, 0.9, 1.8, 2.7, 3.6, 4.5];
        assert_eq!(refined(&chain, 3.0, &[]), (2, 0));
        assert_eq!(refined(&chain, 2.0, &[]), (0, 4));
    }

    #[test]
    fn a_set_gives_way_to_a_larger_one_only_if_that_costs_no_more() {
        let types = |cost: f64| [SiteType::new(0.5, 9.0, 2.0), SiteType::new(1.0, 9.0, cost)];
        assert_eq!(refined(&[0.0, 1.8], 9.0, &types(2.0)), (1, 0));
        assert_eq!(refined(&[0.0, 1.8], 9.0, &types(5.0)), (0, 3));
    }
}
