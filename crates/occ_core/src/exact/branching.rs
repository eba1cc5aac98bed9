//! The choice of a branch.
//!
//! Neighbouring sets are nearly alike, so forbidding one changes little. The branches are therefore
//! on pairs of items: either some site reaches both, or none does (Ryan and Foster, 1981). A few are
//! tried for some pivots each before one is chosen, which is strong branching.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Meter;
use super::block::Block;
use super::simplex::{Kind, Row, Simplex, Status};

/// The pairs that are looked at, the branches that are tried, and the pivots for each side.
const PAIRS: usize = 60;
const TRIALS: usize = 6;
const TRIAL_PIVOTS: usize = 25;
/// Pairs of dear items make the best branches. This is added to each price, to give others a chance.
const BASE_PRICE: f64 = 0.1;
/// This is added to the rise of each side, so that one that does not rise leaves the other a say.
const LEAST_RISE: f64 = 1e-4;
/// About this many members stand for a large set.
const SAMPLE: usize = 12;
const WORK_PER_PAIR: usize = 8;
/// A count that is this near a whole number is taken for it. No proof rests on that.
const WHOLE: f64 = 1e-5;
/// Two branches whose counts are this near are probably one.
const SAME_COUNT: f64 = 1e-9;

/// Either the sites on these sets number at most `count`, or they number more.
pub(super) struct Branch {
    pub sets: Vec<u32>,
    pub count: f64,
}

pub(super) fn is_integer(value: f64) -> bool {
    (value - value.round()).abs() < WHOLE
}

impl Branch {
    /// Of the most promising branches, the one that raises the bound most on both sides.
    pub(super) fn best(
        block: &Block,
        cutoff: f64,
        program: &Simplex,
        meter: &mut Meter,
    ) -> Option<Branch> {
        let base = program.objective();
        let (mut best, mut highest) = (None, -1.0);
        for branch in Self::promising(block, program, meter) {
            let mut score = 1.0;
            for is_more in [false, true] {
                let mut trial = branch.side(program, is_more, meter);
                if trial.solve(cutoff, TRIAL_PIVOTS, meter) == Status::Cut {
                    return Some(branch);
                }
                score *= (trial.objective() - base).max(0.0) + LEAST_RISE;
            }
            if score > highest {
                (best, highest) = (Some(branch), score);
            }
        }
        best
    }

    fn promising(block: &Block, program: &Simplex, meter: &mut Meter) -> Vec<Branch> {
        let sites = &program.values()[..block.sets.len()];
        let fractional = || (0..sites.len()).filter(|&set| !is_integer(sites[set]));
        let mut together: FxHashMap<(u32, u32), f64> = FxHashMap::default();
        for set in fractional() {
            let members = &block.sets[set];
            // In a large set, a regular sample of the members stands for all.
            let sample = members.iter().filter(|&&item| {
                members.len() <= 2 * SAMPLE
                    || (item as usize).is_multiple_of(members.len() / SAMPLE)
            });
            for (index, &first) in sample.clone().enumerate() {
                sample.clone().skip(index).for_each(|&second| {
                    *together.entry((first, second)).or_default() += sites[set]
                });
            }
            meter.spend(WORK_PER_PAIR * members.len().min(2 * SAMPLE).pow(2));
        }
        let prices = program.item_prices(block.demands.len());
        let balance = |count: f64| count.fract() * (1.0 - count.fract()) / count.ceil();
        let mut pairs: Vec<(f64, (u32, u32))> = together
            .into_iter()
            .map(|(pair, count)| {
                (
                    balance(count)
                        * (prices[pair.0 as usize] + BASE_PRICE)
                        * (prices[pair.1 as usize] + BASE_PRICE),
                    pair,
                )
            })
            .collect();
        pairs.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));

        let shared = |(first, second): (u32, u32)| {
            let holds_second = |set: &u32| block.sets[*set as usize].binary_search(&second).is_ok();
            block.holders[first as usize].iter().copied().filter(holds_second).collect::<Vec<u32>>()
        };
        let single = fractional().max_by(|&a, &b| balance(sites[a]).total_cmp(&balance(sites[b])));
        let mut branches: Vec<(f64, Branch)> = Vec::new();
        for sets in pairs
            .into_iter()
            .take(PAIRS)
            .map(|(_, pair)| shared(pair))
            .chain(single.map(|set| vec![set as u32]))
        {
            let count: f64 = sets.iter().map(|&set| sites[set as usize]).sum();
            if !is_integer(count)
                && branches.len() < TRIALS
                && branches.iter().all(|other| (other.0 - count).abs() > SAME_COUNT)
            {
                branches.push((count, Branch { sets, count: count.floor() }));
            }
        }
        branches.into_iter().map(|(_, branch)| branch).collect()
    }

    /// A copy of the program on one side.
    pub(super) fn side(&self, program: &Simplex, is_more: bool, meter: &mut Meter) -> Simplex {
        meter.spend(program.work_to_copy());
        let mut side = program.clone();
        self.restrict(&mut side, is_more, meter);
        side
    }

    pub(super) fn restrict(&self, program: &mut Simplex, is_more: bool, meter: &mut Meter) {
        match self.sets[..] {
            [set] if is_more => program.ranges[set as usize][0] = self.count + 1.0,
            _ if !is_more && (self.sets.len() == 1 || self.count == 0.0) => {
                for &set in &self.sets {
                    let range = &mut program.ranges[set as usize];
                    range[1] = range[1].min(self.count);
                }
            }
            _ => {
                let (sign, least) =
                    if is_more { (1.0, self.count + 1.0) } else { (-1.0, -self.count) };
                let terms = self.sets.iter().map(|&set| (set, sign)).collect();
                program.add_row(Rc::new(Row { terms, least, kind: Kind::Local }), meter);
            }
        }
    }
}
