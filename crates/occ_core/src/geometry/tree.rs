//! A static k-d tree over a slice, and a view of it from which points can be removed.
//!
//! The tree reorders the slice and stores only boxes, about 5 bytes a point. Counting the live
//! points of each node lets a query skip emptied ground, which keeps dense input from turning
//! quadratic; `rstar` has neither property.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::{Bounds, Vec3};

/// The most points in a leaf: fewer means more boxes to test, more means more points.
const LEAF: usize = 24;
/// Smaller subtrees are not worth handing to another thread.
const PARALLEL: usize = 8192;

pub(crate) struct KdTree {
    /// In depth-first order, so that each subtree is one run.
    boxes: Vec<Bounds>,
    len: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Node {
    pub index: usize,
    /// The nodes in its subtree.
    pub size: usize,
    pub start: usize,
    pub end: usize,
}

impl Node {
    #[inline]
    pub(super) fn children(self) -> Option<[Self; 2]> {
        let (size, middle) = (self.size / 2, self.start.midpoint(self.end));
        (size > 0).then_some([
            Self { index: self.index + 1, size, start: self.start, end: middle },
            Self { index: self.index + 1 + size, size, start: middle, end: self.end },
        ])
    }
}

impl KdTree {
    /// Sorts `points` into the tree's order, which is also a good spatial order.
    pub(crate) fn build<T: Send>(points: &mut [T], at: impl Fn(&T) -> Vec3 + Sync) -> Self {
        let leaves = points.len().div_ceil(LEAF).next_power_of_two();
        let mut boxes = vec![Bounds::EMPTY; 2 * leaves - 1];
        split(points, &mut boxes, &at);
        Self { boxes, len: points.len() }
    }

    pub(super) fn root(&self) -> Node {
        Node { index: 0, size: self.boxes.len(), start: 0, end: self.len }
    }

    /// Visits runs of points that include all within `radius` of `centre`, and a few more.
    pub(crate) fn around(&self, centre: Vec3, radius: f64, mut visit: impl FnMut(Range<usize>)) {
        self.descend(self.root(), centre, radius * radius, &|_| true, &mut |run| {
            visit(run);
            true
        });
    }

    /// The same, while `visit` returns true.
    pub(crate) fn around_while(
        &self,
        centre: Vec3,
        radius: f64,
        mut visit: impl FnMut(Range<usize>) -> bool,
    ) {
        self.descend(self.root(), centre, radius * radius, &|_| true, &mut visit);
    }

    /// The runs of the largest subtrees that hold at most `size` points, which is more than a leaf.
    pub(crate) fn runs(&self, size: usize) -> Vec<Range<usize>> {
        let mut nodes = vec![self.root()];
        while nodes.iter().any(|node| node.end - node.start > size) {
            nodes = nodes.into_iter().filter_map(Node::children).flatten().collect();
        }
        nodes.into_iter().map(|node| node.start..node.end).collect()
    }

    /// Whether any point may lie within `radius` of `centre`.
    pub(crate) fn touches(&self, centre: Vec3, radius: f64) -> bool {
        !self.descend(self.root(), centre, radius * radius, &|_| true, &mut |_| false)
    }

    /// The point nearest to `centre`, given each one's squared chord from there.
    pub(crate) fn nearest(&self, centre: Vec3, chord2: impl Fn(usize) -> f64) -> Option<usize> {
        let mut best = (f64::INFINITY, None);
        self.approach(self.root(), centre, &chord2, &mut best);
        best.1
    }

    fn approach(
        &self,
        node: Node,
        centre: Vec3,
        chord2: &impl Fn(usize) -> f64,
        best: &mut (f64, Option<usize>),
    ) {
        let Some(both) = node.children() else {
            let points = (node.start..node.end).map(|point| (chord2(point), Some(point)));
            *best = points.fold(*best, |best, next| if next.0 < best.0 { next } else { best });
            return;
        };
        let [left, right] = both.map(|child| (self.boxes[child.index].chord2(centre), child));
        for (gap2, child) in if right.0 < left.0 { [right, left] } else { [left, right] } {
            if gap2 < best.0 {
                self.approach(child, centre, chord2, best);
            }
        }
    }

    /// Returns false as soon as `visit` does.
    pub(super) fn descend(
        &self,
        node: Node,
        centre: Vec3,
        radius2: f64,
        wanted: &impl Fn(usize) -> bool,
        visit: &mut impl FnMut(Range<usize>) -> bool,
    ) -> bool {
        if !wanted(node.index) || self.boxes[node.index].chord2(centre) > radius2 {
            return true;
        }
        match node.children() {
            None => visit(node.start..node.end),
            Some(both) => {
                both.iter().all(|&child| self.descend(child, centre, radius2, wanted, visit))
            }
        }
    }

    /// Roughly how many points lie within `radius` of `centre`, at a cost that does not grow with
    /// that number.
    pub(crate) fn estimate(&self, centre: Vec3, radius: f64) -> usize {
        let (mut count, mut stack) = (0, vec![self.root()]);
        while let Some(node) = stack.pop() {
            let bounds = &self.boxes[node.index];
            if bounds.chord2(centre) > radius * radius {
                continue;
            }
            let (len, diagonal) = (node.end - node.start, bounds.diagonal());
            match node.children() {
                _ if bounds.span2(centre) <= radius * radius => count += len,
                Some(both) if diagonal > radius => stack.extend(both),
                _ if diagonal > 2.0 * radius => {
                    count += (len as f64 * (radius / diagonal).powi(2)) as usize
                }
                _ if bounds.middle().chord2(centre) <= radius * radius => count += len,
                _ => {}
            }
        }
        count
    }
}

fn split<T: Send>(points: &mut [T], boxes: &mut [Bounds], at: &(impl Fn(&T) -> Vec3 + Sync)) {
    let (bounds, below) = boxes.split_first_mut().expect("a subtree has a root");
    *bounds = Bounds::of(points.iter().map(at));
    if below.is_empty() {
        return;
    }
    let (axis, middle) = (bounds.widest_axis(), points.len() / 2);
    points.select_nth_unstable_by(middle, |a, b| at(a).0[axis].total_cmp(&at(b).0[axis]));
    let (left, right) = points.split_at_mut(middle);
    let (left_boxes, right_boxes) = below.split_at_mut(below.len() / 2);
    if middle >= PARALLEL {
        rayon::join(|| split(left, left_boxes, at), || split(right, right_boxes, at));
    } else {
        split(left, left_boxes, at);
        split(right, right_boxes, at);
    }
}

/// A subset of a tree's points.
pub(crate) struct Live<'a> {
    tree: &'a KdTree,
    live: Vec<bool>,
    counts: Vec<u32>,
    removed: Vec<u32>,
}

impl<'a> Live<'a> {
    pub(crate) fn new(tree: &'a KdTree, live: Vec<bool>) -> Self {
        fn count(node: Node, live: &[bool], counts: &mut [u32]) -> u32 {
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
