//! The metric and the rule of range. Nothing outside `geometry` knows which metric is in use.

use std::f64::consts::{FRAC_PI_2, PI};

use geo::Coord;

use super::spheroid::Spheroid;
use super::{Vec2, Vec3};
use crate::Metric;

/// In range means within `r + t`, where `t` is this share of `r`, or more for large coordinates.
const RELATIVE_TOLERANCE: f64 = 5e-8;
/// `t` is at least this many float steps of the coordinates.
const TOLERANCE_STEPS: f64 = 8.0;
/// One float step of a longitude near 180°, in radians.
const ANGULAR_STEP: f64 = 4.96e-16;
/// Covers the rounding in a chain of arithmetic, as a share of `r`.
const ARITHMETIC_ERROR: f64 = 1e-11;

/// A metric with a service radius.
#[derive(Clone, Debug)]
pub(crate) struct Space {
    pub radius: f64,
    pub(super) globe: Option<Spheroid>,
    /// On the globe: chords up to the first are in range, and those over the second are not.
    chords2: (f64, f64),
}

impl Space {
    pub(crate) fn new(metric: Metric, radius: f64) -> Self {
        let globe = match metric {
            Metric::Planar => None,
            Metric::Spheroid { semi_major, flattening } => {
                Some(Spheroid::new(semi_major, flattening))
            }
        };
        Self { radius, globe, chords2: (0.0, 0.0) }.with_radius(radius)
    }

    /// The same metric with another radius.
    pub(crate) fn with_radius(&self, radius: f64) -> Self {
        let mut space = Self { radius, ..self.clone() };
        if let Some(globe) = &space.globe {
            let reach = space.reach(Vec3::default());
            let chord = |curve: f64| match reach >= self.longest_distance() {
                true => 4.0 * curve,
                false => 2.0 * curve * libm::sin((reach / (2.0 * curve)).min(FRAC_PI_2)),
            };
            let (short, long) = (chord(globe.radii().0), chord(globe.radii().1));
            space.chords2 = (short * short, long * long);
        }
        space
    }

    /// No two points are further apart.
    pub(crate) fn longest_distance(&self) -> f64 {
        self.globe.as_ref().map_or(f64::INFINITY, |globe| PI * globe.radii().1)
    }

    pub(crate) fn is_planar(&self) -> bool {
        self.globe.is_none()
    }

    pub(crate) fn embed(&self, coord: Coord) -> Vec3 {
        match &self.globe {
            // Adding zero turns -0 into 0, so that equal positions sort together.
            None => Vec3([coord.x + 0.0, coord.y + 0.0, 0.0]),
            Some(globe) => globe.embed(coord),
        }
    }

    pub(crate) fn coord(&self, at: Vec3) -> Coord {
        match &self.globe {
            None => Coord { x: at.0[0], y: at.0[1] },
            Some(globe) => globe.coord(at),
        }
    }

    /// The coordinates of `at` in the manner of the objects around it: exactly theirs if it is on
    /// one, and with longitudes up to 360 if theirs are.
    pub(crate) fn coord_among(
        &self,
        at: Vec3,
        mut objects: impl Iterator<Item = Coord> + Clone,
    ) -> Coord {
        let coord = self.coord(at);
        if self.is_planar() {
            return coord;
        }
        let first = objects.clone().next().filter(|&first| self.embed(first) == at);
        let turn =
            if coord.x < 0.0 && objects.any(|object| object.x > 180.0) { 360.0 } else { 0.0 };
        first.unwrap_or(Coord { x: coord.x + turn, ..coord })
    }

    /// The point of the surface nearest to a point just off it.
    pub(crate) fn settle(&self, at: Vec3) -> Vec3 {
        self.globe.as_ref().map_or(at, |globe| globe.settle(at))
    }

    /// Two perpendicular directions along the surface, and the one away from it.
    pub(crate) fn axes(&self, at: Vec3) -> [Vec3; 3] {
        let planar = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(Vec3);
        self.globe.as_ref().map_or(planar, |globe| globe.axes(at))
    }

