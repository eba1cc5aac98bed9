//! Taking sites away from a cover.
//!
//! Each new site in turn is removed and its neighbours settle. If a gap stays, the site is put there
//! instead, so that the plan wanders among covers of one cost until slack meets in one place: the
//! vacancy moves of Grosso, Jamali, Locatelli and Schoen (2010). The effort sets the work.

use super::Mender;
use super::sites::MendedSite;
use super::springs::GROUP;
use crate::Result;
use crate::geometry::Vec3;
use crate::runtime::Quota;

/// The work at effort 1 for each site of a small plan, but no more in all than the second.
const SMALL_PLAN_WORK: (f64, f64) = (3000.0, 6e5);
/// The least work at effort 1 for each site.
const WORK_EACH: f64 = 400.0;

impl Mender<'_> {
    /// Thins for a `share` of the work, or until there are only `enough` new sites.
    pub(super) fn thin(&mut self, share: f64, enough: usize, quota: &Quota) -> Result<()> {
        let mut count = self.new_sites().count();
        let small = (SMALL_PLAN_WORK.0 * count as f64).min(SMALL_PLAN_WORK.1);
        let end = self.sites.work + share * quota.total * small.max(WORK_EACH * count as f64);
        let mut rng = fastrand::Rng::with_seed(quota.seed ^ self.sites.work.to_bits());
        let mut order = self.removable();
        while count > enough && self.sites.work < end && !quota.is_late() {
            let Some(site) = order.pop() else { break };
            if self.try_without(site, &mut rng)? {
                count -= usize::from(self.sites.get(site).is_removed);
                self.sites.commit();
            } else {
                self.sites.undo();
            }
            if order.is_empty() {
                order = self.removable();
            }
        }
        Ok(())
    }

    /// The new sites without objects of their own. The last is that which costs most for its marks.
    fn removable(&self) -> Vec<u32> {
        let cost_each = |&site: &u32| {
            let marks = self.start.get(site as usize).map_or(0, |start| start.marks.len());
            self.sites.get(site).location.cost / (1.0 + marks as f64)
        };
        let may_go = |&site: &u32| self.sites.objects(site).is_empty();
        let mut order: Vec<u32> = self.new_sites().filter(may_go).collect();
        order.sort_by(|a, b| cost_each(a).total_cmp(&cost_each(b)));
        order
    }

    /// Removes a site, and if a gap stays puts one that costs no more there. Returns whether no gap
    /// is left.
    fn try_without(&mut self, site: u32, rng: &mut fastrand::Rng) -> Result<bool> {
        self.instance.model.control.check()?;
        self.sites.work += 1.0;
        let (member, old) = (self.sites.get(site), self.sites.get(site).location);
        self.sites.set(site, MendedSite { is_removed: true, ..member });
        if !self.hand_on_load(member) {
            return Ok(false);
        }
        let mut group = self.settle(old.centre, GROUP)?;
        let gaps: Vec<Vec3> =
            group.iter().filter_map(|&one| Some(self.sites.strain(one).gap?.1)).collect();
        if let Some(at) = rng.choice(gaps) {
            let load = old.capacity.min(self.instance.model.total);
            let Some(location) = self.location_for(at, load, old.cost) else { return Ok(false) };
            self.sites.set(site, MendedSite { location, load: 0.0, is_removed: false });
            group.extend(self.settle(at, GROUP)?);
        }
        let has_gap = group.into_iter().any(|one| self.sites.strain(one).gap.is_some());
        Ok(!has_gap && !self.sites.has_unseen_gap(old.centre))
    }

    /// Shares a removed site's load among its neighbours by their room, if they have enough.
    fn hand_on_load(&mut self, gone: MendedSite) -> bool {
        let near = self.sites.near(gone.location.centre).to_vec();
        let room_of = |member: MendedSite| (member.location.capacity - member.load).max(0.0);
        let room: f64 = near.iter().map(|one| room_of(self.sites.get(one.1))).sum();
        if room > gone.load && room.is_finite() {
            for (_, site) in near {
                let member = self.sites.get(site);
                self.sites.set_load(site, member.load + gone.load * room_of(member) / room);
            }
        }
        room > gone.load
    }
}
