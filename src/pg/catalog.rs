//! Finding tables by name.

use std::convert::Infallible;
use std::ffi::CString;
use std::ptr;

use pgrx::pg_sys::{self, Oid};

use super::scan;
use super::text::{from_server, to_server};

/// A table, view, materialized view or foreign table, locked against being dropped.
#[derive(Clone, Copy)]
pub struct Table(Oid);

impl Table {
    /// Finds it by its exact name, in `schema` or else along the `search_path`.
    pub fn find(schema: Option<&str>, name: &str) -> Option<Self> {
        let schema = schema.map(clipped);
        let name = clipped(name);
        let schema_pointer = schema
            .as_ref()
            .map_or(ptr::null(), |schema| schema.as_ptr());
        // SAFETY: the names are C strings that outlive the lookup, which does not change them.
        let (oid, kind) = unsafe {
            let oid = pg_sys::RangeVarGetRelidExtended(
                pg_sys::makeRangeVar(schema_pointer.cast_mut(), name.as_ptr().cast_mut(), -1),
                pg_sys::AccessShareLock as _,
                pg_sys::RVROption::RVR_MISSING_OK as _,
                None,
                ptr::null_mut(),
            );
            (oid, pg_sys::get_rel_relkind(oid) as u8)
        };
        let has_rows = matches!(
            kind,
            pg_sys::RELKIND_RELATION
                | pg_sys::RELKIND_PARTITIONED_TABLE
                | pg_sys::RELKIND_VIEW
                | pg_sys::RELKIND_MATVIEW
                | pg_sys::RELKIND_FOREIGN_TABLE
        );
        has_rows.then_some(Self(oid))
    }

    /// Gives `each` the schema and name of every table that the caller may read, and whether the
    /// `search_path` finds it.
    pub fn list(mut each: impl FnMut(&str, &str, bool)) {
        let sql =
            "SELECT n.nspname, c.relname, pg_catalog.pg_table_is_visible(c.oid)::pg_catalog.int4
             FROM pg_catalog.pg_class c
             JOIN pg_catalog.pg_namespace n ON n.oid OPERATOR(pg_catalog.=) c.relnamespace
             WHERE c.relkind OPERATOR(pg_catalog.=) ANY ('{r,p,v,m,f}')
               AND n.nspname OPERATOR(pg_catalog.<>) ALL ('{pg_catalog,information_schema}')
               AND NOT pg_catalog.pg_is_other_temp_schema(n.oid)
               AND pg_catalog.has_schema_privilege(n.oid, 'USAGE')
               AND pg_catalog.has_any_column_privilege(c.oid, 'SELECT')";
        let Ok(()) = scan::<3, Infallible>(sql, |&row| {
            if let [Some(schema), Some(name), Some(is_visible)] = row {
                each(
                    &schema.to_text(),
                    &name.to_text(),
                    is_visible.as_whole() == Some(1),
                );
            }
            Ok(())
        });
    }

    /// Its OID.
    pub fn oid(self) -> u32 {
        self.0.to_u32()
    }

    /// Its own name.
    pub fn name(self) -> String {
        // SAFETY: the lock keeps the table, so it has a name.
        unsafe { from_server(pg_sys::get_rel_name(self.0)) }
    }

    /// Its name with its schema, as SQL.
    pub fn sql(self) -> String {
        // SAFETY: the lock keeps the table, so it has a schema.
        let schema = unsafe { pg_sys::get_rel_namespace(self.0) };
        format!("{}.{}", schema_sql(schema), quote(&self.name()))
    }

    /// The column of its primary key, if that has just one.
    pub fn primary_key(self) -> Option<String> {
        let sql = format!(
            "SELECT conkey[1] FROM pg_catalog.pg_constraint
             WHERE conrelid OPERATOR(pg_catalog.=) '{}' AND contype OPERATOR(pg_catalog.=) 'p'
               AND conkey[2] IS NULL",
            self.0.to_u32()
        );
        let mut number = None;
        let Ok(()) = scan::<1, Infallible>(&sql, |&[column]| {
            number = column.and_then(super::Value::as_whole);
            Ok(())
        });
        // SAFETY: it returns a C string or raises.
        Some(unsafe { from_server(pg_sys::get_attname(self.0, number? as _, false)) })
    }
}

/// The schema of an installed extension, as SQL.
pub fn extension_schema(name: &str) -> Option<String> {
    let sql = format!(
        "SELECT extnamespace FROM pg_catalog.pg_extension WHERE extname OPERATOR(pg_catalog.=) '{name}'"
    );
    let mut schema = None;
    let Ok(()) = scan::<1, Infallible>(&sql, |&[oid]| {
        schema = oid.and_then(super::Value::as_whole);
        Ok(())
    });
    Some(schema_sql((schema? as u32).into()))
}

/// A schema's name, as SQL.
pub(super) fn schema_sql(schema: Oid) -> String {
    // SAFETY: it returns a C string or null.
    let name = unsafe { pg_sys::get_namespace_name(schema) };
    assert!(!name.is_null(), "a schema was dropped while in use");
    // SAFETY: it is not null.
    quote(&unsafe { from_server(name) })
}

/// An identifier as SQL, in quotes if it needs them.
pub fn quote(identifier: &str) -> String {
    let identifier = to_server(identifier);
    // SAFETY: it returns its argument or another C string.
    unsafe { from_server(pg_sys::quote_identifier(identifier.as_ptr())) }
}

/// The parts of a dotted name, if it obeys SQL's rules.
pub fn split_name(text: &str) -> Option<Vec<String>> {
    let (mut text, mut parts) = (to_server(text).into_bytes_with_nul(), ptr::null_mut());
    // SAFETY: it changes the text only within its length, and lists C strings that lie in it.
    unsafe {
        let is_name =
            pg_sys::SplitIdentifierString(text.as_mut_ptr().cast(), b'.' as _, &mut parts);
        let parts = parts.as_ref().filter(|_| is_name)?;
        let cells = std::slice::from_raw_parts(parts.elements, parts.length as usize);
        Some(
            cells
                .iter()
                .map(|cell| from_server(cell.ptr_value.cast()))
                .collect(),
        )
    }
}

/// Cuts a name to the length that PostgreSQL keeps, as its parser does.
pub fn clip_identifier(name: &str) -> String {
    // SAFETY: it is a C string in the database's encoding.
    unsafe { from_server(clipped(name).as_ptr()) }
}

fn clipped(name: &str) -> CString {
    let name = to_server(name);
    let limit = pg_sys::NAMEDATALEN as i32 - 1;
    // SAFETY: the length is the string's own.
    let length = unsafe { pg_sys::pg_mbcliplen(name.as_ptr(), name.count_bytes() as _, limit) };
    CString::new(&name.as_bytes()[..length as usize]).expect("a part of a C string has no NUL")
}
