//! A call's arguments, taken in the order of its declaration.

use crate::pg::{Call, Type, Value};
use crate::report::{Code, Result};
use crate::run::Options;

/// The arguments that have not been taken yet.
pub struct Arguments<'m> {
    /// The call.
    pub call: &'m Call<'m>,
    /// The element type of `object_ids`.
    pub key_type: Type,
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

    /// Takes `max_sites`.
    pub fn max_sites(&mut self) -> Result<Option<usize>> {
        let read = |count: i64| {
            count.try_into().map_err(|_| {
                let message = format!("max_sites must be 0 or more, not {count}");
                Code::Invalid.error(message, "Leave it out, or pass NULL, for no limit.")
            })
        };
        self.value().and_then(Value::as_whole).map(read).transpose()
    }

    /// Takes `options`, which may hold the keys of these `groups`.
    pub fn options(&mut self, groups: &[&[&str]]) -> Result<Options> {
        Options::parse(self.text().as_deref(), groups)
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
