//! The outline of an intersection of disks in the plane, all of which hold the origin.
//!
//! Every vertex is found by shooting a ray from the origin to the nearest rim. So whatever ties
//! there are among the disks, each vertex is on the true outline and they come in order. A ray
//! costs one pass over the disks, and there are a few for each corner.

use std::f64::consts::TAU;

use super::Vec2;
use crate::{Control, Result};

/// The share of the area that straight edges may cut off the arcs.
const AREA_LOSS: f64 = 0.007;
/// Bounds the search for corners between two rays.
const MAX_DEPTH: usize = 14;
/// Among uneven disks, it goes this deep even between rays that end on one rim.
const UNEVEN_DEPTH: usize = 4;

/// A disk around the origin.
#[derive(Clone, Copy)]
pub(super) struct Disk {
    centre: Vec2,
    radius: f64,
    /// `radius² - |centre|²`, computed without cancellation.
    power: f64,
}

impl Disk {
    /// The disk whose diameter runs from `behind` the origin to `ahead` of it, in `direction`.
    pub(super) fn new(direction: Vec2, behind: f64, ahead: f64) -> Self {
        let centre = direction * (0.5 * (ahead - behind));
        Self { centre, radius: 0.5 * (ahead + behind), power: ahead * behind }
    }

    /// How far a ray in `direction` runs before it leaves the disk.
    fn exit(&self, direction: Vec2) -> f64 {
        let along = self.centre.dot(direction);
        let root = (along * along + self.power).sqrt();
        if along > 0.0 { along + root } else { self.power / (root - along) }
    }

    /// Where an outline that turns left passes from this disk's rim onto the next one's.
    fn corner(&self, next: &Self) -> Option<Vec2> {
        let apart = next.centre - self.centre;
        let along = 0.5 * (self.power - next.power) / apart.length();
        let (axis, foot) = (apart.unit(), apart.unit() * along);
        let middle = self.centre.dot(axis.left());
        let half2 = middle * middle + self.power + along * (2.0 * self.centre.dot(axis) - along);
        (half2 >= 0.0).then(|| foot + axis.left() * (middle + half2.sqrt()))
    }
}

/// A point of the outline, with the disks whose rims lead to it and from it.
#[derive(Clone, Copy)]
struct Vertex {
    at: Vec2,
    before: usize,
    after: usize,
}

pub(super) struct Outline {
    disks: Vec<Disk>,
    /// Whether their sizes differ. Then one may cut a rim between two rays that both end on that.
    is_uneven: bool,
}

impl Outline {
    pub(super) fn new(disks: Vec<Disk>, is_uneven: bool) -> Self {
        Self { disks, is_uneven }
    }

    /// The point of the outline in the direction of `toward`.
    pub(super) fn point(&self, toward: Vec2) -> Vec2 {
        self.shoot(toward).at
    }

    fn shoot(&self, toward: Vec2) -> Vertex {
        let direction = toward.unit();
        let (mut nearest, mut length) = (0, self.disks[0].exit(direction));
        for (index, disk) in self.disks.iter().enumerate().skip(1) {
            if length * (length - 2.0 * disk.centre.dot(direction)) > disk.power {
                (nearest, length) = (index, disk.exit(direction));
            }
        }
        Vertex { at: direction * length, before: nearest, after: nearest }
    }

    /// The corners, and enough points on the arcs between them, counter-clockwise. No edge spans
    /// more than `max_angle` of an arc.
    pub(super) fn ring(&self, max_angle: f64, control: &Control) -> Result<Vec<Vec2>> {
        let rays =
            [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]].map(|ray| self.shoot(Vec2(ray)));
        let clearance = rays.iter().map(|ray| ray.at.length()).fold(f64::INFINITY, f64::min);
        let mut vertices = Vec::new();
        for (index, &ray) in rays.iter().enumerate() {
            control.check()?;
            vertices.push(ray);
            self.find_corners(
                ray,
                rays[(index + 1) % 4],
                clearance / 50.0,
                MAX_DEPTH,
                &mut vertices,
            );
        }

        let mut arcs = self.arcs(&vertices);
        if arcs.is_empty() {
            arcs.push(RimArc { from: rays[0].at, disk: self.disks[rays[0].after], angle: TAU });
        }
        let ends = arcs.iter().cycle().skip(1);
        let area: f64 = arcs.iter().zip(ends).map(|(arc, next)| arc.area(next.from)).sum();
        // An edge over the angle a cuts off about a³r²/12.
        let weight: f64 = arcs.iter().map(|arc| arc.angle * arc.disk.radius.powi(2)).sum();
        let step = (12.0 * AREA_LOSS * area / weight).sqrt().min(max_angle);

