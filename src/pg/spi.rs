//! Running queries, with the caller's rights and snapshot, and never a write.
//!
//! pgrx's own cursors are not read-only once the transaction has written, and keep every batch.

use std::ffi::{CString, c_long};
use std::{ptr, slice};

use pgrx::pg_sys;

use super::text::{from_server, to_server};
use super::{Scratch, Type, Value, check_for_interrupts};

/// Rows in one fetch: fewer cost calls, more cost memory and cache misses.
const BATCH: usize = 512;

/// Long rows are fetched, and their garbage is freed, about this many bytes at a time.
const BATCH_BYTES: usize = 256 << 10;

/// A column of a query's result.
pub struct Column {
    /// Its name, which need not be unique.
    pub name: String,
    /// Its type.
    pub sql_type: Type,
}

/// One query that only reads, parsed but not run.
pub struct Query {
    /// Its text, less any semicolon. It may end in a line comment.
    pub text: String,
    /// Its columns.
    pub columns: Vec<Column>,
}

impl Query {
    /// `None` if `text` is valid SQL but not one query that reads. Invalid SQL raises its error.
    pub fn parse(text: &str) -> Option<Self> {
        let text = to_server(text);
        connected(|| {
            // SAFETY: the plan and all that it points to live until SPI is disconnected, and the
            // lists hold the types that they are read as.
            unsafe {
                let sources = pg_sys::SPI_plan_get_plan_sources(prepare(&text));
                let source = only::<pg_sys::CachedPlanSource>(sources)?;
                let query = only::<pg_sys::Query>(source.query_list)?;
                if query.commandType != pg_sys::CmdType::CMD_SELECT || query.hasModifyingCTE {
                    return None;
                }
                let statement = source.raw_parse_tree.as_ref()?;
                let rest = &text.as_bytes()[statement.stmt_location.max(0) as usize..];
                let own = match statement.stmt_len {
                    ..=0 => rest,
                    length => &rest[..length as usize],
                };
                let column = |number| Column {
                    name: from_server(pg_sys::SPI_fname(source.resultDesc, number)),
                    sql_type: Type(pg_sys::SPI_gettypeid(source.resultDesc, number)),
                };
                Some(Self {
                    text: from_server(CString::new(own).ok()?.as_ptr()),
                    columns: (1..=source.resultDesc.as_ref()?.natts)
                        .map(column)
                        .collect(),
                })
            }
        })
    }

    /// The OIDs of the tables that one query reads, those under its views included; and its parsed
    /// form as text.
    pub fn resolve(text: &str) -> Option<(Vec<u32>, String)> {
        let text = to_server(text);
        connected(|| {
            // SAFETY: as in `parse`. The list is NIL, or has that many cells of OIDs.
            unsafe {
                let sources = pg_sys::SPI_plan_get_plan_sources(prepare(&text));
                let source = only::<pg_sys::CachedPlanSource>(sources)?;
                let tree = from_server(pg_sys::nodeToString(source.query_list.cast()));
                Some((oids(source.relationOids), tree))
            }
        })
    }
}

/// Runs a query of up to `N` columns, and gives `each` its rows until it fails.
/// A value of a domain arrives as its base type.
pub fn scan<const N: usize, E>(
    sql: &str,
    mut each: impl FnMut(&[Option<Value>; N]) -> Result<(), E>,
) -> Result<(), E> {
    let sql = to_server(sql);
    connected(|| {
        let _read_only = ReadOnly::begin();
        let mut scratch = Scratch::new();
        // SAFETY: SPI is connected and the plan takes no parameters. An open portal has a
        // descriptor.
        let (portal, types) = unsafe {
            let plan = prepare(&sql);
            let portal =
                pg_sys::SPI_cursor_open(ptr::null(), plan, ptr::null_mut(), ptr::null(), true);
            let descriptor = (*portal).tupDesc;
            let last = (*descriptor).natts;
            assert!(last as usize <= N);
            let base = |index| {
                Type(pg_sys::SPI_gettypeid(
                    descriptor,
                    last.min(index as i32 + 1),
                ))
                .base()
            };
            (portal, std::array::from_fn::<_, N, _>(base))
        };
        let mut outcome = Ok(());
        let (mut wanted, mut is_over) = (1, false);
        while !is_over && outcome.is_ok() {
            check_for_interrupts();
            // SAFETY: the portal is open. A fetch leaves its table and count in these globals.
            let (table, tuples) = unsafe {
                pg_sys::SPI_cursor_fetch(portal, true, wanted as c_long);
                let table = pg_sys::SPI_tuptable;
                (
                    table,
                    slice::from_raw_parts((*table).vals, pg_sys::SPI_processed as usize),
                )
            };
            is_over = tuples.len() < wanted;
            // SAFETY: the tuples live as long as their table.
            let bytes: usize = tuples
                .iter()
                .map(|&tuple| unsafe { (*tuple).t_len } as usize)
                .sum();
            wanted = (BATCH_BYTES * wanted / bytes.max(1)).clamp(1, BATCH.min(4 * wanted));
            outcome = scratch.for_each(tuples, BATCH_BYTES, |&tuple| {
                check_for_interrupts();
                // SAFETY: the tuple has these types, and its table outlives the callback.
                each(&unsafe { deform(tuple, (*table).tupdesc, types) })
            });
            // SAFETY: no value of the batch is left.
            unsafe { pg_sys::SPI_freetuptable(table) };
        }
        // SAFETY: the portal is open, and is not used again.
        unsafe { pg_sys::SPI_cursor_close(portal) };
        outcome
    })
}

