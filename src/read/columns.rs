//! Finds the key, weight and capacity columns.

use occ_input::name::Name;

use super::source::{Relation, Source};
use crate::pg::{self, Value};
use crate::report::{Code, Error, Result, brief};

/// The names that importers give a key, in order of preference.
const KEY_NAMES: [&str; 5] = ["id", "gid", "fid", "ogc_fid", "objectid"];

/// The most columns that a message lists.
const LISTED_COLUMNS: usize = 30;

impl Source {
    /// The column of a one-column primary key, or else one with a usual name.
    pub(super) fn default_key(&self) -> Result<Option<usize>> {
        let relation = &self.relation;
        let primary = relation.table.and_then(pg::Table::primary_key);
        let primary = primary.and_then(|name| relation.position(&name));
        if let Some(primary) = primary.filter(|&column| column != self.spatial) {
            return Ok(Some(primary));
        }
        let mut usual = KEY_NAMES.iter().map(|name| relation.in_any_case(name));
        usual.find_map(Result::transpose).transpose()
    }

    /// The key that objects must have.
    pub(super) fn key(&self, id_column: Option<&str>) -> Result<usize> {
        if let Some(name) = id_column {
            return self.relation.named("id_column", name);
        }
        self.default_key()?.ok_or_else(|| {
            Code::NoColumn.error(
                format!("{} has no id column", self.relation),
                format!(
                    "Name a unique column with id_column => '...', or add one called id. Without \
                     id_column, ids come from a one-column primary key or from one of: {}.",
                    KEY_NAMES.join(", ")
                ),
            )
        })
    }
}

impl Relation {
    /// The first column with exactly this name.
    pub(super) fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// The column that the value of `argument` names.
    pub(super) fn named(&self, argument: &str, text: &str) -> Result<usize> {
        for parts in Name::parse(text).readings() {
            if let [name] = parts {
                let name = pg::clip_identifier(name);
                if let Some(column) = self.only(|other| other == name)? {
                    return Ok(column);
                }
            }
        }
        Err(self.no_column(argument, text))
    }

    /// The column with this name, or else with it in another letter case.
    pub(super) fn in_any_case(&self, name: &str) -> Result<Option<usize>> {
        match self.only(|other| other == name)? {
            None => self.only(|other| other.eq_ignore_ascii_case(name)),
            exact => Ok(exact),
        }
    }

    fn only(&self, matches: impl Fn(&str) -> bool) -> Result<Option<usize>> {
        let columns = 0..self.columns.len();
        let mut found = columns.filter(|&index| matches(&self.columns[index].name));
        match (found.next(), found.next()) {
            (Some(first), Some(_)) => Err(Code::Ambiguous.error(
                format!("{self} has several columns called {}", self.list([first])),
                "Select only one of them, or rename the others with AS.",
            )),
            (first, _) => Ok(first),
        }
    }

    /// The names of some columns, for a message.
    pub(super) fn list(&self, columns: impl IntoIterator<Item = usize>) -> String {
        let names = columns
            .into_iter()
            .map(|index| format!("\"{}\"", self.columns[index].name));
        let mut names: Vec<_> = names.take(LISTED_COLUMNS + 1).collect();
        if let Some(excess) = names.get_mut(LISTED_COLUMNS) {
            "...".clone_into(excess);
        }
        names.join(", ")
    }

    pub(super) fn no_column(&self, argument: &str, name: &str) -> Error {
        let purpose = match argument == self.argument {
            true => String::new(),
            false => format!(" for {argument}"),
        };
        Code::NoColumn.error(
            format!("{self} has no column \"{}\"{purpose}", brief(name)),
            format!("Its columns are: {}.", self.list(0..self.columns.len())),
        )
    }

    pub(super) fn wrong_type(&self, column: usize, expected: &str, hint: &str) -> Error {
        let (name, actual) = (self.list([column]), self.columns[column].sql_type.name());
        let message = format!("column {name} of {self} has type {actual}, not {expected}");
        Code::WrongType.error(message, hint)
    }

    /// A column of numbers, in SQL.
    pub(super) fn number(&self, column: usize, purpose: &str) -> Result<String> {
        if !self.columns[column].sql_type.is_number() {
            let hint =
                format!("A {purpose} is a number. Cast the column in a query, with ::float8.");
            return Err(self.wrong_type(column, "a numeric type", &hint));
        }
        Ok(Self::reference(column))
    }

    /// A column in SQL, or NULL if there is none.
    pub(super) fn optional(column: Option<usize>) -> String {
        column.map_or_else(|| "NULL".to_owned(), Self::reference)
    }
}

/// A column of numbers that has its meaning by its name or its place, and may be missing.
///
/// A bare NULL in a query has the type text, so only a value can be of the wrong type.
pub(super) struct Numbers {
    pub column: Option<usize>,
    wrong_type: Option<Error>,
}

impl Numbers {
    /// The column at this place.
    pub fn at(relation: &Relation, column: usize, purpose: &str) -> Self {
        Self {
            column: Some(column),
            wrong_type: relation.number(column, purpose).err(),
        }
    }

    /// The column of `source` that is called `name`, which may be meant for something else.
    pub fn called(source: &Source, name: &str) -> Result<Self> {
        let relation = &source.relation;
        let column = relation.in_any_case(name)?;
        let wrong = column.filter(|&column| !relation.columns[column].sql_type.is_number());
        let wrong_type = wrong.map(|column| {
            let kept = source
                .default_key()
                .ok()
                .flatten()
                .into_iter()
                .chain([source.spatial]);
            let table = relation
                .table
                .map_or_else(|| "...".to_owned(), pg::Table::sql);
            let hint = format!(
                "A column called {name} is read as one. Cast it in a query with ::float8, or leave \
                 it out: 'SELECT {} FROM {table}'.",
                relation.list(kept)
            );
            relation.wrong_type(column, "a numeric type", &hint)
        });
        Ok(Self { column, wrong_type })
    }

    /// No column.
    pub fn missing() -> Self {
        Self {
            column: None,
            wrong_type: None,
        }
    }

    /// The column in SQL.
    pub fn sql(&self) -> String {
        Relation::optional(self.column)
    }

    /// Reads one of its values.
    pub fn read(&mut self, value: Option<Value>) -> Result<Option<f64>> {
        match self.wrong_type.take_if(|_| value.is_some()) {
            Some(error) => Err(error),
            None => Ok(value.map(|value| value.as_float() + 0.0)),
        }
    }
}
