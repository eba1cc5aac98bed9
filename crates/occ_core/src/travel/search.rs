//! The best layout of one market.
//!
//! Swaps give a first one, and the prices that follow it tell which sites are worth trying: the
//! *core* (Avella, Boccia, Salerno and Vasilyev, 2012). The relaxation is hardened there until
//! each site is open or closed, and swaps or windows improve on that.

use fastrand::Rng;

use super::layout::{Assigner, Layout, Worth};
use super::market::Market;
use super::prices::{PROVEN, Prices, Relaxation};
use super::swaps::Swaps;
use super::windows::Windows;
use crate::Result;
use crate::runtime::Quota;

/// The work of keeping a client whole.
const PACKING_WORK: f64 = 5000.0;
/// The most sweeps of swaps before the prices, and after rounding.
const FIRST_SWEEPS: usize = 2;
const LAST_SWEEPS: usize = 30;
/// A first price is this share of the way from a client's cheapest site to its second.
const FIRST_MARGIN: f64 = 0.3;
/// The most rounds of pricing, and the rise in a round at which it ends: without capacities, and with.
const PRICING: f64 = 400.0;
const STALLED: [f64; 2] = [1e-4, 1e-5];
/// The core has the most profitable sites: this many for each open one, and this many more.
const CORE: (usize, usize) = (3, 60);
/// The rounds in which the relaxation hardens, and the noise of the first try and of the others.
const HARDENING: f64 = 200.0;
const NOISE: [f64; 2] = [0.2, 1.0];
/// A core with fewer offers than this is rounded several times, up to the second.
const ROUNDED_OFFERS: f64 = 40_000.0;
const MOST_TRIES: f64 = 4.0;
/// The work in windows for each client, up to this many clients.
const WINDOW_WORK: f64 = 3e5;
const AMPLE: f64 = 5000.0;
/// What an attempt may lose at first, as a share of the value for each site.
const HEAT: f64 = 0.02;

pub(super) struct Search<'a> {
    pub market: &'a Market<'a>,
    pub quota: &'a Quota,
    pub rng: Rng,
    pub best: Layout,
    pub worth: Worth,
    /// The value of a valid plan.
    pub known: f64,
    pub assigner: Assigner<'a>,
}

impl<'a> Search<'a> {
    pub(super) fn new(market: &'a Market<'a>, start: Layout, quota: &'a Quota, rng: Rng) -> Self {
        let worth = market.worth(&start, market.terms.limits.loss);
        let (known, assigner) = (market.clients.len() as f64, Assigner::new(market));
        Self { market, quota, rng, best: start, worth, known, assigner }
    }

    /// The value that a bound must reach.
    pub(super) fn value(&self) -> f64 {
        if self.worth.excess > 0.0 { self.known } else { self.worth.value }
    }

    fn offer(&mut self, mut layout: Layout) {
        layout.drop_empty_sites(self.market);
        let worth = self.market.worth(&layout, self.market.terms.limits.loss);
        if worth.beats(self.worth, 0.0) {
            (self.best, self.worth) = (layout, worth);
        }
    }

    /// Keeps the best layout on these sites if it is the best so far, and returns it.
    pub(super) fn try_sites(&mut self, sites: Vec<u32>) -> Result<Layout> {
        let work = PACKING_WORK * self.market.clients.len() as f64;
        let layout = self.assigner.lay_out(sites, work)?;
        self.offer(layout.clone());
        Ok(layout)
    }

    /// Searches from the `seeds` with this `share` of the usual effort, and returns the prices.
    pub(super) fn run(&mut self, seeds: &[u32], share: f64) -> Result<Prices> {
        let (market, is_crowded) = (self.market, self.market.terms.are_crowded(self.market.model));
        let mut swaps = Swaps::new(market, &self.within_budget(seeds.iter().copied()));
        swaps.descend(FIRST_SWEEPS, &mut self.rng)?;
        self.try_sites(swaps.sites())?;

        let free = vec![false; market.sites.all.len()];
        let rounds = ((PRICING * share.sqrt()) as usize, STALLED[usize::from(is_crowded)] / share);
        let mut relaxation = Relaxation::new(market, &free, &self.first_prices(&swaps));
        let prices = relaxation.raise(rounds, self.value(), self.quota)?;
        if prices.bound >= self.value() * (1.0 - PROVEN) {
            return Ok(prices);
        }

        let is_core = self.core(&prices, &swaps.sites());
        let core = market.restricted(|_, offer| is_core[offer.to as usize]);
        let (mut rounded, growth) = (Vec::new(), share.sqrt());
        let tries = (ROUNDED_OFFERS / core.offers.entries() as f64).clamp(1.0, MOST_TRIES) * growth;
        for turn in 0..if is_crowded { 1 } else { tries.ceil() as usize } {
            let relaxation = Relaxation::new(&core, &free, &prices);
            let noise = NOISE[turn.min(1)];
            let openness = relaxation.harden(
                (HARDENING * growth) as usize,
                noise,
                &mut self.rng,
                self.quota,
            )?;
            rounded = self.rounded(&openness);
            if market.model.least_capacity.is_infinite() {
                let mut swaps = Swaps::new(market, &rounded);
                swaps.descend(if self.quota.is_late() { 1 } else { LAST_SWEEPS }, &mut self.rng)?;
                self.try_sites(swaps.sites())?;
            }
        }
        if is_crowded {
            self.search_windows(&core, &prices, rounded, share)?;
        }
        Ok(prices)
    }