/// # Safety
///
/// `tuple` lives for `'m`, and `descriptor` and `types` describe it.
pub(super) unsafe fn deform<'m, const N: usize>(
    tuple: pg_sys::HeapTuple,
    descriptor: pg_sys::TupleDesc,
    types: [Type; N],
) -> [Option<Value<'m>>; N] {
    let (mut datums, mut nulls) = ([pg_sys::Datum::null(); N], [true; N]);
    // SAFETY: the arrays have room for every column.
    unsafe {
        pg_sys::heap_deform_tuple(tuple, descriptor, datums.as_mut_ptr(), nulls.as_mut_ptr());
        std::array::from_fn(|at| (!nulls[at]).then(|| Value::new(datums[at], types[at])))
    }
}

pub(super) fn connected<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: connections nest, and an abort closes this one if `work` raises an error.
    unsafe { pg_sys::SPI_connect() };
    let result = work();
    // SAFETY: the innermost connection is the one opened above.
    unsafe { pg_sys::SPI_finish() };
    result
}

/// # Safety
///
/// SPI is connected.
unsafe fn prepare(sql: &CString) -> pg_sys::SPIPlanPtr {
    let options = pg_sys::CURSOR_OPT_NO_SCROLL as _;
    // SAFETY: the text is a C string, and there are no parameters.
    let plan = unsafe { pg_sys::SPI_prepare_cursor(sql.as_ptr(), 0, ptr::null_mut(), options) };
    assert!(!plan.is_null(), "SPI could not prepare a query");
    plan
}

/// # Safety
///
/// `list` is NIL, or a list of OIDs.
pub(super) unsafe fn oids(list: *mut pg_sys::List) -> Vec<u32> {
    // SAFETY: a list has as many cells as its length says.
    unsafe {
        let cells = list
            .as_ref()
            .map(|list| slice::from_raw_parts(list.elements, list.length as usize));
        cells
            .into_iter()
            .flatten()
            .map(|cell| cell.oid_value.to_u32())
            .collect()
    }
}

/// The element of a list of one.
///
/// # Safety
///
/// `list` is NIL, or a list of pointers to `T` that live for `'a`.
unsafe fn only<'a, T>(list: *mut pg_sys::List) -> Option<&'a T> {
    // SAFETY: a list of length 1 has a first cell.
    unsafe {
        let list = list.as_ref().filter(|list| list.length == 1)?;
        (*list.elements).ptr_value.cast::<T>().as_ref()
    }
}

/// Makes the transaction read-only for a while. SPI's own flag does not reach into the volatile
/// functions that a query calls.
struct ReadOnly(bool);

impl ReadOnly {
    fn begin() -> Self {
        // SAFETY: only the backend's thread uses the flag, and turning it on is always allowed.
        Self(unsafe { ptr::replace(&raw mut pg_sys::XactReadOnly, true) })
    }
}

impl Drop for ReadOnly {
    fn drop(&mut self) {
        // SAFETY: it puts back what `begin` found.
        unsafe { pg_sys::XactReadOnly = self.0 };
    }
}
