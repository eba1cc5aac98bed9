//! Exclusions, clipping and clearance: where sites stand and what their regions hold, by `geo`'s own
//! predicates at sampled points. `brute_force.rs` has their counts and bounds.

use crate::tests::support::{config, plan};
use geo::{
    Coord, Distance, Euclidean, Geodesic, Geometry, Intersects, Line, LineString, Point, Polygon,
};
use occ_core::{Candidate, Metric, Problem, Site};
use proptest::prelude::*;
use proptest::test_runner::Config;

const RADIUS: f64 = 100.0;
const SIDE: f64 = 400.0;

/// A problem in a square, with the coordinates of an offset in metres.
struct Town {
    problem: Problem,
    origin: Coord,
    metre: Coord,
}

impl Town {
    fn new(rng: &mut fastrand::Rng) -> Self {
        let (metric, origin, metre) = match rng.usize(..3) {
            0 => (Metric::WGS84, (179.998, 60.0), (1.8e-5, 0.9e-5)),
            _ => (Metric::Planar, (5e5, 5e6), (1.0, 1.0)),
        };
        let problem = Problem::new(metric, Vec::new(), RADIUS, 4.0);
        let mut town = Self { problem, origin: origin.into(), metre: metre.into() };
        town.problem.objects = (0..12).map(|_| town.anywhere(rng)).collect();
        town.problem.exclusions = (0..rng.usize(..5)).map(|_| town.star(rng, 120.0)).collect();
        let candidate = |_| {
            let shape = match rng.usize(..3) {
                0 => Point(town.anywhere(rng)).into(),
                1 => LineString((0..3).map(|_| town.anywhere(rng)).collect()).into(),
                _ => town.star(rng, 150.0).into(),
            };
            Candidate::new(shape, None)
        };
        let candidates = (0..8).map(candidate).collect();
        town.problem.candidates = rng.bool().then_some(candidates);
        town.problem.clearance = if rng.bool() { 20.0 } else { 0.0 };
        (town.problem.clip, town.problem.skip_unservable) = (rng.bool(), true);
        town
    }

    fn step(&self, x: f64, y: f64) -> Coord {
        Coord { x: x * self.metre.x, y: y * self.metre.y }
    }

    fn anywhere(&self, rng: &mut fastrand::Rng) -> Coord {
        self.origin + self.step(SIDE * rng.f64(), SIDE * rng.f64())
    }

    /// A polygon that is seldom convex, and may have a hole.
    fn star(&self, rng: &mut fastrand::Rng, size: f64) -> Polygon {
        let (middle, holes) = (self.anywhere(rng), rng.usize(..2));
        let mut ring = |least: f64, most: f64| -> LineString {
            let corner = |index: u8| {
                let (sine, cosine) = (f64::from(index) * 0.9).sin_cos();
                let length = size * (least + (most - least) * rng.f64());
                middle + self.step(length * cosine, length * sine)
            };
            (0..7).map(corner).collect()
        };
        Polygon::new(ring(0.4, 1.0), (0..holes).map(|_| ring(0.1, 0.3)).collect())
    }

    fn farthest(&self, site: &Site, from: Coord) -> f64 {
        let distance =
            |&object: &u32| match (self.problem.objects[object as usize], self.problem.metric) {
                (at, Metric::Planar) => Euclidean.distance(from, at),
                (at, _) => Geodesic.distance(Point(from), Point(at)),
            };
        site.objects.iter().map(distance).fold(0.0, f64::max)
    }

    /// Whether `shape` comes within a tenth of a millimetre of `at`.
    fn touches(&self, shape: &Geometry, at: Coord) -> bool {
        Euclidean.distance(&Point(at), shape) <= 1e-4 * self.metre.y
    }

    fn is_excluded(&self, at: Coord) -> bool {
        self.problem.exclusions.iter().any(|polygon| {
            let mut rings = polygon.interiors().iter().chain([polygon.exterior()]);
            polygon.intersects(&at) && !rings.any(|ring| self.touches(&ring.clone().into(), at))
        })
    }

    fn is_on_candidate(&self, at: Coord) -> bool {
        let candidates = self.problem.candidates.as_ref();
        candidates.is_none_or(|all| all.iter().any(|one| self.touches(&one.shape, at)))
    }

    /// Points around a site, and along the candidate lines.
    fn samples(&self, site: &Site, rng: &mut fastrand::Rng) -> Vec<Coord> {
        let mut offset = || RADIUS * (2.4 * rng.f64() - 1.2);
        let mut all: Vec<_> =
            (0..80).map(|_| site.position + self.step(offset(), offset())).collect();
        for candidate in self.problem.candidates.iter().flatten() {
            if let Geometry::LineString(line) = &candidate.shape {
                let edges = line.lines().flat_map(|edge| [edge; 15]);
                all.extend(edges.map(|edge| edge.start + edge.delta() * rng.f64()));
            }
        }
        all
    }
}

proptest! {
    #![proptest_config(Config { max_shrink_iters: 0, ..config(300) })]

    #[test]
    fn a_region_holds_the_allowed_points_in_range_and_no_others(seed in any::<u64>()) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let town = Town::new(rng);
        let problem = &town.problem;
        for site in plan(problem, 0.01).unwrap().sites {
            let region = site.region.clone();
            prop_assert!(town.farthest(&site, site.position) <= RADIUS - problem.clearance + 1e-4);
            prop_assert!(!town.is_excluded(site.position) && town.is_on_candidate(site.position));
            prop_assert!(town.touches(&region, site.position));
            for at in town.samples(&site, rng) {
                let is_allowed = !town.is_excluded(at) && (!problem.clip || town.is_on_candidate(at));
                let way = Line::new(site.position + (at - site.position) * 1e-4, at);
                let is_in_sight = !problem.exclusions.iter().any(|polygon| polygon.intersects(&way));
                match (town.touches(&region, at), town.farthest(&site, at) / RADIUS) {
                    (true, share) => prop_assert!(is_allowed && share <= 1.001, "{at:?} is held"),
                    (false, share) => {
                        prop_assert!(!is_allowed || !is_in_sight || share > 0.97, "{at:?} is lost");
                    }
                }
            }
        }
    }
}
