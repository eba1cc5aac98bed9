//! How a column of the master problem shares out a capacity that is too small for its groups.
//!
//! Each group has odds of being taken. A step shifts them toward the groups that pay more for their
//! demand, and scales them all so that the site is just full: mirror ascent on the continuous knapsack
//! (Beck and Teboulle, 2003). It takes O(m) for m groups.

use super::lanes::{LANES, Lanes, between, gather, growth, scatter, sum};
use super::rows::Rows;

/// The odds stay between one over this and this, so that they can turn.
const LONGEST_ODDS: f32 = 300.0;
/// The most that one step multiplies or divides them by.
const LARGEST_SHIFT: f32 = 10.0;
/// A step multiplies the odds by about this power of a group's price per demand over the threshold.
/// Prices differ little where capacity binds, and with a power of 1 the odds lag behind them.
const SHARPNESS: f32 = 3.5;
/// These keep single precision finite.
const LARGEST_SIZE: f64 = 1e9;
const THRESHOLDS: (f32, f32) = (1e-20, 1e20);
const LEAST_SLOPE: f32 = 1e-9;

/// Some groups of a column.
#[derive(Clone, Copy)]
struct Chunk {
    rows: [u32; LANES],
    /// The demands: in capacities, and in the unit of the rows' rates.
    sizes: Lanes,
    weights: Lanes,
    odds: Lanes,
    /// The shares that a site takes.
    shares: Lanes,
}

pub(super) struct Ration {
    chunks: Vec<Chunk>,
    /// The price per demand at which a group's odds stay as they are. 0 until there are prices.
    threshold: f32,
}

impl Ration {
    /// `None` if the site holds all of its groups.
    pub(super) fn new(groups: &[u32], demands: &[f64], capacity: f64, rows: &Rows) -> Option<Self> {
        let load: f64 = groups.iter().map(|&group| demands[group as usize]).sum();
        if load <= capacity {
            return None;
        }
        let odds = ((capacity / (load - capacity)) as f32).clamp(1.0 / LONGEST_ODDS, LONGEST_ODDS);
        let chunk = |groups: &[u32]| {
            let mut chunk = Chunk {
                rows: rows.padding(),
                sizes: [0.0; LANES],
                weights: [0.0; LANES],
                odds: [odds; LANES],
                shares: [odds / (1.0 + odds); LANES],
            };
            for (lane, &group) in groups.iter().enumerate() {
                chunk.rows[lane] = group;
                chunk.sizes[lane] = (demands[group as usize] / capacity).min(LARGEST_SIZE) as f32;
                chunk.weights[lane] = rows.weights[group as usize];
            }
            chunk
        };
        Some(Self { chunks: groups.chunks(LANES).map(chunk).collect(), threshold: 0.0 })
    }

    /// The demand of the column's group at `index`, in capacities.
    pub(super) fn size(&self, index: usize) -> f32 {
        self.chunks[index / LANES].sizes[index % LANES]
    }

    /// Sets the first threshold, to the mean rate of the column's groups.
    pub(super) fn prepare(&mut self, groups: &[u32], rates: &[f32]) {
        if self.threshold == 0.0 {
            let total: f32 = groups.iter().map(|&group| rates[group as usize]).sum();
            self.threshold = between(total / groups.len() as f32, THRESHOLDS.0, THRESHOLDS.1);
        }
    }

    /// Shifts the odds, and returns what a whole site then collects at these prices per demand.
    #[inline(always)]
    pub(super) fn step(&mut self, rates: &[f32]) -> f32 {
        let (mut loads, mut slopes, scale) = ([0.0; LANES], [0.0; LANES], 1.0 / self.threshold);
        for Chunk { rows, sizes, weights, odds, shares } in &mut self.chunks {
            let rates = gather(rates, rows);
            for lane in 0..LANES {
                let shift = 1.0 + SHARPNESS * (rates[lane] * scale - 1.0);
                odds[lane] *= between(shift, 1.0 / LARGEST_SHIFT, LARGEST_SHIFT);
                let left = 1.0 / (1.0 + odds[lane]);
                let taken = sizes[lane] * (1.0 - left);
                loads[lane] += taken;
                slopes[lane] += taken * left;
                // Until the next loop, this holds the price.
                shares[lane] = rates[lane] * weights[lane];
            }
        }
        // One Newton step toward the threshold at which the site is just full.
        let correction = growth((1.0 - sum(loads)) / (sum(slopes) + LEAST_SLOPE));
        let threshold = self.threshold / (1.0 + (correction - 1.0) / SHARPNESS);
        self.threshold = between(threshold, THRESHOLDS.0, THRESHOLDS.1);
        let mut revenues = [0.0; LANES];
        for Chunk { odds, shares, .. } in &mut self.chunks {
            for lane in 0..LANES {
                odds[lane] = between(odds[lane] * correction, 1.0 / LONGEST_ODDS, LONGEST_ODDS);
                let share = odds[lane] / (1.0 + odds[lane]);
                revenues[lane] += share * shares[lane];
                shares[lane] = share;
            }
        }
        sum(revenues)
    }

    /// Adds to `served` what this fraction of a site takes.
    #[inline(always)]
    pub(super) fn serve(&self, value: f32, served: &mut [f32]) {
        for chunk in &self.chunks {
            let mut amounts = chunk.shares;
            amounts.iter_mut().for_each(|amount| *amount *= value);
            scatter(served, &chunk.rows, &amounts);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_lead_to_the_continuous_knapsack() {
        let (demands, groups) = ([2.0; 11], Vec::from_iter(0..11));
        let mut rows = Rows::new(&demands, vec![1.0; 11]);
        (0..11).for_each(|row| rows.rates[row] = 1.0 + row as f32);
        assert!(Ration::new(&groups, &demands, 22.0, &rows).is_none());
        let mut ration = Ration::new(&groups, &demands, 7.0, &rows).unwrap();
        ration.prepare(&groups, &rows.rates);
        let revenue = (0..200).map(|_| ration.step(&rows.rates)).fold(0.0, |_, last| last);
        assert!((revenue - (11.0 + 10.0 + 9.0 + 0.5 * 8.0)).abs() < 0.2, "{revenue}");
        ration.serve(2.0, &mut rows.served);
        let served: Vec<f32> = rows.served[..11].iter().map(|share| share.round()).collect();
        assert_eq!(served, [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 2.0, 2.0, 2.0]);
    }
}
