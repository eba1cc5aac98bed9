//! Groups of neighbouring items: the clients of a coarse market, and the seeds of a first plan.
//!
//! The group with the most travel to its middle is halved, again and again. That evens out the
//! groups' travel, as a best plan does. It takes O(n log n).

use std::collections::BinaryHeap;
use std::ops::Range;

use crate::Result;
use crate::geometry::{Bounds, Vec3};
use crate::model::Model;

/// An item counts as at least this share of the mean, so that those without trips are grouped too.
const LEAST_PULL: f64 = 1e-3;

/// Some items, and one in their middle that stands for them.
#[derive(Clone)]
pub(super) struct Group {
    pub members: Range<usize>,
    pub middle: u32,
    pub amount: f64,
    pub trips: f64,
    /// In coordinates: how far the farthest member is from the middle one, and about what the
    /// members travel.
    pub spread: f64,
    pub travel: f64,
    mean: Vec3,
    axis: usize,
}

pub(super) struct Groups {
    /// Group by group.
    pub items: Vec<u32>,
    /// In a spatial order.
    pub all: Vec<Group>,
}

impl Groups {
    /// Halves the `runs` of `items`, the most `urgent` first, until there are `most` groups or none
    /// has any urgency.
    pub(super) fn new(
        model: &Model,
        mut items: Vec<u32>,
        runs: impl Iterator<Item = Range<usize>>,
        most: usize,
        urgent: impl Fn(&Group) -> f64,
    ) -> Result<Self> {
        let mean = items.iter().map(|&item| model.trips(item)).sum::<f64>() / items.len() as f64;
        let least = if mean > 0.0 { LEAST_PULL * mean } else { 1.0 };
        let runs = runs.filter(|run| !run.is_empty());
        let mut all: Vec<Group> = runs.map(|run| group(model, &items, run, least)).collect();
        let entry = |group: &Group, index: usize| (urgent(group).to_bits(), index);
        let mut queue: BinaryHeap<_> = all.iter().zip(0..).map(|one| entry(one.0, one.1)).collect();
        while let Some((_, index)) = queue.pop().filter(|next| next.0 > 0 && all.len() < most) {
            model.control.check()?;
            let Group { members: Range { start, end }, mean, axis, .. } = all[index];
            let mut cut = start;
            for at in start..end {
                if model.at(items[at]).0[axis] < mean.0[axis] {
                    items.swap(at, cut);
                    cut += 1;
                }
            }
            if start < cut && cut < end {
                all[index] = group(model, &items, start..cut, least);
                all.push(group(model, &items, cut..end, least));
                queue.extend([index, all.len() - 1].map(|index| entry(&all[index], index)));
            }
        }
        all.sort_unstable_by_key(|group| group.middle);
        Ok(Self { items, all })
    }
}

fn group(model: &Model, items: &[u32], members: Range<usize>, least_pull: f64) -> Group {
    let items = &items[members.clone()];
    let origin = model.at(items[0]);
    let (mut amount, mut trips, mut pull, mut moment) = (0.0, 0.0, 0.0, Vec3::default());
    for &item in items {
        let own = model.trips(item).max(least_pull);
        (amount, trips) = (amount + model.demand(item), trips + model.trips(item));
        (pull, moment) = (pull + own, moment + (model.at(item) - origin) * own);
    }
    let mean = origin + moment * (1.0 / pull);
    let (mut squares, mut middle) = (Vec3::default(), (items[0], f64::INFINITY));
    for &item in items {
        let (offset, share) = (model.at(item) - mean, model.trips(item).max(least_pull) / pull);
        squares = squares + Vec3(offset.0.map(|length| length * length)) * share;
        middle = if offset.dot(offset) < middle.1 { (item, offset.dot(offset)) } else { middle };
    }
    let chords2 = items.iter().map(|&item| model.at(item).chord2(model.at(middle.0)));
    Group {
        spread: chords2.fold(0.0, f64::max).sqrt(),
        travel: pull * squares.0.iter().sum::<f64>().sqrt(),
        axis: Bounds { low: Vec3::default(), high: squares }.widest_axis(),
        middle: middle.0,
        members,
        amount,
        trips,
        mean,
    }
}
