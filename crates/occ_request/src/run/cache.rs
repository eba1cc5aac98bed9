//! This thread's recent results, so that a map layer's repeated calls are solved once.
//!
//! A key is a digest of the data just read, the arguments and the role. So there is nothing to
//! invalidate: other data, or another role, has another key.

use std::any::{Any, type_name};
use std::cell::RefCell;
use std::fmt::Debug;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use geo::Coord;
use lru::LruCache;

use crate::Host;
use crate::report::Result;
use crate::runtime::{Bulky, Job};

/// What an entry costs beside its value.
const ENTRY_BYTES: usize = 256;

/// The bytes that are hashed at a time.
const BLOCK: usize = 16 << 10;

/// How many results of one kind the cache keeps at most, however small they are.
#[derive(Clone, Copy)]
pub enum Keep {
    /// Whole answers: enough for a map's layers, without a long-lived connection hoarding.
    Few = 32,
    /// Parts of an answer, which are of use only together.
    Many = 16_384,
}

/// Gathers all that a result depends on.
pub struct Digest<'h> {
    host: &'h dyn Host,
    hasher: blake3::Hasher,
    block: Vec<u8>,
}

impl Digest<'_> {
    /// Adds a small value, by all that `Debug` shows of it. Floats are shown exactly.
    pub fn value(&mut self, value: impl Debug) {
        self.block.extend(format!("{value:?};").bytes());
        self.flush_if_full();
    }

    /// Adds a few whole numbers.
    #[inline]
    pub fn words<const N: usize>(&mut self, words: [u64; N]) {
        self.block
            .extend_from_slice(words.map(u64::to_le_bytes).as_flattened());
        self.flush_if_full();
    }

    /// Adds a few numbers that may be missing.
    pub fn optional<const N: usize>(&mut self, numbers: [Option<f64>; N]) {
        for number in numbers {
            self.words([number.is_some().into(), number.unwrap_or(0.0).to_bits()]);
        }
    }

    /// Adds a list of numbers.
    pub fn numbers(&mut self, numbers: &[f64]) {
        self.words([numbers.len() as u64]);
        numbers
            .iter()
            .for_each(|number| self.words([number.to_bits()]));
    }

    /// Adds a list of points.
    pub fn points(&mut self, points: &[Coord]) {
        self.words([points.len() as u64]);
        points
            .iter()
            .for_each(|point| self.words([point.x.to_bits(), point.y.to_bits()]));
    }

    #[inline]
    fn flush_if_full(&mut self) {
        if self.block.len() >= BLOCK {
            self.hasher.update(&self.block);
            self.block.clear();
            self.host.check_cancel();
        }
    }
}

/// Where a result of type `T` is kept, if the cache is on.
pub struct Slot<T> {
    key: Option<blake3::Hash>,
    keep: Keep,
    limit: usize,
    result: std::marker::PhantomData<T>,
}

impl<T: Send + 'static> Slot<T> {
    /// The slot for the result that depends on what `describe` adds.
    pub fn new(job: &Job, keep: Keep, describe: impl FnOnce(&mut Digest)) -> Self {
        let limit = job.limits.cache_size;
        let key = (limit > 0).then(|| {
            let mut digest = Digest {
                host: job.host,
                hasher: blake3::Hasher::new(),
                block: Vec::new(),
            };
            digest.value((type_name::<T>(), job.limits.role));
            describe(&mut digest);
            digest.hasher.update(&digest.block).finalize()
        });
        let result = std::marker::PhantomData;
        Self {
            key,
            keep,
            limit,
            result,
        }
    }

    /// The slot for a result of another type that depends on the same.
    pub fn sibling<U>(&self) -> Slot<U> {
        let derive =
            |key: blake3::Hash| blake3::keyed_hash(key.as_bytes(), type_name::<U>().as_bytes());
        Slot {
            key: self.key.map(derive),
            keep: self.keep,
            limit: self.limit,
            result: std::marker::PhantomData,
        }
    }

    /// The kept result, or else that of `compute`, which is kept if it fits.
    pub fn get_or(&self, compute: impl FnOnce() -> Result<Bulky<T>>) -> Result<Rc<Bulky<T>>> {
        let limit = self.limit;
        let kept = CACHE.with_borrow_mut(|cache| {
            cache.shrink_to(limit);
            let entry = cache.entries.get(&self.key?)?;
            Rc::clone(&entry.value).downcast().ok()
        });
        if let Some(value) = kept {
            return Ok(value);
        }
        Ok(self.put(compute()?))
    }

    /// Keeps `value` in place of any other, if it fits.
    pub fn put(&self, value: Bulky<T>) -> Rc<Bulky<T>> {
        let (limit, value) = (self.limit, Rc::new(value));
        let bytes = (value.bytes() + ENTRY_BYTES).max(limit / self.keep as usize);
        if let Some(key) = self.key.filter(|_| bytes <= limit) {
            let value = value.clone();
            CACHE.with_borrow_mut(|cache| {
                cache.shrink_to(limit - bytes);
                cache.insert(key, Entry { value, bytes });
            });
        }
        value
    }
}

struct Entry {
    value: Rc<dyn Any>,
    bytes: usize,
}

struct Cache {
    entries: LruCache<blake3::Hash, Entry>,
    bytes: usize,
}

impl Cache {
    fn insert(&mut self, key: blake3::Hash, entry: Entry) {
        self.bytes += entry.bytes;
        let replaced = self.entries.put(key, entry);
        self.bytes -= replaced.map_or(0, |entry| entry.bytes);
    }

    fn shrink_to(&mut self, bytes: usize) {
        while self.bytes > bytes
            && let Some((_, entry)) = self.entries.pop_lru()
        {
            self.bytes -= entry.bytes;
        }
    }
}

thread_local! {
    // Never dropped: freeing it would only slow the backend's exit.
    static CACHE: RefCell<ManuallyDrop<Cache>> = RefCell::new(ManuallyDrop::new(Cache {
        entries: LruCache::unbounded(),
        bytes: 0,
    }));
}
