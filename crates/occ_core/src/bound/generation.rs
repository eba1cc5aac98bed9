//! Column generation (Gilmore and Gomory, 1961): rounds of the master problem and of pricing.
//!
//! Any prices can be made valid, so it need not converge. Each is divided by the greatest overcharge of
//! a site that reaches its group: a local form of Farley's bound (1990). The rounds are counted out by
//! the effort, and each takes time in proportion to the groups.

use super::cheap::cost_to_hold;
use super::known::KnownSites;
use super::master::{MasterProblem, Supply};
use super::rows::Rows;
use crate::Result;
use crate::model::tolerance::{PRICE_SUM_ROUNDING, REVENUE_ROUNDING};
use crate::model::{Measure, Model};
use crate::reach::{Pricing, PricingOracle};
use crate::runtime::Quota;

/// Rounds, and the master's steps in each, at effort 1; and the powers of the effort that they grow by.
const ROUNDS: f64 = 12.0;
const STEPS: f64 = 40.0;
const ROUNDS_GROWTH: f64 = 0.35;
const STEPS_GROWTH: f64 = 0.3;
const MOST_EFFORT: f64 = 1000.0;
/// Early prices are rough whatever is done, so a round's share of the steps is the first of these, plus
/// the second times the square of the progress.
const STEP_SHARES: (f64, f64) = (0.3, 2.0);
/// With this many entries in rations for each row, a round has half of its steps.
const RATIONED_ENTRIES: f64 = 12.0;
/// Prices that after this share of the rounds are worth just less than level ones, by no more than
/// this share, are only creeping up to those.
const TRIAL_ROUNDS: f64 = 0.25;
const LEVEL_SHORTFALL: f64 = 0.01;
/// Under a time limit, the prices of one in this many rounds are proven.
const TIMED_ROUNDS: usize = 4;
/// Sites that collect less than this share of their cost are not looked at: in a round, and at the end.
const FLOOR: f64 = 1.0;
const LAST_FLOOR: f64 = 0.9;
/// Where no site reaches a group, its price stops at this many times the cost of holding it.
const HIGHEST_PRICE: f64 = 50.0;
const MOST_SITES_FOR_A_GROUP: f64 = 1e6;
/// The memory of the master problem and of pricing, for one group.
pub(super) const GROUP_BYTES: usize = 1200;

/// What prices are asked for.
#[derive(Clone, Copy)]
pub(super) struct Question<'a> {
    pub measure: Measure,
    pub effort: f64,
    /// The highest price of an amount of 1. Infinite when everything must be served.
    pub ceiling: f64,
    /// The amount that may be left out. Above 0, the best ceiling for it is found, up to the one given.
    pub loss: f64,
    /// A guess at that best ceiling, which sizes the master's steps.
    pub likely_ceiling: f64,
    /// How many sites collect each price. The prices, and what they prove, are for one of them.
    pub times: f64,
    /// A bound above this needs no improving.
    pub enough: f64,
    pub quota: &'a Quota,
}

/// Prices at which no unpinned site collects more than it costs. They prove that every plan measures
/// at least `sum`, less `ceiling` times its loss.
pub(super) struct ValidPrices {
    pub by_group: Vec<f64>,
    pub sum: f64,
    pub ceiling: f64,
    /// That, at the loss of the question.
    pub bound: f64,
}

impl ValidPrices {
    fn keep_better(&mut self, other: Self) {
        if other.bound > self.bound {
            *self = other;
        }
    }
}

/// The search for the prices of one oracle's groups.
pub(super) struct Generation<'a> {
    pub model: &'a Model<'a>,
    pub oracle: &'a dyn PricingOracle,
    pub known: &'a KnownSites<'a>,
    pub question: Question<'a>,
}

