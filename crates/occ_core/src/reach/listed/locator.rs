//! The listed position that serves the anchor and the most beside it.
//!
//! Each target adds its value to the lanes that reach it, 64 positions at a time. The value of all
//! the targets that a slab touches bounds its lanes, so most slabs are never scored.

use fastrand::Rng;

use super::Listed;
use super::bits::ones;
use super::layer::Layer;
use super::matrix::LANES;
use crate::model::Location;
use crate::reach::{Locator, Offer, Targets};
use crate::runtime::vectorised;

/// The most slabs that are tried for one anchor, and the most candidate points.
const MOST_SLABS: usize = 24;
const MOST_POINTS: usize = 256;
/// How much further than the widest range of a sample a target may lie.
const SPAN_MARGIN: f64 = 1.05;
/// The work of a call, of a look at one slab for a target, of scoring a mask, and of a lane's terms.
const CALL_WORK: u64 = 60;
const LOOK_WORK: u64 = 3;
const SCORE_WORK: u64 = 5;
const TERMS_WORK: u64 = 40;

/// A slab with lanes that may be taken.
#[derive(Default)]
struct Tried {
    slab: u32,
    lanes: u64,
    /// The targets that some of those lanes reach, but not all.
    masks: Vec<u64>,
    values: Vec<f32>,
    /// The value of the targets that all of them reach, and of those that any does.
    common: f32,
    most: f32,
}

pub(super) struct ListLocator<'l, 'a> {
    listed: &'l Listed<'a>,
    site_type: usize,
    /// The first `count` are in use, by ascending slab.
    tried: Vec<Tried>,
    count: usize,
    holders: Vec<(u32, u64)>,
    order: Vec<usize>,
    work: u64,
}

impl<'l, 'a> ListLocator<'l, 'a> {
    pub(super) fn new(listed: &'l Listed<'a>) -> Self {
        let tried = std::iter::repeat_with(Tried::default).take(MOST_SLABS).collect();
        Self {
            listed,
            site_type: 0,
            tried,
            count: 0,
            holders: Vec::new(),
            order: Vec::new(),
            work: 0,
        }
    }

    fn layer(&self) -> &'l Layer<'a> {
        self.listed.layer(self.site_type)
    }

    /// Notes which targets the lanes of each tried slab reach.
    fn gather(&mut self, targets: &Targets) {
        let (matrix, tried) = (&self.layer().matrix, &mut self.tried[..self.count]);
        self.work += targets.len() as u64 * LOOK_WORK * (3 + tried.len() as u64);
        for one in tried.iter_mut() {
            one.masks.clear();
            one.values.clear();
            (one.common, one.most) = (0.0, 0.0);
        }
        gather(matrix, targets, tried);
    }

    /// The value that a site at a position holds.
    fn held_value(&mut self, position: u32, capacity: f64, reached: f32, targets: &Targets) -> f32 {
        if capacity.is_infinite() || targets.amount.iter().sum::<f64>() <= capacity {
            return reached;
        }
        self.work += 4 * LOOK_WORK * targets.len() as u64;
        let matrix = &self.layer().matrix;
        targets.held_value(capacity, |index| matrix.reaches(position, targets.item[index]))
    }
}

vectorised! {
    fn gather(matrix: &super::matrix::Matrix, targets: &Targets, tried: &mut [Tried]) {
        for (&item, &value) in targets.item.iter().zip(&targets.value) {
            let mut index = 0;
            for chunk in matrix.chunks(item / 64) {
                let Some(rank) = chunk.rank_of(item % 64) else { continue };
                while tried.get(index).is_some_and(|one| one.slab < chunk.word) {
                    index += 1;
                }
                let Some(one) = tried.get_mut(index) else { break };
                if one.slab != chunk.word {
                    continue;
                }
                let mask = matrix.slabs[one.slab as usize].values[rank] & one.lanes;
                if mask == one.lanes {
                    one.common += value;
                } else if mask != 0 {
                    one.masks.push(mask);
                    one.values.push(value);
                }
                one.most += if mask != 0 { value } else { 0.0 };
            }
        }
    }
}

vectorised! {
    /// By lane: `start`, and the values of the masks that have it.
    fn scores(start: f32, masks: &[u64], values: &[f32]) -> [f32; LANES] {
        let mut sums = [[start; 32]; 2];
        for (&mask, &value) in masks.iter().zip(values) {
            for (sums, half) in sums.iter_mut().zip([mask as u32, (mask >> 32) as u32]) {
                for (lane, sum) in sums.iter_mut().enumerate() {
                    *sum += if half & (1 << lane) != 0 { value } else { 0.0 };
                }
            }
        }
        std::array::from_fn(|lane| sums[lane / 32][lane % 32])
    }
}

