//! Lower bounds. Each is a promise, so every rounding goes against it.
//!
//! The strong one is the dual of the linear relaxation. Give each demand group a price such that no
//! new site, wherever it stands and whomever it picks, collects more than it costs. The sites of a
//! plan together collect every price, so the prices sum to at most its cost. A pinned position takes
//! one site only, so it may collect more, and its profit is taken off the sum. In a partial plan
//! prices have a ceiling, and the loss is taken off at that price.
//!
//! Under a backup there is a second kind of price. Every site in range collects it, whatever it holds,
//! so a plan collects it once more for each backup.
//!
//! Finding prices is kept apart from trusting them. [`master`] looks for high prices and need not be
//! right. The proof is [`Generation::made_valid`], which rests on the reach's
//! [`PricingOracle::price`] and on [`KnownSites::profit`] alone. [`Certificate`] draws the conclusions.
//! At a high effort, `exact::patches` goes on from these prices and passes the linear bound.

mod certificate;
mod cheap;
mod generation;
mod known;
mod lanes;
mod master;
mod matrix;
mod ration;
mod rows;
#[cfg(test)]
mod tests;

use std::ops::Range;

use rayon::prelude::*;

pub(crate) use certificate::{Certificate, Proof};
pub(crate) use cheap::CheapBound;
use generation::{Generation, Question, ValidPrices};
use known::KnownSites;

use crate::model::{Draft, Measure, Score};
use crate::reach::{Instance, PricingOracle};
use crate::runtime::{Lists, Quota, Reserved};
use crate::{Error, Result};

/// More groups than this are priced in districts, in parallel and in bounded memory.
const DISTRICT: usize = 30_000;
/// With fewer sites than this, a district is mostly border. A partial plan is then priced whole, which
/// lets the prices find their own ceiling.
const DISTRICT_SITES: usize = 40;
/// A district also prices the groups this many sites' widths beyond it, so that its border comes
/// out right.
const BORDER: f64 = 2.5;
/// The share of a time limit in which districts find their prices. The rest is for proving them.
const FINDING_TIME: f64 = 0.75;
/// The memory of the demand groups, for one item and for one more type of site.
const ITEM_BYTES: (usize, usize) = (100, 8);
/// At effort 1, the prices for more than this many sites sum to about this share less than the
/// plan at best. Where the cheap bound is as near, they are not worth finding.
const MANY_SITES: usize = 300;
const PRICE_SHORTFALL: f64 = 0.015;
/// Less than 1 by more than any rounding.
const ALMOST_ONE: f64 = 0.999;
/// In a partial plan, a site is taken to be worth at least this share of the mean object.
const LEAST_WORTH: f64 = 0.1;

/// Valid prices of items that must all be served.
pub(crate) struct ItemPrices {
    /// In the order of the items.
    pub by_item: Vec<f64>,
    /// The bound that they prove.
    pub sum: f64,
    /// The mean cost of a new site of the plan.
    pub site_cost: f64,
}

/// The pricing of some items. It holds no borrow of the plan, so the search can go on beside it.
pub(crate) struct Prices<'a> {
    instance: Instance<'a>,
    items: &'a [u32],
    effort: f64,
    oracle: Box<dyn PricingOracle + 'a>,
    /// The items of each group, if patches are to go on from the prices.
    members: Option<Lists>,
    known: KnownSites<'a>,
    plan: Score,
    _memory: Reserved<'a>,
}

impl<'a> Prices<'a> {
    /// `draft` is a plan for `items`, which ascend. `None` if prices would add nothing.
    pub(crate) fn new(
        instance: Instance<'a>,
        items: &'a [u32],
        draft: &Draft,
        certificate: &Certificate,
        effort: f64,
        is_patched: bool,
    ) -> Result<Option<Self>> {
        let plan = draft.score();
        let near = (1.0 - PRICE_SHORTFALL / effort.sqrt().max(1.0)) * plan.cost;
        let is_near =
            plan.new_sites > MANY_SITES && certificate.conclude(instance, &plan).cost >= near;
        let is_needless = match instance.objective.is_tied() {
            true => plan.new_sites == 0 && !instance.objective.first().is_mixed(),
            false => is_near,
        };
        (!is_needless && instance.reach.has_oracle())
            .then(|| Self::of(instance, items, draft, effort, is_patched))
            .transpose()
    }

