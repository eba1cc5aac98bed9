//! The backend as a process: its interrupts, messages, role and settings.

use std::ffi::CStr;

use occ_request::Error;
use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode, pg_sys};

use super::text::printable;

/// Raises the pending cancel or termination, if there is one.
#[inline]
pub fn check_for_interrupts() {
    pgrx::check_for_interrupts!();
}

/// Sends a message of a level below ERROR.
///
/// PostgreSQL looks for a cancel after each message. pgrx would let that error jump over our
/// frames, so that nothing is freed and no worker is stopped.
pub fn send(level: PgLogLevel, message: &str, hint: Option<&str>) {
    let code = match level {
        PgLogLevel::WARNING => PgSqlErrorCode::ERRCODE_WARNING,
        _ => PgSqlErrorCode::ERRCODE_SUCCESSFUL_COMPLETION,
    };
    let message = report(code, message, hint);
    // SAFETY: below ERROR it does not panic, and it frees the message before PostgreSQL can jump.
    unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| message.report(level)) }
}

/// Ends the statement with an error.
pub fn raise(error: &Error) -> ! {
    let letters = error.code.sqlstate().bytes().rev();
    // PostgreSQL's MAKE_SQLSTATE.
    let code = letters.fold(0, |code, letter| code << 6 | i32::from(letter - b'0'));
    report(code.into(), &error.message, Some(&error.hint)).report(PgLogLevel::ERROR);
    unreachable!("reporting an ERROR does not return")
}

fn report(code: PgSqlErrorCode, message: &str, hint: Option<&str>) -> ErrorReport {
    let report = ErrorReport::new(code, printable(message), "occ_ext");
    hint.map(printable)
        .into_iter()
        .fold(report, ErrorReport::set_hint)
}

/// The role whose rights apply now.
pub fn current_role() -> u32 {
    // SAFETY: it reads a variable that is set in every backend.
    unsafe { pg_sys::GetUserId() }.to_u32()
}

/// Makes a mistyped setting under `prefix` an error.
pub fn reserve_settings(prefix: &CStr) {
    // SAFETY: the string is valid, and PostgreSQL copies it.
    unsafe { pg_sys::MarkGUCPrefixReserved(prefix.as_ptr()) }
}
