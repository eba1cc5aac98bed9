//! The inner loops of the search, among groups.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{Grouped, for_group};
use crate::geometry::Vec3;
use crate::model::{Location, Model};
use crate::reach::{Locator, Offer, Target, WindowCover};

/// Finds locations for the anchor's group.
pub(super) struct GroupLocator<'a> {
    model: &'a Model<'a>,
    inner: Box<dyn Locator + 'a>,
    group: Option<u32>,
    targets: Vec<Target>,
}

impl<'a> GroupLocator<'a> {
    pub(super) fn new(grouped: &'a Grouped) -> Self {
        Self {
            model: grouped.model,
            inner: grouped.inner.locator(),
            group: None,
            targets: Vec::new(),
        }
    }
}

impl Locator for GroupLocator<'_> {
    fn aim(
        &mut self,
        anchor: u32,
        amount: f64,
        site_type: usize,
        is_free: &dyn Fn(&Location) -> bool,
        rng: &mut Rng,
    ) -> f64 {
        self.group = self.model.group(anchor);
        self.inner.aim(anchor, amount, site_type, is_free, rng)
    }

    fn best(
        &mut self,
        targets: &[Target],
        offer: Offer,
        crowd: &[Vec3],
        rng: &mut Rng,
    ) -> Option<(Location, f32)> {
        self.targets.clear();
        self.targets.extend(targets.iter().filter(|one| self.model.group(one.item) == self.group));
        let (site, value) = self.inner.best(&self.targets, offer, crowd, rng)?;
        Some((for_group(&site, self.group)?, value))
    }

    fn work(&self) -> u64 {
        self.inner.work()
    }
}

/// A cover for each group of a window's items.
pub(super) struct GroupCover<'a> {
    groups: BTreeMap<Option<u32>, OneGroup<'a>>,
    /// By slot: the group of its site.
    slots: [Option<u32>; 64],
}

struct OneGroup<'a> {
    cover: Box<dyn WindowCover + 'a>,
    /// By item of the group: its mask, and its index in the window.
    masks: Vec<u64>,
    indices: Vec<u32>,
}

impl<'a> GroupCover<'a> {
    pub(super) fn new(grouped: &'a Grouped, items: &[u32]) -> Self {
        let one = |(group, super::Members { items, indices })| {
            (
                group,
                OneGroup {
                    cover: grouped.inner.window_cover(&items),
                    masks: vec![0; items.len()],
                    indices,
                },
            )
        };
        Self { groups: grouped.by_group(items).into_iter().map(one).collect(), slots: [None; 64] }
    }
}

impl WindowCover for GroupCover<'_> {
    fn place(&mut self, slot: usize, site: Option<&Location>, masks: &mut [u64]) -> (u64, u64) {
        let (new, is_alone) = (site.and_then(|site| site.group), self.groups.len() == 1);
        let old = std::mem::replace(&mut self.slots[slot], new).filter(|&old| Some(old) != new);
        let (mut changed, mut work) = (0, 0);
        for (group, site) in [(old, None), (new, site)] {
            let Some(one) = self.groups.get_mut(&group) else { continue };
            let (more, spent) =
                one.cover.place(slot, site, if is_alone { masks } else { &mut one.masks });
            (changed, work) = (changed | more, work + spent);
            if !is_alone {
                work += one.masks.len() as u64;
                for (&index, own) in one.indices.iter().zip(&one.masks) {
                    masks[index as usize] ^= (masks[index as usize] ^ own) & 1 << slot;
                }
            }
        }
        (changed, work)
    }
}
