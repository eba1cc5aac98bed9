//! The groups of `group_column`, which the solver knows by their numbers.

use std::collections::BTreeMap;

use super::Key;
use super::keys::ENTRY_BYTES;
use crate::report::Result;
use crate::runtime::{Bulky, Job};

/// Numbers the groups as they are met.
#[derive(Default)]
pub(super) struct Numbering(Bulky<BTreeMap<Key, u32>>);

impl Numbering {
    pub fn number(&mut self, job: &mut Job, key: Key) -> Result<u32> {
        if let Some(&number) = self.0.get(&key) {
            return Ok(number);
        }
        self.0
            .grow(job, ENTRY_BYTES + key.bytes(), "reading the groups")?;
        let number = self.0.len() as u32;
        self.0.insert(key, number);
        Ok(number)
    }

    /// Numbers them anew by their keys, so that the order of the rows does not matter.
    pub fn finish(self, numbers: &mut [u32]) -> Groups {
        let mut ranks = vec![0; self.0.len()];
        (self.0.values().zip(0..)).for_each(|(&number, rank)| ranks[number as usize] = rank);
        numbers
            .iter_mut()
            .for_each(|number| *number = ranks[*number as usize]);
        Groups(self.0.into_inner().into_keys().collect())
    }
}

/// The keys of the objects' groups, ascending.
#[derive(Default)]
pub struct Groups(Vec<Key>);

impl Groups {
    /// The number of a group. All that have no object share one.
    pub fn number(&self, key: &Key) -> u32 {
        self.0.binary_search(key).unwrap_or(self.0.len()) as u32
    }

    /// The key of an object's group.
    pub fn key(&self, number: u32) -> &Key {
        &self.0[number as usize]
    }
}
