//! Copies the source, counts its objects and refuses bad rows.
//!
//! One scan sorts the rows into classes, within which all are good or all are bad in the same way.
//! `occ_summary` then reads a few rows of each class, so that the errors and notices are exactly
//! those of the other functions, and name an object by its id.

use super::space::{has_point, point};
use super::sql::{self, whole};
use super::workspace::Workspace;
use super::{Order, site_types};
use crate::pg::{self, Postgis, Value};
use crate::read::{self, Selection};
use crate::report::{NAMED_ROWS, Sample};

/// Where a coordinate's limits lie, on a plane or in lon/lat. A bucket holds its lower end.
const X_LIMITS: [f64; 4] = [-1e75, -180.0, 360_f64.next_up(), 1e75_f64.next_up()];
const Y_LIMITS: [f64; 4] = [-1e75, -90.0, 90_f64.next_up(), 1e75_f64.next_up()];

/// Each class is read through this many rows, so that a notice sees how the points are spread.
const ROWS_PER_CLASS: usize = 8;

/// More rows than this share their hashes only if ids repeat, which these are enough to show.
const MOST_ROWS_READ: usize = 10_000;

/// What the scan found.
pub struct Survey {
    /// The rows that have a point.
    pub objects: usize,
    /// Their SRID, or 0 if there are none.
    pub srid: i32,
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
    pub fn of(objects: &str, order: &Order, postgis: &Postgis) -> Self {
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
        let classes = format!(
            "SELECT CASE WHEN {has_point} THEN {srid} END, count(*), min(hash) FROM {objects}
             GROUP BY 1, object_id IS NULL, {vertices} = 1, {x}, {y}, {weight},
                      abs(hash % {ROWS_PER_CLASS})",
            srid = of_point("st_srid"),
            vertices = of_point("st_npoints"),
            x = bucket(&of_point("st_xmin"), &X_LIMITS),
            y = bucket(&of_point("st_ymin"), &Y_LIMITS),
            weight = bucket("weight", &[0.0, heaviest.min(1e100).next_up()]),
        );
        let (mut survey, mut skipped, mut hashes) = (
            Self {
                objects: 0,
                srid: 0,
            },
            0,
            Vec::new(),
        );
        pg::fetch(&classes, |[srid, rows, hash]| {
            let Some(srid) = srid.and_then(Value::as_whole) else {
                return skipped += whole(rows);
            };
            survey.srid = srid as i32;
            survey.objects += whole(rows) as usize;
            hashes.push(whole(hash));
        });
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
        if skipped > 0 {
            warn_of_skipped(objects, &has_point, skipped as usize);
        }
        survey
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

fn warn_of_skipped(objects: &str, has_point: &str, count: usize) {
    let query = format!(
        "SELECT object_id FROM {objects} WHERE ({has_point}) IS NOT TRUE
         ORDER BY 1 LIMIT {NAMED_ROWS}"
    );
    let mut skipped = Sample::default();
    pg::fetch(&query, |[id]| skipped.add(|| read::name_object(id)));
    (skipped.count()..count).for_each(|_| skipped.add(String::new));
    read::warn_of_skipped(&skipped, "geom_column");
}
