//! A dual simplex method for small linear programs: minimise `c·x` with `A x >= b` and `x` in a box.
//!
//! It keeps the inverse of the basis as a dense matrix, so that adding a row, dropping one and
//! copying the whole for a branch are all cheap. Its arithmetic is never trusted: a bound is
//! recomputed from the row prices alone, which is valid for any prices.
//!
//! Rows leave by steepest edge (Forrest and Goldfarb, 1992) and columns enter by the ratio test of
//! Harris (1973). With m rows and n columns, a pivot takes O(m² + n) and the entries of its rows.

use std::rc::Rc;

use super::{Meter, kernels};
use crate::model::tolerance::DUAL_ROUNDING;
use crate::runtime::Lists;

/// Values and reduced costs may be this far on the wrong side.
const FEASIBLE: f64 = 1e-7;
const OPTIMAL: f64 = 1e-9;
const SMALLEST_PIVOT: f64 = 1e-7;
/// An entry of the inverse below this is taken for 0.
const NEGLIGIBLE: f64 = 1e-12;
/// A row is loose when its surplus is at least this.
const LOOSE: f64 = 0.02;
/// Along a ray, prices go this many times as far as would just reach the cutoff.
const RAY_MARGIN: f64 = 10.0;
/// The work of a pivot, apart from the inverse: in all, and for each variable.
const WORK_PER_PIVOT: (usize, usize) = (400, 5);

/// `terms · x >= least`.
pub(super) struct Row {
    pub terms: Vec<(u32, f64)>,
    pub least: f64,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// This item is reached.
    Cover(usize),
    /// Any other row of the pool.
    Cut,
    /// It is in no pool to come back from, so it is never dropped.
    Local,
}

impl Row {
    /// Above 0 if `values` violate it.
    pub(super) fn shortfall(&self, values: &[f64]) -> f64 {
        self.terms
            .iter()
            .fold(self.least, |rest, &(column, weight)| rest - weight * values[column as usize])
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Optimal,
    /// Proven: nothing in the box and the rows costs less than the cutoff.
    Cut,
    /// Out of pivots or work, or numerically lost.
    Stopped,
}

/// A variable is a column, or after those the surplus of a row.
#[derive(Clone)]
pub(super) struct Simplex {
    costs: Rc<[f64]>,
    pub ranges: Vec<[f64; 2]>,
    pub rows: Vec<Rc<Row>>,
    /// By column: its rows and weights. Built when needed.
    columns: Option<Rc<Lists<(u32, f64)>>>,
    /// By variable.
    values: Vec<f64>,
    reduced: Vec<f64>,
    is_basic: Vec<bool>,
    /// By position in the basis: the variable, its row of the inverse, and that row's squared length.
    basis: Vec<usize>,
    inverse: Vec<Vec<f64>>,
    weights: Vec<f64>,
}

impl Simplex {
    /// No cost is negative. Up to `jitter` is added to each while pivoting, to break ties.
    pub(super) fn new(costs: Vec<f64>, ranges: Vec<[f64; 2]>, jitter: f64) -> Self {
        let mut rng = fastrand::Rng::with_seed(0);
        Self {
            values: ranges.iter().map(|range| range[0]).collect(),
            reduced: costs.iter().map(|cost| cost + jitter * rng.f64()).collect(),
            is_basic: vec![false; costs.len()],
            costs: costs.into(),
            ranges,
            rows: Vec::new(),
            columns: None,
            basis: Vec::new(),
            inverse: Vec::new(),
            weights: Vec::new(),
        }
    }

    /// The columns' values.
    pub(super) fn values(&self) -> &[f64] {
        &self.values[..self.costs.len()]
    }

    pub(super) fn objective(&self) -> f64 {
        self.values().iter().zip(self.costs.iter()).map(|(value, cost)| value * cost).sum()
    }

    pub(super) fn bytes(&self) -> usize {
        16 * self.rows.len() * self.rows.len() + 64 * self.values.len()
    }

    pub(super) fn work_to_copy(&self) -> usize {
        self.bytes() / 24 + 40 * self.rows.len()
    }

