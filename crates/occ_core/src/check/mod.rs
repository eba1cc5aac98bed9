//! The independent check of a finished plan, against the problem as it was given.
//!
//! It shares the rule of range with the stages, and nothing else.

use geo::{Coord, Geometry, Intersects, Line, LinesIter, Polygon};
use rayon::prelude::*;

use crate::api::WEIGHT_TOLERANCE;
use crate::geometry::Space;
use crate::{Control, Error, Goal, Origin, Plan, Problem, Result, Site};

/// The sites whose every corner is checked against every object have at most this many pairs;
/// in larger ones, a regular sample of the objects is.
const MAX_PAIRS: usize = 256;

fn require(holds: bool, fault: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Internal(fault())) }
}

fn is_close(a: f64, b: f64) -> bool {
    (a - b).abs() <= WEIGHT_TOLERANCE * a.max(b)
}

pub(crate) fn check(problem: &Problem, plan: &Plan, control: &Control) -> Result<()> {
    let space = Space::new(problem.metric, problem.radius);
    plan.sites.par_iter().enumerate().try_for_each(|(index, site)| {
        control.check()?;
        let fault = site_fault(problem, &space, site);
        require(fault.is_none(), || format!("site {} {}", index + 1, fault.unwrap_or_default()))
    })?;
    check_origins(problem, plan)?;
    let served = check_objects(problem, plan, control)?;
    check_claims(problem, plan, served)
}

fn site_fault(problem: &Problem, space: &Space, site: &Site) -> Option<&'static str> {
    let known = site.objects.last().is_some_and(|&last| (last as usize) < problem.objects.len());
    if !known
        || !site.objects.is_sorted_by(|a, b| a < b)
        || site.weights.len() != site.objects.len()
    {
        return Some("has a faulty list of objects");
    }
    let centre = space.embed(site.position);
    let (tolerance, rounding) = (space.tolerance(centre), 3.0 * space.rounding(centre));
    let objects: Vec<_> =
        site.objects.iter().map(|&object| space.embed(problem.objects[object as usize])).collect();
    let farthest = objects.iter().map(|&object| space.distance(centre, object)).fold(0.0, f64::max);
    let load: f64 = site.weights.iter().sum();
    let capacity = match site.origin {
        Origin::Free => None,
        Origin::Existing(index) => problem.existing[index].capacity,
        Origin::Candidate(index) => problem.candidates.as_ref().and_then(|all| all[index].capacity),
    };
    let capacity = capacity.unwrap_or(problem.capacity);

    let ring = &site.region.exterior().0;
    let stride = (objects.len() * ring.len() / MAX_PAIRS).max(1);
    let corners_in_range = ring.iter().enumerate().all(|(index, &corner)| {
        let corner = space.embed(corner);
        let mut sample = objects.iter().skip(index % stride).step_by(stride);
        sample.all(|&object| {
            space.in_range(corner, object)
                || space.distance(corner, object) <= space.radius + 2.0 * tolerance
        })
    });
    let checks = [
        (farthest <= space.radius + tolerance + rounding, "is out of range of an object"),
        ((farthest - site.max_distance).abs() <= rounding, "misstates its greatest distance"),
        (
            site.weights.iter().all(|&weight| weight >= 0.0) && is_close(load, site.load),
            "misstates its load",
        ),
        (
            site.capacity == capacity && (load <= capacity || is_close(load, capacity)),
            "is over capacity",
        ),
        (is_allowed(problem, site), "stands where it may not"),
        (ring.len() >= 4 && site.region.intersects(&site.position), "is outside its region"),
        (corners_in_range, "has a region that reaches out of range"),
    ];
    checks.into_iter().find(|(holds, _)| !holds).map(|(_, fault)| fault)
}

fn is_allowed(problem: &Problem, site: &Site) -> bool {
    match (site.origin, &problem.candidates) {
        (Origin::Existing(index), _) => problem.existing[index].position == site.position,
        (Origin::Candidate(index), Some(candidates)) => {
            lies_on(&candidates[index].shape, site.position)
        }
        (origin, candidates) => origin == Origin::Free && candidates.is_none(),
    }
}

