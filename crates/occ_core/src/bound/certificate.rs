//! What is proven of all plans for some items, and the bounds that follow from it.

use super::cheap::{cost_to_hold, sites_to_hold};
use crate::model::tolerance::{
    PRICE_SUM_ROUNDING, PROVEN_WITHIN, SUM_ROUNDING, WHOLE_ROUNDING, round_up,
};
use crate::model::{Divisibility, Limits, Measure, Model, Objective, Score, Sum};
use crate::reach::Instance;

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
    /// The objective's first sum is at least this, if it weighs the cost against the loss.
    least_sum: f64,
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

impl Line {
    fn relief(&self, loss: f64) -> f64 {
        if loss > 0.0 { self.ceiling * loss } else { 0.0 }
    }
}

/// The conclusions, for one plan.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Proof {
    /// No plan that meets the goal has fewer new sites, or costs less. Where the loss counts
    /// first: none that serves as much.
    pub new_sites: usize,
    pub cost: f64,
    /// The most by which the plan costs too much, with its loss at the price that the goal sets.
    pub excess: f64,
    /// No allowed plan serves a greater amount.
    pub most_served: f64,
    /// Whether no plan that meets the goal is better at what the goal asks first.
    pub serves_most: bool,
    pub is_optimal: bool,
    /// Whether no plan meets the goal.
    pub is_impossible: bool,
}

impl Proof {
    /// The proof of no items.
    pub(crate) const EMPTY: Self = Self {
        new_sites: 0,
        cost: 0.0,
        excess: 0.0,
        most_served: 0.0,
        serves_most: true,
        is_optimal: true,
        is_impossible: false,
    };

    /// The proof for the items of both, which share no site.
    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            new_sites: self.new_sites + other.new_sites,
            cost: self.cost + other.cost,
            excess: self.excess + other.excess,
            most_served: self.most_served + other.most_served,
            serves_most: self.serves_most && other.serves_most,
            is_optimal: self.is_optimal && other.is_optimal,
            is_impossible: self.is_impossible || other.is_impossible,
        }
    }
}

impl Certificate {
    pub(crate) fn new(total: f64, existing_room: f64) -> Self {
        Self { total, existing_room, ..Self::default() }
    }

    /// The certificate of items that are all to be served, from the proof of their parts.
    pub(crate) fn of_parts(proof: Proof) -> Self {
        let (total, least_sites, steps) =
            (proof.most_served, proof.new_sites, vec![(0.0, proof.cost)]);
        let is_impossible = proof.is_impossible;
        Self { total, existing_room: total, least_sites, is_impossible, steps, ..Self::default() }
    }

    /// Notes that valid prices, with this ceiling for an amount of 1, prove `sum`.
    pub(crate) fn add_prices(&mut self, measure: Measure, sum: f64, ceiling: f64) {
        self.lines.push(Line { measure, sum, ceiling });
    }

    /// Notes that the objective's first `sum`, which counts the loss, is never below `least`.
    pub(crate) fn add_sum(&mut self, sum: Sum, least: f64) {
        if sum.is_mixed() {
            self.least_sum = self.least_sum.max(least);
            self.add_prices(Measure::Cost, least / sum.per_cost, 1.0 / sum.per_cost);
        } else {
            self.least_loss = self.least_loss.max(least);
        }
    }

    /// Notes that no plan with a loss of up to `most_loss` costs less than `cost`.
    pub(crate) fn add_step(&mut self, most_loss: f64, cost: f64) {
        self.steps.push((most_loss, cost));
    }

    /// Notes what is proven of a relaxation that puts the cost first, and allows `most_loss`.
    pub(crate) fn add_proof(&mut self, proof: &Proof, most_loss: f64) {
        self.least_sites = self.least_sites.max(proof.new_sites);
        self.add_step(most_loss, proof.cost);
    }

    /// Whether there is nothing left to search for.
    pub(crate) fn is_settled(&self, instance: Instance, best: &Score) -> bool {
        let proof = self.conclude(instance, best);
        proof.is_impossible || proof.is_optimal
    }

