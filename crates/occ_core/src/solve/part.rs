//! A part: items that are planned together, and the three kinds of work on them.

use crate::bound::{Certificate, Prices, Proof};
use crate::model::{Draft, Score};
use crate::reach::Instance;
use crate::runtime::Effort;
use crate::search::{Search, margin, work_for};
use crate::{Result, exact};

/// The sites that a search can still save grow with the proven gap. At this gap it gets its usual
/// effort; otherwise that times this power of the ratio, within these limits.
const USUAL_GAP: f64 = 0.045;
const GAP_POWER: f64 = 1.5;
const PROMISES: (f64, f64) = (0.35, 2.4);
/// A gap counts as this many sites wider, since the last sites of a small part are cheap to try for.
const ADDED_SITES: f64 = 2.0;

/// Some items, the best plan for them and what is proven.
pub(super) struct Part<'a> {
    pub instance: Instance<'a>,
    pub budget: &'a Effort,
    pub items: &'a [u32],
    pub best: Draft,
    pub search: Search<'a>,
    pub certificate: Certificate,
}

impl Part<'_> {
    pub(super) fn proof(&self) -> Proof {
        self.certificate.conclude(self.instance, &self.best.score())
    }

    /// What more search promises, as a factor on its usual effort.
    pub(super) fn promise(&self) -> f64 {
        promise(self.best.score(), self.proof())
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
            self.budget,
        )
    }

    /// Raises the bound by prices, and searches meanwhile.
    pub(super) fn price(&mut self, effort: f64, search_effort: f64, spare: f64) -> Result<()> {
        let Self { instance, budget, items, .. } = *self;
        let Some(prices) = Prices::new(instance, items, &self.best, &self.certificate, effort)?
        else {
            return self.search(search_effort, spare);
        };
        let margin = if instance.objective.is_tied() {
            margin(instance, &self.best, instance.objective.measure())?
        } else {
            0.0
        };
        let mut certificate = self.certificate.clone();
        let (existing, work) = (
            Vec::from_iter(self.best.existing().map(|site| instance.model.as_given(&site))),
            work_for(&self.best),
        );
        let prove = || {
            let Some(prices) = prices.prove(&mut certificate, margin, budget)? else {
                return Ok(());
            };
            let (part, work) = ((items, &existing[..]), search_effort * work);
            exact::raise_by_patches(instance, part, &prices, &mut certificate, work, budget)
        };
        let (proved, searched) = rayon::join(prove, || self.search(search_effort, spare));
        self.certificate = certificate;
        proved.and(searched)
    }
}

fn promise(plan: Score, proof: Proof) -> f64 {
    if !plan.is_complete {
        return 1.0;
    }
    let gap = if plan.cost > proof.cost { 1.0 - proof.cost / plan.cost } else { 0.0 };
    let gap = gap + ADDED_SITES / plan.new_sites.max(1) as f64;
    libm::pow(gap / USUAL_GAP, GAP_POWER).clamp(PROMISES.0, PROMISES.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn promise_of(sites: usize, bound: usize) -> f64 {
        let plan =
            Score { new_sites: sites, cost: sites as f64, is_complete: true, ..Score::default() };
        promise(plan, Proof { new_sites: bound, cost: bound as f64, ..Proof::EMPTY })
    }

    #[test]
    fn search_goes_where_the_gap_is_wide_or_the_part_is_small() {
        assert!(promise_of(5000, 4990) < 0.5);
        assert!((0.9..1.1).contains(&promise_of(5000, 4775)));
        assert!(promise_of(5000, 4500) > 2.0);
        assert!(promise_of(50, 49) > 1.0);
    }

    #[test]
    fn a_plan_without_cost_or_with_objects_left_has_no_gap_to_go_by() {
        assert!(promise_of(0, 0).is_finite());
        let short = Score { new_sites: 5000, cost: 5000.0, ..Score::default() };
        assert_eq!(promise(short, Proof { cost: 5000.0, ..Proof::EMPTY }), 1.0);
    }
}
