//! The objects' ids: integers, which are fast, or values of any other type.

use occ_request::host::Relation;
use occ_request::read::Key;
use occ_request::report::brief;
use occ_request::{Code, Job, Result};

use super::{Stored, cells};
use crate::pg::{Memory, Scratch, Type, Value, ValueList};

/// The type in which a function wants the ids.
#[derive(Clone, Copy)]
pub enum KeyType {
    /// The element type of `object_ids`.
    Returned(Type),
    /// They are not returned, so any will do.
    Any,
}

/// The ids, which a request knows by numbers.
pub enum Ids {
    /// Whole numbers that fit this integer type. Each is its own number.
    Integers(Type),
    /// Anything else, numbered by its place here. Only PostgreSQL knows their order, so the query
    /// sorts them.
    Values(ValueList),
}

impl Ids {
    /// None yet, for a `column` of the type `actual`; the SQL for the id as it is wanted; and, if
    /// that cast may change it, for the id as stored and as it is when cast back.
    pub(super) fn new(
        relation: &Relation,
        column: usize,
        actual: Type,
        wanted: KeyType,
    ) -> Result<(Self, String, Option<[String; 2]>)> {
        let reference = Stored::reference(column);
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
            return Ok((Self::Integers(wanted), reference, None));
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
        let witnesses = match actual.base() {
            _ if wanted == actual || wanted == Type::TEXT => None,
            base if wanted.is_castable_to(base) => {
                Some([reference, format!("CAST({cast} AS {})", base.name())])
            }
            _ => Some([&reference, &cast].map(|id| format!("CAST({id} AS pg_catalog.text)"))),
        };
        Ok((
            Self::Values(ValueList::new(wanted)),
            cast + collation,
            witnesses,
        ))
    }

    /// Refuses an id that its cast has changed, from the three values of [`Self::new`].
    pub(super) fn check_cast(&self, id: Value, stored: Value, back: Value) -> Result<()> {
        let Self::Values(ids) = self else {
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

    /// The number of an id, which is kept if need be.
    pub(super) fn number(&mut self, job: &mut Job, id: Value) -> Result<i64> {
        const PURPOSE: &str = "reading the ids";
        match self {
            Self::Integers(wanted) => {
                let fits = |&id: &i64| match *wanted {
                    Type::INT2 => i16::try_from(id).is_ok(),
                    Type::INT4 => i32::try_from(id).is_ok(),
                    _ => true,
                };
                id.as_whole().filter(fits).ok_or_else(|| {
                    let (text, wanted) = (brief(&id.to_text()), wanted.name());
                    let message = format!("id {text} is not a whole number that fits {wanted}");
                    Code::WrongType.error(message, use_as(id.sql_type()))
                })
            }
            Self::Values(ids) => {
                // It is unpacked, and then copied.
                job.allow(2 * id.size(), PURPOSE)?;
                if ids.len() == 0 || !ids.get(ids.len() - 1).is_same_as(id) {
                    job.hold(ids.push(id), PURPOSE)?;
                }
                Ok(ids.len() as i64 - 1)
            }
        }
    }

    /// The id with this number.
    pub fn value(&self, number: i64) -> Value<'_> {
        match self {
            Self::Integers(element) => Value::integer(*element, number),
            Self::Values(ids) => ids.get(number as usize),
        }
    }

    /// The same, by its meaning.
    pub(super) fn key(&self, number: i64) -> Key {
        match self {
            Self::Integers(_) => Key::Whole(number),
            Self::Values(_) => Scratch::new().scope(|_| cells::key(self.value(number))),
        }
    }

    /// The SQL array of the ids of some `objects`, given the `numbers` of all.
    pub fn array<'m>(
        &self,
        job: &Job,
        memory: Memory<'m>,
        numbers: &[i64],
        objects: &[u32],
    ) -> Result<Value<'m>> {
        let numbers = objects.iter().map(|&object| numbers[object as usize]);
        let indices = numbers.clone().map(|number| number as usize);
        let bytes = match self {
            Self::Integers(_) => objects.len() * size_of::<i64>(),
            Self::Values(ids) => indices.clone().map(|index| ids.bytes(index)).sum(),
        };
        // The array, and its copy in the result.
        job.allow(2 * bytes, "writing the ids")?;
        Ok(match self {
            Self::Integers(element) => Value::integers(memory, *element, numbers),
            Self::Values(ids) => ids.array(memory, indices),
        })
    }
}

fn use_as(key_type: Type) -> String {
    format!(
        "For such ids write occ_query_as(NULL::{}, ...), or likewise occ_plan_as, \
         occ_assign_as or occ_coverage_sets_as. Or name another column with id_column.",
        key_type.name()
    )
}
