//! The figures of a finished plan.

use crate::model::Model;
use crate::{Goal, Origin, Site, Summary};

/// What is proven of all plans.
pub(crate) struct Proof {
    pub lower_bound: usize,
    /// As an amount.
    pub most_served: f64,
}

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
        served if model.is_partial() && served < weight * (1.0 - 1e-12) => served,
        _ => weight,
    };
    let serves_most = model.is_as_much(served_weight / model.unit, proof.most_served);
    let is_tight = serves_most && model.is_as_much(proof.most_served, served_weight / model.unit);
    let new_sites = sites.iter().filter(|site| !matches!(site.origin, Origin::Existing(_))).count();
    let capacity = sum(&mut sites.iter().map(|site| site.capacity));
    Summary {
        objects: problem.objects.len(),
        served: is_served.iter().filter(|&&is_served| is_served).count(),
        weight,
        served_weight,
        served_upper_bound: if is_tight {
            served_weight
        } else {
            (proof.most_served * model.unit).min(weight)
        },
        sites: sites.len(),
        new_sites,
        lower_bound: proof.lower_bound,
        is_optimal: new_sites == proof.lower_bound
            && (serves_most || !matches!(problem.goal, Goal::MaxSites(_))),
        utilization: (capacity.is_finite() && capacity > 0.0)
            .then(|| (served_weight / capacity).min(1.0)),
        coverage_sets: counts.map(|(all, _)| all),
        refinement_rate: counts.map(|(all, left)| (all - left) as f64 / all.max(1) as f64),
    }
}
