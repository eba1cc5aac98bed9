//! A site's terms, its number and its place.

use geo::{MultiPoint, Point, Rect, wkt};

use super::{Solved, at, street, two_pairs};
use crate::tests::support::goals;
use crate::{Candidate, ExistingSite, Metric, Origin, Plan, PreviousSite, Problem, SiteType};

#[test]
fn a_site_names_only_what_the_problem_has() {
    let solved = two_pairs();
    solved.fails("faulty list of objects", |_, plan| plan.sites[0].objects.reverse());
    solved.fails("faulty list of objects", |_, plan| plan.sites[0].objects[1] = 4);
    solved.fails("faulty list of objects", |_, plan| plan.sites[0].weights.clear());
    solved.fails("faulty list of objects", |_, plan| plan.sites[0].distances.clear());
    solved.fails("origin that", |_, plan| plan.sites[0].origin = Origin::Existing(0));
    solved.fails("origin that", |_, plan| plan.sites[0].origin = Origin::Candidate(0));
    solved.fails("origin that", |problem, _| problem.candidates = Some(Vec::new()));
    solved.fails("type that", |_, plan| plan.sites[0].site_type = Some(0));
    solved.fails("type that", |problem, _| problem.site_types = vec![SiteType::new(5.0, 3.0, 1.0)]);
    solved.fails("stands nowhere", |_, plan| plan.sites[0].position.y = f64::NAN);
}

#[test]
fn a_site_keeps_to_its_capacity_and_states_its_terms() {
    let solved = two_pairs();
    solved.fails("negative weight", |_, plan| plan.sites[0].weights = vec![3.0, -1.0]);
    solved.fails("misstates its load", |_, plan| plan.sites[0].load = 1.0);
    solved.fails("misstates its capacity", |_, plan| plan.sites[0].capacity = 4.0);
    solved.fails("over capacity", |problem, plan| {
        problem.capacity = 1.999;
        plan.sites.iter_mut().for_each(|site| site.capacity = 1.999);
    });
    solved.fails("less than the least load", |problem, _| problem.goal = goals::min_load(2.5));
    solved.fails("misstates its cost", |_, plan| plan.sites[0].cost = Some(1.0));
}

#[test]
fn a_site_has_the_terms_of_its_type_and_its_candidate() {
    let mut problem = street(&[0.0, 4.0]);
    problem.site_types = vec![SiteType::new(5.0, 3.0, 7.0)];
    let candidate = Candidate { cost: Some(2.0), ..Candidate::new(Point(at(2.0)).into(), None) };
    problem.candidates = Some(vec![candidate]);
    let solved = Solved::new(problem);
    solved.fails("misstates its cost", |_, plan| plan.sites[0].cost = Some(7.0));
    solved.fails("misstates its cost", |_, plan| plan.sites[0].cost = None);
    solved.fails("out of range of", |problem, _| problem.site_types[0].radius = 1.0);
    solved.fails("misstates its capacity", |problem, _| {
        problem.candidates.as_mut().unwrap()[0].capacity = Some(2.0);
    });
}

#[test]
fn sites_are_numbered_from_one_or_as_before() {
    let solved = two_pairs();
    solved.fails("do not ascend", |_, plan| plan.sites[1].id = 1);
    solved.fails("do not count from 1", |_, plan| plan.sites[1].id = 3);
    let after = |id: i32, objects: Vec<u32>| {
        move |problem: &mut Problem, _: &mut Plan| {
            problem.previous = Some(vec![PreviousSite::new(id, at(2.0), objects)]);
        }
    };
    solved.fails("keeps its id but none", after(1, vec![2]));
    solved.fails("not numbered above", after(2, vec![2]));
    solved.fails("new id in place of an earlier one", after(0, vec![0]));
}

#[test]
fn an_existing_site_stays_where_it_is_and_is_one() {
    let mut problem = street(&[0.0, 4.0]);
    problem.existing = vec![ExistingSite::new(at(2.0), None)];
    let solved = Solved::new(problem);
    solved.fails("has moved", |problem, _| problem.existing[0].position.x += 1e-9);
    solved.fails("has two rows", |_, plan| twin(plan));
}

/// Adds a second site just like the first.
fn twin(plan: &mut Plan) {
    plan.sites.push(crate::Site { id: plan.sites.len() as i32 + 1, ..plan.sites[0].clone() });
}

#[test]
fn a_site_is_on_its_candidate_and_alone_on_a_point() {
    let mut problem = street(&[0.0, 4.0]);
    problem.candidates = Some(vec![Candidate::new(Point(at(2.0)).into(), None)]);
    let solved = Solved::new(problem);
    let misses = [
        MultiPoint::from(vec![at(1.0), at(2.000001)]).into(),
        wkt!(LINESTRING(0. 1e-9, 4. 1e-9)).into(),
        wkt!(POLYGON((-9. -9., 9. -9., 9. 9., -9. 9.), (1. -1., 3. -1., 3. 1., 1. 1.))).into(),
    ];
    for shape in misses {
        solved.fails("not on its candidate", |problem, _| {
            problem.candidates = Some(vec![Candidate::new(shape, None)]);
        });
    }
    solved.fails("shares its point", |_, plan| twin(plan));
}

#[test]
fn no_new_site_is_in_an_exclusion() {
    two_pairs().fails("site 2 is excluded", |problem, _| {
        problem.exclusions = vec![Rect::new((51.0, -1.0), (53.0, 1e-9)).to_polygon()];
    });
    let across = Problem::new(Metric::WGS84, vec![at(-175.0)], 5.0, 3.0);
    Solved::new(across).fails("is excluded", |problem, _| {
        problem.exclusions = vec![Rect::new((170.0, -1.0), (190.0, 1.0)).to_polygon()];
    });
}
