//! Shortest paths, by Dijkstra's algorithm (1959).
//!
//! A search goes only as far as it is asked to, and can be taken up again. It costs O(m log m) in
//! the nodes that it settles, whatever the size of the network.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::joins::{Join, Joins};
use super::network::{Edge, Network, PURPOSE, Spot, part, share_from};
use crate::{Control, Result};

/// Which way the trips of a search go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Heading {
    /// From its sources, which are sites.
    Outward,
    /// To its sources, which are items.
    Inward,
}

/// Numbers by their keys, the least first. The two are packed, since one comparison has no branch.
#[derive(Default)]
pub(super) struct Queue(BinaryHeap<Reverse<u128>>);

impl Queue {
    #[inline(always)]
    pub(super) fn push(&mut self, key: u64, number: u32) {
        self.0.push(Reverse(u128::from(key) << 64 | u128::from(number)));
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<(u64, u32)> {
        self.0.pop().map(|Reverse(entry)| ((entry >> 64) as u64, entry as u32))
    }

    #[inline(always)]
    pub(super) fn least_key(&self) -> Option<u64> {
        self.0.peek().map(|Reverse(entry)| (entry >> 64) as u64)
    }

    /// Empties it, and gives the numbers in any order.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = u32> {
        self.0.drain().map(|Reverse(entry)| entry as u32)
    }
}

/// The memory of a search, which serves one after another.
pub(super) struct Labels {
    /// By node: the least cost so far.
    costs: Vec<f64>,
    settled: Vec<u32>,
    /// The bits of a cost, which sort as it does, and a node.
    queue: Queue,
}

impl Labels {
    /// The memory of one for each thread, of which one may search the whole network.
    pub(super) fn bytes(network: &Network, threads: usize) -> usize {
        network.links.len() * (24 + 8 * threads)
    }

    pub(super) fn new(network: &Network) -> Self {
        let costs = vec![f64::INFINITY; network.links.len()];
        Self { costs, settled: Vec::new(), queue: Queue::default() }
    }
}

pub(super) struct Search<'a> {
    network: &'a Network<'a>,
    labels: &'a mut Labels,
    heading: Heading,
    /// Greater costs count as infinite.
    limit: f64,
}

impl<'a> Search<'a> {
    /// A search without sources yet.
    pub(super) fn new(
        network: &'a Network<'a>,
        labels: &'a mut Labels,
        heading: Heading,
        limit: f64,
    ) -> Self {
        let queued = labels.queue.drain();
        labels
            .settled
            .drain(..)
            .chain(queued)
            .for_each(|node| labels.costs[node as usize] = f64::INFINITY);
        Self { network, labels, heading, limit }
    }

    /// The cost of a whole edge when the search enters it at `end`.
    #[inline]
    fn toll(&self, edge: &Edge, end: usize) -> f64 {
        edge.costs[end ^ usize::from(self.heading == Heading::Inward)]
    }

    /// Offers a node at a cost. Returns whether that is its best so far.
    #[inline]
    pub(super) fn offer(&mut self, node: u32, cost: f64) -> bool {
        let is_better = cost < self.labels.costs[node as usize] && cost <= self.limit;
        if is_better {
            self.labels.costs[node as usize] = cost;
            self.labels.queue.push(cost.to_bits(), node);
        }
        is_better
    }

    /// The two nodes of a source's edge, each with its cost.
    #[inline]
    pub(super) fn exits(&self, Join { spot, access }: Join) -> [(u32, f64); 2] {
        let edge = self.network.edge(spot.edge);
        let cost = |end| access + part(share_from(end, spot.along), self.toll(edge, 1 - end));
        [0, 1].map(|end| (edge.nodes[end], cost(end)))
    }

    /// Adds a source. All come before the first node is settled.
    #[inline]
    pub(super) fn start(&mut self, source: Join) {
        self.exits(source).into_iter().for_each(|(node, cost)| _ = self.offer(node, cost));
    }

    /// The least cost that a node can have that is not settled.
    #[inline]
    pub(super) fn frontier(&self) -> f64 {
        self.labels.queue.least_key().map_or(f64::INFINITY, f64::from_bits)
    }

