//! Points out coordinates that are valid, but probably not what was meant.

use geo::Coord;
use occ_core::Metric;

use super::lookup::{Seen, WEB_MERCATOR};
use super::{Frame, Units};
use crate::pg::{self, Call};
use crate::report::{Sample, notice, number, warn};

/// Points between looks for a cancel.
const CHUNK: usize = 1 << 16;

/// The metres in a degree of the equator.
const DEGREE: f64 = 111_320.0;

/// A radius in metres, taken for degrees, reaches across at least this share of the points' extent.
const SHARE_OF_EXTENT: f64 = 0.25;

impl Frame {
    /// Gives a notice, once in a query, if points on a plane look like lon/lat with `radius` in
    /// metres. The option `units` silences it.
    pub fn notice_degrees(self, call: &Call, points: &[Coord], radius: f64) {
        if self.metric != Metric::Planar {
            return;
        }
        call.with_state(|seen: &mut Option<Seen>| {
            let Some(seen) = seen.as_mut().filter(|seen| seen.units == Units::Auto) else {
                return;
            };
            if seen.looked_like_degrees || !look_like_degrees(points, radius) {
                return;
            }
            seen.looked_like_degrees = true;
            notice(
                &format!(
                    "the coordinates look like lon/lat, but SRID {} does not say so: r = {} is in \
                     their unit, and not in metres",
                    self.srid,
                    number(radius)
                ),
                r#"For metres, label them with ST_SetSRID(geom, 4326). To silence this, pass options => '{"units": "coordinates"}'."#,
            );
        });
    }

    /// Warns of the points that lie at 0, 0 in the Gulf of Guinea, where a failed
    /// geocode puts them, unless others lie within a degree of it or none lies elsewhere.
    pub fn warn_of_zeros(
        self,
        points: impl Iterator<Item = Option<Coord>>,
        name: impl Fn(usize) -> String,
    ) {
        let degree = match WEB_MERCATOR.contains(&self.srid) {
            true => DEGREE,
            false if self.metric != Metric::Planar && self.unproject.is_none() => 1.0,
            false => return,
        };
        let (mut zeros, mut has_others) = (Sample::default(), false);
        for (row, at) in points.enumerate() {
            pg::check_for_interrupts();
            let Some(at) = at else { continue };
            match at.x.abs().max(at.y.abs()) {
                0.0 => zeros.add(|| name(row)),
                near if near < degree => return,
                _ => has_others = true,
            }
        }
        if has_others && zeros.count() > 0 {
            warn(
                &format!(
                    "found {} at 0, 0, far from all others: {zeros}",
                    zeros.counted("point")
                ),
                "A failed geocode often gives that position. Correct such rows, or leave them out with a query.",
            );
        }
    }
}

fn look_like_degrees(points: &[Coord], radius: f64) -> bool {
    // Measured positions have more digits than those of a sketch.
    let is_measured = |value: f64| (value * 10.0).round() / 10.0 != value;
    let (mut low, mut high, mut has_digits) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2], false);
    for chunk in points.chunks(CHUNK) {
        pg::check_for_interrupts();
        for at in chunk {
            if !(-180.0..=360.0).contains(&at.x) || at.y.abs() > 90.0 {
                return false;
            }
            (low, high) = (
                [low[0].min(at.x), low[1].min(at.y)],
                [high[0].max(at.x), high[1].max(at.y)],
            );
            has_digits |= is_measured(at.x) || is_measured(at.y);
        }
    }
    let extent = (high[0] - low[0]).max(high[1] - low[1]);
    has_digits && radius >= (SHARE_OF_EXTENT * extent).max(1.0)
}
