//! Paths for objects that stay whole and differ in weight.
//!
//! A site that is entered gives up one member heavy enough to make room. The search always goes on
//! from the site with the least overflow, so what is passed along tends to get lighter.

use super::{SLOTS, Sites, UNSERVED, Window, bit, each, work};
use crate::model::load_tolerance;

/// The most pieces that one drain looks for paths for, and the most sites on one search.
const MAX_SEARCHES: usize = 12;
const MAX_VISITS: usize = 16;

/// The best known way into each site.
struct Ways {
    /// The piece that enters, and by how much the site is then too full.
    entering: [(u32, f64); SLOTS],
    reached: Sites,
    done: Sites,
}

impl Window<'_> {
    pub(super) fn pack(&mut self, waiting: &[u32]) {
        let skip = self.rng.usize(..=waiting.len().saturating_sub(MAX_SEARCHES));
        for &start in waiting[skip..].iter().take(MAX_SEARCHES) {
            let mut piece = Some(start);
            while let Some(unserved) = piece {
                piece = self.lighten(unserved);
            }
        }
    }

    /// Serves `piece` if a path allows; or else, if that leaves a lighter piece unserved in its
    /// place, which is returned.
    fn lighten(&mut self, piece: u32) -> Option<u32> {
        let mut ways = Ways { entering: [(piece, f64::INFINITY); SLOTS], reached: 0, done: 0 };
        self.offer(piece, &mut ways);
        let mut lightest = piece;
        for _ in 0..MAX_VISITS {
            let overflow = |site: &usize| ways.entering[*site].1;
            let Some(site) =
                each(ways.reached & !ways.done).min_by(|a, b| overflow(a).total_cmp(&overflow(b)))
            else {
                break;
            };
            let overflow = overflow(&site);
            if overflow <= 0.0 {
                self.follow(&ways, site);
                return None;
            }
            ways.done |= bit(site);
            self.work += work::VISIT + work::OFFER * self.members[site].len() as u64;
            for &member in
                self.members[site].iter().filter(|&&member| self.piece(member).amount >= overflow)
            {
                self.offer(member, &mut ways);
                if self.piece(member).amount < self.piece(lightest).amount {
                    lightest = member;
                }
            }
        }
        (lightest != piece).then(|| {
            let site = self.piece(lightest).owner as usize;
            self.give(lightest, UNSERVED);
            self.follow(&ways, site);
            lightest
        })
    }

    fn offer(&self, piece: u32, ways: &mut Ways) {
        for site in each(self.cover[piece as usize] & !ways.done) {
            let capacity = self.locations[site].capacity;
            let overflow =
                self.loads[site] + self.piece(piece).amount - capacity - load_tolerance(capacity);
            if overflow < ways.entering[site].1 {
                ways.entering[site] = (piece, overflow);
                ways.reached |= bit(site);
            }
        }
    }

    /// Moves each piece on the way to `site` into the site that it was offered to.
    fn follow(&mut self, ways: &Ways, mut site: usize) {
        while site != UNSERVED {
            let piece = ways.entering[site].0;
            let from = self.piece(piece).owner as usize;
            self.give(piece, site);
            site = from;
        }
    }
}
