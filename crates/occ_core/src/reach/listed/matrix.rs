//! The coverage matrix: which position reaches which item.
//!
//! Positions are stored 64 to a *slab*, one in each *lane*. A slab has one word for each item that
//! any of them reaches: the mask of the lanes that do. Neighbouring positions reach much the same
//! items, so a pair in range takes about three bits, and kernels work on 64 positions at a time.

use super::bits::{BitMap, BitSet, Chunk, ones};
use crate::runtime::{Lists, vectorised};

/// The positions of a slab.
pub(super) const LANES: usize = 64;

/// By item, the lanes that reach it.
pub(super) type Slab = BitMap<u64>;

impl Slab {
    /// From the items that each of up to 64 positions reaches.
    pub(super) fn of(rows: &[BitSet]) -> Self {
        debug_assert!(rows.len() <= LANES);
        let keys = BitSet::union(rows.iter().flat_map(BitSet::words));
        let mut values = Vec::with_capacity(keys.len());
        let mut rest: Vec<&[Chunk]> = rows.iter().map(BitSet::chunks).collect();
        for chunk in keys.chunks() {
            let mut square = [0; LANES];
            for (bits, row) in square.iter_mut().zip(&mut rest) {
                if row.first().is_some_and(|first| first.word == chunk.word) {
                    (*bits, *row) = (row[0].bits, &row[1..]);
                }
            }
            transpose(&mut square);
            values.extend(ones(chunk.bits).map(|bit| square[bit as usize]));
        }
        Self { keys, values }
    }

    /// The items that each of its first `lanes` reaches.
    pub(super) fn rows(&self, lanes: usize) -> Vec<BitSet> {
        let mut rows = vec![Vec::with_capacity(self.keys.chunks().len()); lanes];
        for chunk in self.keys.chunks() {
            let mut square = [0; LANES];
            ones(chunk.bits)
                .zip(self.masks(chunk))
                .for_each(|(bit, &mask)| square[bit as usize] = mask);
            transpose(&mut square);
            rows.iter_mut().zip(square).for_each(|(row, bits)| row.push((chunk.word, bits)));
        }
        rows.into_iter().map(BitSet::of_words).collect()
    }

    /// The masks of a chunk's items.
    #[inline]
    pub(super) fn masks(&self, chunk: &Chunk) -> &[u64] {
        &self.values[chunk.rank as usize..][..chunk.bits.count_ones() as usize]
    }

    /// The items that any of these lanes reaches, word by word. Some words may be empty.
    #[inline]
    pub(super) fn words(&self, lanes: u64) -> impl Iterator<Item = (u32, u64)> {
        let mut masks = self.values.iter();
        self.keys.chunks().iter().map(move |chunk| {
            let (mut rest, mut bits) = (chunk.bits, 0);
            while rest != 0 {
                let is_reached = masks.next().is_some_and(|mask| mask & lanes != 0);
                bits |= rest & rest.wrapping_neg() & u64::from(is_reached).wrapping_neg();
                rest &= rest - 1;
            }
            (chunk.word, bits)
        })
    }
}

vectorised! {
    /// Mirrors a square of bits in its diagonal (Warren, Hacker's Delight, section 7-3).
    fn transpose(square: &mut [u64; LANES]) {
        #[inline(always)]
        fn swap_blocks<const SIZE: usize>(square: &mut [u64; LANES]) {
            let low_halves = u64::MAX / ((1 << SIZE) + 1);
            for pair in square.chunks_exact_mut(2 * SIZE) {
                let (upper, lower) = pair.split_at_mut(SIZE);
                for (upper, lower) in upper.iter_mut().zip(lower) {
                    let differences = (*upper >> SIZE ^ *lower) & low_halves;
                    *upper ^= differences << SIZE;
                    *lower ^= differences;
                }
            }
        }
        swap_blocks::<32>(square);
        swap_blocks::<16>(square);
        swap_blocks::<8>(square);
        swap_blocks::<4>(square);
        swap_blocks::<2>(square);
        swap_blocks::<1>(square);
    }
}

/// Slabs, indexed by the items that they reach. Position `p` is lane `p % 64` of slab `p / 64`.
#[derive(Default)]
pub(super) struct Matrix {
    pub slabs: Vec<Slab>,
    /// By word of items, from `first_word` on: each slab's chunk of it, with the slab for `word`.
    index: Lists<Chunk>,
    first_word: u32,
}

