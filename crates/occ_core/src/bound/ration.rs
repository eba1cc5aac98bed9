//! How a column of the master problem shares out a capacity that is too small for its groups.
//!
//! Each group has odds of being taken. A step shifts them toward the groups that pay more for their
//! demand, and scales them all so that the site is just full. It takes O(m) for m groups.

use crate::runtime::vectorised;

/// Sums are kept in this many fixed lanes, whatever the processor has.
const LANES: usize = 8;
/// The odds stay between one over this and this, so that they can turn.
const LONGEST_ODDS: f32 = 300.0;
/// The most that one step multiplies or divides them by.
const LARGEST_SHIFT: f32 = 10.0;

type Lanes = [f32; LANES];
/// Room for the prices and the rates of one column.
pub(super) type Scratch = Vec<[Lanes; 2]>;

/// Some groups of a column: their demands in capacities, their odds, and the shares taken.
#[derive(Clone, Copy, Default)]
struct Chunk {
    sizes: Lanes,
    odds: Lanes,
    shares: Lanes,
}

pub(super) struct Ration {
    chunks: Vec<Chunk>,
    /// The price per demand at which a group's odds stay as they are.
    threshold: f32,
}

impl Ration {
    /// `None` if the site holds all of its groups. `rates` are the prices per demand.
    pub(super) fn new(
        groups: &[u32],
        demands: &[f64],
        capacity: f64,
        rates: &[f32],
    ) -> Option<Self> {
        let load: f64 = groups.iter().map(|&group| demands[group as usize]).sum();
        if load <= capacity {
            return None;
        }
        let odds = ((capacity / (load - capacity)) as f32).clamp(1.0 / LONGEST_ODDS, LONGEST_ODDS);
        let size = |group: &u32| (demands[*group as usize] / capacity).min(1e9) as f32;
        let chunk = |groups: &[u32]| Chunk {
            sizes: std::array::from_fn(|lane| groups.get(lane).map_or(0.0, size)),
            odds: [odds; LANES],
            shares: [odds / (1.0 + odds); LANES],
        };
        let rate =
            groups.iter().map(|&group| rates[group as usize]).sum::<f32>() / groups.len() as f32;
        Some(Self { chunks: groups.chunks(LANES).map(chunk).collect(), threshold: rate })
    }

    /// The demand of the column's group at `index`, in capacities.
    pub(super) fn size(&self, index: usize) -> f32 {
        self.chunks[index / LANES].sizes[index % LANES]
    }

    /// Shifts the odds, and returns what a whole site then collects.
    pub(super) fn step(
        &mut self,
        groups: &[u32],
        prices: &[f32],
        rates: &[f32],
        scratch: &mut Scratch,
    ) -> f32 {
        scratch.clear();
        scratch.resize(self.chunks.len(), [[0.0; LANES]; 2]);
        for (lanes, groups) in scratch.iter_mut().zip(groups.chunks(LANES)) {
            for (lane, &group) in groups.iter().enumerate() {
                (lanes[0][lane], lanes[1][lane]) = (prices[group as usize], rates[group as usize]);
            }
        }
        if self.threshold == 0.0 {
            let sum: f32 = scratch.iter().flat_map(|lanes| lanes[1]).sum();
            self.threshold = (sum / groups.len() as f32).max(f32::MIN_POSITIVE);
        }
        shift(self, scratch)
    }

    /// Adds to `served` what this fraction of a site takes.
    pub(super) fn serve(&self, groups: &[u32], value: f32, served: &mut [f32]) {
        for (chunk, groups) in self.chunks.iter().zip(groups.chunks(LANES)) {
            for (&group, share) in groups.iter().zip(chunk.shares) {
                served[group as usize] += value * share;
            }
        }
    }
}

/// Close to `exp`, bounded, and the same on every processor.
#[inline(always)]
pub(super) fn growth(exponent: f32) -> f32 {
    let half = 0.5 * between(exponent, -0.8, 0.8);
    (1.0 + half) / (1.0 - half)
}

/// Two instructions, which `f32::clamp` is not.
#[inline(always)]
pub(super) fn between(value: f32, least: f32, most: f32) -> f32 {
    let value = if value > least { value } else { least };
    if value < most { value } else { most }
}

vectorised! {
    fn shift(ration: &mut Ration, quotes: &[[Lanes; 2]]) -> f32 {
        let (mut load, mut slope, scale) = ([0.0; LANES], [1e-9; LANES], 1.0 / ration.threshold);
        for (Chunk { sizes, odds, .. }, [_, rates]) in ration.chunks.iter_mut().zip(quotes) {
            *odds = std::array::from_fn(|lane| odds[lane] * between(rates[lane] * scale, 1.0 / LARGEST_SHIFT, LARGEST_SHIFT));
            let left: Lanes = odds.map(|odds| 1.0 / (1.0 + odds));
            let taken: Lanes = std::array::from_fn(|lane| sizes[lane] * (1.0 - left[lane]));
            load = std::array::from_fn(|lane| load[lane] + taken[lane]);
            slope = std::array::from_fn(|lane| slope[lane] + taken[lane] * left[lane]);
        }
        // One Newton step toward the threshold at which the site is just full.
        let correction = growth((1.0 - load.iter().sum::<f32>()) / slope.iter().sum::<f32>());
        ration.threshold = between(ration.threshold / correction, 1e-20, 1e20);
        let mut revenue = [0.0; LANES];
        for (Chunk { odds, shares, .. }, [prices, _]) in ration.chunks.iter_mut().zip(quotes) {
            *odds = odds.map(|odds| between(odds * correction, 1.0 / LONGEST_ODDS, LONGEST_ODDS));
            *shares = odds.map(|odds| odds / (1.0 + odds));
            revenue = std::array::from_fn(|lane| revenue[lane] + prices[lane] * shares[lane]);
        }
        revenue.iter().sum()
    }
}
