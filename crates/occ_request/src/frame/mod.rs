//! How distance is measured in a source's SRID, and the way to the solver's coordinates and back.
//!
//! The solver knows the plane, and degrees on a spheroid. Most sources are in one of those
//! already; the rest (grads, or a projection that is measured on the ground) are converted.

pub mod crs;
#[cfg(test)]
mod crs_fuzzed;
mod edges;
mod lookup;
mod outline;
mod scale;
mod suspects;
mod vicinity;

use std::collections::HashMap;

use crate::geometry::antimeridian;
use geo::Coord;
use occ_core::Metric;

use crate::Host;
use crate::report::{Code, Result};
use crate::runtime::Job;

pub use crs::Crs;
pub use lookup::Units;
pub use outline::Outline;
pub use suspects::{Spread, has_stray_zeros, refuse_stray_degrees, refuse_zeros};
pub use vicinity::Vicinity;

/// Points in one call to the host: about 10 ms, in which a cancel waits.
const BATCH: usize = 8192;

/// The degrees (0.1 µm) by which a projection's round trip may miss before it is corrected.
const ROUND_TRIP: f64 = 1e-12;

/// One point in this many is tried for that.
const ROUND_TRIP_SAMPLE: usize = 64;

/// How to measure in one SRID.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frame {
    /// The source's SRID.
    pub srid: i32,
    /// What the solver measures with.
    pub metric: Metric,
    /// The lon/lat SRID to transform to, if the source is projected.
    unproject: Option<i32>,
    /// What to multiply by after that: 1 unless lon/lat is not in degrees.
    scale: f64,
}

/// The source's coordinates of each fixed point, since a round trip may not return them exactly.
#[derive(Default)]
pub struct Anchors(HashMap<[u64; 2], Coord>);

impl Anchors {
    /// The source's coordinates of `position`, if it is a fixed point.
    fn find(&self, position: Coord) -> Option<Coord> {
        self.0.get(&Self::key(position)).copied()
    }

    fn key(position: Coord) -> [u64; 2] {
        [position.x, position.y].map(|value| (value + 0.0).to_bits())
    }
}

impl Frame {
    /// Whether the solver takes the source's coordinates as they are.
    pub fn is_direct(&self) -> bool {
        self.unproject.is_none() && self.scale == 1.0
    }

    /// The SRID that points are transformed to for the solver, if any, and the factor after that.
    pub fn conversion(self) -> (Option<i32>, f64) {
        (self.unproject, self.scale)
    }

    /// Converts points to the solver's coordinates.
    pub fn to_solver<'p>(
        self,
        job: &mut Job,
        points: impl IntoIterator<Item = &'p mut Coord>,
    ) -> Result<()> {
        self.in_batches(job, points, |job, batch| self.forward(job.host, batch))
    }

    /// As [`Self::to_solver`], for points that a site may stand on.
    pub fn anchor_to_solver<'p>(
        self,
        job: &mut Job,
        points: impl IntoIterator<Item = &'p mut Coord>,
        anchors: &mut Anchors,
    ) -> Result<()> {
        self.in_batches(job, points, |job, batch| {
            job.hold(4 * size_of_val(batch), "transforming the sites")?;
            let before = batch.to_vec();
            self.forward(job.host, batch)?;
            anchors
                .0
                .extend(batch.iter().copied().map(Anchors::key).zip(before));
            Ok(())
        })
    }

    /// Converts points from the solver's coordinates.
    pub fn points_to_source<'p>(
        self,
        job: &mut Job,
        points: impl IntoIterator<Item = &'p mut Coord>,
        anchors: &Anchors,
    ) -> Result<()> {
        self.in_batches(job, points, |job, batch| {
            let moved = self.invert(job.host, batch)?;
            for (point, moved) in batch.iter_mut().zip(moved) {
                *point = anchors.find(*point).unwrap_or(moved);
            }
            Ok(())
        })
    }

    fn in_batches<'p>(
        self,
        job: &mut Job,
        points: impl IntoIterator<Item = &'p mut Coord>,
        mut convert: impl FnMut(&mut Job, &mut [Coord]) -> Result<()>,
    ) -> Result<()> {
        if self.is_direct() {
            return Ok(());
        }
        let (mut points, mut done) = (points.into_iter().peekable(), 0);
        while points.peek().is_some() {
            job.count_rows("transform", done);
            let targets: Vec<_> = points.by_ref().take(BATCH).collect();
            let mut batch: Vec<_> = targets.iter().map(|point| **point).collect();
            convert(job, &mut batch)?;
            targets
                .into_iter()
                .zip(batch)
                .for_each(|(target, point)| *target = point);
            done += BATCH;
        }
        Ok(())
    }

    fn forward(self, host: &dyn Host, points: &mut [Coord]) -> Result<()> {
        if let Some(lon_lat) = self.unproject {
            transform(host, points, self.srid, lon_lat)?;
        }
        for point in points {
            *point = *point * self.scale;
        }
        Ok(())
    }

    fn backward(self, host: &dyn Host, points: &[Coord]) -> Result<Vec<Coord>> {
        let mut points: Vec<_> = points.iter().map(|&point| point / self.scale).collect();
        if let Some(lon_lat) = self.unproject {
            transform(host, &mut points, lon_lat, self.srid)?;
        }
        Ok(points)
    }

    /// The source's coordinates that `forward` takes to `points`.
    ///
    /// Some projections' two directions disagree by a millimetre, far more than the tolerance on
    /// `r`. Aiming off by the miss cancels that.
    fn invert(self, host: &dyn Host, points: &[Coord]) -> Result<Vec<Coord>> {
        let first = self.backward(host, points)?;
        let misses = |step| -> Result<Vec<Coord>> {
            let mut again: Vec<_> = first.iter().step_by(step).copied().collect();
            self.forward(host, &mut again)?;
            let pairs = points.iter().step_by(step).zip(again);
            Ok(pairs
                .map(|(&aim, hit)| antimeridian::offset(hit, aim))
                .collect())
        };
        let is_close = |miss: &Coord| miss.x.hypot(miss.y) <= ROUND_TRIP;
        if misses(ROUND_TRIP_SAMPLE)?.iter().all(is_close) {
            return Ok(first);
        }
        let aims = points.iter().zip(misses(1)?).map(|(&aim, miss)| Coord {
            x: aim.x + miss.x,
            y: (aim.y + miss.y).clamp(-90.0, 90.0),
        });
        self.backward(host, &aims.collect::<Vec<_>>())
    }
}

fn transform(host: &dyn Host, points: &mut [Coord], from: i32, to: i32) -> Result<()> {
    let is_finite = |point: &Coord| point.x.is_finite() && point.y.is_finite();
    let cause = match host.transform(points, from, to) {
        Ok(()) if points.iter().all(is_finite) => return Ok(()),
        Ok(()) => "it is off the map".to_owned(),
        Err(cause) => cause,
    };
    Err(Code::OutOfRange.error(
        format!("a point cannot be transformed from SRID {from} to SRID {to}: {cause}"),
        "Check that the SRID is right, and that its map holds every point and all within r of it.",
    ))
}
