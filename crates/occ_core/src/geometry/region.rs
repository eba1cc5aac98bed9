//! The feasible region (the paper's Definition 3) as a polygon.
//!
//! It is drawn around its *hub*, the point whose farthest object is nearest. On the globe the disks
//! are drawn in the stereographic map around the hub, where circles stay circles, and each vertex
//! is then checked against true distances. The cost is the objects times the vertices.

use std::f64::consts::TAU;

use geo::{ConvexHull, Coord, LineString, Polygon};

use super::chart::Chart;
use super::outline::{Disk, Outline};
use super::{Space, Vec2, Vec3};
use crate::{Control, Result};

/// Regions are drawn at `r` plus this many `t`. A site is within `r + t` of its objects, so it
/// has room inside; and rounding has room before `r + 2t`.
const WIDENING: f64 = 1.5;
/// On the globe, the most of an arc that an edge spans: it then strays by 0.05% of `r`.
const GLOBE_EDGE_ANGLE: f64 = 0.063;
/// How far an edge that is straight in lon/lat may leave the geodesic: as a share of `r`, and of
/// its distance from the hub.
const GLOBE_EDGE_STRAY: (f64, f64) = (3e-4, 2e-3);
/// The most degrees of longitude that an edge spans, which matters beside a pole.
const GLOBE_EDGE_DEGREES: f64 = 20.0;
/// The points of an outline whose mean is taken for its middle.
const RAYS: u8 = 16;
/// Halving a direction this often exhausts a float.
const MAX_HALVINGS: usize = 48;

/// An object, with the range from which it is served.
pub(crate) type Served<'a> = (Vec3, &'a Space);

/// The region from which all `objects` are in range. They are from `hub` and from `site`, and the
/// polygon holds both.
pub(crate) fn region(
    hub: Vec3,
    site: Coord,
    objects: &[Served],
    control: &Control,
) -> Result<Polygon> {
    let mut drawing = Drawing::new(hub, site, objects);
    if drawing.is_uneven {
        drawing = drawing.deeper();
    }
    let (space, hub) = (drawing.space, drawing.hub);
    let max_angle = if space.is_planar() { f64::INFINITY } else { GLOBE_EDGE_ANGLE };
    let mut ring = drawing.outline.ring(max_angle, control)?;
    drawing.make_room_for_site(&mut ring);
    if space.is_planar() {
        let corners = ring.iter().map(|&offset| space.coord(drawing.chart.point(offset)));
        return Ok(simple_polygon(corners.collect(), space.coord(hub)));
    }
    let corners = ring.into_iter().map(|offset| control.check().map(|()| drawing.corner(offset)));
    Ok(drawing.geographic_polygon(&corners.collect::<Result<Vec<_>>>()?))
}

/// Each item with the next, and the last with the first.
fn edges<T>(ring: &[T]) -> impl Iterator<Item = (&T, &T)> {
    ring.iter().zip(ring.iter().cycle().skip(1))
}

/// Rounding can fold a sliver's outline over itself; its hull is then the polygon.
fn simple_polygon(ring: Vec<Coord>, hub: Coord) -> Polygon {
    let spoke = |corner: &Coord| Vec2([corner.x - hub.x, corner.y - hub.y]);
    let turns_left = edges(&ring)
        .all(|(from, to)| spoke(from).cross(spoke(to)) > 1e-12 * spoke(from).dot(spoke(to)).abs());
    let polygon = closed(ring);
    if turns_left { polygon } else { polygon.convex_hull() }
}

fn closed(mut ring: Vec<Coord>) -> Polygon {
    ring.push(ring[0]);
    ring.dedup();
    ring.shrink_to_fit();
    Polygon::new(LineString(ring), Vec::new())
}

/// A vertex on the globe.
#[derive(Clone, Copy)]
struct Corner {
    /// On the stereographic map.
    offset: Vec2,
    at: Vec3,
    coord: Coord,
}

struct Drawing<'a> {
    /// The narrowest range.
    space: &'a Space,
    hub: Vec3,
    site: Coord,
    objects: &'a [Served<'a>],
    is_uneven: bool,
    chart: Chart<'a>,
    outline: Outline,
}

fn drawn_radius(range: &Space, hub: Vec3) -> f64 {
    range.radius + WIDENING * range.tolerance(hub)
}

/// A distance from the middle of a stereographic map, as drawn on it.
fn on_map(chart: &Chart, length: f64) -> f64 {
    let half = 0.5 * chart.curvature;
    if half == 0.0 { length } else { libm::tan(length * half) / half }
}

