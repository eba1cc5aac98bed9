//! The spheroid in earth-centred coordinates, and geodesics on it.
//!
//! A short geodesic is an arc of the circle that fits along its chord; a long one is by Karney (2013).

use geo::Coord;
use geographiclib_rs::{DirectGeodesic, Geodesic, InverseGeodesic};

use super::{Vec2, Vec3};

/// Up to this many equatorial radii (190 km on Earth), a geodesic is taken for an arc of a circle.
/// That is right to 1e-9 of its length, and thirty times as fast as the library.
const SHORT: f64 = 0.03;

#[derive(Clone, Debug)]
pub(super) struct Spheroid {
    pub major: f64,
    minor: f64,
    pub flattening: f64,
    geodesic: Geodesic,
}

impl Spheroid {
    pub(super) fn new(major: f64, flattening: f64) -> Self {
        let geodesic = Geodesic::new(major, flattening);
        Self { major, minor: major * (1.0 - flattening), flattening, geodesic }
    }

    /// The least and the greatest radius of curvature anywhere.
    pub(super) fn radii(&self) -> (f64, f64) {
        (self.minor * self.minor / self.major, self.major * self.major / self.minor)
    }

    pub(super) fn is_short(&self, length: f64) -> bool {
        length < SHORT * self.major
    }

    pub(super) fn embed(&self, coord: Coord) -> Vec3 {
        let longitude = if coord.x >= 180.0 { coord.x - 360.0 } else { coord.x };
        let Vec2([cos_lon, sin_lon]) = Vec2::at_angle(longitude.to_radians());
        let Vec2([cos_lat, sin_lat]) = Vec2::at_angle(coord.y.to_radians());
        let cos_lat = if coord.y.abs() == 90.0 { 0.0 } else { cos_lat };
        let (across, up) = (self.major * cos_lat, self.minor * sin_lat);
        let scale = 1.0 / (across * across + up * up).sqrt();
        let from_axis = self.major * across * scale;
        Vec3([from_axis * cos_lon + 0.0, from_axis * sin_lon + 0.0, self.minor * up * scale + 0.0])
    }

    pub(super) fn coord(&self, at: Vec3) -> Coord {
        let Vec3([x, y, z]) = self.gradient(at);
        Coord {
            x: libm::atan2(y, x).to_degrees(),
            y: libm::atan2(z, (x * x + y * y).sqrt()).to_degrees(),
        }
    }

    /// Points straight up; its product with a point of the surface is 1.
    fn gradient(&self, Vec3([x, y, z]): Vec3) -> Vec3 {
        let (across, up) = (1.0 / (self.major * self.major), 1.0 / (self.minor * self.minor));
        Vec3([x * across, y * across, z * up])
    }

    /// The point of the surface straight above or below `at`.
    pub(super) fn settle(&self, mut at: Vec3) -> Vec3 {
        for _ in 0..8 {
            let gradient = self.gradient(at);
            let level = gradient.dot(at);
            at = at - gradient * ((level - level.sqrt()) / gradient.dot(gradient));
            if (level - 1.0).abs() < 1e-8 {
                break;
            }
        }
        at
    }

    /// East, north and up at a point of the surface.
    pub(super) fn axes(&self, at: Vec3) -> [Vec3; 3] {
        let up = self.gradient(at).unit();
        let Vec2([x, y]) = Vec2([at.0[0], at.0[1]]).unit().left();
        let east = Vec3([x, y, 0.0]);
        [east, up.cross(east), up]
    }

    /// The radius of the sphere that fits best around `at`.
    pub(super) fn gaussian_radius(&self, at: Vec3) -> f64 {
        let gradient = self.gradient(at);
        self.major * self.major * self.minor * gradient.dot(gradient)
    }

    pub(super) fn distance(&self, from: Vec3, to: Vec3) -> f64 {
        let step = to - from;
        let chord = step.length();
        if chord == 0.0 {
            return 0.0;
        }
        if !self.is_short(chord) {
            let (from, to) = (self.coord(from), self.coord(to));
            return self.geodesic.inverse(from.y, from.x, to.y, to.x);
        }
        // Half the angle that the arc spans has this sine, by the curvature along the chord.
        let slope = 0.5 * (self.gradient(from).length() + self.gradient(to).length());
        let sine = self.gradient(step).dot(step) / (2.0 * chord * slope);
        let square = sine * sine;
        chord * (1.0 + square * (1.0 / 6.0 + square * (3.0 / 40.0)))
    }

    /// The geodesic's direction at `from`, east and north, and its length.
    pub(super) fn inverse(&self, from: Vec3, to: Vec3) -> (Vec2, f64) {
        let (from, to) = (self.coord(from), self.coord(to));
        let (length, azimuth, _, _): (f64, f64, f64, f64) =
            self.geodesic.inverse(from.y, from.x, to.y, to.x);
        (Vec2::at_angle((90.0 - azimuth).to_radians()), length)
    }

    /// The end of the geodesic that leaves `from` in `direction`.
    pub(super) fn direct(&self, from: Vec3, direction: Vec2, length: f64) -> Vec3 {
        let from = self.coord(from);
        let azimuth = libm::atan2(direction.0[0], direction.0[1]).to_degrees();
        let (y, x): (f64, f64) = self.geodesic.direct(from.y, from.x, azimuth, length);
        self.embed(Coord { x, y })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn earth() -> Spheroid {
        Spheroid::new(6_378_137.0, 1.0 / 298.257_223_563)
    }

    #[test]
    fn one_place_has_one_position_and_gets_its_coordinates_back() {
        let embed = |x: f64, y: f64| earth().embed(Coord { x, y });
        assert_eq!(embed(180.0, 10.0), embed(-180.0, 10.0));
        assert_eq!(embed(350.0, 10.0), embed(-10.0, 10.0));
        assert_eq!(embed(20.0, 90.0), embed(-135.0, 90.0));
        let Coord { x, y } = earth().coord(embed(-73.5, 45.25));
        assert!((x + 73.5).abs() < 1e-13 && (y - 45.25).abs() < 1e-13);
    }

    #[test]
    fn a_point_above_the_surface_settles_straight_down() {
        let at = earth().embed(Coord { x: 11.0, y: 46.0 });
        assert!((earth().settle(at + earth().axes(at)[2] * 500.0) - at).length() < 1e-3);
    }

    #[test]
    fn distances_are_the_published_ones_on_both_sides_of_the_shortcut() {
        let from_origin = |x: f64, y: f64| {
            earth().distance(earth().embed(Coord::zero()), earth().embed(Coord { x, y }))
        };
        assert!((from_origin(0.0, 90.0) - 10_001_965.729).abs() < 1e-3);
        assert!((from_origin(0.0, 1.0) - 110_574.389).abs() < 1e-3);
        assert!((from_origin(1.0, 0.0) - 111_319.491).abs() < 1e-3);
    }
}
