//! What every stage runs under: cancellation, the memory limit, effort and the clock.

mod control;
mod disjoint_sets;
mod lists;
mod quota;
mod stopwatch;
mod vectorised;

pub(crate) use control::Reserved;
pub use control::{Control, Progress};
pub(crate) use disjoint_sets::DisjointSets;
pub(crate) use lists::Lists;
pub(crate) use quota::Quota;
pub(crate) use stopwatch::Stopwatch;
pub(crate) use vectorised::{vectorised, zero_unless};
