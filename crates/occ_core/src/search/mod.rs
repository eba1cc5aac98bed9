//! The local search: it improves a plan by the objective, and proves nothing.
//!
//! [`rounds`] cut the plan into [`window`]s of neighbouring sites and search each. Where items may be
//! left out, sites are also [`trade`]d across the whole plan between rounds. Time and memory are
//! linear in the plan, at any density.

mod closing;
mod lattice;
mod redundancy;
mod rounds;
#[cfg(test)]
mod tests;
mod trade;
mod twins;
mod window;

pub(crate) use closing::margin;
pub(crate) use lattice::lattice_start;
pub(crate) use rounds::{boost, work_for};

use rounds::Rounds;
use trade::Trading;
use window::Purpose;

use crate::Result;
use crate::bound::Certificate;
use crate::model::Draft;
use crate::reach::Instance;
use crate::runtime::Quota;

/// The search of one plan, which can be taken up again.
pub(crate) struct Search<'a> {
    rounds: Rounds<'a>,
    trading: Option<Trading<'a>>,
}

impl<'a> Search<'a> {
    /// `first` serves all that it can. It is cut back to what the goal asks for.
    /// `searched` is the effort that has gone into it before.
    pub(crate) fn new(
        instance: Instance<'a>,
        first: &mut Draft,
        seed: u64,
        searched: f64,
        quota: &'a Quota,
    ) -> Result<Self> {
        let trading = instance.objective.is_tied().then(|| Trading::new(instance, first, quota));
        Ok(Self {
            rounds: Rounds::new(instance, seed, searched, quota),
            trading: trading.transpose()?,
        })
    }

    /// Spends `effort` on `best`, or stops when `certificate` shows that no plan is better, or
    /// when a complete plan has saved a cost of `spare`.
    pub(crate) fn run(
        &mut self,
        best: &mut Draft,
        effort: f64,
        spare: f64,
        certificate: &Certificate,
    ) -> Result<()> {
        match &mut self.trading {
            Some(trading) => trading.run(&mut self.rounds, best, effort, certificate),
            None => {
                let (instance, score) = (self.rounds.instance, best.score());
                let enough = certificate.conclude(instance, &score).cost.max(score.cost - spare);
                self.rounds.run(best, effort, Purpose::Cheapen, enough)
            }
        }
    }
}
