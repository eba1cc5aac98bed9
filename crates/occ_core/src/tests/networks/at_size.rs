//! Networks that are too large for brute force, or too dense to list in full.

use crate::{Control, Distance, Error, Metric, Options, Problem, Road, Roads, Row, solve};
use fastrand::Rng;
use geo::{Coord, Destination, Geodesic, LineString, MapCoords, Point};

use crate::tests::support::plan;

/// Homes beside the streets of a grid with blocks of 100, of which a tenth are missing.
pub fn town(blocks: u32, homes: usize, radius: f64, capacity: f64) -> Problem {
    let mut rng = Rng::with_seed(1);
    let corners = (0..blocks * blocks)
        .map(|at| Coord { x: f64::from(at % blocks), y: f64::from(at / blocks) } * 100.0);
    let streets =
        corners.flat_map(|at| [(100.0, 0.0), (0.0, 100.0)].map(|step| [at, at + step.into()]));
    let streets: Vec<[Coord; 2]> = streets.filter(|_| rng.f64() < 0.9).collect();
    let home = |_| {
        let [from, to] = streets[rng.usize(..streets.len())];
        from + (to - from) * rng.f64() + Coord { x: 9.0 * rng.f64(), y: 9.0 * rng.f64() }
    };
    let mut problem =
        Problem::new(Metric::Planar, (0..homes).map(home).collect(), radius, capacity);
    let lines = streets.iter().map(|ends| Road::new(LineString(ends.to_vec())));
    problem.distance = Distance::Roads(Roads::new(lines.collect()));
    problem
}

#[test]
fn one_crowded_road_is_planned_in_little_memory_and_bounded_truly() {
    let mut rng = Rng::with_seed(1);
    let mut shares: Vec<f64> = (0..60_000).map(|_| 100_000.0 * rng.f64()).collect();
    shares.sort_by(f64::total_cmp);
    let objects = shares.iter().map(|&x| Coord { x, y: 0.0 }).collect();
    let mut problem = Problem::new(Metric::Planar, objects, 2000.0, f64::INFINITY);
    problem.distance =
        Distance::Roads(Roads::new(vec![Road::new(vec![(0.0, 0.0), (1e5, 0.0)].into())]));
    // On a line, the first home that is left and all within 2r of it make a best site.
    shares.dedup_by(|next, first| *next - *first <= 4000.0);

    let options = Options { effort: Some(0.02), ..Options::default() };
    let summary = solve(&problem, &options, &Control::new(1, 120 << 20)).unwrap().summary;
    assert!(
        summary.lower_bound <= shares.len() && summary.new_sites <= shares.len() + 2,
        "{summary:?}"
    );
    assert!(summary.lower_bound + 2 >= shares.len(), "{summary:?}");
}

#[test]
fn threads_change_no_plan() {
    let options = Options { effort: Some(0.05), ..Options::default() };
    let problem = town(36, 4000, 250.0, 30.0);
    let [one, three] = [1, 3]
        .map(|threads| solve(&problem, &options, &Control::new(threads, usize::MAX)).unwrap());
    assert!(one.sites.len() > 128, "there are several windows");
    assert_eq!((one.sites, one.summary), (three.sites, three.summary));
}

#[test]
fn a_town_has_the_same_plan_anywhere_on_the_globe() {
    let flat = town(5, 60, 170.0, f64::INFINITY);
    let expected = plan(&flat, 1.0).unwrap().summary;
    assert!(expected.is_optimal);
    for origin in [(11.0, 46.0), (179.998, -16.0), (-0.002, 78.0), (359.99, 0.0)] {
        let place = |Coord { x, y }: Coord| {
            let at =
                Geodesic.destination(Point::from(origin), x.atan2(y).to_degrees(), x.hypot(y)).0;
            Coord { x: at.x + if origin.0 > 180.0 { 360.0 } else { 0.0 }, ..at }
        };
        let mut problem = flat.clone();
        problem.metric = Metric::WGS84;
        problem.objects.iter_mut().for_each(|at| *at = place(*at));
        let Distance::Roads(roads) = &mut problem.distance else { unreachable!() };
        roads.lines.iter_mut().for_each(|road| road.line = road.line.map_coords(place));
        let summary = plan(&problem, 1.0).unwrap().summary;
        assert_eq!(
            (summary.new_sites, summary.road_pieces),
            (expected.new_sites, expected.road_pieces)
        );
    }
}

