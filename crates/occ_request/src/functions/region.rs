//! `occ_region`: where one site reaches every vertex of a geometry.

use geo::{Coord, Geometry, LineString, MultiLineString, Polygon};
use occ_core::Metric;

use crate::frame::{Anchors, Outline, Spread, has_stray_zeros, refuse_zeros};
use crate::geometry::Shape;
use crate::host::Cell;
use crate::read::{Demand, Network, RoadNames, Shapes};
use crate::report::{Result, Sample, messages};
use crate::run::{Measure, Request, Terms, prepare};
use crate::runtime::{Job, worker};

/// Drawing on the globe can take this many times as long as on a plane.
const GLOBE_WORK: usize = 32;

const VERTEX: &str = "a vertex of points";

/// The region and its SRID, unless `points` is NULL.
pub fn region(
    job: &mut Job,
    points: Cell,
    radius: f64,
    options: Option<&str>,
) -> Result<Option<(Geometry, i32)>> {
    let terms = Terms::measuring(radius, options)?;
    if points.is_none() {
        return Ok(None);
    }
    let mut shapes = Shapes::new(false, None);
    shapes.last.skips_arcs = true;
    let shape = shapes.shape(job, points, &|| VERTEX.to_owned())?;
    let positions: Vec<_> = shape.iter().flat_map(|shape| shape.vertices()).collect();
    let (srid, roads) = (shapes.last.srid, terms.options.roads.clone());
    let lone = shapes.last.shape.points.iter().copied();
    if has_stray_zeros(job.host, srid, lone.clone()) {
        let zeros = lone.filter(|&at| at == Coord::zero());
        return Err(refuse_zeros(&Sample::of(zeros, |_| VERTEX.to_owned()), ""));
    }

    let mut region = None;
    if !positions.is_empty() {
        job.hold(positions.len() * 2 * size_of::<Coord>(), "reading points")?;
        let mut request = Request::new(
            terms,
            Demand {
                positions,
                ..Demand::default()
            },
        );
        let mut names = None;
        if let Some(roads) = &roads {
            let (network, keys) =
                Network::read(job, roads, &request.terms.options, &mut Some(srid))?;
            (request.measure, names) = (Measure::Roads(network), Some(keys));
        }
        request.find_frame(job.host, srid, Spread::Site)?;
        region = match names {
            Some(names) => stretches(job, request, &names)?,
            None => polygon(job, request)?,
        };
    }
    let empty = || match roads {
        Some(_) => MultiLineString(Vec::new()).into(),
        None => Polygon::new(LineString(Vec::new()), Vec::new()).into(),
    };
    Ok(Some((region.unwrap_or_else(empty), srid)))
}

/// The region in straight lines, if there is one.
fn polygon(job: &mut Job, request: Request) -> Result<Option<Geometry>> {
    let (frame, mut points) = (request.frame, request.demand.positions);
    let asked = request.terms.problem(frame.metric, Vec::new());
    frame.to_solver(job, &mut points)?;
    let size = points.len()
        * if frame.metric == Metric::Planar {
            1
        } else {
            GLOBE_WORK
        };
    let problem = request.terms.problem(frame.metric, points);
    let drawn = worker::run_sized(job, size, move |control| {
        occ_core::feasible_region(&problem, control)
    })?;
    let explain = |fault| messages::fault(fault, &asked, job.memory(), &|_| VERTEX.to_owned());
    let Some(Geometry::Polygon(mut region)) = drawn.map_err(explain)? else {
        return Ok(None);
    };
    let outline = Outline {
        site: &mut middle(&region),
        region: &mut region,
        is_cut: false,
    };
    frame.to_source(job, [outline].into_iter(), &Anchors::default())?;
    Ok(Some(region.into()))
}

/// The region on the request's roads, if there is one.
fn stretches(job: &mut Job, request: Request, names: &RoadNames) -> Result<Option<Geometry>> {
    let frame = request.frame;
    let name = |row| names.name(row).unwrap_or_else(|| VERTEX.to_owned());
    let lines = prepare(job, request)?.run(job, &name, occ_core::feasible_region)?;
    let mut shape = lines.map(Shape::from).unwrap_or_default();
    frame.points_to_source(job, shape.vertices_mut(), &Anchors::default())?;
    Ok((!shape.is_empty()).then(|| shape.into_typed(true)))
}

/// A point inside a region: the mean of its corners, taken from one of them to keep its digits.
fn middle(region: &Polygon) -> Coord {
    let corners = &region.exterior().0;
    let add = |sum: Coord, &corner: &Coord| sum + (corner - corners[0]);
    corners[0] + corners.iter().fold(Coord::zero(), add) / corners.len() as f64
}
