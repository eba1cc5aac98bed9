//! Fewer positions where thousands of items are in range of each.
//!
//! The stretches are cut into parts, and each part goes to the nearest of some *hubs*, of which no
//! two are within a *spacing* of each other. The parts of one hub are a *cell*. A cell has two
//! positions: its hub, where a site may stand, and a stand-in that lists whatever any point of the
//! cell reaches. Plans use the first and proofs the second, so both stay valid, and they differ by
//! the width of a cell.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::bundle::BUNDLE;
use super::joins::Join;
use super::listing::{Listing, Position};
use super::network::Spot;
use super::stretches::Span;
use crate::Result;
use crate::reach::listed::bits::BitSet;
use crate::reach::listed::layer::PURPOSE;
use crate::runtime::{Lists, Reserved};

/// The least spacing that is of use, and the most that is bearable, as shares of the radius.
const SPACINGS: (f64, f64) = (1.0 / 96.0, 1.0 / 5.0);
/// The count of cells goes as the spacing to minus about this power: 1 along a road, 2 in a grid.
const SPACING_POWER: f64 = 1.6;
/// Up to this spacing, the cells of a bundle share nearly all of their paths.
const SHARED_SPACING: f64 = 1.0 / 14.0;
/// The most spacings that are tried, and the factor by which the count may miss its aim.
const TRIES: usize = 3;
const NEAR_ENOUGH: f64 = 1.25;
/// A stretch is cut into at most this many parts for each unit of its weight.
const MOST_PARTS: f64 = 4.0;
const PART_BYTES: usize = 120;

struct Part {
    stretch: u32,
    span: Span,
    /// Half the cost of travelling it.
    half: f64,
    /// The part that has its hub, and the cost between their middles.
    hub: u32,
    distance: f64,
}

pub(super) struct Cell {
    /// Where its hub is.
    pub stretch: u32,
    along: f64,
    spans: Vec<Span>,
}

/// How many times its usual work a cell takes at this spacing: wide ones share fewer of their paths.
fn dearness(spacing: f64) -> f64 {
    (spacing / SHARED_SPACING).max(1.0)
}

