//! Reads geometries one after another, and checks what all inputs must obey.

use geo::Coord;
use occ_input::Shape;
use occ_input::ewkb::Header;

use crate::pg::{GeometryReader, Type, Value};
use crate::report::{Code, Result, messages};
use crate::runtime::Job;

/// Reading a geometry takes up to this many times its size: unpacked, in PostGIS's own form, as
/// EWKB, and as a shape.
const COPIES: usize = 6;

/// A reader of geometries that share one SRID.
pub struct Shapes {
    reader: GeometryReader,
    shape: Shape,
    last: Header,
    /// The SRID of those read so far.
    pub srid: Option<i32>,
    /// How many were NULL or empty.
    pub skipped: usize,
}

impl Shapes {
    /// A reader for values of a spatial type, which must be in `srid` if that is known.
    pub fn new(sql_type: Type, srid: Option<i32>) -> Self {
        Self {
            reader: GeometryReader::new(sql_type),
            shape: Shape::default(),
            last: Header { srid: 0, kind: "" },
            srid,
            skipped: 0,
        }
    }

    /// Reads any geometry, unless it is NULL or empty. `name` names its row in an error.
    pub fn shape(
        &mut self,
        job: &Job,
        value: Option<Value>,
        name: &impl Fn() -> String,
    ) -> Result<Option<&mut Shape>> {
        if let Some(value) = value {
            job.allow(COPIES * self.reader.size(value), "reading a geometry")?;
            self.last = self.reader.read(value, &mut self.shape);
        }
        if value.is_none() || self.shape.is_empty() {
            self.skipped += 1;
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
            Code::Invalid.error(
                format!("{} is a {}, not a single point", name(), self.last.kind),
                "Select ST_PointOnSurface(geom) in a query for one point of each, or ST_Dump(geom) \
                 for the points of a multipoint.",
            )
        })
    }

    /// The SRID of the last geometry, even an empty one.
    pub fn last_srid(&self) -> i32 {
        self.last.srid
    }

    /// Gives the one warning about the rows of `argument` that were skipped.
    pub fn warn_of_skipped(&self, argument: &str) {
        let rows = match self.skipped {
            0 => return,
            1 => "1 row".to_owned(),
            count => format!("{count} rows"),
        };
        crate::report::warn(
            &format!("skipped {rows} of {argument} with a NULL or empty geometry"),
            "To silence this, leave them out with WHERE NOT ST_IsEmpty(geom).",
        );
    }
}
