//! Among plans that meet the goal equally, one with little weight × distance and no spare site.
//!
//! This is Cooper's location-allocation (1964) within range and capacity: a minimum-cost flow
//! assigns the objects to the sites, and each site moves to the centre of its own. A round cuts the
//! plan into tiles anew and works on them in parallel, so the time is linear. The tiles grow from
//! round to round, to carry demand further, until the work is spent or nothing changes.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::settle::{place, recentre};
use crate::Result;
use crate::assign::{Preference, Terms, prune, reassign};
use crate::model::{Assignment, Draft, DraftSite, Vacancy, merge, rework};
use crate::reach::Instance;
use crate::runtime::Effort;

/// The share of a time limit that the search leaves for tidying.
pub(crate) const TIDYING_TIME: f64 = 0.06;
/// The share that tidying may take of the time that is left. The rest is for regions and the check.
const OWN_TIME: f64 = 0.5;
/// The work for each assignment at effort 1, and the least in all. Both grow with the root of the
/// effort, within a range.
const WORK_EACH: f64 = 2_000.0;
const LEAST_WORK: f64 = 5e7;
const GROWTH: (f64, f64) = (0.3, 4.0);
/// Without new sites the assignment is the whole answer, and it gets this many times the work.
const FIXED_SITES_BOOST: f64 = 9.0;
/// Past this many assignments each gets less work, as in the search, down to this share.
const AMPLE: (f64, f64) = (200_000.0, 0.5);
/// However little work is left, a tile may take this much for each assignment to finish its flow.
const TILE_WORK: f64 = 3_000.0;
/// The sites of the first tiles, and of the largest: where sites move, and where none does.
const FIRST_TILE: usize = 24;
const LARGEST_TILE: [usize; 2] = [96, 1536];
/// The sites that an assignment is offered, and the most offers in a round, for the same two cases.
const BREADTHS: [(usize, usize); 2] = [(5, 1), (8, 6)];
/// The sites of a tile in the one pass without effort or time, which runs no flow.
const HASTY_TILE: usize = 256;
const MOST_ROUNDS: u64 = 24;
/// A round that moves no more than this share of the assignments, in the largest tiles, is the
/// last; for the same two cases.
const SETTLED: [f64; 2] = [5e-3, 2e-4];
/// The work of moving a site to its centre, for each assignment.
const CENTRE_WORK: u64 = 60;
/// The sites among which spare ones are looked for, and the work of that for each assignment.
const PRUNED_TILE: usize = 2048;
const PRUNING_WORK: f64 = 500.0;
/// The share of the served weight that a plan which is not proven may give up: under 0.1%.
const FORGONE: f64 = 9e-4;

/// Tidies a plan that meets the goal. One that `is_proven` serves no less afterwards.
pub(crate) fn tidy(
    instance: Instance,
    draft: &mut Draft,
    effort: &Effort,
    is_proven: bool,
) -> Result<()> {
    let (score, effort) = (draft.score(), effort.with_share_of_time(OWN_TIME));
    let is_fixed = score.new_sites == 0;
    let spare = if is_proven { 0.0 } else { 0.5 * (instance.objective.limits.loss - score.loss) };
    let mut tidying = Tidying {
        instance,
        effort,
        least_served: score.served - spare.min(FORGONE * score.served),
        round: 0,
        breadth: BREADTHS[usize::from(is_fixed)],
    };
    if effort.total == 0.0 || effort.is_late() {
        let preference = Preference::Nearest { forgone: 0.0 };
        let terms = Terms { preference, offered: 0, offers: 0, work: 0.0 };
        let pass = rework(instance.model, draft, HASTY_TILE, 0, &|mut tile, _, _| {
            reassign(instance, &mut tile, terms).map(|work| (tile, work))
        });
        return pass.map(drop);
    }
    let growth = effort.nominal().sqrt().clamp(GROWTH.0, GROWTH.1);
    let count = draft.assignments().count().max(1) as f64;
    let growth = growth * (AMPLE.0 / count).sqrt().clamp(AMPLE.1, 1.0);
    let boost = growth * if is_fixed { FIXED_SITES_BOOST } else { 1.0 };
    let mut work = boost * (WORK_EACH * count).max(effort.least_work * LEAST_WORK);
    let largest = LARGEST_TILE[usize::from(is_fixed)].min(draft.sites.len());
    // Where every site costs something, a proven plan has none to spare.
    let may_prune = !is_proven || instance.model.costs.least == 0.0;
    let pruning = growth * PRUNING_WORK.max(effort.least_work * LEAST_WORK / count);

    let mut size = FIRST_TILE;
    loop {
        let (spent, moved) = tidying.round(draft, size, TILE_WORK.max(2.0 * work / count))?;
        work -= spent;
        let is_settled = size >= largest && moved as f64 <= SETTLED[usize::from(is_fixed)] * count;
        if is_settled || work < spent || tidying.round >= MOST_ROUNDS || effort.is_late() {
            break;
        }
        size = (size * if is_fixed { 4 } else { 2 }).min(largest.max(FIRST_TILE));
    }
    while may_prune && tidying.prune(draft, pruning)? > 0 {
        tidying.round(draft, size, 2.0 * TILE_WORK)?;
        // Further passes over a large plan would find a site here and there for a long time.
        if draft.sites.len() > PRUNED_TILE || effort.is_late() {
            break;
        }
    }
    Ok(())
}

