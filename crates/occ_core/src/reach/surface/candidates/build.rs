//! Taking the candidates' geometries apart. What no object can reach is left out.

use geo::indexed::IntervalTreeMultiPolygon;
use geo::orient::{Direction, Orient};
use geo::{BoundingRect, Coord, CoordsIter, Geometry, LineString, MultiPolygon, Polygon};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Line, Rectangle};

use super::{Area, CandidatePoint, Candidates, Segment};
use crate::geometry::{KdTree, Space, Vec3};
use crate::model::Model;
use crate::runtime::Reserved;
use crate::{Candidate, Control, Result};

/// On the globe, how far an edge may lie from its chord, as a share of `r`: a smaller one makes
/// more edges, a larger one makes the bound and the search differ more.
const EDGE_ERROR: f64 = 1e-5;
/// The memory of one spot or edge with its place in a tree, or of one vertex of an area.
const PART_BYTES: usize = 400;

impl<'a> Candidates<'a> {
    pub(crate) fn new(
        model: &'a Model<'a>,
        space: &Space,
        given: &[Candidate],
        memory: &mut Reserved,
    ) -> Result<Self> {
        let (objects, control) = (&model.tree, model.control);
        let edge_error = match space.is_planar() {
            true => 0.0,
            false => (EDGE_ERROR * space.radius).max(space.tolerance(Vec3::default())),
        };
        let candidates = Self {
            space: space.clone(),
            spots: Vec::new(),
            edges: Vec::new(),
            areas: Vec::new(),
            spot_tree: RTree::new(),
            edge_tree: RTree::new(),
            area_tree: RTree::new(),
            model,
            edge_error,
        };
        let mut builder =
            Builder { candidates, boxes: Vec::new(), candidate: 0, objects, memory, control };
        for candidate in given {
            builder.add(&candidate.shape)?;
            builder.candidate += 1;
        }

        let Builder { mut candidates, boxes, .. } = builder;
        let spots = candidates
            .spots
            .iter()
            .zip(0..)
            .map(|(spot, index)| GeomWithData::new(spot.at.0, index));
        candidates.spot_tree = RTree::bulk_load(spots.collect());
        control.check()?;
        let chord = |(edge, index): (&Segment, u32)| {
            GeomWithData::new(Line::new(edge.ends[0].0, edge.ends[1].0), index)
        };
        candidates.edge_tree =
            RTree::bulk_load(candidates.edges.iter().zip(0..).map(chord).collect());
        candidates.area_tree = RTree::bulk_load(boxes);
        Ok(candidates)
    }
}

struct Builder<'a, 'b, 'c> {
    candidates: Candidates<'c>,
    boxes: Vec<GeomWithData<Rectangle<[f64; 2]>, u32>>,
    candidate: u32,
    objects: &'a KdTree,
    memory: &'a mut Reserved<'b>,
    control: &'a Control,
}

impl Builder<'_, '_, '_> {
    fn add(&mut self, shape: &Geometry) -> Result<()> {
        match shape {
            Geometry::Point(point) => self.add_spot(point.0),
            Geometry::MultiPoint(points) => {
                points.iter().try_for_each(|point| self.add_spot(point.0))
            }
            Geometry::Line(line) => self.add_line(&LineString::from(line), None),
            Geometry::LineString(line) => self.add_line(line, None),
            Geometry::MultiLineString(lines) => {
                lines.iter().try_for_each(|line| self.add_line(line, None))
            }
            Geometry::Polygon(polygon) => self.add_area(polygon),
            Geometry::MultiPolygon(polygons) => {
                polygons.iter().try_for_each(|polygon| self.add_area(polygon))
            }
            Geometry::Rect(rect) => self.add_area(&rect.to_polygon()),
            Geometry::Triangle(triangle) => self.add_area(&triangle.to_polygon()),
            Geometry::GeometryCollection(shapes) => {
                shapes.iter().try_for_each(|shape| self.add(shape))
            }
        }
    }

    /// Whether an object may be in range of a site within `slack` of `at`.
    fn is_wanted(&self, at: Vec3, slack: f64) -> Result<bool> {
        self.control.check()?;
        Ok(self.objects.touches(at, self.candidates.space.outer_radius(at) + slack))
    }

    fn add_spot(&mut self, coord: Coord) -> Result<()> {
        let at = self.candidates.space.embed(coord);
        if self.is_wanted(at, 0.0)? {
            self.memory.grow(PART_BYTES)?;
            self.candidates.spots.push(CandidatePoint { coord, at, candidate: self.candidate });
        }
        Ok(())
    }

    fn add_area(&mut self, polygon: &Polygon) -> Result<()> {
        let Some(bounds) = polygon.bounding_rect() else { return Ok(()) };
        self.memory.grow(polygon.coords_count() * PART_BYTES)?;
        let area = self.candidates.areas.len() as u32;
        let index = |rings: &[LineString]| {
            let filled = rings.iter().map(|ring| Polygon::new(ring.clone(), Vec::new()));
            IntervalTreeMultiPolygon::new(
                &MultiPolygon::from_iter(filled).orient(Direction::Default),
            )
        };
        let (shell, holes) =
            (index(std::slice::from_ref(polygon.exterior())), index(polygon.interiors()));
        self.candidates.areas.push(Area { shell, holes, candidate: self.candidate });
        let bounds = Rectangle::from_corners(bounds.min().into(), bounds.max().into());
        self.boxes.push(GeomWithData::new(bounds, area));
        let mut rings = std::iter::once(polygon.exterior()).chain(polygon.interiors());
        rings.try_for_each(|ring| self.add_line(ring, Some(area)))
    }

    fn add_line(&mut self, line: &LineString, area: Option<u32>) -> Result<()> {
        let mut pieces = line.lines().filter(|piece| piece.start != piece.end).peekable();
        match (pieces.peek(), line.0.first()) {
            // A line of no length is a point that takes any number of sites.
            (None, Some(&only)) => self.add_edge([only; 2], area),
            _ => pieces.try_for_each(|piece| self.add_edge([piece.start, piece.end], area)),
        }
    }

    /// Halves an edge until each half is near its chord.
    fn add_edge(&mut self, coords: [Coord; 2], area: Option<u32>) -> Result<()> {
        let (space, [start, end]) = (&self.candidates.space, coords);
        let mut ends = coords.map(|coord| space.embed(coord));
        let stray = |share: f64| {
            let on_chord = ends[0] + (ends[1] - ends[0]) * share;
            (space.embed(start + (end - start) * share) - on_chord).length()
        };
        let stray = match space.is_planar() {
            true => 0.0,
            false => [0.25, 0.5, 0.75].map(stray).into_iter().fold(0.0, f64::max),
        };
        let half = 0.5 * (ends[1] - ends[0]).length();
        if !self.is_wanted((ends[0] + ends[1]) * 0.5, half + 2.0 * stray)? {
            return Ok(());
        }
        let space = &self.candidates.space;
        if 1.5 * stray > self.candidates.edge_error {
            let middle = (start + end) / 2.0;
            self.add_edge([start, middle], area)?;
            return self.add_edge([middle, end], area);
        }
        if half * half < f64::MIN_POSITIVE {
            // Any direction serves a chord that is only a point.
            ends[1].0[0] += space.rounding(ends[0]);
        }
        self.memory.grow(PART_BYTES)?;
        self.candidates.edges.push(Segment { coords, ends, candidate: self.candidate, area });
        Ok(())
    }
}