impl<'a> Drawing<'a> {
    fn new(hub: Vec3, site: Coord, objects: &'a [Served]) -> Self {
        let ranges = objects.iter().map(|object| object.1);
        let space =
            ranges.min_by(|a, b| a.radius.total_cmp(&b.radius)).expect("there is an object");
        let is_uneven = objects.iter().any(|object| object.1.radius > space.radius);
        let chart = Chart::new(space, hub);
        let disks = objects.iter().map(|&(object, range)| {
            let ((direction, distance), radius) = (chart.polar(object), drawn_radius(range, hub));
            Disk::new(
                direction,
                on_map(&chart, radius - distance),
                on_map(&chart, radius + distance),
            )
        });
        let outline = Outline::new(disks.collect(), is_uneven);
        Self { space, hub, site, objects, is_uneven, chart, outline }
    }

    /// The same around a hub well inside. Among unequal ranges, the first may lie on the outline.
    fn deeper(self) -> Self {
        let ray =
            |ray: u8| self.outline.point(Vec2::at_angle(f64::from(ray) * TAU / f64::from(RAYS)));
        let sum = (0..RAYS).map(ray).fold(Vec2::default(), |sum, point| sum + point);
        let hub = self.chart.point(sum * f64::from(RAYS).recip());
        let is_inside = self.objects.iter().all(|&(object, range)| range.in_range(hub, object));
        if is_inside { Self::new(hub, self.site, self.objects) } else { self }
    }

    /// An edge could cut off a site that is near the outline, so this adds a vertex behind it.
    fn make_room_for_site(&self, ring: &mut Vec<Vec2>) {
        let (direction, distance) = self.chart.polar(self.space.embed(self.site));
        let vertex = self.outline.point(direction);
        if on_map(&self.chart, distance) < 0.5 * vertex.length() {
            return;
        }
        ring.retain(|other| (*other - vertex).length() > 1e-6 * vertex.length());
        let is_across =
            |(from, to): (&Vec2, &Vec2)| from.cross(direction) > 0.0 && direction.cross(*to) >= 0.0;
        let before = edges(ring).position(is_across);
        before.inspect(|before| ring.insert(before + 1, vertex));
    }

    /// The point of the true outline toward `offset` on the map.
    fn corner(&self, offset: Vec2) -> Corner {
        let (half, direction) = (0.5 * self.chart.curvature, offset.unit());
        let mut length = libm::atan(offset.length() * half) / half;
        if self.objects.iter().any(|object| object.1.rim_error() > self.space.rounding(self.hub)) {
            length = self.true_length(direction, length);
        }
        let at = self.chart.point(direction * length);
        Corner { offset: direction * on_map(&self.chart, length), at, coord: self.space.coord(at) }
    }

    /// Corrects the length of a ray for the spheroid, by the secant method from outside.
    fn true_length(&self, direction: Vec2, guess: f64) -> f64 {
        let excess = |length: f64| {
            let at = self.chart.point(direction * length);
            let outer =
                self.objects.iter().filter(|object| object.0.chord2(at) > object.1.safe_chord2(at));
            let beyond = outer
                .map(|&(object, range)| range.distance(at, object) - drawn_radius(range, self.hub));
            (length, beyond.fold(self.space.radius - drawn_radius(self.space, self.hub), f64::max))
        };
        let precision = 0.05 * self.space.tolerance(self.hub);
        let step = (guess * self.space.rim_error() / self.space.radius).max(precision);
        let mut near = excess(guess);
        for doubling in 0..MAX_HALVINGS as i32 {
            if near.1 >= -precision {
                break;
            }
            near = excess(guess + step * 2f64.powi(doubling));
        }
        // The excess is convex along the ray, so from outside the secants never pass the outline.
        let mut far = if near.1 > precision { excess(near.0 + 4.0 * step) } else { near };
        while near.1 > precision && far.1 > near.1 {
            (far, near) = (near, excess(near.0 - near.1 * (far.0 - near.0) / (far.1 - near.1)));
        }
        near.0
    }

    /// The middle of the geodesic between two corners. The region is convex, so it is inside.
    fn corner_between(&self, from: &Corner, to: &Corner) -> Corner {
        let at = self.space.settle((from.at + to.at) * 0.5);
        Corner { offset: (from.offset + to.offset) * 0.5, at, coord: self.space.coord(at) }
    }

