//! The solver's k-d tree beside `rstar`'s R-tree, on the two things that the stages ask of an index.

#![allow(
    dead_code,
    unused_imports,
    reason = "the modules are the solver's, which uses the rest of them"
)]

#[path = "../src/geometry/bounds.rs"]
mod bounds;
#[path = "../src/geometry/tree.rs"]
mod tree;
#[path = "../src/geometry/vector.rs"]
mod vector;

use std::time::Instant;

use bounds::Bounds;
use rstar::RTree;
use tree::KdTree;
use vector::Vec3;

const POINTS: usize = 1_000_000;
/// With one point to a unit square, about 45 lie this near.
const RADIUS: f64 = 3.8;

/// The result of `work`, and its least time in three runs.
fn timed<T>(work: impl Fn() -> T) -> (T, f64) {
    let runs = (0..3).map(|_| {
        let start = Instant::now();
        (work(), start.elapsed().as_secs_f64())
    });
    runs.min_by(|a, b| a.1.total_cmp(&b.1)).expect("there are runs")
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("no pool has started");
    let (mut rng, side) = (fastrand::Rng::with_seed(1), (POINTS as f64).sqrt());
    let points: Vec<_> = (0..POINTS).map(|_| [side * rng.f64(), side * rng.f64(), 0.0]).collect();

    let ((tree, sorted), our_build) = timed(|| {
        let mut sorted: Vec<Vec3> = points.iter().copied().map(Vec3).collect();
        (KdTree::build(&mut sorted, |&point| point), sorted)
    });
    // In two dimensions, which is the R-tree's better case. The globe needs three.
    let (r_tree, their_build) =
        timed(|| RTree::bulk_load(points.iter().map(|&[x, y, _]| [x, y]).collect()));

    let (our_pairs, our_search) = timed(|| {
        let mut pairs = 0;
        for &centre in &sorted {
            let is_near = |point: &&Vec3| point.chord2(centre) <= RADIUS * RADIUS;
            tree.around(centre, RADIUS, |run| pairs += sorted[run].iter().filter(is_near).count());
        }
        pairs
    });
    let (their_pairs, their_search) = timed(|| {
        let near =
            |&Vec3([x, y, _])| r_tree.locate_within_distance([x, y], RADIUS * RADIUS).count();
        sorted.iter().map(near).sum::<usize>()
    });
    assert_eq!(our_pairs, their_pairs);

    println!("The R-tree's time over the k-d tree's, on {POINTS} points:");
    println!("build {:.2}, neighbours {:.2}", their_build / our_build, their_search / our_search);
}
