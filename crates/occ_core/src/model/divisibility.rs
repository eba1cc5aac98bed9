//! How demand may be divided between sites, and when a load fits a capacity.

use super::tolerance::{LOAD_TOLERANCE, WEIGHT_TOLERANCE};
use crate::Problem;

/// How an item may be divided between sites.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Divisibility {
    /// All objects weigh the same, and an amount is a count of them.
    Units,
    /// Not at all. An amount is a weight.
    Whole,
    /// In any way. An amount is a weight.
    Fluid,
}

impl Divisibility {
    /// How much of `amount` a site can take, if any.
    #[inline]
    pub(crate) fn fit(self, amount: f64, load: f64, capacity: f64) -> Option<f64> {
        let (room, tolerance) = (capacity - load, load_tolerance(capacity));
        if amount <= room + tolerance || amount == 0.0 {
            Some(amount)
        } else {
            (self != Self::Whole && room > tolerance).then_some(room)
        }
    }

    /// The least of an item's demand that a site can take.
    pub(crate) fn least(self, demand: f64) -> f64 {
        match self {
            Self::Units => 1.0,
            Self::Whole => demand,
            Self::Fluid => demand.min(f64::MIN_POSITIVE),
        }
    }

    /// Whether an empty site of this capacity could take some of `amount`.
    pub(crate) fn admits(self, amount: f64, capacity: f64) -> bool {
        self.fit(amount, 0.0, capacity).is_some()
    }
}

/// By how much a load may pass a capacity: most of the tolerance, the rest being left to rounding.
#[inline]
pub(crate) fn load_tolerance(capacity: f64) -> f64 {
    LOAD_TOLERANCE * WEIGHT_TOLERANCE * capacity
}

/// The divisibility of a problem, and the weight of an amount of 1.
pub(super) fn divisibility_of(problem: &Problem) -> (Divisibility, f64) {
    let mut weights = problem.weights.iter().flatten().copied();
    let unit = weights.next().unwrap_or(1.0);
    let is_even = unit > 0.0 && weights.all(|weight| weight == unit);
    // Splitting gains nothing when every limit on a load is a whole number of objects, unless it
    // saves travel to stop short at a share.
    let goal = &problem.goal;
    let is_whole = |limit: f64| limit.is_infinite() || limit % unit == 0.0;
    let may_gain = || {
        !problem.capacities().chain(goal.min_load).all(is_whole)
            || (goal.counts_travel() && goal.coverage.is_some_and(|share| share < 1.0))
    };
    match (is_even, problem.split) {
        _ if !problem.shapes.is_empty() => (Divisibility::Fluid, 1.0),
        (true, false) => (Divisibility::Units, unit),
        (true, true) if !may_gain() => (Divisibility::Units, unit),
        (_, true) => (Divisibility::Fluid, 1.0),
        (false, false) => (Divisibility::Whole, 1.0),
    }
}