struct Tidying<'a> {
    instance: Instance<'a>,
    effort: Effort,
    least_served: f64,
    round: u64,
    breadth: (usize, usize),
}

impl Tidying<'_> {
    /// Recentres and reassigns in tiles of `size` sites, with up to `work` for each assignment.
    /// Returns the work that it took, and the number of assignments that changed site.
    fn round(&mut self, draft: &mut Draft, size: usize, work: f64) -> Result<(f64, usize)> {
        let instance = self.instance;
        // A tile cannot tell which places are free, so the sites that must know move here.
        let is_spaced = instance.model.vacant.spacing().is_some();
        if self.round == 0 || !draft.occupancy(instance.model).is_loose() {
            recentre(instance, draft)?;
        }
        let forgone = (1.0 - self.least_served / draft.served()).max(0.0);
        let (offered, offers) = self.breadth;
        let terms = Terms { preference: Preference::Nearest { forgone }, offered, offers, work };
        let moved = AtomicUsize::new(0);
        let spent = rework(instance.model, draft, size, self.round, &|mut tile, _, _| {
            if self.effort.is_late() {
                return Ok((tile, 0));
            }
            tile.sites.iter_mut().for_each(|site| merge(&mut site.assignments));
            let before: Vec<Vec<u32>> = tile
                .sites
                .iter()
                .map(|site| site.assignments.iter().map(|one| one.item).collect())
                .collect();
            let mut spent = reassign(instance, &mut tile, terms)?;
            for (site, old) in tile.sites.iter_mut().zip(before) {
                let arrivals = arrivals(&old, site);
                if arrivals == 0 && site.assignments.len() == old.len() {
                    continue;
                }
                moved.fetch_add(arrivals, Relaxed);
                spent += CENTRE_WORK * site.assignments.len() as u64;
                if !site.location.is_pinned() {
                    spent += instance.reach.centre_work(site.location.site_type);
                }
                if !site.location.is_pinned() && !is_spaced {
                    place(instance, site, Vacancy::UNPINNED)?;
                }
            }
            Ok((tile, spent))
        })?;
        self.round += 1;
        draft.drop_empty_sites();
        Ok((spent as f64, moved.into_inner()))
    }

    /// Deletes spare sites, with up to `work` for each assignment. Returns how many.
    fn prune(&self, draft: &mut Draft, work: f64) -> Result<u64> {
        rework(self.instance.model, draft, PRUNED_TILE, self.round, &|mut tile, _, _| {
            if self.effort.is_late() {
                return Ok((tile, 0));
            }
            let work = work * tile.assignments().count() as f64;
            let deleted = prune(self.instance, &mut tile, &|_| true, work)?;
            Ok((tile, deleted as u64))
        })
    }
}

/// How many of a site's items are not among the `old` ones. Both ascend.
fn arrivals(mut old: &[u32], site: &DraftSite) -> usize {
    let is_new = |one: &&Assignment| {
        old = &old[old.iter().take_while(|&&item| item < one.item).count()..];
        old.first() != Some(&one.item)
    };
    site.assignments.iter().filter(is_new).count()
}
