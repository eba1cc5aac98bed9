//! The local search, in rounds: each cuts the plan into new windows and searches them all.

use fastrand::Rng;

use crate::Result;
use crate::budget::Budget;
use crate::draft::Draft;
use crate::model::Model;
use crate::tiles::rework;
use crate::window::{MAX_SITES, Pace, Window};

/// The work that one unit of effort buys for each share and for each site.
const WORK_PER_SHARE: f64 = 24_000.0;
const WORK_PER_SITE: f64 = 240_000.0;
/// The effort of one round. Short rounds cut the plan in more ways; long ones spend less on cutting.
const ROUND_EFFORT: f64 = 0.015;
/// The steps of an attempt: at first, added by effort 1, and at most. Short attempts take the easy
/// gains quickly; the hard ones need long attempts.
const FIRST_STEPS: f64 = 6.0;
const ADDED_STEPS: f64 = 100.0;
const MOST_STEPS: f64 = 300.0;
/// A problem is given at least this much work for one unit of effort, unless it is proven first.
const LEAST_WORK: f64 = 5e8;
/// Past this much, work grows slower than the problem: a wait of minutes buys the last 1% of sites.
const AMPLE_WORK: f64 = 3.5e9;
/// The range of the factor that those two make.
const BOOSTS: (f64, f64) = (0.2, 30.0);

/// The work that one unit of effort buys for a draft.
pub(crate) fn work_for(draft: &Draft) -> f64 {
    let shares =
        draft.unserved.len() + draft.sites.iter().map(|site| site.shares.len()).sum::<usize>();
    WORK_PER_SHARE * shares as f64 + WORK_PER_SITE * draft.new_sites() as f64
}

/// By how much the search's effort is multiplied when all that is unproven would buy just `work`.
pub(crate) fn boost(work: f64) -> f64 {
    let boost = (LEAST_WORK / work).max(1.0) * libm::pow(AMPLE_WORK / work, 0.6).min(1.0);
    boost.clamp(BOOSTS.0, BOOSTS.1)
}

/// The search of one draft, which can be taken up again.
pub(crate) struct Search {
    rng: Rng,
    /// The effort spent so far.
    spent: f64,
}

impl Search {
    pub(crate) fn new(seed: u64) -> Self {
        Self { rng: Rng::with_seed(seed), spent: 0.0 }
    }

    /// Spends `effort`, or stops when everything is served by no more new sites than `enough`.
    pub(crate) fn run(
        &mut self,
        model: &Model,
        draft: &mut Draft,
        effort: f64,
        enough: usize,
        budget: &Budget,
    ) -> Result<()> {
        let end = self.spent + effort;
        while self.spent < end && !budget.is_late() {
            if draft.unserved.is_empty() && draft.new_sites() <= enough {
                break;
            }
            let round = (ROUND_EFFORT * self.spent.sqrt().max(1.0)).min(end - self.spent);
            let enough = if draft.sites.len() <= MAX_SITES { enough } else { 0 };
            let steps = (FIRST_STEPS + ADDED_STEPS * self.spent.sqrt()).min(MOST_STEPS) as usize;
            let full_work = work_for(draft);
            let work = rework(model, draft, MAX_SITES, self.rng.u64(..), &|tile, cell, seed| {
                if budget.is_late() {
                    return Ok((tile, 0));
                }
                let pace = Pace { work: (round * work_for(&tile)) as u64, steps, enough };
                let mut window = Window::new(model, &tile, cell, seed);
                drop(tile);
                window.search(pace)?;
                Ok(window.finish())
            })?;
            self.spent += round.max(work as f64 / full_work);
        }
        Ok(())
    }
}
