//! The first plan: existing sites take what they can, and a sweep opens new ones for the rest.

mod assign;
mod shortfall;
mod sweep;

pub(crate) use assign::assign;
pub(crate) use shortfall::{explain, is_short, unservable};
pub(crate) use sweep::Filler;

use rustc_hash::FxHashSet;

use crate::Result;
use crate::draft::{Draft, DraftSite, Place};
use crate::lists::Lists;
use crate::model::Model;

/// One draft for each component. Demand stays unserved only where candidates fall short.
pub(crate) fn first_plan(model: &Model, components: &Lists) -> Result<Vec<Draft>> {
    let items = components.iter().flatten();
    let mut filler = Filler::new(model, items.map(|&item| model.share(item)), [])?;
    let mut drafts = Vec::with_capacity(components.len());
    for (items, existing) in components.iter().zip(existing_by_component(model, components)) {
        let mut draft = Draft::default();
        for place in existing {
            draft.sites.push(filler.fill(place)?);
        }
        if !draft.sites.is_empty() {
            draft.unserved = filler.rest(items);
            assign(model, model.grain, &mut draft, |_| false)?;
            filler.keep_only(items, &draft.unserved);
        }
        draft.sites.extend(filler.sweep(items)?);
        draft.unserved = filler.rest(items);
        drafts.push(draft);
    }
    drop(filler);
    rescue(model, &mut drafts)?;
    Ok(drafts)
}

/// The existing sites that reach each component.
fn existing_by_component(model: &Model, components: &Lists) -> impl Iterator<Item = Vec<Place>> {
    let mut pairs = Vec::new();
    if !model.existing.is_empty() {
        let (holders, live) = (components.transposed(model.items.len()), model.all_live());
        for &place in &model.existing {
            live.around(place.centre, model.space.outer_radius(place.centre), |item| {
                let reached = model.space.in_range(place.centre, model.items[item].at);
                pairs.extend(reached.then(|| (holders[item][0] as usize, place)));
                !reached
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
fn rescue(model: &Model, drafts: &mut [Draft]) -> Result<()> {
    let mut stuck: Vec<&mut Draft> =
        drafts.iter_mut().filter(|draft| !draft.unserved.is_empty()).collect();
    if stuck.is_empty() {
        return Ok(());
    }
    for draft in &mut stuck {
        open_every_spot(model, draft)?;
        assign(model, model.grain, draft, |item| {
            sweep::lone_place(model, item, |_| false).is_some()
        })?;
        draft.drop_empty_sites();
    }
    let unserved = stuck.iter().flat_map(|draft| draft.unserved.iter().copied());
    let mut filler = Filler::new(model, unserved, stuck.iter().flat_map(|draft| draft.spots()))?;
    for draft in stuck {
        let items: Vec<u32> = draft.unserved.iter().map(|share| share.item).collect();
        draft.sites.extend(filler.sweep(&items)?);
        draft.unserved = filler.rest(&items);
    }
    Ok(())
}

/// Adds an empty site on each free candidate point that reaches one of the draft's items.
fn open_every_spot(model: &Model, draft: &mut Draft) -> Result<()> {
    let taken: FxHashSet<u32> = draft.spots().collect();
    let spots = model.spots_reaching(draft.shares().map(|share| share.item))?;
    let free =
        spots.into_iter().filter(|place| place.spot().is_some_and(|spot| !taken.contains(&spot)));
    draft.sites.extend(free.map(DraftSite::empty));
    Ok(())
}
