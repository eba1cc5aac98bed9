//! A block: items and sets that refinement has left connected, as an integer program.
//!
//! A column counts the sites on one set. Where objects may be left out, further columns give the
//! share of each item that is. Who goes where has no columns: for given sites that is a flow, and
//! where the flow falls short, the items that are short yield a row that any plan obeys: a
//! feasibility cut (Benders, 1962), found by one maximum flow.

use super::Meter;
use super::aim::Aim;
use super::packing::Packing;
use super::simplex::{Kind, Row};
use crate::assign::ListedFlow;
use crate::model::tolerance::{CEILING_ROUNDING, ROW_ROUNDING};
use crate::model::{Divisibility, Score};
use crate::runtime::Lists;

/// Rows that are violated by less are not worth adding.
pub(super) const VIOLATION: f64 = 1e-6;
/// A fraction of a site below this is none.
const NO_SITE: f64 = 1e-9;
/// The shares of their capacity that sites are given when rows are looked for. With less room,
/// groups show up that fit only because sites may be fractions. A few rows end the looking.
const ROOM_SHARES: [f64; 4] = [1.0, 0.97, 0.9, 0.8];
const ENOUGH_ROWS: usize = 5;
/// A row whose right side is nearer than this to a whole number gains nothing by rounding.
const LARGEST_FRACTION: f64 = 0.999;

#[derive(Clone)]
pub(super) struct Block {
    pub divisibility: Divisibility,
    pub demands: Vec<f64>,
    pub sets: Lists,
    pub holders: Lists,
    /// By set: what a plan may load on one site; infinite if the set is light.
    pub capacities: Vec<f64>,
    /// By set: the same for proofs, with the whole tolerance.
    pub capacity_for_proofs: Vec<f64>,
    /// By set: the least and the most sites on it. An existing site has 1 of both, unless it has
    /// the choice of several sets.
    pub ranges: Vec<[f64; 2]>,
    pub are_existing: Vec<bool>,
    /// By set: the cost of one site.
    pub costs: Vec<f64>,
    /// Lists of sets that take one site in all: those on one position, or nearer than the spacing.
    pub rivals: Lists,
    pub is_partial: bool,
    /// The sites that must reach an item for it to be served.
    pub needed: f64,
}

impl Block {
    pub(super) fn is_existing(&self, set: usize) -> bool {
        self.are_existing[set]
    }

    /// By set: the least sites on it for `side` 0, and the most for 1.
    pub(super) fn limits(&self, side: usize) -> Vec<f64> {
        self.ranges.iter().map(|range| range[side]).collect()
    }

    /// The score of so many sites on each set, if they lose nothing.
    pub(super) fn score(&self, counts: &[f64]) -> Score {
        let new = counts.iter().enumerate().filter(|&(set, _)| !self.is_existing(set));
        Score {
            new_sites: new.map(|(_, &count)| count as usize).sum(),
            cost: counts.iter().zip(&self.costs).fold(0.0, |sum, (count, cost)| sum + count * cost),
            ..Score::default()
        }
    }

    /// The value of a packing, if it keeps to every limit.
    pub(super) fn value(&self, packing: &Packing, aim: Aim) -> Option<f64> {
        let mut counts = vec![0.0; self.sets.len()];
        packing.sites.iter().for_each(|site| counts[site.0] += 1.0);
        let is_shared =
            |sets: &[u32]| sets.iter().map(|&set| counts[set as usize]).sum::<f64>() > 1.0;
        let (loss, is_complete) = (packing.loss(), packing.unserved.is_empty());
        let new = packing.sites.iter().filter(|site| !self.is_existing(site.0));
        let loads = new.map(|site| site.1.iter().map(|entry| entry.1).sum::<f64>());
        let least_load = loads.fold(f64::INFINITY, f64::min);
        let value = aim.value(&Score { loss, is_complete, least_load, ..self.score(&counts) });
        value.filter(|_| !self.rivals.iter().any(is_shared))
    }

    /// The rows that every plan obeys, apart from those of capacity.
    pub(super) fn first_rows(&self) -> impl Iterator<Item = Row> {
        let one_of = |sets: &[u32]| Row {
            terms: sets.iter().map(|&set| (set, -1.0)).collect(),
            least: -1.0,
            kind: Kind::Cut,
        };
        (0..self.demands.len())
            .map(|item| self.cover_row(item))
            .chain(self.rivals.iter().map(one_of))
    }

