//! The goal in the model's units: limits that a plan keeps to, and ranked sums that it minimises.
//!
//! This is the one place that reads a [`Goal`]. The stages see only an [`Objective`].

use std::cmp::Ordering;

use super::tolerance::{PLANNED_TOLERANCE, REORDERING, SUM_ROUNDING, WEIGHT_TOLERANCE};
use super::{Divisibility, DraftSite, Measure, Model, Score, Sum};
use crate::{Goal, Minimize};

/// What a plan must keep to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    /// The budget: the most new sites, and the most that they cost.
    pub sites: usize,
    pub cost: f64,
    /// The most that is left out, and whether that must be nothing, not even without weight.
    pub loss: f64,
    pub serves_all: bool,
    /// The floor: the least load of a new site.
    pub least_load: f64,
}

impl Limits {
    pub(crate) const NONE: Self = Self {
        sites: usize::MAX,
        cost: f64::INFINITY,
        loss: f64::INFINITY,
        serves_all: false,
        least_load: 0.0,
    };

    pub(crate) fn has_budget(&self) -> bool {
        self.sites < usize::MAX || self.cost.is_finite()
    }

    /// Whether a plan can fail by serving too little.
    pub(crate) fn asks_for_weight(&self) -> bool {
        self.loss.is_finite()
    }

    pub(crate) fn afford(&self, new_sites: usize, cost: f64) -> bool {
        new_sites <= self.sites && cost <= self.cost
    }

    pub(crate) fn is_served_by(&self, score: &Score) -> bool {
        if self.serves_all { score.is_complete } else { score.loss <= self.loss }
    }

    pub(crate) fn is_load_enough(&self, load: f64) -> bool {
        load >= self.least_load * (1.0 - PLANNED_TOLERANCE * WEIGHT_TOLERANCE)
    }

    pub(crate) fn are_met_by(&self, score: &Score) -> bool {
        self.afford(score.new_sites, score.cost)
            && self.is_served_by(score)
            && self.is_load_enough(score.least_load)
    }
}

/// Limits, and what to minimise within them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Objective {
    pub limits: Limits,
    /// The limit on the loss with the whole tolerance, which is what a proof must reckon with.
    pub most_loss: f64,
    /// The second decides between plans that the first leaves equal.
    pub ranks: [Sum; 2],
    /// An item counts as served only with this many further sites in range.
    pub backup: usize,
}

impl Objective {
    /// Set covering: the least cost with no loss.
    pub(crate) const SERVE_ALL: Self = Self {
        limits: Limits { loss: 0.0, serves_all: true, ..Limits::NONE },
        most_loss: 0.0,
        ranks: [Sum::COST, Sum::LOSS],
        backup: 0,
    };

    pub(crate) fn new(model: &Model) -> Self {
        let goal = &model.problem.goal;
        let is_whole = goal.coverage == Some(1.0) && !has_negligible_parts(model);
        let mut objective = match site_worth(model) {
            _ if goal.serves_all() || is_whole => Self::SERVE_ALL,
            worth => {
                let ranks = match worth {
                    f64::INFINITY => [Sum::COST, Sum::LOSS],
                    0.0 => [Sum::LOSS, Sum::COST],
                    per_cost => [Sum { per_cost, per_loss: 1.0 }, Sum::LOSS],
                };
                Self { limits: Limits::NONE, most_loss: f64::INFINITY, ranks, backup: 0 }
                    .without(model, 0.0, 0.0)
            }
        };
        (objective.limits.sites, objective.limits.cost) = budget(model);
        objective.backup = model.problem.rules.backup;
        // Where no site under the floor pays for itself, the sum keeps to the floor unasked.
        let (first, floor) = (objective.first(), floor(model));
        let is_implied = objective.judges_each_site()
            && first.per_cost * model.costs.least >= floor * (1.0 - REORDERING);
        if !is_implied {
            let whole = (floor * (1.0 - PLANNED_TOLERANCE * WEIGHT_TOLERANCE)).ceil();
            objective.limits.least_load =
                if model.divisibility == Divisibility::Units { whole } else { floor };
        }
        objective
    }

