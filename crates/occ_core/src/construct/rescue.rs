//! Serving the objects that a sweep has left, where candidates are scarce.
//!
//! Every free candidate point gets a site, a maximum flow passes demand along to them, and those
//! that stay empty go again. So it costs about one flow over the plan.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Greedy;
use crate::Result;
use crate::assign::{assign, back_up, make_room, top_up};
use crate::model::{Divisibility, Draft, DraftSite, Location, Occupancy};
use crate::reach::Instance;

/// The work that one round of packing may spend for each unit of effort: in all, but for each
/// assignment within this range.
const PACKING_WORK: f64 = 4e8;
const PACKING_WORK_EACH: (f64, f64) = (1e4, 4e5);

/// The sweep may use up the candidate points that an item needs. This passes the item's demand
/// along to any free point, or to where a line or a polygon takes one more site.
pub(super) fn rescue(instance: Instance, drafts: &mut [Draft]) -> Result<()> {
    let mut stuck: Vec<&mut Draft> =
        drafts.iter_mut().filter(|draft| !draft.unserved.is_empty()).collect();
    if stuck.is_empty() {
        return Ok(());
    }
    for draft in &mut stuck {
        open_every_point(instance, draft, &instance.model.vacant)?;
        assign(instance, instance.model.divisibility, draft)?;
        make_way(instance, draft)?;
        draft.drop_empty_sites();
    }
    let unserved = stuck.iter().flat_map(|draft| draft.unserved.iter().copied());
    let sites = stuck.iter().flat_map(|draft| &draft.sites);
    let mut greedy = Greedy::new(
        instance,
        unserved,
        instance.model.vacant.with(sites.map(|one| &one.location)),
    )?;
    for draft in stuck {
        let items: Vec<u32> = draft.unserved.iter().map(|assignment| assignment.item).collect();
        draft.sites.extend(greedy.sweep(&items)?);
        draft.unserved = greedy.rest(&items);
        if instance.objective.limits.serves_all && enlarge(instance, draft)? {
            assign(instance, instance.model.divisibility, draft)?;
        }
    }
    Ok(())
}

/// Gives each site on a candidate point the largest type that reaches something unserved from
/// there, if that holds no less and reaches no less far. Returns whether any changed.
fn enlarge(instance: Instance, draft: &mut Draft) -> Result<bool> {
    let Instance { model, reach, .. } = instance;
    if draft.unserved.is_empty() || model.site_types().len() == 1 {
        return Ok(false);
    }
    let sites = draft.locations().into_iter().enumerate();
    let site_on: FxHashMap<u32, usize> =
        sites.filter_map(|(index, site)| Some((site.candidate_point()?, index))).collect();
    let items: Vec<u32> = draft.unserved.iter().map(|one| one.item).collect();
    let mut has_changed = false;
    for larger in reach.candidate_points(&items)? {
        model.control.check()?;
        let index = larger.candidate_point().and_then(|point| site_on.get(&point));
        let Some(site) = index.map(|&index| &mut draft.sites[index]) else { continue };
        let size = |one: &Location| (one.capacity, reach.extent(one.site_type));
        let (new, old) = (size(&larger), size(&site.location));
        let keeps_all = || site.items().iter().all(|&item| reach.reaches(&larger, item));
        if new != old && new.0 >= old.0 && new.1 >= old.1 && keeps_all() {
            site.location = Location { previous: site.location.previous, ..larger };
            has_changed = true;
        }
    }
    Ok(has_changed)
}

/// Lets the items that depend on pinned sites go before those for which one more site can be built.
fn make_way(instance: Instance, draft: &mut Draft) -> Result<()> {
    let Instance { model, reach, .. } = instance;
    let has_outlet = |item: u32| {
        model.control.check().is_ok()
            && reach.largest_unpinned(item).is_some()
            && instance.lone_location(item, model.vacant.vacancy().unpinned()).is_some()
    };
    if draft
        .unserved
        .iter()
        .all(|one| has_outlet(one.item) || reach.largest_pinned(one.item).is_none())
    {
        return model.control.check();
    }
    let mut aside: Vec<_> = draft.unserved.extract_if(.., |one| has_outlet(one.item)).collect();
    let mut displaced = Vec::new();
    for (index, site) in
        draft.sites.iter_mut().enumerate().filter(|site| site.1.location.is_pinned())
    {
        displaced.extend(
            site.assignments.extract_if(.., |one| has_outlet(one.item)).map(|one| (index, one)),
        );
    }
    if !displaced.is_empty() {
        assign(instance, model.divisibility, draft)?;
    }
    let mut loads: Vec<f64> = draft.sites.iter().map(DraftSite::load).collect();
    for (index, one) in displaced {
        let site = &mut draft.sites[index];
        if Divisibility::Whole.fit(one.amount, loads[index], site.location.capacity).is_some() {
            loads[index] += one.amount;
            site.assignments.push(one);
        } else {
            aside.push(one);
        }
    }
    draft.unserved.append(&mut aside);
    top_up(instance, draft)?;
    Ok(())
}

/// Where whole objects keep a draft from serving what the goal asks, packs them harder into its
/// sites and the free candidate points. The work grows with `effort`.
pub(crate) fn insist(instance: Instance, draft: &mut Draft, effort: f64) -> Result<()> {
    let Instance { model, objective, .. } = instance;
    if model.divisibility != Divisibility::Whole || objective.limits.is_served_by(&draft.score()) {
        return Ok(());
    }
    let each =
        (PACKING_WORK / model.items.len() as f64).clamp(PACKING_WORK_EACH.0, PACKING_WORK_EACH.1);
    open_every_point(instance, draft, &instance.model.vacant)?;
    make_room(instance, draft, Some(effort * each))?;
    draft.drop_empty_sites();
    back_up(instance, draft)
}

/// Adds an empty site on each free candidate point that reaches one of the draft's items. What is
/// free depends on its sites, and on those that are `taken`.
pub(super) fn open_every_point(
    instance: Instance,
    draft: &mut Draft,
    taken: &Occupancy,
) -> Result<()> {
    let mut taken = taken.with(&draft.locations());
    let items: Vec<u32> = draft.assignments().map(|assignment| assignment.item).collect();
    let mut points = instance.reach.candidate_points(&items)?;
    if instance.model.has_groups() {
        // A point goes first to a group that is short.
        let short =
            FxHashSet::from_iter(draft.unserved.iter().map(|one| instance.model.group(one.item)));
        points.sort_by_key(|site| !short.contains(&site.group));
    }
    let extent = |site_type: usize| instance.reach.extent(site_type);
    points.sort_by(|a, b| {
        b.capacity.total_cmp(&a.capacity).then(extent(b.site_type).total_cmp(&extent(a.site_type)))
    });
    let free = points.into_iter().filter(|site| taken.claim(site));
    draft.sites.extend(free.map(DraftSite::empty));
    Ok(())
}
