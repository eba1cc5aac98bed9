//! The search where sites fill up: changing a few sites, and assigning their neighbourhood afresh.
//!
//! An attempt opens and closes a site or two. In the *window* of the sites around those, a flow
//! assigns the clients and each site moves to the best place for its own, in turn. This is the
//! partial optimisation of Taillard (2003). An attempt costs the same in a market of any size.

use fastrand::Rng;

use super::layout::{Assigner, Layout, NONE, Part, Worth, load};
use super::market::Market;
use crate::Result;

/// The sites around a change, at least and at most. A market with no more is one window.
const WINDOW: (usize, usize) = (4, 10);
/// The most turns of assigning and moving.
const TURNS: usize = 4;
/// The work of keeping a client whole.
const PACKING_WORK: f64 = 1500.0;
/// The penalties of an overload, which find different ways to do that.
const PENALTIES: [f64; 2] = [0.5, 2.0];
/// The share of the changes that close a site far from the one that they open.
const REMOTE: f64 = 0.2;

pub(super) struct Windows<'a> {
    market: &'a Market<'a>,
    assigner: Assigner<'a>,
    /// By site: its parts if it is open, and the client that is most nearly its own.
    parts: Vec<Option<Vec<Part>>>,
    anchors: Vec<u32>,
    /// The new sites that are open, and some that were.
    open: Vec<u32>,
    /// By client: the amount that is left out, if any.
    lost: Vec<Option<f64>>,
    loss: f64,
    spent: (usize, f64),
    /// By site: how many of some parts it has offers for, and their cost.
    tallies: Vec<(u32, f32)>,
}

impl<'a> Windows<'a> {
    pub(super) fn new(market: &'a Market<'a>, layout: Layout) -> Self {
        let count = market.sites.all.len();
        let mut anchors = vec![(usize::MAX, NONE); count];
        for (offers, client) in market.offers.iter().zip(0..) {
            for (rank, offer) in offers.iter().enumerate() {
                anchors[offer.to as usize] = anchors[offer.to as usize].min((rank, client));
            }
        }
        let mut windows = Self {
            assigner: Assigner::new(market),
            parts: vec![None; count],
            anchors: anchors.iter().map(|anchor| anchor.1).collect(),
            open: Vec::new(),
            lost: vec![None; market.clients.len()],
            loss: 0.0,
            spent: (0, 0.0),
            tallies: vec![(0, 0.0); count],
            market,
        };
        windows.put(layout);
        windows
    }

    pub(super) fn into_layout(mut self) -> Layout {
        let open = (0..self.parts.len() as u32).filter(|&site| self.is_open(site)).collect();
        self.take(open, 0..self.lost.len() as u32)
    }

    fn is_open(&self, site: u32) -> bool {
        self.parts[site as usize].is_some()
    }

    fn put(&mut self, layout: Layout) {
        let (count, cost) = self.market.spending(&layout.sites);
        self.spent = (self.spent.0 + count, self.spent.1 + cost);
        self.loss += load(&layout.lost);
        layout.lost.iter().for_each(|part| self.lost[part.client as usize] = Some(part.amount));
        self.open.extend(layout.sites.iter().filter(|&&site| self.market.site(site).is_new()));
        for (site, parts) in layout.sites.into_iter().zip(layout.parts) {
            self.parts[site as usize] = Some(parts);
        }
        if self.open.len() > 2 * self.spent.0 {
            self.open.retain(|&site| self.parts[site as usize].is_some());
            self.open.sort_unstable();
            self.open.dedup();
        }
    }

    /// Takes some open sites out of the plan, and what is left out of some clients.
    fn take(&mut self, sites: Vec<u32>, clients: impl Iterator<Item = u32>) -> Layout {
        let part = |client: u32| {
            Some(Part { client, amount: self.lost[client as usize].take()?, cost: 0.0 })
        };
        let lost: Vec<Part> = clients.filter_map(part).collect();
        let (count, cost) = self.market.spending(&sites);
        self.spent = (self.spent.0 - count, self.spent.1 - cost);
        self.loss -= load(&lost);
        let parts = sites.iter().filter_map(|&site| self.parts[site as usize].take()).collect();
        Layout { sites, parts, lost }
    }

