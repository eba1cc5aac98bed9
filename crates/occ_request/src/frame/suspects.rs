//! Finds coordinates that are valid, but cannot be what was meant.

use geo::{Coord, Distance, Haversine, Point};

use super::Crs;
use crate::Host;
use crate::report::{Code, Error, Result, Sample, number};

/// No radius that is meant in degrees, or for a sketch that fits in their range, is this large.
const METRES: f64 = 100.0;

/// This many points show the extent of what they were taken from.
const MANY: usize = 10;

/// Points at 0, 0 are real if another lies within this many metres of them.
const NEAR_ZERO: f64 = 100e3;

/// How much of the data some points are. A part of a sketch is small and far from the origin, as
/// lon/lat is, so it takes more to suspect one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spread {
    /// All of it.
    Whole,
    /// Perhaps one partition.
    Partition,
    /// Perhaps the objects of one site.
    Site,
}

/// Refuses points on a plane that are lon/lat by all signs: they are in its range, have the digits
/// of a measurement, and either lie far from the origin for their extent or span the world.
pub(super) fn refuse_degrees(
    host: &dyn Host,
    srid: i32,
    points: impl Iterator<Item = Coord>,
    radius: f64,
    spread: Spread,
) -> Result<()> {
    let (mut low, mut high) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
    let (mut count, mut has_digits) = (0, false);
    for at in points.filter(|&at| at != Coord::zero()) {
        host.check_cancel();
        if !is_in_range(at) {
            return Ok(());
        }
        low = [low[0].min(at.x), low[1].min(at.y)];
        high = [high[0].max(at.x), high[1].max(at.y)];
        has_digits = has_digits || is_measured(at);
        count += 1;
    }
    let [width, height] = [0, 1].map(|axis| high[axis] - low[axis]);
    let [east, north] = [0, 1].map(|axis| low[axis].max(-high[axis]).max(0.0));
    // How many times their own extent they lie from the origin.
    let remoteness = east.hypot(north) / width.max(height);
    let is_many = count >= MANY;
    let is_world = low[0] < -60.0 && high[0] > 60.0 && width > 1.5 * height;
    let is_in_metres = radius >= METRES && remoteness > if is_many { 0.25 } else { 3.0 }
        || is_world && radius > width;
    let is_remote = match spread {
        Spread::Whole if is_many => remoteness > 3.0,
        Spread::Partition if !is_many => false,
        Spread::Whole | Spread::Partition => remoteness > 50.0 && remoteness.is_finite(),
        Spread::Site => false,
    };
    if !has_digits || !(is_in_metres || is_remote) {
        return Ok(());
    }
    Err(Code::Invalid.error(
        format!(
            "the coordinates look like lon/lat, but SRID {srid} does not say so: r = {} would be \
             in degrees, and not in metres",
            number(radius)
        ),
        r#"Label them with ST_SetSRID(geom, 4326), and give r in metres. If they do lie on a plane, pass the option "units": "coordinates"."#,
    ))
}

/// Refuses another source of a call on a plane if it is lon/lat by all signs, and the objects are
/// far from there.
pub fn refuse_stray_degrees(
    (srid, argument): (i32, &str),
    objects: &[Coord],
    vertices: impl Iterator<Item = Coord>,
) -> Result<()> {
    let mut has_digits = false;
    let mut vertices = vertices.inspect(|&at| has_digits |= is_measured(at));
    let is_far = |at: &Coord| at.x.abs().max(at.y.abs()) > NEAR_ZERO;
    let is_stray = vertices.all(is_in_range) && has_digits;
    if !is_stray || objects.is_empty() || !objects.iter().all(is_far) {
        return Ok(());
    }
    Err(Code::Invalid.error(
        format!("the coordinates of {argument} look like lon/lat, but they have the objects' SRID {srid}"),
        r#"Label them with ST_SetSRID(geom, 4326). Then bring them to the objects' SRID with ST_Transform. If they do lie there, pass the option "units": "coordinates"."#,
    ))
}

/// Whether a position could be lon/lat.
fn is_in_range(at: Coord) -> bool {
    (-180.0..=360.0).contains(&at.x) && at.y.abs() <= 90.0
}

/// Whether it has two decimals or more.
fn is_measured(at: Coord) -> bool {
    [at.x, at.y]
        .into_iter()
        .any(|value| (value * 10.0).round() / 10.0 != value)
}

/// Whether some of `points` lie at 0, 0, where a failed geocode puts them, and there are others, of
/// which none is within 100 km.
pub fn has_stray_zeros(
    host: &dyn Host,
    srid: i32,
    points: impl Iterator<Item = Coord> + Clone,
) -> bool {
    let points = points.inspect(|_| host.check_cancel());
    if srid == 0 || !points.clone().any(|at| at == Coord::zero()) {
        return false;
    }
    let crs = host.crs(srid);
    let metres = |at: Coord| match crs {
        Some(Crs::LonLat(system)) => {
            Haversine.distance(Point::new(0.0, 0.0), Point(at * system.degrees))
        }
        Some(Crs::Projected { metres, .. }) => at.x.hypot(at.y) * metres,
        _ => at.x.hypot(at.y),
    };
    let mut others = points.filter(|&at| at != Coord::zero()).peekable();
    others.peek().is_some() && others.all(|at| metres(at) > NEAR_ZERO)
}

/// The error that names them. `remedy` may add a way out.
pub fn refuse_zeros(zeros: &Sample, remedy: &str) -> Error {
    Code::Invalid.error(
        format!(
            "found {} at 0, 0, far from all others: {zeros}",
            zeros.counted("point")
        ),
        format!(
            "A failed geocode often gives that position. Correct such rows, or leave them out \
             with a query{remedy}."
        ),
    )
}
