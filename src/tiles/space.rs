//! The SQL that locates and plans the objects.
//!
//! Tiles are cut in Cartesian coordinates whose unit is that of `r`. On the Earth those are three,
//! on a sphere, so that the antimeridian and the poles are places like any other. They only choose
//! what is planned together: `occ_cluster` measures for itself.

use occ_core::{Metric, SiteType};
use occ_request::Terms;
use occ_request::frame::{Frame, Units};
use serde_json::{Map, Value as Json};

use super::Order;
use super::site_types;
use super::sql;
use crate::pg::{self, Postgis};

/// The columns that hold the coordinates.
pub const AXES: [&str; 3] = ["x", "y", "z"];

/// Sums of weights may pass a capacity by this share, as they may in a plan.
const LOAD_TOLERANCE: f64 = 1e-9;

/// Expressions over the columns `geom`, `weight`, `hash` and `slot` of a work table.
pub struct Space<'o> {
    /// The types of site, from the cheapest.
    pub site_types: Vec<SiteType>,
    order: &'o Order,
    postgis: &'o Postgis,
    /// The option `units`, made explicit so that every tile is measured alike.
    units: &'static str,
    point: String,
    coordinates: Vec<String>,
}

impl<'o> Space<'o> {
    /// The space of objects that are measured in `frame`.
    pub fn new(postgis: &'o Postgis, order: &'o Order, frame: Frame) -> Self {
        let point = point(postgis, order);
        Self {
            site_types: site_types::of(&order.terms),
            order,
            postgis,
            units: match frame.metric {
                Metric::Planar => "coordinates",
                _ if order.terms.options.units == Units::Metres => "metres",
                _ => "ground",
            },
            coordinates: coordinates(postgis, frame, &point),
            point,
        }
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
    pub fn has_point(&self) -> String {
        has_point(self.postgis, &self.point)
    }

    /// The number of a row's site, in a plan for the rows with its value of `group`. It gets this
    /// many `times` the effort.
    pub fn cluster(&self, group: &str, times: f64) -> String {
        let Terms {
            radius, capacity, ..
        } = self.order.terms;
        let (given, mut options) = (&self.order.terms.options, self.order.options.clone());
        if let Some(effort) = given.effort.or(given.time_limit.is_none().then_some(1.0)) {
            options.insert("effort".to_owned(), (times * effort).min(f64::MAX).into());
        }
        format!(
            "{}({}, {}, {}, weight, {}) OVER (PARTITION BY {group}, slot ORDER BY hash)",
            pg::own_function("occ_cluster"),
            self.point,
            sql::float(radius),
            sql::float(capacity),
            self.with_units(options)
        )
    }

    /// A call of `occ_cluster` on other terms and with no other options. `geom` may be text.
    pub fn plain_cluster(&self, radius: &str, capacity: f64, weight: &str) -> String {
        format!(
            "{}(geom::{}, {radius}, {}, {weight}, {})",
            pg::own_function("occ_cluster"),
            self.postgis.qualify("geometry"),
            sql::float(capacity),
            self.with_units(Map::new())
        )
    }

    /// An aggregate over a site's objects: the cost of the cheapest type that serves them.
    pub fn site_cost(&self) -> String {
        let cost = |site_type: &SiteType| format!("'{:e}'::numeric", site_type.cost);
        let (dearest, cheaper) = self.site_types.split_last().expect("there is a type");
        (cheaper.iter().rev()).fold(cost(dearest), |otherwise, site_type| {
            let region = format!(
                "{}({}({}), {}, {})",
                pg::own_function("occ_region"),
                self.postgis.qualify("st_collect"),
                self.point,
                sql::float(site_type.radius),
                self.with_units(Map::new())
            );
            format!(
                "CASE WHEN sum(weight) <= {} AND {} THEN {} ELSE {otherwise} END",
                sql::float(site_type.capacity * (1.0 + LOAD_TOLERANCE)),
                has_point(self.postgis, &region),
                cost(site_type)
            )
        })
    }

    fn with_units(&self, mut options: Map<String, Json>) -> String {
        options.insert("units".to_owned(), self.units.into());
        sql::text(&Json::from(options).to_string())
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
