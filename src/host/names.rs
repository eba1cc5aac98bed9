//! Names of tables and columns: by SQL's rules of quoting and case, or else as typed.

use occ_request::report::{brief, typo_distance};
use occ_request::{Code, Error};

use crate::pg::{self, Table};

/// No name is longer than this, in bytes, even with three quoted parts.
const LONGEST: usize = 1024;

/// The names of a column that `text` may mean.
pub fn spellings(text: &str) -> Vec<String> {
    let strict = pg::split_name(text).filter(|parts| parts.len() == 1);
    let typed = pg::clip_identifier(text);
    strict.into_iter().flatten().chain([typed]).collect()
}

/// The schemas, if any, and tables that `text` may mean. A name as typed may hold a dot.
fn readings(text: &str) -> Vec<(Option<String>, String)> {
    let mut readings = Vec::from_iter(match pg::split_name(text).as_deref() {
        Some([table]) => Some((None, table.clone())),
        Some([schema, table]) => Some((Some(schema.clone()), table.clone())),
        _ => None,
    });
    if let Some((schema, table)) = text.split_once('.') {
        for schema in spellings(schema) {
            let tables = spellings(table).into_iter();
            readings.extend(tables.map(|table| (Some(schema.clone()), table)));
        }
    }
    readings.push((None, text.to_owned()));
    readings
}

/// The schema, if any, and the table that `text` names, for one that does not exist yet.
pub fn table_name(text: &str) -> Option<(Option<String>, String)> {
    let is_name = !text.split('.').any(str::is_empty) && text.len() <= LONGEST;
    let is_plain =
        text.matches('.').count() < 2 || pg::split_name(text).is_some_and(|parts| parts.len() <= 2);
    (is_name && is_plain).then(|| readings(text).swap_remove(0))
}

/// Each table that `text` may name, with the text of any column after it. The likeliest is first:
/// `table.column` before `schema.table`.
pub fn tables(text: &str) -> impl Iterator<Item = (Table, Option<&str>)> {
    let dots = text.rmatch_indices('.');
    let splits = dots.map(|(dot, _)| (&text[..dot], Some(&text[dot + 1..])));
    let splits = splits
        .chain([(text, None)])
        .filter(|_| text.len() <= LONGEST);
    splits.flat_map(|(table, column)| {
        let readings = readings(table).into_iter();
        readings.filter_map(move |(schema, table)| {
            Some((Table::find(schema.as_deref(), &table)?, column))
        })
    })
}

/// Whether a text that names no table is meant as SQL, by how it starts.
pub fn is_statement(text: &str) -> bool {
    const VERBS: [&str; 15] = [
        "select", "with", "table", "values", "insert", "update", "delete", "merge", "create",
        "drop", "alter", "truncate", "copy", "explain", "call",
    ];
    match first_word(text) {
        ("", rest) => rest.starts_with('(') || rest.starts_with("--") || rest.starts_with("/*"),
        (word, rest) => {
            VERBS.iter().any(|verb| word.eq_ignore_ascii_case(verb))
                && !rest.is_empty()
                && !rest.starts_with('.')
        }
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_ascii();
    let end = text.find(|c: char| !c.is_alphanumeric() && c != '_');
    text.split_at(end.unwrap_or(text.len()))
}

/// The error for a text that is neither a table nor a query.
pub fn no_table(argument: &str, text: &str) -> Error {
    const FORMS: &str = "Write 'table.column', 'schema.table.column' or a SELECT. A table outside \
                         the search_path needs its schema.";
    // PostgreSQL casts a geometry to text unasked: to hex digits, of which it has at least 18.
    let (word, rest) = first_word(text);
    let is_hex = word.len() >= 18 && word.bytes().all(|digit| digit.is_ascii_hexdigit());
    let kinds = [
        "POINT",
        "LINESTRING",
        "POLYGON",
        "GEOMETRYCOLLECTION",
        "SRID",
    ];
    let is_text =
        rest.ends_with(')') && kinds.contains(&word.to_uppercase().trim_start_matches("MULTI"));
    if is_hex || is_text {
        return Code::Invalid.error(
            format!("{argument} is a geometry value, where a name or a query belongs"),
            match argument {
                "geom_column" => {
                    "Name the column in quotes, as in occ_query('homes.geom', 500, 200). To \
                     label the rows of a query, use occ_cluster(geom, 500, 200) OVER ()."
                        .to_owned()
                }
                _ => format!(
                    "Put the query in quotes, as in {argument} => 'SELECT geom FROM plots'."
                ),
            },
        );
    }
    Code::NoTable.error(
        format!("{argument} \"{}\" names no table", brief(text)),
        match nearest_table(text) {
            Some(table) => format!("Did you mean the table '{table}'? {FORMS}"),
            None => FORMS.to_owned(),
        },
    )
}

/// Of the tables that the caller may read, that whose name `text` is most likely a slip for.
fn nearest_table(text: &str) -> Option<String> {
    let parts: Vec<_> = text
        .split('.')
        .map(|part| part.trim_matches([' ', '"']))
        .take(4)
        .collect();
    let typed = if parts.len() == 3 {
        &parts[1..2]
    } else {
        &parts[..]
    };
    let mut nearest = None;
    Table::list(|schema, table, is_visible| {
        let distances = typed.iter().filter_map(|typed| typo_distance(typed, table));
        let found = distances.min().map(|distance| match is_visible {
            true => (distance, false, table.to_owned()),
            false => (distance, true, format!("{schema}.{table}")),
        });
        nearest = nearest.take().into_iter().chain(found).min();
    });
    nearest.map(|(.., written)| written)
}
