//! The items that no allowed site could serve even alone. They are set aside before the search.

use crate::construct::{explain, take_unservable};
use crate::model::{Draft, Model, Objective, amount_of};
use crate::reach::Instance;
use crate::{Error, Reason, Result, Shortfall};

/// Ascending, each with why.
#[derive(Clone, Default)]
pub(super) struct Unservable(Vec<(u32, Reason)>);

impl Unservable {
    /// Takes them out of some first plans.
    pub(super) fn take(instance: Instance, drafts: &mut [Draft]) -> Result<Self> {
        let mut items = take_unservable(instance, drafts)?;
        items.sort_unstable_by_key(|entry| entry.0);
        Ok(Self(items))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn reason(&self, item: u32) -> Option<Reason> {
        self.0.binary_search_by_key(&item, |entry| entry.0).ok().map(|index| self.0[index].1)
    }

    /// The other items.
    pub(super) fn rest(&self, model: &Model) -> Vec<u32> {
        (0..model.items.len() as u32).filter(|&item| self.reason(item).is_none()).collect()
    }

    fn amount(&self, model: &Model) -> f64 {
        self.0.iter().map(|entry| model.demand(entry.0)).sum()
    }

    /// The objective for the other items. `skip_unservable` skips the `skippable` ones.
    pub(super) fn leave(&self, model: &Model, objective: Objective, skippable: &Self) -> Objective {
        let skipped = if model.problem.skip_unservable { skippable.amount(model) } else { 0.0 };
        objective.without(model, self.amount(model), skipped)
    }

    /// The error that names them, if the goal needs them. `drafts` are the first plans for the others.
    pub(super) fn refusal(
        &self,
        instance: Instance,
        skippable: &Self,
        drafts: &[Draft],
    ) -> Option<Error> {
        let Instance { model, objective, .. } = instance;
        let skipped = if model.problem.skip_unservable { skippable.0.len() } else { 0 };
        let is_needed = match objective.limits.serves_all {
            true => self.0.len() > skipped,
            false => objective.most_loss < 0.0,
        };
        is_needed.then(|| {
            let causes = [
                (Reason::Unreachable, Shortfall::OutOfReach),
                (Reason::Unbacked, Shortfall::Unbacked),
            ];
            let first =
                causes.into_iter().find(|cause| self.0.iter().any(|entry| entry.1 == cause.0));
            let (reason, cause) = first.unwrap_or((Reason::TooHeavy, Shortfall::OverCapacity));
            let named = self.0.iter().filter(|entry| entry.1 == reason);
            let named = Vec::from_iter(named.map(|entry| model.assignment(entry.0)));
            let loss: f64 = drafts.iter().map(|draft| amount_of(&draft.unserved)).sum();
            explain(model, model.total - self.amount(model) - loss, &named, cause)
        })
    }
}
