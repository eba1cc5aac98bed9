//! The road network as a graph, in an order that does not depend on that of the roads.
//!
//! An *edge* is a road, or the part of one between two vertices that it shares. Trips always start
//! at the site here: for trips to the site, each edge's two costs are swapped. Building takes
//! O(n log n) in the vertices.

use geo::{Coord, Line};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::api::MAX_ROWS;
use crate::geometry::{KdTree, Odometer, Vec3};
use crate::runtime::{Lists, Reserved};
use crate::{Control, Error, Metric, Result, Road, Roads, Travel};

/// The memory that stays for an edge and for a vertex, and the most that building adds to each.
const EDGE_BYTES: (usize, usize) = (72, 100);
const VERTEX_BYTES: (usize, usize) = (8, 40);
const PURPOSE: &str = "the road network";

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
    road: u32,
    /// By end: its vertex in the road. They may descend.
    vertices: [u32; 2],
    /// The number of its first segment.
    first_segment: u32,
}

impl Edge {
    /// The cost between two points of the edge, without leaving it.
    #[inline]
    pub(super) fn cost(&self, from: f64, to: f64) -> f64 {
        part((to - from).abs(), self.costs[usize::from(to < from)])
    }

    fn segments(&self) -> usize {
        (self.vertices[0].abs_diff(self.vertices[1]) as usize).max(1)
    }

    #[inline]
    fn vertex(&self, roads: &[Road], index: usize) -> Coord {
        let [first, last] = self.vertices.map(|vertex| vertex as usize);
        let vertex = if first <= last { (first + index).min(last) } else { first - index };
        roads[self.road as usize].line.0[vertex]
    }
}

/// One end of an edge, as its node sees it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Link(u32);

impl Link {
    #[inline]
    pub(crate) fn edge(self) -> u32 {
        self.0 / 2
    }

    #[inline]
    pub(crate) fn end(self) -> usize {
        self.0 as usize % 2
    }
}

pub(crate) struct Network<'a> {
    roads: &'a [Road],
    pub odometer: Odometer,
    /// In a spatial order, as are the nodes.
    pub edges: Vec<Edge>,
    /// By node.
    pub links: Lists<Link>,
    /// By segment: the length of its edge up to its far end.
    lengths: Vec<f64>,
    _memory: Reserved<'a>,
}

impl<'a> Network<'a> {
    pub(super) fn new(metric: Metric, given: &'a Roads, control: &'a Control) -> Result<Self> {
        let (roads, odometer) = (&given.lines[..], Odometer::new(metric));
        let vertices: usize = roads.iter().map(|road| road.line.0.len()).sum();
        if vertices > MAX_ROWS {
            return Err(Error::TooMany { what: "vertices of roads", limit: MAX_ROWS });
        }
        let mut memory = control.reserve(vertices * VERTEX_BYTES.0, PURPOSE)?;
        let mut building = control.reserve(vertices * VERTEX_BYTES.1, PURPOSE)?;
        let mut edges = cut(given, &odometer, control, &mut || {
            memory.grow(EDGE_BYTES.0)?;
            building.grow(EDGE_BYTES.1)
        })?;
        sort(&mut edges, roads, &odometer, control)?;

        let mut nodes = FxHashMap::with_capacity_and_hasher(edges.len(), Default::default());
        let mut lengths = Vec::with_capacity(edges.iter().map(Edge::segments).sum());
        for edge in &mut edges {
            control.check()?;
            edge.nodes = [0, 1].map(|end| {
                let next = nodes.len() as u32;
                *nodes.entry(junction(edge, end, roads, &odometer)).or_insert(next)
            });
            edge.first_segment = lengths.len() as u32;
            lengths.extend((0..edge.segments()).scan(0.0, |length, index| {
                *length +=
                    odometer.length(edge.vertex(roads, index), edge.vertex(roads, index + 1));
                Some(*length)
            }));
        }
        let ends = edges.iter().zip(0..).flat_map(|(edge, number)| {
            [(edge.nodes[0], Link(2 * number)), (edge.nodes[1], Link(2 * number + 1))]
        });
        let links = Lists::grouped(nodes.len(), ends);
        Ok(Self { roads, odometer, edges, links, lengths, _memory: memory })
    }

