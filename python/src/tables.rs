//! The caller's tables, read a batch of rows at a time.

use occ_request::geometry::wkb::Decoded;
use occ_request::host::{Cell, Column, EachRow, Kind, Relation, Rows, Value};
use occ_request::read::Key;
use occ_request::report::number;
use occ_request::{Code, Job, Result};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyFloat, PyInt, PyList};

use crate::call;
use crate::host::Caller;

/// Rows in one batch: fewer cost calls, and more cost memory.
const BATCH: usize = 8192;

/// The protocol `Table`.
#[derive(FromPyObject)]
pub struct Table {
    name: String,
    pub columns: Vec<(String, String)>,
    rows: usize,
    srid: i32,
    column: Option<String>,
    primary_key: Option<String>,
    read: Py<PyAny>,
}

impl Table {
    /// It as a request sees it.
    pub fn relation<'c>(
        &'c self,
        caller: &'c Caller,
        argument: &'static str,
    ) -> Result<Relation<'c>> {
        let describe = |(name, kind): &(String, String)| Column {
            name: name.clone(),
            type_name: kind.clone(),
            kind: match kind.as_str() {
                "integer" => Kind::Integer,
                "number" => Kind::Number,
                "boolean" => Kind::Boolean,
                "geometry" => Kind::Geometry,
                "list" => Kind::List,
                _ => Kind::Other,
            },
        };
        let mut relation = Relation {
            argument,
            table: Some(self.name.clone()),
            columns: self.columns.iter().map(describe).collect(),
            named: None,
            primary_key: None,
            last_key: None,
            rows: Box::new(Scan {
                table: self,
                caller,
            }),
        };
        let find = |name: &Option<String>| {
            name.as_ref()
                .map(|name| relation.named(caller, argument, name))
                .transpose()
        };
        (relation.named, relation.primary_key) = (find(&self.column)?, find(&self.primary_key)?);
        // A table of distances is read by the number of its columns, and needs no key.
        if argument != "distances" {
            relation.last_key = Some(self.columns.len());
            relation
                .columns
                .push(describe(&("row number".to_owned(), "integer".to_owned())));
        }
        Ok(relation)
    }

    /// The values of a column in some rows. The column past its last numbers the rows.
    fn read(&self, column: usize, start: usize, stop: usize) -> Vec<Option<Datum>> {
        if column == self.columns.len() {
            return (start..stop)
                .map(|row| Some(Datum::Whole(row as i64 + 1)))
                .collect();
        }
        call(|py| {
            let values = self.read.bind(py).call1((column, start, stop))?;
            values.try_iter()?.map(|value| Datum::of(&value?)).collect()
        })
    }
}

struct Scan<'c> {
    table: &'c Table,
    caller: &'c Caller,
}

impl Rows for Scan<'_> {
    fn scan(&self, columns: &[Option<usize>], each: EachRow) -> Result<()> {
        for start in (0..self.table.rows).step_by(BATCH) {
            let stop = self.table.rows.min(start + BATCH);
            let read = |&column: &Option<usize>| {
                let values =
                    column.map_or_else(Vec::new, |column| self.table.read(column, start, stop));
                Vec::from_iter(values.into_iter().map(|datum| Some(Field(datum?, self))))
            };
            let (batch, mut cells) = (Vec::from_iter(columns.iter().map(read)), Vec::<Cell>::new());
            for row in 0..stop - start {
                cells.clear();
                cells.extend(
                    batch
                        .iter()
                        .map(|column| Some(column.get(row)?.as_ref()? as _)),
                );
                each(&cells)?;
            }
        }
        Ok(())
    }

    fn scan_objects(
        &self,
        relation: &Relation,
        columns: &[Option<usize>],
        each: EachRow,
    ) -> Result<()> {
        if columns[0].is_some_and(|id| relation.columns[id].kind != Kind::Integer) {
            let mut ids = Vec::new();
            self.scan(&columns[..1], &mut |id| {
                ids.extend(id[0].map(Value::key));
                Ok(())
            })?;
            ids.sort_unstable();
            self.caller.ids.replace(Some(ids));
        }
        self.scan(columns, each)
    }

    fn written(&self) -> String {
        self.table.name.clone()
    }
}

