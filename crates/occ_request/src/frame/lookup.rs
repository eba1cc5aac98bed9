//! Chooses the frame for an SRID, from its definition, the data and the `units` option.

use geo::Coord;
use occ_core::Metric;

use super::crs::LonLat;
use super::{Crs, Frame, Spread, suspects};
use crate::Host;
use crate::report::{Code, Result};

/// The SRID of GPS.
const WGS84: i32 = 4326;

/// The radii, in metres, of the spheres that maps put in the Earth's place.
const EARTH_RADII: std::ops::Range<f64> = 6.35e6..6.39e6;

/// The unit of `r`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Units {
    /// As `Ground`, except on a map that is true to scale at the data, or with no SRID.
    #[default]
    Auto,
    /// Metres on the ground.
    Metres,
    /// On the ground: in a projection's own unit, and in metres for lon/lat.
    Ground,
    /// That of the coordinates, on a plane.
    Coordinates,
}

impl Frame {
    /// The frame for `points` in `srid`. `others` are the vertices of the call's other sources.
    pub fn find(
        host: &dyn Host,
        srid: i32,
        (units, radius): (Units, f64),
        (points, spread): (&[Coord], Spread),
        others: impl Iterator<Item = Coord>,
    ) -> Result<Self> {
        if units == Units::Coordinates {
            return Ok(Self::planar(srid));
        }
        let refuse = |cause: &str, hint: &str| {
            Err(Code::Invalid.error(format!("SRID {srid} {cause}"), hint))
        };
        let projection = match if srid == 0 {
            Some(Crs::Other)
        } else {
            host.crs(srid)
        } {
            Some(Crs::LonLat(system)) => return Ok(Self::on_spheroid(srid, None, system, 1.0)),
            Some(Crs::Projected { base, metres }) => Some((ground(host, base), metres)),
            Some(Crs::Other) if units == Units::Auto => None,
            Some(Crs::Other) => {
                return refuse(
                    "is neither lon/lat nor a known projection, so units cannot be on the ground",
                    "Give the points their SRID with ST_SetSRID, or leave out units to give r in \
                     the coordinates' unit.",
                );
            }
            Some(Crs::Geocentric) => {
                return refuse(
                    "is earth-centred, so its x and y are no map",
                    "Use ST_Transform(geom, 4326), on points that still have their z.",
                );
            }
            Some(Crs::UnknownSpheroid) => {
                return refuse(
                    "is lon/lat, but its definition does not give its spheroid",
                    "Fill in its srtext in spatial_ref_sys, or use ST_Transform(geom, 4326).",
                );
            }
            None => {
                return refuse(
                    "is not defined, so the unit of its coordinates is not known",
                    r#"Correct it with ST_SetSRID, or add it to spatial_ref_sys. To measure on a plane, in the coordinates' unit, pass the option "units": "coordinates"."#,
                );
            }
        };
        if units != Units::Ground {
            let all = points.iter().copied().chain(others);
            suspects::refuse_degrees(host, srid, all, radius, spread)?;
        }
        let Some(((base, system), metres)) = projection else {
            return Ok(Self::planar(srid));
        };
        let unit = if units == Units::Metres { 1.0 } else { metres };
        let frame = Self::on_spheroid(srid, Some(base), system, unit);
        match units == Units::Auto && frame.is_true_to_scale(host, points, metres) {
            true => Ok(Self::planar(srid)),
            false => Ok(frame),
        }
    }

    /// Straight lines, in the unit of the coordinates.
    pub fn planar(srid: i32) -> Self {
        Self {
            srid,
            metric: Metric::Planar,
            unproject: None,
            scale: 1.0,
        }
    }

    /// Geodesics, in a unit of this many `metres`.
    fn on_spheroid(srid: i32, unproject: Option<i32>, system: LonLat, metres: f64) -> Self {
        Self {
            srid,
            metric: Metric::Spheroid {
                semi_major: system.semi_major / metres,
                flattening: system.flattening,
            },
            unproject,
            scale: system.degrees,
        }
    }
}

/// A projection's own lon/lat system, unless it only stands in for the Earth with a sphere.
fn ground(host: &dyn Host, base: Option<i32>) -> (i32, LonLat) {
    let stands_in =
        |system: LonLat| system.flattening == 0.0 && EARTH_RADII.contains(&system.semi_major);
    match base.map(|base| (base, host.crs(base))) {
        Some((base, Some(Crs::LonLat(system)))) if !stands_in(system) => (base, system),
        _ => (WGS84, LonLat::WGS84),
    }
}
