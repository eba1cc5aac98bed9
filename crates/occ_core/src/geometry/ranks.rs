//! A view of a k-d tree in which each point has a rank. Each node knows its highest, so a search
//! for a high rank passes over low ground in bulk. Setting a rank takes O(log n).

use super::tree::Subtree;
use super::{KdTree, Vec3};

pub(crate) struct Ranks<'a> {
    tree: &'a KdTree,
    /// By point, and by node.
    ranks: Vec<f64>,
    highest: Vec<f64>,
}

impl<'a> Ranks<'a> {
    /// `ranks` are in the tree's order.
    pub(crate) fn new(tree: &'a KdTree, ranks: Vec<f64>) -> Self {
        let mut view = Self { tree, ranks, highest: vec![0.0; tree.root().size] };
        view.renew(tree.root(), &|_| true);
        view
    }

    pub(crate) fn set(&mut self, point: usize, rank: f64) {
        self.ranks[point] = rank;
        self.renew(self.tree.root(), &|node| (node.start..node.end).contains(&point));
    }

    fn renew(&mut self, node: Subtree, is_stale: &impl Fn(Subtree) -> bool) -> f64 {
        if is_stale(node) {
            self.highest[node.index] = match node.children() {
                None => self.ranks[node.start..node.end].iter().copied().fold(f64::MIN, f64::max),
                Some([left, right]) => self.renew(left, is_stale).max(self.renew(right, is_stale)),
            };
        }
        self.highest[node.index]
    }

    /// A point of rank `least` or more that passes the test, which none beyond `radius` does.
    pub(crate) fn find(
        &self,
        (centre, radius): (Vec3, f64),
        least: f64,
        test: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let (mut found, is_high) = (None, |node: usize| self.highest[node] >= least);
        self.tree.descend(self.tree.root(), centre, radius * radius, &is_high, &mut |mut run| {
            found = run.find(|&point| self.ranks[point] >= least && test(point));
            found.is_none()
        });
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searches_agree_with_a_scan() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut points: Vec<Vec3> = (0..500).map(|_| Vec3([rng.f64(), rng.f64(), 0.0])).collect();
        let tree = KdTree::build(&mut points, |&point| point);
        let mut ranks: Vec<f64> = (0..500).map(|_| rng.f64()).collect();
        let mut view = Ranks::new(&tree, ranks.clone());
        for _ in 0..3000 {
            let (point, rank, least) = (rng.usize(..500), rng.f64(), rng.f64().powf(0.1));
            ranks[point] = rank;
            view.set(point, rank);
            let centre = Vec3([rng.f64(), rng.f64(), 0.0]);
            let chord2 = |point: usize| points[point].chord2(centre);
            let suits = |point: usize| chord2(point) <= 0.01 && ranks[point] >= least;
            let found = view.find((centre, 0.1), least, |point| chord2(point) <= 0.01);
            assert_eq!(found.map(suits), (0..500).any(suits).then_some(true));
            let nearest = (0..500).min_by(|&a, &b| chord2(a).total_cmp(&chord2(b)));
            assert_eq!(tree.nearest(centre, chord2), nearest);
        }
    }
}
