//! Bounds that cost about as much as the first plan.

use crate::Result;
use crate::draft::Draft;
use crate::geometry::Live;
use crate::lists::Lists;
use crate::model::{Grain, Model};

/// The fewest new sites that can hold `amount`.
pub(crate) fn sites_to_hold(model: &Model, amount: f64) -> usize {
    let sites = amount / model.utmost(model.new_capacity());
    if amount > 0.0 { sites.ceil().max(1.0) as usize } else { 0 }
}

/// The most that the draft's existing sites can take.
pub(crate) fn existing_room(model: &Model, draft: &Draft) -> f64 {
    draft.existing().fold(0.0, |sum, place| sum + model.utmost(place.capacity))
}

/// Bounds the new sites of components that must be served in full.
pub(crate) struct CheapBound<'a> {
    model: &'a Model<'a>,
    /// The items that no existing site reaches, and that are not near one counted already.
    lonely: Live<'a>,
}

impl<'a> CheapBound<'a> {
    pub(crate) fn new(model: &'a Model<'a>, components: &Lists) -> Result<Self> {
        let mut live = vec![false; model.items.len()];
        components.iter().flatten().for_each(|&item| live[item as usize] = true);
        let mut bound = Self { model, lonely: Live::new(&model.tree, live) };
        for place in &model.existing {
            model.control.check()?;
            let radius = model.space.outer_radius(place.centre);
            bound.lonely.remove_where(place.centre, radius, |item| {
                model.space.in_range(place.centre, model.items[item].at)
            });
        }
        Ok(bound)
    }

    /// `existing_room` is what the component's existing sites can hold.
    pub(crate) fn of(&mut self, items: &[u32], existing_room: f64) -> Result<usize> {
        let model = self.model;
        let lonely = || items.iter().copied().filter(|&item| self.lonely.contains(item as usize));
        let demand: f64 = items.iter().map(|&item| model.demand(item)).sum();
        let beyond_existing =
            lonely().map(|item| model.demand(item)).sum::<f64>().max(demand - existing_room);
        let is_heavy = |&item: &u32| {
            model.grain == Grain::Whole && sites_to_hold(model, 2.0 * model.demand(item)) > 1
        };
        let by_weight =
            sites_to_hold(model, beyond_existing).max(lonely().filter(is_heavy).count());

        // Items over 2r apart share no site. Taking them from one side on packs them closely.
        let (order, _) = model.across(lonely());
        let mut apart = 0;
        for item in order {
            if self.lonely.contains(item as usize) {
                model.control.check()?;
                apart += sites_to_hold(model, model.demand(item)).max(1);
                let (at, span) = (model.at(item), 2.0 * model.space.outer_radius(model.at(item)));
                self.lonely
                    .remove_where(at, span, |other| model.items[other].at.gap2(at) <= span * span);
            }
        }
        Ok(by_weight.max(apart))
    }
}
