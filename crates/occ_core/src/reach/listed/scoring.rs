//! The value of the targets that each of a slab's 64 positions reaches.
//!
//! The targets are grouped into words once. A slab that lacks too many of them is then turned down
//! by one AND for each word, and only the targets on which its lanes differ are added lane by lane.

use super::bits::{Chunk, ones};
use super::matrix::{LANES, Slab};
use crate::reach::Target;
use crate::runtime::{vectorised, zero_unless};

/// The work of grouping a target, of finding a word in a slab, of reading a target's mask, of
/// adding that to the lanes, and of starting to.
const GROUP_WORK: u64 = 5;
const WORD_WORK: u64 = 15;
const MASK_WORK: u64 = 3;
const ADD_WORK: u64 = 5;
const LANES_WORK: u64 = 40;

/// The targets among 64 consecutive items.
#[derive(Clone)]
struct Word {
    word: u32,
    bits: u64,
    /// By bit; stale where that is not set.
    values: [f32; 64],
    /// That of the slab at hand.
    chunk: Chunk,
}

/// Scores slabs for one set of targets at a time.
#[derive(Default)]
pub(super) struct Scorer {
    /// The first `count` are in use. A word may come more than once.
    words: Vec<Word>,
    count: usize,
    /// The masks and values of the targets that some lanes reach, but not all.
    masks: Vec<u64>,
    values: Vec<f32>,
    pub work: u64,
}

impl Scorer {
    pub(super) fn load(&mut self, targets: &[Target]) {
        let mut recent = [u32::MAX; 128];
        self.count = 0;
        for &Target { item, value, .. } in targets {
            let (word, bit) = (item / 64, item as usize % 64);
            let slot = &mut recent[(word.wrapping_mul(0x9E37_79B9) >> 25) as usize];
            if self.words[..self.count].get(*slot as usize).is_none_or(|one| one.word != word) {
                if self.words.len() == self.count {
                    let chunk = Chunk::default();
                    self.words.push(Word { word, bits: 0, values: [0.0; 64], chunk });
                }
                (self.words[self.count].word, self.words[self.count].bits) = (word, 0);
                *slot = self.count as u32;
                self.count += 1;
            }
            let one = &mut self.words[*slot as usize];
            one.values[bit] = value + zero_unless(one.bits >> bit & 1 == 1, one.values[bit]);
            one.bits |= 1 << bit;
        }
        if self.masks.len() < targets.len() {
            self.masks.resize(targets.len(), 0);
            self.values.resize(targets.len(), 0.0);
        }
        self.work += GROUP_WORK * targets.len() as u64;
    }

    /// The score of each of these `lanes`, unless they all miss `slack` of the targets' value.
    pub(super) fn scores(&mut self, slab: &Slab, lanes: u64, slack: f32) -> Option<[f32; LANES]> {
        let (common, count) = gather(self, slab, lanes, slack)?;
        self.work += LANES_WORK + ADD_WORK * count as u64;
        Some(add_to_lanes(common, &self.masks[..count], &self.values[..count]))
    }
}

vectorised! {
    /// Fills the scorer's masks. Returns the value that all `lanes` reach, and how many masks.
    fn gather(scorer: &mut Scorer, slab: &Slab, lanes: u64, mut slack: f32) -> Option<(f32, usize)> {
        let Scorer { words, count, masks, values, work } = scorer;
        let words = &mut words[..*count];
        for one in words.iter_mut() {
            one.chunk = slab.keys.chunk(one.word);
            let lacking = one.bits & !one.chunk.bits;
            slack -= ones(lacking).map(|bit| one.values[bit as usize % 64]).sum::<f32>();
            *work += WORD_WORK + u64::from(lacking.count_ones());
            if slack <= 0.0 {
                return None;
            }
        }
        let (mut common, mut count) = (0.0, 0);
        for one in words.iter() {
            let (Chunk { bits, rank, .. }, held) = (one.chunk, one.bits & one.chunk.bits);
            for bit in ones(held) {
                let rank = rank + (bits & ((1 << bit) - 1)).count_ones();
                let (mask, value) = (slab.values[rank as usize] & lanes, one.values[bit as usize % 64]);
                (masks[count], values[count]) = (mask, value);
                count += usize::from((mask != 0) & (mask != lanes));
                common += zero_unless(mask == lanes, value);
                slack -= zero_unless(mask == 0, value);
            }
            *work += MASK_WORK * u64::from(held.count_ones());
            if slack <= 0.0 {
                return None;
            }
        }
        Some((common, count))
    }
}

vectorised! {
    /// By lane: `start`, and the values of the masks that have it.
    fn add_to_lanes(start: f32, masks: &[u64], values: &[f32]) -> [f32; LANES] {
        let mut sums = [[start; 32]; 2];
        for (&mask, &value) in masks.iter().zip(values) {
            for (sums, half) in sums.iter_mut().zip([mask as u32, (mask >> 32) as u32]) {
                for (lane, sum) in sums.iter_mut().enumerate() {
                    *sum += if half & (1 << lane) != 0 { value } else { 0.0 };
                }
            }
        }
        std::array::from_fn(|lane| sums[lane / 32][lane % 32])
    }
}

vectorised! {
    /// The lanes whose score is above `least`.
    pub(super) fn above(scores: &[f32; LANES], least: f32) -> u64 {
        let lanes = scores.iter().enumerate();
        lanes.fold(0, |above, (lane, &score)| above | u64::from(score > least) << lane)
    }
}

#[cfg(test)]
mod tests {
    use super::super::matrix::tests::random_rows;
    use super::*;
    use crate::reach::held_value;

    #[test]
    fn scores_are_plain_sums_and_only_hopeless_slabs_are_turned_down() {
        let (mut scorer, mut refused) = (Scorer::default(), 0);
        for seed in 0..200 {
            let (rows, mut rng) = (random_rows(LANES, seed), fastrand::Rng::with_seed(seed));
            let (lanes, mut targets) = (1 | rng.u64(..) & rng.u64(..), Vec::new());
            for _ in 0..rng.usize(..300) {
                let (item, value) = (rng.u32(..600), f32::from(rng.u8(..9)));
                targets.push(Target { item, value, ..Target::default() });
            }
            let sum = |lane: u32| {
                let is_reached = |one: &Target| rows[lane as usize].rank(one.item).is_some();
                held_value(&targets, f64::INFINITY, is_reached)
            };
            let total: f32 = targets.iter().map(|one| one.value).sum();
            let slack = (total * rng.f32()).round();
            scorer.load(&targets);
            match scorer.scores(&Slab::of(&rows), lanes, slack) {
                Some(scores) => assert!(ones(lanes).all(|lane| scores[lane as usize] == sum(lane))),
                None => {
                    assert!(ones(lanes).all(|lane| sum(lane) <= total - slack), "seed {seed}");
                    refused += 1;
                }
            }
        }
        assert!((20..180).contains(&refused), "{refused}");
    }
}
