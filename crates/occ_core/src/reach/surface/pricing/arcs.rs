//! The rim of one demand group, which is where a site only just reaches it, cut into the arcs from
//! which a site reaches each of its neighbours. O(m) for m neighbours.
//!
//! Every arc is widened by more than all errors, so it holds the true one. On the globe the rim is
//! taken for a circle in space, which strays from the spheroid by a known length.

use super::intervals::Intervals;
use crate::geometry::{Space, Vec2, Vec3};
use crate::runtime::vectorised;

/// Arcs that are found at a time.
const LANES: usize = 8;
/// Disks that are tested at a time.
const CHUNK: usize = 64;
/// An arc is widened by this share of the reach, for the rounding in single precision.
const ROUNDING: f32 = 4e-6;
/// With that widening and that rounding, a site on an arc is within this share beyond the reach.
const OVERREACH: f64 = 2e-5;
/// Positions in a quarter turn.
const QUARTER: f32 = (1u32 << 30) as f32;

/// The positions at a chord of `reach` from a point of the surface.
pub(super) struct Circle {
    anchor: Vec3,
    reach: f64,
    /// East, north and up, over the reach.
    axes: [Vec3; 3],
    /// In reaches: how far the circle lies along the surface's tangent, and how far below it.
    run: f64,
    drop: f64,
    /// How far the true rim may be from it.
    error: f64,
}

/// By neighbour: a site in a direction reaches it when `[x, y] · direction >= height`.
#[derive(Default)]
pub(super) struct HalfPlanes {
    x: Vec<f32>,
    y: Vec<f32>,
    heights: Vec<f32>,
}

/// Points with their reaches, as x, y, z and the reach of some at a time.
#[derive(Default)]
pub(super) struct Disks(Vec<[[f64; CHUNK]; 4]>);

impl Disks {
    pub(super) fn fill(&mut self, disks: impl ExactSizeIterator<Item = (Vec3, f64)>) {
        self.0.clear();
        self.0.resize(disks.len().div_ceil(CHUNK), [[f64::NAN; CHUNK]; 4]);
        for (index, (Vec3([x, y, z]), reach)) in disks.enumerate() {
            for (lanes, value) in self.0[index / CHUNK].iter_mut().zip([x, y, z, reach]) {
                lanes[index % CHUNK] = value;
            }
        }
    }
}

vectorised! {
    /// A bit for each disk: whether it comes within `radius` of `centre`.
    fn within(disks: &[[f64; CHUNK]; 4], centre: Vec3, radius: f64) -> u64 {
        (0..CHUNK).fold(0, |bits, index| {
            let (at, span) = (Vec3([disks[0][index], disks[1][index], disks[2][index]]), radius + disks[3][index]);
            bits | u64::from(centre.chord2(at) <= span * span) << index
        })
    }
}

impl Circle {
    pub(super) fn new(space: &Space, anchor: Vec3, reach: f64) -> Self {
        // The surface lies between the two spheres that touch it with its extreme curvatures.
        let [least, greatest] = space.curvatures().map(|curvature| 0.5 * reach * curvature);
        let drop = least.midpoint(greatest);
        Self {
            axes: space.axes(anchor).map(|axis| axis * (1.0 / reach)),
            run: (1.0 - drop * drop).sqrt(),
            error: (greatest - least) * reach + space.rounding(anchor),
            anchor,
            reach,
            drop,
        }
    }

    /// How far beyond its reach a group may be from a site on its arc.
    pub(super) fn overreach(&self) -> f64 {
        2.0 * self.error + OVERREACH * self.reach
    }

    /// Fills `found` with the indices of the disks that come near enough to have an arc.
    pub(super) fn find_meeting(&self, disks: &Disks, found: &mut Vec<u32>) {
        found.clear();
        for (chunk, first) in disks.0.iter().zip((0..).step_by(CHUNK)) {
            let mut bits = within(chunk, self.anchor, self.reach + self.error);
            while bits != 0 {
                found.push(first + bits.trailing_zeros());
                bits &= bits - 1;
            }
        }
    }

