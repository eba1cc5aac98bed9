//! Repairing a previous plan: what has not changed stays, and the rest changes little.

use crate::tests::support::goals;
use crate::tests::support::{
    brute, config, constrained_problem, lattice_point, limited, plan, planar, uniform,
};
use geo::{Coord, LineString};
use occ_core::{
    Candidate, Changes, Error, ExistingSite, Goal, Metric, Origin, Plan, PreviousSite, Problem,
    Shortfall, SiteType,
};
use proptest::prelude::*;

fn after(problem: &Problem, plan: &Plan) -> Problem {
    let sites = plan
        .sites
        .iter()
        .map(|site| PreviousSite::new(site.id, site.position, site.objects.clone()));
    let mut next = problem.clone();
    next.previous = Some(sites.collect());
    next
}

fn outline(plan: &Plan) -> Vec<(i32, Coord, &[u32])> {
    plan.sites.iter().map(|site| (site.id, site.position, &site.objects[..])).collect()
}

/// The sites of `old` that have moved or gone, and its objects that have changed site.
fn changes(old: &Plan, new: &Plan) -> (usize, usize) {
    old.sites.iter().fold((0, 0), |(moved, rewired), site| {
        let same = new.sites.iter().find(|other| other.id == site.id);
        let has_left = |object: &&u32| same.is_none_or(|same| !same.objects.contains(object));
        let has_moved = same.is_none_or(|same| same.position != site.position);
        (moved + usize::from(has_moved), rewired + site.objects.iter().filter(has_left).count())
    })
}

fn town(count: usize, radius: f64, capacity: f64) -> Problem {
    let mut problem = planar(&[], radius, capacity);
    problem.objects = uniform(count, 1000.0, 1);
    problem
}

/// Any goal but the smallest radius, with types now and then.
fn any_problem() -> impl Strategy<Value = Problem> {
    (constrained_problem(), 0..6).prop_map(|(mut problem, variant)| {
        let Problem { radius, capacity, .. } = problem;
        let types =
            vec![SiteType::new(radius, capacity, 3.0), SiteType::new(0.6 * radius, 2.0, 2.0)];
        match variant {
            0 => problem.goal = goals::min_load(2.0),
            1 => problem.site_types = types,
            2 => (problem.site_types, problem.goal) = (types, goals::max_cost(5.0)),
            _ => {}
        }
        problem
    })
}

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn unchanged_input_gives_the_same_plan(problem in any_problem(), effort in prop::sample::select(vec![0.0, 0.01])) {
        let Ok(old) = plan(&problem, effort) else { return Ok(()) };
        // A new site on an existing one that has no row reads as one that has been built since.
        let is_idle = |index: usize| old.sites.iter().all(|site| site.origin != Origin::Existing(index));
        let is_covered = |site: &ExistingSite| old.sites.iter().any(|new| new.position == site.position);
        if problem.existing.iter().enumerate().any(|(index, site)| is_idle(index) && is_covered(site)) {
            return Ok(());
        }
        let new = plan(&after(&problem, &old), effort).unwrap();
        prop_assert_eq!(outline(&old), outline(&new));
    }

    #[test]
    fn no_object_changes_site_where_that_is_forbidden(
        mut problem in limited(any_problem()),
        added in prop::collection::vec(lattice_point(), 1..4),
    ) {
        let Ok(old) = plan(&problem, 0.01) else { return Ok(()) };
        problem.weights.iter_mut().for_each(|all| all.extend(added.iter().map(|_| 1.0)));
        problem.objects.extend(added);
        problem.reassign_cost = Some(f64::INFINITY);
        match plan(&after(&problem, &old), 0.01) {
            Ok(new) => prop_assert!(problem.split || changes(&old, &new).1 == 0, "{new:?}"),
            Err(error) => prop_assert!(!matches!(error, Error::Internal(_)), "{error}"),
        }
    }

    /// The previous plan is one of another problem, with other objects under the same numbers.
    #[test]
    fn any_previous_plan_is_repaired_with_true_bounds(
        problem in constrained_problem(),
        mut other in constrained_problem(),
        strays in prop::collection::vec(lattice_point(), 0..3),
    ) {
        other.objects.iter_mut().zip(&problem.objects).skip(strays.len()).for_each(|(old, new)| *old = *new);
        let Ok(mut old) = plan(&other, 0.0) else { return Ok(()) };
        old.sites.iter_mut().for_each(|site| site.objects.retain(|&object| (object as usize) < problem.objects.len()));
        let plans = brute::Plans::of(&problem);
        let best = plans.best();
        let new = match (plan(&after(&problem, &old), 1.0), best) {
            (Ok(new), Some(_)) => new,
            (Err(Error::Unserved { cause, .. }), None) if cause != Shortfall::NotFound => return Ok(()),
            (result, _) => return Err(TestCaseError::fail(format!("{best:?}: {result:?}"))),
        };
        let refuted = plans.false_claim(&new.summary);
        prop_assert!(refuted.is_none(), "{refuted:?} refutes {:?}", new.summary);
        for site in &new.sites {
            let forebear = old.sites.iter().find(|old| old.id == site.id);
            let is_heir = forebear.is_some_and(|old| old.objects.iter().any(|object| site.objects.contains(object)));
            prop_assert!(is_heir || old.sites.iter().all(|old| old.id < site.id));
        }
    }
}

