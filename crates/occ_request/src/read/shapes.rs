//! Reads geometries one after another, and checks what all inputs must obey.

use geo::Coord;

use crate::geometry::wkb::Decoded;
use crate::geometry::{Shape, antimeridian};
use crate::host::{Cell, Host};
use crate::report::{Code, Error, Result, Sample, messages};
use crate::runtime::Job;

/// Reading a geometry takes up to this many times its size: unpacked, in the host's own form, as
/// WKB, and as a shape.
const COPIES: usize = 6;

/// What the allocator and the solver's own form add to each line or ring.
const PATH_BYTES: usize = 96;

/// What an object that is not one point means: the option `shapes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// A point on it.
    Point,
    /// Every point of it.
    Cover,
}

/// A reader of geometries that share one SRID.
pub struct Shapes {
    is_geography: bool,
    /// Whether any was neither NULL nor empty.
    has_shape: bool,
    /// The last one that was not NULL.
    pub last: Decoded,
    /// The SRID of those read so far.
    pub srid: Option<i32>,
    /// Those that were NULL or empty.
    pub skipped: Sample,
}

impl Shapes {
    /// A reader for values that must be in `srid`, if that is known.
    pub fn new(is_geography: bool, srid: Option<i32>) -> Self {
        Self {
            is_geography,
            has_shape: false,
            last: Decoded::default(),
            srid,
            skipped: Sample::default(),
        }
    }

    /// Reads any geometry, unless it is NULL or empty. `name` names its row in a message.
    pub fn shape(
        &mut self,
        job: &Job,
        value: Cell,
        name: &impl Fn() -> String,
    ) -> Result<Option<&mut Shape>> {
        if let Some(value) = value {
            job.allow(COPIES * value.size(), "reading a geometry")?;
            value.geometry(&mut self.last)?;
        }
        if value.is_none() || self.last.shape.is_empty() {
            self.skipped.add(name);
            return Ok(None);
        }
        self.has_shape = true;
        let (srid, expected) = (self.last.srid, *self.srid.get_or_insert(self.last.srid));
        if srid != expected {
            return Err(Code::Invalid.error(
                format!(
                    "mixed SRIDs: {} has SRID {srid}, but other rows have {expected}",
                    name()
                ),
                "Bring all inputs to one SRID with ST_Transform, or label those that have none \
                 with ST_SetSRID.",
            ));
        }
        let is_finite = |at: &Coord| at.x.is_finite() && at.y.is_finite();
        if let Some(at) = self.last.shape.vertices().find(|at| !is_finite(at)) {
            return Err(messages::coordinate(
                &name(),
                at,
                "coordinates must be finite",
            ));
        }
        Ok(Some(&mut self.last.shape))
    }

    /// As [`Self::shape`], for a geometry that must be one point.
    pub fn point(
        &mut self,
        job: &Job,
        value: Cell,
        name: &impl Fn() -> String,
    ) -> Result<Option<Coord>> {
        let Some(shape) = self.shape(job, value, name)? else {
            return Ok(None);
        };
        shape.as_point().map(Some).ok_or_else(|| {
            let hint = "Select ST_PointOnSurface(geom) in a query for one point of each, or \
                        ST_Dump(geom) for the points of a multipoint.";
            self.wrong_kind(&name(), "a single point", hint)
        })
    }

    /// As [`Self::shape`], for an object. It returns a point on it.
    pub fn object(
        &mut self,
        job: &Job,
        value: Cell,
        reading: Option<Reading>,
        name: &impl Fn() -> String,
    ) -> Result<Option<Coord>> {
        let Some(shape) = self.shape(job, value, name)? else {
            return Ok(None);
        };
        match (shape.as_point(), reading) {
            (Some(point), _) => Ok(Some(point)),
            (None, Some(Reading::Cover)) => Ok(shape.vertices().next()),
            (None, Some(Reading::Point)) => Ok(self.point_on(job.host)),
            (None, None) => Err(self.wrong_kind(
                &name(),
                "a single point",
                r#"In occ_plan, pass options => '{"shapes": "point"}' to serve one point on each, or '{"shapes": "cover"}' to have all of each in range. Or select points in a query, with ST_PointOnSurface or ST_Dump."#,
            )),
        }
    }

    fn point_on(&self, host: &dyn Host) -> Option<Coord> {
        // GEOS refuses a path that is too short to be one.
        let is_drawn = self.last.shape.lines.iter().all(|line| line.len() >= 2)
            && self
                .last
                .shape
                .polygons
                .iter()
                .flatten()
                .all(|ring| ring.len() >= 4 && ring.first() == ring.last());
        let mut shape = self.last.shape.clone();
        let is_geography = self.is_geography;
        if is_geography {
            antimeridian::cut(&mut shape);
        }
        let point = is_drawn.then(|| host.point_on(&shape)).flatten();
        let wrap = |at: Coord| {
            if is_geography {
                antimeridian::offset(Coord::zero(), at)
            } else {
                at
            }
        };
        point.map(wrap).or(self.last.shape.vertices().next())
    }

    /// The error for a last geometry that is not of the `expected` kind.
    pub fn wrong_kind(&self, row: &str, expected: &str, hint: &str) -> Error {
        Code::Invalid.error(
            format!("{row} is a {}, not {expected}", self.last.kind()),
            hint,
        )
    }

    /// Accounts for the rows of `argument` that were skipped, once all are read.
    pub fn finish(&self, host: &dyn Host, argument: &str) -> Result<()> {
        account_for_skipped(host, &self.skipped, self.has_shape, argument)
    }
}

/// Warns of the rows of `argument` that were `skipped`, or refuses them unless it `has_others`.
pub fn account_for_skipped(
    host: &dyn Host,
    skipped: &Sample,
    has_others: bool,
    argument: &str,
) -> Result<()> {
    let rows = skipped.counted("row");
    if skipped.count() == 0 {
        return Ok(());
    }
    if !has_others {
        return Err(Code::Invalid.error(
            format!("{argument} has {rows}, but none has a geometry"),
            "Every geometry is NULL or empty, as after an import that did not find the \
             coordinates. If that is expected, leave them out with WHERE NOT ST_IsEmpty(geom).",
        ));
    }
    host.warn(
        &format!("skipped {rows} of {argument} with a NULL or empty geometry: {skipped}"),
        "To silence this, leave them out with WHERE NOT ST_IsEmpty(geom).",
    );
    Ok(())
}

/// The bytes that a copy of `shape` points to.
pub(super) fn shape_bytes(shape: &Shape) -> usize {
    let parts = shape.points.len().saturating_sub(1) + shape.paths().count();
    parts * PATH_BYTES + shape.vertices().count() * size_of::<Coord>()
}
