//! One step of the search: moving a site so that it serves an unserved piece.

use super::standby::siblings;
use super::{Piece, Purpose, SLOTS, Sites, UNSERVED, Window, bit, each, shuffled, work};
use crate::geometry::Vec3;
use crate::model::Divisibility;
use crate::model::Location;
use crate::reach::{Offer, Target, best_apart};
use crate::runtime::zero_unless;

/// Sites up to this many radii from the anchor are considered for the move, and at most this many.
const SEARCH_RADII: f64 = 2.9;
const MAX_MOVERS: usize = 8;
/// Those within this many radii go first: they are likelier to win, and so rule the others out.
const NEAR_RADII: f64 = 1.7;
/// In a repair, a site further off than this would leave a hole in the lattice.
const REPAIR_RADII: f64 = 1.5;
/// A shortage is carried to a full site within this many radii of one with room,
const GIVER_RADII: f64 = 2.3;
/// and best to a member within this many, which that site can take with hardly a move.
const EASY_RADII: f32 = 0.9;

impl Purpose {
    /// What it is worth to serve a piece: its weight if objects may be left out, else its penalty.
    #[inline]
    fn value(self, piece: &Piece, per_amount: f64) -> f32 {
        if self == Self::Fill { (piece.amount * per_amount) as f32 } else { piece.penalty }
    }

    #[inline]
    fn target(self, piece: &Piece, per_amount: f64) -> Target {
        let Piece { at, amount, item, .. } = *piece;
        Target { at, amount, value: self.value(piece, per_amount), item }
    }
}

/// A list with room for `count` entries, to be filled without branches.
#[inline]
fn at_least(list: &mut Vec<u32>, count: usize) -> &mut [u32] {
    if list.len() < count {
        list.resize(count, 0);
    }
    list
}

