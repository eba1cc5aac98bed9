//! The figures of a finished plan.

use super::changes::changes;
use crate::bound::Proof;
use crate::model::Model;
use crate::model::tolerance::SUM_ROUNDING;
use crate::{Origin, Site, Summary};

/// Where travel counts, a plan is optimal when it is within this share of its bound.
pub(crate) const TRAVEL_PRECISION: f64 = 1e-4;

/// How many coverage sets there are, and how many of them refinement leaves.
pub(crate) type SetCounts = Option<(usize, usize)>;

pub(crate) fn summary(model: &Model, sites: &[Site], proof: &Proof, counts: SetCounts) -> Summary {
    let problem = model.problem;
    let sum = |values: &mut dyn Iterator<Item = f64>| values.fold(0.0, |sum, value| sum + value);
    let mut is_served = vec![false; problem.objects.len()];
    sites
        .iter()
        .flat_map(|site| &site.objects)
        .for_each(|&object| is_served[object as usize] = true);
    let weight = sum(&mut (0..problem.objects.len()).map(|object| problem.weight(object)));
    let served_weight = match sum(&mut sites.iter().flat_map(|site| site.weights.iter().copied())) {
        served if served < weight * (1.0 - 1e-12) || is_served.contains(&false) => served,
        _ => weight,
    };
    let new_sites = sites.iter().filter(|site| !matches!(site.origin, Origin::Existing(_))).count();
    let capacity = sum(&mut sites.iter().map(|site| site.capacity));
    let has_money = problem.has_money();
    let site_cost = match model.costs.are_given {
        true => sum(&mut sites.iter().filter_map(|site| site.cost)),
        false => new_sites as f64,
    };
    // Three times 0.1 is within 0.3, however the sum rounds.
    let budget = problem.goal.max_cost.filter(|most| site_cost <= most * (1.0 + SUM_ROUNDING));
    let site_cost = budget.map_or(site_cost, |most| site_cost.min(most));
    let price = problem.goal.unserved_cost;
    let cost = site_cost + price.unwrap_or(0.0) * (weight - served_weight).max(0.0);
    let travel = |site: &Site| {
        let trips = site
            .objects
            .iter()
            .zip(&site.weights)
            .map(|one| problem.trips_with(*one.0 as usize, *one.1));
        sum(&mut trips.zip(&site.distances).map(|(trips, distance)| trips * distance))
    };
    let (rate, total_distance) = (problem.goal.travel_cost, sum(&mut sites.iter().map(travel)));
    let loads = || sites.iter().map(|site| site.load);
    let max_distance = sites.iter().map(|site| site.max_distance).reduce(f64::max);
    let mut summary = Summary {
        mean_distance: max_distance.map(|most| mean_distance(sites, served_weight).min(most)),
        max_distance,
        least_load: loads().reduce(f64::min),
        greatest_load: loads().reduce(f64::max),
        site_cost: price.or(rate).map(|_| site_cost),
        cost: has_money.then_some(cost + rate.unwrap_or(0.0) * total_distance),
        total_distance,
        objects: problem.objects.len(),
        served: is_served.iter().filter(|&&is_served| is_served).count(),
        weight,
        served_weight,
        sites: sites.len(),
        new_sites,
        utilization: (capacity.is_finite() && capacity > 0.0)
            .then(|| (served_weight / capacity).min(1.0)),
        coverage_sets: counts.map(|(all, _)| all),
        refinement_rate: counts.map(|(all, left)| (all - left) as f64 / all.max(1) as f64),
        changes: problem
            .previous
            .as_ref()
            .map(|previous| changes(previous, sites, problem.objects.len())),
        ..Summary::default()
    };
    add_bounds(model, proof, &mut summary);
    summary
}

/// Sets the bounds of a summary that has the plan's own figures. They leave travel out.
pub(crate) fn add_bounds(model: &Model, proof: &Proof, summary: &mut Summary) {
    let &mut Summary { weight, served_weight, .. } = summary;
    let (served, most) = (served_weight / model.unit, proof.most_served);
    let is_tight = model.is_as_much(served, most) && model.is_as_much(most, served);
    summary.served_upper_bound =
        if is_tight { served_weight } else { (most * model.unit).min(weight) };
    (summary.lower_bound, summary.is_optimal) = (proof.new_sites, proof.is_optimal);
    let price = model.problem.goal.unserved_cost;
    let left_out = price.unwrap_or(0.0) * (weight - served_weight).max(0.0);
    summary.cost_lower_bound = summary.site_cost.or(summary.cost).map(|site_cost| {
        let cost = site_cost + left_out;
        match price {
            _ if proof.is_optimal => cost,
            Some(_) => (cost * (1.0 - SUM_ROUNDING) - proof.excess * model.costs.unit).max(0.0),
            None => proof.cost * model.costs.unit,
        }
    });
}

/// The mean distance by weight; if nothing that is served has any weight, by object.
fn mean_distance(sites: &[Site], served_weight: f64) -> f64 {
    let trips = || sites.iter().flat_map(|site| site.weights.iter().zip(&site.distances));
    if served_weight > 0.0 {
        trips().map(|(weight, distance)| weight / served_weight * distance).sum()
    } else {
        trips().map(|(_, distance)| distance).sum::<f64>() / trips().count() as f64
    }
}
