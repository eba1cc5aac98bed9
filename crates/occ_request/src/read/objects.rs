//! Reads the objects, in the order of their ids.

use geo::Coord;

use super::Source;
use super::groups::{Groups, Numbering};
use super::shapes::{Reading, Shapes, shape_bytes};
use crate::geometry::Shape;
use crate::host::Cell;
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
    /// Each object's own range.
    pub radii: Option<Vec<f64>>,
    /// The number of each object's group.
    pub groups: Option<Vec<u32>>,
    /// What each object's distance is multiplied by, if not by its weight.
    pub trips: Option<Vec<f64>>,
}

impl Demand {
    /// The bytes that one object takes.
    pub fn bytes_each(&self) -> usize {
        size_of::<Coord>()
            + self.weights.iter().chain(&self.trips).count() * size_of::<f64>()
            + self.radii.as_ref().map_or(0, |_| size_of::<f64>())
            + self.groups.as_ref().map_or(0, |_| size_of::<u32>())
    }

    /// The objects at the indices in `order`.
    pub fn reordered(self, order: impl Iterator<Item = usize> + Clone) -> Self {
        Self {
            positions: pick(self.positions, order.clone()),
            radii: self.radii.map(|radii| pick(radii, order.clone())),
            groups: self.groups.map(|groups| pick(groups, order.clone())),
            trips: self.trips.map(|trips| pick(trips, order.clone())),
            weights: self.weights.map(|weights| pick(weights, order)),
        }
    }
}

fn pick<T: Copy>(items: Vec<T>, order: impl Iterator<Item = usize>) -> Vec<T> {
    order.map(|index| items[index]).collect()
}

/// What to read of the objects.
#[derive(Clone, Copy, Default)]
pub struct ObjectColumns<'a> {
    /// `id_column`.
    pub id: Option<&'a str>,
    /// `weight_column`.
    pub weight: Option<&'a str>,
    /// The option `radius_column`.
    pub radius: Option<&'a str>,
    /// The option `group_column`.
    pub group: Option<&'a str>,
    /// The option `trips_column`.
    pub trips: Option<&'a str>,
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

/// A row whose geometry was NULL or empty.
#[derive(Clone, Copy)]
pub struct Skipped {
    /// Its place in the scan.
    pub row: u32,
    /// The number of its id, unless that is NULL.
    pub id: Option<i64>,
    /// Its weight, unless that is NULL.
    pub weight: Option<f64>,
}

/// The rows of `geom_column` that have a geometry, by ascending id.
#[derive(Default)]
pub struct Objects {
    /// The column of their ids.
    pub id_column: usize,
    /// The numbers of their ids.
    pub ids: Vec<i64>,
    /// Their positions and weights.
    pub demand: Demand,
    /// The keys of their groups.
    pub groups: Groups,
    /// Their places in the scan, if rows are kept.
    pub rows: Vec<u32>,
    /// Those that are not points, ascending, if they are to be covered or rows are kept.
    pub shapes: Bulky<Vec<ObjectShape>>,
    /// Their SRID, unless there are none.
    pub srid: Option<i32>,
    /// The other rows, if rows are kept.
    pub skipped: Vec<Skipped>,
    /// How many other rows there are.
    pub skipped_count: usize,
    /// What each of them weighs.
    skipped_weights: Vec<f64>,
}

