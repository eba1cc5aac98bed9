//! Reads the objects, in the order of their ids.

use geo::Coord;
use occ_input::Shape;

use super::keys::{KeyType, Keys, repeated};
use super::shapes::{Reading, Shapes, shape_bytes};
use super::source::{Relation, Source};
use crate::pg::{self, Value};
use crate::report::{Code, Result, brief};
use crate::runtime::{Bulky, Job, worker};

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

/// What to read of the objects.
#[derive(Clone, Copy)]
pub struct ObjectColumns<'a> {
    /// The type in which the ids are wanted.
    pub key_type: KeyType,
    /// `id_column`.
    pub id: Option<&'a str>,
    /// `weight_column`.
    pub weight: Option<&'a str>,
    /// The option `shapes`.
    pub reading: Option<Reading>,
    /// Whether each row is to be written again, which takes its shape and the skipped rows.
    pub keeps_rows: bool,
}

/// An object that is not one point.
#[derive(Clone)]
pub struct ObjectShape {
    /// Its index.
    pub object: u32,
    /// All of it.
    pub shape: Shape,
    /// Whether its type is a multipoint, a multiline or a multipolygon.
    pub is_multi: bool,
}

impl ObjectShape {
    /// The bytes that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + shape_bytes(&self.shape)
    }
}

/// The rows whose geometry was NULL or empty.
pub struct Skipped {
    /// How many there are.
    pub count: usize,
    /// The ids that are not NULL, if rows are kept.
    pub keys: Keys,
    /// If rows are kept, each one's index in `keys` and its weight, unless they are NULL.
    pub rows: Vec<(Option<usize>, Option<f64>)>,
}

/// The rows of `geom_column` that have a geometry, by ascending id.
pub struct Objects {
    /// Their ids.
    pub keys: Keys,
    /// Their positions and weights.
    pub demand: Demand,
    /// Those that are not points, ascending, if they are to be covered or rows are kept.
    pub shapes: Bulky<Vec<ObjectShape>>,
    /// Their SRID, unless there are none.
    pub srid: Option<i32>,
    /// The other rows.
    pub skipped: Skipped,
}

impl Objects {
    /// Reads them.
    pub fn read(job: &mut Job, source: &Source, columns: ObjectColumns) -> Result<Self> {
        let relation = &source.relation;
        let key_column = source.key(columns.id)?;
        let (keys, [key, stored_key, key_cast_back]) =
            Keys::new(relation, key_column, columns.key_type)?;
        let weight = match columns.weight {
            Some(name) => relation.number(relation.named("weight_column", name)?, "weight")?,
            None => "NULL".to_owned(),
        };
        let geometry = Relation::reference(source.spatial);
        let mut sql = relation.select(&[key, stored_key, key_cast_back, geometry, weight]);
        if matches!(keys, Keys::Values(_)) {
            sql += " ORDER BY 1";
        }

        let mut objects = Self {
            skipped: Skipped {
                count: 0,
                keys: keys.empty_like(),
                rows: Vec::new(),
            },
            keys,
            demand: Demand {
                positions: Vec::new(),
                weights: columns.weight.map(|_| Vec::new()),
            },
            shapes: Bulky::default(),
            srid: None,
        };
        let keeps_shapes = columns.keeps_rows || columns.reading == Some(Reading::Cover);
        let mut shapes = Shapes::new(source.spatial_type(), None);
        job.count_rows("read", 0);
        pg::scan(&sql, |[id, stored_id, id_cast_back, geometry, weight]| {
            job.count_rows(
                "read",
                objects.demand.positions.len() + shapes.skipped.count(),
            );
            objects.keys.check_cast([id, stored_id, id_cast_back])?;
            let name = || name_object(id);
            let weight = weight.map(|weight| weight.as_float() + 0.0);
            let Some(position) = shapes.object(job, geometry, columns.reading, &name)? else {
                let weight = weight.or(columns.weight.is_none().then_some(1.0));
                return if columns.keeps_rows {
                    objects.skipped.push(job, id, weight)
                } else {
                    Ok(())
                };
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
            let (shape, header) = shapes.last();
            if keeps_shapes && shape.as_point().is_none() {
                let object = objects.demand.positions.len() as u32;
                let shape = ObjectShape {
                    object,
                    shape: shape.clone(),
                    is_multi: header.kind.starts_with("Multi"),
                };
                objects.shapes.grow(job, shape.bytes(), PURPOSE)?;
                objects.shapes.push(shape);
            }
            objects.keys.push(job, id)?;
            objects.keys.check_last()?;
            job.hold(objects.demand.bytes_each(), PURPOSE)?;
            objects.demand.positions.push(position);
            if let Some(weights) = &mut objects.demand.weights {
                weights.push(weight.ok_or_else(|| {
                    Code::Null.error(
                        format!("{} has a NULL in weight_column", name()),
                        "Say what NULL stands for in a query, such as coalesce(weight, 1).",
                    )
                })?);
            }
            Ok(())
        })?;
        shapes.warn_of_skipped(relation.argument);
        (objects.srid, objects.skipped.count) = (shapes.srid, shapes.skipped.count());
        objects.sort(job)?;
        Ok(objects)
    }

    /// Sorts by an integer id, and refuses a repeated one.
    fn sort(&mut self, job: &mut Job) -> Result<()> {
        let Keys::Integers(_, ids) = &mut self.keys else {
            return Ok(());
        };
        if ids.is_sorted_by(|a, b| a < b) {
            return Ok(());
        }
        job.allow(ids.len() * SORT_BYTES, PURPOSE)?;
        let unsorted = std::mem::take(ids);
        let (demand, mut shapes) = (
            std::mem::take(&mut self.demand),
            std::mem::take(&mut self.shapes),
        );
        let sorted = worker::run_sized(job, unsorted.len(), move |_| {
            let id_of = |shape: &ObjectShape| unsorted[shape.object as usize];
            shapes.sort_unstable_by_key(id_of);
            let shape_ids: Vec<_> = shapes.iter().map(id_of).collect();
            let mut order: Vec<_> = unsorted.into_iter().zip(0..).collect();
            order.sort_unstable_by_key(|&(id, _)| id);
            if let Some(pair) = order.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                return Err(pair[0].0);
            }
            for (shape, id) in shapes.iter_mut().zip(shape_ids) {
                shape.object = order.partition_point(|&(other, _)| other < id) as u32;
            }
            let demand = demand.reordered(order.iter().map(|&(_, index)| index));
            Ok((order.iter().map(|&(id, _)| id).collect(), demand, shapes))
        })?;
        (*ids, self.demand, self.shapes) = sorted.map_err(|id| repeated(&id.to_string()))?;
        Ok(())
    }
}

/// Names an object in a message.
pub fn name_object(id: Option<Value>) -> String {
    match id {
        Some(id) => format!("object {}", brief(&id.to_text())),
        None => "an object with a NULL id".to_owned(),
    }
}

impl Skipped {
    fn push(&mut self, job: &mut Job, id: Option<Value>, weight: Option<f64>) -> Result<()> {
        let row = (id.map(|_| self.keys.len()), weight);
        job.hold(size_of_val(&row), PURPOSE)?;
        self.rows.push(row);
        id.map_or(Ok(()), |id| self.keys.push(job, id))
    }
}
