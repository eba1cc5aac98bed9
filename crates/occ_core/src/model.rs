//! The problem as the stages see it: items in a canonical order, amounts, and an index.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::control::Reserved;
use crate::draft::{Place, Share, Stand};
use crate::geometry::{Bounds, Live, Space, Tree, Vec3};
use crate::ground::Ground;
use crate::validate::{MAX_ROWS, WEIGHT_TOLERANCE};
use crate::{Control, Error, Goal, Problem, Result};

/// A sum of amounts is right to within this share of the total.
pub(crate) const SUM_ROUNDING: f64 = 1e-12;
/// The most memory that the stages hold at once for one object, and for one site.
const OBJECT_BYTES: usize = 112;
pub(crate) const SITE_BYTES: usize = 900;

/// Coincident objects of equal weight, or else one object.
#[derive(Clone, Copy)]
pub(crate) struct Item {
    pub at: Vec3,
    /// Its weight, as an amount.
    pub demand: f64,
    /// Its objects are this run of [`Model::order`].
    first: u32,
    count: u32,
}

/// How an item may be divided between sites.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grain {
    /// All objects weigh the same, and an amount is a count of them.
    Units,
    /// Not at all. An amount is a weight.
    Whole,
    /// In any way. An amount is a weight.
    Fluid,
}

impl Grain {
    /// How much of `amount` a site can take, if any.
    #[inline]
    pub(crate) fn fit(self, amount: f64, load: f64, capacity: f64) -> Option<f64> {
        let (room, dust) = (capacity - load, dust(capacity));
        if amount <= room + dust || amount == 0.0 {
            Some(amount)
        } else {
            (self != Self::Whole && room > dust).then_some(room)
        }
    }

    /// The least of an item's demand that a site can take.
    pub(crate) fn least(self, demand: f64) -> f64 {
        match self {
            Self::Units => 1.0,
            Self::Whole => demand,
            Self::Fluid => demand.min(f64::MIN_POSITIVE),
        }
    }

    /// Whether an empty site of this capacity could take some of `amount`.
    pub(crate) fn admits(self, amount: f64, capacity: f64) -> bool {
        self.fit(amount, 0.0, capacity).is_some()
    }
}

/// By how much a load may pass a capacity: most of the tolerance, the rest being left to rounding.
#[inline]
pub(crate) fn dust(capacity: f64) -> f64 {
    0.9 * WEIGHT_TOLERANCE * capacity
}

pub(crate) struct Model<'a> {
    pub problem: &'a Problem,
    pub control: &'a Control,
    pub space: Space,
    /// In the order of `tree`, which depends on their positions and weights alone.
    pub items: Vec<Item>,
    pub tree: Tree,
    order: Vec<u32>,
    pub grain: Grain,
    /// The weight of an amount of 1.
    pub unit: f64,
    /// Whether every amount that a plan serves is a whole number, and small enough to round to.
    pub is_counted: bool,
    /// The rounding of a sum of all amounts, or 0 if that could hide an object.
    pub forgiven: f64,
    is_partial: bool,
    /// The sum of all demand.
    pub total: f64,
    /// The capacity of a freely placed site, as an amount.
    pub capacity: f64,
    /// The least capacity of any site, as an amount.
    pub least_capacity: f64,
    pub existing: Vec<Place>,
    /// Where new sites may stand, unless that is anywhere.
    pub ground: Option<Ground>,
    _memory: Reserved<'a>,
}

impl<'a> Model<'a> {
    pub(crate) fn new(problem: &'a Problem, control: &'a Control) -> Result<Self> {
        let bytes = problem.objects.len() * OBJECT_BYTES + problem.existing.len() * SITE_BYTES;
        let mut memory = control.reserve(bytes, "the objects")?;
        let space = Space::new(problem.metric, problem.radius);
        let (grain, unit) = grain_of(problem);
        let (mut items, order) = sorted_items(problem, &space, grain, control)?;
        let total: f64 = items.iter().map(|item| item.demand).sum();
        let tree = Tree::build(&mut items, |item| item.at);
        control.check()?;

        let amount = |capacity: Option<f64>| {
            let capacity = capacity.unwrap_or(problem.capacity) / unit;
            match grain {
                _ if capacity >= total => f64::INFINITY,
                Grain::Units => (capacity + dust(capacity)).floor(),
                _ => capacity,
            }
        };
        let existing = problem.existing.iter().enumerate().map(|(index, site)| Place {
            centre: space.embed(site.position),
            stand: Stand::Existing(index as u32),
            capacity: amount(site.capacity),
        });
        let ground = problem.candidates.as_ref().map(|candidates| {
            let capacities =
                candidates.iter().map(|candidate| amount(candidate.capacity)).collect();
            Ground::new(&space, candidates, capacities, &tree, &mut memory, control)
        });
        let demands = items.iter().map(|item| item.demand).filter(|&demand| demand > 0.0);
        let (rounding, lightest) = (SUM_ROUNDING * total, demands.fold(total, f64::min));
        let model = Self {
            forgiven: if rounding <= 1e-3 * lightest { rounding } else { 0.0 },
            existing: existing.collect(),
            ground: ground.transpose()?,
            capacity: amount(None),
            least_capacity: amount(problem.capacities().reduce(f64::min)),
            is_counted: grain != Grain::Fluid
                && total < 1e9
                && items.iter().all(|item| item.demand.fract() == 0.0),
            is_partial: may_leave_out(problem),
            _memory: memory,
            problem,
            control,
            space,
            items,
            tree,
            order,
            grain,
            unit,
            total,
        };
        model.refuse_endless_splitting()?;
        Ok(model)
    }

