//! Which arguments and options combine, and the goal that they set together.

use occ_core::{Algorithm, Goal};

use crate::read::Reading;
use crate::report::{Code, Result, messages};
use crate::run::Options;

const ONE_GOAL: &str = "each says in its own way how much is to be served";

/// The features that do not combine, and why.
const CONFLICTS: [(&str, &[&str], &str); 10] = [
    ("max_sites", &["coverage", "max_cost", "min_load"], ONE_GOAL),
    ("coverage", &["max_cost", "min_load"], ONE_GOAL),
    ("max_cost", &["min_load"], ONE_GOAL),
    (
        "minimize",
        &["coverage", "max_cost", "min_load"],
        "the smallest radius is for serving everything with max_sites new sites",
    ),
    ("roads", &["distances"], "each says what distance is"),
    (
        COVER,
        &["roads", "distances"],
        "only a straight line reaches every point of a shape",
    ),
    (
        COVER,
        &["previous"],
        "an earlier plan does not say which part of a shape each site had",
    ),
    (
        "minimize",
        &["site_types", "cost_column"],
        "the smallest radius is for a number of equal sites",
    ),
    (
        "min_load",
        &["site_types", "cost_column"],
        "min_load is itself the price of each site, in weight",
    ),
    (
        "minimize",
        &["previous"],
        "the smallest radius is found afresh",
    ),
];

const COVER: &str = r#"shapes "cover""#;

/// The arguments of a planning call that bear on its options.
#[derive(Clone, Copy, Default)]
pub struct Asked {
    /// `max_sites`.
    pub max_sites: Option<usize>,
    /// `coverage`.
    pub coverage: Option<f64>,
    /// Whether `existing` is given.
    pub has_existing: bool,
    /// Whether `candidates` is given.
    pub has_candidates: bool,
}

impl Asked {
    /// The goal, unless the arguments and `options` do not go together.
    pub fn goal(self, options: &Options) -> Result<Goal> {
        let features = self.features(options);
        for (first, others, why) in CONFLICTS
            .iter()
            .filter(|(first, ..)| features.contains(first))
        {
            if let Some(second) = others.iter().find(|other| features.contains(other)) {
                return Err(messages::conflict(first, second, why));
            }
        }
        if let (Algorithm::Naive, Some(feature)) = (options.solver.algorithm, features.first()) {
            return Err(messages::naive_with(feature));
        }
        self.check_needs(options)?;
        Ok(match self.max_sites {
            Some(count) if options.minimize => Goal::MinRadius(count),
            Some(count) => Goal::MaxSites(count),
            None => (self.coverage.map(Goal::Coverage))
                .or(options.max_cost.map(Goal::MaxCost))
                .or(options.min_load.map(Goal::MinLoad))
                .unwrap_or(Goal::ServeAll),
        })
    }

    /// What changes the plan from the paper's, by the names in SQL.
    fn features(self, options: &Options) -> Vec<&'static str> {
        let sources = &options.sources;
        let features = [
            ("max_sites", self.max_sites.is_some()),
            ("coverage", self.coverage.is_some()),
            ("max_cost", options.max_cost.is_some()),
            ("min_load", options.min_load.is_some()),
            ("minimize", options.minimize),
            ("roads", sources.roads.is_some()),
            ("distances", sources.distances.is_some()),
            ("site_types", !options.site_types.is_empty()),
            ("cost_column", sources.cost_column.is_some()),
            ("exclude", sources.exclude.is_some()),
            ("clearance", options.clearance > 0.0),
            ("skip_unservable", options.skip_unservable),
            ("previous", sources.previous.is_some()),
            (COVER, options.shapes == Some(Reading::Cover)),
        ];
        features
            .into_iter()
            .filter_map(|(name, is_used)| is_used.then_some(name))
            .collect()
    }

    fn check_needs(self, options: &Options) -> Result<()> {
        let sources = &options.sources;
        let (message, hint) = if options.minimize && self.max_sites.is_none() {
            (
                "option \"minimize\" needs max_sites",
                "Say how many new sites there are, as in max_sites => 20.",
            )
        } else if sources.distances.is_some() && !self.has_candidates && !self.has_existing {
            (
                "option \"distances\" needs candidates or existing",
                "Give the points whose keys are in its first column, as in candidates => 'stores'.",
            )
        } else if sources.cost_column.is_some() && !self.has_candidates {
            (
                "option \"cost_column\" needs candidates",
                "It names a column of candidates. For prices that do not depend on the place, use \"site_types\".",
            )
        } else {
            return Ok(());
        };
        Err(Code::Invalid.error(message, hint))
    }
}

/// Checks the options of `function`, which gives each row one site.
pub fn check_labelling(function: &str, options: &Options) -> Result<()> {
    let divides = [
        (options.split, "the option \"split\""),
        (options.shapes == Some(Reading::Cover), COVER),
    ];
    if let Some((_, option)) = divides.iter().find(|(is_used, _)| *is_used) {
        return Err(Code::Invalid.error(
            format!("{function} gives each row one site, so it cannot take {option}"),
            "Use occ_plan, whose object_weights show each site's share.",
        ));
    }
    Asked::default().goal(options).map(drop)
}
