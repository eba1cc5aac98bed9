//! The `options` argument.

use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use crate::report::{Code, Error, Result, brief, messages};
use crate::run::Options;

/// The options of the functions that plan.
pub const PLANNING: &[&str] = &[
    "effort",
    "time_limit",
    "seed",
    "algorithm",
    "refine",
    "units",
    "split",
];

/// The options of the functions that only measure.
pub const MEASURING: &[&str] = &["units"];

/// A longer `time_limit` is as good as this one, 30 years, which no clock overflows on.
const LONGEST_SECONDS: f64 = 1e9;

impl Options {
    /// Reads a JSON object, which may hold the keys in `allowed`. A null is the default.
    pub fn parse(json: Option<&str>, allowed: &[&str]) -> Result<Self> {
        let json = json.unwrap_or("null");
        let entries: Option<serde_json::Map<_, _>> = serde_json::from_str(json).map_err(|_| {
            Code::Invalid.error(
                format!("options must be a flat JSON object, not {}", brief(json)),
                r#"Write, for example, options => '{"units": "metres"}'."#,
            )
        })?;
        let mut options = Self::default();
        for (key, value) in entries.iter().flatten() {
            if !allowed.contains(&key.as_str()) {
                return Err(unknown(key, allowed));
            }
            if !value.is_null() {
                options.set(key, value)?;
            }
        }
        options.solver.validate().map_err(messages::arguments)?;
        Ok(options)
    }

    fn set(&mut self, key: &str, value: &Json) -> Result<()> {
        const BOOLEAN: &str = "true or false";
        let option = Given { key, value };
        let solver = &mut self.solver;
        match key {
            "effort" => solver.effort = Some(option.read("a number, 0 or more", "10")?),
            "time_limit" => {
                let expected = "a number of seconds, 0 or more";
                let seconds: f64 = option.read(expected, "30")?;
                let limit = Duration::try_from_secs_f64(seconds.min(LONGEST_SECONDS));
                solver.time_limit = Some(limit.map_err(|_| option.refuse(expected, "30"))?);
            }
            "seed" => solver.seed = seed(value).ok_or_else(|| option.refuse("an integer", "7"))?,
            "algorithm" => solver.algorithm = option.read(r#""optc" or "naive""#, r#""naive""#)?,
            "refine" => solver.refine = option.read(BOOLEAN, "false")?,
            "units" => {
                let expected = r#""auto", "metres", "meters" or "coordinates""#;
                self.units = option.read(expected, r#""metres""#)?;
            }
            "split" => self.split = option.read(BOOLEAN, "true")?,
            _ => unreachable!("option {key} is allowed but not read"),
        }
        Ok(())
    }
}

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

fn unknown(key: &str, allowed: &[&str]) -> Error {
    let message = match PLANNING.contains(&key) {
        true => format!("option \"{key}\" does not apply to this function"),
        false => format!("unknown option \"{}\"", brief(key)),
    };
    Code::Invalid.error(message, format!("Its options are: {}.", allowed.join(", ")))
}
