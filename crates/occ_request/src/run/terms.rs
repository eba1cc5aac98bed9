//! What a call asks, apart from its data.

use std::time::Duration;

use geo::Coord;
use occ_core::{Goal, Metric, Problem, SiteType};

use crate::options::{NamedType, Options, Scope};
use crate::read::Reading;
use crate::report::{Code, Result, messages};

/// A longer `time_limit` is as good as this one, 30 years, which no clock overflows on.
const LONGEST_SECONDS: f64 = 1e9;

/// What is asked, apart from the data.
#[derive(Clone, Debug, PartialEq)]
pub struct Terms {
    /// The service radius, r.
    pub radius: f64,
    /// The capacity, k.
    pub capacity: f64,
    /// The argument `max_sites`.
    pub max_sites: Option<usize>,
    /// The argument `coverage`.
    pub coverage: Option<f64>,
    /// The options.
    pub options: Options,
    /// The share of the extra work for a small problem that it gets.
    pub least_work: f64,
}

impl Terms {
    /// The terms of a function that has no planning arguments.
    pub fn new(radius: f64, capacity: f64, options: Options) -> Self {
        Self {
            radius,
            capacity,
            max_sites: None,
            coverage: None,
            options,
            least_work: 1.0,
        }
    }

    /// The terms of a function that only measures, if they are valid.
    pub(crate) fn measuring(radius: f64, options: Option<&str>) -> Result<Self> {
        let options = Options::parse(options, Scope::Measuring, &[])?;
        let terms = Self::new(radius, f64::INFINITY, options);
        terms.validate(false).map(|()| terms)
    }

    /// The terms of a function that gives each row one site, if they are valid.
    pub fn labelling(
        radius: f64,
        capacity: f64,
        options: Options,
        is_weighted: bool,
    ) -> Result<Self> {
        let option = match options.shapes {
            _ if options.split => "the option \"split\"",
            Some(Reading::Cover) => r#"shapes "cover""#,
            _ => {
                let terms = Self::new(radius, capacity, options);
                return terms.validate(is_weighted).map(|()| terms);
            }
        };
        Err(Code::Invalid.error(
            format!("this function gives each row one site, so it cannot take {option}"),
            "Use occ_plan, whose object_weights show each site's share.",
        ))
    }

    /// The limits, and what to minimise within them.
    pub fn goal(&self) -> Goal {
        Goal {
            max_sites: self.max_sites,
            max_cost: self.options.max_cost,
            coverage: self.coverage,
            min_load: self.options.min_load,
            unserved_cost: self.options.unserved_cost,
            travel_cost: self.options.travel_cost,
            minimize: self.options.minimize,
        }
    }

    /// The options of the solver's search.
    pub fn search(&self) -> occ_core::Options {
        let options = &self.options;
        let limit = |seconds: f64| Duration::from_secs_f64(seconds.min(LONGEST_SECONDS));
        occ_core::Options {
            effort: options.effort,
            time_limit: options.time_limit.map(limit),
            seed: options.seed,
            algorithm: options.algorithm,
            refine: options.refine.unwrap_or(true),
            least_work: self.least_work,
            defers_bound: false,
        }
    }

    /// The problem of serving `objects` on these terms.
    pub fn problem(&self, metric: Metric, objects: Vec<Coord>) -> Problem {
        let options = &self.options;
        let mut problem = Problem::new(metric, objects, self.radius, self.capacity);
        problem.goal = self.goal();
        problem.split = options.split;
        problem.skip_unservable = options.skip_unservable;
        problem.siting = options.site;
        problem.clip = options.clip;
        problem.clearance = options.clearance;
        problem.reassign_cost = options.reassign_cost;
        problem.explain = options.explain;
        problem.rules.backup = options.backup;
        problem.rules.spacing = options.spacing;
        problem.site_types = self.site_types();
        problem
    }

    /// The option `site_types`, with the call's `r` and `k` for what a type leaves out.
    pub fn site_types(&self) -> Vec<SiteType> {
        let complete = |given: &NamedType| {
            let radius = given.radius.unwrap_or(self.radius);
            SiteType::new(
                radius,
                given.capacity.unwrap_or(self.capacity),
                given.cost.unwrap_or(1.0),
            )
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

    /// Refuses a backup that two new sites on one spot would meet, unless a spacing allows that.
    pub(crate) fn require_spacing(&self, are_listed: bool) -> Result<()> {
        let options = &self.options;
        let has_ground = !are_listed && options.distances.is_none() && self.max_sites != Some(0);
        if options.backup == 0 || options.spacing.is_some() || !has_ground {
            return Ok(());
        }
        Err(Code::Invalid.error(
            r#"option "backup" needs a spacing, unless all candidates are points: two sites could stand on one spot"#,
            r#"Say how far apart they must be, as in options => '{"backup": 1, "spacing": 100}'. A spacing of 0 allows one spot."#,
        ))
    }

    /// Refuses a bad argument, so that no table is read in vain.
    pub fn validate(&self, is_weighted: bool) -> Result<()> {
        let mut problem = self.problem(Metric::Planar, Vec::new());
        problem.weights =
            (is_weighted || self.options.shapes == Some(Reading::Cover)).then(Vec::new);
        problem.validate().map_err(messages::arguments)
    }
}
