//! The judgement on some sites: what they truly serve of the real shapes, and where they fall short.
//!
//! It is the only way to a plan, and costs one [`Fit`].

use super::demand::{Mark, Role};
use super::disks::{Fineness, Gap, PlanDisks};
use super::fit::{Fit, Rest};
use super::placed::Placed;
use super::{Layout, ShapePlanner, least_range, spaces_of};
use crate::Result;
use crate::model::tolerance::{PLANNED_TOLERANCE, WEIGHT_TOLERANCE};
use crate::model::{Score, load_tolerance};

/// The spreads down to which a piece is halved, as shares of the range: to find the deepest point of a
/// gap; to weigh what is served along a rim; and to rule out a gap, which is finer than the tolerance
/// of range.
const GAP_DETAIL: f64 = 1.0 / 32.0;
pub(super) const RIM_DETAIL: f64 = 1.0 / 200.0;
pub(super) const FINEST: f64 = 2e-8;

/// What some sites truly do, and what the next round must know.
pub(super) struct Judgement {
    pub score: Score,
    pub gaps: Vec<(u32, Gap)>,
    /// What is in range, but finds no room.
    pub short: Vec<Rest>,
    pub misjudged: Vec<usize>,
    /// The plan, if it is better than the best.
    pub better: Option<Layout>,
}

impl ShapePlanner<'_> {
    /// Fits the last plan to the real shapes, and keeps it if it is the best.
    pub(super) fn judge_last(&mut self, needs_all: bool) -> Result<Judgement> {
        let mut judgement = self.judge(self.last.clone(), needs_all)?;
        self.best = judgement.better.take().or(self.best.take());
        Ok(judgement)
    }

    /// Fits some sites to the real shapes.
    pub(super) fn judge(&self, mut sites: Vec<Placed>, needs_all: bool) -> Result<Judgement> {
        let (range, control, spaces) = (
            least_range(&self.radii),
            self.model.control,
            spaces_of(self.model.problem, &self.radii),
        );
        let (finest, in_gaps) = match needs_all {
            true => (FINEST, GAP_DETAIL),
            false => (RIM_DETAIL, RIM_DETAIL),
        };
        let detail = Fineness { finest: finest * range, in_gaps: in_gaps * range, is_eager: false };
        let marks = &self.demand.marks;
        // Of the sites as they were given: what a closed one held was not misjudged.
        let mut misjudged = None;
        loop {
            let disks = PlanDisks::new(&sites, &spaces, self.demand.fragmenter, control);
            let mut fit = Fit::new(marks, &disks, detail, control)?;
            let mut score = self.score(&sites, &fit);
            let is_better = |score: &Score, best: &Layout| {
                let by_goal = self.objective.is_met(&best.score).cmp(&self.objective.is_met(score));
                by_goal.then(self.objective.relaxed().compare(score, &best.score)).is_lt()
            };
            let floor = self.objective.limits.least_load;
            // The floor is known to be met only after the flow that fills it.
            let is_wanted = |score: &Score| {
                (score.is_complete || !needs_all)
                    && self.best.as_ref().is_none_or(|best| is_better(score, best))
            };
            let mut is_kept = is_wanted(&Score { least_load: f64::INFINITY, ..score });
            if is_kept {
                fit.shorten(floor, control)?;
                score = self.score(&sites, &fit);
                is_kept = is_wanted(&score);
            }
            let found = misjudged.take().unwrap_or_else(|| fit.misjudged(!needs_all));
            if let Some(site) =
                self.underloaded(&sites, &fit).filter(|_| !needs_all && (is_kept || floor > 0.0))
            {
                sites.remove(site);
                misjudged = Some(found);
                continue;
            }
            let mut judgement = Judgement {
                gaps: fit.gaps().collect(),
                short: fit.rests().filter(|rest| rest.reason.is_some()).collect(),
                misjudged: found,
                better: None,
                score,
            };
            if is_kept {
                let (takes, mut rests) = (fit.takes(), Vec::from_iter(fit.rests()));
                rests.extend(unserved_objects(marks, &sites));
                judgement.better = Some(Layout { sites, takes, rests, score });
            }
            return Ok(judgement);
        }
    }

    fn score(&self, sites: &[Placed], fit: &Fit) -> Score {
        let loads = fit.loads();
        let built = sites
            .iter()
            .zip(&loads)
            .filter(|(site, load)| site.existing.is_none() && load.is_some());
        let rests: Vec<Rest> =
            fit.rests().chain(unserved_objects(&self.demand.marks, sites)).collect();
        Score {
            new_sites: built.clone().count(),
            cost: built.clone().fold(0.0, |sum, (site, _)| sum + site.cost),
            served: loads.iter().flatten().fold(0.0, |sum, load| sum + load),
            loss: rests.iter().fold(0.0, |sum, rest| sum + rest.weight),
            is_complete: rests.is_empty(),
            least_load: built.filter_map(|(_, load)| *load).fold(f64::INFINITY, f64::min),
        }
    }

    /// The emptiest of the new sites that fall short of the least load.
    fn underloaded(&self, sites: &[Placed], fit: &Fit) -> Option<usize> {
        let least = self.model.problem.goal.min_load?;
        let loads =
            fit.loads().into_iter().enumerate().filter_map(|(site, load)| Some((site, load?)));
        let short = loads.filter(|&(site, load)| {
            sites[site].existing.is_none()
                && load < least * (1.0 - PLANNED_TOLERANCE * WEIGHT_TOLERANCE)
        });
        short.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(site, _)| site)
    }
}

/// What the sites leave of the objects without a shape.
fn unserved_objects(marks: &[Mark], sites: &[Placed]) -> impl Iterator<Item = Rest> {
    let mut served = vec![None; marks.len()];
    for &(mark, weight) in sites.iter().flat_map(|site| &site.marks) {
        *served[mark as usize].get_or_insert(0.0) += weight;
    }
    let objects = marks.iter().zip(served).filter(|(mark, _)| mark.role == Role::Object);
    objects.filter_map(|(mark, served)| {
        let weight = mark.weight - served.unwrap_or(0.0);
        let is_left = served.is_none() || weight > load_tolerance(mark.weight);
        is_left.then_some(Rest {
            object: mark.object,
            weight,
            at: mark.fragment.witness,
            reason: None,
        })
    })
}
