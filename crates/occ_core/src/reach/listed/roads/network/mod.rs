//! The road network as a graph, in an order that does not depend on that of the roads.
//!
//! An *edge* is a road, or the part of one between two junctions. Trips always start at the site
//! here: for trips to the site, each edge's two costs are swapped. The roads are [`cut`] at the
//! vertices that they share, or follow their [`numbered`] junctions, and [`noding`] adds those
//! junctions that were drawn without a vertex. Building takes O(n log n) in the vertices.

mod cut;
mod noding;
mod numbered;

use std::ops::Range;

use geo::{Coord, Line};

use crate::api::MAX_ROWS;
use crate::geometry::{Foot, Odometer, SegmentIndex};
use crate::runtime::{Lists, Reserved};
use crate::{Control, Error, Metric, Result, Roads};

/// The memory that stays for an edge and for a vertex, and the most that building adds to each.
const EDGE_BYTES: (usize, usize) = (100, 100);
const VERTEX_BYTES: (usize, usize) = (36, 40);
pub(super) const PURPOSE: &str = "the road network";
/// Roads whose heights differ by more than this do not meet.
const HEADROOM: f64 = 2.0;

/// A point of the network: `along` is the share of the edge's length from its first end.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Spot {
    pub edge: u32,
    pub along: f64,
}

/// What `share` of an edge costs. Standing still is free even where the edge is closed.
#[inline]
pub(super) fn part(share: f64, cost: f64) -> f64 {
    if share > 0.0 { share * cost } else { 0.0 }
}

/// The share of an edge between one of its ends, 0 or 1, and the point `along` it.
#[inline]
pub(super) fn share_from(end: usize, along: f64) -> f64 {
    if end == 0 { along } else { 1.0 - along }
}

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    /// By end: its node, and the cost of the whole edge from there, infinite if that is closed.
    pub nodes: [u32; 2],
    pub costs: [f64; 2],
    pub is_joinable: bool,
    /// By end: its vertex, and whether a line ends there.
    vertices: [u32; 2],
    is_line_end: [bool; 2],
    /// One of the roads that it is part of.
    road: u32,
}

impl Edge {
    /// The cost between two points of the edge, without leaving it.
    #[inline]
    pub(super) fn cost(&self, from: f64, to: f64) -> f64 {
        part((to - from).abs(), self.costs[usize::from(to < from)])
    }

    /// A segment goes by the vertex at which it starts.
    fn segments(&self) -> Range<u32> {
        self.vertices[0]..self.vertices[1]
    }
}

/// One end of an edge, as its node sees it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Link {
    /// Twice the edge, plus the end.
    number: u32,
    /// The node at the other end, and the costs of the way there and of the way back.
    pub(super) next: u32,
    pub(super) costs: [f64; 2],
}

impl Link {
    #[inline]
    pub(crate) fn edge(self) -> u32 {
        self.number / 2
    }

    #[inline]
    pub(crate) fn end(self) -> usize {
        self.number as usize % 2
    }
}

#[derive(Clone, Copy)]
struct Vertex {
    at: Coord,
    /// The length of its edge up to here.
    length: f64,
    edge: u32,
}

/// Where a segment is nearest to some point.
#[derive(Clone, Copy)]
pub(super) struct Nearest {
    pub edge: u32,
    pub segment: u32,
    pub foot: Foot,
}

pub(crate) struct Network<'a> {
    pub odometer: Odometer,
    /// In a spatial order, as are the nodes.
    pub edges: Vec<Edge>,
    /// By node.
    pub links: Lists<Link>,
    /// Edge by edge. Each has at least two.
    vertices: Vec<Vertex>,
    /// The segments as they were drawn, and for each the vertices between which it now runs.
    index: SegmentIndex,
    indexed: Vec<[u32; 2]>,
    memory: Reserved<'a>,
}

