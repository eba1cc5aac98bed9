//! Names of tables and columns: by SQL's rules of quoting and case, or else as typed.

/// The ways to read one dotted name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Name {
    /// Its parts by SQL's rules, if it obeys them.
    pub strict: Option<Vec<String>>,
    /// Its parts under the looser readings, the likeliest first.
    pub loose: Vec<Vec<String>>,
}

/// A schema, a table and a column.
const MAX_PARTS: usize = 3;

/// No name is longer than this, in bytes, even with three quoted parts.
pub const MAX_BYTES: usize = 1024;

/// A name with more dots than this is not split in every possible way.
const MAX_PIECES: usize = 6;

impl Name {
    /// Reads a name of up to three parts. Every part of every reading is non-empty, and a text
    /// that is too long to be a name has no reading.
    pub fn parse(text: &str) -> Self {
        if text.len() > MAX_BYTES {
            return Self::default();
        }
        let pieces = split(text).filter(|pieces| pieces.len() <= MAX_PIECES);
        let pieces = pieces.unwrap_or_default();
        let fits = |parts: &Vec<String>| {
            (1..=MAX_PARTS).contains(&parts.len()) && !parts.iter().any(String::is_empty)
        };
        let strict: Option<Vec<_>> = pieces.iter().map(|piece| by_sql_rules(piece)).collect();
        let strict = strict.filter(fits);

        let mut loose = Vec::new();
        let typed = [vec![text.to_owned()]];
        for parts in groupings(&pieces).flat_map(spellings).chain(typed) {
            if fits(&parts) && strict.as_ref() != Some(&parts) && !loose.contains(&parts) {
                loose.push(parts);
            }
        }
        Self { strict, loose }
    }

    /// Every reading, the strict one first.
    pub fn readings(&self) -> impl Iterator<Item = &[String]> {
        self.strict.iter().chain(&self.loose).map(Vec::as_slice)
    }
}

/// Quotes an identifier, so that SQL reads it as exactly this name.
pub fn quote(identifier: &str) -> String {
    format!("\"{}\"", identifier.replace('"', "\"\""))
}

/// Splits at the dots outside quotes. `None` if a quote is left open.
fn split(text: &str) -> Option<Vec<&str>> {
    let mut quoted = false;
    let is_separator = |c| {
        quoted ^= c == '"';
        c == '.' && !quoted
    };
    let pieces = text.split(is_separator).collect();
    (!quoted).then_some(pieces)
}

/// Each way to put the pieces together again, since a name as typed may hold a dot.
fn groupings<'a>(pieces: &'a [&str]) -> impl Iterator<Item = Vec<String>> + 'a {
    (0..1_u32 << pieces.len().saturating_sub(1)).map(|joins| {
        let mut parts: Vec<String> = Vec::new();
        for (index, piece) in pieces.iter().enumerate() {
            match parts.last_mut() {
                Some(last) if joins >> (index - 1) & 1 == 1 => *last = format!("{last}.{piece}"),
                _ => parts.push((*piece).to_owned()),
            }
        }
        parts
    })
}

/// Each way to read every part: as typed, or by SQL's rules.
fn spellings(parts: Vec<String>) -> Vec<Vec<String>> {
    if parts.len() > MAX_PARTS {
        return Vec::new();
    }
    parts.iter().fold(vec![Vec::new()], |heads, part| {
        let typed = Some(part.trim_ascii()).filter(|typed| !typed.starts_with('"'));
        let choices = [typed.map(str::to_owned), by_sql_rules(part)];
        let extend = |head: &Vec<String>| {
            let choices = choices.iter().flatten().cloned();
            let longer = choices.map(|choice| [head.clone(), vec![choice]].concat());
            longer.collect::<Vec<_>>()
        };
        heads.iter().flat_map(extend).collect()
    })
}

fn by_sql_rules(part: &str) -> Option<String> {
    let part = part.trim_ascii();
    if let Some(quoted) = part.strip_prefix('"') {
        let inner = quoted.strip_suffix('"')?;
        let is_closed = !inner.replace("\"\"", "").contains('"');
        return is_closed.then(|| inner.replace("\"\"", "\""));
    }
    let starts_well = !part.starts_with(|c: char| c.is_ascii_digit() || c == '$');
    (starts_well && part.chars().all(is_identifier_char)).then(|| part.to_ascii_lowercase())
}

pub(crate) fn is_identifier_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '$' || !c.is_ascii()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn readings(text: &str) -> Vec<String> {
        let name = Name::parse(text);
        name.readings().map(|parts| parts.join("|")).collect()
    }

    #[test]
    fn sql_rules_come_first() {
        assert_eq!(
            readings(" Homes . Geom ")[..2],
            ["homes|geom", "Homes|Geom"]
        );
        assert_eq!(readings(r#""a.""b".C"#)[0], r#"a."b|c"#);
    }

    #[test]
    fn each_part_may_be_as_typed() {
        assert!(readings("Homes.Shape").contains(&"homes|Shape".to_owned()));
        assert_eq!(Name::parse("Town Halls.Shape").strict, None);
        assert_eq!(readings("Town Halls.Shape")[0], "Town Halls|Shape");
    }

    #[test]
    fn a_name_as_typed_may_hold_dots_and_quotes() {
        assert!(readings("homes.csv.geom").contains(&"homes.csv|geom".to_owned()));
        assert_eq!(readings(r#"5" pipes"#), [r#"5" pipes"#]);
    }

    #[test]
    fn nothing_is_no_name() {
        assert!(readings("").is_empty());
        assert!(readings(&"a".repeat(MAX_BYTES + 1)).is_empty());
        assert_eq!(Name::parse("homes.").strict, None);
    }
}
