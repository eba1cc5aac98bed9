//! What is proven of all plans for some items, and the bounds that follow from it.

use super::cheap::{cost_to_hold, sites_to_hold};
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
    /// Every plan's penalty, which is its loss plus the worth of its new sites, is at least this.
    least_penalty: f64,
    lines: Vec<Line>,
    /// A plan that meets the goal with no more than this loss has at least this cost.
    steps: Vec<(f64, f64)>,
}

/// Every plan measures at least `sum - ceiling * loss`.
#[derive(Clone, Copy, Debug)]
struct Line {
    measure: Measure,
    sum: f64,
    ceiling: f64,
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

    /// Notes that valid prices, with this ceiling for an amount of 1, prove `sum`.
    pub(crate) fn add_prices(&mut self, measure: Measure, sum: f64, ceiling: f64) {
        self.lines.push(Line { measure, sum, ceiling });
    }

    /// Notes that no plan's loss, plus `site_worth` for each new site, is below `penalty`.
    pub(crate) fn add_penalty(&mut self, site_worth: f64, penalty: f64) {
        self.least_penalty = self.least_penalty.max(penalty);
        self.add_prices(Measure::Cost, penalty / site_worth, 1.0 / site_worth);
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
        let to_hold = self.total - loss - self.existing_room - rounding;
        let by_weight = sites_to_hold(model, to_hold);
        let relief = |ceiling: f64| if loss > 0.0 { ceiling * loss } else { 0.0 };
        let by_lines = |measure: Measure| {
            let lines = self.lines.iter().filter(|line| line.measure == measure);
            lines.map(|line| line.sum - relief(line.ceiling)).fold(0.0, f64::max)
        };
        let new_sites =
            by_weight.max(self.least_sites).max(round_up(by_lines(Measure::Sites)) as usize);
        let by_prices = costs.round_up(by_lines(Measure::Cost).max(cost_to_hold(model, to_hold)));
        let by_prices = by_prices.max(new_sites as f64 * costs.least);
        let by_steps =
            self.steps.iter().filter(|step| loss <= step.0 + model.forgiven).map(|step| step.1);
        let cost = by_steps.fold(by_prices, f64::max);
        let by_cost = if cost > 0.0 { round_up(cost / costs.greatest) as usize } else { 0 };

        let least_loss = self.least_loss_within(model, objective);
        let least_loss =
            if model.is_counted { (least_loss - LOSS_ROUNDING).ceil() } else { least_loss };
        let doubt = if model.forgiven > 0.0 || !objective.is_partial() { 0.0 } else { rounding };
        let most_served = (self.total - least_loss + doubt).min(self.total);
        let serves_most = match objective {
            Objective::Cover | Objective::PartialCover { .. } => true,
            Objective::Budget { .. } => model.is_as_much(best.served, most_served),
            Objective::Penalty { site_worth } => {
                let penalty = self.least_penalty_at(model, site_worth).max(least_loss);
                model.is_as_much(best.served, self.total - penalty + site_worth * best.cost + doubt)
            }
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

    /// The least that any plan's loss and the worth of its new sites come to.
    fn least_penalty_at(&self, model: &Model, site_worth: f64) -> f64 {
        // Each of the two is at least this multiple of its term in a line.
        let by_line =
            |line: &Line| line.sum * site_worth.min(1.0 / line.ceiling) * (1.0 - PRICE_ROUNDING);
        let penalty = self.lines.iter().map(by_line).fold(self.least_penalty, f64::max);
        if model.is_counted && site_worth.fract() == 0.0 { round_up(penalty) } else { penalty }
    }

    /// The least loss of any plan within the budget, if there is one.
    fn least_loss_within(&self, model: &Model, objective: Objective) -> f64 {
        let Objective::Budget { measure, limit } = objective else { return self.least_loss };
        let most = |line: &Line| match (line.measure, measure) {
            (Measure::Cost, Measure::Sites) => limit * model.costs.greatest,
            (Measure::Sites, Measure::Cost) => f64::INFINITY,
            _ => limit,
        };
        let by_line = |line: &Line| (line.sum * (1.0 - PRICE_ROUNDING) - most(line)) / line.ceiling;
        let by_prices = self.lines.iter().map(by_line);
        let room = match objective.most_sites(model) {
            0 => 0.0,
            sites => sites as f64 * model.capacity_for_proofs(model.new_capacity()),
        };
        let for_money = limit / cost_to_hold(model, 1.0);
        let room = if measure == Measure::Cost { room.min(for_money) } else { room };
        by_prices.fold(self.total - self.existing_room - room, f64::max).max(self.least_loss)
    }
}
