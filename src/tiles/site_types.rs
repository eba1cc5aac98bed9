//! The types of site that a tile's plan may use, as far as the SQL around it must know them.

use occ_core::SiteType;
use occ_request::Terms;

/// The types that `terms` allow, from the cheapest, each with its radius after any clearance. There
/// is at least one.
pub fn of(terms: &Terms) -> Vec<SiteType> {
    let mut types = terms.site_types();
    if types.is_empty() {
        types.push(SiteType::new(terms.radius, terms.capacity, 1.0));
    }
    for site_type in &mut types {
        site_type.radius -= terms.options.clearance;
    }
    types.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    types
}

/// The greatest `figure` of any type.
pub fn greatest(types: &[SiteType], figure: impl Fn(&SiteType) -> f64) -> f64 {
    types.iter().map(figure).fold(0.0, f64::max)
}
