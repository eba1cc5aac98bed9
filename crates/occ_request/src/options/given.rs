//! The forms that an option's value may have. Each takes an example for its hint.

use serde_json::Value as Json;

use crate::report::{Code, Error, Result, brief};

/// One key of the options, with its value.
pub(super) struct Given<'a> {
    pub key: &'a str,
    pub value: &'a Json,
}

/// The kind of value that a method of [`Given`] reads. Hosts know only these kinds.
pub(super) const fn kind(method: &'static str) -> &'static str {
    match method.as_bytes() {
        b"quantity" | b"limit" => "number",
        b"whole" | b"integer" => "integer",
        b"flag" | b"choice" | b"source" | b"column" | b"types" => method,
        _ => panic!("a form has no kind"),
    }
}

impl Given<'_> {
    pub fn flag(&self) -> Result<bool> {
        (self.value.as_bool()).ok_or_else(|| self.refuse("true or false", "true"))
    }

    pub fn quantity(&self, example: &str) -> Result<f64> {
        let quantity = self.value.as_f64().filter(|&quantity| quantity >= 0.0);
        quantity.ok_or_else(|| self.refuse("a number, 0 or more", example))
    }

    /// A quantity that may be infinite, which JSON has no number for.
    pub fn limit(&self, example: &str) -> Result<f64> {
        if self.value == "Infinity" {
            return Ok(f64::INFINITY);
        }
        let refusal = |_| self.refuse(r#"a number, 0 or more, or "Infinity""#, example);
        self.quantity(example).map_err(refusal)
    }

    pub fn whole(&self, least: u8, example: &str) -> Result<usize> {
        match self.value.as_f64() {
            Some(count) if count >= least.into() && count.fract() == 0.0 => Ok(count as usize),
            _ => Err(self.refuse(&format!("a whole number, {least} or more"), example)),
        }
    }

    /// Any whole number of 64 bits will do, such as a hash, or a `numeric` with a scale.
    pub fn integer(&self, example: &str) -> Result<u64> {
        let value = self.value;
        let float = || value.as_f64().filter(|&seed| seed == (seed as i64) as f64);
        let signed = || value.as_i64().or(float().map(|seed| seed as i64));
        let integer = value.as_u64().or(signed().map(i64::cast_unsigned));
        integer.ok_or_else(|| self.refuse("an integer", example))
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let chosen = choices.iter().find(|(name, _)| self.value == name);
        chosen.map(|&(_, meaning)| meaning).ok_or_else(|| {
            let names: Vec<_> = choices
                .iter()
                .map(|(name, _)| format!("{name:?}"))
                .collect();
            self.refuse(&names.join(" or "), &names[names.len() - 1])
        })
    }

    pub fn source(&self, example: &str) -> Result<String> {
        self.text("the name of a table, or a query", example)
    }

    pub fn column(&self, example: &str) -> Result<String> {
        self.text("the name of a column", example)
    }

    fn text(&self, expected: &str, example: &str) -> Result<String> {
        let text = self.value.as_str().map(str::to_owned);
        text.ok_or_else(|| self.refuse(expected, &format!("{example:?}")))
    }

    pub fn refuse(&self, expected: &str, example: &str) -> Error {
        let (key, value) = (self.key, brief(&self.value.to_string()));
        Code::Invalid.error(
            format!("option \"{key}\" must be {expected}, not {value}"),
            format!("Write, for example, options => '{{\"{key}\": {example}}}'."),
        )
    }
}
