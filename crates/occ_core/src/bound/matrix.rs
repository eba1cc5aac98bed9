//! The columns of the master problem as one run of steps sees them, and the step of their values.
//!
//! Columns without a ration are stored side by side, as in the sliced ELLPACK format (Monakov and
//! others, 2010), with their active rows only. A step is linear in the entries.

use super::lanes::{LANES, between, gather, growth};
use super::master::Variable;
use super::rows::Rows;
use crate::runtime::{Lists, vectorised};

/// The size of a column's step. Its product with that of a row's must stay below 1.
const SITE_STEP: f32 = 8.0;
/// A step is in proportion to a column's value plus this, so that it can reach and leave 0.
const VALUE_SHIFT: f32 = 0.02;
/// These keep single precision finite.
const MOST_SITES: f32 = 1e9;
const LEAST_COST: f32 = 1e-20;

/// By variable. Those with no ration come first.
pub(super) struct Matrix {
    /// The active rows of each variable with no ration; and the same, some variables at a time.
    entries: Lists,
    slices: Lists<[u32; LANES]>,
    pub values: Vec<f32>,
    pub revenues: Vec<f32>,
    costs: Vec<f32>,
    /// The size of its step, over the cost that a profit is measured against.
    weights: Vec<f32>,
    limits: Vec<f32>,
    /// The variables that share one position.
    rivals: Lists,
    /// The variables whose value is above 0, ascending, in the first `used` places.
    in_use: Vec<u32>,
    used: usize,
}

impl Matrix {
    /// Puts the variables in its own order.
    pub(super) fn new(variables: &mut [Variable], rows: &Rows) -> Self {
        let is_active = |group: &u32| rows.is_active[*group as usize];
        // Loops of equal length in a row are predicted well.
        variables.sort_by_cached_key(|Variable { groups, ration, .. }| match ration {
            None => (false, groups.iter().copied().filter(is_active).count() as u32),
            Some(_) => (true, groups.len().div_ceil(LANES) as u32),
        });
        let all = || variables.iter();
        let plain = all().take_while(|variable| variable.ration.is_none());
        let entries: Lists =
            plain.map(|variable| variable.groups.iter().copied().filter(is_active)).collect();
        let rivals = rivals_among(variables);
        let mut weights: Vec<f32> =
            all().map(|variable| SITE_STEP / variable.cost.max(LEAST_COST)).collect();
        for rivals in rivals.iter() {
            let least =
                rivals.iter().map(|&rival| weights[rival as usize]).fold(f32::MAX, f32::min);
            rivals.iter().for_each(|&rival| weights[rival as usize] = least);
        }
        Self {
            slices: sliced(&entries, rows.padding()),
            values: all().map(|variable| variable.value).collect(),
            revenues: vec![0.0; variables.len() + LANES],
            costs: all().map(|variable| variable.cost).collect(),
            limits: all()
                .map(|variable| variable.position().map_or(MOST_SITES, |_| rows.most_pinned))
                .collect(),
            in_use: vec![0; variables.len()],
            used: 0,
            entries,
            weights,
            rivals,
        }
    }

    /// A column that collects more than it costs grows, and the others shrink. What they then serve is
    /// added to the rows. The rations of columns that are not in use rest, unless `wakes_idle`.
    pub(super) fn step(&mut self, variables: &mut [Variable], rows: &mut Rows, wakes_idle: bool) {
        let plain = self.entries.len();
        collect(&self.slices, &rows.quotes, plain, &mut self.revenues);
        if wakes_idle {
            self.list_in_use(|_| true);
        }
        let rationed = &self.in_use[self.plain_in_use()..self.used];
        step_rations(variables, rationed, &rows.rates, &mut self.revenues);
        step_values(&mut self.values, &self.revenues, &self.costs, &self.weights, &self.limits);
        for rivals in self.rivals.iter() {
            let sum: f32 = rivals.iter().map(|&rival| self.values[rival as usize]).sum();
            rivals.iter().for_each(|&rival| {
                self.values[rival as usize] /= (sum / rows.most_pinned).max(1.0)
            });
        }

        self.list_in_use(|value| value > 0.0);
        let (plain, rationed) = self.in_use[..self.used].split_at(self.plain_in_use());
        let served = &mut rows.served[..];
        for &variable in plain {
            let value = self.values[variable as usize];
            self.entries[variable as usize].iter().for_each(|&row| served[row as usize] += value);
        }
        serve_rations(variables, rationed, &self.values, served);
    }