    /// The least and the greatest curvature of the surface anywhere.
    pub(crate) fn curvatures(&self) -> [f64; 2] {
        self.globe.as_ref().map_or([0.0; 2], |globe| [1.0 / globe.radii().1, 1.0 / globe.radii().0])
    }

    /// A direction along the surface at `at`, in three dimensions.
    pub(crate) fn heading(&self, at: Vec3, direction: Vec2) -> Vec3 {
        let [east, north, _] = self.axes(at);
        east * direction.0[0] + north * direction.0[1]
    }

    #[inline]
    pub(crate) fn distance(&self, from: Vec3, to: Vec3) -> f64 {
        match &self.globe {
            None => from.chord2(to).sqrt(),
            Some(globe) => globe.distance(from, to),
        }
    }

    /// The farthest of `points`, of which there is at least one, and its distance.
    pub(crate) fn farthest(&self, from: Vec3, points: &[Vec3]) -> (Vec3, f64) {
        let longer = |a: (Vec3, f64), b: (Vec3, f64)| if b.1 > a.1 { b } else { a };
        let chords2 = points.iter().map(|&point| (point, point.chord2(from)));
        let (point, chord2) = chords2.clone().fold((points[0], 0.0), longer);
        let Some(globe) = &self.globe else { return (point, chord2.sqrt()) };
        // Geodesics with equal chords differ by less than this share.
        let doubt = globe.flattening * chord2 / (globe.major * globe.major) + f64::EPSILON;
        let rivals = chords2.filter(|rival| rival.1 >= chord2 * (1.0 - 2.0 * doubt));
        rivals.map(|(point, _)| (point, globe.distance(from, point))).fold((point, 0.0), longer)
    }

    /// No line that is straight in coordinates and stays in the box between two corners is longer.
    /// Half of it bounds how far the box's middle is from any of its points.
    pub(crate) fn longest_line(&self, a: Coord, b: Coord) -> f64 {
        let Some(globe) = &self.globe else { return Vec2([a.x - b.x, a.y - b.y]).length() };
        let latitude = if a.y * b.y <= 0.0 { 0.0 } else { a.y.abs().min(b.y.abs()) };
        let degrees = Vec2([(a.x - b.x) * libm::cos(latitude.to_radians()), a.y - b.y]);
        globe.radii().1 * degrees.length().to_radians()
    }

    /// One float step of the coordinates, as a length, `shift` further out than `at`.
    #[inline]
    fn float_step(&self, at: Vec3, shift: f64) -> f64 {
        match &self.globe {
            None => {
                let largest = (at.0[0].abs().max(at.0[1].abs()) + shift).max(0.0);
                largest.next_up() - largest
            }
            Some(globe) => globe.radii().1 * ANGULAR_STEP,
        }
    }

    #[inline]
    fn tolerance_of(&self, float_step: f64) -> f64 {
        (RELATIVE_TOLERANCE * self.radius).max(TOLERANCE_STEPS * float_step)
    }

    /// `t`, for a site at `site`. It is local so that one far stray loosens nothing else.
    #[inline]
    pub(crate) fn tolerance(&self, site: Vec3) -> f64 {
        self.tolerance_of(self.float_step(site, 0.0))
    }

    /// `r + t`.
    #[inline]
    pub(crate) fn reach(&self, site: Vec3) -> f64 {
        self.radius + self.tolerance(site)
    }

    /// How far rounding may move a position near `at`.
    pub(crate) fn rounding(&self, at: Vec3) -> f64 {
        self.float_step(at, 2.0 * self.radius) + ARITHMETIC_ERROR * self.radius
    }

    /// Objects with a squared chord up to this from `site` are certainly in range.
    #[inline]
    pub(crate) fn safe_chord2(&self, site: Vec3) -> f64 {
        match self.globe {
            None => self.reach(site).powi(2),
            Some(_) => self.chords2.0,
        }
    }

    /// The one rule of range.
    #[inline]
    pub(crate) fn in_range(&self, site: Vec3, object: Vec3) -> bool {
        let chord2 = site.chord2(object);
        chord2 <= self.safe_chord2(site)
            || (chord2 <= self.chords2.1 && self.distance(site, object) <= self.reach(site))
    }

