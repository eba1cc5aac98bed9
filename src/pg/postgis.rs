//! Geometries in and out of PostGIS, wherever it is installed.
//!
//! They cross as EWKB through the type's own send and receive functions, which needs no names.

use std::cell::UnsafeCell;
use std::ffi::CStr;
use std::panic::AssertUnwindSafe;
use std::{mem, ptr};

use geo::{Coord, Geometry, LineString};
use occ_request::geometry::wkb::{self, Decoded};
use occ_request::geometry::{Path, Shape};
use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{PgSqlErrorCode, PgTryBuilder};

use super::catalog::schema_sql;
use super::{Memory, Scratch, Type, Value};

/// The stored size of the smallest point that has coordinates.
const STORED_POINT: usize = 32;

/// A function that is ready to call.
struct Function(Box<UnsafeCell<pg_sys::FmgrInfo>>);

impl Function {
    /// The current memory context must outlive it.
    fn new(oid: Oid) -> Self {
        // SAFETY: the struct is plain data, which `fmgr_info` fills in or raises.
        unsafe {
            let function = Self(Box::new(mem::zeroed()));
            pg_sys::fmgr_info(oid, function.0.get());
            function
        }
    }
}

/// Reads the values of one spatial type.
pub struct GeometryReader {
    sql_type: Type,
    send: Function,
}

impl GeometryReader {
    /// A reader for `geometry`, `geography` or a domain over one.
    pub fn new(sql_type: Type) -> Self {
        let sql_type = sql_type.base();
        let (mut send, mut is_varlena) = (pg_sys::InvalidOid, false);
        // SAFETY: a catalog lookup, which raises an error if it fails.
        unsafe { pg_sys::getTypeBinaryOutputInfo(sql_type.0, &mut send, &mut is_varlena) };
        let send = Function::new(send);
        Self { sql_type, send }
    }

    /// The size of a value once it is unpacked, known without unpacking it.
    pub fn size(&self, value: Value) -> usize {
        assert_eq!(value.sql_type, self.sql_type);
        // SAFETY: a spatial value has a variable length.
        unsafe { pg_sys::toast_raw_datum_size(value.datum) }
    }

    /// Replaces `decoded` with `value`.
    pub fn read(&self, value: Value, decoded: &mut Decoded) -> occ_request::Result<()> {
        assert_eq!(value.sql_type, self.sql_type);
        // SAFETY: the value goes to its own type's send function, which returns a new bytea.
        let bytes = unsafe {
            pgrx::varlena_to_byte_slice(pg_sys::SendFunctionCall(self.send.0.get(), value.datum))
        };
        decoded.read(bytes, &|arcs| Ok(Postgis::of(self.sql_type).follow(arcs)))?;
        // EWKB writes an empty point and a point of NaNs alike; only their stored size differs.
        if decoded.shape.is_empty() && decoded.kind() == "Point" && self.size(value) >= STORED_POINT
        {
            decoded.shape.points.push((f64::NAN, f64::NAN).into());
        }
        Ok(())
    }
}

/// The installed PostGIS.
pub struct Postgis {
    schema: Oid,
    geometry: Type,
    receive: Function,
}

impl Postgis {
    /// The PostGIS that a spatial type belongs to.
    pub fn of(spatial: Type) -> Self {
        let schema = spatial.base().schema();
        let (mut receive, mut parameter) = (pg_sys::InvalidOid, pg_sys::InvalidOid);
        // SAFETY: catalog lookups, with the keys that the cache takes. The second raises an error
        // if the first found nothing.
        let geometry = unsafe {
            let geometry = pg_sys::GetSysCacheOid(
                pg_sys::SysCacheIdentifier::TYPENAMENSP as _,
                pg_sys::Anum_pg_type_oid as _,
                c"geometry".as_ptr().into(),
                schema.into(),
                Datum::null(),
                Datum::null(),
            );
            pg_sys::getTypeBinaryInputInfo(geometry, &mut receive, &mut parameter);
            Type(geometry)
        };
        Self {
            schema,
            geometry,
            receive: Function::new(receive),
        }
    }

    /// The name of one of its tables or functions, as SQL.
    pub fn qualify(&self, name: &str) -> String {
        format!("{}.{name}", schema_sql(self.schema))
    }

