//! `occ_plan_tiles`: the procedure that plans a table tile by tile, into a new table.

use occ_core::Goal;
use serde_json::{Map, Value as Json};

use super::arguments::{self, Arguments};
use super::{Outcome, options};
use crate::read::{Selection, Source};
use crate::report::{Code, Result, brief};
use crate::run::{Options, Terms};
use crate::runtime::Job;
use crate::tiles::{self, Order, Target};

/// The procedure's own option.
const TILE_OBJECTS: &str = "tile_objects";

/// A tile of this many points takes about 200 MB to plan.
const DEFAULT_TILE_OBJECTS: usize = 1_000_000;

/// `occ_plan_tiles`.
pub fn plan_tiles(mut arguments: Arguments) -> Outcome {
    let job = &mut Job::start();
    let geom_column = arguments.geom_column()?;
    let radius = arguments::radius(arguments.value())?;
    let capacity = arguments::capacity(arguments.value())?;
    let target = arguments.text().ok_or_else(|| {
        let hint = "Name the table to create, as in 'assignment'.";
        Code::Null.error("target must not be NULL", hint)
    })?;
    let (id_column, weight_column) = (arguments.text(), arguments.text());

    let json = arguments.text().unwrap_or_default();
    let (written, tile_objects) = take_tile_objects(&json)?;
    let rest = written.clone().map(|rest| Json::from(rest).to_string());
    let allowed = [options::LABELLING, &[&[TILE_OBJECTS]]].concat();
    let rest = rest.or((!json.is_empty()).then_some(json));
    let terms = Terms {
        radius,
        capacity,
        goal: Goal::ServeAll,
        options: Options::parse(rest.as_deref(), &allowed)?,
    };
    options::check_labelling("occ_plan_tiles", &terms.options)?;
    terms.validate(weight_column.is_some())?;

    let source = Source::find("geom_column", &geom_column)?;
    let order = Order {
        objects: Selection::new(&source, id_column.as_deref(), weight_column.as_deref())?,
        terms,
        options: written.unwrap_or_default(),
        tile_objects,
        target: Target::new(&target)?,
    };
    tiles::plan(arguments.call, job, &order).map(|()| None)
}

/// Parts the options, if they are an object, into `occ_cluster`'s and our own.
fn take_tile_objects(json: &str) -> Result<(Option<Map<String, Json>>, usize)> {
    let mut options: Option<Map<_, _>> = serde_json::from_str(json).ok();
    let given = options
        .as_mut()
        .and_then(|options| options.remove(TILE_OBJECTS));
    let Some(given) = given.filter(|given| !given.is_null()) else {
        return Ok((options, DEFAULT_TILE_OBJECTS));
    };
    match given.as_f64() {
        Some(count) if count >= 1.0 && count.fract() == 0.0 => Ok((options, count as usize)),
        _ => Err(Code::Invalid.error(
            format!(
                "option \"{TILE_OBJECTS}\" must be a whole number, 1 or more, not {}",
                brief(&given.to_string())
            ),
            format!("Write, for example, options => '{{\"{TILE_OBJECTS}\": 250000}}'."),
        )),
    }
}
