//! Roads as they are really drawn: with strays, without vertices at their junctions, on several
//! levels and the wrong way round.

use fastrand::Rng;
use geo::{Coord, CoordsIter, Geometry, LineString, MapCoords, MultiLineString, Rect, coord, wkt};
use occ_core::{
    Candidate, Distance, Error, ExistingSite, Joining, Junctions, Metric, Problem, Reason, Road,
    Roads,
};

use super::cases::{Case, on_roads};
use super::{at_size, compare, for_each_seed};
use crate::tests::support::{goals, plan};

fn roads(problem: &mut Problem) -> &mut Roads {
    let Distance::Roads(roads) = &mut problem.distance else { unreachable!() };
    roads
}

fn along(lines: MultiLineString, objects: &[(f64, f64)], radius: f64) -> Problem {
    let objects = objects.iter().map(|&at| at.into()).collect();
    let mut problem = Problem::new(Metric::Planar, objects, radius, f64::INFINITY);
    problem.distance = Distance::Roads(Roads::new(lines.into_iter().map(Road::new).collect()));
    problem
}

fn sites(problem: &Problem) -> usize {
    plan(problem, 1.0).unwrap().sites.len()
}

/// A case of bare lines, whose median one has a tolerance of at least a thousandth.
fn bare_case(rng: &mut Rng) -> Case {
    loop {
        let mut case = on_roads(rng, false);
        if roads(&mut case.problem).lines[0].junctions.is_none() {
            return case;
        }
    }
}

#[test]
fn lines_that_lose_the_vertices_of_their_junctions_give_the_same_plans() {
    for_each_seed(300, |rng| {
        let mut case = bare_case(rng);
        let roads = roads(&mut case.problem);
        roads.junctions = Junctions::Crossings;
        for Road { line, .. } in &mut roads.lines {
            let old = line.0.clone();
            let is_bend = |at: usize| old[at] - old[at - 1] != old[at + 1] - old[at];
            let kept = (0..old.len()).filter(|&at| at == 0 || at + 1 == old.len() || is_bend(at));
            line.0 = kept.map(|at| old[at]).collect();
        }
        compare(&case);
    });
}

#[test]
fn lines_that_are_drawn_from_their_targets_give_the_same_plans() {
    for_each_seed(300, |rng| {
        let mut case = on_roads(rng, false);
        let lines = &mut roads(&mut case.problem).lines;
        let all = lines.clone();
        for road in lines.iter_mut().filter(|_| rng.bool()) {
            let Some(own) = road.junctions else { continue };
            // Only another road can tell where a junction is.
            let tells = |other: &Road| {
                let shared = other.junctions.unwrap().map(|one| own.contains(&one));
                shared[0] != shared[1]
                    && other.cost.is_none_or(|cost| cost >= 0.0)
                    && ends(other).iter().filter(|&end| ends(road).contains(end)).count() == 1
            };
            if all.iter().any(tells) {
                road.line.0.reverse();
            }
        }
        compare(&case);
    });
}

fn ends(road: &Road) -> [Coord; 2] {
    [road.line.0[0], road.line.0[road.line.0.len() - 1]]
}

#[test]
fn strays_cost_no_object_its_site_in_any_order_of_the_roads() {
    let changed = std::cell::Cell::new(0);
    for_each_seed(400, |rng| {
        let mut problem = on_roads(rng, false).problem;
        (problem.goal, problem.skip_unservable) = (goals::max_sites(9), true);
        let mut highway = Road::new(vec![(-1.0, 3.5), (400.0, 3.5)].into());
        highway.junctions = roads(&mut problem).lines[0].junctions.map(|_| [1, 2]);
        roads(&mut problem).lines.push(highway);
        let unreachable = |plan: &occ_core::Plan| -> Vec<u32> {
            let left_out = plan.left_out.iter().filter(|one| one.reason == Reason::Unreachable);
            left_out.map(|one| one.object).collect()
        };
        let nearest = plan(&problem, 0.1).unwrap();
        roads(&mut problem).join = Joining::Connected;
        let connected = plan(&problem, 0.1).unwrap();
        assert!(
            unreachable(&connected).iter().all(|one| unreachable(&nearest).contains(one)),
            "{problem:?}"
        );
        changed.set(changed.get() + usize::from(connected.sites != nearest.sites));
        rng.shuffle(&mut roads(&mut problem).lines);
        assert_eq!(plan(&problem, 0.1).unwrap().sites, connected.sites, "{problem:?}");
    });
    assert!(changed.get() > 40, "{changed:?}");
}

