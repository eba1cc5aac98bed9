//! Plans, bounds and coverage sets of tiny problems, against brute force.

mod support;

use geo::{Coord, Distance, Euclidean, Geometry, MapCoords};
use occ_core::{
    Algorithm, Control, Error, Goal, Metric, Options, Plan, Problem, Shortfall, coverage_sets,
    feasible_region, solve,
};
use proptest::prelude::*;
use support::{
    brute, config, constrained_problem, lattice_point, on_globe, origin, plain_problem, radius,
    with_effort,
};

/// Solves `solved`, which is `problem` or a copy of it elsewhere, at several efforts. No claim may
/// be false, and at the last effort the plan must be the best and be proven so.
fn holds_against_brute_force(problem: &Problem, solved: &Problem) -> Result<(), TestCaseError> {
    let (best, most) = brute::best(problem);
    for (effort, refine) in [(0.0, true), (0.002, true), (0.002, false), (1.0, false), (1.0, true)]
    {
        let mut options = with_effort(effort);
        options.refine = refine;
        let context = format!("effort {effort}, refine {refine}, best {best:?}");
        match (solve(solved, &options, &Control::default()), best) {
            (Ok(plan), Some((sites, weight))) => {
                let summary = &plan.summary;
                let is_budget = matches!(problem.goal, Goal::MaxSites(_));
                let is_best =
                    summary.new_sites == sites && (!is_budget || summary.served_weight == weight);
                prop_assert!(summary.lower_bound <= sites, "{context}: {summary:?}");
                prop_assert!(
                    summary.served_upper_bound >= most * (1.0 - 1e-9),
                    "{context}: {summary:?}"
                );
                prop_assert!(is_best || !summary.is_optimal, "{context}: {summary:?}");
                prop_assert!(summary.is_optimal || effort < 1.0, "{context}: {summary:?}");
                prop_assert!(
                    solved.metric != Metric::Planar || leaves_out_none_that_fits(solved, &plan),
                    "{context}: {plan:?}"
                );
            }
            (Err(Error::Unserved { objects, cause }), _) => {
                let is_right =
                    if cause == Shortfall::NotFound { effort < 1.0 } else { best.is_none() };
                prop_assert!(is_right && !objects.is_empty(), "{context}: {cause:?}");
            }
            (result, _) => prop_assert!(false, "{context}: {result:?}"),
        }
    }
    Ok(())
}

fn leaves_out_none_that_fits(problem: &Problem, plan: &Plan) -> bool {
    let is_served =
        |object: usize| plan.sites.iter().any(|site| site.objects.contains(&(object as u32)));
    (0..problem.objects.len()).filter(|&object| !is_served(object)).all(|object| {
        let reaching = |site: &&occ_core::Site| {
            Euclidean.distance(site.position, problem.objects[object]) <= problem.radius
        };
        plan.sites
            .iter()
            .filter(reaching)
            .all(|site| site.load + problem.weight(object) > site.capacity)
    })
}

/// The problem with every position mapped, and every length multiplied by `scale`.
fn moved(
    problem: &Problem,
    metric: Metric,
    scale: f64,
    to: impl Fn(Coord) -> Coord + Copy,
) -> Problem {
    let mut moved = problem.clone();
    let to = move |at: Coord| to(at * scale);
    (moved.metric, moved.radius) = (metric, problem.radius * scale);
    moved.objects.iter_mut().for_each(|at| *at = to(*at));
    moved.existing.iter_mut().for_each(|site| site.position = to(site.position));
    moved
        .candidates
        .iter_mut()
        .flatten()
        .for_each(|candidate| candidate.shape = candidate.shape.map_coords(to));
    moved
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn plain_plans(problem in plain_problem()) {
        holds_against_brute_force(&problem, &problem)?;
    }

    #[test]
    fn plain_plans_far_from_the_origin(problem in plain_problem()) {
        let far = moved(&problem, Metric::Planar, 0.3, |at| at + Coord { x: 500_000.1, y: -9_000_000.1 });
        holds_against_brute_force(&problem, &far)?;
    }

    #[test]
    fn constrained_plans_on_the_globe(mut problem in constrained_problem(), origin in origin()) {
        // Lines and polygons keep their shape only where the meridians are parallel.
        if origin != Coord::zero() {
            problem.candidates.iter_mut().for_each(|all| all.retain(|one| matches!(one.shape, Geometry::Point(_))));
        } else {
            // Along an edge, a tie is too close to call.
            problem.radius *= 1.0003;
        }
        holds_against_brute_force(&problem, &moved(&problem, Metric::WGS84, 30.0, |at| on_globe(origin, at)))?;
    }

    #[test]
    fn decimal_weights(problem in constrained_problem()) {
        let mut tenths = problem.clone();
        tenths.capacity /= 10.0;
        tenths.weights = Some((0..problem.objects.len()).map(|object| problem.weight(object) / 10.0).collect());
        tenths.existing.iter_mut().for_each(|site| site.capacity = site.capacity.map(|capacity| capacity / 10.0));
        tenths.candidates.iter_mut().flatten().for_each(|one| one.capacity = one.capacity.map(|capacity| capacity / 10.0));
        match (support::plan(&tenths, 1.0), brute::best(&problem).0) {
            (Ok(Plan { summary, .. }), Some((sites, _))) => prop_assert!(summary.is_optimal && summary.new_sites == sites, "{sites}: {summary:?}"),
            (result, best) => prop_assert!(best.is_none() && matches!(result, Err(Error::Unserved { .. })), "{result:?}"),
        }
    }

    #[test]
    fn naive_plans_claim_no_more_than_is_true(problem in plain_problem()) {
        let mut options = Options::default();
        options.algorithm = Algorithm::Naive;
        let summary = solve(&problem, &options, &Control::default()).unwrap().summary;
        let (sites, _) = brute::best(&problem).0.unwrap();
        prop_assert!(summary.lower_bound <= sites && sites <= summary.sites);
    }

    #[test]
    fn coverage_sets_in_the_plane(points in prop::collection::vec(lattice_point(), 1..=9), radius in radius()) {
        let fits = |mask| brute::smallest_circle(&brute::subset(&points, mask)).1 <= brute::reach(radius);
        let sets = coverage_sets(Metric::Planar, &points, radius, &Control::default()).unwrap();
        prop_assert_eq!(sets, brute::largest_subsets(points.len(), fits));
    }

    /// Turning disks and enclosing circles are two ways to the same answer, at any radius.
    #[test]
    fn coverage_sets_on_the_globe(
        points in prop::collection::vec(lattice_point(), 1..=6),
        radius in radius(),
        origin in origin(),
        scale in prop::sample::select(vec![1.0, 1e3, 3e4, 2e5, 1.9e6]),
    ) {
        let (control, radius) = (Control::default(), radius * scale);
        let points: Vec<Coord> = points.iter().map(|&at| on_globe(origin, at * scale)).collect();
        let fits = |mask| feasible_region(Metric::WGS84, &brute::subset(&points, mask), radius, &control).unwrap().is_some();
        let sets = coverage_sets(Metric::WGS84, &points, radius, &control).unwrap();
        prop_assert_eq!(sets, brute::largest_subsets(points.len(), fits));
    }
}

proptest! {
    #![proptest_config(config(2500))]

    #[test]
    fn constrained_plans(problem in constrained_problem()) {
        holds_against_brute_force(&problem, &problem)?;
    }
}
