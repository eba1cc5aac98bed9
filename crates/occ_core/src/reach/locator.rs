//! What the greedy plan and the local search ask of a reach, in their inner loops.

use fastrand::Rng;

use crate::geometry::Vec3;
use crate::model::{Location, load_tolerance};

/// Items that a site should reach, and what it is worth to serve each.
#[derive(Default)]
pub(crate) struct Targets {
    pub item: Vec<u32>,
    pub at: Vec<Vec3>,
    pub value: Vec<f32>,
    pub amount: Vec<f64>,
}

impl Targets {
    pub(crate) fn len(&self) -> usize {
        self.item.len()
    }

    #[inline]
    pub(crate) fn push(&mut self, item: u32, at: Vec3, value: f32, amount: f64) {
        self.item.push(item);
        self.at.push(at);
        self.value.push(value);
        self.amount.push(amount);
    }

    /// Pushes each item with its position, value and amount.
    #[inline]
    pub(crate) fn extend(&mut self, targets: impl Iterator<Item = (u32, Vec3, f32, f64)> + Clone) {
        self.item.extend(targets.clone().map(|target| target.0));
        self.at.extend(targets.clone().map(|target| target.1));
        self.value.extend(targets.clone().map(|target| target.2));
        self.amount.extend(targets.map(|target| target.3));
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.item.truncate(len);
        self.at.truncate(len);
        self.value.truncate(len);
        self.amount.truncate(len);
    }

    /// The value of the targets whose index `is_reached`, less what `capacity` has no room for.
    #[inline]
    pub(crate) fn held_value(&self, capacity: f64, is_reached: impl Fn(usize) -> bool) -> f32 {
        let (mut value, mut amount) = (0.0, 0.0);
        for (index, (&worth, &size)) in self.value.iter().zip(&self.amount).enumerate() {
            let share = f32::from(u8::from(is_reached(index)));
            (value, amount) = (value + share * worth, amount + f64::from(share) * size);
        }
        if amount - capacity <= load_tolerance(capacity) {
            return value;
        }
        let rate = |index: usize| self.value[index] / self.amount[index] as f32;
        let reached = (0..self.len()).filter(|&index| is_reached(index));
        value - (amount - capacity) as f32 * reached.map(rate).fold(f32::INFINITY, f32::min)
    }
}

/// On what terms a location is wanted. Its *gain* is the value that it holds, less
/// `value_per_cost` times its cost.
#[derive(Clone, Copy)]
pub(crate) struct Offer {
    pub most_cost: f64,
    pub value_per_cost: f32,
    /// A location that gains no more than this is of no use.
    pub least_gain: f32,
}

impl Offer {
    /// Any location will do, and its cost does not count.
    pub(crate) const OPEN: Self =
        Self { most_cost: f64::INFINITY, value_per_cost: 0.0, least_gain: 0.0 };

    /// The value that a location of this cost must exceed; infinite if it is too dear.
    #[inline]
    pub(crate) fn least_value(&self, cost: f64) -> f32 {
        if cost > self.most_cost { f32::INFINITY } else { self.least_gain + self.charge(cost) }
    }

    #[inline]
    pub(crate) fn charge(&self, cost: f64) -> f32 {
        self.value_per_cost * cost as f32
    }
}

/// Finds the allowed location that serves one item, the *anchor*, and the most beside it.
/// It is a heuristic: it may try only some locations, chosen with `rng`.
pub(crate) trait Locator {
    /// Sets the anchor, the amount of it that a site must be able to take some of, and the type of
    /// site. `is_free` tells which candidate points may be taken. Returns a guide: the squared
    /// chord from the anchor beyond which no target is reached.
    fn aim(
        &mut self,
        anchor: u32,
        amount: f64,
        site_type: usize,
        is_free: &dyn Fn(&Location) -> bool,
        rng: &mut Rng,
    ) -> f64;

    /// The location of most gain that was found, and the value that it holds.
    fn best(&mut self, targets: &Targets, offer: Offer, rng: &mut Rng) -> Option<(Location, f32)>;

    /// The work done so far. One unit takes about a nanosecond.
    fn work(&self) -> u64;
}

/// Keeps, for each of a window's items, a mask of the up to 64 sites that reach it.
pub(crate) trait WindowCover {
    /// Puts the site of bit `slot` at `site`, or takes it away, and updates `masks`. Returns the
    /// union of the masks that changed, before and after, and the work that it took.
    fn place(&mut self, slot: usize, site: Option<&Location>, masks: &mut [u64]) -> (u64, u64);
}
