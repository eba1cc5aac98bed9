//! What one run of the exact solver minimises: one of the objective's sums, under some limits.

use crate::model::tolerance::{LEAST_GAIN, WHOLE_ROUNDING};
use crate::model::{Limits, Model, Objective, Score, Sum};

#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub sum: Sum,
    pub limits: Limits,
    /// Whether every value is a whole number.
    pub is_whole: bool,
}

impl Aim {
    /// The least cost with no loss, where costs are any numbers.
    pub(super) const WEIGHTED_COVER: Self =
        Self { sum: Sum::COST, limits: Objective::SERVE_ALL.limits, is_whole: false };

    pub(super) fn new(model: &Model, sum: Sum, limits: Limits) -> Self {
        let is_whole = (sum.per_loss == 0.0 || model.is_counted)
            && (sum.per_cost == 0.0 || (model.costs.are_whole && sum.per_cost.fract() == 0.0));
        Self { sum, limits, is_whole }
    }

    /// The value of a plan, if it keeps to the limits.
    pub(super) fn value(&self, score: &Score) -> Option<f64> {
        self.limits.are_met_by(score).then(|| self.sum.of(score))
    }

    /// The highest value that beats `value`, when all the demand is `total`.
    pub(super) fn cutoff(&self, value: f64, total: f64) -> f64 {
        if self.is_whole {
            return value - 1.0 + whole_rounding(value);
        }
        // The tolerance of a loss is a share of what is served.
        value - LEAST_GAIN * if self.sum.per_loss > 0.0 { (total - value).max(0.0) } else { value }
    }

    /// The least value that a computed bound proves.
    pub(super) fn round_up(&self, bound: f64) -> f64 {
        if self.is_whole { (bound - whole_rounding(bound)).ceil() } else { bound }
    }
}

fn whole_rounding(value: f64) -> f64 {
    WHOLE_ROUNDING.0 + WHOLE_ROUNDING.1 * value.abs()
}
