//! Plans the borders again.
//!
//! No site of a tile's plan serves across a cut, which wastes reach and capacity there. A strip is
//! the objects of the sites near one cut, so its edges run between sites and waste nothing. Each
//! strip is planned afresh, and keeps its new plan only if that is cheaper.

use std::collections::HashMap;

use super::space::Space;
use super::sql::{self, Numbering, whole};
use super::workspace::Workspace;
use crate::pg::{self, Value};

/// A strip takes the sites within this many `r` of its cut.
const HALF_WIDTH: f64 = 8.0;

/// A strip is planned with this many times the effort of a tile: it must fit its ragged edges
/// afresh, and still beat a plan that has been searched.
const EFFORT: f64 = 2.0;

/// It takes no more than this share of a narrow tile. A strip that took all would be divided into
/// slivers.
const SHARE_OF_TILE: f64 = 0.4;

/// How far a strip reaches from its cut.
pub fn half_width(radius: f64, tile_width: f64) -> f64 {
    (HALF_WIDTH * radius).min(SHARE_OF_TILE * tile_width)
}

/// Makes a table of the strips' objects, each with its `old` site and its `new` one.
///
/// A strip with more than `most` objects is divided along its length. Sites at one position go by
/// their size, which brings those with room to spare together.
pub fn plan(
    workspace: &mut Workspace,
    planned: &str,
    sites: &str,
    space: &Space,
    most: usize,
) -> String {
    let near = format!(
        "SELECT slot, site, objects, cut, along, {} AS cut_slot FROM {sites} WHERE cut IS NOT NULL",
        workspace.slot("cut")
    );
    let near = workspace.regroup("near", &near, "cut_slot");
    let pieces = format!(
        "SELECT slot, site, cut, div(before * ceil(total / {most}), total)::int4 AS piece
         FROM (SELECT *, sum(objects) OVER of_cut AS total,
                      sum(objects) OVER (of_cut ORDER BY along, objects, site) - objects AS before
               FROM {near} WINDOW of_cut AS (PARTITION BY cut, cut_slot)) counted"
    );
    let pieces = workspace.regroup("pieces", &pieces, "slot");
    let strips = format!(
        "SELECT object_id, geom, weight, hash, site, {} AS strip, {} AS slot
         FROM {planned} JOIN {pieces} USING (slot, site)",
        sql::pair("cut", "piece"),
        workspace.slot("cut + piece")
    );
    let strips = workspace.regroup("strips", &strips, "slot");
    let replanned = format!(
        "SELECT object_id, geom, weight, slot, strip, site AS old_site, {} AS new_site
         FROM {strips}",
        space.cluster("strip", EFFORT)
    );
    workspace.store("replanned", &replanned, "slot")
}

/// The query for the target's rows in the strips, with sites numbered from `last + 1`; and the
/// last number that it takes.
pub fn better_rows(replanned: &str, space: &Space, last: i64) -> (String, i64) {
    let [old, new] = ["old_site", "new_site"].map(|site| totals(replanned, site, space));
    let (mut counts, mut improved) = (Vec::new(), Vec::new());
    for (strip, old) in old {
        let is_cheaper = new[&strip].cost < old.cost;
        improved.extend(is_cheaper.then_some(strip));
        counts.push((
            strip,
            if is_cheaper {
                new[&strip].sites
            } else {
                old.sites
            },
        ));
    }
    let numbering = Numbering::after(last, counts);
    let rows = format!(
        "SELECT object_id, {} + dense_rank() OVER (PARTITION BY strip, slot ORDER BY
                    CASE WHEN strip = ANY {} THEN new_site ELSE old_site END), geom, weight
         FROM {replanned}",
        numbering.offset("strip"),
        sql::array(improved)
    );
    (rows, numbering.last)
}

/// The size of one plan of a strip.
struct Total {
    sites: i64,
    cost: f64,
}

/// Each strip's total under the plan in the column `site`.
fn totals(replanned: &str, site: &str, space: &Space) -> HashMap<i64, Total> {
    let query = format!(
        "SELECT strip, count(*), sum(cost)::float8
         FROM (SELECT strip, {} AS cost FROM {replanned} GROUP BY strip, slot, {site}) sites
         GROUP BY strip",
        space.site_cost()
    );
    let mut totals = HashMap::new();
    pg::fetch(&query, |[strip, sites, cost]| {
        let (sites, cost) = (whole(sites), cost.map_or(0.0, Value::as_float));
        totals.insert(whole(strip), Total { sites, cost });
    });
    totals
}
