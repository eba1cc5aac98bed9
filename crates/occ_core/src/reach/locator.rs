//! What the greedy plan and the local search ask of a reach, in their inner loops.

use std::hint::select_unpredictable;

use fastrand::Rng;

use crate::geometry::Vec3;
use crate::model::{Location, load_tolerance};
use crate::runtime::zero_unless;

/// The most sites that a locator is told to keep away from.
const MOST_CROWD: usize = 7;

/// An item that a site should reach, and what it is worth to serve this amount of it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Target {
    pub at: Vec3,
    pub amount: f64,
    pub value: f32,
    pub item: u32,
}

/// The value of the targets that a site reaches, less what its `capacity` has no room for.
#[inline]
pub(crate) fn held_value(
    targets: &[Target],
    capacity: f64,
    is_reached: impl Fn(&Target) -> bool,
) -> f32 {
    let (mut value, mut amount) = (0.0, 0.0);
    for target in targets {
        let is_reached = is_reached(target);
        value += zero_unless(is_reached, target.value);
        amount += f64::from_bits(select_unpredictable(is_reached, target.amount.to_bits(), 0));
    }
    if amount - capacity <= load_tolerance(capacity) {
        return value;
    }
    // Rates are not negative, so their bits sort as they do.
    let rate = |target: &Target| {
        let rate = target.value / target.amount as f32;
        select_unpredictable(is_reached(target), rate.to_bits(), u32::MAX)
    };
    let least = targets.iter().map(rate).fold(f32::INFINITY.to_bits(), u32::min);
    value - (amount - capacity) as f32 * f32::from_bits(least)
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

    /// The location of most gain that was found, and the value that it holds. It keeps the spacing
    /// from the sites of the `crowd`.
    fn best(
        &mut self,
        targets: &[Target],
        offer: Offer,
        crowd: &[Vec3],
        rng: &mut Rng,
    ) -> Option<(Location, f32)>;

    /// The work done so far. One unit takes about a nanosecond.
    fn work(&self) -> u64;
}

/// The best location that has no `blocker`. Those that are met join the crowd, and it tries again.
#[inline]
pub(crate) fn best_apart(
    locator: &mut dyn Locator,
    (targets, offer): (&[Target], Offer),
    blocker: impl Fn(Vec3) -> Option<Vec3>,
    rng: &mut Rng,
) -> Option<(Location, f32)> {
    let mut crowd = Vec::new();
    loop {
        let found = locator.best(targets, offer, &crowd, rng)?;
        match blocker(found.0.centre) {
            None => return Some(found),
            Some(site) if crowd.len() < MOST_CROWD && !crowd.contains(&site) => crowd.push(site),
            Some(_) => return None,
        }
    }
}

/// Keeps, for each of a window's items, a mask of the up to 64 sites that reach it.
pub(crate) trait WindowCover {
    /// Puts the site of bit `slot` at `site`, or takes it away, and updates `masks`. Returns the
    /// union of the masks that changed, before and after, and the work that it took.
    fn place(&mut self, slot: usize, site: Option<&Location>, masks: &mut [u64]) -> (u64, u64);
}
