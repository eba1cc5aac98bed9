//! Distance along roads and from tables: tiny cases against brute force, and large ones against
//! answers that are known.

mod at_size;
mod brute;
mod cases;

use fastrand::Rng;
use geo::{Euclidean, Geometry, Length};
use occ_core::{
    Control, Distance, Error, Goal, Options, Plan, PreviousSite, Problem, Result, Shortfall,
    coverage_sets_of, feasible_region_of, routes, solve,
};

use brute::Kind;
use cases::{Case, FINE, from_table, on_roads};

/// Tries the same cases in every run. `PROPTEST_CASES` asks for more of them.
fn for_each_seed(cases: u64, test: impl Fn(&mut Rng)) {
    struct Report(u64);
    impl Drop for Report {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("with the seed {}", self.0);
            }
        }
    }
    for seed in 0..std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap()) {
        let _report = Report(seed);
        test(&mut Rng::with_seed(seed));
    }
}

fn plan(problem: &Problem, effort: f64) -> Result<Plan> {
    let mut options = Options::default();
    options.effort = Some(effort);
    solve(problem, &options, &Control::default())
}

/// At every effort the plan is no better than the best and the bound no higher; at 1 they meet.
fn compare(Case { problem, places }: &Case) {
    let best = brute::best(problem, places);
    // The least efforts leave the exact solver no work, so the other bounds stand alone.
    for effort in [0.0, 1e-5, 1.0] {
        let (summary, best) = match (plan(problem, effort), &best) {
            (Ok(plan), Some(best)) => (plan.summary, best),
            (Err(Error::Unserved { .. } | Error::Overweight { .. }), None) => continue,
            (Err(Error::Unserved { cause: Shortfall::NotFound, .. }), _) if effort < 1.0 => {
                continue;
            }
            (outcome, _) => panic!("{outcome:?} at effort {effort}, not {best:?}: {problem:?}"),
        };
        let story = format!("{summary:?} at effort {effort}, against {best:?}: {problem:?}");
        let is_budget = matches!(problem.goal, Goal::MaxSites(_) | Goal::MaxCost(_));
        let cost = summary.cost.unwrap_or(summary.new_sites as f64);
        // Under a count of sites, the least cost may need more of them than are allowed.
        let is_cost_known = !(problem.has_costs() && matches!(problem.goal, Goal::MaxSites(_)));
        assert!(summary.served_weight <= best.served, "{story}");
        if is_budget {
            assert!(summary.served_upper_bound >= best.served, "{story}");
        }
        if !is_budget || summary.served_weight == best.served {
            let cost_bound = summary.cost_lower_bound.filter(|_| is_cost_known).unwrap_or(0.0);
            assert!(cost >= best.cost && cost_bound <= best.cost + 1e-9, "{story}");
            assert!(
                summary.lower_bound as f64 <= best.sites || is_budget && problem.has_costs(),
                "{story}"
            );
        }
        let is_best = (cost == best.cost || !is_cost_known)
            && (!is_budget || summary.served_weight == best.served);
        assert!(is_best || !summary.is_optimal, "{story}");
        assert!(effort < 1.0 || problem.has_costs() || is_best, "{story}");
    }
}

#[test]
fn plain_plans_on_roads_are_the_best() {
    for_each_seed(300, |rng| compare(&on_roads(rng, true)));
}

#[test]
fn plans_on_roads_with_any_options_are_the_best() {
    for_each_seed(600, |rng| compare(&on_roads(rng, false)));
}

#[test]
fn plans_from_tables_are_the_best() {
    for_each_seed(600, |rng| compare(&from_table(rng)));
}

#[test]
fn the_smallest_radius_is_found_and_bounded() {
    for_each_seed(150, |rng| {
        let is_table = rng.bool();
        let Case { mut problem, places } =
            if is_table { from_table(rng) } else { on_roads(rng, true) };
        let sites = rng.usize(1..5);
        (problem.goal, problem.clearance, problem.skip_unservable) =
            (Goal::MinRadius(sites), 0.0, false);
        problem.site_types.clear();
        problem.candidates.iter_mut().flatten().for_each(|candidate| candidate.cost = None);
        let suffices = |radius: f64| {
            *brute::least(&problem, &places, false, radius).last().unwrap() <= sites as f64
        };
        // Between two halves a centre may lie off the quarter steps, so this is the radius rounded up.
        let halves = (0..=(2.0 * problem.radius) as u32).map(|halves| f64::from(halves) / 2.0);
        match (plan(&problem, 1.0), halves.into_iter().find(|&radius| suffices(radius))) {
            (Ok(Plan { summary, .. }), Some(radius)) => {
                let (found, bound) =
                    (summary.max_distance.unwrap_or(0.0), summary.radius_lower_bound.unwrap());
                assert!(
                    bound <= found && found <= radius + 1e-6 && found > radius - 0.5,
                    "{summary:?} {radius} {problem:?}"
                );
            }
            (Err(Error::Unserved { .. } | Error::TooFewSites { .. }), None) => {}
            (outcome, radius) => panic!("{outcome:?}, not {radius:?}: {problem:?}"),
        }
    });
}

