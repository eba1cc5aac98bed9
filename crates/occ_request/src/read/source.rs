//! Finds a source's columns: the spatial one, the key, and those that a call names.

use crate::host::{Cell, Host, Kind, Relation};
use crate::report::{Code, Error, Result, brief};
use crate::runtime::Job;

/// The names that importers give a key, in order of preference.
const KEY_NAMES: [&str; 5] = ["id", "gid", "fid", "ogc_fid", "objectid"];

/// Those of them that an importer numbers by itself, whatever the file holds.
pub(super) const IMPORTED_KEYS: [&str; 3] = ["gid", "fid", "ogc_fid"];

const BUILD_POINTS: &str = "Name a column of points, or build them in a query with their SRID, \
                            such as 'SELECT id, ST_Point(lon, lat, 4326) FROM homes'.";

/// The most columns that a message lists.
const LISTED_COLUMNS: usize = 30;

/// A relation, and the spatial column to read.
pub struct Source<'h> {
    /// The table or query.
    pub relation: Relation<'h>,
    /// The index of the spatial column.
    pub spatial: usize,
}

impl<'h> Source<'h> {
    /// Resolves `text`, the value of `argument`.
    pub fn find(host: &'h dyn Host, argument: &'static str, text: &str) -> Result<Self> {
        Self::of(host.open(argument, text)?)
    }

    /// A relation with the column that was named, or else with its only spatial one.
    pub fn of(relation: Relation<'h>) -> Result<Self> {
        if let Some(named) = relation.named {
            return Self::with_column(relation, named);
        }
        let columns = 0..relation.columns.len();
        let spatial = columns.filter(|&index| relation.columns[index].kind.is_spatial());
        let spatial: Vec<_> = spatial.collect();
        match spatial[..] {
            [spatial] => Ok(Self { relation, spatial }),
            [] => Err(Code::NoColumn.error(
                format!("{relation} has no geometry or geography column"),
                BUILD_POINTS,
            )),
            _ => Err(Code::Ambiguous.error(
                format!(
                    "{relation} has several spatial columns: {}",
                    relation.list(spatial)
                ),
                match relation.table {
                    Some(_) => "Name one of them, as in 'table.column'.",
                    None => "Select only one of them.",
                },
            )),
        }
    }

    pub(super) fn with_column(relation: Relation<'h>, spatial: usize) -> Result<Self> {
        if !relation.columns[spatial].kind.is_spatial() {
            return Err(relation.wrong_type(spatial, "geometry or geography", BUILD_POINTS));
        }
        Ok(Self { relation, spatial })
    }

    /// Whether the spatial column's edges are arcs of great circles.
    pub fn is_geography(&self) -> bool {
        self.relation.columns[self.spatial].kind == Kind::Geography
    }

    /// Refuses a key that an importer made up, beside a column `id` that differs from it: a table
    /// of distances might go by either.
    pub(crate) fn check_imported_key(&self, job: &Job) -> Result<()> {
        let relation = &self.relation;
        let is_imported = |&key: &usize| relation.is_called(key, &IMPORTED_KEYS);
        let (Some(key), Some(id)) = (
            self.default_key()?.filter(is_imported),
            relation.in_any_case("id")?,
        ) else {
            return Ok(());
        };
        relation.scan([Some(key), Some(id)], |[made, own]| {
            job.host.check_cancel();
            if own.is_none_or(|own| made.is_some_and(|made| made.key() == own.key())) {
                return Ok(());
            }
            let named = match relation.argument {
                "geom_column" => " with id_column, or",
                _ => "",
            };
            Err(Code::Ambiguous.error(
                format!("{relation} has two keys that differ, and distances may go by either: {}", relation.list([key, id])),
                format!(
                    "Say which{named} in a query that selects it AS id, such as 'SELECT * FROM {}'.",
                    relation.rows.written()
                ),
            ))
        })
    }

    /// The column of a one-column primary key, or else one with a usual name.
    pub(super) fn default_key(&self) -> Result<Option<usize>> {
        let relation = &self.relation;
        if let Some(primary) = relation
            .primary_key
            .filter(|&column| column != self.spatial)
        {
            return Ok(Some(primary));
        }
        let mut usual = KEY_NAMES.iter().map(|name| relation.in_any_case(name));
        Ok(usual
            .find_map(Result::transpose)
            .transpose()?
            .or(relation.last_key))
    }

