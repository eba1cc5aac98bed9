//! Tells what the text in `geom_column`, `existing` or `candidates` is meant to be.

use crate::name::is_identifier_char;

/// What a source's text looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The name of a table or column.
    Name,
    /// An SQL statement. Only PostgreSQL can say whether it is one query that reads.
    Statement,
    /// A geometry's value, which PostgreSQL casts to text unasked.
    Geometry,
}

/// The words that start a query, then those that start a statement worth refusing clearly.
const VERBS: [&str; 15] = [
    "select", "with", "table", "values", "insert", "update", "delete", "merge", "create", "drop",
    "alter", "truncate", "copy", "explain", "call",
];

const WKT_TYPES: [&str; 7] = [
    "point",
    "linestring",
    "polygon",
    "multipoint",
    "multilinestring",
    "multipolygon",
    "geometrycollection",
];

/// The hex digits of the shortest EWKB: a byte order, a type and a count.
const SHORTEST_HEX: usize = 18;

/// Judges a text by how it starts.
pub fn classify(text: &str) -> Kind {
    let text = skip_preamble(text);
    let end = text.find(|c| !is_identifier_char(c)).unwrap_or(text.len());
    let (word, rest) = (&text[..end], text[end..].trim_ascii_start());
    let is_among = |words: &[&str]| words.iter().any(|known| word.eq_ignore_ascii_case(known));
    let is_hex = word.len() >= SHORTEST_HEX
        && (word.starts_with("00") || word.starts_with("01"))
        && word.bytes().all(|digit| digit.is_ascii_hexdigit());
    let is_wkt = is_among(&WKT_TYPES) && rest.contains('(');
    let is_ewkt = is_among(&["srid"]) && rest.starts_with('=');

    if is_among(&VERBS) && !rest.is_empty() && !rest.starts_with('.') {
        Kind::Statement
    } else if (is_hex && rest.is_empty()) || is_wkt || is_ewkt {
        Kind::Geometry
    } else {
        Kind::Name
    }
}

/// Skips the white space, comments and opening parentheses that may precede a query.
fn skip_preamble(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches(|c: char| c.is_ascii_whitespace() || c == '(');
        if text.starts_with("--") {
            text = text.find(['\n', '\r']).map_or("", |end| &text[end..]);
        } else if text.starts_with("/*") {
            text = skip_block_comment(text);
        } else {
            return text;
        }
    }
}

/// Block comments nest.
fn skip_block_comment(text: &str) -> &str {
    let (mut depth, mut at) = (0_usize, 0);
    while let Some(pair) = text.as_bytes().get(at..at + 2) {
        match pair {
            b"/*" => (depth, at) = (depth + 1, at + 2),
            b"*/" if depth == 1 => return &text[at + 2..],
            b"*/" => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
    ""
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_all(kind: Kind, texts: &[&str]) {
        for text in texts {
            assert_eq!(classify(text), kind, "{text}");
        }
    }

    #[test]
    fn statements() {
        let texts = [
            "select*from homes",
            "-- é\n/* a /* b */ c */ (TABLE homes)",
            "VALUES(1)",
            "DELETE FROM homes",
        ];
        assert_all(Kind::Statement, &texts);
    }

    #[test]
    fn names_that_start_like_something_else() {
        let texts = ["selected", "values", "table.geom", "point", "/* select 1"];
        assert_all(Kind::Name, &texts);
    }

    #[test]
    fn geometries() {
        let texts = ["010700000000000000", "POINT Z (1 2 3)", "SRID=1;POINT(1 2)"];
        assert_all(Kind::Geometry, &texts);
    }
}
