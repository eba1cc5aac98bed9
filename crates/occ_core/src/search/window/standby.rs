//! Standbys in a window: pieces without weight, of which those of one item need different sites.
//!
//! So a site is struck from the cover of a standby while it has a *sibling* of that, and the rest of the
//! search treats them as it does any piece. Most *rest*, as dormant items do: they are no pieces until
//! a move loses them.

use rustc_hash::FxHashMap;

use super::dormant::outer;
use super::{Piece, SLOTS, Sites, UNSERVED, Window, bit, each, work};
use crate::model::{Assignment, Draft, Model};

/// The items whose standbys all rest.
#[derive(Default)]
pub(super) struct Resting {
    /// By site, if there are any.
    items: Vec<Vec<u32>>,
    /// By item.
    sites: FxHashMap<u32, Sites>,
}

/// What the moves since the last commit do to the resting standbys.
#[derive(Default)]
pub(super) struct Handovers {
    /// Each site that lost some, with those that it keeps.
    kept: Vec<(usize, Vec<u32>)>,
    /// The items that are handed over, and their sites then.
    sites: FxHashMap<u32, Sites>,
    arrivals: Vec<(u32, usize)>,
}

fn piece(model: &Model, Assignment { item, penalty, .. }: Assignment, owner: usize) -> Piece {
    Piece {
        at: model.at(item),
        amount: 0.0,
        penalty,
        item,
        owner: owner as u16,
        is_standby: true,
        rank: 0,
    }
}

impl Resting {
    /// Takes the standbys of a draft that may rest, and adds the others to `pieces`.
    pub(super) fn sift(model: &Model, draft: &Draft, pieces: &mut Vec<Piece>) -> Self {
        let mut all = Vec::from_iter(draft.lacking.iter().map(|&one| (one, UNSERVED, true)));
        for (owner, site) in draft.sites.iter().enumerate() {
            let is_outer = outer(model, site.location.centre, &site.standbys);
            all.extend(
                site.standbys.iter().zip(is_outer).map(|(&one, is_outer)| (one, owner, is_outer)),
            );
        }
        let mut resting =
            Self { items: vec![Vec::new(); SLOTS.min(SLOTS * all.len())], ..Self::default() };
        all.sort_unstable_by_key(|one| (one.0.item, one.1));
        for siblings in all.chunk_by(|a, b| a.0.item == b.0.item) {
            let item = siblings[0].0.item;
            if siblings.iter().any(|one| one.2) {
                pieces.extend(siblings.iter().map(|&(one, owner, _)| piece(model, one, owner)));
            } else {
                siblings.iter().for_each(|one| resting.items[one.1].push(item));
                resting
                    .sites
                    .insert(item, siblings.iter().fold(0, |sites, one| sites | bit(one.1)));
            }
        }
        resting
    }

    pub(super) fn len(&self) -> usize {
        self.sites.len()
    }

    pub(super) fn of(&self, site: usize) -> impl Iterator<Item = Assignment> {
        self.items.get(site).into_iter().flatten().map(|&item| Assignment::new(item, 0.0))
    }

    pub(super) fn apply(&mut self, handovers: Handovers) {
        handovers.kept.into_iter().for_each(|(site, items)| self.items[site] = items);
        handovers.arrivals.into_iter().for_each(|(item, site)| self.items[site].push(item));
        self.sites.extend(handovers.sites);
    }
}

/// The other standbys of a standby's item.
pub(super) fn siblings(pieces: &[Piece], piece: u32) -> impl Iterator<Item = usize> {
    let (piece, item) = (piece as usize, pieces[piece as usize].item);
    let is_same = move |&other: &usize| pieces[other].item == item;
    let others =
        (piece + 1..pieces.len()).take_while(is_same).chain((0..piece).rev().take_while(is_same));
    others.filter(|&other| pieces[other].is_standby)
}

impl Window<'_> {
    /// After a standby has left the owner `from`: its siblings may go there, and not where it is now.
    pub(super) fn pass_standby(&mut self, piece: u32, from: usize) {
        let [left, entered] = [from, self.piece(piece).owner as usize]
            .map(|owner| if owner < SLOTS { bit(owner) } else { 0 });
        let freed = self.cover[piece as usize] & left;
        for sibling in siblings(&self.pieces, piece) {
            self.cover[sibling] = (self.cover[sibling] | freed) & !entered;
        }
    }

    /// After a site has moved: strikes it anew for the siblings of its standbys.
    pub(super) fn bar_siblings_at(&mut self, site: usize) {
        self.work += work::MEASURE * self.members[site].len() as u64;
        for &member in
            self.members[site].iter().filter(|&&one| self.pieces[one as usize].is_standby)
        {
            siblings(&self.pieces, member).for_each(|sibling| self.cover[sibling] &= !bit(site));
        }
    }

    /// New sites for the resting standbys that moves have lost. If some have none, a few of those wake.
    pub(super) fn hand_over_resting(&mut self) -> Option<Handovers> {
        let (reach, mut handovers, mut woken) =
            (self.instance.reach, Handovers::default(), Vec::new());
        for index in 0..if self.resting.sites.is_empty() { 0 } else { self.site_log.len() } {
            let (site, Some(old)) = self.site_log[index] else { continue };
            let (mut stays, mut strays) = (Vec::new(), self.resting.items[site].clone());
            self.work += work::MEASURE * strays.len() as u64;
            self.location(site)
                .inspect(|location| reach.take_reached(location, &mut strays, &mut stays));
            if strays.is_empty() {
                continue;
            }
            handovers.kept.push((site, stays));
            let (takers, mut reached) = (self.takers(old.centre, strays[0]), Vec::new());
            for &taker in &takers {
                self.work += work::VISIT + work::MEASURE * strays.len() as u64;
                reach.take_reached(&self.locations[taker], &mut strays, &mut reached);
                self.work += work::WRITE * reached.len() as u64;
                for item in reached.drain(..) {
                    let sites =
                        handovers.sites.entry(item).or_insert_with(|| self.resting.sites[&item]);
                    if *sites & bit(taker) == 0 {
                        *sites ^= bit(site) | bit(taker);
                        handovers.arrivals.push((item, taker));
                    } else {
                        strays.push(item);
                    }
                }
            }
            woken.extend(self.worst_of(&strays, &takers));
        }
        if woken.is_empty() {
            return Some(handovers);
        }
        let mut pieces = Vec::new();
        for item in woken {
            for site in each(self.resting.sites.remove(&item).unwrap_or(0)) {
                self.resting.items[site].retain(|&other| other != item);
                pieces.push(piece(self.model, Assignment::new(item, 0.0), site));
            }
        }
        self.wake(pieces);
        None
    }
}
