//! A minimum-cost flow from many sources to fewer sites: the transportation problem.
//!
//! Each source starts at its cheapest site, and successive shortest paths carry every overload to
//! room, raising the sites' prices. The paths run over the sites alone: each pair of neighbours
//! keeps a heap of the moves from one to the other, as in Tokuyama and Nakano (1995). So a path
//! costs a Dijkstra search among the sites, whatever their size, and a site that no path passes
//! costs nothing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

/// This share of a capacity counts as nothing, as room and as overload.
const NEGLIGIBLE: f64 = 1e-13;
/// The work of putting a move in a heap, of settling a site, and of looking across one border.
const MOVE_WORK: usize = 25;
const SITE_WORK: usize = 30;
const BORDER_WORK: usize = 4;

/// A site that a source may use, what each unit costs there, and how much goes there.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    pub source: u32,
    pub site: u32,
    pub cost: i64,
    pub flow: f64,
}

/// Sources, with their amounts and routes.
#[derive(Default)]
pub(crate) struct Transport {
    pub amounts: Vec<f64>,
    /// Source by source.
    pub routes: Vec<Route>,
    /// By source: where its routes end.
    ends: Vec<u32>,
}

impl Transport {
    /// Adds a source with at least one site and its cost. Of equally cheap ones it prefers the first.
    pub(crate) fn push(&mut self, amount: f64, sites: impl IntoIterator<Item = (u32, i64)>) {
        let source = self.amounts.len() as u32;
        self.amounts.push(amount);
        self.routes.extend(sites.into_iter().map(|(site, cost)| Route {
            source,
            site,
            cost,
            flow: 0.0,
        }));
        self.ends.push(self.routes.len() as u32);
    }

    /// The indices of one source's routes.
    #[inline]
    pub(super) fn routes_of(&self, source: usize) -> Range<usize> {
        source.checked_sub(1).map_or(0, |before| self.ends[before] as usize)
            ..self.ends[source] as usize
    }

    /// The index of a source's cheapest route.
    pub(super) fn cheapest(&self, source: usize) -> usize {
        let routes = self.routes_of(source);
        routes.min_by_key(|&route| self.routes[route].cost).expect("a source has a route")
    }

    /// The index of the route along which most of a source flows; without any flow, the cheapest.
    pub(super) fn largest(&self, source: usize) -> usize {
        let larger =
            |a: usize, b: usize| if self.routes[b].flow > self.routes[a].flow { b } else { a };
        self.routes_of(source).fold(self.cheapest(source), larger)
    }

    /// Sets the flows of least cost, and returns the sites' prices, unless `spend` stops it. An
    /// overload from which no path leads to room stays where it is.
    pub(crate) fn minimise(
        &mut self,
        capacities: &[f64],
        spend: &mut impl FnMut(usize) -> bool,
    ) -> Option<Vec<i64>> {
        let mut sites: Vec<Node> = capacities.iter().map(|&room| Node::new(room)).collect();
        for source in 0..self.amounts.len() {
            let (route, amount) = (self.cheapest(source), self.amounts[source]);
            self.routes[route].flow = amount;
            let site = &mut sites[self.routes[route].site as usize];
            site.room -= amount;
            site.arrivals.push(route as u32);
        }
        let mut search =
            Search { transport: self, sites, seen: Vec::new(), queue: BinaryHeap::new(), work: 0 };
        for start in 0..capacities.len() {
            while search.sites[start].room < -search.sites[start].negligible {
                let Some(end) = search.nearest_room(start) else { break };
                search.augment(start, end);
                spend(std::mem::take(&mut search.work)).then_some(())?;
            }
        }
        Some(search.sites.iter().map(|site| site.price).collect())
    }
}

/// A site during the search.
struct Node {
    /// Negative for an overload.
    room: f64,
    negligible: f64,
    /// No source would gain by a move, if it paid this on top of its cost.
    price: i64,
    borders: Vec<Border>,
    /// The routes into it whose moves are not yet in `borders`.
    arrivals: Vec<u32>,
    /// Whether a route into it has run dry since `borders` were brought up to date.
    has_departures: bool,
    /// In the present search: its distance, and the site and the border that lead to it.
    distance: i64,
    before: (u32, u32),
}

impl Node {
    fn new(room: f64) -> Self {
        Self {
            room,
            negligible: if room.is_finite() { NEGLIGIBLE * room } else { 0.0 },
            price: 0,
            borders: Vec::new(),
            arrivals: Vec::new(),
            has_departures: false,
            distance: i64::MAX,
            before: (0, 0),
        }
    }
}

/// The moves from one site to another: what each adds to the cost, and the routes from and to.
struct Border {
    to: u32,
    /// What the first of the moves adds.
    least: i64,
    moves: BinaryHeap<Reverse<(i64, u32, u32)>>,
}

struct Search<'a> {
    transport: &'a mut Transport,
    sites: Vec<Node>,
    /// The sites with a distance.
    seen: Vec<u32>,
    queue: BinaryHeap<Reverse<(i64, u32, u32)>>,
    work: usize,
}

