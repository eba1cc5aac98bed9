//! Giving each source one site only, within every site's limits: a generalised assignment problem.
//!
//! It starts from a split flow, with each source where most of it goes. A site that is then out of
//! its limits shifts a source to a neighbour or swaps one for another, which absorbs the difference
//! or passes it on, as in an ejection chain. A site that finds no worthwhile exchange raises its
//! penalty, so trouble drifts away from tight places (Yagiura, Ibaraki and Glover, 2004, adapt
//! their penalties likewise). A step costs about the routes into one site.

use std::collections::VecDeque;

use fastrand::Rng;

use super::min_cost::Transport;
use crate::runtime::Lists;

/// The cheapest moves each way across one border that are tried in pairs.
const PAIRED: usize = 14;
/// A raise multiplies a penalty by this, and adds up to a first penalty.
const PENALTY_GROWTH: f64 = 1.05;
/// After this many raises for each site, every penalty loses half of what it has gained.
const RAISES_REMEMBERED: usize = 30;
/// Keeps the penalty of a hopeless site finite, as a multiple of the first.
const MOST_PENALTY: f64 = 1e9;
/// The work of listing one move and of weighing one pair.
const MOVE_WORK: usize = 20;
const PAIR_WORK: usize = 3;

/// The least and the greatest load that a site should have.
#[derive(Clone, Copy)]
pub(crate) struct Loads {
    pub least: f64,
    pub most: f64,
}

impl Loads {
    #[inline]
    fn violation(self, load: f64) -> f64 {
        (load - self.most).max(self.least - load).max(0.0)
    }
}

/// A source changing to another route, between the site at hand and `other`.
#[derive(Clone, Copy)]
struct Move {
    other: u32,
    is_inward: bool,
    /// What it adds to the cost of each unit.
    rate: i64,
    route: u32,
    amount: f64,
}

/// A move outward, one inward, or both.
#[derive(Clone, Copy)]
struct Exchange {
    other: usize,
    routes: [Option<u32>; 2],
    /// What the site at hand passes to the other on balance, and what that adds to the cost.
    amount: f64,
    cost: f64,
}

/// One route for each source.
pub(super) struct Packing<'a> {
    transport: &'a Transport,
    limits: &'a [Loads],
    /// By source.
    pub chosen: Vec<u32>,
    loads: Vec<f64>,
    /// By site: the routes into it.
    inward: Lists,
    moves: Vec<Move>,
    work: usize,
}

impl<'a> Packing<'a> {
    pub(super) fn new(transport: &'a Transport, limits: &'a [Loads], chosen: Vec<u32>) -> Self {
        let mut loads = vec![0.0; limits.len()];
        for (&route, amount) in chosen.iter().zip(&transport.amounts) {
            loads[transport.routes[route as usize].site as usize] += amount;
        }
        let sites = transport.routes.iter().map(|route| route.site).zip(0..);
        let inward = Lists::grouped(limits.len(), sites);
        Self { transport, limits, chosen, loads, inward, moves: Vec::new(), work: 0 }
    }

    /// The total cost.
    pub(super) fn cost(&self) -> f64 {
        let costs = self.chosen.iter().map(|&route| self.transport.routes[route as usize].cost);
        costs.zip(&self.transport.amounts).map(|(cost, amount)| cost as f64 * amount).sum()
    }

    fn violation(&self, site: usize, added: f64) -> f64 {
        self.limits[site].violation(self.loads[site] + added)
    }