    #[inline]
    pub(crate) fn edge(&self, edge: u32) -> &Edge {
        &self.edges[edge as usize]
    }

    fn lengths(&self, edge: u32) -> &[f64] {
        let edge = self.edge(edge);
        &self.lengths[edge.first_segment as usize..][..edge.segments()]
    }

    pub(super) fn length(&self, edge: u32) -> f64 {
        self.lengths(edge).last().copied().unwrap_or(0.0)
    }

    pub(super) fn segment_count(&self) -> usize {
        self.lengths.len()
    }

    /// An edge's segments, each with the shares of the edge at which it starts and ends.
    pub(super) fn segments(&self, edge: u32) -> impl Iterator<Item = (Line, [f64; 2])> {
        (0..self.edge(edge).segments()).map(move |index| self.segment(edge, index))
    }

    fn segment(&self, edge: u32, index: usize) -> (Line, [f64; 2]) {
        let [start, end] = [index, index + 1].map(|at| self.edge(edge).vertex(self.roads, at));
        (self.odometer.segment(start, end), self.shares(edge, index))
    }

    /// The shares of an edge up to the start and the end of one of its segments.
    #[inline]
    fn shares(&self, edge: u32, index: usize) -> [f64; 2] {
        let lengths = self.lengths(edge);
        let length = lengths[lengths.len() - 1];
        let share = |part: f64| if part >= length { 1.0 } else { part / length };
        [if index == 0 { 0.0 } else { share(lengths[index - 1]) }, share(lengths[index])]
    }

    /// The point `share` of the way along a segment of `edge`. Segments are numbered edge by edge.
    pub(super) fn spot(&self, edge: u32, segment: u32, share: f64) -> Spot {
        let index = (segment - self.edge(edge).first_segment) as usize;
        let [from, to] = self.shares(edge, index);
        Spot { edge, along: if share < 1.0 { (from + share * (to - from)).min(to) } else { to } }
    }

    /// The index in its edge of the segment that holds a spot.
    #[inline]
    fn segment_at(&self, Spot { edge, along }: Spot) -> usize {
        let (last, earlier) = self.lengths(edge).split_last().expect("an edge has a segment");
        earlier.partition_point(|&length| length < along * last)
    }

    /// The segment that holds a spot.
    pub(crate) fn line_at(&self, spot: Spot) -> Line {
        self.segment(spot.edge, self.segment_at(spot)).0
    }

    /// The coordinates of a spot.
    pub(crate) fn point(&self, spot: Spot) -> Coord {
        let index = self.segment_at(spot);
        let [from, to] = self.shares(spot.edge, index);
        let share =
            if spot.along < to { ((spot.along - from) / (to - from)).max(0.0) } else { 1.0 };
        let vertex = |at: usize| self.edge(spot.edge).vertex(self.roads, at);
        self.odometer.between(vertex(index), vertex(index + 1), share)
    }

    /// The course of an edge between two of its points, in either direction.
    pub(super) fn course(&self, edge: u32, from: f64, to: f64) -> Vec<Coord> {
        let [low, high] = [from.min(to), from.max(to)].map(|along| Spot { edge, along });
        let inner = self.segment_at(low) + 1..=self.segment_at(high);
        let mut course = vec![self.point(low)];
        course.extend(inner.map(|index| self.edge(edge).vertex(self.roads, index)));
        course.push(self.point(high));
        course.dedup();
        if to < from {
            course.reverse();
        }
        course
    }
}

/// What one end of an edge has in common with just the ends that it meets.
fn junction(edge: &Edge, end: usize, roads: &[Road], odometer: &Odometer) -> [u64; 2] {
    let road = &roads[edge.road as usize];
    let is_last = (end == 1) == (edge.vertices[0] <= edge.vertices[1]);
    match road.junctions {
        Some(junctions) => [junctions[usize::from(is_last)], 0],
        None => odometer.key(road.line.0[edge.vertices[end] as usize]),
    }
}