impl<'a> Network<'a> {
    /// There must be an open road.
    pub(super) fn new(metric: Metric, roads: &Roads, control: &'a Control) -> Result<Self> {
        let count: usize = roads.lines.iter().map(|road| road.line.0.len()).sum();
        if count > MAX_ROWS {
            return Err(Error::TooMany { what: "vertices of roads", limit: MAX_ROWS });
        }
        let (mut memory, odometer) = (control.reserve(0, PURPOSE)?, Odometer::new(metric));
        let drawing = cut::Drawing::new(roads, &odometer, control, &mut memory)?;
        let cut::Drawing { edges, vertices, heights, nodes, median_line } = drawing;

        memory.grow((vertices.len() - edges.len()) * (SegmentIndex::SEGMENT_BYTES + 8))?;
        let segments = edges.iter().flat_map(Edge::segments);
        let indexed: Vec<[u32; 2]> = segments.map(|start| [start, start + 1]).collect();
        let line = |entry: u32| {
            let [start, end] = indexed[entry as usize].map(|vertex| vertices[vertex as usize].at);
            odometer.segment(start, end)
        };
        let index = SegmentIndex::new(indexed.len(), line, control)?;
        let links = links(&edges, nodes);
        let mut network = Self { odometer, edges, links, vertices, index, indexed, memory };
        if roads.lines[0].junctions.is_none() {
            noding::add_junctions(&mut network, roads.junctions, &heights, median_line, control)?;
        }
        Ok(network)
    }

    #[inline]
    pub(crate) fn edge(&self, edge: u32) -> &Edge {
        &self.edges[edge as usize]
    }

    #[inline]
    fn vertex(&self, vertex: u32) -> &Vertex {
        &self.vertices[vertex as usize]
    }

    pub(super) fn length(&self, edge: u32) -> f64 {
        self.vertex(self.edge(edge).vertices[1]).length
    }

    /// An edge's segments, each with the shares of the edge at which it starts and ends.
    pub(super) fn segments(&self, edge: u32) -> impl Iterator<Item = (Line, [f64; 2])> {
        self.edge(edge).segments().map(|segment| (self.line(segment), self.shares(segment)))
    }

    #[inline]
    fn line(&self, segment: u32) -> Line {
        self.odometer.segment(self.vertex(segment).at, self.vertex(segment + 1).at)
    }

    /// The shares of its edge up to the start and the end of a segment.
    #[inline]
    fn shares(&self, segment: u32) -> [f64; 2] {
        let (start, end) = (self.vertex(segment), self.vertex(segment + 1));
        let length = self.length(start.edge);
        let share = |part: f64| if part >= length { 1.0 } else { part / length };
        [if start.length == 0.0 { 0.0 } else { share(start.length) }, share(end.length)]
    }

    /// Visits the segments within `reach` of a point and a few more, roughly the nearest first.
    /// `visit` returns the reach from then on.
    #[inline]
    pub(super) fn visit_near(
        &self,
        point: Coord,
        mut reach: f64,
        mut visit: impl FnMut(Nearest) -> f64,
    ) {
        self.index.visit_near(&self.odometer, point, reach, |entry, view| {
            let [first, last] = self.indexed[entry as usize];
            for segment in first..last {
                let edge = self.vertex(segment).edge;
                if edge == self.vertex(segment + 1).edge {
                    reach =
                        visit(Nearest { edge, segment, foot: view.foot_on(self.line(segment)) });
                }
            }
            reach
        });
    }

    pub(super) fn spot(&self, Nearest { edge, segment, foot }: Nearest) -> Spot {
        let ([from, to], share) = (self.shares(segment), foot.share);
        Spot { edge, along: if share < 1.0 { (from + share * (to - from)).min(to) } else { to } }
    }

    /// One float step of a point there, as a length.
    pub(super) fn float_step(&self, nearest: Nearest) -> f64 {
        self.odometer.float_step(self.line(nearest.segment))
    }

    /// The segment that holds a spot.
    #[inline]
    fn segment_at(&self, Spot { edge, along }: Spot) -> u32 {
        let ([first, last], length) = (self.edge(edge).vertices, along * self.length(edge));
        let inner = &self.vertices[first as usize + 1..last as usize];
        first + inner.partition_point(|vertex| vertex.length < length) as u32
    }

