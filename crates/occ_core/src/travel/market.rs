//! A market: a location problem as plain lists, which is all that the search and the prices see.
//!
//! Each *client*, an item or a group of them, has *offers* from the sites within its *horizon*.
//! With a horizon a few sites away, memory grows with the clients and not with their square.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::Terms;
use crate::Result;
use crate::model::{Divisibility, Location, Model};
use crate::reach::{Instance, Trip};
use crate::runtime::{Lists, Reserved};

/// The clients that are listed together, on one thread.
const CHUNK: usize = 512;
/// An offer by client and by site, in a core too; and a client and a site in every stage.
const OFFER_BYTES: usize = 28;
const CLIENT_BYTES: usize = 120;
const SITE_BYTES: usize = 200;
/// No length within an item's own range is short by this share.
const DOUBT: f64 = 1e-3;
/// No offer costs more, so that sums stay finite.
const DEAREST: f64 = 1e30;

#[derive(Clone, Copy)]
pub(super) struct Client {
    /// The item whose trips stand for all of its own.
    pub item: u32,
    pub amount: f64,
    pub trips: f64,
    /// How much further than `item` a site must reach.
    pub spread: f64,
}

impl Client {
    pub(super) fn of(model: &Model, item: u32) -> Self {
        Self { item, amount: model.demand(item), trips: model.trips(item), spread: 0.0 }
    }
}

/// Whether a trip of this length keeps to an item's group and to its own range.
#[inline]
pub(super) fn keeps_rules(
    Instance { model, reach, .. }: Instance,
    site: &Location,
    item: u32,
    length: f64,
) -> bool {
    let own = model.own_radius(item) - if site.is_new() { model.problem.clearance } else { 0.0 };
    // A length may be a little short, so near the limit only the reach can tell.
    let is_near = length <= (1.0 - DOUBT) * own
        || (length <= (1.0 + DOUBT) * own && reach.reaches(site, item));
    is_near && site.takes(model.group(item))
}

/// The number of the client that an item is, or stands for. Clients ascend by item.
pub(super) fn number_of(clients: &[Client], item: u32) -> Option<u32> {
    clients.binary_search_by_key(&item, |client| client.item).ok().map(|number| number as u32)
}

/// What all of a client's trips to a site cost, rounded down; `to` is the other of the two.
#[derive(Clone, Copy, Default)]
pub(super) struct Offer {
    pub to: u32,
    pub cost: f32,
}

/// The sites that may be open: each type for each group at each place, and then the existing ones.
#[derive(Clone)]
pub(super) struct Sites {
    pub all: Vec<Location>,
    /// The sites at each place.
    pub types: usize,
    pub new: usize,
}

impl Sites {
    /// The sites at the same place as a new one, of which only one can be open.
    #[inline]
    pub(super) fn rivals(&self, site: u32) -> Range<usize> {
        let first = site as usize / self.types * self.types;
        first..first + self.types
    }

    pub(super) fn existing(&self) -> Range<u32> {
        self.new as u32..self.all.len() as u32
    }
}

/// Which offers a market lists.
pub(super) struct Horizons<'a> {
    /// By client: the greatest length.
    pub lengths: &'a [f64],
    pub count: usize,
    /// By client: offers that it has in any case.
    pub kept: &'a Lists<Trip>,
}

pub(super) struct Market<'a> {
    pub model: &'a Model<'a>,
    /// In the market's unit of value, which is `unit` of the instance's.
    pub terms: Terms,
    pub unit: f64,
    pub divisibility: Divisibility,
    pub clients: &'a [Client],
    pub sites: &'a Sites,
    /// By client: its offers, cheapest first, and a cost that no other is below.
    pub offers: Lists<Offer>,
    pub horizons: Vec<f32>,
    by_site: OnceLock<Lists<Offer>>,
    _memory: Vec<Reserved<'a>>,
}

