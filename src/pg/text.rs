//! Text between Rust's UTF-8 and the database's encoding.

use std::ffi::{CStr, CString, c_char, c_int};

use pgrx::pg_sys;

const UTF8: c_int = pg_sys::pg_enc::PG_UTF8 as c_int;
const SQL_ASCII: c_int = pg_sys::pg_enc::PG_SQL_ASCII as c_int;

/// # Safety
///
/// `text` is a C string in the database's encoding.
pub(super) unsafe fn from_server(text: *const c_char) -> String {
    // SAFETY: the conversion returns its argument or another C string.
    unsafe {
        let length = CStr::from_ptr(text).count_bytes() as c_int;
        let converted = pg_sys::pg_server_to_any(text, length, UTF8);
        CStr::from_ptr(converted).to_string_lossy().into_owned()
    }
}

pub(super) fn to_server(text: &str) -> CString {
    let text = CString::new(text).expect("text from PostgreSQL has no NUL");
    let length = c_int::try_from(text.count_bytes()).expect("text from PostgreSQL is under 2 GB");
    // SAFETY: the conversion returns its argument or another C string.
    unsafe { CStr::from_ptr(pg_sys::pg_any_to_server(text.as_ptr(), length, UTF8)).to_owned() }
}

/// A message that is valid in the database's encoding. pgrx sends messages unconverted, so in a
/// database that is not UTF-8 all but ASCII is escaped.
pub(super) fn printable(message: &str) -> String {
    // SAFETY: it reads a variable that is set in every backend.
    if matches!(unsafe { pg_sys::GetDatabaseEncoding() }, UTF8 | SQL_ASCII) {
        return message.to_owned();
    }
    let escape = |c: char| match c.is_ascii() {
        true => c.to_string(),
        false => c.escape_unicode().to_string(),
    };
    message.chars().map(escape).collect()
}
