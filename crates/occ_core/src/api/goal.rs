//! The goal: some limits, and what to minimise within them.

/// What a plan must keep to, and what makes one better than another. The default serves every
/// object at the least cost; without costs, each new site costs 1.
///
/// | Given | First | Then |
/// | --- | --- | --- |
/// | `minimize` | that measure, serving everything or the `coverage` | the least cost |
/// | `unserved_cost`, or `min_load` alone | the least cost, with what is left out at a price | |
/// | `max_sites` or `max_cost`, and no `coverage` | the most weight | the least cost |
/// | otherwise | the least cost | |
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Goal {
    /// The most new sites.
    pub max_sites: Option<usize>,
    /// The most that the new sites cost.
    pub max_cost: Option<f64>,
    /// The share of the weight that must be served.
    pub coverage: Option<f64>,
    /// No new site serves less.
    pub min_load: Option<f64>,
    /// What it costs to leave a unit of weight out. With `min_load` alone it is the cheapest type's
    /// cost over that load.
    pub unserved_cost: Option<f64>,
    /// What a unit of trips × distance costs. It counts towards the cost, but not to `max_cost`.
    pub travel_cost: Option<f64>,
    /// What counts before the cost. It needs `max_sites` or `max_cost`.
    pub minimize: Option<Minimize>,
}

/// A measure of distance that a plan makes as small as it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Minimize {
    /// The greatest distance: the p-centre problem.
    Radius,
    /// The total of trips × distance: the p-median, or the multi-source Weber problem.
    Distance,
}

impl Goal {
    /// Whether the new sites are limited, in number or in money.
    pub fn has_budget(&self) -> bool {
        self.max_sites.is_some() || self.max_cost.is_some()
    }

    /// Whether travel is what the plan minimises, or a part of that.
    pub fn counts_travel(&self) -> bool {
        self.minimize == Some(Minimize::Distance) || self.travel_cost.is_some_and(|rate| rate > 0.0)
    }

    /// Whether every object must be served, even one without weight.
    pub fn serves_all(&self) -> bool {
        let may_leave_out =
            self.has_budget() || self.min_load.is_some() || self.unserved_cost.is_some();
        self.coverage.is_none() && (self.minimize.is_some() || !may_leave_out)
    }
}
