//! Bounds that cost about as much as the first plan, O(n log n): by weight, and by a packing of items
//! of which no two share a site.

use std::cell::LazyCell;

use super::Certificate;
use crate::Result;
use crate::assign::assign;
use crate::geometry::Live;
use crate::model::tolerance::{RATE_ROUNDING, SUM_ROUNDING};
use crate::model::{Divisibility, Draft, DraftSite, Model};
use crate::reach::{Instance, Order};

/// The fewest new sites that can hold `amount`.
pub(super) fn sites_to_hold(model: &Model, amount: f64) -> usize {
    let sites = amount / model.capacity_for_proofs(model.new_capacity());
    if amount > 0.0 { sites.ceil().max(1.0) as usize } else { 0 }
}

/// No more than new sites cost that hold `amount`: that of the type whose room is cheapest.
pub(super) fn cost_to_hold(model: &Model, amount: f64) -> f64 {
    let rate = |site_type: usize| {
        let cost = model.costs.of(site_type, None).max(model.costs.least);
        cost / model.capacity_for_proofs(model.type_capacity(site_type))
    };
    let least = model.site_types().map(rate).fold(f64::INFINITY, f64::min);
    if amount > 0.0 && least.is_finite() { amount * least * (1.0 - RATE_ROUNDING) } else { 0.0 }
}

/// Starts the certificates of parts that share no site.
pub(crate) struct CheapBound<'a> {
    instance: Instance<'a>,
    /// The items that no existing site reaches, and that are not near one counted already.
    lonely: Live<'a>,
    found: Vec<u32>,
}

impl<'a> CheapBound<'a> {
    /// `items` are those of all the parts.
    pub(crate) fn new(instance: Instance<'a>, items: impl Iterator<Item = u32>) -> Result<Self> {
        let mut bound = Self { instance, lonely: instance.model.live(items), found: Vec::new() };
        for site in instance.reach.existing() {
            instance.model.control.check()?;
            bound.remove(|live, visit| {
                instance.reach.members(&instance.model.as_given(site), live, Order::Any, visit)
            });
        }
        Ok(bound)
    }

    /// Removes the items that `find` visits.
    fn remove(&mut self, find: impl FnOnce(&Live, &mut dyn FnMut(u32, f64) -> bool) -> bool) {
        find(&self.lonely, &mut |item, _| {
            self.found.push(item);
            true
        });
        self.found.drain(..).for_each(|item| self.lonely.remove(item as usize));
    }

    /// The demand of those of `items` that have too little around them for a new site to reach its
    /// floor, and no existing site.
    fn out_of_any_site(&self, items: &[u32]) -> Result<f64> {
        let Instance { model, reach, objective } = self.instance;
        let (limits, mut lost) = (objective.limits, 0.0);
        let live = LazyCell::new(|| model.live(items.iter().copied()));
        for &item in items.iter().filter(|_| limits.least_load > 0.0) {
            model.control.check()?;
            let mut around = 0.0;
            let is_sparse = self.lonely.contains(item as usize)
                && reach.neighbours(item, &live, Order::Any, &mut |other, _| {
                    around += model.demand(other);
                    !limits.is_load_enough(around)
                });
            if is_sparse
                || (self.lonely.contains(item as usize)
                    && !limits.is_load_enough(model.capacity_for_proofs(model.new_capacity())))
            {
                lost += model.demand(item);
            }
        }
        Ok(lost * (1.0 - SUM_ROUNDING))
    }

    /// The first certificate of `items`, for which `draft` is a plan.
    pub(crate) fn of(&mut self, items: &[u32], draft: &Draft) -> Result<Certificate> {
        let Instance { model, reach, objective } = self.instance;
        let lonely = || items.iter().copied().filter(|&item| self.lonely.contains(item as usize));
        let total: f64 = items.iter().map(|&item| model.demand(item)).sum();
        let room =
            draft.existing().fold(0.0, |sum, site| sum + model.capacity_for_proofs(site.capacity));
        let mut certificate = Certificate::new(total, room);
        if objective.is_tied() {
            // Existing sites serve no more than a maximum flow to them alone.
            let existing = draft.existing().map(|site| DraftSite::empty(model.as_given(&site)));
            let mut alone = Draft::new(existing.collect(), Vec::new());
            if !alone.sites.is_empty() {
                alone.unserved.extend(items.iter().map(|&item| model.assignment(item)));
                assign(self.instance, Divisibility::Fluid, &mut alone)?;
            }
            certificate.existing_room = model.capacity_for_proofs(alone.served());
            certificate.least_loss = self.out_of_any_site(items)?;
            return Ok(certificate);
        }
        let is_heavy = |&item: &u32| {
            model.divisibility == Divisibility::Whole
                && sites_to_hold(model, 2.0 * model.demand(item)) > 1
        };
        let by_weight = sites_to_hold(model, lonely().map(|item| model.demand(item)).sum())
            .max(lonely().filter(is_heavy).count());

        // Taking the items that share no site from one side on packs them closely.
        let (order, _) = model.across(lonely());
        let mut apart = 0_usize;
        for item in order {
            if self.lonely.contains(item as usize) {
                model.control.check()?;
                apart = apart.saturating_add(
                    sites_to_hold(model, model.demand(item)).max(1 + objective.backup),
                );
                self.remove(|live, visit| reach.neighbours(item, live, Order::Any, visit));
            }
        }
        certificate.least_sites = by_weight.max(apart);
        Ok(certificate)
    }
}
