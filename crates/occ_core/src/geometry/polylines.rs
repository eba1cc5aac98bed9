//! Lines to travel along: how long a segment is, and which segments are nearest to a point.
//!
//! A segment is straight in its own coordinates, and crosses the antimeridian if that is shorter.
//! On the globe its length is the geodesic's, and "nearest" is judged in the plane that touches
//! the spheroid at the point, which is right unless the gap is large beside the way to a pole.

use geo::{Coord, Line};

use super::{Bounds, BoxTree, Space, Vec2, Vec3};
use crate::{Control, Metric, Result};

/// The plane or the globe, as segments see it.
pub(crate) struct Odometer(Space);

impl Odometer {
    pub(crate) fn new(metric: Metric) -> Self {
        Self(Space::new(metric, 1.0))
    }

    pub(crate) fn length(&self, from: Coord, to: Coord) -> f64 {
        self.0.distance(self.0.embed(from), self.0.embed(to))
    }

    /// The segment between two vertices. Its end may have a longitude that is a turn off.
    #[inline]
    pub(crate) fn segment(&self, start: Coord, mut end: Coord) -> Line {
        if !self.0.is_planar() && (end.x - start.x).abs() > 180.0 {
            end.x -= 360.0 * ((end.x - start.x) / 360.0).round();
        }
        Line { start, end }
    }

    /// The point `share` of the way between two vertices; at 0 and 1, exactly those.
    #[inline]
    pub(crate) fn between(&self, start: Coord, end: Coord, share: f64) -> Coord {
        if share >= 1.0 {
            return end;
        }
        let mut point = start + self.segment(start, end).delta() * share;
        let highest = if start.x.max(end.x) > 180.0 { 360.0 } else { 180.0 };
        if !self.0.is_planar() && !(-180.0..=highest).contains(&point.x) {
            point.x -= 360f64.copysign(point.x);
        }
        point
    }

    /// The same bits for the same position, however its longitude is counted.
    pub(crate) fn key(&self, Coord { x, y }: Coord) -> [u64; 2] {
        let x = if x >= 180.0 && !self.0.is_planar() { x - 360.0 } else { x };
        [x + 0.0, y + 0.0].map(f64::to_bits)
    }

    /// One float step of a point on `segment`, as a length.
    pub(crate) fn float_step(&self, segment: Line) -> f64 {
        match &self.0.globe {
            None => {
                let sizes = [segment.start.x, segment.start.y, segment.end.x, segment.end.y];
                f64::EPSILON * sizes.map(f64::abs).into_iter().fold(0.0, f64::max)
            }
            Some(globe) => f64::EPSILON * std::f64::consts::PI * globe.major,
        }
    }

    /// The point of a segment that is nearest to `point`.
    pub(crate) fn nearest_on(&self, Line { start, end }: Line, point: Coord) -> Coord {
        let alias = self.segment(start, point).end;
        self.between(start, end, project(self.segment(start, end), alias, self.scale(point)).0)
    }

    /// What may be added to an x without moving its point.
    fn turns(&self) -> &'static [f64] {
        if self.0.is_planar() { &[0.0] } else { &[0.0, 360.0, -360.0] }
    }

    /// The lengths of a unit of x and of y at `point`.
    fn scale(&self, point: Coord) -> Coord {
        let Some(globe) = &self.0.globe else { return Coord { x: 1.0, y: 1.0 } };
        let (sine, cosine) = libm::sincos(point.y.to_radians());
        let eccentricity2 = globe.flattening * (2.0 - globe.flattening);
        let bulge2 = 1.0 - eccentricity2 * sine * sine;
        let across = (globe.major / bulge2.sqrt()).to_radians();
        Coord { x: across * cosine.abs(), y: across * (1.0 - eccentricity2) / bulge2 }
    }
}

/// How far along `line` it is nearest to `point`, and how near, where the axes have this scale.
#[inline]
fn project(line: Line, point: Coord, scale: Coord) -> (f64, f64) {
    let scaled = |offset: Coord| Vec2([offset.x * scale.x, offset.y * scale.y]);
    let (offset, along) = (scaled(point - line.start), scaled(line.delta()));
    let length2 = along.dot(along);
    let share =
        if length2 > 0.0 { (offset.dot(along) / length2).clamp(0.0, 1.0) + 0.0 } else { 0.0 };
    (share, (offset - along * share).length())
}

/// Where a segment is nearest to a point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Foot {
    /// How far along the segment that is.
    pub share: f64,
    /// About its distance from the point.
    pub gap: f64,
}

/// A point that segments are measured from.
pub(crate) struct Viewpoint {
    at: Coord,
    scale: Coord,
}

