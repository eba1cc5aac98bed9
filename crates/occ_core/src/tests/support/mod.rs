//! Tiny problems on a lattice, rich in ties and coincident points, and their answers by brute force.

pub mod brute;
pub mod goals;
pub mod places;
pub mod prices;

use geo::{Coord, Destination, Geodesic, Geometry, LineString, MapCoords, Point, Polygon, Rect};
use occ_core::{
    Candidate, Control, ExistingSite, Goal, Metric, Options, Plan, Problem, Result, SiteType,
    coverage_sets, feasible_region, solve,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// The same cases in every run. `PROPTEST_CASES` asks for more of them.
pub fn config(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn with_effort(effort: f64) -> Options {
    Options { effort: Some(effort), ..Options::default() }
}

pub fn plan(problem: &Problem, effort: f64) -> Result<Plan> {
    solve(problem, &with_effort(effort), &Control::default())
}

pub fn sets_of(metric: Metric, objects: &[Coord], radius: f64) -> Vec<Vec<u32>> {
    coverage_sets(
        &Problem::new(metric, objects.to_vec(), radius, f64::INFINITY),
        &Control::default(),
    )
    .unwrap()
}

pub fn region_of(metric: Metric, objects: &[Coord], radius: f64) -> Option<Polygon> {
    let region = feasible_region(
        &Problem::new(metric, objects.to_vec(), radius, f64::INFINITY),
        &Control::default(),
    );
    region.unwrap().map(|region| polygon(&region).clone())
}

pub fn polygon(region: &Geometry) -> &Polygon {
    let Geometry::Polygon(polygon) = region else { panic!("{region:?} is no polygon") };
    polygon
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
        2 => Just(Goal::default()),
        1 => (0..4usize).prop_map(goals::max_sites),
        1 => (1..=10).prop_map(|tenths| goals::coverage(f64::from(tenths) / 10.0)),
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

/// The same with site types, the candidates' costs, or both, and with a budget in money too.
pub fn priced_problem() -> impl Strategy<Value = Problem> {
    let cost = || prop::sample::select(vec![0.0, 0.1, 1.0, 1.0, 2.0, 2.25, 3.0, 7.0, 1.0 / 3.0]);
    let types = prop::collection::vec((radius(), capacity(), cost()), 0..=3);
    let rents = prop::option::of(prop::collection::vec(cost(), 9));
    let money = prop::option::weighted(0.3, prop::sample::select(vec![0.0, 1.0, 2.25, 3.1, 6.0]));
    (constrained_problem(), types, rents, money).prop_map(|(mut problem, types, rents, money)| {
        let site_type = |(radius, capacity, cost)| SiteType::new(radius, capacity, cost);
        problem.site_types = types.into_iter().map(site_type).collect();
        for (candidate, rent) in
            problem.candidates.iter_mut().flatten().zip(rents.into_iter().flatten())
        {
            candidate.cost = Some(rent);
        }
        problem.goal = money.map_or(problem.goal, goals::max_cost);
        problem
    })
}

/// A problem in which each new site must earn its place.
pub fn least_load_problem() -> impl Strategy<Value = Problem> {
    let load = prop::sample::select(vec![0.0, 0.5, 1.0, 2.0, 2.5, 3.0, 4.0]);
    (constrained_problem(), load).prop_map(|(mut problem, load)| {
        problem.goal = goals::min_load(load);
        problem
    })
}

/// Any of the limits and a price for what is left out, in any combination.
pub fn limited(problems: impl Strategy<Value = Problem>) -> impl Strategy<Value = Problem> {
    let some = |values: Vec<f64>| prop::option::weighted(0.45, prop::sample::select(values));
    let goal = (
        prop::option::weighted(0.45, 0..5usize),
        some(vec![1.0, 2.25, 3.1, 6.0, 9.0]),
        some(vec![0.3, 0.6, 0.8, 1.0, 1.0]),
        some(vec![0.0, 1.0, 2.0, 2.0, 2.5, 3.0]),
        some(vec![0.0, 0.25, 0.5, 1.0, 1.0 / 3.0, 3.0]),
    );
    (problems, goal).prop_map(
        |(mut problem, (max_sites, max_cost, coverage, min_load, unserved_cost))| {
            // Brute force takes a split object apart into wholes, which reach no other floor.
            let min_load = min_load.map(|load| if problem.split { load.ceil() } else { load });
            problem.goal =
                Goal { max_sites, max_cost, coverage, min_load, unserved_cost, ..Goal::default() };
            problem
        },
    )
}

/// Lifts the limit on the range of the call, or of the first type.
pub fn unlimited(problems: impl Strategy<Value = Problem>) -> impl Strategy<Value = Problem> {
    (problems, any::<bool>()).prop_map(|(mut problem, is_of_type)| {
        let of_type = problem.site_types.first_mut().filter(|_| is_of_type);
        *of_type.map_or(&mut problem.radius, |one| &mut one.radius) = f64::INFINITY;
        problem
    })
}

/// A problem that asks for the smallest radius.
pub fn least_radius_problem() -> impl Strategy<Value = Problem> {
    (constrained_problem(), 0..5usize).prop_map(|(mut problem, sites)| {
        (problem.goal, problem.radius) = (goals::min_radius(sites), 2.0 * problem.radius);
        problem
    })
}

/// Adds exclusions, a clearance and the skipping of unservable objects, in any combination.
pub fn restricted(problems: impl Strategy<Value = Problem>) -> impl Strategy<Value = Problem> {
    let exclusions = prop::collection::vec((lattice_point(), 1..4, 1..4), 0..3);
    let clearance = prop::sample::select(vec![0.0, 0.0, 0.25]);
    (problems, exclusions, clearance, any::<bool>()).prop_map(
        |(mut problem, exclusions, clearance, skips)| {
            // Off the lattice, each by its own step, so that no two boundaries run together.
            for ((corner, width, height), shift) in exclusions.into_iter().zip([0.37, 0.61]) {
                let low = corner - Coord { x: shift, y: 1.3 * shift };
                let high = low + Coord { x: f64::from(width), y: f64::from(height) };
                problem.exclusions.push(Rect::new(low, high).to_polygon());
            }
            (problem.clearance, problem.skip_unservable) = (clearance, skips);
            problem
        },
    )
}

/// The problem with every position mapped, and every length multiplied by `scale`.
pub fn moved(
    problem: &Problem,
    metric: Metric,
    scale: f64,
    to: impl Fn(Coord) -> Coord + Copy,
) -> Problem {
    let mut moved = problem.clone();
    let to = move |at: Coord| to(at * scale);
    (moved.metric, moved.radius, moved.clearance) =
        (metric, problem.radius * scale, problem.clearance * scale);
    moved.site_types.iter_mut().for_each(|site_type| site_type.radius *= scale);
    let own = moved.rules.radii.iter_mut().flatten();
    own.chain(&mut moved.rules.spacing).for_each(|length| *length *= scale);
    moved.objects.iter_mut().for_each(|at| *at = to(*at));
    moved.existing.iter_mut().for_each(|site| site.position = to(site.position));
    moved.exclusions.iter_mut().for_each(|exclusion| *exclusion = exclusion.map_coords(to));
    for candidate in moved.candidates.iter_mut().flatten() {
        candidate.shape = candidate.shape.map_coords(to);
    }
    moved
}

/// A problem that has the same answers in the plane and on the globe at `origin`, and its copy there.
pub fn with_copy_on_globe(mut problem: Problem, origin: Coord) -> (Problem, Problem) {
    // Lines and polygons keep their shape only where the meridians are parallel.
    if origin != Coord::zero() {
        problem
            .candidates
            .iter_mut()
            .for_each(|all| all.retain(|one| matches!(one.shape, Geometry::Point(_))));
        problem.exclusions.clear();
    } else {
        // Along an edge, a tie is too close to call.
        problem.radius *= 1.0003;
        problem.site_types.iter_mut().for_each(|site_type| site_type.radius *= 1.0003);
    }
    let copy = moved(&problem, Metric::WGS84, 30.0, |at| on_globe(origin, at));
    (problem, copy)
}