    /// Adds up to `count` open sites around one to the window, nearest first.
    fn gather(&self, centre: u32, count: usize, window: &mut Vec<u32>) {
        let (first, mut next, mut site) = (window.len(), window.len(), centre);
        if self.is_open(centre) && !window.contains(&centre) {
            window.push(centre);
        }
        while self.anchors[site as usize] != NONE {
            for offer in &self.market.offers[self.anchors[site as usize] as usize] {
                if window.len() >= first + count {
                    return;
                } else if self.is_open(offer.to) && !window.contains(&offer.to) {
                    window.push(offer.to);
                }
            }
            let Some(&further) = window.get(next) else { return };
            (site, next) = (further, next + 1);
        }
    }

    /// Makes attempts for this much work, or until it `is_late`. Each opens one of the `targets`,
    /// and may lose up to `heat` at first, and nothing in the end.
    pub(super) fn search(
        &mut self,
        targets: &[u32],
        (work, heat): (f64, f64),
        rng: &mut Rng,
        is_late: impl Fn() -> bool,
    ) -> Result<()> {
        let end = self.assigner.work + work;
        while self.assigner.work < end && !targets.is_empty() && !is_late() {
            self.market.model.control.check()?;
            self.assigner.work += 2000.0;
            let allowance = heat * (end - self.assigner.work).max(0.0) / work * rng.f64();
            self.attempt(targets[rng.usize(..targets.len())], allowance, rng)?;
        }
        Ok(())
    }

    fn attempt(&mut self, target: u32, allowance: f64, rng: &mut Rng) -> Result<()> {
        let (market, limits) = (self.market, &self.market.terms.limits);
        let (mut window, size) = (Vec::new(), rng.usize(WINDOW.0..=WINDOW.1));
        self.gather(target, size, &mut window);
        let is_new = |site: &u32| market.site(*site).is_new();
        let mut near: Vec<u32> = window.iter().copied().filter(is_new).take(3).collect();
        let mut opened = Vec::from_iter((!self.is_open(target)).then_some(target));
        let rivals = market.sites.rivals(target).map(|site| site as u32);
        let mut closed: Vec<u32> = rivals.filter(|&site| self.is_open(site)).collect();
        // Where the number of sites is not simply given, it changes now and then.
        let is_priced =
            market.fee(target) > 0.0 || limits.cost.is_finite() || limits.least_load > 0.0;
        let mut closings = if is_priced { [0, 1, 1, 2][rng.usize(..4)] } else { 0 };
        if opened.is_empty() && (!is_priced || closings == 0) {
            closed.clear();
        }
        if is_priced && rng.u8(..4) == 0 && self.anchors[target as usize] != NONE {
            let offers = &market.offers[self.anchors[target as usize] as usize];
            let second = offers[rng.usize(..offers.len())].to;
            let is_vacant = |site: usize| self.parts[site].is_none() && site != target as usize;
            opened.extend(
                Some(second)
                    .filter(|site| is_new(site) && market.sites.rivals(*site).all(is_vacant)),
            );
        }
        let spent = self.spent;
        let is_affordable = |closed: &[u32]| {
            let (more, less) = (market.spending(&opened), market.spending(closed));
            limits.afford(spent.0 + more.0 - less.0, spent.1 + more.1 - less.1)
        };
        while closed.len() < closings || !is_affordable(&closed) {
            near.retain(|site| !closed.contains(site));
            let remote = rng.choice(&self.open).copied();
            let remote = remote.filter(|&site| self.is_open(site) && !closed.contains(&site));
            match (rng.choice(&near), remote) {
                (Some(&site), _) if rng.f64() > REMOTE => closed.push(site),
                (_, Some(site)) if closed.len() < 4 => closed.push(site),
                _ if is_affordable(&closed) => closings = 0,
                _ => return Ok(()),
            }
        }
        for &site in &closed {
            let is_inner = window.iter().take(3).any(|&inner| inner == site);
            self.gather(site, if is_inner { 2 } else { size }, &mut window);
        }
        if self.spent.0 + market.sites.existing().len() <= WINDOW.1 {
            window = self.open.iter().copied().filter(|&site| self.is_open(site)).collect();
            window.extend(market.sites.existing());
            window.sort_unstable();
            window.dedup();
        }

        let sites: Vec<u32> =
            window.iter().copied().filter(|site| !closed.contains(site)).chain(opened).collect();
        let around = window.iter().chain(&sites).flat_map(|&site| &market.by_site()[site as usize]);
        let around: Vec<u32> =
            around.map(|offer| offer.to).filter(|&one| self.lost[one as usize].is_some()).collect();
        let old = self.take(window, around.into_iter());
        let room = (limits.loss - self.loss.max(0.0)).max(0.0);
        let new = self.improved(&old, sites, room, allowance)?;
        self.put(new.unwrap_or(old));
        Ok(())
    }

