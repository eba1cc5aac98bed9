//! The rows that a set-returning function returns.

use pgrx::pg_sys::{self, Datum};

use super::{Call, Type, Value, check_for_interrupts};

/// A call's result set. PostgreSQL holds it, and spills it to disk past `work_mem`.
pub struct Rows {
    store: *mut pg_sys::Tuplestorestate,
    descriptor: pg_sys::TupleDesc,
    types: Vec<Type>,
}

impl Rows {
    /// Starts the result of `call`, with no rows.
    pub fn new(call: &Call) -> Self {
        // SAFETY: `InitMaterializedSRF` raises unless the caller takes a set, and otherwise
        // fills in the store and the descriptor, which last for the query.
        unsafe {
            pg_sys::InitMaterializedSRF(call.info, 0);
            let result = &*(*call.info).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            let columns = 1..=(*result.setDesc).natts;
            let types =
                columns.map(|column| Type(pg_sys::SPI_gettypeid(result.setDesc, column)).base());
            Self {
                store: result.setResult,
                descriptor: result.setDesc,
                types: types.collect(),
            }
        }
    }

    /// Appends a copy of a row. It must match the declared columns.
    pub fn push<const N: usize>(&mut self, row: [Option<Value>; N]) {
        let fits = |(value, &declared): (&Option<Value>, &Type)| {
            value.is_none_or(|value| value.sql_type == declared)
        };
        let matches = N == self.types.len() && row.iter().zip(&self.types).all(fits);
        assert!(matches, "the library does not match its SQL declaration");
        let mut datums = row.map(|value| value.map_or(Datum::null(), |value| value.datum));
        let mut nulls = row.map(|value| value.is_none());
        check_for_interrupts();
        // SAFETY: there is one value of the right type for each column.
        unsafe {
            let (datums, nulls) = (datums.as_mut_ptr(), nulls.as_mut_ptr());
            pg_sys::tuplestore_putvalues(self.store, self.descriptor, datums, nulls);
        }
    }
}
