//! The smallest enclosing circle: the point whose farthest object is nearest.
//!
//! The circle rests on at most three points. Each pass takes in the point farthest outside it and
//! solves those four again (Elzinga and Hearn, 1972), so a few linear passes do.

use super::chart::Chart;
use super::{Space, Vec2, Vec3};

/// Far more passes than any input needs; they only bound the loops.
const MAX_PASSES: usize = 100;
/// On the globe, up to this many points are charted all at once.
const FEW_POINTS: usize = 400;
/// A point whose squared distance passes that of the circle by this share is on it, but for rounding.
const ON_CIRCLE: f64 = 1e-13;

/// The centre of the smallest circle around `points`, of which there is at least one.
pub(crate) fn enclosing_centre(space: &Space, points: &[Vec3]) -> Vec3 {
    if space.is_planar() || points.len() <= FEW_POINTS {
        return centre_by_charts(space, points);
    }
    // A chart costs a geodesic for each point, so it gets only those that have been the farthest.
    let (mut centre, mut outermost) = (points[0], vec![points[0]]);
    for _ in 0..MAX_PASSES {
        let (farthest, distance) = space.farthest(centre, points);
        if distance <= space.farthest(centre, &outermost).1 {
            break;
        }
        outermost.push(farthest);
        centre = centre_by_charts(space, &outermost);
    }
    centre
}

fn centre_by_charts(space: &Space, points: &[Vec3]) -> Vec3 {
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
struct EnclosingCircle {
    centre: Vec2,
    radius2: f64,
    /// The points that it rests on; one may repeat.
    support: [Vec2; 3],
}

fn smallest_circle(points: &[Vec2]) -> EnclosingCircle {
    let mut circle = EnclosingCircle { centre: points[0], radius2: 0.0, support: [points[0]; 3] };
    for _ in 0..MAX_PASSES {
        let (mut farthest, mut chord2) = (points[0], 0.0);
        for &point in points {
            if point.chord2(circle.centre) > chord2 {
                (farthest, chord2) = (point, point.chord2(circle.centre));
            }
        }
        if chord2 <= circle.radius2 * (1.0 + ON_CIRCLE) {
            break;
        }
        circle = circle.widened(farthest);
    }
    circle
}

impl EnclosingCircle {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Metric;
    use crate::geometry::space::tests::globe_cases;

    #[test]
    fn no_step_from_the_centre_brings_the_farthest_point_nearer() {
        let planar = (0..200).map(|seed| {
            (Space::new(Metric::Planar, 1.0), Vec3([5e5, 5e6, 0.0]), fastrand::Rng::with_seed(seed))
        });
        for (space, origin, mut rng) in planar.chain(globe_cases().step_by(20)) {
            let (chart, count) = (Chart::new(&space, origin), rng.usize(1..30));
            let point =
                |_| chart.point(Vec2::at_angle(7.0 * rng.f64()) * (space.radius * rng.f64()));
            let points: Vec<Vec3> = (0..count).map(point).collect();
            let centre = enclosing_centre(&space, &points);
            let (chart, radius) = (Chart::new(&space, centre), space.farthest(centre, &points).1);
            for step in 0..24 {
                let other =
                    chart.point(Vec2::at_angle(0.27 * f64::from(step)) * (1e-4 * space.radius));
                assert!(space.farthest(other, &points).1 >= radius - space.tolerance(centre));
            }
        }
    }

    #[test]
    fn the_outermost_of_many_points_give_the_circle_of_all() {
        for (space, origin, mut rng) in globe_cases().step_by(100) {
            let chart = Chart::new(&space, origin);
            let point =
                |_| chart.point(Vec2::at_angle(7.0 * rng.f64()) * (space.radius * rng.f64()));
            let points: Vec<Vec3> = (0..=FEW_POINTS).map(point).collect();
            let [few, all] = [enclosing_centre(&space, &points), centre_by_charts(&space, &points)]
                .map(|centre| space.farthest(centre, &points).1);
            assert!((few - all).abs() <= space.tolerance(origin), "{few} {all}");
        }
    }

    #[test]
    fn points_in_line_or_on_one_circle_have_their_exact_centre() {
        let centre = |points: &[[f64; 2]]| {
            let points: Vec<Vec3> = points.iter().map(|&[x, y]| Vec3([x, y, 0.0])).collect();
            enclosing_centre(&Space::new(Metric::Planar, 9.0), &points)
        };
        assert_eq!(
            centre(&[[1.0, 1.0], [3.0, 3.0], [3.0, 3.0], [7.0, 7.0]]),
            Vec3([4.0, 4.0, 0.0])
        );
        assert!(centre(&[[3.0, 4.0], [-5.0, 0.0], [4.0, -3.0], [0.0, 5.0]]).length() < 1e-14);
    }
}
