//! The summary: its totals are the sites', the goal is met, and the plan does not contradict its proof.

use super::objects::Served;
use super::sites::is_new;
use super::{Case, is_at_least, is_close, require_all};
use crate::{Goal, Minimize, Result, Site};

/// For the smallest radius, optimal means within this share of the bound.
const RADIUS_PRECISION: f64 = 1e-4;
/// Where travel counts, likewise.
const TRAVEL_PRECISION: f64 = 1e-4;
/// A bound on a radius may pass a distance by this share, the tolerance of range.
const RADIUS_TOLERANCE: f64 = 1e-6;
/// What a plan serves may be this many tolerances of a weight from a bound that it reaches.
const BOUND_TOLERANCES: f64 = 8.0;
/// The sum of the costs may pass a budget by this share, which is its rounding.
const COST_ROUNDING: f64 = 1e-12;

/// The figures of the sites, as the check adds them up.
struct Totals {
    weight: f64,
    new_sites: usize,
    distance: f64,
    /// Of the new sites, and that with the travel and what is left out at their prices.
    cost: f64,
    whole_cost: f64,
}

pub(super) fn check(case: Case, served: &Served) -> Result<()> {
    let (problem, sites) = (case.problem, &case.plan.sites);
    let weight: f64 = (0..problem.objects.len()).map(|object| problem.weight(object)).sum();
    let cost = sites.iter().map(|site| case.terms_of(site).cost).sum();
    let left_out: f64 = case.plan.left_out.iter().map(|one| one.weight).sum();
    let travel = |site: &Site| -> f64 {
        let shares = site.objects.iter().zip(&site.weights).zip(&site.distances);
        shares.map(|((&one, &weight), far)| problem.trips_with(one as usize, weight) * far).sum()
    };
    let (distance, rate) =
        (sites.iter().map(travel).sum(), problem.goal.travel_cost.unwrap_or(0.0));
    let totals = Totals {
        new_sites: sites.iter().filter(|site| is_new(site)).count(),
        whole_cost: cost + unserved_cost(case) * left_out + rate * distance,
        distance,
        weight,
        cost,
    };
    let Goal { max_sites, max_cost, coverage, .. } = problem.goal;
    let skipped = if problem.skip_unservable { served.unservable } else { 0.0 };
    let meets_goal = max_sites.is_none_or(|most| totals.new_sites <= most)
        && max_cost.is_none_or(|most| totals.cost <= most * (1.0 + COST_ROUNDING))
        && coverage.is_none_or(|share| {
            is_at_least(served.weight + share * skipped, share * totals.weight)
        });
    let subject = || format!("the plan, with {:?},", case.plan.summary);
    require_all(subject, [(meets_goal, "misses the goal")])?;
    require_all(subject, total_rules(case, served, &totals))?;
    require_all(subject, proof_rules(case, served, &totals))
}

/// The price of a unit of weight that is left out. With travel, that of a floor is stated too.
fn unserved_cost(Case { problem, plan, .. }: Case) -> f64 {
    let implied = problem.goal.travel_cost.zip(plan.travel_prices.as_ref());
    problem
        .goal
        .unserved_cost
        .or(implied.map(|(rate, prices)| rate * prices.per_loss))
        .unwrap_or(0.0)
}

