//! One step of the search: moving a site so that it serves an unserved piece.

use super::{SLOTS, Sites, UNSERVED, Window, bit, each, shuffled};
use crate::draft::Place;
use crate::geometry::Vec3;
use crate::model::{Grain, dust};

/// Sites up to this many radii from the anchor are considered for the move, and at most this many.
const SEARCH_RADII: f64 = 2.9;
const MAX_MOVERS: usize = 8;
/// Those within this many radii go first: they are likelier to win, and so rule the others out.
const NEAR_RADII: f64 = 1.7;
/// A shortage is carried to a full site within this many radii of one with room,
const GIVER_RADII: f64 = 2.3;
/// and best to a member within this many, which that site can take with hardly a move.
const EASY_RADII: f32 = 0.9;

impl Window<'_> {
    /// What it is worth to serve a piece: its weight if objects may be left out, else its penalty.
    #[inline]
    pub(super) fn value(&self, piece: u32) -> f32 {
        let piece = self.piece(piece);
        if self.is_partial { (piece.amount / self.model.total) as f32 } else { piece.penalty }
    }

    /// The members of `site` that no other site in `open` reaches.
    pub(super) fn critical(&self, site: usize, open: Sites) -> impl Iterator<Item = u32> {
        let others = open & !bit(site);
        self.members[site]
            .iter()
            .copied()
            .filter(move |&piece| self.cover[piece as usize] & others == 0)
    }

    /// Aims the placer at `anchor`, with the unserved pieces around it for a crowd. Returns their value.
    pub(super) fn aim(&mut self, anchor: u32) -> f32 {
        let (at, amount) = (self.piece(anchor).at, self.piece(anchor).amount);
        let (places, active, own_spots, cell) =
            (&self.places, self.active, &self.own_spots, self.cell);
        let is_free = |place: &Place| {
            let is_ours = place
                .spot()
                .is_none_or(|spot| own_spots.contains(&spot) || cell.offers(spot, place.centre));
            is_ours && each(active).all(|site| places[site].stand != place.stand)
        };
        self.placer.aim(at, amount, is_free, &mut self.rng);
        self.crowd.truncate(0);
        self.work += 30 + 3 * self.unserved().len() as u64;
        let span2 = 4.0 * self.model.space.sure2(at);
        for &piece in &self.members[UNSERVED] {
            let (value, piece) = (self.value(piece), &self.pieces[piece as usize]);
            if piece.at.gap2(at) <= span2 {
                self.crowd.push(piece.at, value, piece.amount);
            }
        }
        self.crowd.value.iter().sum()
    }

    /// Makes the move for `anchor` that gains most, if it gains more than `least_gain`.
    pub(super) fn relocate(&mut self, anchor: u32, least_gain: f32) -> bool {
        let (at, radius) = (self.piece(anchor).at, self.model.space.radius);
        let wanted = self.aim(anchor);
        let (unserved, open) = (self.crowd.len(), self.open_sites());
        let movers = self.movable & !self.tabu;
        let near = self.sites_within(at, NEAR_RADII * radius) & movers;
        let far = self.sites_within(at, SEARCH_RADII * radius) & movers & !near;

        let (mut best, mut most) = (None, least_gain);
        for site in
            shuffled(near, &mut self.rng).chain(shuffled(far, &mut self.rng)).take(MAX_MOVERS)
        {
            self.crowd.truncate(unserved);
            let Some(loss) = self.add_critical(site, open, at, wanted - most) else { continue };
            let Some(place) = self.placer.best(&self.crowd, most + loss, &mut self.rng) else {
                continue;
            };
            let gain = self.held_value(&place) - loss;
            if gain > most {
                (best, most) = (Some((site, place)), gain);
            }
        }
        let Some((site, place)) = best else { return false };
        self.tabu = bit(site);
        self.put(site, Some(place));
        self.drain();
        if self.is_unserved(anchor) && self.cover[anchor as usize] & bit(site) != 0 {
            self.force(anchor, site);
        }
        true
    }

    /// Adds a site's critical members to the crowd and returns their value, unless more than
    /// `affordable` of it is too far from `anchor` to be kept.
    fn add_critical(
        &mut self,
        site: usize,
        open: Sites,
        anchor: Vec3,
        affordable: f32,
    ) -> Option<f32> {
        let (others, span2) = (open & !bit(site), 4.0 * self.model.space.sure2(anchor));
        let (mut near, mut far) = (0.0, 0.0);
        self.work += 15 + 2 * self.members[site].len() as u64;
        for &member in &self.members[site] {
            if self.cover[member as usize] & others != 0 {
                continue;
            }
            let (value, piece) = (self.value(member), &self.pieces[member as usize]);
            if piece.at.gap2(anchor) <= span2 {
                near += value;
                self.crowd.push(piece.at, value, piece.amount);
            } else {
                far += value;
                if far >= affordable {
                    return None;
                }
            }
        }
        Some(near + far)
    }

    /// The value of the crowd that a site at `place` reaches, less what it has no room for.
    fn held_value(&mut self, place: &Place) -> f32 {
        let (crowd, sure2) = (&self.crowd, self.model.space.sure2(place.centre));
        self.work += 20 + 2 * crowd.len() as u64;
        let (mut value, mut amount, mut cheapest) = (0.0, 0.0, f32::INFINITY);
        for index in (0..crowd.len()).filter(|&index| crowd.at[index].gap2(place.centre) <= sure2) {
            value += crowd.value[index];
            amount += crowd.amount[index];
            cheapest = cheapest.min(crowd.value[index] / crowd.amount[index] as f32);
        }
        let overflow = amount - place.capacity;
        if overflow > dust(place.capacity) { value - overflow as f32 * cheapest } else { value }
    }

    /// Makes room for `piece` in a full site, by leaving out the members of least value.
    pub(super) fn force(&mut self, piece: u32, site: usize) {
        if !self.model.grain.admits(self.piece(piece).amount, self.places[site].capacity) {
            return;
        }
        let item = self.piece(piece).item;
        while self.is_unserved(piece) {
            let amount = self.piece(piece).amount;
            if self.fit(site, amount) == Some(amount) {
                self.give(piece, site);
                break;
            }
            self.work += 3 * self.members[site].len() as u64;
            let luck = self.rng.u32(..);
            let rank = |&member: &u32| {
                (self.value(member).to_bits(), (member ^ luck).wrapping_mul(0x9E37_79B9))
            };
            let others = self.members[site]
                .iter()
                .copied()
                .filter(|&member| self.piece(member).item != item);
            let Some(member) = others.min_by_key(rank) else { break };
            let path = [(member, UNSERVED), (piece, site)];
            if self.model.grain == Grain::Whole || !self.push_along(&path, self.narrowest(&path)) {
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
        let radius = self.model.space.radius;
        let open = self.open_sites() & self.movable & !self.tabu & !jam;
        for taker in shuffled(open, &mut self.rng) {
            let centre = self.places[taker].centre;
            let givers = self.sites_within(centre, GIVER_RADII * radius) & jam;
            let Some(giver) = shuffled(givers, &mut self.rng).next() else { continue };
            self.work += 3 * self.members[giver].len() as u64;
            let cost = |&member: &u32| {
                let member = self.piece(member);
                (((member.at.gap2(centre).sqrt() / radius) as f32 - EASY_RADII).max(0.0)
                    * member.penalty)
                    .to_bits()
            };
            let Some(leaver) = self.members[giver].iter().copied().min_by_key(cost) else {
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
                    .find(|&other| self.piece(other).item == item)
                    .unwrap_or(piece);
            }
            break;
        }
        piece
    }
}
