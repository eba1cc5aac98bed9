//! Dormant items: the many inside a disk, which no small move can lose.
//!
//! Where a site has many items and room to spare, a window searches with only its outermost ones and
//! those that have given trouble, so a step costs what the rim holds and not what the disk does.
//! Before a result is kept, the dormant items of the sites that moved are looked at. Those that have
//! lost their site *wake* as unserved pieces, and the attempt goes on. This is constraint generation.

use super::{Piece, SLOTS, UNSERVED, Window, bit, each, work};
use crate::geometry::Vec2;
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
        let centre = site.location.centre;
        if site.assignments.len() < LEAST_ITEMS || site.load() > MOST_FILL * site.location.capacity
        {
            return awake.extend(&site.assignments);
        }
        let axes =
            [Vec2([1.0, 0.0]), Vec2([0.0, 1.0])].map(|axis| model.embedding.heading(centre, axis));
        let (mut farthest, mut chords2) =
            ([(0.0, u32::MAX); SECTORS], Vec::with_capacity(site.assignments.len()));
        for assignment in &site.assignments {
            let [x, y] = axes.map(|axis| (model.at(assignment.item) - centre).dot(axis));
            let (long, short) = (x.abs().max(y.abs()), x.abs().min(y.abs()));
            let bits = [
                x < 0.0,
                y < 0.0,
                x.abs() < y.abs(),
                short > (std::f64::consts::SQRT_2 - 1.0) * long,
            ];
            let sector = &mut farthest
                [bits.into_iter().fold(0, |sector, bit| 2 * sector + usize::from(bit))];
            chords2.push((x * x + y * y) as f32);
            if x * x + y * y > sector.0 {
                *sector = (x * x + y * y, assignment.item);
            }
        }
        let farthest = farthest.map(|entry| entry.1);
        let mut bits: Vec<u32> = chords2.iter().map(|chord2| chord2.to_bits()).collect();
        let inner = bits.len() - RIM_ITEMS.min(bits.len());
        let band = f32::from_bits(*bits.select_nth_unstable(inner).1);
        for (&assignment, chord2) in site.assignments.iter().zip(chords2) {
            let Assignment { item, penalty, amount } = assignment;
            if chord2 >= band
                || penalty > TROUBLED
                || farthest.contains(&item)
                || amount != model.demand(item)
            {
                awake.push(assignment);
            } else {
                self.items[slot].push(item);
                self.loads[slot] += amount;
                self.is_used = true;
            }
        }
    }
}

impl Window<'_> {
    /// Whether every dormant item still has a site. If so they are given to those, and the changes
    /// must be committed. If not, some of those without one wake.
    pub(super) fn confirm(&mut self) -> bool {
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
            let mut takers: Vec<usize> =
                each(self.sites_within(old.centre, TAKER_RADII * self.extent)).collect();
            takers.sort_by_key(|&taker| {
                self.locations[taker].centre.chord2(self.model.at(strays[0])).to_bits()
            });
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
            self.wake(&woken);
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
    fn worst_of(&mut self, lost: &[u32], sites: &[usize]) -> Vec<u32> {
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

    /// Makes unserved pieces of dormant items, each given with its site. An undo gives them back.
    fn wake(&mut self, woken: &[(u32, usize)]) {
        let first = self.pieces.len() as u32;
        for &(item, site) in woken {
            let (amount, items) = (self.model.demand(item), &mut self.dormant.items[site]);
            items
                .swap_remove(items.iter().position(|&other| other == item).expect("it is dormant"));
            self.dormant.loads[site] =
                if items.is_empty() { 0.0 } else { self.dormant.loads[site] - amount };
            let (at, rank) = (self.model.at(item), self.members[site].len() as u32);
            self.members[site].push(self.pieces.len() as u32);
            self.pieces.push(Piece { at, amount, penalty: 1.0, item, owner: site as u32, rank });
        }
        let items: Vec<u32> = self.pieces.iter().map(|piece| piece.item).collect();
        self.work += work::WRITE * items.len() as u64;
        self.tracker = self.instance.reach.window_cover(&items);
        self.cover = vec![0; items.len()];
        for site in each(self.active) {
            self.write_site(site, Some(self.locations[site]));
        }
        (first..items.len() as u32).for_each(|piece| self.give(piece, UNSERVED));
        self.drain();
    }
}
