//! Lower bounds. Each is a promise, so every rounding goes against it.
//!
//! The strong one is by prices. Give each item a price such that no new site, wherever it stands and
//! whomever it picks, collects more than 1. All sites together collect every price, so the prices
//! sum to at most the number of sites. What existing sites can collect is taken off, and so is what
//! a candidate point can collect above 1, since it takes one site only.
//!
//! [`market`] looks for high prices and need not be right; [`survey`] makes any prices valid.

mod cheap;
mod lots;
mod market;
mod survey;

use std::ops::Range;

use rayon::prelude::*;

pub(crate) use cheap::{CheapBound, existing_room, sites_to_hold};
use lots::Lots;
use market::Market;
use survey::survey;

use crate::Result;
use crate::budget::Budget;
use crate::control::Reserved;
use crate::draft::{Draft, Place};
use crate::model::Model;

/// More lots than this are priced in districts, in parallel and in bounded memory.
const DISTRICT: usize = 30_000;
/// A district also prices the lots this many radii beyond it, so that its border comes out right.
const BORDER: f64 = 5.0;
/// The memory that pricing takes for one lot of a district, and for one of the whole.
const MARKET_BYTES: usize = 1200;
const LOT_BYTES: usize = 80;

/// What prices are asked for.
#[derive(Clone, Copy)]
pub(crate) struct Pricing<'a> {
    pub effort: f64,
    /// The highest price of an amount of 1. Infinite when everything must be served.
    pub ceiling: f64,
    /// A sum above this needs no improving.
    pub enough: f64,
    pub budget: &'a Budget,
}

/// A number of new sites that a sum of prices proves.
pub(crate) fn round_up(sum: f64) -> usize {
    (sum - 1e-7 - 1e-9 * sum.abs()).ceil() as usize
}

/// The pricing of some items, ready to run.
pub(crate) struct Prices<'a> {
    model: &'a Model<'a>,
    pricing: Pricing<'a>,
    lots: Lots,
    /// The existing sites and candidate points, then the other sites of a plan.
    places: Vec<Place>,
    pinned: usize,
    _memory: Reserved<'a>,
}

impl<'a> Prices<'a> {
    /// `draft` is a plan for `items`, which ascend.
    pub(crate) fn new(
        model: &'a Model<'a>,
        items: &[u32],
        draft: &Draft,
        pricing: Pricing<'a>,
    ) -> Result<Self> {
        let _memory = model.control.reserve(items.len() * LOT_BYTES, "the lower bound")?;
        let lots = Lots::of(model, items, draft, pricing.effort)?;
        let mut places: Vec<Place> = draft.existing().collect();
        places.extend(model.spots_reaching(items.iter().copied())?);
        let pinned = places.len();
        places.extend(draft.sites.iter().map(|site| site.place).filter(|place| !place.is_pinned()));
        Ok(Self { model, pricing, lots, places, pinned, _memory })
    }

    /// A sum of valid prices. A plan that leaves an amount `u` unserved has at least
    /// `sum - ceiling * u` new sites.
    pub(crate) fn sum(&self) -> Result<f64> {
        let Self { model, lots, .. } = self;
        if lots.len() <= DISTRICT {
            return Ok(self.run(lots, &self.places, self.pricing)?.0);
        }
        let by_district = |work: &(dyn Fn(Range<usize>) -> Result<Vec<f64>> + Sync)| {
            let runs = lots.tree.runs(DISTRICT).into_par_iter().with_max_len(1);
            let priced = runs.map(|run| match self.pricing.budget.is_late() {
                true => Ok(vec![0.0; run.len()]),
                false => work(run),
            });
            priced.collect::<Result<Vec<_>>>().map(|districts| districts.concat())
        };
        let mut prices = by_district(&|run| self.district(run))?;
        prices = by_district(&|run| self.made_valid(run, &prices))?;
        net_sum(model, lots, &prices, &self.places[..self.pinned])
    }

    fn run(&self, lots: &Lots, places: &[Place], pricing: Pricing) -> Result<(f64, Vec<f64>)> {
        let _memory = self.model.control.reserve(lots.len() * MARKET_BYTES, "the lower bound")?;
        Market::new(self.model, lots, places, pricing.ceiling)?.run(pricing)
    }

    /// Prices for a run of the lots, which along its border are not quite valid beside the others.
    fn district(&self, run: Range<usize>) -> Result<Vec<f64>> {
        let (bounds, radius) = (self.lots.bounds(run.clone()), self.model.space.radius);
        let (lots, origins) = self.lots.near(&bounds, BORDER * radius);
        let is_near = |place: &&Place| bounds.gap2(place.centre).sqrt() <= (BORDER + 2.0) * radius;
        let places: Vec<Place> = self.places.iter().filter(is_near).copied().collect();
        let (_, prices) =
            self.run(&lots, &places, Pricing { enough: f64::INFINITY, ..self.pricing })?;
        Ok(own_prices(run, &origins, &prices))
    }

    /// The prices of a run of the lots, lowered so that they are valid beside the other runs' results.
    fn made_valid(&self, run: Range<usize>, prices: &[f64]) -> Result<Vec<f64>> {
        // A site that reaches one of these lots reaches none beyond two reaches from it.
        let margin = 2.001 * self.lots.longest_reach;
        let (lots, origins) = self.lots.near(&self.lots.bounds(run.clone()), margin);
        let _memory = self.model.control.reserve(lots.len() * MARKET_BYTES, "the lower bound")?;
        let mut prices: Vec<f64> = origins.iter().map(|&origin| prices[origin]).collect();
        survey(self.model, &lots, &prices, survey::FINE)?.make_valid(&mut prices);
        Ok(own_prices(run, &origins, &prices))
    }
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
fn net_sum(model: &Model, lots: &Lots, prices: &[f64], pinned: &[Place]) -> Result<f64> {
    let mut sum: f64 = prices.iter().sum();
    for place in pinned {
        model.control.check()?;
        let mut reached = lots.reached(place.centre, 0.0);
        reached.sort_unstable_by(|&a, &b| lots.rate(b, prices).total_cmp(&lots.rate(a, prices)));
        let offers =
            reached.iter().map(|&lot| (prices[lot as usize], lots.all[lot as usize].demand));
        let cost = if place.is_new() { 1.0 } else { 0.0 };
        sum -= (collect(offers, model.utmost(place.capacity)) * (1.0 + 1e-12) - cost).max(0.0);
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