impl Matrix {
    pub(super) fn new(slabs: Vec<Slab>) -> Self {
        let chunks = slabs.iter().zip(0..).flat_map(|(slab, number)| {
            slab.keys
                .chunks()
                .iter()
                .map(move |chunk| (chunk.word, Chunk { word: number, ..*chunk }))
        });
        let words = chunks.clone().map(|entry| entry.0);
        let (first_word, last_word) = (words.clone().min().unwrap_or(0), words.max().unwrap_or(0));
        let entries = chunks.map(|(word, chunk)| (word - first_word, chunk));
        let index = Lists::grouped((last_word - first_word) as usize + 1, entries);
        Self { slabs, index, first_word }
    }

    /// From the items that each position reaches.
    pub(super) fn of(rows: &[BitSet]) -> Self {
        Self::new(rows.chunks(LANES).map(Slab::of).collect())
    }

    /// The memory that a slab takes in a matrix.
    pub(super) fn bytes_for(slab: &Slab) -> usize {
        slab.bytes() + size_of_val(slab.keys.chunks())
    }

    /// Each slab's chunk of one word of items, with the slab's number for `word`; ascending.
    #[inline]
    pub(super) fn chunks(&self, word: u32) -> &[Chunk] {
        let list = word.wrapping_sub(self.first_word) as usize;
        if list < self.index.len() { &self.index[list] } else { &[] }
    }

    /// The slabs that reach an item, ascending, each with the lanes that do.
    #[inline]
    pub(super) fn holders(&self, item: u32) -> impl Iterator<Item = (u32, u64)> {
        self.chunks(item / 64).iter().filter_map(move |chunk| {
            let rank = chunk.rank_of(item % 64)?;
            Some((chunk.word, self.slabs[chunk.word as usize].values[rank]))
        })
    }

    /// The positions that reach an item, ascending.
    pub(super) fn positions(&self, item: u32) -> impl Iterator<Item = u32> {
        self.holders(item).flat_map(|(slab, lanes)| ones(lanes).map(move |lane| 64 * slab + lane))
    }

    /// The positions that reach any of these items.
    pub(super) fn positions_of(&self, items: &BitSet) -> BitSet {
        let of_word = |(word, bits): (u32, u64)| {
            self.chunks(word).iter().map(move |chunk| {
                let masks = &self.slabs[chunk.word as usize].values;
                let ranks = ones(chunk.bits & bits).filter_map(|bit| chunk.rank_of(bit));
                (chunk.word, ranks.fold(0, |lanes, rank| lanes | masks[rank]))
            })
        };
        BitSet::union(items.words().flat_map(of_word).filter(|&(_, lanes)| lanes != 0))
    }

    /// The items that any of these positions reaches, word by word and with repeats.
    pub(super) fn items_of(&self, positions: &BitSet) -> impl Iterator<Item = (u32, u64)> {
        positions.words().flat_map(|(slab, lanes)| self.slabs[slab as usize].words(lanes))
    }

    /// The items that a position reaches.
    pub(super) fn row(&self, position: u32) -> BitSet {
        BitSet::of_words(self.slabs[position as usize / LANES].words(1 << (position % 64)))
    }

    #[inline]
    pub(super) fn reaches(&self, position: u32, item: u32) -> bool {
        let lanes = self.slabs[position as usize / LANES].get(item);
        lanes.is_some_and(|lanes| lanes >> (position % 64) & 1 == 1)
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// Rows that are random subsets of random runs of the items `100..500`.
    pub(in crate::reach::listed) fn random_rows(count: usize, seed: u64) -> Vec<BitSet> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let row = |_| {
            let (start, length, share) = (rng.u32(100..420), rng.u32(1..80), 2.0 * rng.f32());
            (start..start + length).filter(|&item| item == start || rng.f32() < share).collect()
        };
        (0..count).map(row).collect()
    }

    #[test]
    fn rows_and_columns_agree_with_the_input() {
        let rows = random_rows(150, 1);
        let matrix = Matrix::of(&rows);
        assert!(rows.iter().zip(0..).all(|(row, position)| matrix.row(position) == *row));
        for item in 0..700 {
            let holders = (0..150).filter(|&position| rows[position as usize].rank(item).is_some());
            assert!(matrix.positions(item).eq(holders.clone()));
            assert!((0..150).filter(|&position| matrix.reaches(position, item)).eq(holders));
        }
        let either: BitSet = matrix.positions(130).chain(matrix.positions(400)).collect();
        assert_eq!(matrix.positions_of(&[400, 130].into_iter().collect()), either);
    }
}