#[test]
fn the_pieces_that_objects_join_are_counted() {
    let street = |y: f64| Road::new(vec![(0.0, y), (9.0, y)].into());
    let mut problem = Problem::new(
        Metric::Planar,
        vec![(1.0, 0.0).into(), (2.0, 0.0).into(), (1.0, 1.0).into()],
        5.0,
        9.0,
    );
    problem.distance = Distance::Roads(Roads::new([0.0, 1.0, 7.0].map(street).to_vec()));
    let summary = plan(&problem, 1.0).unwrap().summary;
    assert_eq!((summary.new_sites, summary.road_pieces), (2, Some(2)));

    problem.candidates = Some(vec![crate::Candidate::new(street(0.0).line.into(), None)]);
    assert!(matches!(plan(&problem, 1.0), Err(Error::Misfit { row: Row::Candidate(0), .. })));

    (problem.candidates, problem.skip_unservable) = (None, true);
    problem.distance = Distance::Roads(Roads::new(Vec::new()));
    assert_eq!(plan(&problem, 1.0).unwrap().left_out.len(), 3);
}

#[test]
fn a_network_that_passes_the_memory_limit_is_refused() {
    let outcome =
        solve(&town(100, 100, 300.0, 48.0), &Options::default(), &Control::new(1, 1 << 20));
    assert!(
        matches!(outcome, Err(Error::Memory { purpose: "the road network", .. })),
        "{outcome:?}"
    );
}

#[test]
fn a_capacity_that_few_sites_fill_leaves_the_bound_as_strong() {
    let [free, held] = [f64::INFINITY, 62.0]
        .map(|capacity| plan(&town(44, 7000, 300.0, capacity), 0.3).unwrap().summary.lower_bound);
    assert!(held as f64 >= 0.975 * free as f64, "{held} against {free}");
}

/// The same with a candidate at each crossing, whose rows are exact.
fn at_crossings(problem: &Problem, blocks: u32) -> Problem {
    let crossing = |at: u32| Point::new(f64::from(at % blocks), f64::from(at / blocks)) * 100.0;
    let candidates =
        (0..blocks * blocks).map(|at| crate::Candidate::new(crossing(at).into(), None));
    let mut listed = problem.clone();
    listed.candidates = Some(candidates.collect());
    listed
}

#[test]
fn cells_give_plans_and_bounds_that_are_near_those_of_the_crossings() {
    for (has_radii, sites) in [(false, None), (true, None), (false, Some(4))] {
        let mut problem = town(70, 1500, 1800.0, f64::INFINITY);
        problem.rules.radii = has_radii.then(|| [1300.0, f64::INFINITY].repeat(750));
        (problem.goal.max_sites, problem.skip_unservable) = (sites, true);
        let [free, listed] =
            [&problem, &at_crossings(&problem, 70)].map(|one| plan(one, 0.1).unwrap().summary);
        assert!(
            free.lower_bound <= listed.new_sites && free.new_sites <= listed.new_sites + 3,
            "{free:?} {listed:?}"
        );
        assert!(free.served_upper_bound >= listed.served_weight, "{free:?} {listed:?}");
        assert!(free.served_upper_bound <= 1.15 * free.served_weight, "{free:?}");
    }
}

#[test]
fn any_radius_beyond_the_network_gives_the_sites_that_the_capacity_asks_for() {
    for radius in [9000.0, 30_000.0, f64::INFINITY] {
        let mut problem = town(50, 1000, radius, 100.0);
        assert_eq!(plan(&problem, 0.1).unwrap().summary.new_sites, 10);
        problem.existing = vec![crate::ExistingSite::new(problem.objects[0], None)];
        problem.goal.max_sites = Some(0);
        assert_eq!(plan(&problem, 0.1).unwrap().summary.served, 100);
    }
}
