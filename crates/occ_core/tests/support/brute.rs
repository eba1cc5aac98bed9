//! Planar answers by trying every subset. It shares no code with the solver.

use geo::{Contains, Coord, Geometry, Line, LinesIter};
use occ_core::{Goal, Problem};

const NEVER: usize = 1000;

fn distance(a: Coord, b: Coord) -> f64 {
    (a.x - b.x).hypot(a.y - b.y)
}

pub fn reach(radius: f64) -> f64 {
    radius * (1.0 + 5e-8)
}

pub fn subset<T: Copy>(all: &[T], mask: usize) -> Vec<T> {
    (0..all.len()).filter(|index| mask >> index & 1 == 1).map(|index| all[index]).collect()
}

/// The centre and radius of the smallest circle around some points.
pub fn smallest_circle(points: &[Coord]) -> (Coord, f64) {
    let mut centres = Vec::new();
    for (index, &a) in points.iter().enumerate() {
        for (later, &b) in points[index..].iter().enumerate() {
            centres.push((a + b) / 2.0);
            for &c in &points[index + later..] {
                let (u, v) = (b - a, c - a);
                let (uu, vv, area) =
                    (u.x * u.x + u.y * u.y, v.x * v.x + v.y * v.y, 2.0 * (u.x * v.y - u.y * v.x));
                centres.extend(
                    (area != 0.0).then(|| {
                        a + Coord { x: v.y * uu - u.y * vv, y: u.x * vv - v.x * uu } / area
                    }),
                );
            }
        }
    }
    let circles = centres.into_iter().map(|centre| {
        (centre, points.iter().map(|&point| distance(centre, point)).fold(0.0, f64::max))
    });
    circles.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

fn line_reaches(line: Line, points: &[Coord], reach: f64) -> bool {
    let farthest = |share: f64| {
        points
            .iter()
            .map(|&point| distance(line.start + line.delta() * share, point))
            .fold(0.0, f64::max)
    };
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..70 {
        let third = (high - low) / 3.0;
        if farthest(low + third) < farthest(high - third) { high -= third } else { low += third }
    }
    farthest(low) <= reach
}

/// Whether a line or a polygon has a position in range of all the points, whose circle fits.
fn shape_reaches(shape: &Geometry, points: &[Coord], centre: Coord, reach: f64) -> bool {
    match shape {
        Geometry::LineString(line) => line.lines().any(|line| line_reaches(line, points, reach)),
        Geometry::Polygon(polygon) => {
            polygon.contains(&centre)
                || polygon.lines_iter().any(|line| line_reaches(line, points, reach))
        }
        _ => false,
    }
}

/// The new sites and the served weight of the best plan, if any plan meets the goal; and the most
/// weight that any plan within the budget serves.
pub fn best(problem: &Problem) -> (Option<(usize, f64)>, f64) {
    let mut objects = Vec::new();
    for (index, &at) in problem.objects.iter().enumerate() {
        match problem.weight(index) {
            weight if problem.split && weight > 1.0 => {
                objects.extend(std::iter::repeat_n((at, 1.0), weight as usize))
            }
            weight => objects.push((at, weight)),
        }
    }
    let weight = |mask: usize| subset(&objects, mask).iter().map(|object| object.1).sum::<f64>();
    let fewest = fewest_sites(problem, &objects);
    let everything = fewest.len() - 1;
    let budget = if let Goal::MaxSites(budget) = problem.goal { budget } else { NEVER - 1 };
    let plans = || (0..=everything).filter(|&mask| fewest[mask] <= budget);
    let most = plans().map(weight).fold(0.0, f64::max);
    let meets_goal = |&mask: &usize| match problem.goal {
        Goal::MaxSites(_) => weight(mask) == most,
        Goal::Coverage(share) => weight(mask) >= share * weight(everything) * (1.0 - 1e-9),
        _ => mask == everything,
    };
    (
        plans()
            .filter(meets_goal)
            .min_by_key(|&mask| fewest[mask])
            .map(|mask| (fewest[mask], weight(mask))),
        most,
    )
}

/// By subset: the fewest new sites with which exactly those objects are served.
fn fewest_sites(problem: &Problem, objects: &[(Coord, f64)]) -> Vec<usize> {
    let (subsets, reach) = (1 << objects.len(), reach(problem.radius));
    let points =
        |mask: usize| subset(objects, mask).iter().map(|object| object.0).collect::<Vec<_>>();
    let holds = |mask: usize, capacity: Option<f64>| {
        subset(objects, mask).iter().map(|object| object.1).sum::<f64>()
            <= capacity.unwrap_or(problem.capacity)
    };
    let parts = |mask: usize| {
        std::iter::successors(Some(mask), move |&part| (part > 0).then(|| (part - 1) & mask))
            .filter(|&part| part > 0)
    };

    let mut fits = vec![true; subsets];
    let mut is_one_site = vec![false; subsets];
    for mask in 1..subsets {
        fits[mask] =
            (0..objects.len()).all(|index| mask >> index & 1 == 0 || fits[mask ^ 1 << index]);
        let circle =
            fits[mask].then(|| smallest_circle(&points(mask))).filter(|circle| circle.1 <= reach);
        fits[mask] = circle.is_some();
        is_one_site[mask] = circle.is_some_and(|(centre, _)| match &problem.candidates {
            None => holds(mask, None),
            Some(all) => all.iter().any(|one| {
                holds(mask, one.capacity) && shape_reaches(&one.shape, &points(mask), centre, reach)
            }),
        });
    }
    let mut fewest = vec![0; subsets];
    for mask in 1..subsets {
        fewest[mask] = parts(mask)
            .filter(|&part| is_one_site[part])
            .map(|part| fewest[mask ^ part] + 1)
            .fold(NEVER, usize::min);
    }

    let existing = problem.existing.iter().map(|site| (site.position, site.capacity, 0));
    let spots = problem.candidates.iter().flatten().filter_map(|candidate| match candidate.shape {
        Geometry::Point(point) => Some((point.0, candidate.capacity, 1)),
        _ => None,
    });
    for (at, capacity, cost) in existing.chain(spots) {
        let reached = (0..objects.len())
            .filter(|&index| distance(at, objects[index].0) <= reach)
            .fold(0, |mask, index| mask | 1 << index);
        let takes: Vec<bool> =
            (0..subsets).map(|mask| mask & !reached == 0 && holds(mask, capacity)).collect();
        for mask in (1..subsets).rev() {
            fewest[mask] = parts(mask & reached)
                .filter(|&part| takes[part])
                .map(|part| fewest[mask ^ part] + cost)
                .fold(fewest[mask], usize::min);
        }
    }
    fewest
}

/// The largest subsets that pass the test, in lexicographic order.
pub fn largest_subsets(count: usize, fits: impl Fn(usize) -> bool) -> Vec<Vec<u32>> {
    let fits: Vec<bool> = (0..1 << count).map(|mask| mask == 0 || fits(mask)).collect();
    let is_largest = |&mask: &usize| {
        fits[mask] && (0..count).all(|index| mask >> index & 1 == 1 || !fits[mask | 1 << index])
    };
    let indices: Vec<u32> = (0..count as u32).collect();
    let mut sets: Vec<Vec<u32>> =
        (1..1 << count).filter(is_largest).map(|mask| subset(&indices, mask)).collect();
    sets.sort();
    sets
}
