//! Travel as the goal, or as a cost: from the driver's plan to the one of least value, and its figures.

use crate::api::TravelPrices;
use crate::bound::Proof;
use crate::finish::{TRAVEL_PRECISION, cheapen, place_all, recentre};
use crate::model::tolerance::{SUM_ROUNDING, WEIGHT_TOLERANCE};
use crate::model::{Divisibility, Draft, Model, Objective, Score, Sum};
use crate::reach::Instance;
use crate::runtime::{Quota, Stopwatch};
use crate::travel::{Bound, Terms, shed, shorten};
use crate::{Minimize, Plan, Result};

/// What is proven of the travel, and on which terms.
pub(super) struct Travel {
    terms: Terms,
    bound: Bound,
}

/// Whether the driver need only find some plan within the limits.
pub(super) fn needs_any_plan(model: &Model) -> bool {
    Objective::new(model).puts_travel_first(model)
}

impl Travel {
    /// Replaces a draft that meets the goal by the best that is found. A repair stays as it is.
    pub(super) fn plan(
        instance: Instance,
        draft: &mut Draft,
        is_repair: bool,
        quota: &Quota,
        watch: &mut Stopwatch,
    ) -> Result<Self> {
        let terms = terms(instance, &draft.score());
        let mut found = draft.clone();
        let bound = shorten(instance, &mut found, terms, quota, watch)?;
        if !is_repair {
            *draft = found;
            match instance.model.problem.stands_at_median() {
                true => cheapen(instance, draft)?,
                false => recentre(instance, draft)?,
            }
        }
        Ok(Self { terms, bound })
    }

    /// Takes from a repair what it serves in vain.
    pub(super) fn trim(&self, instance: Instance, repair: &mut Draft) -> Result<()> {
        let mut terms = self.terms;
        if instance.objective.limits.serves_all {
            return Ok(());
        } else if !instance.spares_trips() {
            // The most weight comes first, so only what weighs nothing may go.
            terms.limits.loss = repair.score().loss;
        }
        shed(instance, terms, repair)?;
        place_all(instance, repair)
    }

    /// Adds its bounds to a plan, of which the driver has proven `proof`.
    pub(super) fn conclude(
        self,
        Instance { model, objective, .. }: Instance,
        proof: &Proof,
        plan: &mut Plan,
    ) {
        let (Self { terms, bound }, goal, summary) = (self, &model.problem.goal, &mut plan.summary);
        let (rate, total) = (goal.travel_cost.unwrap_or(0.0), summary.total_distance);
        let is_near = |value: f64, bound: f64| value <= bound * (1.0 + TRAVEL_PRECISION);
        if goal.minimize == Some(Minimize::Distance) {
            summary.distance_lower_bound = Some(bound.value.min(total));
            summary
                .cost_lower_bound
                .iter_mut()
                .for_each(|least| *least += rate * bound.value.min(total));
            summary.is_optimal = is_near(total, bound.value);
        } else if let (Some(cost), Some(least)) = (&mut summary.cost, &mut summary.cost_lower_bound)
        {
            let price = rate * terms.per_loss / model.unit;
            let left_out = price * (summary.weight - summary.served_weight).max(0.0);
            if goal.unserved_cost.is_none() && price > 0.0 {
                (*cost, *least) = (*cost + left_out, 0.0);
            }
            // What no site can serve is in the cost, and not in the search's value.
            let unservable =
                price * model.unit * (model.total - bound.amount) * (1.0 - SUM_ROUNDING);
            *least = least.max(rate * bound.value + unservable.max(0.0)).min(*cost);
            summary.is_optimal =
                is_near(*cost, *least) && (objective.first() != Sum::LOSS || proof.serves_most);
        }

        let mut by_object = vec![0.0; model.problem.objects.len()];
        for (price, item) in bound.by_prices.prices.iter().zip(0..) {
            let objects = model.objects(item);
            objects
                .iter()
                .for_each(|&object| by_object[object as usize] = price / objects.len() as f64);
        }
        if model.problem.explain {
            let unit = if goal.minimize == Some(Minimize::Distance) { 1.0 } else { rate };
            plan.prices = Some(by_object.iter().map(|price| unit * price.max(0.0)).collect());
            plan.summary.price_bound = Some(unit * bound.by_prices.bound);
        }
        let toll = bound.by_prices.tolls.cost;
        plan.travel_prices = Some(TravelPrices {
            by_object,
            bound: bound.by_prices.bound,
            per_money: (terms.per_cost + toll) / model.costs.unit,
            allowance: if toll > 0.0 { toll * terms.limits.cost } else { 0.0 },
            per_loss: terms.per_loss / model.unit,
            most_loss: (!terms.limits.serves_all).then_some(terms.most_loss * model.unit),
        });
    }
}

/// The goal's terms in travel, given the driver's plan.
fn terms(Instance { model, objective, .. }: Instance, score: &Score) -> Terms {
    let (goal, first) = (&model.problem.goal, objective.first());
    let mut terms = Terms { most_loss: objective.most_loss, ..Terms::within(objective.limits) };
    if let Some(rate) = goal.travel_cost.filter(|_| goal.minimize != Some(Minimize::Distance)) {
        terms.per_cost = model.costs.unit / rate;
        terms.per_loss = if first.is_mixed() { terms.per_cost / first.per_cost } else { 0.0 };
    }
    let is_counted = model.divisibility == Divisibility::Units;
    if first == Sum::LOSS && goal.minimize.is_none() {
        terms.limits.loss = score.loss + if is_counted { 0.0 } else { SUM_ROUNDING * model.total };
        terms.most_loss =
            score.loss + if is_counted { 0.0 } else { WEIGHT_TOLERANCE * model.total };
        terms.limits.serves_all =
            score.is_complete && model.items.iter().all(|item| item.demand > 0.0);
    }
    // The objective leaves out a floor that only a best plan is sure to keep to.
    let floor = goal.min_load.unwrap_or(0.0) / model.unit;
    if terms.limits.least_load == 0.0 {
        terms.limits.least_load =
            if is_counted { (floor * (1.0 - SUM_ROUNDING)).ceil() } else { floor };
    }
    terms
}
