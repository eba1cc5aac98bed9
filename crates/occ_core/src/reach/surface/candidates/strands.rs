//! Strands: runs of segments that are all but straight. The locator sweeps along a strand's chord, so
//! that its cost and its reach follow the shape of a line and not the number of its vertices.

use std::ops::Range;

use super::{Candidates, Segment, Wanted};
use crate::geometry::{Bounds, Chord, Space, Vec3, straight_runs};
use crate::model::Location;
use crate::{Control, Result};

pub(super) struct Strand {
    pub chord: Chord,
    /// How far its segments' chords may lie from its own.
    deviation: f64,
    segments: Range<u32>,
}

impl Strand {
    pub(super) fn first(&self) -> usize {
        self.segments.start as usize
    }
}

/// The segments as strands, none of which deviates by more than `tolerance`.
pub(super) fn strands_of(
    segments: &[Segment],
    space: &Space,
    tolerance: f64,
    control: &Control,
) -> Result<Vec<Strand>> {
    let continues =
        |a: &Segment, b: &Segment| a.candidate == b.candidate && a.chord.ends[1] == b.chord.ends[0];
    let (mut strands, mut vertices, mut first) = (Vec::new(), Vec::new(), 0);
    for chain in segments.chunk_by(continues) {
        vertices.clear();
        vertices.extend(chain.iter().map(|segment| segment.chord.ends[0]));
        vertices.push(chain[chain.len() - 1].chord.ends[1]);
        straight_runs(&vertices, 0..chain.len(), tolerance, control, &mut |run, deviation| {
            let chord = Chord::new([vertices[run.start], vertices[run.end]], space);
            let segments = first + run.start as u32..first + run.end as u32;
            strands.push(Strand { chord, deviation, segments });
        })?;
        first += chain.len() as u32;
    }
    Ok(strands)
}

impl Candidates<'_> {
    /// A strand's chord, and how far its points may lie from that.
    #[inline]
    pub(in crate::reach::surface) fn strand(&self, strand: u32) -> (&Chord, f64) {
        let strand = &self.strands[strand as usize];
        (&strand.chord, strand.deviation + self.segment_error)
    }

    /// The capacity and the cost of a site on a strand, as a location without a centre.
    pub(in crate::reach::surface) fn strand_terms(
        &self,
        strand: u32,
        site_type: usize,
    ) -> Location {
        self.segment_terms(self.strands[strand as usize].segments.start, site_type)
    }

    /// The strands whose chords may come within `radius` of `centre`.
    pub(in crate::reach::surface) fn strands_near(
        &self,
        centre: Vec3,
        radius: f64,
    ) -> impl Iterator<Item = u32> {
        self.strand_layer.tree.around(centre, radius)
    }

    /// Branch and bound over the strands, as [`PlaceLayer::minimise`](super::PlaceLayer::minimise).
    pub(in crate::reach::surface) fn minimise_on_strands(
        &self,
        wanted: Wanted,
        bound: impl Fn(&Bounds) -> f64,
        visit: impl FnMut(u32) -> f64,
    ) {
        self.strand_layer.minimise(self.model, wanted, f64::INFINITY, bound, visit);
    }

    /// The strand in a ball for which `cost_of` gives the least.
    pub(in crate::reach::surface) fn cheapest_strand(
        &self,
        ball: (Vec3, f64),
        site_type: usize,
        cost_of: impl Fn(u32) -> Option<f64>,
    ) -> Option<u32> {
        self.strand_layer.cheapest(self.model, site_type, ball, cost_of)
    }

    /// The location on a strand that is abreast of the point `share` of the way along its chord.
    pub(in crate::reach::surface) fn on_strand(
        &self,
        strand: u32,
        share: f64,
        site_type: usize,
    ) -> Location {
        let Strand { chord, segments, .. } = &self.strands[strand as usize];
        if segments.len() == 1 {
            return self.on_segment(segments.start, share, site_type);
        }
        let earlier = &self.segments[segments.start as usize..segments.end as usize - 1];
        let ends_before = |segment: &Segment| chord.share_nearest(segment.chord.ends[1]) < share;
        let segment = segments.start + earlier.partition_point(ends_before) as u32;
        self.on_segment(segment, self.chord(segment).share_nearest(chord.at(share)), site_type)
    }
}
