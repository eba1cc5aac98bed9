//! Reads a road network: pgRouting's table of edges, or bare lines.

mod costs;
mod junctions;

use std::ops::Range;

use geo::{Coord, LineString};
use occ_core::{Road, Row};

pub use costs::{cost_per_length, spread_costs};

use super::keys::Key;
use super::{Shapes, Source};
use crate::frame::Units;
use crate::geometry::Path;
use crate::host::{Cell, Kind};
use crate::options::Options;
use crate::report::{Code, Error, Result, number};
use crate::runtime::{Bulky, Job};
use costs::Costs;
use junctions::Junctions;

const PURPOSE: &str = "reading roads";

/// What a road takes beside its vertices.
const ROAD_BYTES: usize = size_of::<Road>() + size_of::<Option<Key>>() + 16;

/// The roads, in the order of their rows, which changes no plan.
#[derive(Default)]
pub struct Network {
    /// One for each line.
    pub roads: Bulky<Vec<Road>>,
    /// The roads that are parts of one row. Each still has the costs of the whole row.
    pub parts: Vec<Range<usize>>,
    /// Whether their type is `geography`.
    pub is_geography: bool,
    /// Whether the caller has no use for the regions. It changes no plan.
    pub defers_regions: bool,
}

/// The keys of the roads' rows and of their junctions, for messages.
#[derive(Default)]
pub struct RoadNames {
    roads: Bulky<Vec<Option<Key>>>,
    /// Empty if the numbers are the keys.
    junctions: junctions::Keys,
}

impl RoadNames {
    /// Names a road or a junction in a message.
    pub fn name(&self, row: Row) -> Option<String> {
        match row {
            Row::Road(road) => Some(name(self.roads[road].as_ref(), None)),
            Row::Junction(number) => {
                let key = self.junctions.get(number as usize).cloned();
                Some(format!(
                    "junction {}",
                    key.unwrap_or(Key::Whole(number.cast_signed()))
                ))
            }
            _ => None,
        }
    }
}

