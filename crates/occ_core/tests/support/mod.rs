//! Tiny problems on a lattice, rich in ties and coincident points, and their answers by brute force.

#![allow(dead_code, reason = "each test program uses a part of this")]

pub mod brute;

use geo::{Coord, Destination, Geodesic, Geometry, LineString, Point, Polygon, Rect};
use occ_core::{
    Candidate, Control, ExistingSite, Goal, Metric, Options, Plan, Problem, Result, solve,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// The same cases in every run. `PROPTEST_CASES` asks for more of them.
pub fn config(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn with_effort(effort: f64) -> Options {
    let mut options = Options::default();
    options.effort = Some(effort);
    options
}

pub fn plan(problem: &Problem, effort: f64) -> Result<Plan> {
    solve(problem, &with_effort(effort), &Control::default())
}

pub fn planar(points: &[(f64, f64)], radius: f64, capacity: f64) -> Problem {
    Problem::new(
        Metric::Planar,
        points.iter().map(|&point| point.into()).collect(),
        radius,
        capacity,
    )
}

/// `count` random points in a square of this side.
pub fn uniform(count: usize, side: f64, seed: u64) -> Vec<Coord> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| Coord { x: side * rng.f64(), y: side * rng.f64() }).collect()
}

/// The point at a planar offset in metres from `origin`, by distance and direction.
pub fn on_globe(origin: Coord, offset: Coord) -> Coord {
    Geodesic
        .destination(Point(origin), offset.x.atan2(offset.y).to_degrees(), offset.x.hypot(offset.y))
        .0
}

/// Places where longitude and latitude misbehave, and one where they do not.
pub fn origin() -> impl Strategy<Value = Coord> {
    let places = vec![
        (0.0, 90.0),
        (30.0, -89.9999),
        (179.9999, 0.0),
        (-180.0, 64.0),
        (0.0, 0.0),
        (11.0, 46.0),
    ];
    prop::sample::select(places).prop_map(Coord::from)
}

pub fn lattice_point() -> impl Strategy<Value = Coord> {
    (0..7, 0..5).prop_map(|(x, y)| Coord { x: f64::from(x), y: f64::from(y) })
}

/// Most of these put several lattice points exactly on one rim.
pub fn radius() -> impl Strategy<Value = f64> {
    prop::sample::select(vec![
        0.5,
        0.5f64.sqrt(),
        1.0,
        1.25f64.sqrt(),
        1.25,
        2f64.sqrt(),
        1.5,
        1.7,
        2.0,
        5f64.sqrt(),
        2.5,
    ])
}

fn capacity() -> impl Strategy<Value = f64> {
    prop::sample::select(vec![2.0, 3.0, 4.0, 5.0, f64::INFINITY])
}

/// The paper's problem.
pub fn plain_problem() -> impl Strategy<Value = Problem> {
    (
        prop::collection::vec(lattice_point(), 1..=11),
        radius(),
        prop_oneof![6 => capacity(), 1 => Just(1.0)],
    )
        .prop_map(|(objects, radius, capacity)| {
            Problem::new(Metric::Planar, objects, radius, capacity)
        })
}

fn shape() -> impl Strategy<Value = Geometry> {
    let line =
        prop::collection::vec(lattice_point(), 2..=3).prop_map(|line| LineString(line).into());
    let field = (lattice_point(), 1..4, any::<bool>()).prop_map(|(corner, size, has_hole)| {
        let square = |inset: f64| {
            let (near, far) = (
                Coord { x: inset, y: inset },
                Coord { x: f64::from(size) - inset, y: f64::from(size) - inset },
            );
            Rect::new(corner + near, corner + far).to_polygon().exterior().clone()
        };
        Polygon::new(square(0.0), has_hole.then(|| square(0.25)).into_iter().collect()).into()
    });
    prop_oneof![5 => lattice_point().prop_map(|at| Point(at).into()), 1 => line, 1 => field]
}

/// Every planning argument, in any combination. Weights and capacities are whole numbers.
pub fn constrained_problem() -> impl Strategy<Value = Problem> {
    let own_capacity = || prop::option::weighted(0.3, (0..6).prop_map(f64::from));
    let objects = prop::collection::vec((lattice_point(), 0..4), 1..=8);
    let existing = prop::collection::vec((lattice_point(), own_capacity()), 0..3);
    let candidates = prop::option::of(prop::collection::vec((shape(), own_capacity()), 0..9));
    let goal = prop_oneof![
        2 => Just(Goal::ServeAll),
        1 => (0..4usize).prop_map(Goal::MaxSites),
        1 => (1..=10).prop_map(|tenths| Goal::Coverage(f64::from(tenths) / 10.0)),
    ];
    (objects, radius(), capacity(), 0..3, existing, candidates, goal).prop_map(
        |(mut objects, radius, capacity, weighing, existing, candidates, goal)| {
            // Brute force splits an object by taking it apart, so the weights must stay few.
            objects.truncate(if weighing == 2 { 4 } else { 8 });
            let mut problem = Problem::new(
                Metric::Planar,
                objects.iter().map(|object| object.0).collect(),
                radius,
                capacity,
            );
            let weight = |object: &(Coord, i32)| {
                f64::from(object.1).min(if weighing == 2 { 3.0 } else { capacity })
            };
            problem.weights = (weighing > 0).then(|| objects.iter().map(weight).collect());
            problem.split = weighing == 2;
            problem.existing = existing
                .into_iter()
                .map(|(at, capacity)| ExistingSite::new(at, capacity))
                .collect();
            problem.candidates = candidates.map(|all| {
                all.into_iter().map(|(shape, capacity)| Candidate::new(shape, capacity)).collect()
            });
            problem.goal = goal;
            problem
        },
    )
}
