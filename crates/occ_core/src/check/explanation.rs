//! What `explain` adds: the prices, and what closing each site would lose.

use super::{Case, is_at_least, require_all};
use crate::{Origin, Result};

pub(super) fn check(case: Case) -> Result<()> {
    let (problem, plan) = (case.problem, case.plan);
    let (Some(prices), Some(bound)) = (&plan.prices, plan.summary.price_bound) else {
        let is_bare = plan.prices.is_none() && plan.summary.price_bound.is_none();
        return require_all(
            || "the plan".into(),
            [(is_bare && !problem.explain, "lacks its prices")],
        );
    };
    let cost: f64 = match plan.summary.distance_lower_bound {
        Some(_) => plan.summary.total_distance,
        None if problem.goal.counts_travel() => plan.summary.cost.unwrap_or(0.0),
        None => plan.sites.iter().map(|site| case.terms_of(site).cost).sum(),
    };
    let rules = [
        (
            prices.len() == problem.objects.len()
                && prices.iter().all(|price| (0.0..f64::INFINITY).contains(price)),
            "has faulty prices",
        ),
        (is_at_least(prices.iter().sum(), bound), "claims more than its prices add up to"),
        (is_at_least(cost, bound), "costs less than its prices prove"),
    ];
    require_all(|| "the plan".into(), rules)?;
    let times = (problem.rules.backup + 1) as f64;
    plan.sites.iter().try_for_each(|site| {
        let share = |(&object, &weight): (&u32, &f64)| match problem.weight(object as usize) {
            _ if case.has_shape(object) => 0.0,
            0.0 => prices[object as usize],
            whole => prices[object as usize] * weight / whole,
        };
        let collected = site.objects.iter().zip(&site.weights).map(share).sum();
        let is_loss = |loss: f64| (site.sole_weight..=site.load).contains(&loss);
        let rules = [
            (
                site.origin != Origin::Free
                    || problem.goal.counts_travel()
                    || is_at_least(times * case.terms_of(site).cost, collected),
                "collects more than it costs",
            ),
            (site.loss_if_closed.is_some_and(is_loss), "misstates what closing it would lose"),
        ];
        require_all(|| format!("site {}", site.id), rules)
    })
}
