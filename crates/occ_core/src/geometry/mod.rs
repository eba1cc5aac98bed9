//! Geometry, and the one seam between the plane and the globe: [`Space`].

mod chart;
mod embedding;
mod enclosing;
mod outline;
mod patch;
mod ranks;
mod region;
mod rim;
mod space;
mod spheroid;
mod tree;
mod vector;

pub(crate) use embedding::Embedding;
pub(crate) use enclosing::enclosing_centre;
pub(crate) use patch::{PARTS, Patch};
pub(crate) use ranks::Ranks;
pub(crate) use region::region;
pub(crate) use rim::{Rim, Sight, Sweep};
pub(crate) use space::Space;
pub(crate) use tree::{KdTree, Live};
pub(crate) use vector::{Bounds, Vec2, Vec3};
