//! The linear relaxation: prices for the clients, and how far each site is open.
//!
//! At any prices a site *collects* what its clients' prices exceed their trips by, within its
//! capacity. No plan is worth less than the prices, less the most that sites within the budget
//! collect beyond their fees. A round opens the sites that collect the most a little further, and
//! raises the prices of the clients that are then served too little: the primal-dual method of
//! Chambolle and Pock (2011). It reads only the offers that are below their client's price.

use fastrand::Rng;

use super::knapsack::{Bid, Claim, collect, toll};
use super::market::{Market, Offer};
use crate::Result;
use crate::runtime::Quota;

/// A bound within this share of a plan proves it.
pub(super) const PROVEN: f64 = 5e-5;
/// Sums of prices are right to within this share.
pub(super) const ROUNDING: f64 = 1e-10;
/// The lengths of the steps. The method is stable while the product of these two is below 1.
const PRICE_PACE: f64 = 0.09;
const SITE_PACE: f64 = 10.0;
/// The same for the shares of a site with a capacity, and of one that has just opened.
const SHARE_PACE: [f64; 2] = [0.3, 9.0];
/// At the end of hardening, an open site collects this share more.
const MOST_BONUS: f64 = 0.2;
/// A closed site counts as this much of an open one, in the length of the steps.
const CLOSED_WEIGHT: f64 = 0.1;
/// A price moves as if it were at least this share of the mean.
const LEAST_PRICE: f64 = 0.1;
/// The rounds over which the rise of the bound is judged.
const PATIENCE: usize = 12;
/// The weight of the newest prices in their running mean.
const RECENCY: f64 = 0.15;

/// The prices of the limits: of one more new site, and of a unit of cost.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tolls {
    pub site: f64,
    pub cost: f64,
}

/// Prices, and what comes of them.
#[derive(Clone, Default)]
pub(super) struct Prices {
    pub by_client: Vec<f64>,
    pub tolls: Tolls,
    pub bound: f64,
    /// By site: what it collects beyond its fee and the tolls, and how far it is open.
    pub profits: Vec<f64>,
    pub openness: Vec<f64>,
}

/// What the relaxation knows of a site.
#[derive(Clone, Copy, Default)]
struct Standing {
    collected: f64,
    /// The resistance of its openness to a profit.
    inertia: f64,
    /// Its toll on each unit of load, at which `collected` is reckoned.
    rate: f64,
}

pub(super) struct Relaxation<'a> {
    market: &'a Market<'a>,
    /// By site: whether it must be open.
    is_forced: &'a [bool],
    /// The new sites at the places that have offers.
    live: Vec<u32>,
    /// By client: its price, its step, and how much of it the sites with a capacity take.
    prices: Vec<f64>,
    steps: Vec<f64>,
    taken: Vec<f64>,
    /// By site. Its `outlook` is its openness one more round on, or 0 if it has a capacity.
    standings: Vec<Standing>,
    openness: Vec<f64>,
    outlook: Vec<f64>,
    /// By site with a capacity, and last for the loss: the share of each offer that it takes while
    /// it is open, and the toll that keeps those within the capacity.
    shares: Vec<(Vec<f32>, f64)>,
    tolls: Tolls,
    least_price: f64,
    /// No plan has fewer new sites. If that binds, the toll on a site is negative.
    pub fewest: usize,
    pub work: f64,
}

impl<'a> Relaxation<'a> {
    pub(super) fn new(market: &'a Market<'a>, is_forced: &'a [bool], start: &Prices) -> Self {
        let (sites, clients) = (market.sites.all.len(), market.clients.len());
        let has_offers = |site: usize| is_forced[site] || !market.by_site()[site].is_empty();
        let live: Vec<u32> = (0..market.sites.new as u32)
            .filter(|&site| market.sites.rivals(site).any(has_offers))
            .collect();
        let mut openness = vec![0.0; sites];
        live.iter().for_each(|&site| openness[site as usize] = start.openness[site as usize]);
        openness[market.sites.new..].fill(1.0);
        // Above its horizon a price would reach sites that are not listed.
        let prices = start
            .by_client
            .iter()
            .zip(&market.horizons)
            .map(|(price, &most)| price.min(most.into()));
        let prices: Vec<f64> = prices.collect();
        let mean = prices.iter().sum::<f64>() / clients as f64;
        Self {
            steps: vec![0.0; clients],
            taken: vec![0.0; clients],
            standings: vec![Standing::default(); sites],
            outlook: vec![0.0; sites],
            shares: vec![Default::default(); sites + 1],
            tolls: start.tolls,
            least_price: LEAST_PRICE * if mean > 0.0 { mean } else { 1.0 },
            fewest: 0,
            work: 0.0,
            market,
            is_forced,
            live,
            prices,
            openness,
        }
    }

