//! What roads and tables have to tell, apart from any radius.

use geo::{Coord, Geometry};

use super::bits::{BitMap, BitSet};
use super::matrix::Slab;
use super::roads::RoadMap;
use crate::geometry::{Embedding, KdTree, Part, Polygons, Vec3, visit_parts};
use crate::model::{Model, Support};
use crate::runtime::{Quota, Reserved};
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
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// One for each coverage set, whatever that takes.
    Full,
    /// Fewer where time or memory would grow faster than the input. The listing has this share of
    /// its usual allowance, and about these seconds at most.
    Linear { share: f64, seconds: f64 },
}

impl Detail {
    pub(crate) const USUAL: Self = Self::Linear { share: 1.0, seconds: f64::INFINITY };

    /// What suits a run with this effort.
    pub(crate) fn of(model: &Model, quota: &Quota) -> Self {
        /// The shares go with the root of the effort, within this range.
        const SHARES: (f64, f64) = (0.3, 2.0);
        /// The share of a time limit that a listing may take.
        const TIME: f64 = 0.08;
        // Where no site can be opened, it matters only which items one could reach.
        let is_judged = model.problem.goal.max_sites == Some(0);
        let share = if is_judged { 0.0 } else { quota.nominal().sqrt().clamp(SHARES.0, SHARES.1) };
        Self::Linear { share, seconds: TIME * quota.seconds_left() }
    }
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

    /// The items in range of a site.
    fn row(&self, site: Support, limit: f64) -> BitSet {
        self.reached(site, limit).keys
    }

    /// The same for each of some neighbouring sites, which are all new or all existing.
    fn rows(&self, sites: &[Support], limit: f64) -> Result<Vec<BitSet>> {
        Ok(sites.iter().map(|&site| self.row(site, limit)).collect())
    }

    /// Appends the distance from a site to each item; infinite above the limit.
    fn distances(&self, site: Support, items: &[u32], limit: f64, distances: &mut Vec<f64>);

    /// By item: the nearest of these sites that leads to it, and its distance.
    fn nearest(&self, sites: &[Support], items: &[u32]) -> Result<Vec<Option<(usize, f64)>>>;

    /// Of the choice, the site whose farthest item is nearest, if that is in range.
    fn centre(&self, items: &[u32], limit: f64, choice: Choice) -> Option<Support>;

    /// About the work of finding this many items in range of a site.
    fn search_work(&self, _items: usize) -> u64 {
        0
    }

    /// The coordinates of a site.
    fn position(&self, site: Support) -> Coord;

    /// The feasible region of a site that serves `items`. With `clip`, only where the site has the
    /// choice to move.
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

    /// Itself, if it is roads.
    fn roads(&self) -> Option<&RoadMap<'a>> {
        None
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
