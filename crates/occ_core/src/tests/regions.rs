//! Feasible regions and recommended sites, measured with `geo` alone.

use crate::tests::support;
use crate::tests::support::{
    brute, config, lattice_point, on_globe, origin, plan, polygon, region_of,
};
use geo::{
    Area, Coord, Distance, Euclidean, Geodesic, GeodesicArea, Intersects, Point, Polygon,
    Validation,
};
use occ_core::{ExistingSite, Metric, Problem, Siting};
use proptest::prelude::*;

/// Points within a unit disk; some or all on its rim, where the region shrinks to a sliver.
fn cluster() -> impl Strategy<Value = Vec<Coord>> {
    let distance = prop_oneof![0.0..1.0, Just(1.0), Just(0.999), Just(0.0)];
    let angle = prop_oneof![
        0.0..std::f64::consts::TAU,
        (0..12).prop_map(|hour| f64::from(hour * 30).to_radians())
    ];
    prop::collection::vec(
        (distance, angle)
            .prop_map(|(far, angle): (f64, f64)| Coord { x: angle.cos(), y: angle.sin() } * far),
        1..9,
    )
}

/// The area of an intersection of disks, in thin wedges around a point of it.
fn true_area(points: &[Coord], radius: f64) -> f64 {
    let hub = brute::smallest_circle(points).0;
    let wedge = |step: i32| {
        let (sine, cosine) = (f64::from(step) / 4000.0 * std::f64::consts::TAU).sin_cos();
        let exit = |point: &Coord| {
            let to = *point - hub;
            let (along, aside) = (to.x * cosine + to.y * sine, to.x * sine - to.y * cosine);
            along + (radius * radius - aside * aside).max(0.0).sqrt()
        };
        points.iter().map(exit).fold(f64::INFINITY, f64::min).powi(2)
    };
    (0..4000).map(wedge).sum::<f64>() * std::f64::consts::PI / 4000.0
}

fn is_sound(region: &Polygon, site: Coord) -> bool {
    region.is_valid() && region.unsigned_area() > 0.0 && region.intersects(&site)
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn planar_regions(points in cluster(), shift in prop::sample::select(vec![0.0, 1e3, 9e6]), is_existing: bool) {
        let centre = Coord { x: shift, y: -shift };
        let mut problem = Problem::new(Metric::Planar, points.iter().map(|&point| point + centre).collect(), 1.0, 99.0);
        problem.existing.extend(is_existing.then(|| ExistingSite::new(centre, None)));
        let sites = plan(&problem, 1.0).unwrap().sites;
        let [site] = &sites[..] else { panic!("{sites:?}") };
        prop_assert!(is_sound(polygon(&site.region), site.position), "{site:?}");
        for corner in polygon(&site.region).exterior() {
            prop_assert!(problem.objects.iter().all(|&object| Euclidean.distance(*corner, object) <= 1.0 + 1e-7));
        }
        let radius = brute::smallest_circle(&points).1;
        prop_assert!(is_existing || (site.max_distance - radius).abs() < 1e-8);
        prop_assert!(radius > 0.9995 || polygon(&site.region).unsigned_area() >= 0.985 * true_area(&points, 1.0));
    }

    #[test]
    fn regions_on_the_globe(
        points in cluster(),
        origin in origin(),
        aside in prop::sample::select(vec![0.0, 0.5, 1.0, 2.0]),
        radius in prop::sample::select(vec![1.0, 150.0, 25e3, 3e5, 5e6]),
        is_existing: bool,
    ) {
        // Some regions hold the pole, some touch it and some pass by.
        let centre = on_globe(origin, Coord { x: 0.0, y: aside * radius });
        let objects: Vec<Coord> = points.iter().map(|&point| on_globe(centre, point * radius)).collect();
        let mut problem = Problem::new(Metric::WGS84, objects.clone(), radius, 99.0);
        problem.existing.extend(is_existing.then(|| ExistingSite::new(centre, None)));
        let sites = plan(&problem, 1.0).unwrap().sites;
        let [site] = &sites[..] else { panic!("{sites:?}") };
        prop_assert!(is_sound(polygon(&site.region), site.position), "{:?}", polygon(&site.region).validation_errors());

        let farthest = |at: Coord| objects.iter().map(|&object| Geodesic.distance(Point(at), Point(object))).fold(0.0, f64::max);
        prop_assert!(farthest(site.position) <= farthest(centre) + 1e-8 * radius + 1e-8);
        for edge in polygon(&site.region).exterior().lines() {
            prop_assert!(farthest(edge.start) <= radius * (1.0 + 1e-7));
            prop_assert!(farthest((edge.start + edge.end) / 2.0) <= radius * 1.001);
        }
        if radius <= 3e5 && radius > 1.0 && brute::smallest_circle(&points).1 < 0.99 {
            let area = polygon(&site.region).geodesic_area_signed().abs() / (radius * radius);
            prop_assert!(area >= 0.985 * true_area(&points, 1.0));
        }
    }

    #[test]
    fn a_region_exists_when_the_smallest_circle_fits(points in prop::collection::vec(lattice_point(), 1..5), radius in support::radius()) {
        let region = region_of(Metric::Planar, &points, radius);
        prop_assert_eq!(region.is_some(), brute::smallest_circle(&points).1 <= brute::reach(radius));
    }
}

#[test]
fn thousands_of_points_on_one_circle_all_shape_the_region() {
    let on_circle = |step: i32| Coord::from((f64::from(step) * 0.7).sin_cos()) * 0.6;
    let points: Vec<Coord> = (0..20_000).map(on_circle).collect();
    let region = region_of(Metric::Planar, &points, 1.0).unwrap();
    let share = region.unsigned_area() / (std::f64::consts::PI * 0.4 * 0.4);
    assert!(region.is_valid() && (0.985..1.001).contains(&share), "{share}");
    assert!(region.exterior().0.len() < 2000);
}

#[test]
fn an_object_without_a_limit_does_not_shape_the_region() {
    let polar = vec![(0.0, 89.999).into(), (0.015, 89.998).into(), (0.003, 89.989).into()];
    let flat = vec![(0.0, 1100.0).into(), (0.1, 1000.0).into(), (0.0, 0.0).into()];
    for (metric, objects) in [(Metric::WGS84, polar), (Metric::Planar, flat)] {
        // The two far objects draw the site to the rim of the only disk.
        let mut problem = Problem::new(metric, objects, f64::INFINITY, 3.0);
        problem.rules.radii = Some(vec![f64::INFINITY, f64::INFINITY, 200.0]);
        problem.goal.travel_cost = Some(1e-9);
        problem.siting = Some(Siting::Centre);
        let sites = plan(&problem, 1.0).unwrap().sites;
        let [site] = &sites[..] else { panic!("{sites:?}") };
        let region = polygon(&site.region);
        let area = match metric {
            Metric::Planar => region.unsigned_area(),
            _ => region.geodesic_area_signed().abs(),
        };
        let share = area / (std::f64::consts::PI * 200.0 * 200.0);
        assert!(is_sound(region, site.position) && (0.985..1.001).contains(&share), "{share}");
    }
}
