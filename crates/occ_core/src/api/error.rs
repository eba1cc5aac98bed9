//! Why there is no result.

use geo::Coord;

/// One row of the input, by its index in the [`Problem`](crate::Problem).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Row {
    /// One of the objects.
    Object(usize),
    /// One of the existing sites.
    Existing(usize),
    /// One of the candidates.
    Candidate(usize),
    /// One of the roads.
    Road(usize),
    /// The junction of the roads that has this number.
    Junction(u64),
    /// One of the exclusions.
    Exclusion(usize),
    /// One of the previous plan's sites.
    Previous(usize),
}

/// Why objects are left without a site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortfall {
    /// Proven: no allowed site is in range of them.
    OutOfReach,
    /// Proven: too few allowed sites are in range for their backup.
    Unbacked,
    /// Proven: the allowed sites in range cannot hold them all.
    OverCapacity,
    /// Proven: no plan serves enough within `max_sites`, `max_cost` and `min_load`.
    OverLimit,
    /// Not proven: the search found no plan, though one may exist.
    NotFound,
}

/// Everything that can go wrong.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "each variant's message explains its fields")]
pub enum Error {
    /// An argument or option is outside its range. `name` is its name in SQL.
    #[error("{name} must be {expected}, not {value}")]
    Argument { name: &'static str, value: f64, expected: &'static str },
    /// A coordinate is not finite, or out of range.
    #[error("{row:?} is at ({}, {}), but {expected}", position.x, position.y)]
    Coordinate { row: Row, position: Coord, expected: &'static str },
    /// A weight is negative or not finite.
    #[error("object {object} has weight {weight}, but a weight is finite and not negative")]
    Weight { object: usize, weight: f64 },
    /// An object's own range is not above the clearance, or is beyond what `r` may be.
    #[error("object {object} has the range {radius}, but it must be {expected}")]
    Radius { object: usize, radius: f64, expected: &'static str },
    /// An object's trips are negative or not finite.
    #[error("object {object} has {trips} trips, but trips are finite and not negative")]
    Trips { object: usize, trips: f64 },
    /// An object that must stay whole is heavier than any site's capacity.
    #[error("object {object} has weight {weight}, above the capacity {capacity}")]
    Overweight { object: usize, weight: f64, capacity: f64 },
    /// A row's own capacity is negative or not a number.
    #[error("{row:?} has capacity {capacity}, but a capacity is 0 or more")]
    Capacity { row: Row, capacity: f64 },
    /// A candidate's cost is negative or not finite, or a road's is not a number.
    #[error("{row:?} has the cost {cost}, which is out of range")]
    Cost { row: Row, cost: f64 },
    /// A row does not fit the rest of the problem.
    #[error("{row:?} must {expected}")]
    Misfit { row: Row, expected: &'static str },
    /// Two roads end at one junction, but this far from each other.
    #[error("the roads {roads:?} share the junction {junction}, but end {gap} apart")]
    JunctionApart { junction: u64, roads: [usize; 2], gap: f64 },
    /// Most crossings of the roads have no vertex. This is one of them.
    #[error("the roads {roads:?} cross at ({}, {}) without a vertex", position.x, position.y)]
    Crossing { roads: [usize; 2], position: Coord },
    /// Two arguments or options, by their names in SQL, do not combine.
    #[error("{first} cannot be combined with {second}")]
    Conflict { first: &'static str, second: &'static str },
    /// The goal was not met. The best plan serves this `share` of the weight, and `objects` are
    /// among those that it leaves without a site, ascending.
    #[error("{} objects are left without a site ({cause:?})", objects.len())]
    Unserved { objects: Vec<usize>, cause: Shortfall, share: f64 },
    /// The best plan that serves enough passes `max_sites` or `max_cost`. Each pair is what every such
    /// plan needs and what that one has. `is_proven` tells whether every such plan passes a limit.
    #[error("the goal takes {sites:?} new sites at a cost of {cost:?}, which is over its limits")]
    OverLimit { sites: [usize; 2], cost: [f64; 2], is_proven: bool },
    /// The work would take more memory than the limit, both in bytes.
    #[error("{purpose} would need {needed} bytes of memory, and the limit is {limit}")]
    Memory { purpose: &'static str, needed: usize, limit: usize },
    /// The input has more rows, or the plan more sites, than 32 bits can number.
    #[error("there would be more than {limit} {what}")]
    TooMany { what: &'static str, limit: usize },
    /// [`Control::cancel`](crate::Control::cancel) was called.
    #[error("cancelled")]
    Cancelled,
    /// The operating system refused to start the worker threads.
    #[error("could not start worker threads: {0}")]
    Threads(String),
    /// A plan failed its check. This is a bug.
    #[error("the plan failed its check: {0}")]
    Internal(String),
}

/// The result of anything that can fail with an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;
