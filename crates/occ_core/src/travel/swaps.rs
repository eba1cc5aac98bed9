//! Opening, closing and swapping sites, where each client simply takes its cheapest.
//!
//! With each client's two cheapest open sites at hand, one pass over a closed site's offers prices
//! its swap with every open one (Whitaker, 1983).

use fastrand::Rng;

use super::layout::NONE;
use super::market::{Market, Offer};
use crate::Result;
use crate::runtime::Lists;

/// A move must gain this much to be taken, in the market's unit.
const LEAST_GAIN: f64 = 1e-6;
/// Sites are tried at random within runs of this many neighbours, whose clients stay in the cache.
const SHUFFLED: usize = 4096;

/// A site to open and one to close, either of which may be none, and what that adds to the value.
#[derive(Clone, Copy)]
struct Move {
    opened: u32,
    closed: u32,
    added: f64,
}

pub(super) struct Swaps<'a> {
    market: &'a Market<'a>,
    by_site: &'a Lists<Offer>,
    /// By client: what it costs to leave it out, and its two cheapest choices, that among them.
    idle: Vec<f32>,
    choices: Vec<[Offer; 2]>,
    /// The open new sites; and by site, where it is among them.
    open: Vec<u32>,
    slots: Vec<u32>,
    /// By site, and last for no site: what its clients lose if it closes, and the part of that which
    /// the site being weighed would make good.
    losses: Vec<f64>,
    reliefs: Vec<f64>,
    relieved: Vec<u32>,
    /// An open site that is cheap to close, and the slot that is compared with it next.
    weakest: u32,
    turn: usize,
    cost: f64,
    pub value: f64,
}

impl<'a> Swaps<'a> {
    /// Starts from these sites, which are within the budget.
    pub(super) fn new(market: &'a Market<'a>, sites: &[u32]) -> Self {
        let (count, clients) = (market.sites.all.len(), market.clients.len());
        let mut swaps = Self {
            by_site: market.by_site(),
            idle: vec![4.0 * clients as f32; clients],
            choices: vec![Default::default(); clients],
            open: sites.iter().copied().filter(|&site| market.site(site).is_new()).collect(),
            slots: vec![NONE; count],
            losses: vec![0.0; count + 1],
            reliefs: vec![0.0; count + 1],
            relieved: Vec::new(),
            weakest: NONE,
            turn: 0,
            cost: market.spending(sites).1,
            value: sites.iter().map(|&site| market.fee(site)).sum(),
            market,
        };
        market.sites.existing().for_each(|site| swaps.slots[site as usize] = 0);
        swaps.open.iter().zip(0..).for_each(|(&site, slot)| swaps.slots[site as usize] = slot);
        if !market.terms.limits.serves_all {
            let rate = swaps.rate_of_loss();
            let idle = swaps.idle.iter_mut().zip(market.clients);
            idle.for_each(|(idle, client)| *idle = idle.min((rate * client.amount) as f32));
        }
        (0..clients).for_each(|client| swaps.choose(client, swaps.cheapest(client)));
        let by_closing = |a: &u32, b: &u32| swaps.closing(*a).total_cmp(&swaps.closing(*b));
        swaps.weakest = swaps.open.iter().copied().min_by(by_closing).unwrap_or(NONE);
        swaps
    }

    /// The price of a unit that is left out, at which no more is left out than may be.
    fn rate_of_loss(&self) -> f64 {
        let (terms, clients) = (&self.market.terms, self.market.clients.iter().enumerate());
        let weighty = clients.filter(|(_, client)| client.amount > 0.0);
        let mut rates: Vec<(f64, f64)> = weighty
            .map(|(at, one)| (f64::from(self.cheapest(at)[0].cost) / one.amount, one.amount))
            .collect();
        rates.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut room = terms.limits.loss;
        let first_served = rates.iter().find(|rate| {
            room -= rate.1;
            room < 0.0
        });
        first_served.map_or(0.0, |rate| rate.0).max(terms.per_loss)
    }

    /// The open sites, existing ones included.
    pub(super) fn sites(&self) -> Vec<u32> {
        self.open.iter().copied().chain(self.market.sites.existing()).collect()
    }

    /// By client: the costs of its two cheapest choices.
    pub(super) fn costs(&self) -> impl Iterator<Item = [f64; 2]> {
        self.choices.iter().map(|both| both.map(|choice| f64::from(choice.cost)))
    }

    #[inline]
    fn cheapest(&self, client: usize) -> [Offer; 2] {
        let none = Offer { to: self.slots.len() as u32, cost: self.idle[client] };
        let offers = self.market.offers[client].iter().take_while(|offer| offer.cost < none.cost);
        let mut open = offers.filter(|offer| self.slots[offer.to as usize] != NONE);
        [(); 2].map(|()| open.next().copied().unwrap_or(none))
    }

