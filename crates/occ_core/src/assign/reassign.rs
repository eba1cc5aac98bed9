//! Assigning one tile's demand afresh, by a minimum-cost flow: first the most served, then the
//! least distance or the least change.
//!
//! Each assignment is offered its own site and a few near ones, so the old assignment is always
//! among the answers. Where more are in range, the flow's prices choose the next offer, as in column
//! generation. Unserved demand flows to one more site, *nowhere*, which is dearer than any path.

use rayon::prelude::*;

use super::choices::Choices;
use super::nearest::{NEAREST_WORK, move_to_nearest};
use super::{WorkLimit, rounding, site_in_range};
use crate::Result;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, merge};
use crate::reach::{Instance, SiteIndex};

/// The share of the cost that an offer must save to earn the next.
const LEAST_SAVING: f64 = 2e-3;
/// A tile with more assignments is taken in interleaved batches, which bounds the memory.
const BATCH: usize = 40_000;

/// Which of the assignments that serve the most is wanted.
#[derive(Clone, Copy)]
pub(crate) enum Preference {
    /// The least total of weight × distance. To that end, whole objects may give up this share of
    /// the served weight where the sites cannot serve all that is in range.
    Nearest { forgone: f64 },
    /// The least weight that changes site. An insistent search gives no object up while it has work.
    Stay { is_insistent: bool },
}

/// How a tile is reassigned.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    pub preference: Preference,
    /// The sites that an assignment is offered beside its own, and the most offers. Without any
    /// there is no flow, and assignments only move to their nearest site where that has room.
    pub offered: usize,
    pub offers: usize,
    /// The most work for each assignment. A tile that needs more stays as it is.
    pub work: f64,
}

/// Reassigns a tile's demand to its sites. Returns the work that it took.
pub(crate) fn reassign(instance: Instance, tile: &mut Draft, terms: Terms) -> Result<u64> {
    let index = instance.reach.index(&tile.locations())?;
    let assignments = tile.assignments().count();
    let mut work = 0;
    if let Preference::Nearest { .. } = terms.preference {
        work = (NEAREST_WORK * assignments) as u64;
        let is_last_resort = terms.offers == 0;
        // What is unserved and in range may be nearer than what is served.
        let is_in_range = |one: &Assignment| site_in_range(&*index, one.item, |_| true).is_some();
        if is_last_resort || !tile.unserved.iter().any(is_in_range) {
            let is_shortest = move_to_nearest(instance, &*index, &mut tile.sites, is_last_resort)?;
            if is_shortest || is_last_resort {
                return Ok(work);
            }
        }
    }
    let count = assignments.div_ceil(BATCH);
    if count <= 1 {
        return Ok(work + reassign_batch(instance, &*index, tile, terms)?);
    }
    let mut batches: Vec<Draft> = (0..count).map(|at| batch(instance, tile, at, count)).collect();
    tile.sites.iter_mut().for_each(|site| site.assignments = Vec::new());
    tile.unserved.clear();
    let one = |batch: &mut Draft| reassign_batch(instance, &*index, batch, terms);
    work += batches.par_iter_mut().map(one).sum::<Result<u64>>()?;
    for batch in batches {
        tile.unserved.extend(batch.unserved);
        let sites = tile.sites.iter_mut().zip(batch.sites);
        sites.for_each(|(site, part)| site.assignments.extend(part.assignments));
    }
    tile.sites.iter_mut().for_each(|site| merge(&mut site.assignments));
    Ok(work)
}

/// Every `count`th assignment from the one `at`, with sites that have as large a share of the room.
fn batch(instance: Instance, tile: &Draft, at: usize, count: usize) -> Draft {
    let some = |all: &[Assignment]| all.iter().skip(at).step_by(count).copied().collect();
    let part = |site: &DraftSite| {
        let mut part = DraftSite::new(site.location, some(&site.assignments));
        let (capacity, load) = (site.location.capacity, site.load());
        let room_up_to = |at: usize| match (capacity - load) * at as f64 / count as f64 {
            room if instance.model.divisibility == Divisibility::Units => room.floor(),
            room => room,
        };
        part.location.capacity = match capacity - load {
            f64::INFINITY => capacity,
            ..0.0 => part.load() * capacity / load,
            _ => part.load() + room_up_to(at + 1) - room_up_to(at),
        };
        part
    };
    Draft::new(tile.sites.iter().map(part).collect(), some(&tile.unserved))
}

fn reassign_batch(
    instance: Instance,
    index: &dyn SiteIndex,
    tile: &mut Draft,
    terms: Terms,
) -> Result<u64> {
    let model = instance.model;
    let mut limit = WorkLimit::new(model.control, terms.work * tile.assignments().count() as f64);
    let mut prices = vec![0.0; tile.sites.len()];
    for _ in 0..terms.offers {
        let mut choices = Choices::new(instance, index, tile, &prices, terms, &mut limit)?;
        if model.divisibility == Divisibility::Whole {
            if rounding::solve(&mut choices, tile, terms.preference, &mut limit) {
                choices.write_to(tile);
            }
            break;
        }
        let capacity = |site: &DraftSite| site.location.capacity.max(site.load());
        let capacities = tile.sites.iter().map(capacity).collect();
        let Some(found) = choices.minimise(capacities, &mut limit) else { break };
        choices.drop_slivers(tile);
        let (before, after) = choices.costs();
        if after >= before || !choices.fits(tile) {
            break;
        }
        prices = found.iter().map(|&price| price as f64 / choices.scale).collect();
        choices.write_to(tile);
        if choices.is_complete || after > (1.0 - LEAST_SAVING) * before {
            break;
        }
    }
    model.control.check()?;
    Ok(limit.spent as u64)
}
