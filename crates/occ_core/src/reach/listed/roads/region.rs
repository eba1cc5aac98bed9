//! The feasible region on roads: the spans from which every item is in range.
//!
//! It lies around any one item, the *hub*. A span that reaches the hub with the way to the farthest
//! item to spare is in it. The other spans are cut by each item, at one search for each; once few
//! are left, it is cheaper to search from their ends.

use geo::{Coord, Geometry, GeometryCollection, LineString, MultiLineString, MultiPoint};
use rustc_hash::FxHashMap;

use super::joins::Join;
use super::network::Spot;
use super::paths::{Approach, Heading};
use super::stretches::{Span, merge};
use super::{REORDERING, RoadMap};
use crate::Result;
use crate::model::Support;
use crate::reach::listed::source::{Choice, Source};
use crate::runtime::DisjointSets;

impl RoadMap<'_> {
    /// The spans that reach all `items`, in order. It is quickest with the outermost items first
    /// and a central one last.
    pub(super) fn common_spans(&self, items: &[u32], limit: f64) -> Result<Vec<Span>> {
        let Some((&hub, others)) = items.split_last() else { return Ok(Vec::new()) };
        let hub = self.joins.of(hub);
        let spare =
            (limit - self.farthest(Join::at(hub.spot), items, limit).1) * (1.0 - REORDERING);
        let (mut sure, doubtful): (Vec<Span>, Vec<Span>) =
            self.search(Heading::Inward, limit, |search| {
                search.start(hub);
                let edges = self.edges_at(search.finish(), hub.spot.edge);
                let edges = edges.into_iter().filter(|&edge| self.snapper.is_joined(edge));
                let whole: Vec<Span> = edges.map(Span::whole).collect();
                let approach = |edge: u32| Approach::of(search, edge, hub);
                self.cut(&whole, limit, approach).into_iter().partition(|span| {
                    let mut near = approach(span.edge).spans(self.network().edge(span.edge), spare);
                    near.any(|[from, to]| from <= span.from && span.to <= to)
                })
            });
        sure.extend(self.cut_by_each(doubtful, others, limit)?);
        sure.sort_by(|a, b| a.edge.cmp(&b.edge).then(a.from.total_cmp(&b.from)));
        Ok(sure)
    }

    /// The parts of `spans` that reach all of `rest`.
    fn cut_by_each(&self, mut spans: Vec<Span>, mut rest: &[u32], limit: f64) -> Result<Vec<Span>> {
        while let [item, later @ ..] = rest
            && rest.len() <= 2 * spans.len()
        {
            self.model.control.check()?;
            let join = self.joins.of(*item);
            self.search(Heading::Inward, limit, |search| {
                search.start(join);
                search.finish();
                spans = self.cut(&spans, limit, |edge| Approach::of(search, edge, join));
            });
            rest = later;
        }
        if rest.is_empty() {
            return Ok(spans);
        }

        let (mut common, mut by_node) = (Vec::new(), FxHashMap::<u32, Vec<f64>>::default());
        for on_edge in spans.chunk_by(|a, b| a.edge == b.edge) {
            self.model.control.check()?;
            let (edge, mut left) = (on_edge[0].edge, on_edge.to_vec());
            let nodes = self.network().edge(edge).nodes;
            // Edges come in a spatial order, so a node that is seen again was seen lately.
            if by_node.len() * rest.len() > self.model.items.len() {
                by_node.clear();
            }
            for (node, end) in nodes.into_iter().zip(Span::whole(edge).ends()) {
                by_node.entry(node).or_insert_with(|| {
                    let mut distances = Vec::with_capacity(rest.len());
                    self.distances_from(Join::at(end), rest, limit, &mut distances);
                    distances
                });
            }
            let (ends, costs) =
                (nodes.map(|node| &by_node[&node]), self.network().edge(edge).costs);
            for (index, &item) in rest.iter().enumerate() {
                let (via, join) = (ends.map(|end| end[index]), self.joins.of(item));
                if via[0] + costs[1] > limit && via[1] + costs[0] > limit {
                    left = self.cut(&left, limit, |_| Approach {
                        via,
                        own: (join.spot.edge == edge).then_some(join),
                    });
                }
            }
            common.extend(left);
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

    /// The region of a site, of which `spans` is the whole.
    pub(super) fn site_region(
        &self,
        site: Support,
        mut spans: Vec<Span>,
        clip: Option<Choice>,
    ) -> Geometry {
        let spot = self.join_of(site).spot;
        if !matches!(site, Support::Existing(_)) && !self.stretches.exclusions.is_empty() {
            let open = |span: &Span| {
                let outside = self.stretches.outside(self.network(), span.edge).into_iter();
                outside.filter_map(|open| span.within([open.from, open.to])).collect::<Vec<_>>()
            };
            let outside: Vec<Span> = spans.iter().flat_map(open).collect();
            if outside != spans {
                spans = self.part_around(spot, outside);
            }
        }
        let Some(choice) = clip.filter(|_| self.model.problem.candidates.is_some()) else {
            return self.lines(&spans, Some(spot)).into();
        };

        let mut allowed: Vec<((), Span)> = Vec::new();
        for span in spans {
            let stretches = self
                .stretches_on(span.edge)
                .filter(|&one| (choice.allows)(self.stretches.candidate(one)));
            let parts =
                stretches.filter_map(|one| self.stretches.span(one).within([span.from, span.to]));
            allowed.extend(parts.map(|part| ((), part)));
        }
        allowed.sort_by(|(_, a), (_, b)| a.edge.cmp(&b.edge).then(a.from.total_cmp(&b.from)));
        merge(&mut allowed);
        let allowed: Vec<Span> = allowed.into_iter().map(|entry| entry.1).collect();
        let lines = self.lines(&allowed, matches!(site, Support::Segment(..)).then_some(spot));
        let points: MultiPoint =
            choice.points.iter().map(|&point| self.position(Support::Point(point))).collect();
        match (&points.0[..], lines.0.is_empty()) {
            ([], _) => lines.into(),
            ([only], true) => (*only).into(),
            (_, true) => points.into(),
            _ => {
                Geometry::GeometryCollection(GeometryCollection(vec![points.into(), lines.into()]))
            }
        }
    }

    /// The nodes that a span touches.
    fn nodes_of(&self, span: Span) -> impl Iterator<Item = u32> + use<> {
        let [first, second] = self.network().edge(span.edge).nodes;
        (span.from == 0.0).then_some(first).into_iter().chain((span.to == 1.0).then_some(second))
    }

    /// Whether a span holds a spot, or all but does.
    fn touches(&self, span: Span, spot: Spot) -> bool {
        let hair = self.network().hair(spot);
        let around = Span {
            edge: spot.edge,
            from: (spot.along - hair).max(0.0),
            to: (spot.along + hair).min(1.0),
        };
        (span.edge == spot.edge && span.within([around.from, around.to]).is_some())
            || self.nodes_of(around).any(|node| self.nodes_of(span).any(|other| other == node))
    }

    /// The spans that are connected to a spot; all of them if none holds it.
    fn part_around(&self, spot: Spot, spans: Vec<Span>) -> Vec<Span> {
        let Some(own) = spans.iter().position(|&span| self.touches(span, spot)) else {
            return spans;
        };
        let (mut parts, mut first_at) = (DisjointSets::new(spans.len()), FxHashMap::default());
        for (&span, index) in spans.iter().zip(0..) {
            self.nodes_of(span)
                .for_each(|node| parts.join(index, *first_at.entry(node).or_insert(index)));
        }
        let own = parts.find(own as u32);
        spans
            .into_iter()
            .zip(0..)
            .filter(|&(_, index)| parts.find(index) == own)
            .map(|entry| entry.0)
            .collect()
    }

    /// The spans that have any length as lines, and a sliver at `spot` if none of those holds it.
    pub(super) fn lines(&self, spans: &[Span], spot: Option<Spot>) -> MultiLineString {
        let (mut lines, mut missing) = (Vec::with_capacity(spans.len()), spot);
        for &span in spans {
            let mut course = self.network().course(span.edge, span.from, span.to);
            if course.len() > 1 {
                course.shrink_to_fit();
                // Two ends with one junction may be drawn apart.
                let is_at_end = |spot: Spot| {
                    [course[0], course[course.len() - 1]].contains(&self.network().point(spot))
                };
                missing.take_if(|spot| {
                    span.holds(*spot) || (self.touches(span, *spot) && is_at_end(*spot))
                });
                lines.push(LineString(course));
            }
        }
        lines.extend(missing.map(|spot| {
            let (hair, point) = (self.network().hair(spot), self.network().point(spot));
            let towards = if spot.along < 0.5 { spot.along + hair } else { spot.along - hair };
            let beside = self.network().point(Spot { along: towards.clamp(0.0, 1.0), ..spot });
            // A line is valid only with two points that differ, even on a road of no length.
            let y = if point.y > 0.0 { point.y.next_down() } else { point.y.next_up() };
            LineString(vec![point, if beside == point { Coord { y, ..point } } else { beside }])
        }));
        MultiLineString(lines)
    }
}
