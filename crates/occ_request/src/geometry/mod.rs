//! Shapes as they are read and written.

pub(crate) mod antimeridian;
mod shape;
pub mod wkb;

pub use shape::{Path, Shape};