    /// Prices a little above what each client pays on the swaps' sites.
    fn first_prices(&self, swaps: &Swaps) -> Prices {
        let most = self.value().min(swaps.value.max(0.2 * self.value()));
        let mean = most / self.market.clients.len() as f64;
        let price = |[first, second]: [f64; 2]| {
            (first + FIRST_MARGIN * (second - first).min(2.0 * first + mean)).min(most)
        };
        let mut openness = vec![0.0; self.market.sites.all.len()];
        swaps.sites().iter().for_each(|&site| openness[site as usize] = 1.0);
        Prices { by_client: swaps.costs().map(price).collect(), openness, ..Prices::default() }
    }

    /// Searches from the `rounded` sites in the core, and then from the best in the whole market.
    fn search_windows(
        &mut self,
        core: &Market,
        prices: &Prices,
        rounded: Vec<u32>,
        share: f64,
    ) -> Result<()> {
        let (market, clients) = (self.market, self.market.clients.len() as f64);
        // A tiny market has few layouts, and a vast one gets less for each client.
        let counted =
            (clients * clients / 8.0).min(clients.max(300.0)).min((clients * AMPLE).sqrt());
        let (work, is_late) = (share * WINDOW_WORK * counted, || self.quota.is_late());
        let live =
            (0..market.sites.new as u32).filter(|&site| !core.by_site()[site as usize].is_empty());
        let copies = |site: u32| 1 + (8.0 * prices.openness[site as usize].min(0.5)) as usize;
        let targets: Vec<u32> =
            live.flat_map(|site| std::iter::repeat_n(site, copies(site))).collect();
        let start = self.try_sites(rounded)?;
        let heat = HEAT * prices.bound / start.sites.len().max(1) as f64;
        let mut windows = Windows::new(core, start);
        windows.search(&targets, (0.75 * work, heat), &mut self.rng, is_late)?;
        self.offer(windows.into_layout());
        self.try_sites(self.best.sites.clone())?;
        let mut windows = Windows::new(market, self.best.clone());
        windows.search(&targets, (0.25 * work, 0.0), &mut self.rng, is_late)?;
        self.offer(windows.into_layout());
        self.try_sites(self.best.sites.clone()).map(drop)
    }

    /// By site: whether it is in the core. That has the `known` sites.
    fn core(&self, prices: &Prices, known: &[u32]) -> Vec<bool> {
        let mut is_core: Vec<bool> = prices.openness.iter().map(|&open| open > 0.0).collect();
        let mut ranked: Vec<usize> = (0..prices.profits.len()).collect();
        ranked.sort_by(|&a, &b| prices.profits[b].total_cmp(&prices.profits[a]));
        ranked.truncate(CORE.0 * known.len() + CORE.1);
        let known = self.best.sites.iter().chain(known).map(|&site| site as usize);
        known.chain(ranked).for_each(|site| is_core[site] = true);
        is_core
    }

    /// Sites that are about as dense as the open shares are: those that are open for the most
    /// part, and between them one whenever the shares add up to a site.
    pub(super) fn rounded(&mut self, openness: &[f64]) -> Vec<u32> {
        let (mut sites, mut sum, mut likeliest) = (Vec::new(), self.rng.f64(), None::<usize>);
        for (site, &open) in openness[..self.market.sites.new].iter().enumerate() {
            sum += open;
            if open > 0.6 {
                sites.push(site);
                sum -= 1.0;
            } else if likeliest.is_none_or(|best| open > openness[best]) {
                likeliest = Some(site);
            }
            if sum >= 1.0
                && let Some(site) = likeliest.take()
            {
                sites.push(site);
                sum -= 1.0;
            }
        }
        sites.sort_by(|&a, &b| openness[b].total_cmp(&openness[a]));
        self.within_budget(sites.into_iter().map(|site| site as u32))
    }

    /// The existing sites, and each of these new ones in turn that is vacant and within the budget.
    pub(super) fn within_budget(&self, wanted: impl Iterator<Item = u32>) -> Vec<u32> {
        let (market, mut sites, mut cost) = (self.market, Vec::new(), 0.0);
        let mut is_taken = vec![false; market.sites.new];
        for site in wanted.filter(|&site| market.site(site).is_new()) {
            let (place, more) = (market.sites.rivals(site).start, cost + market.site(site).cost);
            if !is_taken[place] && market.terms.limits.afford(sites.len() + 1, more) {
                (is_taken[place], cost) = (true, more);
                sites.push(site);
            }
        }
        sites.extend(market.sites.existing());
        sites
    }
}
