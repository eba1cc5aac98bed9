//! Bounds that are true of the real shapes, from ordinary problems that ask for less.
//!
//! A plan with no gap reaches every witness, since those are points of the shapes. And a site that
//! takes any of a fragment has its witness within the range plus the spread; so at that radius, with
//! the weights divisible, every real plan is a plan for the fragments.

use super::ShapePlanner;
use super::demand::{Mark, weight_of};
use super::{derived, placed};
use crate::bound::Proof;
use crate::construct::draft_of;
use crate::model::tolerance::WEIGHT_TOLERANCE;
use crate::model::{Model, Score};
use crate::reach::{self, Instance};
use crate::runtime::{Quota, Stopwatch};
use crate::solve::driver::{self, Task};
use crate::solve::explain::Explanation;
use crate::solve::verdict::Verdict;
use crate::{Error, Goal, Result};

/// The share of one plan's search that a relaxation has, since prices start best from a good plan.
const SEARCH_SHARE: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
enum Relaxed {
    Witnesses,
    Weights,
}

impl ShapePlanner<'_> {
    /// What is proven of all plans, given the best one; and if there is none, why.
    pub(super) fn prove(
        &mut self,
        quota: Quota,
        watch: &mut Stopwatch,
    ) -> Result<(Proof, Option<Error>)> {
        let score = self.best_score();
        if !self.objective.limits.serves_all {
            let (proof, refutation) = self.relax(Relaxed::Weights, &score, quota, watch)?;
            return Ok((
                Proof { is_optimal: proof.is_optimal && self.meets_goal(), ..proof },
                refutation,
            ));
        }
        let most_served = score.served + weight_of(&self.doubtful);
        let mut proof = Proof { most_served, serves_most: true, ..Proof::default() };
        let by_weight = self.has_capacities().then_some(Relaxed::Weights);
        for relaxation in by_weight.into_iter().chain([Relaxed::Witnesses]) {
            let (other, refutation) = self.relax(relaxation, &score, quota, watch)?;
            (proof.new_sites, proof.cost) =
                (other.new_sites.max(proof.new_sites), other.cost.max(proof.cost));
            proof.excess = (score.cost - proof.cost).max(0.0);
            proof.is_optimal = other.is_optimal && self.meets_goal();
            proof.is_impossible = other.is_impossible;
            if proof.is_optimal || proof.is_impossible {
                return Ok((proof, refutation));
            }
        }
        Ok((proof, None))
    }

    /// The prices of the marks, added up by object. They are those of the stronger relaxation.
    pub(super) fn explanation(&mut self, quota: &Quota) -> Result<Explanation> {
        let (last, serves_all) =
            (self.best.clone().unwrap_or_default().sites, self.objective.limits.serves_all);
        let mut explain = |relaxation| {
            self.with_relaxed(relaxation, |instance, _| {
                let items = Vec::from_iter(0..instance.model.items.len() as u32);
                let draft = draft_of(instance, placed::start(instance, &last)?, &items)?;
                Explanation::of(instance, &draft, quota)
            })
        };
        let by_weight = explain(Relaxed::Weights)?;
        let by_witness = serves_all.then(|| explain(Relaxed::Witnesses)).transpose()?;
        let Explanation { prices: by_mark, bound } =
            by_witness.filter(|other| other.bound > by_weight.bound).unwrap_or(by_weight);
        let mut prices = vec![0.0; self.model.problem.objects.len()];
        let marks = self.demand.marks.iter().chain(&self.doubtful);
        marks.zip(by_mark).for_each(|(mark, price)| prices[mark.object as usize] += price);
        Ok(Explanation { prices, bound })
    }

    /// Runs `work` on the instance of a relaxation, whose objects begin with the marks.
    fn with_relaxed<T>(
        &mut self,
        relaxation: Relaxed,
        work: impl FnOnce(Instance, &[Mark]) -> Result<T>,
    ) -> Result<T> {
        let (marks, serves_all) = (&self.demand.marks, self.objective.limits.serves_all);
        // A partial plan may serve what is in doubt, though it need not.
        let doubtful = if serves_all { &[] } else { &self.doubtful[..] };
        let mut goal = if serves_all { self.goal_of_all() } else { self.model.problem.goal };
        if relaxation == Relaxed::Witnesses || weight_of(&self.doubtful) > weight_of(doubtful) {
            goal = Goal { min_load: None, ..goal };
        }
        if weight_of(doubtful) > 0.0 {
            let sure = weight_of(marks);
            goal.coverage = goal.coverage.map(|share| share * sure / (sure + weight_of(doubtful)));
        }
        let all = marks.iter().chain(doubtful);
        let spread = all.clone().map(|mark| mark.fragment.spread).fold(0.0, f64::max);
        let radii = self.radii_with(|radius| {
            radius + if relaxation == Relaxed::Weights { spread } else { 0.0 }
        });
        let problem = match relaxation {
            Relaxed::Witnesses => self.derived.weightless(marks, goal),
            Relaxed::Weights => self.derived.weighed(
                all.map(|mark| (mark.fragment.witness, mark.weight)),
                true,
                goal,
            ),
        };
        let model = &Model::new(problem, self.model.control)?;
        let reach = &*reach::build(model, &radii)?;
        work(Instance::of(model, reach), marks)
    }

    /// The proof of a relaxation, in weights, for a real plan with this score.
    fn relax(
        &mut self,
        relaxation: Relaxed,
        score: &Score,
        quota: Quota,
        watch: &mut Stopwatch,
    ) -> Result<(Proof, Option<Error>)> {
        let (last, searched, serves_all) =
            (self.last.clone(), self.searched, self.objective.limits.serves_all);
        self.with_relaxed(relaxation, |instance, marks| {
            let (Instance { model, reach, .. }, start) =
                (instance, placed::start(instance, &last)?);
            let task = Task { start, search: SEARCH_SHARE, searched, ..Task::default() };
            let solution = driver::run(model, reach, task, quota, watch)?;
            let own = solution.draft.score();
            // Marks of equal weight are counted, without the tolerance that the real plan may have used.
            let served = score.served / model.unit;
            let loss = (own.served + own.loss - served * (1.0 - WEIGHT_TOLERANCE)).max(0.0);
            let score = match serves_all {
                true => Score {
                    served: own.served + own.loss,
                    loss: 0.0,
                    least_load: f64::INFINITY,
                    ..*score
                },
                false => Score { served, loss, least_load: f64::INFINITY, ..*score },
            };
            let proof = solution.certificate.conclude(solution.instance, &score);
            let refutation = match solution.verdict {
                Verdict::Impossible(error) => Some(derived::in_objects(error, marks)),
                _ => None,
            };
            let (most_served, is_impossible) =
                (proof.most_served * model.unit, refutation.is_some());
            Ok((Proof { most_served, is_impossible, ..proof }, refutation))
        })
    }
}
