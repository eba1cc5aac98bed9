//! The master problem of column generation: the linear relaxation over the sites found so far.
//!
//! It is solved by a primal-dual first-order method (Chambolle and Pock, 2011) with steps in
//! proportion to the values. A column that collects more than it costs grows, and a row that is
//! served less than once gets dearer. A step takes time in proportion to the entries of the active
//! rows. No proof rests on this, so it works in single precision.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::matrix::Matrix;
use super::ration::Ration;
use super::rows::Rows;
use crate::reach::Column;

/// A column is dropped when its value is below the first, and it collects less than a share of its
/// cost: the second, or with a ration, whose steps are dear, the third.
const LEAST_VALUE: f32 = 0.01;
const LEAST_REVENUE: f32 = 0.85;
const LEAST_RATIONED_REVENUE: f32 = 0.995;
/// The ration of a column that is not in use is shifted once in this many steps.
const IDLE_STEPS: usize = 4;
/// A position counts as used up from this fraction of a site on.
const SATURATED: f32 = 0.98;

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

/// A column, and how much of it is built.
pub(super) struct Variable {
    pub groups: Vec<u32>,
    pub cost: f32,
    supply: Supply,
    /// The fraction of a site.
    pub value: f32,
    /// What a whole site collected at the last step.
    revenue: f32,
    /// Only if it cannot hold all its groups.
    pub ration: Option<Ration>,
    /// The same for equal columns.
    key: u64,
}

impl Variable {
    pub(super) fn position(&self) -> Option<u32> {
        if let Supply::Pinned { position, .. } = self.supply { Some(position) } else { None }
    }

    fn serve(&self, value: f32, served: &mut [f32]) {
        match &self.ration {
            _ if value == 0.0 => {}
            None => self.groups.iter().for_each(|&group| served[group as usize] += value),
            Some(ration) => ration.serve(value, served),
        }
    }
}

pub(super) struct MasterProblem<'a> {
    demands: &'a [f64],
    rows: Rows,
    variables: Vec<Variable>,
    keys: FxHashSet<u64>,
}

impl<'a> MasterProblem<'a> {
    /// Starts from the sites of a plan, with each row at its share of the busiest that reaches it.
    pub(super) fn new(
        demands: &'a [f64],
        rows: Rows,
        usual_cost: f32,
        plan: impl Iterator<Item = (Column, Supply)>,
    ) -> Self {
        let mut master = Self { demands, rows, variables: Vec::new(), keys: FxHashSet::default() };
        plan.for_each(|(column, supply)| master.push(column, supply, master.rows.most_pinned));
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
        // A row that the plan leaves out is about as dear as the dearest that it serves.
        let dearest =
            rows.scales.iter().copied().filter(|scale| scale.is_finite()).reduce(f32::max);
        for (scale, &ceiling) in rows.scales.iter_mut().zip(&rows.ceilings) {
            *scale =
                if scale.is_finite() { *scale } else { dearest.unwrap_or(usual_cost) }.min(ceiling);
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
            let ration = Ration::new(&groups, self.demands, capacity, &self.rows);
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
        used.into_iter()
            .filter(|entry| entry.1 > SATURATED * self.rows.most_pinned)
            .map(|entry| entry.0)
            .collect()
    }

    /// The entries of the columns with a ration, for each row.
    pub(super) fn rationed_entries(&self) -> f64 {
        let rationed = self.variables.iter().filter(|variable| variable.ration.is_some());
        let entries: usize = rationed.map(|variable| variable.groups.len()).sum();
        entries as f64 / self.demands.len().max(1) as f64
    }

    /// Takes steps while `may_go_on`, and returns the mean prices of the later half.
    pub(super) fn solve(&mut self, steps: usize, may_go_on: impl Fn() -> bool) -> Option<Vec<f64>> {
        let mut matrix = Matrix::new(&mut self.variables, &self.rows);
        let (mut sums, counted) = (vec![0.0; self.demands.len()], steps.div_ceil(2));
        self.rows.quote();
        for Variable { groups, ration, .. } in &mut self.variables {
            ration.iter_mut().for_each(|ration| ration.prepare(groups, &self.rows.rates));
        }
        for step in 0..steps {
            if !may_go_on() {
                return None;
            }
            matrix.step(&mut self.variables, &mut self.rows, step % IDLE_STEPS == 0);
            self.rows.step();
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

#[cfg(test)]
mod tests {
    use super::*;

    /// The sum of the prices that the master problem settles on, for rows of demand 1.
    fn value_of(rows: usize, columns: &[(&[u32], f64, f64, Supply)]) -> f64 {
        let demands = vec![1.0; rows];
        let columns = columns.iter().map(|&(groups, capacity, cost, supply)| {
            (Column { groups: groups.to_vec(), capacity, cost }, supply)
        });
        let mut master =
            MasterProblem::new(&demands, Rows::new(&demands, vec![50.0; rows]), 1.0, columns);
        master.solve(1000, || true);
        master.solve(1000, || true).unwrap().iter().sum()
    }

    #[test]
    fn prices_settle_on_the_linear_optimum() {
        let (any, all) = (Supply::Unlimited, f64::INFINITY);
        let pairs = [[0, 1], [1, 2], [0, 2]];
        let triangle = pairs.each_ref().map(|pair| (&pair[..], all, 1.0, any));
        assert!((value_of(3, &triangle) - 1.5).abs() < 0.01);
        // Two and a half small sites are cheaper than the large one.
        let five: &[u32] = &[0, 1, 2, 3, 4];
        assert!((value_of(5, &[(five, 2.0, 1.0, any), (five, all, 3.0, any)]) - 2.5).abs() < 0.02);
        // The cheap site can be built once, so the dear one sets the price.
        let once = Supply::Pinned { site: 0, position: 0 };
        assert!((value_of(5, &[(five, 2.0, 0.1, once), (five, 2.0, 2.0, any)]) - 5.0).abs() < 0.05);
    }
}
