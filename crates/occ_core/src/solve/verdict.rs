//! How a run ends: with a plan, with a proof that there is none, or with neither.

use crate::bound::Proof;
use crate::model::{Model, Objective, Score};
use crate::{Error, Result, Shortfall};

/// A goal that is missed comes with what a caller who needs a plan is told.
#[derive(Clone)]
pub(super) enum Verdict {
    Planned,
    Impossible(Error),
    NotFound(Error),
}

impl Verdict {
    /// On the best plan of a run, given what is proven. `unserved` names what it leaves out.
    pub(super) fn of(
        model: &Model,
        objective: Objective,
        score: &Score,
        proof: &Proof,
        unserved: impl FnOnce(Shortfall) -> Error,
    ) -> Self {
        let (limits, is_proven) = (objective.limits, proof.is_impossible);
        let error = match is_proven {
            _ if objective.is_met(score) => return Self::Planned,
            _ if limits.is_served_by(score) && !limits.afford(score.new_sites, score.cost) => {
                Error::OverLimit {
                    sites: [proof.new_sites, score.new_sites],
                    cost: [proof.cost, score.cost].map(|cost| cost * model.costs.unit),
                    is_proven,
                }
            }
            true if limits.has_budget()
                || limits.least_load > 0.0
                || model.vacant.spacing().is_some() =>
            {
                unserved(Shortfall::OverLimit)
            }
            true => unserved(Shortfall::OverCapacity),
            false => unserved(Shortfall::NotFound),
        };
        if is_proven { Self::Impossible(error) } else { Self::NotFound(error) }
    }

    pub(super) fn is_planned(&self) -> bool {
        matches!(self, Self::Planned)
    }

    pub(super) fn is_impossible(&self) -> bool {
        matches!(self, Self::Impossible(_))
    }

    /// Whether the best plan meets the goal, or does but for the budget.
    pub(super) fn serves_enough(&self) -> bool {
        matches!(self.require_plan(), Ok(()) | Err(Error::OverLimit { .. }))
    }

    /// Fails unless there is a plan.
    pub(super) fn require_plan(&self) -> Result<()> {
        match self {
            Self::Planned => Ok(()),
            Self::Impossible(error) | Self::NotFound(error) => Err(error.clone()),
        }
    }
}