    /// A `geometry`.
    pub fn geometry<'m>(&self, memory: Memory<'m>, geometry: &Geometry, srid: i32) -> Value<'m> {
        self.receive(memory, wkb::write(geometry, Some(srid)))
    }

    fn receive<'m>(&self, _: Memory<'m>, mut bytes: Vec<u8>) -> Value<'m> {
        let len = i32::try_from(bytes.len()).expect("a geometry is under 2 GB");
        bytes.push(0);
        let mut buffer = pg_sys::StringInfoData {
            data: bytes.as_mut_ptr().cast(),
            len,
            maxlen: len + 1,
            cursor: 0,
        };
        let receive = self.receive.0.get();
        // SAFETY: the buffer is terminated as PostgreSQL's are, and is only read. The function
        // returns a new geometry in the current context.
        unsafe {
            let datum = pg_sys::ReceiveFunctionCall(receive, &mut buffer, self.geometry.0, -1);
            Value::new(datum, self.geometry)
        }
    }

    /// `ST_Transform`, in place. Fails with PostGIS's message.
    pub fn transform(&self, points: &mut [Coord], from: i32, to: i32) -> Result<(), String> {
        let Some(&first) = points.first() else {
            return Ok(());
        };
        // They travel as one line, which needs two vertices.
        let line = wkb::write(
            &LineString([points, &[first][..]].concat()).into(),
            Some(from),
        );
        let moved = self.apply(
            c"st_transform",
            line,
            &[Value::integer(Type::INT4, to.into())],
        )?;
        points.copy_from_slice(&moved.lines[0][..points.len()]);
        Ok(())
    }

    /// `ST_PointOnSurface`.
    pub fn point_on(&self, shape: &Shape) -> Option<Coord> {
        let shape = wkb::write(&shape.clone().into_typed(false), None);
        self.apply(c"st_pointonsurface", shape, &[])
            .ok()?
            .as_point()
    }

    /// `ST_CurveToLine` of a circular string, with its defaults.
    fn follow(&self, arcs: Vec<u8>) -> Path {
        const SEGMENTS_PER_QUARTER: f64 = 32.0;
        let defaults = [
            Value::float(SEGMENTS_PER_QUARTER),
            Value::int(0),
            Value::int(0),
        ];
        let followed = self.apply(c"st_curvetoline", arcs, &defaults);
        followed
            .unwrap_or_else(|cause| panic!("{cause}"))
            .lines
            .concat()
    }

    /// Calls one of its functions from a geometry, and up to three `more` arguments, to a geometry.
    fn apply(&self, name: &CStr, wkb: Vec<u8>, more: &[Value]) -> Result<Shape, String> {
        Scratch::new().scope(|memory| {
            let arguments = [&[self.receive(memory, wkb)], more].concat();
            let types: Vec<_> = arguments.iter().map(|value| value.sql_type).collect();
            let function = self.function(name, &types);
            let (function, none) = (function.0.get(), pg_sys::InvalidOid);
            // SAFETY: the function was found by these types, and returns a geometry.
            let result = catch_internal_error(|| unsafe {
                let datum = match arguments[..] {
                    [a] => pg_sys::FunctionCall1Coll(function, none, a.datum),
                    [a, b] => pg_sys::FunctionCall2Coll(function, none, a.datum, b.datum),
                    [a, b, c, d] => pg_sys::FunctionCall4Coll(
                        function, none, a.datum, b.datum, c.datum, d.datum,
                    ),
                    _ => unreachable!("no such function is called"),
                };
                Value::new(datum, self.geometry)
            })?;
            let mut decoded = Decoded::default();
            let read = GeometryReader::new(self.geometry).read(result, &mut decoded);
            read.map(|()| decoded.shape).map_err(|error| error.message)
        })
    }

    /// One of its functions, for use in the current memory context.
    fn function(&self, name: &CStr, arguments: &[Type]) -> Function {
        let arguments: Vec<_> = arguments.iter().map(|argument| argument.0).collect();
        // SAFETY: the list holds two names, as the lookup expects; it raises if there is no match.
        Function::new(unsafe {
            let schema = pg_sys::makeString(pg_sys::get_namespace_name(self.schema));
            let name = pg_sys::makeString(name.as_ptr().cast_mut());
            let path =
                pg_sys::lappend(pg_sys::lappend(ptr::null_mut(), schema.cast()), name.cast());
            pg_sys::LookupFuncName(path, arguments.len() as _, arguments.as_ptr(), false)
        })
    }
}

/// PostGIS reports bad coordinates as internal errors. Any other error, a cancel say, passes.
fn catch_internal_error<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    PgTryBuilder::new(AssertUnwindSafe(|| Ok(work())))
        .catch_when(
            PgSqlErrorCode::ERRCODE_INTERNAL_ERROR,
            |caught| match caught {
                CaughtError::PostgresError(report) => Err(report.message().to_owned()),
                other => other.rethrow(),
            },
        )
        .execute()
}
