//! What callers see: the problem, the options, the plan and the errors. Plain data, and its ranges.

mod distance;
mod error;
mod goal;
mod options;
mod plan;
mod problem;
mod rules;
mod sites;
mod validate;

pub use distance::{Distance, Joining, Junctions, Metric, Road, Roads, TableEntry, Travel};
pub use error::{Error, Result, Row, Shortfall};
pub use goal::{Goal, Minimize};
pub use options::{Algorithm, Options};
pub(crate) use plan::TravelPrices;
pub use plan::{Changes, LeftOut, Origin, Phase, Plan, Reason, Site, Summary};
pub use problem::{Problem, Siting};
pub use rules::Rules;
pub use sites::{Candidate, ExistingSite, PreviousSite, SiteType};
pub(crate) use validate::{MAX_ROWS, WEIGHT_TOLERANCE};
