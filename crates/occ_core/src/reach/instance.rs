//! What the stages are handed.

use super::{Needs, Reach};
use crate::model::{Location, Model, Objective, Vacancy};

/// A model with its reach and its objective.
#[derive(Clone, Copy)]
pub(crate) struct Instance<'a> {
    pub model: &'a Model<'a>,
    pub reach: &'a (dyn Reach + 'a),
    pub objective: Objective,
}

impl<'a> Instance<'a> {
    /// The instance before any item is set aside as unservable.
    pub(crate) fn of(model: &'a Model<'a>, reach: &'a (dyn Reach + 'a)) -> Self {
        Self { model, reach, objective: Objective::new(model) }
    }

    /// The cheapest type of new site that can take some of one item, as near to it as it may stand.
    pub(crate) fn lone_location(&self, item: u32, vacancy: Vacancy) -> Option<Location> {
        let load = self.model.divisibility.least(self.model.demand(item));
        let of_type = |site_type: usize| {
            let most_cost = f64::INFINITY;
            self.reach.centre(&Needs { items: &[item], load, site_type, most_cost, vacancy })
        };
        self.model.site_types().filter_map(of_type).min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// The largest capacity of any allowed site that may reach `item`.
    pub(crate) fn largest_in_range(&self, item: u32) -> Option<f64> {
        let capacities = [self.reach.largest_unpinned(item), self.reach.largest_pinned(item)];
        capacities.into_iter().flatten().reduce(f64::max)
    }

    /// Whether an object that has a site with room may be left out for the length of its trip.
    pub(crate) fn spares_trips(&self) -> bool {
        !self.objective.limits.serves_all && self.objective.puts_travel_first(self.model)
    }
}
