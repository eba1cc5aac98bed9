//! Range, stated distances and regions, by each ruler.

use geo::{Geometry, LineString, MultiLineString, Point, Polygon, Scale, Translate};

use super::{Solved, at, street, two_pairs};
use crate::tests::support::goals;
use crate::{Candidate, Distance, Metric, Plan, Problem, Reason, Road, Roads, TableEntry};

/// The rules that hold for every kind of distance.
fn assert_measures(solved: &Solved) {
    let farthest = solved.1.sites[0].max_distance;
    solved.fails("out of range of an object", |problem, _| problem.radius = 0.9999 * farthest);
    solved.fails("out of range of an object", |problem, _| {
        problem.clearance = problem.radius - 0.9999 * farthest;
    });
    solved.fails("misstates a distance", |_, plan| plan.sites[0].distances[0] *= 0.9999);
    solved.fails("misstates its greatest distance", |_, plan| plan.sites[0].max_distance *= 1.0001);
    solved.fails("misstates its mean distance", |_, plan| plan.sites[0].mean_distance *= 0.9999);
    solved.fails("misstates its sole weight", |_, plan| plan.sites[0].sole_weight = 1.0);
}

#[test]
fn in_straight_lines() {
    let globe = Problem::new(Metric::WGS84, vec![at(179.0), at(-179.0)], 3e5, 3.0);
    for solved in [two_pairs(), Solved::new(globe)] {
        assert_measures(&solved);
        solved.fails("wrong form", |_, plan| plan.sites[0].region = Polygon::empty().into());
        solved.fails("wrong form", |_, plan| {
            plan.sites[0].region = Point(plan.sites[0].position).into();
        });
        solved.fails("outside its region", |_, plan| plan.sites[0].region.translate_mut(0.0, 20.0));
        solved.fails("reaches out of range", |_, plan| plan.sites[0].region.scale_mut(1.001));
    }
}

fn line(from: (f64, f64), to: (f64, f64)) -> LineString {
    vec![from, to].into()
}

#[test]
fn a_clipped_region_holds_its_site_and_is_in_range() {
    let mut problem = street(&[0.0, 4.0]);
    problem.candidates = Some(vec![Candidate::new(line((-9.0, 1.0), (9.0, 1.0)).into(), None)]);
    problem.clip = true;
    let solved = Solved::new(problem);
    let region = |to: f64| line((0.0, 1.0), (to, 1.0)).into();
    solved.fails("outside its region", |_, plan| plan.sites[0].region = region(1.0));
    solved.fails("reaches out of range", |_, plan| plan.sites[0].region = region(5.0));
    solved.fails("wrong form", |problem, _| problem.clip = false);
}

fn stretches(plan: &mut Plan) -> &mut Vec<LineString> {
    match &mut plan.sites[0].region {
        Geometry::MultiLineString(MultiLineString(lines)) => lines,
        other => panic!("{other:?} is no stretch of road"),
    }
}

#[test]
fn along_roads() {
    let mut problem = street(&[10.0, 14.0]);
    problem.distance = Distance::Roads(Roads::new(vec![Road::new(line((0.0, 0.0), (99.0, 0.0)))]));
    let solved = Solved::new(problem);
    assert_measures(&solved);
    solved.fails("out of range of an object", |problem, _| {
        let Distance::Roads(roads) = &mut problem.distance else { unreachable!() };
        roads.lines[0].reverse_cost = Some(-1.0);
    });
    solved.fails("stands off the roads", |_, plan| plan.sites[0].position.y = 1e-6);
    solved.fails("no stretch of road", |_, plan| plan.sites[0].region = Polygon::empty().into());
    solved.fails("outside its region", |_, plan| {
        *stretches(plan) = vec![line((9.0, 0.0), (11.0, 0.0))];
    });
    let extras = [
        ("an empty line", LineString(Vec::new())),
        ("leaves the roads", line((11.0, 1.0), (12.0, 1.0))),
        ("reaches out of range", line((15.0, 0.0), (16.0, 0.0))),
    ];
    for (words, extra) in extras {
        solved.fails(words, |_, plan| stretches(plan).insert(0, extra));
    }

    let mut problem = solved.0;
    (problem.goal, problem.objects) = (goals::max_sites(1), [10.0, 14.0, 80.0].map(at).into());
    let solved = Solved::new(problem);
    solved.fails("could be served", |_, plan| plan.left_out[0].reason = Reason::Unreachable);
    solved.fails("false reason", |_, plan| plan.left_out[0].reason = Reason::Full);
}

#[test]
fn by_a_table() {
    let mut problem = street(&[0.0, 400.0, 1.0]);
    let entries = [(0, 0, 2.0), (0, 1, 3.0), (1, 2, 1.0)];
    let entry = |(site, object, distance)| TableEntry { site, object, distance };
    problem.distance = Distance::Table(entries.map(entry).into());
    problem.candidates = Some([7.0, 8.0].map(|x| Candidate::new(Point(at(x)).into(), None)).into());
    problem.goal = goals::max_sites(1);
    let solved = Solved::new(problem);
    assert_measures(&solved);
    solved.fails("out of range of an object", |problem, _| {
        problem.distance = Distance::Table(vec![entry(entries[0])]);
    });
    solved.fails("not its point", |_, plan| {
        plan.sites[0].region = Point(at(8.0)).into();
    });
    solved.fails("could be served", |_, plan| plan.left_out[0].reason = Reason::Unreachable);
    solved.fails("false reason", |_, plan| plan.left_out[0].reason = Reason::Full);
}
