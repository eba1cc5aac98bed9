//! The columns `source` and `target` of a table of edges.

use std::collections::HashMap;

use occ_core::Road;

use super::PURPOSE;
use crate::host::{Cell, Kind, Relation};
use crate::read::keys::{ENTRY_BYTES, Key};
use crate::report::{Code, Result};
use crate::runtime::{Bulky, Job, worker};

/// By number: the keys of the junctions.
pub(super) type Keys = Bulky<Vec<Key>>;

/// The columns `source` and `target`, whose values become numbers for the junctions.
pub(super) struct Junctions {
    pub columns: [usize; 2],
    /// The junctions in the order in which they were met, unless both columns hold integers.
    met: Option<Bulky<HashMap<Key, u64>>>,
}

impl Junctions {
    pub fn find(relation: &Relation) -> Result<Option<Self>> {
        let kind = |column: usize| relation.columns[column].kind;
        match (
            relation.in_any_case("source")?,
            relation.in_any_case("target")?,
        ) {
            (Some(from), Some(to)) => {
                let are_integers = [from, to]
                    .iter()
                    .all(|&column| kind(column) == Kind::Integer);
                Ok(Some(Self {
                    columns: [from, to],
                    met: (!are_integers).then(Bulky::default),
                }))
            }
            // A lone text column is something else, such as OpenStreetMap's tag "source".
            (Some(lone), None) | (None, Some(lone)) if kind(lone).is_number() => {
                Err(Code::NoColumn.error(
                    format!(
                        "{relation} has the column {}, but not both source and target",
                        relation.list([lone])
                    ),
                    "Select both, or neither, so that roads meet where they share a vertex.",
                ))
            }
            _ => Ok(None),
        }
    }

    pub fn number(
        &mut self,
        job: &mut Job,
        value: Cell,
        name: &impl Fn() -> String,
    ) -> Result<u64> {
        let value = value.ok_or_else(|| {
            Code::Null.error(
                format!("{} has a NULL source or target", name()),
                "Fill them in, or leave both out, so that roads meet where they share a vertex.",
            )
        })?;
        let (met, key) = match (&mut self.met, value.key()) {
            (Some(met), key) => (met, key),
            (None, Key::Whole(number)) => return Ok(number.cast_unsigned()),
            (None, Key::Text(_)) => unreachable!("the column holds integers"),
        };
        if !met.contains_key(&key) {
            met.grow(job, ENTRY_BYTES + key.bytes(), PURPOSE)?;
        }
        let next = met.len() as u64;
        Ok(*met.entry(key).or_insert(next))
    }

    /// Numbers the junctions by the order of their keys, and so not by that of the rows.
    /// Returns the roads, and those keys in order unless they are the numbers.
    pub fn renumber(
        self,
        job: &mut Job,
        mut roads: Bulky<Vec<Road>>,
    ) -> Result<(Bulky<Vec<Road>>, Keys)> {
        let Some(met) = self.met else {
            return Ok((roads, Bulky::default()));
        };
        worker::run_sized(job, roads.len(), move |_| {
            let bytes = met.bytes();
            let mut keys = Vec::from_iter(met.into_inner());
            keys.sort_unstable();
            let mut ranks = vec![0; keys.len()];
            keys.iter()
                .zip(0..)
                .for_each(|(&(_, number), rank)| ranks[number as usize] = rank);
            for number in roads
                .iter_mut()
                .flat_map(|road| road.junctions.iter_mut().flatten())
            {
                *number = ranks[*number as usize];
            }
            (
                roads,
                Bulky::new(keys.into_iter().map(|entry| entry.0).collect(), bytes),
            )
        })
    }
}
