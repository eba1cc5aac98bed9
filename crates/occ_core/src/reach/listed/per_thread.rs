//! Buffers that each worker keeps between calls.

use std::sync::{Mutex, PoisonError};

/// Keeps neighbouring workers' locks out of one cache line.
#[repr(align(128))]
struct Slot<T>(Mutex<Option<T>>);

/// One value for each worker of the current pool, made when it is first needed.
pub(super) struct PerThread<T>(Vec<Slot<T>>);

impl<T> PerThread<T> {
    pub(super) fn new() -> Self {
        Self((0..rayon::current_num_threads()).map(|_| Slot(Mutex::new(None))).collect())
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Lends the worker's value to `work`, which must not ask for it again nor wait for workers.
    #[inline]
    pub(super) fn with<R>(&self, make: impl FnOnce() -> T, work: impl FnOnce(&mut T) -> R) -> R {
        let slot = &self.0[rayon::current_thread_index().unwrap_or(0) % self.0.len()];
        work(slot.0.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(make))
    }
}
