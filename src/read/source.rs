//! Finds the table or query, and the spatial column, that an argument names.

use occ_input::name::Name;
use occ_input::source::{Kind, classify};

use crate::pg::{self, Column, Query, Table, Type};
use crate::report::{Code, Error, Result, brief, typo_distance};

/// A table or a query, with its columns.
pub struct Relation {
    /// The argument that names it.
    pub argument: &'static str,
    /// Its columns.
    pub columns: Vec<Column>,
    /// The table, if it is not a query.
    pub table: Option<Table>,
    /// It, as an item of `FROM`.
    from: String,
}

/// A relation, and the spatial column to read.
pub struct Source {
    /// The table or query.
    pub relation: Relation,
    /// The index of the spatial column.
    pub spatial: usize,
}

impl Source {
    /// Resolves `text`, the value of `argument`.
    pub fn find(argument: &'static str, text: &str) -> Result<Self> {
        match Relation::find(argument, text)? {
            (relation, Some(spatial)) => Self::with_column(relation, spatial),
            (relation, None) => Self::with_only_spatial(relation),
        }
    }

    /// The type of the spatial column.
    pub fn spatial_type(&self) -> Type {
        self.relation.columns[self.spatial].sql_type
    }

    pub(super) fn with_column(relation: Relation, spatial: usize) -> Result<Self> {
        if !relation.columns[spatial].sql_type.is_spatial() {
            let hint = "Name a column of points, or build them in a query with ST_Point(x, y).";
            return Err(relation.wrong_type(spatial, "geometry or geography", hint));
        }
        Ok(Self { relation, spatial })
    }

    fn with_only_spatial(relation: Relation) -> Result<Self> {
        let columns = 0..relation.columns.len();
        let spatial = columns.filter(|&index| relation.columns[index].sql_type.is_spatial());
        let spatial: Vec<_> = spatial.collect();
        match spatial[..] {
            [spatial] => Ok(Self { relation, spatial }),
            [] => Err(Code::NoColumn.error(
                format!("{relation} has no geometry or geography column"),
                "Build the points in a query, such as 'SELECT id, ST_Point(x, y) FROM homes'.",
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
}

impl Relation {
    /// Resolves `text`, the value of `argument`, to a relation and the column that it names, if any.
    pub(super) fn find(argument: &'static str, text: &str) -> Result<(Self, Option<usize>)> {
        // A table may be called "Table 1" or "With Pools", so a name is tried first.
        let missing_column = match Self::by_name(argument, text) {
            Ok(found) => return Ok(found),
            Err(missing_column) => missing_column,
        };
        match classify(text) {
            Kind::Statement => Ok((Self::by_query(argument, text)?, None)),
            Kind::Geometry => Err(Code::Invalid.error(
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
            )),
            Kind::Name => Err(missing_column.unwrap_or_else(|| no_table(argument, text))),
        }
    }

    /// The error is for no match: it has the column's error if a table was found.
    fn by_name(
        argument: &'static str,
        text: &str,
    ) -> std::result::Result<(Self, Option<usize>), Option<Error>> {
        let mut missing_column = None;
        for parts in Name::parse(text).readings() {
            let meanings = match parts {
                [table] => vec![(None, table, None)],
                [first, second] => vec![(None, first, Some(second)), (Some(first), second, None)],
                [schema, table, column] => vec![(Some(schema), table, Some(column))],
                _ => Vec::new(),
            };
            for (schema, table, column) in meanings {
                let Some(table) = Table::find(schema.map(String::as_str), table) else {
                    continue;
                };
                let relation = Relation::of_table(argument, table);
                let Some(column) = column else {
                    return Ok((relation, None));
                };
                match relation.position(&pg::clip_identifier(column)) {
                    Some(column) => return Ok((relation, Some(column))),
                    None => {
                        missing_column.get_or_insert_with(|| relation.no_column(argument, column))
                    }
                };
            }
        }
        Err(missing_column)
    }

    fn by_query(argument: &'static str, text: &str) -> Result<Self> {
        let query = Query::parse(text).ok_or_else(|| {
            Code::Invalid.error(
                format!(
                    "{argument} must be one query that only reads, not \"{}\"",
                    brief(text)
                ),
                "Write a single SELECT, WITH, TABLE or VALUES that changes no data.",
            )
        })?;
        Ok(Self {
            argument,
            columns: query.columns,
            table: None,
            from: format!("(\n{}\n)", query.text),
        })
    }

    fn of_table(argument: &'static str, table: Table) -> Self {
        let from = table.sql();
        let query = Query::parse(&format!("TABLE {from}")).expect("TABLE is a query that reads");
        Self {
            argument,
            columns: query.columns,
            table: Some(table),
            from,
        }
    }

    /// A column, as SQL within [`Self::select`]. Its own name may be missing or repeated.
    pub fn reference(index: usize) -> String {
        format!("source.c{index}")
    }

    /// The query for these expressions over its columns.
    pub fn select(&self, expressions: &[String]) -> String {
        let aliases: Vec<_> = (0..self.columns.len())
            .map(|index| format!("c{index}"))
            .collect();
        let (expressions, aliases) = (expressions.join(", "), aliases.join(", "));
        format!(
            "SELECT {expressions} FROM {} AS source ({aliases})",
            self.from
        )
    }
}

impl std::fmt::Display for Relation {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.table {
            Some(table) => write!(out, "table \"{}\" in {}", table.name(), self.argument),
            None => write!(out, "the query in {}", self.argument),
        }
    }
}

fn no_table(argument: &str, text: &str) -> Error {
    const FORMS: &str = "Write 'table.column', 'schema.table.column' or a SELECT. A table outside \
                         the search_path needs its schema.";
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
    let name = Name::parse(text);
    let typed = match name.readings().next()? {
        [_, table, _] => std::slice::from_ref(table),
        parts => parts,
    };
    let mut nearest = None;
    Table::list(|schema, table, is_visible| {
        if let Some(distance) = typed
            .iter()
            .filter_map(|typed| typo_distance(typed, table))
            .min()
        {
            let written = if is_visible {
                table.to_owned()
            } else {
                format!("{schema}.{table}")
            };
            nearest = nearest
                .take()
                .into_iter()
                .chain([(distance, !is_visible, written)])
                .min();
        }
    });
    nearest.map(|(.., written)| written)
}
