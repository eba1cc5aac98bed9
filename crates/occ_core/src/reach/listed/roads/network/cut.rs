//! From lines to edges: bare lines are cut at each vertex that they share at one height.

use geo::Coord;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{EDGE_BYTES, Edge, HEADROOM, PURPOSE, VERTEX_BYTES, Vertex, numbered, part};
use crate::geometry::{KdTree, Odometer, Vec3};
use crate::runtime::Reserved;
use crate::{Control, Result, Road, Roads, Travel};

/// The edges that the roads' own vertices and numbers make.
pub(super) struct Drawing {
    pub edges: Vec<Edge>,
    pub vertices: Vec<Vertex>,
    /// By vertex, and not a number where it has none. Empty if none has one.
    pub heights: Vec<f64>,
    pub nodes: usize,
    /// The length of the median road.
    pub median_line: f64,
}

/// What a vertex has in common with just those that it meets.
type Place = ([u64; 2], u32);

/// The roads while they are cut. Until they are copied, an edge's vertices are those of its road,
/// and may descend.
struct Cutting<'a> {
    roads: &'a [Road],
    odometer: &'a Odometer,
    control: &'a Control,
    /// For each position that has several levels: the least height of each but the lowest.
    levels: FxHashMap<[u64; 2], Vec<f64>>,
    /// By road: whether it is drawn from its target to its source.
    is_backward: Vec<bool>,
}

impl Drawing {
    pub(super) fn new(
        given: &Roads,
        odometer: &Odometer,
        control: &Control,
        memory: &mut Reserved,
    ) -> Result<Self> {
        let roads = &given.lines[..];
        let count: usize = roads.iter().map(|road| road.line.0.len()).sum();
        memory.grow(count * VERTEX_BYTES.0)?;
        let mut building = control.reserve(count * VERTEX_BYTES.1, PURPOSE)?;
        let levels = levels(roads, odometer, control)?;
        let mut cutting = Cutting { roads, odometer, control, levels, is_backward: Vec::new() };
        let (mut edges, mut lengths) = cutting.cut(&mut || {
            memory.grow(EDGE_BYTES.0 + VERTEX_BYTES.0)?;
            building.grow(EDGE_BYTES.1)
        })?;
        let middle = (lengths.len() - 1) / 2;
        let median_line = *lengths.select_nth_unstable_by(middle, f64::total_cmp).1;
        cutting.is_backward = numbered::backward(roads, odometer, median_line, control)?;
        for edge in &mut edges {
            if cutting.is_backward[edge.road as usize] != (given.travel == Travel::ToSite) {
                edge.costs.reverse();
            }
        }
        cutting.sort(&mut edges)?;
        cutting.copy(edges, median_line)
    }
}

