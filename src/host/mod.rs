//! PostgreSQL and PostGIS, as the host of a request.

mod cells;
mod ids;
mod names;
pub mod settings;
mod sources;
mod systems;
mod views;

use std::cell::{Cell, OnceCell, RefCell};
use std::time::{Duration, Instant};

use geo::Coord;
use occ_request::frame::Crs;
use occ_request::geometry::Shape;
use occ_request::host::{Progress, Relation};
use occ_request::read::Key;
use occ_request::{Host, Job, Result};
use pgrx::PgLogLevel::{DEBUG1, DEBUG2, WARNING};

use crate::pg::{self, Call, Postgis, Type};

pub use cells::Field;
pub use ids::{Ids, KeyType};
pub use names::table_name;
pub use sources::Stored;

const REPORT_EVERY: Duration = Duration::from_secs(1);

/// The server, during one call.
pub struct Server<'c> {
    call: &'c Call<'c>,
    key_type: KeyType,
    ids: RefCell<Ids>,
    /// Known once a spatial type has been met.
    postgis: OnceCell<Postgis>,
    /// Set while a materialized view is being filled, once a source is named.
    view: OnceCell<Option<views::ViewPath>>,
    started: Instant,
    /// The phase, and when progress was last reported.
    reported: Cell<(&'static str, Instant)>,
}

impl<'c> Server<'c> {
    /// The host of `call`, which wants the objects' ids in this type.
    pub fn new(call: &'c Call<'c>, key_type: KeyType) -> Self {
        let started = Instant::now();
        Self {
            call,
            key_type,
            ids: RefCell::new(Ids::Integers(Type::INT8)),
            postgis: OnceCell::new(),
            view: OnceCell::new(),
            started,
            reported: Cell::new(("", started)),
        }
    }

    /// Starts the call's work, under the settings.
    pub fn job(&self) -> Job<'_> {
        Job::start(self, settings::limits())
    }

    /// Finds PostGIS from one of its types. Call it outside any scratch memory.
    pub fn meet(&self, spatial: Type) {
        self.postgis.get_or_init(|| Postgis::of(spatial));
    }

    /// The installed PostGIS.
    pub fn postgis(&self) -> &Postgis {
        self.postgis.get().expect("a spatial type has been met")
    }

    /// The objects' ids.
    pub fn ids(&self) -> std::cell::Ref<'_, Ids> {
        self.ids.borrow()
    }

    /// Reports the start of a phase that has no figures.
    pub fn begin(&self, phase: &'static str) {
        self.progress(Progress {
            phase,
            ..Progress::default()
        });
    }
}

impl Host for Server<'_> {
    fn open(&self, argument: &'static str, text: &str) -> Result<Relation<'_>> {
        Stored::open(self, argument, text).map(|(relation, _)| relation)
    }

    fn spellings(&self, text: &str) -> Vec<String> {
        names::spellings(text)
    }

    fn id(&self, number: i64) -> Key {
        self.ids().key(number)
    }

    fn crs(&self, srid: i32) -> Option<Crs> {
        systems::find(self.call, self.postgis(), srid)
    }

    fn transform(
        &self,
        points: &mut [Coord],
        from: i32,
        to: i32,
    ) -> std::result::Result<(), String> {
        self.postgis().transform(points, from, to)
    }

    fn point_on(&self, shape: &Shape) -> Option<Coord> {
        self.postgis().point_on(shape)
    }

    fn check_cancel(&self) {
        pg::check_for_interrupts();
    }

    /// Reports the start of each phase at DEBUG2, and progress once a second at DEBUG1.
    fn progress(&self, progress: Progress) {
        let (phase, now) = (progress.phase, Instant::now());
        let (last_phase, mut last) = self.reported.get();
        if phase != last_phase {
            pg::send(DEBUG2, &format!("occ_ext: starting phase {phase}"), None);
        }
        if now >= last + REPORT_EVERY {
            last = now;
            let figures = [
                progress.rows.map(|rows| format!(", {rows} rows")),
                progress.sites.map(|sites| format!(", {sites} sites")),
                progress
                    .lower_bound
                    .map(|bound| format!(", lower bound {bound}")),
            ];
            let figures: String = figures.into_iter().flatten().collect();
            let seconds = (now - self.started).as_secs();
            pg::send(
                DEBUG1,
                &format!("occ_ext: {seconds} s, phase {phase}{figures}"),
                None,
            );
        }
        self.reported.set((phase, last));
    }

    fn warn(&self, message: &str, hint: &str) {
        pg::send(WARNING, message, Some(hint));
    }
}
