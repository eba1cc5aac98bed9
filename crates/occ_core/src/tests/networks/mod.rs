//! Distance along roads and from tables: tiny cases against brute force, and large ones against
//! answers that are known.

mod at_size;
mod brute;
mod cases;
mod drawing;

use fastrand::Rng;
use geo::{Contains, CoordsIter, Distance as _, Euclidean, Geometry, Length, Point, Polygon};
use occ_core::{
    Candidate, Control, Distance, Error, Goal, Origin, Plan, PreviousSite, Shortfall, Site,
    coverage_sets, draw_regions, feasible_region, routes,
};

use crate::tests::support::goals;
use crate::tests::support::plan;
use brute::Kind;
use cases::{Case, FINE, from_table, joinable, on_roads};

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

fn any_case(rng: &mut Rng) -> Case {
    if rng.bool() { from_table(rng) } else { on_roads(rng, false) }
}

fn as_previous(plan: &Plan) -> Vec<PreviousSite> {
    let site = |site: &Site| PreviousSite::new(site.id, site.position, site.objects.clone());
    plan.sites.iter().map(site).collect()
}

/// At every effort no plan refutes a claim; at 1 a fresh plan is a best one.
fn compare(Case { problem, places }: &Case) {
    let plans = brute::plans(problem, places, f64::INFINITY);
    // The least efforts leave the exact solver no work, so the other bounds stand alone.
    for effort in [0.0, 1e-5, 1.0] {
        let mut summary = match (plan(problem, effort), plans.best()) {
            (Ok(plan), Some(_)) => plan.summary,
            (Err(Error::Unserved { .. } | Error::Overweight { .. }), None) => continue,
            (Err(Error::Unserved { cause: Shortfall::NotFound, .. }), _) if effort < 1.0 => {
                continue;
            }
            (outcome, best) => panic!("{outcome:?} at effort {effort}, not {best:?}: {problem:?}"),
        };
        summary.is_optimal |= effort == 1.0 && problem.previous.is_none();
        let refuted = plans.false_claim(&summary);
        assert!(refuted.is_none(), "{refuted:?}, {summary:?} at effort {effort}: {problem:?}");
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
fn free_candidates_of_another_group_change_no_plan() {
    for_each_seed(600, |rng| {
        let mut case = on_roads(rng, false);
        let problem = &mut case.problem;
        problem.rules.groups = Some(vec![0; problem.objects.len()]);
        let Some(candidates) = &mut problem.candidates else { return };
        let decoy = |mut one: Candidate| {
            (one.group, one.cost) = (Some(1), one.cost.map(|_| 0.0));
            one
        };
        candidates.extend(candidates.clone().into_iter().map(decoy));
        compare(&case);
    });
}

#[test]
fn plans_on_roads_keep_each_radius_of_its_own() {
    for_each_seed(600, |rng| {
        let is_plain = rng.bool();
        let mut case = on_roads(rng, is_plain);
        let own = |_| [1.0, 1.5, 2.0, f64::INFINITY][rng.usize(..4)];
        let radii: Vec<f64> = case.problem.objects.iter().map(own).collect();
        for place in &mut case.places {
            let less =
                if matches!(place.kind, Kind::Existing(_)) { 0.0 } else { case.problem.clearance };
            let beyond = place
                .distances
                .iter_mut()
                .zip(&radii)
                .filter(|(distance, own)| **distance > **own - less);
            beyond.for_each(|(distance, _)| *distance = f64::INFINITY);
        }
        case.problem.rules.radii = Some(radii);
        compare(&case);
        for site in
            plan(&case.problem, 1.0).iter().filter(|_| is_plain).flat_map(|plan| &plan.sites)
        {
            let farthest = |place: &brute::Place| {
                site.objects.iter().map(|&one| place.distances[one as usize]).fold(0.0, f64::max)
            };
            let least = case.places.iter().map(farthest).fold(f64::INFINITY, f64::min);
            assert!(site.max_distance <= least + 1e-6, "{site:?} {least} {:?}", case.problem);
        }
    });
}

#[test]
fn plans_from_tables_are_the_best() {
    for_each_seed(600, |rng| compare(&from_table(rng)));
}

#[test]
fn the_smallest_radius_is_found_and_bounded() {
    for_each_seed(150, |rng| {
        let Case { mut problem, places } =
            if rng.bool() { any_case(rng) } else { on_roads(rng, true) };
        let sites = rng.usize(1..5);
        (problem.goal, problem.skip_unservable) = (goals::min_radius(sites), false);
        problem.site_types.clear();
        problem.candidates.iter_mut().flatten().for_each(|candidate| candidate.cost = None);
        let suffices = |radius: f64| brute::plans(&problem, &places, radius).best().is_some();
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
            (Err(Error::Unserved { .. } | Error::OverLimit { .. }), None) => {}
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
        assert_eq!(coverage_sets(&problem, &Control::default()).unwrap(), expected, "{problem:?}");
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
    for road in joinable(roads) {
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
            let (found, most) = (length(&site.region), region_length(&case, &site.objects).0);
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
        let region = feasible_region(problem, &control).unwrap();
        assert_eq!(region.is_some(), points > 0 && !all.is_empty(), "{problem:?}");
        assert!(region.is_none_or(|region| length(&region) <= most + 1e-5), "{problem:?}");
    });
}

#[test]
fn regions_that_are_drawn_later_are_the_same() {
    for_each_seed(200, |rng| {
        let mut problem = on_roads(rng, false).problem;
        problem.rules.spacing = (rng.u8(..3) == 0).then_some(0.7);
        problem.rules.backup = usize::from(problem.rules.spacing.is_some() && rng.bool());
        let (Ok(first), mut deferring) = (plan(&problem, 0.1), problem.clone()) else { return };
        let Distance::Roads(roads) = &mut deferring.distance else { unreachable!() };
        roads.defers_regions = true;
        let mut second = plan(&deferring, 0.1).unwrap();
        if deferring.defers_regions() {
            assert!(
                second.sites.iter().map(|site| &site.region).all(|one| one.coords_count() <= 1)
            );
            draw_regions(&problem, &mut second, &Control::default()).unwrap();
        }
        assert_eq!(second.sites, first.sites, "{problem:?}");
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
        let mut problem = any_case(rng).problem;
        let Ok(first) = plan(&problem, 1.0) else { return };
        problem.previous = Some(as_previous(&first));
        let second = plan(&problem, 1.0).unwrap();
        assert_eq!(Some(as_previous(&second)), problem.previous, "{problem:?}");
    });
}

#[test]
fn a_previous_plan_on_other_terms_is_repaired_with_true_bounds() {
    for_each_seed(300, |rng| {
        let mut case = any_case(rng);
        let mut earlier = case.problem.clone();
        (earlier.goal, earlier.skip_unservable) = (Goal::default(), true);
        earlier.radius *= [0.5, 1.0, 2.0][rng.usize(..3)];
        earlier.capacity += f64::from(rng.u8(..3));
        earlier.clearance = 0.0;
        earlier.exclusions.clear();
        let Ok(old) = plan(&earlier, 0.0) else { return };
        let mut previous = as_previous(&old);
        previous.iter_mut().for_each(|site| site.objects.retain(|_| rng.u8(..5) > 0));
        case.problem.previous = Some(previous);
        compare(&case);
    });
}

#[test]
fn a_clipped_region_keeps_to_the_candidates_and_no_region_enters_an_exclusion() {
    for_each_seed(300, |rng| {
        let problem = on_roads(rng, false).problem;
        let sites = plan(&problem, 0.0).map_or(Vec::new(), |plan| plan.sites);
        for site in sites.iter().filter(|site| !matches!(site.origin, Origin::Existing(_))) {
            for vertex in site.region.coords_iter().map(Point) {
                let is_on = |one: &Candidate| Euclidean.distance(&vertex, &one.shape) < 1e-9;
                let candidates = problem.candidates.as_ref().filter(|_| problem.clip);
                assert!(candidates.is_none_or(|all| all.iter().any(is_on)), "{site:?} {problem:?}");
                let is_inside = |area: &Polygon| {
                    area.contains(&vertex) && Euclidean.distance(&vertex, area.exterior()) > 1e-9
                };
                // A candidate point outside an exclusion may join a road inside it.
                let may_join = problem.candidates.is_some() && !problem.clip;
                assert!(
                    may_join || !problem.exclusions.iter().any(is_inside),
                    "{site:?} {problem:?}"
                );
            }
        }
    });
}
