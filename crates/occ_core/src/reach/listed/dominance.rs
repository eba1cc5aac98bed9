//! Dropping each position whose items another one reaches too (the paper's Lemma 2).
//!
//! Two slabs are compared at a time. A lane with an item that the other slab lacks is out at once;
//! for the rest, the lanes that reach all its items are the AND of the other slab's masks.

use super::bits::{BitSet, ones};
use super::matrix::{LANES, Matrix, Slab};
use crate::runtime::vectorised;
use crate::{Control, Result};

/// The masks that are combined between two looks at whether any lane is left.
const BATCH: usize = 32;

/// By row, whether to keep it. `may_replace(q, p)` tells whether a site at `q` is as good as one at
/// `p` but for its range; it must be transitive. Of equal positions the first stays.
pub(super) fn undominated(
    rows: &[BitSet],
    may_replace: impl Fn(usize, usize) -> bool,
    control: &Control,
) -> Result<Vec<bool>> {
    let matrix = Matrix::of(rows);
    let beats = |q: usize, p: usize| {
        may_replace(q, p) && (q < p || rows[q].len() > rows[p].len() || !may_replace(p, q))
    };
    let (mut is_kept, mut shared) = (Vec::with_capacity(rows.len()), Shared::default());
    for (number, slab) in matrix.slabs.iter().enumerate() {
        let mut kept = slab.values.iter().fold(0, |lanes, mask| lanes | mask);
        let overlapping = slab.keys.words().flat_map(|(word, bits)| {
            matrix.chunks(word).iter().filter(move |chunk| chunk.bits & bits != 0)
        });
        let others: BitSet = overlapping.map(|chunk| chunk.word).collect();
        let others = others.iter().map(|other| other as usize).filter(|&other| other != number);
        for other in std::iter::once(number).chain(others) {
            control.check()?;
            for lane in ones(shared.load(slab, &matrix.slabs[other], kept)) {
                let itself = u64::from(other == number) << lane;
                let position = LANES * number + lane as usize;
                let mut larger = ones(supersets(&shared.own, &shared.other, lane, !itself));
                if larger.any(|larger| beats(LANES * other + larger as usize, position)) {
                    kept &= !(1 << lane);
                }
            }
        }
        is_kept.extend((0..LANES).map(|lane| kept >> lane & 1 == 1));
    }
    is_kept.truncate(rows.len());
    Ok(is_kept)
}

/// The masks of the items that two slabs share.
#[derive(Default)]
struct Shared {
    own: Vec<u64>,
    other: Vec<u64>,
}

impl Shared {
    /// Returns those of `lanes` of which the other slab has every item.
    fn load(&mut self, own: &Slab, other: &Slab, mut lanes: u64) -> u64 {
        for chunk in own.keys.chunks() {
            let missing = ones(chunk.bits & !other.keys.chunk(chunk.word).bits);
            missing
                .filter_map(|bit| chunk.rank_of(bit))
                .for_each(|rank| lanes &= !own.values[rank]);
            if lanes == 0 {
                return 0;
            }
        }
        self.own.clear();
        self.other.clear();
        for chunk in own.keys.chunks() {
            let theirs = other.keys.chunk(chunk.word);
            for (bit, &mask) in ones(chunk.bits).zip(own.masks(chunk)) {
                if let Some(rank) = theirs.rank_of(bit).filter(|_| mask & lanes != 0) {
                    self.own.push(mask);
                    self.other.push(other.values[rank]);
                }
            }
        }
        lanes
    }
}

vectorised! {
    /// Those of the other slab's `lanes` that reach every item of one's own `lane`.
    fn supersets(own: &[u64], other: &[u64], lane: u32, mut lanes: u64) -> u64 {
        for (own, other) in own.chunks(BATCH).zip(other.chunks(BATCH)) {
            let allowed = own.iter().zip(other).map(|(own, other)| other | (own >> lane & 1).wrapping_sub(1));
            lanes = allowed.fold(lanes, |lanes, allowed| lanes & allowed);
            if lanes == 0 {
                break;
            }
        }
        lanes
    }
}

#[cfg(test)]
mod tests {
    use super::super::matrix::tests::random_rows;
    use super::*;

    #[test]
    fn it_keeps_what_comparing_all_pairs_keeps() {
        let mut rows = random_rows(300, 2);
        rows.extend_from_within(..40);
        let may_replace = |q: usize, p: usize| q % 3 >= p % 3;
        let covers = |q: usize, p: usize| {
            may_replace(q, p) && rows[p].iter().all(|item| rows[q].rank(item).is_some())
        };
        let is_kept = |p| !(0..rows.len()).any(|q| covers(q, p) && (q < p || !covers(p, q)));
        let expected: Vec<bool> = (0..rows.len()).map(is_kept).collect();
        assert!(expected.contains(&true) && expected.contains(&false));
        assert_eq!(undominated(&rows, may_replace, &Control::default()).unwrap(), expected);
    }
}