    /// The segment that holds a spot.
    pub(crate) fn line_at(&self, spot: Spot) -> Line {
        self.line(self.segment_at(spot))
    }

    /// The coordinates of a spot.
    pub(crate) fn point(&self, spot: Spot) -> Coord {
        let segment = self.segment_at(spot);
        let [from, to] = self.shares(segment);
        let share =
            if spot.along < to { ((spot.along - from) / (to - from)).max(0.0) } else { 1.0 };
        self.odometer.between(self.vertex(segment).at, self.vertex(segment + 1).at, share)
    }

    /// The course of an edge between two of its points, in either direction.
    pub(super) fn course(&self, edge: u32, from: f64, to: f64) -> Vec<Coord> {
        let [low, high] = [from.min(to), from.max(to)].map(|along| Spot { edge, along });
        let inner = self.segment_at(low) + 1..=self.segment_at(high);
        let mut course = vec![self.point(low)];
        course.extend(inner.map(|vertex| self.vertex(vertex).at));
        course.push(self.point(high));
        course.dedup();
        if to < from {
            course.reverse();
        }
        course
    }
}

/// By node: the ends of its edges.
fn links(edges: &[Edge], nodes: usize) -> Lists<Link> {
    let ends = edges.iter().zip(0..).flat_map(|(edge, number)| {
        [0, 1].map(|end| {
            let (next, costs) = (edge.nodes[1 - end], [edge.costs[end], edge.costs[1 - end]]);
            (edge.nodes[end], Link { number: 2 * number + end as u32, next, costs })
        })
    });
    Lists::grouped(nodes, ends)
}

#[cfg(test)]
mod tests {
    use geo::{MultiLineString, wkt};

    use super::*;
    use crate::Road;

    fn roads(lines: MultiLineString) -> Roads {
        Roads::new(lines.into_iter().map(Road::new).collect())
    }

    type Ends = [(f64, f64); 2];

    /// Each edge's ends and costs.
    fn edges(roads: &Roads) -> Vec<(Ends, [f64; 2])> {
        let control = Control::default();
        let network = Network::new(Metric::Planar, roads, &control).unwrap();
        let ends = |edge: u32| [0.0, 1.0].map(|along| network.point(Spot { edge, along }).x_y());
        (0..network.edges.len() as u32).map(|edge| (ends(edge), network.edge(edge).costs)).collect()
    }

    #[test]
    fn bare_lines_are_cut_at_shared_vertices_and_their_cost_is_spread() {
        let mut roads =
            roads(wkt!(MULTILINESTRING((0. 0., 1. 0., 1. 0., 3. 0., 4. 0.), (3. 0., 3. 5.))));
        (roads.lines[0].cost, roads.lines[0].reverse_cost) = (Some(8.0), Some(-1.0));
        let found = edges(&roads);
        assert_eq!(found.len(), 3);
        assert!(found.contains(&([(0.0, 0.0), (3.0, 0.0)], [6.0, f64::INFINITY])));
        assert!(found.contains(&([(3.0, 0.0), (3.0, 5.0)], [5.0, 5.0])));
        roads.lines.reverse();
        assert_eq!(edges(&roads), found);
    }

    #[test]
    fn a_street_that_is_drawn_once_each_way_is_one_edge() {
        let mut roads = roads(wkt!(MULTILINESTRING((0. 0., 1. 1., 2. 0.), (2. 0., 1. 1., 0. 0.))));
        for (road, (junctions, cost)) in roads.lines.iter_mut().zip([([7, 8], 2.0), ([8, 7], 3.0)])
        {
            (road.junctions, road.cost, road.reverse_cost) =
                (Some(junctions), Some(cost), Some(-1.0));
        }
        assert_eq!(edges(&roads), [([(0.0, 0.0), (2.0, 0.0)], [2.0, 3.0])]);
    }
}
