//! Matches the keys of one source with those of another, whose column may have another type.

use std::collections::HashMap;

use crate::report::{Result, brief};
use crate::runtime::{Bulky, Job};

/// What one entry of an index takes beside the text of its key.
pub(super) const ENTRY_BYTES: usize = 96;

/// A key by its meaning: 7, 7.0 and '7' are the same.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Key {
    /// A whole number.
    Whole(i64),
    /// Anything else, as it prints.
    Text(Box<str>),
}

impl Key {
    /// The key that a text stands for.
    pub fn parse(text: &str) -> Self {
        let whole = text.parse().ok();
        let whole = whole.filter(|whole: &i64| whole.to_string() == text);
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
    /// Indexes the ids with these ascending `numbers`.
    pub fn new(job: &mut Job, numbers: &'k [i64]) -> Result<Self> {
        const PURPOSE: &str = "indexing the ids";
        let host = job.host;
        let mut checked = numbers.iter().inspect(|_| host.check_cancel());
        if checked.all(|&number| host.id(number) == Key::Whole(number)) {
            return Ok(Self::Ascending(numbers));
        }
        let mut index = Bulky::<HashMap<_, _>>::default();
        index.grow(job, numbers.len() * ENTRY_BYTES, PURPOSE)?;
        index.reserve(numbers.len());
        for (object, &number) in numbers.iter().enumerate() {
            job.count_rows("read", object);
            let key = host.id(number);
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