    pub(super) fn add_row(&mut self, row: Rc<Row>, meter: &mut Meter) {
        let (width, height) = (self.costs.len(), self.rows.len());
        let mut dense = vec![0.0; width];
        row.terms.iter().for_each(|&(column, weight)| dense[column as usize] = weight);
        let mut last = vec![0.0; height + 1];
        for (&variable, line) in self.basis.iter().zip(&mut self.inverse) {
            line.push(0.0);
            if let Some(&weight) = dense.get(variable).filter(|&&weight| weight != 0.0) {
                kernels::add_multiple(&mut last, line, weight);
                meter.spend(height / 4);
            }
        }
        last[height] = -1.0;
        meter.spend(width / 4 + 6 * height);
        self.weights.push(last.iter().map(|value| value * value).sum());
        self.inverse.push(last);
        self.basis.push(width + height);
        self.values.push(-row.shortfall(&self.values));
        self.reduced.push(0.0);
        self.is_basic.push(true);
        self.rows.push(row);
        self.columns = None;
    }

    /// Drops the rows that have room to spare, but for local ones.
    pub(super) fn drop_loose_rows(&mut self, meter: &mut Meter) {
        let width = self.costs.len();
        for row in (0..self.rows.len()).rev() {
            if !self.is_basic[width + row]
                || self.values[width + row] < LOOSE
                || self.rows[row].kind == Kind::Local
            {
                continue;
            }
            meter.spend(4 * self.rows.len());
            let position = self
                .basis
                .iter()
                .position(|&variable| variable == width + row)
                .expect("it is basic");
            self.basis.swap_remove(position);
            self.inverse.swap_remove(position);
            self.weights.swap_remove(position);
            self.inverse.iter_mut().for_each(|line| _ = line.swap_remove(row));
            self.rows.swap_remove(row);
            self.values.swap_remove(width + row);
            self.reduced.swap_remove(width + row);
            self.is_basic.swap_remove(width + row);
            let last = self.values.len();
            self.basis
                .iter_mut()
                .filter(|variable| **variable == last)
                .for_each(|variable| *variable = width + row);
            self.columns = None;
        }
    }

    fn range(&self, variable: usize) -> [f64; 2] {
        self.ranges.get(variable).copied().unwrap_or([0.0, f64::INFINITY])
    }

    /// By item: the price of reaching it.
    pub(super) fn item_prices(&self, items: usize) -> Vec<f64> {
        let mut prices = vec![0.0; items];
        for (row, &price) in self.rows.iter().zip(&self.reduced[self.costs.len()..]) {
            if let Kind::Cover(item) = row.kind {
                prices[item] = price;
            }
        }
        prices
    }

    /// A proven lower bound, and by column the reduced cost that goes with it.
    pub(super) fn bound(&self) -> (f64, Vec<f64>) {
        self.bound_by(self.reduced[self.costs.len()..].iter().copied())
    }

    fn bound_by(&self, prices: impl Iterator<Item = f64>) -> (f64, Vec<f64>) {
        let (mut reduced, mut bound, mut magnitude) = (self.costs.to_vec(), 0.0, 0.0);
        for (row, price) in self.rows.iter().zip(prices).filter(|(_, price)| *price > 0.0) {
            bound += price * row.least;
            magnitude += price * (row.least.abs() + row.terms.len() as f64);
            row.terms
                .iter()
                .for_each(|&(column, weight)| reduced[column as usize] -= price * weight);
        }
        let least = reduced
            .iter()
            .zip(&self.ranges)
            .map(|(&cost, range)| cost * range[usize::from(cost < 0.0)]);
        (bound + least.sum::<f64>() - DUAL_ROUNDING * magnitude, reduced)
    }

    /// Pivots until the values are feasible, or the bound is at least `cutoff`.
    pub(super) fn solve(&mut self, cutoff: f64, most_pivots: usize, meter: &mut Meter) -> Status {
        let columns = self.columns.take().unwrap_or_else(|| Rc::new(self.transpose(meter)));
        self.columns = Some(Rc::clone(&columns));
        self.refresh_values(&columns, meter);
        let mut along = vec![0.0; self.values.len()];
        for _ in 0..most_pivots {
            if self.objective() >= cutoff && self.bound().0 >= cutoff {
                return Status::Cut;
            }
            let Some((position, excess)) = self.leaving() else { return Status::Optimal };
            if !meter.spend(WORK_PER_PIVOT.0 + WORK_PER_PIVOT.1 * self.values.len()) {
                break;
            }
            self.pivot_row(position, &mut along, meter);
            let Some(entering) = self.entering(&along, excess.signum()) else {
                // Nothing can mend this row, so its prices can rise without end.
                let ray = self.reduced[self.costs.len()..].iter().zip(&self.inverse[position]);
                let far = (1.0 + cutoff.abs()) * RAY_MARGIN / excess;
                let is_proven =
                    self.bound_by(ray.map(|(price, step)| price + far * step)).0 >= cutoff;
                return if is_proven { Status::Cut } else { Status::Stopped };
            };
            self.pivot(position, excess, entering, &along, &columns, meter);
        }
        Status::Stopped
    }

