//! What the extension parses itself, kept apart from PostgreSQL so that it can be fuzzed.
//!
//! No input makes a parser here panic, or allocate much more than the input's own size.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod antimeridian;
pub mod crs;
pub mod ewkb;
pub mod name;
mod shape;
pub mod source;

pub use shape::{Path, Shape};
