//! Pricing among groups: an oracle for each, side by side. No site collects from two.

use std::ops::Range;

use rayon::prelude::*;

use crate::Result;
use crate::model::{Location, Measure, Model};
use crate::reach::{Column, Pricing, PricingOracle};
use crate::runtime::Quota;

/// Its *rows* are the demand groups of all its oracles, in order.
pub(super) struct JointOracle<'a> {
    model: &'a Model<'a>,
    /// By ascending group.
    oracles: Vec<GroupOracle<'a>>,
    demands: Vec<f64>,
}

struct GroupOracle<'a> {
    group: Option<u32>,
    rows: Range<usize>,
    oracle: Box<dyn PricingOracle + 'a>,
}

impl GroupOracle<'_> {
    fn joint(&self, mut column: Column) -> Column {
        column.groups.iter_mut().for_each(|row| *row += self.rows.start as u32);
        column
    }
}

impl<'a> JointOracle<'a> {
    pub(super) fn new(model: &'a Model<'a>) -> Self {
        Self { model, oracles: Vec::new(), demands: Vec::new() }
    }

    pub(super) fn push(&mut self, group: Option<u32>, oracle: Box<dyn PricingOracle + 'a>) {
        let start = self.demands.len();
        self.demands.extend(oracle.demands());
        self.oracles.push(GroupOracle { group, rows: start..self.demands.len(), oracle });
    }
}

impl PricingOracle for JointOracle<'_> {
    fn demands(&self) -> &[f64] {
        &self.demands
    }

    /// An existing site that has the choice is taken to serve all groups at once.
    fn reached(&self, site: &Location) -> Vec<u32> {
        let site = self.model.as_given(site);
        let from = self.oracles.partition_point(|one| one.group < site.group);
        let own = self.oracles[from..].iter().take_while(|one| site.takes(one.group));
        own.flat_map(|one| {
            one.oracle.reached(&site).into_iter().map(|row| row + one.rows.start as u32)
        })
        .collect()
    }

    fn price(
        &self,
        prices: &[f64],
        measure: Measure,
        floor: f64,
        quota: &Quota,
    ) -> Result<Pricing> {
        let each = self
            .oracles
            .par_iter()
            .map(|one| one.oracle.price(&prices[one.rows.clone()], measure, floor, quota));
        let mut all = Pricing { overcharge: Vec::new(), columns: Vec::new() };
        for (one, pricing) in self.oracles.iter().zip(each.collect::<Result<Vec<_>>>()?) {
            all.overcharge.extend(pricing.overcharge);
            all.columns.extend(pricing.columns.into_iter().map(|column| one.joint(column)));
        }
        Ok(all)
    }

    fn columns(
        &self,
        prices: &[f64],
        measure: Measure,
        floor: f64,
        quota: &Quota,
        round: usize,
    ) -> Result<Vec<Column>> {
        let each = self
            .oracles
            .par_iter()
            .map(|one| one.oracle.columns(&prices[one.rows.clone()], measure, floor, quota, round));
        let each = self.oracles.iter().zip(each.collect::<Result<Vec<_>>>()?);
        Ok(each
            .flat_map(|(one, columns)| columns.into_iter().map(|column| one.joint(column)))
            .collect())
    }

    fn ignore_capacities(&mut self) {
        self.oracles.iter_mut().for_each(|one| one.oracle.ignore_capacities());
    }

    fn districts(&self, size: usize) -> Vec<Range<usize>> {
        let own = |one: &GroupOracle| {
            let start = one.rows.start;
            one.oracle
                .districts(size)
                .into_iter()
                .map(move |run| start + run.start..start + run.end)
        };
        self.oracles.iter().flat_map(own).filter(|run| !run.is_empty()).collect()
    }

    fn around(
        &self,
        run: Range<usize>,
        spans: f64,
    ) -> Result<(Box<dyn PricingOracle + '_>, Vec<usize>)> {
        let one = &self.oracles[self.oracles.partition_point(|one| one.rows.end <= run.start)];
        let start = one.rows.start;
        let (oracle, origins) = one.oracle.around(run.start - start..run.end - start, spans)?;
        Ok((oracle, origins.into_iter().map(|origin| start + origin).collect()))
    }
}