    /// Brings the sites within their limits, while `spend` allows. Returns whether all are.
    /// `first` is the penalty for each unit of violation at the start.
    pub(super) fn repair(&mut self, first: f64, spend: &mut impl FnMut(usize) -> bool) -> bool {
        let sites = self.limits.len();
        let (mut penalties, mut raises, mut rng) = (vec![first; sites], 0, Rng::with_seed(0));
        let mut is_queued: Vec<bool> =
            (0..sites).map(|site| self.violation(site, 0.0) > 0.0).collect();
        let mut queue: VecDeque<usize> = (0..sites).filter(|&site| is_queued[site]).collect();
        let mut is_hopeless = false;
        while let Some(site) = queue.pop_front() {
            is_queued[site] = false;
            let violation = self.violation(site, 0.0);
            if violation == 0.0 {
                continue;
            }
            if !spend(std::mem::take(&mut self.work)) {
                return false;
            }
            // An exchange is weighed by what it costs for each unit of violation that it removes.
            let best =
                self.best_exchange(site, |packing, &Exchange { other, amount, cost, .. }| {
                    let relief = violation - packing.violation(site, -amount);
                    let harm = packing.violation(other, amount) - packing.violation(other, 0.0);
                    (relief > 0.0).then(|| (cost + penalties[other] * harm) / relief)
                });
            let Some((price, exchange)) = best else {
                is_hopeless = true;
                continue;
            };
            while penalties[site] <= price && penalties[site] < MOST_PENALTY * first {
                penalties[site] = PENALTY_GROWTH * penalties[site] + first * rng.f64();
                raises += 1;
            }
            if raises > RAISES_REMEMBERED * sites {
                penalties.iter_mut().for_each(|penalty| *penalty = penalty.midpoint(first));
                raises = 0;
            }
            self.apply(&exchange);
            for site in [exchange.other, site] {
                if !std::mem::replace(&mut is_queued[site], true) {
                    queue.push_back(site);
                }
            }
        }
        !is_hopeless
    }

    /// Sends sources to the site `nowhere` until no other is overloaded, as little as it readily
    /// can. Returns whether that could be done.
    pub(super) fn shed_overloads(&mut self, nowhere: u32) -> bool {
        for site in 0..self.limits.len() {
            while self.loads[site] > self.limits[site].most {
                let overload = self.loads[site] - self.limits[site].most;
                self.list_moves(site);
                let leaves = |one: &&Move| one.other == nowhere && !one.is_inward;
                // The lightest that is enough, or else the heaviest.
                let key =
                    |one: &&Move| (one.amount < overload, (one.amount - overload).abs().to_bits());
                let Some(&Move { route, amount, .. }) =
                    self.moves.iter().filter(leaves).min_by_key(key)
                else {
                    return false;
                };
                let routes = [Some(route), None];
                self.apply(&Exchange { other: nowhere as usize, routes, amount, cost: 0.0 });
            }
        }
        true
    }

    /// Makes exchanges that lower the cost and keep the limits, while `spend` allows.
    pub(super) fn descend(&mut self, spend: &mut impl FnMut(usize) -> bool) {
        let mut is_queued = vec![true; self.limits.len()];
        let mut queue: VecDeque<usize> = (0..is_queued.len()).collect();
        while let Some(site) = queue.pop_front().filter(|_| spend(std::mem::take(&mut self.work))) {
            is_queued[site] = false;
            let best =
                self.best_exchange(site, |packing, &Exchange { other, amount, cost, .. }| {
                    let keeps = |site: usize, added: f64| {
                        let (Loads { least, most }, load) =
                            (packing.limits[site], packing.loads[site]);
                        (least.min(load)..=most.max(load)).contains(&(load + added))
                    };
                    (cost < 0.0 && keeps(site, -amount) && keeps(other, amount)).then_some(cost)
                });
            let Some((_, exchange)) = best else { continue };
            self.apply(&exchange);
            for site in [exchange.other, site] {
                if !std::mem::replace(&mut is_queued[site], true) {
                    queue.push_back(site);
                }
            }
        }
    }

    fn apply(&mut self, exchange: &Exchange) {
        let Transport { routes, amounts, .. } = self.transport;
        for route in exchange.routes.into_iter().flatten() {
            let source = routes[route as usize].source as usize;
            let old = std::mem::replace(&mut self.chosen[source], route);
            self.loads[routes[old as usize].site as usize] -= amounts[source];
            self.loads[routes[route as usize].site as usize] += amounts[source];
        }
    }

