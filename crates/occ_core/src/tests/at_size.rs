//! Problems too large for brute force: repeatable plans, a floor on quality, odd shapes and limits.
//!
//! `solve` checks every plan that it returns, so these assert only what the check cannot know.

use crate::tests::support::goals;
use crate::tests::support::{on_globe, plan, uniform, with_effort};
use geo::{Coord, Line, Point, Rect};
use occ_core::{
    Candidate, Control, Error, ExistingSite, Goal, Metric, Options, Phase, Plan, PreviousSite,
    Problem, SiteType, solve,
};

/// About `count / 14` sites, at a density that does not depend on `count`.
fn town(count: usize, capacity: f64, seed: u64) -> Problem {
    Problem::new(Metric::Planar, uniform(count, (count as f64).sqrt(), seed), 2.0, capacity)
}

fn changed(problem: &Problem, change: impl FnOnce(&mut Problem)) -> Problem {
    let mut problem = problem.clone();
    change(&mut problem);
    problem
}

/// One problem for each planning argument.
fn variants(count: usize) -> Vec<Problem> {
    let (plain, side) = (town(count, 16.0, 1), (count as f64).sqrt());
    let weights = Some((0..count).map(|object| 0.5 + (object % 4) as f64 / 3.0).collect());
    let weighted = changed(&plain, |problem| problem.weights = weights);
    let existing = uniform(count / 50, side, 2).into_iter().map(|at| ExistingSite::new(at, None));
    let spots = plain.objects.iter().map(|&at| Candidate::new(Point(at).into(), None));
    let roads = (0..=side as usize / 3 + 1).map(|road| {
        let y = 3.0 * road as f64;
        Candidate::new(Line::new((0.0, y), (side, y)).into(), None)
    });
    vec![
        changed(&weighted, |problem| problem.split = true),
        changed(&plain, |problem| problem.existing = existing.collect()),
        changed(&plain, |problem| problem.candidates = Some(spots.collect())),
        changed(&plain, |problem| problem.candidates = Some(roads.collect())),
        changed(&plain, |problem| problem.goal = goals::max_sites(count / 30)),
        changed(&plain, |problem| problem.goal = goals::coverage(0.8)),
        weighted,
        plain,
    ]
}

#[test]
fn threads_do_not_change_the_plan() {
    // The last is large enough for its bound to be priced in districts.
    for problem in variants(2500).into_iter().chain([town(32_000, 200.0, 1)]) {
        let [one, three] = [1, 3].map(|threads| {
            solve(&problem, &with_effort(0.05), &Control::new(threads, usize::MAX)).unwrap()
        });
        assert!(one.sites == three.sites && one.summary == three.summary);
    }
}

#[test]
fn a_deferred_bound_changes_neither_the_plan_nor_the_bound() {
    let mut problems = variants(2500);
    let plain = problems.last().unwrap().clone();
    let previous = plan(&plain, 0.0).unwrap().sites.into_iter();
    let previous = previous.map(|site| PreviousSite::new(site.id, site.position, site.objects));
    problems.extend([
        changed(&plain, |problem| problem.previous = Some(previous.collect())),
        changed(&plain, |problem| problem.goal.unserved_cost = Some(0.1)),
        changed(&plain, |problem| problem.site_types = vec![SiteType::new(2.0, 30.0, 3.0)]),
    ]);
    let (whole, control) = (Options { least_work: 0.0, ..with_effort(0.1) }, Control::default());
    let deferring = Options { defers_bound: true, ..whole.clone() };
    let mut weaker = 0;
    for (index, problem) in problems.iter().enumerate() {
        let [at_once, mut later] =
            [&whole, &deferring].map(|options| solve(problem, options, &control).unwrap());
        assert!(later.sites == at_once.sites, "problem {index}");
        weaker += usize::from(later.summary != at_once.summary);
        occ_core::prove(problem, &deferring, &mut later, &control).unwrap();
        assert_eq!((later.deferred_bytes(), later.summary), (None, at_once.summary));
    }
    assert!(weaker > problems.len() / 2, "{weaker}");
}

