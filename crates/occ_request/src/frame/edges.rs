//! Keeps edges on their course. The solver draws an edge straight in its own coordinates, which a
//! great circle or a projected line is not, so such edges are cut into short pieces.

use crate::geometry::{Path, Shape, antimeridian};
use geo::{Coord, Distance, Euclidean, Haversine, InterpolatePoint, Point};
use occ_core::Metric;

use super::{Anchors, Frame, Vicinity};
use crate::report::Result;
use crate::runtime::Job;

/// No piece is made shorter than this, in metres: it strays by micrometres.
const SHORTEST_PIECE: f64 = 10.0;

/// Nor longer than this, which no finite radius on the Earth asks for.
const LONGEST_PIECE: f64 = 2500.0;

/// The longest piece of a road, in metres: it strays by a fifth of a millimetre.
const ROAD_PIECE: f64 = 100.0;

/// A road's new vertices are moved along by this share of a piece. It is irrational, so that none
/// falls on one of a road that passes over it, which would join the two.
const ROAD_SHIFT: f64 = std::f64::consts::PI - 3.0;

/// Far from the objects, this many pieces are left as one, so that a polygon the size of the world
/// costs little more than its part near them.
const FAR_PIECES: usize = 256;

/// How to cut edges.
#[derive(Clone, Copy)]
struct Pieces {
    longest: f64,
    shift: f64,
    great_circles: bool,
    frame: Frame,
    /// Where the course matters, if not everywhere.
    vicinity: Option<Vicinity>,
}

/// The way from one source's shapes to the solver's.
#[derive(Clone, Copy)]
pub struct Edges {
    frame: Frame,
    pieces: Option<Pieces>,
}

impl Edges {
    /// Converts the shape of each row, and notes in `anchors` where its points were.
    pub fn to_solver<T>(
        self,
        job: &mut Job,
        rows: &mut [T],
        shape_of: fn(&mut T) -> &mut Shape,
        anchors: &mut Anchors,
    ) -> Result<()> {
        let (Self { frame, pieces }, host) = (self, job.host);
        if pieces.is_none() && frame.is_direct() {
            return Ok(());
        }
        for (done, shape) in rows.iter_mut().map(shape_of).enumerate() {
            job.count_rows("transform", done);
            if let Some(pieces) = pieces {
                shape
                    .paths_mut()
                    .try_for_each(|path| pieces.densify(job, path))?;
            }
        }
        let shapes = rows
            .iter_mut()
            .map(shape_of)
            .inspect(|_| host.check_cancel());
        frame.anchor_to_solver(job, shapes.flat_map(|shape| &mut shape.points), anchors)?;
        let shapes = rows
            .iter_mut()
            .map(shape_of)
            .inspect(|_| host.check_cancel());
        frame.to_solver(job, shapes.flat_map(Shape::paths_mut).flatten())?;
        if pieces.is_some() {
            for shape in rows.iter_mut().map(shape_of) {
                host.check_cancel();
                antimeridian::cut(shape);
            }
        }
        Ok(())
    }
}

impl Frame {
    /// The conversion of shapes, to a tolerance that goes with `radius`. The edges of `geography`
    /// are arcs of great circles.
    pub fn edges(self, is_geography: bool, radius: f64, vicinity: Option<Vicinity>) -> Edges {
        // A piece strays by about its length squared over eight Earth radii: here 2e-8 of r.
        let longest = radius.sqrt().clamp(SHORTEST_PIECE, LONGEST_PIECE);
        let pieces = self.pieces(is_geography, longest, 0.0);
        Edges {
            frame: self,
            pieces: pieces.map(|pieces| Pieces { vicinity, ..pieces }),
        }
    }

    /// Converts roads to the solver's coordinates. Vertices that were equal stay so.
    pub fn roads_to_solver(
        self,
        job: &mut Job,
        roads: &mut [occ_core::Road],
        is_geography: bool,
    ) -> Result<()> {
        if let Some(pieces) = self.pieces(is_geography, ROAD_PIECE, ROAD_SHIFT) {
            for (done, road) in roads.iter_mut().enumerate() {
                job.count_rows("transform", done);
                let drawn = (!road.heights.is_empty()).then(|| road.line.0.clone());
                pieces.densify(job, &mut road.line.0)?;
                if let Some(drawn) = drawn {
                    job.hold(
                        size_of::<f64>() * (road.line.0.len() - drawn.len()),
                        "following long edges",
                    )?;
                    road.heights = interpolated(&drawn, &road.heights, &road.line.0);
                }
            }
        }
        self.to_solver(job, roads.iter_mut().flat_map(|road| &mut road.line.0))
    }

    /// `None` if edges are straight in the solver's coordinates already.
    fn pieces(self, is_geography: bool, longest: f64, shift: f64) -> Option<Pieces> {
        let great_circles = is_geography && self.metric != Metric::Planar;
        (great_circles || self.unproject.is_some()).then_some(Pieces {
            longest,
            shift,
            great_circles,
            frame: self,
            vicinity: None,
        })
    }
}

/// The heights along `dense`, which is the path `drawn` with more vertices at about even steps.
fn interpolated(drawn: &[Coord], heights: &[f64], dense: &[Coord]) -> Vec<f64> {
    let mut all = vec![heights[0]];
    for (end, pair) in drawn[1..].iter().zip(heights.windows(2)) {
        let steps = 1 + dense[all.len()..]
            .iter()
            .take_while(|&at| at != end)
            .count();
        all.extend(
            (1..steps).map(|step| pair[0] + (pair[1] - pair[0]) * step as f64 / steps as f64),
        );
        all.push(pair[1]);
    }
    all
}

impl Pieces {
    fn densify(self, job: &mut Job, path: &mut Path) -> Result<()> {
        const PURPOSE: &str = "following long edges";
        let host = job.host;
        let mut dense = Vec::from_iter(path.first().copied());
        for edge in path.windows(2) {
            let (from, to) = (Point(edge[0]), Point(edge[1]));
            let length = match self.great_circles {
                true => Haversine.distance(from, to),
                false => Euclidean.distance(from, to),
            };
            let pieces = ((length / self.longest).ceil() as usize).max(1);
            let vertex = |step: usize| {
                let share = (step as f64 + self.shift) / pieces as f64;
                match self.great_circles {
                    _ if step >= pieces => to.0,
                    true => Haversine.point_at_ratio_between(from, to, share).0,
                    false => from.0 + (to.0 - from.0) * share,
                }
            };
            let runs = pieces.div_ceil(FAR_PIECES);
            job.allow(runs.saturating_mul(2 * size_of::<Coord>()), PURPOSE)?;
            let vicinity = self.vicinity.filter(|_| runs > 1);
            let mut ends = Vec::new();
            if vicinity.is_some() {
                let steps = (0..=runs).inspect(|_| host.check_cancel());
                ends.extend(steps.map(|run| vertex(run * FAR_PIECES)));
                self.frame.to_solver(job, &mut ends)?;
            }
            for run in 0..runs {
                host.check_cancel();
                let last = pieces.min((run + 1) * FAR_PIECES);
                let is_near = vicinity.is_none_or(|near| near.may_meet(ends[run], ends[run + 1]));
                let first = if is_near { run * FAR_PIECES + 1 } else { last };
                job.hold((last + 1 - first) * size_of::<Coord>(), PURPOSE)?;
                dense.extend((first..=last).map(vertex));
            }
        }
        *path = dense;
        Ok(())
    }
}
