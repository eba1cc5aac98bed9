//! Pricing by going through the lists, which is exact. It is linear in the slabs' entries, but for a sort.
//!
//! A site takes the items that it reaches by falling price per demand until it is full: the
//! continuous knapsack (Dantzig, 1957). The 64 lanes of a slab share one sort, and fill together.

use std::ops::Range;
use std::sync::OnceLock;

use super::Listed;
use super::bits::{BitSet, ones};
use super::matrix::{LANES, Slab};
use super::sets::ranks_in;
use crate::Result;
use crate::model::{Location, Measure};
use crate::reach::{Column, Pricing, PricingOracle};
use crate::runtime::{Lists, Quota, vectorised};

/// The rounding of a sum of prices, as a share of it for each term.
const TERM_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The lanes that a kernel takes at a time, so that its sums stay in registers.
const BLOCK: usize = 16;

type Block = [f64; BLOCK];

pub(super) struct ListOracle<'l, 'a> {
    listed: &'l Listed<'a>,
    /// By group: its items, which ascend throughout.
    members: Lists,
    /// All those items, and by rank there the group of each.
    items: BitSet,
    group_of: Vec<u32>,
    demands: Vec<f64>,
    /// By layer of new sites: the positions that reach any group.
    positions: OnceLock<Vec<BitSet>>,
    /// What each site is taken to hold at least.
    least_capacity: f64,
}

/// A priced group, as one slab sees it.
#[derive(Clone, Copy)]
struct Bid {
    lanes: u64,
    price: f64,
    demand: f64,
    /// The price of an amount of 1.
    rate: f64,
}

impl<'l, 'a> ListOracle<'l, 'a> {
    pub(super) fn new(listed: &'l Listed<'a>, members: Lists) -> Self {
        let demand = |items: &[u32]| items.iter().map(|&item| listed.model.demand(item)).sum();
        let groups = members.iter().zip(0..);
        Self {
            listed,
            items: members.iter().flatten().copied().collect(),
            group_of: groups.flat_map(|(items, group)| items.iter().map(move |_| group)).collect(),
            demands: members.iter().map(demand).collect(),
            members,
            positions: OnceLock::new(),
            least_capacity: 0.0,
        }
    }

    /// The groups that have any of these items, ascending.
    fn groups_in(&self, items: &BitSet) -> Vec<u32> {
        let ranks = ranks_in(items, &self.items);
        let mut groups: Vec<u32> = ranks.map(|rank| self.group_of[rank as usize]).collect();
        groups.dedup();
        groups
    }

    /// Fills `reached` with the groups of a slab, each with its lanes.
    fn groups_of(&self, slab: &Slab, reached: &mut Vec<(usize, u64)>) {
        reached.clear();
        for chunk in slab.keys.chunks() {
            let items = self.items.chunk(chunk.word);
            for (bit, &lanes) in ones(chunk.bits).zip(slab.masks(chunk)) {
                let Some(rank) = items.rank_of(bit) else { continue };
                let group = self.group_of[rank] as usize;
                match reached.last_mut().filter(|last| last.0 == group) {
                    Some(last) => last.1 |= lanes,
                    None => reached.push((group, lanes)),
                }
            }
        }
    }

    /// By lane of a slab: the capacity that a proof must reckon with, and the cost.
    fn terms(
        &self,
        slab: u32,
        lanes: u64,
        site_type: usize,
        measure: Measure,
    ) -> [[f64; LANES]; 2] {
        let (listed, layer) = (self.listed, self.listed.layer(site_type));
        let of = |lane: u32| {
            let site = listed.terms(layer.support(64 * slab + lane), site_type);
            [
                listed.model.capacity_for_proofs(site.capacity.max(self.least_capacity)),
                measure.of(&site),
            ]
        };
        let mut terms = of(lanes.trailing_zeros()).map(|first| [first; LANES]);
        for lane in ones(lanes).filter(|_| listed.has_varied_terms) {
            [terms[0][lane as usize], terms[1][lane as usize]] = of(lane);
        }
        terms
    }
}

/// `value` if a lane of a block reaches the bid, and else 0.
#[inline(always)]
fn if_reached(lanes: u64, lane: usize, value: f64) -> f64 {
    f64::from_bits(value.to_bits() & u64::from(lanes & (1 << lane) == 0).wrapping_sub(1))
}