impl Search<'_> {
    /// Brings a site's borders up to date.
    fn refresh(&mut self, site: usize) {
        let (node, routes) = (&mut self.sites[site], &self.transport.routes);
        if node.arrivals.is_empty() && !std::mem::take(&mut node.has_departures) {
            return;
        }
        for from in node.arrivals.drain(..) {
            let Route { source, cost, .. } = routes[from as usize];
            for to in self.transport.routes_of(source as usize).filter(|&to| to != from as usize) {
                let known = node.borders.iter().position(|border| border.to == routes[to].site);
                let border = known.unwrap_or_else(|| {
                    node.borders.push(Border { to: routes[to].site, least: 0, moves: [].into() });
                    node.borders.len() - 1
                });
                node.borders[border].moves.push(Reverse((routes[to].cost - cost, from, to as u32)));
                self.work += MOVE_WORK;
            }
        }
        node.borders.retain_mut(|border| {
            while let Some(&Reverse((added, from, _))) = border.moves.peek() {
                if routes[from as usize].flow > 0.0 {
                    border.least = added;
                    return true;
                }
                border.moves.pop();
            }
            false
        });
        self.work += BORDER_WORK * node.borders.len();
    }

    /// Finds the shortest path to room by reduced costs, and raises the prices along the way.
    fn nearest_room(&mut self, start: usize) -> Option<usize> {
        self.seen.drain(..).for_each(|site| self.sites[site as usize].distance = i64::MAX);
        self.queue.clear();
        self.sites[start].distance = 0;
        self.seen.push(start as u32);
        // Among equally near sites the first seen goes first, which keeps paths short.
        self.queue.push(Reverse((0, 0, start as u32)));
        let (mut end, mut length) = (None, i64::MAX);
        while let Some(Reverse((distance, _, site))) = self.queue.pop() {
            if distance >= length {
                break;
            }
            let site = site as usize;
            if distance > self.sites[site].distance {
                continue;
            }
            self.refresh(site);
            let borders = std::mem::take(&mut self.sites[site].borders);
            let base = distance - self.sites[site].price;
            for (index, border) in borders.iter().enumerate() {
                let next = &mut self.sites[border.to as usize];
                let further = base + border.least + next.price;
                debug_assert!(further >= distance, "a reduced cost is negative");
                if further >= next.distance.min(length) {
                    continue;
                }
                if next.distance == i64::MAX {
                    self.seen.push(border.to);
                }
                (next.distance, next.before) = (further, (site as u32, index as u32));
                if next.room > next.negligible {
                    (end, length) = (Some(border.to as usize), further);
                } else {
                    self.queue.push(Reverse((further, self.seen.len() as u32, border.to)));
                }
            }
            self.work += SITE_WORK + BORDER_WORK * borders.len();
            self.sites[site].borders = borders;
        }
        for &site in self.seen.iter().filter(|_| end.is_some()) {
            let site = &mut self.sites[site as usize];
            site.price += (length - site.distance).max(0);
        }
        end
    }

    fn augment(&mut self, start: usize, end: usize) {
        let step = |sites: &[Node], to: usize| {
            let (site, border) = sites[to].before;
            let moves = &sites[site as usize].borders[border as usize].moves;
            let &Reverse((_, from, to)) = moves.peek().expect("a border has a move");
            (site as usize, from as usize, to as usize)
        };
        let routes = &mut self.transport.routes;
        let (mut site, mut amount) = (end, f64::min(-self.sites[start].room, self.sites[end].room));
        while site != start {
            let (before, from, _) = step(&self.sites, site);
            (site, amount) = (before, amount.min(routes[from].flow));
        }
        self.sites[start].room += amount;
        self.sites[end].room -= amount;
        site = end;
        while site != start {
            let (before, from, to) = step(&self.sites, site);
            if routes[to].flow == 0.0 {
                self.sites[site].arrivals.push(to as u32);
            }
            routes[to].flow += amount;
            routes[from].flow -= amount;
            self.sites[before].has_departures = true;
            site = before;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The least cost of sending each unit along one of its routes.
    fn least_cost(units: &[&[Route]], room: &mut [f64]) -> Option<i64> {
        let Some((routes, rest)) = units.split_first() else { return Some(0) };
        let with = |route: &Route| {
            room[route.site as usize] -= 1.0;
            let others = (room[route.site as usize] >= 0.0).then(|| least_cost(rest, room));
            room[route.site as usize] += 1.0;
            Some(others?? + route.cost)
        };
        routes.iter().filter_map(with).min()
    }

    #[test]
    fn the_cost_is_that_of_brute_force() {
        let mut solved = 0;
        for seed in 0..1500 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut capacities: Vec<f64> = (0..5).map(|_| f64::from(rng.u8(..4))).collect();
            let mut transport = Transport::default();
            for _ in 0..rng.usize(1..6) {
                let (amount, sites) = (f64::from(rng.u8(1..3)), rng.u32(1..32));
                let sites = (0..5).filter(|site| sites >> site & 1 == 1);
                transport.push(amount, sites.map(|site| (site, rng.i64(0..9))));
            }
            transport.minimise(&capacities, &mut |_| true).unwrap();
            let units = transport.amounts.iter().enumerate().flat_map(|(source, &amount)| {
                std::iter::repeat_n(&transport.routes[transport.routes_of(source)], amount as usize)
            });
            let Some(least) = least_cost(&units.collect::<Vec<_>>(), &mut capacities) else {
                continue;
            };
            let routes = transport.routes.iter();
            routes.clone().for_each(|route| capacities[route.site as usize] -= route.flow);
            assert!(capacities.iter().all(|&room| room >= 0.0), "seed {seed}");
            let cost: f64 = routes.map(|route| route.flow * route.cost as f64).sum();
            assert_eq!(cost, least as f64, "seed {seed}");
            solved += 1;
        }
        assert!(solved > 500);
    }
}
