//! From a request to its plan, through the cache and the solver.

mod cache;
mod request;
mod solve;
mod terms;

pub use cache::{Keep, Slot};
pub use request::Request;
pub use solve::solve;
pub use terms::{Options, Terms};
