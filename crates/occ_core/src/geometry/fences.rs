//! The 1-centre among *fences*: circles that it must stay inside, or outside.
//!
//! The optimum is the free centre, or lies on a fence: where that is nearest to one point, where it
//! crosses the bisector of two, or where it crosses another fence. Listing those takes cubic time, so
//! callers give only the points and fences that have mattered so far.

use super::Vec2;

/// A circle in the plane. A position may pass it by its `slack`.
#[derive(Clone, Copy)]
pub(crate) struct Fence {
    pub centre: Vec2,
    pub radius: f64,
    pub slack: f64,
    /// Whether positions must be inside.
    pub encloses: bool,
}

impl Fence {
    fn admits(&self, at: Vec2) -> bool {
        let beyond = (at - self.centre).length() - self.radius;
        (if self.encloses { beyond } else { -beyond }) <= self.slack
    }

    /// Where it crosses the line at `offset` from its centre along the unit `normal`; or, if it
    /// misses that, where it comes nearest.
    fn crossings(&self, normal: Vec2, offset: f64) -> [Vec2; 2] {
        let offset = offset.clamp(-self.radius, self.radius);
        let half = ((self.radius - offset) * (self.radius + offset)).sqrt();
        [-half, half].map(|along| self.centre + normal * offset + normal.left() * along)
    }
}

/// The positions that keep to all `fences` and may be the best for `points`, whose `free` centre is
/// given. They come by the distance of their farthest point.
pub(crate) fn fenced_centres(
    points: &[Vec2],
    free: Vec2,
    fences: &[Fence],
) -> impl Iterator<Item = Vec2> {
    let mut found = vec![free];
    for (index, fence) in fences.iter().enumerate() {
        for (rank, &point) in points.iter().enumerate() {
            let toward = (point - fence.centre).unit() * fence.radius;
            found.extend([fence.centre + toward, fence.centre - toward]);
            for &other in points[..rank].iter().filter(|&&other| other != point) {
                let normal = (other - point).unit();
                found.extend(
                    fence.crossings(normal, ((point + other) * 0.5 - fence.centre).dot(normal)),
                );
            }
        }
        for other in &fences[..index] {
            let (step, [near, far]) = (other.centre - fence.centre, [fence.radius, other.radius]);
            if step.length() > 0.0 && step.length() <= near + far + fence.slack + other.slack {
                let offset = 0.5 * (step.length() + (near - far) * (near + far) / step.length());
                found.extend(fence.crossings(step.unit(), offset));
            }
        }
    }
    let farthest = |at: &Vec2| points.iter().map(|point| point.chord2(*at).to_bits()).max();
    found.sort_by_cached_key(farthest);
    found.into_iter().filter(|&at| fences.iter().all(|fence| fence.admits(at)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_point_of_a_grid_keeps_to_the_fences_and_does_better() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let mut point = || Vec2([4.0 * rng.f64(), 4.0 * rng.f64()]);
            let (points, centres) = ([point(), point()], [point(), point(), point()]);
            let fence = |centre| {
                let encloses = rng.bool();
                Fence {
                    centre,
                    radius: rng.f64() + if encloses { 1.5 } else { 0.5 },
                    slack: 1e-9,
                    encloses,
                }
            };
            let fences = centres.map(fence);
            let cost = |at: Vec2| points.iter().map(|point| point.chord2(at)).fold(0.0, f64::max);
            let best = fenced_centres(&points, (points[0] + points[1]) * 0.5, &fences).next();
            let grid = (0..3600)
                .map(|cell| Vec2([cell / 60, cell % 60].map(|step| f64::from(step) / 7.0 - 2.0)));
            for at in grid.filter(|&at| fences.iter().all(|fence| fence.admits(at))) {
                assert!(best.is_some_and(|best| cost(best) <= cost(at) + 1e-8));
            }
        }
    }
}