    /// The exchange between `site` and a neighbour to which `weigh` gives the least.
    fn best_exchange(
        &mut self,
        site: usize,
        weigh: impl Fn(&Self, &Exchange) -> Option<f64>,
    ) -> Option<(f64, Exchange)> {
        self.list_moves(site);
        let (mut best, mut pairs) = (None::<(f64, Exchange)>, 0);
        for border in self.moves.chunk_by(|a, b| a.other == b.other) {
            let (outward, inward) = border.split_at(border.partition_point(|one| !one.is_inward));
            for out in cheapest_or_none(outward) {
                for back in cheapest_or_none(inward) {
                    let moves = [out, back];
                    let [gone, come] = moves.map(|one| one.map_or(0.0, |one| one.amount));
                    let [there, here] = moves.map(|one| one.map_or(0.0, |one| one.rate as f64));
                    let exchange = Exchange {
                        other: border[0].other as usize,
                        routes: moves.map(|one| one.map(|one| one.route)),
                        amount: gone - come,
                        cost: gone * there + come * here,
                    };
                    let is_better = |weight: &f64| best.is_none_or(|best| *weight < best.0);
                    if let Some(weight) = weigh(self, &exchange).filter(is_better) {
                        best = Some((weight, exchange));
                    }
                    pairs += 1;
                }
            }
        }
        self.work += MOVE_WORK * (1 + self.moves.len()) + PAIR_WORK * pairs;
        best
    }

    /// Lists the moves into and out of a site: by neighbour, outward first, and cheapest first.
    fn list_moves(&mut self, site: usize) {
        let Transport { routes, amounts, .. } = self.transport;
        self.moves.clear();
        for &into in &self.inward[site] {
            let source = routes[into as usize].source as usize;
            let chosen = self.chosen[source];
            let change = |route: u32, other: u32| Move {
                other: routes[other as usize].site,
                is_inward: route == into,
                rate: routes[route as usize].cost - routes[chosen as usize].cost,
                route,
                amount: amounts[source],
            };
            if chosen == into {
                let others = self.transport.routes_of(source).map(|route| route as u32);
                self.moves.extend(others.filter(|&out| out != into).map(|out| change(out, out)));
            } else {
                self.moves.push(change(into, chosen));
            }
        }
        self.moves.sort_unstable_by_key(|one| (one.other, one.is_inward, one.rate, one.route));
    }
}

fn cheapest_or_none(moves: &[Move]) -> impl Iterator<Item = Option<&Move>> {
    std::iter::once(None).chain(moves.iter().take(PAIRED).map(Some))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sites on a ring, which a hidden packing fills nearly to the brim.
    #[test]
    fn a_hidden_packing_with_hardly_any_room_is_found() {
        for seed in 0..40 {
            let mut rng = Rng::with_seed(seed);
            let (mut transport, mut limits) = (Transport::default(), Vec::new());
            for site in 0..8 {
                let weights: Vec<f64> = (0..6).map(|_| f64::from(rng.u8(1..20))).collect();
                limits.push(Loads {
                    least: 0.0,
                    most: weights.iter().sum::<f64>() + f64::from(site % 2),
                });
                for weight in weights {
                    let first = site + 8 - rng.u32(..3);
                    transport.push(weight, (first..first + 3).map(|at| (at % 8, rng.i64(0..99))));
                }
            }
            let chosen = (0..48).map(|source| transport.cheapest(source) as u32).collect();
            let mut packing = Packing::new(&transport, &limits, chosen);
            let mut steps = 0..100_000;
            assert!(packing.repair(200.0, &mut |_| steps.next().is_some()), "seed {seed}");
            let repaired = packing.cost();
            packing.descend(&mut |_| true);
            assert!(packing.cost() <= repaired);
            let loads = Packing::new(&transport, &limits, packing.chosen).loads;
            assert!(loads.iter().zip(&limits).all(|(load, limits)| *load <= limits.most));
        }
    }

    #[test]
    fn full_sites_swap_sources_of_equal_weight() {
        let mut transport = Transport::default();
        transport.push(2.0, [(0, 9), (1, 1)]);
        transport.push(2.0, [(1, 9), (0, 1)]);
        transport.push(1.0, [(1, 9), (0, 1)]);
        let limits = [2.0, 3.0].map(|most| Loads { least: 0.0, most });
        let mut packing = Packing::new(&transport, &limits, vec![0, 2, 4]);
        packing.descend(&mut |_| true);
        assert_eq!(packing.chosen, [1, 3, 4]);
    }
}
