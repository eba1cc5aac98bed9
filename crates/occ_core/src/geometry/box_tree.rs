//! A static index of things with an extent: a bounding volume hierarchy (Kay and Kajiya, 1986).
//!
//! The tree is complete and lies in one array, as a binary heap does, so a search needs no stack.
//! Building takes O(n log n) and can be cancelled, which the bulk load of `rstar` cannot.

use std::ops::Range;

use super::{Bounds, Vec3};
use crate::{Control, Result};

/// The most entries in a leaf.
const LEAF: usize = 8;
/// Smaller subtrees are not worth handing to another thread, nor a look for a cancel.
const PARALLEL: usize = 4096;

/// An index of the entries `0..count`, by their boxes.
pub(crate) struct BoxTree {
    /// By node. The root is 1, and the children of `n` are `2n` and `2n + 1`.
    boxes: Vec<Bounds>,
    /// The entries, leaf by leaf; empty if they are in their own order.
    order: Vec<u32>,
    count: usize,
}

impl BoxTree {
    /// The most memory for each entry, while the tree is built.
    pub(crate) const ENTRY_BYTES: usize = 64;

    /// Groups the entries by the middles of their boxes.
    pub(crate) fn new(
        count: usize,
        bounds_of: impl Fn(u32) -> Bounds,
        control: &Control,
    ) -> Result<Self> {
        let middle = |entry: u32| (bounds_of(entry).middle(), entry);
        let mut middles: Vec<(Vec3, u32)> = (0..count as u32).map(middle).collect();
        sort(&mut middles, 1, count, control)?;
        let order = middles.into_iter().map(|(_, entry)| entry).collect();
        Self { boxes: Vec::new(), order, count }.with_boxes(bounds_of, control)
    }

    /// Groups the entries as they come, which suits the edges of a line. Takes O(n).
    pub(crate) fn in_sequence(
        count: usize,
        bounds_of: impl Fn(u32) -> Bounds,
        control: &Control,
    ) -> Result<Self> {
        Self { boxes: Vec::new(), order: Vec::new(), count }.with_boxes(bounds_of, control)
    }

    fn with_boxes(self, bounds_of: impl Fn(u32) -> Bounds, control: &Control) -> Result<Self> {
        let boxes = self.summaries(Bounds::EMPTY, bounds_of, Bounds::union, control)?;
        Ok(Self { boxes, ..self })
    }

    /// By node: the `join` of the values of its entries.
    pub(crate) fn summaries<T: Copy>(
        &self,
        nothing: T,
        value_of: impl Fn(u32) -> T,
        join: impl Fn(T, T) -> T,
        control: &Control,
    ) -> Result<Vec<T>> {
        let leaves = leaves_for(self.count);
        let mut all = vec![nothing; 2 * leaves];
        for node in (1..2 * leaves).rev() {
            control.check()?;
            all[node] = match node < leaves {
                true => join(all[2 * node], all[2 * node + 1]),
                false => self.entries(node).map(&value_of).fold(nothing, &join),
            };
        }
        Ok(all)
    }

    /// The box of all entries.
    pub(crate) fn bounds(&self) -> Bounds {
        self.boxes[1]
    }

    #[inline]
    fn is_leaf(&self, node: usize) -> bool {
        2 * node >= self.boxes.len()
    }

    #[inline]
    fn entry(&self, rank: usize) -> u32 {
        self.order.get(rank).map_or(rank as u32, |&entry| entry)
    }

    #[inline]
    fn entries(&self, node: usize) -> impl Iterator<Item = u32> {
        ranks(node, self.count).map(|rank| self.entry(rank))
    }

    /// From left to right: the leaves whose boxes pass the test, and the largest subtrees that fail
    /// it. Each is a run of ranks, with whether it passed.
    #[inline]
    pub(super) fn runs(
        &self,
        meets: impl Fn(&Bounds) -> bool,
    ) -> impl Iterator<Item = (Range<usize>, bool)> {
        let mut node = usize::from(self.count > 0);
        std::iter::from_fn(move || {
            while node > 0 {
                let passes = meets(&self.boxes[node]);
                if passes && !self.is_leaf(node) {
                    node *= 2;
                    continue;
                }
                let run = ranks(node, self.count);
                node = (node + 1) >> node.trailing_ones();
                node = if node == 1 { 0 } else { node };
                return Some((run, passes));
            }
            None
        })
    }

    /// The entries whose boxes pass the test, and a few more. The test must pass for any box that
    /// holds one that passes.
    #[inline]
    pub(crate) fn search(&self, meets: impl Fn(&Bounds) -> bool) -> impl Iterator<Item = u32> {
        let leaves = self.runs(meets).filter_map(|(run, passes)| passes.then_some(run));
        leaves.flatten().map(|rank| self.entry(rank))
    }

    /// The entries whose boxes come within `radius` of `centre`, and a few more.
    #[inline]
    pub(crate) fn around(&self, centre: Vec3, radius: f64) -> impl Iterator<Item = u32> {
        self.search(move |bounds| bounds.chord2(centre) <= radius * radius)
    }

