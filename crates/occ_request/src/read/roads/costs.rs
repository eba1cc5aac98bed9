//! The columns `cost` and `reverse_cost` of roads, and what follows from them.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use geo::{Coord, Euclidean, GeodesicMeasure, Length, LineString};
use occ_core::{Metric, Road};

use crate::Host;
use crate::frame::Crs;
use crate::geometry::Path;
use crate::host::Cell;
use crate::read::Source;
use crate::read::source::Numbers;
use crate::report::{Code, Result};

const NAMES: [&str; 2] = ["cost", "reverse_cost"];

/// The cost that closes a direction.
const CLOSED: f64 = -1.0;

/// The rows that are tried for costs in degrees, and the most vertices of one that is.
const DEGREES_SAMPLE: (usize, usize) = (200, 1000);

/// A cost is a length in degrees if it is within this share of that, once rounded to five decimals.
const DEGREES_TOLERANCE: f64 = 1e-4;
const DEGREES_ROUNDING: f64 = 5e-6;

/// About this many roads tell what a unit of length costs.
const PACE_SAMPLE: usize = 4000;

/// The reader of the two columns.
pub(super) struct Costs {
    numbers: [Numbers; 2],
    /// The first rows: their costs, and their lines.
    sample: Vec<([Option<f64>; 2], Vec<Path>)>,
}

impl Costs {
    /// `is_numbered` tells whether the source has a source and a target.
    pub fn find(source: &Source, is_numbered: bool) -> Result<Self> {
        let numbers = [
            Numbers::called(source, NAMES[0])?,
            Numbers::called(source, NAMES[1])?,
        ];
        let (costs, relation) = (
            Self {
                numbers,
                sample: Vec::new(),
            },
            &source.relation,
        );
        match costs.columns() {
            [Some(_), None] if is_numbered => Err(Code::Invalid.error(
                format!("{relation} has a source, a target and a cost but no reverse_cost, so its roads may be one-way"),
                "Add a column reverse_cost: the cost for two-way roads, or -1 for one-way ones, as \
                 pgRouting reads them. In a query, that is cost AS reverse_cost or -1 AS reverse_cost.",
            )),
            [None, Some(_)] => Err(Code::Invalid.error(
                format!("{relation} has a reverse_cost, but no cost"),
                "Add a column cost, in the same unit. Or leave both out to go by length.",
            )),
            _ => Ok(costs),
        }
    }

    pub fn columns(&self) -> [Option<usize>; 2] {
        self.numbers.each_ref().map(|numbers| numbers.column)
    }

    /// The costs of a row that has these lines.
    pub fn read(
        &mut self,
        values: [Cell; 2],
        lines: &[Path],
        name: &impl Fn() -> String,
    ) -> Result<[Option<f64>; 2]> {
        const HINT: &str = "Give every road a number, with coalesce in a query. A negative one closes that direction.";
        let mut read = |way: usize| match (self.numbers[way].read(values[way])?, NAMES[way]) {
            (None, called) if self.numbers[way].column.is_some() => {
                Err(Code::Null.error(format!("{} has a NULL {called}", name()), HINT))
            }
            (Some(cost), called) if cost.is_nan() => {
                Err(Code::Invalid.error(format!("{} has the {called} NaN", name()), HINT))
            }
            (Some(cost), _) if cost < 0.0 || cost.is_infinite() => Ok(Some(CLOSED)),
            (cost, _) => Ok(cost),
        };
        let costs = [read(0)?, read(1)?];
        if self.sample.len() < DEGREES_SAMPLE.0
            && costs.iter().flatten().any(|&cost| cost > 0.0)
            && lines.iter().map(Vec::len).sum::<usize>() <= DEGREES_SAMPLE.1
        {
            self.sample.push((costs, lines.to_vec()));
        }
        Ok(costs)
    }

