//! What a call asks, apart from its data.

use geo::Coord;
use occ_core::{Goal, Metric, Problem};

use crate::frame::Units;
use crate::report::{Result, messages};

/// A call's options.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    /// Those that the solver takes.
    pub solver: occ_core::Options,
    /// The unit of `r`.
    pub units: Units,
    /// Whether an object's weight may be shared between sites.
    pub split: bool,
}

/// What is asked, apart from the data.
#[derive(Clone, Debug, PartialEq)]
pub struct Terms {
    /// The service radius, r.
    pub radius: f64,
    /// The capacity, k.
    pub capacity: f64,
    /// How much must be served.
    pub goal: Goal,
    /// The options.
    pub options: Options,
}

impl Terms {
    /// The problem of serving `objects` on these terms.
    pub fn problem(&self, metric: Metric, objects: Vec<Coord>) -> Problem {
        let mut problem = Problem::new(metric, objects, self.radius, self.capacity);
        problem.goal = self.goal;
        problem.split = self.options.split;
        problem
    }

    /// Refuses a bad argument, so that no table is read in vain.
    pub fn validate(&self, is_weighted: bool) -> Result<()> {
        let mut problem = self.problem(Metric::Planar, Vec::new());
        problem.weights = is_weighted.then(Vec::new);
        problem.validate().map_err(messages::arguments)
    }
}
