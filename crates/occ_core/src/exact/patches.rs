//! Passing the linear bound: Lagrangian relaxation of all but some patches of items (Geoffrion, 1974).
//!
//! No site reaches two patches. The items outside them keep their valid prices, and a site that reaches
//! a patch costs that much less as it collects from those. What is left is one small weighted set cover
//! for each patch. Its optimum is at least the sum of the patch's prices, and whatever branch and cut
//! proves beyond that is added to the bound. The time is that of the work allowed.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::aim::Aim;
use super::block::Block;
use super::{Meter, minimise};
use crate::Result;
use crate::bound::{Certificate, ItemPrices};
use crate::model::tolerance::GAIN_ROUNDING;
use crate::model::{Divisibility, Location, Measure};
use crate::reach::{Instance, Order};
use crate::runtime::{Lists, Quota};

/// A patch grows until its prices pay for this many sites, or it has this many items.
const PATCH_SITES: f64 = 40.0;
const PATCH_ITEMS: usize = 900;
/// One that pays for fewer sites is not worth solving.
const LEAST_SITES: f64 = 4.0;
/// An item with more neighbours is in no patch, since its sets are too many.
const MOST_NEIGHBOURS: usize = 130;
const MOST_ENTRIES: usize = 2_000_000;
/// Each search of a patch tries to prove this share of a site's cost more than the last.
const GAIN_STEP: f64 = 0.15;
/// Cutting patches takes a pass over all the items of the problem, so a part needs one in this many.
const SMALLEST_PART: usize = 2000;

/// Raises the bound of `items`, which ascend and must all be served. `existing` holds the existing
/// sites that reach any of them.
pub(crate) fn raise_by_patches(
    instance: Instance,
    (items, existing): (&[u32], &[Location]),
    prices: &ItemPrices,
    certificate: &mut Certificate,
    work: f64,
    quota: &Quota,
) -> Result<()> {
    if items.len() * SMALLEST_PART < instance.model.items.len() {
        return Ok(());
    }
    let patching = Patching { instance, items, prices, quota };
    let patches = patching.cut(existing)?;
    let per_price =
        work / patches.iter().map(|patch| patching.price_of(&patch.members)).sum::<f64>();
    let gain = |patch: &Patch| patching.gain(patch, per_price * patching.price_of(&patch.members));
    let gains: Vec<f64> = patches.par_iter().with_max_len(1).map(gain).collect::<Result<_>>()?;
    certificate.add_prices(Measure::Cost, prices.sum + gains.iter().sum::<f64>(), f64::INFINITY);
    Ok(())
}

/// A *member* indexes the patching's items. Both lists ascend.
struct Patch {
    members: Vec<u32>,
    /// Those, and all that may share a site with one of them.
    around: Vec<u32>,
}

/// What one site can do for a patch.
struct Column {
    rows: Vec<u32>,
    /// The site's cost, less the prices of all that it reaches.
    reduced_cost: f64,
}

struct Patching<'a> {
    instance: Instance<'a>,
    items: &'a [u32],
    prices: &'a ItemPrices,
    quota: &'a Quota,
}

