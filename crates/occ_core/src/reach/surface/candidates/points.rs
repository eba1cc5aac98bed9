//! The candidate points. Those with the same position and terms form one *stack*, which is indexed
//! and tried once, however many flats share an address.

use geo::Coord;
use rustc_hash::FxHashMap;

use super::layer::own_terms;
use super::{Candidates, PlaceLayer, Wanted};
use crate::Result;
use crate::geometry::{Bounds, BoxTree, Space, Vec3};
use crate::model::{Location, Model, Support};
use crate::runtime::Lists;

/// A stack of up to this many points is taken in order; a larger one is probed from anywhere, so that
/// the taken ones do not pile up in front.
const SMALL_STACK: usize = 8;

pub(super) struct Points {
    /// By point: its coordinates and its candidate.
    all: Vec<(Coord, u32)>,
    /// By stack: its points, and its position.
    stacks: Lists,
    positions: Vec<Vec3>,
    layer: PlaceLayer,
}

impl Points {
    /// The most memory for each point, while they are indexed.
    pub(super) const POINT_BYTES: usize = 200 + PlaceLayer::PLACE_BYTES;

    pub(super) fn new(model: &Model, space: &Space, all: Vec<(Coord, u32)>) -> Result<Self> {
        let mut known = FxHashMap::with_capacity_and_hasher(all.len(), Default::default());
        let (mut stack_of, mut positions) = (Vec::with_capacity(all.len()), Vec::new());
        let group = |candidate: u32| model.problem.candidates.as_ref()?[candidate as usize].group;
        for &(coord, candidate) in &all {
            model.control.check()?;
            let (at, terms) = (space.embed(coord), own_terms(model.problem, candidate));
            let key = (at.0.map(f64::to_bits), terms.map(f64::to_bits), group(candidate));
            stack_of.push(*known.entry(key).or_insert_with(|| {
                positions.push(at);
                positions.len() as u32 - 1
            }));
        }
        drop(known);
        let stacks: Lists = Lists::grouped(positions.len(), stack_of.iter().copied().zip(0..));
        let place =
            |stack: usize| (Bounds::of([positions[stack]]), Some(all[stacks[stack][0] as usize].1));
        let layer = PlaceLayer::new(model, positions.len(), place)?;
        Ok(Self { all, stacks, positions, layer })
    }

    pub(super) fn coord(&self, point: u32) -> Coord {
        self.all[point as usize].0
    }

    pub(super) fn candidate(&self, point: u32) -> u32 {
        self.all[point as usize].1
    }
}

impl Candidates<'_> {
    pub(in crate::reach::surface) fn point_count(&self) -> usize {
        self.points.all.len()
    }

    #[inline]
    pub(in crate::reach::surface) fn stack_position(&self, stack: u32) -> Vec3 {
        self.points.positions[stack as usize]
    }

    /// The locations on the points of a stack.
    fn on_stack(&self, stack: u32, site_type: usize) -> impl Iterator<Item = Location> {
        let points = self.points.stacks[stack as usize].iter();
        points.map(move |&point| {
            self.location(self.stack_position(stack), Support::Point(point), site_type)
        })
    }

    /// The stacks within a chord of `radius` from `centre`.
    pub(in crate::reach::surface) fn stacks_near(
        &self,
        centre: Vec3,
        radius: f64,
    ) -> impl Iterator<Item = u32> {
        let near = self.points.layer.tree.around(centre, radius);
        near.filter(move |&stack| self.stack_position(stack).chord2(centre) <= radius * radius)
    }

    /// The candidate points within a chord of `radius` from `centre`.
    pub(in crate::reach::surface) fn points_near(
        &self,
        centre: Vec3,
        radius: f64,
        site_type: usize,
    ) -> impl Iterator<Item = Location> {
        self.stacks_near(centre, radius).flat_map(move |stack| self.on_stack(stack, site_type))
    }

    /// A location on a stack that is `wanted` and free. `luck` decides which.
    pub(in crate::reach::surface) fn free_point(
        &self,
        stack: u32,
        wanted: Wanted,
        luck: u32,
        is_free: impl Fn(&Location) -> bool,
    ) -> Option<Location> {
        let points = &self.points.stacks[stack as usize];
        let first =
            self.on_stack(stack, wanted.site_type).next().filter(|site| wanted.admits(site))?;
        let start = match points.len() {
            ..=SMALL_STACK => 0,
            count => fastrand::Rng::with_seed(luck.into()).usize(..count),
        };
        let probes = points[start..].iter().chain(&points[..start]);
        probes.map(|&point| Location { support: Support::Point(point), ..first }).find(is_free)
    }

    /// Branch and bound over the stacks, as [`PlaceLayer::minimise`].
    pub(in crate::reach::surface) fn minimise_on_stacks(
        &self,
        wanted: Wanted,
        cutoff: f64,
        bound: impl Fn(&Bounds) -> f64,
        visit: impl FnMut(u32) -> f64,
    ) -> f64 {
        self.points.layer.minimise(self.model, wanted, cutoff, bound, visit)
    }

    /// The stack in a ball for which `cost_of` gives the least.
    pub(in crate::reach::surface) fn cheapest_stack(
        &self,
        ball: (Vec3, f64),
        site_type: usize,
        cost_of: impl Fn(u32) -> Option<f64>,
    ) -> Option<u32> {
        self.points.layer.cheapest(self.model, site_type, ball, cost_of)
    }

    /// The largest capacity of a site on a candidate point that reaches `at` in `space`.
    pub(in crate::reach::surface) fn largest_on_points(
        &self,
        at: Vec3,
        space: &Space,
        site_type: usize,
    ) -> Option<f64> {
        let capacity_of = |stack: u32| {
            let reaches = space.in_range(self.stack_position(stack), at);
            reaches
                .then(|| self.on_stack(stack, site_type).next())
                .flatten()
                .map(|site| site.capacity)
        };
        self.points.layer.largest(self.model, site_type, (at, space.outer_radius(at)), capacity_of)
    }

    /// Each candidate point that reaches any of `items`, with each type that does. `spaces` are the
    /// types' ranges, and `range` that to one item. The two trees are searched together, so no point is met twice.
    pub(in crate::reach::surface) fn points_reaching<'s>(
        &self,
        items: &[u32],
        spaces: &[Space],
        range: impl Fn(usize, u32) -> &'s Space,
    ) -> Result<Vec<Location>> {
        let (model, mut found) = (self.model, Vec::new());
        if self.points.all.is_empty() {
            return Ok(found);
        }
        let at = |index: u32| model.at(items[index as usize]);
        let tree = BoxTree::new(items.len(), |index| Bounds::of([at(index)]), model.control)?;
        let reach =
            items.iter().map(|&item| self.space.outer_radius(model.at(item))).fold(0.0, f64::max);
        let is_near = |stacks: &Bounds| {
            tree.search(|items| items.gap2(stacks) <= reach * reach).next().is_some()
        };
        for stack in self.points.layer.tree.search(is_near) {
            model.control.check()?;
            let centre = self.stack_position(stack);
            for site_type in model.site_types() {
                let space = &spaces[site_type];
                let mut near = tree.around(centre, space.outer_radius(centre));
                if near.any(|index| {
                    range(site_type, items[index as usize]).in_range(centre, at(index))
                }) {
                    found.extend(self.on_stack(stack, site_type));
                }
            }
        }
        Ok(found)
    }
}
