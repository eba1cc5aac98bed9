//! Measures a projection's scale where the data lies.
//!
//! A small square on the map is a parallelogram on the ground. The greatest and the least stretch
//! between the two are the axes of Tissot's indicatrix. They change slowly, so the outermost points
//! and the middle one stand for all. It takes one pass over the points.

use geo::{Coord, Distance, GeodesicMeasure, Point};
use occ_core::Metric;

use super::Frame;
use crate::Host;

/// A map is taken as it is while its scale is off by no more than this share, in any direction.
const TOLERANCE: f64 = 0.01;

/// The side of the square, in metres.
const STEP: f64 = 100.0;

impl Frame {
    /// Whether a unit of the map, which is said to be this many `metres`, is one on the ground at
    /// all of `points`. A point that is off the map says nothing.
    pub(super) fn is_true_to_scale(self, host: &dyn Host, points: &[Coord], metres: f64) -> bool {
        let Metric::Spheroid {
            semi_major,
            flattening,
        } = self.metric
        else {
            return true;
        };
        let (globe, step) = (GeodesicMeasure::new(semi_major, flattening), STEP / metres);
        probes(host, points).into_iter().all(|at| {
            let mut corners = [(0.0, 0.0), (step, 0.0), (0.0, step)].map(|by| at + by.into());
            if self.forward(host, &mut corners).is_err() {
                return true;
            }
            let [east, north, across] = [(0, 1), (0, 2), (1, 2)].map(|(from, to)| {
                (globe.distance(Point(corners[from]), Point(corners[to])) / step).powi(2)
            });
            // The squares of the stretches are the eigenvalues of the metric tensor.
            let (mean, shear) = ((east + north) / 2.0, (east + north - across) / 2.0);
            let spread = ((east - north) / 2.0).hypot(shear);
            let is_off = |square: f64| (square.max(0.0).sqrt().recip() - 1.0).abs() > TOLERANCE;
            !is_off(mean - spread) && !is_off(mean + spread)
        })
    }
}

/// The farthest of `points` in eight directions, and the nearest to their middle, whatever their
/// order.
fn probes(host: &dyn Host, points: &[Coord]) -> Vec<Coord> {
    const CHUNK: usize = 1 << 16;
    let least = |score: &dyn Fn(Coord) -> f64| {
        let mut best = (f64::INFINITY, points[0].x, points[0].y);
        for chunk in points.chunks(CHUNK) {
            host.check_cancel();
            for &at in chunk {
                let ranked = (score(at), at.x, at.y);
                if ranked.0 <= best.0 && ranked < best {
                    best = ranked;
                }
            }
        }
        Coord::from((best.1, best.2))
    };
    if points.is_empty() {
        return Vec::new();
    }
    let axes = [(1.0, 0.0), (0.0, 1.0), (1.0, 1.0), (1.0, -1.0)];
    let ways = axes.into_iter().flat_map(|(x, y)| [(x, y), (-x, -y)]);
    let mut probes: Vec<_> = ways
        .map(|(x, y)| least(&|at| x * at.x + y * at.y))
        .collect();
    let middle = Coord::from((probes[0].x + probes[1].x, probes[2].y + probes[3].y)) / 2.0;
    probes.push(least(&|at| {
        (at.x - middle.x).abs() + (at.y - middle.y).abs()
    }));
    probes.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    probes.dedup();
    probes
}