impl Objects {
    /// Reads them.
    pub fn read(job: &mut Job, source: &Source, columns: ObjectColumns) -> Result<Self> {
        let (host, relation) = (job.host, &source.relation);
        let mut objects = Self {
            id_column: source.key(host, columns.id)?,
            ..Self::default()
        };
        objects.demand.weights = columns.weight.map(|_| Vec::new());
        objects.demand.radii = columns.radius.map(|_| Vec::new());
        objects.demand.groups = columns.group.map(|_| Vec::new());
        objects.demand.trips = columns.trips.map(|_| Vec::new());
        let numbers = |argument, name: Option<&str>, purpose| {
            let find = |name| relation.number(relation.named(host, argument, name)?, purpose);
            name.map(find).transpose()
        };
        let read = [
            Some(objects.id_column),
            Some(source.spatial),
            numbers("radius_column", columns.radius, "range")?,
            columns
                .group
                .map(|name| relation.named(host, "group_column", name))
                .transpose()?,
            numbers("weight_column", columns.weight, "weight")?,
            numbers("trips_column", columns.trips, "number of trips")?,
        ];
        let mut shapes = Shapes::new(source.is_geography(), None);
        let mut numbering = Numbering::default();
        job.count_rows("read", 0);
        relation.rows.scan_objects(relation, &read, &mut |cells| {
            objects.add(job, source, columns, (&mut shapes, &mut numbering), cells)
        })?;
        shapes.finish(host, relation.argument)?;
        (objects.srid, objects.skipped_count) = (shapes.srid, shapes.skipped.count());
        objects.groups = numbering.finish(objects.demand.groups.as_deref_mut().unwrap_or_default());
        objects.sort(job)
    }

    /// What the rows with no geometry weigh, whatever their order.
    pub fn skipped_weight(&self) -> f64 {
        let mut weights = self.skipped_weights.clone();
        weights.sort_unstable_by(f64::total_cmp);
        weights.iter().fold(0.0, |sum, weight| sum + weight)
    }

    /// Takes one row of the scan.
    fn add(
        &mut self,
        job: &mut Job,
        Source { relation, .. }: &Source,
        columns: ObjectColumns,
        (shapes, numbering): (&mut Shapes, &mut Numbering),
        cells: &[Cell],
    ) -> Result<()> {
        let [id, geometry, radius, group, weight, trips] = std::array::from_fn(|at| cells[at]);
        let row = self.ids.len() + shapes.skipped.count();
        job.count_rows("read", row);
        let name = || name_object(id.map(|id| id.text()));
        let weight = weight.map(|weight| weight.float() + 0.0);
        let Some(position) = shapes.object(job, geometry, columns.reading, &name)? else {
            let weight = weight.or(columns.weight.is_none().then_some(1.0));
            job.hold(size_of::<f64>(), PURPOSE)?;
            self.skipped_weights.extend(weight);
            if columns.keeps_rows {
                job.hold(size_of::<Skipped>(), PURPOSE)?;
                self.skipped.push(Skipped {
                    row: row as u32,
                    id: id.map(|id| id.id_number(job)).transpose()?,
                    weight,
                });
            }
            return Ok(());
        };
        let id = id.ok_or_else(|| {
            Code::Null.error(
                format!(
                    "the id column {} of {relation} holds a NULL",
                    relation.list([self.id_column])
                ),
                "Give every row an id, or name another column with id_column.",
            )
        })?;
        let keeps_shapes = columns.keeps_rows || columns.reading == Some(Reading::Cover);
        if keeps_shapes && shapes.last.shape.as_point().is_none() {
            let shape = ObjectShape {
                object: self.ids.len() as u32,
                shape: shapes.last.shape.clone(),
                is_multi: shapes.last.kind().starts_with("Multi"),
            };
            self.shapes.grow(job, shape.bytes(), PURPOSE)?;
            self.shapes.push(shape);
        }
        let kept = usize::from(columns.keeps_rows) * size_of::<u32>();
        job.hold(size_of::<i64>() + self.demand.bytes_each() + kept, PURPOSE)?;
        self.ids.push(id.id_number(job)?);
        self.rows.extend(columns.keeps_rows.then_some(row as u32));
        self.demand.positions.push(position);
        if let Some(radii) = &mut self.demand.radii {
            radii.push(radius.map_or(f64::INFINITY, |radius| radius.float()));
        }
        if let Some(groups) = &mut self.demand.groups {
            let group = group.ok_or_else(|| {
                Code::Null.error(
                    format!("{} has a NULL in group_column", name()),
                    "Give such rows a group. In a query, that may be coalesce(district, 'none').",
                )
            })?;
            job.allow(2 * group.size(), PURPOSE)?;
            groups.push(numbering.number(job, group.key())?);
        }
        let trips = trips.map(|trips| trips.float() + 0.0);
        let numbers = [
            (&mut self.demand.weights, weight, "weight"),
            (&mut self.demand.trips, trips, "trips"),
        ];
        for (all, number, kind) in numbers {
            let Some(all) = all else { continue };
            all.push(number.ok_or_else(|| {
                Code::Null.error(
                    format!("{} has a NULL in {kind}_column", name()),
                    format!(
                        "Give such rows a number. In a query, that may be coalesce({kind}, 1)."
                    ),
                )
            })?);
        }
        Ok(())
    }

