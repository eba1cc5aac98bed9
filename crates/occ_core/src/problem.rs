//! What is asked: the objects, the radius, the capacity and the planning constraints.

use geo::{Coord, Geometry};

/// How distance is measured.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Metric {
    /// Straight lines, in the unit of the coordinates.
    Planar,
    /// Geodesics, in metres. Coordinates are longitude (-180 to 360) and latitude, in degrees.
    Spheroid {
        /// The equatorial radius, in metres.
        semi_major: f64,
        /// 0 for a sphere.
        flattening: f64,
    },
}

impl Metric {
    /// The spheroid of GPS and of SRID 4326.
    pub const WGS84: Self =
        Self::Spheroid { semi_major: 6_378_137.0, flattening: 1.0 / 298.257_223_563 };
}

/// How much of the demand must be served.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Goal {
    /// Every object, with the fewest new sites.
    #[default]
    ServeAll,
    /// The most weight that this many new sites can serve, then the fewest of them.
    MaxSites(usize),
    /// At least this share of the weight, with the fewest new sites.
    Coverage(f64),
}

/// A site that stands already. It does not move and costs nothing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExistingSite {
    /// Where it stands.
    pub position: Coord,
    /// Its own capacity, in place of the problem's.
    pub capacity: Option<f64>,
}

impl ExistingSite {
    /// A site at `position`.
    pub fn new(position: Coord, capacity: Option<f64>) -> Self {
        Self { position, capacity }
    }
}

/// Where new sites may stand: one on each point, any number on a line or in a polygon.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// Any geometry, multi-part ones too. Its edges are straight in its own coordinates.
    pub shape: Geometry,
    /// The capacity of each site on it, in place of the problem's.
    pub capacity: Option<f64>,
}

impl Candidate {
    /// A candidate that allows sites on `shape`.
    pub fn new(shape: Geometry, capacity: Option<f64>) -> Self {
        Self { shape, capacity }
    }
}

/// An optimal k-constraint coverage query.
///
/// Results name objects, existing sites and candidates by their index here. The order of the
/// objects decides only between those with the same position and weight, and in the naive
/// algorithm; the order of existing sites and of candidates may change the plan.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// How distance is measured.
    pub metric: Metric,
    /// The service radius, r.
    pub radius: f64,
    /// The most weight that a site serves, k. May be infinite.
    pub capacity: f64,
    /// The positions of the objects.
    pub objects: Vec<Coord>,
    /// One weight for each object; without them, each weighs 1.
    pub weights: Option<Vec<f64>>,
    /// Whether an object's weight may be shared between sites.
    pub split: bool,
    /// The sites that stand already.
    pub existing: Vec<ExistingSite>,
    /// Where new sites may stand: `None` is anywhere, and an empty list is nowhere.
    pub candidates: Option<Vec<Candidate>>,
    /// How much must be served.
    pub goal: Goal,
}

impl Problem {
    /// The plain query: serve every object, with sites anywhere.
    pub fn new(metric: Metric, objects: Vec<Coord>, radius: f64, capacity: f64) -> Self {
        Self {
            metric,
            radius,
            capacity,
            objects,
            weights: None,
            split: false,
            existing: Vec::new(),
            candidates: None,
            goal: Goal::ServeAll,
        }
    }

    /// `capacity`, and every capacity that overrides it.
    pub(crate) fn capacities(&self) -> impl Iterator<Item = f64> {
        let existing = self.existing.iter().map(|site| site.capacity);
        let candidates = self.candidates.iter().flatten().map(|candidate| candidate.capacity);
        existing.chain(candidates).flatten().chain([self.capacity])
    }

    /// The weight of one object.
    pub fn weight(&self, object: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[object])
    }
}
