use geo::{Contains, Distance, Euclidean, Geometry, LineString, Point, Rect, wkt};

use super::*;
use crate::model::Divisibility;
use crate::reach::Radii;
use crate::{Candidate, Control, Metric, Problem};

const ANY: Wanted = Wanted {
    group: None,
    site_type: 0,
    amount: 1.0,
    divisibility: Divisibility::Whole,
    most_cost: f64::MAX,
};

/// A hundred objects on a grid from 0 to 90, for sites of radius 10 and capacity 5.
fn town(candidates: impl IntoIterator<Item = Candidate>) -> Problem {
    let objects = (0..100).map(|i| Coord { x: f64::from(i % 10), y: f64::from(i / 10) } * 10.0);
    let mut problem = Problem::new(Metric::Planar, objects.collect(), 10.0, 5.0);
    problem.candidates = Some(candidates.into_iter().collect());
    problem
}

fn on(shape: impl Into<Geometry>) -> Candidate {
    Candidate::new(shape.into(), None)
}

fn with_index<T>(problem: &Problem, test: impl FnOnce(&Candidates) -> T) -> T {
    let control = Control::default();
    let (model, mut memory) =
        (Model::new(problem, &control).unwrap(), control.reserve(0, "the test").unwrap());
    test(&Candidates::new(&model, &Radii::of(problem), &mut memory).unwrap().unwrap())
}

fn at(x: f64, y: f64) -> Vec3 {
    Vec3([x, y, 0.0])
}

#[test]
fn points_alike_form_a_stack_that_hands_each_out_once() {
    let mut candidates = vec![on(Point::new(5.0, 5.0)); 20];
    candidates.push(Candidate::new(Point::new(5.0, 5.0).into(), Some(0.0)));
    candidates.push(on(Point::new(500.0, 5.0)));
    with_index(&town(candidates), |index| {
        assert_eq!(index.point_count(), 21);
        assert_eq!(index.stacks_near(at(5.0, 5.0), 1.0).count(), 2);
        let mut taken = Vec::new();
        while let Some(site) = index.free_point(0, ANY, 7, |site| !taken.contains(&site.support)) {
            taken.push(site.support);
        }
        assert_eq!(taken.len(), 20);
        assert!(index.free_point(1, ANY, 0, |_| true).is_none());
    });
}

#[test]
fn the_largest_capacity_in_range_is_that_of_a_scan() {
    let rng = &mut fastrand::Rng::with_seed(1);
    let candidate = |index: usize| {
        let start = Coord { x: 90.0 * rng.f64(), y: 90.0 * rng.f64() };
        let end = start + Coord { x: 9.0 * rng.f64(), y: 9.0 * rng.f64() };
        let shapes: [Geometry; 3] =
            [Point(start).into(), Line::new(start, end).into(), Rect::new(start, end).into()];
        Candidate::new(shapes[index % 3].clone(), Some(f64::from(rng.u8(1..99))))
    };
    let problem = town((0..150).map(candidate));
    with_index(&problem, |index| {
        for &object in &problem.objects {
            let scan = |of_points: bool| {
                let all = problem.candidates.iter().flatten();
                let kind = all.filter(|one| matches!(one.shape, Geometry::Point(_)) == of_points);
                let near =
                    kind.filter(|one| Euclidean.distance(&Point(object), &one.shape) <= 10.0);
                near.filter_map(|one| one.capacity).reduce(f64::max)
            };
            let object = at(object.x, object.y);
            assert_eq!(index.largest_on_points(object, &index.space, 0), scan(true));
            assert_eq!(index.largest_unpinned(object, 10.0, 0), scan(false));
        }
    });
}

