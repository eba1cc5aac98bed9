//! Bounds that are true of the real shapes, from ordinary problems that ask for less.
//!
//! A plan with no gap reaches every witness, since those are points of the shapes. And a site that
//! takes any of a fragment has its witness within the range plus the spread; so at that radius, with
//! the weights divisible, every real plan is a plan for the fragments.

use super::Cover;
use super::demand::weight_of;
use super::{derived, placed};
use crate::bound::Proof;
use crate::model::{Model, Score};
use crate::reach::{self, Instance};
use crate::runtime::{Effort, Stopwatch};
use crate::solve::driver::{self, Task};
use crate::{Error, Goal, Result, Shortfall};

/// The share of one plan's search that a relaxation has, since prices start best from a good plan.
const SEARCH_SHARE: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
enum Relaxed {
    Witnesses,
    Weights,
}

impl Cover<'_> {
    /// What is proven of all plans, given the best one.
    pub(super) fn prove(&mut self, budget: Effort, watch: &mut Stopwatch) -> Result<Proof> {
        let score = self.best().score;
        if self.objective.is_partial() {
            let proof = self.relax(Relaxed::Weights, &score, budget, watch)?;
            let is_optimal = proof.is_optimal && self.objective.is_met(&score);
            return Ok(Proof { is_optimal, ..proof });
        }
        let mut proof = Proof::default();
        let by_weight = self.has_capacities().then_some(Relaxed::Weights);
        for relaxation in by_weight.into_iter().chain([Relaxed::Witnesses]) {
            if !proof.is_optimal {
                let other = self.relax(relaxation, &score, budget, watch)?;
                proof.is_optimal = other.is_optimal;
                (proof.new_sites, proof.cost) =
                    (other.new_sites.max(proof.new_sites), other.cost.max(proof.cost));
            }
        }
        Ok(Proof {
            most_served: score.served + weight_of(&self.doubtful),
            serves_most: true,
            ..proof
        })
    }

    /// Fails if it is proven that no plan meets the goal.
    pub(super) fn refute(&mut self, mut budget: Effort, watch: &mut Stopwatch) -> Result<()> {
        budget.total = 0.0;
        self.relax(Relaxed::Weights, &Score::default(), budget, watch).map(drop)
    }

    /// The proof of a relaxation, in weights, for a real plan with this score.
    fn relax(
        &mut self,
        relaxation: Relaxed,
        score: &Score,
        budget: Effort,
        watch: &mut Stopwatch,
    ) -> Result<Proof> {
        let marks = &self.demand.marks;
        // A partial plan may serve what is in doubt, though it need not.
        let doubtful = if self.objective.is_partial() { &self.doubtful[..] } else { &[] };
        let goal = match self.model.problem.goal {
            _ if !self.objective.is_partial() => Goal::ServeAll,
            Goal::Coverage(share) if weight_of(doubtful) > 0.0 => {
                let sure = weight_of(marks);
                Goal::Coverage(share * sure / (sure + weight_of(doubtful)))
            }
            goal => goal,
        };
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
        let start = placed::start(Instance::of(model, reach), &self.last)?;
        let task = Task { start, search: SEARCH_SHARE, searched: self.searched, ..Task::default() };
        let solution = match driver::run(model, reach, task, budget, watch) {
            Err(Error::Unserved { cause: Shortfall::NotFound, .. }) => {
                return Ok(Proof { most_served: self.model.total, ..Proof::default() });
            }
            result => result.map_err(|error| derived::in_objects(error, marks))?,
        };
        let own = solution.draft.score();
        let served = score.served / model.unit;
        let score = match solution.instance.objective.is_partial() {
            true => Score { served, loss: (own.served + own.loss - served).max(0.0), ..*score },
            false => Score { new_sites: score.new_sites, cost: score.cost, ..own },
        };
        let proof = solution.certificate.conclude(solution.instance, &score);
        Ok(Proof { most_served: proof.most_served * model.unit, ..proof })
    }
}