#[test]
fn the_coverage_sets_on_roads_are_the_largest_that_a_point_reaches() {
    for_each_seed(300, |rng| {
        let Case { problem, places } = on_roads(rng, true);
        let reached: Vec<usize> =
            places.iter().map(|place| place.reached(problem.radius)).collect();
        let is_largest = |&&set: &&usize| {
            set != 0 && reached.iter().all(|&other| other == set || other & set != set)
        };
        let objects =
            |set: &usize| (0..8).filter(|object| set >> object & 1 == 1).collect::<Vec<u32>>();
        let mut expected: Vec<_> = reached.iter().filter(is_largest).map(objects).collect();
        expected.sort();
        expected.dedup();
        assert_eq!(
            coverage_sets_of(&problem, &Control::default()).unwrap(),
            expected,
            "{problem:?}"
        );
    });
}

/// The length of road from which some objects are in range, by the quarter steps that are so at
/// both ends; and the number of points that are.
fn region_length(Case { problem, places }: &Case, objects: &[u32]) -> (f64, usize) {
    let Distance::Roads(roads) = &problem.distance else { unreachable!() };
    let is_in = |place: &&brute::Place| {
        objects.iter().all(|&one| place.distances[one as usize] <= problem.radius)
    };
    let (mut rest, mut steps) = (&places[..], 0);
    for road in &roads.lines {
        let points = rest.split_off(..FINE * (road.line.0.len() - 1) + 1).unwrap();
        steps += points.windows(2).filter(|pair| pair.iter().all(|place| is_in(&place))).count();
    }
    (steps as f64 / FINE as f64, places.iter().filter(is_in).count())
}

fn length(region: &Geometry) -> f64 {
    let Geometry::MultiLineString(lines) = region else {
        panic!("{region:?} is no stretch of road")
    };
    Euclidean.length(lines)
}

#[test]
fn each_site_is_at_its_centre_with_its_whole_region_and_its_routes() {
    for_each_seed(400, |rng| {
        let case = on_roads(rng, true);
        let (problem, control) = (&case.problem, Control::default());
        let Distance::Roads(roads) = &problem.distance else { unreachable!() };
        let plan = plan(problem, 1.0).unwrap();
        for (site, routes) in plan.sites.iter().zip(routes(problem, &plan, &control).unwrap()) {
            let farthest = |place: &brute::Place| {
                site.objects.iter().map(|&one| place.distances[one as usize]).fold(0.0, f64::max)
            };
            let on_road = case.places.iter().filter(|place| place.kind == Kind::Road(None));
            let least = on_road.map(farthest).fold(f64::INFINITY, f64::min);
            assert!(
                site.max_distance <= least + 1e-9 && site.max_distance >= least - 0.25,
                "{site:?} {least} {problem:?}"
            );

            // A step may be in range at both ends, by different ways, and not in its middle.
            let (found, most) = (
                length(site.other_region.as_ref().unwrap()),
                region_length(&case, &site.objects).0,
            );
            let is_even = roads.lines.iter().all(|road| road.cost.is_none());
            assert!(
                found <= most + 1e-5 && (found >= most - 1e-5 || !is_even),
                "{site:?} {most} {problem:?}"
            );

            for ((route, &object), &distance) in
                routes.iter().zip(&site.objects).zip(&site.distances)
            {
                assert_eq!(
                    (route.0[0], route.0[route.0.len() - 1]),
                    (site.position, problem.objects[object as usize])
                );
                if is_even && roads.lines[0].junctions.is_none() {
                    let access = case
                        .places
                        .iter()
                        .map(|place| place.distances[object as usize])
                        .fold(f64::INFINITY, f64::min);
                    let walked = Euclidean.length(route) - distance + access;
                    assert!(
                        walked.abs() < 1e-9 && access == 0.0 || (walked - 0.25).abs() < 1e-9,
                        "{route:?} {site:?} {problem:?}"
                    );
                }
            }
        }
        let all: Vec<u32> = (0..problem.objects.len() as u32).collect();
        let (most, points) = region_length(&case, &all);
        let region = feasible_region_of(problem, &control).unwrap();
        assert_eq!(region.is_some(), points > 0 && !all.is_empty(), "{problem:?}");
        assert!(region.is_none_or(|region| length(&region) <= most + 1e-5), "{problem:?}");
    });
}

#[test]
fn the_order_of_the_roads_changes_nothing() {
    for_each_seed(100, |rng| {
        let mut problem = on_roads(rng, false).problem;
        let first = plan(&problem, 0.1).map(|plan| plan.sites);
        let Distance::Roads(roads) = &mut problem.distance else { unreachable!() };
        rng.shuffle(&mut roads.lines);
        assert_eq!(plan(&problem, 0.1).map(|plan| plan.sites), first, "{problem:?}");
    });
}

#[test]
fn a_previous_plan_of_the_same_input_is_kept() {
    for_each_seed(200, |rng| {
        let mut problem = if rng.bool() { from_table(rng) } else { on_roads(rng, false) }.problem;
        let Ok(first) = plan(&problem, 1.0) else { return };
        let kept = |plan: &Plan| {
            plan.sites
                .iter()
                .map(|site| PreviousSite::new(site.id, site.position, site.objects.clone()))
                .collect::<Vec<_>>()
        };
        problem.previous = Some(kept(&first));
        assert_eq!(Some(kept(&plan(&problem, 1.0).unwrap())), problem.previous, "{problem:?}");
    });
}
