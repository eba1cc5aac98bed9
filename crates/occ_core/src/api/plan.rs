//! The answer: sites, whom they serve, and the proof.

use geo::{Coord, CoordsIter, Geometry};
use serde::Serialize;

use crate::solve::DeferredBound;

/// What a site stands on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
pub struct Site {
    /// Its number: from 1, or that which it had in the previous plan.
    pub id: i32,
    /// The centre or the median of its objects, among the allowed points.
    pub position: Coord,
    /// The feasible region: where a site reaches all of its objects. In straight lines that is a
    /// polygon, until something is cut from it.
    pub region: Geometry,
    /// The indices of the objects that it serves: ascending. Only a backup may have none.
    pub objects: Vec<u32>,
    /// Those that it backs up, ascending. Its position and its region are for these too.
    pub backups: Vec<u32>,
    /// The group of them all, if there are groups.
    pub group: Option<u32>,
    /// The weight that it takes from each of `objects`.
    pub weights: Vec<f64>,
    /// The distance to each of `objects`; for a shape, to the farthest point of its part.
    pub distances: Vec<f64>,
    /// The sum of `weights`.
    pub load: f64,
    /// The most that it could hold. May be infinite.
    pub capacity: f64,
    /// The distance to its farthest object, served or backed up.
    pub max_distance: f64,
    /// The mean distance to its objects.
    pub mean_distance: f64,
    /// What it stands on.
    pub origin: Origin,
    /// The index of its type, if it is new and the problem has types.
    pub site_type: Option<usize>,
    /// What it costs, if the problem has costs. An existing site costs 0.
    pub cost: Option<f64>,
    /// The weight of the objects that no other site of the plan reaches.
    pub sole_weight: f64,
    /// With `explain`: the weight that the other sites could not take over.
    pub loss_if_closed: Option<f64>,
    /// For a new site on a road: its edge of the network, and the share of the way along that.
    /// Coordinates cannot tell a bridge from the road below.
    pub(crate) road_spot: Option<(u32, f64)>,
}

impl Site {
    /// About the memory that its region takes.
    pub(crate) fn region_bytes(&self) -> usize {
        let paths = match &self.region {
            Geometry::MultiLineString(lines) => lines.0.len(),
            Geometry::MultiPolygon(polygons) => 2 * polygons.0.len(),
            _ => 1,
        };
        size_of::<Coord>() * self.region.coords_count() + 40 * paths
    }
}

/// Why an object has no site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// The sites in range have no room for it.
    Full,
    /// A site in range has room, but the goal does better without the trip.
    TooFar,
    /// No site of this plan is in range, or too few for its backup.
    OutOfRange,
    /// No allowed site is in range.
    Unreachable,
    /// It is too heavy for every allowed site in range.
    TooHeavy,
    /// Too few allowed sites are in range for its backup.
    Unbacked,
}

/// An object, or the part of one, that the plan does not serve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LeftOut {
    /// The index of the object.
    pub object: u32,
    /// Its weight that is not served.
    pub weight: f64,
    /// Why that is.
    pub reason: Reason,
    /// The index of the plan's nearest site and its distance, unless none leads to the object.
    pub nearest: Option<(usize, f64)>,
    /// Whether the plan has sites that might serve it, and no road leads there from any of them.
    pub is_cut_off: bool,
}

