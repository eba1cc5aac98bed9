//! Lower bounds. Each is a promise, so every rounding goes against it.
//!
//! The strong one is by prices. Give each item a price such that no new site, wherever it stands and
//! whomever it picks, collects more than 1. All sites together collect every price, so the prices
//! sum to at most the number of sites. What existing sites can collect is taken off, and so is what
//! a candidate point can collect above 1, since it takes one site only.
//!
//! [`master`] looks for high prices and need not be right; [`survey`] makes any prices valid.

mod certificate;
mod cheap;
mod master;

use std::ops::Range;

use rayon::prelude::*;

pub(crate) use certificate::{Certificate, Proof};
pub(crate) use cheap::CheapBound;
use master::MasterProblem;

use crate::Result;
use crate::model::{Draft, Location, Measure, Model, Objective, Score};
use crate::reach::{Instance, Pricing, PricingOracle};
use crate::runtime::{Effort, Reserved};

/// More groups than this are priced in districts, in parallel and in bounded memory.
const DISTRICT: usize = 30_000;
/// A district also prices the groups this many sites' widths beyond it, so that its border comes
/// out right.
const BORDER: f64 = 2.5;
/// The memory that pricing takes for one group of a district, and for one of the whole.
const MASTER_BYTES: usize = 1200;
const GROUP_BYTES: usize = 80;
/// How closely the oracle looks: the share by which it may overstate what a site collects.
const FINE: f64 = 0.004;
/// At effort 1, the prices for more than this many sites sum to about this share less than the
/// plan at best. Where the cheap bound is as near, they are not worth finding.
const MANY_SITES: usize = 300;
const PRICE_SHORTFALL: f64 = 0.025;
/// What a site is taken to be worth in a partial plan, as shares of what the marginal one adds.
const SITE_WORTHS: [f64; 2] = [1.0, 0.8];

/// What prices are asked for.
#[derive(Clone, Copy)]
struct Request<'a> {
    effort: f64,
    /// The highest price of an amount of 1. Infinite when everything must be served.
    ceiling: f64,
    /// A sum above this needs no improving.
    enough: f64,
    budget: &'a Effort,
}

/// The pricing of some items. It holds no borrow of the plan, so the search can go on beside it.
pub(crate) struct Prices<'a> {
    instance: Instance<'a>,
    effort: f64,
    oracle: Box<dyn PricingOracle + 'a>,
    /// The existing sites and candidate points, then the other sites of a plan.
    locations: Vec<Location>,
    pinned: usize,
    plan: Score,
    _memory: Reserved<'a>,
}

impl<'a> Prices<'a> {
    /// `draft` is a plan for `items`, which ascend. `None` if prices would add nothing.
    pub(crate) fn new(
        instance: Instance<'a>,
        items: &[u32],
        draft: &Draft,
        certificate: &Certificate,
        effort: f64,
    ) -> Result<Option<Self>> {
        let (Instance { model, reach, objective }, plan) = (instance, draft.score());
        let near = (1.0 - PRICE_SHORTFALL / effort.sqrt().max(1.0)) * plan.cost;
        let is_near =
            plan.new_sites > MANY_SITES && certificate.conclude(instance, &plan).cost >= near;
        let is_needless = if objective.is_partial() { plan.new_sites == 0 } else { is_near };
        if is_needless || !model.costs.are_uniform() || model.site_types().len() > 1 {
            return Ok(None);
        }
        let _memory = model.control.reserve(items.len() * GROUP_BYTES, "the lower bound")?;
        let oracle = reach.pricing_oracle(items, draft, effort, objective.is_partial())?;
        let mut locations: Vec<Location> = draft.existing().collect();
        locations.extend(reach.candidate_points(items)?);
        let pinned = locations.len();
        locations.extend(draft.locations().into_iter().filter(|site| !site.is_pinned()));
        Ok(Some(Self { instance, effort, oracle, locations, pinned, plan, _memory }))
    }

    /// Adds what prices prove to `certificate`. In a partial plan, `margin` is the amount that the
    /// last unit of cost serves.
    pub(crate) fn prove(
        &self,
        certificate: &mut Certificate,
        margin: f64,
        budget: &Effort,
    ) -> Result<()> {
        let (Self { instance, effort, plan, .. }, model) = (self, self.instance.model);
        let least = 0.1 * model.total / model.problem.objects.len() as f64;
        let worths = match instance.objective {
            Objective::Cover => vec![0.0],
            Objective::Penalty { site_worth } => vec![site_worth],
            _ if least == 0.0 => Vec::new(),
            _ if plan.is_complete => vec![least],
            _ => {
                let factors = SITE_WORTHS.into_iter().take(if *effort > 1.5 { 2 } else { 1 });
                factors.map(|factor| (factor * margin).max(least)).collect()
            }
        };
        let is_cover = instance.objective == Objective::Cover && plan.is_complete;
        let enough = if is_cover { plan.cost - 0.999 } else { f64::INFINITY };
        for worth in worths {
            if budget.is_late() || certificate.is_settled(*instance, plan) {
                break;
            }
            let request = Request { effort: *effort, ceiling: 1.0 / worth, enough, budget };
            certificate.add_prices(self.sum(request)?, request.ceiling);
        }
        Ok(())
    }