impl<'a> Listing<'_, 'a> {
    /// About `count` cells for these stretches, in the order of their hubs.
    pub(super) fn cells(&self, stretches: &[u32], count: f64) -> Result<(Vec<Cell>, Reserved<'a>)> {
        let (mut share, mut tries) = match self.is_rough() {
            true => (1.0, TRIES),
            false => ((SPACINGS.0 * SPACINGS.1).sqrt(), 1),
        };
        loop {
            let mut memory = self.map.model.control.reserve(0, PURPOSE)?;
            let mut parts = self.parts(stretches, share * self.limit, &mut memory)?;
            let hubs = self.choose_hubs(&mut parts, share * self.limit)?;
            let next = (share
                * libm::pow(
                    hubs.len() as f64 * dearness(share) / count.max(1.0),
                    1.0 / SPACING_POWER,
                ))
            .clamp(SPACINGS.0 * self.least_limit / self.limit, SPACINGS.1);
            if tries < TRIES
                && libm::pow((next / share).max(share / next), SPACING_POWER) > NEAR_ENOUGH
            {
                (share, tries) = (next, tries + 1);
                continue;
            }
            let spans = Lists::grouped(
                parts.len(),
                parts.iter().zip(0..).map(|(part, index)| (part.hub, index)),
            );
            let cell = |(hub, along): (usize, f64)| Cell {
                stretch: parts[hub].stretch,
                spans: spans[hub].iter().map(|&part: &usize| parts[part].span).collect(),
                along,
            };
            return Ok((hubs.into_iter().map(cell).collect(), memory));
        }
    }

    /// The stretches in parts that are no longer than `spacing`, in order.
    fn parts(&self, stretches: &[u32], spacing: f64, memory: &mut Reserved) -> Result<Vec<Part>> {
        memory.grow(PART_BYTES * stretches.len() + 16 * self.map.network().links.len())?;
        let mut parts = Vec::with_capacity(stretches.len());
        for &stretch in stretches {
            self.map.model.control.check()?;
            let span = self.map.stretches.span(stretch);
            let [forward, backward] = self.map.network().edge(span.edge).costs;
            let (cost, mut count) = ((span.to - span.from) * forward.min(backward), 1.0);
            if cost > spacing {
                count = (cost / spacing).ceil().min(MOST_PARTS * self.weight(stretch) as f64);
                memory.grow(PART_BYTES * count as usize)?;
            }
            let cut = |index: usize| match index as f64 / count {
                1.0 => span.to,
                share => (span.from + share * (span.to - span.from)).min(span.to),
            };
            parts.extend((0..count as usize).map(|index| Part {
                stretch,
                span: Span { from: cut(index), to: cut(index + 1), ..span },
                half: 0.5 * cost / count,
                hub: 0,
                distance: f64::INFINITY,
            }));
        }
        Ok(parts)
    }

    /// Gives each part a hub. Returns the parts that have those, ascending, and where along.
    fn choose_hubs(&self, parts: &mut [Part], spacing: f64) -> Result<Vec<(usize, f64)>> {
        let (map, network) = (self.map, self.map.network());
        let ends = parts
            .iter()
            .zip(0..)
            .flat_map(|(part, index)| map.nodes_of(part.span).map(move |node| (node, index)));
        let at_node: Lists = Lists::grouped(network.links.len(), ends);
        // A site at a crossing reaches further than one in a dead end beside it.
        let crossing = |span: Span| {
            let degree =
                |end: usize| network.links[network.edge(span.edge).nodes[end] as usize].len();
            let ends = [span.from, span.to].into_iter().enumerate();
            let at_nodes = ends.filter(|&(end, along)| along == end as f64);
            at_nodes.map(|(end, along)| (degree(end), along)).max_by_key(|entry| entry.0)
        };
        let (mut hubs, mut queue) = (Vec::new(), BinaryHeap::new());
        for least_degree in [3, 0] {
            for hub in 0..parts.len() {
                let Part { stretch, span, distance: f64::INFINITY, .. } = parts[hub] else {
                    continue;
                };
                let (degree, along) = crossing(span).unwrap_or_default();
                if degree < least_degree {
                    continue;
                }
                map.model.control.check()?;
                hubs.push((hub, if degree >= 3 { along } else { span.from.midpoint(span.to) }));
                (parts[hub].hub, parts[hub].distance) = (hub as u32, 0.0);
                queue.push(Reverse((0, hub)));
                while let Some(Reverse((bits, index))) = queue.pop() {
                    let Part { stretch: own, span, half, distance, .. } = parts[index];
                    if bits != distance.to_bits() {
                        continue;
                    }
                    let beside = [index.wrapping_sub(1), index + 1];
                    let beside = beside.map(|other| {
                        parts.get(other).filter(|one| one.stretch == own).map(|_| other)
                    });
                    let meeting = map.nodes_of(span).flat_map(|node| &at_node[node as usize]);
                    for other in
                        meeting.map(|&other| other as usize).chain(beside.into_iter().flatten())
                    {
                        let part = &mut parts[other];
                        let distance = distance + half + part.half;
                        if distance < part.distance.min(spacing)
                            && map.is_as_good(stretch, part.stretch)
                            && map.is_as_good(part.stretch, stretch)
                        {
                            (part.hub, part.distance) = (hub as u32, distance);
                            queue.push(Reverse((distance.to_bits(), other)));
                        }
                    }
                }
            }
        }
        hubs.sort_unstable_by_key(|hub| hub.0);
        Ok(hubs)
    }

    /// The two positions of each cell.
    pub(super) fn positions_of(
        &self,
        cells: &[Cell],
        memory: &mut Reserved,
    ) -> Result<Vec<Position>> {
        let (map, mut positions) = (self.map, Vec::with_capacity(2 * cells.len()));
        // Rough cells lie too far apart to share any paths.
        for cells in cells.chunks(if self.is_rough() { 1 } else { BUNDLE / 2 }) {
            let sources = cells.iter().enumerate().flat_map(|(index, cell)| {
                let hub = Spot { edge: map.stretches.span(cell.stretch).edge, along: cell.along };
                let ends = cell.spans.iter().flat_map(|span| span.ends());
                ends.map(move |end| (2 * index + 1, Join::at(end)))
                    .chain([(2 * index, Join::at(hub))])
            });
            let rows = map.bundle(sources.clone(), self.limit, |bundle| {
                bundle.rows(map.network(), &map.joins, self.ranges(), sources, 2 * cells.len())
            })?;
            for (lane, mut row) in rows.into_iter().enumerate() {
                let (&Cell { stretch, along, ref spans }, is_real) =
                    (&cells[lane / 2], lane % 2 == 0);
                if !is_real {
                    row = self.with_items_on(row, spans);
                }
                positions.push(Position { stretch, along, is_real, row });
                memory.grow(positions[positions.len() - 1].bytes())?;
            }
        }
        Ok(positions)
    }

    /// Adds the items that join these spans, and are in range of that point.
    fn with_items_on(&self, row: BitSet, spans: &[Span]) -> BitSet {
        let joins = &self.map.joins;
        let within = spans.iter().flat_map(|span| {
            let onward = joins.split_at(span.ends()[0]).1.iter().copied();
            onward.take_while(|&item| joins.of(item).spot.along <= span.to)
        });
        let near = within.filter(|&item| joins.of(item).access <= self.ranges().to(item));
        BitSet::union(row.words().chain(near.map(|item| (item / 64, 1 << (item % 64)))))
    }
}
