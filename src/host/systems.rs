//! Finds coordinate systems in `spatial_ref_sys`.

use std::convert::Infallible;

use occ_request::frame::{Crs, crs};

use crate::pg::{self, Call, Postgis, Value};

const WGS84: i32 = 4326;

/// The system with this SRID. A query that calls a function for each row looks up that system and
/// its base only once.
pub fn find(call: &Call, postgis: &Postgis, srid: i32) -> Option<Crs> {
    call.with_state(|recent: &mut Option<[(i32, Option<Crs>); 2]>| {
        let recent = recent.get_or_insert([(0, None); 2]);
        if let Some(&(_, crs)) = recent.iter().find(|(known, _)| *known == srid) {
            return crs;
        }
        *recent = [
            (srid, Definition::of(postgis, srid).map(|found| found.crs())),
            recent[0],
        ];
        recent[0].1
    })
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
    /// That of `srid`, or of the system that it only refers to.
    fn of(postgis: &Postgis, srid: i32) -> Option<Self> {
        if srid == WGS84 {
            return Some(Self::wgs84());
        }
        let own = Self::rows(postgis, "srid", srid.into()).pop()?;
        let written = crs::reference(&own.srtext, &own.proj4text);
        let written = written.map(|(name, code)| (name.to_owned(), code.into()));
        let Some((name, code)) = written
            .or(own.authority.clone())
            .filter(|_| !own.is_spelt_out())
        else {
            return Some(own);
        };
        if name.eq_ignore_ascii_case("EPSG") && code == i64::from(WGS84) {
            return Some(Self::wgs84());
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
            .or(Some(own))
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
        let Ok(()) = pg::scan::<4, Infallible>(&sql, |&[srtext, proj4text, name, code]| {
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
    }
}