impl Patching<'_> {
    fn price_of(&self, members: &[u32]) -> f64 {
        members.iter().map(|&member| self.prices.by_item[member as usize]).sum()
    }

    /// Grows patches breadth first, each from the first item that may share no site with those before.
    fn cut(&self, existing: &[Location]) -> Result<Vec<Patch>> {
        let (Instance { model, reach, .. }, items) = (self.instance, self.items);
        let live = model.live(items.iter().copied());
        let member = |item: u32| items.partition_point(|&other| other < item) as u32;
        let mut is_open = vec![true; items.len()];
        for site in existing {
            model.control.check()?;
            reach.members(site, &live, Order::Any, &mut |item, _| {
                is_open[member(item) as usize] = false;
                true
            });
        }
        let (mut patches, mut near) = (Vec::new(), Vec::new());
        for seed in model.across(items.iter().copied()).0.into_iter().map(member) {
            if !std::mem::take(&mut is_open[seed as usize]) || self.quota.is_late() {
                continue;
            }
            let (mut queue, mut patch) =
                (vec![seed], Patch { members: vec![], around: vec![seed] });
            let (mut done, mut sites) = (0, 0.0);
            while done < queue.len() && sites < PATCH_SITES && patch.members.len() < PATCH_ITEMS {
                model.control.check()?;
                let next = queue[done];
                done += 1;
                near.clear();
                let is_sparse =
                    reach.neighbours(items[next as usize], &live, Order::Any, &mut |item, _| {
                        near.push(item);
                        near.len() <= MOST_NEIGHBOURS
                    });
                if is_sparse {
                    patch.members.push(next);
                    sites += self.price_of(&[next]) / self.prices.site_cost;
                    for other in near.iter().copied().map(member) {
                        patch.around.push(other);
                        queue.extend(std::mem::take(&mut is_open[other as usize]).then_some(other));
                    }
                }
            }
            if sites >= LEAST_SITES {
                patch.members.sort_unstable();
                patch.around.sort_unstable();
                patch.around.dedup();
                patch.around.shrink_to_fit();
                patches.push(patch);
            }
        }
        Ok(patches)
    }

    /// The prices of a patch's rows, and what each coverage set offers them. `None` if it is too dense.
    fn offers(&self, patch: &Patch) -> Result<Option<(Vec<f64>, Vec<Column>)>> {
        let items: Vec<u32> = patch.around.iter().map(|&one| self.items[one as usize]).collect();
        let Some(listed) = self.instance.reach.coverage_sets(&items, &[], MOST_ENTRIES)? else {
            return Ok(None);
        };
        let price = |&index: &u32| self.price_of(&[patch.around[index as usize]]);
        let sets = || {
            let sets = listed.sets.iter().zip(&listed.locations);
            sets.map(|(set, site)| (set, site.cost - set.iter().map(price).sum::<f64>()))
        };
        // Only a capacity, or a pinned position, lets a set hold more than it costs. A set cover knows
        // of neither, so the items of such a set keep their prices.
        let mut is_row: Vec<bool> =
            patch.around.iter().map(|one| patch.members.binary_search(one).is_ok()).collect();
        for (set, _) in sets().filter(|set| set.1 < 0.0) {
            set.iter().for_each(|&index| is_row[index as usize] = false);
        }
        let (mut prices, mut rows) = (Vec::new(), vec![None; items.len()]);
        for index in (0..items.len() as u32).filter(|&index| is_row[index as usize]) {
            rows[index as usize] = Some(prices.len() as u32);
            prices.push(price(&index));
        }
        let mut cheapest = FxHashMap::<Vec<u32>, f64>::default();
        for (set, reduced_cost) in sets() {
            let rows = set.iter().filter_map(|&index| rows[index as usize]).collect();
            let least = cheapest.entry(rows).or_insert(reduced_cost);
            *least = least.min(reduced_cost);
        }
        cheapest.remove(&Vec::new());
        let offer = |(rows, reduced_cost)| Column { rows, reduced_cost };
        let mut offers: Vec<Column> = cheapest.into_iter().map(offer).collect();
        offers.sort_unstable_by(|a, b| a.rows.cmp(&b.rows));
        Ok(Some((prices, offers)))
    }

    /// By how much the least cost of covering a patch is proven to exceed its prices.
    fn gain(&self, patch: &Patch, work: f64) -> Result<f64> {
        let listed = if self.quota.is_late() { None } else { self.offers(patch)? };
        let Some((prices, offers)) = listed else { return Ok(0.0) };
        let (sum, step) = (prices.iter().sum::<f64>(), GAIN_STEP * self.prices.site_cost);
        let mut meter = Meter::new(work, self.instance.model.control, self.quota);
        let (mut gain, mut aim) = (0.0, 0.0);
        let mut goes_on = sum >= LEAST_SITES * self.prices.site_cost;
        while goes_on {
            aim += step;
            // A cover costs the prices and at least the reduced cost of each of its sets.
            let block = cover(&prices, offers.iter().filter(|offer| offer.reduced_cost < aim));
            let outcome = minimise(&block, Aim::WEIGHTED_COVER, sum + aim, &mut meter);
            gain = f64::max(gain, outcome.bound - sum);
            goes_on = outcome.is_closed
                && outcome.better.is_none()
                && meter.spend(block.sets.entries() + prices.len());
        }
        meter.finish()?;
        Ok((gain - GAIN_ROUNDING * self.price_of(&patch.around)).max(0.0))
    }
}

/// The weighted set cover of some rows, which have these prices.
fn cover<'a>(prices: &[f64], offers: impl Iterator<Item = &'a Column> + Clone) -> Block {
    let sets: Lists = offers.clone().map(|offer| offer.rows.iter().copied()).collect();
    let cost = |offer: &Column| {
        debug_assert!(offer.reduced_cost >= 0.0);
        offer.reduced_cost + offer.rows.iter().map(|&row| prices[row as usize]).sum::<f64>()
    };
    Block {
        divisibility: Divisibility::Units,
        demands: vec![1.0; prices.len()],
        holders: sets.transposed(prices.len()),
        capacities: vec![f64::INFINITY; sets.len()],
        capacity_for_proofs: vec![f64::INFINITY; sets.len()],
        ranges: vec![[0.0, 1.0]; sets.len()],
        costs: offers.map(cost).collect(),
        rivals: Lists::default(),
        is_partial: false,
        are_existing: vec![false; sets.len()],
        needed: 1.0,
        sets,
    }
}
