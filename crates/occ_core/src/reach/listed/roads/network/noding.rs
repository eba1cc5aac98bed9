//! The junctions of bare lines that were drawn without a shared vertex: where one line ends on
//! another and, if that is asked for, where two cross. It takes one query of the index for each
//! node, and one for each segment that is tried for crossings.

use geo::{Coord, Line};
use rayon::prelude::*;

use super::{EDGE_BYTES, Edge, HEADROOM, Nearest, Network, PURPOSE, VERTEX_BYTES, Vertex, links};
use crate::api::MAX_ROWS;
use crate::runtime::DisjointSets;
use crate::{Control, Error, Junctions, Result};

/// A line that ends within this share of the median line's length from another ends on it.
const TOLERANCE: f64 = 1e-3;
/// Two junctions within this share of that on one edge are one.
const SAME_JUNCTION: f64 = 1e-4;
/// The segments that are tried to tell whether most crossings have no vertex: one in this many, but
/// at least this many.
const SAMPLE: (usize, usize) = (64, 2048);
/// What a fork counts for beside a crossing that has a vertex. Lines that are drawn with snapping
/// have forks anyway, but a layer of many forks and one bridge is not in doubt.
const FORK: f64 = 0.25;
/// The nodes or segments that one thread takes at a time.
const CHUNK: usize = 1024;

/// A point of a segment.
#[derive(Clone, Copy)]
struct Mark {
    segment: u32,
    share: f64,
}

struct Noding<'n, 'a> {
    network: &'n Network<'a>,
    heights: &'n [f64],
    tolerance: f64,
    control: &'n Control,
}

/// `heights` are by vertex, if there are any.
pub(super) fn add_junctions(
    network: &mut Network,
    junctions: Junctions,
    heights: &[f64],
    median_line: f64,
    control: &Control,
) -> Result<()> {
    let tolerance = TOLERANCE * median_line;
    let noding = Noding { network, heights, tolerance, control };
    if junctions == Junctions::Unstated {
        noding.refuse_bare_crossings()?;
    }
    let mut nodes = network.links.len();
    let is_crossed = junctions == Junctions::Crossings;
    let mut cuts = noding.gather(nodes, |node, found| noding.touches(node, is_crossed, found))?;
    if is_crossed {
        let crossings = noding.gather(network.indexed.len(), |entry, found| {
            let segment = network.indexed[entry as usize][0];
            found.extend(noding.crossings(segment).filter(|pair| pair[1].segment > segment));
        })?;
        cuts.extend(
            crossings
                .iter()
                .zip(nodes..)
                .flat_map(|(pair, node)| pair.map(|mark| (mark, node as u32))),
        );
        nodes += crossings.len();
    }
    if network.vertices.len() + 2 * cuts.len() > MAX_ROWS {
        return Err(Error::TooMany { what: "junctions of roads", limit: MAX_ROWS });
    }
    if cuts.is_empty() { Ok(()) } else { split(network, cuts, nodes, tolerance, control) }
}

impl Network<'_> {
    /// The length of its edge up to a mark.
    fn length_to(&self, Mark { segment, share }: Mark) -> f64 {
        let [from, to] = [segment, segment + 1].map(|vertex| self.vertex(vertex).length);
        (from + share * (to - from)).min(to)
    }

    /// The lengths from a mark to the two ends of its edge.
    fn lengths_from(&self, mark: Mark) -> [f64; 2] {
        let length = self.length_to(mark);
        [length, self.length(self.vertex(mark.segment).edge) - length]
    }

    fn point_of(&self, Mark { segment, share }: Mark) -> Coord {
        self.odometer.between(self.vertex(segment).at, self.vertex(segment + 1).at, share)
    }
}

impl Noding<'_, '_> {
    /// All that `find` appends for the numbers below `count`, in order.
    fn gather<T: Send>(
        &self,
        count: usize,
        find: impl Fn(u32, &mut Vec<T>) + Sync,
    ) -> Result<Vec<T>> {
        let of_chunk = |chunk: usize| {
            let (mut found, mut memory) = (Vec::new(), self.control.reserve(0, PURPOSE)?);
            for number in CHUNK * chunk..count.min(CHUNK * (chunk + 1)) {
                self.control.check()?;
                let before = found.len();
                find(number as u32, &mut found);
                if found.len() > before {
                    memory.grow(4 * size_of::<T>() * (found.len() - before))?;
                }
            }
            Ok((found, memory))
        };
        let chunks: Vec<_> =
            (0..count.div_ceil(CHUNK)).into_par_iter().map(of_chunk).collect::<Result<_>>()?;
        Ok(chunks.into_iter().flat_map(|chunk| chunk.0).collect())
    }

