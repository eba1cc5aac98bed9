//! The master problem of column generation: the linear relaxation over the sites found so far.
//!
//! It is solved by a primal-dual first-order method (Chambolle and Pock, 2011) with steps in
//! proportion to the values. A column that collects more than it costs grows, and a row that is
//! served less than once gets dearer. A step takes time in proportion to the entries of the active
//! rows. No proof rests on this, so it works in single precision.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::ration::{Ration, Scratch, between, growth};
use super::rows::Rows;
use crate::reach::Column;
use crate::runtime::{Lists, vectorised};

/// The sizes of a step for sites and for prices. Their product must stay below 1. Slow prices
/// stray less into the gaps between the known columns.
const SITE_STEP: f32 = 8.0;
const PRICE_STEP: f32 = 0.1;
/// A step is in proportion to a column's value plus this, so that it can reach and leave 0.
const VALUE_SHIFT: f32 = 0.02;
/// A column is dropped when its value is below the first, and it collects less than a share of its
/// cost: the second, or with a ration, whose steps are dear, the third.
const LEAST_VALUE: f32 = 0.01;
const LEAST_REVENUE: f32 = 0.85;
const LEAST_RATIONED_REVENUE: f32 = 0.97;
/// The ration of a column that is not in use is shifted once in this many steps.
const IDLE_STEPS: usize = 4;
/// A position counts as used up from this fraction of a site on.
const SATURATED: f32 = 0.98;
/// These keep single precision finite.
const MOST_SITES: f32 = 1e9;
const LEAST_COST: f32 = 1e-20;

/// How many sites a column can stand for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Supply {
    Unlimited,
    /// It is the pinned site with this index, on a position that takes one site in all.
    Pinned {
        site: u32,
        position: u32,
    },
}

struct Variable {
    groups: Vec<u32>,
    cost: f32,
    supply: Supply,
    /// The fraction of a site.
    value: f32,
    /// What a whole site collected at the last step.
    revenue: f32,
    /// Only if it cannot hold all its groups.
    ration: Option<Ration>,
    /// The same for equal columns.
    key: u64,
}

impl Variable {
    fn position(&self) -> Option<u32> {
        if let Supply::Pinned { position, .. } = self.supply { Some(position) } else { None }
    }

    fn serve(&self, value: f32, served: &mut [f32]) {
        match &self.ration {
            _ if value == 0.0 => {}
            None => self.groups.iter().for_each(|&group| served[group as usize] += value),
            Some(ration) => ration.serve(&self.groups, value, served),
        }
    }
}

pub(super) struct MasterProblem<'a> {
    demands: &'a [f64],
    rows: Rows,
    variables: Vec<Variable>,
    keys: FxHashSet<u64>,
}

/// The columns as one run of steps sees them, by variable.
struct Matrix {
    /// The active rows of the columns with no ration, which come first.
    entries: Lists,
    values: Vec<f32>,
    revenues: Vec<f32>,
    costs: Vec<f32>,
    /// One over the cost that a profit is measured against.
    weights: Vec<f32>,
    limits: Vec<f32>,
    /// The variables that share one position.
    rivals: Lists,
}

impl<'a> MasterProblem<'a> {
    /// Starts from the sites of a plan, with each row at its share of the busiest that reaches it.
    pub(super) fn new(
        demands: &'a [f64],
        ceilings: Vec<f32>,
        usual_cost: f32,
        plan: impl Iterator<Item = (Column, Supply)>,
    ) -> Self {
        let rows = Rows::new(demands, ceilings);
        let mut master = Self { demands, rows, variables: Vec::new(), keys: FxHashSet::default() };
        plan.for_each(|(column, supply)| master.push(column, supply, 1.0));
        let Self { rows, variables, .. } = &mut master;
        for Variable { groups, ration, .. } in &*variables {
            for group in groups.iter().map(|&group| group as usize) {
                rows.shares[group] = rows.shares[group].min(1.0 / groups.len() as f32);
                // Where capacity binds, every row does.
                rows.is_active[group] |= ration.is_some();
            }
        }
        rows.activate_sample();
        for Variable { groups, ration, cost, .. } in &*variables {
            let cost = if *cost > 0.0 { *cost } else { usual_cost };
            let active = groups.iter().filter(|&&group| rows.is_active[group as usize]).count();
            for (index, &group) in groups.iter().enumerate() {
                let size = ration.as_ref().map_or(0.0, |ration| ration.size(index));
                let scale = &mut rows.scales[group as usize];
                *scale = scale.min(cost * size.max(1.0 / active as f32).min(1.0));
            }
        }
        for (scale, &ceiling) in rows.scales.iter_mut().zip(&rows.ceilings) {
            *scale = if scale.is_finite() { *scale } else { usual_cost }.min(ceiling);
        }
        rows.prices.clone_from(&rows.scales);
        master
    }

