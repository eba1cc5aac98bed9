//! What roads and tables have to tell, apart from any radius.

use geo::{Coord, Geometry};

use super::bits::BitMap;
use super::matrix::Slab;
use crate::geometry::{Embedding, KdTree, Part, Polygons, Vec3, visit_parts};
use crate::model::Support;
use crate::runtime::Reserved;
use crate::{Control, Problem, Result};

/// A candidate point.
#[derive(Clone, Copy)]
pub(super) struct CandidatePoint {
    pub coord: Coord,
    pub at: Vec3,
    pub candidate: u32,
}

impl CandidatePoint {
    /// The memory of one, with its place in every list.
    const BYTES: usize = 120;

    /// Those that are inside no exclusion, in a spatial order.
    pub(super) fn all(
        problem: &Problem,
        exclusions: &Polygons,
        control: &Control,
        memory: &mut Reserved,
    ) -> Result<Vec<Self>> {
        let (embedding, mut points) = (Embedding::new(problem.metric), Vec::new());
        for (given, candidate) in problem.candidates.iter().flatten().zip(0..) {
            visit_parts(&given.shape, &mut |part| {
                if let Part::Point(coord) = part
                    && !exclusions.is_interior(coord)
                {
                    memory.grow(Self::BYTES)?;
                    points.push(Self { coord, at: embedding.embed(coord), candidate });
                }
                control.check()
            })?;
        }
        KdTree::build(&mut points, |point| point.at);
        Ok(points)
    }
}

/// How many positions along the roads are listed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detail {
    /// One for each coverage set, whatever that takes.
    Full,
    /// Fewer where time or memory would grow faster than the input.
    Linear,
}

/// Positions that take any number of sites, 64 to a slab. Unused lanes reach nothing.
#[derive(Default)]
pub(super) struct Unpinned<'a> {
    pub slabs: Vec<Slab>,
    /// By position, ascending: the two parts of its [`Support::Segment`].
    pub stretches: Vec<u32>,
    pub alongs: Vec<f64>,
    /// By slab, the lanes where a site reaches all that is listed. Each of the others stands for a
    /// piece of the network, lists what any point of that reaches, and serves only proofs.
    pub real: Vec<u64>,
    pub memory: Vec<Reserved<'a>>,
}

/// What a 1-centre is sought among.
#[derive(Clone, Copy)]
pub(super) struct Choice<'a> {
    /// Candidate points, each of which reaches all the items.
    pub points: &'a [u32],
    /// Whether an unpinned site may stand on a candidate, or on none.
    pub allows: &'a dyn Fn(Option<usize>) -> bool,
}

/// A source of distances. A *limit* is a radius with its tolerance.
pub(super) trait Source<'a>: Sync + Send {
    /// By [`Support::Point`].
    fn points(&self) -> &[CandidatePoint];

    /// The items in range of a site, with their distances.
    fn reached(&self, site: Support, limit: f64) -> BitMap<f64>;

    /// Appends the distance from a site to each item; infinite above the limit.
    fn distances(&self, site: Support, items: &[u32], limit: f64, distances: &mut Vec<f64>);

    /// By item: the nearest of these sites that leads to it, and its distance.
    fn nearest(&self, sites: &[Support], items: &[u32]) -> Result<Vec<Option<(usize, f64)>>>;

    /// Of the choice, the site whose farthest item is nearest, if that is in range.
    fn centre(&self, items: &[u32], limit: f64, choice: Choice) -> Option<Support>;

    /// The coordinates of a site.
    fn position(&self, site: Support) -> Coord;

    /// The feasible region of a site that serves `items`, which is quickest if the farthest come
    /// first. With `clip`, only where the site has the choice to move.
    fn region(
        &self,
        site: Support,
        items: &[u32],
        limit: f64,
        clip: Option<Choice>,
    ) -> Result<Geometry>;

    /// Positions such that whatever an unpinned site reaches, one of them does on terms as good.
    fn unpinned(&self, _limit: f64, _detail: Detail) -> Result<Unpinned<'a>> {
        Ok(Unpinned::default())
    }

    /// The candidate of the stretch of road with this number.
    fn stretch_candidate(&self, _stretch: u32) -> Option<usize> {
        None
    }

    /// As in [`Site`](crate::Site).
    fn road_spot(&self, _site: Support) -> Option<(u32, f64)> {
        None
    }

    /// The unpinned sites that [`Self::position`] would put at these coordinates.
    fn unpinned_at(&self, _position: Coord) -> Vec<Support> {
        Vec::new()
    }

    /// The number of unconnected parts of a road network that items joined.
    fn road_pieces(&self) -> Option<usize> {
        None
    }
}
