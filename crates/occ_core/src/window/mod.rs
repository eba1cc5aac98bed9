//! A window: up to 64 neighbouring sites and their shares, laid out for the search.
//!
//! With so few sites, "which sites reach this piece" is one word, and most questions of the search
//! are a few bit operations. Every change is journalled, so a failed attempt is cheap to undo.

mod attempt;
mod flow;
mod load;
mod packing;
mod relocate;

use std::ops::Range;

use fastrand::Rng;

pub(crate) use attempt::Pace;

use crate::draft::Place;
use crate::geometry::Vec3;
use crate::ground::{Crowd, Placer};
use crate::model::{Model, dust};
use crate::simd;
use crate::tiles::Cell;

/// A set of the window's sites.
type Sites = u64;

const SLOTS: usize = Sites::BITS as usize;
/// The most sites that a window starts with.
pub(crate) const MAX_SITES: usize = SLOTS - 1;
/// The owner of the pieces that no site serves.
const UNSERVED: usize = SLOTS;
/// The owner of the empty pieces that stand ready for an item to be divided.
const SPARE: usize = SLOTS + 1;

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

/// A share inside a window. The pieces of one item are adjacent.
#[derive(Clone, Copy)]
struct Piece {
    at: Vec3,
    amount: f64,
    penalty: f32,
    item: u32,
    /// A site, `UNSERVED` or `SPARE`.
    owner: u32,
    /// Its index among its owner's members.
    rank: u32,
}

pub(crate) struct Window<'a> {
    model: &'a Model<'a>,
    cell: &'a Cell<'a>,
    rng: Rng,

    /// Whether the aim is to serve more with these sites, and not to serve the same with fewer.
    is_partial: bool,

    /// Sorted along `axis`, so that a disk's pieces lie in one run.
    pieces: Vec<Piece>,
    axis: usize,
    /// The pieces' coordinates again, for vector registers.
    coordinates: [Vec<f64>; 3],
    /// By piece: the sites that reach it.
    cover: Vec<Sites>,
    /// By owner.
    members: Vec<Vec<u32>>,

    places: [Place; SLOTS],
    centres: [[f64; SLOTS]; 3],
    loads: [f64; SLOTS],
    /// By site: the run of pieces that it may reach.
    strips: [Range<usize>; SLOTS],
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
    /// The candidate points that the window's sites stood on at the start.
    own_spots: Vec<u32>,

    /// Since the last commit: pieces with their old owner and amount, and sites with their old place.
    piece_log: Vec<(u32, u32, f64)>,
    site_log: Vec<(usize, Option<Place>)>,

    placer: Placer<'a>,
    crowd: Crowd,
    scratch: Vec<u32>,
    /// The work done. One unit takes about a nanosecond.
    work: u64,
}

impl Window<'_> {
    fn unserved(&self) -> &[u32] {
        &self.members[UNSERVED]
    }

    fn piece(&self, piece: u32) -> &Piece {
        &self.pieces[piece as usize]
    }

    fn place(&self, site: usize) -> Option<Place> {
        (self.active & bit(site) != 0).then_some(self.places[site])
    }

    /// How much of `amount` a site can take as it is.
    fn fit(&self, site: usize, amount: f64) -> Option<f64> {
        self.model.grain.fit(amount, self.loads[site], self.places[site].capacity)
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
        self.work += 12;
        let old = *self.piece(piece);
        let siblings = &mut self.members[old.owner as usize];
        siblings.swap_remove(old.rank as usize);
        if let Some(&moved) = siblings.get(old.rank as usize) {
            self.pieces[moved as usize].rank = old.rank;
        }
        self.add_load(old.owner as usize, -old.amount);
        let rank = self.members[owner].len() as u32;
        self.members[owner].push(piece);
        self.pieces[piece as usize] = Piece { owner: owner as u32, amount, rank, ..old };
        self.add_load(owner, amount);
    }

    fn add_load(&mut self, owner: usize, amount: f64) {
        if owner < SLOTS {
            self.loads[owner] =
                if self.members[owner].is_empty() { 0.0 } else { self.loads[owner] + amount };
            self.stale |= bit(owner);
            self.update_full(owner);
        }
    }

    fn update_full(&mut self, site: usize) {
        let capacity = self.places[site].capacity;
        let is_full = capacity - self.loads[site] <= self.least_room.max(dust(capacity))
            && capacity.is_finite();
        self.full = (self.full & !bit(site) | Sites::from(is_full) << site) & self.active;
    }

    /// Opens, moves or closes a site. The members that it no longer reaches or holds are unserved.
    fn put(&mut self, site: usize, place: Option<Place>) {
        if self.site_log.iter().all(|entry| entry.0 != site) {
            self.site_log.push((site, self.place(site)));
        }
        self.write_site(site, place);
        self.work += self.members[site].len() as u64;
        for rank in (0..self.members[site].len()).rev() {
            let piece = self.members[site][rank];
            let capacity = self.places[site].capacity;
            if self.cover[piece as usize] & bit(site) == 0
                || self.loads[site] > capacity + dust(capacity)
            {
                self.give(piece, UNSERVED);
            }
        }
    }

    fn write_site(&mut self, site: usize, place: Option<Place>) {
        let old = std::mem::take(&mut self.strips[site]);
        (self.active, self.movable) = (self.active & !bit(site), self.movable & !bit(site));
        let mut reach2 = -1.0;
        if let Some(place) = place {
            self.places[site] = place;
            (0..3).for_each(|axis| self.centres[axis][site] = place.centre.0[axis]);
            self.active |= bit(site);
            self.movable |= Sites::from(place.is_new()) << site;
            reach2 = self.model.space.sure2(place.centre);
            let (keys, middle, reach) =
                (&self.coordinates[self.axis], place.centre.0[self.axis], 1.001 * reach2.sqrt());
            self.strips[site] = keys.partition_point(|&key| key < middle - reach)
                ..keys.partition_point(|&key| key <= middle + reach);
        }
        let new = self.strips[site].clone();
        let run = match (old.is_empty(), new.is_empty()) {
            (false, false) => old.start.min(new.start)..old.end.max(new.end),
            (false, true) => old,
            (true, _) => new,
        };
        self.work += 60 + run.len() as u64 / 3;
        let points = [0, 1, 2].map(|axis| &self.coordinates[axis][run.clone()]);
        let centre = self.places[site].centre;
        self.stale |= simd::mark_within(points, &mut self.cover[run], centre, reach2, bit(site));
        self.update_full(site);
    }

    /// Keeps the changes so far.
    fn commit(&mut self) {
        self.piece_log.clear();
        self.site_log.clear();
    }

    /// Undoes the changes since the last commit.
    fn roll_back(&mut self) {
        while let Some((site, place)) = self.site_log.pop() {
            self.write_site(site, place);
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

    /// The active sites within a chord of `radius` from `at`.
    fn sites_within(&mut self, at: Vec3, radius: f64) -> Sites {
        self.work += 15;
        simd::which_within(&self.centres, at, radius * radius) & self.active
    }
}
