//! A call's arguments, taken in the order of its declaration.

use occ_request::{Code, Result, functions};

use crate::host::{KeyType, Server};
use crate::pg::{Call, Type, Value};

/// The arguments that have not been taken yet.
pub struct Arguments<'m> {
    /// The call.
    pub call: &'m Call<'m>,
    /// The element type of `object_ids`.
    key_type: Type,
    next: usize,
}

impl<'m> Arguments<'m> {
    /// Those of a function with `bigint` ids, or none.
    pub fn plain(call: &'m Call<'m>) -> Self {
        Self {
            call,
            key_type: Type::INT8,
            next: 0,
        }
    }

    /// Those of an `_as` function, whose first only gives the ids' type.
    pub fn after_key_type(call: &'m Call<'m>) -> Self {
        Self {
            call,
            key_type: call.argument_type(0),
            next: 1,
        }
    }

    /// Takes any argument.
    pub fn value(&mut self) -> Option<Value<'m>> {
        self.next += 1;
        self.call.argument(self.next - 1)
    }

    /// Takes an optional `text`.
    pub fn text(&mut self) -> Option<String> {
        self.value().map(Value::to_text)
    }

    /// Takes `geom_column`.
    pub fn geom_column(&mut self) -> Result<String> {
        self.text().ok_or_else(|| {
            let hint = "Name the points, as in 'homes.geom', or give a query that selects them.";
            Code::Null.error("geom_column must not be NULL", hint)
        })
    }

    /// Takes all those of a function that plans.
    pub fn planning(&mut self) -> Result<functions::Arguments> {
        Ok(functions::Arguments {
            geom_column: self.geom_column()?,
            r: radius(self.value())?,
            k: capacity(self.value())?,
            id_column: self.text(),
            weight_column: self.text(),
            existing: self.text(),
            candidates: self.text(),
            max_sites: self.value().and_then(Value::as_whole),
            coverage: self.value().map(Value::as_float),
            options: self.text(),
        })
    }

    /// The host of the call.
    pub fn server(&self) -> Server<'m> {
        Server::new(self.call, KeyType::Returned(self.key_type))
    }
}

/// Reads `r`.
pub fn radius(value: Option<Value>) -> Result<f64> {
    let hint = "Give the service radius, such as 500.";
    (value.map(Value::as_float)).ok_or_else(|| Code::Null.error("r must not be NULL", hint))
}

/// Reads `k`.
pub fn capacity(value: Option<Value>) -> Result<f64> {
    let hint = "Write 'Infinity' for no limit.";
    (value.map(Value::as_float)).ok_or_else(|| Code::Null.error("k must not be NULL", hint))
}
