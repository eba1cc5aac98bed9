//! Finding high prices: a primal-dual method for the linear relaxation, with multiplicative steps.
//!
//! Fractions of sites stand at known positions. A site that collects more than it costs grows, and
//! a lot that is served less than once gets dearer. A site that cannot hold all it reaches shifts
//! toward the dearer lots. Between runs of such steps, a survey adds the positions that are missing.
//! Nothing here needs to be exact, so it works in single precision.

use super::{FINE, Request, make_valid, net_sum};
use crate::Result;
use crate::model::{Location, Measure, Model, Support};
use crate::reach::{self, PricingOracle};

/// Surveys, and steps between two of them, at effort 1.
const SURVEYS: f64 = 6.0;
const STEPS: f64 = 20.0;
/// The share of the last valid prices in the next that are surveyed. It damps their swings.
const SMOOTHING: f64 = 0.2;
/// The sizes of a step for sites and for prices. Their product must stay below 1. Slow prices
/// stray less into the gaps between the known positions.
const SITE_STEP: f32 = 8.0;
const PRICE_STEP: f32 = 0.11;
/// The fraction of a site that a new position starts with, and the least that a candidate keeps.
const NEW_FRACTION: f32 = 0.04;
const LEAST_FRACTION: f32 = 1e-3;
/// A position is given up when a site there collects less than this.
const LEAST_TAKINGS: f32 = 0.7;
/// As shares of a lot's first price: the least that it keeps so that it can rise again, and the
/// least that is worth surveying.
const LEAST_PRICE: f32 = 1e-3;
const SURVEYED_PRICE: f32 = 0.08;
/// Prices stay finite where no site reaches a lot.
const HIGHEST_PRICE: f64 = 50.0;
/// The odds that a site takes a lot stay between one over this and this.
const LONGEST_ODDS: f32 = 300.0;

/// A position, and a fraction of a site on it.
struct Column {
    groups: Vec<u32>,
    fraction: f32,
    /// What a whole site collected at the last step.
    takings: f32,
    /// The range of `fraction`.
    range: [f32; 2],
    /// Only if it cannot hold all its lots.
    ration: Option<Ration>,
    is_pinned: bool,
}

struct Ration {
    /// By lot: its demand in capacities, and the odds that it is taken.
    groups: Vec<(f32, f32)>,
    /// The price per demand at which a lot's odds stay as they are.
    threshold: f32,
}

#[derive(Clone, Copy, Default)]
struct Quote {
    /// The price one step ahead, which is what keeps the method from circling; and that per demand.
    price: f32,
    rate: f32,
    /// How many times the lot is served.
    served: f32,
}

pub(super) struct MasterProblem<'a> {
    model: &'a Model<'a>,
    oracle: &'a dyn PricingOracle,
    demands: &'a [f64],
    pinned: Vec<Location>,
    columns: Vec<Column>,
    prices: Vec<f32>,
    first_prices: Vec<f32>,
    highest_prices: Vec<f64>,
    /// By lot: one over its share of the largest demand.
    lightness: Vec<f32>,
    quotes: Vec<Quote>,
    memory: crate::runtime::Reserved<'a>,
}