    fn of(
        instance: Instance<'a>,
        items: &'a [u32],
        draft: &Draft,
        effort: f64,
        is_patched: bool,
    ) -> Result<Self> {
        let (Instance { model, reach, objective }, plan) = (instance, draft.score());
        let bytes = items.len() * (ITEM_BYTES.0 + ITEM_BYTES.1 * model.site_types().len());
        let _memory = model.control.reserve(bytes, "the lower bound")?;
        let (oracle, members) = reach.pricing_oracle(items, draft, effort, objective.is_tied())?;
        let members = is_patched.then_some(members);
        let known = KnownSites::new(instance, items, draft, &*oracle)?;
        Ok(Self { instance, items, effort, oracle, members, known, plan, _memory })
    }

    /// Adds what prices prove to `certificate`. In a partial plan, `margin` is the amount that the
    /// last unit of the objective's measure serves. Returns the prices if patches could add to them.
    pub(crate) fn prove(
        mut self,
        certificate: &mut Certificate,
        margin: f64,
        quota: &Quota,
    ) -> Result<Option<ItemPrices>> {
        let Self { instance, plan, .. } = self;
        let measure = instance.objective.measure();
        let Some(question) = self.question(measure, margin, quota) else { return Ok(None) };
        // A whole cost is proven by a bound that is a little more than one below it.
        let is_cover = !instance.objective.is_tied() && plan.is_complete;
        let is_whole = is_cover && instance.model.costs.are_whole;
        let enough = if is_whole { plan.cost - ALMOST_ONE } else { f64::INFINITY };
        if quota.is_late() || certificate.is_settled(instance, &plan) {
            return Ok(None);
        }
        let kinds = self.of_each_kind(Question { enough, ..question })?;
        kinds.iter().for_each(|valid| certificate.add_prices(measure, valid.sum, valid.ceiling));
        let has_use =
            is_cover && instance.objective.backup == 0 && !certificate.is_settled(instance, &plan);
        Ok(self
            .members
            .as_ref()
            .filter(|_| has_use)
            .map(|members| self.by_item(members, &kinds[0])))
    }

    /// Valid prices of being served, and of being in range of enough sites, as far as each may bind.
    fn of_each_kind(&mut self, question: Question) -> Result<Vec<ValidPrices>> {
        let (times, mut kinds) = ((self.instance.objective.backup + 1) as f64, Vec::new());
        if times == 1.0 || self.instance.model.least_capacity.is_finite() {
            kinds.push(self.find(question, self.district())?);
        }
        if times > 1.0 {
            self.oracle.ignore_capacities();
            self.known.ignore_capacities();
            let (ceiling, enough) = (question.ceiling / times, question.enough / times);
            let mut valid =
                self.find(Question { times, ceiling, enough, ..question }, self.district())?;
            let all = [&mut valid.sum, &mut valid.ceiling, &mut valid.bound].into_iter();
            all.chain(&mut valid.by_group).for_each(|value| *value *= times);
            kinds.push(valid);
        }
        Ok(kinds)
    }

    /// Valid prices by item, and what they prove: the cost of the new sites of any plan that serves
    /// as much as the goal asks, or else as `draft` does.
    pub(crate) fn explain(
        instance: Instance<'a>,
        items: &'a [u32],
        draft: &Draft,
        (effort, margin): (f64, f64),
        quota: &Quota,
    ) -> Result<(Vec<f64>, f64)> {
        let instance = Instance { objective: instance.objective.relaxed(), ..instance };
        let mut prices = Self::of(instance, items, draft, effort, true)?;
        let (Some(question), Some(members)) =
            (prices.question(Measure::Cost, margin, quota), prices.members.take())
        else {
            return Ok((vec![0.0; items.len()], 0.0));
        };
        let loss = instance.objective.loss_for_bound(&prices.plan);
        let bound = |valid: &ValidPrices| {
            if loss > 0.0 { valid.sum - valid.ceiling * loss } else { valid.sum }
        };
        let kinds = prices.of_each_kind(question)?;
        let valid =
            kinds.iter().max_by(|a, b| bound(a).total_cmp(&bound(b))).expect("there is a kind");
        Ok((prices.by_item(&members, valid).by_item, bound(valid).max(0.0)))
    }

