//! Which arguments and options combine.

use serde_json::Value as Json;

use super::Declared;
use crate::report::{Code, Result, messages};

/// The naive algorithm, as a rule names it.
pub(super) const NAIVE: &str = r#"algorithm "naive""#;

/// What an option says of the others. They are named by their key, or as `key "value"`, and the
/// planning arguments by their own names.
pub(super) enum Rule {
    /// It needs one of these. The hint says how to give it.
    Needs(&'static [&'static str], &'static str),
    /// It goes with none of these, for this reason.
    NotWith(&'static [&'static str], &'static str),
    /// The same, of one of its values.
    ValueNotWith(&'static str, &'static [&'static str], &'static str),
    /// The naive algorithm takes it. It takes no option without this rule.
    Naive,
}

/// Refuses the options that are `used` and the planning `arguments`, unless they go together.
pub(super) fn check(used: &[(&Declared, &Json)], arguments: &[&'static str]) -> Result<()> {
    // These values ask for nothing, so they rule nothing out.
    let is_idle = |name: &str, value: &Json| {
        *value == false || (["clearance", "backup"].contains(&name) && *value == 0.0)
    };
    let used = used
        .iter()
        .filter(|(option, value)| !is_idle(option.name, value));
    let is_given = |name: &&&str| {
        let is_named = |(option, value): &(&Declared, &Json)| {
            name.strip_prefix(option.name)
                .is_some_and(|rest| rest.is_empty() || rest == format!(" {value}"))
        };
        arguments.contains(name) || used.clone().any(is_named)
    };
    for (&Declared { name, rules, .. }, value) in
        used.clone().map(|&(option, value)| (option, value))
    {
        for rule in rules {
            let (first, others, why) = match *rule {
                Rule::NotWith(others, why) => (name.to_owned(), others, why),
                Rule::ValueNotWith(own, others, why) if value == own => {
                    (format!("{name} {value}"), others, why)
                }
                Rule::Needs(others, hint) if !others.iter().any(|other| is_given(&other)) => {
                    let message = format!("option \"{name}\" needs {}", others.join(" or "));
                    return Err(Code::Invalid.error(message, hint));
                }
                _ => continue,
            };
            if let Some(second) = others.iter().find(is_given) {
                return Err(messages::conflict(&first, second, why));
            }
        }
    }
    let is_new = |option: &&Declared| !option.rules.iter().any(|rule| matches!(rule, Rule::Naive));
    let options = used.clone().map(|&(option, _)| option).filter(is_new);
    match arguments
        .iter()
        .copied()
        .chain(options.map(|option| option.name))
        .next()
    {
        Some(feature) if is_given(&&NAIVE) => Err(messages::naive_with(feature)),
        _ => Ok(()),
    }
}
