//! Branch and bound on a small market, with the bounds of [`prices`](super::prices).
//!
//! It branches on whether a site is open, and then on whether a whole client goes there. A branch
//! is the market with fewer offers, and some sites that must be open.

use rustc_hash::FxHashSet;

use super::market::{Market, Offer};
use super::prices::{PROVEN, Prices, ROUNDING, Relaxation};
use super::search::Search;
use crate::Result;
use crate::model::Divisibility;

/// The rounds of pricing in a branch, and in one that cannot be divided.
const ROUNDS: (usize, usize) = (48, 600);
/// Each level holds a copy of the market.
const MOST_DEPTH: usize = 120;
/// A site that is open by less than this share is closed, as is one within it of 1 open.
const SLIGHT: f64 = 0.03;

struct Tree<'a, 'b> {
    search: &'b mut Search<'a>,
    is_forced: Vec<bool>,
    tried: FxHashSet<Vec<u32>>,
    fewest: usize,
    work: f64,
}

/// The bound that this much work proves, from the market's `prices` on.
pub(super) fn prove(search: &mut Search, prices: &Prices, work: f64) -> Result<f64> {
    let market = search.market;
    let bytes = MOST_DEPTH
        * (16 * market.offers.entries() + 40 * (market.clients.len() + prices.openness.len()));
    let _memory = market.model.control.reserve(bytes, "the exact solver")?;
    let is_forced = vec![false; market.sites.all.len()];
    Tree { search, is_forced, tried: FxHashSet::default(), fewest: fewest_sites(market), work }
        .bound(market, prices, 0)
}

/// The new sites that it takes to hold what must be served.
fn fewest_sites(market: &Market) -> usize {
    let capacity = |site: u32| market.model.capacity_for_proofs(market.site(site).capacity);
    let demand: f64 = market.clients.iter().map(|client| client.amount).sum();
    let rest = demand * (1.0 - ROUNDING)
        - market.terms.most_loss.max(0.0)
        - market.sites.existing().map(capacity).sum::<f64>();
    let largest = (0..market.sites.new as u32).map(capacity).fold(0.0, f64::max);
    if rest > 0.0 && largest > 0.0 { (rest / largest).ceil() as usize } else { 0 }
}

impl Tree<'_, '_> {
    /// A bound on the plans of a branch, given the prices of one that holds it.
    fn bound(&mut self, market: &Market, above: &Prices, depth: usize) -> Result<f64> {
        let forced = (0..market.sites.new as u32).filter(|&site| self.is_forced[site as usize]);
        let (count, cost) = market.spending(&forced.collect::<Vec<_>>());
        let is_stranded =
            |(offers, horizon): (&[Offer], &f32)| offers.is_empty() && horizon.is_infinite();
        if !market.terms.limits.afford(count, cost * (1.0 - 1e-12))
            || (market.terms.limits.serves_all
                && market.offers.iter().zip(&market.horizons).any(is_stranded))
        {
            return Ok(f64::INFINITY);
        }
        if self.work <= 0.0
            || depth >= MOST_DEPTH
            || self.search.quota.is_late()
            || self.settles(above.bound)
        {
            return Ok(above.bound);
        }
        let prices = self.raise(
            market,
            above,
            if depth == 0 && self.fewest > 1 { ROUNDS.1 } else { ROUNDS.0 },
        )?;
        if self.settles(prices.bound) {
            return Ok(prices.bound);
        }
        self.try_rounding(&prices)?;

        // A site that would cost more than the gap stays closed.
        let if_open = |site: usize| prices.bound - prices.profits[site];
        let is_out: Vec<bool> = (0..self.is_forced.len())
            .map(|site| {
                site < market.sites.new
                    && !self.is_forced[site]
                    && prices.profits[site] < 0.0
                    && self.settles(if_open(site))
            })
            .collect();
        let rest = (0..is_out.len())
            .filter(|&site| is_out[site])
            .map(if_open)
            .fold(f64::INFINITY, f64::min);
        let Some((site, client)) = self.choice(market, &prices, &is_out) else {
            return Ok(self.raise(market, &prices, ROUNDS.1)?.bound.max(above.bound));
        };
        let is_new = market.site(site).is_new();
        let is_rival = |other: u32| {
            is_new && other != site && market.sites.rivals(site).contains(&(other as usize))
        };
        let is_at_issue = |one: u32| client.is_none_or(|client| client == one);
        let mut least = rest;
        for is_taken in [true, false] {
            let branch = market.restricted(|one, offer| {
                let is_barred = match is_taken {
                    true => is_rival(offer.to) || (client == Some(one) && offer.to != site),
                    false => offer.to == site && is_at_issue(one),
                };
                !is_barred && !is_out[offer.to as usize]
            });
            self.work -= 10.0 * market.offers.entries() as f64;
            let was_forced = self.is_forced[site as usize];
            self.is_forced[site as usize] |= is_taken;
            least = least.min(self.bound(&branch, &prices, depth + 1)?);
            self.is_forced[site as usize] = was_forced;
        }
        Ok(least.max(prices.bound).max(above.bound))
    }

    fn settles(&self, bound: f64) -> bool {
        bound >= self.search.value() * (1.0 - PROVEN)
    }

    fn raise(&mut self, market: &Market, from: &Prices, rounds: usize) -> Result<Prices> {
        let mut relaxation = Relaxation::new(market, &self.is_forced, from);
        relaxation.fewest = self.fewest;
        let prices = relaxation.raise((rounds, 0.0), self.search.value(), self.search.quota)?;
        self.work -= relaxation.work;
        Ok(prices)
    }

    fn try_rounding(&mut self, prices: &Prices) -> Result<()> {
        let mut sites = self.search.rounded(&prices.openness);
        sites.sort_unstable();
        if self.tried.insert(sites.clone()) {
            let before = self.search.assigner.work;
            self.search.try_sites(sites)?;
            self.work -= self.search.assigner.work - before;
        }
        Ok(())
    }

    /// What to branch on: a site, and perhaps a client of it.
    fn choice(
        &self,
        market: &Market,
        prices: &Prices,
        is_out: &[bool],
    ) -> Option<(u32, Option<u32>)> {
        let is_live = |site: usize| !is_out[site] && !market.by_site()[site].is_empty();
        let doubt = |site: usize| prices.openness[site].min(1.0 - prices.openness[site]);
        let undecided =
            (0..market.sites.new).filter(|&site| is_live(site) && !self.is_forced[site]);
        let site = undecided.max_by(|&a, &b| doubt(a).total_cmp(&doubt(b)));
        let by_site = site.map(|site| (site as u32, None));
        let is_packed =
            market.divisibility == Divisibility::Whole && market.model.least_capacity.is_finite();
        if !is_packed || site.is_some_and(|site| doubt(site) > SLIGHT) {
            return by_site;
        }
        // The heaviest client whose price reaches two open sites.
        let torn = market.offers.iter().zip(0u32..).filter_map(|(offers, client)| {
            let bids = offers
                .iter()
                .filter(|offer| f64::from(offer.cost) < prices.by_client[client as usize]);
            let mut open = bids.filter(|offer| {
                is_live(offer.to as usize) && prices.openness[offer.to as usize] > 0.5
            });
            let (first, _) = (open.next()?, open.next()?);
            Some((first.to, client))
        });
        let heaviest = torn.max_by(|a, b| market.amount(a.1).total_cmp(&market.amount(b.1)));
        heaviest.map(|(site, client)| (site, Some(client))).or(by_site)
    }
}
