//! Finds the table or query that an argument names, and streams its rows.

use occ_request::host::{Column, EachRow, Kind, MOST_COLUMNS, Relation, Rows};
use occ_request::report::brief;
use occ_request::{Code, Result};

use super::views::ViewPath;
use super::{Field, Ids, Server, names};
use crate::pg::{self, GeometryReader, Query, Table, Type, Value};

/// A scan of the objects reads two more values than it is asked for, to check their ids.
const MOST_VALUES: usize = MOST_COLUMNS + 2;

/// A table or a query.
#[derive(Clone)]
pub struct Stored<'s> {
    server: &'s Server<'s>,
    /// It, as an item of `FROM`.
    from: String,
    is_table: bool,
    /// The types of its columns.
    pub types: Vec<Type>,
}

impl<'s> Stored<'s> {
    /// Resolves `text`, the value of `argument`.
    pub fn open(
        server: &'s Server<'s>,
        argument: &'static str,
        text: &str,
    ) -> Result<(Relation<'s>, Self)> {
        let text = &match server.view.get_or_init(ViewPath::enter) {
            Some(view) => view.resolve(argument, text)?,
            None => text.to_owned(),
        };
        // A table may be called "Table 1" or "With Pools", so a name is tried first.
        let mut missing_column = None;
        for (table, column) in names::tables(text) {
            let query = Query::parse(&format!("TABLE {}", table.sql()));
            let query = query.expect("TABLE is a query that reads");
            let (mut relation, stored) = Self::describe(server, argument, query, Some(table));
            match column
                .map(|name| relation.named(server, argument, name))
                .transpose()
            {
                Ok(named) => {
                    relation.named = named;
                    return Ok((relation, stored));
                }
                Err(error) => missing_column.get_or_insert(error),
            };
        }
        if !names::is_statement(text) {
            return Err(missing_column.unwrap_or_else(|| names::no_table(argument, text)));
        }
        let query = Query::parse(text).ok_or_else(|| {
            Code::Invalid.error(
                format!(
                    "{argument} must be one query that only reads, not \"{}\"",
                    brief(text)
                ),
                "Write a single SELECT, WITH, TABLE or VALUES that changes no data.",
            )
        })?;
        Ok(Self::describe(server, argument, query, None))
    }

    fn describe(
        server: &'s Server<'s>,
        argument: &'static str,
        query: Query,
        table: Option<Table>,
    ) -> (Relation<'s>, Self) {
        let stored = Self {
            server,
            from: table.map_or_else(|| format!("(\n{}\n)", query.text), Table::sql),
            is_table: table.is_some(),
            types: query.columns.iter().map(|column| column.sql_type).collect(),
        };
        if let Some(&spatial) = stored.types.iter().find(|sql_type| sql_type.is_spatial()) {
            server.meet(spatial);
        }
        let key = table.and_then(Table::primary_key);
        let primary_key =
            (query.columns.iter()).position(|column| Some(&column.name) == key.as_ref());
        let describe = |pg::Column { name, sql_type }| Column {
            name,
            kind: kind(sql_type),
            type_name: sql_type.name(),
        };
        let relation = Relation {
            argument,
            table: table.map(Table::name),
            columns: query.columns.into_iter().map(describe).collect(),
            named: None,
            primary_key,
            last_key: None,
            rows: Box::new(stored.clone()),
        };
        (relation, stored)
    }

    /// A column, as SQL within [`Self::select`]. Its own name may be missing or repeated.
    pub fn reference(index: usize) -> String {
        format!("source.c{index}")
    }

    /// The query for these expressions over its columns.
    pub fn select(&self, expressions: &[String]) -> String {
        let aliases: Vec<_> = (0..self.types.len())
            .map(|index| format!("c{index}"))
            .collect();
        let (expressions, aliases) = (expressions.join(", "), aliases.join(", "));
        format!(
            "SELECT {expressions} FROM {} AS source ({aliases})",
            self.from
        )
    }

    /// Runs `sql`, which starts with the `columns` that are not `None`. `check` sees each row first.
    fn stream(
        &self,
        sql: &str,
        columns: &[Option<usize>],
        check: impl Fn(&[Option<Value>]) -> Result<()>,
        each: EachRow,
    ) -> Result<()> {
        let reader = |&column: &Option<usize>| {
            let sql_type = self.types[column?];
            sql_type.is_spatial().then(|| GeometryReader::new(sql_type))
        };
        let readers: Vec<_> = columns.iter().map(reader).collect();
        let places: Vec<_> = (0..columns.len())
            .filter(|&at| columns[at].is_some())
            .collect();
        pg::scan::<MOST_VALUES, _>(sql, |values| {
            check(values)?;
            let mut fields = [const { None }; MOST_COLUMNS];
            for (&at, value) in places.iter().zip(values.iter()) {
                let (server, reader) = (self.server, readers[at].as_ref());
                fields[at] = value.map(|value| Field {
                    server,
                    value,
                    reader,
                });
            }
            let mut cells = [None; MOST_COLUMNS];
            for &at in &places {
                cells[at] = Field::cell(&fields[at]);
            }
            each(&cells[..columns.len()])
        })
    }
}

fn references(columns: &[Option<usize>]) -> Vec<String> {
    let present = columns.iter().flatten();
    present.map(|&column| Stored::reference(column)).collect()
}

impl Rows for Stored<'_> {
    fn scan(&self, columns: &[Option<usize>], each: EachRow) -> Result<()> {
        self.stream(
            &self.select(&references(columns)),
            columns,
            |_| Ok(()),
            each,
        )
    }

    fn scan_objects(
        &self,
        relation: &Relation,
        columns: &[Option<usize>],
        each: EachRow,
    ) -> Result<()> {
        let id = columns[0].expect("objects have ids");
        let (ids, cast, witnesses) = Ids::new(relation, id, self.types[id], self.server.key_type)?;
        let mut expressions = references(columns);
        let count = expressions.len();
        expressions[0] = cast;
        expressions.extend(witnesses.into_iter().flatten());
        let mut sql = self.select(&expressions);
        if matches!(ids, Ids::Values(_)) {
            sql += " ORDER BY 1";
        }
        self.server.ids.replace(ids);
        let check = |values: &[Option<Value>]| match (values[0], values[count], values[count + 1]) {
            (Some(id), Some(stored), Some(back)) => self.server.ids().check_cast(id, stored, back),
            _ => Ok(()),
        };
        self.stream(&sql, columns, check, each)
    }

    fn written(&self) -> String {
        if self.is_table { &self.from } else { "..." }.to_owned()
    }
}

fn kind(sql_type: Type) -> Kind {
    match sql_type.base() {
        Type::BOOL => Kind::Boolean,
        base if base.is_integer() => Kind::Integer,
        base if base.is_number() => Kind::Number,
        base if base.is_geography() => Kind::Geography,
        base if base.is_spatial() => Kind::Geometry,
        base if base.element().is_some() => Kind::List,
        _ => Kind::Other,
    }
}
