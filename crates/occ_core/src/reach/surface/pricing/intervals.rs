//! The pricing problem on one curve: a rim, or a piece of a segment.
//!
//! A site on the curve reaches each demand group along one interval. Whatever intervals have a point
//! in common also have one of their starts in common, so only the starts are tried, each against
//! every interval: O(m²) for m intervals, which in vector registers beats sorting at the sizes that
//! grouping leaves. Positions are whole numbers that wrap around, so these tests are exact.

use crate::runtime::vectorised;

/// Positions that are tried at a time.
const LANES: usize = 16;
/// The share by which one term can put a sum in single precision, or a knapsack's room, wrong.
const TERM_ROUNDING: f64 = 3e-7;

/// What a demand group pays.
#[derive(Clone, Copy)]
pub(super) struct Bid {
    pub price: f32,
    pub demand: f64,
}

/// The intervals of one curve, by falling price per demand.
#[derive(Default)]
pub(super) struct Intervals {
    pub starts: Vec<u32>,
    /// `u32::MAX` for the whole curve.
    pub lengths: Vec<u32>,
    pub bids: Vec<Bid>,
    /// By interval, for the capacity last asked about: the demand in capacities, and its price.
    sizes_and_rates: Vec<[f32; 2]>,
}

/// A position, and the multiple of its cost that a site there collects.
#[derive(Clone, Copy)]
pub(super) struct Peak {
    pub position: u32,
    pub overcharge: f32,
    /// The caller's name for that site.
    pub site: u32,
}

impl Intervals {
    pub(super) fn clear(&mut self) {
        self.starts.clear();
        self.lengths.clear();
        self.bids.clear();
    }

    /// Fills `positions` with those that need trying.
    pub(super) fn positions(&self, positions: &mut Vec<u32>) {
        positions.clear();
        positions.extend(self.starts.iter().filter(|&&start| start != 0));
        if positions.len() < self.starts.len() {
            positions.push(0);
        }
    }

    /// Fills `revenues` with no less than a site of this capacity collects at each position.
    pub(super) fn revenues(&mut self, positions: &[u32], capacity: f64, revenues: &mut Vec<f64>) {
        revenues.clear();
        self.sizes_and_rates.clear();
        if self.bids.iter().map(|bid| bid.demand).sum::<f64>() > capacity {
            let per_capacity = 1.0 / capacity.max(f64::MIN_POSITIVE);
            self.sizes_and_rates.extend(self.bids.iter().map(|bid| {
                let size = (bid.demand * per_capacity) as f32;
                [size, least(bid.price / size, f32::MAX)]
            }));
        }
        let margin = 1.0 + TERM_ROUNDING * (self.bids.len() + 8) as f64;
        for chunk in positions.chunks(LANES) {
            let mut lanes = [0; LANES];
            lanes[..chunk.len()].copy_from_slice(chunk);
            let sums = if self.sizes_and_rates.is_empty() {
                sums(self, &lanes)
            } else {
                knapsacks(self, &lanes)
            };
            revenues.extend(sums[..chunk.len()].iter().map(|&sum| f64::from(sum) * margin));
        }
    }

    /// Fills `worst` with the index, by interval, of the highest peak in it; `u32::MAX` if none.
    pub(super) fn worst_peaks(&self, peaks: &[Peak], worst: &mut Vec<u32>) {
        worst.clear();
        worst.resize(self.starts.len(), u32::MAX);
        debug_assert!(peaks.is_sorted_by(|a, b| a.overcharge <= b.overcharge));
        mark_last(self, peaks, worst);
    }
}

/// All bits set if the interval holds the position.
#[inline(always)]
fn mask(start: u32, length: u32, position: u32) -> u32 {
    u32::from(position.wrapping_sub(start) <= length).wrapping_neg()
}

/// One instruction, which `f32::min` is not.
#[inline(always)]
fn least(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

vectorised! {
    fn sums(intervals: &Intervals, positions: &[u32; LANES]) -> [f32; LANES] {
        let mut sums = [0.0; LANES];
        for ((&start, &length), bid) in intervals.starts.iter().zip(&intervals.lengths).zip(&intervals.bids) {
            for lane in 0..LANES {
                sums[lane] += f32::from_bits(bid.price.to_bits() & mask(start, length, positions[lane]));
            }
        }
        sums
    }
}

vectorised! {
    /// The continuous knapsack: the best rates first, until the site is full.
    fn knapsacks(intervals: &Intervals, positions: &[u32; LANES]) -> [f32; LANES] {
        let (mut sums, mut rooms) = ([0.0; LANES], [1.0f32; LANES]);
        let bids = intervals.bids.iter().zip(&intervals.sizes_and_rates);
        for ((&start, &length), (bid, &[size, rate])) in intervals.starts.iter().zip(&intervals.lengths).zip(bids) {
            for lane in 0..LANES {
                let room = f32::from_bits(rooms[lane].to_bits() & mask(start, length, positions[lane]));
                sums[lane] += least(bid.price, room * rate);
                rooms[lane] -= least(size, room);
            }
        }
        sums
    }
}

vectorised! {
    fn mark_last(intervals: &Intervals, peaks: &[Peak], marks: &mut [u32]) {
        for (peak, index) in peaks.iter().zip(0..) {
            for ((mark, &start), &length) in marks.iter_mut().zip(&intervals.starts).zip(&intervals.lengths) {
                let inside = mask(start, length, peak.position);
                *mark = index & inside | *mark & !inside;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernels_agree_with_plain_arithmetic_and_never_understate() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (mut intervals, count) = (Intervals::default(), rng.usize(1..70));
            for _ in 0..count {
                intervals.starts.push(rng.u32(..8) << 29);
                intervals.lengths.push(rng.u32(..8) << 29);
                intervals.bids.push(Bid { price: 0.01 + rng.f32(), demand: rng.u8(..4).into() });
            }
            let rate = |bid: &Bid| f64::from(bid.price) / bid.demand;
            intervals.bids.sort_by(|a, b| rate(b).total_cmp(&rate(a)));
            let capacity = [0.0, 2.5, 20.0, f64::INFINITY][rng.usize(..4)];
            let (mut positions, mut revenues) = (Vec::new(), Vec::new());
            intervals.positions(&mut positions);
            intervals.revenues(&positions, capacity, &mut revenues);

            let plain = |position: u32| {
                let (mut sum, mut room) = (0.0, capacity);
                for (index, bid) in intervals.bids.iter().enumerate() {
                    if position.wrapping_sub(intervals.starts[index]) <= intervals.lengths[index] {
                        let share = if bid.demand <= room { 1.0 } else { room / bid.demand };
                        sum += share * f64::from(bid.price);
                        room -= room.min(bid.demand);
                    }
                }
                sum
            };
            for (&position, &revenue) in positions.iter().zip(&revenues) {
                assert!((plain(position)..=plain(position) * 1.0001).contains(&revenue));
            }
            let most = revenues.iter().copied().fold(0.0, f64::max);
            assert!((0..16).all(|step| plain(step << 28) <= most));
        }
    }
}