    fn transpose(&self, meter: &mut Meter) -> Lists<(u32, f64)> {
        let entries = self.rows.iter().zip(0..).flat_map(|(row, index)| {
            row.terms.iter().map(move |&(column, weight)| (column, (index, weight)))
        });
        let columns = Lists::grouped(self.costs.len(), entries);
        meter.spend(4 * columns.entries());
        columns
    }

    /// Puts the other variables on their cheaper bound, and solves for the basic ones.
    fn refresh_values(&mut self, columns: &Lists<(u32, f64)>, meter: &mut Meter) {
        let mut rest: Vec<f64> = self.rows.iter().map(|row| row.least).collect();
        for (column, &[low, high]) in
            self.ranges.iter().enumerate().filter(|&(column, _)| !self.is_basic[column])
        {
            let value = if self.values[column] > low { high } else { low };
            self.values[column] = value;
            if value != 0.0 {
                columns[column]
                    .iter()
                    .for_each(|&(row, weight)| rest[row as usize] -= weight * value);
            }
        }
        meter.spend(rest.len() * rest.len() / 4 + 2 * self.values.len());
        for (&variable, line) in self.basis.iter().zip(&self.inverse) {
            self.values[variable] = kernels::dot(line, &rest);
        }
    }

    /// The position of the basic variable to put right, by steepest edge, and by how much it is
    /// above its range; below, if negative.
    fn leaving(&self) -> Option<(usize, f64)> {
        let (mut best, mut steepest) = (None, 0.0);
        for (position, &variable) in self.basis.iter().enumerate() {
            let ([low, high], value) = (self.range(variable), self.values[variable]);
            let excess = value - value.max(low).min(high);
            if excess.abs() > FEASIBLE && excess * excess > steepest * self.weights[position] {
                (best, steepest) =
                    (Some((position, excess)), excess * excess / self.weights[position]);
            }
        }
        best
    }

    /// By variable: how fast the basic variable at `position` falls as it rises.
    fn pivot_row(&self, position: usize, along: &mut [f64], meter: &mut Meter) {
        along.fill(0.0);
        for (index, (row, &share)) in self.rows.iter().zip(&self.inverse[position]).enumerate() {
            if share.abs() > NEGLIGIBLE {
                along[self.costs.len() + index] = -share;
                row.terms
                    .iter()
                    .for_each(|&(column, weight)| along[column as usize] += share * weight);
                meter.spend(row.terms.len());
            }
        }
    }

    /// Harris's ratio test: of the variables that nearly tie, the one with the largest pivot.
    fn entering(&self, along: &[f64], side: f64) -> Option<usize> {
        let mut eligible = Vec::new();
        let mut limit = f64::INFINITY;
        for (variable, &slope) in
            along.iter().enumerate().filter(|(_, slope)| slope.abs() > SMALLEST_PIVOT)
        {
            let [low, high] = self.range(variable);
            let direction = if self.values[variable] > low { -1.0 } else { 1.0 };
            if !self.is_basic[variable] && low < high && slope * side * direction > 0.0 {
                let cost = (self.reduced[variable] * direction).max(0.0);
                if cost <= limit * slope.abs() {
                    limit = limit.min((cost + OPTIMAL) / slope.abs());
                    eligible.push((variable, cost / slope.abs()));
                }
            }
        }
        let tied =
            eligible.into_iter().filter(|&(_, ratio)| ratio <= limit).map(|(variable, _)| variable);
        tied.max_by(|&a, &b| along[a].abs().total_cmp(&along[b].abs()))
    }