    /// Raises the bound for up to some `rounds`, until it proves a plan of this `value` or rises by
    /// less than the share `stalled` of that in a round.
    pub(super) fn raise(
        &mut self,
        (rounds, stalled): (usize, f64),
        value: f64,
        quota: &Quota,
    ) -> Result<Prices> {
        let (mut best, mut mean) = ((f64::NEG_INFINITY, Vec::new()), self.prices.clone());
        let mut earlier = f64::NEG_INFINITY;
        for round in 0..=rounds {
            self.market.model.control.check()?;
            self.move_prices();
            mean.iter_mut()
                .zip(&self.prices)
                .for_each(|(mean, price)| *mean += RECENCY * (price - *mean));
            let bound = if round % 4 == 0 { self.bound().0 } else { f64::NEG_INFINITY };
            if bound > best.0 {
                best = (bound, self.prices.clone());
            }
            // A bound that is well below its best is swinging, and has not stalled.
            let least_rise = stalled * PATIENCE as f64 * value;
            let is_stalled = round % PATIENCE == 0
                && bound > best.0 - least_rise
                && best.0 < std::mem::replace(&mut earlier, best.0) + least_rise
                && round > PATIENCE;
            if best.0 >= value * (1.0 - PROVEN) || is_stalled || quota.is_late() {
                break;
            }
            self.move_sites(|_, _| 0.0);
        }
        let mut outcome = |prices: Vec<f64>| {
            self.prices = prices;
            self.steps.fill(0.0);
            self.move_prices();
            let (bound, tolls) = self.bound();
            let profit = |site: u32| self.profit(site, tolls.cost) - tolls.site;
            let profits = (0..self.market.sites.new as u32).map(profit).collect();
            Prices {
                by_client: self.prices.clone(),
                tolls,
                bound,
                profits,
                openness: self.openness.clone(),
            }
        };
        let (steadiest, best) = (outcome(mean), outcome(best.1));
        Ok(if steadiest.bound > best.bound { steadiest } else { best })
    }

    /// Goes on for some `rounds` in which a site profits ever more from being open, so that each ends
    /// up open or closed. `noise` breaks ties. Returns their openness.
    pub(super) fn harden(
        mut self,
        rounds: usize,
        noise: f64,
        rng: &mut Rng,
        quota: &Quota,
    ) -> Result<Vec<f64>> {
        let luck: Vec<f64> = self.openness.iter().map(|_| noise * (rng.f64() - 0.5)).collect();
        for round in (0..rounds).take_while(|_| !quota.is_late()) {
            self.market.model.control.check()?;
            self.move_prices();
            let bonus = MOST_BONUS * (round as f64 / rounds as f64).powi(2);
            self.move_sites(|site, open| bonus * (open + luck[site]));
            let is_decided = |&site: &u32| !(0.02..0.98).contains(&self.openness[site as usize]);
            if round > rounds / 4 && self.live.iter().all(is_decided) {
                break;
            }
        }
        Ok(self.openness)
    }

    /// Steps each price towards that at which its client is served once, and sums what the sites collect.
    fn move_prices(&mut self) {
        let (market, mut read) = (self.market, 0);
        for site in self.live.iter().copied().chain(market.sites.existing()) {
            let (standing, capacity) =
                (&mut self.standings[site as usize], market.site(site).capacity);
            let rent = if standing.rate > 0.0 {
                standing.rate * market.model.capacity_for_proofs(capacity)
            } else {
                0.0
            };
            (standing.collected, standing.inertia) = (rent, self.least_price);
        }
        for (client, offers) in market.offers.iter().enumerate() {
            let (old, step, amount) =
                (self.prices[client], self.steps[client], market.clients[client].amount);
            // The step is implicit: it counts the offers below the price at which it ends.
            let mut wanting = 1.0 - self.taken[client];
            let (mut price, mut crowd) = (old + step * wanting, 1.0);
            for offer in offers {
                if f64::from(offer.cost) >= price {
                    break;
                }
                wanting -= self.outlook[offer.to as usize];
                price = (old + step * wanting).max(offer.cost.into());
                crowd += if self.openness[offer.to as usize] > 0.0 { 1.0 } else { CLOSED_WEIGHT };
            }
            let price = price.min(market.horizons[client].into()).max(0.0);
            let (size, crowd) = (price + self.least_price, f64::sqrt(crowd));
            (self.prices[client], self.steps[client]) = (price, PRICE_PACE * size / crowd);
            for offer in offers.iter().take_while(|offer| f64::from(offer.cost) < price) {
                let standing = &mut self.standings[offer.to as usize];
                let gain = price - f64::from(offer.cost) - standing.rate * amount;
                standing.collected += if gain > 0.0 { gain } else { 0.0 };
                standing.inertia += size * crowd;
                read += 1;
            }
        }
        self.work += (5 * read + 40 * self.prices.len() + 30 * self.live.len()) as f64;
        if market.model.least_capacity.is_finite() {
            self.fill_sites();
        }
    }

