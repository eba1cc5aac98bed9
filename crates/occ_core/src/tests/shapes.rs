//! Covering whole shapes, against planted plans.
//!
//! Each shape is drawn inside the disk of a planted site, so a plan is known that no bound may
//! exceed. Where the shapes leave 3% of the range free, the solver must find a plan too.

use crate::tests::support;
use std::f64::consts::TAU;

use crate::tests::support::goals;
use crate::tests::support::{config, on_globe, plan, with_effort};
use geo::{
    Coord, CoordsIter, Distance, Euclidean, Geodesic, Geometry, GeometryCollection, Intersects,
    LineString, LinesIter, MultiPoint, Point, Polygon, Rect, wkt,
};
use occ_core::{
    Candidate, Control, Error, ExistingSite, Goal, Metric, Origin, Plan, Problem, Reason,
    Shortfall, Site, SiteType, solve,
};
use proptest::prelude::*;
use proptest::test_runner::Config;

const RADIUS: f64 = 100.0;

/// A problem, and of a plan that serves all of it: each new site's cost and load.
#[derive(Debug)]
struct Planted {
    problem: Problem,
    new_sites: Vec<(f64, f64)>,
    existing_load: f64,
    /// Whether the shapes leave more room than the solver's margin.
    is_roomy: bool,
}

/// A point, a multipoint, a line or a polygon, with its vertices on a circle.
fn inscribed(rng: &mut fastrand::Rng, at: impl Fn(f64, f64) -> Coord) -> Geometry {
    let (corners, start) = (rng.usize(3..9), rng.f64() * TAU);
    let ring = |scale: f64| -> Vec<Coord> {
        (0..corners).map(|corner| at(scale, start + TAU * corner as f64 / corners as f64)).collect()
    };
    match rng.usize(..7) {
        0 => Point(at(1.0, start)).into(),
        1 => MultiPoint::from(ring(1.0)).into(),
        2 => LineString(vec![at(1.0, start), at(-1.0, start)]).into(),
        3 => LineString(ring(1.0)).into(),
        4 => Polygon::new(ring(1.0).into(), vec![ring(0.6).into()]).into(),
        _ => Polygon::new(ring(1.0).into(), Vec::new()).into(),
    }
}

fn planted(seed: u64) -> Planted {
    let rng = &mut fastrand::Rng::with_seed(seed);
    let origins = [None, None, Some((11.0, 46.0)), Some((179.999, -70.0))];
    let origin = rng.choice(origins).flatten().map(Coord::from);
    let place = |offset: Coord| {
        let at = origin.map_or(offset, |origin| on_globe(origin, offset));
        Coord { x: if origin.is_some() { at.x.rem_euclid(360.0) } else { at.x }, ..at }
    };
    let square = |centre: Coord, half: f64| {
        let half = Coord { x: half, y: half };
        Rect::new(place(centre - half), place(centre + half)).to_polygon()
    };
    let metric = origin.map_or(Metric::Planar, |_| Metric::WGS84);
    let capacity = if rng.bool() { 10.0 } else { f64::INFINITY };
    let mut problem = Problem::new(metric, Vec::new(), RADIUS, capacity);
    (problem.split, problem.skip_unservable) = (rng.bool(), rng.usize(..5) == 0);
    problem.clearance = if rng.usize(..4) == 0 { 15.0 } else { 0.0 };
    problem.clip = rng.usize(..4) == 0;
    if rng.usize(..4) == 0 {
        problem.site_types =
            vec![SiteType::new(RADIUS, capacity, 2.0), SiteType::new(160.0, 2.0 * capacity, 4.5)];
    }
    let (is_roomy, has_candidates) = (rng.bool(), rng.usize(..3) == 0);
    let fill = if is_roomy { 0.97 } else { origin.map_or(1.0, |_| 0.9999) };

    let mut cells: Vec<u32> = (0..9).collect();
    rng.shuffle(&mut cells);
    let centre_of = |cell: u32| Coord { x: f64::from(cell % 3), y: f64::from(cell / 3) } * 120.0;
    let (used, spare) = cells.split_at(rng.usize(1..6));
    let (mut new_sites, mut existing_load, mut candidates) = (Vec::new(), 0.0, Vec::new());
    let mut objects: Vec<(Vec<Geometry>, f64)> = Vec::new();
    for centre in used.iter().map(|&cell| centre_of(cell)) {
        let plain = SiteType::new(RADIUS, capacity, 1.0);
        let mut terms = rng.choice(&problem.site_types).copied().unwrap_or(plain);
        let load = rng.choice([0.0, 3.0, 8.0, if is_roomy { 9.0 } else { 10.0 }]).unwrap();
        if rng.usize(..5) == 0 {
            problem.existing.push(ExistingSite::new(place(centre), None));
            (terms, existing_load) = (plain, existing_load + load);
        } else {
            terms.radius -= problem.clearance;
            new_sites.push((terms.cost, load));
            let step = Coord { x: 30.0, y: 0.0 };
            candidates.push(match rng.usize(..4) {
                0 => square(centre, 20.0).into(),
                1 => LineString([-step, Coord::zero(), step].map(|to| place(centre + to)).into())
                    .into(),
                _ => Point(place(centre)).into(),
            });
        }
        let at = |scale: f64, angle: f64| {
            place(centre + Coord { x: angle.cos(), y: angle.sin() } * (scale * fill * terms.radius))
        };
        let shape = inscribed(rng, at);
        // How a weight falls on the parts of a shape is known only where it is none.
        match objects.last_mut().filter(|last| last.1 == 0.0 && load == 0.0) {
            Some(last) => last.0.push(shape),
            None => objects.push((vec![shape], load)),
        }
    }
    for centre in spare.iter().map(|&cell| centre_of(cell)) {
        match rng.usize(..4) {
            0 => problem.exclusions.push(square(centre, 90.0)),
            1 => candidates.push(Point(place(centre)).into()),
            _ => {}
        }
    }
    let candidates = candidates.into_iter().map(|shape| Candidate::new(shape, None));
    problem.candidates = has_candidates.then(|| candidates.collect());
    problem.weights = Some(objects.iter().map(|object| object.1).collect());
    for ((parts, _), object) in objects.into_iter().zip(0..) {
        problem.objects.extend(parts[0].coords_iter().next());
        if object == 0 || !matches!(parts[..], [Geometry::Point(_)]) {
            problem.shapes.push((object, Geometry::GeometryCollection(GeometryCollection(parts))));
        }
    }
    let (count, is_plain) = (new_sites.len(), problem.site_types.is_empty());
    problem.goal = match rng.usize(..10) {
        0 => goals::max_sites(rng.usize(..=count)),
        1 => goals::max_cost(rng.f64() * 7.0),
        2 => goals::coverage(rng.choice([0.3, 0.8, 1.0]).unwrap()),
        3 if is_plain => goals::min_load(4.0),
        4 if is_plain => goals::min_radius(count),
        _ => Goal::default(),
    };
    Planted { problem, new_sites, existing_load, is_roomy }
}

