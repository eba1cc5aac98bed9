//! Matches the keys of one source with those of another, whose column may have another type.

use std::collections::HashMap;

use super::keys::Keys;
use crate::pg::{Type, Value};
use crate::report::{Result, brief};
use crate::runtime::{Bulky, Job};

/// What one entry of an index takes beside the text of its key.
pub(super) const ENTRY_BYTES: usize = 96;

/// A key by its meaning: 7, 7.0 and '7' are the same.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Key {
    Whole(i64),
    Text(Box<str>),
}

impl Key {
    /// The key that a value stands for.
    pub fn of(value: Value) -> Self {
        value.as_whole().map_or_else(
            || Self::parse(&value.to_text(), value.sql_type()),
            Self::Whole,
        )
    }

    /// The key that a value of a base type stands for, from the way it prints.
    pub fn parse(text: &str, sql_type: Type) -> Self {
        let text = match sql_type {
            Type::CHARACTER => text.trim_end_matches(' '),
            Type::NUMERIC if text.contains('.') => text.trim_end_matches('0').trim_end_matches('.'),
            _ => text,
        };
        let whole = match sql_type {
            Type::FLOAT4 | Type::FLOAT8 => text
                .parse()
                .ok()
                .and_then(|float: f64| (float as i64 as f64 == float).then_some(float as i64)),
            _ => text
                .parse()
                .ok()
                .filter(|whole: &i64| whole.to_string() == text),
        };
        whole.map_or_else(|| Self::Text(text.into()), Self::Whole)
    }

    /// The bytes that it points to.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Whole(_) => 0,
            Self::Text(text) => text.len(),
        }
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Whole(whole) => whole.fmt(out),
            Self::Text(text) => brief(text).fmt(out),
        }
    }
}

/// Finds an object by its id.
pub(super) enum ObjectIndex<'k> {
    Ascending(&'k [i64]),
    Hashed(Bulky<HashMap<Key, u32>>),
}

impl<'k> ObjectIndex<'k> {
    pub fn new(job: &mut Job, keys: &'k Keys) -> Result<Self> {
        const PURPOSE: &str = "indexing the ids";
        if let Keys::Integers(_, ids) = keys {
            return Ok(Self::Ascending(ids));
        }
        let mut index = Bulky::<HashMap<_, _>>::default();
        index.grow(job, keys.len() * ENTRY_BYTES, PURPOSE)?;
        index.reserve(keys.len());
        let mut scratch = crate::pg::Scratch::new();
        for object in 0..keys.len() {
            job.count_rows("read", object);
            let key = scratch.scope(|_| Key::of(keys.value(object)));
            index.grow(job, key.bytes(), PURPOSE)?;
            index.insert(key, object as u32);
        }
        Ok(Self::Hashed(index))
    }

    pub fn find(&self, key: &Key) -> Option<u32> {
        match (self, key) {
            (Self::Ascending(ids), Key::Whole(id)) => {
                ids.binary_search(id).ok().map(|at| at as u32)
            }
            (Self::Ascending(_), Key::Text(_)) => None,
            (Self::Hashed(index), key) => index.get(key).copied(),
        }
    }
}
