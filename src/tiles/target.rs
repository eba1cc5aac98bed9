//! The name of the table to create.

use super::sql;
use crate::host::table_name;
use crate::pg::{self, Value, quote};
use occ_request::report::{Code, Result, brief};

/// A table that does not exist yet.
pub struct Target {
    /// Its schema's exact name.
    pub(super) schema: String,
    table: String,
}

impl Target {
    /// Reads `text` as a source's name is read: by SQL's rules, or else as typed.
    pub fn new(text: &str) -> Result<Self> {
        let (schema, table) = table_name(text).ok_or_else(|| {
            Code::Invalid.error(
                format!("target \"{}\" is not the name of a table", brief(text)),
                "Write 'table' or 'schema.table', and put a name that has a dot in double quotes.",
            )
        })?;
        let schema = schema.map_or_else(current_schema, Ok)?;
        let target = Self { schema, table };
        let mut exists = false;
        let lookup = format!(
            "SELECT pg_catalog.to_regclass({})",
            sql::text(&target.sql())
        );
        pg::fetch(&lookup, |[found]| exists = found.is_some());
        if exists {
            return Err(Code::TableExists.error(
                format!("target \"{}\" already exists", brief(text)),
                "Name a new table, or drop that one first.",
            ));
        }
        Ok(target)
    }

    /// Its name with its schema, as SQL.
    pub(super) fn sql(&self) -> String {
        format!("{}.{}", quote(&self.schema), quote(&self.table))
    }

    /// Whether it will be a temporary table. No other schema's name may start with `pg_`.
    pub(super) fn is_temporary(&self) -> bool {
        self.schema.starts_with("pg_temp")
    }
}

/// Where `CREATE TABLE` would put a table with no schema in its name.
fn current_schema() -> Result<String> {
    let mut schema = None;
    pg::fetch("SELECT pg_catalog.current_schema()", |[name]| {
        schema = name.map(Value::to_text);
    });
    schema.ok_or_else(|| {
        Code::Invalid.error(
            "target names no schema, and the search_path has none to create it in",
            "Write 'schema.table'.",
        )
    })
}
