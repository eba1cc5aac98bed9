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

impl<T: Clone + Default> Lists<T> {
    /// `count` lists, each with the values that `entries` give for its index, in their order.
    pub(crate) fn grouped(count: usize, entries: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0; count + 2];
        entries.clone().for_each(|(list, _)| starts[list as usize + 2] += 1);
        (2..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
        let mut values = vec![T::default(); starts[count + 1]];
        entries.for_each(|(list, value)| {
            values[starts[list as usize + 1]] = value;
            starts[list as usize + 1] += 1;
        });
        starts.pop();
        Self { values, starts }
    }
}

impl Lists {
    /// For each value below `values`, the lists that hold it, ascending.
    pub(crate) fn transposed(&self, values: usize) -> Self {
        let lists = self.iter().zip(0..);
        Self::grouped(
            values,
            lists.flat_map(|(list, index)| list.iter().map(move |&value| (value, index))),
        )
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
