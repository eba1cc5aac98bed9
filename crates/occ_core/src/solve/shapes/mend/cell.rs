//! How far the shapes reach into one site's cell.
//!
//! Some disk holds a point only if the disk of its cell in the power diagram does (Imai, Iri and
//! Murota, 1985). So the deepest point of a gap is a corner of a cell, a vertex of a shape, or a
//! crossing of their edges. On the globe, ranges are chords and the cell lies in the plane of the
//! disk's rim. The cost is the neighbours plus the edges near the rim.

use super::shapes::ShapeIndex;
use crate::geometry::{Bounds, Vec3};

/// A cell starts as this hexagon, times how far it looks.
const HEXAGON: [[f64; 2]; 6] =
    [[1.0, 0.0], [0.5, 0.866], [-0.5, 0.866], [-1.0, 0.0], [-0.5, -0.866], [0.5, -0.866]];

/// A site's disk, with the distances that matter to it.
#[derive(Clone, Copy)]
pub(super) struct SiteDisk {
    pub centre: Vec3,
    pub range: f64,
    /// A point of its cell pulls at it from beyond `rest`, and is a gap beyond `limit`.
    pub rest: f64,
    pub limit: f64,
}

/// What the shapes in a cell do to its site.
#[derive(Clone, Copy, Default)]
pub(super) struct Strain {
    pub pull: Vec3,
    /// The sum of the squared depths of its gaps.
    pub energy: f64,
    /// The deepest gap: its depth and its point.
    pub gap: Option<(f64, Vec3)>,
}

/// The offsets from the site whose product with `normal` is at most `level`.
#[derive(Clone, Copy)]
struct HalfSpace {
    normal: Vec3,
    level: f64,
}

impl HalfSpace {
    #[inline]
    fn excess(&self, offset: Vec3) -> f64 {
        self.normal.dot(offset) - self.level
    }

    #[inline]
    fn misses(&self, bounds: &Bounds, centre: Vec3) -> bool {
        let side = |axis: usize| if self.normal.0[axis] > 0.0 { bounds.low } else { bounds.high };
        self.excess(Vec3(std::array::from_fn(|axis| side(axis).0[axis])) - centre) > 0.0
    }
}

/// The buffers of one cell, which the next uses again.
#[derive(Default)]
pub(super) struct PowerCell {
    /// As offsets from the site.
    corners: Vec<Vec3>,
    spare: Vec<Vec3>,
    sides: Vec<HalfSpace>,
    /// The number of edges that were looked at.
    pub edges: usize,
}

impl PowerCell {
    /// The strain on `site` from the shapes within `look` of it, and from its own `objects`, which
    /// pull but are never gaps. It is quickest with the nearest `others` first.
    pub(super) fn strain(
        &mut self,
        shapes: &ShapeIndex,
        (site, look): (SiteDisk, f64),
        others: impl Iterator<Item = SiteDisk>,
        objects: &[Vec3],
    ) -> Strain {
        let (centre, [east, north, up]) = (site.centre, shapes.space.axes(site.centre));
        let drop = match shapes.space.is_planar() {
            true => 0.0,
            false => 0.5 * site.range * site.range / centre.length(),
        };
        self.corners.clear();
        self.corners.extend(HEXAGON.map(|[x, y]| (east * x + north * y) * look - up * drop));
        self.sides.clear();
        for other in others {
            let normal = other.centre - centre;
            let powers = site.range * site.range - other.range * other.range;
            self.cut(HalfSpace { normal, level: 0.5 * (normal.dot(normal) + powers) });
        }

        let mut farthest = Farthest::new([east, north], site.rest);
        let span2 = self.corners.iter().map(|corner| corner.dot(*corner)).fold(-1.0, f64::max);
        let rest2 = site.rest * site.rest.abs();
        self.edges = 0;
        if span2 > rest2 {
            for &corner in &self.corners {
                let is_wanted = |at: Vec3| shapes.is_inside(at) && !shapes.is_set_aside(at);
                farthest.offer(corner, 0.0, || is_wanted(centre + corner));
            }
            let meets = |bounds: &Bounds| {
                bounds.chord2(centre) <= span2
                    && bounds.span2(centre) > rest2
                    && !self.sides.iter().any(|side| side.misses(bounds, centre))
            };
            for edge in shapes.edges(meets) {
                self.edges += 1;
                let Some(shares) = edge.chord.stretch(centre, look) else { continue };
                let ends = shares.map(|share| edge.chord.at(share) - centre);
                for end in within(&self.sides, ends).into_iter().flatten() {
                    farthest.offer(end, edge.stray, || !shapes.is_set_aside(centre + end));
                }
            }
        }

        let mut strain = Strain::default();
        for &(distance, offset) in farthest.by_octant.iter().filter(|one| one.0 > site.limit) {
            let depth = distance - site.limit;
            strain.energy += depth * depth;
            if strain.gap.is_none_or(|(deepest, _)| depth > deepest) {
                strain.gap = Some((depth, shapes.space.settle(centre + offset)));
            }
        }
        objects.iter().for_each(|&at| farthest.offer(at - centre, 0.0, || true));
        for &(distance, offset) in farthest.by_octant.iter().filter(|one| one.0 > site.rest) {
            strain.pull = strain.pull + offset.unit() * (distance - site.rest);
        }
        strain
    }

    /// One step of Sutherland and Hodgman (1974).
    fn cut(&mut self, side: HalfSpace) {
        if self.corners.iter().all(|&corner| side.excess(corner) <= 0.0) {
            return;
        }
        self.spare.clear();
        let mut from = self.corners[self.corners.len() - 1];
        for &to in &self.corners {
            let (before, after) = (side.excess(from), side.excess(to));
            if (before <= 0.0) != (after <= 0.0) {
                self.spare.push(from + (to - from) * (before / (before - after)));
            }
            self.spare.extend((after <= 0.0).then_some(to));
            from = to;
        }
        std::mem::swap(&mut self.corners, &mut self.spare);
        self.sides.push(side);
    }
}

/// The ends of the part of an edge that is on the inner side of all `sides`.
#[inline]
fn within(sides: &[HalfSpace], [mut from, mut to]: [Vec3; 2]) -> Option<[Vec3; 2]> {
    for side in sides {
        let (before, after) = (side.excess(from), side.excess(to));
        match (before > 0.0, after > 0.0) {
            (true, true) => return None,
            (true, false) => from = from + (to - from) * (before / (before - after)),
            (false, true) => to = from + (to - from) * (before / (before - after)),
            (false, false) => {}
        }
    }
    Some([from, to])
}

/// The farthest point in each eighth of the compass, so that many vertices pull no harder than few.
struct Farthest {
    axes: [Vec3; 2],
    /// Each with its distance and its offset.
    by_octant: [(f64, Vec3); 8],
}

impl Farthest {
    fn new(axes: [Vec3; 2], least: f64) -> Self {
        Self { axes, by_octant: [(least, Vec3::default()); 8] }
    }

    #[inline]
    fn offer(&mut self, offset: Vec3, stray: f64, counts: impl FnOnce() -> bool) {
        let [x, y] = self.axes.map(|axis| axis.dot(offset));
        let octant = 4 * usize::from(x < 0.0) + 2 * usize::from(y < 0.0);
        let best = &mut self.by_octant[octant + usize::from(x.abs() < y.abs())];
        let distance = offset.length() + stray;
        if distance > best.0 && counts() {
            *best = (distance, offset);
        }
    }
}
