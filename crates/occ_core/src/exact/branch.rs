//! Branch and cut on one block, depth first (Padberg and Rinaldi, 1991). Exponential at worst.
//!
//! The simplex method only steers. A node is closed in one of two ways: by a bound that is recomputed
//! from the row prices, or because even the most sites that it allows cannot be packed well enough.

use std::rc::Rc;

use super::Meter;
use super::aim::Aim;
use super::block::{Block, VIOLATION};
use super::branching::{Branch, is_integer};
use super::packing::Packing;
use super::simplex::{Kind, Row, Simplex, Status};
use crate::model::tolerance::{REDUCED_COST_ROUNDING, ROW_ROUNDING, WEIGHT_TOLERANCE};
use crate::model::{Limits, Measure, Sum};

/// Rounds of capacity rows at the root, and elsewhere while the sites are fractions.
const ROOT_ROUNDS: usize = 150;
const NODE_ROUNDS: usize = 3;
/// The most rows added at a time, in the program, and in the pool.
const ROWS_AT_A_TIME: usize = 60;
const MAX_ROWS: usize = 900;
const MAX_POOL: usize = 3000;
/// The deepest branch. Each level holds a copy of the program.
const MAX_DEPTH: usize = 250;
/// Whole costs are raised by up to this while pivoting, to break ties.
const JITTER: f64 = 1e-6;
/// The work of a node, apart from its pivots, for each column.
const WORK_PER_COLUMN: usize = 10;

pub(super) struct Outcome {
    /// Proven: the aim is at least this.
    pub bound: f64,
    /// Whether the whole tree was searched.
    pub is_closed: bool,
    /// A packing better than the one to beat.
    pub better: Option<Packing>,
}

/// Looks for a packing whose aim is below `to_beat`.
pub(super) fn minimise(block: &Block, aim: Aim, to_beat: f64, meter: &mut Meter) -> Outcome {
    let (root, unit) = relaxation(block, aim, meter);
    let pool: Vec<Rc<Row>> = block.first_rows().map(Rc::new).collect();
    let (total, first_rows) = (block.demands.iter().sum(), pool.len());
    let mut tree = SearchTree {
        block,
        aim,
        unit,
        total,
        to_beat,
        better: None,
        pool,
        first_rows,
        root_bound: 0.0,
    };
    let is_closed = tree.explore(root, 0, ROOT_ROUNDS, meter) && !meter.has_doubt;
    let closed_bound =
        aim.round_up(aim.cutoff(tree.to_beat, total) + if aim.is_whole { 0.5 } else { 0.0 });
    let bound = if is_closed {
        closed_bound
    } else {
        aim.round_up(tree.root_bound * unit).min(closed_bound)
    };
    Outcome { bound, is_closed, better: tree.better }
}

/// The linear program with the aim's limits as its only rows, and the aim that 1 in it stands for.
/// All is scaled to keep its numbers near 1.
fn relaxation(block: &Block, aim: Aim, meter: &mut Meter) -> (Simplex, f64) {
    let losses = || block.demands.iter().filter(|_| block.is_partial);
    let weights = |measure: Measure, per_site: f64, per_loss: f64| {
        let size = |set: usize| match measure {
            Measure::Sites => f64::from(!block.is_existing(set)),
            Measure::Cost => block.costs[set],
        };
        let sites = (0..block.sets.len()).map(|set| per_site * size(set));
        let mut weights: Vec<f64> = sites.chain(losses().map(|demand| per_loss * demand)).collect();
        let used = weights.iter().filter(|&&weight| weight > 0.0).count();
        let unit = if used > 0 { weights.iter().sum::<f64>() / used as f64 } else { 1.0 };
        weights.iter_mut().for_each(|weight| *weight /= unit);
        (weights, unit)
    };
    let (costs, unit) = weights(Measure::Cost, aim.sum.per_cost, aim.sum.per_loss);
    let mut ranges = block.ranges.clone();
    ranges.resize(costs.len(), [0.0, 1.0]);
    let mut program = Simplex::new(costs, ranges, if aim.is_whole { JITTER / unit } else { 0.0 });

    let Limits { sites, cost, loss, least_load, .. } = aim.limits;
    let floor = least_load * (1.0 - WEIGHT_TOLERANCE);
    let limits = [
        (block.is_partial && loss.is_finite()).then(|| (weights(Measure::Cost, 0.0, 1.0), loss)),
        (sites < usize::MAX).then(|| (weights(Measure::Sites, 1.0, 0.0), sites as f64)),
        cost.is_finite().then(|| (weights(Measure::Cost, 1.0, 0.0), cost)),
        // What is not left out fills every site to the floor.
        (least_load > 0.0)
            .then(|| (weights(Measure::Sites, floor, 1.0), block.demands.iter().sum())),
    ];
    for ((weights, unit), limit) in limits.into_iter().flatten() {
        let terms = weights.into_iter().zip(0..).filter(|term| term.0 > 0.0);
        let terms = terms.map(|(weight, column)| (column, -weight)).collect();
        let least = -limit / unit * (1.0 + ROW_ROUNDING);
        program.add_row(Rc::new(Row { terms, least, kind: Kind::Local }), meter);
    }
    (program, unit)
}

