//! Short trips: the p-median, the multi-source Weber problem, and fixed-charge location.
//!
//! | Step | Module |
//! | --- | --- |
//! | The problem becomes plain lists, coarser if it is large | [`outline`], [`groups`], [`market`] |
//! | Prices bound it, and tell which sites are worth trying | [`prices`] |
//! | A search chooses among those | [`search`], by [`swaps`] or in [`windows`], over [`layout`] |
//! | A small one is solved exactly | [`exact`] |
//! | The sites move to their items' medians | [`polish`], [`places`] |
//! | The prices are made valid for every item and position | [`proof`] |
//! | A repair leaves out the trips that do not pay | [`shed`](mod@shed) |
//!
//! A plan's *value* is its travel, plus what its sites and its loss count for in travel.

mod exact;
mod groups;
mod knapsack;
mod layout;
mod market;
mod outline;
mod places;
mod polish;
mod prices;
mod proof;
mod search;
mod shed;
mod swaps;
mod windows;

use fastrand::Rng;

pub(crate) use places::Places;
use polish::keep_apart;
pub(crate) use polish::{Polish, polish, to_medians};
pub(crate) use proof::Proof;
pub(crate) use shed::shed;

use outline::{Outline, Scope};
use prices::{PROVEN, Tolls};
use search::Search;

use crate::model::{Draft, DraftSite, Limits, Model, Occupancy};
use crate::reach::Instance;
use crate::runtime::{Quota, Stopwatch};
use crate::{Error, Phase, Result};

/// Effort 0 counts as this.
const LEAST_EFFORT: f64 = 0.02;
/// The share of the time that is left which a stage's search may take. The rest is for its proof.
const SEARCH_TIME: f64 = 0.6;
/// A market's offers for each item: at least the first, or along roads the second, and at most the
/// third. Then the sites within a client's horizon.
const OFFERS_EACH: f64 = 100.0;
const OFFERS: [f64; 3] = [5e5, 5e6, 5e6];
const BREADTH: usize = 4;
/// The most rounds of polishing; and where sites fill up, the items of a tile and its fewest sites.
const ROUNDS: f64 = 40.0;
const TILE: (usize, usize) = (12_000, 32);
/// A market with no more offers is solved exactly, with this much work at effort 1.
const EXACT: (usize, f64) = (120_000, 3e7);
/// The work of the proof for each item, and the least and the most in all.
const PROOF_WORK: (f64, f64, f64) = (4000.0, 2e7, 1e9);
/// A plan of up to this many items and sites is searched again, with these shares of the effort.
const RESTARTED: (usize, usize) = (20_000, 32);
const RESTARTS: [f64; 2] = [0.15, 0.3];
/// Along roads it takes zones so much smaller that it gets this many times the work.
const ROUGH_PROOF: f64 = 80.0;
/// The share of the value that a round of polishing must save, and the steps times the items in one.
const SETTLED: f64 = 1e-5;
const MEDIAN_WORK: usize = 100_000;
/// Horizons are widened while they cap more than this share of the prices, this many times.
const CAPPED: (f64, usize) = (0.03, 2);

/// What a plan must keep to, and what it is worth.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    pub limits: Limits,
    /// The limit on the loss that a proof must reckon with.
    pub most_loss: f64,
    /// The travel that a unit of cost counts for, and a unit of loss.
    pub per_cost: f64,
    pub per_loss: f64,
    /// About the value of a plan.
    pub scale: f64,
}

impl Terms {
    /// The least travel within these limits.
    pub(crate) fn within(limits: Limits) -> Self {
        Self { limits, most_loss: limits.loss, per_cost: 0.0, per_loss: 0.0, scale: 0.0 }
    }

    /// Whether the best plan on some sites is more than each item's cheapest choice.
    fn are_crowded(&self, model: &Model) -> bool {
        let limits = &self.limits;
        model.least_capacity.is_finite()
            || limits.least_load > 0.0
            || (!limits.serves_all && limits.asks_for_weight())
    }
}

/// What is proven of the value of every plan within the limits.
#[derive(Default)]
pub(crate) struct Bound {
    pub value: f64,
    /// The amount of the items that it speaks of.
    pub amount: f64,
    /// The part of that which prices prove by themselves.
    pub by_prices: Proof,
}

/// The travel of a draft, given the lengths of its trips.
fn travel(model: &Model, draft: &Draft, lengths: &[Vec<f64>]) -> f64 {
    let trips = draft.sites.iter().flat_map(|site| &site.assignments).zip(lengths.iter().flatten());
    trips.fold(0.0, |sum, (one, length)| sum + model.trips_of(one) * length)
}

