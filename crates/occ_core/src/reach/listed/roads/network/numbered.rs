//! Junctions that have numbers: where each lies, and so which way round each road is drawn.
//!
//! Where all the ends with one number coincide, as is usual, this takes one pass. Otherwise a
//! junction lies at whichever end of its first road is nearer to the ends of its other roads.

use geo::Coord;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::geometry::Odometer;
use crate::{Control, Error, Result, Road};

/// The ends at one junction lie within this length of it, and within this many median roads.
const WIDEST_JUNCTION: (f64, f64) = (100.0, 5.0);

/// Where a junction lies.
#[derive(Clone, Copy)]
struct Position {
    at: Coord,
    /// The road that says so.
    road: usize,
    /// Whether the other end of that road would not do as well, as it would at a dead end.
    is_sure: bool,
}

fn ends(road: &Road) -> [Coord; 2] {
    [road.line.0[0], road.line.0[road.line.0.len() - 1]]
}

/// By road: whether it is drawn from its target to its source.
pub(super) fn backward(
    roads: &[Road],
    odometer: &Odometer,
    median_line: f64,
    control: &Control,
) -> Result<Vec<bool>> {
    let mut is_backward = vec![false; roads.len()];
    let open = roads.iter().enumerate().filter(|entry| entry.1.is_open());
    let numbered = open.filter_map(|(index, road)| Some((index, road.junctions?, ends(road))));
    let mut seen = FxHashMap::<u64, Coord>::default();
    let is_consistent = numbered.clone().all(|(_, ids, ends)| {
        control.check().is_ok()
            && (0..2).all(|end| *seen.entry(ids[end]).or_insert(ends[end]) == ends[end])
    });
    drop(seen);
    if is_consistent {
        return Ok(is_backward);
    }

    control.check()?;
    let positions = positions(roads, numbered.clone(), odometer, control)?;
    let widest = WIDEST_JUNCTION.0.min(WIDEST_JUNCTION.1 * median_line);
    for (index, ids, mut ends) in numbered {
        control.check()?;
        let places = ids.map(|id| positions[&id]);
        // If neither is sure, no other road meets them, and the lesser number decides.
        let counts = [0, 1].map(|end| {
            places[end].is_sure || (!places[1 - end].is_sure && ids[end] <= ids[1 - end])
        });
        let gaps = |ends: [Coord; 2]| {
            [0, 1].map(
                |end| if counts[end] { odometer.length(ends[end], places[end].at) } else { 0.0 },
            )
        };
        if gaps([ends[1], ends[0]]).iter().sum::<f64>() < gaps(ends).iter().sum() {
            is_backward[index] = true;
            ends.reverse();
        }
        let gaps = gaps(ends);
        if let Some(end) = (0..2).find(|&end| gaps[end] > widest) {
            let roads = [places[end].road, index];
            return Err(Error::JunctionApart { junction: ids[end], roads, gap: gaps[end] });
        }
    }
    Ok(is_backward)
}

/// By junction: where it lies.
fn positions(
    roads: &[Road],
    numbered: impl Iterator<Item = (usize, [u64; 2], [Coord; 2])>,
    odometer: &Odometer,
    control: &Control,
) -> Result<FxHashMap<u64, Position>> {
    // Each end of each road, by its junction: where it is drawn, and where the other end is.
    let both = |(index, ids, _): (usize, [u64; 2], _)| {
        [0, 1].map(|end| (ids[end], index as u32, end as u8))
    };
    let mut all: Vec<(u64, u32, u8)> = numbered.flat_map(both).collect();
    let drawn = |&(_, road, end): &(u64, u32, u8)| {
        let ends = ends(&roads[road as usize]);
        [ends[usize::from(end)], ends[usize::from(1 - end)]]
    };
    let keys = |one| drawn(one).map(|at| odometer.key(at));
    all.par_sort_unstable_by_key(|one| one.0);
    let mut positions = FxHashMap::default();
    for meeting in all.chunk_by(|a, b| a.0 == b.0) {
        control.check()?;
        let first = meeting.iter().min_by_key(|one| keys(one)).expect("a chunk is not empty");
        let [own, other] = drawn(first).map(|at| {
            let gap = |one| {
                drawn(one).map(|end| odometer.length(at, end)).into_iter().fold(f64::MAX, f64::min)
            };
            (at, meeting.iter().map(gap).fold(0.0, f64::max))
        });
        let (at, road) = (if other.1 < own.1 { other.0 } else { own.0 }, first.1 as usize);
        // Ends that are drawn a little apart must not decide between the two.
        let is_sure = own.1.max(other.1) > 2.0 * own.1.min(other.1)
            || own.1 > odometer.length(own.0, other.0);
        positions.insert(first.0, Position { at, road, is_sure });
    }
    Ok(positions)
}
