//! Weights of very different sizes, and many objects in one place.

use crate::tests::support::goals;
use crate::tests::support::{plan, planar, uniform, with_effort};
use geo::{Coord, Point};
use occ_core::{Candidate, Control, Error, ExistingSite, Metric, Problem, coverage_sets, solve};

/// Objects along a line, by position and weight.
fn weighted(objects: &[(f64, f64)], capacity: f64) -> Problem {
    let points: Vec<_> = objects.iter().map(|object| (object.0, 0.0)).collect();
    let mut problem = planar(&points, 1.0, capacity);
    problem.weights = Some(objects.iter().map(|object| object.1).collect());
    problem
}

#[test]
fn a_weight_that_needs_countless_sites_on_a_line_is_refused_before_they_are_placed() {
    let mut problem = weighted(&[(0.0, 1e12)], 3.0);
    let line = geo::Line::new((-1.0, 0.0), (1.0, 0.0));
    (problem.split, problem.candidates) = (true, Some(vec![Candidate::new(line.into(), None)]));
    let refusal = solve(&problem, &with_effort(0.0), &Control::new(1, 1 << 26)).unwrap_err();
    assert!(matches!(refusal, Error::Memory { needed, .. } if needed > 1 << 30), "{refusal:?}");
}

#[test]
fn a_huge_weight_out_of_reach_hides_no_other() {
    for huge in [1e6, 1e10, 1e12, 1e14, 1e20] {
        let objects = [(100.0, huge), (0.0, 1.0), (0.1, 2.0), (10.0, 5.0), (20.0, 7.0)];
        let mut problem = weighted(&objects, f64::INFINITY);
        let spots = [0.0, 10.0, 20.0].map(|x| Candidate::new(Point::new(x, 0.0).into(), None));
        (problem.candidates, problem.goal) = (Some(spots.into()), goals::max_sites(2));
        let summary = plan(&problem, 1.0).unwrap().summary;
        assert_eq!(summary.served_weight, 12.0, "{summary:?}");
        assert!(summary.served_upper_bound >= 12.0, "{summary:?}");
    }
}

#[test]
fn closing_a_huge_weight_does_not_make_its_neighbours_light() {
    let mut problem = weighted(&[(0.0, 1e17), (1.5, 2.0), (1.6, 2.0), (1.7, 2.0), (1.8, 2.0)], 3.0);
    problem.existing = [(-0.5, 2e17), (0.9, 3.0)]
        .map(|(x, own)| ExistingSite::new((x, 0.0).into(), Some(own)))
        .into();
    assert_eq!(plan(&problem, 1.0).unwrap().summary.new_sites, 3);
}

#[test]
fn a_budget_limits_the_work_on_a_huge_split_weight() {
    let mut problem = weighted(&[(0.0, 1e8)], 1.0);
    (problem.split, problem.goal) = (true, goals::max_sites(2));
    let summary = solve(&problem, &with_effort(1.0), &Control::new(1, 16 << 20)).unwrap().summary;
    assert_eq!((summary.served_weight, summary.is_optimal), (2.0, true));
}

/// The first plan has a site for each object, all in range of all, and nearly all are then closed.
#[test]
fn a_budget_cuts_a_crowd_of_sites_down_to_a_few() {
    let mut problem = Problem::new(Metric::Planar, uniform(100_000, 1.0, 1), 50.0, 1.0);
    problem.goal = goals::max_sites(3);
    let summary = solve(&problem, &with_effort(0.0), &Control::new(1, 1 << 30)).unwrap().summary;
    assert_eq!((summary.new_sites, summary.served_weight, summary.is_optimal), (3, 3.0, true));
}

#[test]
fn one_crowded_position_counts_in_every_set_that_holds_it() {
    let mut objects = vec![Coord::zero(); 60_000];
    objects.extend(uniform(250, 2.4, 1).into_iter().map(|at| at - Coord { x: 1.2, y: 1.2 }));
    objects.extend((1..20_000).map(|step| Coord { x: 1.5 * f64::from(step), y: 0.0 }));
    let control = Control::new(1, 80 << 20);
    let sets = coverage_sets(&Problem::new(Metric::Planar, objects.clone(), 1.0, 1.0), &control);
    assert!(matches!(sets, Err(Error::Memory { .. })));

    // Unequal weights are not merged, so a plan has to do without the sets.
    let mut problem = Problem::new(Metric::Planar, objects, 1.0, 100.0);
    problem.weights =
        Some((0..problem.objects.len()).map(|index| (1 + index % 2) as f64).collect());
    assert_eq!(solve(&problem, &with_effort(0.01), &control).unwrap().summary.coverage_sets, None);
}