    /// Sorts by id, and refuses a repeated one.
    fn sort(self, job: &mut Job) -> Result<Self> {
        if self.ids.is_sorted_by(|a, b| a < b) {
            return Ok(self);
        }
        job.allow(self.ids.len() * SORT_BYTES, PURPOSE)?;
        let sorted = worker::run_sized(job, self.ids.len(), move |_| {
            let mut order: Vec<_> = self.ids.iter().copied().zip(0..).collect();
            order.sort_unstable_by_key(|&(id, _)| id);
            match order.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                Some(pair) => Err(pair[0].0),
                None => Ok(self.select(order.iter().map(|&(_, index)| index))),
            }
        })?;
        sorted.map_err(|number| {
            Code::Invalid.error(
                format!("id {} belongs to more than one object", job.host.id(number)),
                "Name a unique column with id_column => '...'. In a query, \
                 row_number() OVER (ORDER BY ...) AS id numbers the rows.",
            )
        })
    }

    /// Keeps the objects at the indices in `order`, by ascending id, among which are all shapes.
    fn select(mut self, order: impl Iterator<Item = usize> + Clone) -> Self {
        let ids: Vec<_> = order.clone().map(|index| self.ids[index]).collect();
        for shape in self.shapes.iter_mut() {
            shape.object = ids.partition_point(|&id| id < self.ids[shape.object as usize]) as u32;
        }
        self.shapes.sort_unstable_by_key(|shape| shape.object);
        self.ids = ids;
        if !self.rows.is_empty() {
            self.rows = pick(self.rows, order.clone());
        }
        self.demand = self.demand.reordered(order);
        self
    }

    /// The index and position of each that is a point, or is taken for one.
    pub fn points(&self) -> impl Iterator<Item = (usize, Coord)> + Clone {
        let is_shape = |object: usize| {
            let found = self
                .shapes
                .binary_search_by_key(&object, |shape| shape.object as usize);
            found.is_ok()
        };
        let all = self.demand.positions.iter().copied().enumerate();
        all.filter(move |&(object, at)| at != Coord::zero() || !is_shape(object))
    }

    /// Treats the points at 0, 0 as rows with no geometry.
    pub fn skip_zeros(mut self, job: &mut Job) -> Result<Self> {
        job.allow(self.ids.len() * SORT_BYTES, PURPOSE)?;
        worker::run_sized(job, self.ids.len(), move |_| {
            let zeros = self.points().filter(|&(_, at)| at == Coord::zero());
            let zeros: Vec<_> = zeros.map(|(object, _)| object).collect();
            self.skipped_count += zeros.len();
            let weights = self.demand.weights.as_ref();
            let weight = |&object: &usize| weights.map_or(1.0, |weights| weights[object]);
            self.skipped_weights.extend(zeros.iter().map(weight));
            self.skipped.extend(zeros.iter().filter_map(|&object| {
                Some(Skipped {
                    row: *self.rows.get(object)?,
                    id: Some(self.ids[object]),
                    weight: Some(weight(&object)),
                })
            }));
            let all = 0..self.ids.len();
            self.select(all.filter(|object| zeros.binary_search(object).is_err()))
        })
    }
}

/// Names an object in a message.
pub fn name_object(id: Option<String>) -> String {
    match id {
        Some(id) => format!("object {}", brief(&id)),
        None => "an object with a NULL id".to_owned(),
    }
}