    /// A sum of valid prices. A plan that leaves an amount `u` unserved costs at least
    /// `sum - ceiling * u`.
    fn sum(&self, request: Request) -> Result<f64> {
        let oracle = &*self.oracle;
        if oracle.demands().len() <= DISTRICT {
            return Ok(self.run(oracle, request)?.0);
        }
        let by_district = |work: &(dyn Fn(Range<usize>) -> Result<Vec<f64>> + Sync)| {
            let runs = oracle.districts(DISTRICT).into_par_iter().with_max_len(1);
            let priced = runs.map(|run| match request.budget.is_late() {
                true => Ok(vec![0.0; run.len()]),
                false => work(run),
            });
            priced.collect::<Result<Vec<_>>>().map(|districts| districts.concat())
        };
        let mut prices = by_district(&|run| self.district(run, request))?;
        prices = by_district(&|run| self.made_valid(run, &prices))?;
        net_sum(self.instance.model, oracle, &prices, &self.locations[..self.pinned])
    }

    fn run(&self, oracle: &dyn PricingOracle, request: Request) -> Result<(f64, Vec<f64>)> {
        let model = self.instance.model;
        let _memory =
            model.control.reserve(oracle.demands().len() * MASTER_BYTES, "the lower bound")?;
        MasterProblem::new(model, oracle, &self.locations, request.ceiling)?.run(request)
    }

    /// Prices for a run of the groups, which along its border are not quite valid beside the others.
    fn district(&self, run: Range<usize>, request: Request) -> Result<Vec<f64>> {
        let (oracle, origins) = self.oracle.around(run.clone(), BORDER);
        let (_, prices) = self.run(&*oracle, Request { enough: f64::INFINITY, ..request })?;
        Ok(own_prices(run, &origins, &prices))
    }

    /// The prices of a run of the groups, lowered so that they are valid beside the other runs' results.
    fn made_valid(&self, run: Range<usize>, prices: &[f64]) -> Result<Vec<f64>> {
        let (oracle, origins) = self.oracle.around(run.clone(), 1.0);
        let _memory =
            self.instance.model.control.reserve(origins.len() * MASTER_BYTES, "the lower bound")?;
        let mut prices: Vec<f64> = origins.iter().map(|&origin| prices[origin]).collect();
        let pricing = oracle.price(&prices, Measure::Cost, FINE)?;
        make_valid(&mut prices, &pricing);
        Ok(own_prices(run, &origins, &prices))
    }
}

/// Lowers the prices until no site collects more than it costs.
fn make_valid(prices: &mut [f64], pricing: &Pricing) {
    prices
        .iter_mut()
        .zip(&pricing.overcharge)
        .for_each(|(price, most)| *price /= most * (1.0 + 1e-12));
}

/// The prices of a run of lots, out of those of the lots at `origins`.
fn own_prices(run: Range<usize>, origins: &[usize], prices: &[f64]) -> Vec<f64> {
    let mut own = vec![0.0; run.len()];
    for (origin, &price) in origins.iter().zip(prices).filter(|(origin, _)| run.contains(origin)) {
        own[origin - run.start] = price;
    }
    own
}

/// The sum of prices, less what the pinned sites can collect beyond their cost.
fn net_sum(
    model: &Model,
    oracle: &dyn PricingOracle,
    prices: &[f64],
    pinned: &[Location],
) -> Result<f64> {
    let mut sum: f64 = prices.iter().sum();
    for location in pinned {
        model.control.check()?;
        let offer = |&group: &u32| (prices[group as usize], oracle.demands()[group as usize]);
        let rate = |(price, demand): &(f64, f64)| {
            if *demand > 0.0 { price / demand } else { f64::INFINITY }
        };
        let mut offers: Vec<_> = oracle.reached(location).iter().map(offer).collect();
        offers.sort_unstable_by(|a, b| rate(b).total_cmp(&rate(a)));
        let (offers, cost) = (offers.into_iter(), location.cost);
        sum -= (collect(offers, model.capacity_for_proofs(location.capacity)) * (1.0 + 1e-12)
            - cost)
            .max(0.0);
    }
    Ok(sum)
}

/// The most that a site collects from prices and demands, given by falling price per demand.
#[inline]
fn collect(offers: impl Iterator<Item = (f64, f64)>, capacity: f64) -> f64 {
    let (mut sum, mut room) = (0.0, capacity);
    for (price, demand) in offers {
        if demand > room {
            return sum + price * (room / demand);
        }
        sum += price;
        room -= demand;
    }
    sum
}
