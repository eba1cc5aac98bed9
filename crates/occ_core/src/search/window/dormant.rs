//! Dormant items: the many inside a disk, which no small move can lose.
//!
//! Where a site has many items and room to spare, a window searches with only its outermost ones and
//! those that have given trouble, so a step costs what the rim holds and not what the disk does.
//! Before a result is kept, the dormant items of the sites that moved are looked at. Those that have
//! lost their site *wake* as unserved pieces, and the attempt goes on. This is constraint generation.

use super::{Piece, SLOTS, UNSERVED, Window, bit, each, work};
use crate::geometry::{Vec2, Vec3};
use crate::model::{Assignment, Divisibility, DraftSite, Location, Model};

/// A site with fewer items than this has no dormant ones, nor has one with more of its capacity used.
const LEAST_ITEMS: usize = 48;
const MOST_FILL: f64 = 0.7;
/// This many of the farthest items stay awake, and the farthest in each of this many directions.
const RIM_ITEMS: usize = 32;
const SECTORS: usize = 16;
/// An item with a penalty above this stays awake.
const TROUBLED: f32 = 1.1;
/// Of the items that one site has lost, the two that lie deepest wake, and one in this many more.
const WAKING_STRIDE: usize = 24;
/// The sites that are asked to take them lie within this many radii of where it stood.
const TAKER_RADII: f64 = 2.2;

/// By site: its dormant items, each with all of its demand, and their sum.
pub(super) struct Dormant {
    pub items: [Vec<u32>; SLOTS],
    pub loads: [f64; SLOTS],
    pub is_used: bool,
}

impl Dormant {
    pub(super) fn new() -> Self {
        Self { items: std::array::from_fn(|_| Vec::new()), loads: [0.0; SLOTS], is_used: false }
    }

    /// Takes the dormant items of a site, and adds its other assignments to `awake`.
    pub(super) fn sift(
        &mut self,
        model: &Model,
        slot: usize,
        site: &DraftSite,
        awake: &mut Vec<Assignment>,
    ) {
        if site.assignments.len() < LEAST_ITEMS || site.load() > MOST_FILL * site.location.capacity
        {
            return awake.extend(&site.assignments);
        }
        for (&assignment, is_outer) in
            site.assignments.iter().zip(outer(model, site.location.centre, &site.assignments))
        {
            let Assignment { item, amount, .. } = assignment;
            if is_outer || amount != model.demand(item) {
                awake.push(assignment);
            } else {
                self.items[slot].push(item);
                self.loads[slot] += amount;
                self.is_used = true;
            }
        }
    }
}

/// For each of a site's assignments: whether it is outermost, or has given trouble.
pub(super) fn outer(
    model: &Model,
    centre: Vec3,
    assignments: &[Assignment],
) -> impl Iterator<Item = bool> {
    let axes =
        [Vec2([1.0, 0.0]), Vec2([0.0, 1.0])].map(|axis| model.embedding.heading(centre, axis));
    let (mut farthest, mut chords2) =
        ([(0.0, u32::MAX); SECTORS], Vec::with_capacity(assignments.len()));
    for assignment in assignments {
        let [x, y] = axes.map(|axis| (model.at(assignment.item) - centre).dot(axis));
        let (long, short) = (x.abs().max(y.abs()), x.abs().min(y.abs()));
        let bits =
            [x < 0.0, y < 0.0, x.abs() < y.abs(), short > (std::f64::consts::SQRT_2 - 1.0) * long];
        let sector =
            &mut farthest[bits.into_iter().fold(0, |sector, bit| 2 * sector + usize::from(bit))];
        chords2.push((x * x + y * y) as f32);
        if x * x + y * y > sector.0 {
            *sector = (x * x + y * y, assignment.item);
        }
    }
    let farthest = farthest.map(|entry| entry.1);
    let mut bits: Vec<u32> = chords2.iter().map(|chord2| chord2.to_bits()).collect();
    let band = match bits.len() {
        ..LEAST_ITEMS => 0.0,
        count => f32::from_bits(*bits.select_nth_unstable(count - RIM_ITEMS).1),
    };
    let each = assignments.iter().zip(chords2);
    each.map(move |(one, chord2)| {
        chord2 >= band || one.penalty > TROUBLED || farthest.contains(&one.item)
    })
}

