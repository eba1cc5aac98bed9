//! Location and allocation in turn (Cooper, 1964), on the items themselves.
//!
//! Each item is offered its few nearest sites, and then each site moves to the best position for
//! its own. Where sites fill up, a large plan is assigned in tiles, which change from round to round
//! and are worked on in parallel. So a round takes linear time.

use std::hash::{Hash, Hasher};

use rayon::prelude::*;
use rustc_hash::{FxHashSet, FxHasher};

use super::Terms;
use super::layout::{Assigner, FIRM};
use super::market::{Client, Horizons, Market, Sites, number_of};
use super::places::Places;
use crate::Result;
use crate::assign::in_batches;
use crate::model::{
    Draft, DraftSite, Limits, Location, Model, Occupancy, amount_of, merge, rework,
};
use crate::reach::{Instance, Needs, Trip};
use crate::runtime::{Lists, Quota};

/// The sites that an item is offered, at least and at most, and the offers in all that decide between.
const OFFERED: (usize, usize) = (5, 32);
const ALL_OFFERS: usize = 100_000;
/// A plan with more assignments is left as it is once the time is up.
const LATE_COUNT: usize = 20_000;
/// The work of keeping an item whole, and the least for a tile.
const PACKING_WORK: (f64, f64) = (2000.0, 5e5);
/// The same for each item, where there is no valid assignment yet.
const INSISTENT_WORK: f64 = 30_000.0;
/// The steps of a site towards its median in the end.
const LAST_STEPS: usize = 200;

/// Each item of a draft as a client, ascending.
pub(super) fn clients_of(model: &Model, draft: &Draft) -> Vec<Client> {
    let mut items: Vec<u32> = draft.assignments().map(|one| one.item).collect();
    items.sort();
    items.dedup();
    items.into_iter().map(|item| Client::of(model, item)).collect()
}

/// By site: the length of each assignment's trip.
pub(super) fn lengths(instance: Instance, draft: &Draft) -> Result<Vec<Vec<f64>>> {
    let of_site = |site: &DraftSite| {
        let mut lengths = Vec::new();
        instance.reach.lengths(
            &site.location,
            &site.items()[..site.assignments.len()],
            &mut lengths,
        );
        // At the very edge of a range, two sums of one route may disagree.
        let range = instance.reach.farthest(&site.location);
        lengths.iter_mut().for_each(|length| *length = length.min(range));
        instance.model.control.check().map(|()| lengths)
    };
    draft.sites.par_iter().map(of_site).collect()
}

/// By client: the trips that it has in a draft, given the numbers of its sites.
pub(super) fn trips_in(
    draft: &Draft,
    lengths: &[Vec<f64>],
    sites: &[u32],
    clients: &[Client],
) -> Lists<Trip> {
    let trips =
        draft.sites.iter().zip(lengths).zip(sites).flat_map(|((site, lengths), &number)| {
            let both = site.assignments.iter().zip(lengths);
            both.filter_map(move |(one, &length)| {
                Some((number_of(clients, one.item)?, (number, length)))
            })
        });
    Lists::grouped(clients.len(), trips.collect::<Vec<_>>().iter().copied())
}

/// A better position for a site, given which places are taken.
pub(crate) type Locate<'a> = &'a (dyn Fn(&DraftSite, &Occupancy) -> Option<Location> + Sync);

/// How far polishing goes.
#[derive(Clone, Copy)]
pub(crate) struct Polish<'a> {
    /// The most rounds, and the share of the value that one must change to earn the next.
    pub rounds: usize,
    pub settled: f64,
    /// The most sites in a tile, and the most work for each item in a round.
    pub tile: usize,
    pub work: f64,
    pub locate: Locate<'a>,
    pub quota: &'a Quota,
}

/// Improves a draft, and returns whether it is within the limits. It may start out with nothing
/// assigned.
pub(crate) fn polish(
    instance: Instance,
    terms: Terms,
    draft: &mut Draft,
    mut how: Polish,
) -> Result<bool> {
    let (mut value, mut placed) = (f64::INFINITY, FxHashSet::default());
    let mut offered = (ALL_OFFERS / draft.assignments().count().max(1)).clamp(OFFERED.0, OFFERED.1);
    for round in 0.. {
        if !allocate(instance, terms, draft, (offered, round), how)? {
            match std::mem::replace(&mut offered, OFFERED.1) < OFFERED.1 {
                true => continue,
                false => return Ok(false),
            }
        }
        if round >= how.rounds || how.quota.is_late() {
            break;
        }
        locate(instance, draft, how.locate, &mut placed)?;
        let before = std::mem::replace(&mut value, super::value(instance, &terms, draft)?);
        // A move to the centre may add to the travel, and yet lead on.
        if value == before || (value / before - 1.0).abs() <= how.settled {
            how.rounds = round + 1;
        }
    }
    draft.drop_empty_sites();
    Ok(true)
}

/// Under a spacing, moves or closes each site that is too near to a fuller one, and polishes again.
/// Returns whether the draft is then within the limits.
pub(super) fn keep_apart(
    instance: Instance,
    terms: Terms,
    draft: &mut Draft,
    how: Polish,
) -> Result<bool> {
    let (mut taken, mut crowded) = (instance.model.vacant.clone(), Vec::new());
    if taken.spacing().is_none() {
        return Ok(true);
    }
    draft.sites.sort_by(|a, b| b.load().total_cmp(&a.load()));
    crowded.extend(
        draft.sites.extract_if(.., |site| site.location.is_new() && !taken.claim(&site.location)),
    );
    if crowded.is_empty() {
        return Ok(true);
    }
    for mut site in crowded {
        instance.model.control.check()?;
        match instance.reach.centre(&Needs::to_move(&site, &site.items(), taken.vacancy())) {
            Some(location) => {
                taken.take(&location);
                draft.sites.push(DraftSite { location, ..site });
            }
            None => draft.unserved.append(&mut site.assignments),
        }
    }
    merge(&mut draft.unserved);

    polish(instance, terms, draft, Polish { rounds: how.rounds.max(1), ..how })
}

