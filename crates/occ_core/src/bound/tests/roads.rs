//! The prices of towns by road, against a verifier that walks the streets step by step.
//!
//! Streets, homes and the radius are all in whole steps, so a site between two steps reaches no more
//! than one on either.

use fastrand::Rng;
use rustc_hash::{FxHashMap, FxHashSet};

use super::*;
use crate::{Distance, Joining, Road, Roads};

type Step = (u32, u32);

struct Town {
    problem: Problem,
    /// For each step of the streets: the homes in range of a site there.
    reached: FxHashMap<Step, Vec<usize>>,
}

impl Town {
    /// A square of `blocks` a side, each `length` steps long, where a fifth of the streets are missing.
    fn new(blocks: u32, length: u32, homes: usize, radius: u32, rng: &mut Rng) -> Self {
        let (mut lines, mut next) = (Vec::new(), FxHashMap::<Step, Vec<Step>>::default());
        let at = |(x, y): Step| Coord { x: x.into(), y: y.into() };
        let corners =
            (0..blocks * blocks).map(|one| (one % blocks * length, one / blocks * length));
        for (x, y) in corners {
            for (east, north) in [(1, 0), (0, 1)].into_iter().filter(|_| rng.f64() < 0.8) {
                let step = |count: u32| (x + east * count, y + north * count);
                lines.push(Road::new(LineString(vec![at(step(0)), at(step(length))])));
                for (from, to) in (0..length).map(|count| (step(count), step(count + 1))) {
                    next.entry(from).or_default().push(to);
                    next.entry(to).or_default().push(from);
                }
            }
        }
        let steps = Vec::from_iter(next.keys().copied());
        let homes = Vec::from_iter((0..homes).map(|_| steps[rng.usize(..steps.len())]));
        let mut reached = FxHashMap::<Step, Vec<usize>>::default();
        for (home, &start) in homes.iter().enumerate() {
            let (mut seen, mut front) = (FxHashSet::from_iter([start]), vec![start]);
            for _ in 0..radius {
                let onward = front.iter().flat_map(|step| &next[step]).copied();
                front = onward.filter(|&step| seen.insert(step)).collect();
            }
            seen.into_iter().for_each(|step| reached.entry(step).or_default().push(home));
        }
        let objects = homes.into_iter().map(at).collect();
        let mut problem = Problem::new(Metric::Planar, objects, radius.into(), f64::INFINITY);
        problem.distance = Distance::Roads(Roads { join: Joining::Nearest, ..Roads::new(lines) });
        Self { problem, reached }
    }

    /// The bound that its prices prove, once no site is found to collect more than 1.
    fn verified(&self, district: usize) -> f64 {
        let problem = &self.problem;
        let Claim { by_object, sum, districts } =
            priced(problem, Measure::Cost, f64::INFINITY, district);
        assert_eq!(districts > 1, district < DISTRICT);
        assert!(sum <= by_object.iter().sum());
        let rate = |home: usize| by_object[home] / problem.weight(home);
        for (step, homes) in &self.reached {
            let (mut homes, mut room, mut revenue) = (homes.clone(), problem.capacity, 0.0);
            homes.sort_by(|&a, &b| rate(b).total_cmp(&rate(a)));
            for home in homes {
                revenue += rate(home) * room.min(problem.weight(home));
                room -= room.min(problem.weight(home));
            }
            assert!(revenue <= 1.0, "a site at {step:?} collects {revenue}");
        }
        sum
    }
}

#[test]
fn the_verifier_confirms_the_prices_of_streets_and_of_their_districts() {
    let mut rng = Rng::with_seed(1);
    // The last capacities bind in most places, where homes are priced in groups.
    for (case, capacity) in [f64::INFINITY, 40.0, 20.0, 24.0, 12.0, 16.0].into_iter().enumerate() {
        let mut town = Town::new(20, 8, 1500, 16, &mut rng);
        town.problem.capacity = capacity;
        let weights = (0..1500).map(|home| f64::from(1 + home % 3));
        town.problem.weights = (case % 2 == 1).then(|| weights.collect());
        let (whole, joined) = (town.verified(DISTRICT), town.verified(100));
        assert!(whole > 50.0 && joined > 0.9 * whole, "{whole}, and {joined} in districts");
    }
}

#[test]
fn the_verifier_confirms_the_prices_of_streets_too_dense_to_list() {
    let town = Town::new(160, 1, 200, 48, &mut Rng::with_seed(1));
    assert!(town.verified(DISTRICT) > 5.0);
}
