//! The `options` argument: its keys, their values, and which of them combine.

mod combining;
mod site_types;

use std::time::Duration;

use occ_core::Travel;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use crate::report::{Code, Error, Result, brief, messages, typo_distance};
use crate::run::Options;

pub use combining::{Asked, check_labelling};

/// The options of the functions that only measure.
pub const MEASURING: &[&[&str]] = &[UNITS, ROADS];

/// Those of the functions that label each row with one site.
pub const LABELLING: &[&[&str]] = &[SEARCH, UNITS, SITES];

/// Those of the functions that plan: all.
pub const PLANNING: &[&[&str]] = &[SEARCH, UNITS, SITES, ROADS, SOURCES, GOALS];

const SEARCH: &[&str] = &["effort", "time_limit", "seed", "algorithm", "refine"];
const UNITS: &[&str] = &["units"];
const SITES: &[&str] = &["split", "shapes", "clip", "clearance", "site_types"];
const ROADS: &[&str] = &["roads", "travel", "access_cost"];
const SOURCES: &[&str] = &["distances", "exclude", "cost_column", "previous"];
const GOALS: &[&str] = &["skip_unservable", "max_cost", "min_load", "minimize"];

/// A longer `time_limit` is as good as this one, 30 years, which no clock overflows on.
const LONGEST_SECONDS: f64 = 1e9;

impl Options {
    /// Reads a JSON object, which may hold the keys of these `groups`. A null is the default.
    pub fn parse(json: Option<&str>, groups: &[&[&str]]) -> Result<Self> {
        let allowed = groups.concat();
        let json = json.unwrap_or("null");
        let entries: Option<serde_json::Map<_, _>> = serde_json::from_str(json).map_err(|_| {
            Code::Invalid.error(
                format!("options must be a JSON object, not {}", brief(json)),
                r#"Write, for example, options => '{"units": "metres"}'."#,
            )
        })?;
        let mut options = Self::default();
        for (key, value) in entries.iter().flatten() {
            let is_default = is_known(key) && value.is_null();
            if !is_default && !allowed.contains(&key.as_str()) {
                return Err(unknown(key, &allowed));
            }
            if !value.is_null() {
                options.set(&Given { key, value })?;
            }
        }
        options.solver.validate().map_err(messages::arguments)?;
        let is_given = |key: &&&str| {
            entries
                .as_ref()
                .and_then(|all| all.get(**key))
                .is_some_and(|value| !value.is_null())
        };
        match ["travel", "access_cost"].iter().find(is_given) {
            Some(key) if options.sources.roads.is_none() => Err(Code::Invalid.error(
                format!("option \"{key}\" applies only to distance along roads"),
                "Name the lines with the option \"roads\", or leave it out.",
            )),
            _ => Ok(options),
        }
    }

    fn set(&mut self, option: &Given) -> Result<()> {
        const BOOLEAN: &str = "true or false";
        const SOURCE: &str = "the name of a table, or a query";
        let (solver, sources) = (&mut self.solver, &mut self.sources);
        match option.key {
            "effort" => solver.effort = Some(option.read("a number, 0 or more", "10")?),
            "time_limit" => {
                let seconds = option.quantity("a number of seconds", "30")?;
                solver.time_limit = Some(Duration::from_secs_f64(seconds.min(LONGEST_SECONDS)));
            }
            "seed" => {
                solver.seed = seed(option.value).ok_or_else(|| option.refuse("an integer", "7"))?
            }
            "algorithm" => solver.algorithm = option.read(r#""optc" or "naive""#, r#""naive""#)?,
            "refine" => solver.refine = option.read(BOOLEAN, "false")?,
            "units" => {
                let expected = r#""auto", "metres", "meters" or "coordinates""#;
                self.units = option.read(expected, r#""metres""#)?;
            }
            "split" => self.split = option.read(BOOLEAN, "true")?,
            "roads" => sources.roads = option.read(SOURCE, r#""streets""#)?,
            "travel" => {
                self.travel = match option.value.as_str() {
                    Some("from_site") => Travel::FromSite,
                    Some("to_site") => Travel::ToSite,
                    _ => return Err(option.refuse(r#""from_site" or "to_site""#, r#""to_site""#)),
                }
            }
            "access_cost" => self.access_cost = Some(option.quantity("a number", "0")?),
            "distances" => sources.distances = option.read(SOURCE, r#""matrix""#)?,
            "skip_unservable" => self.skip_unservable = option.read(BOOLEAN, "true")?,
            "shapes" => self.shapes = option.read(r#""point" or "cover""#, r#""point""#)?,
            "exclude" => sources.exclude = option.read(SOURCE, r#""lakes""#)?,
            "clip" => self.clip = option.read(BOOLEAN, "true")?,
            "clearance" => self.clearance = option.quantity("a number", "20")?,
            "site_types" => self.site_types = site_types::parse(option)?,
            "cost_column" => {
                sources.cost_column = option.read("a column of candidates", r#""rent""#)?
            }
            "max_cost" => self.max_cost = Some(option.quantity("a number", "50000")?),
            "min_load" => self.min_load = Some(option.quantity("a number", "10")?),
            "minimize" if option.value == "radius" => self.minimize = true,
            "minimize" => return Err(option.refuse(r#""radius""#, r#""radius""#)),
            "previous" => sources.previous = option.read(SOURCE, r#""last_plan""#)?,
            key => unreachable!("option {key} is allowed but not read"),
        }
        Ok(())
    }
}

/// One key of the options, with its value.
struct Given<'a> {
    key: &'a str,
    value: &'a Json,
}

impl Given<'_> {
    fn read<T: DeserializeOwned>(&self, expected: &str, example: &str) -> Result<T> {
        let value = T::deserialize(self.value).ok();
        let value = value.filter(|_| !self.value.is_object());
        value.ok_or_else(|| self.refuse(expected, example))
    }

    /// Reads a number that is not negative.
    fn quantity(&self, noun: &str, example: &str) -> Result<f64> {
        let quantity = self.value.as_f64().filter(|&quantity| quantity >= 0.0);
        quantity.ok_or_else(|| self.refuse(&format!("{noun}, 0 or more"), example))
    }

    fn refuse(&self, expected: &str, example: &str) -> Error {
        let (key, value) = (self.key, brief(&self.value.to_string()));
        Code::Invalid.error(
            format!("option \"{key}\" must be {expected}, not {value}"),
            format!("Write, for example, options => '{{\"{key}\": {example}}}'."),
        )
    }
}

/// Any whole number of 64 bits will do, such as a hash, or a `numeric` with a scale.
fn seed(value: &Json) -> Option<u64> {
    let float = || value.as_f64().filter(|&seed| seed == (seed as i64) as f64);
    let signed = || value.as_i64().or(float().map(|seed| seed as i64));
    value.as_u64().or(signed().map(i64::cast_unsigned))
}

fn is_known(key: &str) -> bool {
    PLANNING.iter().any(|group| group.contains(&key))
}

fn unknown(key: &str, allowed: &[&str]) -> Error {
    let all = format!("Its options are: {}.", allowed.join(", "));
    if is_known(key) {
        let message = format!("option \"{key}\" does not apply to this function");
        return Code::Invalid.error(
            message,
            format!("{all} For this one, use occ_plan or occ_assign."),
        );
    }
    let near = allowed
        .iter()
        .filter_map(|known| Some((typo_distance(key, known)?, known)))
        .min();
    let hint = near.map_or(String::new(), |(_, known)| {
        format!("Did you mean \"{known}\"? ")
    });
    Code::Invalid.error(format!("unknown option \"{}\"", brief(key)), hint + &all)
}
