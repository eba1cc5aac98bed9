//! Assigning demand to sites that stay where they are.
//!
//! | Question | Method | Module |
//! | --- | --- | --- |
//! | How much can the sites serve? | maximum flow | [`max_flow`], over [`network`] or [`listed`] |
//! | Which assignment is shortest? | minimum-cost flow, then exchanges | [`allocate`] |
//! | Which assignment changes least? | minimum-cost flow | [`min_cost`], [`reassign`] |
//! | And if objects stay whole? | rounding, then exchanges | [`rounding`], [`packing`] |
//! | Can each site have a least load? | minimum-cost flow | [`mod@level`] |
//! | Who backs up whom? | the nearest sites | [`standby`] |
//! | Which sites are not needed? | maximum flow | [`prune`] |
//!
//! For demand that may be divided the flows are exact. For whole objects of different weights they
//! are heuristics; but none stays unserved that a site could take as it is.

mod allocate;
mod choices;
mod level;
mod listed;
mod max_flow;
mod min_cost;
mod network;
mod packing;
mod prune;
mod reassign;
mod rooms;
mod rounding;
mod standby;

pub(crate) use allocate::Allocator;
pub(crate) use level::{close_short, is_short, level, merge_short};
pub(crate) use listed::ListedFlow;
pub(crate) use min_cost::Transport;
pub(crate) use packing::Loads;
pub(crate) use prune::{losses_if_closed, prune};
pub(crate) use reassign::in_batches;
pub(crate) use rooms::{fill_up, top_up};
pub(crate) use standby::{among_backed, back_up, stand_by, stand_by_served};

use network::Network;
use reassign::reassign;

use crate::model::{Divisibility, Draft, amount_of, rework};
use crate::reach::{Instance, SiteIndex};
use crate::{Control, Result};

/// The sites of the first and of the largest tile in which room is made. Each round doubles them.
const TILE_SITES: (usize, usize) = (64, 4096);
/// In the ordinary course, a round that serves less than this share of the rest is the last.
const LEAST_PROGRESS: f64 = 0.2;
/// The rounds without progress after which even an insistent search gives up.
const FRUITLESS_ROUNDS: usize = 3;

/// Serves what it can of `draft.unserved`, divided as `divisibility` allows.
pub(crate) fn assign(
    instance: Instance,
    divisibility: Divisibility,
    draft: &mut Draft,
) -> Result<()> {
    if !top_up(instance, draft)? {
        return Ok(());
    }
    if divisibility == Divisibility::Whole {
        return make_room(instance, draft, None);
    }
    let index = instance.reach.index(&draft.locations())?;
    let mut network = Network::new(instance, &*index, draft)?;
    network.flow.maximise(&mut |_| instance.model.control.check().is_ok());
    instance.model.control.check()?;
    network.write_to(draft);
    // What rounding has left over still fits within a tolerance.
    if divisibility == Divisibility::Fluid {
        top_up(instance, draft)?;
    }
    Ok(())
}

/// Serves more of `draft.unserved` while moving little that is served, in ever larger tiles.
/// With `insistence`, each round may spend that much work on each assignment to serve the last few.
pub(crate) fn make_room(
    instance: Instance,
    draft: &mut Draft,
    insistence: Option<f64>,
) -> Result<()> {
    let (mut size, mut fruitless) = (TILE_SITES.0, 0);
    for round in 0.. {
        let before = amount_of(&draft.unserved);
        rework(instance.model, draft, size, round, &|mut tile, _, _| {
            if !tile.unserved.is_empty() {
                reassign(instance, &mut tile, insistence)?;
            }
            Ok((tile, 0))
        })?;
        let has_rest = top_up(instance, draft)?;
        let (served, is_whole) = (before - amount_of(&draft.unserved), size >= draft.sites.len());
        fruitless += usize::from(served <= 0.0);
        let is_done = match insistence {
            Some(_) => fruitless >= if is_whole { 1 } else { FRUITLESS_ROUNDS },
            None => is_whole || served <= LEAST_PROGRESS * before,
        };
        if is_done || !has_rest {
            break;
        }
        size = (2 * size).min(TILE_SITES.1);
    }
    Ok(())
}

/// The first site that reaches `item` and `suits`.
fn site_in_range(index: &dyn SiteIndex, item: u32, suits: impl Fn(usize) -> bool) -> Option<usize> {
    let mut found = None;
    index.in_range(item, &mut |site, _| {
        found = found.or(suits(site).then_some(site));
        found.is_none()
    });
    found
}

/// Work that is counted up to a limit. One unit takes about a nanosecond.
struct WorkLimit<'a> {
    control: &'a Control,
    spent: usize,
    most: f64,
}

impl<'a> WorkLimit<'a> {
    fn new(control: &'a Control, most: f64) -> Self {
        Self { control, spent: 0, most }
    }

    /// Returns whether work may go on. A cancel stops it too, and the caller then reports that.
    #[inline]
    fn spend(&mut self, work: usize) -> bool {
        self.spent += work;
        self.spent as f64 <= self.most && self.control.check().is_ok()
    }
}