#[test]
fn overlapping_polygons_offer_only_terms_that_none_betters() {
    let field = |(capacity, cost)| Candidate {
        cost: Some(cost),
        ..Candidate::new(Rect::new((0.0, 0.0), (50.0, 50.0)).into(), Some(capacity))
    };
    let mut problem = town([(9.0, 5.0), (3.0, 2.0), (2.0, 3.0), (4.0, 2.0)].map(field));
    problem.exclusions = vec![Rect::new((30.0, 30.0), (40.0, 40.0)).to_polygon()];
    with_index(&problem, |index| {
        let offers = |at| Vec::from_iter(index.in_polygons(at, 0).iter().map(|site| site.capacity));
        assert_eq!(offers(at(20.0, 20.0)), [4.0, 9.0]);
        assert!(offers(at(35.0, 35.0)).is_empty() && offers(at(60.0, 20.0)).is_empty());
    });
}

#[test]
fn more_vertices_on_a_line_make_no_more_places() {
    let line = |vertices: u32, wobble: f64| {
        let vertex = |i: u32| {
            let x = 90.0 * f64::from(i) / f64::from(vertices - 1);
            Coord { x, y: x / 3.0 + wobble * f64::from(i % 2) }
        };
        town([on(LineString((0..vertices).map(vertex).collect()))])
    };
    assert_eq!(with_index(&line(5000, 0.0), |index| index.segments.len()), 1);
    with_index(&line(5000, 1e-3), |index| {
        assert_eq!((index.segments.len(), index.strands.len()), (4999, 1));
        let (chord, error) = index.strand(0);
        for share in [0.0, 0.3, 0.77, 1.0] {
            assert!(
                (index.on_strand(0, share, 0).centre - chord.at(share)).length() <= 2.0 * error
            );
        }
    });
}

#[test]
fn segments_are_the_allowed_boundaries_and_their_locations_are_found_again() {
    let lake = wkt!(POLYGON((20.1 -9.7, 70.3 41.9, 13.7 60.3)));
    let mut problem = town([on(Rect::new((0.0, 0.0), (90.0, 90.0)))]);
    problem.exclusions = vec![lake.clone()];
    with_index(&problem, |index| {
        for segment in 0..index.segments.len() as u32 {
            for step in 0..=20 {
                let site = index.on_segment(segment, f64::from(step) / 20.0, 0);
                let position = index.coord(&site).unwrap();
                assert!(!lake.contains(&position) && position.y >= 0.0, "{position:?}");
                assert!(!index.locations_at(position, 0).is_empty(), "{position:?}");
            }
        }
        let counts = [at(45.2, 16.1), at(25.0, 0.0), at(50.0, 0.0), at(20.1, -9.7)]
            .map(|at| index.segments_near(at, 0.1).count());
        assert_eq!(counts, [1, 0, 1, 0]);
    });
}

#[test]
fn a_boundary_is_kept_if_a_proof_may_reach_it() {
    let kept = |gap: f64| {
        let zone = Rect::new((-gap, -gap), (90.0 + gap, 90.0 + gap));
        with_index(&town([on(zone)]), |index| index.segments_near(at(-gap, 45.0), 0.1).count())
    };
    assert_eq!(kept(19.0), 1);
    let far = town([on(Rect::new((500.0, 0.0), (510.0, 10.0)))]);
    assert!(with_index(&far, |index| index.segments.is_empty()));
}

#[test]
fn on_the_globe_a_line_stays_within_the_error_of_its_chords() {
    let mut problem = Problem::new(Metric::WGS84, vec![(180.0, 70.0).into()], 5e4, 5.0);
    problem.candidates = Some(vec![on(wkt!(LINESTRING(170. 70., 190. 70.)))]);
    with_index(&problem, |index| {
        assert!(index.segments.len() > 10);
        for segment in 0..index.segments.len() as u32 {
            let site = index.on_segment(segment, 0.4, 0);
            assert!(index.chord(segment).chord2(site.centre).sqrt() <= index.segment_error);
            assert_eq!(index.coord(&site).unwrap().y, 70.0);
        }
    });
}