    /// The column of an item's unserved share.
    pub(super) fn loss_column(&self, item: usize) -> Option<u32> {
        self.is_partial.then_some((self.sets.len() + item) as u32)
    }

    pub(super) fn has_heavy_sets(&self) -> bool {
        self.capacities.iter().any(|capacity| capacity.is_finite())
    }

    /// Enough sites reach the item, or it is left out.
    fn cover_row(&self, item: usize) -> Row {
        let sites = self.holders[item].iter().map(|&set| (set, 1.0));
        let terms =
            sites.chain(self.loss_column(item).map(|column| (column, self.needed))).collect();
        Row { terms, least: self.needed, kind: Kind::Cover(item) }
    }

    /// The flow of `supplies` to `sites[set]` sites on each set, of these capacities.
    pub(super) fn flow(
        &self,
        supplies: Vec<f64>,
        sites: &[f64],
        capacities: &[f64],
        scale: f64,
    ) -> ListedFlow {
        let used = (0..self.sets.len()).filter(|&set| sites[set] > NO_SITE);
        let arcs = used.flat_map(|set| {
            self.sets[set]
                .iter()
                .map(move |&item| (item as usize, set, self.demands[item as usize] * sites[set]))
        });
        let room = |(&capacity, &sites): (&f64, &f64)| {
            if sites > NO_SITE { capacity * sites * scale } else { 0.0 }
        };
        ListedFlow::new(supplies, capacities.iter().zip(sites).map(room).collect(), arcs)
    }

    /// Rows that `values` violate because some items' sites cannot hold them.
    pub(super) fn capacity_rows(&self, values: &[f64], meter: &mut Meter) -> Vec<Row> {
        let served = |item: usize| {
            self.demands[item]
                * (1.0 - self.loss_column(item).map_or(0.0, |column| values[column as usize]))
        };
        let mut rows = Vec::new();
        for scale in ROOM_SHARES.into_iter().take(if self.is_partial { 1 } else { usize::MAX }) {
            let mut flow = self.flow(
                (0..self.demands.len()).map(served).collect(),
                values,
                &self.capacity_for_proofs,
                scale,
            );
            if !flow.maximise(|work| meter.spend(work)) {
                break;
            }
            for group in flow.cut_groups() {
                meter.spend(self.sets.entries() / 2);
                rows.extend(
                    self.rows_for(&group)
                        .into_iter()
                        .flatten()
                        .filter(|row| row.shortfall(values) > VIOLATION),
                );
            }
            if rows.len() >= ENOUGH_ROWS {
                break;
            }
        }
        rows
    }

    /// The sites that reach a group hold all of it that is served; and that, rounded up.
    fn rows_for(&self, group: &[usize]) -> [Option<Row>; 2] {
        let mut held = vec![0.0; self.sets.len()];
        for &item in group {
            self.holders[item].iter().for_each(|&set| held[set as usize] += self.demands[item]);
        }
        let demand: f64 = group.iter().map(|&item| self.demands[item]).sum();
        let mut least = if self.divisibility == Divisibility::Units {
            demand
        } else {
            demand * (1.0 - ROW_ROUNDING)
        };
        let mut terms = Vec::new();
        for (set, held) in held.into_iter().enumerate().filter(|&(_, held)| held > 0.0) {
            let held = self.capacity_for_proofs[set].min(held);
            if self.ranges[set][0] > 0.0 { least -= held } else { terms.push((set as u32, held)) }
        }
        let unit = terms.iter().map(|term| term.1).fold(0.0, f64::max);
        let unit = if unit > 0.0 { unit } else { demand };
        let losses =
            group.iter().filter_map(|&item| Some((self.loss_column(item)?, self.demands[item])));
        let terms: Vec<(u32, f64)> = terms
            .into_iter()
            .chain(losses)
            .map(|(column, weight)| (column, weight / unit))
            .collect();
        let least = least / unit;

        // Mixed-integer rounding (Nemhauser and Wolsey, 1990). No weight of a set is above 1.
        let fraction = least - (least - CEILING_ROUNDING).ceil() + 1.0;
        let rounded =
            (!self.is_partial && fraction < LARGEST_FRACTION && least > 0.0).then(|| Row {
                terms: terms
                    .iter()
                    .map(|&(column, weight)| {
                        (column, (weight / fraction * (1.0 + ROW_ROUNDING)).min(1.0))
                    })
                    .collect(),
                least: (least - CEILING_ROUNDING).ceil(),
                kind: Kind::Cut,
            });
        [Some(Row { terms, least, kind: Kind::Cut }), rounded]
    }
}
