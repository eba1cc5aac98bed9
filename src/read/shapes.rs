//! Reads geometries one after another, and checks what all inputs must obey.

use geo::Coord;
use occ_input::ewkb::Header;
use occ_input::{Shape, antimeridian};
use serde::Deserialize;

use crate::pg::{GeometryReader, Postgis, Type, Value};
use crate::report::{Code, Error, Result, Sample, messages, warn};
use crate::runtime::Job;

/// Reading a geometry takes up to this many times its size: unpacked, in PostGIS's own form, as
/// EWKB, and as a shape.
const COPIES: usize = 6;

/// What the allocator and the solver's own form add to each line or ring.
const PATH_BYTES: usize = 96;

/// What an object that is not one point means: the option `shapes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Reading {
    /// A point on it.
    Point,
    /// Every point of it.
    Cover,
}

/// A reader of geometries that share one SRID.
pub struct Shapes {
    reader: GeometryReader,
    sql_type: Type,
    shape: Shape,
    last: Header,
    follows_curves: bool,
    /// The SRID of those read so far.
    pub srid: Option<i32>,
    /// Those that were NULL or empty.
    pub skipped: Sample,
}

impl Shapes {
    /// A reader for values of a spatial type, which must be in `srid` if that is known. It
    /// replaces curves by lines that follow them.
    pub fn new(sql_type: Type, srid: Option<i32>) -> Self {
        Self {
            reader: GeometryReader::new(sql_type),
            sql_type,
            shape: Shape::default(),
            last: Header { srid: 0, kind: "" },
            follows_curves: true,
            srid,
            skipped: Sample::default(),
        }
    }

    /// A reader that takes only the control points of a curve.
    pub fn of_vertices(sql_type: Type) -> Self {
        Self {
            follows_curves: false,
            ..Self::new(sql_type, None)
        }
    }

    /// Reads any geometry, unless it is NULL or empty. `name` names its row in a message.
    pub fn shape(
        &mut self,
        job: &Job,
        value: Option<Value>,
        name: &impl Fn() -> String,
    ) -> Result<Option<&mut Shape>> {
        if let Some(value) = value {
            job.allow(COPIES * self.reader.size(value), "reading a geometry")?;
            self.last = match self.follows_curves {
                true => self.reader.read_linear(value, &mut self.shape),
                false => self.reader.read(value, &mut self.shape),
            };
        }
        if value.is_none() || self.shape.is_empty() {
            self.skipped.add(name);
            return Ok(None);
        }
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
        if let Some(at) = self.shape.vertices().find(|at| !is_finite(at)) {
            return Err(messages::coordinate(
                &name(),
                at,
                "coordinates must be finite",
            ));
        }
        Ok(Some(&mut self.shape))
    }

    /// As [`Self::shape`], for a geometry that must be one point.
    pub fn point(
        &mut self,
        job: &Job,
        value: Option<Value>,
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
        value: Option<Value>,
        reading: Option<Reading>,
        name: &impl Fn() -> String,
    ) -> Result<Option<Coord>> {
        let Some(shape) = self.shape(job, value, name)? else {
            return Ok(None);
        };
        match (shape.as_point(), reading) {
            (Some(point), _) => Ok(Some(point)),
            (None, Some(Reading::Cover)) => Ok(shape.vertices().next()),
            (None, Some(Reading::Point)) => Ok(self.point_on()),
            (None, None) => Err(self.wrong_kind(
                &name(),
                "a single point",
                r#"In occ_plan, pass options => '{"shapes": "point"}' to serve one point on each, or '{"shapes": "cover"}' to have all of each in range. Or select points in a query, with ST_PointOnSurface or ST_Dump."#,
            )),
        }
    }

    fn point_on(&self) -> Option<Coord> {
        // PostGIS refuses a path that is too short to be one.
        let is_drawn = self.shape.lines.iter().all(|line| line.len() >= 2)
            && self
                .shape
                .polygons
                .iter()
                .flatten()
                .all(|ring| ring.len() >= 4 && ring.first() == ring.last());
        let mut shape = self.shape.clone();
        let is_geography = self.sql_type.is_geography();
        if is_geography {
            antimeridian::cut(&mut shape);
        }
        let point = is_drawn
            .then(|| Postgis::of(self.sql_type).point_on(&shape))
            .flatten();
        let wrap = |at: Coord| {
            if is_geography {
                antimeridian::offset(Coord::zero(), at)
            } else {
                at
            }
        };
        point.map(wrap).or(self.shape.vertices().next())
    }

    /// The last geometry, unless it was NULL.
    pub fn last(&self) -> (&Shape, Header) {
        (&self.shape, self.last)
    }

    /// The error for a last geometry that is not of the `expected` kind.
    pub fn wrong_kind(&self, row: &str, expected: &str, hint: &str) -> Error {
        Code::Invalid.error(
            format!("{row} is a {}, not {expected}", self.last.kind),
            hint,
        )
    }

    /// Gives the one warning about the rows of `argument` that were skipped.
    pub fn warn_of_skipped(&self, argument: &str) {
        warn_of_skipped(&self.skipped, argument);
    }
}

/// Warns of the rows of `argument` that were `skipped`, if there are any.
pub fn warn_of_skipped(skipped: &Sample, argument: &str) {
    if skipped.count() > 0 {
        let rows = skipped.counted("row");
        warn(
            &format!("skipped {rows} of {argument} with a NULL or empty geometry: {skipped}"),
            "To silence this, leave them out with WHERE NOT ST_IsEmpty(geom).",
        );
    }
}

/// The bytes that a copy of `shape` points to.
pub(super) fn shape_bytes(shape: &Shape) -> usize {
    let parts = shape.points.len().saturating_sub(1) + shape.paths().count();
    parts * PATH_BYTES + shape.vertices().count() * size_of::<Coord>()
}
