//! Under a backup: what a plan loses with a site, beyond what that one serves.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::geometry::Live;
use crate::model::{Draft, Location};
use crate::reach::{Instance, Order, SiteIndex};

/// Counts the sites in range of each served item, as sites close.
pub(super) struct Redundancy<'a> {
    instance: Instance<'a>,
    /// The items that are served; and by item, the amount and the open sites in range.
    served: Live<'a>,
    amounts: Vec<f64>,
    counts: Vec<usize>,
    /// By site: the served items in its range.
    reached: Vec<usize>,
}

/// What goes with one site.
#[derive(Default)]
pub(super) struct Stake {
    /// The items that would have too few sites in range, ascending, and their amount.
    pub stranded: Vec<u32>,
    pub amount: f64,
    /// The other sites in range of those, each with how many that is.
    pub neighbours: Vec<(usize, usize)>,
}

impl<'a> Redundancy<'a> {
    pub(super) fn new(instance: Instance<'a>, draft: &Draft) -> Result<Self> {
        let (model, served) =
            (instance.model, draft.sites.iter().flat_map(|site| &site.assignments));
        let mut all = Self {
            instance,
            served: model.live(served.clone().map(|one| one.item)),
            amounts: vec![0.0; model.items.len()],
            counts: vec![0; model.items.len()],
            reached: Vec::new(),
        };
        served.for_each(|one| all.amounts[one.item as usize] += one.amount);
        for site in &draft.sites {
            model.control.check()?;
            let members = all.members(&site.location);
            members.iter().for_each(|&item| all.counts[item as usize] += 1);
            all.reached.push(members.len());
        }
        Ok(all)
    }

    fn members(&self, site: &Location) -> Vec<u32> {
        let mut members = Vec::new();
        self.instance.reach.members(site, &self.served, Order::Any, &mut |item, _| {
            members.push(item);
            true
        });
        members
    }

    pub(super) fn is_served(&self, item: u32) -> bool {
        self.served.contains(item as usize)
    }

    /// Whether a neighbour of a stake would then reach nothing that is served.
    pub(super) fn is_left_idle(&self, (site, stranded): (usize, usize)) -> bool {
        self.reached[site] <= stranded
    }

    /// The stake of the site that `index` holds at `place`.
    pub(super) fn stake(&self, (index, place): (&dyn SiteIndex, usize), site: &Location) -> Stake {
        let (mut stranded, mut neighbours) = (self.members(site), FxHashMap::default());
        stranded.retain(|&item| self.counts[item as usize] <= self.instance.objective.backup + 1);
        stranded.sort_unstable();
        for &item in &stranded {
            index.in_range(item, &mut |other, _| {
                *neighbours.entry(other).or_default() += 1;
                true
            });
        }
        let mut neighbours = Vec::from_iter(neighbours.into_iter().filter(|one| one.0 != place));
        neighbours.sort_unstable();
        let amount = stranded.iter().fold(0.0, |sum, &item| sum + self.amounts[item as usize]);
        Stake { stranded, amount, neighbours }
    }

    pub(super) fn close(&mut self, site: &Location, stake: &Stake) {
        stake.stranded.iter().for_each(|&item| self.served.remove(item as usize));
        stake.neighbours.iter().for_each(|&(other, count)| {
            self.reached[other] = self.reached[other].saturating_sub(count)
        });
        self.members(site).into_iter().for_each(|item| self.counts[item as usize] -= 1);
    }
}
