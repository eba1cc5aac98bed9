//! Reads the existing sites or the candidates, in an order that depends only on their values.

use std::cmp::Ordering;

use geo::Coord;
use occ_input::{Path, Shape};

use super::shapes::Shapes;
use super::source::{Relation, Source};
use crate::pg::{self, Postgis, Value};
use crate::report::{Result, brief};
use crate::runtime::{Job, worker};

/// What a row takes beside its key and vertices: here, and again as the solver holds it.
const ROW_BYTES: usize = 320;

/// Which argument the rows are for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// `existing`: points.
    Existing,
    /// `candidates`: any geometry.
    Candidates,
}

impl Purpose {
    fn argument(self) -> &'static str {
        match self {
            Self::Existing => "existing",
            Self::Candidates => "candidates",
        }
    }

    /// Names a row in a message.
    pub fn name(self, key: Option<&str>) -> String {
        match (self, key) {
            (Self::Existing, Some(key)) => format!("existing site {}", brief(key)),
            (Self::Candidates, Some(key)) => format!("candidate {}", brief(key)),
            (_, None) => format!("a row of {}", self.argument()),
        }
    }
}

/// An existing site or a candidate.
pub struct Place {
    /// For an existing site, one point.
    pub shape: Shape,
    /// Its own capacity, in place of k.
    pub capacity: Option<f64>,
}

impl AsRef<Shape> for Place {
    fn as_ref(&self) -> &Shape {
        &self.shape
    }
}

impl AsMut<Shape> for Place {
    fn as_mut(&mut self) -> &mut Shape {
        &mut self.shape
    }
}

/// The rows of `existing` or `candidates` that have a geometry.
#[derive(Default)]
pub struct Places {
    /// Their keys as text. A key may be missing or repeated.
    pub keys: Vec<Option<String>>,
    /// Their shapes and capacities.
    pub places: Vec<Place>,
    /// Whether their type is `geography`.
    pub is_geography: bool,
}

impl Places {
    /// Reads those that `text` names. They must be in `srid`, or else they set it.
    pub fn read(
        job: &mut Job,
        purpose: Purpose,
        text: &str,
        srid: &mut Option<i32>,
    ) -> Result<Self> {
        let source = Source::find(purpose.argument(), text)?;
        let relation = &source.relation;
        let is_geography = source.spatial_type().is_geography();
        let mut geometry = Relation::reference(source.spatial);
        if purpose == Purpose::Candidates && !is_geography {
            let linearise = Postgis::of(source.spatial_type()).qualify("st_curvetoline");
            geometry = format!("{linearise}({geometry})");
        }
        let key = source.default_key()?.map(Relation::reference);
        // A bare NULL in a query has the type text, so only a value can be of the wrong type.
        let (capacity, mut wrong_type) = match relation.in_any_case("capacity")? {
            Some(column) => match relation.number(column, "capacity") {
                Ok(number) => (Some(number), None),
                Err(error) => (Some(Relation::reference(column)), Some(error)),
            },
            None => (None, None),
        };
        let [key, capacity] = [key, capacity].map(|sql| sql.unwrap_or_else(|| "NULL".to_owned()));

        let mut shapes = Shapes::new(source.spatial_type(), *srid);
        let mut rows = Vec::new();
        let reading = format!("reading {}", purpose.argument());
        let sql = relation.select(&[key, geometry, capacity]);
        pg::scan(&sql, |[key, geometry, capacity]| {
            job.count_rows("read", rows.len() + shapes.skipped);
            let key = key.map(Value::to_text);
            let name = || purpose.name(key.as_deref());
            let shape = match purpose {
                Purpose::Candidates => shapes
                    .shape(job, geometry, &name)?
                    .map(|shape| shape.clone()),
                Purpose::Existing => shapes.point(job, geometry, &name)?.map(|point| Shape {
                    points: vec![point],
                    ..Shape::default()
                }),
            };
            let Some(shape) = shape else {
                return Ok(());
            };
            if let Some(error) = wrong_type.take_if(|_| capacity.is_some()) {
                return Err(error);
            }
            job.hold(row_bytes(key.as_deref(), &shape), &reading)?;
            let capacity = capacity.map(|capacity| capacity.as_float() + 0.0);
            rows.push((key, Place { shape, capacity }));
            Ok(())
        })?;
        shapes.warn_of_skipped(purpose.argument());
        *srid = shapes.srid;

        let (keys, places) = worker::run_sized(job, rows.len(), move |_| {
            rows.sort_unstable_by(|a, b| by_key(&a.0, &b.0).then_with(|| by_value(&a.1, &b.1)));
            rows.into_iter().unzip()
        })?;
        Ok(Self {
            keys,
            places,
            is_geography,
        })
    }
}

fn row_bytes(key: Option<&str>, shape: &Shape) -> usize {
    let parts = shape.points.len() + shape.paths().count();
    ROW_BYTES
        + key.map_or(0, str::len)
        + (parts - 1) * size_of::<geo::Geometry>()
        + shape.vertices().count() * size_of::<Coord>()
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
}
