//! The caller's hold on a run: limits, cancellation and progress. None of it changes a result.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Error, Phase, Result};

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// The current phase.
    pub phase: Phase,
    /// The new sites of the best plan so far, once there is one.
    pub sites: Option<usize>,
    /// The best lower bound so far, once there is one.
    pub lower_bound: Option<usize>,
}

/// Shared between one run and the thread that watches it.
#[derive(Debug)]
pub struct Control {
    threads: usize,
    max_memory: usize,
    reserved: AtomicUsize,
    cancelled: AtomicBool,
    progress: Mutex<Progress>,
}

impl Default for Control {
    /// One thread, and no limit on memory.
    fn default() -> Self {
        Self::new(1, usize::MAX)
    }
}

impl Control {
    /// Allows a run `threads` workers and `max_memory` bytes, not counting the problem itself.
    pub fn new(threads: usize, max_memory: usize) -> Self {
        Self {
            threads: threads.max(1),
            max_memory,
            reserved: AtomicUsize::new(0),
            cancelled: AtomicBool::new(false),
            progress: Mutex::default(),
        }
    }

    /// Makes the run end soon, with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// How far the run has come.
    pub fn progress(&self) -> Progress {
        *self.report()
    }

    pub(crate) fn report(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails once the run is cancelled. Every long loop calls this.
    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(Error::Cancelled);
        }
        Ok(())
    }

    /// Counts `bytes` against the limit until the result is dropped. Call it before allocating:
    /// a failed allocation would abort the process.
    pub(crate) fn reserve(&self, bytes: usize, purpose: &'static str) -> Result<Reserved<'_>> {
        let mut reserved = Reserved { control: self, bytes: 0, purpose };
        reserved.grow(bytes)?;
        Ok(reserved)
    }

    /// Runs `work` on a pool of workers, all of which have ended when this returns.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .stack_size(WORKER_STACK)
            .build_scoped(|thread| thread.run(), |pool| pool.install(work))
            .map_err(|error| Error::Threads(error.to_string()))?
    }
}

/// Room for the exact solver's recursion beneath nested parallel loops.
const WORKER_STACK: usize = 16 << 20;

/// Memory that is counted against the limit.
pub(crate) struct Reserved<'a> {
    control: &'a Control,
    bytes: usize,
    purpose: &'static str,
}

impl Reserved<'_> {
    pub(crate) fn grow(&mut self, bytes: usize) -> Result<()> {
        let limit = self.control.max_memory;
        let add = |held: usize| held.checked_add(bytes).filter(|&needed| needed <= limit);
        match self.control.reserved.fetch_update(Relaxed, Relaxed, add) {
            Ok(_) => {
                self.bytes += bytes;
                Ok(())
            }
            Err(held) => {
                let needed = held.saturating_add(bytes);
                Err(Error::Memory { purpose: self.purpose, needed, limit })
            }
        }
    }
}

impl Drop for Reserved<'_> {
    fn drop(&mut self) {
        self.control.reserved.fetch_sub(self.bytes, Relaxed);
    }
}
