//! The SQL that locates and plans the objects.
//!
//! Tiles are cut in Cartesian coordinates whose unit is that of `r`. On the Earth those are three,
//! on a sphere, so that the antimeridian and the poles are places like any other. They only choose
//! what is planned together: `occ_cluster` measures for itself.

use occ_core::Metric;

use super::Order;
use super::sql;
use super::workspace::set_local;
use crate::frame::Frame;
use crate::pg::{self, Call, Postgis};
use crate::report::Result;

/// The columns that hold the coordinates.
pub const AXES: [&str; 3] = ["x", "y", "z"];

/// Expressions over the columns `geom`, `weight`, `hash` and `slot` of a work table.
pub struct Space {
    /// The farthest that a site reaches.
    pub radius: f64,
    coordinates: Vec<String>,
    has_point: String,
    cluster: String,
}

impl Space {
    /// The space of objects in `srid`.
    pub fn find(call: &Call, postgis: &Postgis, order: &Order, srid: i32) -> Result<Self> {
        // The survey has given any notice about the units. Naming them keeps it from repeating.
        let level = set_local("client_min_messages", "error");
        let frame = Frame::find(call, postgis, srid, order.terms.options.units)?;
        set_local("client_min_messages", &level);
        let units = match frame.metric {
            Metric::Planar => "coordinates",
            _ => "metres",
        };
        let mut options = order.options.clone();
        options.insert("units".to_owned(), units.into());

        let point = point(postgis, order);
        Ok(Self {
            radius: order.terms.radius,
            coordinates: coordinates(postgis, frame, &point),
            has_point: has_point(postgis, &point),
            cluster: format!(
                "{}({point}, {}, {}, weight, {})",
                pg::own_function("occ_cluster"),
                sql::float(order.terms.radius),
                sql::float(order.terms.capacity),
                sql::text(&serde_json::Value::from(options).to_string()),
            ),
        })
    }

    /// The names of the coordinates.
    pub fn axes(&self) -> &[&'static str] {
        &AXES[..self.coordinates.len()]
    }

    /// A select list that computes them.
    pub fn coordinates(&self) -> String {
        let named = self.coordinates.iter().zip(AXES);
        let named: Vec<_> = (named.map(|(value, axis)| format!("{value} AS {axis}"))).collect();
        named.join(", ")
    }

    /// The condition that a row is an object, and is not skipped.
    pub fn has_point(&self) -> &str {
        &self.has_point
    }

    /// The number of a row's site, in a plan for the rows with its value of `group`.
    pub fn cluster(&self, group: &str) -> String {
        format!(
            "{} OVER (PARTITION BY {group}, slot ORDER BY hash)",
            self.cluster
        )
    }

    /// An aggregate over a site's objects: what the site costs.
    pub fn site_cost(&self) -> &str {
        "1"
    }
}

/// The column `geom` as a `geometry`.
pub fn point(postgis: &Postgis, order: &Order) -> String {
    match order.objects.spatial_type.is_geography() {
        true => format!("geom::{}", postgis.qualify("geometry")),
        false => "geom".to_owned(),
    }
}

/// The condition that `point` is neither NULL nor empty.
pub fn has_point(postgis: &Postgis, point: &str) -> String {
    format!("NOT {}({point})", postgis.qualify("st_isempty"))
}

fn coordinates(postgis: &Postgis, frame: Frame, point: &str) -> Vec<String> {
    let (unproject, degrees) = frame.conversion();
    let point = match unproject {
        Some(srid) => format!("{}({point}, {srid})", postgis.qualify("st_transform")),
        None => point.to_owned(),
    };
    // Unlike ST_X, these also take a multipoint or a shape.
    let [x, y] = ["st_xmin", "st_ymin"].map(|name| format!("{}({point})", postgis.qualify(name)));
    let Metric::Spheroid { semi_major, .. } = frame.metric else {
        return vec![x, y];
    };
    let [lon, lat] = [x, y].map(|angle| format!("{angle} * {}", sql::float(degrees.to_radians())));
    let radius = sql::float(semi_major);
    vec![
        format!("{radius} * cos({lat}) * cos({lon})"),
        format!("{radius} * cos({lat}) * sin({lon})"),
        format!("{radius} * sin({lat})"),
    ]
}
