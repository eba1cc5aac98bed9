//! Branch and cut on one block.
//!
//! Neighbouring sets are nearly alike, so forbidding one changes little. The branches are therefore
//! on pairs of items: either some site reaches both, or none does.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Meter;
use super::block::{Block, VIOLATION};
use super::packing::Packing;
use super::simplex::{Kind, Row, Simplex, Status};

/// Branches that are tried before one is chosen, and the pivots that each side is given for it.
const TRIALS: usize = 6;
const TRIAL_PIVOTS: usize = 25;
/// Pairs of dear items make the best branches. This is added to each price, to give others a chance.
const BASE_PRICE: f64 = 0.1;
/// Rounds of capacity rows at the root, and elsewhere while the sites are fractions.
const ROOT_ROUNDS: usize = 150;
const NODE_ROUNDS: usize = 3;
/// The most rows added at a time, in the program, and in the pool.
const ROWS_AT_A_TIME: usize = 60;
const MAX_ROWS: usize = 900;
const MAX_POOL: usize = 3000;
/// The deepest branch. Each level holds a copy of the program.
const MAX_DEPTH: usize = 250;

/// What is minimised.
#[derive(Clone, Copy)]
pub(crate) enum Aim {
    /// New sites, leaving no more than this amount unserved.
    Sites { most_loss: f64 },
    /// The unserved amount, with no more new sites than this.
    Loss { most_sites: usize },
}

pub(super) struct Outcome {
    /// Proven: the aim is at least this.
    pub bound: f64,
    /// A packing better than the one to beat.
    pub better: Option<Packing>,
}

/// Looks for a packing whose aim is below `to_beat`.
pub(super) fn minimise(block: &Block, aim: Aim, to_beat: f64, meter: &mut Meter) -> Outcome {
    let total: f64 = block.demands.iter().sum();
    let mean = (total / block.demands.len() as f64).max(f64::MIN_POSITIVE);
    // The program counts losses in mean demands, to keep its numbers near 1.
    let (unit, step) = match aim {
        Aim::Sites { .. } => (1.0, 1.0),
        Aim::Loss { .. } => (mean, if block.is_counted { 1.0 } else { 0.0 }),
    };
    let sites = (0..block.sets.len()).map(|set| if block.is_existing(set) { 0.0 } else { 1.0 });
    let losses = block.demands.iter().filter(|_| block.is_partial).map(|demand| demand / mean);
    let sites: Vec<f64> = sites.chain(losses.clone().map(|_| 0.0)).collect();
    let losses: Vec<f64> = std::iter::repeat_n(0.0, block.sets.len()).chain(losses).collect();
    let (costs, limited, limit) = match aim {
        Aim::Sites { most_loss } => (sites, losses, most_loss / mean * (1.0 + 1e-12)),
        Aim::Loss { most_sites } => (losses, sites, most_sites as f64),
    };
    let mut ranges = block.ranges.clone();
    ranges.resize(costs.len(), [0.0, 1.0]);
    let mut root = Simplex::new(costs, ranges, 1e-6 * step / unit);
    if block.is_partial {
        let terms = limited
            .iter()
            .zip(0..)
            .filter(|(weight, _)| **weight > 0.0)
            .map(|(weight, column)| (column, -weight));
        root.add_row(
            Rc::new(Row { terms: terms.collect(), least: -limit, kind: Kind::Local }),
            meter,
        );
    }

    let pool = (0..block.demands.len()).map(|item| Rc::new(block.cover_row(item))).collect();
    let margin = if step > 0.0 { step - 1e-6 } else { 1e-9 * (total - to_beat.min(total)) };
    let mut tree =
        SearchTree { block, aim, unit, margin, to_beat, better: None, pool, root_bound: 0.0 };
    let is_closed = tree.explore(root, 0, meter) && !meter.has_doubt;
    let root_bound =
        if step > 0.0 { (tree.root_bound * unit - 1e-6).ceil() } else { tree.root_bound * unit };
    let closed_bound = if step > 0.0 { tree.to_beat } else { tree.to_beat - margin };
    Outcome {
        bound: if is_closed { closed_bound } else { root_bound.min(closed_bound) },
        better: tree.better,
    }
}

