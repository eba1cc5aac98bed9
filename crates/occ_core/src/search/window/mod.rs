//! A window: up to 64 neighbouring sites and their assignments, laid out for the search.
//!
//! With so few sites, "which sites reach this piece" is one word, and most questions of the search
//! are a few bit operations. Every change is journalled, so a failed attempt is cheap to undo.

mod attempt;
mod dormant;
mod flow;
mod load;
mod near;
mod opening;
mod packing;
mod relocate;
mod standby;
#[cfg(test)]
mod tests;
mod work;

use fastrand::Rng;

pub(super) use attempt::Pace;
use dormant::Dormant;
use standby::Resting;

use crate::geometry::Vec3;
use crate::model::{Cell, Location, Measure, Model, Occupancy, load_tolerance};
use crate::reach::{Instance, Locator, Target, WindowCover};

/// A set of the window's sites.
type Sites = u64;

const SLOTS: usize = Sites::BITS as usize;
/// The owner of the pieces that no site serves.
const UNSERVED: usize = SLOTS;
/// The owner of the empty pieces that stand ready for an item to be divided.
const SPARE: usize = SLOTS + 1;

/// The most sites that a window starts with. With costs, one site may give way to several.
pub(super) fn most_sites(model: &Model) -> usize {
    if model.costs.are_uniform() { SLOTS - 1 } else { 3 * SLOTS / 4 }
}

/// What a window is searched for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// To serve everything, and then to do so at less cost.
    Cheapen,
    /// To serve more at the same cost.
    Fill,
    /// To serve everything with the sites that there are.
    Repair,
}

fn bit(site: usize) -> Sites {
    1 << site
}

/// The sites of a set, ascending.
fn each(mut sites: Sites) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let site = sites.trailing_zeros() as usize;
        sites &= sites.wrapping_sub(1);
        (site < SLOTS).then_some(site)
    })
}

/// The sites of a set, from a random one round.
fn shuffled(sites: Sites, rng: &mut Rng) -> impl Iterator<Item = usize> + use<> {
    let shift = rng.u32(..) % Sites::BITS;
    each(sites.rotate_right(shift)).map(move |site| (site + shift as usize) % SLOTS)
}

/// An assignment inside a window. The pieces of one item are adjacent.
#[derive(Clone, Copy)]
struct Piece {
    at: Vec3,
    amount: f64,
    penalty: f32,
    item: u32,
    /// A site, `UNSERVED` or `SPARE`.
    owner: u16,
    /// Whether its owner only stands by for the item.
    is_standby: bool,
    /// Its index among its owner's members.
    rank: u32,
}

pub(super) struct Window<'a> {
    instance: Instance<'a>,
    model: &'a Model<'a>,
    cell: &'a Cell<'a>,
    rng: Rng,

    purpose: Purpose,
    /// One over the total demand.
    per_amount: f64,
    /// A guide: how far the pieces of the widest type of site lie from it.
    extent: f64,
    /// What the sites may come to, during an attempt.
    allowance: Allowance,

    /// Sorted along their widest axis, but for those that have woken.
    pieces: Vec<Piece>,
    tracker: Box<dyn WindowCover + 'a>,
    /// By piece: the sites that reach it; for a standby, but for those that have another of its item.
    cover: Vec<Sites>,
    /// By owner.
    members: Vec<Vec<u32>>,
    dormant: Dormant,
    resting: Resting,
    has_standbys: bool,

    locations: [Location; SLOTS],
    centres: [[f64; SLOTS]; 3],
    loads: [f64; SLOTS],
    active: Sites,
    /// The active sites that are new, and so may move or close.
    movable: Sites,
    /// The active sites with less room than `least_room`.
    full: Sites,
    least_room: f64,
    /// By site: the sites that reach one of its members. Out of date for those in `stale`.
    exits: [Sites; SLOTS],
    stale: Sites,
    /// The sites that moved last, which the next step leaves alone.
    tabu: Sites,
    /// Where the window's sites stood at the start.
    own_places: Occupancy,

    /// Since the last commit: pieces with their old owner and amount, and sites with their old place.
    piece_log: Vec<(u32, u16, f64)>,
    site_log: Vec<(usize, Option<Location>)>,

    locator: Box<dyn Locator + 'a>,
    targets: Vec<Target>,
    /// Buffers: for the pieces that become targets, and for those that a drain tries to serve.
    chosen: Vec<u32>,
    waiting: Vec<u32>,
    /// The work done. One unit takes about a nanosecond.
    work: u64,
}

/// Limits on the new sites of a window.
#[derive(Clone, Copy, Default)]
struct Allowance {
    cost: f64,
    sites: usize,
    /// What a unit of cost is worth in served pieces, where candidates differ in cost.
    value_per_cost: f32,
}