    /// The query for only its key and its shapes, in quotes, for a hint.
    pub(super) fn bare_query(&self) -> String {
        let kept = self.default_key().ok().flatten().into_iter();
        let columns = self.relation.list(kept.chain([self.spatial]));
        format!("'SELECT {columns} FROM {}'", self.relation.rows.written())
    }

    /// The key that objects must have.
    pub fn key(&self, host: &dyn Host, id_column: Option<&str>) -> Result<usize> {
        if let Some(name) = id_column {
            return self.relation.named(host, "id_column", name);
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

impl Relation<'_> {
    /// Gives `each` these columns of every row, until it fails. A column of `None` is all NULL.
    pub(super) fn scan<const N: usize>(
        &self,
        columns: [Option<usize>; N],
        mut each: impl FnMut([Cell; N]) -> Result<()>,
    ) -> Result<()> {
        const { assert!(N <= crate::host::MOST_COLUMNS) };
        self.rows.scan(&columns, &mut |cells| {
            each(std::array::from_fn(|at| cells[at]))
        })
    }

    /// The column that `text`, the value of `argument`, names.
    pub fn named(&self, host: &dyn Host, argument: &str, text: &str) -> Result<usize> {
        self.spelt(host, text)?
            .ok_or_else(|| self.no_column(argument, text))
    }

    /// The column that `text` names, if there is one.
    pub fn spelt(&self, host: &dyn Host, text: &str) -> Result<Option<usize>> {
        let names = host.spellings(text);
        let mut found = names.iter().map(|name| self.only(|other| other == name));
        found.find_map(Result::transpose).transpose()
    }

    pub(super) fn is_called(&self, column: usize, names: &[&str]) -> bool {
        let own = &self.columns[column].name;
        names.iter().any(|name| own.eq_ignore_ascii_case(name))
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

    /// The error for a column that it lacks.
    pub fn no_column(&self, argument: &str, name: &str) -> Error {
        let purpose = match argument == self.argument {
            true => String::new(),
            false => format!(" for {argument}"),
        };
        Code::NoColumn.error(
            format!("{self} has no column \"{}\"{purpose}", brief(name)),
            format!("Its columns are: {}.", self.list(0..self.columns.len())),
        )
    }

    /// The error for a column that does not hold what is `expected`.
    pub fn wrong_type(&self, column: usize, expected: &str, hint: &str) -> Error {
        let (name, actual) = (self.list([column]), &self.columns[column].type_name);
        let message = format!("column {name} of {self} has type {actual}, not {expected}");
        Code::WrongType.error(message, hint)
    }

    /// The column, if it holds numbers.
    pub fn number(&self, column: usize, purpose: &str) -> Result<usize> {
        if !self.columns[column].kind.is_number() {
            let hint =
                format!("A {purpose} is a number. Cast the column in a query, with ::float8.");
            return Err(self.wrong_type(column, "a numeric type", &hint));
        }
        Ok(column)
    }
}

impl std::fmt::Display for Relation<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.table {
            Some(table) => write!(out, "table \"{table}\" in {}", self.argument),
            None => write!(out, "the query in {}", self.argument),
        }
    }
}

/// A column of numbers that has its meaning by its name or its place, and may be missing.
///
/// A bare NULL in a query has the type text, so only a value can be of the wrong type.
#[derive(Default)]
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
        let wrong = column.filter(|&column| !relation.columns[column].kind.is_number());
        let wrong_type = wrong.map(|column| {
            let hint = format!(
                "A column called {name} is read as one. Cast it in a query with ::float8, or leave \
                 it out: {}.",
                source.bare_query()
            );
            relation.wrong_type(column, "a numeric type", &hint)
        });
        Ok(Self { column, wrong_type })
    }

    /// Reads one of its values.
    pub fn read(&mut self, value: Cell) -> Result<Option<f64>> {
        match self.wrong_type.take_if(|_| value.is_some()) {
            Some(error) => Err(error),
            None => Ok(value.map(|value| value.float() + 0.0)),
        }
    }
}
