//! What a call may use, and how it stays cancellable: settings, a memory budget, a worker thread.

mod job;
pub mod settings;
pub mod worker;

pub use job::Job;
pub use worker::Bulky;
