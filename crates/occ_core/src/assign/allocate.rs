//! The assignment of least cost within the sites' limits, for whole or for divisible sources.
//!
//! A minimum-cost flow divides fewer sources than there are sites. Whole ones are then each put
//! where most of them went, and repaired and improved by exchanges.

use super::WorkLimit;
use super::min_cost::Transport;
use super::packing::{Loads, Packing};
use crate::Control;
use crate::model::load_tolerance;
use crate::runtime::Lists;

/// The cost of the dearest unit. Costs are integers, so that the flow's prices are exact.
const DEAREST: f64 = (1u64 << 36) as f64;
/// The share of the work that a repair leaves to the descent.
const DESCENT_SHARE: f64 = 0.25;
/// A part of a source below this share of it and of a capacity is an artefact of rounding.
const SLIVER: f64 = 1e-11;

/// Sources, and the sites that they may use.
#[derive(Default)]
pub(crate) struct Allocator {
    /// By source: its amount, which is above 0, and at least one site with the cost of a unit there.
    pub amounts: Vec<f64>,
    pub routes: Lists<(u32, f64)>,
    /// By site: its least and its greatest load.
    pub limits: Vec<[f64; 2]>,
}

impl Allocator {
    /// By route: the flow of least cost, unless `work` runs out. Limits that cannot be kept are not.
    /// The work that it took is subtracted.
    pub(crate) fn divided(&self, control: &Control, work: &mut f64) -> Option<Vec<f64>> {
        // A site with a floor is two: what passes the floor is dearer than any path.
        let count = self.limits.len();
        let has_floor = |site: u32| self.limits[site as usize][0] > 0.0;
        let has_floors = (0..count as u32).any(has_floor);
        let beyond = if has_floors { 2 * count as i64 * DEAREST as i64 } else { 0 };
        let transport = &mut self.transport(|site, cost| {
            let up_to_floor = has_floor(site).then_some((site + count as u32, cost));
            [(site, cost + beyond)].into_iter().chain(up_to_floor)
        });
        let floors = self.limits.iter().map(|limits| limits[0]).filter(|_| has_floors);
        let capacities = self.limits.iter().map(|[least, most]| (most - least).max(0.0));
        let capacities: Vec<f64> = capacities.chain(floors).collect();
        let mut limit = WorkLimit::new(control, *work);
        let prices = transport.minimise(&capacities, &mut |work| limit.spend(work));
        *work -= limit.spent as f64;
        prices?;

        let mut parts = transport.routes.iter().map(|route| route.flow);
        let mut flows = Vec::with_capacity(self.routes.entries());
        for (routes, &amount) in self.routes.iter().zip(&self.amounts) {
            let first = flows.len();
            let mut sum_of = |site| parts.by_ref().take(1 + usize::from(has_floor(site))).sum();
            flows.extend(routes.iter().map(|route| -> f64 { sum_of(route.0) }));
            let (own, most) =
                (&mut flows[first..], |at: usize| self.limits[routes[at].0 as usize][1]);
            let largest = largest(own);
            for at in (0..own.len()).filter(|&at| at != largest) {
                if own[at] <= SLIVER * amount.min(most(at)).min(most(largest)) {
                    own[largest] += std::mem::take(&mut own[at]);
                }
            }
        }
        Some(flows)
    }

    /// Changes flows into ones that divide no source, and that keep the limits if `work` suffices.
    /// A unit of overload costs `penalty` mean units at first: a low one finds less cost, more slowly.
    pub(crate) fn make_whole(
        &self,
        flows: &mut [f64],
        penalty: f64,
        control: &Control,
        work: &mut f64,
    ) {
        let transport = self.transport(|site, cost| [(site, cost)]);
        let rounded = |source: usize| {
            let routes = transport.routes_of(source);
            (routes.start + largest(&flows[routes])) as u32
        };
        let limits_of =
            |&[least, most]: &[f64; 2]| Loads { least, most: most + load_tolerance(most) };
        let limits: Vec<Loads> = self.limits.iter().map(limits_of).collect();
        let chosen = (0..self.amounts.len()).map(rounded).collect();
        let mut packing = Packing::new(&transport, &limits, chosen);
        let mean = (packing.cost() / self.amounts.iter().sum::<f64>()).max(1e-3 * DEAREST);
        let mut limit = WorkLimit::new(control, (1.0 - DESCENT_SHARE) * *work);
        packing.repair(penalty * mean, &mut |work| limit.spend(work));
        limit.most = *work;
        packing.descend(&mut |work| limit.spend(work));
        *work -= limit.spent as f64;
        flows.fill(0.0);
        let chosen = packing.chosen.iter().zip(&self.amounts);
        chosen.for_each(|(&route, &amount)| flows[route as usize] = amount);
    }

    /// The sources, with what `expand` makes of each route.
    fn transport<R: IntoIterator<Item = (u32, i64)>>(
        &self,
        expand: impl Fn(u32, i64) -> R,
    ) -> Transport {
        let costs = self.routes.iter().flatten().map(|route| route.1);
        let scale = DEAREST / costs.fold(f64::MIN_POSITIVE.sqrt(), f64::max);
        let mut transport = Transport::default();
        for (routes, &amount) in self.routes.iter().zip(&self.amounts) {
            let routes = routes.iter().flat_map(|route| expand(route.0, (route.1 * scale) as i64));
            transport.push(amount, routes);
        }
        transport
    }
}

fn largest(flows: &[f64]) -> usize {
    (1..flows.len()).fold(0, |best, at| if flows[at] > flows[best] { at } else { best })
}
