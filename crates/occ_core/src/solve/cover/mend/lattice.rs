//! A hexagonal lattice over the shapes, which is the thinnest cover of a wide area (Kershner, 1939).
//!
//! It lies on an azimuthal equidistant map, which never draws two points nearer than they are. Of a
//! few turns and shifts, the one with the fewest nodes is taken. The cost is linear in the marks.

use rustc_hash::FxHashMap;

use crate::geometry::{Bounds, Chart, Space, Vec2, Vec3};
use crate::solve::cover::demand::Mark;
use crate::{Control, Result};

/// The share of the range that a hexagon takes up.
const FILL: f64 = 0.995;
/// The turns that are tried, within a sixth of a circle, and the shifts of each.
const TURNS: usize = 4;
const SHIFTS: usize = 4;

/// The nodes that are nearest to some mark's witness, each with the marks that have it.
pub(super) fn nodes(
    marks: &[Mark],
    space: &Space,
    control: &Control,
) -> Result<Vec<(Vec3, Vec<u32>)>> {
    let witnesses = || marks.iter().map(|mark| space.embed(mark.fragment.witness));
    let middle = Bounds::of(witnesses()).middle();
    let origin = witnesses().min_by(|a, b| a.chord2(middle).total_cmp(&b.chord2(middle)));
    let chart = Chart::new(space, origin.unwrap_or_default());
    let offsets = witnesses().map(|at| control.check().map(|()| chart.offset(at)));
    let offsets = offsets.collect::<Result<Vec<_>>>()?;

    let mut best: Option<Vec<(Vec2, Vec<u32>)>> = None;
    for trial in 0..TURNS * SHIFTS {
        let angle = std::f64::consts::FRAC_PI_3 * (trial % TURNS) as f64 / TURNS as f64;
        let along = Vec2::at_angle(angle) * (3f64.sqrt() * FILL * space.radius);
        let shift = (along + along.left()) * ((trial / TURNS) as f64 / SHIFTS as f64);
        let (lattice, mut nodes) = (Lattice { along, shift }, FxHashMap::<_, Vec<u32>>::default());
        for (&offset, mark) in offsets.iter().zip(0..) {
            control.check()?;
            nodes.entry(lattice.nearest(offset)).or_default().push(mark);
        }
        if best.as_ref().is_none_or(|best| nodes.len() < best.len()) {
            best = Some(nodes.into_iter().map(|(node, own)| (lattice.offset(node), own)).collect());
        }
    }
    let mut nodes = best.unwrap_or_default();
    nodes.sort_by_key(|node| node.1[0]);
    Ok(nodes.into_iter().map(|(offset, own)| (chart.point(offset), own)).collect())
}

/// Rows of nodes, of which every other one is moved along by half a step.
struct Lattice {
    /// From a node to the next in its row.
    along: Vec2,
    shift: Vec2,
}

impl Lattice {
    fn across(&self) -> Vec2 {
        self.along.left() * 0.75f64.sqrt()
    }

    fn offset(&self, [row, column]: [i64; 2]) -> Vec2 {
        let (row, column) = (row as f64, column as f64);
        self.shift + self.across() * row + self.along * (column + 0.5 * row)
    }

    fn nearest(&self, offset: Vec2) -> [i64; 2] {
        let steps = |axis: Vec2| (offset - self.shift).dot(axis) / axis.dot(axis);
        let (row, column) = (steps(self.across()).floor(), steps(self.along));
        let [below, above] =
            [row, row + 1.0].map(|row| [row as i64, (column - 0.5 * row).round() as i64]);
        let chord2 = |node| self.offset(node).chord2(offset);
        if chord2(below) <= chord2(above) { below } else { above }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_point_is_within_a_hexagon_of_its_node() {
        let lattice =
            Lattice { along: Vec2::at_angle(0.4) * 3f64.sqrt(), shift: Vec2([0.3, -0.2]) };
        let mut rng = fastrand::Rng::with_seed(1);
        let distance = |_| {
            let at = Vec2([rng.f64() - 0.5, rng.f64() - 0.5]) * 50.0;
            (lattice.offset(lattice.nearest(at)) - at).length()
        };
        assert!((0.97..=1.0).contains(&(0..5000).map(distance).fold(0.0, f64::max)));
    }
}
