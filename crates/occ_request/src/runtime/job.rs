//! One call's memory budget and progress reports.

use std::time::{Duration, Instant};

use super::Limits;
use crate::host::{Host, Progress};
use crate::report::{Allowance, Result};

/// Rows between reports.
const ROWS_PER_LOOK: usize = 256;

/// The work of one call.
pub struct Job<'h> {
    /// Who makes it.
    pub host: &'h dyn Host,
    /// What it may use.
    pub limits: Limits,
    /// Another way to make it fit in memory, which follows "or" in a hint.
    pub remedy: &'static str,
    started: Instant,
    held: usize,
}

impl<'h> Job<'h> {
    /// Starts the clock, with all of the memory to spend.
    pub fn start(host: &'h dyn Host, limits: Limits) -> Self {
        Self {
            host,
            limits,
            remedy: "give it fewer points at a time, such as one district",
            started: Instant::now(),
            held: 0,
        }
    }

    /// The time since the call began.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Counts `bytes` against the limit for the rest of the call. Call it before allocating: a
    /// failed allocation would abort the process.
    #[inline]
    pub fn hold(&mut self, bytes: usize, purpose: &str) -> Result<()> {
        self.allow(bytes, purpose)?;
        self.held += bytes;
        Ok(())
    }

    /// Checks that there is room for `bytes` that are needed only for a moment.
    #[inline]
    pub fn allow(&self, bytes: usize, purpose: &str) -> Result<()> {
        if bytes > self.spare() {
            return Err(self.memory().refusal(bytes, purpose));
        }
        Ok(())
    }

    /// The bytes that are left.
    pub fn spare(&self) -> usize {
        self.limits.memory - self.held
    }

    /// Its limit and what it holds, for a refusal.
    pub fn memory(&self) -> Allowance {
        Allowance {
            limit: self.limits.memory,
            setting: self.limits.memory_setting,
            is_ceiling: self.limits.is_ceiling,
            remedy: self.remedy,
            held: self.held,
        }
    }

    /// Notes that `done` rows of a phase are finished, and lets a cancel through.
    #[inline]
    pub fn count_rows(&self, phase: &'static str, done: usize) {
        self.host.check_cancel();
        if done.is_multiple_of(ROWS_PER_LOOK) {
            let rows = Some(done);
            self.host.progress(Progress {
                phase,
                rows,
                ..Progress::default()
            });
        }
    }
}
