//! The prices of a finished plan: a proof that anyone can check, and each object's share of it.
//!
//! The search's own proof may come from the exact solver, or be in parts. So these are found anew, for
//! all items at once, and change neither the plan nor its bounds.

use crate::bound::Prices;
use crate::model::{Draft, Measure};
use crate::reach::Instance;
use crate::runtime::Quota;
use crate::search::margin;
use crate::{Plan, Result};

/// Prices get the effort of the plan times this, within this range.
const EFFORT_FACTOR: f64 = 4.0;
const EFFORTS: (f64, f64) = (4.0, 400.0);

/// By object of the instance, in money; and what they prove.
pub(super) struct Explanation {
    pub prices: Vec<f64>,
    pub bound: f64,
}

impl Explanation {
    /// `draft` is a plan for the items that can be served.
    pub(super) fn of(instance: Instance, draft: &Draft, quota: &Quota) -> Result<Self> {
        let model = instance.model;
        let mut items = Vec::from_iter(draft.assignments().map(|one| one.item));
        items.sort_unstable();
        items.dedup();
        let (mut prices, mut bound) = (vec![0.0; model.problem.objects.len()], 0.0);
        if !items.is_empty() && instance.reach.has_oracle() {
            let effort = (EFFORT_FACTOR * quota.nominal()).clamp(EFFORTS.0, EFFORTS.1);
            let margin = if instance.objective.limits.serves_all {
                0.0
            } else {
                margin(instance, draft, Measure::Cost)?
            };
            let (by_item, proven) =
                Prices::explain(instance, &items, draft, (effort, margin), quota)?;
            bound = proven * model.costs.unit;
            for (objects, price) in items.iter().map(|&item| model.objects(item)).zip(by_item) {
                let each = price * model.costs.unit / objects.len() as f64;
                objects.iter().for_each(|&object| prices[object as usize] = each);
            }
        }
        Ok(Self { prices, bound })
    }

    pub(super) fn add_to(self, plan: &mut Plan) {
        (plan.prices, plan.summary.price_bound) = (Some(self.prices), Some(self.bound));
    }
}
