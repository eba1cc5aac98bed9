//! The objective: what a plan costs, whether it meets the goal, and which of two is better.
//!
//! Every goal is a statement about a plan's [`Score`]. No other code looks at [`Goal`].

use std::cmp::Ordering;

use super::{Divisibility, Location, Model};
use crate::Goal;
use crate::api::WEIGHT_TOLERANCE;

/// Two sums of the same terms, added in another order, differ by less than this share.
const REORDERING: f64 = 1e-13;
/// A plan uses this share of a tolerance at most, and leaves the rest to rounding.
const PLANNED_TOLERANCE: f64 = 0.8;
/// A bound that is this near above a whole number may be that number, by rounding.
const BOUND_ROUNDING: (f64, f64) = (1e-7, 1e-9);

/// All that the objective needs to know of a plan.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Score {
    pub new_sites: usize,
    /// In the model's unit of cost.
    pub cost: f64,
    /// The amounts that are served, and that are not.
    pub served: f64,
    pub loss: f64,
    /// Whether no item is left out, not even one without weight.
    pub is_complete: bool,
}

/// What new sites are counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    /// Each counts 1.
    Sites,
    /// Each counts its cost. Without costs that is 1 too.
    Cost,
}

impl Measure {
    #[inline]
    pub(crate) fn of(self, site: &Location) -> f64 {
        match self {
            Self::Sites => f64::from(site.is_new()),
            Self::Cost => site.cost,
        }
    }

    pub(crate) fn total(self, score: &Score) -> f64 {
        match self {
            Self::Sites => score.new_sites as f64,
            Self::Cost => score.cost,
        }
    }
}

/// The goal as a location problem, in amounts and in the model's unit of cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Objective {
    /// Set covering: the least cost with no loss.
    Cover,
    /// Partial covering: the least cost with a loss of up to `planned_loss`. The tolerance allows
    /// up to `most_loss`, which is what a proof must reckon with.
    PartialCover { planned_loss: f64, most_loss: f64 },
    /// Maximal covering: the least loss within a budget, then the least cost.
    Budget { measure: Measure, limit: f64 },
    /// Prize collecting: the least of the loss plus `site_worth` for each new site.
    Penalty { site_worth: f64 },
}

impl Objective {
    /// The objective for what remains when an amount `unservable` is set aside.
    pub(crate) fn new(model: &Model, unservable: f64) -> Self {
        match model.problem.goal {
            Goal::ServeAll | Goal::MinRadius(_) => Self::Cover,
            Goal::Coverage(1.0) if !has_negligible_parts(model) => Self::Cover,
            Goal::Coverage(share) => {
                let rest = model.total - unservable;
                let whole = if model.problem.skip_unservable { rest } else { model.total };
                let loss = |tolerance: f64| {
                    let loss = rest - whole * share * (1.0 - tolerance * WEIGHT_TOLERANCE);
                    if model.divisibility == Divisibility::Units { loss.floor() } else { loss }
                };
                Self::PartialCover { planned_loss: loss(PLANNED_TOLERANCE), most_loss: loss(1.0) }
            }
            Goal::MaxSites(limit) => Self::Budget { measure: Measure::Sites, limit: limit as f64 },
            Goal::MaxCost(money) => {
                let limit = money / model.costs.unit * (1.0 + PLANNED_TOLERANCE * WEIGHT_TOLERANCE);
                let limit = if model.costs.are_whole { limit.floor() } else { limit };
                Self::Budget { measure: Measure::Cost, limit }
            }
            Goal::MinLoad(load) => Self::Penalty { site_worth: load / model.unit },
        }
    }

    /// Whether a plan may leave out items that it could serve. That ties the components together.
    pub(crate) fn is_partial(&self) -> bool {
        *self != Self::Cover
    }

    /// Whether the goal sets the weight to serve, and so can be missed by serving too little.
    pub(crate) fn asks_for_weight(&self) -> bool {
        matches!(self, Self::Cover | Self::PartialCover { .. })
    }

    /// What the goal limits or minimises first.
    pub(crate) fn measure(&self) -> Measure {
        if let Self::Budget { measure, .. } = self { *measure } else { Measure::Cost }
    }

