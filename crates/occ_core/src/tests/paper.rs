//! Each departure from the paper that `docs/algorithm.md` states, on a case that needs it.

use crate::tests::support::{plan, planar, sets_of, uniform};
use occ_core::{Metric, Problem};

fn groups(problem: &Problem) -> Vec<Vec<u32>> {
    let plan = plan(problem, 1.0).unwrap();
    assert!(plan.summary.is_optimal);
    let mut groups: Vec<_> = plan.sites.into_iter().map(|site| site.objects).collect();
    groups.sort();
    groups
}

#[test]
fn a_plan_that_is_not_proven_says_so() {
    let problem = Problem::new(Metric::Planar, uniform(2000, 100.0, 1), 5.0, 200.0);
    let [quick, longer] = [0.0, 0.1].map(|effort| plan(&problem, effort).unwrap().summary);
    assert!(!quick.is_optimal);
    assert!(quick.lower_bound <= longer.sites && longer.sites < quick.sites);
}

#[test]
fn lemma_1_is_not_necessary() {
    assert_eq!(groups(&planar(&[(0.0, 0.0), (1.9, 0.0)], 1.0, 9.0)), [[0, 1]]);
    // Nor is 2r enough: these are 1.9r apart too.
    assert_eq!(groups(&planar(&[(0.0, 0.0), (1.9, 0.0), (0.95, 1.645)], 1.0, 9.0)).len(), 2);
}

#[test]
fn lemma_2_would_drop_a_set_that_the_optimum_needs() {
    // A square with two tails. Its left and right sides cover its bottom and top.
    let points = [(0.0, 0.0), (1.9, 0.0), (1.9, 1.9), (0.0, 1.9), (3.8, 1.9), (-1.9, 1.9)];
    let problem = planar(&points, 1.0, 9.0);
    let sets = sets_of(Metric::Planar, &problem.objects, 1.0);
    assert_eq!(sets, [[0, 1], [0, 3], [1, 2], [2, 3], [2, 4], [3, 5]]);
    assert_eq!(groups(&problem), [[0, 1], [2, 4], [3, 5]]);
}

#[test]
fn lemma_3_leaves_open_who_joins_in_a_set_above_k() {
    // Object 0 is only in {0, 1, 2}. Whether 1 or 2 joins it is decided outside that set.
    let outside = [(2.5, 0.0), (-2.4, 0.0), (-2.5, 0.0)];
    for (side, expected) in [(1.0, [[0, 1], [2, 3], [4, 5]]), (-1.0, [[0, 2], [1, 3], [4, 5]])] {
        let mut points = vec![(0.0, 1.0), (-0.6, 0.0), (0.6, 0.0)];
        points.extend(outside.map(|(x, y)| (side * x, y)));
        assert_eq!(groups(&planar(&points, 1.0, 2.0)), expected);
    }
}

#[test]
fn the_k_subsets_of_a_set_are_not_listed() {
    // There are 10^29 of them.
    let problem = Problem::new(Metric::Planar, uniform(100, 1.0, 1), 1.0, 50.0);
    let summary = plan(&problem, 1.0).unwrap().summary;
    assert_eq!((summary.coverage_sets, summary.sites, summary.is_optimal), (Some(1), 2, true));
}
