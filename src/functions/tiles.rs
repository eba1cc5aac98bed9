//! `occ_plan_tiles`: the procedure that plans a table tile by tile, into a new table.

use occ_request::options::{Options, Scope};
use occ_request::{Code, Terms};
use serde_json::Map;

use super::Outcome;
use super::arguments::{self, Arguments};
use crate::tiles::{self, Order, Selection, Target};

/// A tile of this many points takes about 200 MB to plan.
const DEFAULT_TILE_OBJECTS: usize = 1_000_000;

/// `occ_plan_tiles`.
pub fn plan_tiles(mut arguments: Arguments) -> Outcome {
    let server = arguments.server();
    let geom_column = arguments.geom_column()?;
    let radius = arguments::radius(arguments.value())?;
    let capacity = arguments::capacity(arguments.value())?;
    let target = arguments.text().ok_or_else(|| {
        let hint = "Name the table to create, as in 'assignment'.";
        Code::Null.error("target must not be NULL", hint)
    })?;
    let (id_column, weight_column) = (arguments.text(), arguments.text());

    let json = arguments.text();
    let options = Options::parse(json.as_deref(), Scope::Tiling, &[])?;
    let written = json.and_then(|json| serde_json::from_str(&json).ok());
    let mut written: Map<_, _> = written.unwrap_or_default();
    written.remove("tile_objects");
    let order = Order {
        tile_objects: options.tile_objects.unwrap_or(DEFAULT_TILE_OBJECTS),
        terms: Terms::labelling(radius, capacity, options, weight_column.is_some())?,
        objects: Selection::new(
            &server,
            &geom_column,
            id_column.as_deref(),
            weight_column.as_deref(),
        )?,
        options: written,
        target: Target::new(&target)?,
    };
    tiles::plan(&server, &order).map(|()| None)
}
