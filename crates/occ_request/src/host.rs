//! What a host provides: tables, coordinate systems, and a way to reach the user.
//!
//! A host is called only on the thread that called this crate. Any of its methods may end the call
//! by unwinding, for a cancel or an error of its own; all that the call holds is then released.

use geo::Coord;

use crate::frame::Crs;
use crate::geometry::Shape;
use crate::geometry::wkb::Decoded;
use crate::read::Key;
use crate::report::Result;
use crate::runtime::Job;

/// The program that makes a call: PostgreSQL, or Python.
pub trait Host {
    /// The source that `text`, the value of `argument`, names.
    fn open(&self, argument: &'static str, text: &str) -> Result<Relation<'_>>;

    /// The names of columns that `text` may mean, the likeliest first.
    fn spellings(&self, text: &str) -> Vec<String>;

    /// The object's id that has this [number](Value::id_number).
    fn id(&self, number: i64) -> Key;

    /// The system with this SRID, which is not 0, unless the host lacks it.
    fn crs(&self, srid: i32) -> Option<Crs>;

    /// Moves points from one SRID to another, or says why it cannot.
    fn transform(
        &self,
        points: &mut [Coord],
        from: i32,
        to: i32,
    ) -> std::result::Result<(), String>;

    /// The point on a shape that GEOS picks.
    fn point_on(&self, shape: &Shape) -> Option<Coord>;

    /// Unwinds if the call is cancelled. It is called for every row.
    fn check_cancel(&self);

    /// Takes word of how far the call has come, every few milliseconds.
    fn progress(&self, progress: Progress);

    /// Passes on a warning.
    fn warn(&self, message: &str, hint: &str);
}

/// How far a call has come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    /// What it is doing.
    pub phase: &'static str,
    /// The rows that this phase has finished.
    pub rows: Option<usize>,
    /// The new sites of the best plan so far.
    pub sites: Option<usize>,
    /// The best lower bound so far.
    pub lower_bound: Option<usize>,
}

/// A table or a query.
pub struct Relation<'h> {
    /// The argument or option that names it.
    pub argument: &'static str,
    /// The table's name, unless it is a query.
    pub table: Option<String>,
    /// Its columns.
    pub columns: Vec<Column>,
    /// The column that was named with it, as in `homes.geom`.
    pub named: Option<usize>,
    /// The column of its primary key, if that has just one.
    pub primary_key: Option<usize>,
    /// The column to take the keys from if no other will do.
    pub last_key: Option<usize>,
    /// Its rows.
    pub rows: Box<dyn Rows + 'h>,
}

/// A column of a [`Relation`].
pub struct Column {
    /// Its name, which need not be unique.
    pub name: String,
    /// What it holds.
    pub kind: Kind,
    /// The host's name for its type.
    pub type_name: String,
}

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Numbers that are always whole.
    Integer,
    /// Any other numbers.
    Number,
    /// True or false.
    Boolean,
    /// Shapes whose edges are straight in their coordinates.
    Geometry,
    /// Shapes whose edges are arcs of great circles.
    Geography,
    /// Lists of keys.
    List,
    /// Text, or anything else that can be a key.
    Other,
}

impl Kind {
    /// Whether it holds numbers.
    pub fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Number)
    }

    /// Whether it holds shapes.
    pub fn is_spatial(self) -> bool {
        matches!(self, Self::Geometry | Self::Geography)
    }
}

/// A value, or NULL.
pub type Cell<'a> = Option<&'a dyn Value>;

/// Takes each row of a scan, until it fails.
pub type EachRow<'a> = &'a mut dyn FnMut(&[Cell]) -> Result<()>;

/// The most columns that one scan reads.
pub const MOST_COLUMNS: usize = 10;

/// The rows of a [`Relation`], as a stream.
pub trait Rows {
    /// Gives `each` these columns of every row, in any order. A column of `None` is all NULL.
    fn scan(&self, columns: &[Option<usize>], each: EachRow) -> Result<()>;

    /// As [`Self::scan`] for the objects, whose ids are in the first of `columns`.
    fn scan_objects(
        &self,
        relation: &Relation,
        columns: &[Option<usize>],
        each: EachRow,
    ) -> Result<()>;

    /// How to write the table in a query, for a hint.
    fn written(&self) -> String;
}

/// A value that is not NULL. It is read only as its column's [`Kind`] allows.
pub trait Value {
    /// A number.
    fn float(&self) -> f64;

    /// A boolean.
    fn truth(&self) -> bool;

    /// Any value, as it prints.
    fn text(&self) -> String;

    /// Any value, by its meaning as a key.
    fn key(&self) -> Key;

    /// Gives `each` the keys in a list that are not NULL.
    fn for_each_key(&self, each: &mut dyn FnMut(Key));

    /// Replaces `decoded` with a shape.
    fn geometry(&self, decoded: &mut Decoded) -> Result<()>;

    /// The bytes that any value takes once it is unpacked, known without unpacking it.
    fn size(&self) -> usize;

    /// The number that stands for an object's id. Numbers are in the order of the ids, and equal
    /// ids have the same one.
    fn id_number(&self, job: &mut Job) -> Result<i64>;
}

/// A host with no tables, in whose SRID 1 a metre on the map is this many on the ground.
#[cfg(test)]
pub(crate) struct Stretched(pub f64, pub f64);

#[cfg(test)]
impl Host for Stretched {
    fn open(&self, _: &'static str, _: &str) -> Result<Relation<'_>> {
        unreachable!("it has no tables")
    }

    fn spellings(&self, _: &str) -> Vec<String> {
        Vec::new()
    }

    fn id(&self, number: i64) -> Key {
        Key::Whole(number)
    }

    fn crs(&self, srid: i32) -> Option<Crs> {
        (srid == 1).then(|| Crs::parse("", "+proj=eqc"))
    }

    fn transform(&self, points: &mut [Coord], _: i32, _: i32) -> std::result::Result<(), String> {
        for at in points {
            *at = (at.x * self.0 / 111_319.5, at.y * self.1 / 110_574.3).into();
        }
        Ok(())
    }

    fn point_on(&self, _: &Shape) -> Option<Coord> {
        None
    }

    fn check_cancel(&self) {}

    fn progress(&self, _: Progress) {}

    fn warn(&self, _: &str, _: &str) {}
}