fn value(instance: Instance, terms: &Terms, draft: &Draft) -> Result<f64> {
    let (score, travel) =
        (draft.score(), travel(instance.model, draft, &polish::lengths(instance, draft)?));
    Ok(travel + terms.per_cost * score.cost + terms.per_loss * score.loss)
}

/// Replaces a draft that is within the limits by the one of least value that the effort finds.
pub(crate) fn shorten(
    instance: Instance,
    draft: &mut Draft,
    terms: Terms,
    quota: &Quota,
    watch: &mut Stopwatch,
) -> Result<Bound> {
    let mut run = Run::new(instance, draft, terms, quota)?;
    let mut start =
        (run.items.len() <= RESTARTED.0 && quota.total >= 1.0).then(|| run.draft.clone());
    let amount = run.items.iter().map(|&item| instance.model.demand(item)).sum();
    let (mut bound, mut widenings) = (Bound { amount, ..Bound::default() }, 0);
    let mut stages = quota.stages().map(|(done, total)| total - done);
    let mut stage = stages.next().or(Some(LEAST_EFFORT));
    while let Some(share) = stage.filter(|_| bound.value < run.terms.scale * (1.0 - PROVEN)) {
        watch.enter(Phase::Search);
        run.quota = quota.with_share_of_time(SEARCH_TIME);
        let Searched { mut proof, exact, is_narrow } = run.search(share, true)?;
        if let Some(start) = start.take().filter(|_| exact.is_none()) {
            run.restart(&start)?;
        }
        watch.enter(Phase::Bound);
        if exact.is_none() {
            let work = share
                * if instance.reach.is_smooth() { 1.0 } else { ROUGH_PROOF }
                * (PROOF_WORK.0 * run.items.len() as f64)
                    .max(PROOF_WORK.1 * quota.least_work)
                    .min(PROOF_WORK.2);
            let all = (&run.items[..], &run.places.all[..], &run.draft.locations()[..]);
            proof = proof::prove(
                instance,
                (&run.terms, quota),
                all,
                proof,
                [work, run.terms.scale * (1.0 - PROVEN)],
            )?;
        }
        bound.value = bound.value.max(proof.bound).max(exact.unwrap_or(0.0));
        if proof.bound > bound.by_prices.bound {
            bound.by_prices = proof;
        }
        if is_narrow && widenings < CAPPED.1 && !quota.is_late() {
            (run.scope.breadth, widenings) = (2 * run.scope.breadth, widenings + 1);
        } else {
            stage = stages.next();
        }
    }
    // A plan below its bound could not be told later from one that is proven.
    match run.terms.scale {
        value if bound.value <= value * (1.0 + 1e-6) => Ok(bound),
        value => {
            Err(Error::Internal(format!("a value of {value} is below its bound, {}", bound.value)))
        }
    }
}

/// The same with this `share` of the usual effort, and no proof.
pub(crate) fn rearrange(
    instance: Instance,
    draft: &mut Draft,
    terms: Terms,
    quota: &Quota,
    share: f64,
) -> Result<()> {
    Run::new(instance, draft, terms, quota)?.search(share, false).map(drop)
}

struct Run<'a> {
    instance: Instance<'a>,
    quota: Quota,
    /// The best plan, and its items. Its value is the `scale` of the terms.
    draft: &'a mut Draft,
    items: Vec<u32>,
    terms: Terms,
    places: Places<'a>,
    scope: Scope,
    rng: Rng,
}

/// What one market has shown.
struct Searched {
    /// Its prices, and what they prove of it.
    proof: Proof,
    /// A bound, if that holds for the instance too.
    exact: Option<f64>,
    /// Whether its horizons were in the way.
    is_narrow: bool,
}

impl<'a> Run<'a> {
    fn new(
        instance: Instance<'a>,
        draft: &'a mut Draft,
        mut terms: Terms,
        quota: &Quota,
    ) -> Result<Self> {
        draft.drop_empty_sites();
        terms.scale = value(instance, &terms, draft)?;
        let items =
            polish::clients_of(instance.model, draft).iter().map(|client| client.item).collect();
        let scope = Scope { offers: 0.0, breadth: BREADTH, is_searched: false };
        let (places, rng) = (Places::new(instance)?, Rng::with_seed(quota.seed));
        Ok(Self { instance, quota: *quota, draft, items, terms, places, scope, rng })
    }

