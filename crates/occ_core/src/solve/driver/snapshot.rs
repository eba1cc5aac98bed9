//! Pricing, from a copy of the plan. The search goes on beside it.
//!
//! The last prices of a run steer nothing once its plan meets the goal. So they can also be found
//! later, or never, and neither the plan nor the bound changes by that.

use rayon::prelude::*;

use super::part::{Part, require_consistent};
use crate::bound::{Certificate, Prices, Proof};
use crate::model::{Assignment, Draft, Model, Objective, Score};
use crate::reach::{Instance, Reach};
use crate::runtime::Quota;
use crate::search::{margin, work_for};
use crate::{Result, exact};

/// The parts of a run at one moment. It holds no borrow, so it outlives the reach.
#[derive(Clone, Debug)]
pub(in crate::solve) struct Snapshot {
    pub objective: Objective,
    /// Of the prices, and of the patches if any go on from them.
    pub effort: f64,
    pub patch_effort: Option<f64>,
    /// Of the parts that are settled.
    pub closed: Proof,
    pub(super) parts: Vec<PartCopy>,
}

#[derive(Clone, Debug)]
pub(super) struct PartCopy {
    items: Vec<u32>,
    /// Pricing takes this, so that a large plan is not held twice for long.
    plan: Draft,
    score: Score,
    certificate: Certificate,
}

/// The pricing that a plan came without, and what its outcome is judged against.
#[derive(Clone, Debug)]
pub(crate) struct DeferredBound {
    snapshot: Snapshot,
    goal: Objective,
    score: Score,
}

impl Snapshot {
    /// Adds what prices prove to each part's certificate.
    pub(super) fn price(&mut self, model: &Model, reach: &dyn Reach, quota: &Quota) -> Result<()> {
        let instance = Instance { model, reach, objective: self.objective };
        let _memory = model.control.reserve(self.bytes(), "the lower bound")?;
        let parts = self.parts.par_iter_mut().with_max_len(1);
        parts.try_for_each(|part| part.price(instance, (self.effort, self.patch_effort), quota))
    }

    /// Gives its certificates to those of its parts that are still `open`, which are in its order.
    pub(super) fn hand_to(self, open: &mut [Part]) {
        let mut open = open.iter_mut().peekable();
        for copy in self.parts {
            if let Some(part) = open.next_if(|part| part.items.first() == copy.items.first()) {
                part.certificate = copy.certificate;
            }
        }
    }

    /// One certificate for all the parts.
    pub(super) fn certificate(&self, model: &Model, reach: &dyn Reach) -> Certificate {
        let instance = Instance { model, reach, objective: self.objective };
        let proof = |part: &PartCopy| part.certificate.conclude(instance, &part.score);
        match self.objective.is_tied() {
            true => self.parts[0].certificate.clone(),
            false => {
                Certificate::of_parts(self.parts.iter().map(proof).fold(self.closed, Proof::and))
            }
        }
    }

    /// Keeps it for a finished plan that has this score.
    pub(in crate::solve) fn for_later(self, goal: Objective, score: Score) -> DeferredBound {
        DeferredBound { snapshot: self, goal, score }
    }

    fn bytes(&self) -> usize {
        let of_part = |PartCopy { items, plan, .. }: &PartCopy| {
            let assignments = plan.assignments().count() * size_of::<Assignment>();
            size_of_val(&items[..]) + assignments + size_of_val(&plan.sites[..])
        };
        self.parts.iter().map(of_part).sum()
    }
}

impl PartCopy {
    pub(super) fn of(part: &Part) -> Self {
        let (items, plan) = (part.items.to_vec(), part.best.clone());
        Self { items, score: plan.score(), plan, certificate: part.certificate.clone() }
    }

    fn price(
        &mut self,
        instance: Instance,
        (effort, patch_effort): (f64, Option<f64>),
        quota: &Quota,
    ) -> Result<()> {
        let (Self { items, plan, score, certificate }, objective) = (self, instance.objective);
        let plan = std::mem::take(plan);
        let Some(prices) =
            Prices::new(instance, items, &plan, certificate, effort, patch_effort.is_some())?
        else {
            return Ok(());
        };
        let margin =
            if objective.is_tied() { margin(instance, &plan, objective.measure())? } else { 0.0 };
        let existing = Vec::from_iter(plan.existing().map(|one| instance.model.as_given(&one)));
        let work = patch_effort.unwrap_or(0.0) * work_for(&plan);
        drop(plan);
        if let Some(prices) = prices.prove(certificate, margin, quota)? {
            exact::raise_by_patches(
                instance,
                (items, &existing),
                &prices,
                certificate,
                work,
                quota,
            )?;
        }
        require_consistent(instance, score, certificate)
    }
}

impl DeferredBound {
    /// What is proven of the plan, with the prices.
    pub(in crate::solve) fn prove(
        mut self,
        model: &Model,
        reach: &dyn Reach,
        quota: &Quota,
    ) -> Result<Proof> {
        self.snapshot.price(model, reach, quota)?;
        let instance = Instance { model, reach, objective: self.goal };
        Ok(self.snapshot.certificate(model, reach).conclude(instance, &self.score))
    }

    /// The memory that it holds.
    pub(crate) fn bytes(&self) -> usize {
        self.snapshot.bytes()
    }
}
