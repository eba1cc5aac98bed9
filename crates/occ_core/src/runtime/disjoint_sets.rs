//! Union-find with path halving (Tarjan and van Leeuwen, 1984): O(log n) a step, amortised.

use super::Lists;

/// A partition of the numbers below some count. The least number of a set stands for it.
pub(crate) struct DisjointSets {
    parents: Vec<u32>,
}

impl DisjointSets {
    /// Each number in a set of its own.
    pub(crate) fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).collect() }
    }

    /// The least number of a number's set.
    #[inline]
    pub(crate) fn find(&mut self, mut number: u32) -> u32 {
        while self.parents[number as usize] != number {
            let grandparent = self.parents[self.parents[number as usize] as usize];
            self.parents[number as usize] = grandparent;
            number = grandparent;
        }
        number
    }

    #[inline]
    pub(crate) fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.find(a), self.find(b));
        self.parents[a.max(b) as usize] = a.min(b);
    }

    /// The sets of `numbers`, which ascend and are whole sets. They come by their least numbers.
    pub(crate) fn into_lists(mut self, numbers: impl Iterator<Item = u32> + Clone) -> Lists {
        // A parent is less than its child, so it holds the number of its list by then.
        let mut count = 0;
        for number in numbers.clone() {
            let parent = self.parents[number as usize];
            count += u32::from(parent == number);
            let list = if parent == number { count - 1 } else { self.parents[parent as usize] };
            self.parents[number as usize] = list;
        }
        Lists::grouped(
            count as usize,
            numbers.map(|number| (self.parents[number as usize], number)),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn joined_numbers_are_listed_together() {
        let mut sets = DisjointSets::new(8);
        [(7, 5), (6, 2), (5, 6), (4, 0)].into_iter().for_each(|(a, b)| sets.join(a, b));
        let lists = sets.into_lists((0..8).filter(|&number| number != 1));
        assert_eq!(lists.iter().collect::<Vec<_>>(), [&[0, 4][..], &[2, 5, 6, 7], &[3]]);
    }
}
