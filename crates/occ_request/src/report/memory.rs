//! The refusal of a call that needs too much memory.

use super::{Code, Error};

/// The memory that a call may use.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// The most, in bytes.
    pub limit: usize,
    /// The name of the setting that gives the limit.
    pub setting: &'static str,
    /// Whether only a superuser can raise it.
    pub is_ceiling: bool,
    /// Another way to make this call fit, which follows "or".
    pub remedy: &'static str,
    /// The bytes that it holds already.
    pub held: usize,
}

impl Allowance {
    /// The error for needing `bytes` more than are held.
    #[cold]
    pub fn refusal(self, bytes: usize, purpose: &str) -> Error {
        let needed = size(self.held.saturating_add(bytes));
        let limit = size(self.limit);
        let Self {
            setting, remedy, ..
        } = self;
        let raise = match self.is_ceiling {
            true => "Ask a superuser to raise",
            false => "Raise",
        };
        Code::Limit.error(
            format!("{purpose} would need more than {setting} ({limit}): at least {needed}"),
            format!("{raise} {setting} if the machine can spare it, or {remedy}."),
        )
    }
}

/// Bytes in the units of a setting, rounded up.
fn size(bytes: usize) -> String {
    match bytes.div_ceil(1024) {
        kilobytes @ ..10_240 => format!("{kilobytes}kB"),
        kilobytes => format!("{}MB", kilobytes.div_ceil(1024)),
    }
}
