//! `occ_region`: where one site reaches every vertex of a geometry.

use geo::{Coord, LineString, Polygon};
use occ_core::{Goal, Metric, Row};
use occ_input::{Shape, ewkb};

use super::arguments::{self, Arguments};
use super::{Outcome, options};
use crate::frame::{Anchors, Frame, Outline};
use crate::pg::Postgis;
use crate::read::{Demand, Network, Shapes};
use crate::report::{Result, messages};
use crate::run::{Measure, Request, Terms, prepare};
use crate::runtime::{Job, worker};

/// Drawing on the globe can take this many times as long as on a plane.
const GLOBE_WORK: usize = 32;

const VERTEX: &str = "a vertex of points";

/// `occ_region`.
pub fn region(mut arguments: Arguments) -> Outcome {
    let job = &mut Job::start();
    let geometry = arguments.value();
    let radius = arguments::radius(arguments.value())?;
    let terms = Terms::measuring(radius, arguments.options(options::MEASURING)?);
    terms.validate(false)?;
    let Some(geometry) = geometry else {
        return Ok(None);
    };
    let postgis = Postgis::of(geometry.sql_type());
    let mut shapes = Shapes::of_vertices(geometry.sql_type());
    let shape = shapes.shape(job, Some(geometry), &|| VERTEX.to_owned())?;
    let points: Vec<_> = shape.iter().flat_map(|shape| shape.vertices()).collect();
    let srid = shapes.last().1.srid;

    let roads = terms.options.sources.roads.clone();
    let mut region = None;
    if !points.is_empty() {
        job.hold(points.len() * 2 * size_of::<Coord>(), "reading points")?;
        let frame = Frame::find(arguments.call, &postgis, srid, terms.options.units)?;
        frame.notice_degrees(arguments.call, &points, radius);
        region = match &roads {
            Some(roads) => {
                let demand = Demand {
                    positions: points,
                    weights: None,
                };
                stretches(job, &postgis, Request::new(terms, frame, demand), roads)?
            }
            None => polygon(job, &postgis, frame, points, radius)?,
        };
    }
    let empty = || match roads {
        Some(_) => ewkb::no_lines(srid),
        None => ewkb::polygon(&Polygon::new(LineString(Vec::new()), Vec::new()), srid),
    };
    Ok(Some(postgis.geometry(
        arguments.call.memory(),
        region.unwrap_or_else(empty),
    )))
}

/// The EWKB of the region in straight lines, if there is one.
fn polygon(
    job: &mut Job,
    postgis: &Postgis,
    frame: Frame,
    mut points: Vec<Coord>,
    radius: f64,
) -> Result<Option<Vec<u8>>> {
    frame.to_solver(job, postgis, &mut points)?;
    let size = points.len()
        * if frame.metric == Metric::Planar {
            1
        } else {
            GLOBE_WORK
        };
    let drawn = worker::run_sized(job, size, move |control| {
        occ_core::feasible_region(frame.metric, &points, radius, control)
    })?;
    let explain =
        |fault| messages::fault(fault, Goal::ServeAll, job.memory(), &|_| VERTEX.to_owned());
    let Some(mut region) = drawn.map_err(explain)? else {
        return Ok(None);
    };
    let outline = Outline {
        site: &mut middle(&region),
        region: &mut region,
        is_cut: false,
    };
    frame.to_source(job, postgis, [outline].into_iter(), &Anchors::default())?;
    Ok(Some(ewkb::polygon(&region, frame.srid)))
}

/// The EWKB of the region on the roads that `roads` names, if there is one.
fn stretches(
    job: &mut Job,
    postgis: &Postgis,
    mut request: Request,
    roads: &str,
) -> Result<Option<Vec<u8>>> {
    let frame = request.frame;
    let (network, names) = Network::read(job, roads, request.terms.radius, &mut Some(frame.srid))?;
    request.measure = Measure::Roads(network);
    let name = |row| match row {
        Row::Road(road) => names.name(road),
        _ => VERTEX.to_owned(),
    };
    let lines = prepare(job, postgis, request)?.run(job, &name, occ_core::feasible_region_of)?;
    let mut shape = lines.map(Shape::from).unwrap_or_default();
    frame.points_to_source(job, postgis, shape.vertices_mut(), &Anchors::default())?;
    Ok((!shape.is_empty()).then(|| ewkb::multi(&shape, frame.srid)))
}

/// A point inside a region: the mean of its corners, taken from one of them to keep its digits.
fn middle(region: &Polygon) -> Coord {
    let corners = &region.exterior().0;
    let add = |sum: Coord, &corner: &Coord| sum + (corner - corners[0]);
    corners[0] + corners.iter().fold(Coord::zero(), add) / corners.len() as f64
}
