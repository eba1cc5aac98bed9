//! Reach among groups: another reach, in which a site has one group and reaches only its items.
//!
//! A site that may serve any one group is one location for each, of which its position takes one. Most
//! questions are asked of the other reach group by group, so the cost is about that of the groups apart.

mod pricing;
mod search;
mod trips;

use std::collections::BTreeMap;

use geo::Coord;

use super::{
    CoverageSets, Description, Distances, Locator, Needs, Order, Placement, PricingOracle, Reach,
    Relaxation, SiteIndex, Visitor, WindowCover,
};
use crate::Result;
use crate::geometry::Live;
use crate::model::{Draft, Location, Model};
use crate::runtime::Lists;

/// The memory of a coverage set, and of each of its items.
const SET_BYTES: (usize, usize) = (200, 40);

pub(super) struct Grouped<'a> {
    model: &'a Model<'a>,
    inner: Box<dyn Reach + 'a>,
    /// Each with the group that a first plan gives it.
    existing: Vec<Location>,
}

/// Some of a list of items, all of one group.
#[derive(Default)]
struct Members {
    items: Vec<u32>,
    /// By item: its index in the list.
    indices: Vec<u32>,
}

impl<'a> Grouped<'a> {
    pub(super) fn new(model: &'a Model<'a>, inner: Box<dyn Reach + 'a>) -> Result<Self> {
        let mut grouped = Self { model, existing: inner.existing().to_vec(), inner };
        if model.has_undecided_sites() {
            grouped.existing = grouped.decided()?;
        }
        Ok(grouped)
    }

    /// The existing sites. Each that has the choice takes the group of which it can serve most that
    /// those before it leave, and first one that no new site could serve.
    fn decided(&self) -> Result<Vec<Location>> {
        let (model, mut sites) = (self.model, self.existing.clone());
        let (all, mut left) = (model.all_live(), model.all_live());
        let mut order = Vec::from_iter(0..sites.len());
        order.sort_by_key(|&site| sites[site].group.is_none());
        for index in order {
            model.control.check()?;
            let site = &mut sites[index];
            let mut near = Vec::new();
            for live in [&left, &all] {
                _ = !near.is_empty()
                    || self.members(site, live, Order::NearestFirst, &mut |item, _| {
                        near.push(item);
                        true
                    });
            }
            let mut groups = Vec::from_iter(self.by_group(&near));
            for (_, Members { items, .. }) in &mut groups {
                let mut load = 0.0;
                items.retain(|&item| {
                    let has_room = load < site.capacity;
                    load += model.demand(item);
                    has_room
                });
            }
            let worth = |(_, Members { items, .. }): &(_, Members)| {
                let load: f64 = items.iter().map(|&item| model.demand(item)).sum();
                (
                    items.last().is_some_and(|&item| !self.may_build_for(item)),
                    load.to_bits(),
                    items.len(),
                )
            };
            let (group, taken) = groups.into_iter().rev().max_by_key(worth).unwrap_or_default();
            site.group = site.group.or(group).or(model.group(0));
            taken.items.iter().for_each(|&item| left.remove(item as usize));
        }
        Ok(sites)
    }

    fn may_build_for(&self, item: u32) -> bool {
        let (vacancy, most_cost) = (self.model.vacant.vacancy(), f64::INFINITY);
        let needs = |site_type| Needs {
            items: std::slice::from_ref(&item),
            load: 0.0,
            site_type,
            most_cost,
            vacancy,
        };
        self.model.site_types().any(|site_type| self.inner.centre(&needs(site_type)).is_some())
    }

    /// These items by their group, in their order.
    fn by_group(&self, items: &[u32]) -> BTreeMap<Option<u32>, Members> {
        let mut groups = BTreeMap::<_, Members>::new();
        for (&item, index) in items.iter().zip(0..) {
            let members = groups.entry(self.model.group(item)).or_default();
            members.items.push(item);
            members.indices.push(index);
        }
        groups
    }
}

