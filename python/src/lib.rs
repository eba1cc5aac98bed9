//! The module `occ_plan._native`: Python as a thin host of `occ_request`.
//!
//! `occ_plan/_native.pyi` describes it. The GIL is held only to call back, and to build the result.

#![forbid(unsafe_code)]

mod host;
mod result;
mod tables;

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use occ_request::functions::{Arguments, Planned, RowFor};
use occ_request::options::{DECLARED, Scope};
use occ_request::runtime::Limits;
use occ_request::{Code, Job};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use serde_json::{Map, Value as Json};

use host::Caller;
use tables::Table;

/// The key of the objects' table.
const OBJECTS: &str = "objects";

pyo3::create_exception!(
    occ_plan,
    Error,
    PyException,
    "A request that cannot be planned."
);

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    let options = DECLARED
        .iter()
        .filter(|option| option.applies_to(Scope::Planning));
    let options = options.map(|option| (option.name, option.kind, option.description));
    module.add("OPTIONS", Vec::from_iter(options))?;
    module.add("Error", module.py().get_type::<Error>())?;
    module.add_function(wrap_pyfunction!(plan, module)?)
}

/// Plans, with the GIL released.
#[pyfunction]
#[pyo3(signature = (
    tables, gis, *, r, k, id_column=None, weight_column=None, max_sites=None, coverage=None,
    options="{}", max_threads=None, max_memory=None, progress=None
))]
#[allow(clippy::too_many_arguments, reason = "they are Python's keywords")]
fn plan(
    py: Python,
    tables: BTreeMap<String, Table>,
    gis: Py<PyAny>,
    r: f64,
    k: f64,
    id_column: Option<String>,
    weight_column: Option<String>,
    max_sites: Option<i64>,
    coverage: Option<f64>,
    options: &str,
    max_threads: Option<usize>,
    max_memory: Option<usize>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Py<PyAny>> {
    let named = |key: &str| tables.contains_key(key).then(|| key.to_owned());
    let arguments = Arguments {
        geom_column: OBJECTS.to_owned(),
        r,
        k,
        id_column,
        weight_column,
        existing: named("existing"),
        candidates: named("candidates"),
        max_sites,
        coverage,
        options: Some(with_sources(options, &tables).map_err(raise)?),
    };
    let limits = Limits {
        threads: max_threads.unwrap_or_else(Limits::default_threads),
        memory: max_memory.unwrap_or_else(Limits::default_memory),
        memory_setting: "max_memory",
        is_ceiling: false,
        cache_size: 0,
        role: 0,
    };
    let run = move || {
        let caller = Caller::new(tables, gis, progress);
        let job = &mut Job::start(&caller, limits);
        let planned = Planned::new(job, &arguments, RowFor::Both).map_err(raise)?;
        Python::attach(|py| result::build(py, job, &caller, &planned))
    };
    py.detach(|| catch_unwind(AssertUnwindSafe(run)))
        .unwrap_or_else(|cause| match cause.downcast::<PyErr>() {
            Ok(raised) => Err(*raised),
            Err(panic) => resume_unwind(panic),
        })
}

/// The options, with each of `tables` that is no argument named under its own key.
fn with_sources(options: &str, tables: &BTreeMap<String, Table>) -> occ_request::Result<String> {
    let mut options: Map<_, _> = serde_json::from_str(options).map_err(|cause| {
        let hint = r#"A number must be finite. For no limit, write "Infinity"."#;
        Code::Invalid.error(format!("options must be a JSON object: {cause}"), hint)
    })?;
    let keys = tables
        .keys()
        .filter(|key| ![OBJECTS, "existing", "candidates"].contains(&key.as_str()));
    options.extend(keys.map(|key| (key.clone(), key.clone().into())));
    Ok(Json::from(options).to_string())
}

fn raise(error: occ_request::Error) -> PyErr {
    Python::attach(|py| {
        let raised = Error::new_err(error.message);
        let set = |name, text: &str| raised.value(py).setattr(name, text);
        let outcome = set("sqlstate", error.code.sqlstate()).and(set("hint", &error.hint));
        outcome.err().unwrap_or(raised)
    })
}

/// Calls Python. An exception unwinds to [`plan`], which raises it.
fn call<T>(work: impl FnOnce(Python) -> PyResult<T>) -> T {
    Python::attach(work).unwrap_or_else(|raised| resume_unwind(Box::new(raised)))
}
