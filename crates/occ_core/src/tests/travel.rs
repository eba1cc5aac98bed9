//! Travel as a goal and as a cost: tiny problems against brute force, and large ones against what
//! must hold of any answer.

use std::collections::HashMap;

use crate::tests::support::{
    self, config, lattice_point, limited, moved, on_globe, origin, plan, priced_problem,
    restricted, uniform, unlimited, with_effort,
};
use geo::{Contains, Coord, Geometry, Intersects, LineString, Point};
use occ_core::{
    Candidate, Control, Distance, Error, Metric, Minimize, Origin, Plan, PreviousSite, Problem,
    Reason, Road, Roads, SiteType, Siting, TableEntry, solve,
};
use proptest::prelude::*;

/// One site that brute force may open.
struct Slot {
    capacity: f64,
    cost: Option<f64>,
    /// By object; infinite out of range.
    distances: Vec<f64>,
}

/// The choices at each place: the existing sites, the candidate points, and the allowed points of
/// the lattice.
fn places(problem: &Problem) -> Vec<Vec<Slot>> {
    let slot = |at: Coord, number: usize, radius: f64, capacity: f64, cost: Option<f64>| {
        let distance = |(object, &to): (usize, &Coord)| match &problem.distance {
            Distance::Roads(_) => (to.x - at.x).abs() + (to.y - at.y).abs(),
            Distance::Table(all) => {
                let entry = all
                    .iter()
                    .find(|one| (one.site as usize, one.object as usize) == (number, object));
                entry.map_or(f64::INFINITY, |one| one.distance)
            }
            _ => (to.x - at.x).hypot(to.y - at.y),
        };
        let all = problem.objects.iter().enumerate().map(distance);
        let distances =
            all.map(|one| if one <= radius + 1e-9 { one } else { f64::INFINITY }).collect();
        Slot { capacity, cost, distances }
    };
    let new = |at: Coord, number: usize, on: Option<&Candidate>| {
        let (own, rent) = (on.and_then(|on| on.capacity), on.and_then(|on| on.cost).unwrap_or(0.0));
        let only = SiteType::new(
            problem.radius,
            own.unwrap_or(problem.capacity),
            f64::from(!problem.has_costs()),
        );
        let types =
            if problem.site_types.is_empty() { vec![only] } else { problem.site_types.clone() };
        let is_allowed = !problem.exclusions.iter().any(|area| area.contains(&at));
        let of_type = |one: &SiteType| {
            let capacity = one.capacity.min(own.unwrap_or(f64::INFINITY));
            slot(at, number, one.radius - problem.clearance, capacity, Some(one.cost + rent))
        };
        types.iter().filter(|_| is_allowed).map(of_type).collect::<Vec<_>>()
    };
    let mut places = Vec::new();
    for (number, site) in problem.existing.iter().enumerate() {
        let capacity = site.capacity.unwrap_or(problem.capacity);
        places.push(vec![slot(site.position, number, problem.radius, capacity, None)]);
    }
    let lattice = || (0..35).map(|at| Coord { x: f64::from(at % 7), y: f64::from(at / 7) });
    match &problem.candidates {
        None => places.extend(lattice().map(|at| new(at, 0, None))),
        Some(all) => {
            for (one, number) in all.iter().zip(problem.existing.len()..) {
                places.extend(
                    lattice()
                        .filter(|at| one.shape.intersects(at))
                        .map(|at| new(at, number, Some(one))),
                );
            }
        }
    }
    places
}