vectorised! {
    /// By lane of the block from `first` on: the sums of the prices and of the demands that it reaches.
    fn sums(bids: &[Bid], first: usize) -> [Block; 2] {
        let (mut prices, mut demands) = ([0.0; BLOCK], [0.0; BLOCK]);
        for &Bid { lanes, price, demand, .. } in bids {
            for lane in 0..BLOCK {
                prices[lane] += if_reached(lanes >> first, lane, price);
                demands[lane] += if_reached(lanes >> first, lane, demand);
            }
        }
        [prices, demands]
    }
}

vectorised! {
    /// By lane of the block from `first` on: what it collects with this room from bids by falling rate.
    fn fill(bids: &[Bid], first: usize, rooms: &Block) -> Block {
        let (mut takings, mut rooms) = ([0.0; BLOCK], *rooms);
        for &Bid { lanes, price, demand, rate } in bids {
            for lane in 0..BLOCK {
                let gain = if demand <= rooms[lane] { price } else { rate * rooms[lane] };
                takings[lane] += if_reached(lanes >> first, lane, gain);
                let rest = rooms[lane] - if_reached(lanes >> first, lane, demand);
                rooms[lane] = if rest > 0.0 { rest } else { 0.0 };
            }
        }
        takings
    }
}

/// Fills `ranked` with those of `lanes` that collect more than `floor` times their cost, each with
/// that ratio, highest first.
fn rank(
    bids: &mut [Bid],
    lanes: u64,
    [capacities, costs]: [[f64; LANES]; 2],
    floor: f64,
    ranked: &mut Vec<(f64, u32)>,
) {
    let (margin, mut is_sorted) = (1.0 + TERM_ROUNDING * (bids.len() + 1) as f64, false);
    ranked.clear();
    for (rooms, first) in capacities.as_chunks::<BLOCK>().0.iter().zip((0..).step_by(BLOCK)) {
        let own = ones((lanes >> first) & ((1 << BLOCK) - 1)).map(|lane| lane as usize);
        if own.clone().next().is_none() {
            continue;
        }
        let [mut takings, loads] = sums(bids, first);
        let is_over =
            |takings: &Block, lane: usize| takings[lane] * margin > floor * costs[first + lane];
        if own.clone().any(|lane| is_over(&takings, lane) && loads[lane] > rooms[lane]) {
            if !std::mem::replace(&mut is_sorted, true) {
                bids.sort_unstable_by(|a, b| b.rate.total_cmp(&a.rate));
            }
            takings = fill(bids, first, rooms);
        }
        let ratio = |lane| (takings[lane] * margin / costs[first + lane], (first + lane) as u32);
        ranked.extend(own.filter(|&lane| is_over(&takings, lane)).map(ratio));
    }
    ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
}

impl PricingOracle for ListOracle<'_, '_> {
    fn demands(&self) -> &[f64] {
        &self.demands
    }

    fn reached(&self, site: &Location) -> Vec<u32> {
        self.groups_in(&self.listed.row(site))
    }

