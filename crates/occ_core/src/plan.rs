//! The answer: sites, whom they serve, and the proof.

use geo::{Coord, Polygon};
use serde::Serialize;

use crate::Phase;

/// What a site stands on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// A new site, placed freely.
    Free,
    /// The existing site with this index.
    Existing(usize),
    /// A new site on the candidate with this index.
    Candidate(usize),
}

/// One site of a plan.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Site {
    /// Of the allowed points, that whose farthest object is nearest.
    pub position: Coord,
    /// The feasible region: where a site reaches all of `objects`.
    pub region: Polygon,
    /// The indices of the objects that it serves: ascending, and never empty.
    pub objects: Vec<u32>,
    /// The weight that it takes from each of `objects`.
    pub weights: Vec<f64>,
    /// The sum of `weights`.
    pub load: f64,
    /// The most that it could hold. May be infinite.
    pub capacity: f64,
    /// The distance to its farthest object.
    pub max_distance: f64,
    /// The mean distance to its objects.
    pub mean_distance: f64,
    /// What it stands on.
    pub origin: Origin,
}

/// The figures of a whole plan.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The number of objects.
    pub objects: usize,
    /// The number of objects that some site serves.
    pub served: usize,
    /// The weight of all objects.
    pub weight: f64,
    /// The weight that is served.
    pub served_weight: f64,
    /// Proven: no allowed plan serves more weight.
    pub served_upper_bound: f64,
    /// The number of sites that serve an object, existing ones included.
    pub sites: usize,
    /// The number of new sites.
    pub new_sites: usize,
    /// Proven: no plan that meets the goal has fewer new sites. Under
    /// [`Goal::MaxSites`](crate::Goal::MaxSites): none that serves as much.
    pub lower_bound: usize,
    /// Whether the plan is proven to be the best.
    pub is_optimal: bool,
    /// The served weight over the sites' capacity, unless that is unlimited or zero.
    pub utilization: Option<f64>,
    /// The number of coverage sets, if all were listed.
    pub coverage_sets: Option<usize>,
    /// The share of the coverage sets that refinement removed or closed.
    pub refinement_rate: Option<f64>,
}

/// A checked plan.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The sites, in a spatial order.
    pub sites: Vec<Site>,
    /// The plan's figures and its proof.
    pub summary: Summary,
    /// The seconds spent in each phase that ran.
    pub seconds: Vec<(Phase, f64)>,
}
