//! The sites that are known before pricing starts: the pinned ones, which are priced here one by one,
//! and those of a plan, which are the first columns. A pass takes time in proportion to their entries.

use rustc_hash::{FxHashMap, FxHashSet};

use super::master::Supply;
use crate::Result;
use crate::model::tolerance::REVENUE_ROUNDING;
use crate::model::{Draft, Location, Measure, Model};
use crate::reach::{Column, Instance, PricingOracle};
use crate::runtime::{Lists, Reserved};

/// The memory of a site, and of a group that it reaches, with their copies in a district.
const SITE_BYTES: usize = 200;
const ENTRY_BYTES: usize = 20;
/// Sites are looked up by runs of this many groups, which takes far less memory than by each.
const RUN: u32 = 64;

#[derive(Clone, Copy)]
struct KnownSite {
    location: Location,
    is_in_plan: bool,
}

pub(super) struct KnownSites<'a> {
    model: &'a Model<'a>,
    /// Those on one position are together.
    sites: Vec<KnownSite>,
    /// By site: the groups that it may reach.
    groups: Lists,
    _memory: Option<Reserved<'a>>,
}

impl<'a> KnownSites<'a> {
    pub(super) fn new(
        instance: Instance<'a>,
        items: &[u32],
        draft: &Draft,
        oracle: &dyn PricingOracle,
    ) -> Result<Self> {
        let model = instance.model;
        let key = |site: &Location| {
            site.candidate_point().map(|point| (point, site.site_type, site.group))
        };
        let taken: FxHashSet<_> =
            draft.sites.iter().filter_map(|site| key(&site.location)).collect();
        let mut points = instance.reach.candidate_points(items)?;
        points.retain(|site| model.vacant.vacancy().allows(site));
        points.sort_by_key(key);
        let others = draft.locations().into_iter().filter(|site| key(site).is_none());
        let known = |location: Location| KnownSite {
            location,
            is_in_plan: key(&location).is_none_or(|key| taken.contains(&key)),
        };
        let mut memory = model
            .control
            .reserve((points.len() + draft.sites.len()) * SITE_BYTES, "the lower bound")?;
        let sites: Vec<KnownSite> = points.into_iter().chain(others).map(known).collect();
        let mut groups = Lists::default();
        for site in &sites {
            model.control.check()?;
            let reached = oracle.reached(&site.location);
            memory.grow(reached.len() * ENTRY_BYTES)?;
            groups.push(reached);
        }
        Ok(Self { model, sites, groups, _memory: Some(memory) })
    }

    /// As [`PricingOracle::ignore_capacities`].
    pub(super) fn ignore_capacities(&mut self) {
        self.sites.iter_mut().for_each(|site| site.location.capacity = f64::INFINITY);
    }

    /// By [`RUN`] of groups: the sites that may reach one of them, ascending.
    pub(super) fn holders(&self, groups: usize) -> Lists {
        let entries = self.groups.iter().zip(0..).flat_map(|(groups, site)| {
            groups.chunk_by(|a, b| a / RUN == b / RUN).map(move |run| (run[0] / RUN, site))
        });
        Lists::grouped(groups.div_ceil(RUN as usize), entries)
    }

    /// The sites as a district sees them, whose groups are those at `origins`.
    pub(super) fn within(&self, origins: &[usize], holders: &Lists) -> Self {
        let local: FxHashMap<u32, u32> =
            origins.iter().map(|&origin| origin as u32).zip(0..).collect();
        let runs: FxHashSet<u32> = local.keys().map(|group| group / RUN).collect();
        let mut near = Vec::from_iter(runs.iter().flat_map(|&run| &holders[run as usize]).copied());
        near.sort_unstable();
        near.dedup();
        near.retain(|&site| self.groups[site as usize].iter().any(|one| local.contains_key(one)));
        let groups = |&site: &u32| {
            self.groups[site as usize].iter().filter_map(|group| local.get(group).copied())
        };
        Self {
            model: self.model,
            sites: near.iter().map(|&site| self.sites[site as usize]).collect(),
            groups: near.iter().map(groups).collect(),
            _memory: None,
        }
    }

    /// The existing sites and the others of the plan.
    pub(super) fn plan(&self, measure: Measure) -> impl Iterator<Item = (Column, Supply)> {
        (0..self.sites.len())
            .filter(|&site| self.sites[site].is_in_plan)
            .map(move |site| self.column(site, measure))
    }

