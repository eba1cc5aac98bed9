//! Prices and losses, against sums that a stranger could do.

use crate::tests::support::brute::Plans;
use crate::tests::support::{
    config, goals, limited, plain_problem, plan, priced_problem, restricted, uniform,
};
use occ_core::{Control, Metric, Problem, coverage_sets};
use proptest::prelude::*;

/// The most that one site collects, wherever it stands.
fn most_collected(problem: &Problem, prices: &[f64]) -> f64 {
    let of_set = |set: Vec<u32>| {
        let mut prices = Vec::from_iter(set.iter().map(|&object| prices[object as usize]));
        prices.sort_by(|a, b| b.total_cmp(a));
        prices.iter().take(problem.capacity as usize).sum()
    };
    coverage_sets(problem, &Control::default()).unwrap().into_iter().map(of_set).fold(0.0, f64::max)
}

#[test]
fn the_prices_of_a_town_are_valid_and_prove_most_of_its_plan() {
    let mut problem = Problem::new(Metric::Planar, uniform(600, 550.0, 1), 30.0, 9.0);
    problem.explain = true;
    let plan = plan(&problem, 0.1).unwrap();
    let (prices, bound) = (plan.prices.unwrap(), plan.summary.price_bound.unwrap());
    assert!(most_collected(&problem, &prices) <= 1.0 + 1e-9);
    assert!((prices.iter().sum::<f64>() - bound).abs() < 1e-6);
    assert!(bound >= 0.9 * plan.sites.len() as f64, "{bound} for {}", plan.sites.len());
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn explaining_changes_no_plan_and_proves_nothing_false(mut problem in limited(restricted(priced_problem()))) {
        let Ok(bare) = plan(&problem, 0.01) else { return Ok(()) };
        problem.explain = true;
        let mut explained = plan(&problem, 0.01).unwrap();
        explained.sites.iter_mut().for_each(|site| site.loss_if_closed = None);
        prop_assert_eq!(&explained.sites, &bare.sites);
        // The prices know nothing of the budget or the floor.
        let is_whole = bare.summary.served == problem.objects.len();
        problem.goal = if is_whole { occ_core::Goal::default() } else { goals::max_sites(12) };
        let plans = Plans::of(&problem);
        let least = if is_whole { plans.best().unwrap().cost } else { plans.least_cost(bare.summary.served_weight) };
        prop_assert!(explained.summary.price_bound.unwrap() <= least + 1e-9, "{least}: {explained:?}");
    }
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn closing_a_site_loses_what_the_others_cannot_hold(mut problem in plain_problem()) {
        problem.explain = true;
        let sites = plan(&problem, 0.01).unwrap().sites;
        for closed in &sites {
            let others = sites.iter().filter(|site| site.id != closed.id);
            problem.existing = others.map(|site| occ_core::ExistingSite::new(site.position, None)).collect();
            problem.goal = goals::max_sites(0);
            let served = Plans::of(&problem).best().unwrap().weight;
            prop_assert_eq!(closed.loss_if_closed, Some(problem.objects.len() as f64 - served));
        }
    }
}
