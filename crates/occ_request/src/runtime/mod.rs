//! What a call may use, and how it stays cancellable: limits, a memory budget, a worker thread.

mod bulky;
mod job;
mod limits;
#[allow(unsafe_code)]
mod system;
pub mod worker;

pub use bulky::Bulky;
pub use job::Job;
pub use limits::Limits;
