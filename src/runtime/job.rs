//! One call's memory budget and progress reports.

use std::time::{Duration, Instant};

use pgrx::PgLogLevel::{DEBUG1, DEBUG2};

use super::settings;
use crate::pg;
use crate::report::{Allowance, Result, progress};

const REPORT_EVERY: Duration = Duration::from_secs(1);

/// Rows between looks at the clock.
const ROWS_PER_LOOK: usize = 256;

/// The work of one call.
pub struct Job {
    started: Instant,
    next_report: Instant,
    phase: &'static str,
    memory: Allowance,
}

impl Job {
    /// Starts the clock, with the whole of `occ.max_memory` to spend.
    pub fn start() -> Self {
        let started = Instant::now();
        Self {
            started,
            next_report: started + REPORT_EVERY,
            phase: "",
            memory: settings::memory(),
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
        self.memory.held += bytes;
        Ok(())
    }

    /// Checks that there is room for `bytes` that are needed only for a moment.
    #[inline]
    pub fn allow(&self, bytes: usize, purpose: &str) -> Result<()> {
        if bytes > self.spare() {
            return Err(self.memory.refusal(bytes, purpose));
        }
        Ok(())
    }

    /// The bytes that are left.
    pub fn spare(&self) -> usize {
        self.memory.limit - self.memory.held
    }

    /// Its limit and what it holds, for a refusal.
    pub fn memory(&self) -> Allowance {
        self.memory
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
            progress(DEBUG2, format!("occ_ext: starting phase {phase}"));
        }
        let now = Instant::now();
        if now >= self.next_report {
            self.next_report = now + REPORT_EVERY;
            let seconds = self.elapsed().as_secs();
            let message = format!("occ_ext: {seconds} s, phase {phase}{}", figures());
            progress(DEBUG1, message);
        }
    }
}
