//! What makes a plan fit to hand over: short trips, no spare site, and a reason for each object
//! that is left out.

use crate::tests::support::goals;
use crate::tests::support::{
    brute, config, constrained_problem, lattice_point, plan, planar, radius, uniform,
};
use geo::{Coord, Distance, Euclidean, Point};
use occ_core::{Candidate, ExistingSite, Goal, Origin, Plan, Problem, Reason, Site, SiteType};
use proptest::prelude::*;

fn distance(problem: &Problem, site: Coord, object: usize) -> f64 {
    Euclidean.distance(site, problem.objects[object])
}

fn reaches(problem: &Problem, site: &Site, object: usize) -> bool {
    distance(problem, site.position, object) <= brute::reach(problem.radius)
}

/// The most objects from `object` on that the existing sites serve, then their least distance.
fn shortest(problem: &Problem, object: usize, rooms: &mut [f64]) -> (usize, f64) {
    if object == problem.objects.len() {
        return (0, 0.0);
    }
    let mut best = shortest(problem, object + 1, rooms);
    for (index, site) in problem.existing.iter().enumerate() {
        let trip = distance(problem, site.position, object);
        if rooms[index] >= 1.0 && trip <= brute::reach(problem.radius) {
            rooms[index] -= 1.0;
            let (served, rest) = shortest(problem, object + 1, rooms);
            rooms[index] += 1.0;
            if (served + 1, -rest - trip) > (best.0, -best.1) {
                best = (served + 1, rest + trip);
            }
        }
    }
    best
}

fn mean_distance(plan: &Plan) -> f64 {
    plan.summary.mean_distance.unwrap_or(0.0)
}

fn random_weights(count: usize, seed: u64) -> Option<Vec<f64>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    Some((0..count).map(|_| f64::from(rng.u8(1..=20))).collect())
}

fn scattered(count: usize, radius: f64, capacity: f64, seed: u64) -> Problem {
    let mut problem = planar(&[], radius, capacity);
    problem.objects = uniform(count, 1000.0, seed);
    problem
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn fixed_sites_get_the_least_total_distance(
        objects in prop::collection::vec(lattice_point(), 1..=7),
        sites in prop::collection::vec((lattice_point(), 0..4u8), 1..=4),
        radius in radius(),
    ) {
        let mut problem = planar(&[], 2.0 * radius, 1.0);
        let mut rooms: Vec<f64> = sites.iter().map(|site| f64::from(site.1)).collect();
        problem.existing = sites.iter().map(|site| ExistingSite::new(site.0, Some(f64::from(site.1)))).collect();
        (problem.objects, problem.goal) = (objects, goals::max_sites(0));
        let (served, least) = shortest(&problem, 0, &mut rooms);
        let plan = plan(&problem, 1.0).unwrap();
        prop_assert_eq!(plan.summary.served, served);
        prop_assert!((mean_distance(&plan) * served as f64 - least).abs() < 1e-6, "{least}: {plan:?}");
    }

    #[test]
    fn reasons_and_sole_weights_are_those_of_a_scan(problem in constrained_problem()) {
        let Ok(plan) = plan(&problem, 0.0) else { return Ok(()) };
        let reaching = |object| plan.sites.iter().filter(|site| reaches(&problem, site, object)).count();
        for site in &plan.sites {
            let parts = site.objects.iter().zip(&site.weights);
            let sole: f64 = parts.filter(|part| reaching(*part.0 as usize) == 1).map(|part| part.1).sum();
            prop_assert!((site.sole_weight - sole).abs() < 1e-9);
        }
        for object in 0..problem.objects.len() {
            let part = |site: &Site| Some(site.weights[site.objects.binary_search(&(object as u32)).ok()?]);
            let served = plan.sites.iter().filter_map(part).reduce(|a, b| a + b);
            let rest = problem.weight(object) - served.unwrap_or(0.0);
            let entry = plan.left_out.iter().find(|entry| entry.object as usize == object);
            prop_assert_eq!(entry.is_some(), served.is_none() || rest > 1e-9);
            let Some(entry) = entry else { continue };
            let mut alone = problem.clone();
            (alone.objects, alone.goal) = (vec![problem.objects[object]], Goal::default());
            let least = if problem.split { problem.weight(object).min(1.0) } else { problem.weight(object) };
            (alone.weights, alone.split) = (Some(vec![least]), false);
            let is_right = match entry.reason {
                Reason::Full => reaching(object) > 0,
                Reason::OutOfRange => reaching(object) == 0,
                _ => true,
            };
            let is_servable = matches!(entry.reason, Reason::Full | Reason::OutOfRange);
            prop_assert!(is_right && is_servable == brute::Plans::of(&alone).best().is_some(), "{entry:?}");
            let trips = plan.sites.iter().map(|site| distance(&problem, site.position, object));
            let stated = entry.nearest.map(|(site, trip)| [trip, distance(&problem, plan.sites[site].position, object)]);
            let nearest = trips.reduce(f64::min).unwrap_or(-1.0);
            prop_assert!(stated.unwrap_or([-1.0; 2]).iter().all(|trip| (trip - nearest).abs() < 1e-9));
            prop_assert!((entry.weight - rest).abs() < 1e-9);
        }
    }
}

