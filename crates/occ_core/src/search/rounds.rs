//! The local search, in rounds: each cuts the plan into new windows and searches them all.

use fastrand::Rng;

use super::window::{Pace, Purpose, Window, most_sites};
use crate::Result;
use crate::assign::{back_up, stand_by};
use crate::model::{Draft, rework};
use crate::reach::Instance;
use crate::runtime::Quota;

/// The work that one unit of effort buys for each assignment and for each site.
const WORK_PER_ASSIGNMENT: f64 = 24_000.0;
const WORK_PER_SITE: f64 = 240_000.0;
/// The effort of one round. Short rounds cut the plan in more ways; long ones spend less on cutting.
const ROUND_EFFORT: f64 = 0.015;
/// The steps of an attempt: at first, added by effort 1, and at most. Short attempts take the easy
/// gains quickly; the hard ones need long attempts.
const FIRST_STEPS: f64 = 6.0;
const ADDED_STEPS: f64 = 100.0;
const MOST_STEPS: f64 = 300.0;
/// How often a repair would give up all that is unserved, if its whole effort went at its last rate.
const GIVING_UP: f64 = 3.0;
/// A problem is given at least this much work for one unit of effort, unless it is proven first.
const LEAST_WORK: f64 = 5e8;
/// Past this much, work grows slower than the problem: a wait of minutes buys the last 1% of sites.
const AMPLE_WORK: f64 = 4.5e9;
/// The range of the factor that those two make.
const BOOSTS: (f64, f64) = (0.2, 30.0);

/// The work that one unit of effort buys for a draft.
pub(crate) fn work_for(draft: &Draft) -> f64 {
    let assignments =
        draft.unserved.len() + draft.sites.iter().map(|site| site.assignments.len()).sum::<usize>();
    WORK_PER_ASSIGNMENT * assignments as f64 + WORK_PER_SITE * draft.new_sites() as f64
}

/// By how much the search's effort is multiplied when all that is unproven would buy just `work`.
pub(crate) fn boost(work: f64, quota: &Quota) -> f64 {
    let boost = (quota.least_work * LEAST_WORK / work).max(1.0)
        * libm::pow(AMPLE_WORK / work, 0.6).min(1.0);
    boost.clamp(BOOSTS.0, BOOSTS.1)
}

pub(super) struct Rounds<'a> {
    pub instance: Instance<'a>,
    quota: &'a Quota,
    rng: Rng,
    /// The effort spent so far.
    spent: f64,
}

impl<'a> Rounds<'a> {
    pub(super) fn new(instance: Instance<'a>, seed: u64, spent: f64, quota: &'a Quota) -> Self {
        Self { instance, quota, rng: Rng::with_seed(seed), spent }
    }

    /// Spends `effort`, or stops when a plan that serves everything costs no more than `enough`.
    pub(super) fn run(
        &mut self,
        draft: &mut Draft,
        effort: f64,
        purpose: Purpose,
        enough: f64,
    ) -> Result<()> {
        if self.instance.objective.backup == 0 {
            return self.spend(draft, effort, purpose, enough);
        }
        // One move seldom serves more under a backup, so windows only save what trades can spend.
        let aside =
            if purpose == Purpose::Fill { std::mem::take(&mut draft.unserved) } else { Vec::new() };
        stand_by(self.instance, draft)?;
        self.spend(draft, effort, Purpose::Cheapen, enough)?;
        draft.unserved.extend(aside);
        back_up(self.instance, draft)
    }

    fn spend(
        &mut self,
        draft: &mut Draft,
        effort: f64,
        purpose: Purpose,
        enough: f64,
    ) -> Result<()> {
        let (instance, quota, model) = (self.instance, self.quota, self.instance.model);
        let (end, size) = (self.spent + effort, most_sites(model));
        while self.spent < end && !quota.is_late() {
            if draft.is_complete() && (purpose == Purpose::Repair || draft.cost() <= enough) {
                break;
            }
            let round = (ROUND_EFFORT * self.spent.sqrt().max(1.0)).min(end - self.spent);
            let progress = 1.0 - (end - self.spent) / effort;
            let given_up = (round / effort * GIVING_UP * progress * progress).min(1.0);
            let enough = if draft.sites.len() <= size { enough } else { 0.0 };
            let steps = (FIRST_STEPS + ADDED_STEPS * self.spent.sqrt()).min(MOST_STEPS) as usize;
            // Each window gets its share of the sites that a budget still allows.
            let (sites, full_work) = (draft.new_sites(), work_for(draft));
            let spare = instance.objective.most_sites(model).saturating_sub(sites) as f64;
            // With few sites allowed, money that is left buys larger ones.
            let limits = instance.objective.limits;
            let has_both =
                purpose == Purpose::Fill && limits.sites < usize::MAX && limits.cost.is_finite();
            let money = if has_both { (limits.cost - draft.cost()).max(0.0) } else { 0.0 };
            let work = rework(model, draft, size, self.rng.u64(..), &|tile, cell, seed| {
                if quota.is_late() || (purpose == Purpose::Repair && tile.unserved.is_empty()) {
                    return Ok((tile, 0));
                }
                let own = tile.new_sites() as f64;
                let share = if sites > 0 { own / sites as f64 } else { 1.0 };
                let (most_sites, most_cost) = (
                    (own + spare * share) as usize,
                    if money > 0.0 { tile.cost() + money * share } else { 0.0 },
                );
                let purpose = if tile.unserved.is_empty() { Purpose::Cheapen } else { purpose };
                let pace = Pace {
                    work: (round * work_for(&tile)) as u64,
                    steps,
                    enough,
                    most_sites,
                    most_cost,
                    given_up,
                };
                let mut window = Window::new(instance, &tile, purpose, cell, seed);
                drop(tile);
                window.search(pace)?;
                Ok(window.finish())
            })?;
            self.spent += round.max(work as f64 / full_work);
        }
        Ok(())
    }
}
