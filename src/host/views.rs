//! Names in the sources of a materialized view.
//!
//! A restore, and PostgreSQL 17, fill such a view under an empty `search_path`, and a name in a
//! text is not recorded with it. So while a view is filled, names are looked for in its own schema,
//! in those of the tables that it does record, and in those of the two extensions: no setting
//! changes these. A view is created only if that finds what its author meant, and is filled only
//! if the order of those schemas does not matter.

use occ_request::report::brief;
use occ_request::{Code, Result};
use pgrx::PgLogLevel::WARNING;

use super::names;
use crate::pg::{self, FilledView, Query, SearchPath};

const REMEDY: &str = "Write each table and function with its schema, as in 'public.homes', or pass \
                      a table as 'homes'::regclass::text, which records it with the view.";

/// The path that a view's sources are read under, until it is dropped.
pub struct ViewPath {
    view: FilledView,
    /// The schemas to look in, the view's own first.
    schemas: Vec<String>,
    /// What the session's path was.
    session: String,
    /// The path for this call.
    _in_force: SearchPath,
}

impl ViewPath {
    /// Sets the path, if a view is being filled.
    pub fn enter() -> Option<Self> {
        let view = FilledView::find()?;
        let extensions = ["postgis", "occ_ext"]
            .into_iter()
            .filter_map(pg::extension_schema);
        let mut schemas = Vec::new();
        for schema in view.schemas.iter().cloned().chain(extensions) {
            if !schemas.contains(&schema) {
                schemas.push(schema);
            }
        }
        // The session's own path comes last, for the views of releases that had no other.
        let session = SearchPath::of_session();
        let last = Some(session.trim())
            .filter(|path| !path.is_empty())
            .unwrap_or("pg_temp");
        let _in_force = SearchPath::set(&format!(
            "pg_catalog, {}, {last}, pg_temp",
            schemas.join(", ")
        ));
        Some(Self {
            view,
            schemas,
            session,
            _in_force,
        })
    }

    /// The text to read for a source, unless it might mean something else in a restore.
    pub fn resolve(&self, argument: &str, text: &str) -> Result<String> {
        // A `regclass` has been printed for the session's path.
        let recorded = {
            let _path = SearchPath::set(&self.session);
            names::tables(text).find(|(table, _)| self.view.regclasses.contains(&table.oid()))
        };
        match recorded {
            Some((table, Some(column))) => Ok(format!("{}.{column}", table.sql())),
            Some((table, None)) => Ok(table.sql()),
            None => self.check(argument, text).map(|()| text.to_owned()),
        }
    }

    fn check(&self, argument: &str, text: &str) -> Result<()> {
        let under = |path: &str| {
            let _path = SearchPath::set(path);
            meaning(text)
        };
        let mut reversed = self.schemas.clone();
        reversed.reverse();
        let paths = [&self.schemas, &reversed].map(|schemas| schemas.join(", ") + ", pg_temp");
        let [fixed, reversed] = paths.map(|path| under(&path));
        let fixed =
            fixed.filter(|meaning| meaning.tables.iter().copied().all(FilledView::may_read));
        let (is_new, meant) = (self.view.is_new, under(&self.session));
        let differs = (fixed.as_ref().zip(meant.as_ref())).is_some_and(|(one, other)| one != other);
        let source = format!("{argument} \"{}\"", brief(text));
        let schemas = self.schemas.join(", ");
        let cause = match (&fixed, meant) {
            (None, Some(_)) if is_new => "would not be found when the view is restored",
            _ if is_new && differs => "would mean something else when the view is restored",
            (Some(fixed), _) if reversed.is_some_and(|other| !self.is_outranked(fixed, &other)) => {
                "has a name that is in two of the view's schemas"
            }
            _ if differs => {
                let message = format!(
                    "{source} is found in {schemas}, and not by this session's search_path"
                );
                pg::send(WARNING, &message, Some(REMEDY));
                return Ok(());
            }
            _ => return Ok(()),
        };
        let message = format!("{source} {cause}: a materialized view looks only in {schemas}");
        Err(Code::Ambiguous.error(message, REMEDY))
    }

    /// Whether `other` is the same, or differs only by tables that are not the view's owner's
    /// where those of `own` are. So another role cannot stop a refresh by taking a name.
    fn is_outranked(&self, own: &Meaning, other: &Meaning) -> bool {
        let pairs = own.tables.iter().zip(&other.tables);
        let mut differing = pairs.filter(|(own, other)| own != other).peekable();
        let is_owned = |&table: &u32| self.view.shares_owner_with(table);
        own == other
            || differing.peek().is_some()
                && differing.all(|(own, other)| is_owned(own) && !is_owned(other))
    }
}

/// What a source resolves to.
#[derive(PartialEq)]
struct Meaning {
    tables: Vec<u32>,
    /// Its parsed form, in which every name is an OID.
    tree: String,
}

/// The meaning of a source under the present path, if it has one.
fn meaning(text: &str) -> Option<Meaning> {
    let table = names::tables(text).next();
    let query = match table {
        Some((table, _)) => format!("TABLE {}", table.sql()),
        None => Some(text.to_owned()).filter(|text| names::is_statement(text))?,
    };
    let (tables, tree) = pg::unless_undefined(|| Query::resolve(&query))??;
    Some(Meaning { tables, tree })
}
