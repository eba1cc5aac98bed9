//! The pricing oracle of the surface: for each demand group, the most that any site collects which
//! reaches it and is not pinned.
//!
//! A site can slide, without losing a group, until it meets the rim of one of its groups or a
//! boundary of the ground that it is allowed on (Church, 1984; Chazelle and Lee, 1986). So it is
//! enough to price the rims, where they lie on allowed ground, and the segments. Groups without a
//! price are left out. With m priced groups within two reaches of each, a rim or a piece of a segment
//! takes O(m²).

mod arcs;
mod groups;
mod intervals;
mod pieces;
mod sweep;

use std::ops::Range;

use rayon::prelude::*;

pub(super) use groups::DemandGroups;
use pieces::Pieces;
use sweep::{Findings, Offender, Pass};

use super::Surface;
use crate::Result;
use crate::model::{Location, Measure};
use crate::reach::{Column, Pricing, PricingOracle};
use crate::runtime::Quota;

/// Up to this many curves share one search for the groups near them.
const BATCH: usize = 32;
/// The batches of one parallel task.
const TASK: usize = 16;
/// A largest set is seen from several rims, so one rim in this many finds most columns.
const STRIDE: usize = 4;
/// A search for groups goes this share further than their reaches, which covers every widening.
const SEARCH_MARGIN: f64 = 1.02;

pub(super) struct SurfaceOracle<'a> {
    surface: &'a Surface<'a>,
    groups: DemandGroups,
    pieces: Pieces<'a>,
    batches: Vec<Batch>,
    /// What each site is taken to hold at least.
    least_capacity: f64,
}

/// Neighbouring curves.
enum Batch {
    Rims(Range<usize>),
    Pieces(Range<usize>),
}

impl<'a> SurfaceOracle<'a> {
    pub(super) fn new(surface: &'a Surface<'a>, groups: DemandGroups) -> Result<Self> {
        let pieces = Pieces::near(surface, &groups)?;
        let mut batches: Vec<Batch> = pieces.runs(BATCH).into_iter().map(Batch::Pieces).collect();
        if surface.candidates.as_ref().is_none_or(|candidates| candidates.has_polygons()) {
            batches.extend(groups.tree.runs(BATCH).into_iter().map(Batch::Rims));
        }
        Ok(Self { surface, groups, pieces, batches, least_capacity: 0.0 })
    }

    /// Prices the segments, and the rims of the groups that pass the test.
    fn price_curves(
        &self,
        prices: &[f64],
        measure: Measure,
        floor: f64,
        quota: &Quota,
        is_anchor: impl Fn(usize) -> bool + Sync,
    ) -> Result<Pricing> {
        let model = self.surface.model;
        let task = |batches: &[Batch]| {
            let mut sweep = Pass::new(self, prices, measure, floor);
            for (batch, site_type) in
                batches.iter().flat_map(|batch| model.site_types().map(move |one| (batch, one)))
            {
                if quota.is_late() {
                    return Ok(None);
                }
                sweep.batch(batch, site_type, &is_anchor)?;
            }
            Ok(Some(sweep.findings))
        };
        let findings: Option<Vec<Findings>> =
            self.batches.par_chunks(TASK).map(task).collect::<Result<_>>()?;
        let Some(findings) = findings else { return Ok(Pricing::abandoned(prices.len())) };

        let mut overcharge = vec![floor; prices.len()];
        let mut worst = vec![None; prices.len()];
        for (task, findings) in findings.iter().enumerate() {
            for &(group, index) in &findings.worst {
                let found = f64::from(findings.offenders[index as usize].overcharge);
                if found > overcharge[group as usize] {
                    (overcharge[group as usize], worst[group as usize]) =
                        (found, Some((task as u32, index)));
                }
            }
        }
        let mut wanted: Vec<(u32, u32)> = worst.into_iter().flatten().collect();
        wanted.sort_unstable();
        wanted.dedup();
        let column = |(task, index): (u32, u32)| {
            let Offender { site, slack, .. } = findings[task as usize].offenders[index as usize];
            let groups = self.groups.reached(&site, slack);
            model.control.check()?;
            Ok(Column {
                groups,
                capacity: site.capacity.max(self.least_capacity),
                cost: measure.of(&site),
            })
        };
        let columns =
            wanted.into_par_iter().with_min_len(TASK * BATCH).map(column).collect::<Result<_>>()?;
        Ok(Pricing { overcharge, columns })
    }
}

impl PricingOracle for SurfaceOracle<'_> {
    fn demands(&self) -> &[f64] {
        &self.groups.demands
    }

    fn reached(&self, site: &Location) -> Vec<u32> {
        self.groups.reached(site, 0.0)
    }

    fn price(
        &self,
        prices: &[f64],
        measure: Measure,
        floor: f64,
        quota: &Quota,
    ) -> Result<Pricing> {
        self.price_curves(prices, measure, floor, quota, |_| true)
    }

    fn columns(
        &self,
        prices: &[f64],
        measure: Measure,
        floor: f64,
        quota: &Quota,
        round: usize,
    ) -> Result<Vec<Column>> {
        let is_anchor = |group: usize| (group + round).is_multiple_of(STRIDE);
        Ok(self.price_curves(prices, measure, floor, quota, is_anchor)?.columns)
    }

    fn ignore_capacities(&mut self) {
        self.least_capacity = f64::INFINITY;
    }

    fn districts(&self, size: usize) -> Vec<Range<usize>> {
        self.groups.tree.runs(size)
    }

    fn around(
        &self,
        run: Range<usize>,
        spans: f64,
    ) -> Result<(Box<dyn PricingOracle + '_>, Vec<usize>)> {
        let margin =
            spans * 2.0 * SEARCH_MARGIN * self.groups.longest_new_reach(self.surface.model);
        let (groups, origins) = self.groups.near(&self.groups.bounds(run), margin);
        Ok((
            Box::new(Self {
                least_capacity: self.least_capacity,
                ..Self::new(self.surface, groups)?
            }),
            origins,
        ))
    }
}