impl Window<'_> {
    /// Whether every dormant item still has a site. If so they are given to those, and the changes
    /// must be committed. If not, some of those without one wake.
    pub(super) fn confirm(&mut self) -> bool {
        let Some(handovers) = self.hand_over_resting() else { return false };
        let is_confirmed = self.confirm_dormant();
        if is_confirmed {
            self.resting.apply(handovers);
        }
        is_confirmed
    }

    /// The sites that are asked to take what one at `centre` has lost, the nearest to `item` first.
    pub(super) fn takers(&mut self, centre: Vec3, item: u32) -> Vec<usize> {
        let mut takers: Vec<usize> =
            each(self.sites_within(centre, TAKER_RADII * self.extent)).collect();
        takers.sort_by_key(|&taker| {
            self.locations[taker].centre.chord2(self.model.at(item)).to_bits()
        });
        takers
    }

    fn confirm_dormant(&mut self) -> bool {
        if !self.dormant.is_used {
            return true;
        }
        let (mut loads, mut handovers, mut woken) = (self.loads, Vec::new(), Vec::new());
        let mut kept = Vec::new();
        for index in 0..self.site_log.len() {
            let (site, Some(old)) = self.site_log[index] else { continue };
            let (mut stays, mut strays) = (Vec::new(), self.dormant.items[site].clone());
            let holds = |new: &Location| Divisibility::Whole.admits(loads[site], new.capacity);
            if let Some(location) = self.location(site).filter(holds) {
                self.work += work::MEASURE * strays.len() as u64;
                self.instance.reach.take_reached(&location, &mut strays, &mut stays);
            }
            if strays.is_empty() {
                continue;
            }
            loads[site] -= strays.iter().map(|&item| self.model.demand(item)).sum::<f64>();
            kept.push((site, stays));
            let takers = self.takers(old.centre, strays[0]);
            let mut reached = Vec::new();
            for &taker in &takers {
                let location = self.locations[taker];
                self.work += work::VISIT + work::MEASURE * strays.len() as u64;
                self.instance.reach.take_reached(&location, &mut strays, &mut reached);
                for item in reached.drain(..) {
                    match Divisibility::Whole.fit(
                        self.model.demand(item),
                        loads[taker],
                        location.capacity,
                    ) {
                        Some(amount) => {
                            loads[taker] += amount;
                            handovers.push((item, taker));
                        }
                        None => strays.push(item),
                    }
                }
                if strays.is_empty() {
                    break;
                }
            }
            woken.extend(self.worst_of(&strays, &takers).into_iter().map(|item| (item, site)));
        }
        if !woken.is_empty() {
            let pieces = woken.into_iter().map(|(item, site)| self.rouse(item, site)).collect();
            self.wake(pieces);
            return false;
        }
        let mut changed = kept.iter().fold(0, |sites, entry| sites | bit(entry.0));
        kept.into_iter().for_each(|(site, stays)| self.dormant.items[site] = stays);
        for (item, taker) in handovers {
            self.dormant.items[taker].push(item);
            changed |= bit(taker);
        }
        for site in each(changed) {
            let is_empty = self.dormant.items[site].is_empty();
            self.dormant.loads[site] = if is_empty {
                0.0
            } else {
                self.dormant.loads[site] + loads[site] - self.loads[site]
            };
            self.add_load(site, loads[site] - self.loads[site]);
        }
        true
    }

    /// A few of the items that are without a site: the one furthest from all `sites`, the one
    /// furthest from that, and a sample of the rest.
    pub(super) fn worst_of(&mut self, lost: &[u32], sites: &[usize]) -> Vec<u32> {
        let model = self.model;
        self.work += (lost.len() * sites.len()) as u64;
        let depth = |&&item: &&u32| {
            sites
                .iter()
                .map(|&site| self.locations[site].centre.chord2(model.at(item)).to_bits())
                .min()
        };
        let Some(&deepest) = lost.iter().max_by_key(depth) else { return Vec::new() };
        let opposite =
            lost.iter().max_by_key(|&&item| model.at(item).chord2(model.at(deepest)).to_bits());
        let mut worst: Vec<u32> = lost
            .iter()
            .skip(WAKING_STRIDE - 1)
            .step_by(WAKING_STRIDE)
            .chain(opposite)
            .copied()
            .collect();
        worst.push(deepest);
        worst.sort_unstable();
        worst.dedup();
        worst
    }

    /// A piece in place of a site's dormant item.
    fn rouse(&mut self, item: u32, site: usize) -> Piece {
        let (amount, items) = (self.model.demand(item), &mut self.dormant.items[site]);
        items.swap_remove(items.iter().position(|&other| other == item).expect("it is dormant"));
        self.dormant.loads[site] =
            if items.is_empty() { 0.0 } else { self.dormant.loads[site] - amount };
        Piece {
            at: self.model.at(item),
            amount,
            penalty: 1.0,
            item,
            owner: site as u16,
            is_standby: false,
            rank: 0,
        }
    }

    /// Adds pieces, and takes them from their sites, but for the standbys that those still reach. An
    /// undo gives them back.
    pub(super) fn wake(&mut self, woken: Vec<Piece>) {
        let first = self.pieces.len() as u32;
        for piece in woken {
            let members = &mut self.members[piece.owner as usize];
            members.push(self.pieces.len() as u32);
            self.pieces.push(Piece { rank: members.len() as u32 - 1, ..piece });
        }
        let items: Vec<u32> = self.pieces.iter().map(|piece| piece.item).collect();
        self.work += work::WRITE * items.len() as u64;
        self.tracker = self.instance.reach.window_cover(&items);
        self.cover = vec![0; items.len()];
        for site in each(self.active) {
            self.write_site(site, Some(self.locations[site]));
        }
        for piece in first..items.len() as u32 {
            let Piece { is_standby, owner, .. } = *self.piece(piece);
            if !is_standby || self.cover[piece as usize] & bit(owner as usize) == 0 {
                self.give(piece, UNSERVED);
            }
        }
        self.drain();
    }
}
