//! The local search, in rounds: each cuts the plan into new windows and searches them all.

use fastrand::Rng;

use crate::Result;
use crate::budget::Budget;
use crate::draft::Draft;
use crate::model::Model;
use crate::tiles::rework;
use crate::window::{MAX_SITES, Pace, Window};

/// The work that one unit of effort buys for each share and for each site.
const WORK_PER_SHARE: f64 = 30_000.0;
const WORK_PER_SITE: f64 = 300_000.0;
/// The effort of one round. Short rounds cut the plan in more ways; long ones spend less on cutting.
const ROUND_EFFORT: f64 = 0.02;
/// A problem is given at least this much work for one unit of effort, unless it is proven first.
const LEAST_WORK: f64 = 6e8;

/// The work that one unit of effort buys for a draft.
pub(crate) fn work_for(draft: &Draft) -> f64 {
    let shares =
        draft.unserved.len() + draft.sites.iter().map(|site| site.shares.len()).sum::<usize>();
    crate::tune!("WP", WORK_PER_SHARE) * shares as f64
        + crate::tune!("WS", WORK_PER_SITE) * draft.new_sites() as f64
}

/// By how much effort is multiplied when all that is unproven would buy just `work`.
pub(crate) fn boost(work: f64) -> f64 {
    (LEAST_WORK / work).clamp(1.0, 30.0)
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
            let round = (crate::tune!("RE", ROUND_EFFORT) * self.spent.sqrt().max(1.0))
                .min(end - self.spent);
            let size = crate::tune!("WM", MAX_SITES as f64) as usize;
            let enough = if draft.sites.len() <= size { enough } else { 0 };
            // Short attempts take the easy gains quickly; the hard ones need long attempts.
            let steps = (crate::tune!("S0", 3.0)
                + crate::tune!("S1", 40.0) * libm::pow(self.spent, crate::tune!("SP", 0.5)))
            .min(crate::tune!("SM", 300.0)) as usize;
            let full_work = work_for(draft);
            let work = rework(model, draft, size, self.rng.u64(..), &|tile, cell, seed| {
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