    /// Replaces the intervals' starts and lengths by the arcs of these points, each with its reach.
    pub(super) fn cut(
        &self,
        neighbours: impl ExactSizeIterator<Item = (Vec3, f64)>,
        planes: &mut HalfPlanes,
        intervals: &mut Intervals,
    ) {
        let (count, HalfPlanes { x, y, heights }) = (neighbours.len(), &mut *planes);
        let padded = count.next_multiple_of(LANES);
        [&mut *x, y, heights].into_iter().for_each(|lane| lane.resize(padded, 0.0));
        let per_reach = 1.0 / self.reach;
        for (((x, y), height), (at, reach)) in x.iter_mut().zip(y).zip(heights).zip(neighbours) {
            let [east, north, up] = self.axes.map(|axis| axis.dot(at - self.anchor));
            let reach = (reach + self.error) * per_reach;
            let apart2 = east * east + north * north + up * up;
            (*x, *y) = ((east * self.run) as f32, (north * self.run) as f32);
            *height = (0.5 * (apart2 + 1.0 - reach * reach) + self.drop * up) as f32;
        }
        intervals.starts.resize(padded, 0);
        intervals.lengths.resize(padded, 0);
        arcs(planes, &mut intervals.starts, &mut intervals.lengths);
        intervals.starts.truncate(count);
        intervals.lengths.truncate(count);
    }

    /// The point at a position.
    pub(super) fn point(&self, position: u32) -> Vec3 {
        let turn = f64::from(position as i32) / f64::from(QUARTER);
        let x = 1.0 - turn.abs();
        let Vec2([x, y]) = Vec2([x, (1.0 - x.abs()).copysign(turn)]).unit() * self.run;
        let [east, north, up] = self.axes.map(|axis| axis * self.reach);
        self.anchor + (east * x + north * y - up * self.drop) * self.reach
    }
}

/// The position of a direction: its way around a square, in even numbers.
#[inline(always)]
fn position_of(x: f32, y: f32) -> u32 {
    let quarters = 1.0 - x / (x.abs() + y.abs());
    // From 2 to 4, a float's last 23 bits count steps of equal size.
    let steps = ((quarters + 2.0).to_bits().wrapping_sub(2f32.to_bits())) << 8;
    if y < 0.0 { steps.wrapping_neg() } else { steps }
}

vectorised! {
    fn arcs(planes: &HalfPlanes, starts: &mut [u32], lengths: &mut [u32]) {
        // The rounding of a position, which is added at both ends.
        const STEPS: u32 = 4 << 8;
        let planes = planes.x.iter().zip(&planes.y).zip(&planes.heights);
        for (((&x, &y), height), (start, length)) in planes.zip(starts.iter_mut().zip(lengths)) {
            let height = height - ROUNDING;
            let width2 = x * x + y * y - height * height;
            let width = if width2 > 0.0 { width2 } else { 0.0 }.sqrt();
            let from = position_of(x * height + y * width, y * height - x * width).wrapping_sub(STEPS);
            let to = position_of(x * height - y * width, y * height + x * width).wrapping_add(STEPS);
            // An arc that all but closes could be taken for one that has only just opened.
            let is_whole = (height < 0.0) & (width <= -1e-4 * height);
            let is_none = (height >= 0.0) & (x * x + y * y < 1e-30);
            *start = if is_whole | is_none { 0 } else { from };
            *length = if is_whole { u32::MAX } else if is_none { 0 } else { to.wrapping_sub(from) };
        }
    }
}

#[cfg(test)]
mod tests {
    use geo::Coord;

    use super::*;
    use crate::Metric;

    #[test]
    fn an_arc_holds_the_positions_in_reach_and_next_to_no_others() {
        let mut rng = fastrand::Rng::with_seed(2);
        for case in 0..4000 {
            let (metric, radius, degrees) = match case % 3 {
                0 => (Metric::Planar, 1.0, 1.0),
                1 => (Metric::WGS84, 1e3, 0.01),
                _ => (Metric::WGS84, 3e6, 20.0),
            };
            let space = Space::new(metric, radius);
            let apart = degrees * [2.0, 1.0, 1e-5, 1e-9, 0.0][rng.usize(..5)];
            let mut near = |span: f64| Coord { x: span * rng.f64(), y: span * rng.f64() };
            let first = near(40.0);
            let (anchor, other) = (space.embed(first), space.embed(first + near(apart)));
            let reach = radius * [1.0, 1.0, 0.8, 1.2][rng.usize(..4)];
            let (circle, mut intervals) =
                (Circle::new(&space, anchor, radius), Intervals::default());
            circle.cut([(other, reach)].into_iter(), &mut HalfPlanes::default(), &mut intervals);
            let (start, length) = (intervals.starts[0], intervals.lengths[0]);
            let ends = [start.wrapping_sub(1), start.wrapping_add(length).wrapping_add(1)];
            for position in (0..50).map(|_| rng.u32(..)).chain(ends) {
                let point = circle.point(position);
                assert!((space.settle(point) - point).length() <= circle.error);
                let chord = (point - other).length();
                if position.wrapping_sub(start) > length {
                    assert!(chord > reach + circle.error, "case {case}");
                } else if length > 1 << 12 {
                    assert!(chord <= reach + circle.overreach(), "case {case}");
                }
            }
        }
    }
}