    /// Branch and bound, the more promising child first. `bound` is given a node and its box, and
    /// returns no more than any of its entries scores. `visit` is given an entry, and returns the
    /// cutoff: only a lower score is of use from then on. Returns the last cutoff.
    #[inline]
    pub(crate) fn minimise(
        &self,
        mut cutoff: f64,
        bound: impl Fn(usize, &Bounds) -> f64,
        mut visit: impl FnMut(u32) -> f64,
    ) -> f64 {
        if self.count > 0 && bound(1, &self.boxes[1]) < cutoff {
            self.descend(1, &mut cutoff, &bound, &mut visit);
        }
        cutoff
    }

    fn descend(
        &self,
        node: usize,
        cutoff: &mut f64,
        bound: &impl Fn(usize, &Bounds) -> f64,
        visit: &mut impl FnMut(u32) -> f64,
    ) {
        if self.is_leaf(node) {
            return self.entries(node).for_each(|entry| *cutoff = visit(entry));
        }
        let bounded = |child: usize| (bound(child, &self.boxes[child]), child);
        let (left, right) = (bounded(2 * node), bounded(2 * node + 1));
        for (least, child) in if right.0 < left.0 { [right, left] } else { [left, right] } {
            if least < *cutoff {
                self.descend(child, cutoff, bound, visit);
            }
        }
    }
}

fn leaves_for(count: usize) -> usize {
    count.div_ceil(LEAF).next_power_of_two()
}

/// Which of `count` ranks lie below a node.
#[inline]
fn ranks(node: usize, count: usize) -> Range<usize> {
    let depth = node.ilog2();
    let place = node - (1 << depth);
    (place * count) >> depth..((place + 1) * count) >> depth
}

/// Puts the entries below a node in order, by median cuts across the widest axis.
fn sort(middles: &mut [(Vec3, u32)], node: usize, count: usize, control: &Control) -> Result<()> {
    if node >= leaves_for(count) {
        return Ok(());
    }
    let axis = Bounds::of(middles.iter().map(|entry| entry.0)).widest_axis();
    let cut = ranks(2 * node, count).len();
    middles.select_nth_unstable_by(cut, |a, b| a.0.0[axis].total_cmp(&b.0.0[axis]));
    let (left, right) = middles.split_at_mut(cut);
    if cut < PARALLEL {
        sort(left, 2 * node, count, control)?;
        return sort(right, 2 * node + 1, count, control);
    }
    control.check()?;
    let (left, right) = rayon::join(
        || sort(left, 2 * node, count, control),
        || sort(right, 2 * node + 1, count, control),
    );
    left.and(right)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    fn boxes(count: usize) -> Vec<Bounds> {
        let mut rng = fastrand::Rng::with_seed(count as u64);
        let mut point = |size: f64| Vec3([size * rng.f64(), size * rng.f64(), 0.0]);
        let corners = (0..count).map(|_| (point(100.0), point(3.0)));
        corners.map(|(low, size)| Bounds { low, high: low + size }).collect()
    }

    #[test]
    fn a_search_finds_each_near_box_once() {
        for count in [0, 1, 8, 9, 100, 1000] {
            let (all, centre) = (boxes(count), Vec3([40.0, 60.0, 0.0]));
            let is_near = |entry: &u32| all[*entry as usize].chord2(centre) <= 900.0;
            let (bounds_of, control) = (|entry: u32| all[entry as usize], Control::default());
            let sorted = BoxTree::new(count, bounds_of, &control).unwrap();
            for tree in [sorted, BoxTree::in_sequence(count, bounds_of, &control).unwrap()] {
                let mut found: Vec<u32> = tree.around(centre, 30.0).filter(is_near).collect();
                found.sort_unstable();
                assert_eq!(found, (0..count as u32).filter(is_near).collect::<Vec<_>>());
            }
        }
    }

    #[test]
    fn branch_and_bound_finds_the_nearest_and_skips_the_rest() {
        let (all, centre) = (boxes(5000), Vec3([-5.0, 60.0, 0.0]));
        let tree = BoxTree::new(5000, |entry| all[entry as usize], &Control::default()).unwrap();
        let (mut least, visits) = (f64::INFINITY, Cell::new(0));
        let visit = |entry: u32| {
            visits.set(visits.get() + 1);
            least = least.min(all[entry as usize].chord2(centre));
            least
        };
        let found = tree.minimise(f64::INFINITY, |_, bounds| bounds.chord2(centre), visit);
        assert_eq!(found, all.iter().map(|one| one.chord2(centre)).fold(f64::INFINITY, f64::min));
        assert!(visits.get() < 100, "{visits:?}");
    }

    #[test]
    fn building_can_be_cancelled() {
        let control = Control::default();
        control.cancel();
        assert!(BoxTree::new(10, |_| Bounds::of([Vec3::default()]), &control).is_err());
    }
}