/// Points of a shape: its vertices, some on each edge, and a grid inside.
fn points_of(shape: &Geometry) -> Vec<Coord> {
    let along =
        |line: geo::Line| (0..=16).map(move |i| line.start + line.delta() * i as f64 / 16.0);
    match shape {
        Geometry::GeometryCollection(parts) => parts.iter().flat_map(points_of).collect(),
        Geometry::LineString(line) => line.lines().flat_map(along).collect(),
        Geometry::Polygon(polygon) => {
            let frame = geo::BoundingRect::bounding_rect(polygon).unwrap();
            let grid = (0..1600).map(|i| Coord {
                x: frame.min().x + frame.width() * f64::from(i % 40) / 39.0,
                y: frame.min().y + frame.height() * f64::from(i / 40) / 39.0,
            });
            let inside = grid.filter(|at| polygon.intersects(at));
            inside.chain(polygon.lines_iter().flat_map(along)).collect()
        }
        _ => shape.coords_iter().collect(),
    }
}

fn reaches(problem: &Problem, site: &Site, at: Coord) -> bool {
    let radius = site.site_type.map_or(problem.radius, |index| problem.site_types[index].radius);
    let is_new = !matches!(site.origin, Origin::Existing(_));
    let distance = match problem.metric {
        Metric::Planar => Euclidean.distance(site.position, at),
        _ => Geodesic.distance(Point(site.position), Point(at)),
    };
    distance <= (radius - if is_new { problem.clearance } else { 0.0 }) * (1.0 + 1e-7)
}

/// Each shape that is not listed as left out lies within the disks of the sites that name it.
fn assert_no_gap(problem: &Problem, plan: &Plan) {
    for (object, shape) in &problem.shapes {
        if plan.left_out.iter().all(|one| one.object != *object) {
            let own: Vec<_> =
                plan.sites.iter().filter(|one| one.objects.contains(object)).collect();
            let is_gap = |&at: &Coord| !own.iter().any(|site| reaches(problem, site, at));
            assert_eq!(points_of(shape).into_iter().find(is_gap), None, "object {object}");
        }
    }
}

/// No bound rules out a plan that is made of planted sites.
fn assert_true_bounds(planted: &Planted, plan: &Plan) {
    let (summary, count) = (&plan.summary, planted.new_sites.len());
    for subset in 0..1usize << count {
        let chosen = || (0..count).filter(|site| subset >> site & 1 == 1);
        let (sites, cost) =
            (chosen().count(), chosen().map(|i| planted.new_sites[i].0).sum::<f64>());
        let served = planted.existing_load + chosen().map(|i| planted.new_sites[i].1).sum::<f64>();
        let (is_allowed, is_as_good) = match planted.problem.goal {
            goal if goal.serves_all() => (sites == count, true),
            Goal { max_sites: Some(most), .. } => (sites <= most, served >= summary.served_weight),
            Goal { max_cost: Some(most), .. } => (cost <= most, served >= summary.served_weight),
            Goal { min_load: Some(_), .. } => (true, served >= summary.served_weight),
            Goal { coverage: Some(share), .. } if share < 1.0 => {
                (served >= share * summary.weight, true)
            }
            _ => (sites == count, true),
        };
        assert!(!is_allowed || summary.served_upper_bound >= served - 1e-6, "{summary:?}");
        if is_allowed && is_as_good && summary.radius_lower_bound.is_none() {
            assert!(summary.lower_bound <= sites, "{summary:?}");
            assert!(summary.cost_lower_bound.unwrap_or(0.0) <= cost + 1e-6, "{summary:?}");
        }
    }
}

