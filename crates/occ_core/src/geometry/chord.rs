//! Straight pieces between embedded points, and lines cut into few of them.

use std::ops::Range;

use geo::{Coord, Line};

use super::{Bounds, Space, Vec3, float_step};
use crate::{Control, Result};

/// A vertex within this many float steps of a straight line is on it, but for rounding.
const COLLINEAR_STEPS: f64 = 4.0;
/// Far more exchanges than the centre on a chord needs; they only bound the loop.
const MAX_EXCHANGES: usize = 100;

/// A straight piece, which is never quite without length.
#[derive(Clone, Copy)]
pub(crate) struct Chord {
    pub ends: [Vec3; 2],
}

impl Chord {
    pub(crate) fn new(mut ends: [Vec3; 2], space: &Space) -> Self {
        if ends[0].chord2(ends[1]) < f64::MIN_POSITIVE {
            // Any direction serves a chord that is only a point.
            ends[1].0[0] += space.rounding(ends[0]);
        }
        Self { ends }
    }

    #[inline]
    fn along(&self) -> Vec3 {
        self.ends[1] - self.ends[0]
    }

    pub(crate) fn length(&self) -> f64 {
        self.along().length()
    }

    #[inline]
    pub(crate) fn at(&self, share: f64) -> Vec3 {
        self.ends[0] + self.along() * share
    }

    /// The share at which the chord's endless line passes nearest to `point`.
    #[inline]
    fn foot(&self, point: Vec3) -> f64 {
        (point - self.ends[0]).dot(self.along()) / self.along().dot(self.along())
    }

    #[inline]
    pub(crate) fn share_nearest(&self, point: Vec3) -> f64 {
        self.foot(point).clamp(0.0, 1.0)
    }

    /// The squared distance from `point`.
    #[inline]
    pub(crate) fn chord2(&self, point: Vec3) -> f64 {
        (point - self.ends[0]).chord2(self.along() * self.share_nearest(point))
    }

    /// The stretch, as shares of the length, within `radius` of `point`.
    #[inline]
    pub(crate) fn stretch(&self, point: Vec3, radius: f64) -> Option<[f64; 2]> {
        let (along, offset, foot) = (self.along(), point - self.ends[0], self.foot(point));
        let half2 = (radius * radius - offset.chord2(along * foot)) / along.dot(along);
        let stretch = [(foot - half2.sqrt()).max(0.0), (foot + half2.sqrt()).min(1.0)];
        (half2 >= 0.0 && stretch[0] <= stretch[1]).then_some(stretch)
    }

    /// The share at which the farthest of `points` is nearest. It rests on at most one point ahead
    /// and one behind, and each exchange takes in the farthest of all.
    pub(crate) fn centre(&self, points: &[Vec3]) -> f64 {
        let farthest = |share: f64| {
            let at = self.at(share);
            let by_distance = |a: &Vec3, b: &Vec3| a.chord2(at).total_cmp(&b.chord2(at));
            points.iter().copied().max_by(by_distance).expect("there is a point")
        };
        let (mut ahead, mut behind) = (farthest(0.0), farthest(1.0));
        let mut share = 0.0;
        for _ in 0..MAX_EXCHANGES {
            let (low, high) = (self.share_nearest(behind), self.share_nearest(ahead));
            if low >= high {
                return high.midpoint(low);
            }
            let (apart, middle) = (ahead - behind, (ahead + behind) * 0.5 - self.ends[0]);
            share = (middle.dot(apart) / self.along().dot(apart)).max(low).min(high);
            let (at, next) = (self.at(share), farthest(share));
            if next.chord2(at) <= ahead.chord2(at).max(behind.chord2(at)) {
                break;
            }
            *(if self.foot(next) > share { &mut ahead } else { &mut behind }) = next;
        }
        share
    }
}

