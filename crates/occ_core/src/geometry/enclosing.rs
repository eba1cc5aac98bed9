//! The smallest enclosing circle: the point whose farthest object is nearest.
//!
//! The circle rests on at most three points. Each pass takes in the point farthest outside it and
//! solves those four again, so a few linear passes do.

use super::chart::Chart;
use super::{Space, Vec2, Vec3};

/// Far more passes than any input needs; they only bound the loops.
const MAX_PASSES: usize = 100;

/// The centre of the smallest circle around `points`, of which there is at least one.
pub(crate) fn enclosing_centre(space: &Space, points: &[Vec3]) -> Vec3 {
    let mut centre = points[0];
    let mut offsets = Vec::with_capacity(points.len());
    // A chart is true from its origin, so the answer is exact once it is the chart's origin.
    for _ in 0..MAX_PASSES {
        let chart = Chart::new(space, centre);
        offsets.clear();
        offsets.extend(points.iter().map(|&point| chart.offset(point)));
        let circle = smallest_circle(&offsets);
        if circle.centre == Vec2::default() {
            break;
        }
        centre = chart.point(circle.centre);
        let distortion = circle.radius2 * chart.curvature * chart.curvature;
        if circle.centre.length() * distortion.min(1.0) <= space.rounding(centre) {
            break;
        }
    }
    centre
}

#[derive(Clone, Copy)]
struct Circle {
    centre: Vec2,
    radius2: f64,
    /// The points that it rests on; one may repeat.
    support: [Vec2; 3],
}

fn smallest_circle(points: &[Vec2]) -> Circle {
    let mut circle = Circle { centre: points[0], radius2: 0.0, support: [points[0]; 3] };
    for _ in 0..MAX_PASSES {
        let (mut farthest, mut chord2) = (points[0], 0.0);
        for &point in points {
            if point.chord2(circle.centre) > chord2 {
                (farthest, chord2) = (point, point.chord2(circle.centre));
            }
        }
        if chord2 <= circle.radius2 * (1.0 + 1e-13) {
            break;
        }
        circle = circle.widened(farthest);
    }
    circle
}

impl Circle {
    /// The smallest circle around this one's support and a point outside it.
    fn widened(self, outside: Vec2) -> Self {
        let mut best = Self { radius2: f64::INFINITY, ..self };
        let mut consider = |centre: Vec2, support: [Vec2; 3]| {
            let chords2 = self.support.map(|point| point.chord2(centre));
            let radius2 = chords2.into_iter().fold(outside.chord2(centre), f64::max);
            if radius2 < best.radius2 {
                best = Self { centre, radius2, support };
            }
        };
        for index in 0..3 {
            let (first, second) = (self.support[index], self.support[(index + 1) % 3]);
            consider((first + outside) * 0.5, [outside, first, first]);
            let (u, v) = (first - outside, second - outside);
            let twice_area = 2.0 * u.cross(v);
            if twice_area != 0.0 {
                let offset = (v * u.dot(u) - u * v.dot(v)).left() * (-1.0 / twice_area);
                consider(outside + offset, [outside, first, second]);
            }
        }
        best
    }
}
