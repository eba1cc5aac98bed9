//! What one run of the exact solver minimises, and under which limits.

use crate::model::{Measure, Model, Score};

/// A packing counts as better, where values are not whole, if it is by this share.
const LEAST_GAIN: f64 = 1e-9;
/// A whole value is proven by a bound that is this far above the one below: absolute, and relative.
const WHOLE_ROUNDING: (f64, f64) = (1e-6, 1e-12);

/// Minimise `per_cost` times the cost, plus `per_loss` times the loss.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub per_cost: f64,
    pub per_loss: f64,
    pub most_loss: f64,
    pub budget: Option<(Measure, f64)>,
    /// Whether every value is a whole number.
    pub is_whole: bool,
}

impl Aim {
    /// The least cost with no loss, where costs are any numbers.
    pub(super) const WEIGHTED_COVER: Self =
        Self { per_cost: 1.0, per_loss: 0.0, most_loss: 0.0, budget: None, is_whole: false };

    pub(super) fn cost(model: &Model, most_loss: f64, budget: Option<(Measure, f64)>) -> Self {
        Self { per_cost: 1.0, per_loss: 0.0, most_loss, budget, is_whole: model.costs.are_whole }
    }

    pub(super) fn loss(model: &Model, measure: Measure, limit: f64) -> Self {
        Self { budget: Some((measure, limit)), ..Self::penalty(model, 0.0) }
    }

    /// Each new site, which costs 1, counts as this much loss.
    pub(super) fn penalty(model: &Model, site_worth: f64) -> Self {
        let is_whole = model.is_counted && site_worth.fract() == 0.0;
        Self {
            per_cost: site_worth,
            per_loss: 1.0,
            most_loss: f64::INFINITY,
            budget: None,
            is_whole,
        }
    }

    /// The value of a plan, if it keeps to the limits.
    pub(super) fn value(&self, score: &Score) -> Option<f64> {
        let is_affordable =
            self.budget.is_none_or(|(measure, limit)| measure.total(score) <= limit);
        (is_affordable && score.loss <= self.most_loss)
            .then_some(self.per_cost * score.cost + self.per_loss * score.loss)
    }

    /// The highest value that beats `value`, when all the demand is `total`.
    pub(super) fn cutoff(&self, value: f64, total: f64) -> f64 {
        if self.is_whole {
            return value - 1.0 + whole_rounding(value);
        }
        // The tolerance of a loss is a share of what is served.
        value - LEAST_GAIN * if self.per_loss > 0.0 { (total - value).max(0.0) } else { value }
    }

    /// The least value that a computed bound proves.
    pub(super) fn round_up(&self, bound: f64) -> f64 {
        if self.is_whole { (bound - whole_rounding(bound)).ceil() } else { bound }
    }
}

fn whole_rounding(value: f64) -> f64 {
    WHOLE_ROUNDING.0 + WHOLE_ROUNDING.1 * value.abs()
}
