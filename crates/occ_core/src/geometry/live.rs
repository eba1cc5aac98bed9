//! A view of a k-d tree from which points can be removed, each in O(log n).
//!
//! Counting the live points of each node lets a query skip emptied ground, which keeps dense input
//! from turning quadratic.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::tree::Subtree;
use super::{KdTree, Vec3};

/// A subset of a tree's points.
pub(crate) struct Live<'a> {
    tree: &'a KdTree,
    live: Vec<bool>,
    counts: Vec<u32>,
    removed: Vec<u32>,
}

impl<'a> Live<'a> {
    pub(crate) fn new(tree: &'a KdTree, live: Vec<bool>) -> Self {
        fn count(node: Subtree, live: &[bool], counts: &mut [u32]) -> u32 {
            counts[node.index] = match node.children() {
                None => live[node.start..node.end].iter().map(|&live| u32::from(live)).sum(),
                Some([left, right]) => count(left, live, counts) + count(right, live, counts),
            };
            counts[node.index]
        }
        let mut counts = vec![0; tree.boxes.len()];
        count(tree.root(), &live, &mut counts);
        Self { tree, live, counts, removed: Vec::new() }
    }

    pub(crate) fn contains(&self, point: usize) -> bool {
        self.live[point]
    }

    pub(crate) fn remove(&mut self, point: usize) {
        if !std::mem::take(&mut self.live[point]) {
            return;
        }
        let mut node = self.tree.root();
        loop {
            self.counts[node.index] -= 1;
            let Some([left, right]) = node.children() else { return };
            node = if point < left.end { left } else { right };
        }
    }

    /// Visits the live points within `radius` of `centre`, and a few more, while `visit` returns
    /// true. Returns whether it got through all of them.
    pub(crate) fn around(
        &self,
        centre: Vec3,
        radius: f64,
        mut visit: impl FnMut(usize) -> bool,
    ) -> bool {
        let occupied = |node: usize| self.counts[node] > 0;
        let mut visit_run =
            |run: Range<usize>| run.filter(|&point| self.live[point]).all(&mut visit);
        self.tree.descend(self.tree.root(), centre, radius * radius, &occupied, &mut visit_run)
    }

    /// Removes the live points within `radius` of `centre` that pass the test, and returns them.
    pub(crate) fn remove_where(
        &mut self,
        centre: Vec3,
        radius: f64,
        test: impl Fn(usize) -> bool,
    ) -> &[u32] {
        let mut removed = std::mem::take(&mut self.removed);
        removed.clear();
        self.around(centre, radius, |point| {
            removed.extend(test(point).then_some(point as u32));
            true
        });
        removed.iter().for_each(|&point| self.remove(point as usize));
        self.removed = removed;
        &self.removed
    }

    /// Visits what [`Self::around`] does, leaf by leaf from the nearest, until `visit` has returned false in a leaf.
    pub(crate) fn outward(&self, centre: Vec3, radius: f64, mut visit: impl FnMut(usize) -> bool) {
        // Among equally near nodes the smallest goes first, or coincident points would all be opened.
        let mut nearest = BinaryHeap::from([Reverse((0, 0, self.tree.root()))]);
        while let Some(Reverse((_, _, node))) = nearest.pop() {
            let Some(both) = node.children() else {
                let live = (node.start..node.end).filter(|&point| self.live[point]);
                if live.filter(|&point| !visit(point)).count() > 0 {
                    return;
                }
                continue;
            };
            for child in both {
                let chord2 = self.tree.boxes[child.index].chord2(centre);
                if self.counts[child.index] > 0 && chord2 <= radius * radius {
                    nearest.push(Reverse((chord2.to_bits(), child.size, child)));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::tree::LEAF;
    use crate::geometry::tree::tests::{cloud, scan};

    #[test]
    fn removed_points_are_never_visited_again() {
        let (tree, points, balls) = cloud(2000);
        let mut is_live: Vec<bool> = (0..2000).map(|one| one % 3 > 0).collect();
        let mut live = Live::new(&tree, is_live.clone());
        for (centre, radius) in balls {
            let mut inside = scan(&points, (centre, radius));
            inside.retain(|&one| is_live[one]);
            let mut visited = Vec::new();
            live.outward(centre, radius, |one| {
                visited.push(one);
                true
            });
            assert!(visited.iter().all(|&one| is_live[one]));
            assert!(inside.iter().all(|one| visited.contains(one)));

            let removed = live.remove_where(centre, radius, |one| inside.contains(&one));
            assert!(removed.iter().map(|&one| one as usize).eq(inside.iter().copied()));
            inside.iter().for_each(|&one| is_live[one] = false);
        }
        assert_eq!(live.counts[0] as usize, is_live.iter().filter(|&&one| one).count());
    }

    #[test]
    fn an_outward_visit_that_stops_has_seen_one_leaf_of_coincident_points() {
        let mut points = vec![Vec3::default(); 5000];
        let (tree, mut visits) = (KdTree::build(&mut points, |&at| at), 0);
        Live::new(&tree, vec![true; 5000]).outward(Vec3::default(), 1.0, |_| {
            visits += 1;
            false
        });
        assert!((1..=LEAF).contains(&visits));
    }
}
