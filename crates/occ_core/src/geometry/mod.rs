//! Geometry, and the one seam between the plane and the globe: [`Space`].

mod box_tree;
mod chart;
mod chord;
mod embedding;
mod enclosing;
mod fragment;
mod outline;
mod overlay;
mod parts;
mod polygons;
mod polylines;
mod ranks;
mod region;
mod rim;
mod ring;
mod space;
mod spheroid;
mod tree;
mod vector;

pub(crate) use box_tree::BoxTree;
pub(crate) use chart::Chart;
pub(crate) use chord::{Chord, straight_edges, straight_runs};
pub(crate) use embedding::Embedding;
pub(crate) use enclosing::enclosing_centre;
pub(crate) use fragment::{Fragment, Fragmenter};
pub(crate) use overlay::{Overlay, window_of};
pub(crate) use parts::{Part, visit_parts};
pub(crate) use polygons::{Polygons, float_step, floats_around, point_at, rings_of};
pub(crate) use polylines::{Foot, Odometer, SegmentIndex};
pub(crate) use ranks::Ranks;
pub(crate) use region::region;
pub(crate) use rim::{Rim, Sight, Sweep};
pub(crate) use space::Space;
pub(crate) use tree::{KdTree, Live};
pub(crate) use vector::{Bounds, Vec2, Vec3};