#[test]
fn a_stray_is_small_and_near_and_can_be_spared() {
    let street = |path: LineString, radius: f64| {
        let home = path.0[path.0.len() - 1].x_y();
        along(
            MultiLineString(vec![wkt!(LINESTRING(0. 0., 20000. 0.)), path]),
            &[(90., 5.), home],
            radius,
        )
    };
    let yard = wkt!(LINESTRING(100. 150., 100. 300.));
    let mut problem = street(yard.clone(), 2000.0);
    let joined = plan(&problem, 1.0).unwrap();
    assert_eq!((joined.sites.len(), joined.summary.road_pieces), (1, Some(1)));
    let region = &joined.sites[0].region;
    assert!(region.coords_iter().all(|at| at.y == 0.0), "{region:?}");
    roads(&mut problem).join = Joining::Nearest;
    assert_eq!(sites(&problem), 2);

    assert_eq!(sites(&street(yard.clone(), 299.0)), 2, "its home would be out of range");
    assert_eq!(sites(&street(wkt!(LINESTRING(100. 210., 100. 300.)), 2000.0)), 2, "too far");
    assert_eq!(sites(&street(wkt!(LINESTRING(100. 150., 100. 900.)), 2000.0)), 2, "an island");
    assert_eq!(sites(&street(wkt!(LINESTRING(1200. 20., 100. 20.)), 2000.0)), 2, "too large");

    // The only site for the yard's home stands in the yard.
    let mut problem = street(yard, 400.0);
    problem.existing =
        [(100.0, 200.0), (0.0, -200.0)].map(|at| ExistingSite::new(at.into(), None)).to_vec();
    problem.candidates = Some(Vec::new());
    assert_eq!(sites(&problem), 2);
}

#[test]
fn a_one_way_stub_is_a_stray_but_a_one_way_loop_is_not() {
    for (lines, distance) in [
        (wkt!(MULTILINESTRING((0. 0., 100. 0., 9000. 0.), (100. 30., 100. 0.))), 130.0),
        (
            wkt!(MULTILINESTRING((0. 0., 100. 0., 9000. 0.), (140. 0., 140. 30., 100. 30., 100. 0.))),
            210.0,
        ),
    ] {
        let mut problem = along(lines, &[(100.0, 30.0)], 500.0);
        roads(&mut problem).lines[1].reverse_cost = Some(-1.0);
        problem.existing = vec![ExistingSite::new(Coord::zero(), None)];
        let found = plan(&problem, 1.0).unwrap().sites[0].max_distance;
        assert!((found - distance).abs() < 1e-9, "{found}");
    }
}

#[test]
fn a_line_joins_one_that_it_all_but_ends_on_at_its_own_height() {
    let fork = |gap: f64, height: f64| {
        let side = LineString::from(vec![(100.0, gap), (100.0, 100.0)]);
        let lines = MultiLineString(vec![wkt!(LINESTRING(0. 0., 200. 0.)), side]);
        let mut problem = along(lines, &[(90.0, 0.0), (100.0, 10.0)], 50.0);
        roads(&mut problem).lines[0].heights = vec![0.0, 10.0];
        roads(&mut problem).lines[1].heights = vec![height; 2];
        sites(&problem)
    };
    assert_eq!([0.0, 0.09, -0.09, 0.11].map(|gap| fork(gap, 5.0)), [1, 1, 1, 2]);
    assert_eq!([2.9, 3.1, 6.9, 7.1, f64::NAN].map(|height| fork(0.0, height)), [2, 1, 1, 2, 1]);
    let noose = wkt!(MULTILINESTRING((0. 0., 900. 0., 900. 900., 100. 900., 100. 0.)));
    assert_eq!(sites(&along(noose, &[(90.0, 0.0), (100.0, 10.0)], 50.0)), 1);
}