/// Cuts the `edges` of a line into runs that stay within `tolerance` of their chords, and visits each
/// with how far it does stray. It is the method of Douglas and Peucker (1973), but cuts only in the
/// middle half of a run, so that it takes O(n log n).
pub(crate) fn straight_runs(
    vertices: &[Vec3],
    edges: Range<usize>,
    tolerance: f64,
    control: &Control,
    visit: &mut impl FnMut(Range<usize>, f64),
) -> Result<()> {
    control.check()?;
    let chord = Chord { ends: [vertices[edges.start], vertices[edges.end]] };
    let is_closed = chord.ends[0].chord2(chord.ends[1]) < f64::MIN_POSITIVE;
    let stray2 = |at: Vec3| if is_closed { at.chord2(chord.ends[0]) } else { chord.chord2(at) };
    let inner = (edges.start + 1..edges.end).map(|vertex| (stray2(vertices[vertex]), vertex));
    let (stray2, farthest) =
        inner.fold((0.0, 0), |most, one| if one.0 > most.0 { one } else { most });
    if stray2 <= tolerance * tolerance {
        visit(edges, stray2.sqrt());
        return Ok(());
    }
    let cut = farthest.clamp(edges.start + edges.len() / 4, edges.end - edges.len() / 4);
    straight_runs(vertices, edges.start..cut, tolerance, control, visit)?;
    straight_runs(vertices, cut..edges.end, tolerance, control, visit)
}

/// The edges of a line, with those that continue each other straight on joined. One without length
/// has one edge.
pub(crate) fn straight_edges(
    vertices: &[Coord],
    space: &Space,
    control: &Control,
) -> Result<Vec<Line>> {
    let mut flat: Vec<Vec3> = vertices.iter().map(|at| Vec3([at.x, at.y, 0.0])).collect();
    flat.dedup();
    let coord = |vertex: usize| Coord { x: flat[vertex].0[0], y: flat[vertex].0[1] };
    if flat.len() <= 2 {
        return Ok(flat
            .len()
            .checked_sub(1)
            .map(|last| Line::new(coord(0), coord(last)))
            .into_iter()
            .collect());
    }
    let bounds = Bounds::of(flat.iter().copied());
    let mut tolerance = COLLINEAR_STEPS * float_step(bounds.corners());
    if space.is_planar() {
        // Proofs allow for the rounding near an object, which the line's far end may exceed.
        tolerance = flat.iter().map(|&at| space.rounding(at)).fold(tolerance, f64::min);
    }
    let is_corner = |&vertex: &usize| {
        let chord = Chord { ends: [flat[vertex - 1], flat[vertex + 1]] };
        chord.ends[0] == chord.ends[1] || chord.chord2(flat[vertex]) > tolerance * tolerance
    };
    let (mut edges, mut start, last) = (Vec::new(), 0, flat.len() - 1);
    for end in (1..last).filter(is_corner).chain([last]) {
        let mut join =
            |run: Range<usize>, _| edges.push(Line::new(coord(run.start), coord(run.end)));
        straight_runs(&flat, start..end, tolerance, control, &mut join)?;
        start = end;
    }
    Ok(edges)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Metric;

    #[test]
    fn the_centre_on_a_chord_beats_every_other_share() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in (1..12).cycle().take(500) {
            let mut point = || Vec3([f64::from(rng.i32(-9..9)), f64::from(rng.i32(-9..9)), 0.0]);
            let chord = Chord::new([point(), point()], &Space::new(Metric::Planar, 1.0));
            let points: Vec<Vec3> = (0..count).map(|_| point()).collect();
            let farthest = |share: f64| {
                points.iter().map(|point| point.chord2(chord.at(share))).fold(0.0, f64::max)
            };
            let least = farthest(chord.centre(&points));
            assert!((0..=200).all(|step| farthest(f64::from(step) / 200.0) >= least - 1e-9));
        }
    }

    #[test]
    fn only_vertices_on_a_straight_way_are_dropped() {
        let edges = |vertices: &[Coord]| {
            straight_edges(vertices, &Space::new(Metric::Planar, 60.0), &Control::default())
                .unwrap()
        };
        let corners = [(0.3, 0.1), (997.0, 333.3), (500.0, 900.0), (997.0, 333.3)].map(Coord::from);
        let steps = |ends: &[Coord]| {
            let (start, along) = (ends[0], ends[1] - ends[0]);
            (0..700).map(move |step| start + along * (f64::from(step) / 700.0))
        };
        let detailed: Vec<Coord> = corners.windows(2).flat_map(steps).chain([corners[3]]).collect();
        assert_eq!(edges(&detailed), edges(&corners));
        assert_eq!(edges(&corners).len(), 3);
        let arc = (0..1000).map(|step| Coord::from((f64::from(step) * 1e-6).sin_cos()) * 1000.0);
        assert_eq!(edges(&arc.collect::<Vec<_>>()).len(), 999);
        assert_eq!(edges(&[corners[0]; 3]), [Line::new(corners[0], corners[0])]);
    }
}
