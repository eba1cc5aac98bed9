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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::Stretched;

    fn find(
        host: Stretched,
        srid: i32,
        radius: f64,
        points: &[(f64, f64)],
        spread: Spread,
    ) -> Result<Frame> {
        let points: Vec<_> = points.iter().copied().map(Coord::from).collect();
        Frame::find(
            &host,
            srid,
            (Units::Auto, radius),
            (&points, spread),
            [].into_iter(),
        )
    }

    #[test]
    fn a_map_is_a_plane_until_it_is_one_per_cent_off_in_some_direction() {
        for (east, north, is_plane) in [
            (1.009, 0.992, true),
            (1.012, 1.0, false),
            (1.0, 0.988, false),
        ] {
            let frame = find(
                Stretched(east, north),
                1,
                5.0,
                &[(900.0, 0.0)],
                Spread::Whole,
            );
            assert_eq!(
                frame.unwrap().metric == Metric::Planar,
                is_plane,
                "{east} {north}"
            );
        }
    }

    #[test]
    fn lon_lat_is_told_from_a_sketch() {
        let row = |(x, y), (dx, dy)| {
            Vec::from_iter((0..12).map(|i| (x + dx * f64::from(i), y + dy * f64::from(i))))
        };
        for (points, radius, spread, is_refused) in [
            (row((13.401, 52.5), (0.01, 0.0)), 0.002, Spread::Whole, true),
            (row((-9.14, 38.7), (3.1, 2.0)), 5e4, Spread::Whole, true),
            (row((-122.42, -37.8), (24.0, 8.0)), 5e5, Spread::Whole, true),
            (vec![(13.405, 52.52)], 500.0, Spread::Site, true),
            (row((0.123, 0.5), (7.0, 7.0)), 1e6, Spread::Whole, false),
            (row((13.0, 52.0), (0.5, 0.0)), 500.0, Spread::Whole, false),
            (
                row((60.123, 70.0), (0.8, 0.0)),
                3.0,
                Spread::Partition,
                false,
            ),
            (row((60.123, 70.0), (0.01, 0.0)), 3.0, Spread::Site, false),
        ] {
            let frame = find(Stretched(1.0, 1.0), 0, radius, &points, spread);
            assert_eq!(frame.is_err(), is_refused, "{:?}", points[0]);
        }
    }
}
