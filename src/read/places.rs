//! Reads the existing sites, the candidates or the exclusions, in an order that depends only on
//! their values.

use std::cmp::Ordering;

use occ_input::{Path, Shape};

use super::columns::Numbers;
use super::shapes::{Shapes, shape_bytes};
use super::source::{Relation, Source};
use crate::pg::{self, Type, Value};
use crate::report::{Code, Result, brief};
use crate::runtime::{Bulky, Job, worker};

/// What a row takes beside its key and vertices: here, and again as the solver holds it.
const ROW_BYTES: usize = 336;

/// Which argument or option the rows are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// `existing`: points.
    Existing,
    /// `candidates`: any geometry.
    Candidates,
    /// `exclude`: polygons.
    Exclude,
}

impl Purpose {
    /// Its name in SQL.
    pub fn argument(self) -> &'static str {
        match self {
            Self::Existing => "existing",
            Self::Candidates => "candidates",
            Self::Exclude => "exclude",
        }
    }

    /// Names a row in a message.
    pub fn name(self, key: Option<&str>) -> String {
        match (self, key.map(brief)) {
            (Self::Existing, Some(key)) => format!("existing site {key}"),
            (Self::Candidates, Some(key)) => format!("candidate {key}"),
            (Self::Exclude, Some(key)) => format!("row {key} of exclude"),
            (_, None) => format!("a row of {}", self.argument()),
        }
    }

    /// Reads a geometry of the kind that it takes.
    fn shape(
        self,
        job: &Job,
        shapes: &mut Shapes,
        value: Option<Value>,
        name: &impl Fn() -> String,
    ) -> Result<Option<Shape>> {
        if self == Self::Existing {
            let point = shapes.point(job, value, name)?;
            return Ok(point.map(|point| Shape {
                points: vec![point],
                ..Shape::default()
            }));
        }
        let Some(shape) = shapes.shape(job, value, name)? else {
            return Ok(None);
        };
        match self {
            Self::Exclude if shape.polygons.is_empty() => {
                let hint =
                    "Only an area can be excluded. Give points and lines a width with ST_Buffer.";
                Err(shapes.wrong_kind(&name(), "a polygon", hint))
            }
            Self::Exclude => Ok(Some(Shape {
                polygons: shape.polygons.clone(),
                ..Shape::default()
            })),
            _ => Ok(Some(shape.clone())),
        }
    }
}

/// An existing site, a candidate or an exclusion.
pub struct Place {
    /// For an existing site, one point.
    pub shape: Shape,
    /// Its own capacity, in place of k.
    pub capacity: Option<f64>,
    /// A candidate's cost, if there is a `cost_column`.
    pub cost: Option<f64>,
}

/// The places of one source.
#[derive(Default)]
pub struct Layer {
    /// Those that have a geometry.
    pub places: Bulky<Vec<Place>>,
    /// Whether their type is `geography`.
    pub is_geography: bool,
}

/// A layer with its keys.
#[derive(Default)]
pub struct Places {
    /// The keys as text. A key may be missing or repeated.
    pub keys: Bulky<Vec<Option<String>>>,
    /// The base type of the keys, if there is a column for them.
    pub(super) key_type: Option<Type>,
    /// The places.
    pub layer: Layer,
}

impl Places {
    /// Reads those that `text` names. They must be in `srid`, or else they set it.
    pub fn read(
        job: &mut Job,
        purpose: Purpose,
        text: &str,
        cost_column: Option<&str>,
        srid: &mut Option<i32>,
    ) -> Result<Self> {
        let source = Source::find(purpose.argument(), text)?;
        let relation = &source.relation;
        let key_column = source.default_key()?;
        let mut capacities = match purpose {
            Purpose::Exclude => Numbers::missing(),
            _ => Numbers::called(&source, "capacity")?,
        };
        let mut costs = match cost_column {
            Some(name) => Numbers::at(relation, relation.named("cost_column", name)?, "cost"),
            None => Numbers::missing(),
        };

        let mut shapes = Shapes::new(source.spatial_type(), *srid);
        let mut rows = Bulky::<Vec<_>>::default();
        let reading = format!("reading {}", purpose.argument());
        let (key, geometry) = (
            Relation::optional(key_column),
            Relation::reference(source.spatial),
        );
        let sql = relation.select(&[key, geometry, capacities.sql(), costs.sql()]);
        pg::scan(&sql, |[key, geometry, capacity, cost]| {
            job.count_rows("read", rows.len() + shapes.skipped.count());
            // A key is unpacked, printed and copied.
            job.allow(3 * key.map_or(0, Value::size), &reading)?;
            let key = key.map(Value::to_text);
            let name = || purpose.name(key.as_deref());
            let Some(shape) = purpose.shape(job, &mut shapes, geometry, &name)? else {
                return Ok(());
            };
            let (capacity, cost) = (capacities.read(capacity)?, costs.read(cost)?);
            if cost_column.is_some() && cost.is_none() {
                return Err(Code::Null.error(
                    format!("{} has a NULL in cost_column", name()),
                    "Say what NULL stands for in a query, such as coalesce(cost, 0).",
                ));
            }
            let bytes = ROW_BYTES + key.as_ref().map_or(0, String::len) + shape_bytes(&shape);
            rows.grow(job, bytes, &reading)?;
            rows.push((
                key,
                Place {
                    shape,
                    capacity,
                    cost,
                },
            ));
            Ok(())
        })?;
        shapes.warn_of_skipped(purpose.argument());
        *srid = shapes.srid;

        let (keys, places) = worker::run_sized(job, rows.len(), move |_| {
            let bytes = rows.bytes();
            rows.sort_unstable_by(|a, b| by_key(&a.0, &b.0).then_with(|| by_value(&a.1, &b.1)));
            let (keys, places) = rows.into_inner().into_iter().unzip();
            (Bulky::new(keys, bytes), Bulky::new(places, bytes))
        })?;
        Ok(Self {
            keys,
            key_type: key_column.map(|column| relation.columns[column].sql_type.base()),
            layer: Layer {
                places,
                is_geography: source.spatial_type().is_geography(),
            },
        })
    }
}

/// Shorter first, which puts numbers in their own order.
fn by_key(a: &Option<String>, b: &Option<String>) -> Ordering {
    let length = |key: &Option<String>| key.as_ref().map(String::len);
    (length(a), a).cmp(&(length(b), b))
}

fn by_value(a: &Place, b: &Place) -> Ordering {
    fn bits(shape: &Shape) -> impl Iterator<Item = [u64; 2]> {
        shape.vertices().map(|at| [at.x, at.y].map(f64::to_bits))
    }
    fn structure(shape: &Shape) -> impl Iterator<Item = usize> {
        let counts = [shape.points.len(), shape.lines.len(), shape.polygons.len()];
        let rings = shape.polygons.iter().map(Vec::len);
        (counts.into_iter().chain(rings)).chain(shape.paths().map(Path::len))
    }
    (bits(&a.shape).cmp(bits(&b.shape)))
        .then_with(|| structure(&a.shape).cmp(structure(&b.shape)))
        .then_with(|| (a.capacity.map(f64::to_bits)).cmp(&b.capacity.map(f64::to_bits)))
        .then_with(|| (a.cost.map(f64::to_bits)).cmp(&b.cost.map(f64::to_bits)))
}