struct SearchTree<'a> {
    block: &'a Block,
    aim: Aim,
    /// The aim that 1 in the program stands for.
    unit: f64,
    /// The block's demand.
    total: f64,
    to_beat: f64,
    better: Option<Packing>,
    /// Rows that hold everywhere. Only those that bind are in the program. The first never leave.
    pool: Vec<Rc<Row>>,
    first_rows: usize,
    /// Proven of every packing that beats `to_beat`.
    root_bound: f64,
}

impl SearchTree<'_> {
    fn cutoff(&self) -> f64 {
        self.aim.cutoff(self.to_beat, self.total) / self.unit
    }

    /// Returns whether all of this branch was searched.
    fn explore(
        &mut self,
        mut program: Simplex,
        depth: usize,
        mut rounds: usize,
        meter: &mut Meter,
    ) -> bool {
        loop {
            match self.tighten(
                &mut program,
                depth,
                std::mem::replace(&mut rounds, NODE_ROUNDS),
                meter,
            ) {
                Status::Optimal => {}
                status => return status == Status::Cut,
            }
            let is_whole = self.sites(&program).iter().all(|&count| is_integer(count));
            if is_whole {
                self.try_packing(
                    self.sites(&program).iter().map(|count| count.round()).collect(),
                    meter,
                );
            }
            let (bound, reduced) = program.bound();
            if !meter.spend(WORK_PER_COLUMN * reduced.len()) || bound >= self.cutoff() {
                return meter.spend(0);
            }
            self.fix_by_reduced_cost(&mut program, self.cutoff() - bound, &reduced);
            program.drop_loose_rows(meter);

            let branch = match is_whole {
                true => self.branch_on_whole_counts(&program, meter),
                false => Branch::best(self.block, self.cutoff(), &program, meter),
            };
            let Some(branch) = branch else { return is_whole && meter.spend(0) };
            let Some(_memory) = meter.reserve(program.bytes()).filter(|_| depth < MAX_DEPTH) else {
                return false;
            };
            if !self.explore(branch.side(&program, true, meter), depth + 1, NODE_ROUNDS, meter) {
                return false;
            }
            branch.restrict(&mut program, false, meter);
        }
    }

    fn sites<'a>(&self, program: &'a Simplex) -> &'a [f64] {
        &program.values()[..self.block.sets.len()]
    }

    /// Solves the program, adding the rows that it violates.
    fn tighten(
        &mut self,
        program: &mut Simplex,
        depth: usize,
        mut rounds: usize,
        meter: &mut Meter,
    ) -> Status {
        let is_root = rounds == ROOT_ROUNDS;
        loop {
            let status = program.solve(self.cutoff(), usize::MAX, meter);
            // At depth 0, all that the program leaves out has been searched.
            if depth == 0 && status != Status::Cut && !meter.has_doubt {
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
                let first = self.first_rows;
                self.pool.drain(first..first + self.pool.len().saturating_sub(first + MAX_POOL));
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

    /// The greatest loss with which a packing of this cost could be better.
    fn most_loss(&self, cost: f64) -> f64 {
        let (Sum { per_cost, per_loss }, most_loss) = (self.aim.sum, self.aim.limits.loss);
        if per_loss > 0.0 {
            most_loss.min(self.aim.cutoff(self.to_beat, self.total) - per_cost * cost)
        } else {
            most_loss
        }
    }

    /// Keeps the best packing of so many sites on each set, if it is better.
    fn try_packing(&mut self, counts: Vec<f64>, meter: &mut Meter) {
        let loss = self.most_loss(self.block.score(&counts).cost);
        let packing = self.block.pack(&counts, Limits { loss, ..self.aim.limits }, meter);
        let value = packing.as_ref().and_then(|packing| self.block.value(packing, self.aim));
        if let Some(value) = value.filter(|&value| value < self.to_beat) {
            (self.to_beat, self.better) = (value, packing);
        }
    }

    /// A site that costs more than the gap beyond what it collects is in no better plan.
    fn fix_by_reduced_cost(&self, program: &mut Simplex, gap: f64, reduced: &[f64]) {
        for (range, &cost) in program.ranges.iter_mut().zip(reduced).take(self.block.sets.len()) {
            if cost.abs() > gap + REDUCED_COST_ROUNDING {
                *range = [range[usize::from(cost < 0.0)]; 2];
            }
        }
    }

    /// For whole counts whose bound does not close the node. `None` if it holds no better packing.
    fn branch_on_whole_counts(&mut self, program: &Simplex, meter: &mut Meter) -> Option<Branch> {
        let ranges = &program.ranges[..self.block.sets.len()];
        let [fewest, most] =
            [0, 1].map(|side| ranges.iter().map(|range| range[side]).collect::<Vec<_>>());
        let count = |set: usize| self.sites(program)[set].round().max(fewest[set]);
        let open = (0..ranges.len()).filter(|&set| count(set) < most[set]);
        let more = open.max_by_key(|&set| self.block.sets[set].len());
        let more = more.map(|set| Branch { sets: vec![set as u32], count: count(set) });
        if more.is_none() {
            self.try_packing(most.clone(), meter);
        }
        // No counts in this node lose less than the most, or cost less than the fewest.
        let loss = self.most_loss(self.block.score(&fewest).cost);
        self.block.pack(&most, Limits { loss, ..Limits::NONE }, meter)?;
        more.or_else(|| {
            let set = ranges.iter().position(|range| range[0] < range[1])?;
            Some(Branch { sets: vec![set as u32], count: most[set] - 1.0 })
        })
    }
}