impl<'a> MasterProblem<'a> {
    /// Starts from `locations`: every pinned one, and the other sites of a plan.
    pub(super) fn new(
        model: &'a Model<'a>,
        oracle: &'a dyn PricingOracle,
        locations: &[Location],
        ceiling: f64,
    ) -> Result<Self> {
        let demands = oracle.demands();
        let heaviest = demands.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let highest = |demand: f64| {
            if ceiling.is_finite() {
                ceiling * demand
            } else {
                HIGHEST_PRICE * (1.0 + demand / model.new_capacity()).min(1e6)
            }
        };
        let mut master = Self {
            model,
            oracle,
            demands,
            pinned: locations.iter().copied().filter(Location::is_pinned).collect(),
            columns: Vec::new(),
            prices: vec![1.0; demands.len()],
            first_prices: Vec::new(),
            highest_prices: demands.iter().map(|&demand| highest(demand)).collect(),
            lightness: demands.iter().map(|demand| (heaviest / demand).min(1e6) as f32).collect(),
            quotes: vec![Quote::default(); demands.len()],
            memory: model.control.reserve(0, "the lower bound")?,
        };
        for site @ &Location { support, capacity, cost, .. } in locations {
            let (fraction, range) = match support {
                Support::Existing(_) => (1.0, [1.0, 1.0]),
                Support::Point(_) => (0.2, [LEAST_FRACTION, 1.0]),
                _ => (1.0, [0.0, f32::MAX]),
            };
            master.add(
                reach::Column { groups: oracle.reached(site), capacity, cost },
                fraction,
                range,
            )?;
        }
        // Each lot starts at its share of the busiest site that reaches it.
        for column in &master.columns {
            for (index, &group) in column.groups.iter().enumerate() {
                let by_demand = column.ration.as_ref().map_or(0.0, |ration| ration.groups[index].0);
                let price = &mut master.prices[group as usize];
                *price = price.min(by_demand.max(1.0 / column.groups.len() as f32));
            }
        }
        for (price, &highest) in master.prices.iter_mut().zip(&master.highest_prices) {
            *price = price.min(highest as f32);
        }
        master.first_prices = master.prices.clone();
        master.step_prices(0.0);
        Ok(master)
    }

    /// The highest sum of valid prices found, and those prices.
    pub(super) fn run(mut self, pricing: Request) -> Result<(f64, Vec<f64>)> {
        let effort = pricing.effort.min(1000.0);
        let surveys = (SURVEYS * libm::pow(effort, 0.35)).ceil() as usize;
        let steps = (STEPS * libm::pow(effort, 0.3)).ceil() as usize;
        let mut best = (0.0, vec![0.0; self.demands.len()]);
        let mut last: Vec<f64> = Vec::new();
        for round in 1..=surveys {
            // Early prices are rough whatever is done, so the later runs get more of the steps.
            let progress = round as f64 / surveys as f64;
            let steps = (steps as f64 * (0.3 + 2.0 * progress * progress)).ceil() as usize;
            let Some(mut prices) = self.mean_prices(steps, pricing)? else { break };
            for (price, last) in prices.iter_mut().zip(&last) {
                *price += SMOOTHING * (last - *price);
            }
            let precision = FINE / (progress * progress).max(0.1);
            let survey = self.oracle.price(&prices, Measure::Cost, precision)?;
            make_valid(&mut prices, &survey);
            last.clone_from(&prices);
            let sum = net_sum(self.model, self.oracle, &prices, &self.pinned)?;
            if sum > best.0 {
                best = (sum, prices);
            }
            if best.0 > pricing.enough || round == surveys {
                break;
            }
            self.columns.retain(|column| column.is_pinned || column.takings > LEAST_TAKINGS);
            for finding in survey.columns {
                self.add(finding, NEW_FRACTION, [0.0, f32::MAX])?;
            }
        }
        Ok(best)
    }

    fn add(&mut self, site: reach::Column, fraction: f32, range: [f32; 2]) -> Result<()> {
        self.model.control.check()?;
        let mut groups = site.groups;
        groups.shrink_to_fit();
        let is_pinned = range[0] > 0.0;
        if is_pinned {
            // There can be any number of these to a lot.
            self.memory.grow(100 + 12 * groups.len())?;
        }
        let size = |&group: &u32| {
            (self.demands[group as usize] / site.capacity.max(f64::MIN_POSITIVE)).min(1e9) as f32
        };
        let total: f32 = groups.iter().map(size).sum();
        let ration = (total > 1.0).then(|| {
            let quotes = groups.iter().map(|&group| self.quotes[group as usize].rate);
            let threshold = quotes.sum::<f32>() / groups.len() as f32;
            let odds = (1.0 / (total - 1.0)).clamp(1.0 / LONGEST_ODDS, LONGEST_ODDS);
            Ration {
                groups: groups.iter().map(|group| (size(group), odds)).collect(),
                threshold: if threshold > 0.0 { threshold } else { 1.0 / groups.len() as f32 },
            }
        });
        if !groups.is_empty() {
            self.columns.push(Column { groups, fraction, takings: 1.0, range, ration, is_pinned });
        }
        Ok(())
    }

