//! Plans, bounds and coverage sets of tiny problems, against brute force.

use crate::tests::support;
use crate::tests::support::brute::{self, Plans};
use crate::tests::support::{
    config, constrained_problem, lattice_point, least_load_problem, least_radius_problem, limited,
    moved, on_globe, origin, plain_problem, priced_problem, radius, region_of, restricted, sets_of,
    unlimited, with_copy_on_globe, with_effort,
};
use geo::{Coord, Distance, Euclidean};
use occ_core::{
    Algorithm, Control, Error, Metric, Minimize, Options, Origin, Plan, Problem, Shortfall, Site,
    solve,
};
use proptest::prelude::*;

/// Solves `solved`, which is `problem` or a copy of it elsewhere, at several efforts. No claim may
/// be false, and at the last effort the plan must be the best and be proven so.
fn holds_against_brute_force(problem: &Problem, solved: &Problem) -> Result<(), TestCaseError> {
    let plans = Plans::of(problem);
    let best = plans.best();
    // The exact solver's bound sees little of a floor, so there it needs many more branches.
    let full = if problem.goal.min_load.is_some() { 200.0 } else { 1.0 };
    for (effort, refine) in
        [(0.0, true), (0.002, true), (0.002, false), (full, false), (full, true)]
    {
        let mut options = with_effort(effort);
        options.refine = refine;
        let context = format!("effort {effort}, refine {refine}, best {best:?}");
        match (solve(solved, &options, &Control::default()), best) {
            (Ok(plan), Some(_)) => {
                let (summary, refuted) = (&plan.summary, plans.false_claim(&plan.summary));
                prop_assert!(refuted.is_none(), "{context}: {refuted:?} refutes {summary:?}");
                prop_assert!(summary.is_optimal || effort < 1.0, "{context}: {summary:?}");
                prop_assert!(
                    solved.metric != Metric::Planar || leaves_out_none_that_fits(solved, &plan),
                    "{context}: {plan:?}"
                );
            }
            (Err(Error::Unserved { objects, cause, .. }), _) => {
                let is_right =
                    if cause == Shortfall::NotFound { effort < 1.0 } else { best.is_none() };
                prop_assert!(is_right && !objects.is_empty(), "{context}: {cause:?}");
            }
            (Err(Error::OverLimit { is_proven, .. }), _) => {
                prop_assert!(if is_proven { best.is_none() } else { effort < 1.0 }, "{context}");
            }
            (Err(Error::Overweight { .. }), None) => {}
            (result, _) => prop_assert!(false, "{context}: {result:?}"),
        }
    }
    Ok(())
}

fn leaves_out_none_that_fits(problem: &Problem, plan: &Plan) -> bool {
    let is_served =
        |object: usize| plan.sites.iter().any(|site| site.objects.contains(&(object as u32)));
    let radius = |site: &Site| match (site.origin, site.site_type) {
        (Origin::Existing(_), _) => problem.radius,
        (_, Some(site_type)) => problem.site_types[site_type].radius - problem.clearance,
        (_, None) => problem.radius - problem.clearance,
    };
    (0..problem.objects.len()).filter(|&object| !is_served(object)).all(|object| {
        let reaching = |site: &&Site| {
            Euclidean.distance(site.position, problem.objects[object]) <= radius(site)
        };
        plan.sites
            .iter()
            .filter(reaching)
            .all(|site| site.load + problem.weight(object) > site.capacity)
    })
}