impl Window<'_> {
    /// What the new sites come to. Under a budget of sites, a window that is to serve more counts
    /// only those.
    fn cost(&self) -> f64 {
        match self.model.costs.are_uniform() {
            true => self.movable.count_ones().into(),
            false => each(self.movable).map(|site| self.measure().of(&self.locations[site])).sum(),
        }
    }

    fn measure(&self) -> Measure {
        if self.purpose == Purpose::Fill {
            self.instance.objective.measure()
        } else {
            Measure::Cost
        }
    }

    /// The most that a site may cost, in place of one that counts for `replaced`.
    fn affordable(&self, replaced: f64) -> f64 {
        let spare = self.allowance.cost - self.cost() + replaced;
        if self.measure() == Measure::Sites && spare >= 1.0 { f64::INFINITY } else { spare }
    }

    /// A slot for one more site, if that is allowed.
    fn free_slot(&self) -> Option<usize> {
        let slot = self.active.trailing_ones() as usize;
        (slot < SLOTS && (self.movable.count_ones() as usize) < self.allowance.sites)
            .then_some(slot)
    }

    fn unserved(&self) -> &[u32] {
        &self.members[UNSERVED]
    }

    fn piece(&self, piece: u32) -> &Piece {
        &self.pieces[piece as usize]
    }

    fn location(&self, site: usize) -> Option<Location> {
        (self.active & bit(site) != 0).then_some(self.locations[site])
    }

    /// How much of `amount` a site can take as it is.
    fn fit(&self, site: usize, amount: f64) -> Option<f64> {
        self.model.divisibility.fit(amount, self.loads[site], self.locations[site].capacity)
    }

    /// Gives a piece a new owner and amount.
    fn set(&mut self, piece: u32, owner: usize, amount: f64) {
        let old = self.piece(piece);
        self.piece_log.push((piece, old.owner, old.amount));
        self.write_piece(piece, owner, amount);
    }

    /// Gives a whole piece a new owner.
    fn give(&mut self, piece: u32, owner: usize) {
        self.set(piece, owner, self.piece(piece).amount);
    }

    fn write_piece(&mut self, piece: u32, owner: usize, amount: f64) {
        self.work += work::WRITE;
        let old = *self.piece(piece);
        let siblings = &mut self.members[old.owner as usize];
        siblings.swap_remove(old.rank as usize);
        if let Some(&moved) = siblings.get(old.rank as usize) {
            self.pieces[moved as usize].rank = old.rank;
        }
        self.add_load(old.owner as usize, -old.amount);
        let rank = self.members[owner].len() as u32;
        self.members[owner].push(piece);
        self.pieces[piece as usize] = Piece { owner: owner as u16, amount, rank, ..old };
        self.add_load(owner, amount);
        if old.is_standby {
            self.pass_standby(piece, old.owner as usize);
        }
    }

    fn add_load(&mut self, owner: usize, amount: f64) {
        if owner < SLOTS {
            self.loads[owner] = if self.members[owner].is_empty() {
                self.dormant.loads[owner]
            } else {
                self.loads[owner] + amount
            };
            self.stale |= bit(owner);
            self.update_full(owner);
        }
    }

    fn update_full(&mut self, site: usize) {
        let capacity = self.locations[site].capacity;
        let is_full = capacity - self.loads[site] <= self.least_room.max(load_tolerance(capacity))
            && capacity.is_finite();
        self.full = (self.full & !bit(site) | Sites::from(is_full) << site) & self.active;
    }

    /// Opens, moves or closes a site. The members that it no longer reaches or holds are unserved.
    fn put(&mut self, site: usize, location: Option<Location>) {
        if self.site_log.iter().all(|entry| entry.0 != site) {
            self.site_log.push((site, self.location(site)));
        }
        self.write_site(site, location);
        self.work += self.members[site].len() as u64;
        for rank in (0..self.members[site].len()).rev() {
            let piece = self.members[site][rank];
            let capacity = self.locations[site].capacity;
            if self.cover[piece as usize] & bit(site) == 0
                || (self.loads[site] > capacity + load_tolerance(capacity)
                    && !self.piece(piece).is_standby)
            {
                self.give(piece, UNSERVED);
            }
        }
    }

    fn write_site(&mut self, site: usize, location: Option<Location>) {
        (self.active, self.movable) = (self.active & !bit(site), self.movable & !bit(site));
        if let Some(location) = location {
            self.locations[site] = location;
            (0..3).for_each(|axis| self.centres[axis][site] = location.centre.0[axis]);
            self.active |= bit(site);
            self.movable |= Sites::from(location.is_new()) << site;
        }
        let (changed, work) = self.tracker.place(site, location.as_ref(), &mut self.cover);
        self.stale |= changed;
        if self.has_standbys {
            self.bar_siblings_at(site);
        }
        self.work += work;
        self.update_full(site);
    }

    /// Keeps the changes so far.
    fn commit(&mut self) {
        self.piece_log.clear();
        self.site_log.clear();
    }

    /// Undoes the changes since the last commit.
    fn roll_back(&mut self) {
        while let Some((site, location)) = self.site_log.pop() {
            self.write_site(site, location);
        }
        self.undo_to(0);
    }

    /// Undoes the changes to pieces since their log had this length.
    fn undo_to(&mut self, length: usize) {
        for index in (length..self.piece_log.len()).rev() {
            let (piece, owner, amount) = self.piece_log[index];
            self.write_piece(piece, owner as usize, amount);
        }
        self.piece_log.truncate(length);
    }
}
