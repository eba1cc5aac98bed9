//! What `occ_query`, `occ_plan`, `occ_assign` and `occ_summary` share: all but the writing.

use std::rc::Rc;

use geo::Coord;
use occ_core::{Phase, Summary};

use super::inputs::{self, Named, Names};
use crate::options::{Options, Scope};
use crate::read::ObjectColumns;
use crate::report::{Code, Result, warn_of_left_out};
use crate::run::{self, Keep, Measure, Prepared, Proven, Request, Routes, Slot, Solved, Terms};
use crate::runtime::{Bulky, Job};

/// The arguments of a call that plans, by their names in SQL.
#[derive(Default)]
#[allow(missing_docs, reason = "the reference explains them")]
pub struct Arguments {
    pub geom_column: String,
    pub r: f64,
    pub k: f64,
    pub id_column: Option<String>,
    pub weight_column: Option<String>,
    pub existing: Option<String>,
    pub candidates: Option<String>,
    pub max_sites: Option<i64>,
    pub coverage: Option<f64>,
    pub options: Option<String>,
}

impl Arguments {
    /// What they ask, if they are valid and go together.
    fn terms(&self) -> Result<Terms> {
        let count = |count: i64| {
            count.try_into().map_err(|_| {
                let message = format!("max_sites must be 0 or more, not {count}");
                Code::Invalid.error(message, "Leave it out, or pass NULL, for no limit.")
            })
        };
        let max_sites = self.max_sites.map(count).transpose()?;
        let given = [
            self.max_sites.map(|_| "max_sites"),
            self.coverage.map(|_| "coverage"),
            self.existing.as_ref().map(|_| "existing"),
            self.candidates.as_ref().map(|_| "candidates"),
        ];
        let given: Vec<_> = given.into_iter().flatten().collect();
        let options = Options::parse(self.options.as_deref(), Scope::Planning, &given)?;
        let terms = Terms {
            max_sites,
            coverage: self.coverage,
            ..Terms::new(self.r, self.k, options)
        };
        terms.validate(self.weight_column.is_some()).map(|()| terms)
    }
}

/// What a function writes a row for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowFor {
    /// The whole plan.
    Plan,
    /// Each site, without the plan's bound.
    Region,
    /// Each site.
    Site,
    /// Each object.
    Object,
    /// Each site, and each object.
    Both,
}

/// A plan, with what it takes to write it.
pub struct Planned {
    /// The sources' SRID.
    pub srid: i32,
    /// The plan, in the source's coordinates.
    pub(crate) solved: Rc<Bulky<Solved>>,
    /// Its figures, if its own lack the bound.
    proven: Option<Rc<Bulky<Proven>>>,
    /// The keys of its rows.
    pub(crate) names: Names,
    /// The call's options.
    pub(crate) options: Options,
    /// For a row for each object: their positions.
    pub(crate) positions: Vec<Coord>,
    /// For a row for each object: their weights, if those divide their prices.
    pub(crate) weights: Vec<f64>,
    /// For a row for each object, with a previous plan: the first site that each had there.
    pub(crate) previous_sites: Vec<Option<i32>>,
    /// For a row for each object, on roads: the ways to them.
    pub(crate) routes: Option<Rc<Bulky<Routes>>>,
}

