//! What a partial plan must meet, and which of two is better.

use crate::Goal;
use crate::draft::{Draft, amount_of};
use crate::model::{Grain, Model};
use crate::validate::WEIGHT_TOLERANCE;

/// The problem's goal, in amounts.
#[derive(Clone, Copy)]
pub(super) struct Target<'a>(pub &'a Model<'a>);

impl Target<'_> {
    /// The most that a plan may leave unserved, with this share of the tolerance.
    pub(super) fn most_loss(self, tolerance: f64) -> f64 {
        let Goal::Coverage(share) = self.0.problem.goal else { return f64::INFINITY };
        let loss = self.0.total * (1.0 - share * (1.0 - tolerance * WEIGHT_TOLERANCE));
        if self.0.grain == Grain::Units { loss.floor() } else { loss }
    }

    /// The budget of new sites, unless the goal is a share.
    pub(super) fn most_sites(self) -> Option<usize> {
        if let Goal::MaxSites(budget) = self.0.problem.goal { Some(budget) } else { None }
    }

    pub(super) fn is_met(self, draft: &Draft) -> bool {
        match self.most_sites() {
            Some(budget) => draft.new_sites() <= budget,
            None => amount_of(&draft.unserved) <= self.most_loss(0.9),
        }
    }

    /// Whether `new` is at least as good as `old`.
    pub(super) fn accepts(self, new: &Draft, old: &Draft) -> bool {
        if self.most_sites().is_some() {
            // The same weight, added up in another order, is no better and no worse.
            let (new_served, old_served) = (new.served(), old.served());
            let is_tie = (new_served - old_served).abs() <= 1e-13 * old_served;
            return self.is_met(new)
                && if is_tie {
                    new.new_sites() <= old.new_sites()
                } else {
                    new_served > old_served
                };
        }
        let sites = |draft: &Draft| if self.is_met(draft) { draft.new_sites() } else { usize::MAX };
        (sites(new), amount_of(&new.unserved)) <= (sites(old), amount_of(&old.unserved))
    }
}