    /// Adds a column, unless it is there already.
    pub(super) fn add(&mut self, column: Column, supply: Supply) {
        if !self.keys.contains(&key_of(&column, supply)) {
            self.push(column, supply, 0.0);
        }
    }

    fn push(&mut self, column: Column, supply: Supply, value: f32) {
        let (key, Column { groups, capacity, cost }) = (key_of(&column, supply), column);
        if supply == Supply::Unlimited && cost == 0.0 {
            // Any number of free sites serve these groups.
            groups.iter().for_each(|&group| self.rows.ceilings[group as usize] = 0.0);
        } else if !groups.is_empty() {
            let ration = Ration::new(&groups, self.demands, capacity, &self.rows.rates);
            let (cost, revenue) = (cost as f32, cost as f32);
            self.keys.insert(key);
            self.variables.push(Variable { groups, cost, supply, value, revenue, ration, key });
        }
    }

    /// Drops the columns that are out of use and far from paying.
    pub(super) fn prune(&mut self) {
        self.variables.retain(|variable| {
            let least =
                if variable.ration.is_some() { LEAST_RATIONED_REVENUE } else { LEAST_REVENUE };
            let is_kept = variable.value > LEAST_VALUE || variable.revenue >= least * variable.cost;
            if !is_kept {
                self.keys.remove(&variable.key);
            }
            is_kept
        });
    }

    /// The pinned positions that are all but used up.
    pub(super) fn saturated(&self) -> FxHashSet<u32> {
        let mut used = FxHashMap::<u32, f32>::default();
        for variable in &self.variables {
            variable
                .position()
                .inspect(|&position| *used.entry(position).or_default() += variable.value);
        }
        used.into_iter().filter(|entry| entry.1 > SATURATED).map(|entry| entry.0).collect()
    }

    /// The entries of the columns with a ration, for each row.
    pub(super) fn rationed_entries(&self) -> f64 {
        let rationed = self.variables.iter().filter(|variable| variable.ration.is_some());
        let entries: usize = rationed.map(|variable| variable.groups.len()).sum();
        entries as f64 / self.demands.len().max(1) as f64
    }

    /// Takes steps while `may_go_on`, and returns the mean prices of the later half.
    pub(super) fn solve(&mut self, steps: usize, may_go_on: impl Fn() -> bool) -> Option<Vec<f64>> {
        let (mut matrix, mut scratch) = (self.matrix(), Scratch::default());
        let (mut sums, counted) = (vec![0.0; self.demands.len()], steps.div_ceil(2));
        self.rows.step(0.0);
        for step in 0..steps {
            if !may_go_on() {
                return None;
            }
            self.step(&mut matrix, step % IDLE_STEPS == 0, &mut scratch);
            if step + counted >= steps {
                sums.iter_mut().zip(&self.rows.prices).for_each(|(sum, price)| *sum += price);
            }
        }
        for (index, variable) in self.variables.iter_mut().enumerate() {
            (variable.value, variable.revenue) = (matrix.values[index], matrix.revenues[index]);
            variable.serve(variable.value, &mut self.rows.served);
        }
        self.rows.generate();
        Some(self.rows.means(&sums, counted))
    }

