//! Fewer positions where thousands of items are in range of each.
//!
//! The stretches are cut into pieces, and neighbouring pieces grow into *cells*. A cell has two
//! positions: its *hub*, where a site may stand, and a stand-in that lists whatever any point of the
//! cell reaches. Plans use the first and proofs the second, so both stay valid, and they differ by
//! the width of a cell.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::joins::Join;
use super::listing::{Listing, Position};
use super::network::Spot;
use super::paths::Heading;
use super::stretches::Span;
use crate::Result;
use crate::reach::listed::bits::BitSet;
use crate::runtime::Reserved;

/// No cell reaches further from its hub than this share of the radius, however light it is.
const WIDEST_CELL: f64 = 0.125;
/// A stretch is cut into at most this many pieces for each unit of its weight.
const MOST_PIECES: f64 = 4.0;
const PIECE_BYTES: usize = 120;

struct Piece {
    stretch: u32,
    span: Span,
    weight: f64,
    /// The cost of travelling it.
    cost: f64,
    is_taken: bool,
}

impl Listing<'_, '_> {
    /// The positions of some stretches, in order, from cells of about this weight.
    pub(super) fn cells(
        &self,
        stretches: &[u32],
        weight: f64,
        memory: &mut Reserved,
    ) -> Result<Vec<Position>> {
        let (map, widest) = (self.map, WIDEST_CELL * self.limit);
        let mut pieces = self.pieces(stretches, weight, memory)?;
        let nodes = |span: Span| {
            let [first, second] = map.network().edge(span.edge).nodes;
            (span.from == 0.0)
                .then_some(first)
                .into_iter()
                .chain((span.to == 1.0).then_some(second))
        };
        let mut at_node = FxHashMap::<u32, Vec<usize>>::default();
        for (index, piece) in pieces.iter().enumerate() {
            nodes(piece.span).for_each(|node| at_node.entry(node).or_default().push(index));
        }

        let (mut positions, mut cell, mut queue) = (Vec::new(), Vec::new(), BinaryHeap::new());
        for seed in 0..pieces.len() {
            let Piece { stretch, span, is_taken: false, .. } = pieces[seed] else { continue };
            map.model.control.check()?;
            cell.clear();
            queue.clear();
            queue.push(Reverse((0, seed)));
            let mut taken = 0.0;
            while let Some(Reverse((distance, index))) = queue.pop() {
                let (piece, distance) = (&mut pieces[index], f64::from_bits(distance));
                let is_alike = map.is_as_good(stretch, piece.stretch)
                    && map.is_as_good(piece.stretch, stretch);
                let is_too_much =
                    distance + piece.cost > widest || taken + piece.weight / 2.0 > weight;
                if piece.is_taken || !is_alike || (index != seed && is_too_much) {
                    continue;
                }
                piece.is_taken = true;
                taken += piece.weight;
                cell.push(piece.span);
                let (piece, onward) = (&pieces[index], if index == seed { 0.5 } else { 1.0 });
                let beside = [index.wrapping_sub(1), index + 1].into_iter();
                let beside = beside.filter(|&other| {
                    pieces.get(other).is_some_and(|other| other.stretch == piece.stretch)
                });
                let others =
                    nodes(piece.span).flat_map(|node| at_node[&node].iter().copied()).chain(beside);
                let distance = (distance + onward * piece.cost).to_bits();
                queue.extend(
                    others
                        .filter(|&other| !pieces[other].is_taken)
                        .map(|other| Reverse((distance, other))),
                );
            }
            let along = span.from.midpoint(span.to);
            let hub = map.reached_from(Join::at(Spot { edge: span.edge, along }), self.limit).keys;
            for (is_real, row) in [(true, hub), (false, self.reached_from_any(&cell))] {
                positions.push(Position { stretch, along, is_real, row });
                memory.grow(positions[positions.len() - 1].bytes())?;
            }
        }
        Ok(positions)
    }

    /// The stretches in pieces that are no heavier and no wider than a cell, in order.
    fn pieces(
        &self,
        stretches: &[u32],
        cell_weight: f64,
        memory: &mut Reserved,
    ) -> Result<Vec<Piece>> {
        let mut pieces = Vec::new();
        for &stretch in stretches {
            let (span, weight) = (self.map.stretches.span(stretch), self.weight(stretch) as f64);
            let open = self
                .map
                .network()
                .edge(span.edge)
                .costs
                .into_iter()
                .filter(|cost| cost.is_finite());
            let cost = (span.to - span.from) * open.reduce(f64::max).unwrap_or(self.limit);
            let count = (weight / cell_weight)
                .round()
                .max((cost / (2.0 * WIDEST_CELL * self.limit)).ceil());
            let count =
                if span.from < span.to { count.clamp(1.0, MOST_PIECES * weight) } else { 1.0 };
            memory.grow(PIECE_BYTES * count as usize)?;
            let cut = |index: usize| match index as f64 / count {
                1.0 => span.to,
                share => (span.from + share * (span.to - span.from)).min(span.to),
            };
            pieces.extend((0..count as usize).map(|index| Piece {
                stretch,
                span: Span { from: cut(index), to: cut(index + 1), ..span },
                weight: weight / count,
                cost: cost / count,
                is_taken: false,
            }));
        }
        Ok(pieces)
    }

    /// The items in range of any point of these spans.
    fn reached_from_any(&self, spans: &[Span]) -> BitSet {
        let (joins, mut found) = (&self.map.joins, Vec::new());
        self.map.search(Heading::Outward, self.limit, |search| {
            for end in spans.iter().flat_map(|span| span.ends()).map(Join::at) {
                search.start(end);
                search.list_beside(end, joins, &mut found);
            }
            search.list_items(joins, &mut found);
        });
        let within = spans.iter().flat_map(|span| {
            let onward = joins.split_at(span.ends()[0]).1.iter().copied();
            onward.take_while(|&item| joins.of(item).spot.along <= span.to)
        });
        let within = within.filter(|&item| joins.of(item).access <= self.limit);
        found.iter().map(|entry| entry.0).chain(within).collect()
    }
}
