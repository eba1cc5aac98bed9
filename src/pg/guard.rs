//! The boundary at which a Rust panic becomes a PostgreSQL error again.
//!
//! pgrx carries a PostgreSQL error through Rust as a panic that lacks its position, its context
//! and any SQLSTATE of the user's own. So an error callback copies each error whole as it is
//! raised, and the boundary throws that copy.

use std::any::Any;
use std::ffi::{CStr, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr;

use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::panic::{CaughtError, pgrx_extern_c_guard};
use pgrx::pg_sys::{self, Datum, ErrorData};

// pgrx's own bindings would catch the error again.
unsafe extern "C-unwind" {
    fn geterrcode() -> c_int;
    fn CopyErrorData() -> *mut ErrorData;
    fn FreeErrorData(error: *mut ErrorData);
    fn ThrowErrorData(error: *mut ErrorData);
}

/// The last message that PostgreSQL raised during a call, and the context that it is copied to.
struct Kept {
    message: *mut ErrorData,
    memory: pg_sys::MemoryContext,
}

/// Runs the body of an SQL function.
///
/// # Safety
///
/// PostgreSQL made the call, and no frame between it and this one has anything to drop.
pub unsafe fn guard(body: impl FnOnce() -> Datum) -> Datum {
    // SAFETY: the callback and its argument are unlinked before this frame ends. The context of
    // the call outlives it, and nothing is left to drop when an error is thrown.
    unsafe {
        let mut kept = Kept {
            message: ptr::null_mut(),
            memory: pg_sys::CurrentMemoryContext,
        };
        let mut callback = pg_sys::ErrorContextCallback {
            previous: pg_sys::error_context_stack,
            callback: Some(keep),
            arg: (&raw mut kept).cast(),
        };
        pg_sys::error_context_stack = &raw mut callback;
        let outcome = catch_unwind(AssertUnwindSafe(body));
        pg_sys::error_context_stack = callback.previous;
        let panic = match outcome {
            Ok(result) => return result,
            Err(panic) => panic,
        };
        if !kept
            .message
            .as_ref()
            .is_some_and(|message| is_copy_of(message, panic.as_ref()))
        {
            return pgrx_extern_c_guard(|| resume_unwind(panic));
        }
        drop(panic);
        ThrowErrorData(kept.message);
        unreachable!("throwing an ERROR does not return")
    }
}

/// # Safety
///
/// PostgreSQL is raising a message, and `kept` points to a [`Kept`].
unsafe extern "C-unwind" fn keep(kept: *mut c_void) {
    // SAFETY: the caller vouches for both. A copy must not be made in the error's own context.
    unsafe {
        if geterrcode() == PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY as c_int {
            return;
        }
        let kept = &mut *kept.cast::<Kept>();
        let outer = ptr::replace(&raw mut pg_sys::CurrentMemoryContext, kept.memory);
        let earlier = std::mem::replace(&mut kept.message, CopyErrorData());
        pg_sys::CurrentMemoryContext = outer;
        if !earlier.is_null() {
            FreeErrorData(earlier);
        }
    }
}

/// The last message may instead be a notice, or an error that was caught.
fn is_copy_of(copy: &ErrorData, panic: &(dyn Any + Send)) -> bool {
    let Some(CaughtError::PostgresError(error)) = panic.downcast_ref() else {
        return false;
    };
    // SAFETY: a message that is not null is a C string.
    let text = || unsafe { CStr::from_ptr(copy.message) }.to_string_lossy();
    copy.elevel == pg_sys::PGERROR as c_int && !copy.message.is_null() && text() == error.message()
}
