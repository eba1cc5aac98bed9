//! What distance is: a straight line, the shortest way along roads, or an entry of a table.

use geo::LineString;

/// What the coordinates lie on, and so how a length is measured.
#[derive(Clone, Copy, Debug, PartialEq)]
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

    /// The largest radius of a disk that is drawn or turned: on Earth, 5,000 km.
    pub(crate) fn widest_disk(self) -> f64 {
        match self {
            Self::Planar => f64::INFINITY,
            // A sphere stands for the Earth with a radius of 6,371 km or so; it keeps the same limit.
            Self::Spheroid { semi_major: 6.3e6.., .. } => 5e6,
            Self::Spheroid { semi_major, .. } => semi_major * (5e6 / 6.377e6),
        }
    }
}

/// How far a site is from an object.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Distance {
    /// In a straight line, by the [`Metric`].
    #[default]
    Direct,
    /// By the shortest way along roads. New sites stand on them.
    Roads(Roads),
    /// By a table. A pair that it lacks is out of range; of repeated pairs the least counts.
    /// Candidates must be single points, and without any there are no new sites.
    Table(Vec<TableEntry>),
}

/// A road network. Each point joins it at the nearest point of a road.
#[derive(Clone, Debug, PartialEq)]
pub struct Roads {
    /// Their order changes no plan.
    pub lines: Vec<Road>,
    /// Which way the trips go.
    pub travel: Travel,
    /// The cost of each unit of length between a point and its road.
    pub access_cost: f64,
    /// Which road a point joins.
    pub join: Joining,
    /// Where roads meet that have no numbers for their junctions.
    pub junctions: Junctions,
    /// Lets a plan come with empty regions, for [`draw_regions`](crate::draw_regions) to draw if
    /// they are wanted. It changes nothing else.
    pub defers_regions: bool,
}

impl Roads {
    /// A network that is travelled from the site, where the way to the road counts in full.
    pub fn new(lines: Vec<Road>) -> Self {
        Self {
            lines,
            travel: Travel::default(),
            access_cost: 1.0,
            join: Joining::default(),
            junctions: Junctions::default(),
            defers_regions: false,
        }
    }

    /// Whether there is a road for points to join. Without one, nothing is in range.
    pub(crate) fn can_be_joined(&self) -> bool {
        self.lines.iter().any(|road| road.is_joinable && road.is_open())
    }
}

/// One line of a road network.
#[derive(Clone, Debug, PartialEq)]
pub struct Road {
    /// Its course, with at least one vertex.
    pub line: LineString,
    /// The height of each vertex, or of none. Roads do not meet where theirs differ by more than 2.
    pub heights: Vec<f64>,
    /// Numbers for the junctions at its source and its target, whichever way round it is drawn.
    /// Either every road has them, and roads meet only there, or none has.
    pub junctions: Option<[u64; 2]>,
    /// The cost of all of it, spread by length; by default its length. Negative closes it.
    pub cost: Option<f64>,
    /// The same against its direction; by default `cost`.
    pub reverse_cost: Option<f64>,
    /// Whether points may join it, and sites stand on it. Traffic passes either way.
    pub is_joinable: bool,
}

impl Road {
    /// A two-way road that costs its length.
    pub fn new(line: LineString) -> Self {
        let heights = Vec::new();
        Self { line, heights, junctions: None, cost: None, reverse_cost: None, is_joinable: true }
    }

    /// Whether it can be travelled at all. One that cannot is no part of the network.
    pub(crate) fn is_open(&self) -> bool {
        let is_closed = |cost: f64| !(0.0..f64::INFINITY).contains(&cost);
        !(self.cost.is_some_and(is_closed) && self.reverse_cost.is_none_or(is_closed))
    }
}

/// Which road a point joins, of those that are joinable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Joining {
    /// The nearest, unless that is a *stray*: a small piece that is cut off, or that cannot be both
    /// entered and left, beside a much larger one. No site stands on a stray.
    #[default]
    Connected,
    /// The nearest.
    Nearest,
}

/// Where bare lines meet, besides where one ends on another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Junctions {
    /// At each vertex that they share. Any other crossing is a bridge.
    #[default]
    Vertices,
    /// Wherever they cross.
    Crossings,
    /// As `Vertices`, but if most crossings would be bridges that is an
    /// [`Error::Crossing`](crate::Error::Crossing).
    Unstated,
}

/// The direction of the trips, which matters on one-way roads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Travel {
    /// From the site to the object, as an ambulance goes.
    #[default]
    FromSite,
    /// From the object to the site, as a customer goes.
    ToSite,
}

/// One pair of a table of distances.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TableEntry {
    /// The index of an existing site, or the number of those plus the index of a candidate.
    pub site: u32,
    /// The index of an object.
    pub object: u32,
    /// 0 or more.
    pub distance: f64,
}
