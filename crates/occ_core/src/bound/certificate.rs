//! What is proven of all plans for some items, and the bounds that follow from it.

use super::cheap::sites_to_hold;
use crate::model::{Divisibility, Measure, Model, Objective, SUM_ROUNDING, Score, round_up};
use crate::reach::Instance;

/// A cost that is not whole counts as proven when its bound is within this share of it.
const COST_TOLERANCE: f64 = 4e-9;
/// A bound on a whole loss may be this much too high, by rounding.
const LOSS_ROUNDING: f64 = 1e-6;
/// A sum of prices may be this share too high, by rounding.
const PRICE_ROUNDING: f64 = 1e-11;

/// The facts. A *loss* is an unserved amount.
#[derive(Clone, Debug, Default)]
pub(crate) struct Certificate {
    /// The demand of the items.
    pub total: f64,
    /// Every plan has this loss.
    pub least_loss: f64,
    /// The most that existing sites serve.
    pub existing_room: f64,
    /// Every plan that meets the goal has so many new sites.
    pub least_sites: usize,
    /// Whether no plan meets the goal.
    pub is_impossible: bool,
    /// Sums of prices with their ceilings: a plan costs at least `sum - ceiling * loss`.
    prices: Vec<(f64, f64)>,
    /// A plan with no more than this loss has at least this cost.
    steps: Vec<(f64, f64)>,
}

/// The conclusions, for one plan.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Proof {
    /// No plan that meets the goal has fewer new sites, or costs less. Under a budget or a
    /// penalty: none that serves as much.
    pub new_sites: usize,
    pub cost: f64,
    /// No allowed plan serves a greater amount.
    pub most_served: f64,
    /// Whether no plan that meets the goal is better at what the goal asks first.
    pub serves_most: bool,
    pub is_optimal: bool,
}

impl Proof {
    /// The proof of no items.
    pub(crate) const EMPTY: Self =
        Self { new_sites: 0, cost: 0.0, most_served: 0.0, serves_most: true, is_optimal: true };

    /// The proof for the items of both, which share no site.
    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            new_sites: self.new_sites + other.new_sites,
            cost: self.cost + other.cost,
            most_served: self.most_served + other.most_served,
            serves_most: self.serves_most && other.serves_most,
            is_optimal: self.is_optimal && other.is_optimal,
        }
    }
}

impl Certificate {
    pub(crate) fn new(total: f64, existing_room: f64) -> Self {
        Self { total, existing_room, ..Self::default() }
    }

    /// The certificate of items that are all to be served, from the proof of their parts.
    pub(crate) fn of_cover(proof: Proof) -> Self {
        let (total, least_sites, steps) =
            (proof.most_served, proof.new_sites, vec![(0.0, proof.cost)]);
        Self { total, existing_room: total, least_sites, steps, ..Self::default() }
    }

    pub(crate) fn add_prices(&mut self, sum: f64, ceiling: f64) {
        self.prices.push((sum, ceiling));
    }

    /// Notes that no plan with a loss of up to `most_loss` costs less than `cost`.
    pub(crate) fn add_step(&mut self, most_loss: f64, cost: f64) {
        self.steps.push((most_loss, cost));
    }

    /// Whether there is nothing left to search for.
    pub(crate) fn is_settled(&self, instance: Instance, best: &Score) -> bool {
        self.is_impossible || self.conclude(instance, best).is_optimal
    }

    pub(crate) fn conclude(&self, instance: Instance, best: &Score) -> Proof {
        let Instance { model, objective, .. } = instance;
        let (costs, loss) = (&model.costs, objective.loss_for_bound(best));
        let rounding =
            if model.divisibility == Divisibility::Units { 0.0 } else { SUM_ROUNDING * self.total };
        let by_weight = sites_to_hold(model, self.total - loss - self.existing_room - rounding);
        let new_sites = by_weight.max(self.least_sites);
        let relief = |ceiling: f64| if loss > 0.0 { ceiling * loss } else { 0.0 };
        let by_prices =
            self.prices.iter().map(|&(sum, ceiling)| costs.round_up(sum - relief(ceiling)));
        let by_steps =
            self.steps.iter().filter(|step| loss <= step.0 + model.forgiven).map(|step| step.1);
        let cost = by_prices.chain(by_steps).fold(new_sites as f64 * costs.least, f64::max);
        let by_cost = if cost > 0.0 { round_up(cost / costs.greatest) as usize } else { 0 };

        let least_loss = self.least_loss_within(model, objective);
        let least_loss =
            if model.is_counted { (least_loss - LOSS_ROUNDING).ceil() } else { least_loss };
        let doubt = if model.forgiven > 0.0 || !objective.is_partial() { 0.0 } else { rounding };
        let most_served = (self.total - least_loss + doubt).min(self.total);
        let serves_most = match objective {
            Objective::Cover | Objective::PartialCover { .. } => true,
            Objective::Budget { .. } => model.is_as_much(best.served, most_served),
            Objective::Penalty { .. } => best.is_complete && best.new_sites == 0,
        };
        let is_cheapest =
            best.cost <= cost * (1.0 + if costs.are_whole { 0.0 } else { COST_TOLERANCE });
        Proof {
            new_sites: new_sites.max(by_cost),
            cost,
            most_served,
            serves_most,
            is_optimal: objective.is_met(best) && serves_most && is_cheapest,
        }
    }

    /// The least loss of any plan within the budget, if there is one.
    fn least_loss_within(&self, model: &Model, objective: Objective) -> f64 {
        let Objective::Budget { measure, limit } = objective else { return self.least_loss };
        let money = if measure == Measure::Cost { limit } else { limit * model.costs.greatest };
        let by_prices = self
            .prices
            .iter()
            .map(|(sum, ceiling)| (sum - PRICE_ROUNDING * sum.abs() - money) / ceiling);
        let room = match objective.most_sites(model) {
            0 => 0.0,
            sites => sites as f64 * model.capacity_for_proofs(model.new_capacity()),
        };
        by_prices.fold(self.total - self.existing_room - room, f64::max).max(self.least_loss)
    }
}
