//! The problem as the stages see it: items, amounts, costs and the objective; and plans in the making.
//!
//! An *amount* is a weight in the model's unit. Nothing here knows what distance is.

mod costs;
mod divisibility;
mod draft;
mod goal;
mod items;
mod occupancy;
mod score;
mod tiles;
pub(crate) mod tolerance;

use std::ops::Range;

use rayon::prelude::*;

pub(crate) use divisibility::{Divisibility, load_tolerance};
pub(crate) use draft::{Assignment, Draft, DraftSite, Location, Support, amount_of, merge};
pub(crate) use goal::{Limits, Objective};
pub(crate) use occupancy::{Occupancy, Vacancy};
pub(crate) use score::{Measure, Score, Sum};
pub(crate) use tiles::{Cell, rework};

use costs::Costs;
use items::{Item, sorted_items};
use tolerance::{
    HARMLESS_ROUNDING, PROOF_TOLERANCE, PROVEN_WITHIN, SUM_ROUNDING, WEIGHT_TOLERANCE,
};

use crate::geometry::{Bounds, Embedding, KdTree, Live, Vec3};
use crate::runtime::Reserved;
use crate::{Control, Problem, Result};

/// Sums of whole amounts below this can be rounded to whole numbers.
const MOST_COUNTED: f64 = 1e9;
/// The most memory that the stages hold at once for one object, and for one site.
const OBJECT_BYTES: usize = 120;
pub(crate) const SITE_BYTES: usize = 1000;

pub(crate) struct Model<'a> {
    pub problem: &'a Problem,
    pub control: &'a Control,
    pub embedding: Embedding,
    /// In the order of `tree`, which depends on their positions and weights alone.
    pub items: Vec<Item>,
    pub tree: KdTree,
    /// The objects, item by item.
    order: Vec<u32>,
    pub divisibility: Divisibility,
    /// The weight of an amount of 1.
    pub unit: f64,
    /// Whether every amount that a plan serves is a whole number, and small enough to round to.
    pub is_counted: bool,
    /// The rounding of a sum of all amounts, or 0 if that could hide an object.
    pub forgiven: f64,
    /// The sum of all demand.
    pub total: f64,
    pub costs: Costs,
    /// By type of new site: the largest capacity that one can have, as an amount.
    largest_capacities: Vec<f64>,
    /// The least capacity of any site, as an amount.
    pub least_capacity: f64,
    /// By item, if there are groups.
    groups: Vec<u32>,
    /// The places that are taken before any site is built.
    pub vacant: Occupancy,
    _memory: Reserved<'a>,
}

impl<'a> Model<'a> {
    pub(crate) fn new(problem: &'a Problem, control: &'a Control) -> Result<Self> {
        let bytes = problem.objects.len() * OBJECT_BYTES + problem.existing.len() * SITE_BYTES;
        let memory = control.reserve(bytes, "the objects")?;
        let embedding = Embedding::new(problem.metric);
        let (divisibility, unit) = divisibility::divisibility_of(problem);
        let (mut items, order) = sorted_items(problem, &embedding, divisibility, control)?;
        let total: f64 = items.iter().map(|item| item.demand).sum();
        let tree = KdTree::build(&mut items, |item| item.at);
        control.check()?;

        let demands = items.iter().map(|item| item.demand).filter(|&demand| demand > 0.0);
        let (rounding, lightest) = (SUM_ROUNDING * total, demands.fold(total, f64::min));
        let group = |item: &Item| problem.rules.group(order[item.first as usize] as usize);
        let mut model = Self {
            groups: items.iter().map_while(group).collect(),
            vacant: Occupancy::vacant(problem),
            forgiven: if rounding <= HARMLESS_ROUNDING * lightest { rounding } else { 0.0 },
            is_counted: divisibility != Divisibility::Fluid
                && total < MOST_COUNTED
                && items.iter().all(|item| item.demand.fract() == 0.0),
            costs: Costs::new(problem),
            largest_capacities: Vec::new(),
            least_capacity: 0.0,
            _memory: memory,
            problem,
            control,
            embedding,
            items,
            tree,
            order,
            divisibility,
            unit,
            total,
        };
        model.least_capacity = model.amount(problem.capacities().fold(f64::INFINITY, f64::min));
        let largest = |site_type: usize| match &problem.candidates {
            None => problem.new_capacity(site_type, None),
            Some(all) => {
                let on = |candidate| problem.new_capacity(site_type, Some(candidate));
                (0..all.len()).map(on).fold(0.0, f64::max)
            }
        };
        let site_types = 0..problem.site_types.len().max(1);
        model.largest_capacities = site_types.map(|one| model.amount(largest(one))).collect();
        Ok(model)
    }

    /// A capacity as an amount. One that holds everything is infinite.
    #[inline]
    fn amount(&self, capacity: f64) -> f64 {
        let capacity = capacity / self.unit;
        match self.divisibility {
            _ if capacity >= self.total => f64::INFINITY,
            Divisibility::Units => (capacity + load_tolerance(capacity)).floor(),
            _ => capacity,
        }
    }

    /// The type of the existing sites, which follows those of new ones.
    pub(crate) fn existing_type(&self) -> usize {
        self.largest_capacities.len()
    }

    /// The types of new site.
    pub(crate) fn site_types(&self) -> Range<usize> {
        0..self.largest_capacities.len()
    }

    /// A new site of a type, on the candidate with this index or on none.
    #[inline]
    pub(crate) fn new_site(
        &self,
        centre: Vec3,
        support: Support,
        site_type: usize,
        candidate: Option<usize>,
    ) -> Location {
        let capacity = match candidate {
            Some(_) => self.amount(self.problem.new_capacity(site_type, candidate)),
            None => self.largest_capacities[site_type],
        };
        Location {
            centre,
            support,
            site_type,
            capacity,
            cost: self.costs.of(site_type, candidate),
            group: candidate
                .filter(|_| self.has_groups())
                .and_then(|index| self.problem.candidates.as_ref()?[index].group),
            previous: None,
        }
    }