    /// Appends `from`, and the corners that keep the edge to `to` short enough to be straight.
    fn subdivide(&self, from: Corner, to: Corner, depth: usize, ring: &mut Vec<Corner>) {
        let degrees = eastward(from.coord, to.coord).abs();
        let length = (to.at - from.at).length();
        // An edge that is straight in lon/lat bends as the meridians converge.
        let stray = length * degrees.to_radians() / 4.0;
        let clearance = from.offset.cross(to.offset) / (to.offset - from.offset).length();
        let allowed = (GLOBE_EDGE_STRAY.0 * self.space.radius).min(GLOBE_EDGE_STRAY.1 * clearance);
        // Nor may it bend across the ray from the hub to its end, on which the site may lie.
        let slant = clearance / from.offset.length().max(to.offset.length());
        let is_straight = degrees <= GLOBE_EDGE_DEGREES * slant && stray <= allowed;
        if is_straight
            || depth == 0
            || length < 2.0 * self.space.rounding(from.at)
            || clearance <= 0.0
        {
            ring.push(from);
            return;
        }
        let middle = self.corner_between(&from, &to);
        self.subdivide(from, middle, depth - 1, ring);
        self.subdivide(middle, to, depth - 1, ring);
    }

    fn geographic_polygon(&self, corners: &[Corner]) -> Polygon {
        let mut ring = Vec::with_capacity(corners.len());
        edges(corners).for_each(|(&from, &to)| self.subdivide(from, to, MAX_HALVINGS, &mut ring));
        let winding: f64 = edges(&ring).map(|(from, to)| eastward(from.coord, to.coord)).sum();
        if winding.abs() > 180.0 {
            return self.polar_polygon(ring, winding > 0.0);
        }
        // A convex region that holds no pole spans under 180° of longitude.
        let near_site =
            |Coord { x, y }: Coord| Coord { x: x + 360.0 * ((self.site.x - x) / 360.0).round(), y };
        let ring: Vec<Coord> = ring.iter().map(|corner| near_site(corner.coord)).collect();
        let is_small = ring.iter().all(|corner| (corner.x - self.site.x).abs() < 0.1);
        if is_small {
            simple_polygon(ring, near_site(self.space.coord(self.hub)))
        } else {
            closed(ring)
        }
    }

    /// Cuts a ring around a pole at the edge of the map, and closes it along the pole's latitude.
    fn polar_polygon(&self, mut ring: Vec<Corner>, is_north: bool) -> Polygon {
        let west = if self.site.x > 180.0 { 0.0 } else { -180.0 };
        let longitude = |corner: &Corner| (corner.coord.x - west).rem_euclid(360.0) + west;
        let latitude =
            |corner: &Corner| corner.coord.y.clamp(-(90f64.next_down()), 90f64.next_down());
        ring.sort_by(|a, b| longitude(a).total_cmp(&longitude(b)));

        let (mut last, mut first) = (ring[ring.len() - 1], ring[0]);
        for _ in 0..MAX_HALVINGS {
            let middle = self.corner_between(&last, &first);
            *(if longitude(&middle) < west + 180.0 { &mut first } else { &mut last }) = middle;
        }
        // A corner that is on the cut already may be the one behind the site.
        let on_cut = [ring[0], ring[ring.len() - 1]]
            .into_iter()
            .filter(|corner| 180.0 - (longitude(corner) - west - 180.0).abs() < 1e-9);
        let cut = on_cut
            .chain([first])
            .map(|corner| latitude(&corner))
            .min_by(|a, b| if is_north { a.total_cmp(b) } else { b.total_cmp(a) });
        let (cut, pole) = (cut.expect("there is a corner"), if is_north { 90.0 } else { -90.0 });

        let inner = ring.iter().map(|corner| Coord { x: longitude(corner), y: latitude(corner) });
        let mut inner: Vec<Coord> =
            inner.filter(|coord| coord.x > west + 1e-9 && coord.x < west + 360.0 - 1e-9).collect();
        inner.dedup_by_key(|coord| coord.x);
        let side = |x: f64, ys: [f64; 2]| ys.map(|y| Coord { x, y });
        let mut coords =
            [&side(west, [pole, cut])[..], &inner, &side(west + 360.0, [cut, pole])].concat();
        if !is_north {
            coords.reverse();
        }
        closed(coords)
    }
}

/// The degrees east from one longitude to another, the short way round.
fn eastward(from: Coord, to: Coord) -> f64 {
    let degrees = to.x - from.x;
    degrees - 360.0 * (degrees / 360.0).round()
}
