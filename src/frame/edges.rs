//! Keeps candidates' edges on their course. The solver draws an edge straight in its own
//! coordinates, which a great circle or a projected line is not.

use geo::{Coord, Distance, Haversine, InterpolatePoint, Point};
use occ_core::Metric;
use occ_input::{Path, Shape};

use super::Frame;
use crate::pg;
use crate::report::Result;
use crate::runtime::Job;

/// No piece is made shorter than this, in metres: it strays by micrometres.
const SHORTEST_PIECE: f64 = 10.0;

impl Frame {
    /// Cuts edges into pieces short enough to be straight in lon/lat too.
    pub fn follow_edges<'s>(
        self,
        job: &mut Job,
        shapes: impl Iterator<Item = &'s mut Shape>,
        great_circles: bool,
        radius: f64,
    ) -> Result<()> {
        let great_circles = great_circles && self.metric != Metric::Planar;
        if !great_circles && self.unproject.is_none() {
            return Ok(());
        }
        // A piece strays by about its length squared over eight Earth radii: here 2e-8 of r.
        let piece = radius.sqrt().max(SHORTEST_PIECE);
        for shape in shapes {
            for path in shape.paths_mut() {
                *path = densify(job, path, piece, great_circles)?;
            }
            if great_circles {
                unwrap_longitudes(shape);
            }
        }
        Ok(())
    }
}

fn densify(job: &mut Job, path: &Path, piece: f64, great_circles: bool) -> Result<Path> {
    let mut dense = Vec::from_iter(path.first().copied());
    for edge in path.windows(2) {
        let (from, to) = (Point(edge[0]), Point(edge[1]));
        let length = match great_circles {
            true => Haversine.distance(from, to),
            false => geo::Euclidean.distance(from, to),
        };
        let pieces = (length / piece).ceil() as usize;
        let bytes = pieces.saturating_mul(size_of::<Coord>());
        job.hold(bytes, "following the candidates' edges")?;
        for step in 1..pieces {
            pg::check_for_interrupts();
            let share = step as f64 / pieces as f64;
            dense.push(match great_circles {
                true => Haversine.point_at_ratio_between(from, to, share).0,
                false => from.0 + (to.0 - from.0) * share,
            });
        }
        dense.push(to.0);
    }
    Ok(dense)
}

/// The step from one lon/lat to another, the short way round.
pub(super) fn offset(from: Coord, to: Coord) -> Coord {
    Coord {
        x: to.x - from.x - whole_turns(to.x - from.x),
        y: to.y - from.y,
    }
}

/// The nearest multiple of 360.
fn whole_turns(degrees: f64) -> f64 {
    360.0 * (degrees / 360.0).round()
}

/// Lets longitudes run past 180 where an edge crosses the antimeridian, and closes a ring that
/// goes around a pole along that pole.
pub(super) fn unwrap_longitudes(shape: &mut Shape) {
    shape.lines = shape.lines.drain(..).flat_map(unwrap_line).collect();
    for rings in &mut shape.polygons {
        let mut shell_middle = None;
        for ring in rings {
            unwrap_ring(ring);
            let (west, east) = span(ring);
            let middle = west.midpoint(east);
            // A shell keeps within the solver's range, and its holes stay with it.
            let shift = match shell_middle {
                Some(shell) => whole_turns(shell - middle),
                None if west < -180.0 && east <= 0.0 => 360.0,
                None if east > 360.0 => -360.0,
                None => 0.0,
            };
            shell_middle.get_or_insert(middle + shift);
            ring.iter_mut().for_each(|vertex| vertex.x += shift);
        }
    }
}

/// Breaks a line where it crosses the antimeridian, with that one edge drawn east of it.
fn unwrap_line(line: Path) -> Vec<Path> {
    let east = |at: Coord| Coord::from((at.x.rem_euclid(360.0), at.y));
    let stays = |from: &Coord, to: &Coord| (to.x - from.x).abs() <= 180.0;
    let crossings = line.windows(2).filter(|edge| !stays(&edge[0], &edge[1]));
    let crossings = crossings.map(|edge| vec![east(edge[0]), east(edge[1])]);
    let runs = line.chunk_by(stays).filter(|run| run.len() > 1);
    runs.map(<[Coord]>::to_vec).chain(crossings).collect()
}

fn unwrap_ring(ring: &mut Path) {
    let run_on = |ring: &mut Path| {
        for index in 1..ring.len() {
            ring[index].x -= whole_turns(ring[index].x - ring[index - 1].x);
        }
    };
    let turns: f64 = (ring
        .windows(2)
        .map(|edge| whole_turns(edge[1].x - edge[0].x)))
    .sum();
    if turns == 0.0 {
        return run_on(ring);
    }
    // It circles a pole: run east from its westernmost vertex, and back along the pole.
    if turns > 0.0 {
        ring.reverse();
    }
    ring.pop();
    let start = (0..ring.len()).min_by(|&a, &b| ring[a].x.total_cmp(&ring[b].x));
    ring.rotate_left(start.unwrap_or(0));
    let first = ring[0];
    ring.push(first);
    run_on(ring);
    let pole = 90_f64.copysign(ring.iter().map(|vertex| vertex.y).sum());
    ring.extend([
        (first.x + 360.0, pole).into(),
        (first.x, pole).into(),
        first,
    ]);
}

fn span(ring: &Path) -> (f64, f64) {
    let widen = |(west, east): (f64, f64), at: &Coord| (west.min(at.x), east.max(at.x));
    ring.iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}
