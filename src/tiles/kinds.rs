//! The kinds of site that a tile's plan may use, as far as the SQL around it must know them.

use crate::run::Terms;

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

/// The kinds that `terms` allow, from the cheapest. There is at least one.
pub fn of(terms: &Terms) -> Vec<Kind> {
    let kind = |radius: Option<f64>, capacity: Option<f64>, cost| Kind {
        radius: radius.unwrap_or(terms.radius) - terms.options.clearance,
        capacity: capacity.unwrap_or(terms.capacity),
        cost,
    };
    let types = terms.options.site_types.iter();
    let mut kinds: Vec<_> =
        (types.map(|given| kind(given.radius, given.capacity, given.cost))).collect();
    if kinds.is_empty() {
        kinds.push(kind(None, None, 1.0));
    }
    kinds.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    kinds
}

/// The greatest `figure` of any kind.
pub fn greatest(kinds: &[Kind], figure: impl Fn(&Kind) -> f64) -> f64 {
    kinds.iter().map(figure).fold(0.0, f64::max)
}
