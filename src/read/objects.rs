//! Reads the objects, in the order of their ids.

use geo::Coord;

use super::keys::{KeyType, Keys, repeated};
use super::shapes::Shapes;
use super::source::{Relation, Source};
use crate::pg;
use crate::report::{Code, Result, brief};
use crate::runtime::{Job, worker};

const PURPOSE: &str = "reading the objects";

/// What sorting takes for each object: its id and index, and a copy of its position.
const SORT_BYTES: usize = 32;

/// The objects' positions and weights.
#[derive(Default)]
pub struct Demand {
    /// Where each object is.
    pub positions: Vec<Coord>,
    /// Without them, each object weighs 1.
    pub weights: Option<Vec<f64>>,
}

impl Demand {
    /// The bytes that one object takes.
    pub fn bytes_each(&self) -> usize {
        size_of::<Coord>() + self.weights.as_ref().map_or(0, |_| size_of::<f64>())
    }

    /// The objects at the indices in `order`.
    pub fn reordered(self, order: impl Iterator<Item = usize> + Clone) -> Self {
        fn pick<T: Copy>(items: Vec<T>, order: impl Iterator<Item = usize>) -> Vec<T> {
            order.map(|index| items[index]).collect()
        }
        Self {
            positions: pick(self.positions, order.clone()),
            weights: self.weights.map(|weights| pick(weights, order)),
        }
    }
}

/// The rows of `geom_column` that have a point, by ascending id.
pub struct Objects {
    /// Their ids.
    pub keys: Keys,
    /// Their positions and weights.
    pub demand: Demand,
    /// Their SRID, unless there are none.
    pub srid: Option<i32>,
    /// The rows whose geometry was NULL or empty.
    pub skipped: usize,
}

impl Objects {
    /// Reads them.
    pub fn read(
        job: &mut Job,
        source: &Source,
        key_type: KeyType,
        id_column: Option<&str>,
        weight_column: Option<&str>,
    ) -> Result<Self> {
        let relation = &source.relation;
        let key_column = source.key(id_column)?;
        let (mut keys, key) = Keys::new(relation, key_column, key_type)?;
        let weight = match weight_column {
            Some(name) => relation.number(relation.named("weight_column", name)?, "weight")?,
            None => "NULL".to_owned(),
        };
        let mut sql = relation.select(&[key, Relation::reference(source.spatial), weight]);
        if matches!(keys, Keys::Values(_)) {
            sql += " ORDER BY 1";
        }

        let mut shapes = Shapes::new(source.spatial_type(), None);
        let mut demand = Demand {
            positions: Vec::new(),
            weights: weight_column.map(|_| Vec::new()),
        };
        job.count_rows("read", 0);
        pg::scan(&sql, |[id, geometry, weight]| {
            job.count_rows("read", demand.positions.len() + shapes.skipped);
            let name = || match id {
                Some(id) => format!("object {}", brief(&id.to_text())),
                None => "an object with a NULL id".to_owned(),
            };
            let Some(position) = shapes.point(job, geometry, &name)? else {
                return Ok(());
            };
            let id = id.ok_or_else(|| {
                Code::Null.error(
                    format!(
                        "the id column {} of {relation} holds a NULL",
                        relation.list([key_column])
                    ),
                    "Give every row an id, or name another column with id_column.",
                )
            })?;
            job.hold(keys.push(id)? + demand.bytes_each(), PURPOSE)?;
            demand.positions.push(position);
            if let Some(weights) = &mut demand.weights {
                let weight = weight.ok_or_else(|| {
                    Code::Null.error(
                        format!("{} has a NULL in weight_column", name()),
                        "Say what NULL stands for in a query, such as coalesce(weight, 1).",
                    )
                })?;
                weights.push(weight.as_float() + 0.0);
            }
            Ok(())
        })?;
        shapes.warn_of_skipped(relation.argument);

        if let Keys::Integers(_, ids) = &mut keys {
            (*ids, demand) = sort(job, std::mem::take(ids), demand)?;
        }
        Ok(Self {
            keys,
            demand,
            srid: shapes.srid,
            skipped: shapes.skipped,
        })
    }
}

/// Sorts by id, and refuses a repeated one.
fn sort(job: &mut Job, ids: Vec<i64>, demand: Demand) -> Result<(Vec<i64>, Demand)> {
    if ids.is_sorted_by(|a, b| a < b) {
        return Ok((ids, demand));
    }
    job.allow(ids.len() * SORT_BYTES, PURPOSE)?;
    let sorted = worker::run_sized(job, ids.len(), move |_| {
        let mut order: Vec<_> = ids.into_iter().zip(0..).collect();
        order.sort_unstable_by_key(|&(id, _)| id);
        if let Some(pair) = order.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(pair[0].0);
        }
        let demand = demand.reordered(order.iter().map(|&(_, index)| index));
        Ok((order.iter().map(|&(id, _)| id).collect(), demand))
    })?;
    sorted.map_err(|id| repeated(&id.to_string()))
}
