//! How to solve: the choices that may change the plan.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Which of the paper's two algorithms runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Algorithm {
    /// Refinement, search, bounds and the exact solver.
    #[default]
    OptC,
    /// The paper's Algorithm 1. It takes no existing sites, candidates or partial goal.
    Naive,
}

/// The solver's options. Start from `Options::default()`.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    /// How much work it may do. 0 builds a first plan and stops. `None` is 1, or with a
    /// `time_limit`, no limit but the time.
    pub effort: Option<f64>,
    /// When to return the best plan so far. With it, results no longer repeat exactly.
    pub time_limit: Option<Duration>,
    /// Another seed gives another plan.
    pub seed: u64,
    /// The algorithm.
    pub algorithm: Algorithm,
    /// Whether to refine the coverage sets before solving.
    pub refine: bool,
    /// A small problem gets more work than its size asks for, since it is soon done anyway. This is
    /// the share of that which it gets: less than 1 suits one of many.
    pub least_work: f64,
    /// Whether the plan may come with a weaker bound, until [`prove`](crate::prove) finishes that.
    /// The plan itself is the same.
    pub defers_bound: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            effort: None,
            time_limit: None,
            seed: 0,
            algorithm: Algorithm::OptC,
            refine: true,
            least_work: 1.0,
            defers_bound: false,
        }
    }
}
