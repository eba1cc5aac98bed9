//! SQL values, as a request reads them.

use occ_request::geometry::wkb::Decoded;
use occ_request::host::{self, Cell};
use occ_request::read::Key;
use occ_request::{Job, Result};

use super::Server;
use crate::pg::{GeometryReader, Type, Value};

/// A value, with what it takes to read it.
pub struct Field<'a> {
    /// The server.
    pub server: &'a Server<'a>,
    /// The value.
    pub value: Value<'a>,
    /// The reader of its type, if that is spatial.
    pub reader: Option<&'a GeometryReader>,
}

impl Field<'_> {
    /// It, or NULL.
    pub fn cell(field: &Option<Self>) -> Cell<'_> {
        field.as_ref().map(|field| field as _)
    }
}

impl host::Value for Field<'_> {
    fn float(&self) -> f64 {
        self.value.as_float()
    }

    fn truth(&self) -> bool {
        self.value.as_bool()
    }

    fn text(&self) -> String {
        self.value.to_text()
    }

    fn key(&self) -> Key {
        key(self.value)
    }

    fn for_each_key(&self, each: &mut dyn FnMut(Key)) {
        self.value.for_each_element(|element| each(key(element)));
    }

    fn geometry(&self, decoded: &mut Decoded) -> Result<()> {
        let reader = self.reader.expect("the value is spatial");
        reader.read(self.value, decoded)
    }

    fn size(&self) -> usize {
        match self.reader {
            Some(reader) => reader.size(self.value),
            None => self.value.size(),
        }
    }

    fn id_number(&self, job: &mut Job) -> Result<i64> {
        self.server.ids.borrow_mut().number(job, self.value)
    }
}

/// The key that a value stands for.
pub(super) fn key(value: Value) -> Key {
    if let Some(whole) = value.as_whole() {
        return Key::Whole(whole);
    }
    let text = value.to_text();
    Key::parse(match value.sql_type() {
        Type::CHARACTER => text.trim_end_matches(' '),
        Type::NUMERIC if text.contains('.') => text.trim_end_matches('0').trim_end_matches('.'),
        _ => &text,
    })
}
