//! The first plan: existing sites take what they can, and a sweep opens new ones for the rest.

mod backup;
mod greedy;
mod naive;
mod previous;
mod repair;
mod rescue;
mod shortfall;

use rustc_hash::FxHashSet;

pub(crate) use backup::add_backups;
pub(crate) use greedy::Greedy;
pub(crate) use naive::naive_plan;
pub(crate) use previous::restore;
pub(crate) use repair::{absorb, build_first, extend, is_added, reassigned, rewire_first};
pub(crate) use rescue::insist;
pub(crate) use shortfall::{explain, explain_draft, least_loss, take_unservable, why_unservable};

use crate::Result;
use crate::assign::assign;
use crate::model::{Draft, DraftSite, Location, Occupancy};
use crate::reach::{Instance, Order};
use crate::runtime::Lists;

/// One draft for each component, which keeps the `given` sites and what they serve. Demand stays
/// unserved only where candidates fall short. `is_searched` tells whether a search follows.
pub(crate) fn first_plan(
    instance: Instance,
    components: &Lists,
    given: Vec<DraftSite>,
    is_searched: bool,
) -> Result<Vec<Draft>> {
    let (model, items) = (instance.model, components.iter().flatten());
    let taken = model.vacant.with(given.iter().map(|site| &site.location));
    let mut greedy = Greedy::new(instance, items.map(|&item| model.assignment(item)), taken)?;
    given.iter().for_each(|site| greedy.count_served(site));
    let mut drafts = drafts_of(instance, components, given);
    if drafts.iter().any(|draft| !draft.sites.is_empty()) {
        for (items, draft) in components.iter().zip(&mut drafts) {
            draft.sites.iter_mut().try_for_each(|site| greedy.fill(site))?;
            draft.unserved = greedy.rest(items);
            assign(instance, model.divisibility, draft)?;
        }
        // Packing whole objects may have left out others than before.
        let unserved = drafts.iter().flat_map(|draft| draft.unserved.iter().copied());
        greedy = Greedy::new(instance, unserved, occupancy_of(instance, &drafts))?;
    }
    greedy.favours_large_types = is_searched;
    for (items, draft) in components.iter().zip(&mut drafts) {
        draft.sites.extend(greedy.sweep(items)?);
        draft.unserved = greedy.rest(items);
    }
    drop(greedy);
    rescue::rescue(instance, &mut drafts)?;
    add_backups(instance, &mut drafts)?;
    Ok(drafts)
}

/// These sites as a plan for `items`, with the existing sites that they lack.
pub(crate) fn draft_of(instance: Instance, sites: Vec<DraftSite>, items: &[u32]) -> Result<Draft> {
    let all = items.iter().map(|&item| instance.model.assignment(item));
    let mut greedy = Greedy::new(instance, all, Occupancy::default())?;
    sites.iter().for_each(|site| greedy.count_served(site));
    let given: FxHashSet<usize> =
        sites.iter().filter_map(|site| site.location.existing()).collect();
    let existing = instance.reach.existing().iter().enumerate();
    let idle =
        existing.filter(|site| !given.contains(&site.0)).map(|site| DraftSite::empty(*site.1));
    Ok(Draft::new(sites.into_iter().chain(idle).collect(), greedy.rest(items)))
}

fn occupancy_of(instance: Instance, drafts: &[Draft]) -> Occupancy {
    instance
        .model
        .vacant
        .with(drafts.iter().flat_map(|draft| &draft.sites).map(|site| &site.location))
}

/// By component: the `given` sites that serve something, and the other existing sites, empty.
fn drafts_of(instance: Instance, components: &Lists, mut given: Vec<DraftSite>) -> Vec<Draft> {
    given.retain(|site| !site.is_idle());
    let mut is_given = vec![false; instance.reach.existing().len()];
    given
        .iter()
        .filter_map(|site| site.location.existing())
        .for_each(|index| is_given[index] = true);
    let is_idle = |site: &Location| site.existing().is_some_and(|index| !is_given[index]);
    let with_idle = |existing: Vec<Location>| {
        Draft::new(existing.into_iter().filter(is_idle).map(DraftSite::empty).collect(), Vec::new())
    };
    let mut drafts: Vec<Draft> =
        existing_by_component(instance, components).map(with_idle).collect();
    if !given.is_empty() {
        let holders = components.transposed(instance.model.items.len());
        for site in given {
            drafts[holders[site.items()[0] as usize][0] as usize].sites.push(site);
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
            reach.members(&model.as_given(site), &live, Order::Any, &mut |item, _| {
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

/// The greedy plan for all the items.
#[cfg(test)]
pub(crate) fn greedy_plan(instance: Instance) -> Draft {
    let components = instance.reach.components(instance.model.all_live()).unwrap();
    first_plan(instance, &components, Vec::new(), false).unwrap().into_iter().collect()
}
