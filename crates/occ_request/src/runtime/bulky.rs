//! Large values, whose many allocations would take too long to free during a cancel.

use std::ops::{Deref, DerefMut};

use super::{Job, worker};
use crate::report::Result;

/// Values smaller than this are freed in well under a cancel's time.
const BULKY_BYTES: usize = 8 << 20;

/// A value that, if it is large, is freed on another thread so as not to delay a cancel.
pub struct Bulky<T: Send + 'static> {
    value: Option<T>,
    bytes: usize,
}

impl<T: Send + 'static> Bulky<T> {
    /// Wraps a value of about this size.
    pub fn new(value: T, bytes: usize) -> Self {
        let value = Some(value);
        Self { value, bytes }
    }

    /// Counts `bytes` that are about to be added to it, also against the call's limit.
    pub fn grow(&mut self, job: &mut Job, bytes: usize, purpose: &str) -> Result<()> {
        self.bytes += bytes;
        job.hold(bytes, purpose)
    }

    /// The value, which a worker is to use up.
    pub fn into_inner(mut self) -> T {
        self.value.take().expect("present until dropped")
    }

    /// Its size.
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl<T: Default + Send + 'static> Default for Bulky<T> {
    fn default() -> Self {
        Self::new(T::default(), 0)
    }
}

impl<T: Send + 'static> Deref for Bulky<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value.as_ref().expect("present until dropped")
    }
}

impl<T: Send + 'static> DerefMut for Bulky<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.value.as_mut().expect("present until dropped")
    }
}

impl<T: Send + 'static> Drop for Bulky<T> {
    fn drop(&mut self) {
        if let Some(value) = self.value.take().filter(|_| self.bytes >= BULKY_BYTES) {
            worker::free(value);
        }
    }
}