impl Generation<'_> {
    /// The best valid prices that the effort finds.
    pub(super) fn run(&self) -> Result<ValidPrices> {
        let Self { model, oracle, known, question } = *self;
        let (demands, measure) = (oracle.demands(), question.measure);
        let _memory = model.control.reserve(demands.len() * GROUP_BYTES, "the lower bound")?;
        let dearest = if measure == Measure::Cost { model.costs.greatest } else { 1.0 };
        let highest = |&demand: &f64| {
            let sites = (1.0 + demand / model.new_capacity()).min(MOST_SITES_FOR_A_GROUP);
            highest_price(question.ceiling, demand).min(HIGHEST_PRICE * dearest * sites) as f32
        };
        let mut rows = Rows::new(demands, demands.iter().map(highest).collect());
        rows.most_pinned = question.times.recip() as f32;
        if question.loss > 0.0 {
            rows.allow_loss(demands, question.loss, question.likely_ceiling / question.times);
        }
        let mut master = MasterProblem::new(demands, rows, dearest as f32, known.plan(measure));

        let effort = question.effort.min(MOST_EFFORT);
        let rounds = (ROUNDS * libm::pow(effort, ROUNDS_GROWTH)).ceil() as usize;
        let by_group = vec![0.0; demands.len()];
        let mut best = ValidPrices { by_group, sum: 0.0, ceiling: question.ceiling, bound: 0.0 };
        let may_go_on = || !question.quota.is_late() && model.control.check().is_ok();
        for round in 1..=rounds {
            let share = STEP_SHARES.0 + STEP_SHARES.1 * (round as f64 / rounds as f64).powi(2);
            let thrift = 1.0 + master.rationed_entries() / RATIONED_ENTRIES;
            let steps = STEPS * libm::pow(effort, STEPS_GROWTH) * share / thrift;
            let Some(mut prices) = master.solve(steps.ceil() as usize, may_go_on) else { break };
            let mut is_last = round == rounds;
            if round == (TRIAL_ROUNDS * rounds as f64).ceil() as usize
                && let Some(level) = self.level_prices_above(&prices)?
            {
                (prices, is_last) = (level, true);
            }
            // Only prices that may end the run are worth proving.
            let is_proven = is_last
                || prices.iter().sum::<f64>() > question.enough
                || (question.quota.is_timed() && round.is_multiple_of(TIMED_ROUNDS));
            let Pricing { mut overcharge, columns } = match is_proven {
                true => oracle.price(&prices, measure, FLOOR, question.quota)?,
                false => Pricing {
                    overcharge: vec![FLOOR; prices.len()],
                    columns: oracle.columns(&prices, measure, FLOOR, question.quota, round)?,
                },
            };
            let pinned = known.price(
                (&prices, demands),
                (measure, FLOOR),
                &master.saturated(),
                &mut overcharge,
            )?;
            if is_proven {
                best.keep_better(self.made_valid(prices, &overcharge)?);
            }
            if best.bound > question.enough || is_last {
                break;
            }
            master.prune();
            columns.into_iter().for_each(|column| master.add(column, Supply::Unlimited));
            pinned.into_iter().for_each(|(column, supply)| master.add(column, supply));
        }
        // The division leaves most sites a little short of their cost. A second one takes that up.
        if best.bound <= question.enough && may_go_on() {
            let prices = best.by_group.clone();
            let mut overcharge =
                oracle.price(&prices, measure, LAST_FLOOR, question.quota)?.overcharge;
            known.price(
                (&prices, demands),
                (measure, LAST_FLOOR),
                &master.saturated(),
                &mut overcharge,
            )?;
            best.keep_better(self.made_valid(prices, &overcharge)?);
        }
        model.control.check()?;
        Ok(best)
    }

    /// *Level* prices, if `prices` are heading for them. At those a full site pays for itself
    /// whomever it serves, and none are better where sites can fill up everywhere.
    fn level_prices_above(&self, prices: &[f64]) -> Result<Option<Vec<f64>>> {
        let Self { model, oracle, question, .. } = *self;
        let rate = match question.measure {
            Measure::Cost => cost_to_hold(model, 1.0),
            Measure::Sites => 1.0 / model.capacity_for_proofs(model.new_capacity()),
        };
        if !rate.is_normal() || question.times > 1.0 {
            return Ok(None);
        }
        let level = Vec::from_iter(oracle.demands().iter().map(|demand| rate * demand));
        let none = vec![FLOOR; level.len()];
        let at_best = |prices: &[f64]| self.made_valid(prices.to_vec(), &none);
        let (found, aim) = (at_best(prices)?.bound, at_best(&level)?.bound);
        Ok(((1.0 - LEVEL_SHORTFALL) * aim..aim).contains(&found).then_some(level))
    }

    /// The proof. `overcharge` is, by group, no less than the oracle found at these prices.
    ///
    /// After the division no unpinned site collects more than it costs. The sites of a plan collect
    /// the price of all that they serve, so they cost at least that, less the pinned sites' profit.
    pub(super) fn made_valid(
        &self,
        mut prices: Vec<f64>,
        overcharge: &[f64],
    ) -> Result<ValidPrices> {
        let (demands, Question { measure, loss, mut ceiling, .. }) =
            (self.oracle.demands(), self.question);
        for (price, overcharge) in prices.iter_mut().zip(overcharge) {
            debug_assert!(*price >= 0.0 && *overcharge >= LAST_FLOOR);
            *price /= overcharge * (1.0 + REVENUE_ROUNDING);
        }
        if loss > 0.0 {
            ceiling =
                best_ceiling(&prices, demands, loss).map_or(ceiling, |best| best.min(ceiling));
        }
        for (price, &demand) in prices.iter_mut().zip(demands) {
            *price = price.min(highest_price(ceiling, demand));
        }
        let profit = self.known.profit((&prices, demands), measure)? / self.question.times;
        let sum = prices.iter().sum::<f64>() * (1.0 - PRICE_SUM_ROUNDING) - profit;
        let bound = if loss > 0.0 { sum - ceiling * loss } else { sum };
        Ok(ValidPrices { by_group: prices, sum, ceiling, bound })
    }
}

/// The highest price of a group, under a ceiling for an amount of 1.
fn highest_price(ceiling: f64, demand: f64) -> f64 {
    if ceiling.is_finite() { ceiling * demand } else { f64::INFINITY }
}

/// The price per demand that an amount `loss` reaches. Down to there, a lower ceiling takes more off
/// the worth of the loss than off the prices. `None` if less than that has a price.
fn best_ceiling(prices: &[f64], demands: &[f64], loss: f64) -> Option<f64> {
    let priced =
        prices.iter().zip(demands).filter(|(price, demand)| **price > 0.0 && **demand > 0.0);
    let mut rates: Vec<(f64, f64)> =
        priced.map(|(price, &demand)| (price / demand, demand)).collect();
    rates.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let mut left = loss;
    rates.into_iter().find_map(|(rate, demand)| {
        left -= demand;
        (left <= 0.0).then_some(rate)
    })
}
