//! The *pieces* of a network: the parts within which every trip is possible, and the one-way stubs
//! between them.
//!
//! Two-way roads join their nodes, and Kosaraju's algorithm (Sharir, 1981) finds the cycles that
//! one-way roads then make. It is about linear in the edges.

use super::network::Network;
use crate::runtime::{DisjointSets, Lists};
use crate::{Control, Result};

pub(super) struct Pieces {
    /// By edge.
    of_edge: Vec<u32>,
    /// By piece: the length of its roads.
    pub sizes: Vec<f64>,
}

impl Pieces {
    /// The most memory that finding them takes for an edge and for a node.
    pub(super) const BYTES: (usize, usize) = (32, 40);

    pub(super) fn new(network: &Network, control: &Control) -> Result<Self> {
        let (nodes, mut sets) = (network.links.len(), strongly_connected(network, control)?);
        let ends: Vec<[u32; 2]> =
            network.edges.iter().map(|edge| edge.nodes.map(|node| sets.find(node))).collect();
        let mut has_cycle = vec![false; nodes];
        ends.iter().for_each(|&[a, b]| has_cycle[a as usize] |= a == b);
        // A stub is the edges that meet at nodes to which no trip returns.
        let is_passed = |node: &u32| !has_cycle[*node as usize];
        ends.iter().filter(|ends| ends.iter().all(is_passed)).for_each(|&[a, b]| sets.join(a, b));
        control.check()?;

        let (mut numbers, mut sizes) = (vec![None; nodes], Vec::new());
        let piece_of = |(&[a, b], edge): (&[u32; 2], u32)| {
            let mut add = || {
                sizes.push(0.0);
                sizes.len() as u32 - 1
            };
            let piece = match if a == b { Some(a) } else { [a, b].into_iter().find(is_passed) } {
                Some(node) => *numbers[sets.find(node) as usize].get_or_insert_with(add),
                None => add(),
            };
            sizes[piece as usize] += network.length(edge);
            piece
        };
        Ok(Self { of_edge: ends.iter().zip(0..).map(piece_of).collect(), sizes })
    }

    #[inline]
    pub(super) fn of(&self, edge: u32) -> usize {
        self.of_edge[edge as usize] as usize
    }

    /// By piece: its edges.
    pub(super) fn edges(&self) -> Lists {
        Lists::grouped(self.sizes.len(), self.of_edge.iter().copied().zip(0..))
    }
}

/// The sets of nodes within which each leads to every other.
fn strongly_connected(network: &Network, control: &Control) -> Result<DisjointSets> {
    let (nodes, mut arcs) = (network.links.len(), Vec::new());
    let mut sets = DisjointSets::new(nodes);
    for edge in &network.edges {
        let [a, b] = edge.nodes;
        match edge.costs.map(f64::is_finite) {
            [true, true] => sets.join(a, b),
            [is_forward, _] => arcs.push(if is_forward { (a, b) } else { (b, a) }),
        }
    }
    arcs.iter_mut().for_each(|arc| *arc = (sets.find(arc.0), sets.find(arc.1)));
    arcs.retain(|arc| arc.0 != arc.1);
    if arcs.is_empty() {
        return Ok(sets);
    }

    let onward = Lists::grouped(nodes, arcs.iter().copied());
    let (mut is_seen, mut finished, mut path) = (vec![false; nodes], Vec::new(), Vec::new());
    for &(root, _) in &arcs {
        let mut next = Some(root);
        while next.is_some() || !path.is_empty() {
            control.check()?;
            match next {
                Some(node) if std::mem::replace(&mut is_seen[node as usize], true) => {}
                Some(node) => path.push((node, onward[node as usize].iter())),
                None => finished.extend(path.pop().map(|step| step.0)),
            }
            next = path.last_mut().and_then(|step| step.1.next().copied());
        }
    }
    let (backward, mut stack) = (onward.transposed(nodes), Vec::new());
    for &root in finished.iter().rev() {
        stack.push(root);
        while let Some(node) = stack.pop() {
            control.check()?;
            if std::mem::take(&mut is_seen[node as usize]) {
                sets.join(root, node);
                stack.extend(&backward[node as usize]);
            }
        }
    }
    Ok(sets)
}