    fn price(
        &self,
        prices: &[f64],
        measure: Measure,
        floor: f64,
        quota: &Quota,
    ) -> Result<Pricing> {
        let (listed, model) = (self.listed, self.listed.model);
        let positions = self.positions.get_or_init(|| {
            listed.new_layers().iter().map(|layer| layer.matrix.positions_of(&self.items)).collect()
        });
        let mut overcharge = vec![floor; prices.len()];
        // By group: the type and the position of the site that collects the most.
        let mut worst: Vec<Option<(u32, u32)>> = vec![None; prices.len()];
        let (mut reached, mut bids, mut ranked) = (Vec::new(), Vec::new(), Vec::new());
        for site_type in model.site_types() {
            let (layer, slabs) =
                (listed.layer(site_type), positions[listed.layer_of[site_type]].words());
            for (slab, lanes) in slabs.filter(|&(slab, _)| !layer.is_pinned(slab)) {
                model.control.check()?;
                if quota.is_late() {
                    return Ok(Pricing::abandoned(prices.len()));
                }
                self.groups_of(&layer.matrix.slabs[slab as usize], &mut reached);
                bids.clear();
                bids.extend(reached.iter().filter(|entry| prices[entry.0] > 0.0).map(
                    |&(group, lanes)| {
                        let (price, demand) = (prices[group], self.demands[group]);
                        Bid { lanes, price, demand, rate: (price / demand).min(f64::MAX) }
                    },
                ));
                rank(
                    &mut bids,
                    lanes,
                    self.terms(slab, lanes, site_type, measure),
                    floor,
                    &mut ranked,
                );
                let Some(&(highest, _)) = ranked.first() else { continue };

                // By rank: the lanes up to there.
                let (mut leaders, mut so_far) = ([0; LANES], 0u64);
                for (leaders, &(_, lane)) in leaders.iter_mut().zip(&ranked) {
                    so_far |= 1 << lane;
                    *leaders = so_far;
                }
                for &(group, lanes) in reached.iter().filter(|entry| entry.1 & so_far != 0) {
                    if highest > overcharge[group] {
                        let first =
                            leaders[..ranked.len()].partition_point(|leaders| leaders & lanes == 0);
                        let (ratio, lane) = ranked[first];
                        if ratio > overcharge[group] {
                            overcharge[group] = ratio;
                            worst[group] = Some((site_type as u32, 64 * slab + lane));
                        }
                    }
                }
            }
        }

        let mut worst: Vec<(u32, u32)> = worst.into_iter().flatten().collect();
        worst.sort_unstable();
        worst.dedup();
        let column = |(site_type, position): (u32, u32)| {
            let layer = listed.layer(site_type as usize);
            let site = listed.terms(layer.support(position), site_type as usize);
            let groups = self.groups_in(&layer.matrix.row(position));
            model.control.check().map(|()| Column {
                groups,
                capacity: site.capacity.max(self.least_capacity),
                cost: measure.of(&site),
            })
        };
        Ok(Pricing { overcharge, columns: worst.into_iter().map(column).collect::<Result<_>>()? })
    }

    fn ignore_capacities(&mut self) {
        self.least_capacity = f64::INFINITY;
    }

    fn districts(&self, size: usize) -> Vec<Range<usize>> {
        // Halving follows the cuts of the tree that gave the items their order.
        let (count, parts) =
            (self.members.len(), self.members.len().div_ceil(size).next_power_of_two());
        (0..parts).map(|part| part * count / parts..(part + 1) * count / parts).collect()
    }

    fn around(
        &self,
        run: Range<usize>,
        spans: f64,
    ) -> Result<(Box<dyn PricingOracle + '_>, Vec<usize>)> {
        let mut near: BitSet = run.flat_map(|group| &self.members[group]).copied().collect();
        for _ in 0..spans.max(1.0) as usize {
            let wider = self.listed.neighbourhood(&near);
            near = BitSet::of_words(
                wider.words().map(|(word, bits)| (word, bits & self.items.chunk(word).bits)),
            );
        }
        let origins = Vec::from_iter(self.groups_in(&near).into_iter().map(|group| group as usize));
        let members = origins.iter().map(|&group| self.members[group].iter().copied()).collect();
        Ok((
            Box::new(Self {
                least_capacity: self.least_capacity,
                ..Self::new(self.listed, members)
            }),
            origins,
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernels_fill_each_lane_as_a_plain_loop_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let bid = |rank: u8| {
            let (demand, rate) = (f64::from(rng.u8(1..5)), f64::from(rank));
            Bid { lanes: rng.u64(..), price: rate * demand, demand, rate }
        };
        let bids: Vec<Bid> = (1..40).rev().map(bid).collect();
        for lane in 0..LANES {
            let (first, place) = (lane - lane % BLOCK, lane % BLOCK);
            let rooms = std::array::from_fn(|place| (first + place) as f64);
            let ([prices, demands], takings) = (sums(&bids, first), fill(&bids, first, &rooms));
            let reached = bids.iter().filter(|bid| bid.lanes >> lane & 1 == 1);
            let units: Vec<f64> =
                reached.flat_map(|bid| vec![bid.rate; bid.demand as usize]).collect();
            assert_eq!([prices[place], demands[place]], [units.iter().sum(), units.len() as f64]);
            assert_eq!(takings[place], units.iter().take(lane).sum::<f64>());
        }
    }
}
