//! Opening sites in a window: within what the attempt may spend, or in exchange for others.

use super::{Sites, Window, bit, each, work};
use crate::geometry::Bounds;
use crate::model::Location;
use crate::reach::Offer;

/// A site that is opened in exchange looks at the sites within this many of its radii.
const EXCHANGE_RADII: f64 = 2.0;

impl Window<'_> {
    /// Of some sites, the one that leaves least unserved for its cost, given the `open` ones.
    pub(super) fn least_useful(&mut self, sites: Sites, open: Sites) -> Option<usize> {
        let mut best: Option<(usize, f32)> = None;
        for site in super::shuffled(sites, &mut self.rng) {
            let loss = self.critical_value(site, open);
            let rate = loss / self.measure().of(&self.locations[site]) as f32;
            self.work += work::CHOICE + work::TEST * self.members[site].len() as u64;
            best = best.filter(|best| best.1 <= rate || rate.is_nan()).or(Some((site, rate)));
        }
        best.map(|best| best.0)
    }

    /// A random type of which a site may cost no more than `most_cost`.
    fn affordable_type(&mut self, most_cost: f64) -> Option<usize> {
        let (costs, types) = (&self.model.costs, self.model.site_types());
        let mut affordable = types.filter(|&one| costs.of(one, None) <= most_cost);
        match affordable.clone().count() {
            _ if costs.least > most_cost => None,
            0 | 1 => affordable.next(),
            count => affordable.nth(self.rng.usize(..count)),
        }
    }

    /// A random type for a site that moves: its own, or one no cheaper that the allowance has room for.
    pub(super) fn upgrade_of(&mut self, site: &Location) -> usize {
        let (costs, types) = (&self.model.costs, self.model.site_types());
        if types.len() == 1 {
            return site.site_type;
        }
        let own = costs.of(site.site_type, None);
        let range = own..=own + (self.affordable(self.measure().of(site)) - site.cost).max(0.0);
        let mut allowed = types.filter(|&one| range.contains(&costs.of(one, None)));
        allowed.nth(self.rng.usize(..allowed.clone().count())).unwrap_or(site.site_type)
    }

    /// Opens a site for `anchor`, if the allowance has room for one.
    pub(super) fn open_affordable(&mut self, anchor: u32) -> bool {
        let most_cost = self.affordable(0.0);
        let Some(site_type) = self.affordable_type(most_cost) else { return false };
        self.aim_at(anchor, site_type, 0);
        self.open_aimed(most_cost).is_some()
    }

    /// Opens the best site for the targets, and returns its slot.
    fn open_aimed(&mut self, most_cost: f64) -> Option<usize> {
        let (slot, value_per_cost) = (self.free_slot()?, self.allowance.value_per_cost);
        let offer = Offer { most_cost, value_per_cost, least_gain: f32::NEG_INFINITY };
        let (location, _) = self.locate(offer, 0)?;
        self.put(slot, Some(location));
        self.drain();
        self.tabu = bit(slot);
        Some(slot)
    }

    /// Opens one more site if that serves all that is unserved, at a total of up to `most_cost`.
    pub(super) fn draw_level(&mut self, most_cost: f64) -> bool {
        let most_cost = most_cost - self.cost();
        let Some(site_type) = self.affordable_type(most_cost) else { return false };
        // What full sites reach need not be in the new site's range: it can take others off them.
        let stranded = self.unserved().iter().filter(|&&piece| self.cover[piece as usize] == 0);
        let bounds = Bounds::of(stranded.clone().map(|&piece| self.piece(piece).at));
        let from_middle = |&&piece: &&u32| self.piece(piece).at.chord2(bounds.middle()).to_bits();
        let outermost = stranded.max_by_key(from_middle).copied();
        self.work += work::CHOICE + work::MEASURE * self.unserved().len() as u64;
        let anchor = outermost.unwrap_or_else(|| self.any_unserved());
        let (_, span2) = self.aim_at(anchor, site_type, 0);
        let is_too_wide = (bounds.high - bounds.low).0.iter().any(|&side| side * side > span2);
        if outermost.is_some() && is_too_wide {
            return false;
        }
        let (start, tabu) = (self.piece_log.len(), self.tabu);
        let Some(site) = self.open_aimed(most_cost) else { return false };
        if !self.unserved().is_empty() {
            self.undo_to(start);
            self.put(site, None);
            self.tabu = tabu;
        }
        self.unserved().is_empty()
    }

    /// Opens a site of any type for `anchor`, where it could also stand in for its neighbours.
    /// Then closes the least useful of those, until the allowance is kept.
    pub(super) fn exchange(&mut self, anchor: u32) {
        let site_type = self.rng.usize(self.model.site_types());
        let (at, open) = (self.piece(anchor).at, self.open_sites());
        let radius = EXCHANGE_RADII * self.instance.reach.extent(site_type);
        let near = self.sites_within(at, radius) & self.movable;
        let (_, span2) = self.aim_at(anchor, site_type, 0);
        for site in each(near) {
            self.add_critical(site, open, (at, span2), f32::INFINITY);
        }
        let Some(opened) = self.open_aimed(f64::INFINITY) else { return };
        while self.cost() > self.allowance.cost {
            let open = self.open_sites();
            let near = self.sites_within(self.locations[opened].centre, radius + self.extent);
            let others = self.movable & !bit(opened);
            let asked = if near & others != 0 { near & others } else { others };
            let site = self.least_useful(asked, open).unwrap_or(opened);
            self.put(site, None);
            self.drain();
            if site == opened {
                break;
            }
        }
    }
}
