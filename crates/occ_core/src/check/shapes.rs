//! Covered shapes have no gap.
//!
//! Each edge is halved, and each polygon's box quartered, until a piece lies in one site's disk or
//! outside the shape. A point of the shape in no disk is a gap. A piece no larger than the tolerance
//! of range passes with its middle. The pieces are O(log) for each place where two rims, or a rim and
//! an edge, come near each other.

use geo::indexed::IntervalTreeMultiPolygon;
use geo::orient::{Direction, Orient};
use geo::{BoundingRect, Contains, Coord, Intersects, Line, MultiPolygon, Polygon, Rect};
use rayon::prelude::*;

use super::objects::Served;
use super::{Case, require};
use crate::geometry::{Bounds, Part, Space, Vec3, rings_of, visit_parts};
use crate::runtime::Lists;
use crate::{Control, Result};

/// Where a site serves one shape: up to the distance that it states.
#[derive(Clone, Copy, Default)]
struct ServedDisk {
    centre: Vec3,
    radius: f64,
}

pub(super) fn check(case: Case, served: &Served) -> Result<()> {
    let (problem, shapes) = (case.problem, &case.problem.shapes);
    if shapes.is_empty() {
        return Ok(());
    }
    let space = &Space::new(problem.metric, case.greatest_radius());
    let disks = case.plan.sites.iter().flat_map(|site| {
        let centre = space.embed(site.position);
        site.objects.iter().zip(&site.distances).filter_map(move |(object, &distance)| {
            let shape = shapes.binary_search_by_key(object, |shape| shape.0).ok()?;
            Some((shape as u32, ServedDisk { centre, radius: distance + space.tolerance(centre) }))
        })
    });
    let disks = Lists::grouped(shapes.len(), disks);
    let is_listed =
        |object| case.plan.left_out.binary_search_by_key(&object, |one| one.object).is_ok();
    shapes.par_iter().enumerate().try_for_each(|(index, &(object, ref shape))| {
        if !served.is_whole(case, object) || is_listed(object) {
            return Ok(());
        }
        let (widest_disk, disks) = (problem.metric.widest_disk(), &disks[index]);
        let search = GapSearch { space, widest_disk, object, control: case.control };
        visit_parts(shape, &mut |part| match part {
            Part::Point(point) => search.along(&[point], disks),
            Part::Line(vertices) => search.along(&vertices, disks),
            Part::Polygon(polygon) => {
                rings_of(&polygon).try_for_each(|ring| search.along(&ring.0, disks))?;
                search.in_polygon(&polygon, disks)
            }
        })
    })
}

struct GapSearch<'a> {
    space: &'a Space,
    /// The radius of a disk that is less than half of the world.
    widest_disk: f64,
    object: u32,
    control: &'a Control,
}

/// What the disks do to the box between two corners.
enum Holding {
    /// One holds all of it, or it is too small to divide and one holds its middle.
    Held,
    /// These may hold some of it, and one holds its middle if `holds_middle`.
    Open { near: Vec<ServedDisk>, holds_middle: bool, is_smallest: bool },
}

impl GapSearch<'_> {
    fn judge(&self, [low, high]: [Coord; 2], disks: &[ServedDisk]) -> Result<Holding> {
        self.control.check()?;
        let middle = self.space.embed((low + high) / 2.0);
        let spread = 0.5 * self.space.longest_line(low, high);
        let is_smallest = spread <= self.space.tolerance(middle);
        let (mut near, mut holds_middle) = (Vec::new(), false);
        for &disk in
            disks.iter().filter(|disk| disk.centre.chord2(middle).sqrt() <= disk.radius + spread)
        {
            let depth = disk.radius - self.space.distance(disk.centre, middle);
            if depth >= if is_smallest { 0.0 } else { spread } {
                return Ok(Holding::Held);
            }
            holds_middle |= depth >= 0.0;
            near.push(disk);
        }
        Ok(Holding::Open { near, holds_middle, is_smallest })
    }

    fn require_held(&self, is_held: bool, at: Coord) -> Result<()> {
        require(is_held, || format!("object {} has a gap at ({}, {})", self.object, at.x, at.y))
    }

    fn along(&self, vertices: &[Coord], disks: &[ServedDisk]) -> Result<()> {
        let holds_all = |disk: &ServedDisk| {
            vertices
                .iter()
                .all(|&at| self.space.distance(disk.centre, self.space.embed(at)) <= disk.radius)
        };
        // Edges are straight only on the plane.
        if vertices.is_empty() || (self.space.is_planar() && disks.iter().any(holds_all)) {
            return Ok(());
        }
        let corners = Bounds::flat(vertices.iter().copied()).corners();
        let Holding::Open { near, holds_middle, .. } = self.judge(corners, disks)? else {
            return Ok(());
        };
        if vertices.len() > 2 {
            self.along(&vertices[..=vertices.len() / 2], &near)?;
            return self.along(&vertices[vertices.len() / 2..], &near);
        }
        let (start, end) = (vertices[0], vertices[vertices.len() - 1]);
        let middle = (start + end) / 2.0;
        self.require_held(holds_middle, middle)?;
        self.along(&[start, middle], &near)?;
        self.along(&[middle, end], &near)
    }

    /// For a polygon whose rings have no gap.
    fn in_polygon(&self, polygon: &Polygon, disks: &[ServedDisk]) -> Result<()> {
        let Some(bounds) = polygon.bounding_rect() else { return Ok(()) };
        let corners = [bounds.min(), bounds.max()];
        let is_small = self.space.is_planar() || bounds.width() < 180.0;
        // The rest of the world is connected, and too large to lie within an outline in one disk.
        let is_enclosed = matches!(disks, [only] if is_small && only.radius <= self.widest_disk);
        if is_enclosed || matches!(self.judge(corners, disks)?, Holding::Held) {
            return Ok(());
        }
        let filled = |rings: &[geo::LineString]| {
            let polygons = rings.iter().map(|ring| Polygon::new(ring.clone(), Vec::new()));
            IntervalTreeMultiPolygon::new(
                &MultiPolygon::from_iter(polygons).orient(Direction::Default),
            )
        };
        let shell = filled(std::slice::from_ref(polygon.exterior()));
        let holes = filled(polygon.interiors());
        let edges: Vec<Line> = rings_of(polygon).flat_map(|ring| ring.lines()).collect();
        self.in_box(corners, &edges, disks, &|point| {
            shell.contains(&point) && !holes.contains(&point)
        })
    }

    /// `edges` are those of the polygon that may meet the box.
    fn in_box(
        &self,
        [low, high]: [Coord; 2],
        edges: &[Line],
        disks: &[ServedDisk],
        is_inside: &dyn Fn(Coord) -> bool,
    ) -> Result<()> {
        let Holding::Open { near, holds_middle, is_smallest } = self.judge([low, high], disks)?
        else {
            return Ok(());
        };
        let (middle, frame) = ((low + high) / 2.0, Rect::new(low, high));
        let meets = |edge: &&Line| edge.intersects(&frame);
        let edges: Vec<Line> = edges.iter().filter(meets).copied().collect();
        let is_inner = (edges.is_empty() || !holds_middle) && is_inside(middle);
        self.require_held(holds_middle || !is_inner, middle)?;
        if is_smallest || (edges.is_empty() && !is_inner) {
            return Ok(());
        }
        for corner in [low, high, Coord { x: low.x, y: high.y }, Coord { x: high.x, y: low.y }] {
            let quarter = Rect::new(corner, middle);
            self.in_box([quarter.min(), quarter.max()], &edges, &near, is_inside)?;
        }
        Ok(())
    }
}
