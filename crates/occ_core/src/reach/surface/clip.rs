//! A new site's feasible region, cut to where the site may stand.
//!
//! Points and lines are tested against the region, and polygons go through an [`Overlay`]. The cost
//! follows the places within one radius of the site's first item.

use geo::{Coord, GeometryCollection, Line};
use geo::{
    Geometry, Intersects, LineString, MultiLineString, MultiPoint, MultiPolygon, Point, Polygon,
};

use super::Surface;
use super::candidates::{Candidates, Wanted};
use crate::geometry::{Overlay, Polygons, point_at, window_of};
use crate::model::{Divisibility, Location, Support};
use crate::reach::{Description, Needs};
use crate::{Control, Result};

/// Keeps the part of the region outside the exclusions that holds the site.
pub(super) fn exclude(
    candidates: &Candidates,
    site: &mut Description,
    control: &Control,
) -> Result<()> {
    if let Geometry::Polygon(region) = &site.region
        && candidates.exclusions().has_more_edges_in(window_of(region), 0)
    {
        let mut overlay = Overlay::new(region, site.position);
        overlay.keep_outside(candidates.exclusions(), control)?;
        set_region(site, Parts { polygons: overlay.parts(), ..Parts::default() });
    }
    Ok(())
}

/// Keeps the part of the region on the candidates that meet `needs`.
pub(super) fn clip(
    surface: &Surface,
    location: &Location,
    needs: &Needs,
    site: &mut Description,
) -> Result<()> {
    let (model, site_type) = (surface.model, location.site_type);
    let candidates = surface.candidates.as_ref().filter(|_| model.problem.candidates.is_some());
    let (Some(candidates), Geometry::Polygon(whole)) = (candidates, &site.region) else {
        return Ok(());
    };
    let (amount, most_cost) = (needs.load, needs.most_cost);
    let wanted = Wanted {
        site_type,
        amount,
        divisibility: Divisibility::Whole,
        most_cost,
        group: location.group,
    };
    let region = Polygons::new(model.problem.metric, [whole], model.control)?;
    let (first, mut parts) = (model.at(needs.items[0]), Parts::default());
    let radius = surface.drawn[site_type].outer_radius(first);

    let is_free = |other: &Location| {
        other.candidate_point().is_some_and(|point| needs.vacancy.is_free(point))
    };
    for stack in candidates.stacks_near(first, radius) {
        let free = candidates.free_point(stack, wanted, 0, is_free);
        let coord = free.and_then(|other| candidates.coord(&other));
        parts.points.extend(coord.and_then(|coord| Some(Point(region.holders(coord).next()?.1))));
    }

    let mut segments: Vec<u32> = candidates.segments_near(first, radius).collect();
    segments.retain(|&segment| wanted.admits(&candidates.segment_terms(segment, site_type)));
    segments.sort_unstable();
    for segment in segments {
        model.control.check()?;
        let Some(line) = candidates.line(segment) else { continue };
        let turn = region.turn_toward(0, point_at(line, 0.5));
        let line = Line::new(line.start + turn, line.end + turn);
        for (_, [from, to]) in region.stretches_inside(line) {
            let is_own = matches!(location.support,
                Support::Segment(own, share) if own == segment && (from..=to).contains(&share));
            let through = is_own.then_some(site.position);
            parts.add_line([Some(point_at(line, from)), through, Some(point_at(line, to))]);
        }
    }

    if candidates.has_polygons() {
        let suits = |polygon: u32| {
            wanted.admits(&candidates.location(first, Support::Polygon(polygon), site_type))
        };
        let mut overlay = Overlay::new(whole, site.position);
        overlay.keep_inside(candidates.polygons(), suits, model.control)?;
        parts.polygons = overlay.parts();
    }
    set_region(site, parts);
    Ok(())
}

#[derive(Default)]
struct Parts {
    points: Vec<Point>,
    lines: Vec<LineString>,
    polygons: Vec<Polygon>,
}

impl Parts {
    /// Continues the last line if that ends where this starts.
    fn add_line(&mut self, vertices: [Option<Coord>; 3]) {
        let mut vertices: Vec<Coord> = vertices.into_iter().flatten().collect();
        vertices.dedup();
        match self.lines.last_mut().filter(|last| last.0.last() == vertices.first()) {
            Some(last) => last.0.extend(&vertices[1..]),
            None if vertices.len() == 1 => self.points.push(Point(vertices[0])),
            None => self.lines.push(LineString(vertices)),
        }
    }

    fn holds(&self, position: Coord) -> bool {
        self.points.contains(&Point(position))
            || self.lines.iter().any(|line| line.0.contains(&position))
            || self.polygons.iter().any(|polygon| polygon.intersects(&position))
    }
}

/// Makes the region the simplest geometry of these parts and the site's own position.
fn set_region(site: &mut Description, mut parts: Parts) {
    fn gathered<T: Into<Geometry>>(
        mut all: Vec<T>,
        many: fn(Vec<T>) -> Geometry,
    ) -> Option<Geometry> {
        if all.len() > 1 { Some(many(all)) } else { all.pop().map(T::into) }
    }
    if !parts.holds(site.position) {
        parts.points.push(Point(site.position));
    }
    parts.points.sort_by(|a, b| a.x().total_cmp(&b.x()).then(a.y().total_cmp(&b.y())));
    parts.points.dedup();
    let kinds = [
        gathered(parts.polygons, |all| MultiPolygon(all).into()),
        gathered(parts.lines, |all| MultiLineString(all).into()),
        gathered(parts.points, |all| MultiPoint(all).into()),
    ];
    let collection = |all| Geometry::GeometryCollection(GeometryCollection(all));
    site.region =
        gathered(kinds.into_iter().flatten().collect(), collection).expect("it holds the site");
}
