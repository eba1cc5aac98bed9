//! A plan as Python's lists and dictionaries.

use geo::Point;
use occ_request::Job;
use occ_request::functions::Planned;
use occ_request::geometry::wkb;
use occ_request::output::{ObjectRow, SiteRow};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyString};

use crate::host::Caller;
use crate::{OBJECTS, raise};

/// A dictionary of lists, for the rows that `$feed` gives to `$each`.
macro_rules! columns {
    ($py:ident, |$each:ident| $feed:expr, |$row:ident: $type:ty| $($name:ident: $value:expr,)*) => {{
        $(let mut $name = Vec::new();)*
        let $each = |$row: $type| { $($name.push($value);)* };
        $feed;
        let columns = PyDict::new($py);
        $(columns.set_item(stringify!($name), $name)?;)*
        columns
    }};
}

/// The dictionary `Result`.
pub fn build(py: Python, job: &mut Job, caller: &Caller, planned: &Planned) -> PyResult<Py<PyAny>> {
    let loads = py.import("json")?.getattr("loads")?;
    let row_of = |&object: &u32| planned.rows()[object as usize];
    let sites = columns!(py, |each| planned.sites(job.host).for_each(each), |row: SiteRow|
        site_id: row.site.id,
        feasible_region: wkb::write(&row.region, None),
        object_rows: Vec::from_iter(row.site.objects.iter().map(row_of)),
        site: wkb::write(&Point(row.site.position).into(), None),
        load: row.site.load,
        max_distance: row.site.max_distance,
        lower_bound: row.summary.lower_bound,
        is_optimal: row.summary.is_optimal,
        is_existing: row.is_existing,
        origin_id: row.origin_id.map(str::to_owned),
        origin_row: row.origin_row,
        object_weights: row.site.weights.clone(),
        details: row.details().to_string(),
    );
    let objects = columns!(py, |each| planned.for_each_object(job, each).map_err(raise)?, |object: ObjectRow|
        row: object.row,
        site_id: object.site_id,
        status: PyString::intern(py, object.status),
        weight: object.weight,
        distance: object.distance,
        line: object.line.as_ref().map(|line| PyBytes::new(py, &wkb::write(line, None))),
        details: object.details.as_object().is_some_and(|keys| !keys.is_empty()).then(|| object.details.to_string()),
    );
    let texts: Vec<String> = sites.as_any().get_item("details")?.extract()?;
    sites.set_item("details", loads.call1((format!("[{}]", texts.join(",")),))?)?;
    let id_column = caller.tables[OBJECTS].columns.get(planned.id_column());
    let result = PyDict::new(py);
    result.set_item("sites", sites)?;
    result.set_item("objects", objects)?;
    result.set_item("summary", loads.call1((planned.summary().to_string(),))?)?;
    result.set_item("id_column", id_column.map(|(name, _)| name))?;
    result.set_item("warnings", caller.warnings.take())?;
    Ok(result.into_any().unbind())
}
