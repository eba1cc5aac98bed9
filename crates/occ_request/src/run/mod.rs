//! From a request to its plan, through the cache and the solver.

mod cache;
mod prepare;
mod request;
mod solve;
mod terms;

pub use cache::{Keep, Slot};
pub use prepare::{Prepared, prepare};
pub use request::{Measure, Request};
pub use solve::{Proven, Routes, Solved, draw, prove, routes, solve};
pub use terms::Terms;