proptest! {
    #![proptest_config(Config { max_shrink_iters: 0, ..config(150) })]

    #[test]
    fn a_cover_has_no_gap_and_its_bounds_admit_the_planted_plan(
        seed in any::<u64>(),
        effort in prop::sample::select(vec![0.0, 0.02]),
    ) {
        let planted = planted(seed);
        match plan(&planted.problem, effort) {
            Ok(plan) => {
                assert_no_gap(&planted.problem, &plan);
                assert_true_bounds(&planted, &plan);
                let is_skipped = |reason| matches!(reason, Reason::Unreachable | Reason::TooHeavy);
                prop_assert!(!planted.is_roomy || !plan.left_out.iter().any(|one| is_skipped(one.reason)));
            }
            Err(Error::Unserved { cause: Shortfall::NotFound, .. }) if !planted.is_roomy => {}
            Err(Error::OverLimit { is_proven: false, .. }) => {}
            Err(error) => prop_assert!(false, "{error}: {planted:?}"),
        }
    }
}

fn covering(shape: impl Into<Geometry>, radius: f64) -> Problem {
    let shape = shape.into();
    let objects = shape.coords_iter().take(1).collect();
    let mut problem = Problem::new(Metric::Planar, objects, radius, f64::INFINITY);
    problem.shapes = vec![(0, shape)];
    problem
}

fn square(side: f64) -> Polygon {
    Rect::new((0.0, 0.0), (side, side)).to_polygon()
}

/// The radii at which n disks just cover a unit square are those of Nurmela and Östergård (2000).
#[test]
fn the_margin_costs_less_than_two_percent_of_the_radius() {
    for (sites, radius) in [(1, 0.7072), (2, 0.55902), (3, 0.50390), (4, 0.35356), (7, 0.27430)] {
        let roomy = plan(&covering(square(1.0), 1.02 * radius), 1.0).unwrap();
        assert!(roomy.sites.len() <= sites, "{sites}: {:?}", roomy.summary);
        let tight = plan(&covering(square(1.0), radius), 0.1).unwrap();
        assert!(tight.summary.lower_bound <= sites, "{sites}: {:?}", tight.summary);
    }
}

#[test]
fn a_hairline_gap_between_existing_sites_gets_a_new_one() {
    let mut problem = covering(wkt!(LINESTRING(0. 0., 400. 0.)), 100.0);
    for (apart, new_sites) in [(199.999, 0), (200.001, 1)] {
        let sites = [(100.0, 0.0), (100.0 + apart, 0.0), (390.0, 0.0), (10.0, 0.0)];
        problem.existing = sites.map(|at| ExistingSite::new(at.into(), None)).into();
        let summary = plan(&problem, 1.0).unwrap().summary;
        assert_eq!((summary.new_sites, summary.lower_bound), (new_sites, new_sites));
    }
}

#[test]
fn a_budget_serves_the_weight_of_the_area_that_it_covers() {
    let mut problem = covering(square(1000.0), 100.0);
    (problem.weights, problem.goal) = (Some(vec![1e6]), goals::max_sites(3));
    let (summary, disks) = (plan(&problem, 0.3).unwrap().summary, 1.5 * TAU * 1e4);
    assert!((0.97 * disks..=disks).contains(&summary.served_weight), "{summary:?}");
    assert!(summary.served_upper_bound >= disks);
}

#[test]
fn memory_follows_the_number_of_sites() {
    let within = |side: f64, bytes: usize| {
        solve(&covering(square(side), 1.0), &with_effort(0.0), &Control::new(1, bytes))
    };
    assert!(within(30.0, 100 << 20).unwrap().sites.len() < 600);
    assert!(matches!(within(1e5, 1 << 30), Err(Error::Memory { .. })));
}

/// A square grid of disks needs 64.
#[test]
fn sites_move_to_close_gaps_freely_or_from_point_to_point() {
    let mut problem = covering(square(10.0), 1.0);
    assert!(plan(&problem, 0.2).unwrap().sites.len() <= 47);
    let points = support::uniform(6000, 10.0, 1).into_iter();
    problem.candidates = Some(points.map(|at| Candidate::new(Point(at).into(), None)).collect());
    assert!(plan(&problem, 0.2).unwrap().sites.len() <= 63);
}