/// The edges of the roads, without their nodes. `reserve` is called before each is made.
fn cut(
    roads: &Roads,
    odometer: &Odometer,
    control: &Control,
    reserve: &mut dyn FnMut() -> Result<()>,
) -> Result<Vec<Edge>> {
    // Only a vertex inside a road can cut it.
    let bare = || roads.lines.iter().filter(|road| road.junctions.is_none());
    let inner = bare().map(|road| road.line.0.len().saturating_sub(2)).sum();
    let mut visits = FxHashMap::<_, u8>::with_capacity_and_hasher(inner, Default::default());
    for road in bare() {
        control.check()?;
        let inner = road.line.0.iter().skip(1).rev().skip(1);
        visits.extend(inner.map(|&vertex| (odometer.key(vertex), 0)));
    }
    for road in bare().filter(|_| inner > 0) {
        control.check()?;
        for repeats in road.line.0.chunk_by(|a, b| a == b) {
            if let Some(count) = visits.get_mut(&odometer.key(repeats[0])) {
                *count = count.saturating_add(1);
            }
        }
    }

    let (mut edges, mut parts) = (Vec::with_capacity(roads.lines.len()), Vec::new());
    for (road, number) in roads.lines.iter().zip(0..) {
        control.check()?;
        let (line, mut first, mut length) = (&road.line.0, 0, 0.0);
        for last in usize::from(line.len() > 1)..line.len() {
            length += odometer.length(line[last.saturating_sub(1)], line[last]);
            let is_shared =
                || visits.get(&odometer.key(line[last])).is_some_and(|&count| count > 1);
            if last + 1 == line.len() || (length > 0.0 && is_shared()) {
                parts.push(([first as u32, last as u32], length));
                (first, length) = (last, 0.0);
            }
        }
        let whole: f64 = parts.iter().map(|part| part.1).sum();
        for (vertices, length) in parts.drain(..) {
            reserve()?;
            let mut costs = [road.cost, road.reverse_cost.or(road.cost)].map(|cost| match cost {
                None => length,
                Some(cost) if cost < 0.0 => f64::INFINITY,
                Some(cost) => part(if length < whole { length / whole } else { 1.0 }, cost) + 0.0,
            });
            if roads.travel == Travel::ToSite {
                costs.reverse();
            }
            edges.push(Edge { nodes: [0; 2], costs, road: number, vertices, first_segment: 0 });
        }
    }
    Ok(edges)
}

/// Puts the edges in a spatial order that depends on their courses alone. Those with the same
/// course between the same junctions become one, as some sources draw a street once each way.
fn sort(
    edges: &mut Vec<Edge>,
    roads: &[Road],
    odometer: &Odometer,
    control: &Control,
) -> Result<()> {
    let course =
        |edge: Edge| (0..=edge.segments()).map(move |at| odometer.key(edge.vertex(roads, at)));
    let junctions = |edge: &Edge| [0, 1].map(|end| junction(edge, end, roads, odometer));
    let turned = |edge: &Edge| {
        let ([first, last], [forward, backward]) = (edge.vertices, edge.costs);
        let is_backward = course(*edge).rev().lt(course(*edge));
        let turned = Edge { vertices: [last, first], costs: [backward, forward], ..*edge };
        let edge = if is_backward { turned } else { *edge };
        (odometer.key(edge.vertex(roads, 0)), edge)
    };
    let mut keyed: Vec<_> = std::mem::take(edges).par_iter().map(turned).collect();
    control.check()?;
    keyed.par_sort_unstable_by(|(a_start, a), (b_start, b)| {
        let by_course = a_start.cmp(b_start).then_with(|| course(*a).cmp(course(*b)));
        by_course.then_with(|| junctions(a).cmp(&junctions(b)))
    });
    control.check()?;
    keyed.dedup_by(|(next_start, next), (start, kept)| {
        let is_twin = next_start == start
            && course(*next).eq(course(*kept))
            && junctions(next) == junctions(kept);
        if is_twin {
            kept.costs = [0, 1].map(|end| kept.costs[end].min(next.costs[end]));
        }
        is_twin
    });
    KdTree::build(&mut keyed, |&([x, y], _)| Vec3([f64::from_bits(x), f64::from_bits(y), 0.0]));
    *edges = keyed.iter().map(|entry| entry.1).collect();
    control.check()
}

#[cfg(test)]
mod tests {
    use geo::{MultiLineString, wkt};

    use super::*;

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
