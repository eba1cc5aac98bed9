//! The candidates' segments near some demand groups, cut into pieces about as long as a site is wide.
//!
//! A stretch is widened by twice what a rim's arcs may be. So where a site inside a polygon slides to
//! a position that is taken to be outside, the boundary between the two is priced with all its groups.

use std::ops::Range;

use super::arcs::Circle;
use super::groups::DemandGroups;
use crate::Result;
use crate::geometry::{Bounds, KdTree, Vec3};
use crate::model::{Location, Support};
use crate::reach::surface::Surface;
use crate::runtime::Reserved;

/// The last position on a piece.
const END: f64 = u32::MAX as f64;
/// The groups whose segments are looked up at a time.
const LOOKUP: usize = 32;

struct Piece {
    start: Vec3,
    /// From its start to its end.
    along: Vec3,
    segment: u32,
}

pub(super) struct Pieces<'a> {
    surface: &'a Surface<'a>,
    /// In the order of `tree`.
    all: Vec<Piece>,
    tree: KdTree,
    /// By how much every reach is widened.
    pub error: f64,
    _memory: Reserved<'a>,
}

impl<'a> Pieces<'a> {
    pub(super) fn near(surface: &'a Surface<'a>, groups: &DemandGroups) -> Result<Self> {
        let control = surface.model.control;
        let (mut all, mut error, mut memory) =
            (Vec::new(), 0.0, control.reserve(0, "the lower bound")?);
        if let Some(candidates) =
            surface.candidates.as_ref().filter(|candidates| candidates.has_segments())
        {
            let (reach, whole) =
                (groups.longest_new_reach(surface.model), groups.bounds(0..groups.len()));
            let overreach = |at: Vec3| Circle::new(&surface.widest, at, reach).overreach();
            error =
                candidates.segment_error + 2.0 * overreach(whole.low).max(overreach(whole.high));
            let mut segments = rustc_hash::FxHashSet::default();
            for run in groups.tree.runs(LOOKUP) {
                control.check()?;
                let bounds = groups.bounds(run);
                segments.extend(
                    candidates
                        .segments_near(bounds.middle(), 0.5 * bounds.diagonal() + reach + error),
                );
            }
            let mut segments = Vec::from_iter(segments);
            segments.sort_unstable();
            let piece = |segment: u32| {
                let [start, end] = candidates.chord(segment).ends;
                Piece { start, along: end - start, segment }
            };
            let mut open: Vec<Piece> = segments.into_iter().map(piece).collect();
            while let Some(Piece { start, along, segment }) = open.pop() {
                control.check()?;
                let half = along * 0.5;
                let (middle, within) = (start + half, half.length() + reach + error);
                let mut is_near = false;
                groups.tree.around_while(middle, within, |run| {
                    is_near =
                        groups.centres[run].iter().any(|at| at.chord2(middle) <= within * within);
                    !is_near
                });
                if !is_near {
                    continue;
                }
                if half.length() > reach.max(error) {
                    open.extend([start, start + half].map(|start| Piece {
                        start,
                        along: half,
                        segment,
                    }));
                } else {
                    memory.grow(4 * size_of::<Piece>())?;
                    all.push(Piece { start, along, segment });
                }
            }
        }
        let tree = KdTree::build(&mut all, |piece| piece.start + piece.along * 0.5);
        Ok(Self { surface, all, tree, error, _memory: memory })
    }

    /// Runs of up to `size` neighbouring pieces.
    pub(super) fn runs(&self, size: usize) -> Vec<Range<usize>> {
        if self.all.is_empty() { Vec::new() } else { self.tree.runs(size) }
    }

    pub(super) fn bounds(&self, run: Range<usize>) -> Bounds {
        Bounds::of(self.all[run].iter().flat_map(|piece| [piece.start, piece.start + piece.along]))
    }

    /// The first and the last position on a piece within `reach` of `at`.
    #[inline]
    pub(super) fn stretch(&self, piece: usize, at: Vec3, reach: f64) -> Option<[u32; 2]> {
        let Piece { start, along, .. } = self.all[piece];
        let (offset, per_length2) = (at - start, 1.0 / along.dot(along));
        let foot = offset.dot(along) * per_length2;
        let half2 = ((reach + self.error).powi(2) - offset.chord2(along * foot)) * per_length2;
        if half2 < 0.0 {
            return None;
        }
        let [from, to] = [foot - half2.sqrt(), foot + half2.sqrt()];
        // The casts stop at the piece's ends.
        (from <= 1.0 && to >= 0.0).then_some([(from * END) as u32, (to * END + 1.0) as u32])
    }

    pub(super) fn point(&self, piece: usize, position: u32) -> Vec3 {
        self.all[piece].start + self.all[piece].along * (f64::from(position) / END)
    }

    /// A site somewhere on a piece.
    pub(super) fn site(&self, piece: usize, site_type: usize) -> Location {
        let (support, start) =
            (Support::Segment(self.all[piece].segment, 0.0), self.all[piece].start);
        let candidates = self.surface.candidates.as_ref().expect("pieces are of candidates");
        candidates.location(start, support, site_type)
    }
}