    fn list_in_use(&mut self, is_used: impl Fn(f32) -> bool) {
        let (in_use, mut used) = (&mut self.in_use[..], 0);
        for (&value, variable) in self.values.iter().zip(0..) {
            in_use[used] = variable;
            used += usize::from(is_used(value));
        }
        self.used = used;
    }

    fn plain_in_use(&self) -> usize {
        self.in_use[..self.used].partition_point(|&one| (one as usize) < self.entries.len())
    }
}

/// The variables on each position that has several.
fn rivals_among(variables: &[Variable]) -> Lists {
    let position = |(variable, index): (&Variable, u32)| Some((variable.position()?, index));
    let mut positions: Vec<(u32, u32)> = variables.iter().zip(0..).filter_map(position).collect();
    positions.sort_unstable();
    let shared = positions.chunk_by(|a, b| a.0 == b.0).filter(|rivals| rivals.len() > 1);
    shared.map(|rivals| rivals.iter().map(|rival| rival.1)).collect()
}

/// Lists of rising length, side by side.
fn sliced(lists: &Lists, padding: [u32; LANES]) -> Lists<[u32; LANES]> {
    let (mut slices, mut slice) = (Lists::default(), Vec::new());
    for first in (0..lists.len()).step_by(LANES) {
        let end = (first + LANES).min(lists.len());
        slice.resize(lists[end - 1].len(), padding);
        for list in first..end {
            slice.iter_mut().zip(&lists[list]).for_each(|(lanes, &row)| lanes[list - first] = row);
        }
        slices.push(slice.drain(..));
    }
    slices
}

/// Sets the first `count` revenues to the sums of the quotes of their rows.
fn collect(slices: &Lists<[u32; LANES]>, quotes: &[f32], count: usize, revenues: &mut [f32]) {
    let next: [f32; LANES] = *revenues[count..].first_chunk().expect("revenues are padded");
    for (slice, revenues) in slices.iter().zip(revenues.as_chunks_mut::<LANES>().0) {
        let mut sums = [0.0; LANES];
        for rows in slice {
            sums.iter_mut().zip(gather(quotes, rows)).for_each(|(sum, quote)| *sum += quote);
        }
        *revenues = sums;
    }
    // The last slice may have lanes to spare.
    revenues[count..count + LANES].copy_from_slice(&next);
}

vectorised! {
    fn step_rations(variables: &mut [Variable], wanted: &[u32], rates: &[f32], revenues: &mut [f32]) {
        for &variable in wanted {
            if let Some(ration) = &mut variables[variable as usize].ration {
                revenues[variable as usize] = ration.step(rates);
            }
        }
    }
}

vectorised! {
    fn serve_rations(variables: &[Variable], wanted: &[u32], values: &[f32], served: &mut [f32]) {
        for &variable in wanted {
            if let Some(ration) = &variables[variable as usize].ration {
                ration.serve(values[variable as usize], served);
            }
        }
    }
}

vectorised! {
    fn step_values(values: &mut [f32], revenues: &[f32], costs: &[f32], weights: &[f32], limits: &[f32]) {
        let count = values.len();
        let (revenues, costs) = (&revenues[..count], &costs[..count]);
        let (weights, limits) = (&weights[..count], &limits[..count]);
        for index in 0..count {
            let factor = growth((revenues[index] - costs[index]) * weights[index]);
            values[index] = between((values[index] + VALUE_SHIFT) * factor - VALUE_SHIFT, 0.0, limits[index]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slices_sum_as_their_lists_do_and_leave_other_revenues_alone() {
        let mut rng = fastrand::Rng::with_seed(3);
        let quotes = Vec::from_iter((0..20).map(|_| rng.f32()).chain([0.0]));
        let mut list = |index: usize| Vec::from_iter((0..index / 3).map(|_| rng.u32(..20)));
        let lists: Lists = (0..19).map(&mut list).collect();
        let mut revenues = [7.0; 19 + LANES];
        collect(&sliced(&lists, [20; LANES]), &quotes, 19, &mut revenues);
        let sums = lists.iter().map(|list| list.iter().map(|&row| quotes[row as usize]).sum());
        assert_eq!(Vec::from(revenues), sums.chain([7.0; LANES]).collect::<Vec<f32>>());
    }
}
