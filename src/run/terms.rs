//! What a call asks, apart from its data.

use geo::Coord;
use occ_core::{Goal, Metric, Problem, SiteType, Travel};

use crate::frame::Units;
use crate::read::Reading;
use crate::report::{Result, messages};

/// A call's options, under their names in SQL.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    /// Those that the solver's search takes.
    pub solver: occ_core::Options,
    /// Those that name data.
    pub sources: Sources,
    /// The unit of `r`.
    pub units: Units,
    /// Whether an object's weight may be shared between sites.
    pub split: bool,
    /// The direction of trips on roads.
    pub travel: Travel,
    /// The cost of each unit of length between a point and its road.
    pub access_cost: Option<f64>,
    /// Whether to leave out the objects that no allowed site could serve.
    pub skip_unservable: bool,
    /// What an object that is not one point means.
    pub shapes: Option<Reading>,
    /// Whether regions are cut to the candidates.
    pub clip: bool,
    /// What is taken off the radius of a new site.
    pub clearance: f64,
    /// The types of new site.
    pub site_types: Vec<NamedType>,
    /// The budget in money.
    pub max_cost: Option<f64>,
    /// The weight that a new site must add.
    pub min_load: Option<f64>,
    /// Whether `minimize` is `radius`.
    pub minimize: bool,
}

/// The options that name a source, or a column of one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sources {
    /// The lines along which distance is measured.
    pub roads: Option<String>,
    /// The table of distances.
    pub distances: Option<String>,
    /// The polygons in which no new site stands.
    pub exclude: Option<String>,
    /// The plan to repair.
    pub previous: Option<String>,
    /// The column of the candidates' costs.
    pub cost_column: Option<String>,
}

/// One entry of `site_types`.
#[derive(Clone, Debug, PartialEq)]
pub struct NamedType {
    /// What `details` calls it.
    pub name: String,
    /// Its own r.
    pub radius: Option<f64>,
    /// Its own k.
    pub capacity: Option<f64>,
    /// What each site of it costs.
    pub cost: f64,
}

/// What is asked, apart from the data.
#[derive(Clone, Debug, PartialEq)]
pub struct Terms {
    /// The service radius, r.
    pub radius: f64,
    /// The capacity, k.
    pub capacity: f64,
    /// How much must be served.
    pub goal: Goal,
    /// The options.
    pub options: Options,
}

impl Terms {
    /// The terms of a function that only measures.
    pub fn measuring(radius: f64, options: Options) -> Self {
        Self {
            radius,
            capacity: f64::INFINITY,
            goal: Goal::ServeAll,
            options,
        }
    }

    /// The problem of serving `objects` on these terms.
    pub fn problem(&self, metric: Metric, objects: Vec<Coord>) -> Problem {
        let options = &self.options;
        let mut problem = Problem::new(metric, objects, self.radius, self.capacity);
        problem.goal = self.goal;
        problem.split = options.split;
        problem.skip_unservable = options.skip_unservable;
        problem.clip = options.clip;
        problem.clearance = options.clearance;
        problem.site_types = self.site_types();
        problem
    }

    /// The option `site_types`, with the call's `r` and `k` for what a type leaves out.
    pub fn site_types(&self) -> Vec<SiteType> {
        let complete = |given: &NamedType| {
            let radius = given.radius.unwrap_or(self.radius);
            SiteType::new(radius, given.capacity.unwrap_or(self.capacity), given.cost)
        };
        self.options.site_types.iter().map(complete).collect()
    }

    /// The largest radius of any site.
    pub fn largest_radius(&self) -> f64 {
        self.options
            .site_types
            .iter()
            .filter_map(|given| given.radius)
            .fold(self.radius, f64::max)
    }

    /// Refuses a bad argument, so that no table is read in vain.
    pub fn validate(&self, is_weighted: bool) -> Result<()> {
        let mut problem = self.problem(Metric::Planar, Vec::new());
        problem.weights =
            (is_weighted || self.options.shapes == Some(Reading::Cover)).then(Vec::new);
        problem.validate().map_err(messages::arguments)
    }
}