/// A value that is not `None`.
enum Datum {
    Whole(i64),
    Float(f64),
    Truth(bool),
    Bytes(Vec<u8>),
    List(Vec<Key>),
    Text(String),
}

impl Datum {
    fn of(value: &Bound<PyAny>) -> PyResult<Option<Self>> {
        Ok(Some(if value.is_none() {
            return Ok(None);
        } else if let Ok(bytes) = value.cast::<PyBytes>() {
            Self::Bytes(bytes.as_bytes().to_vec())
        } else if value.is_instance_of::<PyBool>() {
            Self::Truth(value.is_truthy()?)
        } else if value.is_instance_of::<PyFloat>() {
            Self::Float(value.extract()?)
        } else if let (true, Ok(whole)) = (value.is_instance_of::<PyInt>(), value.extract()) {
            Self::Whole(whole)
        } else if let Ok(list) = value.cast::<PyList>() {
            let items: PyResult<Vec<_>> = list.iter().map(|item| Self::of(&item)).collect();
            Self::List(items?.iter().flatten().map(Self::key).collect())
        } else {
            Self::Text(value.str()?.extract()?)
        }))
    }

    fn text(&self) -> String {
        match self {
            Self::Whole(whole) => whole.to_string(),
            Self::Float(float) => number(*float),
            Self::Truth(truth) => truth.to_string(),
            Self::Bytes(bytes) => format!("{bytes:?}"),
            Self::List(keys) => format!("{keys:?}"),
            Self::Text(text) => text.clone(),
        }
    }

    fn key(&self) -> Key {
        match *self {
            Self::Whole(whole) => Key::Whole(whole),
            Self::Float(float) if float as i64 as f64 == float => Key::Whole(float as i64),
            _ => Key::parse(&self.text()),
        }
    }
}

/// A value, with the scan that it is from.
struct Field<'s>(Datum, &'s Scan<'s>);

impl Value for Field<'_> {
    fn float(&self) -> f64 {
        match self.0 {
            Datum::Whole(whole) => whole as f64,
            Datum::Float(float) => float,
            _ => self.text().parse().unwrap_or(f64::NAN),
        }
    }

    fn truth(&self) -> bool {
        matches!(self.0, Datum::Truth(true))
    }

    fn text(&self) -> String {
        self.0.text()
    }

    fn key(&self) -> Key {
        self.0.key()
    }

    fn for_each_key(&self, each: &mut dyn FnMut(Key)) {
        if let Datum::List(keys) = &self.0 {
            keys.iter().cloned().for_each(each);
        }
    }

    fn geometry(&self, decoded: &mut Decoded) -> Result<()> {
        let bytes = if let Datum::Bytes(bytes) = &self.0 {
            &bytes[..]
        } else {
            &[]
        };
        decoded.read(bytes, &|_| {
            let message = format!("{} has a curve", self.1.table.name);
            Err(Code::Invalid.error(message, "Replace curves by lines that follow them."))
        })?;
        decoded.srid = self.1.table.srid;
        Ok(())
    }

    fn size(&self) -> usize {
        match &self.0 {
            Datum::Bytes(bytes) => bytes.len(),
            Datum::Text(text) => text.len(),
            Datum::List(keys) => size_of_val(&keys[..]),
            _ => size_of::<i64>(),
        }
    }

    fn id_number(&self, job: &mut Job) -> Result<i64> {
        match (&*self.1.caller.ids.borrow(), self.key()) {
            (None, Key::Whole(id)) => Ok(id),
            (None, id) => {
                let message = format!("id {id} is not a whole number of 64 bits");
                Err(Code::WrongType.error(message, "Give the ids as text."))
            }
            (Some(ids), id) => {
                job.hold(size_of::<Key>() + id.bytes(), "reading the ids")?;
                Ok(ids.partition_point(|other| *other < id) as i64)
            }
        }
    }
}
