//! What is known of all partial plans, and the bounds that follow from it.

use super::target::Target;
use crate::bound::{round_up, sites_to_hold};
use crate::draft::{Draft, amount_of};
use crate::model::{Grain, SUM_ROUNDING};
use crate::summary::Proof;

#[derive(Default)]
pub(super) struct Proofs {
    /// Every plan leaves this amount unserved.
    pub least_loss: f64,
    /// The most that existing sites serve.
    pub existing_room: f64,
    /// Sums of prices with their ceilings: a plan with this loss has `sum - ceiling * loss` sites.
    pub prices: Vec<(f64, f64)>,
    /// A plan that loses no more than this has at least so many sites.
    pub fewest: Vec<(f64, usize)>,
    pub is_impossible: bool,
}

impl Proofs {
    /// Under a budget, the bound on sites speaks of the plans that serve as much as `best`.
    pub(super) fn conclude(&self, target: Target, best: &Draft) -> Proof {
        let model = target.0;
        let (loss, least_loss) = match target.most_sites() {
            Some(budget) => (amount_of(&best.unserved), self.least_loss_with(target, budget)),
            None => (target.most_loss(1.0), self.least_loss),
        };
        let by_prices = self.prices.iter().map(|(sum, ceiling)| round_up(sum - ceiling * loss));
        let dust = if model.grain == Grain::Units { 0.0 } else { SUM_ROUNDING * model.total };
        let by_weight = sites_to_hold(model, model.total - loss - self.existing_room - dust);
        let exact = self
            .fewest
            .iter()
            .filter(|fewest| loss <= fewest.0 + model.forgiven)
            .map(|fewest| fewest.1);
        let least_loss = if model.is_counted { (least_loss - 1e-6).ceil() } else { least_loss };
        let doubt = if model.forgiven > 0.0 { 0.0 } else { dust };
        Proof {
            lower_bound: by_prices.chain(exact).fold(by_weight, usize::max),
            most_served: (model.total - least_loss + doubt).min(model.total),
        }
    }

    fn least_loss_with(&self, Target(model): Target, budget: usize) -> f64 {
        let by_prices = self
            .prices
            .iter()
            .map(|(sum, ceiling)| (sum - 1e-11 * sum.abs() - budget as f64) / ceiling);
        let room =
            if budget == 0 { 0.0 } else { budget as f64 * model.utmost(model.new_capacity()) };
        by_prices.fold(model.total - self.existing_room - room, f64::max).max(self.least_loss)
    }
}
