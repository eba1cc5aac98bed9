//! Assigning one tile's demand afresh, by a minimum-cost flow: first the most served, then the
//! least change.
//!
//! Each assignment is offered its own site and a few near ones, so the old assignment is always
//! among the answers. Unserved demand flows to one more site, *nowhere*, which is dearer than any path.

use rayon::prelude::*;

use super::choices::Choices;
use super::{WorkLimit, rounding};
use crate::Result;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, merge};
use crate::reach::Instance;

/// A tile with more assignments is taken in interleaved batches, which bounds the memory.
const BATCH: usize = 40_000;
/// The work that may be spent on each assignment, in the ordinary course.
const ORDINARY_WORK: f64 = 4_000.0;

/// Reassigns a tile's demand to its sites. With `insistence`, that is the work for each assignment,
/// and no object is given up while there is any left.
pub(super) fn reassign(
    instance: Instance,
    tile: &mut Draft,
    insistence: Option<f64>,
) -> Result<()> {
    let (model, index) = (instance.model, instance.reach.index(&tile.locations())?);
    let reassign_batch = |tile: &mut Draft| {
        let work = insistence.unwrap_or(ORDINARY_WORK) * tile.assignments().count() as f64;
        let mut limit = WorkLimit::new(model.control, work);
        let mut choices = Choices::new(instance, &*index, tile, &mut limit)?;
        let is_better = match model.divisibility {
            Divisibility::Whole => {
                rounding::solve(&mut choices, tile, insistence.is_some(), &mut limit)
            }
            _ => {
                choices.minimise(tile, &mut limit) && {
                    choices.drop_slivers(tile);
                    let (before, after) = choices.costs();
                    after < before && choices.fits(tile)
                }
            }
        };
        if is_better {
            choices.write_to(tile);
        }
        model.control.check().map(|()| 0)
    };
    in_batches(instance, tile, reassign_batch).map(drop)
}

/// Lets `work` reassign a tile, or each batch of a large one, and returns the sum of its numbers.
/// It must keep the sites in their order.
pub(crate) fn in_batches(
    instance: Instance,
    tile: &mut Draft,
    work: impl Fn(&mut Draft) -> Result<u64> + Sync,
) -> Result<u64> {
    let count = tile.assignments().count().div_ceil(BATCH);
    if count <= 1 {
        return work(tile);
    }
    let mut batches: Vec<Draft> = (0..count).map(|at| batch(instance, tile, at, count)).collect();
    tile.sites.iter_mut().for_each(|site| site.assignments = Vec::new());
    tile.unserved.clear();
    let sum = batches.par_iter_mut().map(&work).sum::<Result<u64>>()?;
    for batch in batches {
        tile.unserved.extend(batch.unserved);
        let sites = tile.sites.iter_mut().zip(batch.sites);
        sites.for_each(|(site, part)| site.assignments.extend(part.assignments));
    }
    tile.sites.par_iter_mut().for_each(|site| merge(&mut site.assignments));
    Ok(sum)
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
