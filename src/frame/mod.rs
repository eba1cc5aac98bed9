//! How distance is measured in a source's SRID, and the way to the solver's coordinates and back.
//!
//! The solver knows the plane, and degrees on a spheroid. Most sources are in one of those
//! already; the rest (grads, or a projection with `units` of metres) are converted.

mod edges;
mod lookup;
mod outline;

use std::collections::HashMap;

use geo::Coord;
use occ_core::{Metric, Origin};
use occ_input::Shape;

use crate::pg::Postgis;
use crate::report::{Code, Result};
use crate::runtime::Job;

pub use lookup::Units;
pub use outline::Outline;

/// Points in one call to PostGIS: about 10 ms, in which a cancel waits.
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
    /// Where a site stands in the source's coordinates, if it is on a fixed point.
    pub fn find(&self, origin: Origin, position: Coord) -> Option<Coord> {
        let anchor = self.0.get(&Self::key(position));
        anchor.copied().filter(|_| origin != Origin::Free)
    }

    fn key(position: Coord) -> [u64; 2] {
        [position.x, position.y].map(|value| (value + 0.0).to_bits())
    }
}

impl Frame {
    /// Whether the solver takes the source's coordinates as they are.
    fn is_direct(&self) -> bool {
        self.unproject.is_none() && self.scale == 1.0
    }

    /// The SRID that points are transformed to for the solver, if any, and the factor after that.
    pub fn conversion(self) -> (Option<i32>, f64) {
        (self.unproject, self.scale)
    }

    /// Converts points to the solver's coordinates.
    pub fn to_solver(self, job: &mut Job, postgis: &Postgis, points: &mut [Coord]) -> Result<()> {
        if !self.is_direct() {
            for (index, batch) in points.chunks_mut(BATCH).enumerate() {
                job.count_rows("transform", index * BATCH);
                self.forward(postgis, batch)?;
            }
        }
        Ok(())
    }

    /// Converts places to the solver's coordinates, and notes where their points were.
    pub fn places_to_solver(
        self,
        job: &mut Job,
        postgis: &Postgis,
        places: &mut [impl AsMut<Shape> + AsRef<Shape>],
        anchors: &mut Anchors,
    ) -> Result<()> {
        const PURPOSE: &str = "transforming the existing sites and candidates";
        if self.is_direct() {
            return Ok(());
        }
        let vertices = || places.iter().flat_map(|place| place.as_ref().vertices());
        let points: usize = places.iter().map(|place| place.as_ref().points.len()).sum();
        job.hold(points * 4 * size_of::<Coord>(), PURPOSE)?;
        job.allow(vertices().count() * size_of::<Coord>(), PURPOSE)?;
        let mut moved: Vec<_> = vertices().collect();
        self.to_solver(job, postgis, &mut moved)?;

        let mut moved = moved.into_iter();
        for (done, shape) in places.iter_mut().map(AsMut::as_mut).enumerate() {
            job.count_rows("transform", done);
            let points = shape.points.len();
            for (index, (vertex, to)) in shape.vertices_mut().zip(&mut moved).enumerate() {
                if index < points {
                    anchors.0.insert(Anchors::key(to), *vertex);
                }
                *vertex = to;
            }
            if self.unproject.is_some() {
                edges::unwrap_longitudes(shape);
            }
        }
        Ok(())
    }

    fn forward(self, postgis: &Postgis, points: &mut [Coord]) -> Result<()> {
        if let Some(lon_lat) = self.unproject {
            transform(postgis, points, self.srid, lon_lat)?;
        }
        for point in points {
            *point = *point * self.scale;
        }
        Ok(())
    }

    fn backward(self, postgis: &Postgis, points: &[Coord]) -> Result<Vec<Coord>> {
        let mut points: Vec<_> = points.iter().map(|&point| point / self.scale).collect();
        if let Some(lon_lat) = self.unproject {
            transform(postgis, &mut points, lon_lat, self.srid)?;
        }
        Ok(points)
    }

    /// The source's coordinates that `forward` takes to `points`.
    ///
    /// Some projections' two directions disagree by a millimetre, far more than the tolerance on
    /// `r`. Aiming off by the miss cancels that.
    fn invert(self, postgis: &Postgis, points: &[Coord]) -> Result<Vec<Coord>> {
        let first = self.backward(postgis, points)?;
        let misses = |step| -> Result<Vec<Coord>> {
            let mut again: Vec<_> = first.iter().step_by(step).copied().collect();
            self.forward(postgis, &mut again)?;
            let pairs = points.iter().step_by(step).zip(again);
            Ok(pairs.map(|(&aim, hit)| edges::offset(hit, aim)).collect())
        };
        let is_close = |miss: &Coord| miss.x.hypot(miss.y) <= ROUND_TRIP;
        if misses(ROUND_TRIP_SAMPLE)?.iter().all(is_close) {
            return Ok(first);
        }
        let aims = points.iter().zip(misses(1)?).map(|(&aim, miss)| Coord {
            x: aim.x + miss.x,
            y: (aim.y + miss.y).clamp(-90.0, 90.0),
        });
        self.backward(postgis, &aims.collect::<Vec<_>>())
    }
}

fn transform(postgis: &Postgis, points: &mut [Coord], from: i32, to: i32) -> Result<()> {
    let is_finite = |point: &Coord| point.x.is_finite() && point.y.is_finite();
    let cause = match postgis.transform(points, from, to) {
        Ok(()) if points.iter().all(is_finite) => return Ok(()),
        Ok(()) => "it is off the map".to_owned(),
        Err(cause) => cause,
    };
    Err(Code::OutOfRange.error(
        format!("a point cannot be transformed from SRID {from} to SRID {to}: {cause}"),
        "Check that the SRID is right, and that its map holds every point and all within r of it.",
    ))
}
