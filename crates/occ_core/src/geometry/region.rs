//! The feasible region (the paper's Definition 3) as a polygon.
//!
//! On the globe the disks are drawn in the stereographic map around the site, where circles stay
//! circles, and each vertex is then checked against true distances.

use geo::{ConvexHull, Coord, LineString, Polygon};

use super::chart::Chart;
use super::outline::{Disk, Outline};
use super::{Space, Vec2, Vec3};
use crate::{Control, Result};

/// Regions are drawn at `r` plus this many `t`. The site is within `r + t` of its objects, so it
/// has room inside; and rounding has room before `r + 2t`.
const WIDENING: f64 = 1.5;
/// On the globe, the most of an arc that an edge spans: it then strays by 0.05% of `r`.
const GLOBE_EDGE_ANGLE: f64 = 0.063;
/// How far, as a share of `r`, an edge that is straight in lon/lat may leave the geodesic.
const GLOBE_EDGE_STRAY: f64 = 3e-4;
/// The most degrees of longitude that an edge spans, which matters beside a pole.
const GLOBE_EDGE_DEGREES: f64 = 20.0;
/// Halving a direction this often exhausts a float.
const MAX_HALVINGS: usize = 48;

/// The region from which all `objects` are in range, given one `site` from which they are.
pub(crate) fn region(
    space: &Space,
    site: Coord,
    objects: &[Vec3],
    control: &Control,
) -> Result<Polygon> {
    let drawing = Drawing::new(space, site, objects);
    let max_angle = if space.is_planar() { f64::INFINITY } else { GLOBE_EDGE_ANGLE };
    let ring = drawing.outline.ring(max_angle, control)?;
    if space.is_planar() {
        let corners = ring.iter().map(|&Vec2([x, y])| site + Coord { x, y });
        return Ok(simple_polygon(corners.collect(), site));
    }
    let corners = ring.into_iter().map(|offset| control.check().map(|()| drawing.corner(offset)));
    Ok(drawing.geographic_polygon(&corners.collect::<Result<Vec<_>>>()?))
}

/// Rounding can fold a sliver's outline over itself; its hull is then the polygon.
fn simple_polygon(ring: Vec<Coord>, site: Coord) -> Polygon {
    let spoke = |corner: &Coord| Vec2([corner.x - site.x, corner.y - site.y]);
    let turns_left = ring.iter().zip(ring.iter().cycle().skip(1)).all(|(from, to)| {
        let (from, to) = (spoke(from), spoke(to));
        from.cross(to) > 1e-12 * from.dot(to).abs()
    });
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
    space: &'a Space,
    site: Coord,
    centre: Vec3,
    objects: &'a [Vec3],
    radius: f64,
    chart: Chart<'a>,
    outline: Outline,
}

impl<'a> Drawing<'a> {
    fn new(space: &'a Space, site: Coord, objects: &'a [Vec3]) -> Self {
        let centre = space.embed(site);
        let radius = space.radius + WIDENING * space.tolerance(centre);
        let chart = Chart::new(space, centre);
        let half = 0.5 * chart.curvature;
        let on_map =
            |length: f64| if half == 0.0 { length } else { libm::tan(length * half) / half };
        let disks = objects.iter().map(|&object| {
            let (direction, distance) = chart.polar(object);
            Disk::new(direction, on_map(radius - distance), on_map(radius + distance))
        });
        let outline = Outline::new(disks.collect());
        Self { space, site, centre, objects, radius, chart, outline }
    }

