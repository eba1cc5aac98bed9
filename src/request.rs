//! A planning call, with its data read and still in the source's coordinates.

use geo::Coord;
use occ_core::{Goal, Metric, Problem};
use occ_input::Shape;

use crate::cache::Digest;
use crate::error::Result;
use crate::explain;
use crate::frame::Frame;
use crate::options::Options;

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
        problem.validate().map_err(explain::arguments)
    }
}

/// The objects' positions and weights.
#[derive(Default)]
pub struct Demand {
    /// Where each object is.
    pub positions: Vec<Coord>,
    /// Without them, each object weighs 1.
    pub weights: Option<Vec<f64>>,
}

impl Demand {
    /// The bytes that one object takes.
    pub fn bytes_each(&self) -> usize {
        size_of::<Coord>() + self.weights.as_ref().map_or(0, |_| size_of::<f64>())
    }

    /// The objects at the indices in `order`.
    pub fn reordered(self, order: impl Iterator<Item = usize> + Clone) -> Self {
        fn pick<T: Copy>(items: Vec<T>, order: impl Iterator<Item = usize>) -> Vec<T> {
            order.map(|index| items[index]).collect()
        }
        Self {
            positions: pick(self.positions, order.clone()),
            weights: self.weights.map(|weights| pick(weights, order)),
        }
    }
}

/// An existing site or a candidate.
pub struct Place {
    /// For an existing site, one point.
    pub shape: Shape,
    /// Its own capacity, in place of k.
    pub capacity: Option<f64>,
}

/// All that a plan depends on. Keys are not part of it: they only decide the order of the rows.
pub struct Request {
    /// The arguments.
    pub terms: Terms,
    /// How to measure in the source's coordinates.
    pub frame: Frame,
    /// The objects.
    pub demand: Demand,
    /// The sites that stand already.
    pub existing: Vec<Place>,
    /// Where new sites may stand: `None` is anywhere.
    pub candidates: Option<Vec<Place>>,
    /// Whether the candidates' edges are arcs of great circles, as those of `geography` are.
    pub great_circles: bool,
}

impl Request {
    /// A request with no existing sites, and new ones anywhere.
    pub fn new(terms: Terms, frame: Frame, demand: Demand) -> Self {
        Self {
            terms,
            frame,
            demand,
            existing: Vec::new(),
            candidates: None,
            great_circles: false,
        }
    }

    /// Adds all of it to a cache key.
    pub fn describe(&self, digest: &mut Digest) {
        // No `..` here: a new field must not compile until it is in the key.
        let Self {
            terms,
            frame,
            demand: Demand { positions, weights },
            existing,
            candidates,
            great_circles,
        } = self;
        let counts = (existing.len(), candidates.as_ref().map(Vec::len));
        digest.value((terms, frame, great_circles, counts));
        digest.points(positions);
        digest.numbers(weights.as_deref().unwrap_or_default());
        for Place { shape, capacity } in existing.iter().chain(candidates.iter().flatten()) {
            let rings: Vec<_> = shape.polygons.iter().map(Vec::len).collect();
            digest.value((capacity, shape.lines.len(), rings));
            digest.points(&shape.points);
            shape.paths().for_each(|path| digest.points(path));
        }
    }
}