    /// Settles one more node, if there is any. `improved` is given each node whose cost falls, with
    /// the edge that leads there, and the end of it that the search came from.
    #[inline]
    pub(super) fn step(&mut self, mut improved: impl FnMut(u32, u32, usize)) -> bool {
        while let Some((cost, node)) = self.labels.queue.pop() {
            let cost = f64::from_bits(cost);
            if cost > self.cost(node) {
                continue;
            }
            self.labels.settled.push(node);
            for link in &self.network.links[node as usize] {
                if self.offer(link.next, cost + link.costs[self.heading as usize]) {
                    improved(link.next, link.edge(), link.end());
                }
            }
            return true;
        }
        false
    }

    /// Settles every node within the limit, and returns them.
    pub(super) fn finish(&mut self) -> &[u32] {
        while self.step(|_, _, _| ()) {}
        &self.labels.settled
    }

    /// The least cost of a node so far.
    #[inline]
    pub(super) fn cost(&self, node: u32) -> f64 {
        self.labels.costs[node as usize]
    }

    /// The least cost so far of a spot, by way of each end of its edge.
    #[inline]
    pub(super) fn costs_via(&self, spot: Spot) -> [f64; 2] {
        let edge = self.network.edge(spot.edge);
        let rest = |end| part(share_from(end, spot.along), self.toll(edge, end));
        [0, 1].map(|end| self.cost(edge.nodes[end]) + rest(end))
    }

    /// The cost from `source`, which is the only one, to `target`; infinite above the limit.
    #[inline]
    pub(super) fn cost_to(&mut self, source: Join, target: Join) -> f64 {
        debug_assert!(self.heading == Heading::Outward);
        let direct = direct(self.network, source, target.spot);
        loop {
            let [first, second] = self.costs_via(target.spot);
            let least = direct.min(first).min(second);
            if least <= self.frontier() || !self.step(|_, _, _| ()) {
                let cost = least + target.access;
                return if cost <= self.limit { cost } else { f64::INFINITY };
            }
        }
    }

    /// Finishes the search, and lists the items that it reaches through a node, with their costs.
    /// An item may come twice.
    pub(super) fn list_items(&mut self, joins: &Joins, found: &mut Vec<(u32, f64)>) {
        self.finish();
        for &node in &self.labels.settled {
            for link in &self.network.links[node as usize] {
                let (items, end) = (joins.on(link.edge()).iter(), link.end());
                let from = Join {
                    spot: Spot { edge: link.edge(), along: end as f64 },
                    access: self.cost(node),
                };
                match end {
                    0 => self.list_along(from, items, joins, found),
                    _ => self.list_along(from, items.rev(), joins, found),
                }
            }
        }
    }

    /// Lists the items that `source` reaches without leaving its edge.
    pub(super) fn list_beside(&self, source: Join, joins: &Joins, found: &mut Vec<(u32, f64)>) {
        let (before, after) = joins.split_at(source.spot);
        self.list_along(source, before.iter().rev(), joins, found);
        self.list_along(source, after.iter(), joins, found);
    }

    /// Lists `items`, which lie ever further from `from` on its edge, as far as they are in range.
    #[inline]
    fn list_along<'i>(
        &self,
        from: Join,
        items: impl Iterator<Item = &'i u32>,
        joins: &Joins,
        found: &mut Vec<(u32, f64)>,
    ) {
        let edge = self.network.edge(from.spot.edge);
        for &item in items {
            let Join { spot, access } = joins.of(item);
            let cost = from.access + edge.cost(from.spot.along, spot.along);
            if cost > self.limit {
                break;
            }
            if cost + access <= self.limit {
                found.push((item, cost + access));
            }
        }
    }
}

/// The cost from a site to a spot without passing a node; infinite if that is on another edge.
#[inline]
pub(super) fn direct(network: &Network, site: Join, spot: Spot) -> f64 {
    match site.spot.edge == spot.edge {
        true => site.access + network.edge(spot.edge).cost(site.spot.along, spot.along),
        false => f64::INFINITY,
    }
}

