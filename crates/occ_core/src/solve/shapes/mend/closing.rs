//! Adding sites where moving them does not close a gap, or leaves too little room.
//!
//! It is greedy, from the deepest gap on. Each new site costs one settling of its neighbours.

use std::collections::BinaryHeap;

use super::Mender;
use super::sites::MendedSites;
use super::springs::GROUP;
use crate::Result;
use crate::geometry::Vec3;
use crate::model::Location;
use crate::runtime::Quota;
use crate::solve::shapes::fit::Rest;

/// The sites that move together at first, and for one gap when there is no time.
const FIRST_GROUP: usize = 256;
const HASTY_GROUP: usize = 8;
/// Closing gaps may add this many sites for each that there was.
const MOST_ADDED: usize = 4;

impl Mender<'_> {
    /// Adds a site for a point, if one may reach it.
    fn add_for(&mut self, at: Vec3) -> Result<Option<Location>> {
        self.memory.grow(MendedSites::BYTES)?;
        let location = self.location_for(at, f64::MIN_POSITIVE, f64::INFINITY);
        Ok(location.inspect(|&location| self.sites.add(location)))
    }

    /// Closes what it can of the gaps around `seeds`, the deepest first.
    pub(super) fn close_gaps(&mut self, seeds: &[Vec3], quota: &Quota) -> Result<()> {
        let (mut is_settled, mut suspects) = (vec![false; self.start.len()], Vec::new());
        for &at in seeds {
            self.instance.model.control.check()?;
            if self.sites.near(at).first().is_some_and(|near| !is_settled[near.1 as usize]) {
                let group = self.settle(at, FIRST_GROUP)?;
                group.iter().take(FIRST_GROUP).for_each(|&site| is_settled[site as usize] = true);
                suspects.extend(group);
            }
        }
        let (mut queue, mut spare) = (BinaryHeap::new(), MOST_ADDED * (self.start.len() + 1));
        loop {
            self.sites.commit();
            for site in suspects.drain(..) {
                self.instance.model.control.check()?;
                queue.extend(self.sites.strain(site).gap.map(|gap| (gap.0.to_bits(), site)));
            }
            let Some((depth, site)) = queue.pop().filter(|_| spare > 0) else { return Ok(()) };
            let Some((now, at)) = self.sites.strain(site).gap else { continue };
            if now.to_bits() < depth {
                suspects.push(site);
                continue;
            }
            // A gap that another's neighbours have opened may close without a new site.
            let is_first = is_settled.get_mut(site as usize).is_some_and(std::mem::take);
            if is_first || self.add_for(at)?.is_some() {
                let is_hasty = quota.total == 0.0 || quota.is_late();
                suspects = self.settle(at, if is_hasty { HASTY_GROUP } else { GROUP })?;
                spare -= usize::from(!is_first);
            }
        }
    }

    /// Adds a site at each of these gaps that is still one. Returns whether it added any.
    pub(super) fn plug(&mut self, gaps: impl Iterator<Item = Vec3>) -> Result<bool> {
        let mut has_added = false;
        for at in gaps {
            self.instance.model.control.check()?;
            has_added |= !self.sites.hold(at) && self.add_for(at)?.is_some();
        }
        Ok(has_added)
    }

    /// Adds sites for the weight that finds no room, and `extra` more. Returns whether it added any.
    pub(super) fn relieve(&mut self, mut short: Vec<Rest>, mut extra: usize) -> Result<bool> {
        short.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let mut weight = short.iter().map(|rest| rest.weight).sum::<f64>();
        let mut added = Vec::<Location>::new();
        for rest in short {
            self.instance.model.control.check()?;
            let at = self.space.embed(rest.at);
            if added.iter().any(|site| self.sites.reaches(site, at)) {
                continue;
            }
            if weight <= 0.0 && extra == 0 {
                break;
            }
            extra -= usize::from(weight <= 0.0);
            if let Some(site) = self.add_for(at)? {
                weight -= site.capacity * self.instance.model.unit;
                added.push(site);
            }
        }
        Ok(!added.is_empty())
    }
}