    /// Builds a market, searches it with this `share` of the usual effort, and keeps what is better.
    fn search(&mut self, share: f64, is_proving: bool) -> Result<Searched> {
        let (instance, model, quota) = (self.instance, self.instance.model, &{ self.quota });
        self.scope.offers = (OFFERS_EACH * self.items.len() as f64)
            .clamp(OFFERS[usize::from(!instance.reach.is_smooth())], OFFERS[2])
            * share.sqrt().clamp(0.3, 4.0);
        let outline = Outline::new(instance, &self.terms, &self.places, self.draft, self.scope)?;
        let market = outline.market(instance, self.terms, self.draft, self.scope)?;
        let mut search =
            Search::new(&market, outline.layout(&market, self.draft)?, quota, self.rng.fork());
        let prices = search.run(&outline.seeds, share)?;
        let mut bound = prices.bound;
        if is_proving
            && outline.is_complete
            && market.offers.entries() <= EXACT.0
            && quota.total > 0.0
        {
            bound =
                bound.max(exact::prove(&mut search, &prices, share * EXACT.1 * quota.least_work)?);
        }
        let capped = prices.by_client.iter().zip(&market.horizons);
        let capped: f64 = capped
            .filter(|(price, horizon)| **price >= f64::from(**horizon))
            .map(|one| one.0)
            .sum();
        let searched = Searched {
            proof: Proof {
                prices: outline.item_prices(&market, &prices.by_client),
                tolls: Tolls {
                    site: prices.tolls.site * market.unit,
                    cost: prices.tolls.cost * market.unit,
                },
                bound: prices.bound * market.unit,
            },
            exact: outline.is_complete.then_some(bound * market.unit),
            is_narrow: capped > CAPPED.0 * prices.by_client.iter().sum::<f64>(),
        };

        let mut found = market.draft_of(search.best);
        if outline.groups.is_some() {
            found.sites = found.locations().into_iter().map(DraftSite::empty).collect();
            found.unserved = self.items.iter().map(|&item| model.assignment(item)).collect();
        }
        drop(market);
        let rounds =
            if outline.is_complete { 0 } else { (ROUNDS * share.sqrt().min(3.0)) as usize };
        drop(outline);
        if !self.keep(found, rounds, share)? {
            self.keep(self.draft.clone(), rounds, share)?;
        }
        self.scope.is_searched = true;
        Ok(searched)
    }

    /// Few sites have a few rival layouts, which a coarse market may rank wrongly. This tries other
    /// markets from the `start`, and keeps what is better on the items themselves.
    fn restart(&mut self, start: &Draft) -> Result<()> {
        let (instance, quota) = (self.instance, &{ self.quota });
        let is_quick = self.draft.sites.len() <= RESTARTED.1
            && instance.reach.is_smooth()
            && !self.terms.are_crowded(instance.model);
        for share in RESTARTS.into_iter().filter(|_| is_quick && !quota.is_late()) {
            let mut other = start.clone();
            rearrange(instance, &mut other, self.terms, quota, share)?;
            let value = value(instance, &self.terms, &other)?;
            if value < self.terms.scale {
                (*self.draft, self.terms.scale) = (other, value);
            }
        }
        Ok(())
    }

    /// Polishes a draft, and keeps it if it is then within the limits and no worse.
    fn keep(&mut self, mut found: Draft, rounds: usize, share: f64) -> Result<bool> {
        let (instance, quota, places) = (self.instance, &{ self.quota }, &self.places);
        let steps = (MEDIAN_WORK / self.items.len().max(1)).clamp(3, 50);
        let locate = &|site: &DraftSite, taken: &Occupancy| places.median(site, steps, taken);
        let tile = match self.terms.are_crowded(instance.model) {
            true => (TILE.0 * found.sites.len() / self.items.len().max(1)).max(TILE.1),
            false => usize::MAX,
        };
        let how =
            Polish { rounds, settled: SETTLED / share, tile, work: f64::INFINITY, locate, quota };
        if !polish(instance, self.terms, &mut found, how)?
            || !keep_apart(instance, self.terms, &mut found, how)?
            || !self.terms.limits.are_met_by(&found.score())
        {
            return Ok(false);
        }
        to_medians(instance, places, &mut found)?;
        let value = value(instance, &self.terms, &found)?;
        let is_kept = value <= self.terms.scale;
        if is_kept {
            (*self.draft, self.terms.scale) = (found, value);
        }
        Ok(is_kept)
    }
}