    /// Split weights far above the capacity ask for any number of sites from a few rows.
    fn refuse_endless_splitting(&self) -> Result<()> {
        if self.ground.is_some() || !self.existing.is_empty() || self.is_partial() {
            return Ok(());
        }
        let sites = self.total / self.capacity;
        if sites > MAX_ROWS as f64 {
            return Err(Error::TooMany { what: "sites", limit: MAX_ROWS });
        }
        self.control.reserve(sites as usize * SITE_BYTES, "the sites").map(drop)
    }

    /// Whether objects may be left out.
    pub(crate) fn is_partial(&self) -> bool {
        self.is_partial
    }

    /// Whether sites are all new, free and needed to serve everything: the paper's problem.
    pub(crate) fn is_plain(&self) -> bool {
        self.ground.is_none() && self.existing.is_empty() && !self.is_partial()
    }

    /// Whether any item can be shared between sites.
    pub(crate) fn may_divide(&self) -> bool {
        self.grain == Grain::Fluid || self.items.len() < self.problem.objects.len()
    }

    /// The largest capacity of a new site.
    pub(crate) fn new_capacity(&self) -> f64 {
        self.ground.as_ref().map_or(self.capacity, Ground::largest_capacity)
    }

    #[inline]
    pub(crate) fn at(&self, item: u32) -> Vec3 {
        self.items[item as usize].at
    }

    #[inline]
    pub(crate) fn demand(&self, item: u32) -> f64 {
        self.items[item as usize].demand
    }

    /// All of one item's demand.
    pub(crate) fn share(&self, item: u32) -> Share {
        Share::new(item, self.demand(item))
    }

    /// One item's objects, ascending.
    pub(crate) fn objects(&self, item: u32) -> &[u32] {
        let Item { first, count, .. } = self.items[item as usize];
        &self.order[first as usize..][..count as usize]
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

    /// The candidate points that reach any of these items.
    pub(crate) fn spots_reaching(&self, items: impl Iterator<Item = u32>) -> Result<Vec<Place>> {
        let Some(ground) = &self.ground else { return Ok(Vec::new()) };
        let (mut spots, mut seen) = (Vec::new(), FxHashSet::default());
        for at in items.map(|item| self.at(item)) {
            self.control.check()?;
            if spots.len() == ground.spot_count() {
                break;
            }
            let near = ground.spots_near(at, self.space.outer_radius(at));
            spots.extend(near.filter(|place| {
                self.space.in_range(place.centre, at) && seen.insert(place.spot())
            }));
        }
        Ok(spots)
    }

    /// The most that a plan may load on a site of this capacity, for proofs.
    pub(crate) fn utmost(&self, capacity: f64) -> f64 {
        if self.grain == Grain::Units {
            capacity
        } else {
            capacity * (1.0 + 1.001 * WEIGHT_TOLERANCE)
        }
    }

    /// Whether one sum of amounts is as much as another, but for the tolerance and for rounding.
    pub(crate) fn is_as_much(&self, amount: f64, other: f64) -> bool {
        amount * (1.0 + 4.0 * WEIGHT_TOLERANCE) + self.forgiven >= other
    }

    /// A freely placed site at `centre`.
    pub(crate) fn free_place(&self, centre: Vec3) -> Place {
        Place { centre, stand: Stand::Free, capacity: self.capacity }
    }
}

/// A coverage of 1 asks for every object, unless one weighs less than the tolerance.
fn may_leave_out(problem: &Problem) -> bool {
    let weights = (0..problem.objects.len()).map(|object| problem.weight(object));
    match problem.goal {
        Goal::ServeAll => false,
        Goal::Coverage(1.0) => {
            let negligible = 2.0 * WEIGHT_TOLERANCE * weights.clone().sum::<f64>();
            problem.split || weights.clone().any(|weight| weight <= negligible)
        }
        _ => true,
    }
}

fn grain_of(problem: &Problem) -> (Grain, f64) {
    let mut weights = problem.weights.iter().flatten().copied();
    let unit = weights.next().unwrap_or(1.0);
    let is_even = unit > 0.0 && weights.all(|weight| weight == unit);
    // Splitting gains nothing when every site holds a whole number of objects.
    let holds_whole_number = |capacity: f64| capacity.is_infinite() || capacity % unit == 0.0;
    match (is_even, problem.split) {
        (true, false) => (Grain::Units, unit),
        (true, true) if problem.capacities().all(holds_whole_number) => (Grain::Units, unit),
        (_, true) => (Grain::Fluid, 1.0),
        (false, false) => (Grain::Whole, 1.0),
    }
}

/// The items by position and weight, and the objects in the same order.
fn sorted_items(
    problem: &Problem,
    space: &Space,
    grain: Grain,
    control: &Control,
) -> Result<(Vec<Item>, Vec<u32>)> {
    let single = |(object, &position)| Item {
        at: space.embed(position),
        demand: if grain == Grain::Units { 1.0 } else { problem.weight(object) + 0.0 },
        first: object as u32,
        count: 1,
    };
    let mut items: Vec<Item> = problem.objects.par_iter().enumerate().map(single).collect();
    control.check()?;
    items.par_sort_unstable_by(|a, b| {
        a.at.order(&b.at).then_with(|| b.demand.total_cmp(&a.demand)).then(a.first.cmp(&b.first))
    });
    control.check()?;
    let renumber =
        |(index, item): (usize, &mut Item)| std::mem::replace(&mut item.first, index as u32);
    let order = items.iter_mut().enumerate().map(renumber).collect();
    if grain == Grain::Units {
        items.dedup_by(|next, kept| {
            if next.at == kept.at {
                kept.count += 1;
                kept.demand += 1.0;
            }
            next.at == kept.at
        });
        items.shrink_to_fit();
    }
    Ok((items, order))
}