impl Network {
    /// Reads those that `text` names. They must be in `srid`, or else they set it.
    pub fn read(
        job: &mut Job,
        text: &str,
        options: &Options,
        srid: &mut Option<i32>,
    ) -> Result<(Self, RoadNames)> {
        let source = Source::find(job.host, "roads", text)?;
        let mut junctions = Junctions::find(&source.relation)?;
        if junctions.is_some() && options.junctions.is_some() {
            return Err(Code::Invalid.error(
                format!(
                    "option \"junctions\" is for bare lines, but {} has a source and a target",
                    source.relation
                ),
                "Leave out the option. Or select only the geometry and the costs in a query.",
            ));
        }
        let mut costs = Costs::find(&source, junctions.is_some())?;
        let joinable = Joinable::find(&source)?;
        let [from, to] = [0, 1].map(|end| junctions.as_ref().map(|found| found.columns[end]));
        let (key, geometry, [cost, reverse_cost]) =
            (source.default_key()?, Some(source.spatial), costs.columns());
        let columns = [
            key,
            geometry,
            from,
            to,
            cost,
            reverse_cost,
            joinable.map(|found| found.column),
        ];

        let mut network = Self {
            is_geography: source.is_geography(),
            ..Self::default()
        };
        let (mut names, mut shapes) = (
            RoadNames::default(),
            Shapes::new(source.is_geography(), *srid),
        );
        source.relation.scan(columns, |[key, geometry, from, to, cost, reverse_cost, is_joinable]| {
            job.count_rows("read", network.roads.len() + shapes.skipped.count());
            let key = key.map(|key| key.key());
            let Some(shape) = shapes.shape(job, geometry, &|| name(key.as_ref(), None))? else {
                return match from.zip(to) {
                    Some((from, to)) => Err(undrawn(&name(key.as_ref(), None), [from.key(), to.key()])),
                    None => Ok(()),
                };
            };
            let start = shape.vertices().next();
            let name = || name(key.as_ref(), start);
            if !(shape.points.is_empty() && shape.polygons.is_empty()) {
                let hint = "Keep only the lines, with ST_CollectionExtract(geom, 2). For the way \
                            around a square, use ST_Boundary.";
                return Err(shapes.wrong_kind(&name(), "a line", hint));
            }
            let (mut road, mut lines) = (Road::new(LineString(Vec::new())), std::mem::take(&mut shape.lines));
            [road.cost, road.reverse_cost] = costs.read([cost, reverse_cost], &lines, &name)?;
            if let Some(joinable) = joinable {
                road.is_joinable = joinable.read(is_joinable, &name)?;
            }
            let mut heights = &shapes.last.heights[..];
            if let Some(junctions) = &mut junctions {
                road.junctions = Some([junctions.number(job, from, &name)?, junctions.number(job, to, &name)?]);
                (lines, heights) = (vec![joined(lines).ok_or_else(|| in_pieces(&name()))?], &[]);
            }
            if lines.len() > 1 {
                network.parts.push(network.roads.len()..network.roads.len() + lines.len());
            }
            for line in lines {
                let mut part = road.clone();
                let own = heights.split_off(..line.len()).unwrap_or_default();
                if own.iter().any(|height| height.is_finite()) {
                    part.heights = own.to_vec();
                }
                let bytes = line.capacity() * size_of::<Coord>() + size_of_val(&part.heights[..]);
                network.roads.grow(job, ROAD_BYTES + bytes, PURPOSE)?;
                part.line.0 = line;
                network.roads.push(part);
                names.roads.grow(job, key.as_ref().map_or(0, |key| 2 * key.bytes()), PURPOSE)?;
                names.roads.push(key.clone());
            }
            Ok(())
        })?;
        shapes.finish(job.host, "roads")?;
        *srid = shapes.srid;
        // With this, r is in degrees too.
        let is_meant = options.units == Units::Coordinates;
        costs.refuse_degrees(job.host, shapes.srid.unwrap_or(0), is_meant)?;
        if let Some(junctions) = junctions {
            (network.roads, names.junctions) = junctions.renumber(job, network.roads)?;
        }
        Ok((network, names))
    }
}

/// The column `joinable`. Files that have no booleans hold 0 and 1.
#[derive(Clone, Copy)]
struct Joinable {
    column: usize,
    is_number: bool,
}

impl Joinable {
    fn find(source: &Source) -> Result<Option<Self>> {
        let relation = &source.relation;
        let Some(column) = relation.in_any_case("joinable")? else {
            return Ok(None);
        };
        let kind = relation.columns[column].kind;
        if kind != Kind::Boolean && !kind.is_number() {
            let hint = "Select a condition in a query, as in highway <> 'motorway' AS joinable.";
            return Err(relation.wrong_type(column, "boolean", hint));
        }
        Ok(Some(Self {
            column,
            is_number: kind.is_number(),
        }))
    }

    fn read(self, value: Cell, name: &impl Fn() -> String) -> Result<bool> {
        let value = value.ok_or_else(|| {
            let hint = "Say true or false for every road, as in joinable IS NOT FALSE AS joinable.";
            Code::Null.error(format!("{} has a NULL joinable", name()), hint)
        })?;
        Ok(if self.is_number {
            value.float() != 0.0
        } else {
            value.truth()
        })
    }
}

fn name(key: Option<&Key>, start: Option<Coord>) -> String {
    match (key, start) {
        (Some(key), _) => format!("road {key}"),
        (None, Some(at)) => format!("the road from ({}, {})", number(at.x), number(at.y)),
        (None, None) => "a row of roads".to_owned(),
    }
}

fn undrawn(road: &str, [from, to]: [Key; 2]) -> Error {
    Code::Invalid.error(
        format!("{road} leads from junction {from} to junction {to}, but has no geometry"),
        "Draw it between the two with ST_MakeLine. If there is no such way, leave it out with WHERE NOT ST_IsEmpty(geom).",
    )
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
