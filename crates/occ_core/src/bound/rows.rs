//! The rows of the master problem: the demand groups, their prices, and row generation.
//!
//! Few rows bind, and pricing takes time with the cube of their density. So only some are *active*:
//! at first an even sample, and after each round those that are served worst. Each pass is linear.

use std::ops::Range;

use super::ration::{between, growth};
use crate::runtime::vectorised;

/// For each site of the plan: the rows that are active at first, and the most that a round adds.
const FIRST_ROWS: f32 = 24.0;
const ADDED_ROWS: f32 = 2.0;
/// A row becomes active when it is served less than this.
const UNDERSERVED: f32 = 0.9;
/// As shares of a row's usual price: what it has on becoming active, below which it may cease to be,
/// and below which it is not worth pricing.
const ENTRY_PRICE: f32 = 0.1;
const EXIT_PRICE: f32 = 0.1;
const NEGLIGIBLE_PRICE: f32 = 0.02;
/// A step is in proportion to the price plus this share of the usual one, so it can reach and leave 0.
const PRICE_SHIFT: f32 = 0.1;
/// A ration sees this share of the usual price on top, so that room to spare goes to rows with none.
const RATE_SHIFT: f32 = 1e-3;
/// Demands this many times apart, or more, are alike to a ration.
const DEMAND_RANGE: f64 = 1e6;
/// Single precision is not to be trusted with prices below this.
const LEAST_PRICE: f32 = 1e-30;

/// By demand group.
pub(super) struct Rows {
    pub is_active: Vec<bool>,
    pub prices: Vec<f32>,
    pub ceilings: Vec<f32>,
    /// The size of a usual price here.
    pub scales: Vec<f32>,
    /// The share of a site of the plan that it stands for.
    pub shares: Vec<f32>,
    /// The price one step ahead, which is what keeps the method from circling; and that per demand.
    pub quotes: Vec<f32>,
    pub rates: Vec<f32>,
    /// How many times it is served. The columns add to this, and a step clears it.
    pub served: Vec<f32>,
    /// One over its share of the largest demand.
    lightness: Vec<f32>,
}

impl Rows {
    pub(super) fn new(demands: &[f64], ceilings: Vec<f32>) -> Self {
        let heaviest = demands.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let all = |value: f32| vec![value; demands.len()];
        Self {
            is_active: vec![false; demands.len()],
            prices: all(0.0),
            ceilings,
            scales: all(f32::INFINITY),
            shares: all(1.0),
            quotes: all(0.0),
            rates: all(0.0),
            served: all(0.0),
            lightness: demands
                .iter()
                .map(|demand| (heaviest / demand).min(DEMAND_RANGE) as f32)
                .collect(),
        }
    }

    pub(super) fn activate_sample(&mut self) {
        runs(&self.shares, FIRST_ROWS).for_each(|run| self.is_active[run.start] = true);
    }

    /// Rows that are served at next to no price cease to be active, and in each neighbourhood the
    /// one that is served worst becomes so.
    pub(super) fn generate(&mut self) {
        let Self { served, prices, scales, ceilings, is_active, shares, .. } = self;
        for (row, is_active) in is_active.iter_mut().enumerate() {
            *is_active &= prices[row] > EXIT_PRICE * scales[row] || served[row] < 1.0;
        }
        for run in runs(shares, ADDED_ROWS) {
            let wanting = run
                .filter(|&row| !is_active[row] && served[row] < UNDERSERVED && ceilings[row] > 0.0);
            if let Some(row) = wanting.min_by(|&a, &b| served[a].total_cmp(&served[b])) {
                (is_active[row], prices[row]) = (true, ENTRY_PRICE * scales[row]);
            }
        }
    }

    /// Raises the prices of the rows that are served less than once, and lowers the others.
    pub(super) fn step(&mut self, size: f32) {
        step_prices(self, size);
    }

    /// The means of `count` prices with these sums, without the negligible ones.
    pub(super) fn means(&self, sums: &[f32], count: usize) -> Vec<f64> {
        let mean = |(sum, scale): (&f32, &f32)| {
            let price = sum / count as f32;
            if price > (NEGLIGIBLE_PRICE * scale).max(LEAST_PRICE) { price.into() } else { 0.0 }
        };
        sums.iter().zip(&self.scales).map(mean).collect()
    }
}

/// Cuts the rows into runs, about `per_site` of them to each site of the plan.
fn runs(shares: &[f32], per_site: f32) -> impl Iterator<Item = Range<usize>> {
    let (mut start, mut sum) = (0, 0.0);
    shares.iter().zip(1..).filter_map(move |(share, end)| {
        sum += share * per_site;
        (sum >= 1.0 || end == shares.len()).then(|| {
            sum = f32::fract(sum);
            std::mem::replace(&mut start, end)..end
        })
    })
}

vectorised! {
    fn step_prices(rows: &mut Rows, size: f32) {
        let count = rows.prices.len();
        let (prices, quotes) = (&mut rows.prices[..count], &mut rows.quotes[..count]);
        let (rates, served) = (&mut rows.rates[..count], &mut rows.served[..count]);
        let (scales, lightness) = (&rows.scales[..count], &rows.lightness[..count]);
        let (ceilings, is_active) = (&rows.ceilings[..count], &rows.is_active[..count]);
        for row in 0..count {
            let ceiling = ceilings[row] * f32::from(is_active[row]);
            let rise = growth(size * (1.0 - served[row])) - 1.0;
            let price = between(prices[row] + (prices[row] + PRICE_SHIFT * scales[row]) * rise, 0.0, ceiling);
            quotes[row] = between(2.0 * price - prices[row], 0.0, ceiling);
            rates[row] = (quotes[row] + RATE_SHIFT * scales[row]) * lightness[row];
            (prices[row], served[row]) = (price, 0.0);
        }
    }
}
