//! From a draft to a window and back.

use fastrand::Rng;

use super::{
    Allowance, Dormant, Piece, Purpose, Resting, SLOTS, SPARE, UNSERVED, Window, each, work,
};
use crate::geometry::Bounds;
use crate::model::Cell;
use crate::model::{Assignment, Draft, DraftSite, Location, merge};
use crate::model::{Divisibility, Model};
use crate::reach::Instance;

/// The share of a penalty that outlasts a round. More remembers hard spots; less finds new ones.
const KEPT_PENALTY: f32 = 0.75;
/// A site with less room than this share of the mean weight is no heir to whole objects.
const LEAST_ROOM: f64 = 0.7;

impl<'a> Window<'a> {
    /// Takes a draft of at most [`most_sites`](super::most_sites) sites that lies in `cell`.
    pub(in crate::search) fn new(
        instance: Instance<'a>,
        draft: &Draft,
        purpose: Purpose,
        cell: &'a Cell<'a>,
        seed: u64,
    ) -> Self {
        let Instance { model, reach, .. } = instance;
        let mut dormant = Dormant::new();
        let mut pieces =
            pieces_of(model, draft, (purpose == Purpose::Cheapen).then_some(&mut dormant));
        let has_standbys = instance.objective.backup > 0;
        let resting = if has_standbys {
            Resting::sift(model, draft, &mut pieces)
        } else {
            Resting::default()
        };
        let axis = Bounds::of(pieces.iter().map(|piece| piece.at)).widest_axis();
        pieces.sort_unstable_by(|a, b| {
            a.at.0[axis].total_cmp(&b.at.0[axis]).then(a.item.cmp(&b.item))
        });
        let sifted = dormant.items.iter().map(Vec::len).sum::<usize>() + resting.len();
        let items: Vec<u32> = pieces.iter().map(|piece| piece.item).collect();
        // Penalties fade, so that they tell of recent trouble.
        for piece in &mut pieces {
            piece.penalty = 1.0 + (piece.penalty - 1.0) * KEPT_PENALTY;
        }
        let mut window = Self {
            model,
            cell,
            rng: Rng::with_seed(seed),
            instance,
            purpose,
            per_amount: 1.0 / model.total,
            allowance: Allowance::default(),
            extent: model.site_types().map(|one| reach.extent(one)).fold(0.0, f64::max),
            tracker: reach.window_cover(&items),
            cover: vec![0; pieces.len()],
            members: vec![Vec::new(); SPARE + 1],
            locations: [Location::default(); SLOTS],
            centres: [[0.0; SLOTS]; 3],
            loads: [0.0; SLOTS],
            active: 0,
            movable: 0,
            full: 0,
            least_room: least_room(model.divisibility, &pieces),
            exits: [0; SLOTS],
            stale: !0,
            tabu: 0,
            own_places: draft.occupancy(model),
            piece_log: Vec::new(),
            site_log: Vec::new(),
            locator: reach.locator(),
            targets: Vec::new(),
            chosen: Vec::new(),
            waiting: Vec::new(),
            work: work::WINDOW + work::LOAD * pieces.len() as u64 + work::SIFT * sifted as u64,
            pieces,
            dormant,
            resting,
            has_standbys,
        };
        for (piece, index) in window.pieces.iter_mut().zip(0..) {
            let members = &mut window.members[piece.owner as usize];
            piece.rank = members.len() as u32;
            members.push(index);
        }
        for (index, site) in draft.sites.iter().enumerate() {
            window.loads[index] = site.load();
            window.write_site(index, Some(site.location));
        }
        window
    }

    /// The plan as last committed, and the work done.
    pub(in crate::search) fn finish(mut self) -> (Draft, u64) {
        self.roll_back();
        let pieces = |owner: usize, are_standbys: bool| {
            let pieces = self.members[owner].iter().map(|&piece| self.piece(piece));
            let pieces = pieces.filter(move |piece| piece.is_standby == are_standbys);
            pieces.map(|&Piece { item, penalty, amount, .. }| Assignment { item, penalty, amount })
        };
        let standbys = |owner: usize| pieces(owner, true).chain(self.resting.of(owner)).collect();
        let assignments = |owner: usize| {
            let dormant = self.dormant.items.get(owner).map_or(&[][..], Vec::as_slice);
            let mut assignments = Vec::with_capacity(self.members[owner].len() + dormant.len());
            assignments.extend(pieces(owner, false));
            assignments.extend(dormant.iter().map(|&item| self.model.assignment(item)));
            if self.model.may_divide() {
                merge(&mut assignments);
            }
            assignments
        };
        let sites = each(self.active).map(|site| DraftSite {
            location: self.locations[site],
            assignments: assignments(site),
            standbys: standbys(site),
        });
        let mut draft = Draft {
            sites: sites.collect(),
            unserved: assignments(UNSERVED),
            lacking: standbys(UNSERVED),
        };
        draft.drop_empty_sites();
        (draft, self.spent())
    }

    pub(super) fn spent(&self) -> u64 {
        self.work + self.locator.work()
    }
}

/// The draft's assignments that are not dormant. Each divisible one is followed by a spare.
fn pieces_of(model: &Model, draft: &Draft, mut dormant: Option<&mut Dormant>) -> Vec<Piece> {
    let (mut pieces, mut awake) = (Vec::new(), Vec::new());
    for owner in (0..draft.sites.len()).chain([UNSERVED]) {
        match (draft.sites.get(owner), &mut dormant) {
            (Some(site), Some(dormant)) => dormant.sift(model, owner, site, &mut awake),
            (site, _) => awake.extend(site.map_or(&draft.unserved, |site| &site.assignments)),
        }
        for Assignment { item, penalty, amount } in awake.drain(..) {
            let owner = owner as u16;
            let piece = Piece {
                at: model.at(item),
                amount,
                penalty,
                item,
                owner,
                is_standby: false,
                rank: 0,
            };
            pieces.push(piece);
            let is_divisible = match model.divisibility {
                Divisibility::Units => amount > 1.0,
                Divisibility::Whole => false,
                Divisibility::Fluid => amount > 0.0,
            };
            if is_divisible {
                pieces.push(Piece { amount: 0.0, owner: SPARE as u16, ..piece });
            }
        }
    }
    pieces
}

/// With no more room than this, a site counts as full.
fn least_room(divisibility: Divisibility, pieces: &[Piece]) -> f64 {
    match divisibility {
        Divisibility::Units | Divisibility::Fluid => 0.0,
        Divisibility::Whole => {
            LEAST_ROOM * pieces.iter().map(|piece| piece.amount).sum::<f64>()
                / pieces.iter().filter(|piece| !piece.is_standby).count().max(1) as f64
        }
    }
}
