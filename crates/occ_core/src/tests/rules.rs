//! Own ranges, groups, backups and a spacing: against brute force among listed points, and by the
//! independent check everywhere else.

use crate::tests::support::*;
use geo::{Area, Coord, Geometry, Point};
use occ_core::{Candidate, Control, Error, Goal, Metric, PreviousSite, Problem, Shortfall, solve};
use proptest::prelude::*;

/// Adds any of the rules.
fn ruled(problems: impl Strategy<Value = Problem>) -> impl Strategy<Value = Problem> {
    let own = prop_oneof![2 => radius(), 1 => Just(f64::INFINITY)];
    let radii = prop::option::weighted(0.4, prop::collection::vec(own, 11));
    let groups = prop::option::weighted(0.4, prop::collection::vec(0..3u32, 11));
    let of_sites = prop::collection::vec(prop::option::weighted(0.4, 0..3u32), 11);
    let backup = prop::sample::select(vec![0, 0, 0, 1, 1, 2]);
    let spacing = prop::sample::select(vec![0.0, 0.0, 0.0, 0.3, 1.0, 1.5, 2.0]);
    (problems, radii, groups, of_sites, backup, spacing).prop_map(
        |(mut problem, radii, groups, of_sites, backup, spacing)| {
            let count = problem.objects.len();
            problem.rules.radii = radii.map(|all| all[..count].to_vec());
            problem.rules.groups = groups.map(|all| all[..count].to_vec());
            (problem.rules.backup, problem.rules.spacing) =
                (if problem.split { 0 } else { backup }, Some(spacing));
            let existing = problem.existing.iter_mut().map(|site| &mut site.group);
            let all =
                existing.chain(problem.candidates.iter_mut().flatten().map(|one| &mut one.group));
            all.zip(of_sites).for_each(|(own, group)| *own = group);
            problem
        },
    )
}

/// Whole objects among candidate points, all to be served or under a budget of sites.
fn listed_problem() -> impl Strategy<Value = Problem> {
    (constrained_problem(), prop::collection::vec(lattice_point(), 3..8)).prop_map(
        |(mut problem, points)| {
            problem.candidates =
                Some(points.into_iter().map(|at| Candidate::new(Point(at).into(), None)).collect());
            problem.radius *= 2.0;
            problem.goal.coverage = None;
            (problem.split, problem.capacity) = (false, problem.capacity.max(3.0));
            problem
        },
    )
}

#[derive(Clone, Copy)]
struct Open {
    at: Coord,
    room: f64,
    group: Option<u32>,
    is_new: bool,
}

fn distance(a: Coord, b: Coord) -> f64 {
    (a.x - b.x).hypot(a.y - b.y)
}

/// The most weight that these sites serve of the objects from `first` on; and whether that is all.
fn most_served(problem: &Problem, sites: &mut [Open], first: usize) -> (f64, bool) {
    let Some(&at) = problem.objects.get(first) else { return (0.0, true) };
    let (weight, range) = (problem.weight(first), problem.radius.min(problem.rules.radius(first)));
    let reaches = |site: &Open| {
        distance(site.at, at) <= range + 1e-9 && site.group == problem.rules.group(first)
    };
    let near = Vec::from_iter((0..sites.len()).filter(|&site| reaches(&sites[site])));
    let mut best = None;
    for &site in near.iter().filter(|_| near.len() > problem.rules.backup) {
        if sites[site].room >= weight {
            sites[site].room -= weight;
            let (rest, is_all) = most_served(problem, sites, first + 1);
            sites[site].room += weight;
            best = best
                .filter(|&best| best >= (weight + rest, is_all))
                .or(Some((weight + rest, is_all)));
            if is_all {
                return (weight + rest, true);
            }
        }
    }
    let without = (most_served(problem, sites, first + 1).0, false);
    best.filter(|&best| best >= without).unwrap_or(without)
}

/// Visits each way to open some of `offers` beside `sites`, each with a group.
fn each_plan(
    problem: &Problem,
    offers: &[Open],
    sites: &mut Vec<Open>,
    visit: &mut dyn FnMut(&mut [Open]),
) {
    let Some((&offer, rest)) = offers.split_first() else { return visit(sites) };
    let spacing = problem.rules.spacing.unwrap_or(0.0) - 1e-9;
    if offer.is_new {
        each_plan(problem, rest, sites, visit);
    }
    let groups = match (&problem.rules.groups, offer.group) {
        (None, _) => vec![None],
        (_, None) => (0..3).map(Some).collect(),
        (_, own) => vec![own],
    };
    let new_sites = sites.iter().filter(|site| site.is_new).count();
    let is_allowed = new_sites < problem.goal.max_sites.unwrap_or(9)
        && sites.iter().all(|site| distance(site.at, offer.at) >= spacing);
    for group in groups.into_iter().filter(|_| !offer.is_new || is_allowed) {
        sites.push(Open { group, ..offer });
        each_plan(problem, rest, sites, visit);
        sites.pop();
    }
}

