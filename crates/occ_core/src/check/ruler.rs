//! The check's seam for the kind of distance.

use super::Case;
use super::roads::RoadRuler;
use super::surface::SurfaceRuler;
use super::table::TableRuler;
use crate::{Distance, Result, Site};

/// How far a measured distance may be off.
#[derive(Clone, Copy)]
pub(super) struct Margins {
    /// A site reaches this far beyond its radius.
    pub range: f64,
    /// Two honest measurements of one distance differ by no more than this.
    pub rounding: f64,
}

/// Measures between the sites of the plan under check and the objects, with no help from the solver.
pub(super) trait Ruler: Sync {
    /// The margins of a site with this radius.
    fn margins(&self, site: &Site, radius: f64) -> Margins;

    /// The distance from `site` to each of its objects. One beyond `radius` and its margins may be
    /// given as infinite.
    fn distances(&self, site: &Site, radius: f64) -> Result<Vec<f64>>;

    /// What is wrong with a site's feasible region, drawn at `radius`, or with where it stands
    /// apart from candidates and exclusions. It continues "site 7 ...".
    fn region_fault(&self, site: &Site, radius: f64) -> Result<Option<&'static str>>;

    /// The plan's sites within `radius` and its margins of an object, and perhaps more, each by its
    /// index and with its distance. It is asked for about a thousand objects at most.
    fn sites_near(&self, object: u32, radius: f64) -> Result<Vec<(usize, f64)>>;

    /// [`Self::sites_near`] for each of some objects.
    fn sites_near_each(&self, objects: &[u32], radius: f64) -> Result<Vec<Vec<(usize, f64)>>> {
        objects.iter().map(|&object| self.sites_near(object, radius)).collect()
    }

    /// For each of a few objects, the largest capacity of the allowed sites, in the plan or not,
    /// that are known to reach it. It may overlook any of them.
    fn known_capacities(&self, objects: &[u32]) -> Result<Vec<Option<f64>>> {
        Ok(vec![None; objects.len()])
    }
}

/// The ruler for a problem's kind of distance. The sites' origins and objects are known to exist.
pub(super) fn of(case: Case<'_>) -> Result<Box<dyn Ruler + '_>> {
    Ok(match &case.problem.distance {
        Distance::Direct => Box::new(SurfaceRuler::new(case)),
        // Without roads nothing is in range, as with a table without entries.
        Distance::Roads(roads) if !roads.can_be_joined() => Box::new(TableRuler::new(case, &[])?),
        Distance::Roads(roads) => Box::new(RoadRuler::new(case, roads)?),
        Distance::Table(entries) => Box::new(TableRuler::new(case, entries)?),
    })
}