impl Planned {
    /// Reads the call's data and plans for it.
    pub fn new(job: &mut Job, arguments: &Arguments, row_for: RowFor) -> Result<Self> {
        let (host, terms) = (job.host, arguments.terms()?);
        let (options, keeps_rows) = (
            terms.options.clone(),
            matches!(row_for, RowFor::Object | RowFor::Both),
        );
        let shows_regions = matches!(row_for, RowFor::Region | RowFor::Site | RowFor::Both);
        let shows_bound = matches!(row_for, RowFor::Plan | RowFor::Site | RowFor::Both);
        let named = Named {
            objects: &arguments.geom_column,
            columns: ObjectColumns {
                id: arguments.id_column.as_deref(),
                weight: arguments.weight_column.as_deref(),
                radius: options.radius_column.as_deref(),
                group: options.group_column.as_deref(),
                trips: options.trips_column.as_deref(),
                reading: options.shapes,
                keeps_rows,
            },
            existing: arguments.existing.as_deref(),
            candidates: arguments.candidates.as_deref(),
        };
        let (mut request, names) = inputs::read(job, &named, terms)?;
        if let Measure::Roads(network) = &mut request.measure {
            network.defers_regions = !shows_regions;
        }
        let positions = if keeps_rows {
            &request.demand.positions[..]
        } else {
            &[]
        };
        job.hold(size_of_val(positions), "reading the objects")?;
        let (positions, srid) = (positions.to_vec(), request.frame.srid);
        let weights = request.demand.weights.as_ref();
        let weights = weights.filter(|_| keeps_rows && options.explain);
        let weights = weights.cloned().unwrap_or_default();
        let mut previous_sites = Vec::new();
        if let Some(previous) = request.previous.as_ref().filter(|_| keeps_rows) {
            previous_sites.resize(positions.len(), None);
            for site in previous.iter() {
                job.host.check_cancel();
                for &object in &site.objects {
                    previous_sites[object as usize].get_or_insert(site.id);
                }
            }
        }
        let bytes = size_of_val(&weights[..]) + size_of_val(&previous_sites[..]);
        job.hold(bytes, "reading the objects")?;
        let has_routes = keeps_rows && matches!(request.measure, Measure::Roads(_));

        let name = |row| names.row(host, row);
        let plan_slot = Slot::new(job, Keep::Few, |digest| request.describe(digest));
        let routes_slot = has_routes.then(|| plan_slot.sibling());
        let mut problem = OnDemand {
            request: Some(request),
            prepared: None,
        };
        let mut solved = plan_slot.get_or(|| {
            let prepared = problem.get(job)?;
            run::solve(job, prepared, !shows_bound, &name)
        })?;
        if solved.defers_regions && shows_regions {
            let prepared = problem.get(job)?;
            solved = plan_slot.put(run::draw(job, prepared, &solved, &name)?);
        }
        let proven = (shows_bound && solved.plan.deferred_bytes().is_some()).then(|| {
            plan_slot.sibling().get_or(|| {
                let prepared = problem.get(job)?;
                run::prove(job, prepared, &solved, &name)
            })
        });
        let proven = proven.transpose()?;
        warn_of_left_out(host, &solved.plan.left_out, options.skip_unservable, &name);
        let routes = routes_slot.map(|slot| {
            slot.get_or(|| {
                let prepared = problem.get(job)?;
                run::routes(job, prepared, &solved, &name)
            })
        });
        let routes = routes.transpose()?;
        Ok(Self {
            srid,
            solved,
            proven,
            names,
            options,
            positions,
            weights,
            previous_sites,
            routes,
        })
    }

    /// The plan's figures, and the seconds in each phase.
    pub(crate) fn figures(&self) -> (&Summary, &[(Phase, f64)]) {
        match &self.proven {
            Some(proven) => (&proven.0, &proven.1),
            None => (&self.solved.plan.summary, &self.solved.plan.seconds),
        }
    }

    /// The column of the objects' source that gave their ids.
    pub fn id_column(&self) -> usize {
        self.names.objects.id_column
    }

    /// The numbers of the objects' ids.
    pub fn ids(&self) -> &[i64] {
        &self.names.objects.ids
    }

    /// For a row for each object: their places in the scan.
    pub fn rows(&self) -> &[u32] {
        &self.names.objects.rows
    }
}

/// A request that is prepared once, and only if the cache lacks a result.
struct OnDemand {
    request: Option<Request>,
    prepared: Option<Prepared>,
}

impl OnDemand {
    fn get(&mut self, job: &mut Job) -> Result<&Prepared> {
        if let Some(request) = self.request.take() {
            self.prepared = Some(run::prepare(job, request)?);
        }
        Ok(self
            .prepared
            .as_ref()
            .expect("an error in preparing ends the call"))
    }
}
