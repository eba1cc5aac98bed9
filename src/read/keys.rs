//! The objects' ids: integers, which are fast, or values of any other type.

use super::source::Relation;
use crate::pg::{Memory, Type, Value, ValueList};
use crate::report::{Code, Error, Result, brief};

/// The type in which a function wants the ids.
#[derive(Clone, Copy)]
pub enum KeyType {
    /// The element type of `object_ids`.
    Returned(Type),
    /// They are not returned, so any will do.
    Any,
}

/// One id for each object.
pub enum Keys {
    /// Whole numbers that fit this integer type. The reader sorts them.
    Integers(Type, Vec<i64>),
    /// Anything else. Only PostgreSQL knows their order, so the query sorts them.
    Values(ValueList),
}

impl Keys {
    /// An empty list for the ids in `column`, and the SQL expression to fill it from.
    pub(super) fn new(
        relation: &Relation,
        column: usize,
        wanted: KeyType,
    ) -> Result<(Self, String)> {
        let actual = relation.columns[column].sql_type;
        let reference = Relation::reference(column);
        let wanted = match wanted {
            KeyType::Returned(wanted) => wanted,
            KeyType::Any if actual.base().is_integer() => Type::INT8,
            KeyType::Any if actual.is_sortable() => actual,
            KeyType::Any => Type::TEXT,
        };
        let refuse = |expected: &str| {
            let usable = if actual.is_sortable() {
                actual
            } else {
                Type::TEXT
            };
            Err(relation.wrong_type(column, expected, &use_as(usable)))
        };
        if wanted.is_integer() {
            if !actual.is_number() && actual.base() != Type::OID {
                return refuse("an integer type");
            }
            return Ok((Self::Integers(wanted, Vec::new()), reference));
        }
        if !actual.is_assignable_to(wanted) {
            return refuse(&wanted.name());
        }
        if !wanted.is_sortable() {
            return refuse("a type that can be sorted");
        }
        // The array that is returned has the default collation, so it must ascend in that.
        let collation = match wanted.is_collatable() {
            true => r#" COLLATE pg_catalog."default""#,
            false => "",
        };
        let expression = format!("CAST({reference} AS {}){collation}", wanted.name());
        Ok((Self::Values(ValueList::new(wanted)), expression))
    }

    /// Appends an id, and returns the bytes that it takes.
    pub(super) fn push(&mut self, id: Value) -> Result<usize> {
        match self {
            Self::Integers(wanted, ids) => {
                let fits = |&id: &i64| match *wanted {
                    Type::INT2 => i16::try_from(id).is_ok(),
                    Type::INT4 => i32::try_from(id).is_ok(),
                    _ => true,
                };
                ids.push(id.as_whole().filter(fits).ok_or_else(|| {
                    let (text, wanted) = (brief(&id.to_text()), wanted.name());
                    let message = format!("id {text} is not a whole number that fits {wanted}");
                    Code::WrongType.error(message, use_as(id.sql_type()))
                })?);
                Ok(size_of::<i64>())
            }
            Self::Values(ids) => {
                let bytes = ids.push(id);
                match ids.ends_with_repeat() {
                    true => Err(repeated(&brief(&id.to_text()))),
                    false => Ok(bytes),
                }
            }
        }
    }

    /// One object's id, for a message.
    pub fn label(&self, object: usize) -> String {
        match self {
            Self::Integers(_, ids) => ids[object].to_string(),
            Self::Values(ids) => brief(&ids.get(object).to_text()),
        }
    }

    /// The SQL array of some objects' ids.
    pub fn array<'m>(&self, memory: Memory<'m>, objects: &[u32]) -> Value<'m> {
        match self {
            Self::Integers(element, ids) => {
                let ids = objects.iter().map(|&object| ids[object as usize]);
                Value::integers(memory, *element, ids)
            }
            Self::Values(ids) => ids.array(memory, objects),
        }
    }
}

pub(super) fn repeated(id: &str) -> Error {
    Code::Invalid.error(
        format!("id {id} belongs to more than one object"),
        "Name a unique column with id_column => '...', or number the rows in a query with \
         row_number() OVER (ORDER BY ...) AS id.",
    )
}

fn use_as(key_type: Type) -> String {
    format!(
        "For such ids write occ_query_as(NULL::{}, ...), or likewise occ_plan_as or \
         occ_coverage_sets_as. Or name another column with id_column.",
        key_type.name()
    )
}