    /// Whether two sites are nearer than the radius, by more than half the tolerance.
    #[inline]
    pub(crate) fn is_nearer(&self, a: Vec3, b: Vec3) -> bool {
        a.chord2(b) < self.radius * self.radius
            && self.distance(a, b) < self.radius - 0.5 * self.tolerance(a).min(self.tolerance(b))
    }

    /// Any site with a chord up to this from `object` is in range.
    pub(crate) fn inner_chord(&self, object: Vec3) -> f64 {
        match self.globe {
            None => self.radius + self.tolerance_of(self.float_step(object, -2.0 * self.radius)),
            Some(_) => self.chords2.0.sqrt(),
        }
    }

    /// How far a [`Rim`](super::Rim), which takes the globe for a sphere, may misjudge a distance.
    pub(crate) fn rim_error(&self) -> f64 {
        self.globe.as_ref().map_or(0.0, |globe| {
            let arc = self.radius / globe.radii().0;
            4.0 * globe.flattening * self.radius * arc * arc
        })
    }

    /// A radius to plan with: what a rim of it holds near `object` is in range, despite all errors.
    #[inline]
    pub(crate) fn inner_radius(&self, object: Vec3) -> f64 {
        let tolerance = self.tolerance_of(self.float_step(object, -2.0 * self.radius));
        self.radius + tolerance - self.rounding(object) - self.rim_error()
    }

    /// [`Self::outer_radius`] as a chord.
    pub(crate) fn outer_chord(&self, object: Vec3) -> f64 {
        match self.globe {
            None => self.outer_radius(object),
            Some(_) => self.chords2.1.sqrt() + 2.0 * self.rounding(object),
        }
    }

    /// A radius to prove with: no site that serves `object` reaches further, despite rounding.
    #[inline]
    pub(crate) fn outer_radius(&self, object: Vec3) -> f64 {
        let step = self.float_step(object, 4.0 * self.radius);
        let embedding = if self.is_planar() { 0.0 } else { step };
        (self.radius + self.tolerance_of(step)) * (1.0 + ARITHMETIC_ERROR) + embedding
    }
}

#[cfg(test)]
pub(super) mod tests {
    use geo::{Distance, Geodesic, Point};

    use super::*;

    /// Radii from a metre to the limit, each with random places all over the globe.
    pub(crate) fn globe_cases() -> impl Iterator<Item = (Space, Vec3, fastrand::Rng)> {
        let radii = [1.0, 150.0, 3e3, 25e3, 9e4, 18e4, 3e5, 1e6, 5e6];
        radii.into_iter().flat_map(|radius| {
            (0..300).map(move |seed| {
                let mut rng = fastrand::Rng::with_seed(seed);
                let space = Space::new(Metric::WGS84, radius);
                let y = if seed == 0 { 90.0 } else { rng.f64() * 180.0 - 90.0 };
                let at = space.embed(Coord { x: rng.f64() * 360.0 - 180.0, y });
                (space, at, rng)
            })
        })
    }

    #[test]
    fn range_on_the_globe_ends_at_the_true_geodesic_reach() {
        for (space, site, mut rng) in globe_cases() {
            let (globe, direction) =
                (space.globe.as_ref().unwrap(), Vec2::at_angle(rng.f64() * 7.0));
            let (reach, margin) = (space.reach(site), space.tolerance(site) / 5.0);
            let inside = globe.direct(site, direction, reach - margin);
            let outside = globe.direct(site, direction, reach + margin);
            assert!(space.in_range(site, inside) && !space.in_range(site, outside));

            let exact = Geodesic.distance(Point(space.coord(site)), Point(space.coord(inside)));
            assert!((space.distance(site, inside) - exact).abs() < 1e-9 * exact + 1e-8);
        }
    }

    #[test]
    fn a_far_stray_does_not_widen_the_range_elsewhere() {
        let space = Space::new(Metric::Planar, 1.0);
        assert_eq!(space.tolerance(Vec3([3.0, 4.0, 0.0])), 5e-8);
        assert_eq!(space.tolerance(Vec3([2f64.powi(52), 0.0, 0.0])), 8.0);
    }
}
