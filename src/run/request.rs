//! A planning call, with its data read and still in the source's coordinates.

use super::Terms;
use super::cache::Digest;
use crate::frame::Frame;
use crate::read::{Demand, Place};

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