    fn pivot(
        &mut self,
        position: usize,
        excess: f64,
        entering: usize,
        along: &[f64],
        columns: &Lists<(u32, f64)>,
        meter: &mut Meter,
    ) {
        let (leaving, slope) = (self.basis[position], along[entering]);
        debug_assert!(self.is_basic[leaving] && !self.is_basic[entering]);
        let (step, dual_step) = (excess / slope, self.reduced[entering] / slope);
        kernels::add_multiple(&mut self.reduced, along, -dual_step);
        self.reduced[entering] = 0.0;

        let surplus = [((entering.wrapping_sub(self.costs.len())) as u32, -1.0)];
        let column = if entering < self.costs.len() { &columns[entering] } else { &surplus[..] };
        let mut pivot_line = std::mem::take(&mut self.inverse[position]);
        pivot_line.iter_mut().for_each(|value| *value /= slope);
        meter.spend(self.basis.len() * (2 + column.len()));
        for (other, line) in
            self.inverse.iter_mut().enumerate().filter(|&(other, _)| other != position)
        {
            let share: f64 = column.iter().map(|&(row, weight)| line[row as usize] * weight).sum();
            if share.abs() > NEGLIGIBLE {
                self.values[self.basis[other]] -= step * share;
                self.weights[other] = kernels::add_multiple(line, &pivot_line, -share);
                meter.spend(10 + line.len() / 5);
            }
        }
        self.weights[position] = kernels::dot(&pivot_line, &pivot_line);
        self.inverse[position] = pivot_line;
        self.values[entering] += step;
        self.values[leaving] = self.range(leaving)[usize::from(excess > 0.0)];
        (self.basis[position], self.is_basic[entering], self.is_basic[leaving]) =
            (entering, true, false);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Quota;
    use crate::{Control, Options};

    fn with_meter(test: impl FnOnce(&mut Meter)) {
        test(&mut Meter::new(1e12, &Control::default(), &Quota::new(&Options::default())));
    }

    fn row(terms: Vec<(u32, f64)>, least: f64) -> Rc<Row> {
        Rc::new(Row { terms, least, kind: Kind::Cut })
    }

    /// Values that obey every row, and cost no more than the proven bound, are optimal.
    #[test]
    fn the_values_meet_the_bound_as_rows_come_and_go() {
        let mut rng = fastrand::Rng::with_seed(1);
        with_meter(|meter| {
            for _ in 0..200 {
                let costs = Vec::from_iter((0..30).map(|_| f64::from(rng.u8(..5))));
                let mut program = Simplex::new(costs, vec![[0.0, 2.0]; 30], 0.0);
                for _ in 0..4 {
                    for _ in 0..8 {
                        let first = rng.u32(..30);
                        let columns = [0, 1, 3, 7, 12].into_iter().map(|step| (first + step) % 30);
                        let terms = columns.map(|column| (column, 0.5 + rng.f64())).collect();
                        program.add_row(row(terms, 3.0 * rng.f64()), meter);
                    }
                    assert!(program.solve(f64::INFINITY, 1000, meter) == Status::Optimal);
                    let (values, bound) = (program.values(), program.bound().0);
                    assert!(program.rows.iter().all(|row| row.shortfall(values) < 1e-6));
                    assert!(values.iter().all(|value| (-1e-6..2.0 + 1e-6).contains(value)));
                    assert!((program.objective() - bound).abs() < 1e-6);
                    program.drop_loose_rows(meter);
                }
            }
        });
    }

    #[test]
    fn only_a_proven_bound_cuts() {
        with_meter(|meter| {
            let mut triangle = Simplex::new(vec![1.0; 3], vec![[0.0, 1.0]; 3], 0.0);
            for first in 0..3 {
                triangle.add_row(row(vec![(first, 1.0), ((first + 1) % 3, 1.0)], 1.0), meter);
            }
            assert!(triangle.clone().solve(1.49, 100, meter) == Status::Cut);
            assert!(triangle.solve(1.51, 100, meter) == Status::Optimal);
            // With no values at all, any cutoff is reached.
            triangle.add_row(row(vec![(0, -1.0), (1, -1.0), (2, -1.0)], -1.0), meter);
            assert!(triangle.solve(1e3, 100, meter) == Status::Cut);
        });
    }
}
