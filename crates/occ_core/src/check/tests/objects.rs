//! What becomes of each object's weight, why one is left out, and gaps in shapes.

use geo::{Geometry, Translate, wkt};

use super::{Solved, at, street, two_pairs};
use crate::tests::support::goals;
use crate::{ExistingSite, Goal, LeftOut, Problem, Reason, Site};

#[test]
fn each_weight_is_served_once_or_listed() {
    let solved = two_pairs();
    solved.fails("object 0 has two sites", |_, plan| {
        plan.sites.push(Site { id: 3, ..plan.sites[0].clone() });
    });
    let weigh = |problem: &mut Problem, first: f64, split: bool, goal: Goal| {
        problem.weights = Some(vec![first, 1.0, 1.0, 1.0]);
        (problem.split, problem.goal) = (split, goal);
    };
    let (all, some) = (Goal::default(), goals::max_sites(2));
    solved.fails("beyond its weight", |problem, _| weigh(problem, 0.999, false, all));
    solved.fails("must stay whole", |problem, _| weigh(problem, 2.0, false, some));
    solved.fails("not served in full", |problem, _| weigh(problem, 2.0, true, all));
    solved.fails("not served in full", |problem, _| problem.objects.push(at(99.0)));
    solved.fails("but not listed", |problem, _| weigh(problem, 2.0, true, some));
    let entry = |object| LeftOut {
        object,
        weight: 0.5,
        reason: Reason::Full,
        nearest: None,
        is_cut_off: false,
    };
    solved.fails("misstates what is left out", |problem, plan| {
        weigh(problem, 2.0, true, some);
        plan.left_out.push(entry(0));
    });
    solved.fails("list of what is left out is faulty", |_, plan| plan.left_out.push(entry(4)));
}

#[test]
fn the_reasons_are_true() {
    let mut problem = street(&[0.0, 1.0, 50.0]);
    (problem.weights, problem.goal) = (Some(vec![2.5, 2.0, 1.0]), goals::max_sites(1));
    let solved = Solved::new(problem);
    let reasons: Vec<_> = solved.1.left_out.iter().map(|one| one.reason).collect();
    assert_eq!(reasons, [Reason::Full, Reason::OutOfRange]);
    for reason in [Reason::OutOfRange, Reason::Unreachable, Reason::TooHeavy] {
        solved.fails("false reason", |_, plan| plan.left_out[0].reason = reason);
    }
    solved.fails("false reason", |_, plan| plan.left_out[1].reason = Reason::Full);
    solved.fails("false reason", |problem, plan| {
        (problem.capacity, plan.sites[0].capacity) = (9.0, 9.0);
    });
    for reason in [Reason::Unreachable, Reason::TooHeavy] {
        solved.fails("object 2 could be served", |_, plan| plan.left_out[1].reason = reason);
    }
    for nearest in [None, Some((0, 1.5)), Some((1, 1.0))] {
        solved.fails("misstates its nearest site", |_, plan| plan.left_out[0].nearest = nearest);
    }
    solved.fails("not served in full", |problem, _| {
        (problem.goal, problem.skip_unservable) = (Goal::default(), true);
    });
}

#[test]
fn what_two_sites_reach_is_no_sole_weight() {
    Solved::new(street(&[0.0, 0.1, 0.2, 0.3]))
        .fails("misstates its sole weight", |_, plan| plan.sites[0].sole_weight = 1.0);
}

fn covering(shape: impl Into<Geometry>, existing: &[f64]) -> Solved {
    let mut problem = street(&[0.0]);
    problem.shapes = vec![(0, shape.into())];
    problem.existing = existing.iter().map(|&x| ExistingSite::new(at(x), None)).collect();
    Solved::new(problem)
}

#[test]
fn a_covered_line_has_no_gap_however_small() {
    let solved = covering(wkt!(LINESTRING(0. 0., 19. 0.)), &[5.0, 15.0]);
    solved.fails("has a gap at (10", |problem, plan| {
        problem.existing[1].position.x += 1e-5;
        plan.sites[1].position.x += 1e-5;
        plan.sites[1].region.translate_mut(1e-5, 0.0);
    });
    let others: [Geometry; 3] = [
        wkt!(LINESTRING(0. 0., 20.001 0.)).into(),
        wkt!(LINESTRING(0. 0., 19. 0.1)).into(),
        wkt!(MULTIPOINT(0. 0., 10. 1.)).into(),
    ];
    for shape in others {
        solved.fails("has a gap", |problem, _| problem.shapes[0].1 = shape);
    }
}

#[test]
fn a_covered_polygon_has_no_gap_inside() {
    let frame = wkt!(POLYGON(
        (0. 0., 24. 0., 24. 24., 0. 24.),
        (1. 1., 23. 1., 23. 23., 1. 23.)
    ));
    let filled = geo::Polygon::new(frame.exterior().clone(), Vec::new());
    covering(frame, &[])
        .fails("has a gap at (12, 12)", |problem, _| problem.shapes[0].1 = filled.into());
}
