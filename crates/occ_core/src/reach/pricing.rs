//! The pricing problem of column generation: which sites collect more than they cost?

use std::ops::Range;

use crate::Result;
use crate::model::{Location, Measure};
use crate::runtime::Quota;

/// A site as the master problem sees it.
pub(crate) struct Column {
    /// The demand groups that it reaches.
    pub groups: Vec<u32>,
    pub capacity: f64,
    pub cost: f64,
}

/// What the sites that are not pinned collect at some prices.
pub(crate) struct Pricing {
    /// By group; at least the floor. Proven: no such site that reaches the group collects more than
    /// this many times its cost. That need not hold for a group without a price.
    pub overcharge: Vec<f64>,
    /// Some of the sites that collect more than the floor: for each group, about the worst.
    pub columns: Vec<Column>,
}

impl Pricing {
    /// What is known of this many groups without looking: no price is valid but 0.
    pub(crate) fn abandoned(groups: usize) -> Self {
        Self { overcharge: vec![f64::INFINITY; groups], columns: Vec::new() }
    }
}

/// Solves the pricing problem over *demand groups*: the rows of the relaxation, each an item or
/// several. Groups are in a spatial order, and no item is in two.
pub(crate) trait PricingOracle: Sync + Send {
    /// By group.
    fn demands(&self) -> &[f64];

    /// The groups that a site at this location may reach.
    fn reached(&self, site: &Location) -> Vec<u32>;

    /// Prices every allowed site that is not pinned. A site collects the prices of the groups that
    /// it holds, or of their parts. Up to `floor` times its cost, which is at most 1, that is
    /// of no interest. Once the `quota` is late, the pricing may be [abandoned](Pricing::abandoned).
    fn price(&self, prices: &[f64], measure: Measure, floor: f64, quota: &Quota)
    -> Result<Pricing>;

    /// Columns as [`Self::price`] gives them, but it may miss some to save time. Those that one
    /// `round` misses, the next ones should find.
    fn columns(
        &self,
        prices: &[f64],
        measure: Measure,
        floor: f64,
        quota: &Quota,
        _round: usize,
    ) -> Result<Vec<Column>> {
        Ok(self.price(prices, measure, floor, quota)?.columns)
    }

    /// From now on, a site collects the prices of all that it reaches, whatever it can hold.
    fn ignore_capacities(&mut self);

    /// Runs of up to `size` neighbouring groups, which in order are all of them.
    fn districts(&self, size: usize) -> Vec<Range<usize>>;

    /// An oracle for a run of groups and those within `spans` sites' widths of them, and the index
    /// here of each of its groups. From 1 up, it has every group that may share a site with the run.
    fn around(
        &self,
        run: Range<usize>,
        spans: f64,
    ) -> Result<(Box<dyn PricingOracle + '_>, Vec<usize>)>;
}