    /// A layout of the clients of `old`, starting from these sites, if it is better.
    fn improved(
        &mut self,
        old: &Layout,
        mut sites: Vec<u32>,
        loss: f64,
        allowance: f64,
    ) -> Result<Option<Layout>> {
        let market = self.market;
        let (parts, than) = (old.all_parts(market), market.worth(old, loss));
        let is_better = |worth: Worth| worth.beats(than, allowance);
        for turn in 1.. {
            let mut new = self
                .assigner
                .divide(sites, &parts, loss, f64::INFINITY)?
                .expect("work is unlimited");
            let mut moved = new.clone();
            if self.relocate(&mut moved) && turn < TURNS {
                sites = moved.sites;
                continue;
            }
            // Keeping the clients whole takes the most work, and gains nothing.
            if !is_better(market.worth(&moved, loss)) && !is_better(market.worth(&new, loss)) {
                return Ok(None);
            }
            self.assigner.make_whole(
                &mut new,
                PENALTIES[parts.len() % 2],
                PACKING_WORK * parts.len() as f64,
            );
            self.relocate(&mut new);
            return Ok(is_better(market.worth(&new, loss)).then_some(new));
        }
        unreachable!("the last turn returns")
    }

    /// Closes the new sites that serve nobody, and moves each other to the best place for its own
    /// parts. Returns whether any changed.
    fn relocate(&mut self, layout: &mut Layout) -> bool {
        let (market, count) = (self.market, layout.sites.len());
        layout.drop_empty_sites(market);
        let mut has_changed = layout.sites.len() < count;
        let mut cost = self.spent.1 + market.spending(&layout.sites).1;
        for slot in 0..layout.sites.len() {
            let (own, parts) = (layout.sites[slot], &mut layout.parts[slot]);
            if !market.site(own).is_new() {
                continue;
            }
            // Only a site with an offer for the first part is counted.
            let rivals = &market.offers[parts[0].client as usize];
            rivals.iter().for_each(|offer| self.tallies[offer.to as usize] = (0, 0.0));
            for part in parts.iter() {
                let share = market.part(part.client, part.amount, 1.0).cost as f32;
                for offer in &market.offers[part.client as usize] {
                    let tally = &mut self.tallies[offer.to as usize];
                    *tally = (tally.0.wrapping_add(1), tally.1 + share * offer.cost);
                }
                self.assigner.work += market.offers[part.client as usize].len() as f64;
            }
            let worth = |site: u32| f64::from(self.tallies[site as usize].1) + market.fee(site);
            let (held, rest) =
                (load(parts).min(market.site(own).capacity), cost - market.site(own).cost);
            let is_vacant = |site: usize| {
                site == own as usize
                    || (self.parts[site].is_none() && !layout.sites.contains(&(site as u32)))
            };
            let mut best = own;
            for site in rivals.iter().map(|offer| offer.to) {
                let there = market.site(site);
                if self.tallies[site as usize].0 as usize == parts.len()
                    && worth(site) < worth(best) * (1.0 - 1e-6)
                    && there.is_new()
                    && there.capacity >= held
                    && rest + there.cost <= market.terms.limits.cost
                    && market.sites.rivals(site).all(is_vacant)
                {
                    best = site;
                }
            }
            if best != own {
                (layout.sites[slot], cost, has_changed) =
                    (best, rest + market.site(best).cost, true);
                parts
                    .iter_mut()
                    .for_each(|part| *part = market.part_at(best, part.client, part.amount));
            }
        }
        has_changed
    }
}
