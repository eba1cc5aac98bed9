//! One call's memory budget and progress reports.

use std::time::{Duration, Instant};

use crate::error::{Code, Error, Result};
use crate::{pg, settings};

const REPORT_EVERY: Duration = Duration::from_secs(1);

/// Rows between looks at the clock.
const ROWS_PER_LOOK: usize = 256;

/// The work of one call.
pub struct Job {
    started: Instant,
    next_report: Instant,
    phase: &'static str,
    limit: usize,
    held: usize,
}

impl Job {
    /// Starts the clock, with the whole of `occ.max_memory` to spend.
    pub fn start() -> Self {
        let started = Instant::now();
        Self {
            started,
            next_report: started + REPORT_EVERY,
            phase: "",
            limit: settings::max_memory(),
            held: 0,
        }
    }

    /// The time since the call began.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Counts `bytes` against the limit for the rest of the call. Call it before allocating: a
    /// failed allocation would abort the backend.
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
            return Err(self.refusal(bytes, purpose));
        }
        Ok(())
    }

    /// The bytes that are left.
    pub fn spare(&self) -> usize {
        self.limit - self.held
    }

    /// The error for needing `bytes` more than are held.
    #[cold]
    pub fn refusal(&self, bytes: usize, purpose: &str) -> Error {
        let needed = size(self.held.saturating_add(bytes));
        let limit = size(self.limit);
        Code::Limit.error(
            format!("{purpose} would need more than occ.max_memory ({limit}): at least {needed}"),
            "Raise occ.max_memory if the server can spare it, or plan fewer points at a time, \
             such as each district by itself with occ_cluster.",
        )
    }

    /// Notes that `done` rows of a phase are finished, and lets a cancel through.
    #[inline]
    pub fn count_rows(&mut self, phase: &'static str, done: usize) {
        pg::check_for_interrupts();
        if done.is_multiple_of(ROWS_PER_LOOK) {
            self.report(phase, || format!(", {done} rows"));
        }
    }

    /// Reports the start of each phase at DEBUG2, and progress once a second at DEBUG1.
    pub fn report(&mut self, phase: &'static str, figures: impl FnOnce() -> String) {
        if phase != self.phase {
            self.phase = phase;
            pgrx::debug2!("occ_ext: starting phase {phase}");
        }
        let now = Instant::now();
        if now >= self.next_report {
            self.next_report = now + REPORT_EVERY;
            let seconds = self.elapsed().as_secs();
            pgrx::debug1!("occ_ext: {seconds} s, phase {phase}{}", figures());
        }
    }
}

/// Bytes in the units of a setting, rounded up.
fn size(bytes: usize) -> String {
    match bytes.div_ceil(1024) {
        kilobytes @ ..10_240 => format!("{kilobytes}kB"),
        kilobytes => format!("{}MB", kilobytes.div_ceil(1024)),
    }
}
