//! What `occ_query`, `occ_plan`, `occ_assign` and `occ_summary` share: all but the writing.

use std::rc::Rc;

use geo::Coord;

use super::arguments::{self, Arguments};
use super::inputs::{Inputs, Named, Names};
use super::options::{self, Asked};
use crate::pg::Postgis;
use crate::read::{KeyType, ObjectColumns, ObjectShape, Skipped};
use crate::report::{Result, warn_of_left_out};
use crate::run::{self, Keep, Measure, Options, Prepared, Request, Routes, Slot, Solved, Terms};
use crate::runtime::{Bulky, Job};

/// What a function writes a row for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowFor {
    /// Each site, or the whole plan.
    Site,
    /// Each object.
    Object,
}

/// A plan, with what it takes to write it.
pub struct Planned {
    /// The plan, in the source's coordinates.
    pub solved: Rc<Bulky<Solved>>,
    /// The keys of its rows.
    pub names: Names,
    /// The call's options.
    pub options: Options,
    /// The source's SRID.
    pub srid: i32,
    /// The objects' rows that had no geometry.
    pub skipped: Skipped,
    /// The installed PostGIS.
    pub postgis: Postgis,
    /// For a row for each object: their positions.
    pub positions: Vec<Coord>,
    /// For a row for each object: those that are not points.
    pub shapes: Bulky<Vec<ObjectShape>>,
    /// For a row for each object, on roads: the ways to them.
    pub routes: Option<Rc<Bulky<Routes>>>,
}

impl Planned {
    /// Reads the call's data and plans for it.
    pub fn new(
        job: &mut Job,
        mut arguments: Arguments,
        key_type: KeyType,
        row_for: RowFor,
    ) -> Result<Self> {
        let geom_column = arguments.geom_column()?;
        let radius = arguments::radius(arguments.value())?;
        let capacity = arguments::capacity(arguments.value())?;
        let [id_column, weight_column, existing, candidates] = [(); 4].map(|()| arguments.text());
        let asked = Asked {
            max_sites: arguments.max_sites()?,
            coverage: arguments.value().map(|share| share.as_float()),
            has_existing: existing.is_some(),
            has_candidates: candidates.is_some(),
        };
        let options = arguments.options(options::PLANNING)?;
        let terms = Terms {
            radius,
            capacity,
            goal: asked.goal(&options)?,
            options: options.clone(),
        };
        terms.validate(weight_column.is_some())?;

        let keeps_rows = row_for == RowFor::Object;
        let named = Named {
            objects: &geom_column,
            columns: ObjectColumns {
                key_type,
                id: id_column.as_deref(),
                weight: weight_column.as_deref(),
                reading: options.shapes,
                keeps_rows,
            },
            existing: existing.as_deref(),
            candidates: candidates.as_deref(),
        };
        let Inputs {
            request,
            names,
            skipped,
            shapes,
            postgis,
        } = Inputs::read(job, arguments.call, &named, terms)?;
        let positions = if keeps_rows {
            &request.demand.positions[..]
        } else {
            &[]
        };
        job.hold(size_of_val(positions), "reading the objects")?;
        let (positions, srid) = (positions.to_vec(), request.frame.srid);
        let has_routes = keeps_rows && matches!(request.measure, Measure::Roads(_));

        let name = |row| names.row(row);
        let plan_slot = Slot::new(Keep::Few, |digest| request.describe(digest));
        let routes_slot = has_routes.then(|| plan_slot.sibling());
        let mut problem = OnDemand {
            request: Some(request),
            prepared: None,
        };
        let solved = plan_slot.get_or(|| {
            let prepared = problem.get(job, &postgis)?;
            run::solve(job, &postgis, prepared, &name)
        })?;
        warn_of_left_out(&solved.plan.left_out, options.skip_unservable, &name);
        let routes = routes_slot.map(|slot| {
            slot.get_or(|| {
                let prepared = problem.get(job, &postgis)?;
                run::routes(job, &postgis, prepared, &solved, &name)
            })
        });
        let routes = routes.transpose()?;
        Ok(Self {
            solved,
            names,
            options,
            srid,
            skipped,
            postgis,
            positions,
            shapes,
            routes,
        })
    }
}

/// A request that is prepared once, and only if the cache lacks a result.
struct OnDemand {
    request: Option<Request>,
    prepared: Option<Prepared>,
}

impl OnDemand {
    fn get(&mut self, job: &mut Job, postgis: &Postgis) -> Result<&Prepared> {
        if let Some(request) = self.request.take() {
            self.prepared = Some(run::prepare(job, postgis, request)?);
        }
        Ok(self
            .prepared
            .as_ref()
            .expect("an error in preparing ends the call"))
    }
}
