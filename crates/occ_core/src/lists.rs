//! Many short lists in one allocation.

use std::ops::Index;

#[derive(Clone, Debug)]
pub(crate) struct Lists<T = u32> {
    values: Vec<T>,
    /// One more than there are lists.
    starts: Vec<usize>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { values: Vec::new(), starts: vec![0] }
    }
}

impl<T> Lists<T> {
    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The sum of the lists' lengths.
    pub(crate) fn entries(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.values.extend(list);
        self.starts.push(self.values.len());
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        self.starts.windows(2).map(|ends| &self.values[ends[0]..ends[1]])
    }
}

impl Lists {
    /// For each value below `values`, the lists that hold it, ascending.
    pub(crate) fn transposed(&self, values: usize) -> Self {
        let mut starts = vec![0; values + 2];
        self.values.iter().for_each(|&value| starts[value as usize + 2] += 1);
        (2..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
        let mut holders = vec![0; self.entries()];
        for (list, index) in self.iter().zip(0..) {
            for &value in list {
                holders[starts[value as usize + 1]] = index;
                starts[value as usize + 1] += 1;
            }
        }
        starts.pop();
        Self { values: holders, starts }
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, index: usize) -> &[T] {
        &self.values[self.starts[index]..self.starts[index + 1]]
    }
}

impl<T, L: IntoIterator<Item = T>> FromIterator<L> for Lists<T> {
    fn from_iter<I: IntoIterator<Item = L>>(all: I) -> Self {
        let mut lists = Self::default();
        all.into_iter().for_each(|list| lists.push(list));
        lists
    }
}
