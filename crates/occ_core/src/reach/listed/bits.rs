//! Sparse bit sets, and maps with such keys.
//!
//! Items are numbered in a spatial order, so those in range of one site fill few 64-bit words. A
//! set stores only these words; a look-up is a binary search among them.

/// The numbers `64 * word + bit`, for each bit of `bits`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Chunk {
    pub word: u32,
    /// How many of the set's numbers lie in earlier words.
    pub rank: u32,
    pub bits: u64,
}

impl Chunk {
    /// The rank in the set of the number with this bit, if it is there.
    #[inline]
    pub(super) fn rank_of(&self, bit: u32) -> Option<usize> {
        let below = (self.bits & ((1 << bit) - 1)).count_ones();
        (self.bits >> bit & 1 == 1).then_some((self.rank + below) as usize)
    }
}

/// The set bits, ascending.
#[inline]
pub(super) fn ones(mut bits: u64) -> impl Iterator<Item = u32> + Clone {
    std::iter::from_fn(move || {
        let bit = (bits != 0).then_some(bits.trailing_zeros());
        bits &= bits.wrapping_sub(1);
        bit
    })
}

/// A set of numbers, which knows the rank of each.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct BitSet {
    /// By ascending word; none is empty.
    chunks: Vec<Chunk>,
}

impl BitSet {
    /// From words and their bits, where the words do not descend.
    pub(super) fn of_words(words: impl IntoIterator<Item = (u32, u64)>) -> Self {
        let mut chunks: Vec<Chunk> = Vec::new();
        for (word, bits) in words.into_iter().filter(|&(_, bits)| bits != 0) {
            match chunks.last_mut() {
                Some(last) if last.word == word => last.bits |= bits,
                last => {
                    debug_assert!(last.as_ref().is_none_or(|last| last.word < word));
                    let rank = last.map_or(0, |last| last.rank + last.bits.count_ones());
                    chunks.push(Chunk { word, rank, bits });
                }
            }
        }
        Self { chunks }
    }

    /// From words and their bits, in any order.
    pub(super) fn union(words: impl IntoIterator<Item = (u32, u64)>) -> Self {
        // A small table merges most repeats of a word before the sort.
        let (mut merged, mut recent) = (Vec::<(u32, u64)>::new(), [u32::MAX; 128]);
        for (word, bits) in words {
            let slot = &mut recent[(word.wrapping_mul(0x9E37_79B9) >> 25) as usize];
            match merged.get_mut(*slot as usize) {
                Some(entry) if entry.0 == word => entry.1 |= bits,
                _ => {
                    *slot = merged.len() as u32;
                    merged.push((word, bits));
                }
            }
        }
        merged.sort_unstable_by_key(|entry| entry.0);
        Self::of_words(merged)
    }

    #[inline]
    pub(super) fn chunks(&self) -> &[Chunk] {
        &self.chunks
    }

    pub(super) fn words(&self) -> impl Iterator<Item = (u32, u64)> {
        self.chunks.iter().map(|chunk| (chunk.word, chunk.bits))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = u32> + Clone {
        self.chunks.iter().flat_map(|chunk| ones(chunk.bits).map(|bit| 64 * chunk.word + bit))
    }

    pub(super) fn len(&self) -> usize {
        self.chunks.last().map_or(0, |last| (last.rank + last.bits.count_ones()) as usize)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of::<Chunk>() * (1 + self.chunks.capacity())
    }

    /// The chunk of a word, which is empty if the set has none of its numbers.
    #[inline]
    pub(super) fn chunk(&self, word: u32) -> Chunk {
        let found = self.chunks.binary_search_by_key(&word, |chunk| chunk.word);
        found.map_or(Chunk::default(), |index| self.chunks[index])
    }

    #[inline]
    pub(super) fn rank(&self, number: u32) -> Option<usize> {
        self.chunk(number / 64).rank_of(number % 64)
    }
}

/// From numbers in any order.
impl FromIterator<u32> for BitSet {
    fn from_iter<I: IntoIterator<Item = u32>>(numbers: I) -> Self {
        Self::union(numbers.into_iter().map(|number| (number / 64, 1 << (number % 64))))
    }
}

/// A value for each number of a set.
#[derive(Clone, Debug, Default)]
pub(super) struct BitMap<T> {
    pub keys: BitSet,
    /// By rank.
    pub values: Vec<T>,
}

impl<T: Copy> BitMap<T> {
    #[inline]
    pub(super) fn get(&self, key: u32) -> Option<T> {
        self.keys.rank(key).map(|rank| self.values[rank])
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (u32, T)> {
        self.keys.iter().zip(self.values.iter().copied())
    }

    pub(super) fn bytes(&self) -> usize {
        self.keys.bytes() + 48 + size_of::<T>() * self.values.capacity()
    }
}

impl<T: Copy> BitMap<T> {
    /// The `join` of the values of each key.
    pub(super) fn merged(entries: &[(u32, T)], nothing: T, join: impl Fn(T, T) -> T) -> Self {
        let keys: BitSet = entries.iter().map(|entry| entry.0).collect();
        let (mut values, mut chunk) = (vec![nothing; keys.len()], Chunk::default());
        for &(key, value) in entries {
            if chunk.word != key / 64 || chunk.bits == 0 {
                chunk = keys.chunk(key / 64);
            }
            let so_far = &mut values[chunk.rank_of(key % 64).expect("it is one of the keys")];
            *so_far = join(*so_far, value);
        }
        Self { keys, values }
    }
}

impl BitMap<f64> {
    /// The least value of each key.
    pub(super) fn least(entries: &[(u32, f64)]) -> Self {
        Self::merged(entries, f64::INFINITY, f64::min)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_set_ranks_its_numbers() {
        let mut rng = fastrand::Rng::with_seed(1);
        let numbers: Vec<u32> = (0..3000).map(|_| rng.u32(..40_000)).collect();
        let sorted = Vec::from_iter(BTreeSet::from_iter(numbers.iter().copied()));
        let set: BitSet = numbers.into_iter().collect();
        assert_eq!((set.iter().collect::<Vec<_>>(), set.len()), (sorted.clone(), sorted.len()));
        assert!((0..41_000).all(|number| set.rank(number) == sorted.binary_search(&number).ok()));
    }

    #[test]
    fn a_map_keeps_the_least_value() {
        let map = BitMap::least(&[(700, 3.0), (0, 2.0), (700, 1.0), (63, 5.0), (0, 4.0)]);
        assert_eq!(map.iter().collect::<Vec<_>>(), [(0, 2.0), (63, 5.0), (700, 1.0)]);
    }
}
