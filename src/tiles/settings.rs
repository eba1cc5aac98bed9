//! Settings that are changed for a while. After an error, the abort puts them back.

use super::sql;
use crate::pg::{self, Value};

/// A setting that has been changed for the rest of the transaction.
#[must_use]
pub struct Changed {
    name: &'static str,
    /// The value that had been chosen, if any.
    before: Option<String>,
}

impl Changed {
    /// Gives the setting `name` this value.
    pub fn new(name: &'static str, value: &str) -> Self {
        let before = chosen(name);
        set(name, value);
        Self { name, before }
    }

    /// Puts it back, as a default if it was one.
    pub fn undo(self) {
        match self.before {
            Some(value) => set(self.name, &value),
            None => pg::execute(&format!("SET LOCAL {} TO DEFAULT", self.name)),
        }
    }
}

/// A setting's value, unless nobody has chosen one.
pub fn chosen(name: &str) -> Option<String> {
    let query = format!(
        "SELECT setting FROM pg_catalog.pg_settings
         WHERE name OPERATOR(pg_catalog.=) '{name}' AND source OPERATOR(pg_catalog.<>) 'default'"
    );
    let mut chosen = None;
    pg::fetch(&query, |[value]| chosen = value.map(Value::to_text));
    chosen
}

fn set(name: &str, value: &str) {
    let value = sql::text(value);
    pg::execute(&match name {
        // SET would take a whole list for one schema's name.
        "search_path" => format!("SELECT pg_catalog.set_config('{name}', {value}, true)"),
        // Citus passes only this form on to its workers.
        _ => format!("SET LOCAL {name} = {value}"),
    });
}