/// The weight and the new sites of the best plan, if there is any.
fn optimum(problem: &Problem) -> Option<(f64, usize)> {
    let open = |at, capacity: Option<f64>, group, is_new| Open {
        at,
        room: capacity.unwrap_or(problem.capacity),
        group,
        is_new,
    };
    let existing =
        problem.existing.iter().map(|site| open(site.position, site.capacity, site.group, false));
    let candidates = problem.candidates.iter().flatten().map(|one| match one.shape {
        Geometry::Point(point) => open(point.0, one.capacity, one.group, true),
        _ => unreachable!("the candidates are points"),
    });
    let mut best: Option<(f64, usize)> = None;
    each_plan(
        problem,
        &Vec::from_iter(existing.chain(candidates)),
        &mut Vec::new(),
        &mut |sites| {
            let ((weight, is_all), count) =
                (most_served(problem, sites, 0), sites.iter().filter(|site| site.is_new).count());
            if (is_all || problem.goal.max_sites.is_some())
                && best.is_none_or(|best| (weight, best.1) > (best.0, count))
            {
                best = Some((weight, count));
            }
        },
    );
    best
}

/// Fails if the plan fails its check, or if a proof that there is none is contradicted.
fn assert_sound(problem: &Problem) -> Result<(), TestCaseError> {
    let outcomes = [0.0, 0.2].map(|effort| plan(problem, effort));
    for outcome in &outcomes {
        let is_refuted =
            matches!(outcome, Err(Error::Unserved { cause, .. }) if *cause != Shortfall::NotFound);
        prop_assert!(!matches!(outcome, Err(Error::Internal(_))), "{outcome:?}");
        prop_assert!(!is_refuted || outcomes.iter().all(Result::is_err), "{outcome:?}");
    }
    Ok(())
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn among_listed_points_the_plan_is_the_best_and_prices_prove_no_more(mut problem in ruled(listed_problem())) {
        problem.explain = true;
        let Some((weight, sites)) = optimum(&problem) else {
            let is_refused = matches!(plan(&problem, 1.0), Err(Error::Unserved { .. } | Error::Overweight { .. }));
            prop_assert!(is_refused);
            return Ok(());
        };
        let summary = plan(&problem, 1.0).unwrap().summary;
        prop_assert_eq!((summary.served_weight, summary.new_sites, summary.is_optimal), (weight, sites, true));
        prop_assert!(summary.price_bound.unwrap() <= sites as f64 + 1e-9);
    }

    #[test]
    fn the_rules_combine_with_all_else(problem in ruled(restricted(limited(priced_problem())))) {
        assert_sound(&problem)?;
    }

    #[test]
    fn the_rules_hold_without_a_limit_and_at_the_smallest_radius(problem in ruled(prop_oneof![unlimited(priced_problem()).boxed(), least_radius_problem().boxed()])) {
        assert_sound(&problem)?;
    }

    #[test]
    fn the_rules_hold_on_the_globe(problem in ruled(constrained_problem()), origin in origin(), scale in prop::sample::select(vec![30.0, 3e3, 2e5])) {
        let problem = with_copy_on_globe(problem, origin).0;
        assert_sound(&moved(&problem, Metric::WGS84, scale, |at| on_globe(origin, at)))?;
    }

    #[test]
    fn a_repair_keeps_the_rules_and_changes_nothing_needlessly(mut problem in ruled(constrained_problem()), extra in lattice_point()) {
        let Ok(first) = plan(&problem, 0.2) else { return Ok(()) };
        let sites = first.sites.iter().map(|site| PreviousSite::new(site.id, site.position, site.objects.clone()));
        problem.previous = Some(sites.collect());
        let changes = plan(&problem, 0.2).unwrap().summary.changes.unwrap();
        // A previous plan does not say which group a mere backup had.
        let is_known = problem.rules.groups.is_none() || first.sites.iter().filter(|site| site.objects.is_empty()).count() < 2;
        prop_assert!(problem.goal != Goal::default() || !is_known || changes == Default::default(), "{changes:?}");
        problem.objects[0] = extra;
        assert_sound(&problem)?;
    }
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn a_region_among_own_ranges_is_in_range_and_all_but_whole(objects in prop::collection::vec((-1.0..1.0, -1.0..1.0, 0.01..1.0), 2..9)) {
        let mut problem = planar(&Vec::from_iter(objects.iter().map(|&(x, y, _)| (x, y))), 9.0, 9.0);
        let radii = Vec::from_iter(objects.iter().map(|&(x, y, spare): &(f64, f64, f64)| x.hypot(y) + spare));
        problem.rules.radii = Some(radii.clone());
        let sites = plan(&problem, 1.0).unwrap().sites;
        let region = polygon(&sites[0].region);
        let is_inside = |at: Coord| problem.objects.iter().zip(&radii).all(|(&one, own)| distance(one, at) <= own + 1e-6);
        prop_assert!(sites.len() == 1 && region.exterior().coords().all(|&at| is_inside(at)));
        // The true outline, by bisection along rays from the origin, which is inside.
        let outline = (0..720).map(|step| {
            let way = Coord::from((0.5 * f64::from(step)).to_radians().sin_cos());
            way * (0..24).fold(0.0, |length, bit| length + f64::from(is_inside(way * (length + 2.0 / f64::from(1 << bit)))) * 2.0 / f64::from(1 << bit))
        });
        let whole = geo::Polygon::new(outline.collect(), Vec::new());
        prop_assert!(region.unsigned_area() >= 0.98 * whole.unsigned_area());
    }
}

