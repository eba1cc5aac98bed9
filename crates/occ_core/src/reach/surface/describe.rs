//! A finished site in the problem's coordinates: its position, distances and feasible region.

use geo::{Coord, Point, Polygon};

use super::Surface;
use crate::geometry::{Space, Vec3, enclosing_centre, region};
use crate::model::{Location, Support};
use crate::reach::Description;
use crate::{Control, Metric, Result};

pub(super) fn describe(
    surface: &Surface,
    site: &Location,
    objects: &[u32],
    is_drawn: bool,
) -> Result<Description> {
    let (problem, space) = (surface.model.problem, &surface.drawn[site.site_type]);
    let coords = objects.iter().map(|&object| problem.objects[object as usize]);
    let (position, candidate) = match (site.support, &surface.candidates) {
        (Support::Existing(index), _) => (problem.existing[index as usize].position, None),
        (support, Some(candidates)) if let Some(position) = candidates.coord(site) => {
            (position, candidates.candidate(support))
        }
        _ => (space.coord_among(site.centre, coords.clone()), None),
    };
    let centre = space.embed(position);
    let points: Vec<Vec3> = coords.map(|coord| space.embed(coord)).collect();
    let distances = points.iter().map(|&point| space.distance(centre, point)).collect();
    let mut description = Description {
        position,
        candidate,
        region: Point(position).into(),
        road_spot: None,
        distances,
    };
    if !is_drawn {
        return Ok(description);
    }
    let is_unlimited = problem.is_unlimited(site.site_type, &[]);
    let radii = objects.iter().map(|&object| problem.rules.radius(object as usize));
    let mut limited = Vec::from_iter(points.iter().copied().zip(radii));
    limited.retain(|one| !is_unlimited || one.1.is_finite());
    limited.dedup();
    let is_own = |radius: f64| is_unlimited || radius < space.radius;
    let own = Vec::from_iter(
        limited.iter().filter(|one| is_own(one.1)).map(|one| space.with_radius(one.1)),
    );
    let mut own = own.iter();
    let served = |&(at, radius): &(Vec3, f64)| {
        (at, is_own(radius).then(|| own.next()).flatten().unwrap_or(space))
    };
    let served = Vec::from_iter(limited.iter().map(served));
    // A free site stands on the centre of its objects, unless something holds it elsewhere.
    let is_central = site.support == Support::Free
        && problem.previous.is_none()
        && problem.rules.spacing.is_none()
        && problem.rules.radii.is_none()
        && !problem.stands_at_median();
    let hub = (!is_central)
        .then(|| enclosing_centre(space, &Vec::from_iter(served.iter().map(|one| one.0))));
    let hub = hub.filter(|&hub| served.iter().all(|&(point, range)| range.in_range(hub, point)));
    description.region =
        region(hub.unwrap_or(centre), position, &served, surface.model.control)?.into();
    if let Some(candidates) = surface.candidates.as_ref().filter(|_| site.is_new()) {
        super::clip::exclude(candidates, &mut description, surface.model.control)?;
    }
    Ok(description)
}

/// Where one freely placed site reaches all `objects`, if there are any and it can.
pub(crate) fn feasible_region(
    metric: Metric,
    objects: &[Coord],
    radius: f64,
    control: &Control,
) -> Result<Option<Polygon>> {
    let _memory = control.reserve(6 * size_of_val(objects), "the objects")?;
    let space = Space::new(metric, radius);
    let mut points: Vec<_> = objects.iter().map(|&object| space.embed(object)).collect();
    points.sort_unstable_by(Vec3::order);
    let are_near = |&first: &Vec3| {
        points.iter().all(|point| point.chord2(first).sqrt() <= 2.0 * space.outer_radius(first))
    };
    if !points.first().is_some_and(are_near) {
        return Ok(None);
    }
    let centre = enclosing_centre(&space, &points);
    if !points.iter().all(|&point| space.in_range(centre, point)) {
        return Ok(None);
    }
    let position = space.coord_among(centre, objects.iter().copied());
    let served = Vec::from_iter(points.into_iter().map(|point| (point, &space)));
    region(centre, position, &served, control).map(Some)
}
