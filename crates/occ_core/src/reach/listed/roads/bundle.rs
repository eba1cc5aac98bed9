//! Shortest paths from many neighbouring sources at once (Yanagisawa, 2010).
//!
//! A node has a cost for each *lane* of a bundle, and a step passes them all on in vector
//! registers. Nodes take their turns by their least cost. Far from the sources the shortest paths
//! are the same for all, so a node has one to five turns. Each cost is the very sum that a
//! [`Search`] from that source finds, and where sources lie too far apart, that is what runs.

use super::joins::{Join, Joins};
use super::network::{Network, PURPOSE, Spot};
use super::paths::{Heading, Labels, Queue, Search, direct};
use crate::reach::listed::Ranges;
use crate::reach::listed::bits::BitSet;
use crate::reach::listed::matrix::Slab;
use crate::runtime::{Reserved, vectorised};
use crate::{Control, Result};

/// The lanes of a bundle.
pub(super) const BUNDLE: usize = 32;
/// The nodes that are passed between two looks at the memory, and for a cancel.
const STEPS: usize = 2048;
/// Costs that agree in all but this many of their bits take their turns as they came, which saves
/// most repeated ones. They are within 2% of each other.
const TIE_BITS: u32 = 46;
/// Past this many turns for each node, separate searches are quicker.
const MOST_TURNS: usize = 12;
const UNREACHED: u32 = u32::MAX;

/// By lane: a cost, which means nothing but that it is out of range if it is above the limit.
pub(super) type Costs = [f64; BUNDLE];

/// The memory of a search, which serves one after another.
pub(super) struct Bundle<'a> {
    /// By node: its place among those that have been reached.
    places: Vec<u32>,
    /// By place: the node, its costs, the least of them, and its turn if it has any to pass on.
    nodes: Vec<u32>,
    costs: Vec<Costs>,
    turns: Vec<(f64, u64)>,
    /// Turns with their places, and how many there have been.
    queue: Queue,
    queued: u64,
    limit: f64,
    /// The places that `memory` is for.
    room: usize,
    memory: Option<Reserved<'a>>,
}

impl<'a> Bundle<'a> {
    pub(super) fn new(network: &Network) -> Self {
        Self {
            places: vec![UNREACHED; network.links.len()],
            nodes: Vec::new(),
            costs: Vec::new(),
            turns: Vec::new(),
            queued: 0,
            queue: Queue::default(),
            limit: 0.0,
            room: 0,
            memory: None,
        }
    }

    /// Finds the costs up to `limit` from these sources, each of which has a lane. A lane with
    /// several has the least of their costs.
    pub(super) fn search(
        &mut self,
        network: &Network,
        sources: impl Iterator<Item = (usize, Join)> + Clone,
        limit: f64,
        labels: &mut Labels,
        control: &'a Control,
    ) -> Result<()> {
        self.nodes.drain(..).for_each(|node| self.places[node as usize] = UNREACHED);
        self.costs.clear();
        self.turns.clear();
        self.queue.drain().for_each(drop);
        (self.limit, self.queued) = (limit.min(f64::MAX), 0);
        for (lane, Join { spot, access }) in sources.clone() {
            let edge = network.edge(spot.edge);
            for (end, node) in edge.nodes.into_iter().enumerate() {
                let (place, cost) = (self.place(node), access + edge.cost(spot.along, end as f64));
                if cost < self.costs[place][lane] {
                    self.costs[place][lane] = cost;
                    self.enqueue(place, cost);
                }
            }
        }
        while self.queue.least_key().is_some()
            && self.queued as usize <= MOST_TURNS * self.room.max(STEPS)
        {
            advance(self, network);
            self.account(control)?;
        }
        if self.queue.least_key().is_none() {
            return Ok(());
        }
        for lane in 0..BUNDLE {
            let mut search = Search::new(network, labels, Heading::Outward, self.limit);
            sources
                .clone()
                .filter(|source| source.0 == lane)
                .for_each(|source| search.start(source.1));
            for node in search.finish().to_vec() {
                let place = self.place(node);
                self.costs[place][lane] = search.cost(node);
                self.account(control)?;
            }
        }
        Ok(())
    }

    /// Keeps the reserved memory ahead of what is used, and looks for a cancel.
    #[inline]
    fn account(&mut self, control: &'a Control) -> Result<()> {
        if self.nodes.len() > self.room {
            let room = (self.nodes.len() * 5 / 4).min(self.places.len());
            (self.memory, self.room) = (None, 0);
            let bytes = room * (size_of::<Costs>() + 40) + 4 * self.places.len();
            (self.memory, self.room) = (Some(control.reserve(bytes, PURPOSE)?), room);
        }
        control.check()
    }

    #[inline(always)]
    fn place(&mut self, node: u32) -> usize {
        if self.places[node as usize] == UNREACHED {
            self.places[node as usize] = self.nodes.len() as u32;
            self.nodes.push(node);
            self.costs.push([self.limit.next_up(); BUNDLE]);
            self.turns.push((f64::INFINITY, u64::MAX));
        }
        self.places[node as usize] as usize
    }

