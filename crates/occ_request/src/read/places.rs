//! Reads the existing sites, the candidates or the exclusions, in an order that depends only on
//! their values.

use std::cmp::Ordering;

use geo::Coord;

use super::shapes::{Shapes, shape_bytes};
use super::source::Numbers;
use super::{Groups, Key, Source};
use crate::Terms;
use crate::geometry::{Path, Shape};
use crate::host::Cell;
use crate::report::{Code, Error, Result, brief, number};
use crate::runtime::{Bulky, Job, worker};

/// What a row takes beside its key and vertices: here, and again as the solver holds it.
const ROW_BYTES: usize = 352;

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
    pub fn name(self, key: &PlaceKey) -> String {
        match (self, key.key.as_ref().map(|(text, _)| brief(text))) {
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
        value: Cell,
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
    /// The number of the only group that it serves.
    pub group: Option<u32>,
}

/// The places of one source.
#[derive(Default)]
pub struct Layer {
    /// Those that have a geometry.
    pub places: Bulky<Vec<Place>>,
    /// Whether their type is `geography`.
    pub is_geography: bool,
}

/// How a row is known.
pub struct PlaceKey {
    /// Its key: as it prints, and by its meaning.
    pub key: Option<(String, Key)>,
    /// Its place in the scan.
    pub row: usize,
}

/// A layer with its keys.
#[derive(Default)]
pub struct Places {
    /// The keys. One may be missing or repeated.
    pub keys: Bulky<Vec<PlaceKey>>,
    /// Whether there is a column for them.
    pub(super) has_keys: bool,
    /// The error for a `capacity_column` that it lacks, which another source may have.
    pub no_capacity: Option<Error>,
    /// The places.
    pub layer: Layer,
}

impl Places {
    /// Reads those that `text` names. They must be in `srid`, or else they set it.
    pub fn read(
        job: &mut Job,
        purpose: Purpose,
        text: &str,
        (terms, groups): (&Terms, &Groups),
        srid: &mut Option<i32>,
    ) -> Result<Self> {
        let (host, options) = (job.host, &terms.options);
        let source = Source::find(host, purpose.argument(), text)?;
        let (relation, key_column) = (&source.relation, source.default_key()?);
        if options.distances.is_some() && purpose != Purpose::Exclude {
            source.check_imported_key(job)?;
        }
        let (mut capacities, mut no_capacity) = (Numbers::default(), None);
        match &options.capacity_column {
            _ if purpose == Purpose::Exclude => {}
            None => capacities = Numbers::called(&source, "capacity")?,
            Some(name) => match relation.spelt(host, name)? {
                Some(column) => capacities = Numbers::at(relation, column, "capacity"),
                None => no_capacity = Some(relation.no_column("capacity_column", name)),
            },
        }
        let is_candidate = purpose == Purpose::Candidates;
        let mut costs = match options.cost_column.as_ref().filter(|_| is_candidate) {
            Some(name) => Numbers::at(relation, relation.named(host, "cost_column", name)?, "cost"),
            None => Numbers::default(),
        };
        let group_column = match &options.group_column {
            Some(name) if purpose != Purpose::Exclude => relation.spelt(host, name)?,
            _ => None,
        };
        // Nobody chose a whole table's columns, so its capacity may be that of a car park.
        let is_unsure =
            is_candidate && relation.table.is_some() && options.capacity_column.is_none();
        let types = terms.site_types().into_iter().map(|one| one.capacity);
        let largest = types.fold(terms.capacity, f64::max);

        let mut shapes = Shapes::new(source.is_geography(), *srid);
        let mut rows = Bulky::<Vec<_>>::default();
        let reading = format!("reading {}", purpose.argument());
        let columns = [
            key_column,
            Some(source.spatial),
            capacities.column,
            costs.column,
            group_column,
        ];
        relation.scan(columns, |[key, geometry, capacity, cost, group]| {
            let row = rows.len() + shapes.skipped.count();
            job.count_rows("read", row);
            // A key is unpacked, printed and copied.
            job.allow(4 * key.map_or(0, |key| key.size()), &reading)?;
            let key = key.map(|key| (key.text(), key.key()));
            let key_bytes = key
                .as_ref()
                .map_or(0, |(text, key)| text.len() + key.bytes());
            let key = PlaceKey { key, row };
            let name = || purpose.name(&key);
            let Some(shape) = purpose.shape(job, &mut shapes, geometry, &name)? else {
                return Ok(());
            };
            let (capacity, cost) = (capacities.read(capacity)?, costs.read(cost)?);
            if let Some(capacity) = capacity.filter(|&capacity| is_unsure && capacity > largest) {
                return Err(unsure_capacity(&source, &name(), capacity, largest));
            }
            if costs.column.is_some() && cost.is_none() {
                return Err(Code::Null.error(
                    format!("{} has a NULL in cost_column", name()),
                    "Give such rows a number. In a query, that may be coalesce(cost, 0).",
                ));
            }
            rows.grow(job, ROW_BYTES + key_bytes + shape_bytes(&shape), &reading)?;
            rows.push((
                key,
                Place {
                    shape,
                    capacity,
                    cost,
                    group: group.map(|group| groups.number(&group.key())),
                },
            ));
            Ok(())
        })?;
        shapes.finish(host, purpose.argument())?;
        *srid = shapes.srid;

        // A key that only counts the rows must not make the plan depend on their order.
        let is_counted = key_column == relation.last_key;
        let (keys, places) = worker::run_sized(job, rows.len(), move |_| {
            let bytes = rows.bytes();
            rows.sort_unstable_by(|a, b| match is_counted {
                true => by_value(&a.1, &b.1).then_with(|| by_key(&a.0, &b.0)),
                false => by_key(&a.0, &b.0).then_with(|| by_value(&a.1, &b.1)),
            });
            let (keys, places) = rows.into_inner().into_iter().unzip();
            (Bulky::new(keys, bytes), Bulky::new(places, bytes))
        })?;
        Ok(Self {
            keys,
            has_keys: key_column.is_some(),
            no_capacity,
            layer: Layer {
                places,
                is_geography: source.is_geography(),
            },
        })
    }

    /// The index and position of each that is one point.
    pub fn points(&self) -> impl Iterator<Item = (usize, Coord)> + Clone {
        let places = self.layer.places.iter().enumerate();
        places.filter_map(|(index, place)| Some((index, place.shape.as_point()?)))
    }

    /// Drops the points at 0, 0.
    pub fn skip_zeros(&mut self) {
        let is_kept = |place: &Place| place.shape.as_point() != Some(Coord::zero());
        let mut places = self.layer.places.iter();
        self.keys.retain(|_| places.next().is_some_and(is_kept));
        self.layer.places.retain(is_kept);
    }
}

fn unsure_capacity(source: &Source, row: &str, capacity: f64, k: f64) -> Error {
    let (relation, capacity, k) = (&source.relation, number(capacity), number(k));
    let column = relation.in_any_case("capacity").ok().flatten();
    Code::Ambiguous.error(
        format!("{row} has the capacity {capacity}, above k ({k}), so that column of {relation} may mean something else"),
        format!(
            "If it is the most that a site there serves, pass the option \"capacity_column\": {}. \
             If not, leave it out: {}.",
            relation.list(column),
            source.bare_query()
        ),
    )
}

/// Shorter first, which puts numbers in their own order.
fn by_key(a: &PlaceKey, b: &PlaceKey) -> Ordering {
    let [a, b] = [a, b].map(|place| place.key.as_ref().map(|(text, _)| (text.len(), text)));
    a.cmp(&b)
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
        .then(a.group.cmp(&b.group))
}