impl Window<'_> {
    #[inline]
    pub(super) fn value(&self, piece: u32) -> f32 {
        self.purpose.value(self.piece(piece), self.per_amount)
    }

    /// The value of the *critical* members of `site`: those that no other site in `open` reaches.
    pub(super) fn critical_value(&self, site: usize, open: Sites) -> f32 {
        let heirs = [open, self.active].map(|sites| sites & !bit(site));
        let is_critical = |piece: u32| {
            self.cover[piece as usize] & heirs[usize::from(self.piece(piece).is_standby)] == 0
        };
        self.members[site].iter().map(|&one| zero_unless(is_critical(one), self.value(one))).sum()
    }

    /// Aims the locator at `anchor` for a type of site, with the unserved pieces around it for
    /// targets. Returns their value, and the squared chord within which they lie.
    /// The points of the `leaving` sites count as free.
    pub(super) fn aim_at(&mut self, anchor: u32, site_type: usize, leaving: Sites) -> (f32, f64) {
        let Piece { at, amount, item, .. } = *self.piece(anchor);
        let (locations, active, own_places, cell) =
            (&self.locations, self.active & !leaving, &self.own_places, self.cell);
        let is_free = |location: &Location| {
            location.candidate_point().is_none_or(|point| {
                (!own_places.vacancy().is_free(point) || cell.offers(point, location.centre))
                    && each(active).all(|site| locations[site].candidate_point() != Some(point))
            })
        };
        let span2 = self.locator.aim(item, amount, site_type, &is_free, &mut self.rng);
        self.targets.clear();
        self.work += work::CHOICE + work::MEASURE * self.unserved().len() as u64;
        let (unserved, mut near, mut wanted) = (&self.members[UNSERVED], 0, 0.0);
        let list = at_least(&mut self.chosen, unserved.len());
        for &index in unserved {
            let piece = &self.pieces[index as usize];
            // A site that moves cannot take the sibling of a standby that it has.
            let is_held = |other: usize| {
                (self.pieces[other].owner as usize) < SLOTS
                    && leaving & bit(self.pieces[other].owner as usize) != 0
            };
            let is_barred = piece.is_standby && siblings(&self.pieces, index).any(is_held);
            let is_near = (piece.at.chord2(at) <= span2) & !is_barred;
            list[near] = index;
            near += usize::from(is_near);
            wanted += zero_unless(is_near, self.purpose.value(piece, self.per_amount));
        }
        self.add_targets(near);
        (wanted, span2)
    }

    /// The best location for the targets that keeps the spacing from all but the `leaving` sites.
    pub(super) fn locate(&mut self, offer: Offer, leaving: Sites) -> Option<(Location, f32)> {
        let Self { model, cell, own_places, locations, .. } = self;
        let others = self.movable & !leaving;
        let blocker = |at: Vec3| {
            let spacing = model.vacant.spacing()?;
            let mut centres = each(others).map(|site| locations[site].centre);
            centres
                .find(|&other| spacing.is_nearer(at, other))
                .or_else(|| cell.blocker(at, own_places))
        };
        best_apart(&mut *self.locator, (&self.targets, offer), blocker, &mut self.rng)
    }

    /// Makes targets of the first `count` chosen pieces.
    #[inline]
    fn add_targets(&mut self, count: usize) {
        let pieces = self.chosen[..count].iter().map(|&piece| &self.pieces[piece as usize]);
        self.targets.extend(pieces.map(|piece| self.purpose.target(piece, self.per_amount)));
    }

    /// Makes the move for `anchor` that gains most, if it gains more than `least_gain`.
    pub(super) fn relocate(&mut self, anchor: u32, least_gain: f32) -> bool {
        let (at, open) = (self.piece(anchor).at, self.open_sites());
        let (movers, item) = (self.movable & !self.tabu, self.piece(anchor).item);
        let movers = movers & !self.unfit_for(anchor);
        let extent = self.extent.min(self.instance.reach.own_extent(item));
        let is_repair = self.purpose == Purpose::Repair;
        let near_radii = if is_repair { REPAIR_RADII } else { NEAR_RADII };
        let near = self.sites_within(at, near_radii * extent) & movers;
        let far = if is_repair {
            0
        } else {
            self.sites_within(at, SEARCH_RADII * extent) & movers & !near
        };

        let (mut best, mut most) = (None, least_gain);
        let (mut aimed, mut unserved, mut wanted, mut span2) = (None, 0, 0.0, 0.0);
        for site in
            shuffled(near, &mut self.rng).chain(shuffled(far, &mut self.rng)).take(MAX_MOVERS)
        {
            let old = self.locations[site];
            let site_type = self.upgrade_of(&old);
            let is_special = self.has_standbys || (site_type != old.site_type && old.is_pinned());
            let leaving = if is_special { bit(site) } else { 0 };
            if aimed.replace((site_type, leaving)) != Some((site_type, leaving)) {
                (wanted, span2) = self.aim_at(anchor, site_type, leaving);
                unserved = self.targets.len();
            }
            self.targets.truncate(unserved);
            let value_per_cost = self.allowance.value_per_cost;
            let refund = value_per_cost * old.cost as f32;
            let Some(loss) = self.add_critical(site, open, (at, span2), wanted + refund - most)
            else {
                continue;
            };
            let most_cost = self.affordable(self.measure().of(&old)).max(old.cost);
            let offer = Offer { most_cost, value_per_cost, least_gain: most + loss - refund };
            if let Some((location, value)) = self.locate(offer, bit(site)) {
                (best, most) =
                    (Some((site, location)), value - offer.charge(location.cost) + refund - loss);
            }
        }
        let Some((site, location)) = best else { return false };
        self.tabu = bit(site);
        self.put(site, Some(location));
        self.drain();
        if self.is_unserved(anchor) && self.cover[anchor as usize] & bit(site) != 0 {
            self.force(anchor, site);
        }
        true
    }

    /// The sites that no move makes of use to a piece: those of another group that have something to
    /// lose, and those with a sibling.
    fn unfit_for(&self, piece: u32) -> Sites {
        let (Piece { item, is_standby, .. }, mut sites) = (*self.piece(piece), 0);
        if let group @ Some(_) = self.model.group(item) {
            sites = each(self.active)
                .filter(|&site| !self.locations[site].takes(group) && self.members[site].len() > 1)
                .map(bit)
                .sum();
        }
        let owners = siblings(&self.pieces, piece)
            .take_while(|_| is_standby)
            .map(|other| self.pieces[other].owner as usize);
        owners.filter(|&owner| owner < SLOTS).fold(sites, |sites, owner| sites | bit(owner))
    }

    /// Adds a site's critical members to the targets and returns their value, unless more than
    /// `affordable` of it is too far from `anchor` to be kept.
    pub(super) fn add_critical(
        &mut self,
        site: usize,
        open: Sites,
        (anchor, span2): (Vec3, f64),
        affordable: f32,
    ) -> Option<f32> {
        // A standby needs no room.
        let heirs = [open, self.active].map(|sites| sites & !bit(site));
        let members = &self.members[site];
        self.work += work::VISIT + work::TEST * members.len() as u64;
        // The only branch is the way out. Any other would be guessed wrong half the time.
        let list = at_least(&mut self.chosen, members.len());
        let (mut near, mut all, mut far) = (0, 0.0, 0.0);
        for &member in members {
            let piece = &self.pieces[member as usize];
            let is_critical =
                self.cover[member as usize] & heirs[usize::from(piece.is_standby)] == 0;
            let is_near = piece.at.chord2(anchor) <= span2;
            let value = zero_unless(is_critical, self.purpose.value(piece, self.per_amount));
            list[near] = member;
            near += usize::from(is_critical & is_near);
            (all, far) = (all + value, far + zero_unless(!is_near, value));
            if far >= affordable {
                break;
            }
        }
        (far < affordable).then(|| {
            self.add_targets(near);
            all
        })
    }

    /// Makes room for `piece` in a full site, by leaving out the members of least value.
    pub(super) fn force(&mut self, piece: u32, site: usize) {
        if !self.model.divisibility.admits(self.piece(piece).amount, self.locations[site].capacity)
        {
            return;
        }
        let item = self.piece(piece).item;
        while self.is_unserved(piece) {
            let amount = self.piece(piece).amount;
            if self.fit(site, amount) == Some(amount) {
                self.give(piece, site);
                break;
            }
            self.work += work::MEASURE * self.members[site].len() as u64;
            let luck = self.rng.u32(..);
            let rank = |&member: &u32| {
                (self.value(member).to_bits(), (member ^ luck).wrapping_mul(0x9E37_79B9))
            };
            let others = self.members[site].iter().copied().filter(|&member| {
                self.piece(member).item != item && !self.piece(member).is_standby
            });
            let Some(member) = others.min_by_key(rank) else { break };
            let path = [(member, UNSERVED), (piece, site)];
            if self.model.divisibility == Divisibility::Whole
                || !self.push_along(&path, self.narrowest(&path))
            {
                self.give(member, UNSERVED);
            }
        }
        self.drain();
    }

    /// For a piece that only full sites reach: passes members on between them, so that what is
    /// left unserved lies beside a site with room. Returns the piece that is then unserved.
    pub(super) fn carry(&mut self, piece: u32) -> u32 {
        let (mut jam, mut fresh) = (0, self.cover[piece as usize]);
        while fresh != 0 {
            jam |= fresh;
            fresh = each(fresh).fold(0, |sites, site| sites | self.exits(site)) & !jam;
        }
        let open = self.open_sites() & self.movable & !self.tabu & !jam;
        for taker in shuffled(open, &mut self.rng) {
            let (centre, radius) = (self.locations[taker].centre, self.extent(taker));
            let givers = self.sites_within(centre, GIVER_RADII * radius) & jam;
            let Some(giver) = shuffled(givers, &mut self.rng).next() else { continue };
            self.work += work::MEASURE * self.members[giver].len() as u64;
            let cost = |&member: &u32| {
                let member = self.piece(member);
                (((member.at.chord2(centre).sqrt() / radius) as f32 - EASY_RADII).max(0.0)
                    * member.penalty)
                    .to_bits()
            };
            let members =
                self.members[giver].iter().copied().filter(|&one| !self.piece(one).is_standby);
            let Some(leaver) = members.min_by_key(cost) else {
                continue;
            };
            let (levels, mut path) = (self.levels(bit(giver)), [(0, 0); SLOTS]);
            let Some(length) = self.descend(piece, &levels, &mut path) else { continue };
            path[length] = (leaver, UNSERVED);
            let path = &path[..=length];
            if self.push_along(path, self.narrowest(path)) {
                let item = self.piece(leaver).item;
                return self
                    .unserved()
                    .iter()
                    .copied()
                    .find(|&other| self.piece(other).item == item && !self.piece(other).is_standby)
                    .unwrap_or(piece);
            }
            break;
        }
        piece
    }
}