struct SearchTree<'a> {
    block: &'a Block,
    aim: Aim,
    /// The aim that 1 in the program stands for.
    unit: f64,
    /// A better packing is better by more than this.
    margin: f64,
    to_beat: f64,
    better: Option<Packing>,
    /// Rows that hold everywhere. Only those that bind are in the program.
    pool: Vec<Rc<Row>>,
    root_bound: f64,
}

/// Either the sites on these sets number at most `count`, or they number more.
struct Branch {
    sets: Vec<u32>,
    count: f64,
}

impl SearchTree<'_> {
    fn cutoff(&self) -> f64 {
        (self.to_beat - self.margin) / self.unit
    }

    /// Returns whether all of this branch was searched.
    fn explore(&mut self, mut program: Simplex, depth: usize, meter: &mut Meter) -> bool {
        loop {
            match self.tighten(&mut program, depth, meter) {
                Status::Optimal => {}
                status => return status == Status::Cut,
            }
            let is_whole = self.sites(&program).iter().all(|&count| is_integer(count));
            if is_whole {
                self.try_packing(&program, meter);
            }
            let (bound, reduced) = program.bound();
            if !meter.spend(10 * reduced.len()) || bound >= self.cutoff() {
                return meter.spend(0);
            }
            self.fix_by_reduced_cost(&mut program, self.cutoff() - bound, &reduced);
            program.drop_loose_rows(meter);

            let branch =
                if is_whole { self.exclusion(&program) } else { self.best_branch(&program, meter) };
            // With every count at its most, no packing is better than the one just tried.
            let Some(branch) = branch else { return is_whole && meter.spend(0) };
            let Some(_memory) = meter.reserve(program.bytes()).filter(|_| depth < MAX_DEPTH) else {
                return false;
            };
            if !self.explore(branch.side(&program, true, meter), depth + 1, meter) {
                return false;
            }
            branch.restrict(&mut program, false, meter);
        }
    }

    fn sites<'a>(&self, program: &'a Simplex) -> &'a [f64] {
        &program.values()[..self.block.sets.len()]
    }

    /// Solves the program, adding the rows that it violates.
    fn tighten(&mut self, program: &mut Simplex, depth: usize, meter: &mut Meter) -> Status {
        let is_root = depth == 0 && self.root_bound == 0.0;
        let mut rounds = if is_root { ROOT_ROUNDS } else { NODE_ROUNDS };
        loop {
            let status = program.solve(self.cutoff(), usize::MAX, meter);
            if is_root && status != Status::Cut {
                self.root_bound = program.bound().0.max(self.root_bound);
            }
            if status != Status::Optimal {
                return status;
            }
            let values = program.values();
            meter.spend(self.pool.iter().map(|row| row.terms.len()).sum());
            let shortfalls = self.pool.iter().map(|row| (row.shortfall(values), row));
            let mut violated: Vec<(f64, Rc<Row>)> = shortfalls
                .filter(|entry| entry.0 > VIOLATION)
                .map(|(by, row)| (by, Rc::clone(row)))
                .collect();
            if violated.is_empty()
                && self.block.has_heavy_sets()
                && (rounds > 0 || self.sites(program).iter().all(|&count| is_integer(count)))
            {
                rounds = rounds.saturating_sub(1);
                violated.extend(
                    self.block
                        .capacity_rows(values, meter)
                        .into_iter()
                        .map(|row| (row.shortfall(values), Rc::new(row))),
                );
                self.pool.extend(violated.iter().map(|entry| Rc::clone(&entry.1)));
                let items = self.block.demands.len();
                self.pool.drain(items..items + self.pool.len().saturating_sub(items + MAX_POOL));
            }
            if violated.is_empty() {
                return status;
            }
            violated
                .sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.terms.len().cmp(&b.1.terms.len())));
            if is_root {
                program.drop_loose_rows(meter);
            }
            if program.rows.len() > MAX_ROWS {
                return Status::Stopped;
            }
            violated
                .into_iter()
                .take(ROWS_AT_A_TIME)
                .for_each(|(_, row)| program.add_row(row, meter));
        }
    }

    fn try_packing(&mut self, program: &Simplex, meter: &mut Meter) {
        let counts: Vec<f64> = self.sites(program).iter().map(|count| count.round()).collect();
        let most_loss = match self.aim {
            Aim::Sites { most_loss } => most_loss,
            Aim::Loss { .. } => self.to_beat - self.margin,
        };
        let Some(packing) = self.block.pack(&counts, most_loss, meter) else { return };
        let sites = packing.sites.iter().filter(|site| !self.block.is_existing(site.0)).count();
        let value = match self.aim {
            Aim::Sites { .. } => sites as f64,
            Aim::Loss { most_sites } if sites <= most_sites => packing.loss(),
            Aim::Loss { .. } => return,
        };
        if value < self.to_beat {
            (self.to_beat, self.better) = (value, Some(packing));
        }
    }

    /// A site that costs more than the gap beyond what it collects is in no better plan.
    fn fix_by_reduced_cost(&self, program: &mut Simplex, gap: f64, reduced: &[f64]) {
        for (range, &cost) in program.ranges.iter_mut().zip(reduced).take(self.block.sets.len()) {
            if cost.abs() > gap + 1e-9 {
                *range = [range[usize::from(cost < 0.0)]; 2];
            }
        }
    }

    /// For whole counts that could not be packed well enough: a better plan has more of some set.
    fn exclusion(&self, program: &Simplex) -> Option<Branch> {
        let counts = self.sites(program).iter().map(|count| count.round()).zip(0..);
        let open = counts.filter(|&(count, set)| count < program.ranges[set as usize][1]);
        let (count, set) = open.max_by_key(|&(_, set)| self.block.sets[set as usize].len())?;
        Some(Branch { sets: vec![set], count })
    }

    /// Of the most promising branches, the one that raises the bound most on both sides.
    fn best_branch(&mut self, program: &Simplex, meter: &mut Meter) -> Option<Branch> {
        let (base, cutoff) = (program.objective(), self.cutoff());
        let (mut best, mut highest) = (None, -1.0);
        for branch in self.promising(program, meter) {
            let mut score = 1.0;
            for is_more in [false, true] {
                let mut trial = branch.side(program, is_more, meter);
                if trial.solve(cutoff, TRIAL_PIVOTS, meter) == Status::Cut {
                    return Some(branch);
                }
                score *= (trial.objective() - base).max(0.0) + 1e-4;
            }
            if score > highest {
                (best, highest) = (Some(branch), score);
            }
        }
        best
    }

    fn promising(&self, program: &Simplex, meter: &mut Meter) -> Vec<Branch> {
        let (block, sites) = (self.block, self.sites(program));
        let fractional = || (0..sites.len()).filter(|&set| !is_integer(sites[set]));
        let mut together: FxHashMap<(u32, u32), f64> = FxHashMap::default();
        for set in fractional() {
            let members = &block.sets[set];
            // In a large set, a regular sample of the members stands for all.
            let sample = members.iter().filter(|&&item| {
                members.len() <= 24 || (item as usize).is_multiple_of(members.len() / 12)
            });
            for (index, &first) in sample.clone().enumerate() {
                sample.clone().skip(index).for_each(|&second| {
                    *together.entry((first, second)).or_default() += sites[set]
                });
            }
            meter.spend(8 * members.len().min(24).pow(2));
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
            .take(60)
            .map(|(_, pair)| shared(pair))
            .chain(single.map(|set| vec![set as u32]))
        {
            let count: f64 = sets.iter().map(|&set| sites[set as usize]).sum();
            if !is_integer(count)
                && branches.len() < TRIALS
                && branches.iter().all(|other| (other.0 - count).abs() > 1e-9)
            {
                branches.push((count, Branch { sets, count: count.floor() }));
            }
        }
        branches.into_iter().map(|(_, branch)| branch).collect()
    }
}

fn is_integer(value: f64) -> bool {
    (value - value.round()).abs() < 1e-5
}

impl Branch {
    fn side(&self, program: &Simplex, is_more: bool, meter: &mut Meter) -> Simplex {
        meter.spend(program.bytes() / 24 + 40 * program.rows.len());
        let mut side = program.clone();
        self.restrict(&mut side, is_more, meter);
        side
    }

    fn restrict(&self, program: &mut Simplex, is_more: bool, meter: &mut Meter) {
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
