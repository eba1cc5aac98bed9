//! Values of one type, copied out of PostgreSQL's memory and packed.

use std::{ptr, slice};

use pgrx::pg_sys::{self, Datum};

use super::types::Layout;
use super::{Memory, Type, Value};

/// A list of values of one type.
pub struct ValueList {
    element: Type,
    base: Type,
    layout: Layout,
    /// The values end to end, in words so that each is aligned for any type.
    words: Vec<u64>,
    /// Where each value starts, unless each is one word.
    starts: Vec<usize>,
}

impl ValueList {
    /// An empty list.
    pub fn new(element: Type) -> Self {
        Self {
            element,
            base: element.base(),
            layout: element.layout(),
            words: Vec::new(),
            starts: Vec::new(),
        }
    }

    /// The type of its values.
    pub fn element(&self) -> Type {
        self.element
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        match self.layout.by_value {
            true => self.words.len(),
            false => self.starts.len(),
        }
    }

    /// Appends a copy of `value`, and returns the bytes that it takes.
    pub fn push(&mut self, value: Value) -> usize {
        assert_eq!(value.sql_type, self.base);
        if self.layout.by_value {
            self.words.push(value.datum.value() as u64);
            return size_of::<u64>();
        }
        // SAFETY: the datum points to a value of fixed length, or to one that states its length.
        let bytes = unsafe {
            if let Ok(length) = usize::try_from(self.layout.length) {
                slice::from_raw_parts(value.datum.cast_mut_ptr::<u8>(), length)
            } else {
                let plain = pg_sys::pg_detoast_datum(value.datum.cast_mut_ptr());
                slice::from_raw_parts(plain.cast::<u8>(), pgrx::varsize_any(plain))
            }
        };
        self.starts.push(self.words.len());
        self.words
            .extend(bytes.chunks(size_of::<u64>()).map(|chunk| {
                let mut word = [0; size_of::<u64>()];
                word[..chunk.len()].copy_from_slice(chunk);
                u64::from_ne_bytes(word)
            }));
        bytes.len().next_multiple_of(size_of::<u64>()) + size_of::<usize>()
    }

    /// One of the values.
    pub fn get(&self, index: usize) -> Value<'_> {
        let datum = match self.layout.by_value {
            true => Datum::from(self.words[index]),
            false => Datum::from(ptr::from_ref(&self.words[self.starts[index]..]).cast::<u64>()),
        };
        // SAFETY: `push` stored a value of this type there, and the borrow keeps it in place.
        unsafe { Value::new(datum, self.base) }
    }

    /// The bytes of one of the values.
    pub fn bytes(&self, index: usize) -> usize {
        let end = self.starts.get(index + 1).copied();
        let words = |start| end.unwrap_or(self.words.len()) - start;
        self.starts.get(index).map_or(1, words) * size_of::<u64>()
    }

    /// An SQL array of the values at `indices`.
    pub fn array<'m>(&self, memory: Memory<'m>, indices: impl Iterator<Item = usize>) -> Value<'m> {
        let datums = indices.map(|index| self.get(index).datum);
        // SAFETY: `push` stored detoasted values of this type.
        unsafe { Value::array(memory, self.element, self.layout, datums) }
    }
}