impl Viewpoint {
    /// Takes what [`Odometer::segment`] gives.
    #[inline]
    pub(crate) fn foot_on(&self, line: Line) -> Foot {
        let (share, gap) = project(line, self.at, self.scale);
        Foot { share, gap }
    }
}

/// Numbered segments, indexed by position.
pub(crate) struct SegmentIndex(BoxTree);

impl SegmentIndex {
    /// The most memory for each segment.
    pub(crate) const SEGMENT_BYTES: usize = BoxTree::ENTRY_BYTES;

    /// Takes what [`Odometer::segment`] gives.
    pub(crate) fn new(
        count: usize,
        segment: impl Fn(u32) -> Line,
        control: &Control,
    ) -> Result<Self> {
        BoxTree::new(count, |number| bounds_of(segment(number)), control).map(Self)
    }

    /// Visits the segments within `reach` of a point and a few more, roughly the nearest first.
    /// `visit` returns the reach from then on.
    #[inline]
    pub(crate) fn visit_near(
        &self,
        odometer: &Odometer,
        point: Coord,
        reach: f64,
        mut visit: impl FnMut(u32, &Viewpoint) -> f64,
    ) {
        let (scale, mut cutoff) = (odometer.scale(point), (reach * reach).next_up());
        for turn in odometer.turns() {
            let view = Viewpoint { at: Coord { x: point.x + turn, ..point }, scale };
            let bound = |_, bounds: &Bounds| {
                let x = view.at.x.max(bounds.low.0[0]).min(bounds.high.0[0]);
                let y = view.at.y.max(bounds.low.0[1]).min(bounds.high.0[1]);
                ((x - view.at.x) * scale.x).powi(2) + ((y - view.at.y) * scale.y).powi(2)
            };
            cutoff = self.0.minimise(cutoff, bound, |one| visit(one, &view).powi(2).next_up());
        }
    }

    /// The segments whose boxes meet that of `line`, and a few more. Each comes with `line`, in
    /// the longitudes that it has itself.
    pub(crate) fn beside(
        &self,
        odometer: &Odometer,
        line: Line,
    ) -> impl Iterator<Item = (u32, Line)> {
        odometer.turns().iter().flat_map(move |&x| {
            let [start, end] = [line.start, line.end].map(|at| at + Coord { x, y: 0.0 });
            let window = bounds_of(Line { start, end });
            self.0
                .search(move |bounds| bounds.meets(&window))
                .map(move |one| (one, Line { start, end }))
        })
    }
}

fn bounds_of(Line { start, end }: Line) -> Bounds {
    Bounds::of([start, end].map(|Coord { x, y }| Vec3([x, y, 0.0])))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nearest(metric: Metric, lines: &[[(f64, f64); 2]], point: (f64, f64)) -> Vec<(u32, f64)> {
        let odometer = Odometer::new(metric);
        let segment = |number: u32| {
            let [start, end] = lines[number as usize];
            odometer.segment(start.into(), end.into())
        };
        let index = SegmentIndex::new(lines.len(), segment, &Control::default()).unwrap();
        let (mut feet, mut least) = (Vec::new(), f64::INFINITY);
        index.visit_near(&odometer, point.into(), least, |number, view| {
            feet.push((number, view.foot_on(segment(number))));
            least = least.min(feet[feet.len() - 1].1.gap);
            least
        });
        feet.retain(|entry| entry.1.gap == least);
        feet.iter().map(|(number, foot)| (*number, (foot.share * 1e6).round() / 1e6)).collect()
    }

    #[test]
    fn every_tie_is_found() {
        let lines = [[(0.0, 0.0), (4.0, 0.0)], [(0.0, 9.0), (4.0, 9.0)], [(4.0, 2.0), (0.0, 2.0)]];
        assert_eq!(nearest(Metric::Planar, &lines, (1.0, 1.0)), [(0, 0.25), (2, 0.75)]);
        assert_eq!(nearest(Metric::Planar, &lines, (7.0, 8.0)), [(1, 1.0)]);
    }

    #[test]
    fn a_degree_of_longitude_is_short_in_the_north() {
        let lines = [[(10.003, 69.9), (10.003, 70.1)], [(9.0, 70.002), (11.0, 70.002)]];
        assert_eq!(nearest(Metric::WGS84, &lines, (10.0, 70.0)), [(0, 0.5)]);
    }

    #[test]
    fn a_segment_crosses_the_antimeridian() {
        let lines = [[(179.0, 0.0), (-179.0, 0.0)], [(-179.0, 1.0), (-178.0, 1.0)]];
        assert_eq!(nearest(Metric::WGS84, &lines, (-179.5, 0.1)), [(0, 0.75)]);
        let [start, end] = lines[0].map(Coord::from);
        assert_eq!(Odometer::new(Metric::WGS84).between(start, end, 0.75), (-179.5, 0.0).into());
    }
}
