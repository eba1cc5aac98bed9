//! The sites that stand, those that may be built, and those of an earlier plan.

use geo::{Coord, Geometry};

/// A site that stands already. It does not move and costs nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct ExistingSite {
    /// Where it stands.
    pub position: Coord,
    /// Its own capacity, in place of the problem's.
    pub capacity: Option<f64>,
    /// The only group that it serves. Without one, it serves any one group.
    pub group: Option<u32>,
}

impl ExistingSite {
    /// A site at `position`.
    pub fn new(position: Coord, capacity: Option<f64>) -> Self {
        Self { position, capacity, group: None }
    }
}

/// Where new sites may stand: one on each point, any number on a line or in a polygon.
#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    /// Any geometry, multi-part ones too. Its edges are straight in its own coordinates.
    pub shape: Geometry,
    /// The capacity of each site on it, in place of the problem's. With site types, it caps theirs.
    pub capacity: Option<f64>,
    /// What each site on it costs, on top of any type's cost.
    pub cost: Option<f64>,
    /// The only group that sites on it serve. Without one, each serves any one group.
    pub group: Option<u32>,
}

impl Candidate {
    /// A candidate that allows sites on `shape`.
    pub fn new(shape: Geometry, capacity: Option<f64>) -> Self {
        Self { shape, capacity, cost: None, group: None }
    }
}

/// A kind of new site that may be built.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SiteType {
    /// Its service radius. May be infinite.
    pub radius: f64,
    /// The most weight that it serves. May be infinite.
    pub capacity: f64,
    /// 0 or more.
    pub cost: f64,
}

impl SiteType {
    /// A type with these terms.
    pub fn new(radius: f64, capacity: f64, cost: f64) -> Self {
        Self { radius, capacity, cost }
    }
}

/// A site of an earlier plan.
#[derive(Clone, Debug, PartialEq)]
pub struct PreviousSite {
    /// Its [`Site::id`](crate::Site::id), which no other has.
    pub id: i32,
    /// Where it stood.
    pub position: Coord,
    /// The indices of those of its objects that are still there, ascending. May be empty.
    pub objects: Vec<u32>,
}

impl PreviousSite {
    /// The site `id`, which served `objects` from `position`.
    pub fn new(id: i32, position: Coord, objects: Vec<u32>) -> Self {
        Self { id, position, objects }
    }
}