    pub(crate) fn conclude(&self, instance: Instance, best: &Score) -> Proof {
        let Instance { model, objective, .. } = instance;
        let (costs, loss) = (&model.costs, objective.loss_for_bound(best));
        let rounding =
            if model.divisibility == Divisibility::Units { 0.0 } else { SUM_ROUNDING * self.total };
        let to_hold = self.total - loss - self.existing_room - rounding;
        let by_weight = sites_to_hold(model, to_hold);
        let by_lines = |measure: Measure| {
            let lines = self.lines.iter().filter(|line| line.measure == measure);
            lines.map(|line| line.sum - line.relief(loss)).fold(0.0, f64::max)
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
            if model.is_counted { (least_loss - WHOLE_ROUNDING.0).ceil() } else { least_loss };
        let doubt = if model.forgiven > 0.0 || !objective.is_tied() { 0.0 } else { rounding };
        let most_served = (self.total - least_loss + doubt).min(self.total);
        let first = objective.first();
        let least_sum = self.least_sum(model, objective, least_loss);
        let at_best = (self.total - least_sum + doubt).min(self.total) + first.per_cost * best.cost;
        let serves_most = first == Sum::COST || model.is_as_much(best.served, at_best);
        let is_cheapest =
            best.cost <= cost * (1.0 + if costs.are_whole { 0.0 } else { PROVEN_WITHIN });
        let new_sites = new_sites.max(by_cost);
        let is_too_many = !objective
            .limits
            .is_load_enough(model.capacity_for_proofs(self.total) / new_sites as f64);
        let is_too_dear = first == Sum::COST
            && (!objective.limits.afford(new_sites, cost) || (new_sites > 0 && is_too_many));
        let excess = match first.is_mixed() {
            true => best.cost + (best.loss - least_sum + doubt) / first.per_cost,
            false => best.cost - cost,
        };
        Proof {
            new_sites,
            cost,
            excess: excess.max(0.0),
            most_served,
            serves_most,
            is_optimal: objective.is_met(best) && serves_most && is_cheapest,
            is_impossible: self.is_impossible || is_too_dear || least_loss > objective.most_loss,
        }
    }

    /// The least that the objective's first sum comes to, if that counts the loss.
    fn least_sum(&self, model: &Model, objective: Objective, least_loss: f64) -> f64 {
        let worth = objective.first().per_cost;
        if !objective.first().is_mixed() {
            return least_loss;
        }
        // Along a line, the sum is least where the loss is least, or as great as is of any use.
        let by_line = |line: &Line| {
            let sum = line.sum * (1.0 - PRICE_SUM_ROUNDING);
            let at = |loss: f64| loss + worth * (sum - line.relief(loss)).max(0.0);
            at(least_loss).min(at((sum / line.ceiling).min(objective.most_loss).max(least_loss)))
        };
        let lines = self.lines.iter().filter(|line| line.measure == Measure::Cost);
        let least = lines.map(by_line).fold(self.least_sum.max(least_loss), f64::max);
        if model.is_counted && model.costs.are_whole && worth.fract() == 0.0 {
            round_up(least)
        } else {
            least
        }
    }

    /// The least loss of any plan within the budget.
    fn least_loss_within(&self, model: &Model, objective: Objective) -> f64 {
        if !objective.limits.has_budget() {
            return self.least_loss;
        }
        let Limits { sites, cost, .. } = objective.limits;
        let sites = if sites < usize::MAX { sites as f64 } else { f64::INFINITY };
        let most = |line: &Line| match line.measure {
            Measure::Cost => cost.min(sites * model.costs.greatest),
            Measure::Sites => sites,
        };
        let by_line =
            |line: &Line| (line.sum * (1.0 - PRICE_SUM_ROUNDING) - most(line)) / line.ceiling;
        let room = match objective.most_sites(model) {
            0 => 0.0,
            sites => sites as f64 * model.capacity_for_proofs(model.new_capacity()),
        };
        let room = room.min(cost / cost_to_hold(model, 1.0));
        let by_room = self.total - self.existing_room - room;
        self.lines.iter().map(by_line).fold(by_room, f64::max).max(self.least_loss)
    }
}
