//! Closing gaps by moving sites.
//!
//! Each gap pulls at the sites around it like a spring (Nurmela and Östergård, "Covering a square with
//! up to 30 equal circles", 2000), and they follow with momentum (Polyak, 1964) as far as the allowed
//! places let them. A sweep costs one cell for each site that moves.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::Mender;
use super::sites::MendedSite;
use crate::Result;
use crate::geometry::Vec3;
use crate::model::Vacancy;
use crate::reach::Specification;

/// The sites that move together for one gap.
pub(super) const GROUP: usize = 32;
/// The share of the pull, and of its last step, that a site moves by.
const GAIN: f64 = 0.5;
const MOMENTUM: f64 = 0.75;
/// The shortest and the longest step, as shares of the range.
const STEPS: (f64, f64) = (1e-4, 0.15);
/// The longest step that a site on a candidate point saves up.
const LONGEST_HOP: f64 = 0.25;
/// The sites have come to rest when so many sweeps leave more than this share of the energy.
const PATIENCE: usize = 8;
const STALLED: f64 = 0.85;
const MOST_SWEEPS: usize = 400;

impl Mender<'_> {
    /// Lets the `count` sites nearest to `at` move until they have no gap, or come to rest. Returns
    /// them, and after them the sites around them.
    pub(super) fn settle(&mut self, at: Vec3, count: usize) -> Result<Vec<u32>> {
        let group = self.group(at, count)?;
        let inner = &group[..count.min(group.len())];
        inner.iter().for_each(|&site| self.sites.remember(site));
        let (mut steps, mut earlier) = (vec![Vec3::default(); inner.len()], f64::INFINITY);
        let mut least = f64::INFINITY;
        for sweep in 0..MOST_SWEEPS {
            if inner.iter().all(|&site| self.sites.strain(site).gap.is_none()) {
                break;
            }
            let mut energy = 0.0;
            for (&site, step) in inner.iter().zip(&mut steps) {
                self.instance.model.control.check()?;
                let strain = self.sites.strain(site);
                energy += strain.energy;
                *step = self.step(site, *step * MOMENTUM + strain.pull * GAIN);
            }
            least = least.min(energy);
            if sweep % PATIENCE == 0 && least > STALLED * earlier {
                break;
            }
            earlier = if sweep % PATIENCE == 0 { least } else { earlier };
        }
        Ok(group)
    }

    /// `count` sites that are linked by being neighbours, from the nearest to `at` on, and then their
    /// other neighbours.
    fn group(&mut self, at: Vec3, count: usize) -> Result<Vec<u32>> {
        let (mut group, mut seen) = (Vec::new(), FxHashSet::default());
        let (mut queue, mut from) = (BinaryHeap::new(), at);
        loop {
            self.instance.model.control.check()?;
            for (_, site) in self.sites.near(from).to_vec() {
                let chord2 = self.sites.get(site).location.centre.chord2(at);
                queue.extend(seen.insert(site).then_some(Reverse((chord2.to_bits(), site))));
            }
            let next = if group.len() < count { queue.pop() } else { None };
            let Some(Reverse((_, site))) = next else { break };
            group.push(site);
            from = self.sites.get(site).location.centre;
        }
        group.extend(queue.into_iter().map(|Reverse((_, site))| site));
        Ok(group)
    }

    /// Moves a site as nearly by `step` as it may, and returns the step that it took. On a candidate
    /// point it saves up its steps until another is nearer.
    fn step(&mut self, site: u32, step: Vec3) -> Vec3 {
        let (member, range, length) = (self.sites.get(site), self.sites.range(site), step.length());
        let old = member.location;
        if !old.is_new() || length < STEPS.0 * range {
            return Vec3::default();
        }
        let longest = if old.is_pinned() { LONGEST_HOP } else { STEPS.1 };
        let step = step * (longest * range / length).min(1.0);
        let aim = self.space.settle(old.centre + step);
        let terms = Specification {
            load: old.capacity.min(self.instance.model.total),
            site_type: old.site_type,
            most_cost: old.cost,
            vacancy: if old.is_pinned() {
                self.sites.taken().vacancy_for(&old)
            } else {
                Vacancy::UNPINNED
            },
        };
        let keeps_objects =
            |new: &_| self.sites.objects(site).iter().all(|&at| self.sites.reaches(new, at));
        let Some(location) = self.instance.reach.nearest_to(aim, &terms).filter(keeps_objects)
        else {
            return Vec3::default();
        };
        if old.is_pinned() && location.centre == old.centre {
            return step * (1.0 / MOMENTUM);
        }
        self.sites.replace(site, MendedSite { location, ..member });
        if old.is_pinned() { Vec3::default() } else { location.centre - old.centre }
    }
}
