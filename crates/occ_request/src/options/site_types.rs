//! The option `site_types`.

use serde_json::{Map, Value as Json};

use super::Given;
use crate::report::{Code, Error, Result, brief};

const EXAMPLE: &str =
    r#"[{"name": "small", "cost": 6000}, {"name": "large", "cost": 9000, "k": 96, "r": 400}]"#;

const KEYS: [&str; 4] = ["name", "cost", "k", "r"];

/// One entry of `site_types`.
#[derive(Clone, Debug, PartialEq)]
pub struct NamedType {
    /// What `details` calls it.
    pub name: String,
    /// Its own r.
    pub radius: Option<f64>,
    /// Its own k.
    pub capacity: Option<f64>,
    /// What each site of it costs. Either every type says, or each costs 1.
    pub cost: Option<f64>,
}

impl Given<'_> {
    /// Reads the list. A type without a name is called by its place in it, from 1.
    pub fn types(&self) -> Result<Vec<NamedType>> {
        let refuse = || self.refuse("a list of one or more objects", EXAMPLE);
        let list = self.value.as_array().filter(|list| !list.is_empty());
        let mut types: Vec<NamedType> = Vec::new();
        let mut names = std::collections::HashSet::new();
        for entry in list.ok_or_else(refuse)? {
            let parsed = parse_one(entry.as_object().ok_or_else(refuse)?, types.len() + 1)?;
            if !names.insert(parsed.name.clone()) {
                let name = brief(&parsed.name);
                return Err(invalid(format!(
                    "site_types has two types called \"{name}\""
                )));
            }
            types.push(parsed);
        }
        match types.iter().find(|one| one.cost.is_none()) {
            Some(unpriced) if types.iter().any(|one| one.cost.is_some()) => Err(invalid(format!(
                "type \"{}\" in site_types has no cost, though others have one",
                brief(&unpriced.name)
            ))),
            _ => Ok(types),
        }
    }
}

fn parse_one(entry: &Map<String, Json>, place: usize) -> Result<NamedType> {
    let given = |key: &str| entry.get(key).filter(|value| !value.is_null());
    let name = match given("name") {
        None => place.to_string(),
        Some(Json::String(name)) => name.clone(),
        Some(Json::Number(name)) => name.to_string(),
        Some(other) => {
            return Err(invalid(format!(
                "a name in site_types must be text, not {}",
                brief(&other.to_string())
            )));
        }
    };
    let this = format!("type \"{}\" in site_types", brief(&name));
    if let Some(key) = entry.keys().find(|key| !KEYS.contains(&key.as_str())) {
        return Err(invalid(format!(
            "{this} has the key \"{}\", which is none of: {}",
            brief(key),
            KEYS.join(", ")
        )));
    }
    let number = |key: &str, expected: &str, is_valid: fn(f64) -> bool| {
        let read = |value: &Json| {
            // JSON has no infinite number, so PostgreSQL writes it as this text.
            let number = value
                .as_f64()
                .or((value == "Infinity").then_some(f64::INFINITY));
            number.filter(|&number| is_valid(number)).ok_or_else(|| {
                invalid(format!(
                    "the {key} of {this} must be {expected}, not {}",
                    brief(&value.to_string())
                ))
            })
        };
        given(key).map(read).transpose()
    };
    Ok(NamedType {
        radius: number("r", r#"a number above 0, or "Infinity""#, |r| r > 0.0)?,
        capacity: number("k", r#"a number above 0, or "Infinity""#, |k| k > 0.0)?,
        cost: number("cost", "a finite number, 0 or more", |cost| {
            cost >= 0.0 && cost.is_finite()
        })?,
        name,
    })
}

fn invalid(message: String) -> Error {
    Code::Invalid.error(
        message,
        format!("Write, for example, options => '{{\"site_types\": {EXAMPLE}}}'."),
    )
}
