//! The objects' ids: integers, which are fast, or values of any other type.

use super::source::Relation;
use crate::pg::{Memory, Type, Value, ValueList};
use crate::report::{Code, Error, Result, brief};
use crate::runtime::Job;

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
    /// An empty list for the ids in `column`, and the SQL expressions to fill it from: the id as it
    /// is wanted and, if that cast may change it, the id as stored and as it is when cast back.
    pub(super) fn new(
        relation: &Relation,
        column: usize,
        wanted: KeyType,
    ) -> Result<(Self, [String; 3])> {
        let actual = relation.columns[column].sql_type;
        let reference = Relation::reference(column);
        let wanted = match wanted {
            KeyType::Returned(wanted) => wanted,
            KeyType::Any if actual.base().is_integer() => Type::INT8,
            KeyType::Any if actual.is_sortable() => actual,
            KeyType::Any => Type::TEXT,
        };
        let null = || "NULL".to_owned();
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
            return Ok((
                Self::Integers(wanted, Vec::new()),
                [reference, null(), null()],
            ));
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
        let cast = format!("CAST({reference} AS {})", wanted.name());
        let [stored, back] = match actual.base() {
            _ if wanted == actual || wanted == Type::TEXT => [null(), null()],
            base if wanted.is_castable_to(base) => {
                [reference, format!("CAST({cast} AS {})", base.name())]
            }
            _ => [&reference, &cast].map(|id| format!("CAST({id} AS pg_catalog.text)")),
        };
        Ok((
            Self::Values(ValueList::new(wanted)),
            [cast + collation, stored, back],
        ))
    }

    /// An empty list for ids of the same type.
    pub(super) fn empty_like(&self) -> Self {
        match self {
            Self::Integers(element, _) => Self::Integers(*element, Vec::new()),
            Self::Values(ids) => Self::Values(ValueList::new(ids.element())),
        }
    }

    /// Refuses an id that its cast has changed, from the three values of [`Self::new`].
    pub(super) fn check_cast(&self, [id, stored, back]: [Option<Value>; 3]) -> Result<()> {
        let (Self::Values(ids), Some(id), Some(stored), Some(back)) = (self, id, stored, back)
        else {
            return Ok(());
        };
        if stored.is_same_as(back) {
            return Ok(());
        }
        let [before, after] = [stored, id].map(|id| brief(&id.to_text()));
        let message = format!(
            "id {before} would become {after} as {}",
            ids.element().name()
        );
        Err(Code::WrongType.error(message, use_as(stored.sql_type())))
    }

    /// Appends an id, and counts it against the call's memory.
    pub(super) fn push(&mut self, job: &mut Job, id: Value) -> Result<()> {
        const PURPOSE: &str = "reading the ids";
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
                job.hold(size_of::<i64>(), PURPOSE)
            }
            Self::Values(ids) => {
                // It is unpacked, and then copied.
                job.allow(2 * id.size(), PURPOSE)?;
                job.hold(ids.push(id), PURPOSE)
            }
        }
    }

    /// Refuses the last id if it repeats the one before. Integers are checked as they are sorted.
    pub(super) fn check_last(&self) -> Result<()> {
        match self {
            Self::Values(ids) if ids.ends_with_repeat() => {
                Err(repeated(&self.label(ids.len() - 1)))
            }
            _ => Ok(()),
        }
    }

    /// The number of ids.
    pub fn len(&self) -> usize {
        match self {
            Self::Integers(_, ids) => ids.len(),
            Self::Values(ids) => ids.len(),
        }
    }

    /// One object's id.
    pub fn value(&self, object: usize) -> Value<'_> {
        match self {
            Self::Integers(element, ids) => Value::integer(*element, ids[object]),
            Self::Values(ids) => ids.get(object),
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
    pub fn array<'m>(&self, job: &Job, memory: Memory<'m>, objects: &[u32]) -> Result<Value<'m>> {
        let bytes = match self {
            Self::Integers(..) => objects.len() * size_of::<i64>(),
            Self::Values(ids) => ids.bytes(objects),
        };
        // The array, and its copy in the result.
        job.allow(2 * bytes, "writing the ids")?;
        Ok(match self {
            Self::Integers(element, ids) => {
                let ids = objects.iter().map(|&object| ids[object as usize]);
                Value::integers(memory, *element, ids)
            }
            Self::Values(ids) => ids.array(memory, objects),
        })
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
        "For such ids write occ_query_as(NULL::{}, ...), or likewise occ_plan_as, \
         occ_assign_as or occ_coverage_sets_as. Or name another column with id_column.",
        key_type.name()
    )
}
