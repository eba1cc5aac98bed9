//! Polar coordinates around one point: true directions and true distances from it.
//!
//! It is the azimuthal equidistant projection (Snyder, 1987). Near the origin a point costs a few
//! products, and further out one geodesic.

use super::{Space, Vec2, Vec3};

/// The azimuthal equidistant map around `origin`.
pub(crate) struct Chart<'a> {
    space: &'a Space,
    origin: Vec3,
    axes: [Vec3; 3],
    /// One over the radius of the sphere that fits the surface here; 0 in the plane.
    pub curvature: f64,
}

impl<'a> Chart<'a> {
    pub(crate) fn new(space: &'a Space, origin: Vec3) -> Self {
        let curvature =
            space.globe.as_ref().map_or(0.0, |globe| 1.0 / globe.gaussian_radius(origin));
        Self { space, origin, axes: space.axes(origin), curvature }
    }

    /// The direction of `point` and its distance.
    #[inline]
    pub(crate) fn polar(&self, point: Vec3) -> (Vec2, f64) {
        let step = point - self.origin;
        match &self.space.globe {
            Some(globe) if !globe.is_short(step.length()) => globe.inverse(self.origin, point),
            _ => {
                let direction = Vec2([step.dot(self.axes[0]), step.dot(self.axes[1])]).unit();
                (direction, self.space.distance(self.origin, point))
            }
        }
    }

    /// Where `point` lies on the map.
    #[inline]
    pub(crate) fn offset(&self, point: Vec3) -> Vec2 {
        if self.space.is_planar() {
            let Vec3([x, y, _]) = point - self.origin;
            return Vec2([x, y]);
        }
        let (direction, distance) = self.polar(point);
        direction * distance
    }

    /// The point at `offset` on the map.
    pub(crate) fn point(&self, offset: Vec2) -> Vec3 {
        let Some(globe) = &self.space.globe else {
            return self.origin + Vec3([offset.0[0], offset.0[1], 0.0]);
        };
        let (direction, length) = (offset.unit(), offset.length());
        if !globe.is_short(length) {
            return globe.direct(self.origin, direction, length);
        }
        let [east, north, up] = self.axes;
        let heading = east * direction.0[0] + north * direction.0[1];
        let walk = |length: f64| {
            let Vec2([cosine, sine]) = Vec2::at_angle(0.5 * length * self.curvature);
            let chord = (heading * cosine - up * sine) * (2.0 * sine / self.curvature);
            globe.settle(self.origin + chord)
        };
        let guess = walk(length);
        if self.space.rim_error() < self.space.rounding(self.origin) {
            return guess;
        }
        walk(2.0 * length - globe.distance(self.origin, guess))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::space::tests::globe_cases;

    #[test]
    fn a_point_of_the_map_is_at_its_true_distance_and_maps_back() {
        for (space, origin, mut rng) in globe_cases().step_by(7) {
            let (chart, length) = (Chart::new(&space, origin), space.radius * rng.f64());
            let offset = Vec2::at_angle(7.0 * rng.f64()) * length;
            let (point, tolerance) = (chart.point(offset), space.tolerance(origin));
            assert!((space.distance(origin, point) - length).abs() < tolerance);
            assert!((chart.offset(point) - offset).length() < tolerance + 1e-5 * length);
        }
    }
}
