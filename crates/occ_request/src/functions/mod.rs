//! What a host calls: one entry for each kind of question.

mod cluster;
mod coverage_sets;
mod inputs;
mod planning;
mod region;

pub use cluster::Partition;
pub use coverage_sets::CoverageSets;
pub use planning::{Arguments, Planned, RowFor};
pub use region::region;
