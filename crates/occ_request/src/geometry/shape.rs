//! A geometry as flat lists of its parts.

use std::mem::take;

use geo::{
    Coord, Geometry, GeometryCollection, LineString, MultiLineString, MultiPoint, MultiPolygon,
    Point, Polygon,
};

/// The vertices of a line or a ring.
pub type Path = Vec<Coord>;

/// The non-empty parts of a geometry, in two dimensions, however deeply they were nested.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shape {
    /// The points.
    pub points: Vec<Coord>,
    /// The lines.
    pub lines: Vec<Path>,
    /// The polygons: each one's shell, then its holes.
    pub polygons: Vec<Vec<Path>>,
}

impl Shape {
    /// Whether it has no part.
    pub fn is_empty(&self) -> bool {
        self.points.is_empty() && self.lines.is_empty() && self.polygons.is_empty()
    }

    /// Its position, if it is one point and nothing else.
    pub fn as_point(&self) -> Option<Coord> {
        match self.points[..] {
            [point] if self.lines.is_empty() && self.polygons.is_empty() => Some(point),
            _ => None,
        }
    }

    /// Every line and ring.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.lines.iter().chain(self.polygons.iter().flatten())
    }

    /// Every line and ring, in the order of [`Self::paths`].
    pub fn paths_mut(&mut self) -> impl Iterator<Item = &mut Path> {
        let rings = self.polygons.iter_mut().flatten();
        self.lines.iter_mut().chain(rings)
    }

    /// Every vertex.
    pub fn vertices(&self) -> impl Iterator<Item = Coord> {
        self.points.iter().chain(self.paths().flatten()).copied()
    }

    /// Every vertex, in the order of [`Self::vertices`].
    pub fn vertices_mut(&mut self) -> impl Iterator<Item = &mut Coord> {
        let rings = self.polygons.iter_mut().flatten();
        let paths = self.lines.iter_mut().chain(rings);
        self.points.iter_mut().chain(paths.flatten())
    }

    /// Adds the parts of any geometry.
    pub fn add(&mut self, geometry: Geometry) {
        match geometry {
            Geometry::Point(point) => self.points.push(point.0),
            Geometry::Line(line) => self.lines.push(vec![line.start, line.end]),
            Geometry::LineString(line) => self
                .lines
                .extend(Some(line.0).filter(|path| !path.is_empty())),
            Geometry::Polygon(polygon) if polygon.exterior().0.is_empty() => {}
            Geometry::Polygon(polygon) => {
                let (shell, holes) = polygon.into_inner();
                self.polygons.push(
                    [shell]
                        .into_iter()
                        .chain(holes)
                        .map(|ring| ring.0)
                        .collect(),
                );
            }
            Geometry::Rect(rect) => self.add(rect.to_polygon().into()),
            Geometry::Triangle(triangle) => self.add(triangle.to_polygon().into()),
            Geometry::MultiPoint(parts) => parts.into_iter().for_each(|part| self.add(part.into())),
            Geometry::MultiLineString(parts) => {
                parts.into_iter().for_each(|part| self.add(part.into()))
            }
            Geometry::MultiPolygon(parts) => {
                parts.into_iter().for_each(|part| self.add(part.into()))
            }
            Geometry::GeometryCollection(parts) => {
                parts.into_iter().for_each(|part| self.add(part))
            }
        }
    }

    /// It as its only part, unless it `is_multi`, or else as the narrowest type that holds all its
    /// parts.
    pub fn into_typed(self, is_multi: bool) -> Geometry {
        let counts = [self.points.len(), self.lines.len(), self.polygons.len()];
        match counts {
            _ if counts.iter().sum::<usize>() == 1 && !is_multi => self.into(),
            [(1..), 0, 0] => MultiPoint::from(self.points).into(),
            [0, (1..), 0] => MultiLineString::from_iter(self.lines).into(),
            [0, 0, (1..)] => MultiPolygon::from_iter(self.into_polygons()).into(),
            _ => self.into(),
        }
    }

    /// Its polygons.
    pub fn into_polygons(self) -> impl Iterator<Item = Polygon> {
        self.polygons.into_iter().filter_map(|rings| {
            let mut rings = rings.into_iter().map(LineString);
            Some(Polygon::new(rings.next()?, rings.collect()))
        })
    }

    /// Empties it, keeping its buffers.
    pub fn clear(&mut self) {
        self.points.clear();
        self.lines.clear();
        self.polygons.clear();
    }
}

impl From<Geometry> for Shape {
    fn from(geometry: Geometry) -> Self {
        let mut shape = Self::default();
        shape.add(geometry);
        shape
    }
}

impl From<Shape> for Geometry {
    fn from(mut shape: Shape) -> Self {
        let points = take(&mut shape.points)
            .into_iter()
            .map(|at| Point(at).into());
        let lines = take(&mut shape.lines)
            .into_iter()
            .map(|path| LineString(path).into());
        let polygons = shape.into_polygons().map(Self::from);
        let parts: Vec<Self> = points.chain(lines).chain(polygons).collect();
        match <[Self; 1]>::try_from(parts) {
            Ok([only]) => only,
            Err(parts) => Self::GeometryCollection(GeometryCollection(parts)),
        }
    }
}