    /// No plan that meets the goal has more new sites.
    pub(crate) fn most_sites(&self, model: &Model) -> usize {
        match *self {
            Self::Budget { measure: Measure::Sites, limit } => limit as usize,
            Self::Budget { limit, .. } if model.costs.least > 0.0 => {
                (limit / model.costs.least) as usize
            }
            _ => usize::MAX,
        }
    }

    /// Whether a plan with this loss could meet the goal.
    pub(crate) fn allows_loss(&self, loss: f64) -> bool {
        loss <= self.loss_for_bound(&Score { loss, ..Score::default() })
    }

    pub(crate) fn is_met(&self, score: &Score) -> bool {
        match *self {
            Self::Cover => score.is_complete,
            Self::PartialCover { planned_loss, .. } => score.loss <= planned_loss,
            Self::Budget { measure, limit } => measure.total(score) <= limit,
            Self::Penalty { .. } => true,
        }
    }

    /// `Less` if `a` is the better plan.
    pub(crate) fn compare(&self, a: &Score, b: &Score) -> Ordering {
        let by_loss = near_order(b.served, a.served);
        let by_cost = near_order(a.cost, b.cost).then(a.new_sites.cmp(&b.new_sites));
        let by_goal = match *self {
            _ if !self.is_met(a) => by_loss.then(by_cost),
            Self::Cover | Self::PartialCover { .. } => by_cost.then(by_loss),
            Self::Budget { .. } => by_loss.then(by_cost),
            Self::Penalty { site_worth } => {
                let (one, other) = (a.served + site_worth * b.cost, b.served + site_worth * a.cost);
                near_order(other, one).then(by_loss)
            }
        };
        self.is_met(b).cmp(&self.is_met(a)).then(by_goal)
    }

    /// The loss of the plans that a bound on the cost speaks of, when `best` is the plan returned.
    pub(crate) fn loss_for_bound(&self, best: &Score) -> f64 {
        match *self {
            Self::Cover => 0.0,
            Self::PartialCover { most_loss, .. } => most_loss,
            Self::Budget { .. } | Self::Penalty { .. } => best.loss,
        }
    }
}

/// The order of two sums, which are equal if only the order of adding could tell them apart.
fn near_order(a: f64, b: f64) -> Ordering {
    if (a - b).abs() <= REORDERING * a.abs().max(b.abs()) {
        Ordering::Equal
    } else {
        a.total_cmp(&b)
    }
}

/// The least whole number that a computed lower bound proves.
pub(crate) fn round_up(bound: f64) -> f64 {
    (bound - BOUND_ROUNDING.0 - BOUND_ROUNDING.1 * bound.abs()).ceil().max(0.0)
}

/// Whether a coverage of 1 can be met without some object or part, by the tolerance.
fn has_negligible_parts(model: &Model) -> bool {
    let negligible = 2.0 * WEIGHT_TOLERANCE * model.total;
    model.problem.split || model.items.iter().any(|item| item.demand <= negligible)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn score(new_sites: usize, cost: f64, loss: f64) -> Score {
        Score { new_sites, cost, served: 100.0 - loss, loss, is_complete: loss == 0.0 }
    }

    #[test]
    fn each_goal_ranks_plans_its_own_way() {
        let plans =
            [score(5, 50.0, 0.0), score(4, 60.0, 0.0), score(3, 30.0, 8.0), score(1, 9.0, 40.0)];
        let best = |objective: Objective| {
            (0..4).min_by(|&a, &b| objective.compare(&plans[a], &plans[b])).unwrap()
        };
        assert_eq!(best(Objective::Cover), 0);
        assert_eq!(best(Objective::PartialCover { planned_loss: 8.0, most_loss: 8.0 }), 2);
        assert_eq!(best(Objective::Budget { measure: Measure::Sites, limit: 4.0 }), 1);
        assert_eq!(best(Objective::Budget { measure: Measure::Cost, limit: 29.0 }), 3);
        assert_eq!(best(Objective::Penalty { site_worth: 1.0 }), 2);
    }

    #[test]
    fn a_bound_is_not_rounded_up_by_its_own_error() {
        assert_eq!([3.0 + 1e-12, 3.001, -0.5].map(round_up), [3.0, 4.0, 0.0]);
    }
}
