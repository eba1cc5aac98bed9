//! The rows of the master problem: the demand groups, their prices, and row generation.
//!
//! Few rows bind, and pricing takes time with the cube of their density. So only some are *active*:
//! at first an even sample, and after each round those that are served worst. Each pass is linear.

use std::ops::Range;

use super::lanes::{LANES, between, growth};
use crate::runtime::vectorised;

/// For each site of the plan: the rows that are active at first, and the most that a round adds.
const FIRST_ROWS: f32 = 40.0;
const ADDED_ROWS: f32 = 4.0;
/// A row becomes active when it is served less than this.
const UNDERSERVED: f32 = 0.9;
/// As shares of a row's usual price: what it has on becoming active, below which it may cease to be,
/// and below which it is not worth pricing.
const ENTRY_PRICE: f32 = 0.1;
const EXIT_PRICE: f32 = 0.1;
const NEGLIGIBLE_PRICE: f32 = 0.02;
/// The size of a row's step. Slow prices stray less into the gaps between the known columns.
const PRICE_STEP: f32 = 0.1;
/// Where more than this share of the demand may be left out, most rows bind, and all start active.
const LARGE_LOSS: f64 = 0.02;
/// The most passes that look for the price of a loss, in one step.
const LOSS_PASSES: usize = 8;
/// A step is in proportion to the price plus this share of the usual one, so it can reach and leave 0.
const PRICE_SHIFT: f32 = 0.1;
/// A ration sees this share of the usual price on top, so that room to spare goes to rows with none.
const RATE_SHIFT: f32 = 1e-3;
/// Demands this many times apart, or more, are alike to a ration.
const DEMAND_RANGE: f64 = 1e6;
/// Single precision is not to be trusted with prices below this.
const LEAST_PRICE: f32 = 1e-30;

/// By demand group. The quotes, the rates and what is served also have the rows of [`Self::padding`].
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
    /// Its demand over the largest, which is the unit of the rates; and one over that.
    pub weights: Vec<f32>,
    lightness: Vec<f32>,
    /// The most that one pinned position serves a row: 1, or less where each needs several sites.
    pub most_pinned: f32,
    /// The weight that may be left out, if the price of that is to be found; and that price, which
    /// no rate exceeds.
    loss: Option<f32>,
    loss_rate: f32,
}

impl Rows {
    pub(super) fn new(demands: &[f64], ceilings: Vec<f32>) -> Self {
        let heaviest = heaviest(demands);
        let lightness: Vec<f32> =
            demands.iter().map(|demand| (heaviest / demand).min(DEMAND_RANGE) as f32).collect();
        let all = |value: f32| vec![value; demands.len()];
        let padded = || vec![0.0; demands.len() + LANES];
        Self {
            is_active: vec![false; demands.len()],
            prices: all(0.0),
            ceilings,
            scales: all(f32::INFINITY),
            shares: all(1.0),
            quotes: padded(),
            rates: padded(),
            served: padded(),
            weights: lightness.iter().map(|lightness| 1.0 / lightness).collect(),
            lightness,
            most_pinned: 1.0,
            loss: None,
            loss_rate: f32::INFINITY,
        }
    }

    /// Lets an amount `loss` of these demands go unserved, at about `rate` for an amount of 1.
    /// No usual price is then higher, or those of light rows would be lost beside it.
    pub(super) fn allow_loss(&mut self, demands: &[f64], loss: f64, rate: f64) {
        self.scales = demands.iter().map(|demand| (rate * demand) as f32).collect();
        (self.loss, self.loss_rate) = (Some((loss / heaviest(demands)) as f32), 0.0);
        self.is_active.fill(loss > LARGE_LOSS * demands.iter().sum::<f64>());
    }

    /// Rows without a price, for the lanes that a column leaves empty.
    pub(super) fn padding(&self) -> [u32; LANES] {
        std::array::from_fn(|lane| (self.prices.len() + lane) as u32)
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

    /// Sets the quotes to the prices as they are.
    pub(super) fn quote(&mut self) {
        self.move_prices(0.0, f32::INFINITY);
    }

    /// Raises the prices of the rows that are served less than once, and lowers the others.
    pub(super) fn step(&mut self) {
        if let Some(loss) = self.loss {
            self.loss_rate = self.rate_of_loss(loss);
        }
        self.move_prices(PRICE_STEP, self.loss_rate);
    }

    fn move_prices(&mut self, size: f32, most_rate: f32) {
        let Self { prices, quotes, rates, served, is_active, .. } = self;
        let terms = [&self.scales[..], &self.weights, &self.lightness, &self.ceilings];
        step_prices(prices, quotes, rates, served, terms, is_active, (size, most_rate));
        served.fill(0.0);
    }

    /// The ceiling on the rates at which the next step leaves out just `loss`. What a ceiling cuts
    /// from a row's step stands for a share of it that is left out. This is a projection on a
    /// simplex, by Michelot's method (1986), from the last step's answer.
    fn rate_of_loss(&self, loss: f32) -> f32 {
        let mut rate = self.loss_rate;
        for _ in 0..LOSS_PASSES {
            let (mut cut, mut slope) = (0.0, 0.0);
            for (row, &price) in self.prices.iter().enumerate() {
                let (base, weight) = (price + PRICE_SHIFT * self.scales[row], self.weights[row]);
                let next = price + base * PRICE_STEP * (1.0 - self.served[row]);
                if next > rate * weight && self.is_active[row] && self.ceilings[row] > 0.0 {
                    let per_price = f64::from(weight) / f64::from(base * PRICE_STEP);
                    cut += per_price * f64::from(next);
                    slope += per_price * f64::from(weight);
                }
            }
            let better = if slope > 0.0 { ((cut - f64::from(loss)) / slope) as f32 } else { 0.0 };
            if std::mem::replace(&mut rate, better.max(0.0)) == rate {
                break;
            }
        }
        rate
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

fn heaviest(demands: &[f64]) -> f64 {
    demands.iter().copied().fold(f64::MIN_POSITIVE, f64::max)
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
    fn step_prices(
        prices: &mut [f32],
        quotes: &mut [f32],
        rates: &mut [f32],
        served: &[f32],
        [scales, weights, lightness, ceilings]: [&[f32]; 4],
        is_active: &[bool],
        (size, most_rate): (f32, f32),
    ) {
        let count = prices.len();
        let (quotes, rates, served) = (&mut quotes[..count], &mut rates[..count], &served[..count]);
        let (scales, weights, lightness) = (&scales[..count], &weights[..count], &lightness[..count]);
        let (ceilings, is_active) = (&ceilings[..count], &is_active[..count]);
        for row in 0..count {
            let ceiling = between(most_rate * weights[row], 0.0, ceilings[row] * f32::from(is_active[row]));
            let rise = growth(size * (1.0 - served[row])) - 1.0;
            let price = between(prices[row] + (prices[row] + PRICE_SHIFT * scales[row]) * rise, 0.0, ceiling);
            quotes[row] = between(2.0 * price - prices[row], 0.0, ceiling);
            rates[row] = (quotes[row] + RATE_SHIFT * scales[row]) * lightness[row];
            prices[row] = price;
        }
    }
}
