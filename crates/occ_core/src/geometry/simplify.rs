//! Lines cut into few straight pieces.
//!
//! It is the method of Douglas and Peucker (1973), but cuts only in the middle half of a run, so that
//! it takes O(n log n).

use std::ops::Range;

use geo::{Coord, Line};

use super::{Bounds, Chord, Space, Vec3, float_step};
use crate::{Control, Result};

/// A vertex within this many float steps of a straight line is on it, but for rounding.
const COLLINEAR_STEPS: f64 = 4.0;

/// Cuts the `edges` of a line into runs that stay within `tolerance` of their chords, and visits each
/// with how far it does stray.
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
