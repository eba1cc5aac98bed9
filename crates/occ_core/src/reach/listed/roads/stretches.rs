//! Stretches: the parts of the roads where any number of new sites may stand.
//!
//! Without candidates or exclusions each edge is one. Otherwise each segment is cut by the polygons
//! that it meets, at O(log n) for each of their edges.

use std::borrow::Cow;
use std::ops::Range;

use geo::{Coord, Polygon};

use super::joins::{Join, Joins};
use super::network::{Network, Spot};
use crate::api::MAX_ROWS;
use crate::geometry::{Part, Polygons, floats_around, visit_parts};
use crate::runtime::Reserved;
use crate::{Control, Error, Problem, Result};

/// A part of an edge, between two shares of its length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Span {
    pub edge: u32,
    pub from: f64,
    pub to: f64,
}

impl Span {
    pub(super) fn whole(edge: u32) -> Self {
        Self { edge, from: 0.0, to: 1.0 }
    }

    pub(super) fn ends(self) -> [Spot; 2] {
        [self.from, self.to].map(|along| Spot { edge: self.edge, along })
    }

    pub(super) fn holds(self, spot: Spot) -> bool {
        self.edge == spot.edge && (self.from..=self.to).contains(&spot.along)
    }

    /// Its part between two shares of the edge, if there is any.
    #[inline]
    pub(super) fn within(self, [from, to]: [f64; 2]) -> Option<Self> {
        let (from, to) = (self.from.max(from), self.to.min(to));
        (from <= to).then_some(Self { from, to, ..self })
    }
}

/// Joins the spans that touch, of a list that is in order.
pub(super) fn merge<K: PartialEq>(spans: &mut Vec<(K, Span)>) {
    spans.dedup_by(|(next_key, next), (key, kept)| {
        let touches = next_key == key && next.edge == kept.edge && next.from <= kept.to;
        kept.to = if touches { kept.to.max(next.to) } else { kept.to };
        touches
    });
}

pub(super) struct Stretches {
    /// Each with its candidate, by ascending edge; `None` if each edge is one.
    cut: Option<Vec<(Option<u32>, Span)>>,
    edges: u32,
    pub exclusions: Polygons,
    /// The candidates' polygons, and the candidate of each.
    areas: Polygons,
    owners: Vec<u32>,
}

impl Stretches {
    pub(super) fn new(
        problem: &Problem,
        network: &Network,
        control: &Control,
        memory: &mut Reserved,
    ) -> Result<Self> {
        let (mut polygons, mut owners) = (Vec::<Cow<Polygon>>::new(), Vec::new());
        for (given, candidate) in problem.candidates.iter().flatten().zip(0..) {
            visit_parts(&given.shape, &mut |part| {
                if let Part::Polygon(polygon) = part {
                    memory.grow(Polygons::bytes_for(&polygon))?;
                    polygons.push(polygon);
                    owners.push(candidate);
                }
                control.check()
            })?;
        }
        let mut stretches = Self {
            cut: None,
            edges: network.edges.len() as u32,
            exclusions: super::super::exclusions(problem, control, memory)?,
            areas: Polygons::new(problem.metric, polygons.iter().map(Cow::as_ref), control)?,
            owners,
        };
        if problem.candidates.is_none() && stretches.exclusions.is_empty() {
            return Ok(stretches);
        }

        let mut cut = Vec::new();
        for edge in
            (0..stretches.edges).filter(|_| problem.candidates.is_none() || !polygons.is_empty())
        {
            control.check()?;
            let inside = match problem.candidates {
                None => vec![(None, Span::whole(edge))],
                Some(_) => stretches.inside(network, edge),
            };
            let outside =
                if inside.is_empty() { Vec::new() } else { stretches.outside(network, edge) };
            for (candidate, span) in inside {
                for span in outside.iter().filter_map(|open| span.within([open.from, open.to])) {
                    memory.grow(2 * size_of::<(Option<u32>, Span)>())?;
                    cut.push((candidate, span));
                }
            }
        }
        if cut.len() > MAX_ROWS {
            return Err(Error::TooMany { what: "stretches of road", limit: MAX_ROWS });
        }
        stretches.cut = Some(cut);
        Ok(stretches)
    }