    /// Whether one of two marks is known to pass over the other.
    fn are_apart(&self, marks: [Mark; 2]) -> bool {
        let height = |Mark { segment, share }: Mark| {
            let ends = self.heights.get(segment as usize..segment as usize + 2);
            ends.map_or(f64::NAN, |ends| ends[0] + share * (ends[1] - ends[0]))
        };
        (height(marks[0]) - height(marks[1])).abs() > HEADROOM
    }

    /// Appends the nearest mark of each edge that a node lies on: if a line ends there, or `always`.
    fn touches(&self, node: u32, always: bool, found: &mut Vec<(Mark, u32)>) {
        let network = self.network;
        let mut links = network.links[node as usize].iter();
        let Some(link) =
            links.find(|link| always || network.edge(link.edge()).is_line_end[link.end()])
        else {
            return;
        };
        let (end, mut near) = (link.end() as u32, Vec::<Nearest>::new());
        let vertex = network.edge(link.edge()).vertices[link.end()];
        let own = Mark { segment: vertex - end, share: end.into() };
        let mark_of = |one: &Nearest| Mark { segment: one.segment, share: one.foot.share };
        network.visit_near(network.vertex(vertex).at, self.tolerance, |one| {
            let is_itself = || {
                let (nodes, lengths) =
                    (network.edge(one.edge).nodes, network.lengths_from(mark_of(&one)));
                (0..2).any(|end| nodes[end] == node && lengths[end] <= 2.0 * self.tolerance)
            };
            if one.foot.gap <= self.tolerance
                && !is_itself()
                && !self.are_apart([own, mark_of(&one)])
            {
                near.push(one);
            }
            self.tolerance
        });
        near.sort_by_key(|one| (one.edge, one.foot.gap.to_bits(), one.segment));
        near.dedup_by_key(|one| one.edge);
        found.extend(near.iter().map(|one| (mark_of(one), node)));
    }

    /// Where others cross a segment at its height, away from all nodes: its own mark, and theirs.
    fn crossings(&self, segment: u32) -> impl Iterator<Item = [Mark; 2]> {
        let network = self.network;
        let beside = network.index.beside(&network.odometer, network.line(segment));
        beside.filter_map(move |(entry, line)| {
            let other = network.indexed[entry as usize][0];
            let [share, other_share] = crossing(line, network.line(other))?;
            let marks = [Mark { segment, share }, Mark { segment: other, share: other_share }];
            let lengths = marks.map(|mark| network.lengths_from(mark));
            let is_bend = network.vertex(segment).edge == network.vertex(other).edge
                && (lengths[0][0] - lengths[1][0]).abs() <= self.tolerance;
            let is_inside = lengths.as_flattened().iter().all(|&length| length > self.tolerance);
            (is_inside && !is_bend && !self.are_apart(marks)).then_some(marks)
        })
    }

    /// Fails if more crossings have no vertex than have one, as a sample of the segments tells.
    fn refuse_bare_crossings(&self) -> Result<()> {
        let network = self.network;
        let worth = |degree: usize| [0.0, 0.0, 0.0, FORK].get(degree).copied().unwrap_or(1.0);
        let noded: f64 = network.links.iter().map(|links| worth(links.len())).sum();
        let count = network.indexed.len();
        let (tried, mut bare) = ((count / SAMPLE.0).max(SAMPLE.1).min(count), 0.0);
        // At random, since segments at regular steps could all be ones that cross nothing.
        let mut rng = fastrand::Rng::with_seed(0);
        for run in 0..tried {
            self.control.check()?;
            let entry = rng.u64((run * count / tried) as u64..((run + 1) * count / tried) as u64);
            for marks in self.crossings(network.indexed[entry as usize][0]) {
                // Either of its two segments finds a crossing.
                bare += 0.5 * count as f64 / tried as f64;
                if bare > noded {
                    let road =
                        |mark: Mark| network.edge(network.vertex(mark.segment).edge).road as usize;
                    let position = network.point_of(marks[0]);
                    return Err(Error::Crossing { roads: marks.map(road), position });
                }
            }
        }
        Ok(())
    }
}