/// A site as one for a group, unless it serves another.
fn for_group(site: &Location, group: Option<u32>) -> Option<Location> {
    site.takes(group).then_some(Location { group, ..*site })
}

impl Distances for Grouped<'_> {
    fn reaches(&self, site: &Location, item: u32) -> bool {
        site.takes(self.model.group(item)) && self.inner.reaches(site, item)
    }

    fn distances(&self, site: &Location, items: &[u32], distances: &mut Vec<f64>) {
        self.inner.distances(site, items, distances);
        let others =
            distances.iter_mut().zip(items).filter(|one| !site.takes(self.model.group(*one.1)));
        others.for_each(|one| *one.0 = f64::INFINITY);
    }

    fn members(&self, site: &Location, live: &Live, order: Order, visit: Visitor) -> bool {
        let mut own = |item, nearness| !site.takes(self.model.group(item)) || visit(item, nearness);
        self.inner.members(site, live, order, &mut own)
    }

    fn neighbours(&self, item: u32, live: &Live, order: Order, visit: Visitor) -> bool {
        let group = self.model.group(item);
        let mut own = |other, nearness| self.model.group(other) != group || visit(other, nearness);
        self.inner.neighbours(item, live, order, &mut own)
    }

    fn components(&self, live: Live) -> Result<Lists> {
        let (model, components) = (self.model, self.inner.components(live)?);
        let has_open_points = self.inner.candidate_point_count() > 0
            && model.problem.candidates.iter().flatten().any(|one| one.group.is_none());
        // Groups that vie for the same places are planned together.
        if has_open_points || model.has_undecided_sites() || model.vacant.spacing().is_some() {
            return Ok(components);
        }
        let groups = components.iter().flat_map(|items| self.by_group(items).into_values());
        Ok(groups.map(|members| members.items).collect())
    }

    fn index(&self, sites: &[Location]) -> Result<Box<dyn SiteIndex + '_>> {
        let groups = sites.iter().map(|site| site.group).collect();
        Ok(Box::new(GroupIndex { model: self.model, inner: self.inner.index(sites)?, groups }))
    }

    fn nearest_sites(
        &self,
        sites: &[Location],
        items: &[u32],
    ) -> Result<Vec<Option<(usize, f64)>>> {
        let mut nearest = vec![None; items.len()];
        for (group, Members { items, indices }) in self.by_group(items) {
            let (numbers, own): (Vec<usize>, Vec<Location>) =
                sites.iter().copied().enumerate().filter(|site| site.1.takes(group)).unzip();
            for (index, found) in indices.into_iter().zip(self.inner.nearest_sites(&own, &items)?) {
                nearest[index as usize] = found.map(|(site, distance)| (numbers[site], distance));
            }
        }
        Ok(nearest)
    }

    fn window_cover(&self, items: &[u32]) -> Box<dyn WindowCover + '_> {
        Box::new(search::GroupCover::new(self, items))
    }

    fn extent(&self, site_type: usize) -> f64 {
        self.inner.extent(site_type)
    }

    fn own_extent(&self, item: u32) -> f64 {
        self.inner.own_extent(item)
    }

    fn road_pieces(&self) -> Option<usize> {
        self.inner.road_pieces()
    }
}

struct GroupIndex<'a> {
    model: &'a Model<'a>,
    inner: Box<dyn SiteIndex + 'a>,
    /// By site.
    groups: Vec<Option<u32>>,
}

impl SiteIndex for GroupIndex<'_> {
    fn in_range(&self, item: u32, visit: &mut dyn FnMut(usize, f64) -> bool) {
        let is_other = |site: usize| {
            self.groups[site].is_some() && self.groups[site] != self.model.group(item)
        };
        self.inner.in_range(item, &mut |site, distance| is_other(site) || visit(site, distance));
    }
}

