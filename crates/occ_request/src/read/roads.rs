//! Reads a road network: pgRouting's table of edges, or bare lines.

use std::collections::HashMap;
use std::ops::Range;

use geo::{Coord, LineString};
use occ_core::Road;

use super::keys::{ENTRY_BYTES, Key};
use super::source::Numbers;
use super::{Shapes, Source};
use crate::geometry::Path;
use crate::host::{Cell, Kind, Relation};
use crate::report::{Code, Error, Result, number};
use crate::runtime::{Bulky, Job, worker};

const PURPOSE: &str = "reading roads";

/// What a road takes beside its vertices.
const ROAD_BYTES: usize = size_of::<Road>() + size_of::<Option<Key>>() + 16;

/// The cost that closes a direction.
const CLOSED: f64 = -1.0;

/// The roads, in the order of their rows, which changes no plan.
#[derive(Default)]
pub struct Network {
    /// One for each line.
    pub roads: Bulky<Vec<Road>>,
    /// The roads that are parts of one row. Each still has the costs of the whole row.
    pub parts: Vec<Range<usize>>,
    /// Whether there is a column `cost`.
    pub has_cost: bool,
    /// Whether their type is `geography`.
    pub is_geography: bool,
}

/// The key of each road's row, for messages.
#[derive(Default)]
pub struct RoadNames(Bulky<Vec<Option<Key>>>);

impl RoadNames {
    /// Names a road in a message.
    pub fn name(&self, road: usize) -> String {
        name(self.0[road].as_ref(), None)
    }
}

impl Network {
    /// Reads those that `text` names. They must be in `srid`, or else they set it.
    pub fn read(
        job: &mut Job,
        text: &str,
        radius: f64,
        srid: &mut Option<i32>,
    ) -> Result<(Self, RoadNames)> {
        let source = Source::find(job.host, "roads", text)?;
        let mut junctions = Junctions::find(&source.relation)?;
        let mut costs = [
            Numbers::called(&source, "cost")?,
            Numbers::called(&source, "reverse_cost")?,
        ];
        let [from, to] = [0, 1].map(|end| junctions.as_ref().map(|found| found.columns[end]));
        let (key, geometry) = (source.default_key()?, Some(source.spatial));
        let columns = [key, geometry, from, to, costs[0].column, costs[1].column];

        let mut network = Self {
            has_cost: costs[0].column.is_some(),
            is_geography: source.is_geography(),
            ..Self::default()
        };
        let (mut names, mut total_cost) = (RoadNames::default(), 0.0);
        let mut shapes = Shapes::new(source.is_geography(), *srid);
        source.relation.scan(columns, |[key, geometry, from, to, cost, reverse_cost]| {
            job.count_rows("read", network.roads.len() + shapes.skipped.count());
            let key = key.map(|key| key.key());
            let Some(shape) = shapes.shape(job, geometry, &|| name(key.as_ref(), None))? else {
                return Ok(());
            };
            let start = shape.vertices().next();
            let name = || name(key.as_ref(), start);
            if !(shape.points.is_empty() && shape.polygons.is_empty()) {
                let hint = "Keep only the lines, with ST_CollectionExtract(geom, 2). For the way \
                            around a square, use ST_Boundary.";
                return Err(shapes.wrong_kind(&name(), "a line", hint));
            }
            let mut road = Road::new(LineString(Vec::new()));
            road.cost = read_cost(&mut costs[0], "cost", cost, &name)?;
            road.reverse_cost = read_cost(&mut costs[1], "reverse_cost", reverse_cost, &name)?;
            total_cost += [road.cost, road.reverse_cost]
                .into_iter()
                .flatten()
                .fold(0.0, f64::max);
            let mut lines = std::mem::take(&mut shape.lines);
            if let Some(junctions) = &mut junctions {
                road.junctions = Some([
                    junctions.number(job, from, &name)?,
                    junctions.number(job, to, &name)?,
                ]);
                lines = vec![joined(lines).ok_or_else(|| in_pieces(&name()))?];
            }
            if lines.len() > 1 {
                network
                    .parts
                    .push(network.roads.len()..network.roads.len() + lines.len());
            }
            for line in lines {
                network.roads.grow(
                    job,
                    ROAD_BYTES + line.capacity() * size_of::<Coord>(),
                    PURPOSE,
                )?;
                let mut part = road.clone();
                part.line.0 = line;
                network.roads.push(part);
                names
                    .0
                    .grow(job, key.as_ref().map_or(0, |key| 2 * key.bytes()), PURPOSE)?;
                names.0.push(key.clone());
            }
            Ok(())
        })?;
        shapes.finish(job.host, "roads")?;
        *srid = shapes.srid;
        if network.has_cost && !network.roads.is_empty() && total_cost < radius {
            job.host.warn(
                &format!(
                    "the cost of all roads together is {}, which is less than r ({})",
                    number(total_cost),
                    number(radius)
                ),
                "cost is in the unit of r, but osm2pgrouting writes it in degrees. Select length_m \
                 or cost_s AS cost in a query, or leave cost out to go by length.",
            );
        }
        if let Some(junctions) = junctions {
            network.roads = junctions.renumber(job, network.roads)?;
        }
        Ok((network, names))
    }
}

fn name(key: Option<&Key>, start: Option<Coord>) -> String {
    match (key, start) {
        (Some(key), _) => format!("road {key}"),
        (None, Some(at)) => format!("the road from ({}, {})", number(at.x), number(at.y)),
        (None, None) => "a row of roads".to_owned(),
    }
}

fn read_cost(
    column: &mut Numbers,
    called: &str,
    value: Cell,
    name: &impl Fn() -> String,
) -> Result<Option<f64>> {
    const HINT: &str =
        "Give every road a number, with coalesce in a query. A negative one closes that direction.";
    match column.read(value)? {
        None if column.column.is_some() => {
            Err(Code::Null.error(format!("{} has a NULL {called}", name()), HINT))
        }
        Some(cost) if cost.is_nan() => {
            Err(Code::Invalid.error(format!("{} has the {called} NaN", name()), HINT))
        }
        Some(cost) if cost < 0.0 || cost.is_infinite() => Ok(Some(CLOSED)),
        cost => Ok(cost),
    }
}

/// One line, if each of `lines` starts where the one before it ends.
fn joined(lines: Vec<Path>) -> Option<Path> {
    let mut lines = lines.into_iter();
    let first = lines.next()?;
    lines.try_fold(first, |mut whole, next| {
        (whole.last() == next.first()).then(|| {
            whole.extend(&next[1..]);
            whole
        })
    })
}

fn in_pieces(road: &str) -> Error {
    Code::Invalid.error(
        format!("{road} has a source and a target, but its parts do not run one after another"),
        "Join them with ST_LineMerge. Or leave out source and target, so that roads meet where they share a vertex.",
    )
}

/// The columns `source` and `target`, whose values become numbers for the junctions.
struct Junctions {
    columns: [usize; 2],
    /// The junctions in the order in which they were met, unless both columns hold integers.
    met: Option<Bulky<HashMap<Key, u64>>>,
}

impl Junctions {
    fn find(relation: &Relation) -> Result<Option<Self>> {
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

    fn number(&mut self, job: &mut Job, value: Cell, name: &impl Fn() -> String) -> Result<u64> {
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
    fn renumber(self, job: &mut Job, mut roads: Bulky<Vec<Road>>) -> Result<Bulky<Vec<Road>>> {
        let Some(met) = self.met else {
            return Ok(roads);
        };
        worker::run_sized(job, roads.len(), move |_| {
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
            roads
        })
    }
}
