//! The SQL functions. Each returns its value, or `None` for NULL or for a set of rows.

mod arguments;
mod assign;
mod cluster;
mod coverage_sets;
mod inputs;
mod options;
mod plan;
mod planning;
mod region;
mod summary;
mod tiles;

pub use arguments::Arguments;
pub use assign::assign;
pub use cluster::cluster;
pub use coverage_sets::coverage_sets;
pub use plan::{plan, query};
pub use region::region;
pub use summary::summary;
pub use tiles::plan_tiles;

/// What every function returns.
pub type Outcome<'m> = crate::report::Result<Option<crate::pg::Value<'m>>>;

/// A JSON number, with no `.0` on a whole one so that `->>` casts to `int`; null if not finite.
fn json_number(value: f64) -> serde_json::Value {
    match value as i64 {
        whole if whole as f64 == value && whole != i64::MAX => whole.into(),
        _ => value.into(),
    }
}
