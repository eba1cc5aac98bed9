//! The start on dense ground: a lattice that is a little too wide, repaired by small moves.
//!
//! Small moves lose only items near a rim, so the repair sees just those and a sample of the others.
//! Items that it has lost unseen are found after each pass, and join the next: constraint generation.
//! A step so costs the same at any density.

use rayon::prelude::*;

use super::rounds::{Rounds, boost, work_for};
use super::window::Purpose;
use crate::Result;
use crate::model::{Assignment, Draft, DraftSite};
use crate::reach::Instance;
use crate::runtime::{Lists, Quota};

/// The stretch at effort 1, in gaps between items, and the power of the effort that it grows with.
const STRETCH: f64 = 0.71;
const STRETCH_GROWTH: f64 = 0.06;
/// The repair has this share of the search's effort, of an effort of at most this.
const REPAIR_SHARE: f64 = 0.5;
const MOST_EFFORT: f64 = 10.0;
/// A site starts with this many of its outermost items, and about this many of the others.
const RIM_ITEMS: usize = 96;
const INNER_ITEMS: usize = 48;
const MOST_PASSES: usize = 6;
/// A pass may always lose one item for this many sites.
const SITES_PER_LOSS: usize = 4;
/// The unseen items that one thread looks at in a row.
const RUN: usize = 4096;

/// Sites for the places of `components` where a lattice beats a greedy plan, with some of what they
/// serve. `share` is that of its usual effort which the search has.
pub(crate) fn lattice_start(
    instance: Instance,
    components: &Lists,
    share: f64,
    quota: &Quota,
) -> Result<Vec<DraftSite>> {
    let lay = |stretch: f64| {
        let each = (0..components.len())
            .into_par_iter()
            .map(|one| instance.reach.lattices(&components[one], stretch));
        let laid = each.filter(|draft| !draft.as_ref().is_ok_and(|draft| draft.sites.is_empty()));
        laid.collect::<Result<Vec<Draft>>>().map(Draft::from_iter)
    };
    let effort = share * quota.nominal().min(MOST_EFFORT);
    if effort == 0.0 || quota.is_late() {
        return Ok(lay(0.0)?.sites);
    }
    let stretch = STRETCH * libm::pow(effort, STRETCH_GROWTH);
    let mut draft = lay(stretch)?;
    if !draft.unserved.is_empty() {
        let unseen =
            draft.sites.par_iter_mut().flat_map_iter(|site| thin(instance, site)).collect();
        if !repair(instance, &mut draft, unseen, effort, quota)? {
            // Moves were not small after all, so every item must be seen.
            draft = lay(stretch)?;
            repair(instance, &mut draft, Vec::new(), effort, quota)?;
        }
    }
    // Each item that is still left out may cost a site.
    let is_cut_short = quota.is_late() && !draft.unserved.is_empty();
    Ok(if is_cut_short { lay(0.0)?.sites } else { draft.sites })
}

/// Serves what a lattice misses. Returns false if that loses more `unseen` items from pass to pass.
fn repair(
    instance: Instance,
    draft: &mut Draft,
    mut unseen: Vec<u32>,
    effort: f64,
    quota: &Quota,
) -> Result<bool> {
    let effort = REPAIR_SHARE * effort * boost(work_for(draft), quota);
    let mut rounds = Rounds::new(instance, quota.seed, 0.0, quota);
    let mut lost_before = usize::MAX;
    for _ in 0..MOST_PASSES {
        rounds.run(draft, effort, Purpose::Repair, 0.0)?;
        let lost = take_lost(instance, draft, &mut unseen)?;
        if lost.len() > lost_before.max(draft.sites.len() / SITES_PER_LOSS) {
            return Ok(false);
        }
        lost_before = lost.len();
        draft.unserved.extend(lost);
        if draft.unserved.is_empty() || quota.is_late() {
            break;
        }
    }
    Ok(true)
}

/// Takes most of a site's inner items off it.
fn thin(instance: Instance, site: &mut DraftSite) -> Vec<u32> {
    let stride = site.assignments.len().saturating_sub(RIM_ITEMS) / INNER_ITEMS;
    if stride < 2 {
        return Vec::new();
    }
    let mut distances = Vec::new();
    instance.reach.distances(&site.location, &site.items(), &mut distances);
    let rim = *distances.clone().select_nth_unstable_by(RIM_ITEMS, |a, b| b.total_cmp(a)).1;
    let mut is_unseen = distances
        .iter()
        .enumerate()
        .map(|(index, &distance)| distance <= rim && index % stride > 0);
    let unseen = site
        .assignments
        .extract_if(.., |_| is_unseen.next() == Some(true))
        .map(|assignment| assignment.item)
        .collect();
    site.assignments.shrink_to_fit();
    unseen
}

/// Takes the items that no site of `draft` reaches out of `unseen`.
fn take_lost(instance: Instance, draft: &Draft, unseen: &mut Vec<u32>) -> Result<Vec<Assignment>> {
    let (model, locations) = (instance.model, draft.locations());
    let index = instance.reach.index(&locations)?;
    // Neighbours in the list are neighbours on the ground, so one site often reaches a run of them.
    let lost_of = |items: &[u32]| {
        model.control.check()?;
        let mut last = 0;
        let is_lost = |&&item: &&u32| {
            let mut is_reached = instance.reach.reaches(&locations[last], item);
            if !is_reached {
                index.in_range(item, &mut |site, _| {
                    (last, is_reached) = (site, true);
                    false
                });
            }
            !is_reached
        };
        Ok(items.iter().filter(is_lost).copied().collect())
    };
    let mut lost = unseen.par_chunks(RUN).map(lost_of).collect::<Result<Vec<Vec<u32>>>>()?.concat();
    let assignments = lost.iter().map(|&item| model.assignment(item)).collect();
    lost.reverse();
    unseen.retain(|item| lost.pop_if(|next| next == item).is_none());
    Ok(assignments)
}
