//! The listed position that serves the anchor and the most beside it.
//!
//! It tries the slabs that reach the anchor, or a random few of them, and [`scoring`](super::scoring)
//! gives the value of all 64 positions of each. A call costs a few steps for each target and slab.

use fastrand::Rng;

use super::Listed;
use super::bits::ones;
use super::layer::Layer;
use super::scoring::{Scorer, above};
use crate::geometry::Vec3;
use crate::model::Location;
use crate::reach::{Locator, Offer, Target, held_value};

/// The most slabs that are tried for one anchor, and the most candidate points.
const MOST_SLABS: usize = 24;
const MOST_POINTS: usize = 256;
/// How much further than the widest range of a sample a target may lie.
const SPAN_MARGIN: f64 = 1.05;
/// The work of a call, of a look at one item in a slab, and of a lane's terms.
const CALL_WORK: u64 = 60;
const LOOK_WORK: u64 = 12;
const TERMS_WORK: u64 = 40;

pub(super) struct ListLocator<'l, 'a> {
    listed: &'l Listed<'a>,
    site_type: usize,
    /// Slabs that reach the anchor, each with the lanes that may be taken, in a random order.
    tried: Vec<(u32, u64)>,
    holders: Vec<(u32, u64)>,
    scorer: Scorer,
    work: u64,
}

impl<'l, 'a> ListLocator<'l, 'a> {
    pub(super) fn new(listed: &'l Listed<'a>) -> Self {
        Self {
            listed,
            site_type: 0,
            tried: Vec::new(),
            holders: Vec::new(),
            scorer: Scorer::default(),
            work: 0,
        }
    }

    fn layer(&self) -> &'l Layer<'a> {
        self.listed.layer(self.site_type)
    }

    /// The value that a site at a position holds.
    fn held_value(
        &mut self,
        position: u32,
        capacity: f64,
        reached: f32,
        targets: &[Target],
    ) -> f32 {
        if capacity.is_infinite() || targets.iter().map(|one| one.amount).sum::<f64>() <= capacity {
            return reached;
        }
        self.work += LOOK_WORK * targets.len() as u64;
        let matrix = &self.layer().matrix;
        held_value(targets, capacity, |target| matrix.reaches(position, target.item))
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
        self.site_type = site_type;
        self.tried.clear();
        let (listed, layer) = (self.listed, self.layer());
        let group = listed.model.group(anchor);
        let admits = |capacity: f64| listed.model.divisibility.admits(amount, capacity);
        self.holders.clear();
        if admits(listed.model.type_capacity(site_type)) {
            let real =
                layer.matrix.holders(anchor).map(|(slab, lanes)| (slab, lanes & layer.real(slab)));
            self.holders.extend(real.filter(|&(_, lanes)| lanes != 0));
        }
        self.work += CALL_WORK + LOOK_WORK * self.holders.len() as u64;

        let mut points = 0;
        while !self.holders.is_empty() && self.tried.len() < MOST_SLABS {
            let (slab, mut lanes) = self.holders.swap_remove(rng.usize(..self.holders.len()));
            if layer.is_pinned(slab) && points >= MOST_POINTS {
                continue;
            }
            if layer.is_pinned(slab) || listed.has_varied_terms {
                self.work += TERMS_WORK * u64::from(lanes.count_ones());
                let is_allowed = |&lane: &u32| match layer.support(64 * slab + lane) {
                    site if layer.is_pinned(slab) => {
                        let location = listed.location(site, site_type);
                        admits(location.capacity) && location.takes(group) && is_free(&location)
                    }
                    site => {
                        let terms = listed.terms(site, site_type);
                        admits(terms.capacity) && terms.takes(group)
                    }
                };
                lanes = ones(lanes).filter(is_allowed).fold(0, |lanes, lane| lanes | 1 << lane);
                points += if layer.is_pinned(slab) { lanes.count_ones() as usize } else { 0 };
            }
            self.tried.extend((lanes != 0).then_some((slab, lanes)));
        }
        (2.0 * SPAN_MARGIN * layer.widest).powi(2)
    }

    fn best(
        &mut self,
        targets: &[Target],
        offer: Offer,
        crowd: &[Vec3],
        rng: &mut Rng,
    ) -> Option<(Location, f32)> {
        let (listed, layer, site_type) = (self.listed, self.layer(), self.site_type);
        self.work += CALL_WORK;
        let least_cost =
            if listed.has_varied_terms { 0.0 } else { listed.model.costs.of(site_type, None) };
        let (total, luck) = (targets.iter().map(|one| one.value).sum::<f32>(), rng.u32(..));
        if self.tried.is_empty() || total <= offer.least_value(least_cost) {
            return None;
        }
        self.scorer.load(targets);

        // The best so far, with its value; and the offer that another must beat.
        let (mut best, mut rival) = (None, offer);
        for index in 0..self.tried.len() {
            let ((slab, lanes), slack) = (self.tried[index], total - rival.least_value(least_cost));
            if slack <= 0.0 {
                break;
            }
            let masks = &layer.matrix.slabs[slab as usize];
            let Some(scores) = self.scorer.scores(masks, lanes, slack) else { continue };
            let lanes = lanes & above(&scores, rival.least_value(least_cost));
            for lane in ones(lanes.rotate_right(luck)).map(|lane| lane.wrapping_add(luck) % 64) {
                let (position, mut value, mut cost) =
                    (64 * slab + lane, scores[lane as usize], least_cost);
                if value <= rival.least_value(cost) {
                    continue;
                }
                if let Some(spacing) = listed.model.vacant.spacing().filter(|_| !crowd.is_empty()) {
                    self.work += 2 * TERMS_WORK;
                    let centre = listed.location(layer.support(position), site_type).centre;
                    if crowd.iter().any(|&other| spacing.is_nearer(centre, other)) {
                        continue;
                    }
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

        let (position, mut value) = best?;
        let location = listed.location(layer.support(position), site_type);
        self.work += 2 * TERMS_WORK;
        if !listed.has_varied_terms {
            value = self.held_value(position, location.capacity, value, targets);
        }
        (value > offer.least_value(location.cost)).then_some((location, value))
    }

    fn work(&self) -> u64 {
        self.work + self.scorer.work
    }
}
