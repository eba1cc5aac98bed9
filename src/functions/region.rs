//! `occ_region`: where one site reaches every vertex of a geometry.

use geo::{Coord, LineString, Polygon};
use occ_input::ewkb;

use super::arguments::{self, Arguments};
use super::{Outcome, options};
use crate::frame::{Frame, Outline};
use crate::pg::Postgis;
use crate::read::Shapes;
use crate::report::messages;
use crate::runtime::{Job, worker};

/// `occ_region`.
pub fn region(mut arguments: Arguments) -> Outcome {
    let job = &mut Job::start();
    let geometry = arguments.value();
    let radius = arguments::lone_radius(arguments.value())?;
    let units = arguments.options(options::MEASURING)?.units;
    let Some(geometry) = geometry else {
        return Ok(None);
    };
    let name = || "a vertex of points".to_owned();
    let postgis = Postgis::of(geometry.sql_type());
    let mut shapes = Shapes::new(geometry.sql_type(), None);
    let shape = shapes.shape(job, Some(geometry), &name)?;
    let mut points: Vec<_> = shape.iter().flat_map(|shape| shape.vertices()).collect();
    let srid = shapes.last_srid();

    let mut found = None;
    if !points.is_empty() {
        job.hold(points.len() * 2 * size_of::<Coord>(), "reading points")?;
        let frame = Frame::find(arguments.call, &postgis, srid, units)?;
        frame.to_solver(job, &postgis, &mut points)?;
        let drawn = worker::run_sized(job, points.len(), move |control| {
            occ_core::feasible_region(frame.metric, &points, radius, control)
        })?;
        found = drawn.map_err(|fault| messages::fault(fault, job.memory(), &|_| name()))?;
        if let Some(region) = &mut found {
            let outline = Outline {
                site: &mut middle(region),
                region,
                anchor: None,
            };
            frame.to_source(job, &postgis, [outline].into_iter())?;
        }
    }
    let region = found.unwrap_or_else(|| Polygon::new(LineString(Vec::new()), Vec::new()));
    let memory = arguments.call.memory();
    Ok(Some(postgis.geometry(memory, ewkb::polygon(&region, srid))))
}

/// A point inside a region: the mean of its corners, taken from one of them to keep its digits.
fn middle(region: &Polygon) -> Coord {
    let corners = &region.exterior().0;
    let add = |sum: Coord, &corner: &Coord| sum + (corner - corners[0]);
    corners[0] + corners.iter().fold(Coord::zero(), add) / corners.len() as f64
}
