//! Partial plans.

use crate::budget::Budget;
use crate::draft::Draft;
use crate::model::Model;
use crate::solve::{Proof, Stopwatch};
use crate::{Error, Result};

pub(crate) fn solve(
    _: &Model,
    _: Vec<Draft>,
    _: &Budget,
    _: &mut Stopwatch,
) -> Result<(Draft, Proof)> {
    Err(Error::Internal("partial plans are not built yet".into()))
}
