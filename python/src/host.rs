//! What a request asks of its host, passed on to the caller's objects.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use geo::Coord;
use occ_request::frame::Crs;
use occ_request::geometry::{Shape, wkb};
use occ_request::host::{Progress, Relation};
use occ_request::read::Key;
use occ_request::{Code, Host, Result};
use pyo3::prelude::*;

use crate::call;
use crate::tables::Table;

/// How often Python hears of progress, and so how long Ctrl-C can go unseen.
const REPORT_EVERY: Duration = Duration::from_millis(100);

/// Rows between looks at the clock.
const ROWS_PER_LOOK: u32 = 1024;

/// The Python side of one call.
pub struct Caller {
    pub tables: BTreeMap<String, Table>,
    /// The objects' ids, ascending, unless they are integers.
    pub ids: RefCell<Option<Vec<Key>>>,
    pub warnings: RefCell<Vec<(String, String)>>,
    gis: Py<PyAny>,
    on_progress: Option<Py<PyAny>>,
    latest: Cell<Progress>,
    due: Cell<Instant>,
    rows: Cell<u32>,
}

impl Caller {
    pub fn new(
        tables: BTreeMap<String, Table>,
        gis: Py<PyAny>,
        on_progress: Option<Py<PyAny>>,
    ) -> Self {
        Self {
            tables,
            ids: RefCell::default(),
            warnings: RefCell::default(),
            gis,
            on_progress,
            latest: Cell::default(),
            due: Instant::now().into(),
            rows: Cell::default(),
        }
    }
}

impl Host for Caller {
    fn open(&self, argument: &'static str, text: &str) -> Result<Relation<'_>> {
        let table = self.tables.get(text).ok_or_else(|| {
            Code::NoTable.error(
                format!("{argument} has no table"),
                "Pass it among the tables.",
            )
        })?;
        table.relation(self, argument)
    }

    fn spellings(&self, text: &str) -> Vec<String> {
        vec![text.to_owned(), text.to_ascii_lowercase()]
    }

    fn id(&self, number: i64) -> Key {
        let ids = self.ids.borrow();
        (ids.as_ref()).map_or(Key::Whole(number), |ids| ids[number as usize].clone())
    }

    fn crs(&self, srid: i32) -> Option<Crs> {
        let text: Option<String> =
            call(|py| self.gis.call_method1(py, "wkt", (srid,))?.extract(py));
        text.map(|text| Crs::parse(&text, ""))
    }

    fn transform(
        &self,
        points: &mut [Coord],
        from: i32,
        to: i32,
    ) -> std::result::Result<(), String> {
        let numbers = points.iter().flat_map(|at| [at.x, at.y]);
        let bytes: Vec<u8> = numbers.flat_map(f64::to_ne_bytes).collect();
        let moved: Vec<u8> = call(|py| {
            self.gis
                .call_method1(py, "transform", (&bytes[..], from, to))?
                .extract(py)
        });
        if moved.len() != bytes.len() {
            return Err("the transformation lost points".to_owned());
        }
        for (at, pair) in points
            .iter_mut()
            .zip(moved.as_chunks().0.as_chunks::<2>().0)
        {
            *at = pair.map(|number| f64::from_ne_bytes(number) + 0.0).into();
        }
        Ok(())
    }

    fn point_on(&self, shape: &Shape) -> Option<Coord> {
        let shape = wkb::write(&shape.clone().into_typed(false), None);
        let point: Option<(f64, f64)> = call(|py| {
            self.gis
                .call_method1(py, "point_on_surface", (shape,))?
                .extract(py)
        });
        point.map(Coord::from)
    }

    fn check_cancel(&self) {
        self.rows.set((self.rows.get() + 1) % ROWS_PER_LOOK);
        if self.rows.get() == 0 {
            self.progress(self.latest.get());
        }
    }

    fn progress(&self, progress: Progress) {
        self.latest.set(progress);
        if Instant::now() < self.due.get() {
            return;
        }
        call(|py| {
            py.check_signals()?;
            let figures = (progress.phase, progress.sites, progress.lower_bound);
            self.on_progress
                .as_ref()
                .map(|report| report.call1(py, figures))
                .transpose()
        });
        self.due.set(Instant::now() + REPORT_EVERY);
    }

    fn warn(&self, message: &str, hint: &str) {
        self.warnings
            .borrow_mut()
            .push((message.to_owned(), hint.to_owned()));
    }
}