/// The least of what the goal minimises, over the plans on [`places`] that serve `least` weight.
/// A split object is taken apart into wholes.
fn brute_force(problem: &Problem, least: f64) -> Option<f64> {
    let goal = problem.goal;
    let mut parts = Vec::new();
    for (object, weight) in (0..problem.objects.len()).map(|one| (one, problem.weight(one))) {
        let count = if problem.split { weight.max(1.0) } else { 1.0 };
        parts.extend(std::iter::repeat_n(
            (object, weight / count, problem.trips(object) / count),
            count as usize,
        ));
    }
    let members = |set: usize| {
        parts.iter().enumerate().filter(move |part| set >> part.0 & 1 == 1).map(|part| part.1)
    };
    let (all, weight) =
        ((1 << parts.len()) - 1, |set: usize| members(set).map(|part| part.1).sum::<f64>());

    // By the parts served, the new sites and their cost in millionths: the least travel.
    let mut best = HashMap::from([((0, 0, 0), 0.0)]);
    for place in places(problem) {
        let before = best.clone();
        for (slot, set) in place.iter().flat_map(|slot| (1..=all).map(move |set| (slot, set))) {
            let travel: f64 = members(set).map(|part| part.2 * slot.distances[part.0]).sum();
            let floor = slot.cost.and(goal.min_load).unwrap_or(0.0);
            if !travel.is_finite() || !(floor..=slot.capacity).contains(&weight(set)) {
                continue;
            }
            for (&(served, sites, cost), &so_far) in
                before.iter().filter(|state| state.0.0 & set == 0)
            {
                let sites = sites + usize::from(slot.cost.is_some() && goal.max_sites.is_some());
                let cost = cost + (3e6 * slot.cost.unwrap_or(0.0)).round() as u64;
                if sites <= goal.max_sites.unwrap_or(0)
                    && goal.max_cost.is_none_or(|most| cost as f64 <= 3e6 * most + 0.5)
                {
                    let known = best.entry((served | set, sites, cost)).or_insert(f64::INFINITY);
                    *known = f64::min(*known, so_far + travel);
                }
            }
        }
    }
    let value = |(&(served, _, cost), &travel): (&(usize, usize, u64), &f64)| {
        let is_met = weight(served) >= least - 1e-9 && (served == all || !goal.serves_all());
        is_met.then(|| match goal.travel_cost {
            Some(rate) => {
                cost as f64 / 3e6
                    + rate * travel
                    + goal.unserved_cost.unwrap_or(0.0) * weight(all & !served)
            }
            None => travel,
        })
    };
    best.iter().filter_map(value).reduce(f64::min)
}

/// What the goal minimises, and its bound.
fn figures(Plan { summary, .. }: &Plan) -> (f64, f64) {
    match summary.distance_lower_bound {
        Some(bound) => (summary.total_distance, bound),
        None => (summary.cost.unwrap(), summary.cost_lower_bound.unwrap()),
    }
}

fn is_listed(problem: &Problem) -> bool {
    problem
        .candidates
        .as_ref()
        .is_some_and(|all| all.iter().all(|one| matches!(one.shape, Geometry::Point(_))))
}

/// Any problem, with travel as its goal or as a cost, and perhaps trips of their own.
fn travel_problem() -> impl Strategy<Value = Problem> {
    let some = || restricted(limited(priced_problem()));
    let rate = prop::option::of(prop::sample::select(vec![0.1, 0.5, 3.0]));
    let trips = prop::option::weighted(0.3, prop::collection::vec((0..4).prop_map(f64::from), 5));
    (prop_oneof![some(), unlimited(some()), unlimited(some())], rate, trips, 1..4usize).prop_map(
        |(mut problem, rate, trips, sites)| {
            let count = problem.objects.len().min(if problem.split { 2 } else { 5 });
            problem.objects.truncate(count);
            problem.weights.iter_mut().for_each(|weights| weights.truncate(count));
            problem.trips = trips.map(|trips| trips[..count].to_vec());
            problem.skip_unservable = false;
            let goal = &mut problem.goal;
            goal.travel_cost = rate;
            if rate.is_none() {
                (goal.minimize, goal.max_sites) =
                    (Some(Minimize::Distance), goal.max_sites.or(Some(sites)));
            } else if goal.min_load.is_some() && goal.coverage.is_none() && !goal.has_budget() {
                goal.unserved_cost = goal.unserved_cost.or(Some(1.0));
            }
            problem
        },
    )
}

/// The problem on a grid of streets through the lattice, or with a table that lacks some pairs.
fn in_streets_or_table(mut problem: Problem, is_table: bool) -> Problem {
    let is_kept = |one: &Candidate| matches!(one.shape, Geometry::Point(_));
    problem.candidates.iter_mut().for_each(|all| all.retain(is_kept));
    problem.distance = if is_table {
        let sites = problem.existing.len() + problem.candidates.get_or_insert_default().len();
        let pairs = (0..sites as u32)
            .flat_map(|site| (0..problem.objects.len() as u32).map(move |object| (site, object)));
        let entry = |(site, object)| TableEntry {
            site,
            object,
            distance: f64::from((7 * site + 3 * object + site * object) % 11) / 4.0,
        };
        Distance::Table(pairs.map(entry).filter(|one| one.distance < 2.4).collect())
    } else {
        let road = |vertices: Vec<(i32, i32)>| {
            Road::new(
                vertices
                    .iter()
                    .map(|at| (f64::from(at.0), f64::from(at.1)))
                    .collect::<LineString>(),
            )
        };
        let avenues = (0..7).map(|x| road((0..5).map(|y| (x, y)).collect()));
        Distance::Roads(Roads::new(
            avenues.chain((0..5).map(|y| road((0..7).map(|x| (x, y)).collect()))).collect(),
        ))
    };
    problem
}

