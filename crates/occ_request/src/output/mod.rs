//! A plan's rows and its summary. A new output is a key of `details` or of the summary.

mod objects;
mod sites;
mod summary;

pub use objects::ObjectRow;
pub use sites::SiteRow;

/// A JSON number, with no `.0` on a whole one so that `->>` casts to `int`; null if not finite.
fn json_number(value: f64) -> serde_json::Value {
    match value as i64 {
        whole if whole as f64 == value && whole != i64::MAX => whole.into(),
        _ => value.into(),
    }
}
