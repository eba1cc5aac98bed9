//! From the best draft to a plan that can be handed over.
//!
//! [`tidy`] shortens the trips and deletes spare sites, [`settle`] puts each site in its final
//! place, [`sites`] describes them and what they leave out, and [`summary`] adds up. None of them
//! makes the plan worse by the objective, but for the weight that `tidy` may give up.

mod changes;
mod numbering;
mod reasons;
mod settle;
mod sites;
mod summary;
mod tidy;

pub(crate) use settle::{cheapen, place_all, recentre, settle};
pub(crate) use sites::{Roster, Share, rosters, sites};
pub(crate) use summary::{SetCounts, TRAVEL_PRECISION, add_bounds, summary};
pub(crate) use tidy::{TIDYING_TIME, tidy};