/// Moves each new site to its median.
pub(crate) fn to_medians(instance: Instance, places: &Places, draft: &mut Draft) -> Result<()> {
    let median = |site: &DraftSite, taken: &Occupancy| places.median(site, LAST_STEPS, taken);
    locate(instance, draft, &median, &mut FxHashSet::default())
}

/// `placed` has a hash of the assignments for which each site was last placed.
fn locate(
    instance: Instance,
    draft: &mut Draft,
    find: Locate,
    placed: &mut FxHashSet<u64>,
) -> Result<()> {
    let mut taken = draft.occupancy(instance.model);
    let better = |site: &DraftSite| {
        let mut hasher = FxHasher::default();
        site.assignments.iter().for_each(|one| (one.item, one.amount.to_bits()).hash(&mut hasher));
        let may_move = site.location.is_new() && site.location.previous.is_none();
        let is_due = may_move && !site.assignments.is_empty() && !placed.contains(&hasher.finish());
        instance
            .model
            .control
            .check()
            .map(|()| (hasher.finish(), is_due.then(|| find(site, &taken)).flatten()))
    };
    let found: Vec<Option<Location>>;
    (*placed, found) = draft.sites.par_iter().map(better).collect::<Result<_>>()?;
    for (site, found) in draft.sites.iter_mut().zip(found) {
        if let Some(found) = found.filter(|found| taken.vacancy_for(&site.location).allows(found)) {
            taken.shift(&mut site.location, found);
        }
    }
    Ok(())
}

/// Assigns the items afresh, and returns whether that is within the limits.
fn allocate(
    instance: Instance,
    terms: Terms,
    draft: &mut Draft,
    (offered, round): (usize, usize),
    how: Polish,
) -> Result<bool> {
    let (model, limits) = (instance.model, terms.limits);
    let count = draft.assignments().count();
    // A part of a valid plan can keep to the limits by itself.
    let may_cut = !terms.are_crowded(model) || limits.is_served_by(&draft.score());
    let improve = |part: &mut Draft| {
        let is_all = part.assignments().count() == count;
        let loss = if is_all || limits.loss.is_infinite() || limits.serves_all {
            limits.loss
        } else {
            amount_of(&part.unserved)
        };
        let work = if may_cut { how.work } else { f64::INFINITY };
        let is_valid = improve(
            instance,
            Terms { limits: Limits { loss, ..limits }, ..terms },
            part,
            offered,
            work,
        )?;
        Ok(u64::from(!is_valid))
    };
    let size = if may_cut { how.tile } else { usize::MAX };
    let faults = rework(model, draft, size, round as u64, &|mut tile, _, _| {
        tile.sites.sort_by_key(|site| !site.location.is_new());
        let faults = match may_cut && limits.least_load == 0.0 {
            _ if how.quota.is_late()
                && limits.is_served_by(&tile.score())
                && count > LATE_COUNT =>
            {
                0
            }
            true => in_batches(instance, &mut tile, improve)?,
            false => improve(&mut tile)?,
        };
        Ok((tile, faults))
    })?;
    Ok(faults == 0)
}

/// The same for a draft whose new sites come first, with up to `work` for each item.
fn improve(
    instance: Instance,
    terms: Terms,
    draft: &mut Draft,
    offered: usize,
    work: f64,
) -> Result<bool> {
    let (model, loss) = (instance.model, terms.limits.loss);
    let (clients, lengths) = (clients_of(model, draft), lengths(instance, draft)?);
    let sites = Sites { all: draft.locations(), types: 1, new: draft.new_sites() };
    let open: Vec<u32> = (0..sites.all.len() as u32).collect();
    let is_plain = !terms.are_crowded(model)
        && model.site_types().len() == 1
        && model.problem.existing.is_empty()
        && !model.has_groups();
    let horizons = Horizons {
        lengths: &vec![f64::INFINITY; clients.len()],
        count: if is_plain { 1 } else { offered },
        kept: &trips_in(draft, &lengths, &open, &clients),
    };
    let scale =
        Some(super::travel(model, draft, &lengths)).filter(|&own| own > 0.0).unwrap_or(terms.scale);
    let market = Market::new(
        instance,
        Terms { scale, ..terms },
        model.divisibility,
        (&clients, &sites),
        horizons,
    )?;

    let (old, mut assigner) = (market.layout_of(draft, open), Assigner::new(&market));
    let (parts, before) = (old.all_parts(&market), market.worth(&old, loss));
    let work = work * parts.len() as f64 + PACKING_WORK.1;
    let Some(mut new) = assigner.divide(old.sites, &parts, loss, work)? else {
        return Ok(before.excess == 0.0);
    };
    let each = if before.excess > 0.0 { INSISTENT_WORK } else { PACKING_WORK.0 };
    assigner.make_whole(&mut new, FIRM, work.min(each * parts.len() as f64 + PACKING_WORK.1));
    let after = market.worth(&new, loss);
    // A tie changes nothing, but an item without trips should have a near site too.
    let has_idle = clients.iter().any(|client| client.trips == 0.0);
    if after.beats(before, 0.0) || (has_idle && !before.beats(after, 0.0)) {
        let new = market.draft_of(new);
        draft.unserved = new.unserved;
        draft
            .sites
            .iter_mut()
            .zip(new.sites)
            .for_each(|(site, new)| site.assignments = new.assignments);
    }
    Ok(before.excess.min(after.excess) == 0.0)
}