impl Placement for Grouped<'_> {
    fn existing(&self) -> &[Location] {
        &self.existing
    }

    fn candidate_point_count(&self) -> usize {
        self.inner.candidate_point_count()
    }

    fn candidate_points(&self, items: &[u32]) -> Result<Vec<Location>> {
        let mut all = Vec::new();
        for (group, members) in self.by_group(items) {
            let points = self.inner.candidate_points(&members.items)?;
            all.extend(points.iter().filter_map(|site| for_group(site, group)));
        }
        Ok(all)
    }

    fn largest_unpinned(&self, item: u32) -> Option<f64> {
        self.inner.largest_unpinned(item)
    }

    fn largest_pinned(&self, item: u32) -> Option<f64> {
        self.inner.largest_pinned(item)
    }

    fn centre(&self, needs: &Needs) -> Option<Location> {
        let group = self.model.group(needs.items[0]);
        let is_one_group = needs.items.iter().all(|&item| self.model.group(item) == group);
        for_group(&is_one_group.then(|| self.inner.centre(needs))??, group)
    }

    fn locations_at(&self, position: Coord, site_type: usize) -> Vec<Location> {
        self.inner.locations_at(position, site_type)
    }

    fn locator(&self) -> Box<dyn Locator + '_> {
        Box::new(search::GroupLocator::new(self))
    }

    fn describe(
        &self,
        site: &Location,
        items: &[u32],
        objects: &[u32],
        is_drawn: bool,
    ) -> Result<Description> {
        self.inner.describe(site, items, objects, is_drawn)
    }

    fn clip(&self, site: &Location, needs: &Needs, described: &mut Description) -> Result<()> {
        self.inner.clip(site, needs, described)
    }
}

impl Relaxation for Grouped<'_> {
    fn coverage_sets(
        &self,
        items: &[u32],
        existing: &[Location],
        most_entries: usize,
    ) -> Result<Option<CoverageSets<'_>>> {
        let _memory = self.model.control.reserve(0, "the exact solver")?;
        let mut all = CoverageSets {
            sets: Lists::default(),
            locations: Vec::new(),
            are_maximal: false,
            _memory,
        };
        for (group, Members { items, indices }) in self.by_group(items) {
            let existing =
                existing.iter().filter_map(|site| for_group(&self.model.as_given(site), group));
            let entries = most_entries.saturating_sub(all.sets.entries());
            let Some(own) = self.inner.coverage_sets(&items, &Vec::from_iter(existing), entries)?
            else {
                return Ok(None);
            };
            all._memory.grow(SET_BYTES.0 * own.sets.len() + SET_BYTES.1 * own.sets.entries())?;
            for (set, site) in own.sets.iter().zip(&own.locations) {
                if let Some(site) = for_group(site, group).filter(|_| !set.is_empty()) {
                    all.sets.push(set.iter().map(|&member| indices[member as usize]));
                    all.locations.push(site);
                }
            }
        }
        Ok(Some(all))
    }

    fn has_oracle(&self) -> bool {
        self.inner.has_oracle()
    }

    fn pricing_oracle(
        &self,
        items: &[u32],
        draft: &Draft,
        effort: f64,
        is_partial: bool,
    ) -> Result<(Box<dyn PricingOracle + '_>, Lists)> {
        let mut drafts = BTreeMap::<_, Draft>::new();
        draft.sites.iter().for_each(|site| {
            drafts.entry(site.location.group).or_default().sites.push(site.clone())
        });
        for &one in &draft.unserved {
            drafts.entry(self.model.group(one.item)).or_default().unserved.push(one);
        }
        let (mut joint, mut all) = (pricing::JointOracle::new(self.model), Lists::default());
        for (group, Members { items, .. }) in self.by_group(items) {
            let draft = drafts.remove(&group).unwrap_or_default();
            let (oracle, members) =
                self.inner.pricing_oracle(&items, &draft, effort, is_partial)?;
            members.iter().for_each(|items| all.push(items.iter().copied()));
            joint.push(group, oracle);
        }
        Ok((Box::new(joint), all))
    }
}