impl<'a> Market<'a> {
    pub(super) fn new(
        instance: Instance<'a>,
        terms: Terms,
        divisibility: Divisibility,
        (clients, sites): (&'a [Client], &'a Sites),
        horizons: Horizons,
    ) -> Result<Self> {
        let Instance { model, reach, .. } = instance;
        let reserve = |bytes: usize| model.control.reserve(bytes, "the lists of trips");
        let mut memory =
            vec![reserve(clients.len() * CLIENT_BYTES + sites.all.len() * SITE_BYTES)?];
        let unit = if terms.scale > 0.0 { terms.scale / clients.len() as f64 } else { 1.0 };
        let cost = |client: &Client, length: f64| {
            let cost = (client.trips / unit * length).min(DEAREST);
            if f64::from(cost as f32) > cost { (cost as f32).next_down() } else { cost as f32 }
        };
        let find = reach.finder(&sites.all, horizons.count)?;
        let list = |(chunk, clients): (usize, &[Client])| {
            model.control.check()?;
            let items: Vec<u32> = clients.iter().map(|client| client.item).collect();
            let found = find(&items, &horizons.lengths[CHUNK * chunk..][..items.len()]);
            let memory = reserve((found.entries() + items.len()) * OFFER_BYTES)?;
            let (mut lists, mut row) = (Lists::default(), Vec::new());
            for ((client, trips), index) in clients.iter().zip(found.iter()).zip(CHUNK * chunk..) {
                let offer = |&(to, length): &Trip| Offer { to, cost: cost(client, length) };
                let suits = |&&(site, length): &&Trip| {
                    let site = &sites.all[site as usize];
                    (client.spread == 0.0 || length + client.spread <= reach.farthest(site))
                        && keeps_rules(instance, site, client.item, length + client.spread)
                        && divisibility.admits(client.amount, site.capacity)
                };
                row.extend(trips.iter().filter(suits).map(offer));
                for kept in horizons.kept[index].iter().map(offer) {
                    if row.iter().all(|offer| offer.to != kept.to) {
                        row.insert(row.partition_point(|offer| offer.cost < kept.cost), kept);
                    }
                }
                lists.push(row.drain(..));
            }
            Ok((lists, memory))
        };
        let chunks: Vec<_> =
            clients.par_chunks(CHUNK).enumerate().map(list).collect::<Result<_>>()?;
        model.control.check()?;
        let mut offers = Lists::default();
        for (lists, reserved) in chunks {
            lists.iter().for_each(|row| offers.push(row.iter().copied()));
            memory.push(reserved);
        }
        let horizon = |(client, &length): (&Client, &f64)| match length {
            f64::INFINITY => f32::INFINITY,
            _ => cost(client, length),
        };
        Ok(Self {
            terms: Terms {
                per_cost: terms.per_cost / unit,
                per_loss: terms.per_loss / unit,
                ..terms
            },
            horizons: clients.iter().zip(horizons.lengths).map(horizon).collect(),
            by_site: OnceLock::new(),
            _memory: memory,
            model,
            unit,
            divisibility,
            clients,
            sites,
            offers,
        })
    }

    /// The market with only the offers to a client that `keep` passes.
    pub(super) fn restricted(&self, keep: impl Fn(u32, &Offer) -> bool) -> Self {
        let keep = &keep;
        let rows = self.offers.iter().zip(0..);
        let kept =
            rows.map(|(row, client)| row.iter().copied().filter(move |one| keep(client, one)));
        let (offers, horizons) = (kept.collect(), self.horizons.clone());
        Self { offers, horizons, by_site: OnceLock::new(), _memory: Vec::new(), ..*self }
    }

    /// By site: its offers.
    pub(super) fn by_site(&self) -> &Lists<Offer> {
        self.by_site.get_or_init(|| {
            let entries = self.offers.iter().zip(0..).flat_map(|(row, to)| {
                row.iter().map(move |offer| (offer.to, Offer { to, cost: offer.cost }))
            });
            Lists::grouped(self.sites.all.len(), entries)
        })
    }

    #[inline]
    pub(super) fn site(&self, site: u32) -> &Location {
        &self.sites.all[site as usize]
    }

    #[inline]
    pub(super) fn amount(&self, client: u32) -> f64 {
        self.clients[client as usize].amount
    }

    /// What an open site adds to the value.
    #[inline]
    pub(super) fn fee(&self, site: u32) -> f64 {
        self.terms.per_cost * self.site(site).cost
    }

    /// The number of new sites among these, and their cost.
    pub(super) fn spending(&self, sites: &[u32]) -> (usize, f64) {
        let new = sites.iter().filter(|&&site| (site as usize) < self.sites.new);
        new.fold((0, 0.0), |(count, cost), &site| (count + 1, cost + self.site(site).cost))
    }
}
