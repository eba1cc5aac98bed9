//! `occ_summary`: the figures of a whole plan.

use serde_json::{Map, Value as Json, json};

use super::planning::{Planned, RowFor};
use super::{Arguments, Outcome, json_number};
use crate::pg::Value;
use crate::read::KeyType;
use crate::runtime::Job;

/// `occ_summary`.
pub fn summary(arguments: Arguments) -> Outcome {
    let memory = arguments.call.memory();
    let Planned {
        solved, skipped, ..
    } = Planned::new(&mut Job::start(), arguments, KeyType::Any, RowFor::Site)?;
    let plan = &solved.plan;
    let mut summary = json!(plan.summary);
    for figure in summary
        .as_object_mut()
        .into_iter()
        .flat_map(Map::values_mut)
    {
        if let Some(number) = figure.as_f64() {
            *figure = json_number(number);
        }
    }
    let seconds = plan.seconds.iter();
    let seconds = seconds.map(|(phase, seconds)| (phase.name(), (seconds * 1e6).round() / 1e6));
    summary["seconds"] = Json::from_iter(seconds);
    summary["skipped"] = skipped.count.into();
    Ok(Some(Value::json(memory, &summary)))
}