    /// The point at `offset` on the map, drawn in until it is truly within every disk.
    fn corner(&self, offset: Vec2) -> Corner {
        let half = 0.5 * self.chart.curvature;
        let mut length = libm::atan(offset.length() * half) / half;
        let mut at = self.chart.point(offset.unit() * length);
        if self.space.rim_error() > self.space.rounding(at) {
            let sure2 = self.space.sure2(at);
            // Distance is convex along the ray, so drawing in by this share is enough.
            let shares =
                self.objects.iter().filter(|object| object.gap2(at) > sure2).map(|&object| {
                    let distance = self.space.distance(at, object);
                    if distance <= self.radius {
                        return 1.0;
                    }
                    let at_site = self.space.distance(self.centre, object);
                    (self.radius - at_site) / (distance - at_site)
                });
            let share = shares.fold(1.0, f64::min);
            if share < 1.0 {
                length *= share;
                at = self.chart.point(offset.unit() * length);
            }
        }
        Corner { offset, at, coord: self.space.coord(at) }
    }

    fn corner_between(&self, from: &Corner, to: &Corner) -> Corner {
        self.corner(self.outline.point(from.offset + to.offset))
    }

    /// Appends `from`, and the corners that keep the edge to `to` short enough to be straight.
    fn subdivide(&self, from: Corner, to: Corner, depth: usize, ring: &mut Vec<Corner>) {
        let degrees = eastward(from.coord, to.coord).abs();
        let length = (to.at - from.at).length();
        // An edge that is straight in lon/lat bends as the meridians converge.
        let stray = length * degrees.to_radians() / 4.0;
        let clearance = from.offset.cross(to.offset) / (to.offset - from.offset).length();
        let allowed = (GLOBE_EDGE_STRAY * self.space.radius).min(0.003 * clearance);
        let is_straight = degrees <= GLOBE_EDGE_DEGREES && stray <= allowed;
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
        for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
            self.subdivide(from, to, MAX_HALVINGS, &mut ring);
        }
        let edges = ring.iter().zip(ring.iter().cycle().skip(1));
        let winding: f64 = edges.map(|(from, to)| eastward(from.coord, to.coord)).sum();
        if winding.abs() > 180.0 {
            return self.polar_polygon(ring, winding > 0.0);
        }
        // A convex region that holds no pole spans under 180° of longitude.
        let near_site = |corner: &Corner| {
            let turns = ((self.site.x - corner.coord.x) / 360.0).round();
            Coord { x: corner.coord.x + 360.0 * turns, y: corner.coord.y }
        };
        let ring: Vec<Coord> = ring.iter().map(near_site).collect();
        let is_small = ring.iter().all(|corner| (corner.x - self.site.x).abs() < 0.1);
        if is_small { simple_polygon(ring, self.site) } else { closed(ring) }
    }

    /// Cuts a ring around a pole at the edge of the map, and closes it along the pole's latitude.
    fn polar_polygon(&self, mut ring: Vec<Corner>, north: bool) -> Polygon {
        let west = if self.site.x > 180.0 { 0.0 } else { -180.0 };
        let on_map = |corner: &Corner| (corner.coord.x - west).rem_euclid(360.0) + west;
        ring.sort_by(|a, b| on_map(a).total_cmp(&on_map(b)));

        let (mut last, mut first) = (ring[ring.len() - 1], ring[0]);
        for _ in 0..MAX_HALVINGS {
            let middle = self.corner_between(&last, &first);
            *(if on_map(&middle) < west + 180.0 { &mut first } else { &mut last }) = middle;
        }
        let (cut, pole) = (first.coord.y, if north { 90.0 } else { -90.0 });
        let mut coords = vec![Coord { x: west, y: pole }, Coord { x: west, y: cut }];
        coords.extend(ring.iter().map(|corner| Coord { x: on_map(corner), y: corner.coord.y }));
        coords[1..]
            .iter_mut()
            .for_each(|coord| coord.y = coord.y.clamp(-90f64.next_down(), 90f64.next_down()));
        coords.dedup_by(|next, kept| next.x == kept.x && kept.y != pole);
        coords.retain(|coord| coord.x < west + 360.0);
        coords.extend([
            Coord { x: west + 360.0, y: coords[1].y },
            Coord { x: west + 360.0, y: pole },
        ]);
        if !north {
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
