//! What every stage runs under: cancellation, the memory limit, effort and the clock.

mod control;
mod disjoint_sets;
mod effort;
mod lists;
mod stopwatch;
mod vectorised;

pub(crate) use control::Reserved;
pub use control::{Control, Progress};
pub(crate) use disjoint_sets::DisjointSets;
pub(crate) use effort::Effort;
pub(crate) use lists::Lists;
pub(crate) use stopwatch::Stopwatch;
pub(crate) use vectorised::{vectorised, zero_unless};
