//! Naming rows in a message, and finding the name that a typing error was meant to be.

use occ_core::Row;

/// The most rows that one message names.
pub const NAMED_ROWS: usize = 10;

/// No longer text is taken for a slip, in bytes.
const LONGEST_NAME: usize = 63;

/// Names a row in a message, such as "object 7".
pub type Namer<'a> = &'a dyn Fn(Row) -> String;

/// A count of rows, with the names of the first few. It is displayed as a list of them.
#[derive(Default)]
pub struct Sample {
    names: Vec<String>,
    count: usize,
}

impl Sample {
    /// All of `rows`.
    pub fn of<T>(rows: impl IntoIterator<Item = T>, name: impl Fn(T) -> String) -> Self {
        let mut sample = Self::default();
        rows.into_iter().for_each(|row| sample.add(|| name(row)));
        sample
    }

    /// Counts one more.
    pub fn add(&mut self, name: impl FnOnce() -> String) {
        if self.count < NAMED_ROWS {
            self.names.push(name());
        }
        self.count += 1;
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The count with its noun, such as "2 rows".
    pub fn counted(&self, noun: &str) -> String {
        format!(
            "{} {noun}{}",
            self.count,
            if self.count == 1 { "" } else { "s" }
        )
    }
}

impl std::fmt::Display for Sample {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        // Rows without a key all have the same name.
        let mut names = self.names.clone();
        names.dedup();
        match self.count - names.len() {
            0 => write!(out, "{}", names.join(", ")),
            more => write!(out, "{} and {more} more", names.join(", ")),
        }
    }
}

/// How many letters apart two names are in any letter case, if one may be a slip for the other.
pub fn typo_distance(typed: &str, known: &str) -> Option<usize> {
    if typed.len() > LONGEST_NAME {
        return None;
    }
    let distance = strsim::levenshtein(&typed.to_ascii_lowercase(), &known.to_ascii_lowercase());
    let letters = typed.chars().count();
    (distance <= (letters / 2).min(2 + letters / 8)).then_some(distance)
}
