//! Joins the sites of a crowd: more objects close together than a tile holds.
//!
//! With capacity to spare, each of a crowd's tiles gets one site where one would do for all, and
//! no strip can hold enough of them to see that. So such sites are planned as points: each is one
//! of its objects, carrying its whole load, and the radius is less by the widest site's width.
//! It costs one more scan of the target, and only if there is a crowd.

use std::collections::{BTreeMap, HashMap};

use super::Order;
use super::space::Space;
use super::sql::{self, whole};
use crate::pg;

/// A site is large if a tile holds no more than this many like it.
const LARGE_PER_TILE: usize = 8;

/// No distance of up to 2,500 km on a spheroid is more than this times the chord on our sphere.
const ARC_PER_CHORD: f64 = 1.02;

/// Whether the table of `sites` has two that are too large for a strip, and could be joined.
///
/// Sites of several types are never joined, which might cost more; nor are those of shapes, whose
/// widths the coordinates do not show.
pub fn exist(sites: &str, space: &Space, order: &Order) -> bool {
    let ([site_type], None) = (&space.site_types[..], order.terms.options.shapes) else {
        return false;
    };
    let query = format!(
        "SELECT count(*) FROM {sites} WHERE objects > {} AND 2 * load <= {}",
        order.tile_objects / LARGE_PER_TILE,
        sql::float(site_type.capacity)
    );
    let mut large = 0;
    pg::fetch(&query, |[count]| large = whole(count));
    large >= 2
}

/// Joins sites of `target`, which are numbered from 1 to `last`, and leaves no gap in the numbers.
pub fn join(target: &str, space: &Space, tiles: usize, last: i64) {
    let (radius, capacity) = (
        sql::float(space.site_types[0].radius),
        space.site_types[0].capacity,
    );
    let side = |axis| format!("(max({axis}) - min({axis})) ^ 2");
    let sides: Vec<_> = space.axes().iter().map(side).collect();
    let query = format!(
        "SELECT site_id, {plan} OVER (ORDER BY site_id)
         FROM (SELECT *, max(width) OVER () AS widest
               FROM (SELECT site_id, min(geom::text) AS geom, sum(weight::numeric)::float8 AS load,
                            {ARC_PER_CHORD} * sqrt({sides}) AS width
                     FROM (SELECT *, {coordinates} FROM {target}) objects
                     GROUP BY site_id
                     HAVING 2 * sqrt({sides}) <= {radius} AND sum(weight::numeric) < {capacity}
                     ORDER BY count(*) DESC, site_id LIMIT {most}) compact) compact",
        plan = space.plain_cluster(&format!("{radius} - widest"), capacity, "load"),
        sides = sides.join(" + "),
        coordinates = space.coordinates(),
        capacity = sql::float(capacity),
        most = tiles * LARGE_PER_TILE,
    );
    let mut joined = Vec::new();
    pg::fetch(&query, |[site, group]| {
        joined.push((whole(site), whole(group)))
    });

    let moves = renumber(joined, last);
    let from = sql::array(moves.keys().copied());
    let to = sql::array(moves.values().copied());
    // A join, since Citus 13.2 crashes on an array subscript as the value in SET.
    pg::execute(&format!(
        "UPDATE {target} SET site_id = moves.number
         FROM unnest({from}, {to}) AS moves (site, number) WHERE site_id = moves.site"
    ));
}

/// The new number of each site that needs one. A group takes its lowest number, and the highest
/// sites that remain then fill the gaps.
fn renumber(mut joined: Vec<(i64, i64)>, last: i64) -> BTreeMap<i64, i64> {
    joined.sort_unstable();
    let mut lowest = HashMap::new();
    let mut moves = BTreeMap::new();
    for (site, group) in joined {
        let lowest = *lowest.entry(group).or_insert(site);
        moves.extend((lowest != site).then_some((site, lowest)));
    }
    let remaining = last - moves.len() as i64;
    let too_high = (remaining + 1..=last).filter(|site| !moves.contains_key(site));
    let fillers: HashMap<_, _> = too_high.zip(moves.keys().copied()).collect();
    for lowest in moves.values_mut() {
        *lowest = *fillers.get(lowest).unwrap_or(lowest);
    }
    moves.extend(fillers);
    moves
}
