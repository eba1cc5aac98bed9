//! What a call may use, and how it stays cancellable: settings, a memory budget, a worker thread.

mod bulky;
mod job;
pub mod settings;
pub mod worker;

pub use bulky::Bulky;
pub use job::Job;
