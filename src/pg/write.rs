//! Statements that may write, and that see what earlier ones wrote. Only `occ_plan_tiles` has any.

use std::slice;

use pgrx::pg_sys;

use super::spi::{connected, deform};
use super::text::to_server;
use super::{Type, Value, check_for_interrupts};

/// Runs a statement with the caller's rights.
pub fn execute(sql: &str) {
    connected(|| {
        // SAFETY: SPI is connected.
        unsafe { run(sql) };
    });
}

/// Runs a query of `N` columns and few rows, and gives `each` those rows.
pub fn fetch<const N: usize>(sql: &str, mut each: impl FnMut([Option<Value>; N])) {
    connected(|| {
        // SAFETY: SPI is connected. A query leaves its table and count in these globals, and the
        // table lives until SPI is disconnected.
        unsafe {
            run(sql);
            let (table, rows) = (&*pg_sys::SPI_tuptable, pg_sys::SPI_processed as usize);
            assert_eq!((*table.tupdesc).natts as usize, N);
            let base = |index| Type(pg_sys::SPI_gettypeid(table.tupdesc, index as i32 + 1)).base();
            let types = std::array::from_fn(base);
            for &tuple in slice::from_raw_parts(table.vals, rows) {
                check_for_interrupts();
                each(deform(tuple, table.tupdesc, types));
            }
        }
    });
}

/// The name of one of the extension's own functions with its schema, as SQL.
pub fn own_function(name: &str) -> String {
    let schema = super::extension_schema("occ_ext").expect("the extension is installed");
    format!("{schema}.{name}")
}

/// # Safety
///
/// SPI is connected.
unsafe fn run(sql: &str) {
    let sql = to_server(sql);
    // SAFETY: the text is a C string.
    let status = unsafe { pg_sys::SPI_execute(sql.as_ptr(), false, 0) };
    assert!(status >= 0, "SPI could not run a statement");
}
