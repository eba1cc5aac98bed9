//! An index of places that also knows the best terms below each node, so that a branch and bound for a
//! large or a cheap place skips the others. Building takes O(n log n).

use crate::geometry::{Bounds, BoxTree, Vec3};
use crate::model::{Divisibility, Location, Model, Support};
use crate::{Problem, Result};

/// What a location must offer.
#[derive(Clone, Copy)]
pub(in crate::reach::surface) struct Wanted {
    pub site_type: usize,
    /// It must be able to take some of this amount, which divides in this way.
    pub amount: f64,
    pub divisibility: Divisibility,
    pub most_cost: f64,
    pub group: Option<u32>,
}

impl Wanted {
    #[inline]
    pub(in crate::reach::surface) fn admits(&self, site: &Location) -> bool {
        site.cost <= self.most_cost
            && self.divisibility.admits(self.amount, site.capacity)
            && site.takes(self.group)
    }
}

/// Of some places: the candidate with the most capacity, and the cheapest.
#[derive(Clone, Copy)]
struct Extremes {
    largest: Option<u32>,
    cheapest: Option<u32>,
}

pub(super) struct PlaceLayer {
    pub tree: BoxTree,
    /// By node.
    extremes: Vec<Extremes>,
}

/// A candidate's own capacity and cost, as they rank with every type.
pub(super) fn own_terms(problem: &Problem, candidate: u32) -> [f64; 2] {
    let candidate = &problem.candidates.as_deref().unwrap_or_default()[candidate as usize];
    let usual = if problem.site_types.is_empty() { problem.capacity } else { f64::INFINITY };
    [candidate.capacity.unwrap_or(usual), candidate.cost.unwrap_or(0.0)]
}

impl PlaceLayer {
    /// The most memory for each place.
    pub(super) const PLACE_BYTES: usize = BoxTree::ENTRY_BYTES + 8;

    /// `place` gives the box and the candidate of each of `count` places.
    pub(super) fn new(
        model: &Model,
        count: usize,
        place: impl Fn(usize) -> (Bounds, Option<u32>),
    ) -> Result<Self> {
        let tree = BoxTree::new(count, |index| place(index as usize).0, model.control)?;
        let terms = |candidate: u32| own_terms(model.problem, candidate);
        let better = |a: Option<u32>, b: Option<u32>, is_worse: fn([f64; 2], [f64; 2]) -> bool| {
            if a.zip(b).is_some_and(|(a, b)| is_worse(terms(a), terms(b))) { b } else { a.or(b) }
        };
        let join = |a: Extremes, b: Extremes| Extremes {
            largest: better(a.largest, b.largest, |a, b| a[0] < b[0]),
            cheapest: better(a.cheapest, b.cheapest, |a, b| a[1] > b[1]),
        };
        let alike = |candidate: Option<u32>| Extremes { largest: candidate, cheapest: candidate };
        let of_place = |index: u32| alike(place(index as usize).1);
        let extremes = tree.summaries(alike(None), of_place, join, model.control)?;
        Ok(Self { tree, extremes })
    }

    /// A location without a place, whose terms no place below `node` betters.
    #[inline]
    fn best_terms(&self, model: &Model, node: usize, site_type: usize) -> Location {
        let index = |candidate: Option<u32>| candidate.map(|candidate| candidate as usize);
        let Extremes { largest, cheapest } = self.extremes[node];
        let site = model.new_site(Vec3::default(), Support::Free, site_type, index(largest));
        Location { cost: model.costs.of(site_type, index(cheapest)), group: None, ..site }
    }

    /// [`BoxTree::minimise`], past the nodes that have nothing that is `wanted`.
    #[inline]
    pub(super) fn minimise(
        &self,
        model: &Model,
        wanted: Wanted,
        cutoff: f64,
        bound: impl Fn(&Bounds) -> f64,
        visit: impl FnMut(u32) -> f64,
    ) -> f64 {
        let of_node = |node: usize, bounds: &Bounds| match bound(bounds) {
            least
                if least < cutoff
                    && wanted.admits(&self.best_terms(model, node, wanted.site_type)) =>
            {
                least
            }
            _ => f64::INFINITY,
        };
        self.tree.minimise(cutoff, of_node, visit)
    }

    /// The largest that `capacity_of` gives for the places in a ball.
    pub(super) fn largest(
        &self,
        model: &Model,
        site_type: usize,
        ball: (Vec3, f64),
        capacity_of: impl Fn(u32) -> Option<f64>,
    ) -> Option<f64> {
        let score = |place: u32| capacity_of(place).map(|capacity| -capacity);
        let best =
            self.best_in(ball, |node| -self.best_terms(model, node, site_type).capacity, score);
        best.map(|(_, score)| -score)
    }

    /// The place in a ball for which `cost_of` gives the least.
    pub(super) fn cheapest(
        &self,
        model: &Model,
        site_type: usize,
        ball: (Vec3, f64),
        cost_of: impl Fn(u32) -> Option<f64>,
    ) -> Option<u32> {
        let best = self.best_in(ball, |node| self.best_terms(model, node, site_type).cost, cost_of);
        best.map(|(place, _)| place)
    }

    fn best_in(
        &self,
        (centre, radius): (Vec3, f64),
        least_of: impl Fn(usize) -> f64,
        score_of: impl Fn(u32) -> Option<f64>,
    ) -> Option<(u32, f64)> {
        let bound = |node: usize, bounds: &Bounds| match bounds.chord2(centre) <= radius * radius {
            true => least_of(node),
            false => f64::INFINITY,
        };
        let mut best = (0, f64::INFINITY);
        self.tree.minimise(f64::INFINITY, bound, |place| {
            if let Some(score) = score_of(place).filter(|&score| score < best.1) {
                best = (place, score);
            }
            best.1
        });
        (best.1 < f64::INFINITY).then_some(best)
    }
}