    /// Works out exactly what the sites with a capacity collect, where that may matter.
    fn fill_sites(&mut self) {
        let (market, mut bids) = (self.market, Vec::new());
        for site in self.live.iter().copied().chain(market.sites.existing()) {
            let capacity = market.model.capacity_for_proofs(market.site(site).capacity);
            let matters = self.openness[site as usize] > 0.0
                || self.profit(site, self.tolls.cost) > self.tolls.site;
            if capacity.is_finite() && matters {
                let offers = &market.by_site()[site as usize];
                bids.clear();
                bids.extend(
                    offers.iter().map(|offer| self.bid(offer)).filter(|bid| bid.gain > 0.0),
                );
                self.work += (3 * offers.len() + 30 * bids.len()) as f64;
                let standing = &mut self.standings[site as usize];
                [standing.collected, standing.rate] = collect(&mut bids, capacity, |_, _| ());
            }
        }
    }

    #[inline]
    fn bid(&self, &Offer { to: client, cost }: &Offer) -> Bid {
        Bid {
            gain: self.prices[client as usize] - f64::from(cost),
            amount: self.market.amount(client),
            client,
        }
    }

    /// What leaving each client out would bring.
    fn bids_to_lose(&self) -> impl Iterator<Item = Bid> {
        (0..self.prices.len() as u32).map(|client| {
            let bid = self.bid(&Offer { to: client, cost: 0.0 });
            Bid { gain: bid.gain - self.market.terms.per_loss * bid.amount, ..bid }
        })
    }

    #[inline]
    fn profit(&self, site: u32, toll: f64) -> f64 {
        self.standings[site as usize].collected
            - (self.market.terms.per_cost + toll) * self.market.site(site).cost
    }

    /// Opens the sites further that profit, with this `bonus` as a share of what they collect.
    fn move_sites(&mut self, bonus: impl Fn(usize, f64) -> f64) {
        let (market, limits) = (self.market, &self.market.terms.limits);
        let claim = |&site: &u32| {
            let (Standing { collected, inertia, .. }, open) =
                (self.standings[site as usize], self.openness[site as usize]);
            let profit =
                self.profit(site, self.tolls.cost) + collected * bonus(site as usize, open);
            match self.is_forced[site as usize] {
                true => Claim { untolled: 1.0, fall: f64::MIN_POSITIVE.sqrt().sqrt(), size: 0.0 },
                false => Claim {
                    untolled: open + SITE_PACE / inertia * profit,
                    fall: SITE_PACE / inertia,
                    size: 1.0,
                },
            }
        };
        let mut claims: Vec<Claim> = self.live.iter().map(claim).collect();
        // The tolls are found in turn, each at the others' last values.
        for rivals in claims.chunks_mut(market.sites.types).filter(|rivals| rivals.len() > 1) {
            let toll = (toll(rivals, 1.0, 0.0) - self.tolls.site.max(0.0)).max(0.0);
            rivals.iter_mut().for_each(|claim| claim.untolled -= toll * claim.fall);
        }
        let forced = self.live.iter().copied().filter(|&site| self.is_forced[site as usize]);
        let (count, cost) = market.spending(&forced.collect::<Vec<_>>());
        let fewest = self.fewest.saturating_sub(count) as f64;
        let (mut limit, mut subsidy) = (limits.sites.saturating_sub(count) as f64, 0.0);
        if fewest > 0.0
            && claims.iter().map(|claim| claim.size * claim.share(0.0)).sum::<f64>() < fewest
        {
            let to_open = claims.iter().map(|claim| (1.0 - claim.untolled) / claim.fall);
            (limit, subsidy) = (fewest, to_open.fold(0.0, f64::max));
            claims.iter_mut().for_each(|claim| claim.untolled += subsidy * claim.fall);
        }
        let guess = (self.tolls.site + subsidy).max(0.0);
        let found = if limit < claims.len() as f64 { toll(&claims, limit, guess) } else { 0.0 };
        claims.iter_mut().for_each(|claim| claim.untolled -= found * claim.fall);
        self.tolls.site = found - subsidy;
        let mut last = 0.0;
        if limits.cost.is_finite() {
            for (claim, &site) in claims.iter_mut().zip(&self.live) {
                let (fall, size) =
                    (claim.fall * market.site(site).cost, claim.size * market.site(site).cost);
                *claim = Claim { untolled: claim.untolled + self.tolls.cost * fall, fall, size };
            }
            self.tolls.cost = toll(&claims, (limits.cost - cost).max(0.0), self.tolls.cost);
            last = self.tolls.cost;
        }

        self.taken.fill(0.0);
        let new = self.live.iter().zip(&claims).map(|(&site, claim)| (site, claim.share(last)));
        let all: Vec<(u32, f64)> =
            new.chain(market.sites.existing().map(|site| (site, 1.0))).collect();
        let mut bids = Vec::new();
        for (site, open) in all {
            let outlook = 2.0 * open - std::mem::replace(&mut self.openness[site as usize], open);
            match market.site(site).capacity {
                f64::INFINITY => self.outlook[site as usize] = outlook,
                _ if outlook == 0.0 => self.shares[site as usize].0.clear(),
                capacity => {
                    bids.clear();
                    bids.extend(
                        market.by_site()[site as usize].iter().map(|offer| self.bid(offer)),
                    );
                    self.move_shares(site as usize, &bids, capacity, outlook);
                }
            }
        }
        if !limits.serves_all {
            let bids: Vec<Bid> = self.bids_to_lose().collect();
            self.move_shares(market.sites.all.len(), &bids, market.terms.most_loss.max(0.0), 1.0);
        }
    }