    /// Moves each end to any item that is at the same place.
    pub(super) fn align(&mut self, network: &Network, joins: &Joins) {
        for (_, span) in self.cut.iter_mut().flatten() {
            let [from, to] =
                span.ends().map(|spot| joins.aligned(network, Join::at(spot)).spot.along);
            (span.from, span.to) = (from, to.max(from));
        }
    }

    /// The spans of an edge that each candidate holds.
    fn inside(&self, network: &Network, edge: u32) -> Vec<(Option<u32>, Span)> {
        let mut spans = Vec::new();
        for (line, ends) in network.segments(edge) {
            let held =
                self.areas.stretches_inside(line).into_iter().chain(self.areas.contacts(line));
            spans.extend(held.map(|(polygon, shares)| {
                (Some(self.owners[polygon as usize]), span_of(edge, ends, shares))
            }));
        }
        spans.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.from.total_cmp(&b.1.from)));
        merge(&mut spans);
        spans
    }

    /// The spans of an edge that are inside no exclusion, ascending.
    pub(super) fn outside(&self, network: &Network, edge: u32) -> Vec<Span> {
        if self.exclusions.is_empty() {
            return vec![Span::whole(edge)];
        }
        let mut spans = Vec::new();
        for (line, ends) in network.segments(edge) {
            let open = self.exclusions.stretches_outside(line).into_iter();
            spans.extend(open.map(|shares| ((), span_of(edge, ends, shares))));
        }
        merge(&mut spans);
        spans.into_iter().map(|entry| entry.1).collect()
    }

    pub(super) fn len(&self) -> usize {
        self.cut.as_ref().map_or(self.edges as usize, Vec::len)
    }

    #[inline]
    pub(super) fn span(&self, stretch: u32) -> Span {
        self.cut.as_ref().map_or(Span::whole(stretch), |cut| cut[stretch as usize].1)
    }

    #[inline]
    pub(super) fn candidate(&self, stretch: u32) -> Option<usize> {
        self.cut.as_ref()?[stretch as usize].0.map(|candidate| candidate as usize)
    }

    /// The stretches of an edge, whether or not its road takes sites.
    #[inline]
    pub(super) fn all_on(&self, edge: u32) -> Range<u32> {
        let Some(cut) = &self.cut else { return edge..edge + 1 };
        let first = |edge: u32| cut.partition_point(|entry| entry.1.edge < edge) as u32;
        first(edge)..first(edge + 1)
    }

    /// The coordinates of a point of a stretch. At its very end they may be moved by a few float
    /// steps, to the right side of the outline that ends it.
    pub(super) fn point(&self, network: &Network, stretch: u32, along: f64) -> Coord {
        let span = self.span(stretch);
        let (spot, is_cut) = (Spot { edge: span.edge, along }, self.cut.is_some());
        let point = network.point(spot);
        if !is_cut || (span.from < along && along < span.to) {
            return point;
        }
        let is_inside = |near: Coord, candidate: usize| {
            self.areas
                .holders(near)
                .any(|(polygon, _)| self.owners[polygon as usize] as usize == candidate)
        };
        let is_allowed = |&near: &Coord| {
            !self.exclusions.is_interior(near)
                && self.candidate(stretch).is_none_or(|one| is_inside(near, one))
        };
        floats_around(point, network.line_at(spot)).find(is_allowed).unwrap_or(point)
    }
}

/// The span for two shares of a segment, which lies between the shares `ends` of its edge.
fn span_of(edge: u32, ends: [f64; 2], shares: [f64; 2]) -> Span {
    let along = |share: f64| {
        if share < 1.0 { (ends[0] + share * (ends[1] - ends[0])).min(ends[1]) } else { ends[1] }
    };
    Span { edge, from: along(shares[0]), to: along(shares[1]) }
}