/// Plans `posed`, which is `problem` with its lengths and trips scaled so that travel is the same.
fn agrees_with_brute_force(
    problem: &Problem,
    posed: &Problem,
    slack: f64,
) -> Result<(), TestCaseError> {
    let (goal, total) =
        (problem.goal, (0..problem.objects.len()).map(|one| problem.weight(one)).sum::<f64>());
    // Effort 0 has the exact solver out of the way.
    for effort in [0.0, 1.0] {
        let found = match plan(posed, effort) {
            Ok(found) => found,
            Err(Error::Unserved { .. } | Error::OverLimit { .. } | Error::Overweight { .. }) => {
                continue;
            }
            Err(error) => return Err(TestCaseError::fail(format!("{error}"))),
        };
        let asks_most =
            goal.minimize.is_none() && goal.has_budget() && goal.unserved_cost.is_none();
        let least = goal
            .coverage
            .map_or(if asks_most { found.summary.served_weight } else { 0.0 }, |share| {
                share * total
            });
        let (Some(best), (value, bound)) = (brute_force(problem, least), figures(&found)) else {
            continue;
        };
        prop_assert!(bound <= best * (1.0 + slack) + slack, "the bound {bound} is above {best}");
        let is_sure = effort > 0.0
            && is_listed(problem)
            && goal.min_load.is_none()
            && goal.coverage.is_none()
            && !asks_most;
        if found.summary.is_optimal || is_sure {
            prop_assert!(value <= best * (1.0 + 1e-4 + slack) + slack, "{value} is above {best}");
        }
    }
    Ok(())
}

proptest! {
    #![proptest_config(config(120))]

    #[test]
    fn bounds_are_true_in_straight_lines(problem in travel_problem()) {
        agrees_with_brute_force(&problem, &problem, 1e-7)?;
    }

    #[test]
    fn bounds_are_true_along_streets_and_from_tables(problem in travel_problem(), is_table: bool) {
        let problem = in_streets_or_table(problem, is_table);
        agrees_with_brute_force(&problem, &problem, 1e-7)?;
    }

    #[test]
    fn a_repair_of_a_best_plan_is_no_worse(mut problem in travel_problem(), extra in lattice_point()) {
        (problem.goal.minimize, problem.goal.travel_cost) = (None, problem.goal.travel_cost.or(Some(0.5)));
        let Ok(first) = plan(&problem, 1.0) else { return Ok(()) };
        let sites = first.sites.iter().map(|site| PreviousSite::new(site.id, site.position, site.objects.clone()));
        problem.previous = Some(sites.collect());
        let again = plan(&problem, 1.0).unwrap();
        // A previous plan does not say how a split object was divided, which type a site had, or which
        // of two sites on one spot is meant.
        let is_stacked = |at: Coord| {
            let new = first.sites.iter().filter(|site| !matches!(site.origin, Origin::Existing(_)));
            new.map(|site| site.position).chain(problem.existing.iter().map(|site| site.position)).filter(|&other| other == at).count() > 1
        };
        let is_known = !problem.split && problem.site_types.len() < 2 && !first.sites.iter().any(|site| is_stacked(site.position));
        let (before, after) = (figures(&first).0, figures(&again).0);
        prop_assert!(!is_known || !first.summary.is_optimal || after <= before * (1.0 + 1e-6) + 1e-9, "{before} {after}");
        problem.objects[0] = extra;
        prop_assert!(!matches!(plan(&problem, 0.2), Err(Error::Internal(_))));
    }

    #[test]
    fn bounds_are_true_on_the_globe(mut problem in travel_problem(), origin in origin()) {
        problem.candidates.iter_mut().for_each(|all| all.retain(|one| matches!(one.shape, Geometry::Point(_))));
        problem.exclusions.clear();
        // No lattice point is on a rim, where the globe's curve would decide.
        problem.radius *= 1.001;
        problem.site_types.iter_mut().for_each(|one| one.radius *= 1.001);
        let mut posed = moved(&problem, Metric::WGS84, 100.0, |at| on_globe(origin, at));
        posed.trips = Some((0..problem.objects.len()).map(|one| problem.trips(one) / 100.0).collect());
        agrees_with_brute_force(&problem, &posed, 1e-6)?;
    }
}

