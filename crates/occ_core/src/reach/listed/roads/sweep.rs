//! The largest sets of items that the points of one stretch reach.
//!
//! An item is in range of up to three spans of an edge: from each end, and around its own join. A
//! sweep over their ends finds each *peak*, where the last change was a gain and the next is a
//! loss. The peaks of all stretches dominate every other point of the network (Church and Meadows,
//! 1979). It costs O(m log m) in the items in range.

use super::joins::Joins;
use super::network::Edge;
use super::paths::Approach;
use super::stretches::Span;
use crate::Result;
use crate::reach::listed::Ranges;
use crate::reach::listed::bits::{BitMap, BitSet, ones};

/// A point where an item comes into range or leaves it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Event {
    /// The bits of the share of the edge, which sort as it does.
    along: u64,
    leaves: bool,
    item: u32,
}

/// The buffers of a sweep.
#[derive(Default)]
pub(super) struct Sweep {
    events: Vec<Event>,
    /// The items in range, as words that ascend and are not empty.
    in_range: Vec<(u32, u64)>,
}

impl Sweep {
    /// Finds where each item is in range. `ends` has the distances from the edge's two nodes.
    pub(super) fn load(
        &mut self,
        edge: &Edge,
        span: Span,
        ends: [&BitMap<f64>; 2],
        joins: &Joins,
        ranges: Ranges,
    ) {
        self.events.clear();
        self.in_range.clear();
        let own: BitSet = joins.on(span.edge).iter().copied().collect();
        let all =
            BitSet::union(ends[0].keys.words().chain(ends[1].keys.words()).chain(own.words()));
        for (word, bits) in all.words() {
            let (chunks, own) = (ends.map(|end| end.keys.chunk(word)), own.chunk(word).bits);
            let (mut ranks, mut at_start) = (chunks.map(|chunk| chunk.rank as usize), 0);
            for bit in ones(bits) {
                let via = [0, 1].map(|end| {
                    let is_reached = chunks[end].bits >> bit & 1 == 1;
                    ranks[end] += usize::from(is_reached);
                    if is_reached { ends[end].values[ranks[end] - 1] } else { f64::INFINITY }
                });
                let item = 64 * word + bit;
                let limit = ranges.to(item);
                if via[0] + edge.costs[1] <= limit || via[1] + edge.costs[0] <= limit {
                    at_start |= 1 << bit;
                    continue;
                }
                let approach = Approach { via, own: (own >> bit & 1 == 1).then(|| joins.of(item)) };
                for Span { from, to, .. } in
                    approach.spans(edge, limit).filter_map(|shares| span.within(shares))
                {
                    let event =
                        |along: f64, leaves| Event { along: (along + 0.0).to_bits(), leaves, item };
                    at_start |= u64::from(from == span.from) << bit;
                    self.events.extend((from > span.from).then(|| event(from, false)));
                    self.events.extend((to < span.to).then(|| event(to, true)));
                }
            }
            self.in_range.extend((at_start != 0).then_some((word, at_start)));
        }
        self.events.sort_unstable();
    }

    /// Visits the middle of each peak of the span that was loaded, with its items.
    pub(super) fn peaks(
        &mut self,
        span: Span,
        mut visit: impl FnMut(f64, &[(u32, u64)]) -> Result<()>,
    ) -> Result<()> {
        let mut gained_at = (!self.in_range.is_empty()).then_some(span.from);
        for &Event { along, leaves, item } in &self.events {
            let along = f64::from_bits(along);
            if let Some(from) = gained_at.filter(|_| leaves) {
                visit(from.midpoint(along), &self.in_range)?;
            }
            gained_at = (!leaves).then_some(along);
            let bit = 1 << (item % 64);
            match self.in_range.binary_search_by_key(&(item / 64), |entry| entry.0) {
                Err(index) => self.in_range.insert(index, (item / 64, bit)),
                Ok(index) if self.in_range[index].1 == bit => _ = self.in_range.remove(index),
                Ok(index) => self.in_range[index].1 ^= bit,
            }
        }
        gained_at.map_or(Ok(()), |from| visit(from.midpoint(span.to), &self.in_range))
    }
}
