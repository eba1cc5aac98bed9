//! Coordinates as points in three dimensions, for code that needs positions but no distances.

use geo::Coord;

use super::{Space, Vec2, Vec3};
use crate::Metric;

/// The plane or the globe, without a radius and without a way to measure.
pub(crate) struct Embedding(Space);

impl Embedding {
    pub(crate) fn new(metric: Metric) -> Self {
        Self(Space::new(metric, 1.0))
    }

    pub(crate) fn embed(&self, coord: Coord) -> Vec3 {
        self.0.embed(coord)
    }

    pub(crate) fn coord(&self, at: Vec3) -> Coord {
        self.0.coord(at)
    }

    /// A direction along the surface at `at`, in three dimensions.
    pub(crate) fn heading(&self, at: Vec3, direction: Vec2) -> Vec3 {
        self.0.heading(at, direction)
    }
}