#[test]
fn the_order_of_objects_does_not_change_the_plan() {
    let problem = town(2500, 16.0, 1);
    let reversed = changed(&problem, |problem| problem.objects.reverse());
    let positions = |plan: Plan| plan.sites.iter().map(|site| site.position).collect::<Vec<_>>();
    assert_eq!(positions(plan(&problem, 0.1).unwrap()), positions(plan(&reversed, 0.1).unwrap()));
}

#[test]
fn full_coverage_is_the_plain_query() {
    let problem = town(2500, 16.0, 1);
    let full = changed(&problem, |problem| problem.goal = goals::coverage(1.0));
    assert!(plan(&problem, 0.1).unwrap().sites == plan(&full, 0.1).unwrap().sites);
}

#[test]
fn brimful_sites_take_whole_objects_from_as_near_as_split_ones() {
    let mut whole = town(20_000, 20.0, 1);
    whole.weights = Some((0..20_000).map(|object| f64::from(1 + object % 3)).collect());
    whole.goal = goals::coverage(0.8);
    let [whole, split] = [changed(&whole, |_| ()), changed(&whole, |problem| problem.split = true)]
        .map(|problem| plan(&problem, 0.3).unwrap().summary.mean_distance.unwrap());
    assert!(whole < 1.06 * split, "{whole} {split}");
}

#[test]
fn a_generous_budget_is_not_spent() {
    let plain = town(2500, 16.0, 1);
    let sites = plan(&plain, 0.3).unwrap().summary.sites;
    let mut with_stray = plain.clone();
    with_stray.objects.push((-30.0, 25.0).into());
    let field = Rect::new((-5.0, -5.0), (55.0, 55.0)).to_polygon();
    with_stray.candidates = Some(vec![Candidate::new(field.into(), None)]);
    for mut problem in [plain, with_stray] {
        problem.goal = goals::max_sites(1000);
        let summary = plan(&problem, 0.3).unwrap().summary;
        assert!(
            summary.served == 2500 && summary.sites <= sites + sites / 25,
            "{sites}: {summary:?}"
        );
    }
}

#[test]
fn the_default_effort_comes_near_its_bound_under_every_constraint() {
    for problem in variants(2500) {
        let summary = plan(&problem, 1.0).unwrap().summary;
        let gap = match problem.goal {
            Goal { max_sites: Some(_), .. } => summary.served_upper_bound / summary.served_weight,
            _ => summary.new_sites as f64 / summary.lower_bound as f64,
        };
        assert!((1.0..1.15).contains(&gap), "{summary:?}");
    }
}

/// Too little effort for the exact solver leaves the bound to the prices.
#[test]
fn no_priced_bound_is_above_a_plan_that_exists() {
    for seed in 0..12 {
        let problem = town(150, [200.0, 13.0, 9.0][seed as usize % 3], seed);
        let best = plan(&problem, 1.0).unwrap().summary.sites;
        for effort in [1e-4, 1e-3, 0.01] {
            assert!(plan(&problem, effort).unwrap().summary.lower_bound <= best, "seed {seed}");
        }
    }
}

/// Dense enough to be priced in groups. Each disk is filled to its rim, and overlaps its neighbours.
#[test]
fn no_bound_is_above_a_planted_plan() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (metric, each, capacity) in [
        (Metric::Planar, 400, f64::INFINITY),
        (Metric::Planar, 300, 300.0),
        (Metric::WGS84, 60, 70.0),
    ] {
        let objects = (0..36 * each).map(|object| {
            let (angle, length) = (7.0 * rng.f64(), 100.0 * (2.0 * rng.f64()).min(1.0));
            let at = Coord {
                x: 190.0 * f64::from(object % 6) + length * angle.cos(),
                y: 190.0 * f64::from(object / 6 % 6) + length * angle.sin(),
            };
            if metric == Metric::Planar { at } else { on_globe((180.0, 60.0).into(), at) }
        });
        let problem = Problem::new(metric, objects.collect(), 100.001, capacity);
        let bound = plan(&problem, 1.0).unwrap().summary.lower_bound;
        assert!((30..=36).contains(&bound), "{bound}");
    }
}

