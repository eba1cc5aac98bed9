//! Chooses the frame for an SRID, from `spatial_ref_sys` and the `units` option.

use std::convert::Infallible;

use occ_core::Metric;
use occ_input::crs::{Crs, LonLat};
use serde::Deserialize;

use super::Frame;
use crate::pg::{self, Call, Postgis, Value};
use crate::report::{Code, Result, notice};

const WGS84: i32 = 4326;

/// Web Mercator, under its present code and its older ones.
const WEB_MERCATOR: [i32; 5] = [3857, 3785, 900_913, 102_100, 102_113];

/// The radii, in metres, of the spheres that maps put in the Earth's place.
const EARTH_RADII: std::ops::Range<f64> = 6.35e6..6.39e6;

/// The unit of `r`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Units {
    /// Metres in lon/lat, and otherwise that of the coordinates.
    #[default]
    Auto,
    /// Metres on the ground.
    #[serde(alias = "meters")]
    Metres,
    /// That of the coordinates, on a plane.
    Coordinates,
}

impl Frame {
    /// The frame for `srid`. A query that calls a function for each row looks it up, and gives
    /// any notice, only once.
    pub fn find(call: &Call, postgis: &Postgis, srid: i32, units: Units) -> Result<Self> {
        call.with_state(|last: &mut Option<(Units, Self)>| match *last {
            Some((known, frame)) if (known, frame.srid) == (units, srid) => Ok(frame),
            _ => {
                let frame = Self::look_up(postgis, srid, units)?;
                *last = Some((units, frame));
                Ok(frame)
            }
        })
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

    fn on_spheroid(srid: i32, unproject: Option<i32>, system: LonLat) -> Self {
        Self {
            srid,
            metric: Metric::Spheroid {
                semi_major: system.semi_major,
                flattening: system.flattening,
            },
            unproject,
            scale: system.degrees,
        }
    }

    fn look_up(postgis: &Postgis, srid: i32, units: Units) -> Result<Self> {
        if units == Units::Coordinates {
            return Ok(Self::planar(srid));
        }
        match (definition(postgis, srid), units) {
            (Crs::LonLat(system), _) => Ok(Self::on_spheroid(srid, None, system)),
            (Crs::UnknownSpheroid, _) => Err(Code::Invalid.error(
                format!("SRID {srid} is lon/lat, but spatial_ref_sys does not give its spheroid"),
                "Fill in its srtext, or use ST_Transform(geom, 4326).",
            )),
            (Crs::Projected { base }, Units::Metres) => {
                let (base, system) = ground(postgis, base).unwrap_or((WGS84, LonLat::WGS84));
                Ok(Self::on_spheroid(srid, Some(base), system))
            }
            (Crs::Other, Units::Metres) => Err(Code::Invalid.error(
                format!(
                    "units is \"metres\", but SRID {srid} is neither lon/lat nor a known projection"
                ),
                "Give the points their SRID with ST_SetSRID, or leave out units to give r in the \
                 coordinates' unit.",
            )),
            _ => {
                if WEB_MERCATOR.contains(&srid) {
                    notice(
                        &format!(
                            "r is in the units of Web Mercator (SRID {srid}), which are metres \
                             only at the equator"
                        ),
                        r#"For metres on the ground, pass options => '{"units": "metres"}'."#,
                    );
                }
                Ok(Self::planar(srid))
            }
        }
    }
}

/// A projection's own lon/lat system, unless it only stands in for the Earth with a sphere.
fn ground(postgis: &Postgis, base: Option<i32>) -> Option<(i32, LonLat)> {
    let Crs::LonLat(system) = definition(postgis, base?) else {
        return None;
    };
    let stands_in = system.flattening == 0.0 && EARTH_RADII.contains(&system.semi_major);
    (!stands_in).then_some((base?, system))
}

fn definition(postgis: &Postgis, srid: i32) -> Crs {
    match srid {
        0 => return Crs::Other,
        WGS84 => return Crs::LonLat(LonLat::WGS84),
        _ => {}
    }
    let table = postgis.qualify("spatial_ref_sys");
    let sql =
        format!("SELECT srtext, proj4text FROM {table} WHERE srid OPERATOR(pg_catalog.=) {srid}");
    let mut crs = Crs::Other;
    let Ok(()) = pg::scan::<2, Infallible>(&sql, |row| {
        let [srtext, proj4text] = row.map(|text| text.map(Value::to_text).unwrap_or_default());
        crs = Crs::parse(&srtext, &proj4text);
        Ok(())
    });
    crs
}