/// The shares of two segments at which they cross. Rounding cannot hide a crossing at a bend, since
/// the two segments there put their vertex on the same side.
fn crossing(a: Line, b: Line) -> Option<[f64; 2]> {
    let share = |line: Line, across: Line| {
        let side = |at: Coord| {
            let offset = at - across.start;
            across.dx() * offset.y - across.dy() * offset.x
        };
        let (from, to) = (side(line.start), side(line.end));
        ((from > 0.0) != (to > 0.0)).then(|| from / (from - to))
    };
    Some([share(a, b)?, share(b, a)?])
}

/// Cuts the edges at these marks, each of which becomes its node. The nodes are below `nodes`.
fn split(
    network: &mut Network,
    mut cuts: Vec<(Mark, u32)>,
    nodes: usize,
    tolerance: f64,
    control: &Control,
) -> Result<()> {
    network.memory.grow(cuts.len() * (EDGE_BYTES.0 + 2 * VERTEX_BYTES.0))?;
    let count = network.vertices.len() + 2 * cuts.len();
    let _copies =
        control.reserve(count * VERTEX_BYTES.1 + network.edges.len() * EDGE_BYTES.1, PURPOSE)?;
    cuts.par_sort_unstable_by_key(|(mark, node)| {
        (mark.segment, (mark.share + 0.0).to_bits(), *node)
    });
    let mut edges = Vec::with_capacity(network.edges.len() + cuts.len());
    let (mut vertices, mut renumbered) =
        (Vec::with_capacity(count), Vec::with_capacity(network.vertices.len()));
    let (mut same, mut cuts) = (DisjointSets::new(nodes), cuts.into_iter().peekable());
    for (old, number) in network.edges.iter().zip(0..) {
        control.check()?;
        // Of the part that is being copied: its first vertex, its node, and the length before it.
        let (whole, mut start) =
            (network.length(number), (vertices.len() as u32, old.nodes[0], 0.0));
        let part = |(first, node, from): (u32, u32, f64), (last, next, to): (u32, u32, f64)| Edge {
            nodes: [node, next],
            vertices: [first, last],
            costs: old
                .costs
                .map(|cost| if to - from < whole { cost * ((to - from) / whole) } else { cost }),
            ..*old
        };
        for vertex in old.vertices[0]..=old.vertices[1] {
            let Vertex { at, length, .. } = *network.vertex(vertex);
            renumbered.push(vertices.len() as u32);
            vertices.push(Vertex { at, length: length - start.2, edge: edges.len() as u32 });
            while let Some((mark, node)) = cuts.next_if(|cut| cut.0.segment == vertex) {
                let (at, length) = (network.point_of(mark), network.length_to(mark));
                if length - start.2 <= SAME_JUNCTION * tolerance {
                    same.join(node, start.1);
                } else if whole - length <= SAME_JUNCTION * tolerance {
                    same.join(node, old.nodes[1]);
                } else {
                    let (last, edge) = (vertices.len() as u32, edges.len() as u32);
                    vertices.push(Vertex { at, length: length - start.2, edge });
                    vertices.push(Vertex { at, length: 0.0, edge: edge + 1 });
                    edges.push(part(start, (last, node, length)));
                    start = (last + 1, node, length);
                }
            }
        }
        edges.push(part(start, (vertices.len() as u32 - 1, old.nodes[1], whole)));
    }

    let (mut numbers, mut count) = (vec![None; nodes], 0);
    for node in edges.iter_mut().flat_map(|edge| &mut edge.nodes) {
        *node = *numbers[same.find(*node) as usize].get_or_insert_with(|| {
            count += 1;
            count - 1
        });
    }
    network
        .indexed
        .as_flattened_mut()
        .iter_mut()
        .for_each(|vertex| *vertex = renumbered[*vertex as usize]);
    (network.links, network.vertices) = (links(&edges, count as usize), vertices);
    network.edges = edges;
    Ok(())
}
