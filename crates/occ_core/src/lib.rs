//! The fewest sites of radius r and capacity k that serve a set of points.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod control;
mod error;
mod options;
mod plan;
mod problem;

pub use control::{Control, Phase, Progress};
pub use error::{Error, Result, Row, Shortfall};
pub use options::{Algorithm, Options};
pub use plan::{Origin, Plan, Site, Summary};
pub use problem::{Candidate, ExistingSite, Goal, Metric, Problem};
