//! A static k-d tree over a slice (Bentley, 1975).
//!
//! It reorders the slice and stores only boxes, about 5 bytes a point, and views of it can keep a value
//! for each node; `rstar` has neither property. Building takes O(n log n), and a query O(log n) and
//! the points that it visits.

use std::ops::Range;

use super::{Bounds, Vec3};

/// The most points in a leaf: fewer means more boxes to test, more means more points.
pub(super) const LEAF: usize = 24;
/// Smaller subtrees are not worth handing to another thread.
const PARALLEL: usize = 8192;

pub(crate) struct KdTree {
    /// In depth-first order, so that each subtree is one run.
    pub(super) boxes: Vec<Bounds>,
    len: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Subtree {
    pub index: usize,
    /// The nodes in its subtree.
    pub size: usize,
    pub start: usize,
    pub end: usize,
}

impl Subtree {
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

    pub(super) fn root(&self) -> Subtree {
        Subtree { index: 0, size: self.boxes.len(), start: 0, end: self.len }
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
            nodes = nodes.into_iter().filter_map(Subtree::children).flatten().collect();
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
        node: Subtree,
        centre: Vec3,
        chord2: &impl Fn(usize) -> f64,
        best: &mut (f64, Option<usize>),
    ) {
        let Some(both) = node.children() else {
            let points = (node.start..node.end).map(|point| (chord2(point), Some(point)));
            *best = points.fold(*best, |best, next| if next.0 < best.0 { next } else { best });
            return;
        };
        let with_gap = |child: Subtree| (self.boxes[child.index].chord2(centre), child);
        let (left, right) = (with_gap(both[0]), with_gap(both[1]));
        for (gap2, child) in if right.0 < left.0 { [right, left] } else { [left, right] } {
            if gap2 < best.0 {
                self.approach(child, centre, chord2, best);
            }
        }
    }

    /// Returns false as soon as `visit` does.
    pub(super) fn descend(
        &self,
        node: Subtree,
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

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// Points with many ties, in the order of their tree; and balls to look in.
    pub(crate) fn cloud(count: usize) -> (KdTree, Vec<Vec3>, Vec<(Vec3, f64)>) {
        let mut rng = fastrand::Rng::with_seed(count as u64);
        let mut point = || Vec3([30, 30, 3].map(|side| f64::from(rng.u8(..side))));
        let mut points: Vec<Vec3> = (0..count).map(|_| point()).collect();
        let balls = (0..40).map(|index| (point(), f64::from(index % 10))).collect();
        (KdTree::build(&mut points, |&at| at), points, balls)
    }

    pub(crate) fn scan(points: &[Vec3], (centre, radius): (Vec3, f64)) -> Vec<usize> {
        (0..points.len()).filter(|&one| points[one].chord2(centre) <= radius * radius).collect()
    }

    #[test]
    fn queries_find_what_a_scan_finds() {
        for count in [0, 1, LEAF, LEAF + 1, 2000] {
            let (tree, points, balls) = cloud(count);
            for (centre, radius) in balls {
                let (inside, mut found) = (scan(&points, (centre, radius)), Vec::new());
                tree.around(centre, radius, |run| found.extend(run));
                assert!(
                    found.is_sorted_by(|a, b| a < b) && found.len() <= 20 * LEAF + 3 * inside.len()
                );
                assert!(inside.iter().all(|one| found.binary_search(one).is_ok()));
                assert!(inside.is_empty() || tree.touches(centre, radius));

                let chord2 = |one: usize| points[one].chord2(centre);
                let least = (0..count).map(chord2).reduce(f64::min);
                assert_eq!(tree.nearest(centre, chord2).map(chord2), least);
            }
            assert!(!tree.touches(Vec3([50.0; 3]), 9.0));
        }
    }

    #[test]
    fn an_estimate_is_within_a_factor_of_two() {
        let (tree, points, balls) = cloud(5000);
        for ball in balls.into_iter().filter(|ball| ball.1 >= 6.0) {
            let ratio = tree.estimate(ball.0, ball.1) as f64 / scan(&points, ball).len() as f64;
            assert!((0.5..2.0).contains(&ratio), "{ratio}");
        }
    }

    #[test]
    fn runs_are_small_and_hold_each_point_once() {
        let runs = cloud(2000).0.runs(100);
        assert!(runs.iter().all(|run| run.len() <= 100));
        assert!(runs.into_iter().flatten().eq(0..2000));
    }
}
