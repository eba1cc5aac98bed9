//! The spacing between candidate points, as cliques: sets of which a plan has one site at most.

use crate::geometry::Space;
use crate::model::Location;

/// More sets on candidate points get no cliques, which take quadratic memory.
const MOST_POINTS: usize = 2500;

/// Cliques of the `sites` on candidate points, each ascending, that hold every pair which is too near.
/// Each is grown greedily from a pair that none before it holds.
pub(super) fn cliques(spacing: &Space, sites: &[Location]) -> Vec<Vec<u32>> {
    let mut points =
        Vec::from_iter((0..sites.len()).filter(|&site| sites[site].candidate_point().is_some()));
    points.truncate(if points.len() > MOST_POINTS { 0 } else { points.len() });
    let (count, at) = (points.len(), |point: usize| sites[points[point]].centre);
    let is_near = |a: usize, b: usize| spacing.is_nearer(at(a), at(b));
    let near = Vec::from_iter((0..count * count).map(|pair| is_near(pair / count, pair % count)));
    let (mut open, mut cliques) = (near.clone(), Vec::new());
    for (first, second) in
        (0..count).flat_map(|first| (first + 1..count).map(move |second| (first, second)))
    {
        if !open[first * count + second] {
            continue;
        }
        let mut clique = vec![first, second];
        for other in (0..count).filter(|&other| other != first && other != second) {
            if clique.iter().all(|&member| near[member * count + other]) {
                clique.push(other);
            }
        }
        clique.iter().for_each(|&a| clique.iter().for_each(|&b| open[a * count + b] = false));
        clique.sort_unstable();
        cliques.push(clique.into_iter().map(|point| points[point] as u32).collect());
    }
    cliques
}
