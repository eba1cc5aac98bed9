//! The refusal of a call that needs too much memory.

use super::{Code, Error};

/// The memory that a call may use.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// The most, in bytes.
    pub limit: usize,
    /// Whether the limit is `occ.memory_ceiling`, which the caller cannot raise.
    pub is_ceiling: bool,
    /// The bytes that it holds already.
    pub held: usize,
}

impl Allowance {
    /// The error for needing `bytes` more than are held.
    #[cold]
    pub fn refusal(self, bytes: usize, purpose: &str) -> Error {
        let needed = size(self.held.saturating_add(bytes));
        let limit = size(self.limit);
        let (setting, remedy) = match self.is_ceiling {
            true => ("occ.memory_ceiling", "Ask a superuser to raise"),
            false => ("occ.max_memory", "Raise"),
        };
        Code::Limit.error(
            format!("{purpose} would need more than {setting} ({limit}): at least {needed}"),
            format!(
                "{remedy} {setting} if the server can spare it, or plan fewer points at a time, \
                 such as each district by itself with occ_cluster."
            ),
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