    fn column(&self, index: usize, measure: Measure) -> (Column, Supply) {
        let site = &self.sites[index];
        let (capacity, cost) = (site.location.capacity, measure.of(&site.location));
        let pinned = |position| Supply::Pinned { site: index as u32, position };
        (
            Column { groups: self.groups[index].to_vec(), capacity, cost },
            site.location.pin().map_or(Supply::Unlimited, pinned),
        )
    }

    /// Visits each pinned site that collects more than `floor` times its cost, with its position
    /// and no less than it collects.
    fn visit_paying(
        &self,
        (prices, demands): (&[f64], &[f64]),
        measure: Measure,
        floor: f64,
        mut visit: impl FnMut(usize, u32, f64),
    ) -> Result<()> {
        let mut bids = Vec::new();
        for (index, (site, groups)) in self.sites.iter().zip(self.groups.iter()).enumerate() {
            let Some(position) = site.location.pin() else { continue };
            self.model.control.check()?;
            let least = floor * measure.of(&site.location) / (1.0 + REVENUE_ROUNDING);
            if groups.iter().map(|&group| prices[group as usize]).sum::<f64>() > least {
                bids.clear();
                bids.extend(
                    groups.iter().map(|&group| (prices[group as usize], demands[group as usize])),
                );
                let revenue =
                    knapsack(&mut bids, self.model.capacity_for_proofs(site.location.capacity));
                if revenue > least {
                    visit(index, position, revenue * (1.0 + REVENUE_ROUNDING));
                }
            }
        }
        Ok(())
    }

    /// Raises `overcharge` to that of the pinned sites, and returns for each group the worst. A site
    /// on a `saturated` position counts as breaking even: its profit is better taken off the sum.
    pub(super) fn price(
        &self,
        bids: (&[f64], &[f64]),
        (measure, floor): (Measure, f64),
        saturated: &FxHashSet<u32>,
        overcharge: &mut [f64],
    ) -> Result<Vec<(Column, Supply)>> {
        let (mut worst, mut wanted) = (vec![(floor, usize::MAX); overcharge.len()], Vec::new());
        self.visit_paying(bids, measure, floor, |site, position, revenue| {
            let cost = measure.of(&self.sites[site].location);
            let is_saturated = cost == 0.0 || saturated.contains(&position);
            wanted.extend(is_saturated.then_some(site));
            let found = if is_saturated { 1.0 } else { revenue / cost };
            for group in self.groups[site].iter().map(|&group| group as usize) {
                overcharge[group] = overcharge[group].max(found);
                if found > worst[group].0 && bids.0[group] > 0.0 && !is_saturated {
                    worst[group] = (found, site);
                }
            }
        })?;
        wanted.extend(worst.into_iter().map(|worst| worst.1).filter(|&site| site != usize::MAX));
        wanted.sort_unstable();
        wanted.dedup();
        Ok(wanted.into_iter().map(|site| self.column(site, measure)).collect())
    }

    /// No less than what the pinned sites of any plan collect beyond their cost.
    pub(super) fn profit(&self, bids: (&[f64], &[f64]), measure: Measure) -> Result<f64> {
        let (mut sum, mut last) = (0.0, (None, 0.0));
        self.visit_paying(bids, measure, 1.0, |site, position, revenue| {
            if last.0 != Some(position) {
                sum += std::mem::replace(&mut last, (Some(position), 0.0)).1;
            }
            last.1 = f64::max(last.1, revenue - measure.of(&self.sites[site].location));
        })?;
        Ok(sum + last.1)
    }
}

/// The continuous knapsack: the most that a site collects from these prices and demands.
fn knapsack(bids: &mut Vec<(f64, f64)>, capacity: f64) -> f64 {
    bids.retain(|bid| bid.0 > 0.0);
    if bids.iter().map(|bid| bid.1).sum::<f64>() > capacity {
        bids.sort_unstable_by(|a, b| (b.0 / b.1).total_cmp(&(a.0 / a.1)));
    }
    let (mut sum, mut room) = (0.0, capacity);
    for &(price, demand) in &*bids {
        if demand > room {
            return sum + price * (room / demand);
        }
        (sum, room) = (sum + price, room - demand);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_site_takes_the_best_rates_first_and_a_part_of_the_last() {
        let bids = [(1.0, 4.0), (3.0, 2.0), (0.5, 0.0), (0.0, 1.0)];
        let revenues =
            [0.0, 1.0, 4.0, f64::INFINITY].map(|capacity| knapsack(&mut bids.to_vec(), capacity));
        assert_eq!(revenues, [0.5, 2.0, 4.0, 4.5]);
    }
}