/// No plan has a radius below the bound, and at the last effort the plan's own meets it.
fn has_the_smallest_radius(problem: &Problem) -> Result<(), TestCaseError> {
    let is_possible = Plans::of(problem).best().is_some();
    for effort in [0.0, 0.002, 1.0] {
        match support::plan(problem, effort) {
            Ok(Plan { summary, .. }) => {
                let (bound, radius) =
                    (summary.radius_lower_bound.unwrap(), summary.max_distance.unwrap_or(0.0));
                let refuted =
                    Plans::within(problem, bound * (1.0 - 1e-6)).best().filter(|_| bound > 1e-9);
                prop_assert!(
                    is_possible && refuted.is_none(),
                    "effort {effort}: {refuted:?} refutes {summary:?}"
                );
                prop_assert!(
                    !summary.is_optimal || radius <= bound * 1.00011 + 1e-9,
                    "effort {effort}: {summary:?}"
                );
                prop_assert!(summary.is_optimal || effort < 1.0, "effort {effort}: {summary:?}");
            }
            Err(Error::Unserved { .. } | Error::OverLimit { .. } | Error::Overweight { .. })
                if !is_possible || effort < 1.0 => {}
            Err(error) => prop_assert!(false, "effort {effort}: {error:?}"),
        }
    }
    Ok(())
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
    fn plans_on_the_globe(
        problem in prop_oneof![constrained_problem(), restricted(priced_problem())],
        origin in origin(),
    ) {
        let (problem, copy) = with_copy_on_globe(problem, origin);
        holds_against_brute_force(&problem, &copy)?;
    }

    #[test]
    fn smallest_radii(problem in prop_oneof![least_radius_problem(), restricted(least_radius_problem())]) {
        has_the_smallest_radius(&problem)?;
    }

    #[test]
    fn smallest_radii_under_any_limits(problem in limited(restricted(priced_problem())), is_unlimited: bool) {
        let mut problem = problem;
        problem.goal.max_sites = problem.goal.max_sites.or(problem.goal.max_cost.is_none().then_some(3));
        problem.goal.minimize = Some(Minimize::Radius);
        problem.radius = if is_unlimited { f64::INFINITY } else { 2.0 * problem.radius };
        has_the_smallest_radius(&problem)?;
    }

    #[test]
    fn plans_of_unlimited_range(problem in unlimited(limited(restricted(priced_problem())))) {
        holds_against_brute_force(&problem, &problem)?;
    }

    #[test]
    fn decimal_weights(problem in constrained_problem()) {
        let mut tenths = problem.clone();
        tenths.capacity /= 10.0;
        tenths.weights = Some((0..problem.objects.len()).map(|object| problem.weight(object) / 10.0).collect());
        tenths.existing.iter_mut().for_each(|site| site.capacity = site.capacity.map(|capacity| capacity / 10.0));
        tenths.candidates.iter_mut().flatten().for_each(|one| one.capacity = one.capacity.map(|capacity| capacity / 10.0));
        match (support::plan(&tenths, 1.0), Plans::of(&problem).best().map(|best| best.sites)) {
            (Ok(Plan { summary, .. }), Some(sites)) => prop_assert!(summary.is_optimal && summary.new_sites == sites, "{sites}: {summary:?}"),
            (result, best) => prop_assert!(best.is_none() && matches!(result, Err(Error::Unserved { .. })), "{result:?}"),
        }
    }

    #[test]
    fn naive_plans_claim_no_more_than_is_true(problem in plain_problem()) {
        let options = Options { algorithm: Algorithm::Naive, ..Options::default() };
        let summary = solve(&problem, &options, &Control::default()).unwrap().summary;
        let sites = Plans::of(&problem).best().unwrap().sites;
        prop_assert!(summary.lower_bound <= sites && sites <= summary.sites);
    }

    #[test]
    fn coverage_sets_in_the_plane(points in prop::collection::vec(lattice_point(), 1..=9), radius in radius()) {
        let fits = |mask| brute::smallest_circle(&brute::subset(&points, mask)).1 <= brute::reach(radius);
        let sets = sets_of(Metric::Planar, &points, radius);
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
        let radius = radius * scale;
        let points: Vec<Coord> = points.iter().map(|&at| on_globe(origin, at * scale)).collect();
        let fits = |mask| region_of(Metric::WGS84, &brute::subset(&points, mask), radius).is_some();
        let sets = sets_of(Metric::WGS84, &points, radius);
        prop_assert_eq!(sets, brute::largest_subsets(points.len(), fits));
    }
}

proptest! {
    #![proptest_config(config(2500))]

    #[test]
    fn constrained_plans(problem in constrained_problem()) {
        holds_against_brute_force(&problem, &problem)?;
    }

    #[test]
    fn priced_plans(problem in priced_problem()) {
        holds_against_brute_force(&problem, &problem)?;
    }
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn plans_with_a_least_load(problem in least_load_problem()) {
        holds_against_brute_force(&problem, &problem)?;
    }

    #[test]
    fn plans_under_any_limits(problem in limited(prop_oneof![priced_problem(), restricted(priced_problem())])) {
        holds_against_brute_force(&problem, &problem)?;
    }

    #[test]
    fn restricted_plans(problem in restricted(prop_oneof![constrained_problem(), priced_problem(), least_load_problem()])) {
        holds_against_brute_force(&problem, &problem)?;
    }
}