    fn step(&mut self, matrix: &mut Matrix, shifts_idle: bool, scratch: &mut Scratch) {
        let (rows, plain) = (&mut self.rows, matrix.entries.len());
        for (revenue, groups) in matrix.revenues.iter_mut().zip(matrix.entries.iter()) {
            *revenue = groups.iter().map(|&group| rows.quotes[group as usize]).sum();
        }
        for (index, Variable { groups, ration, .. }) in
            self.variables.iter_mut().enumerate().skip(plain)
        {
            if let Some(ration) =
                ration.as_mut().filter(|_| shifts_idle || matrix.values[index] > 0.0)
            {
                matrix.revenues[index] = ration.step(groups, &rows.quotes, &rows.rates, scratch);
            }
        }
        step_values(matrix);
        for rivals in matrix.rivals.iter() {
            let sum: f32 = rivals.iter().map(|&rival| matrix.values[rival as usize]).sum();
            rivals.iter().for_each(|&rival| matrix.values[rival as usize] /= sum.max(1.0));
        }
        for (&value, groups) in matrix.values.iter().zip(matrix.entries.iter()) {
            groups.iter().for_each(|&group| rows.served[group as usize] += value);
        }
        for (&value, variable) in matrix.values.iter().zip(&self.variables).skip(plain) {
            variable.serve(value, &mut rows.served);
        }
        rows.step(PRICE_STEP);
    }

    /// Orders the variables for a run of steps.
    fn matrix(&mut self) -> Matrix {
        let is_active = |group: &u32| self.rows.is_active[*group as usize];
        // Loops of equal length in a row are predicted well.
        self.variables.sort_by_cached_key(|variable| match variable.ration {
            None => variable.groups.iter().copied().filter(is_active).count() as u32,
            Some(_) => u32::MAX,
        });
        let all = || self.variables.iter();
        let positions =
            all().zip(0..).filter_map(|(variable, index)| Some((variable.position()?, index)));
        let mut positions: Vec<(u32, u32)> = positions.collect();
        positions.sort_unstable();
        let shared = positions.chunk_by(|a, b| a.0 == b.0).filter(|rivals| rivals.len() > 1);
        let rivals: Lists = shared.map(|rivals| rivals.iter().map(|rival| rival.1)).collect();
        let mut weights: Vec<f32> =
            all().map(|variable| 1.0 / variable.cost.max(LEAST_COST)).collect();
        for rivals in rivals.iter() {
            let least =
                rivals.iter().map(|&rival| weights[rival as usize]).fold(f32::MAX, f32::min);
            rivals.iter().for_each(|&rival| weights[rival as usize] = least);
        }
        let plain = all().take_while(|variable| variable.ration.is_none());
        Matrix {
            entries: plain
                .map(|variable| variable.groups.iter().copied().filter(is_active))
                .collect(),
            values: all().map(|variable| variable.value).collect(),
            revenues: vec![0.0; self.variables.len()],
            costs: all().map(|variable| variable.cost).collect(),
            limits: all().map(|variable| variable.position().map_or(MOST_SITES, |_| 1.0)).collect(),
            weights,
            rivals,
        }
    }
}

fn key_of(column: &Column, supply: Supply) -> u64 {
    match supply {
        Supply::Pinned { site, .. } => site.into(),
        Supply::Unlimited => FxBuildHasher.hash_one((
            &column.groups,
            column.capacity.to_bits(),
            column.cost.to_bits(),
        )),
    }
}

vectorised! {
    fn step_values(matrix: &mut Matrix) {
        let count = matrix.values.len();
        let (revenues, costs) = (&matrix.revenues[..count], &matrix.costs[..count]);
        let (weights, limits) = (&matrix.weights[..count], &matrix.limits[..count]);
        for (index, value) in matrix.values.iter_mut().enumerate() {
            let factor = growth(SITE_STEP * (revenues[index] - costs[index]) * weights[index]);
            *value = between((*value + VALUE_SHIFT) * factor - VALUE_SHIFT, 0.0, limits[index]);
        }
    }
}