#[test]
fn positions_stay_to_the_bit_on_the_globe_and_on_lines() {
    let mut problem = town(600, 9_000.0, 12.0);
    problem.objects.iter_mut().for_each(|at| *at = *at / 1000.0 + Coord { x: 171.3, y: -41.7 });
    problem.metric = Metric::WGS84;
    let line = |at: f64| LineString::from(vec![(171.2, at - 41.8), (172.4, at - 41.63)]).into();
    let lines = (-2..12).map(|step| Candidate::new(line(0.1 * f64::from(step)), None));
    for candidates in [None, Some(lines.collect())] {
        (problem.clip, problem.candidates) = (candidates.is_some(), candidates);
        let old = plan(&problem, 0.02).unwrap();
        assert_eq!(outline(&old), outline(&plan(&after(&problem, &old), 0.02).unwrap()));
    }
}

#[test]
fn split_and_whole_weights_stay_under_every_goal() {
    let mut problem = town(700, 80.0, 90.0);
    problem.weights = Some((0..700).map(|object| 0.7 + f64::from(object * 7 % 19)).collect());
    for goal in [Goal::default(), goals::max_sites(50), goals::coverage(0.8), goals::min_load(70.0)]
    {
        for split in [false, true] {
            (problem.goal, problem.split) = (goal, split);
            let old = plan(&problem, 0.02).unwrap();
            let new = plan(&after(&problem, &old), 0.02).unwrap();
            assert_eq!(changes(&old, &new), (0, 0), "{goal:?}, split {split}");
            assert_eq!(old.summary.served, new.summary.served, "{goal:?}, split {split}");
        }
    }
}

/// At a capacity of 22 the sites are 97% full, so a new object often finds no path to one with room.
/// One batch of ten then adds from one to five sites, by where it falls: only their sum tells.
#[test]
fn a_few_new_objects_disturb_little() {
    for (capacity, most_added) in [(22.0, 20), (f64::INFINITY, 7)] {
        let problem = town(3000, 50.0, capacity);
        let old = plan(&problem, 0.1).unwrap();
        let mut added = 0;
        for seed in 2..7 {
            let mut grown = after(&problem, &old);
            grown.objects.extend(uniform(10, 1000.0, seed));
            let new = plan(&grown, 0.1).unwrap();
            let (moved, rewired) = changes(&old, &new);
            assert!(moved <= 5 && rewired <= 40, "{moved} moved, {rewired} rewired");
            added += new.sites.len() - old.sites.len();
        }
        assert!(added <= most_added, "{added} sites for 50 objects, at a capacity of {capacity}");
    }
}

#[test]
fn an_estate_gets_sites_unless_rewiring_is_cheaper() {
    let problem = town(3000, 120.0, 27.0);
    let old = plan(&problem, 0.05).unwrap();
    let mut grown = after(&problem, &old);
    grown.capacity = 30.0;
    grown
        .objects
        .extend(uniform(90, 20.0, 2).into_iter().map(|at| at + Coord { x: 490.0, y: 490.0 }));
    let [free, usual, never] = [Some(0.0), None, Some(f64::INFINITY)].map(|cost| {
        grown.reassign_cost = cost;
        let new = plan(&grown, 0.05).unwrap();
        let (stated, (moved, rewired)) = (new.summary.changes.unwrap(), changes(&old, &new));
        assert_eq!((stated.moved + stated.closed, stated.reassigned), (moved, rewired));
        assert_eq!(old.sites.len() + stated.opened - stated.closed, new.sites.len());
        (stated.opened as f64, stated.reassigned as f64)
    });
    assert!(free.0 < never.0 && never.1 == 0.0, "{free:?} {never:?}");
    let total = |(opened, reassigned): (f64, f64)| opened + reassigned / 50.0;
    assert!(
        total(usual) <= total(never) && total(usual) < total(free),
        "{free:?} {usual:?} {never:?}"
    );
}

#[test]
fn a_site_moves_to_where_it_was_built() {
    let mut problem = planar(&[(0.0, 0.0), (4.0, 0.0), (50.0, 0.0)], 5.0, 10.0);
    let old = plan(&problem, 1.0).unwrap();
    problem.existing.push(ExistingSite::new((3.0, 1.0).into(), None));
    let new = plan(&after(&problem, &old), 1.0).unwrap();
    assert_eq!(outline(&new), [(1, (3.0, 1.0).into(), &[0, 1][..]), outline(&old)[1]]);
    assert_eq!(new.summary.changes, Some(Changes { moved: 1, ..Changes::default() }));
}

#[test]
fn a_site_slides_before_one_is_added() {
    let mut problem = planar(&[(0.0, 0.0), (8.0, 0.0), (50.0, 0.0)], 5.0, 10.0);
    let sites = [(7, 0.0, vec![0]), (9, 70.0, vec![])];
    problem.previous =
        Some(sites.map(|(id, x, objects)| PreviousSite::new(id, (x, 0.0).into(), objects)).into());
    let expected = [(7, (4.0, 0.0).into(), &[0, 1][..]), (10, (50.0, 0.0).into(), &[2][..])];
    assert_eq!(outline(&plan(&problem, 1.0).unwrap()), expected);
}