/// Enough objects to be priced in districts, whose borders cut through the planted disks.
#[test]
fn no_bound_by_districts_is_above_a_planted_plan() {
    const ACROSS: usize = 75;
    let objects = (0..6 * ACROSS * ACROSS).map(|object| {
        let (disk, angle) = (object / 6, (object % 6) as f64 * std::f64::consts::FRAC_PI_3);
        let angle = angle + disk as f64;
        let (column, row) = ((disk % ACROSS) as f64, (disk / ACROSS) as f64);
        Coord { x: 3.2 * column + angle.cos(), y: 3.2 * row + angle.sin() }
    });
    let problem = Problem::new(Metric::Planar, objects.collect(), 1.0001, f64::INFINITY);
    let mut options = with_effort(0.3);
    options.refine = false;
    let bound =
        solve(&problem, &options, &Control::new(2, usize::MAX)).unwrap().summary.lower_bound;
    assert!((ACROSS * ACROSS * 9 / 10..=ACROSS * ACROSS).contains(&bound), "{bound}");
}

/// Anything quadratic in these would pass the memory limit, or never end.
#[test]
fn odd_shapes_are_proven_in_linear_memory() {
    const COUNT: usize = 100_000;
    let line: Vec<Coord> = (0..COUNT).map(|x| (x as f64, 0.0).into()).collect();
    let mut stray = uniform(COUNT, 1.0, 1);
    stray[0] = (1e12, -1e12).into();
    for (name, objects, radius, capacity, sites) in [
        ("coincident", vec![Coord::zero(); COUNT], 1.0, 30.0, COUNT.div_ceil(30)),
        ("all in range", uniform(COUNT, 1.0, 1), 1.0, 200.0, COUNT / 200),
        ("huge k", uniform(COUNT, 1.0, 1), 1.0, 1e18, 1),
        ("tiny k", uniform(COUNT, 1.0, 1), 0.1, 1.0, COUNT),
        ("a line", line, 4.5, 200.0, COUNT / 10),
        ("a far stray", stray, 1.0, 200.0, COUNT / 200 + 1),
    ] {
        let problem = Problem::new(Metric::Planar, objects, radius, capacity);
        let plan = solve(&problem, &with_effort(1.0), &Control::new(2, 2500 * COUNT));
        let summary = plan.unwrap_or_else(|error| panic!("{name}: {error}")).summary;
        assert_eq!((summary.sites, summary.lower_bound), (sites, sites), "{name}");
    }
}

#[test]
fn the_first_plan_is_optimal_when_all_are_in_range_of_each_other() {
    for seed in 0..40 {
        let capacity = 2 + seed as usize % 9;
        let objects = uniform(500 * capacity, 1.0, seed);
        let problem = Problem::new(Metric::Planar, objects, 1.5, capacity as f64);
        assert_eq!(plan(&problem, 0.0).unwrap().summary.sites, 500, "seed {seed}");
    }
}

#[test]
fn a_run_past_the_memory_limit_is_refused() {
    let result = solve(&town(50_000, 16.0, 1), &with_effort(1.0), &Control::new(1, 1 << 20));
    assert!(matches!(result, Err(Error::Memory { limit: 0x10_0000, .. })));
}

