//! Small pieces of SQL text, and the reading of its results.

use crate::pg::Value;

/// The tile in the column `site`, which is a [`pair`] of the tile and a number within it.
pub const TILE_OF_SITE: &str = "(site >> 32)";

/// One `bigint` that holds two numbers of 31 bits, and sorts by the first.
pub fn pair(high: &str, low: &str) -> String {
    format!("((({high})::int8 << 32) + ({low}))")
}

/// A string constant, whatever `standard_conforming_strings` is.
pub fn text(text: &str) -> String {
    format!("E'{}'", text.replace('\\', r"\\").replace('\'', "''"))
}

/// A `float8` constant with exactly this value.
pub fn float(value: f64) -> String {
    format!("'{value:e}'::float8")
}

/// A `bigint[]` constant.
pub fn array(values: impl IntoIterator<Item = i64>) -> String {
    let values: Vec<_> = values.into_iter().map(|value| value.to_string()).collect();
    format!("('{{{}}}'::pg_catalog.int8[])", values.join(","))
}

/// Reads a count or a key, which is never NULL.
pub fn whole(value: Option<Value>) -> i64 {
    (value.and_then(Value::as_whole)).expect("the query gives a whole number")
}

/// Consecutive numbers for the sites of several groups.
pub struct Numbering {
    /// The groups' keys, ascending.
    groups: Vec<i64>,
    /// The number before each group's first.
    offsets: Vec<i64>,
    /// The last number that is taken.
    pub last: i64,
}

impl Numbering {
    /// Numbers from `last + 1` on, given each group's key and its count of sites.
    pub fn after(mut last: i64, mut counts: Vec<(i64, i64)>) -> Self {
        counts.sort_unstable();
        let mut take = |count| {
            last += count;
            last - count
        };
        let numbered = counts.iter().map(|&(group, count)| (group, take(count)));
        let (groups, offsets) = numbered.unzip();
        Self {
            groups,
            offsets,
            last,
        }
    }

    /// The SQL for the number before the first of `group`. It is a binary search.
    pub fn offset(&self, group: &str) -> String {
        let [groups, offsets] = [&self.groups, &self.offsets].map(|list| array(list.clone()));
        format!("{offsets}[width_bucket({group}, {groups})]")
    }
}