impl Cutting<'_> {
    fn open_roads(&self) -> impl Iterator<Item = (&Road, u32)> {
        self.roads.iter().zip(0..).filter(|entry| entry.0.is_open())
    }

    #[inline]
    fn place(&self, road: &Road, vertex: usize) -> Place {
        let key = self.odometer.key(road.line.0[vertex]);
        let level = road.heights.get(vertex).and_then(|height| {
            Some(self.levels.get(&key)?.partition_point(|least| least <= height) as u32)
        });
        (key, level.unwrap_or(0))
    }

    /// What one end of an edge has in common with just the ends that it meets.
    fn junction(&self, edge: &Edge, end: usize) -> Place {
        let road = &self.roads[edge.road as usize];
        let is_last = (end == 1) == (edge.vertices[0] <= edge.vertices[1]);
        match road.junctions {
            Some(ids) => {
                ([ids[usize::from(is_last != self.is_backward[edge.road as usize])], 0], 0)
            }
            None => self.place(road, edge.vertices[end] as usize),
        }
    }

    /// The vertices of an edge in its road, of which one comes twice if it is the only one.
    #[inline]
    fn run(&self, edge: &Edge) -> impl DoubleEndedIterator<Item = (Coord, f64)> + use<'_> {
        let ([first, last], road) = (edge.vertices, &self.roads[edge.road as usize]);
        (0..first.abs_diff(last).max(1) + 1).map(move |step| {
            let vertex = if first <= last { (first + step).min(last) } else { first - step };
            let height = road.heights.get(vertex as usize).copied();
            (road.line.0[vertex as usize], height.unwrap_or(f64::NAN))
        })
    }

    /// For each place inside a bare line: how often the lines pass it.
    fn visits(&self) -> Result<FxHashMap<Place, u8>> {
        let bare =
            || self.open_roads().map(|entry| entry.0).filter(|road| road.junctions.is_none());
        let inner = bare().map(|road| road.line.0.len().saturating_sub(2)).sum();
        let mut visits = FxHashMap::with_capacity_and_hasher(inner, Default::default());
        for road in bare() {
            self.control.check()?;
            visits.extend((1..road.line.0.len() - 1).map(|vertex| (self.place(road, vertex), 0u8)));
        }
        for road in bare().filter(|_| inner > 0) {
            self.control.check()?;
            let mut before = None;
            for place in (0..road.line.0.len()).map(|vertex| self.place(road, vertex)) {
                if before.replace(place) != Some(place)
                    && let Some(count) = visits.get_mut(&place)
                {
                    *count = count.saturating_add(1);
                }
            }
        }
        Ok(visits)
    }

    /// The edges without their nodes, and the length of each open road. `reserve` is called before
    /// each edge is made.
    fn cut(&self, reserve: &mut dyn FnMut() -> Result<()>) -> Result<(Vec<Edge>, Vec<f64>)> {
        let (visits, mut parts) = (self.visits()?, Vec::new());
        let (mut edges, mut lengths) = (Vec::with_capacity(self.roads.len()), Vec::new());
        for (road, number) in self.open_roads() {
            self.control.check()?;
            let (line, mut first, mut length) = (&road.line.0, 0, 0.0);
            for last in usize::from(line.len() > 1)..line.len() {
                length += self.odometer.length(line[last.saturating_sub(1)], line[last]);
                let is_junction = || {
                    let place = self.place(road, last);
                    visits.get(&place).is_some_and(|&count| count > 1)
                        && (length > 0.0 || place != self.place(road, first))
                };
                if last + 1 == line.len() || is_junction() {
                    parts.push(([first as u32, last as u32], length));
                    (first, length) = (last, 0.0);
                }
            }
            let whole: f64 = parts.iter().map(|part| part.1).sum();
            lengths.push(whole);
            for (vertices, length) in parts.drain(..) {
                reserve()?;
                let costs = [road.cost, road.reverse_cost.or(road.cost)].map(|cost| match cost {
                    None => length,
                    Some(cost) if cost < 0.0 => f64::INFINITY,
                    Some(cost) => {
                        part(if length < whole { length / whole } else { 1.0 }, cost) + 0.0
                    }
                });
                edges.push(Edge {
                    nodes: [0; 2],
                    is_joinable: road.is_joinable,
                    is_line_end: [vertices[0] == 0, vertices[1] as usize + 1 == line.len()],
                    road: number,
                    costs,
                    vertices,
                });
            }
        }
        Ok((edges, lengths))
    }

    /// Puts the edges in a spatial order that depends on their courses alone. Those with the same
    /// course between the same junctions become one, as some sources draw a street once each way.
    fn sort(&self, edges: &mut Vec<Edge>) -> Result<()> {
        let course = |edge: &Edge| self.run(edge).map(|vertex| self.odometer.key(vertex.0));
        let heights = |edge: &Edge| self.run(edge).map(|vertex| vertex.1.to_bits());
        let junctions = |edge: &Edge| [0, 1].map(|end| self.junction(edge, end));
        let turned = |edge: &Edge| {
            let mut edge = *edge;
            if course(&edge).rev().lt(course(&edge)) {
                edge.vertices.reverse();
                edge.costs.reverse();
                edge.is_line_end.reverse();
            }
            (course(&edge).next().expect("an edge has a vertex"), edge)
        };
        let mut keyed: Vec<_> = std::mem::take(edges).par_iter().map(turned).collect();
        self.control.check()?;
        keyed.par_sort_unstable_by(|(a_start, a), (b_start, b)| {
            let by_course = a_start.cmp(b_start).then_with(|| course(a).cmp(course(b)));
            let by_ends = by_course.then_with(|| junctions(a).cmp(&junctions(b)));
            by_ends.then_with(|| heights(a).cmp(heights(b)))
        });
        self.control.check()?;
        keyed.dedup_by(|(next_start, next), (start, kept)| {
            let is_twin = next_start == start
                && course(next).eq(course(kept))
                && junctions(next) == junctions(kept);
            if is_twin {
                kept.costs = [0, 1].map(|end| kept.costs[end].min(next.costs[end]));
                kept.is_line_end = [0, 1].map(|end| kept.is_line_end[end] | next.is_line_end[end]);
                kept.is_joinable |= next.is_joinable;
            }
            is_twin
        });
        KdTree::build(&mut keyed, |&([x, y], _)| Vec3([f64::from_bits(x), f64::from_bits(y), 0.0]));
        *edges = keyed.iter().map(|entry| entry.1).collect();
        self.control.check()
    }

    /// Gives the edges their nodes, and vertices of their own.
    fn copy(&self, mut edges: Vec<Edge>, median_line: f64) -> Result<Drawing> {
        let has_heights = self.roads.iter().any(|road| !road.heights.is_empty());
        let count = edges.iter().map(|edge| self.run(edge).size_hint().0).sum();
        let (mut vertices, mut heights) = (Vec::<Vertex>::with_capacity(count), Vec::new());
        let mut nodes = FxHashMap::with_capacity_and_hasher(edges.len(), Default::default());
        for (edge, number) in edges.iter_mut().zip(0..) {
            self.control.check()?;
            edge.nodes = [0, 1].map(|end| {
                let next = nodes.len() as u32;
                *nodes.entry(self.junction(edge, end)).or_insert(next)
            });
            let first = vertices.len();
            for (at, height) in self.run(edge) {
                let before = vertices[first..].last();
                let length =
                    before.map_or(0.0, |one| one.length + self.odometer.length(one.at, at));
                vertices.push(Vertex { at, length, edge: number });
                heights.extend(has_heights.then_some(height));
            }
            edge.vertices = [first as u32, vertices.len() as u32 - 1];
        }
        Ok(Drawing { edges, vertices, heights, nodes: nodes.len(), median_line })
    }
}

/// See [`Cutting::levels`]. A level ends where the next height is more than the headroom above.
fn levels(
    roads: &[Road],
    odometer: &Odometer,
    control: &Control,
) -> Result<FxHashMap<[u64; 2], Vec<f64>>> {
    let bare = roads.iter().filter(|road| road.junctions.is_none() && road.is_open());
    let raised = bare.flat_map(|road| road.line.0.iter().zip(&road.heights));
    let mut all: Vec<_> = raised.map(|(&at, &height)| (odometer.key(at), height)).collect();
    all.retain(|entry| entry.1.is_finite());
    control.check()?;
    all.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut levels = FxHashMap::<_, Vec<f64>>::default();
    for pair in all.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
        if pair[1].1 - pair[0].1 > HEADROOM {
            levels.entry(pair[0].0).or_default().push(pair[1].1);
        }
    }
    control.check().map(|()| levels)
}