    /// Takes `steps` steps, and returns the mean prices of the later ones, unless time runs out.
    fn mean_prices(&mut self, steps: usize, pricing: Request) -> Result<Option<Vec<f64>>> {
        let (mut sums, counted) = (vec![0.0; self.prices.len()], steps.div_ceil(2));
        for step in 0..steps {
            self.model.control.check()?;
            if pricing.budget.is_late() {
                return Ok(None);
            }
            self.columns.iter_mut().for_each(|column| column.step(&mut self.quotes));
            self.step_prices(PRICE_STEP);
            if step + counted >= steps {
                sums.iter_mut().zip(&self.prices).for_each(|(sum, price)| *sum += price);
            }
        }
        let mean = |group: usize| {
            let price = sums[group] / counted as f32;
            let is_surveyed = price >= SURVEYED_PRICE * self.first_prices[group];
            if is_surveyed { f64::from(price).min(self.highest_prices[group]) } else { 0.0 }
        };
        Ok(Some((0..sums.len()).map(mean).collect()))
    }

    fn step_prices(&mut self, step: f32) {
        for (group, (price, quote)) in self.prices.iter_mut().zip(&mut self.quotes).enumerate() {
            let (least, highest) =
                (LEAST_PRICE * self.first_prices[group], self.highest_prices[group] as f32);
            let factor = growth(step * (1.0 - quote.served));
            *price = (*price * factor).max(least).min(highest);
            let ahead = (*price * factor).min(highest);
            *quote = Quote { price: ahead, rate: ahead * self.lightness[group], served: 0.0 };
        }
    }
}

/// Close to `exp`, bounded, and the same on every processor.
#[inline]
fn growth(exponent: f32) -> f32 {
    let half = 0.5 * exponent.clamp(-0.8, 0.8);
    (1.0 + half) / (1.0 - half)
}

impl Column {
    fn step(&mut self, quotes: &mut [Quote]) {
        self.takings = match &mut self.ration {
            None => self.groups.iter().map(|&group| quotes[group as usize].price).sum(),
            Some(ration) => ration.step(&self.groups, quotes),
        };
        let grown = self.fraction * growth(SITE_STEP * (self.takings - 1.0));
        self.fraction = grown.max(self.range[0]).max(1e-6).min(self.range[1]);
        match &self.ration {
            None => {
                self.groups.iter().for_each(|&group| quotes[group as usize].served += self.fraction)
            }
            Some(ration) => {
                for (&group, &(_, odds)) in self.groups.iter().zip(&ration.groups) {
                    quotes[group as usize].served += self.fraction * odds / (1.0 + odds);
                }
            }
        }
    }
}

impl Ration {
    /// Shifts the odds toward the dearer lots, and returns what the site then collects.
    fn step(&mut self, groups: &[u32], quotes: &[Quote]) -> f32 {
        let (mut load, mut slope, scale) = (0.0, 1e-9, 1.0 / self.threshold);
        for (&group, (size, odds)) in groups.iter().zip(&mut self.groups) {
            *odds *= (quotes[group as usize].rate * scale).clamp(0.1, 10.0);
            let left = 1.0 / (1.0 + *odds);
            load += *size * (1.0 - left);
            slope += *size * (1.0 - left) * left;
        }
        // One Newton step toward the threshold at which the site is just full.
        let correction = growth((1.0 - load) / slope);
        self.threshold = (self.threshold / correction).clamp(1e-20, 1e20);
        let mut collected = 0.0;
        for (&group, (_, odds)) in groups.iter().zip(&mut self.groups) {
            *odds = (*odds * correction).clamp(1.0 / LONGEST_ODDS, LONGEST_ODDS);
            collected += quotes[group as usize].price * *odds / (1.0 + *odds);
        }
        collected
    }
}
