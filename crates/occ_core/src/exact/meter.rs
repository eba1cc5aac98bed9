//! Counting the exact solver's work, and telling it when to stop.

use crate::runtime::{Quota, Reserved};
use crate::{Control, Error, Result};

/// The clock and the caller are asked once in this much work.
const CHECK_INTERVAL: usize = 100_000;

/// A unit of work is about one multiplication with its loads.
pub(crate) struct Meter<'a> {
    left: f64,
    /// The work since the clock and the caller were last asked.
    unchecked: usize,
    /// Set when a packing was passed over that may be allowed, so that failure proves nothing.
    pub has_doubt: bool,
    control: &'a Control,
    quota: &'a Quota,
    error: Option<Error>,
}

impl<'a> Meter<'a> {
    pub(super) fn new(work: f64, control: &'a Control, quota: &'a Quota) -> Self {
        Self { left: work, unchecked: 0, has_doubt: false, control, quota, error: None }
    }

    /// Reports a cancellation or a refusal of memory that stopped the work.
    pub(super) fn finish(self) -> Result<()> {
        self.control.check()?;
        self.error.map_or(Ok(()), Err)
    }

    /// Returns whether work may go on.
    #[inline]
    pub(super) fn spend(&mut self, work: usize) -> bool {
        self.unchecked += work;
        if self.unchecked > CHECK_INTERVAL {
            self.left -= std::mem::take(&mut self.unchecked) as f64;
            if self.quota.is_late() || self.control.check().is_err() {
                self.left = 0.0;
            }
        }
        self.left > 0.0
    }

    pub(super) fn reserve(&mut self, bytes: usize) -> Option<Reserved<'a>> {
        self.control
            .reserve(bytes, "the exact solver")
            .map_err(|error| self.error = Some(error))
            .ok()
    }
}
