//! Errors and warnings, as the user sees them.

mod error;
mod left_out;
mod memory;
pub mod messages;
mod names;

pub use error::{Code, Error, Result, brief, number};
pub use left_out::warn_of_left_out;
pub use memory::Allowance;
pub use names::{NAMED_ROWS, Namer, Sample, typo_distance};