        let mut ring = Vec::new();
        for arc in arcs {
            let edges = (arc.angle / step).ceil().clamp(1.0, 256.0);
            let Vec2([cosine, sine]) = Vec2::at_angle(arc.angle / edges);
            // Stepping by differences keeps the precision that a sliver needs.
            let (mut at, versine) = (arc.from, one_minus_cosine(cosine, sine));
            for _ in 0..edges as usize {
                ring.push(if self.is_uneven { self.point(at) } else { at });
                at = at + (at - arc.disk.centre).turned(-versine, sine);
            }
        }
        Ok(ring)
    }

    /// Appends the vertices between two, down to those that are `detail` apart.
    fn find_corners(
        &self,
        from: Vertex,
        to: Vertex,
        detail: f64,
        depth: usize,
        found: &mut Vec<Vertex>,
    ) {
        let is_sure = !self.is_uneven || depth + UNEVEN_DEPTH <= MAX_DEPTH;
        if (from.after == to.before && is_sure) || depth == 0 || (to.at - from.at).length() < detail
        {
            return;
        }
        let between = |corner: &Vec2| from.at.cross(*corner) > 0.0 && corner.cross(to.at) > 0.0;
        let corner = self.disks[from.after]
            .corner(&self.disks[to.before])
            .filter(|at| from.after != to.before && between(at));
        let hit = self.shoot(corner.unwrap_or(from.at.unit() + to.at.unit()));
        if corner.is_some() && (hit.after == from.after || hit.after == to.before) {
            found.push(Vertex { at: hit.at, before: from.after, after: to.before });
            return;
        }
        self.find_corners(from, hit, detail, depth - 1, found);
        found.push(hit);
        self.find_corners(hit, to, detail, depth - 1, found);
    }

    /// The arcs between the corners; none if the outline is one whole circle.
    fn arcs(&self, vertices: &[Vertex]) -> Vec<RimArc> {
        let count = vertices.len();
        let on_one_rim =
            |index: usize| vertices[index].after == vertices[(index + 1) % count].before;
        let is_corner = |&index: &usize| {
            let vertex = vertices[index];
            vertex.before != vertex.after
                || !on_one_rim(index)
                || !on_one_rim((index + count - 1) % count)
        };
        let corners: Vec<usize> = (0..count).filter(is_corner).collect();
        let ends = corners.iter().cycle().skip(1);
        let arc = |(&from, &to): (&usize, &usize)| {
            let (at, disk) = (vertices[from].at, self.disks[vertices[from].after]);
            let (spoke, chord) = (at - disk.centre, vertices[to].at - at);
            let turn = libm::atan2(spoke.cross(chord), spoke.dot(spoke + chord));
            // Among uneven disks an arc may be all but a whole circle.
            let rounding = if self.is_uneven { 1e-9 } else { 1.0 };
            let angle = if turn < -rounding { turn + TAU } else { turn.max(0.0) };
            RimArc { from: at, disk, angle: if on_one_rim(from) { angle } else { 0.0 } }
        };
        corners.iter().zip(ends).map(arc).collect()
    }
}

fn one_minus_cosine(cosine: f64, sine: f64) -> f64 {
    if cosine > 0.0 { sine * sine / (1.0 + cosine) } else { 1.0 - cosine }
}

struct RimArc {
    from: Vec2,
    disk: Disk,
    /// 0 for a straight edge.
    angle: f64,
}

impl RimArc {
    /// The area between the origin and this arc, which ends at `to`.
    fn area(&self, to: Vec2) -> f64 {
        let angle = self.angle;
        let bulge = if angle < 0.01 { angle.powi(3) / 6.0 } else { angle - libm::sin(angle) };
        0.5 * (self.from.cross(to) + bulge * self.disk.radius.powi(2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lens_has_its_corners_and_all_but_the_stated_share_of_its_area() {
        for half_apart in [0.0f64, 0.5, 0.999_999] {
            let disk = |x: f64| Disk::new(Vec2([x, 0.0]), 1.0 - half_apart, 1.0 + half_apart);
            let outline = Outline::new(vec![disk(1.0), disk(-1.0), disk(1.0)], false);
            let ring = outline.ring(f64::INFINITY, &Control::default()).unwrap();
            let edges = ring.iter().zip(ring.iter().cycle().skip(1));
            let area: f64 = edges.map(|(from, to)| 0.5 * from.cross(*to)).sum();
            let height = (1.0 - half_apart * half_apart).sqrt();
            let lens = 2.0 * (half_apart.acos() - half_apart * height);
            assert!((1.0 - 1.1 * AREA_LOSS..=1.0).contains(&(area / lens)), "{area} of {lens}");
            let is_corner = |at: &Vec2| (at.0[1].abs() - height).abs() < 1e-9;
            assert!(half_apart == 0.0 || ring.iter().copied().filter(is_corner).count() == 2);
        }
    }
}
