//! What `occ_query`, `occ_plan` and `occ_summary` share: all but the writing.

use std::rc::Rc;

use occ_core::{Origin, Plan, Row};

use super::arguments::{self, Arguments};
use super::options;
use crate::frame::Frame;
use crate::pg::Postgis;
use crate::read::{KeyType, Keys, Objects, Places, Purpose, Source};
use crate::report::Result;
use crate::run::{Keep, Request, Slot, Terms, solve};
use crate::runtime::{Bulky, Job};

/// The keys of all the rows that a plan numbers.
pub struct Names {
    /// The objects' ids.
    pub objects: Keys,
    existing: Vec<Option<String>>,
    candidates: Vec<Option<String>>,
}

impl Names {
    /// The key of what a site stands on.
    pub fn origin(&self, origin: Origin) -> Option<&str> {
        match origin {
            Origin::Existing(index) => self.existing[index].as_deref(),
            Origin::Candidate(index) => self.candidates[index].as_deref(),
            _ => None,
        }
    }

    fn row(&self, row: Row) -> String {
        match row {
            Row::Object(index) => format!("object {}", self.objects.label(index)),
            Row::Existing(index) => Purpose::Existing.name(self.existing[index].as_deref()),
            Row::Candidate(index) => Purpose::Candidates.name(self.candidates[index].as_deref()),
            _ => "a row".to_owned(),
        }
    }
}

/// A plan, with what it takes to write it.
pub struct Planned {
    /// The plan, in the source's coordinates.
    pub plan: Rc<Bulky<Plan>>,
    /// The keys of its rows.
    pub names: Names,
    /// The source's SRID.
    pub srid: i32,
    /// The objects' rows that had no geometry.
    pub skipped: usize,
    /// The installed PostGIS.
    pub postgis: Postgis,
}

impl Planned {
    /// Reads the call's data and plans for it.
    pub fn new(job: &mut Job, mut arguments: Arguments, key_type: KeyType) -> Result<Self> {
        let geom_column = arguments.geom_column()?;
        let radius = arguments::radius(arguments.value())?;
        let capacity = arguments::capacity(arguments.value())?;
        let [id_column, weight_column, existing, candidates] = [(); 4].map(|()| arguments.text());
        let terms = Terms {
            radius,
            capacity,
            goal: arguments.goal()?,
            options: arguments.options(options::PLANNING)?,
        };
        terms.validate(weight_column.is_some())?;

        let source = Source::find("geom_column", &geom_column)?;
        let postgis = Postgis::of(source.spatial_type());
        let (id_column, weight_column) = (id_column.as_deref(), weight_column.as_deref());
        let objects = Objects::read(job, &source, key_type, id_column, weight_column)?;
        let mut srid = objects.srid;
        let mut read = |purpose, text: Option<String>| {
            let places = text.map(|text| Places::read(job, purpose, &text, &mut srid));
            places.transpose()
        };
        let existing = read(Purpose::Existing, existing)?.unwrap_or_default();
        let candidates = read(Purpose::Candidates, candidates)?;
        let frame = match srid {
            Some(srid) => Frame::find(arguments.call, &postgis, srid, terms.options.units)?,
            None => Frame::planar(0),
        };

        let mut request = Request::new(terms, frame, objects.demand);
        request.existing = existing.places;
        let mut names = Names {
            objects: objects.keys,
            existing: existing.keys,
            candidates: Vec::new(),
        };
        if let Some(candidates) = candidates {
            request.candidates = Some(candidates.places);
            request.great_circles = candidates.is_geography;
            names.candidates = candidates.keys;
        }
        let slot = Slot::new(Keep::Few, |digest| request.describe(digest));
        let plan = slot.get_or(|| solve(job, &postgis, request, &|row| names.row(row)))?;
        Ok(Self {
            plan,
            names,
            srid: frame.srid,
            skipped: objects.skipped,
            postgis,
        })
    }
}