fn lies_on(shape: &Geometry, position: Coord) -> bool {
    let on_line = |line: Line| {
        let sizes = [line.start.x, line.start.y, line.end.x, line.end.y].map(f64::abs);
        let slack = 64.0 * f64::EPSILON * sizes.into_iter().fold(0.0, f64::max);
        geo::Distance::distance(&geo::Euclidean, position, &line) <= slack
    };
    let in_polygon =
        |polygon: &Polygon| polygon.intersects(&position) || polygon.lines_iter().any(on_line);
    match shape {
        Geometry::Point(_) | Geometry::MultiPoint(_) => shape.intersects(&position),
        Geometry::Line(line) => on_line(*line),
        Geometry::LineString(line) => line.0.contains(&position) || line.lines().any(on_line),
        Geometry::MultiLineString(lines) => {
            lines.iter().any(|line| line.0.contains(&position) || line.lines().any(on_line))
        }
        Geometry::Polygon(polygon) => in_polygon(polygon),
        Geometry::MultiPolygon(polygons) => polygons.iter().any(in_polygon),
        Geometry::Rect(rect) => in_polygon(&rect.to_polygon()),
        Geometry::Triangle(triangle) => in_polygon(&triangle.to_polygon()),
        Geometry::GeometryCollection(shapes) => shapes.iter().any(|shape| lies_on(shape, position)),
    }
}

/// How many sites a shape takes at `position`.
fn seats(shape: &Geometry, position: Coord) -> usize {
    match shape {
        Geometry::MultiPoint(points) => points.iter().filter(|point| point.0 == position).count(),
        Geometry::Point(point) => usize::from(point.0 == position),
        Geometry::GeometryCollection(shapes) => {
            shapes.iter().map(|shape| seats(shape, position)).fold(0, usize::saturating_add)
        }
        _ if lies_on(shape, position) => usize::MAX,
        _ => 0,
    }
}

/// No existing site has two rows, and no candidate point has two sites.
fn check_origins(problem: &Problem, plan: &Plan) -> Result<()> {
    let key = |site: &Site| match site.origin {
        Origin::Free => None,
        Origin::Existing(index) => Some((true, index, [0; 2])),
        Origin::Candidate(index) => {
            Some((false, index, [site.position.x, site.position.y].map(f64::to_bits)))
        }
    };
    let mut stands: Vec<_> = plan.sites.iter().filter_map(key).collect();
    stands.sort_unstable();
    for shared in stands.chunk_by(|a, b| a == b).filter(|run| run.len() > 1) {
        let (is_existing, index, position) = shared[0];
        let candidate =
            problem.candidates.as_ref().filter(|_| !is_existing).map(|all| &all[index].shape);
        let seats = candidate.map_or(1, |shape| seats(shape, position.map(f64::from_bits).into()));
        require(shared.len() <= seats, || format!("{} sites share one point", shared.len()))?;
    }
    Ok(())
}

/// Each object is served as the goal asks. Returns the weight served.
fn check_objects(problem: &Problem, plan: &Plan, control: &Control) -> Result<f64> {
    let mut taken = vec![f64::NAN; problem.objects.len()];
    for site in &plan.sites {
        control.check()?;
        for (&object, &weight) in site.objects.iter().zip(&site.weights) {
            let sum = &mut taken[object as usize];
            require(sum.is_nan() || problem.split, || format!("object {object} has two sites"))?;
            *sum = if sum.is_nan() { weight } else { *sum + weight };
        }
    }
    let may_fall_short = problem.goal != Goal::ServeAll;
    for (object, &sum) in taken.iter().enumerate() {
        let weight = problem.weight(object);
        let is_short = sum.is_nan() || (problem.split && sum < weight);
        require(is_close(sum, weight) || (is_short && may_fall_short), || {
            format!("object {object} has weight {weight}, and {sum} of it is served")
        })?;
    }
    let served = taken.iter().filter(|sum| !sum.is_nan());
    require(served.clone().count() == plan.summary.served, || {
        "the served objects are miscounted".into()
    })?;
    Ok(served.sum())
}

fn check_claims(problem: &Problem, plan: &Plan, served: f64) -> Result<()> {
    let summary = &plan.summary;
    let new_sites =
        plan.sites.iter().filter(|site| !matches!(site.origin, Origin::Existing(_))).count();
    let at_least = |a: f64, b: f64| a >= b || is_close(a, b);
    let meets_goal = match problem.goal {
        Goal::ServeAll | Goal::MinLoad(_) => true,
        Goal::MaxCost(money) => summary.cost.is_some_and(|cost| at_least(money, cost)),
        Goal::MaxSites(budget) | Goal::MinRadius(budget) => new_sites <= budget,
        Goal::Coverage(share) => at_least(served, share * summary.weight),
    };
    require(meets_goal, || format!("{new_sites} new sites serve {served}, which misses the goal"))?;
    require(new_sites == summary.new_sites && is_close(served, summary.served_weight), || {
        "the totals are wrong".into()
    })?;
    let bounds_hold =
        summary.lower_bound <= new_sites && at_least(summary.served_upper_bound, served);
    require(bounds_hold && (!summary.is_optimal || summary.lower_bound == new_sites), || {
        format!("the plan contradicts its own proof: {summary:?}")
    })
}
