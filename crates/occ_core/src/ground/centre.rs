//! The allowed place whose farthest object is nearest.

use super::Ground;
use crate::draft::Place;
use crate::geometry::{Vec3, enclosing_centre};
use crate::model::{Grain, Model};

/// Golden-section steps that narrow a stretch of an edge to the precision of a float.
const NARROWINGS: usize = 75;

/// The best place for a new site that serves `points` and holds `load`, if there is any.
/// `is_free` tells which candidate points it may take.
pub(crate) fn best_place(
    model: &Model,
    points: &[Vec3],
    load: f64,
    is_free: impl Fn(u32) -> bool,
) -> Option<Place> {
    let space = &model.space;
    let ideal = enclosing_centre(space, points);
    let holds = |capacity: f64| Grain::Whole.admits(load, capacity);
    let allowed = |place: &Place| {
        holds(place.capacity) && points.iter().all(|&point| space.in_range(place.centre, point))
    };
    let Some(ground) = &model.ground else {
        return Some(model.free_place(ideal)).filter(allowed);
    };
    if let Some(place) = ground.in_area(ideal).filter(|place| holds(place.capacity)) {
        return Some(place).filter(allowed);
    }

    // Any site in range of all the points is in range of their centre.
    let radius = space.outer_radius(ideal);
    let spots = ground.spots_near(ideal, radius).filter(|place| place.spot().is_some_and(&is_free));
    let edges = ground.edges_near(ideal, radius).filter(|&edge| holds(ground.edge_capacity(edge)));
    let on_edges = edges.filter_map(|edge| ground.best_on_edge(edge, points, radius));
    let scored =
        spots.chain(on_edges).filter(allowed).map(|place| (ground.farthest(&place, points), place));
    scored.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, place)| place)
}

impl Ground {
    fn farthest(&self, place: &Place, points: &[Vec3]) -> f64 {
        points.iter().map(|&point| self.space.distance(place.centre, point)).fold(0.0, f64::max)
    }

    fn best_on_edge(&self, edge: u32, points: &[Vec3], radius: f64) -> Option<Place> {
        let (mut low, mut high) = (0.0, 1.0);
        for &point in points {
            let [from, to] =
                self.stretch(edge, point, radius + self.edge_error + self.space.rounding(point))?;
            (low, high) = (from.max(low), to.min(high));
        }
        if low > high {
            return None;
        }
        // The greatest distance is convex along the edge. Its ends are tried as they are, so that
        // a site on a corner has the corner's coordinates.
        let ends = [low, high];
        let cost = |share: f64| self.farthest(&self.on_edge(edge, share), points);
        let inner = |near: f64, far: f64| near + (far - near) * 0.381_966_011_250_105;
        let mut best = inner(low, high);
        let mut least = cost(best);
        for _ in 0..NARROWINGS {
            let probe = if best - low > high - best { inner(best, low) } else { inner(best, high) };
            let (mut worse, at_probe) = (probe, cost(probe));
            if at_probe < least {
                (worse, best, least) = (best, probe, at_probe);
            }
            *(if worse < best { &mut low } else { &mut high }) = worse;
        }
        let share = ends.into_iter().find(|&end| cost(end) <= least).unwrap_or(best);
        Some(self.on_edge(edge, share))
    }
}