fn total_rules(case: Case, served: &Served, totals: &Totals) -> [(bool, &'static str); 8] {
    let (sites, summary) = (&case.plan.sites, &case.plan.summary);
    let agree = |stated: Option<f64>, found: Option<f64>| match (stated, found) {
        (Some(stated), Some(found)) => is_close(stated, found),
        _ => stated == found,
    };
    let loads = || sites.iter().map(|site| site.load);
    let trips = |site: &Site| -> f64 {
        site.weights.iter().zip(&site.distances).map(|(weight, distance)| weight * distance).sum()
    };
    let states_mean = match summary.mean_distance {
        Some(mean) if served.weight > 0.0 => {
            is_close(mean, sites.iter().map(trips).sum::<f64>() / served.weight)
        }
        mean => served.weight == 0.0 && (mean.is_none() || !sites.is_empty()),
    };
    let (goal, stated) = (case.problem.goal, summary.cost.unwrap_or(0.0));
    let price = goal.unserved_cost.or(goal.travel_cost);
    let has_cost = case.has_costs || goal.max_cost.or(price).is_some();
    // The weight that is left out is known only to within the tolerance of all weight.
    let at_stake = unserved_cost(case) * totals.weight;
    let states_cost = summary.cost.is_some() == has_cost
        && (!has_cost || is_close(stated + at_stake, totals.whole_cost + at_stake))
        && agree(summary.site_cost, price.map(|_| totals.cost));
    [
        (
            summary.objects == case.problem.objects.len() && summary.served == served.objects,
            "miscounts the objects",
        ),
        (
            summary.sites == sites.len() && summary.new_sites == totals.new_sites,
            "miscounts the sites",
        ),
        (
            is_close(summary.weight, totals.weight)
                && is_close(summary.served_weight, served.weight),
            "misstates the weight",
        ),
        (states_cost, "misstates the cost"),
        (
            agree(summary.least_load, loads().reduce(f64::min))
                && agree(summary.greatest_load, loads().reduce(f64::max)),
            "misstates the loads",
        ),
        (
            agree(
                summary.max_distance,
                sites.iter().map(|site| site.max_distance).reduce(f64::max),
            ),
            "misstates the greatest distance",
        ),
        (is_close(summary.total_distance, totals.distance), "misstates the total distance"),
        (states_mean, "misstates the mean distance"),
    ]
}

fn proof_rules(case: Case, served: &Served, totals: &Totals) -> [(bool, &'static str); 6] {
    let (goal, summary) = (case.problem.goal, &case.plan.summary);
    let farthest = summary.max_distance.unwrap_or(0.0);
    let cost = summary.cost.unwrap_or(totals.cost);
    let is_cheapest = match summary.cost_lower_bound {
        Some(bound) if goal.counts_travel() => is_at_least(bound * (1.0 + TRAVEL_PRECISION), cost),
        Some(bound) => is_at_least(bound, cost),
        None => summary.lower_bound == totals.new_sites,
    };
    let serves_most = summary.served_upper_bound - served.weight
        <= BOUND_TOLERANCES * super::WEIGHT_TOLERANCE * totals.weight;
    let asks_most = goal.has_budget() && goal.coverage.is_none() && goal.unserved_cost.is_none();
    let reaches_bounds = match goal.minimize {
        Some(Minimize::Distance) => summary
            .distance_lower_bound
            .is_some_and(|bound| is_at_least(bound * (1.0 + TRAVEL_PRECISION), totals.distance)),
        None => is_cheapest && (serves_most || !asks_most),
        Some(Minimize::Radius) => summary.radius_lower_bound.is_some_and(|bound| {
            bound * (1.0 + RADIUS_TOLERANCE) >= farthest * (1.0 - RADIUS_PRECISION)
        }),
    };
    let bounds_cost = match summary.cost_lower_bound {
        Some(bound) => summary.cost.is_some() && is_at_least(cost, bound),
        None => summary.cost.is_none(),
    };
    let bounds_radius = match (goal.minimize, summary.radius_lower_bound) {
        (Some(Minimize::Radius), Some(bound)) => bound <= farthest * (1.0 + RADIUS_TOLERANCE),
        (Some(Minimize::Radius), None) => false,
        (_, bound) => bound.is_none(),
    };
    let bounds_distance = match summary.distance_lower_bound {
        Some(bound) => is_at_least(totals.distance, bound),
        None => goal.minimize != Some(Minimize::Distance),
    };
    [
        (bounds_distance, "contradicts its bound on the distance"),
        (summary.lower_bound <= totals.new_sites, "has fewer sites than its bound"),
        (is_at_least(summary.served_upper_bound, served.weight), "serves more than its bound"),
        (bounds_cost, "contradicts its bound on the cost"),
        (bounds_radius, "contradicts its bound on the radius"),
        (!summary.is_optimal || reaches_bounds, "is called optimal short of its bounds"),
    ]
}