    /// The objective for what remains when an amount `unservable` is set aside, of which `skipped` is
    /// no longer asked for.
    pub(crate) fn without(mut self, model: &Model, unservable: f64, skipped: f64) -> Self {
        let share = model.problem.goal.coverage.filter(|_| !self.limits.serves_all);
        let Some(share) = share else { return self };
        let (rest, whole) = (model.total - unservable, model.total - skipped);
        [self.limits.loss, self.most_loss] = [PLANNED_TOLERANCE, 1.0].map(|tolerance| {
            let loss = rest - whole * share * (1.0 - tolerance * WEIGHT_TOLERANCE);
            if model.divisibility == Divisibility::Units { loss.floor() } else { loss }
        });
        self
    }

    /// Whether travel counts for more than serving beyond the limits.
    pub(crate) fn puts_travel_first(&self, model: &Model) -> bool {
        let goal = &model.problem.goal;
        goal.minimize == Some(Minimize::Distance)
            || (goal.counts_travel() && self.first() != Sum::LOSS)
    }

    /// Where the least cost comes first, a budget only rules plans out, and a floor seldom adds to
    /// the cost. This is the objective without those: it is easier, and its bounds hold.
    pub(crate) fn relaxed(mut self) -> Self {
        if self.first() == Sum::COST {
            let Limits { loss, serves_all, .. } = self.limits;
            self.limits = Limits { loss, serves_all, ..Limits::NONE };
        }
        self
    }

    /// The objective for one of the sets of sites that back each other up, with its share of the means.
    pub(crate) fn without_backup(mut self) -> Self {
        let times = std::mem::take(&mut self.backup) + 1;
        self.limits.sites /= if self.limits.sites < usize::MAX { times } else { 1 };
        self.limits.cost /= times as f64;
        self.ranks[0].per_cost *= if self.first().is_mixed() { times as f64 } else { 1.0 };
        self
    }

    pub(crate) fn first(&self) -> Sum {
        self.ranks[0]
    }

    /// Whether what is best in one component depends on the others.
    pub(crate) fn is_tied(&self) -> bool {
        Self { backup: 0, ..*self } != Self::SERVE_ALL
    }

    /// Whether each new site must pay for itself by what it serves.
    fn judges_each_site(&self) -> bool {
        self.first().is_mixed() && !self.limits.asks_for_weight() && self.backup == 0
    }

    /// What a new site is charged when it is weighed against what it serves.
    pub(crate) fn measure(&self) -> Measure {
        let is_counted = self.limits.sites < usize::MAX && self.limits.cost.is_infinite();
        if is_counted && !self.first().is_mixed() { Measure::Sites } else { Measure::Cost }
    }

    /// No plan that meets the goal has more new sites.
    pub(crate) fn most_sites(&self, model: &Model) -> usize {
        let Limits { sites, cost, .. } = self.limits;
        if model.costs.least > 0.0 { sites.min((cost / model.costs.least) as usize) } else { sites }
    }

    pub(crate) fn is_met(&self, score: &Score) -> bool {
        self.limits.are_met_by(score)
    }

    /// Whether a plan is better without a site, even if all that it serves is then left out.
    pub(crate) fn is_wasteful(&self, model: &Model, site: &DraftSite) -> bool {
        let (first, location) = (self.first(), &site.location);
        // A repair closes no site merely to save its cost.
        let worth =
            if location.previous.is_some() { floor(model) } else { first.per_cost * location.cost };
        self.judges_each_site() && location.is_new() && site.load() * (1.0 + SUM_ROUNDING) < worth
    }

    /// `Less` if `a` is the better plan. Of two that miss the goal, that is the one that serves more.
    pub(crate) fn compare(&self, a: &Score, b: &Score) -> Ordering {
        let [first, second] = if self.is_met(a) { self.ranks } else { [Sum::LOSS, Sum::COST] };
        self.is_met(b).cmp(&self.is_met(a)).then(first.order(a, b)).then(second.order(a, b))
    }

