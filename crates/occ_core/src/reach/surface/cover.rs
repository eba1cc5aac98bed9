//! Which sites of a window reach each of its items.
//!
//! The items are sorted along one axis, so those of a disk lie in one strip, and moving a site
//! tests only the strips that it leaves and enters.

use std::ops::Range;

use super::Surface;
use crate::geometry::{Bounds, Vec3};
use crate::model::Location;
use crate::reach::WindowCover;
use crate::runtime::vectorised;

/// The work of finding a strip, and the items that one unit of work tests.
const WORK_PER_STRIP: u64 = 60;
const ITEMS_PER_WORK: u64 = 3;
/// A strip is wider than its disk by this factor, which exceeds any rounding.
const STRIP_MARGIN: f64 = 1.001;

pub(super) struct StripCover<'a> {
    surface: &'a Surface<'a>,
    axis: usize,
    /// By axis, for vector registers.
    coordinates: [Vec<f64>; 3],
    /// If objects have ranges of their own: the squared chords within which those hold, for a new
    /// site and for an existing one.
    limits: Option<[Vec<f64>; 2]>,
    /// The items up to here are in order. The rest are always tested.
    sorted: usize,
    /// By slot: the run of items that its site may reach.
    strips: [Range<usize>; 64],
}

impl<'a> StripCover<'a> {
    pub(super) fn new(surface: &'a Surface<'a>, items: &[u32]) -> Self {
        let points = || items.iter().map(|&item| surface.model.at(item));
        let bounds = Bounds::of(points());
        let (axis, spread) = (bounds.widest_axis(), (bounds.high - bounds.low).0);
        let coordinates = [0, 1, 2].map(|axis| points().map(|at| at.0[axis]).collect::<Vec<_>>());
        let in_order =
            |axis: usize| coordinates[axis].windows(2).take_while(|two| two[0] <= two[1]).count();
        let axis = (0..3)
            .max_by_key(|&other| {
                (in_order(other) * usize::from(spread[other] > 0.0), other == axis)
            })
            .unwrap_or(axis);
        let sorted = items.len().min(in_order(axis) + 1);
        let limit = |item: u32, side: usize| {
            surface.own[item as usize][side].inner_chord(surface.model.at(item)).powi(2)
        };
        let limits = (!surface.own.is_empty())
            .then(|| [0, 1].map(|side| items.iter().map(|&item| limit(item, side)).collect()));
        Self { surface, axis, limits, coordinates, sorted, strips: std::array::from_fn(|_| 0..0) }
    }
}

impl WindowCover for StripCover<'_> {
    fn place(&mut self, slot: usize, site: Option<&Location>, masks: &mut [u64]) -> (u64, u64) {
        let old = std::mem::take(&mut self.strips[slot]);
        let (mut centre, mut reach2) = (Vec3::default(), -1.0);
        if let Some(site) = site {
            (centre, reach2) = (site.centre, self.surface.space(site).safe_chord2(site.centre));
            let (keys, middle) = (&self.coordinates[self.axis][..self.sorted], centre.0[self.axis]);
            let reach = STRIP_MARGIN * reach2.sqrt();
            self.strips[slot] = keys.partition_point(|&key| key < middle - reach)
                ..keys.partition_point(|&key| key <= middle + reach);
        }
        let new = self.strips[slot].clone();
        let run = match (old.is_empty(), new.is_empty()) {
            (false, false) => old.start.min(new.start)..old.end.max(new.end),
            (false, true) => old,
            (true, _) => new,
        };
        let (mut changed, mut work) = (0, WORK_PER_STRIP);
        for run in [run, self.sorted..masks.len()].into_iter().filter(|run| !run.is_empty()) {
            work += run.len() as u64 / ITEMS_PER_WORK;
            let points = [0, 1, 2].map(|axis| &self.coordinates[axis][run.clone()]);
            let side = usize::from(site.is_some_and(|site| !site.is_new()));
            changed |= match self.limits.as_ref().map(|limits| &limits[side][run.clone()]) {
                None => mark_within(points, &mut masks[run], centre, reach2, 1 << slot),
                Some(limits) => {
                    mark_within_limits(points, limits, &mut masks[run], centre, reach2, 1 << slot)
                }
            };
        }
        (changed, work)
    }
}

vectorised! {
    /// Sets `bit` in the masks of the points within the squared distance, and clears it in the
    /// others. Returns the union of the masks that changed.
    fn mark_within(points: [&[f64]; 3], masks: &mut [u64], centre: Vec3, reach2: f64, bit: u64) -> u64 {
        mark(points, points[0].iter().map(|_| reach2), masks, centre, bit)
    }
}

vectorised! {
    /// The same, where each point also has a squared distance of its own.
    fn mark_within_limits(points: [&[f64]; 3], limits: &[f64], masks: &mut [u64], centre: Vec3, reach2: f64, bit: u64) -> u64 {
        mark(points, limits.iter().map(|&limit| if limit < reach2 { limit } else { reach2 }), masks, centre, bit)
    }
}

#[inline(always)]
fn mark(
    points: [&[f64]; 3],
    reaches2: impl Iterator<Item = f64>,
    masks: &mut [u64],
    centre: Vec3,
    bit: u64,
) -> u64 {
    let (mut changed, all) = (0, masks.iter_mut().zip(points[0]).zip(points[1]).zip(points[2]));
    for ((((mask, &x), &y), &z), reach2) in all.zip(reaches2) {
        let marked =
            if centre.chord2(Vec3([x, y, z])) <= reach2 { *mask | bit } else { *mask & !bit };
        changed |= if marked == *mask { 0 } else { marked | *mask };
        *mask = marked;
    }
    changed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernel_marks_what_a_plain_loop_marks() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in 0..70 {
            let axes = [(); 3].map(|()| Vec::from_iter((0..count).map(|_| f64::from(rng.u8(..5)))));
            let before: Vec<u64> = (0..count).map(|_| rng.u64(..64)).collect();
            let mut masks = before.clone();
            let points = axes.each_ref().map(Vec::as_slice);
            let changed = mark_within(points, &mut masks, Vec3::default(), 9.0, 4);
            let mut expected = 0;
            for point in 0..count {
                let is_within = axes.iter().map(|axis| axis[point].powi(2)).sum::<f64>() <= 9.0;
                assert_eq!(masks[point], before[point] & !4 | (4 * u64::from(is_within)));
                expected |= if masks[point] == before[point] { 0 } else { before[point] | 4 };
            }
            assert_eq!(changed, expected);
        }
    }
}
