//! The SQL functions. Each returns its value, or `None` for NULL or for a set of rows.

mod arguments;
mod cluster;
mod measuring;
mod planning;
mod tiles;

pub use arguments::Arguments;
pub use cluster::cluster;
pub use measuring::{coverage_sets, region};
pub use planning::{assign, plan, query, summary};
pub use tiles::plan_tiles;

/// What every function returns.
pub type Outcome<'m> = occ_request::Result<Option<crate::pg::Value<'m>>>;
