//! The figures by which plans are compared, and weighted sums of them.

use std::cmp::Ordering;

use super::Location;
use super::tolerance::REORDERING;

/// All that the objective needs to know of a plan.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Score {
    pub new_sites: usize,
    /// In the model's unit of cost.
    pub cost: f64,
    /// The amounts that are served, and that are not.
    pub served: f64,
    pub loss: f64,
    /// Whether no item is left out, not even one without weight.
    pub is_complete: bool,
    /// The least load of a new site that serves anything; infinite without one.
    pub least_load: f64,
}

impl Default for Score {
    fn default() -> Self {
        let (new_sites, least_load) = (0, f64::INFINITY);
        Self { new_sites, cost: 0.0, served: 0.0, loss: 0.0, is_complete: false, least_load }
    }
}

/// What new sites are counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    /// Each counts 1.
    Sites,
    /// Each counts its cost. Without costs that is 1 too.
    Cost,
}

impl Measure {
    #[inline]
    pub(crate) fn of(self, site: &Location) -> f64 {
        match self {
            Self::Sites => f64::from(site.is_new()),
            Self::Cost => site.cost,
        }
    }
}

/// A weighted sum of a score, to be minimised. One that counts the loss is an amount: its
/// `per_loss` is 1, and its `per_cost` is the amount that a unit of cost is worth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sum {
    pub per_cost: f64,
    pub per_loss: f64,
}

impl Sum {
    pub(crate) const COST: Self = Self { per_cost: 1.0, per_loss: 0.0 };
    pub(crate) const LOSS: Self = Self { per_cost: 0.0, per_loss: 1.0 };

    pub(crate) fn of(self, score: &Score) -> f64 {
        self.per_cost * score.cost + self.per_loss * score.loss
    }

    /// Whether it weighs the cost against the loss.
    pub(crate) fn is_mixed(self) -> bool {
        self.per_cost > 0.0 && self.per_loss > 0.0
    }

    /// `Less` if `a` has the lower sum. Of equal costs, that of fewer sites is the lower.
    pub(crate) fn order(self, a: &Score, b: &Score) -> Ordering {
        // What the other serves stands for the loss, so that the rounding is a share of that.
        let side =
            |own: &Score, other: &Score| self.per_cost * own.cost + self.per_loss * other.served;
        let (left, right) = (side(a, b), side(b, a));
        match (left - right).abs() <= REORDERING * left.abs().max(right.abs()) {
            true if self.per_loss == 0.0 => a.new_sites.cmp(&b.new_sites),
            true => Ordering::Equal,
            false => left.total_cmp(&right),
        }
    }
}
