//! The smallest radius at which some sites cover the shapes, by bisection over covers.
//!
//! Its bound is that of the witnesses alone.

use super::{Cover, Layout, SPREAD};
use crate::model::Model;
use crate::reach::Radii;
use crate::runtime::{Effort, Stopwatch};
use crate::solve::radius;
use crate::{Error, Goal, Plan, Result};

/// The most covers with next to no search, and the ratio to which they narrow the radius.
const ROUGH: (usize, f64) = (40, 1.1);
/// The same for covers with a search, and the share of the effort that each has.
const FINE: (usize, f64) = (6, 1.005);
const FINE_EFFORT: f64 = 0.4;
/// A search is not expected to get below this share of the radius at which none has failed.
const SEARCH_GAIN: f64 = 0.85;

impl Layout {
    fn radius(&self) -> f64 {
        self.takes.iter().flatten().map(|take| take.distance).fold(0.0, f64::max)
    }
}

impl Cover<'_> {
    pub(super) fn smallest_radius(
        mut self,
        sites: usize,
        budget: Effort,
        watch: &mut Stopwatch,
    ) -> Result<Plan> {
        let effort = budget.nominal();
        let with = |total: f64| {
            let mut budget = budget;
            budget.total = total;
            budget
        };
        let limit = self.model.problem.radius;
        let mut best = match self.probe(limit, sites, with(0.0), watch) {
            Ok(Some(layout)) => layout,
            _ => {
                self.cover_all(Some(sites), with(effort), watch)?;
                let found = self.best().score.new_sites;
                if found > sites {
                    let proven = self.prove(with(effort), watch)?.new_sites;
                    return Err(Error::TooFewSites { allowed: sites, proven, found });
                }
                self.best.take().expect("it has just been found")
            }
        };
        let mut low = 0.0;
        for ((probes, ratio), effort) in [(ROUGH, 0.0), (FINE, FINE_EFFORT * effort)] {
            for _ in 0..probes {
                let high = best.radius();
                if high <= ratio * low || budget.is_late() {
                    break;
                }
                let radius = (low * high).sqrt().max(0.5 * high);
                match self.probe(radius, sites, with(effort), watch) {
                    Ok(Some(layout)) if layout.radius() < high => best = layout,
                    Ok(_) | Err(Error::Unserved { .. }) => low = radius,
                    Err(error) => return Err(error),
                }
            }
            low *= SEARCH_GAIN;
        }

        self.radii = Radii::of(self.model.problem).within(best.radius().max(f64::EPSILON * limit));
        (self.last, self.best) = (best.sites.clone(), Some(best));
        let proof = self.prove(with(0.0), watch)?;
        let witnesses = self.derived.weightless(&self.demand.marks, Goal::MinRadius(sites));
        let model = Model::new(witnesses, self.model.control)?;
        let bound = match radius::smallest(&model, sites, with(FINE_EFFORT * effort), watch) {
            Err(Error::TooFewSites { .. } | Error::Unserved { .. }) => None,
            plan => plan?.summary.radius_lower_bound,
        };
        drop(model);
        let mut plan = self.hand_over(proof, watch)?;
        radius::conclude_radius(&mut plan, bound.unwrap_or(0.0));
        Ok(plan)
    }

    /// A cover at `radius` with no more than `sites`, if one is found.
    fn probe(
        &mut self,
        radius: f64,
        sites: usize,
        budget: Effort,
        watch: &mut Stopwatch,
    ) -> Result<Option<Layout>> {
        self.radii = Radii::of(self.model.problem).within(radius);
        self.demand.split_while(0..self.demand.marks.len(), |mark| {
            mark.fragment.spread > SPREAD * radius
        })?;
        self.best = None;
        self.cover_all(Some(sites), budget, watch)?;
        Ok(self.best.take().filter(|layout| layout.score.new_sites <= sites))
    }
}