impl Locator for ListLocator<'_, '_> {
    fn aim(
        &mut self,
        anchor: u32,
        amount: f64,
        site_type: usize,
        is_free: &dyn Fn(&Location) -> bool,
        rng: &mut Rng,
    ) -> f64 {
        (self.site_type, self.count) = (site_type, 0);
        let (listed, layer) = (self.listed, self.layer());
        let admits = |capacity: f64| listed.model.divisibility.admits(amount, capacity);
        self.holders.clear();
        if admits(listed.model.type_capacity(site_type)) {
            let real =
                layer.matrix.holders(anchor).map(|(slab, lanes)| (slab, lanes & layer.real(slab)));
            self.holders.extend(real.filter(|&(_, lanes)| lanes != 0));
        }
        self.work += CALL_WORK + 2 * LOOK_WORK * self.holders.len() as u64;

        let mut points = 0;
        while !self.holders.is_empty() && self.count < MOST_SLABS {
            let (slab, mut lanes) = self.holders.swap_remove(rng.usize(..self.holders.len()));
            if layer.is_pinned(slab) && points >= MOST_POINTS {
                continue;
            }
            if layer.is_pinned(slab) || listed.has_varied_terms {
                self.work += TERMS_WORK * u64::from(lanes.count_ones());
                let is_allowed = |&lane: &u32| match layer.support(64 * slab + lane) {
                    site if layer.is_pinned(slab) => {
                        let location = listed.location(site, site_type);
                        admits(location.capacity) && is_free(&location)
                    }
                    site => admits(listed.terms(site, site_type).capacity),
                };
                lanes = ones(lanes).filter(is_allowed).fold(0, |lanes, lane| lanes | 1 << lane);
                points += if layer.is_pinned(slab) { lanes.count_ones() as usize } else { 0 };
            }
            if lanes != 0 {
                (self.tried[self.count].slab, self.tried[self.count].lanes) = (slab, lanes);
                self.count += 1;
            }
        }
        self.tried[..self.count].sort_unstable_by_key(|one| one.slab);
        (2.0 * SPAN_MARGIN * layer.widest).powi(2)
    }

    fn best(&mut self, targets: &Targets, offer: Offer, rng: &mut Rng) -> Option<(Location, f32)> {
        let (listed, layer, site_type) = (self.listed, self.layer(), self.site_type);
        self.work += CALL_WORK;
        let least_cost =
            if listed.has_varied_terms { 0.0 } else { listed.model.costs.of(site_type, None) };
        let least_value = offer.least_value(least_cost);
        if self.count == 0 || targets.value.iter().sum::<f32>() <= least_value {
            return None;
        }
        self.gather(targets);
        let (luck, mut order) = (rng.u32(..), std::mem::take(&mut self.order));
        order.clear();
        order.extend((0..self.count).map(|index| (index + (luck >> 8) as usize) % self.count));
        order.sort_by(|&a, &b| self.tried[b].most.total_cmp(&self.tried[a].most));

        // The best so far, with its value; and the offer that another must beat.
        let (mut best, mut rival) = (None, offer);
        for &index in &order {
            let Tried { slab, lanes, common, most, .. } = self.tried[index];
            if most <= rival.least_value(least_cost) {
                break;
            }
            let scores = scores(common, &self.tried[index].masks, &self.tried[index].values);
            self.work += CALL_WORK + SCORE_WORK * self.tried[index].masks.len() as u64;
            for lane in ones(lanes.rotate_right(luck)).map(|lane| lane.wrapping_add(luck) % 64) {
                let (position, mut value, mut cost) =
                    (64 * slab + lane, scores[lane as usize], least_cost);
                if value <= rival.least_value(cost) {
                    continue;
                }
                if listed.has_varied_terms {
                    self.work += TERMS_WORK;
                    let terms = listed.terms(layer.support(position), site_type);
                    cost = terms.cost;
                    if value > rival.least_value(cost) {
                        value = self.held_value(position, terms.capacity, value, targets);
                    }
                }
                if value > rival.least_value(cost) {
                    (best, rival.least_gain) =
                        (Some((position, value)), value - offer.charge(cost));
                }
            }
        }
        self.order = order;

        let (position, mut value) = best?;
        let location = listed.location(layer.support(position), site_type);
        self.work += 2 * TERMS_WORK;
        if !listed.has_varied_terms {
            value = self.held_value(position, location.capacity, value, targets);
        }
        (value > offer.least_value(location.cost)).then_some((location, value))
    }

    fn work(&self) -> u64 {
        self.work
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernel_scores_each_lane_as_a_plain_loop_does() {
        let mut rng = Rng::with_seed(1);
        let (masks, values): (Vec<u64>, Vec<f32>) =
            (0..99).map(|_| (rng.u64(..), rng.f32())).unzip();
        for (lane, score) in scores(0.5, &masks, &values).into_iter().enumerate() {
            let reached = masks.iter().zip(&values).filter(|(mask, _)| *mask >> lane & 1 == 1);
            assert_eq!(score, reached.fold(0.5, |sum, (_, value)| sum + value));
        }
    }
}