    /// The prices that suit the objective, unless no demand has weight.
    fn question<'b>(
        &self,
        measure: Measure,
        margin: f64,
        quota: &'b Quota,
    ) -> Option<Question<'b>> {
        let Instance { model, objective, .. } = self.instance;
        let (first, limits) = (objective.first(), objective.limits);
        let dearest = if measure == Measure::Cost { model.costs.greatest.max(1.0) } else { 1.0 };
        let least = LEAST_WORTH * model.total / model.problem.objects.len() as f64 / dearest;
        let (worth, loss) = match objective.loss_for_bound(&self.plan) {
            _ if !objective.is_tied() => (0.0, 0.0),
            _ if first.is_mixed() && !limits.has_budget() && !limits.asks_for_weight() => {
                (first.per_cost, 0.0)
            }
            _ if least == 0.0 => return None,
            // Districts are priced apart, so they must be given one ceiling.
            loss if loss > 0.0 && self.oracle.demands().len() > self.district() => {
                (margin.max(least), 0.0)
            }
            loss => (least, loss),
        };
        let (effort, enough) = (self.effort, f64::INFINITY);
        let [ceiling, likely_ceiling] = [worth, margin.max(worth)].map(f64::recip);
        Some(Question { measure, effort, ceiling, loss, likely_ceiling, times: 1.0, enough, quota })
    }

    /// The most groups that are priced together.
    fn district(&self) -> usize {
        let sites_each = self.plan.new_sites * DISTRICT / self.oracle.demands().len().max(1);
        let is_whole = self.instance.objective.is_tied() && sites_each < DISTRICT_SITES;
        if is_whole { usize::MAX } else { DISTRICT }
    }

    /// Shares each group's price among its items by demand, or evenly if it has none.
    fn by_item(&self, members: &Lists, valid: &ValidPrices) -> ItemPrices {
        let (model, demands) = (self.instance.model, self.oracle.demands());
        let mut by_item = vec![0.0; self.items.len()];
        for ((price, &demand), members) in valid.by_group.iter().zip(demands).zip(members.iter()) {
            for &item in members {
                let share = match demand > 0.0 {
                    true => model.demand(item) / demand,
                    false => 1.0 / members.len() as f64,
                };
                by_item[self.items.partition_point(|&other| other < item)] = price * share;
            }
        }
        ItemPrices {
            by_item,
            sum: valid.sum,
            site_cost: self.plan.cost / self.plan.new_sites as f64,
        }
    }

    /// Valid prices, found in districts of up to `district` groups.
    fn find(&self, question: Question, district: usize) -> Result<ValidPrices> {
        let (model, oracle) = (self.instance.model, &*self.oracle);
        let whole = Generation { model, oracle, known: &self.known, question };
        if oracle.demands().len() <= district {
            return whole.run();
        }
        let by_district = |work: &(dyn Fn(Range<usize>) -> Result<Vec<f64>> + Sync)| {
            let mut values = vec![0.0; oracle.demands().len()];
            let mut rest = &mut values[..];
            let cut = |run: Range<usize>| {
                (rest.split_off_mut(..run.len()).expect("runs lie in order"), run)
            };
            let districts = Vec::from_iter(oracle.districts(district).into_iter().map(cut));
            let each = districts.into_par_iter().with_max_len(1);
            each.try_for_each(|(own, run)| work(run).map(|found| own.copy_from_slice(&found)))?;
            Ok::<_, Error>(values)
        };
        let holders = self.known.holders(oracle.demands().len());
        let quota = &question.quota.with_share_of_time(FINDING_TIME);
        let prices = by_district(&|run| {
            if quota.is_late() {
                return Ok(vec![0.0; run.len()]);
            }
            let (oracle, origins) = oracle.around(run.clone(), BORDER)?;
            let known = &self.known.within(&origins, &holders);
            let question = Question { enough: f64::INFINITY, quota, ..question };
            let prices = Generation { model, oracle: &*oracle, known, question }.run()?;
            Ok(own_values(run, &origins, &prices.by_group))
        })?;
        // Along its border, a district's prices are not quite valid beside those of the others.
        let overcharge = by_district(&|run| {
            if prices[run.clone()].iter().all(|&price| price == 0.0) {
                return Ok(vec![1.0; run.len()]);
            }
            let (oracle, origins) = oracle.around(run.clone(), 1.0)?;
            let _memory = model
                .control
                .reserve(origins.len() * generation::GROUP_BYTES, "the lower bound")?;
            let prices: Vec<f64> = origins.iter().map(|&origin| prices[origin]).collect();
            let pricing = oracle.price(&prices, question.measure, 1.0, question.quota)?;
            Ok(own_values(run, &origins, &pricing.overcharge))
        })?;
        whole.made_valid(prices, &overcharge)
    }
}

/// The values of a run of groups, out of those of the groups at `origins`.
fn own_values(run: Range<usize>, origins: &[usize], values: &[f64]) -> Vec<f64> {
    let mut own = vec![0.0; run.len()];
    for (origin, &value) in origins.iter().zip(values).filter(|(origin, _)| run.contains(origin)) {
        own[origin - run.start] = value;
    }
    own
}