fn depots(objects: Vec<Coord>, sites: usize) -> Problem {
    let mut problem = Problem::new(Metric::Planar, objects, f64::INFINITY, f64::INFINITY);
    (problem.goal.minimize, problem.goal.max_sites) = (Some(Minimize::Distance), Some(sites));
    problem
}

fn on_the_objects(mut problem: Problem) -> Problem {
    problem.candidates =
        Some(problem.objects.iter().map(|&at| Candidate::new(Point(at).into(), None)).collect());
    problem
}

#[test]
fn a_depot_stands_at_fermats_point() {
    let corners = [(0.0, 0.0), (2.0, 0.0), (1.0, 3f64.sqrt())].map(Coord::from).to_vec();
    let found = plan(&depots(corners, 1), 1.0).unwrap();
    assert!((found.summary.total_distance - 12f64.sqrt()).abs() < 1e-9 && found.summary.is_optimal);
}

#[test]
fn a_share_leaves_out_the_farthest_and_says_why() {
    let mut problem = depots([0.0, 1.0, 2.0, 1000.0].map(|x| (x, 0.0).into()).to_vec(), 1);
    problem.goal.coverage = Some(0.75);
    let found = plan(&problem, 1.0).unwrap();
    assert_eq!(found.sites[0].position, (1.0, 0.0).into());
    assert_eq!(
        Vec::from_iter(found.left_out.iter().map(|one| (one.object, one.reason))),
        [(3, Reason::TooFar)]
    );
}

/// Merged items, thinned places and free ground each take their own way to the bound.
#[test]
fn large_plans_are_near_bounds_that_hold_for_each_other() {
    let free = depots(uniform(5000, 100.0, 1), 12);
    let mut held = on_the_objects(free.clone());
    let (anywhere, listed) =
        (figures(&plan(&free, 1.0).unwrap()), figures(&plan(&held, 1.0).unwrap()));
    held.capacity = 425.0;
    let crowded = figures(&plan(&held, 0.2).unwrap());
    for (value, bound) in [anywhere, listed, crowded] {
        assert!(value < 1.02 * bound, "{value} is far above {bound}");
    }
    assert!(anywhere.1 <= listed.0 && listed.1 <= crowded.0);
    assert!(anywhere.0 < 1.002 * listed.0);
}

#[test]
fn neither_the_order_nor_the_threads_change_the_plan() {
    let mut problem = depots(uniform(3000, 100.0, 2), 9);
    problem.capacity = 350.0;
    let positions = |problem: &Problem, threads: usize| {
        let found = solve(problem, &with_effort(0.1), &Control::new(threads, usize::MAX)).unwrap();
        (
            Vec::from_iter(found.sites.iter().map(|site| (site.position, site.load))),
            found.summary.distance_lower_bound.map(|bound| bound as f32),
        )
    };
    let first = positions(&problem, 1);
    problem.objects.reverse();
    assert_eq!(positions(&problem, 3), first);
}

#[test]
fn the_lists_count_against_the_memory_limit() {
    let found =
        solve(&depots(uniform(3000, 100.0, 3), 30), &with_effort(1.0), &Control::new(1, 2 << 20));
    assert!(matches!(found, Err(Error::Memory { purpose: "the lists of trips", .. })));
}

#[test]
fn a_covering_site_may_stand_at_its_median() {
    let mut problem = support::planar(&[(0.0, 0.0), (900.0, 0.0)], 1000.0, f64::INFINITY);
    problem.weights = Some(vec![1000.0, 1.0]);
    problem.siting = Some(Siting::Median);
    assert_eq!(plan(&problem, 1.0).unwrap().sites[0].position, (0.0, 0.0).into());
}

#[test]
fn full_sites_go_where_their_objects_are_nearest() {
    // Any site is full; only in the village is it full of neighbours.
    let village = uniform(200, 2.0, 5).into_iter().map(|at| at + Coord { x: 70.0, y: 60.0 });
    let mut problem = Problem::new(Metric::Planar, uniform(3000, 100.0, 4), 30.0, 100.0);
    problem.objects.extend(village);
    problem.goal.max_sites = Some(2);
    let summary = plan(&problem, 1.0).unwrap().summary;
    assert_eq!(summary.served, 200);
    assert!(summary.mean_distance.unwrap() < 1.0, "{summary:?}");
}
