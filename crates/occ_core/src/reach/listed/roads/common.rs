//! The spans of road from which every one of some items is in range.
//!
//! A few far items decide them, so the spans are cut by one item after another, at one search for
//! each. That search also tells how far the spans are from the item at most, which clears the items
//! around it without a search (Takes and Kosters, 2011). Once few spans are left, it is cheaper to
//! search from their ends.

use rustc_hash::FxHashMap;

use super::bundle::BUNDLE;
use super::joins::Join;
use super::network::Spot;
use super::paths::{Approach, Heading, Search};
use super::stretches::Span;
use super::{REORDERING, RoadMap};
use crate::Result;
use crate::reach::listed::Ranges;

/// A bundle takes about as long as this many turns of cutting.
const BUNDLE_TURNS: usize = 3;

/// An item that may yet cut the spans.
struct Pending {
    item: u32,
    /// Its distance from the centre, and the most that it is from any point of the spans.
    from_centre: f64,
    most: f64,
}

impl RoadMap<'_> {
    /// The spans that reach all `items`, in order. It is quickest if `centre` lies among them.
    pub(super) fn common_spans(
        &self,
        centre: Spot,
        items: &[u32],
        ranges: Ranges,
    ) -> Result<Vec<Span>> {
        let limit = ranges.limit;
        let (centre, mut distances) = (Join::at(centre), Vec::with_capacity(items.len()));
        self.distances_from(centre, items, limit, &mut distances);
        let pending = |(&item, from_centre)| Pending { item, from_centre, most: f64::INFINITY };
        let mut pending: Vec<Pending> = items.iter().zip(distances).map(pending).collect();
        let (mut spans, mut measured) = (Vec::new(), usize::MAX);
        for turn in 0.. {
            self.model.control.check()?;
            let bundles = spans.len().div_ceil(BUNDLE);
            if pending.is_empty()
                || (turn > 0 && BUNDLE_TURNS * bundles <= (turn + 2).min(pending.len()))
            {
                break;
            }
            // The item that may be farthest is likely to cut, and any other to clear many.
            let rank = |one: &Pending| {
                [one.most, one.from_centre].map(|cost| (cost / ranges.to(one.item)).to_bits())
            };
            let next = match turn % 2 {
                0 => (0..pending.len()).max_by_key(|&index| rank(&pending[index])).unwrap_or(0),
                _ => (turn as u32).wrapping_mul(0x9E37_79B9) as usize % pending.len(),
            };
            let item = pending.swap_remove(next).item;
            let (join, own) = (self.joins.of(item), ranges.to(item));
            let farthest = self.search(Heading::Inward, own, |search| {
                search.start(join);
                if turn == 0 {
                    let edges = self.edges_at(search.finish(), join.spot.edge).into_iter();
                    spans.extend(
                        edges.filter(|&edge| self.snapper.is_joined(edge)).map(Span::whole),
                    );
                }
                self.settle(search, &spans);
                spans = self.cut(&spans, own, |edge| Approach::of(search, edge, join));
                self.farthest_of(&spans, search, join).min(own)
            });
            if spans.len() > BUNDLE {
                self.bound_by_way_of(join.spot, farthest - join.access, &mut pending, limit);
            }
            if 3 * spans.len() / 2 < measured {
                measured = spans.len();
                let farthest = self.search(Heading::Inward, limit, |search| {
                    search.start(centre);
                    self.settle(search, &spans);
                    self.farthest_of(&spans, search, centre)
                });
                pending
                    .iter_mut()
                    .for_each(|one| one.most = one.most.min(farthest + one.from_centre));
            }
            pending.retain(|one| one.most > ranges.to(one.item) * (1.0 - REORDERING));
        }
        self.cut_from_ends(spans, &pending, ranges)
    }

    /// Takes a search as far as the nodes of these spans.
    fn settle(&self, search: &mut Search, spans: &[Span]) {
        for node in spans.iter().flat_map(|span| self.network().edge(span.edge).nodes) {
            while search.cost(node) > search.frontier() && search.step(|_, _, _| ()) {}
        }
    }

    /// No point of the spans is further than this from the source of an inward search.
    fn farthest_of(&self, spans: &[Span], search: &Search, source: Join) -> f64 {
        let farthest = |span: &Span| {
            let (edge, Approach { via, own }) =
                (self.network().edge(span.edge), Approach::of(search, span.edge, source));
            let by_way_of = |along: f64, cost: f64| {
                edge.cost(span.from, along).max(edge.cost(span.to, along)) + cost
            };
            let direct = own.map_or(f64::INFINITY, |own| by_way_of(own.spot.along, own.access));
            direct.min(by_way_of(0.0, via[0])).min(by_way_of(1.0, via[1]))
        };
        spans.iter().map(farthest).fold(0.0, f64::max)
    }

    /// Lowers how far items may be from the spans, none of which is further than `lead` from `spot`.
    fn bound_by_way_of(&self, spot: Spot, lead: f64, pending: &mut [Pending], limit: f64) {
        let source = Join { spot, access: lead.max(0.0) };
        let most = pending.iter().map(|one| one.most).fold(0.0, f64::max);
        self.search(Heading::Outward, most.min(1.5 * limit), |search| {
            search.start(source);
            for one in pending {
                one.most = one.most.min(search.cost_to(source, self.joins.of(one.item)));
            }
        });
    }

    /// The parts of `spans` that reach all these items, by searches from the ends of their edges.
    fn cut_from_ends(
        &self,
        spans: Vec<Span>,
        pending: &[Pending],
        ranges: Ranges,
    ) -> Result<Vec<Span>> {
        if pending.is_empty() {
            return Ok(spans);
        }
        let (network, mut common) = (self.network(), Vec::new());
        let mut edges = spans.chunk_by(|a, b| a.edge == b.edge).peekable();
        while edges.peek().is_some() {
            // By node: its lane and a spot there. By edge: the lanes of its ends, and its spans.
            let (mut lanes, mut left) = (FxHashMap::default(), Vec::new());
            while let Some(on_edge) = edges.next_if(|_| lanes.len() + 2 <= BUNDLE) {
                let (edge, ends) =
                    (network.edge(on_edge[0].edge), Span::whole(on_edge[0].edge).ends());
                let own = [0, 1].map(|end| {
                    let next = lanes.len();
                    lanes.entry(edge.nodes[end]).or_insert((next, Join::at(ends[end]))).0
                });
                left.push((own, on_edge[0].edge, on_edge.to_vec()));
            }
            self.bundle(lanes.values().copied(), ranges.limit, |bundle| {
                for &Pending { item, .. } in pending {
                    let (join, limit) = (self.joins.of(item), ranges.to(item));
                    let costs = bundle.costs_to(network, join);
                    for (lanes, edge, spans) in left.iter_mut().filter(|entry| !entry.2.is_empty())
                    {
                        let (via, tolls) =
                            (lanes.map(|lane| costs[lane]), network.edge(*edge).costs);
                        if via[0] + tolls[1] > limit && via[1] + tolls[0] > limit {
                            let own = (join.spot.edge == *edge).then_some(join);
                            *spans = self.cut(spans, limit, |_| Approach { via, own });
                        }
                    }
                }
            })?;
            common.extend(left.into_iter().flat_map(|entry| entry.2));
        }
        Ok(common)
    }

    /// The parts of `spans` from which an item is in range, given the ways to it from each edge.
    fn cut(&self, spans: &[Span], limit: f64, approach: impl Fn(u32) -> Approach) -> Vec<Span> {
        let mut parts = Vec::with_capacity(spans.len());
        for span in spans {
            let in_range = approach(span.edge).spans(self.network().edge(span.edge), limit);
            parts.extend(in_range.filter_map(|shares| span.within(shares)));
        }
        parts
    }
}
