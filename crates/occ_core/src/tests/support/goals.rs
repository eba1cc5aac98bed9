//! The goals of one limit.

use occ_core::{Goal, Minimize};

pub fn max_sites(sites: usize) -> Goal {
    Goal { max_sites: Some(sites), ..Goal::default() }
}

pub fn max_cost(money: f64) -> Goal {
    Goal { max_cost: Some(money), ..Goal::default() }
}

pub fn coverage(share: f64) -> Goal {
    Goal { coverage: Some(share), ..Goal::default() }
}

pub fn min_load(load: f64) -> Goal {
    Goal { min_load: Some(load), ..Goal::default() }
}

pub fn min_radius(sites: usize) -> Goal {
    Goal { minimize: Some(Minimize::Radius), ..max_sites(sites) }
}
