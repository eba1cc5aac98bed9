//! Serving unserved pieces without moving a site: directly, or along a path through full sites.

use super::{SLOTS, SPARE, Sites, UNSERVED, Window, bit, each, shuffled, work};
use crate::model::Divisibility;
use crate::runtime::vectorised;

/// The sites by their distance from room: those with room, those that can pass a member to one of
/// them, and so on.
pub(super) struct Levels {
    levels: [Sites; SLOTS],
    pub all: Sites,
}

vectorised! {
    /// One bit for each set: whether it has any of `sites`.
    fn which_meet(sets: &[Sites; SLOTS], sites: Sites) -> Sites {
        (0..SLOTS).fold(0, |mask, index| mask | Sites::from(sets[index] & sites != 0) << index)
    }
}

impl Window<'_> {
    /// The sites that reach one of this site's members.
    pub(super) fn exits(&mut self, site: usize) -> Sites {
        if self.stale & bit(site) != 0 {
            self.stale &= !bit(site);
            self.work += work::WORD + self.members[site].len() as u64 / work::MASKS_PER_UNIT;
            let members = self.members[site].iter();
            let add = |sites: Sites, &piece: &u32| sites | self.cover[piece as usize];
            self.exits[site] = match self.has_standbys {
                false => members.fold(0, add),
                true => members.filter(|&&piece| !self.piece(piece).is_standby).fold(0, add),
            };
        }
        self.exits[site]
    }

    /// The sites from which paths lead to `targets`, by the length of the path.
    pub(super) fn levels(&mut self, targets: Sites) -> Levels {
        let mut found = Levels { levels: [0; SLOTS], all: targets };
        let mut level = targets;
        each(self.full & !targets & self.stale).for_each(|site| _ = self.exits(site));
        for depth in 0..SLOTS {
            found.levels[depth] = level;
            let (previous, rest) = (level, self.full & !found.all);
            self.work += work::WORD + u64::from(rest.count_ones());
            level = which_meet(&self.exits, previous) & rest;
            if level == 0 {
                break;
            }
            found.all |= level;
        }
        found
    }

    /// The sites that have room, or can make some by passing a member on.
    pub(super) fn open_sites(&mut self) -> Sites {
        match self.model.divisibility {
            _ if self.full == 0 => self.active,
            Divisibility::Whole => self.active & !self.full,
            _ => self.levels(self.active & !self.full).all,
        }
    }

    /// Serves every unserved piece that it can.
    pub(super) fn drain(&mut self) {
        self.work += work::TEST * self.unserved().len() as u64;
        let mut waiting = std::mem::take(&mut self.waiting);
        waiting.clear();
        waiting.extend(self.unserved().iter().filter(|&&piece| self.cover[piece as usize] != 0));
        if self.full != 0 {
            // Where room is short, it goes to what is hardest to serve.
            waiting.sort_unstable_by(|&a, &b| self.value(b).total_cmp(&self.value(a)));
            self.work += work::SORT * waiting.len() as u64;
        }
        waiting.retain(|&piece| !self.serve_directly(piece));
        if self.model.divisibility == Divisibility::Whole {
            self.pack(&waiting);
        } else if !waiting.is_empty() {
            let mut levels = self.levels(self.active & !self.full);
            for &piece in &waiting {
                while self.is_unserved(piece)
                    && self.cover[piece as usize] & levels.all != 0
                    && self.augment(piece, &levels)
                {
                    levels = self.levels(self.active & !self.full);
                }
            }
        }
        self.waiting = waiting;
    }

    pub(super) fn is_unserved(&self, piece: u32) -> bool {
        self.piece(piece).owner as usize == UNSERVED
    }

    /// Gives a piece to the roomiest site that can take all of it.
    fn serve_directly(&mut self, piece: u32) -> bool {
        let amount = self.piece(piece).amount;
        let takers =
            each(self.cover[piece as usize]).filter(|&site| self.fit(site, amount) == Some(amount));
        let room = |site: &usize| self.locations[*site].capacity - self.loads[*site];
        let site = takers.max_by(|a, b| room(a).total_cmp(&room(b)));
        site.is_some_and(|site| self.transfer(piece, site, amount))
    }

    /// Fills `path` with pieces and their new sites, from `piece` down to level 0.
    pub(super) fn descend(
        &mut self,
        mut piece: u32,
        levels: &Levels,
        path: &mut [(u32, usize); SLOTS],
    ) -> Option<usize> {
        let top =
            levels.levels.iter().position(|&level| level & self.cover[piece as usize] != 0)?;
        for depth in (0..=top).rev() {
            let site = shuffled(levels.levels[depth] & self.cover[piece as usize], &mut self.rng)
                .next()?;
            path[top - depth] = (piece, site);
            if depth > 0 {
                let (members, next) = (&self.members[site], levels.levels[depth - 1]);
                let (early, late) = members.split_at(self.rng.usize(..members.len()));
                let leaves = |&&member: &&u32| {
                    self.cover[member as usize] & next != 0 && self.piece(member).amount > 0.0
                };
                piece = *late.iter().chain(early).find(leaves)?;
                self.work += work::VISIT + members.len() as u64 / (2 * work::MASKS_PER_UNIT);
            }
        }
        Some(top + 1)
    }

    /// Serves some of a piece along a shortest path to room.
    fn augment(&mut self, piece: u32, levels: &Levels) -> bool {
        let mut path = [(0, 0); SLOTS];
        let Some(length) = self.descend(piece, levels, &mut path) else { return false };
        let path = &path[..length];
        let flow = self.fit(path[length - 1].1, self.narrowest(path));
        flow.is_some_and(|flow| self.push_along(path, flow))
    }

    pub(super) fn narrowest(&self, path: &[(u32, usize)]) -> f64 {
        path.iter().map(|&(piece, _)| self.piece(piece).amount).fold(f64::INFINITY, f64::min)
    }

    /// Moves `flow` of each piece to its new owner, unless one of them cannot be divided.
    pub(super) fn push_along(&mut self, path: &[(u32, usize)], flow: f64) -> bool {
        let start = self.piece_log.len();
        if path.iter().all(|&(piece, owner)| self.transfer(piece, owner, flow)) {
            return true;
        }
        self.undo_to(start);
        false
    }

    /// Moves `amount` of a piece to `owner`. Fails if that needs a spare piece and there is none.
    fn transfer(&mut self, piece: u32, owner: usize, amount: f64) -> bool {
        let whole = *self.piece(piece);
        let rest = whole.amount - amount;
        if rest < 0.0 || whole.owner as usize == SPARE {
            return false;
        }
        let spare = || self.twin(piece, SPARE).filter(|_| rest > 0.0);
        let Some(twin) = self.twin(piece, owner).or_else(spare) else {
            if rest == 0.0 {
                self.give(piece, owner);
            }
            return rest == 0.0;
        };
        self.set(twin, owner, self.piece(twin).amount + amount);
        self.set(piece, if rest > 0.0 { whole.owner as usize } else { SPARE }, rest);
        true
    }

    /// Another piece of the same item with this owner.
    fn twin(&self, piece: u32, owner: usize) -> Option<u32> {
        if !self.model.may_divide() || self.piece(piece).is_standby {
            return None;
        }
        let same_item = |&other: &u32| self.piece(other).item == self.piece(piece).item;
        let after = (piece + 1..self.pieces.len() as u32).take_while(same_item);
        let before = (0..piece).rev().take_while(same_item);
        after.chain(before).find(|&other| {
            self.piece(other).owner as usize == owner && !self.piece(other).is_standby
        })
    }
}
