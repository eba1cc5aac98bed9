//! Errors, warnings and notices, as the user sees them.

mod error;
mod memory;
pub mod messages;

pub use error::{Code, Error, Result, brief, notice, number, warn};
pub use memory::Allowance;
