//! From a draft to a window and back.

use fastrand::Rng;

use super::{Piece, SLOTS, SPARE, UNSERVED, Window, each};
use crate::draft::{Draft, DraftSite, Place, Share, merge};
use crate::geometry::Bounds;
use crate::ground::{Crowd, Placer};
use crate::model::{Grain, Model};
use crate::tiles::Cell;

/// A site with less room than this share of the mean weight is no heir to whole objects.
const LEAST_ROOM: f64 = 0.7;

impl<'a> Window<'a> {
    /// Takes a draft of at most [`MAX_SITES`](super::MAX_SITES) sites that lies in `cell`.
    pub(crate) fn new(model: &'a Model<'a>, draft: &Draft, cell: &'a Cell<'a>, seed: u64) -> Self {
        let (pieces, axis) = sorted_pieces(model, draft);
        let mut window = Self {
            model,
            cell,
            rng: Rng::with_seed(seed),
            is_partial: model.is_partial() && !draft.unserved.is_empty(),
            axis,
            coordinates: [0, 1, 2]
                .map(|axis| pieces.iter().map(|piece| piece.at.0[axis]).collect()),
            cover: vec![0; pieces.len()],
            members: vec![Vec::new(); SPARE + 1],
            places: [Place::default(); SLOTS],
            centres: [[0.0; SLOTS]; 3],
            loads: [0.0; SLOTS],
            strips: std::array::from_fn(|_| 0..0),
            active: 0,
            movable: 0,
            full: 0,
            least_room: least_room(model.grain, &pieces),
            exits: [0; SLOTS],
            stale: !0,
            tabu: 0,
            own_spots: draft.spots().collect(),
            piece_log: Vec::new(),
            site_log: Vec::new(),
            placer: Placer::new(model),
            crowd: Crowd::default(),
            scratch: Vec::new(),
            work: 5000 + 80 * pieces.len() as u64,
            pieces,
        };
        for (piece, index) in window.pieces.iter_mut().zip(0..) {
            let members = &mut window.members[piece.owner as usize];
            piece.rank = members.len() as u32;
            members.push(index);
        }
        for (index, site) in draft.sites.iter().enumerate() {
            window.loads[index] = site.load();
            window.write_site(index, Some(site.place));
        }
        window
    }

    /// The plan as last committed, and the work done.
    pub(crate) fn finish(mut self) -> (Draft, u64) {
        self.roll_back();
        let shares = |owner: usize| {
            let pieces = self.members[owner].iter().map(|&piece| self.piece(piece));
            let mut shares = pieces
                .map(|&Piece { item, penalty, amount, .. }| Share { item, penalty, amount })
                .collect();
            if self.model.may_divide() {
                merge(&mut shares);
            }
            shares
        };
        let sites = each(self.active)
            .map(|site| DraftSite { place: self.places[site], shares: shares(site) });
        let mut draft = Draft { sites: sites.collect(), unserved: shares(UNSERVED) };
        draft.drop_empty_sites();
        (draft, self.spent())
    }

    pub(super) fn spent(&self) -> u64 {
        self.work + self.placer.work
    }
}

/// The draft's shares in order along its widest axis, each divisible one followed by a spare.
fn sorted_pieces(model: &Model, draft: &Draft) -> (Vec<Piece>, usize) {
    let owners = draft
        .sites
        .iter()
        .map(|site| &site.shares)
        .zip(0..)
        .chain([(&draft.unserved, UNSERVED as u32)]);
    let mut pieces = Vec::with_capacity(owners.clone().map(|(shares, _)| shares.len()).sum());
    for (shares, owner) in owners {
        for &Share { item, penalty, amount } in shares {
            let piece = Piece { at: model.at(item), amount, penalty, item, owner, rank: 0 };
            pieces.push(piece);
            let is_divisible = match model.grain {
                Grain::Units => amount > 1.0,
                Grain::Whole => false,
                Grain::Fluid => amount > 0.0,
            };
            if is_divisible {
                pieces.push(Piece { amount: 0.0, owner: SPARE as u32, ..piece });
            }
        }
    }
    let axis = Bounds::of(pieces.iter().map(|piece| piece.at)).widest_axis();
    pieces.sort_unstable_by(|a, b| a.at.0[axis].total_cmp(&b.at.0[axis]).then(a.item.cmp(&b.item)));
    (pieces, axis)
}

/// With no more room than this, a site counts as full.
fn least_room(grain: Grain, pieces: &[Piece]) -> f64 {
    match grain {
        Grain::Units | Grain::Fluid => 0.0,
        Grain::Whole => {
            LEAST_ROOM * pieces.iter().map(|piece| piece.amount).sum::<f64>()
                / pieces.len().max(1) as f64
        }
    }
}