#[test]
fn a_search_without_end_can_be_cancelled() {
    let (problem, control) = (town(20_000, 16.0, 1), Control::new(2, usize::MAX));
    std::thread::scope(|scope| {
        let run = scope.spawn(|| solve(&problem, &with_effort(1000.0), &control));
        while control.progress().phase != Phase::Search && !run.is_finished() {
            std::thread::yield_now();
        }
        control.cancel();
        assert!(matches!(run.join().unwrap(), Err(Error::Cancelled)));
    });
}

/// Ways to restrict a town of this side that forbid nothing. Most of their edges are out of reach.
fn generous_restrictions(problem: &Problem, side: f64) -> Vec<Problem> {
    let zone = |west: f64, east: f64| Rect::new((west, -5.0 * side), (east, 6.0 * side));
    let within = |zones: &[Rect]| {
        let candidates = zones.iter().map(|zone| Candidate::new(zone.to_polygon().into(), None));
        changed(problem, |problem| problem.candidates = Some(candidates.collect()))
    };
    let far_away = zone(-3.0 * side, -2.0 * side).to_polygon();
    vec![
        within(&[zone(-4.0 * side, 5.0 * side)]),
        within(&[zone(-4.0 * side, side + 3.0), zone(9.0 * side, 10.0 * side)]),
        within(&[zone(-side, 0.4 * side), zone(0.4 * side, 2.0 * side)]),
        changed(problem, |problem| problem.exclusions = vec![far_away]),
    ]
}

#[test]
fn a_restriction_that_forbids_nothing_raises_no_bound_above_the_free_plan() {
    let types = vec![SiteType::new(1.3, 8.0, 2.0), SiteType::new(2.0, 30.0, 3.0)];
    for (plain, side) in [(town(2500, f64::INFINITY, 3), 50.0), (town(1600, 12.0, 4), 40.0)] {
        for problem in [
            changed(&plain, |problem| problem.goal = goals::max_sites(60)),
            changed(&plain, |problem| problem.site_types.clone_from(&types)),
            plain,
        ] {
            let free = plan(&problem, 0.3).unwrap().summary;
            for restricted in generous_restrictions(&problem, side) {
                let summary = plan(&restricted, 0.1).unwrap().summary;
                let cost = free.cost.unwrap_or(free.new_sites as f64);
                let bound = summary.cost_lower_bound.unwrap_or(summary.lower_bound as f64);
                assert!(summary.served_upper_bound >= free.served_weight, "{summary:?} {free:?}");
                // A bound on the cost speaks of the plans that serve as much.
                let is_bounded = summary.served_weight <= free.served_weight;
                assert!(bound <= cost || !is_bounded, "{summary:?} {free:?}");
                assert!(bound > 0.75 * cost, "{summary:?} {free:?}");
            }
        }
    }
}

#[test]
fn the_bound_of_a_partial_plan_with_site_types_is_near_its_cost() {
    let mut problem = town(2500, 16.0, 1);
    problem.site_types = vec![SiteType::new(1.2, 6.0, 3.0), SiteType::new(2.0, 16.0, 5.0)];
    for goal in [goals::coverage(0.3), goals::coverage(0.9), goals::max_cost(400.0)] {
        let summary = plan(&changed(&problem, |problem| problem.goal = goal), 1.0).unwrap().summary;
        assert!(summary.cost.unwrap() <= 1.12 * summary.cost_lower_bound.unwrap(), "{summary:?}");
    }
}

#[test]
fn uneven_weights_do_not_spoil_the_bound_of_a_budget() {
    let mut problem = town(2500, f64::INFINITY, 1);
    // Most are light, and one stands alone and is worth a site.
    let weight = |object: usize| [1.0, 1.0, 2.0, 1.0, 40.0][object % 5];
    problem.weights = Some((0..2500).map(weight).chain([1000.0]).collect());
    problem.objects.push(Coord { x: -10.0, y: -10.0 });
    problem.goal = goals::max_sites(40);
    let summary = plan(&problem, 1.0).unwrap().summary;
    assert!(summary.served_upper_bound <= 1.03 * summary.served_weight, "{summary:?}");
}