    #[inline]
    fn choose(&mut self, client: usize, new: [Offer; 2]) {
        let old = std::mem::replace(&mut self.choices[client], new);
        for ([first, second], sign) in [(old, -1.0), (new, 1.0)] {
            self.losses[first.to as usize] +=
                sign * (f64::from(second.cost) - f64::from(first.cost));
            self.value += sign * f64::from(first.cost);
        }
    }

    /// What closing an open site adds to the value.
    #[inline]
    fn closing(&self, site: u32) -> f64 {
        self.losses[site as usize] - self.market.fee(site)
    }

    /// The best move that opens or closes a new site.
    fn weigh(&mut self, site: u32) -> Move {
        let (market, limits) = (self.market, &self.market.terms.limits);
        if self.slots[site as usize] != NONE {
            return Move { opened: NONE, closed: site, added: self.closing(site) };
        }
        let (offers, mut opening) = (&self.by_site[site as usize], market.fee(site));
        // Neighbours mostly share their site, so its relief is summed in a register.
        let mut run = (self.slots.len() as u32, 0.0);
        let mut end_run = |(site, relief): (u32, f64)| {
            if relief > 0.0 {
                self.reliefs[site as usize] += relief;
                self.relieved.push(site);
            }
        };
        for offer in offers {
            let [first, second] = self.choices[offer.to as usize];
            if first.to != run.0 {
                end_run(std::mem::replace(&mut run, (first.to, 0.0)));
            }
            let dearer = if offer.cost > first.cost { offer.cost } else { first.cost };
            let capped = if dearer < second.cost { dearer } else { second.cost };
            opening -= f64::from(dearer) - f64::from(offer.cost);
            run.1 += f64::from(second.cost) - f64::from(capped);
        }
        end_run(run);

        if let Some(&next) = self.open.get(self.turn % self.open.len().max(1))
            && (self.weakest == NONE || self.closing(next) < self.closing(self.weakest))
        {
            self.weakest = next;
        }
        self.turn += 1;
        let cost = self.cost + market.site(site).cost;
        let rival = market.sites.rivals(site).find(|&rival| self.slots[rival] != NONE);
        let may_add = rival.is_none() && limits.afford(self.open.len() + 1, cost);
        let added = if may_add { opening } else { f64::INFINITY };
        let mut best = Move { opened: site, closed: NONE, added };
        let others = self.relieved.iter().copied().chain([self.weakest]);
        for closed in others.filter(|_| rival.is_none()).chain(rival.map(|rival| rival as u32)) {
            if (closed as usize) < market.sites.new {
                let added = opening + self.closing(closed) - self.reliefs[closed as usize];
                if added < best.added && cost - market.site(closed).cost <= limits.cost {
                    best = Move { opened: site, closed, added };
                }
            }
        }
        self.relieved.drain(..).for_each(|site| self.reliefs[site as usize] = 0.0);
        best
    }

    fn make(&mut self, Move { opened, closed, .. }: Move) {
        let (market, by_site) = (self.market, self.by_site);
        if opened != NONE {
            self.slots[opened as usize] = self.open.len() as u32;
            self.open.push(opened);
            self.cost += market.site(opened).cost;
            self.value += market.fee(opened);
            for &Offer { to: client, cost } in &by_site[opened as usize] {
                let ([first, second], new) =
                    (self.choices[client as usize], Offer { to: opened, cost });
                if cost < second.cost {
                    let both = if cost < first.cost { [new, first] } else { [first, new] };
                    self.choose(client as usize, both);
                }
            }
        }
        if closed != NONE {
            let slot = std::mem::replace(&mut self.slots[closed as usize], NONE);
            self.open.swap_remove(slot as usize);
            self.open.get(slot as usize).inspect(|&&moved| self.slots[moved as usize] = slot);
            self.cost -= market.site(closed).cost;
            self.value -= market.fee(closed);
            self.weakest = if self.weakest == closed { NONE } else { self.weakest };
            for client in by_site[closed as usize].iter().map(|offer| offer.to as usize) {
                if self.choices[client].iter().any(|choice| choice.to == closed) {
                    self.choose(client, self.cheapest(client));
                }
            }
        }
    }

    /// Takes moves that gain, until there is none or the sweeps over the sites are spent.
    pub(super) fn descend(&mut self, sweeps: usize, rng: &mut Rng) -> Result<()> {
        let is_live = |&site: &u32| !self.by_site[site as usize].is_empty();
        let mut sites: Vec<u32> = (0..self.market.sites.new as u32).filter(is_live).collect();
        sites.chunks_mut(SHUFFLED).for_each(|near| rng.shuffle(near));
        let mut fruitless = 0;
        for &site in sites.iter().cycle().take(sweeps * sites.len()) {
            self.market.model.control.check()?;
            let best = self.weigh(site);
            fruitless += 1;
            if best.added < -LEAST_GAIN {
                self.make(best);
                fruitless = 0;
            } else if fruitless >= sites.len() {
                break;
            }
        }
        Ok(())
    }
}
