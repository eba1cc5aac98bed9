//! Geometry, which knows no model. [`Space`] is the one seam between the plane and the globe.
//!
//! | Files | Job |
//! | --- | --- |
//! | `vector`, `bounds`, `chord` | points, boxes and straight pieces |
//! | `space`, `spheroid`, `chart`, `embedding` | distance, range and maps |
//! | `tree`, `live`, `ranks`, `box_tree` | indexes of points, and of things with an extent |
//! | `enclosing`, `rim`, `lattice` | disks that hold given points |
//! | `region`, `outline`, `overlay` | feasible regions |
//! | `parts`, `polygons`, `ring`, `polylines`, `simplify`, `fragment` | the input's shapes |

mod bounds;
mod box_tree;
mod chart;
mod chord;
mod embedding;
mod enclosing;
mod fences;
mod fragment;
mod lattice;
mod live;
mod outline;
mod overlay;
mod parts;
mod polygons;
mod polylines;
mod ranks;
mod region;
mod rim;
mod ring;
mod simplify;
mod space;
mod spheroid;
mod tree;
mod vector;

pub(crate) use bounds::Bounds;
pub(crate) use box_tree::BoxTree;
pub(crate) use chart::Chart;
pub(crate) use chord::Chord;
pub(crate) use embedding::Embedding;
pub(crate) use enclosing::enclosing_centre;
pub(crate) use fences::{Fence, fenced_centres};
pub(crate) use fragment::{Fragment, Fragmenter};
pub(crate) use lattice::Lattice;
pub(crate) use live::Live;
pub(crate) use overlay::{Overlay, window_of};
pub(crate) use parts::{Part, visit_parts};
pub(crate) use polygons::{Polygons, float_step, floats_around, point_at, rings_of};
pub(crate) use polylines::{Foot, Odometer, SegmentIndex};
pub(crate) use ranks::Ranks;
pub(crate) use region::region;
pub(crate) use rim::{Rim, Sight, Sweep};
pub(crate) use simplify::{straight_edges, straight_runs};
pub(crate) use space::Space;
pub(crate) use tree::KdTree;
pub(crate) use vector::{Vec2, Vec3};
