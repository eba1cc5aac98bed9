//! A part: items that are planned together, and the search and the exact solver on them.

use crate::bound::{Certificate, Proof};
use crate::model::{Draft, Score};
use crate::reach::Instance;
use crate::runtime::Quota;
use crate::search::{Search, work_for};
use crate::{Error, Result, exact};

/// Some items, the best plan for them and what is proven.
pub(super) struct Part<'a> {
    pub instance: Instance<'a>,
    pub quota: &'a Quota,
    pub items: &'a [u32],
    pub best: Draft,
    pub search: Search<'a>,
    pub certificate: Certificate,
}

impl Part<'_> {
    pub(super) fn proof(&self) -> Proof {
        self.certificate.conclude(self.instance, &self.best.score())
    }

    /// Searches until it has saved a cost of `spare`, at the latest.
    pub(super) fn search(&mut self, effort: f64, spare: f64) -> Result<()> {
        self.search.run(&mut self.best, effort, spare, &self.certificate)
    }

    pub(super) fn solve_exactly(&mut self, effort: f64) -> Result<()> {
        let work = effort * work_for(&self.best);
        exact::solve(
            self.instance,
            self.items,
            &mut self.best,
            &mut self.certificate,
            work,
            self.quota,
        )
    }
}

/// Fails if a part's plan contradicts its proof. Once parts are added up, no check could tell.
pub(super) fn require_consistent(
    instance: Instance,
    score: &Score,
    certificate: &Certificate,
) -> Result<()> {
    let proof = certificate.conclude(instance, score);
    if instance.objective.is_met(score)
        && (proof.is_impossible || proof.new_sites > score.new_sites)
    {
        return Err(Error::Internal(format!("{score:?} contradicts {proof:?}")));
    }
    Ok(())
}
