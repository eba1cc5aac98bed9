//! Any geometry as its points, lines and polygons.

use std::borrow::Cow;

use geo::{Coord, Geometry, Polygon};

/// One simple part of a geometry.
pub(crate) enum Part<'a> {
    Point(Coord),
    /// Its vertices, of which there is at least one.
    Line(Cow<'a, [Coord]>),
    Polygon(Cow<'a, Polygon>),
}

/// Visits the parts that are not empty, in their order, until `visit` fails.
pub(crate) fn visit_parts<'a, E>(
    shape: &'a Geometry,
    visit: &mut impl FnMut(Part<'a>) -> Result<(), E>,
) -> Result<(), E> {
    let line = |line: &'a geo::LineString| Part::Line(Cow::Borrowed(&line.0));
    let polygon = |polygon: &'a Polygon| Part::Polygon(Cow::Borrowed(polygon));
    let mut one = |part: Part<'a>| match &part {
        Part::Line(vertices) if vertices.is_empty() => Ok(()),
        Part::Polygon(polygon) if polygon.exterior().0.is_empty() => Ok(()),
        _ => visit(part),
    };
    match shape {
        Geometry::Point(point) => one(Part::Point(point.0)),
        Geometry::MultiPoint(all) => all.iter().try_for_each(|point| one(Part::Point(point.0))),
        Geometry::Line(edge) => one(Part::Line(Cow::Owned(vec![edge.start, edge.end]))),
        Geometry::LineString(only) => one(line(only)),
        Geometry::MultiLineString(all) => all.iter().map(line).try_for_each(one),
        Geometry::Polygon(only) => one(polygon(only)),
        Geometry::MultiPolygon(all) => all.iter().map(polygon).try_for_each(one),
        Geometry::Rect(rect) => one(Part::Polygon(Cow::Owned(rect.to_polygon()))),
        Geometry::Triangle(triangle) => one(Part::Polygon(Cow::Owned(triangle.to_polygon()))),
        Geometry::GeometryCollection(all) => all.iter().try_for_each(|one| visit_parts(one, visit)),
    }
}