    /// Refuses a column that is mostly the length in degrees, as osm2pgrouting writes it. For
    /// lon/lat that may be what `is_meant`.
    pub fn refuse_degrees(mut self, host: &dyn Host, srid: i32, is_meant: bool) -> Result<()> {
        if srid == 0 || self.sample.is_empty() {
            return Ok(());
        }
        let vertices = self
            .sample
            .iter_mut()
            .flat_map(|row| row.1.iter_mut().flatten());
        match host.crs(srid) {
            Some(Crs::LonLat(_) | Crs::UnknownSpheroid) if !is_meant => {}
            Some(Crs::Projected { base, .. }) => {
                let vertices: Vec<&mut Coord> = vertices.collect();
                let mut moved: Vec<Coord> = vertices.iter().map(|at| **at).collect();
                // Roads that are off the map get their own error.
                if host
                    .transform(&mut moved, srid, base.unwrap_or(4326))
                    .is_err()
                {
                    return Ok(());
                }
                vertices
                    .into_iter()
                    .zip(moved)
                    .for_each(|(vertex, at)| *vertex = at);
            }
            _ => return Ok(()),
        }
        let degrees = |lines: &[Path]| -> f64 {
            lines
                .iter()
                .map(|line| Euclidean.length(&LineString(line.clone())))
                .sum()
        };
        for (way, called) in NAMES.into_iter().enumerate() {
            let open = self.sample.iter().filter_map(|(costs, lines)| {
                Some((costs[way].filter(|&cost| cost > 0.0)?, degrees(lines)))
            });
            let alike = open.clone().filter(|(cost, degrees)| {
                (cost - degrees).abs() <= DEGREES_TOLERANCE * cost + DEGREES_ROUNDING
            });
            // Some tools give the wrong way of a one-way street a huge cost, and many may be so.
            if 4 * alike.count() > open.count() {
                return Err(Code::Invalid.error(
                    format!("the {called} of the roads is their length in degrees, which is no distance"),
                    "Costs are in the unit of r. For osm2pgrouting's ways, select cost_s AS cost and \
                     reverse_cost_s AS reverse_cost in a query, with r in seconds. Or leave both out \
                     to go by length.",
                ));
            }
        }
        Ok(())
    }
}

fn lengths(metric: Metric) -> impl Fn(&Road) -> f64 {
    let globe = match metric {
        Metric::Spheroid {
            semi_major,
            flattening,
        } => Some(GeodesicMeasure::new(semi_major, flattening)),
        _ => None,
    };
    move |road| match &globe {
        Some(globe) => globe.length(&road.line),
        None => Euclidean.length(&road.line),
    }
}

/// Shares the costs of each row between its parts, by their lengths.
pub fn spread_costs(roads: &mut [Road], rows: Vec<Range<usize>>, metric: Metric) {
    let length = lengths(metric);
    for row in rows {
        let parts = &mut roads[row];
        if parts[0].cost.is_none() {
            continue;
        }
        let (total, count) = (parts.iter().map(&length).sum::<f64>(), parts.len() as f64);
        for part in parts {
            let share = if total > 0.0 {
                length(part) / total
            } else {
                count.recip()
            };
            let costs = [&mut part.cost, &mut part.reverse_cost]
                .into_iter()
                .flatten();
            costs
                .filter(|cost| **cost > 0.0)
                .for_each(|cost| *cost *= share);
        }
    }
}

/// What a unit of length costs on the roads that points join, the cheaper way: the median by length,
/// of those that are not free.
/// The roads that are looked at depend on their ends, and so not on their order.
pub fn cost_per_length(roads: &[Road], metric: Metric) -> f64 {
    let (length, step) = (lengths(metric), roads.len().div_ceil(PACE_SAMPLE) as u64);
    let is_drawn = |road: &&Road| {
        let mut hasher = DefaultHasher::new();
        let ends = [road.line.0.first(), road.line.0.last()];
        ends.map(|end| end.map(|at| [at.x, at.y].map(f64::to_bits)))
            .hash(&mut hasher);
        hasher.finish().is_multiple_of(step)
    };
    let pace = |road: &Road| {
        let open = [road.cost, road.reverse_cost]
            .into_iter()
            .flatten()
            .filter(|&cost| cost >= 0.0);
        let (cost, length) = (open.reduce(f64::min)?, length(road));
        (length > 0.0 && cost > 0.0).then_some((cost / length, length))
    };
    let priced = roads
        .iter()
        .filter(|road| road.is_joinable && road.cost.is_some());
    let mut paces: Vec<(f64, f64)> = priced.clone().filter(is_drawn).filter_map(pace).collect();
    if paces.is_empty() {
        paces.extend(priced.filter_map(pace));
    }
    paces.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut left = paces.iter().map(|pace| pace.1).sum::<f64>() / 2.0;
    let median = paces.into_iter().find(|pace| {
        left -= pace.1;
        left <= 0.0
    });
    median.map_or(1.0, |pace| pace.0)
}
