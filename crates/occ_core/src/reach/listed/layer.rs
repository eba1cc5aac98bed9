//! A layer: the positions of the sites that have one radius, and what each reaches.

use rayon::prelude::*;

use super::matrix::{LANES, Matrix, Slab};
use super::source::{Detail, Source, Unpinned};
use crate::Result;
use crate::model::{Model, Support};
use crate::runtime::Reserved;

/// The positions that are looked at to judge the size of a range.
const SAMPLE: usize = 512;
pub(super) const PURPOSE: &str = "the lists of what is in range";

pub(super) struct Layer<'a> {
    /// The radius with its tolerance.
    pub limit: f64,
    /// First the pinned positions, by their own numbers; from a new slab on, the unpinned ones.
    pub matrix: Matrix,
    pin: fn(u32) -> Support,
    pub pinned_slabs: usize,
    /// Without its slabs.
    unpinned: Unpinned<'a>,
    /// Guides, in coordinates: how far the farthest item of a position is, commonly and at most.
    pub extent: f64,
    pub widest: f64,
    /// About how many items a position reaches.
    pub typical_size: usize,
    _memory: Vec<Reserved<'a>>,
}

impl<'a> Layer<'a> {
    /// The layer of the new sites with this limit.
    pub(super) fn new_sites(
        model: &Model<'a>,
        source: &dyn Source<'a>,
        limit: f64,
        detail: Detail,
    ) -> Result<Self> {
        let pinned = (Support::Point as fn(u32) -> Support, source.points().len());
        Self::new(model, source, limit, pinned, source.unpinned(limit, detail)?)
    }

    /// The layer of the existing sites.
    pub(super) fn existing(model: &Model<'a>, source: &dyn Source<'a>, limit: f64) -> Result<Self> {
        let pinned = (Support::Existing as fn(u32) -> Support, model.problem.existing.len());
        Self::new(model, source, limit, pinned, Unpinned::default())
    }

    fn new(
        model: &Model<'a>,
        source: &dyn Source<'a>,
        limit: f64,
        (pin, count): (fn(u32) -> Support, usize),
        mut unpinned: Unpinned<'a>,
    ) -> Result<Self> {
        let control = model.control;
        let slab = |number: usize| {
            control.check()?;
            let sites =
                (LANES * number..count.min(LANES * (number + 1))).map(|one| pin(one as u32));
            let slab = Slab::of(&source.rows(&Vec::from_iter(sites), limit)?);
            Ok((control.reserve(Matrix::bytes_for(&slab), PURPOSE)?, slab))
        };
        let pinned_slabs = count.div_ceil(LANES);
        let (memory, mut slabs): (Vec<_>, Vec<_>) =
            (0..pinned_slabs).into_par_iter().map(slab).collect::<Result<_>>()?;
        slabs.extend(std::mem::take(&mut unpinned.slabs));
        let mut layer = Self {
            matrix: Matrix::new(slabs),
            extent: 0.0,
            widest: 0.0,
            typical_size: 0,
            _memory: memory,
            limit,
            pin,
            pinned_slabs,
            unpinned,
        };
        layer.measure(model, source)?;
        Ok(layer)
    }

    /// Sets the guides, from positions that are spread evenly over the slabs.
    fn measure(&mut self, model: &Model, source: &dyn Source<'a>) -> Result<()> {
        let (mut extents, mut entries) = (Vec::new(), 0);
        let count = LANES * self.matrix.slabs.len();
        for position in (0..count as u32).step_by((count / SAMPLE) | 1) {
            model.control.check()?;
            let row = self.matrix.row(position);
            if !row.is_empty() {
                let centre = model.embedding.embed(source.position(self.support(position)));
                extents
                    .push(row.iter().map(|item| model.at(item).chord2(centre)).fold(0.0, f64::max));
                entries += row.len();
            }
        }
        extents.sort_unstable_by(f64::total_cmp);
        let at = |rank: usize| {
            extents.get(rank).map_or(0.0, |chord2| chord2.sqrt()).max(f64::MIN_POSITIVE.sqrt())
        };
        (self.extent, self.widest) =
            (at(3 * extents.len() / 4), at(extents.len().saturating_sub(1)));
        self.typical_size = entries / extents.len().max(1);
        Ok(())
    }

    #[inline]
    pub(super) fn is_pinned(&self, slab: u32) -> bool {
        (slab as usize) < self.pinned_slabs
    }

    /// The lanes of a slab where a site reaches all that is listed.
    #[inline]
    pub(super) fn real(&self, slab: u32) -> u64 {
        (slab as usize).checked_sub(self.pinned_slabs).map_or(!0, |slab| self.unpinned.real[slab])
    }

    #[inline]
    pub(super) fn support(&self, position: u32) -> Support {
        match (position as usize).checked_sub(LANES * self.pinned_slabs) {
            None => (self.pin)(position),
            Some(index) => {
                Support::Segment(self.unpinned.stretches[index], self.unpinned.alongs[index])
            }
        }
    }

    /// The position of a site, if it is listed.
    #[inline]
    pub(super) fn position(&self, site: Support) -> Option<u32> {
        match site {
            Support::Existing(index) | Support::Point(index) => Some(index),
            Support::Segment(stretch, along) => {
                let Unpinned { stretches, alongs, real, .. } = &self.unpinned;
                let first = stretches.partition_point(|&other| other < stretch);
                let mut same =
                    (first..stretches.len()).take_while(|&index| stretches[index] == stretch);
                let index = same.find(|&index| alongs[index] >= along)?;
                let is_it =
                    alongs[index] == along && real[index / LANES] >> (index % LANES) & 1 == 1;
                is_it.then_some((LANES * self.pinned_slabs + index) as u32)
            }
            Support::Free | Support::Polygon(_) => None,
        }
    }
}