/// A town of `count` homes, of which about 150 lie in a disk of the radius.
fn town(count: usize, capacity: f64) -> Problem {
    Problem::new(Metric::Planar, uniform(count, (count as f64 / 50.0).sqrt(), 1), 1.0, capacity)
}

#[test]
fn two_sites_in_range_take_less_than_twice_the_sites() {
    let mut problem = town(4000, f64::INFINITY);
    let once = plan(&problem, 0.5).unwrap().summary;
    (problem.rules.backup, problem.rules.spacing) = (1, Some(0.2));
    let twice = plan(&problem, 0.5).unwrap().summary;
    assert!(twice.new_sites <= 2 * once.new_sites + 2, "{twice:?} {once:?}");
    assert!(twice.lower_bound + 3 >= 2 * once.lower_bound, "{twice:?} {once:?}");
}

#[test]
fn twice_the_budget_backs_up_nearly_all_that_a_budget_serves() {
    let mut problem = town(4000, f64::INFINITY);
    problem.goal = goals::max_sites(6);
    let once = plan(&problem, 0.5).unwrap().summary;
    (problem.goal, problem.rules.backup, problem.rules.spacing) =
        (goals::max_sites(12), 1, Some(0.05));
    let twice = plan(&problem, 0.5).unwrap().summary;
    assert!(twice.served_weight >= 0.92 * once.served_weight, "{twice:?} {once:?}");
}

#[test]
fn sites_that_capacity_asks_for_also_back_up() {
    let mut problem = town(3000, 30.0);
    (problem.rules.backup, problem.rules.spacing) = (1, Some(0.3));
    assert!(plan(&problem, 0.5).unwrap().summary.new_sites <= 103);
}

#[test]
fn own_ranges_that_are_all_but_equal_plan_and_prove_as_one_radius_does() {
    let mut problem = town(3000, f64::INFINITY);
    let plain = plan(&problem, 0.5).unwrap().summary;
    problem.radius = 9.0;
    problem.rules.radii =
        Some((0..3000).map(|object| 1.0 + 1e-6 * f64::from(object % 7)).collect());
    let own = plan(&problem, 0.5).unwrap().summary;
    assert!(
        own.new_sites <= plain.new_sites + 2 && own.lower_bound.abs_diff(plain.lower_bound) <= 1,
        "{own:?} {plain:?}"
    );
}

#[test]
fn windows_that_work_side_by_side_keep_every_rule_with_any_threads() {
    let mut problem = town(9000, 40.0);
    problem.rules.radii =
        Some(problem.objects.iter().map(|at| if at.x < 6.0 { 0.7 } else { 1.0 }).collect());
    problem.rules.groups = Some(problem.objects.iter().map(|at| u32::from(at.y < 6.0)).collect());
    (problem.rules.backup, problem.rules.spacing) = (1, Some(0.4));
    for goal in [Goal::default(), goals::max_sites(150)] {
        problem.goal = goal;
        let [one, three] = [1, 3].map(|threads| {
            solve(&problem, &with_effort(0.1), &Control::new(threads, usize::MAX)).unwrap()
        });
        assert_eq!(one.sites, three.sites);
        assert!(one.summary.served_weight >= 5400.0, "{:?}", one.summary);
    }
}
