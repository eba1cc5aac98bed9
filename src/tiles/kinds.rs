//! The kinds of site that a tile's plan may use, as far as the SQL around it must know them.

use serde_json::Value as Json;

use super::Order;

/// A site type, with the call's terms for what it leaves out.
#[derive(Clone, Copy)]
pub struct Kind {
    /// How far its objects may be, after any clearance.
    pub radius: f64,
    /// The most weight that it serves.
    pub capacity: f64,
    /// What it costs.
    pub cost: f64,
}

/// The kinds of `order`, whose options are valid, from the cheapest. There is at least one.
pub fn of(order: &Order) -> Vec<Kind> {
    let clearance = order.options.get("clearance").and_then(number);
    let kind = |written: &Json| Kind {
        radius: number(&written["r"]).unwrap_or(order.terms.radius) - clearance.unwrap_or(0.0),
        capacity: number(&written["k"]).unwrap_or(order.terms.capacity),
        cost: number(&written["cost"]).unwrap_or(1.0),
    };
    let types = order.options.get("site_types").and_then(Json::as_array);
    let mut kinds: Vec<_> = types.into_iter().flatten().map(kind).collect();
    if kinds.is_empty() {
        kinds.push(kind(&Json::Null));
    }
    kinds.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    kinds
}

/// The greatest `figure` of any kind.
pub fn greatest(kinds: &[Kind], figure: impl Fn(&Kind) -> f64) -> f64 {
    kinds.iter().map(figure).fold(0.0, f64::max)
}

/// JSON has no number for infinity, so that comes as text.
fn number(value: &Json) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}