    /// Steps a site's shares towards the bids that bring it the most, and adds them to what is taken.
    fn move_shares(&mut self, site: usize, bids: &[Bid], capacity: f64, outlook: f64) {
        let (shares, rate) = &mut self.shares[site];
        let is_new = shares.is_empty();
        shares.resize(bids.len(), 0.0);
        let (mut claims, mut places) = (Vec::new(), Vec::new());
        for (at, (bid, &share)) in bids.iter().zip(&*shares).enumerate() {
            if bid.gain > 0.0 || share > 0.0 {
                let pace = SHARE_PACE[usize::from(is_new)] / self.steps[bid.client as usize];
                claims.push(Claim {
                    untolled: f64::from(share) + pace * bid.gain,
                    fall: pace * bid.amount,
                    size: bid.amount,
                });
                places.push(at);
            }
        }
        *rate = toll(&claims, capacity, *rate);
        for (claim, at) in claims.iter().zip(places) {
            let share = claim.share(*rate);
            let old = if is_new { share } else { f64::from(shares[at]) };
            self.taken[bids[at].client as usize] += outlook * (2.0 * share - old);
            shares[at] = share as f32;
        }
        self.work += (6 * bids.len() + 30 * claims.len()) as f64;
    }

    /// The bound at the present prices, and its tolls.
    fn bound(&self) -> (f64, Tolls) {
        let (market, terms) = (self.market, &self.market.terms);
        let mut tolls = Tolls { site: 0.0, ..self.tolls };
        let mut taken = if tolls.cost > 0.0 { tolls.cost * terms.limits.cost } else { 0.0 };
        taken += market.sites.existing().map(|site| self.profit(site, 0.0)).sum::<f64>();
        let (mut profits, mut room) = (Vec::new(), terms.limits.sites);
        for rivals in self.live.chunks(market.sites.types) {
            let profit = |&site: &u32| self.profit(site, tolls.cost);
            match rivals.iter().find(|&&site| self.is_forced[site as usize]) {
                Some(site) => (taken, room) = (taken + profit(site), room.saturating_sub(1)),
                None => profits.push(rivals.iter().map(profit).fold(f64::MIN, f64::max)),
            }
        }
        let fewest =
            self.fewest.saturating_sub(self.live.len() / market.sites.types - profits.len());
        let gainful = profits.iter().filter(|&&profit| profit > 0.0).count();
        let count = gainful.max(fewest).min(room).min(profits.len());
        if count != gainful || count < profits.len() {
            // The toll is the profit of the first site that is left, or of the last that must be taken.
            let edge = if count > gainful { count - 1 } else { count };
            let profit = *profits.select_nth_unstable_by(edge, |a, b| b.total_cmp(a)).1;
            tolls.site = if count == gainful { 0.0 } else { profit };
        }
        taken += profits[..count].iter().sum::<f64>();
        if !terms.limits.serves_all {
            let mut bids: Vec<Bid> = self.bids_to_lose().filter(|bid| bid.gain > 0.0).collect();
            taken += collect(&mut bids, terms.most_loss.max(0.0), |_, _| ())[0];
        }
        (self.prices.iter().sum::<f64>() * (1.0 - ROUNDING) - taken - ROUNDING * taken.abs(), tolls)
    }
}