#[test]
fn with_room_everywhere_each_object_has_its_nearest_site_even_without_effort() {
    // At the larger radius a site has too many neighbours to go through them for each object.
    for radius in [70.0, 600.0] {
        let mut problem = scattered(3000, radius, f64::INFINITY, 7);
        let sites = uniform(200, 1000.0, 8);
        problem.existing = sites.iter().map(|&at| ExistingSite::new(at, None)).collect();
        problem.goal = goals::max_sites(0);
        let plan = plan(&problem, 0.0).unwrap();
        for site in &plan.sites {
            let mut sole = 0.0;
            for (&object, &trip) in site.objects.iter().zip(&site.distances) {
                let trip_from = |at: Coord| distance(&problem, at, object as usize);
                assert!(sites.iter().all(|&other| trip_from(other) >= trip - 1e-9));
                let reaching =
                    plan.sites.iter().filter(|one| reaches(&problem, one, object as usize));
                sole += f64::from(reaching.count() == 1);
            }
            assert_eq!(site.sole_weight, sole);
        }
    }
}

#[test]
fn whole_weights_travel_nearly_as_little_as_split_ones() {
    let mut problem = scattered(3000, 250.0, 600.0, 1);
    (problem.weights, problem.goal) = (random_weights(3000, 2), goals::max_sites(0));
    problem.existing =
        uniform(45, 1000.0, 3).into_iter().map(|at| ExistingSite::new(at, None)).collect();
    let whole = plan(&problem, 1.0).unwrap();
    problem.split = true;
    let split = plan(&problem, 1.0).unwrap();
    assert!(whole.summary.served_weight >= 0.999 * split.summary.served_weight);
    assert!(mean_distance(&whole) < 1.05 * mean_distance(&split));
}

#[test]
fn a_proven_plan_gives_up_no_weight_for_shorter_trips() {
    let mut problem = planar(&[(0.0, 0.0), (0.1, 0.0), (0.9, 0.0)], 1.0, 10_000.0);
    problem.candidates = Some(vec![Candidate::new(Point::new(0.0, 0.0).into(), None)]);
    (problem.weights, problem.goal) = (Some(vec![4000.0, 5999.0, 6000.0]), goals::max_sites(1));
    let summary = plan(&problem, 1.0).unwrap().summary;
    assert_eq!((summary.served_weight, summary.is_optimal), (10_000.0, true));
}

#[test]
fn no_site_could_simply_be_deleted() {
    let problem = scattered(2500, 90.0, 25.0, 4);
    let sites = plan(&problem, 0.01).unwrap().sites;
    for gone in 0..sites.len() {
        let mut rest = problem.clone();
        rest.existing = sites.iter().map(|site| ExistingSite::new(site.position, None)).collect();
        rest.existing.remove(gone);
        rest.goal = goals::max_sites(0);
        assert!(plan(&rest, 0.0).unwrap().summary.served < 2500, "site {gone} is spare");
    }
}

#[test]
fn no_site_is_dearer_than_it_needs_to_be() {
    let mut problem = scattered(800, 60.0, 30.0, 5);
    problem.site_types = vec![SiteType::new(60.0, 30.0, 5.0), SiteType::new(50.0, 6.0, 3.0)];
    let sites = plan(&problem, 0.0).unwrap().sites;
    let is_small = |site: &Site| site.load <= 6.0 && site.max_distance <= 50.0;
    assert!(
        sites.iter().any(is_small)
            && sites.iter().all(|site| is_small(site) == (site.site_type == Some(1)))
    );
}

#[test]
fn the_only_candidate_takes_a_dear_type_if_nothing_else_serves_all() {
    let mut problem = planar(&[(0.0, 0.0), (4.0, 0.0)], 5.0, 9.0);
    problem.candidates = Some(vec![Candidate::new(Point::new(0.0, 0.0).into(), None)]);
    for cheap in [SiteType::new(1.0, 9.0, 1.0), SiteType::new(5.0, 1.0, 1.0)] {
        problem.site_types = vec![cheap, SiteType::new(5.0, 9.0, 100.0)];
        assert_eq!(plan(&problem, 0.0).unwrap().summary.cost, Some(100.0));
    }
}

#[test]
fn no_new_site_ends_below_the_least_load() {
    let mut problem = scattered(1500, 60.0, 20.0, 6);
    problem.goal = goals::min_load(15.0);
    let sites = plan(&problem, 0.05).unwrap().sites;
    assert!(
        sites.len() > 20
            && sites.iter().all(|site| site.origin == Origin::Free && site.load >= 15.0)
    );
}

#[test]
fn the_sites_of_a_weighted_plan_serve_it_again() {
    for seed in 0..3 {
        let mut problem = scattered(1000, 100.0, 100.0, seed);
        problem.weights = random_weights(1000, seed + 9);
        let sites = plan(&problem, 0.3).unwrap().sites;
        let points = sites.iter().map(|site| Candidate::new(Point(site.position).into(), None));
        problem.candidates = Some(points.collect());
        assert_eq!(plan(&problem, 0.0).unwrap().summary.served, 1000);
    }
}
