//! Errors and other messages, as the user sees them.

/// The most characters of a user's value that a message repeats.
const QUOTED_CHARS: usize = 100;

/// The kinds of error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    /// A bad argument or value.
    Invalid,
    /// A NULL where a value is needed.
    Null,
    /// A coordinate that cannot be used.
    OutOfRange,
    /// No such table.
    NoTable,
    /// The table to create exists.
    TableExists,
    /// No such column.
    NoColumn,
    /// Several columns, or meanings of one.
    Ambiguous,
    /// A column of the wrong type.
    WrongType,
    /// The system refuses a thread.
    NoResources,
    /// A limit would be passed.
    Limit,
    /// A bug.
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

    /// Its SQLSTATE.
    pub fn sqlstate(self) -> &'static str {
        match self {
            Self::Invalid => "22023",
            Self::Null => "22004",
            Self::OutOfRange => "22003",
            Self::NoTable => "42P01",
            Self::TableExists => "42P07",
            Self::NoColumn => "42703",
            Self::Ambiguous => "42702",
            Self::WrongType => "42804",
            Self::NoResources => "53000",
            Self::Limit => "54000",
            Self::Internal => "XX000",
        }
    }
}

/// An error on its way to the user.
#[derive(Debug)]
pub struct Error {
    /// Its kind.
    pub code: Code,
    /// What is wrong.
    pub message: String,
    /// What to change.
    pub hint: String,
}

/// The result of anything that can fail with an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// A fault of our own.
    pub fn internal(message: impl std::fmt::Display) -> Self {
        Code::Internal.error(
            format!("internal error in occ_ext: {message}"),
            "This is a bug. Please report it, with the query and its data if you can.",
        )
    }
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
