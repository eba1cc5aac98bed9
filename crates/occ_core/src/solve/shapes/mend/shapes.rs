//! The shapes as a [`PowerCell`](super::cell::PowerCell) sees them: their edges, and whether a point is inside.
//!
//! Edges that are all but straight on are joined, so the cost follows the form of a shape and not the
//! number of its vertices. Building takes O(n log n).

use geo::Coord;

use crate::geometry::{
    Bounds, BoxTree, Chord, Part, Polygons, Space, Vec3, rings_of, straight_runs, visit_parts,
};
use crate::runtime::Reserved;
use crate::solve::shapes::demand::{Demand, Mark};
use crate::{Control, Problem, Result};

/// How far a shape may lie from the chords that stand for it, as a share of the range: once by
/// curving on the globe, and once by joining.
const STRAY: f64 = 1e-3;
/// On the globe, no edge is judged by its middle alone while it spans more degrees than this.
const LONGEST_DEGREES: f64 = 1.0;
const EDGE_BYTES: usize = 2 * size_of::<ShapeEdge>() + BoxTree::ENTRY_BYTES;

/// A chord, and how far the shape may lie from it.
pub(super) struct ShapeEdge {
    pub chord: Chord,
    pub stray: f64,
}

pub(super) struct ShapeIndex<'a> {
    pub space: &'a Space,
    edges: Vec<ShapeEdge>,
    tree: BoxTree,
    polygons: &'a Polygons,
    /// The fragments that no allowed site could serve.
    set_aside: &'a [Mark],
    set_aside_tree: BoxTree,
    _memory: Reserved<'a>,
}

impl<'a> ShapeIndex<'a> {
    /// `space` has the least range of any site.
    pub(super) fn new(
        problem: &Problem,
        demand: &'a Demand,
        space: &'a Space,
        control: &'a Control,
    ) -> Result<Self> {
        let set_aside = &demand.set_aside[..];
        let mut memory = control.reserve(set_aside.len() * BoxTree::ENTRY_BYTES, "the shapes")?;
        let mut edges = Vec::new();
        let mut add_line = |line: &[Coord]| {
            let (vertices, curving) = embedded(line, space);
            let (all, before) = (0..vertices.len() - 1, edges.len());
            straight_runs(&vertices, all, STRAY * space.radius, control, &mut |run, stray| {
                let chord = Chord::new([vertices[run.start], vertices[run.end]], space);
                edges.push(ShapeEdge { chord, stray: stray + curving });
            })?;
            memory.grow((edges.len() - before) * EDGE_BYTES)
        };
        for (_, shape) in &problem.shapes {
            visit_parts(shape, &mut |part| match part {
                Part::Point(at) => add_line(&[at]),
                Part::Line(vertices) => add_line(&vertices),
                Part::Polygon(polygon) => {
                    let mut rings = rings_of(&polygon).filter(|ring| !ring.0.is_empty());
                    rings.try_for_each(|ring| add_line(&ring.0))
                }
            })?;
        }
        let of_edge = |edge: u32| {
            let ShapeEdge { chord, stray } = &edges[edge as usize];
            Bounds::of(chord.ends).widened(*stray)
        };
        let of_mark = |mark: u32| {
            let fragment = &set_aside[mark as usize].fragment;
            Bounds::of([space.embed(fragment.witness)]).widened(fragment.spread)
        };
        Ok(Self {
            tree: BoxTree::new(edges.len(), of_edge, control)?,
            set_aside_tree: BoxTree::new(set_aside.len(), of_mark, control)?,
            polygons: demand.fragmenter.polygons(),
            _memory: memory,
            space,
            edges,
            set_aside,
        })
    }

    /// The edges whose boxes pass the test, and a few more.
    #[inline]
    pub(super) fn edges(
        &self,
        meets: impl Fn(&Bounds) -> bool,
    ) -> impl Iterator<Item = &ShapeEdge> {
        self.tree.search(meets).map(|edge| &self.edges[edge as usize])
    }

    pub(super) fn is_inside(&self, at: Vec3) -> bool {
        !self.polygons.is_empty() && self.polygons.holders(self.space.coord(at)).next().is_some()
    }

    /// Whether a point of a shape may be of a fragment that no allowed site could serve.
    pub(super) fn is_set_aside(&self, at: Vec3) -> bool {
        let rounding = self.space.rounding(at);
        self.set_aside_tree.around(at, rounding).any(|mark| {
            let fragment = &self.set_aside[mark as usize].fragment;
            (self.space.embed(fragment.witness) - at).length() <= fragment.spread + rounding
        })
    }
}

/// Two or more points along a line, and how far it curves from the chords between them.
fn embedded(line: &[Coord], space: &Space) -> (Vec<Vec3>, f64) {
    let (mut vertices, mut curving, mut from) = (vec![space.embed(line[0])], 0f64, line[0]);
    let mut ahead: Vec<Coord> = line[usize::from(line.len() > 1)..].iter().rev().copied().collect();
    while let Some(&to) = ahead.last() {
        let (start, end, middle) =
            (vertices[vertices.len() - 1], space.embed(to), (from + to) / 2.0);
        if !space.is_planar() {
            let stray = (space.embed(middle) - (start + end) * 0.5).length();
            let is_long = (to.x - from.x).hypot(to.y - from.y) > LONGEST_DEGREES;
            if is_long || stray > (STRAY * space.radius).max(space.tolerance(end)) {
                ahead.push(middle);
                continue;
            }
            curving = curving.max(stray);
        }
        vertices.push(end);
        (from, _) = (to, ahead.pop());
    }
    (vertices, curving)
}
