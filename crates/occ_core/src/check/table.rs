//! The ruler of a table of distances: its entries for the plan's sites, by object.

use geo::Geometry;
use rustc_hash::FxHashMap;

use super::Case;
use super::ruler::{Margins, Ruler};
use crate::reach::LISTED_TOLERANCE;
use crate::runtime::{Lists, Reserved};
use crate::{Origin, Result, Site, TableEntry};

pub(super) struct TableRuler<'a> {
    case: Case<'a>,
    entries: &'a [TableEntry],
    /// By object: the index of each of the plan's sites that has an entry for it, and its distance.
    by_object: Lists<(u32, f64)>,
    _memory: Reserved<'a>,
}

impl<'a> TableRuler<'a> {
    pub(super) fn new(case: Case<'a>, entries: &'a [TableEntry]) -> Result<Self> {
        let (problem, control) = (case.problem, case.control);
        let origins = case.plan.sites.iter().map(|site| site.origin);
        let mut in_plan =
            vec![None; problem.existing.len() + problem.candidates.iter().flatten().count()];
        for (origin, index) in origins.zip(0u32..) {
            match origin {
                Origin::Existing(site) => in_plan[site] = Some(index),
                Origin::Candidate(site) => in_plan[problem.existing.len() + site] = Some(index),
                Origin::Free => {}
            }
        }
        let own = entries.iter().filter_map(|entry| {
            Some((entry.object, (in_plan[entry.site as usize]?, entry.distance)))
        });
        let memory =
            control.reserve(8 * problem.objects.len() + 16 * own.clone().count(), "the check")?;
        let by_object =
            Lists::grouped(problem.objects.len(), own.take_while(|_| control.check().is_ok()));
        control.check()?;
        Ok(Self { case, entries, by_object, _memory: memory })
    }
}

impl Ruler for TableRuler<'_> {
    fn margins(&self, _site: &Site, radius: f64) -> Margins {
        Margins { range: LISTED_TOLERANCE * radius, rounding: 4.0 * f64::EPSILON * radius }
    }

    fn distances(&self, site: &Site, _radius: f64) -> Result<Vec<f64>> {
        let is_own =
            |entry: &&(u32, f64)| self.case.plan.sites[entry.0 as usize].origin == site.origin;
        let least = |&object: &u32| {
            let entries = self.by_object[object as usize].iter().filter(is_own);
            self.case
                .control
                .check()
                .map(|()| entries.map(|entry| entry.1).fold(f64::INFINITY, f64::min))
        };
        site.objects.iter().map(least).collect()
    }

    fn region_fault(&self, site: &Site, _radius: f64) -> Result<Option<&'static str>> {
        let is_its_point = site.region == Geometry::Point(site.position.into());
        Ok((!is_its_point).then_some("has a region that is not its point"))
    }

    fn sites_near(&self, object: u32, _radius: f64) -> Result<Vec<(usize, f64)>> {
        let mut near: Vec<_> = self.by_object[object as usize]
            .iter()
            .map(|entry| (entry.0 as usize, entry.1))
            .collect();
        near.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        near.dedup_by_key(|entry| entry.0);
        Ok(near)
    }

    fn known_capacities(&self, objects: &[u32]) -> Result<Vec<Option<f64>>> {
        let problem = self.case.problem;
        let mut largest: FxHashMap<u32, Option<f64>> =
            objects.iter().map(|&object| (object, None)).collect();
        for entry in self.entries.iter().filter(|_| !objects.is_empty()) {
            self.case.control.check()?;
            let Some(largest) = largest.get_mut(&entry.object) else { continue };
            let origin = match (entry.site as usize).checked_sub(problem.existing.len()) {
                None => Origin::Existing(entry.site as usize),
                Some(candidate) if problem.exclusions.is_empty() => Origin::Candidate(candidate),
                Some(_) => continue,
            };
            *largest = self
                .case
                .capacities_within(origin, entry.distance)
                .chain(*largest)
                .reduce(f64::max);
        }
        Ok(objects.iter().map(|object| largest[object]).collect())
    }
}
