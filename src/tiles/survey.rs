//! Copies the source, counts its objects and refuses bad rows.
//!
//! One scan sorts the rows into classes, within which all are good or all are bad in the same way.
//! `occ_summary` then reads a few rows of each class, so that the errors are exactly
//! those of the other functions, and name an object by its id.

use geo::Coord;
use occ_request::Result;
use occ_request::frame::{Frame, Spread};
use occ_request::read::{account_for_skipped, name_object};
use occ_request::report::{NAMED_ROWS, Sample};

use super::space::{has_point, point};
use super::sql::{self, whole};
use super::workspace::Workspace;
use super::{Order, Selection, site_types};
use crate::host::Server;
use crate::pg::{self, Value};

/// Where a coordinate's limits lie, on a plane or in lon/lat. A bucket holds its lower end.
const X_LIMITS: [f64; 4] = [-1e75, -180.0, 360_f64.next_up(), 1e75_f64.next_up()];
const Y_LIMITS: [f64; 4] = [-1e75, -90.0, 90_f64.next_up(), 1e75_f64.next_up()];

/// Each class is read through this many rows, so that a check sees how the points are spread.
const ROWS_PER_CLASS: usize = 16;

/// More rows than this share their hashes only if ids repeat, which these are enough to show.
const MOST_ROWS_READ: usize = 10_000;

/// What the scan found.
pub struct Survey {
    /// The rows that have a point.
    pub objects: usize,
    /// How they are measured.
    pub frame: Frame,
}

/// Makes a table of the source's rows, each with a `hash` of its id, and returns its name. The
/// hash samples the rows and breaks ties, whatever their order.
pub fn copy(workspace: &mut Workspace, objects: &Selection) -> String {
    let query = format!(
        "SELECT *, pg_catalog.hash_record_extended(ROW(object_id), 0) AS hash
         FROM ({}) AS objects (object_id, geom, weight)",
        objects.query
    );
    workspace.store("objects", &query, "hash")
}

impl Survey {
    /// Surveys the table that [`copy`] made, and raises the error for any bad row.
    pub fn of(server: &Server, objects: &str, order: &Order) -> Result<Self> {
        let postgis = server.postgis();
        let point = point(postgis, order);
        let has_point = has_point(postgis, &point);
        let of_point = |function: &str| format!("{}({point})", postgis.qualify(function));
        let bucket = |value: &str, limits: &[f64]| {
            let limits: Vec<_> = limits.iter().map(|&limit| sql::float(limit)).collect();
            format!("width_bucket({value}, ARRAY[{}])", limits.join(", "))
        };
        let heaviest = site_types::greatest(&site_types::of(&order.terms), |site_type| {
            site_type.capacity
        });
        let (x, y) = (of_point("st_xmin"), of_point("st_ymin"));
        let classes = format!(
            "SELECT CASE WHEN {has_point} THEN {srid} END, count(*), min(hash),
                    bool_or({x} = 0 AND {y} = 0)::int4
             FROM {objects}
             GROUP BY 1, object_id IS NULL, {vertices} = 1, {x_class}, {y_class}, {weight},
                      {x} = 0 AND {y} = 0, abs(hash % {ROWS_PER_CLASS})",
            srid = of_point("st_srid"),
            vertices = of_point("st_npoints"),
            x_class = bucket(&x, &X_LIMITS),
            y_class = bucket(&y, &Y_LIMITS),
            weight = bucket("weight", &[0.0, heaviest.min(1e100).next_up()]),
        );
        let (mut count, mut skipped, mut srid) = (0, 0, 0);
        let (mut hashes, mut has_zeros) = (Vec::new(), false);
        pg::fetch(&classes, |[own_srid, rows, hash, zeros]| {
            let Some(own_srid) = own_srid.and_then(Value::as_whole) else {
                return skipped += whole(rows) as usize;
            };
            srid = own_srid as i32;
            count += whole(rows) as usize;
            has_zeros |= whole(zeros) == 1;
            hashes.push(whole(hash));
        });
        // The outermost rows show a map's scale, and the innermost whether 0, 0 is a real place.
        let mut orders = vec![format!("{x}, {y}"), format!("{y}, {x}")];
        orders.extend([format!("{x} DESC, {y}"), format!("{y} DESC, {x}")]);
        orders.extend(has_zeros.then(|| format!("nullif(greatest(abs({x}), abs({y})), 0)")));
        for order in orders {
            let first = format!(
                "SELECT hash FROM {objects} WHERE {has_point} ORDER BY {order}, hash LIMIT 1"
            );
            pg::fetch(&first, |[hash]| hashes.push(whole(hash)));
        }
        let repeated = format!(
            "SELECT hash FROM {objects} WHERE {has_point}
             GROUP BY hash, object_id HAVING count(*) > 1 ORDER BY hash LIMIT 1"
        );
        pg::fetch(&repeated, |[hash]| hashes.push(whole(hash)));

        let rows = format!(
            "SELECT object_id, geom, weight FROM {objects}
             WHERE hash = ANY {} AND {has_point} LIMIT {MOST_ROWS_READ}",
            sql::array(hashes)
        );
        read_as_others_do(&rows, order);
        let sample = sample_skipped(objects, &has_point, skipped);
        account_for_skipped(server, &sample, count > 0, "geom_column")?;

        let mut points = Vec::new();
        pg::fetch(&format!("SELECT {x}, {y} FROM ({rows}) sample"), |at| {
            points.push(Coord::from(
                at.map(|axis| axis.map_or(0.0, Value::as_float)),
            ));
        });
        let (terms, points) = (&order.terms, (&points[..], Spread::Whole));
        let frame = match count {
            0 => Frame::planar(0),
            _ => Frame::find(
                server,
                srid,
                (terms.options.units, terms.radius),
                points,
                [].into_iter(),
            )?,
        };
        Ok(Self {
            objects: count,
            frame,
        })
    }
}

fn read_as_others_do(rows: &str, order: &Order) {
    let mut options = order.options.clone();
    options.insert("effort".to_owned(), 0.into());
    pg::execute(&format!(
        "SELECT {}({}, {}, {}, 'object_id', {}, options => {})",
        pg::own_function("occ_summary"),
        sql::text(rows),
        sql::float(order.terms.radius),
        sql::float(order.terms.capacity),
        if order.objects.is_weighted {
            "'weight'"
        } else {
            "NULL"
        },
        sql::text(&serde_json::Value::from(options).to_string()),
    ));
}

fn sample_skipped(objects: &str, has_point: &str, count: usize) -> Sample {
    let query = format!(
        "SELECT object_id FROM {objects} WHERE ({has_point}) IS NOT TRUE
         ORDER BY 1 LIMIT {NAMED_ROWS}"
    );
    let mut skipped = Sample::default();
    if count > 0 {
        pg::fetch(&query, |[id]| {
            skipped.add(|| name_object(id.map(Value::to_text)))
        });
    }
    (skipped.count()..count).for_each(|_| skipped.add(String::new));
    skipped
}