/// By target: the index of the nearest of `sites` and the cost from it, if that is within `limit`.
pub(super) fn nearest_sites(
    network: &Network,
    labels: &mut Labels,
    sites: &[Join],
    targets: impl Iterator<Item = Join>,
    limit: f64,
    control: &Control,
) -> Result<Vec<Option<(usize, f64)>>> {
    let _memory = control.reserve(4 * network.links.len() + 32 * sites.len(), PURPOSE)?;
    let mut sites: Vec<(Join, u32)> = sites.iter().copied().zip(0..).collect();
    let key = |spot: Spot| (spot.edge, (spot.along + 0.0).to_bits());
    sites.sort_by_key(|site| key(site.0.spot));
    // By node: the site that its cost is from.
    let mut origins = vec![0; network.links.len()];
    let mut search = Search::new(network, labels, Heading::Outward, limit);
    for &(site, index) in &sites {
        let exits = search.exits(site).into_iter();
        let better = exits.filter(|&(node, cost)| search.offer(node, cost));
        better.for_each(|(node, _)| origins[node as usize] = index);
    }
    while search.step(|node, edge, end| {
        origins[node as usize] = origins[network.edge(edge).nodes[end] as usize]
    }) {
        control.check()?;
    }
    let nearest = |Join { spot, access }: Join| {
        let (costs, nodes) = (search.costs_via(spot), network.edge(spot.edge).nodes);
        let end = usize::from(costs[1] < costs[0]);
        let mut best = (origins[nodes[end] as usize], costs[end]);
        let (before, after) =
            sites.split_at(sites.partition_point(|site| key(site.0.spot) < key(spot)));
        for side in [&mut before.iter().rev() as &mut dyn Iterator<Item = _>, &mut after.iter()] {
            for &(site, index) in side {
                if direct(network, Join::at(site.spot), spot) >= best.1 {
                    break;
                }
                let cost = direct(network, site, spot);
                best = if cost < best.1 { (index, cost) } else { best };
            }
        }
        control.check()?;
        Ok(Some((best.0 as usize, best.1 + access)).filter(|nearest| nearest.1 <= limit))
    };
    targets.map(nearest).collect()
}

/// The ways from the points of one edge to one item.
#[derive(Clone, Copy)]
pub(super) struct Approach {
    /// By end: the cost from its node.
    pub via: [f64; 2],
    /// The item's join, if that is on this edge.
    pub own: Option<Join>,
}

impl Approach {
    /// The ways to `item`, which is the source of an inward search.
    #[inline]
    pub(super) fn of(search: &Search, edge: u32, item: Join) -> Self {
        let via = search.network.edge(edge).nodes.map(|node| search.cost(node));
        Self { via, own: (item.spot.edge == edge).then_some(item) }
    }

    /// The cost from the point `along` the edge.
    #[inline]
    pub(super) fn cost(&self, edge: &Edge, along: f64) -> f64 {
        let direct = |own: Join| edge.cost(along, own.spot.along) + own.access;
        let via = |end: usize| edge.cost(along, end as f64) + self.via[end];
        via(0).min(via(1)).min(self.own.map_or(f64::INFINITY, direct))
    }

    /// The up to three spans of the edge from which the cost is at most `limit`, ascending and apart.
    #[inline]
    pub(super) fn spans(&self, edge: &Edge, limit: f64) -> impl Iterator<Item = [f64; 2]> + use<> {
        let around = |along: f64, cost: f64| {
            let budget = limit - cost;
            let share = |toll: f64| if toll <= budget { 1.0 } else { budget / toll };
            let span = || {
                [(along - share(edge.costs[0])).max(0.0), (along + share(edge.costs[1])).min(1.0)]
            };
            (budget >= 0.0).then(span)
        };
        let own = self.own.and_then(|own| around(own.spot.along, own.access));
        let (mut spans, mut count) = ([[0.0f64; 2]; 3], 0);
        for mut span in
            [around(0.0, self.via[0]), own, around(1.0, self.via[1])].into_iter().flatten()
        {
            while count > 0 && span[0] <= spans[count - 1][1] {
                count -= 1;
                span = [span[0].min(spans[count][0]), span[1].max(spans[count][1])];
            }
            spans[count] = span;
            count += 1;
        }
        spans.into_iter().take(count)
    }
}
