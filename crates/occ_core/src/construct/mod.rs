//! The first plan: existing sites take what they can, and a sweep opens new ones for the rest.

mod greedy;
mod naive;
mod shortfall;

pub(crate) use greedy::Greedy;
pub(crate) use naive::naive_plan;
pub(crate) use shortfall::{explain, least_loss, take_unservable};

use rustc_hash::FxHashSet;

use crate::Result;
use crate::assign::assign;
use crate::model::{Draft, DraftSite, Location};
use crate::reach::{Instance, Order};
use crate::runtime::Lists;

/// One draft for each component, which keeps the `given` sites and what they serve. Demand stays
/// unserved only where candidates fall short.
pub(crate) fn first_plan(
    instance: Instance,
    components: &Lists,
    given: Vec<DraftSite>,
) -> Result<Vec<Draft>> {
    let (model, items) = (instance.model, components.iter().flatten());
    let taken = given.iter().filter_map(|site| site.location.candidate_point());
    let mut greedy = Greedy::new(instance, items.map(|&item| model.assignment(item)), taken)?;
    given.iter().for_each(|site| greedy.count_served(site));
    let mut drafts = drafts_of(instance, components, given);
    for (items, draft) in components.iter().zip(&mut drafts) {
        if !draft.sites.is_empty() {
            draft.sites.iter_mut().try_for_each(|site| greedy.fill(site))?;
            draft.unserved = greedy.rest(items);
            assign(instance, instance.model.divisibility, draft, |_| false)?;
            greedy.keep_only(items, &draft.unserved);
        }
        draft.sites.extend(greedy.sweep(items)?);
        draft.unserved = greedy.rest(items);
    }
    drop(greedy);
    rescue(instance, &mut drafts)?;
    Ok(drafts)
}

/// By component: the `given` sites that serve something, and the other existing sites, empty.
fn drafts_of(instance: Instance, components: &Lists, mut given: Vec<DraftSite>) -> Vec<Draft> {
    given.retain(|site| !site.assignments.is_empty());
    let mut is_given = vec![false; instance.reach.existing().len()];
    given
        .iter()
        .filter_map(|site| site.location.existing())
        .for_each(|index| is_given[index] = true);
    let is_idle = |site: &Location| site.existing().is_some_and(|index| !is_given[index]);
    let draft_of = |existing: Vec<Location>| Draft {
        sites: existing.into_iter().filter(is_idle).map(DraftSite::empty).collect(),
        unserved: Vec::new(),
    };
    let mut drafts: Vec<Draft> =
        existing_by_component(instance, components).map(draft_of).collect();
    if !given.is_empty() {
        let holders = components.transposed(instance.model.items.len());
        for site in given {
            drafts[holders[site.assignments[0].item as usize][0] as usize].sites.push(site);
        }
    }
    drafts
}

/// The existing sites that reach each component.
pub(crate) fn existing_by_component(
    instance: Instance,
    components: &Lists,
) -> impl Iterator<Item = Vec<Location>> {
    let (Instance { model, reach, .. }, mut pairs) = (instance, Vec::new());
    if !reach.existing().is_empty() {
        let holders = components.transposed(model.items.len());
        let live = model.live(components.iter().flatten().copied());
        for site in reach.existing() {
            reach.members(site, &live, Order::Any, &mut |item, _| {
                pairs.push((holders[item as usize][0] as usize, *site));
                false
            });
        }
        pairs.sort_by_key(|&(component, _)| component);
    }
    let mut pairs = pairs.into_iter().peekable();
    (0..components.len()).map(move |component| {
        std::iter::from_fn(|| pairs.next_if(|pair| pair.0 == component))
            .map(|pair| pair.1)
            .collect()
    })
}

/// The sweep may use up the candidate points that an item needs. This passes the item's demand
/// along to any free point, or to where a line or a polygon takes one more site.
fn rescue(instance: Instance, drafts: &mut [Draft]) -> Result<()> {
    let mut stuck: Vec<&mut Draft> =
        drafts.iter_mut().filter(|draft| !draft.unserved.is_empty()).collect();
    if stuck.is_empty() {
        return Ok(());
    }
    for draft in &mut stuck {
        open_every_spot(instance, draft)?;
        assign(instance, instance.model.divisibility, draft, |item| {
            instance.lone_location(item, &|_| false).is_some()
        })?;
        draft.drop_empty_sites();
    }
    let unserved = stuck.iter().flat_map(|draft| draft.unserved.iter().copied());
    let mut greedy =
        Greedy::new(instance, unserved, stuck.iter().flat_map(|draft| draft.candidate_points()))?;
    for draft in stuck {
        let items: Vec<u32> = draft.unserved.iter().map(|assignment| assignment.item).collect();
        draft.sites.extend(greedy.sweep(&items)?);
        draft.unserved = greedy.rest(&items);
    }
    Ok(())
}

/// Adds an empty site on each free candidate point that reaches one of the draft's items.
fn open_every_spot(instance: Instance, draft: &mut Draft) -> Result<()> {
    let mut taken: FxHashSet<u32> = draft.candidate_points().collect();
    let items: Vec<u32> = draft.assignments().map(|assignment| assignment.item).collect();
    let mut points = instance.reach.candidate_points(&items)?;
    points.sort_by(|a, b| b.capacity.total_cmp(&a.capacity));
    let free = points
        .into_iter()
        .filter(|site| site.candidate_point().is_some_and(|point| taken.insert(point)));
    draft.sites.extend(free.map(DraftSite::empty));
    Ok(())
}