    /// Gives a turn to a place, one of whose costs has fallen to `cost`.
    #[inline(always)]
    fn enqueue(&mut self, place: usize, cost: f64) {
        let (least, turn) = &mut self.turns[place];
        *least = lesser(*least, cost);
        let next = least.to_bits() >> TIE_BITS << TIE_BITS | self.queued;
        if next < *turn {
            *turn = next;
            self.queue.push(next, place as u32);
            self.queued += 1;
        }
    }

    /// The costs to a point by way of a node.
    #[inline(always)]
    pub(super) fn costs_to(&self, network: &Network, Join { spot, access }: Join) -> Costs {
        let (edge, mut least) = (network.edge(spot.edge), [f64::INFINITY; BUNDLE]);
        for (end, node) in edge.nodes.into_iter().enumerate() {
            let Some(costs) = self.costs.get(self.places[node as usize] as usize) else { continue };
            let rest = edge.cost(end as f64, spot.along);
            for (least, cost) in least.iter_mut().zip(costs) {
                *least = lesser(*least, cost + rest + access);
            }
        }
        least
    }

    /// By lane: the items in range of a search from `sources`.
    pub(super) fn rows(
        &self,
        network: &Network,
        joins: &Joins,
        ranges: Ranges,
        sources: impl Iterator<Item = (usize, Join)>,
        lanes: usize,
    ) -> Vec<BitSet> {
        let mut found = Vec::new();
        list_items(self, network, joins, ranges, &mut found);
        for (lane, source) in sources {
            let (before, after) = joins.split_at(source.spot);
            let cost = |&item: &u32| (item, direct(network, source, joins.of(item).spot));
            let is_near = |entry: &(u32, f64)| entry.1 <= self.limit;
            let before = before.iter().rev().map(cost).take_while(is_near);
            let near = before.chain(after.iter().map(cost).take_while(is_near));
            let near = near.filter(|&(item, cost)| cost + joins.of(item).access <= ranges.to(item));
            found.extend(near.map(|(item, _)| (item, 1 << lane)));
        }
        Slab::merged(&found, 0, |a, b| a | b).rows(lanes)
    }
}

#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

/// Lowers `costs` to `from` plus `toll`. Returns the least of those that fell.
#[inline(always)]
fn relax(costs: &mut Costs, from: &Costs, toll: f64) -> f64 {
    let mut fallen = [0.0; BUNDLE];
    for lane in 0..BUNDLE {
        let cost = from[lane] + toll;
        fallen[lane] = if cost < costs[lane] { cost } else { f64::INFINITY };
        costs[lane] = lesser(costs[lane], cost);
    }
    let mut least = [f64::INFINITY; 4];
    for some in fallen.as_chunks::<4>().0 {
        least = std::array::from_fn(|lane| lesser(least[lane], some[lane]));
    }
    lesser(lesser(least[0], least[2]), lesser(least[1], least[3]))
}

vectorised! {
    /// Passes on the costs of the next few nodes.
    fn advance(bundle: &mut Bundle, network: &Network) {
        for _ in 0..STEPS {
            let Some((turn, place)) = bundle.queue.pop() else { return };
            let (place, (least, due)) = (place as usize, bundle.turns[place as usize]);
            if turn != due {
                continue;
            }
            bundle.turns[place].1 = u64::MAX;
            let from = bundle.costs[place];
            for link in &network.links[bundle.nodes[place] as usize] {
                if least + link.costs[0] <= bundle.limit {
                    let next = bundle.place(link.next);
                    let fallen = relax(&mut bundle.costs[next], &from, link.costs[0]);
                    if fallen < f64::INFINITY {
                        bundle.enqueue(next, fallen);
                    }
                }
            }
        }
    }
}

vectorised! {
    /// Appends the items that are reached through a node, with the lanes that do. One may come twice.
    fn list_items(bundle: &Bundle, network: &Network, joins: &Joins, ranges: Ranges, found: &mut Vec<(u32, u64)>) {
        for (&node, costs) in bundle.nodes.iter().zip(&bundle.costs) {
            for link in &network.links[node as usize] {
                let items = joins.on(link.edge());
                for rank in 0..items.len() {
                    let item = items[if link.end() == 0 { rank } else { items.len() - 1 - rank }];
                    let Join { spot: Spot { edge, along }, access } = joins.of(item);
                    let (rest, mut lanes) = (network.edge(edge).cost(link.end() as f64, along), 0);
                    if rest > bundle.limit {
                        break;
                    }
                    let limit = ranges.to(item);
                    for (lane, cost) in costs.iter().enumerate() {
                        lanes |= u64::from(cost + rest + access <= limit) << lane;
                    }
                    if lanes != 0 {
                        found.push((item, lanes));
                    }
                }
            }
        }
    }
}
