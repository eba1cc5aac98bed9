//! What new sites cost, in a unit that makes every cost a whole number where there is one.
//!
//! Costs such as 6,000 and 9,000 become 2 and 3, so that sums are exact and a bound rounds up.

use super::tolerance::round_up;
use crate::Problem;

/// Costs with up to this many decimals have a common unit.
const MOST_DECIMALS: i32 = 6;
/// A whole cost stays below this, so that the sum of two billion is exact.
const MOST_UNITS: f64 = 4e6;
/// A cost that is this near a whole number of units, relative to itself, is that number.
const DECIMAL_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// By default, moving an object costs this share of the cheapest site.
const REASSIGN_SHARE: f64 = 1.0 / 50.0;

pub(crate) struct Costs {
    /// The money that a cost of 1 stands for.
    pub unit: f64,
    /// Whether the problem has costs. If not, each site costs 1.
    pub are_given: bool,
    /// Whether every cost is a whole number.
    pub are_whole: bool,
    /// The least and the greatest cost of any new site.
    pub least: f64,
    pub greatest: f64,
    /// Above 0: the cost of the cheapest type, or if that is free, the least that any site costs.
    pub cheapest_type: f64,
    /// What it costs a repair that one object changes site. May be infinite.
    pub reassign: f64,
    vary_by_candidate: bool,
    by_type: Vec<f64>,
    /// The same two lists in money, as they were given.
    money: [Vec<f64>; 2],
    /// Empty if no candidate has a cost.
    by_candidate: Vec<f64>,
}

impl Costs {
    pub(super) fn new(problem: &Problem) -> Self {
        let mut by_type: Vec<f64> = problem.new_site_types().iter().map(|one| one.cost).collect();
        let are_given = problem.has_costs();
        let candidates = problem.candidates.iter().flatten().filter(|_| are_given);
        let mut by_candidate: Vec<f64> = candidates.map(|one| one.cost.unwrap_or(0.0)).collect();
        let money = [by_type.clone(), by_candidate.clone()];
        let all = money.iter().flatten().copied();
        let (common, greatest) = (common_unit(all.clone()), all.fold(0.0, f64::max));
        let unit = common.unwrap_or(greatest);
        for cost in by_type.iter_mut().chain(&mut by_candidate) {
            *cost = if common.is_some() { (*cost / unit).round() } else { *cost / unit };
        }
        let sum_of = |pick: fn(f64, f64) -> f64| {
            let of = |costs: &[f64]| costs.iter().copied().reduce(pick).unwrap_or(0.0);
            of(&by_type) + of(&by_candidate)
        };
        let (least, greatest) = (sum_of(f64::min), sum_of(f64::max));
        let vary_by_candidate = by_candidate.iter().any(|&cost| cost != by_candidate[0]);
        let of_type = by_type.iter().copied().fold(f64::INFINITY, f64::min);
        let paid = by_type.iter().chain(&by_candidate).copied().filter(|&cost| cost > 0.0);
        let cheapest_type = [of_type, least]
            .into_iter()
            .find(|&cost| cost > 0.0)
            .or(paid.reduce(f64::min))
            .unwrap_or(1.0);
        Self {
            reassign: problem
                .reassign_cost
                .filter(|_| problem.previous.is_some())
                .map_or(REASSIGN_SHARE * cheapest_type.max(least), |money| money / unit),
            cheapest_type,
            vary_by_candidate,
            unit,
            are_given,
            money,
            are_whole: common.is_some(),
            least,
            greatest,
            by_type,
            by_candidate,
        }
    }

    /// The cost of a new site of a type, on a candidate or placed freely.
    #[inline]
    pub(crate) fn of(&self, site_type: usize, candidate: Option<usize>) -> f64 {
        self.by_type[site_type]
            + candidate.and_then(|one| self.by_candidate.get(one)).unwrap_or(&0.0)
    }

    /// The same in money.
    pub(crate) fn in_money(&self, site_type: usize, candidate: Option<usize>) -> f64 {
        let [by_type, by_candidate] = &self.money;
        by_type[site_type] + candidate.and_then(|one| by_candidate.get(one)).unwrap_or(&0.0)
    }

    /// Whether every new site costs 1, so that the cost is their number.
    pub(crate) fn are_uniform(&self) -> bool {
        self.least == 1.0 && self.greatest == 1.0
    }

    /// Whether sites of one type may differ in cost.
    pub(crate) fn vary_by_candidate(&self) -> bool {
        self.vary_by_candidate
    }

    /// The least cost that a computed lower bound proves.
    pub(crate) fn round_up(&self, bound: f64) -> f64 {
        if self.are_whole { round_up(bound) } else { bound.max(0.0) }
    }
}

/// The greatest common divisor of decimal costs; 1 if all are 0.
fn common_unit(money: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let greatest = money.clone().fold(0.0, f64::max);
    if greatest == 0.0 {
        return Some(1.0);
    }
    let is_whole = |sum: f64| (sum - sum.round()).abs() <= DECIMAL_ROUNDING * sum;
    let mut scales = (0..=MOST_DECIMALS).map(|decimals| 10f64.powi(decimals));
    let scale = scales.find(|scale| money.clone().all(|sum| is_whole(sum * scale)))?;
    let unit = money.map(|sum| (sum * scale).round()).fold(0.0, divisor) / scale;
    (greatest / unit <= MOST_UNITS).then_some(unit)
}

fn divisor(a: f64, b: f64) -> f64 {
    if b == 0.0 { a } else { divisor(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_unit_divides_every_cost() {
        let unit = |money: &[f64]| common_unit(money.iter().copied());
        assert_eq!(unit(&[6000.0, 9000.0, 0.0]), Some(3000.0));
        assert_eq!(unit(&[5.0, 2.25, 2.5]), Some(0.25));
        assert_eq!(unit(&[0.1, 0.7]), Some(0.1));
        assert_eq!(unit(&[0.0]), Some(1.0));
        assert_eq!(unit(&[1.0, std::f64::consts::PI]), None);
        assert_eq!(unit(&[1.0, 1e12]), None);
    }
}
