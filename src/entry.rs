//! The symbols that PostgreSQL loads. Installed databases name them, so none may be renamed.

use occ_request::Result;
use pgrx::pg_guard;
use pgrx::pg_sys::{Datum, FunctionCallInfo, Pg_finfo_record};

use crate::functions::{self, Arguments};
use crate::host::settings;
use crate::pg::{Call, Value, guard, raise};

pgrx::pg_module_magic!();

#[pg_guard]
extern "C-unwind" fn _PG_init() {
    settings::define();
}

/// Exports `NAME_wrapper` for each function, as `PG_FUNCTION_INFO_V1` would. `#[pg_extern]` has
/// no form for a raw call, which window and polymorphic functions need.
macro_rules! export {
    ($($name:ident => $body:expr,)*) => {$(
        const _: () = {
            #[unsafe(export_name = concat!("pg_finfo_", stringify!($name), "_wrapper"))]
            extern "C" fn version() -> &'static Pg_finfo_record {
                &Pg_finfo_record { api_version: 1 }
            }

            #[unsafe(export_name = concat!(stringify!($name), "_wrapper"))]
            unsafe extern "C-unwind" fn function(info: FunctionCallInfo) -> Datum {
                // SAFETY: only PostgreSQL calls this, with the call in progress.
                unsafe { run(info, $body) }
            }
        };
    )*};
}

export! {
    occ_query => |call| functions::query(Arguments::plain(call)),
    occ_query_as => |call| functions::query(Arguments::after_key_type(call)),
    occ_plan => |call| functions::plan(Arguments::plain(call)),
    occ_plan_as => |call| functions::plan(Arguments::after_key_type(call)),
    occ_assign => |call| functions::assign(Arguments::plain(call)),
    occ_assign_as => |call| functions::assign(Arguments::after_key_type(call)),
    occ_summary => |call| functions::summary(Arguments::plain(call)),
    occ_coverage_sets => |call| functions::coverage_sets(Arguments::plain(call)),
    occ_coverage_sets_as => |call| functions::coverage_sets(Arguments::after_key_type(call)),
    occ_region => |call| functions::region(Arguments::plain(call)),
    occ_cluster => functions::cluster,
    occ_plan_tiles => |call| functions::plan_tiles(Arguments::plain(call)),
}

/// # Safety
///
/// `info` is the call that PostgreSQL is making now.
unsafe fn run(
    info: FunctionCallInfo,
    body: impl for<'m> FnOnce(&'m Call<'m>) -> Result<Option<Value<'m>>>,
) -> Datum {
    // SAFETY: the caller vouches for `info`. The guard turns a panic into an error, and no frame
    // between it and PostgreSQL has anything to drop.
    unsafe {
        guard(|| {
            Call::run(info, |call| {
                body(call).unwrap_or_else(|error| raise(&error))
            })
        })
    }
}
