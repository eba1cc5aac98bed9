//! Planning in tiles: for a table that is too large for one backend, or is spread over Citus.
//!
//! The rows stay in tables throughout. This module only writes SQL, in which `occ_cluster` solves
//! one tile at a time, so memory follows the tile and Citus can run each statement on its workers.
//!
//! 1. [`survey`] copies the source, counts it and refuses bad rows.
//! 2. [`tiling`] cuts a sample into tiles of equal count, and each tile is planned.
//! 3. [`strips`] plans the objects of the sites near each cut again, and keeps what is cheaper.
//! 4. The sites are numbered from 1, and written to the target.
//! 5. [`crowds`] joins the sites that were too large for a strip.
//!
//! Besides the solving, it costs a few scans and one sort of all rows.

mod crowds;
mod selection;
mod settings;
mod site_types;
mod space;
mod sql;
mod strips;
mod survey;
mod target;
mod tiling;
mod workspace;

use occ_request::Terms;
use occ_request::report::{Code, Result};
use serde_json::{Map, Value as Json};

use crate::host::Server;
use crate::pg;
use space::Space;
use sql::{Numbering, TILE_OF_SITE};
use survey::Survey;
use tiling::Tiling;
use workspace::Workspace;

pub use selection::Selection;
pub use target::Target;

/// The most tiles: each is a branch of an SQL expression, which PostgreSQL holds in memory.
const MOST_TILES: usize = 16_384;

/// What PostgreSQL takes to parse and plan that branch.
const TILE_BYTES: usize = 14 << 10;

/// A call of `occ_plan_tiles`.
pub struct Order {
    /// The objects.
    pub objects: Selection,
    /// The terms on which each tile is planned.
    pub terms: Terms,
    /// The options for `occ_cluster`, as they were written.
    pub options: Map<String, Json>,
    /// About how many objects are planned at a time.
    pub tile_objects: usize,
    /// The table to create.
    pub target: Target,
}

/// Plans `order`, and creates its target.
pub fn plan(server: &Server, order: &Order) -> Result<()> {
    let job = &mut server.job();
    job.remedy = "raise the option \"tile_objects\"";
    let mut workspace = Workspace::open(&order.target, &order.objects.query);
    server.begin("copy");
    let objects = survey::copy(&mut workspace, &order.objects);
    // The caller's query has run, and all that follows is our own SQL.
    workspace.take_over_settings();

    let survey = Survey::of(server, &objects, order)?;
    let tiles = count_tiles(survey.objects, order.tile_objects)?;
    job.hold(tiles * TILE_BYTES, "the borders of the tiles")?;
    let space = Space::new(server.postgis(), order, survey.frame);
    let tiling = Tiling::of(job, &objects, &space, survey.objects, tiles)?;

    server.begin("tiles");
    let planned = plan_tiles(&mut workspace, &objects, &space, &tiling);
    workspace.empty_all_but(&planned);
    let sites = list_sites(&mut workspace, &planned, &space, &tiling);

    server.begin("strips");
    let replanned = strips::plan(&mut workspace, &planned, &sites, &space, order.tile_objects);

    server.begin("target");
    let mut inner = Vec::new();
    pg::fetch(
        &format!("SELECT {TILE_OF_SITE}, count(*) FROM {sites} WHERE cut IS NULL GROUP BY 1"),
        |[tile, sites]| inner.push((sql::whole(tile), sql::whole(sites))),
    );
    let inner = Numbering::after(0, inner);
    let inner_rows = format!(
        "SELECT object_id, {} + rank AS site_id, geom, weight
         FROM {planned} JOIN {sites} USING (slot, site) WHERE cut IS NULL",
        inner.offset(TILE_OF_SITE)
    );
    let (strip_rows, last) = strips::better_rows(&replanned, &space, inner.last);
    let target = workspace.create_target(&inner_rows, &strip_rows);
    if tiles > 1 && crowds::exist(&sites, &space, order) {
        crowds::join(&target, &space, tiles, last);
    }
    workspace.close();
    Ok(())
}

fn count_tiles(objects: usize, tile_objects: usize) -> Result<usize> {
    match objects.div_ceil(tile_objects) {
        tiles @ ..=MOST_TILES => Ok(tiles),
        tiles => Err(Code::Limit.error(
            format!("{objects} objects would make {tiles} tiles, and {MOST_TILES} are the most"),
            format!(
                "Raise the option \"tile_objects\" to {} or more.",
                objects.div_ceil(MOST_TILES)
            ),
        )),
    }
}

/// Makes a table of the objects, each with its coordinates and the `site` that its tile gives it.
fn plan_tiles(workspace: &mut Workspace, objects: &str, space: &Space, tiling: &Tiling) -> String {
    let placed = format!(
        "SELECT object_id, geom, weight, hash, {} FROM {objects} WHERE {}",
        space.coordinates(),
        space.has_point()
    );
    let placed = workspace.regroup("placed", &placed, "hash");
    let tiled = format!(
        "SELECT *, {} AS slot FROM (SELECT *, {} AS tile FROM {placed}) tiled",
        workspace.slot("tile"),
        tiling.tile()
    );
    let tiled = workspace.regroup("tiled", &tiled, "slot");
    let planned = format!(
        "SELECT object_id, geom, weight, hash, {}, slot, {} AS site FROM {tiled}",
        space.axes().join(", "),
        sql::pair("tile", &space.cluster("tile", 1.0))
    );
    workspace.store("planned", &planned, "slot")
}

/// Makes a table of the sites: their `objects` and `load`, the `cut` that they are near if any,
/// how far `along` it they lie, and otherwise their `rank` within their tile.
fn list_sites(workspace: &mut Workspace, planned: &str, space: &Space, tiling: &Tiling) -> String {
    let radius = site_types::greatest(&space.site_types, |site_type| site_type.radius);
    let middle = |axis| format!("(min({axis}) + max({axis})) / 2 AS {axis}");
    let middles: Vec<_> = space.axes().iter().map(middle).collect();
    let sites = format!(
        "SELECT slot, site, objects, load, cut, {along} AS along,
                row_number() OVER (PARTITION BY {TILE_OF_SITE}, slot, cut ORDER BY site) AS rank
         FROM (SELECT *, {cut} AS cut
               FROM (SELECT slot, site, count(*) AS objects, sum(weight) AS load, {middles}
                     FROM {planned} GROUP BY site, slot) middles) sites",
        along = tiling.along("cut"),
        cut = tiling.cut_near(|tile_width| strips::half_width(radius, tile_width)),
        middles = middles.join(", "),
    );
    workspace.store("sites", &sites, "slot")
}