    /// The existing site with this index.
    pub(crate) fn existing_site(&self, index: usize) -> Location {
        let site = &self.problem.existing[index];
        Location {
            centre: self.embedding.embed(site.position),
            support: Support::Existing(index as u32),
            site_type: self.existing_type(),
            capacity: self.amount(site.capacity.unwrap_or(self.problem.capacity)),
            cost: 0.0,
            group: site.group.filter(|_| self.has_groups()),
            previous: None,
        }
    }

    /// An existing site as the problem gives it, before a group is chosen for it. Proofs speak of that.
    pub(crate) fn as_given(&self, site: &Location) -> Location {
        site.existing().map_or(*site, |index| Location {
            previous: site.previous,
            ..self.existing_site(index)
        })
    }

    /// Whether some existing site may serve any one group.
    pub(crate) fn has_undecided_sites(&self) -> bool {
        self.has_groups() && self.problem.existing.iter().any(|site| site.group.is_none())
    }

    /// The largest capacity of a new site of one type.
    pub(crate) fn type_capacity(&self, site_type: usize) -> f64 {
        self.largest_capacities[site_type]
    }

    /// The largest capacity of any new site.
    pub(crate) fn new_capacity(&self) -> f64 {
        self.largest_capacities.iter().copied().fold(0.0, f64::max)
    }

    /// Whether any item can be shared between sites.
    pub(crate) fn may_divide(&self) -> bool {
        self.divisibility == Divisibility::Fluid || self.items.len() < self.problem.objects.len()
    }

    #[inline]
    pub(crate) fn at(&self, item: u32) -> Vec3 {
        self.items[item as usize].at
    }

    #[inline]
    pub(crate) fn demand(&self, item: u32) -> f64 {
        self.items[item as usize].demand
    }

    #[inline]
    pub(crate) fn has_groups(&self) -> bool {
        !self.groups.is_empty()
    }

    #[inline]
    pub(crate) fn group(&self, item: u32) -> Option<u32> {
        self.groups.get(item as usize).copied()
    }

    /// An item's own range, which may be infinite.
    #[inline]
    pub(crate) fn own_radius(&self, item: u32) -> f64 {
        self.problem
            .rules
            .radii
            .as_ref()
            .map_or(f64::INFINITY, |radii| radii[self.objects(item)[0] as usize])
    }

    /// What one item's distance is multiplied by.
    #[inline]
    pub(crate) fn trips(&self, item: u32) -> f64 {
        let item = &self.items[item as usize];
        (self.problem.trips(self.order[item.first as usize] as usize) + 0.0) * f64::from(item.count)
    }

    /// The same for a part of an item.
    #[inline]
    pub(crate) fn trips_of(&self, part: &Assignment) -> f64 {
        let demand = self.demand(part.item);
        self.trips(part.item) * if part.amount < demand { part.amount / demand } else { 1.0 }
    }

    /// All of one item's demand.
    pub(crate) fn assignment(&self, item: u32) -> Assignment {
        Assignment::new(item, self.demand(item))
    }

    /// One item's objects, ascending.
    pub(crate) fn objects(&self, item: u32) -> &[u32] {
        let Item { first, count, .. } = self.items[item as usize];
        &self.order[first as usize..][..count as usize]
    }

    /// By object: its item.
    pub(crate) fn items_by_object(&self) -> Vec<u32> {
        let mut items = vec![0; self.order.len()];
        for item in 0..self.items.len() as u32 {
            self.objects(item).iter().for_each(|&object| items[object as usize] = item);
        }
        items
    }

    /// These items from one side to the other along their widest axis, and that axis.
    pub(crate) fn across(&self, items: impl Iterator<Item = u32> + Clone) -> (Vec<u32>, usize) {
        let axis = Bounds::of(items.clone().map(|item| self.at(item))).widest_axis();
        let mut keyed: Vec<(f64, u32)> = items.map(|item| (self.at(item).0[axis], item)).collect();
        // An item's run in `order` tells its rank by position.
        let rank = |item: u32| self.items[item as usize].first;
        keyed.par_sort_unstable_by(|a, b| {
            a.0.total_cmp(&b.0).then_with(|| rank(a.1).cmp(&rank(b.1)))
        });
        (keyed.iter().map(|entry| entry.1).collect(), axis)
    }

    /// A view of the tree that holds every item.
    pub(crate) fn all_live(&self) -> Live<'_> {
        Live::new(&self.tree, vec![true; self.items.len()])
    }

    /// A view of the tree that holds these items.
    pub(crate) fn live(&self, items: impl IntoIterator<Item = u32>) -> Live<'_> {
        let mut live = vec![false; self.items.len()];
        items.into_iter().for_each(|item| live[item as usize] = true);
        Live::new(&self.tree, live)
    }

    /// The most that a plan may load on a site of this capacity, with the whole tolerance.
    pub(crate) fn capacity_for_proofs(&self, capacity: f64) -> f64 {
        if self.divisibility == Divisibility::Units {
            capacity
        } else {
            capacity * (1.0 + PROOF_TOLERANCE * WEIGHT_TOLERANCE)
        }
    }

    /// Whether one sum of amounts is as much as another, but for the tolerance and for rounding.
    pub(crate) fn is_as_much(&self, amount: f64, other: f64) -> bool {
        amount * (1.0 + PROVEN_WITHIN) + self.forgiven >= other
    }
}