/// The figures of a whole plan.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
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
    /// Proven: no plan that meets the goal has fewer new sites. Where serving more is part of the
    /// goal: none that serves as much.
    pub lower_bound: usize,
    /// Whether the plan is proven to be the best.
    pub is_optimal: bool,
    /// The served weight over the sites' capacity, unless that is unlimited or zero.
    pub utilization: Option<f64>,
    /// The number of coverage sets, if all were listed.
    pub coverage_sets: Option<usize>,
    /// The share of the coverage sets that refinement removed or closed.
    pub refinement_rate: Option<f64>,
    /// The sum of trips × distance.
    pub total_distance: f64,
    /// The mean distance by weight, unless no object is served.
    pub mean_distance: Option<f64>,
    /// The greatest distance, unless no object is served.
    pub max_distance: Option<f64>,
    /// The least load of a site, if there is one.
    pub least_load: Option<f64>,
    /// The greatest load of a site, if there is one.
    pub greatest_load: Option<f64>,
    /// What the new sites cost, where `cost` counts more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site_cost: Option<f64>,
    /// If the problem speaks of money: what the new sites cost, and what is left out at its price.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cost: Option<f64>,
    /// Proven: as `lower_bound`, of the cost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cost_lower_bound: Option<f64>,
    /// Proven, for the smallest radius: no plan has a smaller radius.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub radius_lower_bound: Option<f64>,
    /// Proven, for the least distance: no plan has a lower `total_distance`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distance_lower_bound: Option<f64>,
    /// On roads: the number of unconnected parts of the network that objects joined.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub road_pieces: Option<usize>,
    /// With `explain`: what the objects' prices alone prove of the cost, or of the number of new sites.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price_bound: Option<f64>,
    /// With a previous plan.
    #[serde(flatten)]
    pub changes: Option<Changes>,
}

/// How a plan differs from the previous one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Changes {
    /// The objects that a previous site no longer serves.
    pub reassigned: usize,
    /// The sites that stand elsewhere.
    pub moved: usize,
    /// The sites that it did not have.
    pub opened: usize,
    /// Its sites that are gone.
    pub closed: usize,
}

/// A checked plan.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The sites, by ascending id. Those numbered afresh are in a spatial order.
    pub sites: Vec<Site>,
    /// What no site serves, by ascending object.
    pub left_out: Vec<LeftOut>,
    /// The plan's figures and its proof.
    pub summary: Summary,
    /// With `explain`, by object: its share of the proof, in money or in sites; or for the least
    /// distance, in that.
    pub prices: Option<Vec<f64>>,
    /// The seconds spent in each phase that ran.
    pub seconds: Vec<(Phase, f64)>,
    /// Kept for the check.
    pub(crate) travel_prices: Option<TravelPrices>,
    pub(crate) deferred_bound: Option<DeferredBound>,
}

impl Plan {
    pub(crate) fn new(sites: Vec<Site>, left_out: Vec<LeftOut>, summary: Summary) -> Self {
        let (prices, travel_prices, deferred_bound) = (None, None, None);
        Self {
            sites,
            left_out,
            summary,
            prices,
            seconds: Vec::new(),
            travel_prices,
            deferred_bound,
        }
    }

    /// If its bound is [deferred](crate::Options::defers_bound): the memory that is kept for that.
    pub fn deferred_bytes(&self) -> Option<usize> {
        self.deferred_bound.as_ref().map(DeferredBound::bytes)
    }
}

/// The prices behind a bound on travel. All is in trips × distance.
#[derive(Clone, Debug)]
pub(crate) struct TravelPrices {
    pub by_object: Vec<f64>,
    /// What they are said to prove.
    pub bound: f64,
    /// What a unit of money counts for, and what of that the budget pays.
    pub per_money: f64,
    pub allowance: f64,
    /// What a unit of weight that is left out counts for, and how much may be.
    pub per_loss: f64,
    pub most_loss: Option<f64>,
}

/// A stage of the work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    /// Sorting and indexing the objects, and splitting them into components.
    #[default]
    Prepare,
    /// Listing and refining the coverage sets.
    Refine,
    /// Building the first plan.
    FirstPlan,
    /// The local search.
    Search,
    /// The lower bound and the exact solver.
    Bound,
    /// Moving objects to near sites.
    Tidy,
    /// Placing the sites and drawing their feasible regions.
    Regions,
    /// The independent check.
    Check,
}

impl Phase {
    /// The name shown to users.
    pub fn name(self) -> &'static str {
        match self {
            Self::Prepare => "prepare",
            Self::Refine => "refine",
            Self::FirstPlan => "first_plan",
            Self::Search => "search",
            Self::Bound => "bound",
            Self::Tidy => "tidy",
            Self::Regions => "regions",
            Self::Check => "check",
        }
    }
}
