//! Chooses the frame for an SRID, from `spatial_ref_sys` and the `units` option.

use std::convert::Infallible;

use occ_core::Metric;
use occ_input::crs::{self, Crs, LonLat};
use serde::Deserialize;

use super::Frame;
use crate::pg::{self, Call, Postgis, Value};
use crate::report::{Code, Result, notice};

const WGS84: i32 = 4326;

/// Web Mercator, under its present code and its older ones.
pub(super) const WEB_MERCATOR: [i32; 5] = [3857, 3785, 900_913, 102_100, 102_113];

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

/// What one place in a query remembers from call to call.
#[derive(Clone, Copy)]
pub(super) struct Seen {
    pub units: Units,
    frame: Frame,
    /// Whether the notice about coordinates that look like lon/lat was given.
    pub looked_like_degrees: bool,
}

impl Frame {
    /// The frame for `srid`. A query that calls a function for each row looks it up, and gives
    /// any notice, only once.
    pub fn find(call: &Call, postgis: &Postgis, srid: i32, units: Units) -> Result<Self> {
        call.with_state(|seen: &mut Option<Seen>| match *seen {
            Some(seen) if (seen.units, seen.frame.srid) == (units, srid) => Ok(seen.frame),
            _ => {
                let frame = Self::look_up(postgis, srid, units)?;
                *seen = Some(Seen {
                    units,
                    frame,
                    looked_like_degrees: false,
                });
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
        let definition = Definition::of(postgis, srid);
        if crs::is_geocentric(&definition.srtext, &definition.proj4text) {
            return Err(Code::Invalid.error(
                format!("SRID {srid} is earth-centred, so its x and y are no map"),
                "Use ST_Transform(geom, 4326), on points that still have their z.",
            ));
        }
        match (definition.crs(), units) {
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
    let Crs::LonLat(system) = Definition::of(postgis, base?).crs() else {
        return None;
    };
    let stands_in = system.flattening == 0.0 && EARTH_RADII.contains(&system.semi_major);
    (!stands_in).then_some((base?, system))
}

/// A row of `spatial_ref_sys`.
#[derive(Default)]
struct Definition {
    srtext: String,
    proj4text: String,
    /// The name of an authority, and its code for this system.
    authority: Option<(String, i64)>,
}

impl Definition {
    /// That of `srid`, or of the system that it only refers to. An unknown SRID has an empty one.
    fn of(postgis: &Postgis, srid: i32) -> Self {
        match srid {
            0 => return Self::default(),
            WGS84 => return Self::wgs84(),
            _ => {}
        }
        let own = Self::rows(postgis, "srid", srid.into())
            .pop()
            .unwrap_or_default();
        let written = crs::reference(&own.srtext, &own.proj4text);
        let written = written.map(|(name, code)| (name.to_owned(), code.into()));
        let Some((name, code)) = written
            .or(own.authority.clone())
            .filter(|_| !own.is_spelt_out())
        else {
            return own;
        };
        if name.eq_ignore_ascii_case("EPSG") && code == i64::from(WGS84) {
            return Self::wgs84();
        }
        let is_same = |other: &Self| {
            other
                .authority
                .as_ref()
                .is_some_and(|other| other.0.eq_ignore_ascii_case(&name))
        };
        let mut others = Self::rows(postgis, "auth_srid", code).into_iter();
        others
            .find(|other| is_same(other) && other.is_spelt_out())
            .unwrap_or(own)
    }

    fn wgs84() -> Self {
        Self {
            proj4text: "+proj=longlat +datum=WGS84".to_owned(),
            ..Self::default()
        }
    }

    fn rows(postgis: &Postgis, column: &str, value: i64) -> Vec<Self> {
        let table = postgis.qualify("spatial_ref_sys");
        let sql = format!(
            "SELECT srtext, proj4text, auth_name, auth_srid FROM {table}
             WHERE {column} OPERATOR(pg_catalog.=) ({value}) ORDER BY srid"
        );
        let mut rows = Vec::new();
        let Ok(()) = pg::scan::<4, Infallible>(&sql, |[srtext, proj4text, name, code]| {
            let [srtext, proj4text] =
                [srtext, proj4text].map(|text| text.map(Value::to_text).unwrap_or_default());
            let authority = name.map(Value::to_text).zip(code.and_then(Value::as_whole));
            rows.push(Self {
                srtext,
                proj4text,
                authority,
            });
            Ok(())
        });
        rows
    }

    fn crs(&self) -> Crs {
        Crs::parse(&self.srtext, &self.proj4text)
    }

    fn is_spelt_out(&self) -> bool {
        !matches!(self.crs(), Crs::Other | Crs::UnknownSpheroid)
            || crs::is_geocentric(&self.srtext, &self.proj4text)
    }
}
