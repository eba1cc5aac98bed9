//! Errors and other messages, as the user sees them.

use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode};

use crate::pg::{self, printable};

/// The most characters of a user's value that a message repeats.
const QUOTED_CHARS: usize = 100;

/// The SQLSTATEs that the extension raises.
#[derive(Clone, Copy, Debug)]
pub enum Code {
    /// 22023
    Invalid,
    /// 22004
    Null,
    /// 22003
    OutOfRange,
    /// 42P01
    NoTable,
    /// 42P07
    TableExists,
    /// 42703
    NoColumn,
    /// 42702
    Ambiguous,
    /// 42804
    WrongType,
    /// 53000
    NoResources,
    /// 54000
    Limit,
    /// XX000
    Internal,
}

impl Code {
    /// An error that says what is wrong, and what to write instead.
    pub fn error(self, message: impl Into<String>, hint: impl Into<String>) -> Error {
        Error {
            code: self,
            message: message.into(),
            hint: hint.into(),
        }
    }

    fn sqlstate(self) -> PgSqlErrorCode {
        match self {
            Self::Invalid => PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE,
            Self::Null => PgSqlErrorCode::ERRCODE_NULL_VALUE_NOT_ALLOWED,
            Self::OutOfRange => PgSqlErrorCode::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
            Self::NoTable => PgSqlErrorCode::ERRCODE_UNDEFINED_TABLE,
            Self::TableExists => PgSqlErrorCode::ERRCODE_DUPLICATE_TABLE,
            Self::NoColumn => PgSqlErrorCode::ERRCODE_UNDEFINED_COLUMN,
            Self::Ambiguous => PgSqlErrorCode::ERRCODE_AMBIGUOUS_COLUMN,
            Self::WrongType => PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH,
            Self::NoResources => PgSqlErrorCode::ERRCODE_INSUFFICIENT_RESOURCES,
            Self::Limit => PgSqlErrorCode::ERRCODE_PROGRAM_LIMIT_EXCEEDED,
            Self::Internal => PgSqlErrorCode::ERRCODE_INTERNAL_ERROR,
        }
    }
}

/// An error on its way to the user.
#[derive(Debug)]
pub struct Error {
    code: Code,
    message: String,
    hint: String,
}

/// The result of anything that can fail with an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// A fault of the extension's own.
    pub fn internal(message: impl std::fmt::Display) -> Self {
        Code::Internal.error(
            format!("internal error in occ_ext: {message}"),
            "This is a bug. Please report it, with the query and its data if you can.",
        )
    }

    /// Ends the statement with this error.
    pub fn raise(self) -> ! {
        let code = self.code.sqlstate();
        report(code, &self.message, &self.hint).report(PgLogLevel::ERROR);
        unreachable!("reporting an ERROR does not return")
    }
}

/// Sends a WARNING.
pub fn warn(message: &str, hint: &str) {
    let code = PgSqlErrorCode::ERRCODE_WARNING;
    pg::send(PgLogLevel::WARNING, report(code, message, hint));
}

/// Sends a NOTICE.
pub fn notice(message: &str, hint: &str) {
    let code = PgSqlErrorCode::ERRCODE_SUCCESSFUL_COMPLETION;
    pg::send(PgLogLevel::NOTICE, report(code, message, hint));
}

/// Sends word of a call's progress, at one of the DEBUG levels.
pub fn progress(level: PgLogLevel, message: String) {
    let code = PgSqlErrorCode::ERRCODE_SUCCESSFUL_COMPLETION;
    pg::send(level, ErrorReport::new(code, message, "occ_ext"));
}

fn report(code: PgSqlErrorCode, message: &str, hint: &str) -> ErrorReport {
    ErrorReport::new(code, printable(message), "occ_ext").set_hint(printable(hint))
}

/// A user's text, cut short enough for a message.
pub fn brief(text: &str) -> String {
    match text.char_indices().nth(QUOTED_CHARS) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// A number as SQL would print it.
pub fn number(value: f64) -> String {
    if value.is_infinite() {
        format!("{}Infinity", if value < 0.0 { "-" } else { "" })
    } else if value == 0.0 || (1e-4..1e15).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