#[test]
fn levels_meet_only_by_a_lift() {
    let lines =
        wkt!(MULTILINESTRING((-9. 0., 0. 0., 9. 0.), (0. -9., 0. 0., 0. 9.), (0. 0., 0. 0.)));
    let mut problem = along(lines, &[(-5.0, 0.0), (0.0, 5.0)], 6.0);
    for (road, heights) in
        roads(&mut problem).lines.iter_mut().zip([&[0.; 3][..], &[0., 8., 0.], &[0., 8.]])
    {
        road.heights = heights.to_vec();
    }
    assert_eq!(sites(&problem), 1);
    roads(&mut problem).lines.pop();
    for junctions in [Junctions::Unstated, Junctions::Crossings] {
        roads(&mut problem).junctions = junctions;
        assert_eq!(sites(&problem), 2);
    }
}

#[test]
fn bridges_are_no_cause_for_doubt_but_a_town_without_junctions_is() {
    let mut town = at_size::town(60, 40, 300.0, 9.0);
    roads(&mut town).junctions = Junctions::Unstated;
    let overpass = |row: u8| {
        Road::new([-50.0, 6050.0].map(|x| (x, 50.0 + 100.0 * f64::from(row))).to_vec().into())
    };
    roads(&mut town).lines.extend((0..10).map(overpass));
    plan(&town, 0.0).unwrap();

    let avenue =
        |row: u8| Road::new(overpass(row).line.map_coords(|at| coord! { x: at.y, y: at.x }));
    roads(&mut town).lines = (0..60).map(overpass).chain((0..60).map(avenue)).collect();
    let Err(Error::Crossing { roads, position }) = plan(&town, 0.0) else { panic!() };
    assert!((roads[0] < 60) != (roads[1] < 60) && (position.x % 100.0 - 50.0).abs() < 1e-9);
}

#[test]
fn one_junction_may_be_drawn_loosely_but_not_in_two_places() {
    let apart = |gap: f64| {
        let next = LineString::from(vec![(300.0 + gap, 0.0), (600.0 + gap, 0.0)]);
        let lines = MultiLineString(vec![wkt!(LINESTRING(0. 0., 300. 0.)), next]);
        let mut problem = along(lines, &[(290.0, 0.0), (310.0 + gap, 0.0)], 10.0);
        roads(&mut problem).lines[0].junctions = Some([1, 7]);
        roads(&mut problem).lines[1].junctions = Some([7, 2]);
        plan(&problem, 1.0).map(|plan| plan.sites.len())
    };
    assert_eq!(apart(30.0), Ok(1));
    for gap in [150.0, 9000.0] {
        assert!(matches!(apart(gap), Err(Error::JunctionApart { junction: 7, .. })), "{gap}");
    }
}

#[test]
fn roads_that_graze_the_corners_of_areas_give_checked_plans() {
    for_each_seed(1500, |rng| {
        let is_round = rng.bool();
        let (x, y, step) = if is_round { (11.0, 49.0, 1e-4) } else { (0.0, 0.0, 0.1) };
        let mut point = || coord! { x: x + step * f64::from(rng.u8(..7)), y: y + step * f64::from(rng.u8(..7)) };
        let lines = (0..2).map(|_| LineString(vec![point(), point(), point()])).collect();
        let mut problem =
            along(lines, &[point().x_y(), point().x_y()], if is_round { 90.0 } else { 0.7 });
        let mut area = || Rect::new(point(), point()).to_polygon();
        problem.candidates =
            Some(vec![Candidate::new(area().into(), None), Candidate::new(area().into(), None)]);
        problem.exclusions.push(area());
        problem.exclusions.retain(|_| rng.bool());
        problem.candidates.take_if(|_| rng.u8(..4) == 0);
        problem.metric = if is_round { Metric::WGS84 } else { Metric::Planar };
        (problem.skip_unservable, problem.clip) = (true, rng.bool());
        for site in plan(&problem, 0.1).unwrap_or_else(|error| panic!("{error}: {problem:?}")).sites
        {
            let Geometry::MultiLineString(lines) = &site.region else { panic!() };
            assert!(lines.iter().all(|line| line.lines().any(|part| part.start != part.end)));
        }
    });
}