    /// The loss of the plans that a bound on the cost speaks of, when `best` is the plan returned.
    pub(crate) fn loss_for_bound(&self, best: &Score) -> f64 {
        match self.first() == Sum::COST {
            true if self.most_loss.is_finite() => self.most_loss,
            true => best.served + best.loss,
            false => best.loss.min(self.most_loss),
        }
    }
}

/// The amount that a unit of cost is worth: infinite if leaving out is free, and 0 if serving comes
/// before any cost.
fn site_worth(model: &Model) -> f64 {
    let (goal, costs) = (model.problem.goal, &model.costs);
    match goal {
        Goal { unserved_cost: Some(price), .. } => costs.unit / (price * model.unit),
        Goal { coverage: Some(_), .. } => f64::INFINITY,
        Goal { min_load: Some(_), .. } if !goal.has_budget() => floor(model) / costs.cheapest_type,
        _ => 0.0,
    }
}

/// `min_load` as an amount.
fn floor(model: &Model) -> f64 {
    model.problem.goal.min_load.unwrap_or(0.0) / model.unit
}

/// The most new sites and the most cost. A limit that the other implies is left out.
fn budget(model: &Model) -> (usize, f64) {
    let (goal, costs) = (&model.problem.goal, &model.costs);
    let sites = goal.max_sites.unwrap_or(usize::MAX);
    let cost = goal.max_cost.map_or(f64::INFINITY, |money| money / costs.unit * (1.0 + REORDERING));
    let cost = if costs.are_whole { cost.floor() } else { cost };
    match goal.max_sites {
        Some(_) if sites as f64 * costs.greatest <= cost => (sites, f64::INFINITY),
        _ if (sites as f64 + 1.0) * costs.least > cost => (usize::MAX, cost),
        _ => (sites, cost),
    }
}

/// Whether a coverage of 1 can be met without some object or part, by the tolerance.
fn has_negligible_parts(model: &Model) -> bool {
    let negligible = 2.0 * WEIGHT_TOLERANCE * model.total;
    model.problem.split || model.items.iter().any(|item| item.demand <= negligible)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reach::with_instance;
    use crate::{Metric, Problem, SiteType};

    /// Which of four plans for 100 objects a goal likes best. Sites cost 10 or 15.
    fn best(goal: Goal) -> usize {
        let objects = (0..100).map(|x| (f64::from(x), 0.0).into()).collect();
        let mut problem = Problem::new(Metric::Planar, objects, 1.0, 99.0);
        problem.site_types = [10.0, 15.0].map(|cost| SiteType::new(1.0, 99.0, cost)).into();
        problem.goal = goal;
        let plans = [(5, 50.0, 0.0), (4, 60.0, 0.0), (3, 30.0, 8.0), (1, 10.0, 40.0)];
        with_instance(&problem, |instance| {
            let plans = plans.map(|(new_sites, money, loss)| {
                let (cost, served) = (money / instance.model.costs.unit, 100.0 - loss);
                let least_load = served / new_sites as f64;
                Score { new_sites, cost, served, loss, is_complete: loss == 0.0, least_load }
            });
            (0..4).min_by(|&a, &b| instance.objective.compare(&plans[a], &plans[b])).unwrap()
        })
    }

    #[test]
    fn each_goal_ranks_plans_its_own_way() {
        let all = Goal::default();
        assert_eq!(best(all), 0);
        assert_eq!(best(Goal { coverage: Some(0.92), ..all }), 2);
        assert_eq!(best(Goal { max_sites: Some(4), ..all }), 1);
        assert_eq!(best(Goal { max_cost: Some(29.0), ..all }), 3);
        assert_eq!(best(Goal { max_sites: Some(4), max_cost: Some(59.0), ..all }), 2);
        assert_eq!(best(Goal { max_sites: Some(4), coverage: Some(1.0), ..all }), 1);
        assert_eq!(best(Goal { min_load: Some(21.0), coverage: Some(1.0), ..all }), 1);
        assert_eq!(best(Goal { min_load: Some(5.0), ..all }), 2);
        assert_eq!(best(Goal { unserved_cost: Some(0.5), ..all }), 3);
        assert_eq!(best(Goal { unserved_cost: Some(0.5), coverage: Some(0.9), ..all }), 2);
    }
}
