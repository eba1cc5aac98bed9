//! The verifier of prices. It lists every position at which what a site reaches can change, and shares
//! no code with the pricing. For n planar objects it takes O(n³).

use geo::{Coord, Line};
use occ_core::Problem;

use super::brute::{distance, reach};
use super::places::{Terms, grounds, pinned};

/// The bound that these prices, by object, prove; or a site on open ground that collects more than
/// it costs. `cost` says what a new site counts as.
pub fn proven_by(
    problem: &Problem,
    prices: &[f64],
    cost: impl Fn(&Terms) -> f64,
) -> Result<f64, String> {
    let mut priced: Vec<usize> = (0..prices.len()).filter(|&object| prices[object] > 0.0).collect();
    let rate = |object: &usize| prices[*object] / problem.weight(*object);
    priced.sort_by(|a, b| rate(b).total_cmp(&rate(a)));
    let points: Vec<Coord> = priced.iter().map(|&object| problem.objects[object]).collect();
    // Of whole objects that all weigh the same, a site holds a whole number.
    let is_even = |weight: &f64| (0..prices.len()).all(|object| problem.weight(object) == *weight);
    let unit =
        Some(problem.weight(0)).filter(|unit| *unit > 0.0 && !problem.split && is_even(unit));
    let revenue = |at: Coord, site: &Terms| {
        let room = unit.map(|unit| (site.capacity / unit).floor() * unit);
        let (mut sum, mut room) = (0.0, room.unwrap_or(site.capacity));
        for (&object, _) in
            priced.iter().zip(&points).filter(|one| distance(at, *one.1) <= reach(site.radius))
        {
            let weight = problem.weight(object);
            if weight > site.capacity && !problem.split {
                continue;
            }
            sum += prices[object] * if weight <= room { 1.0 } else { room / weight };
            room -= room.min(weight);
        }
        sum
    };

    for ground in grounds(problem) {
        for site in &ground.terms {
            // Just inside the tolerance, so that rounding leaves a crossing in range.
            let radius = site.radius * (1.0 + 4e-8);
            let pairs =
                points.iter().flat_map(|&a| points.iter().map(move |&b| crossing(a, b, radius)));
            let inside = pairs.flatten().filter(|&at| ground.holds(at));
            let on_edges = ground.edges.iter().flat_map(|&edge| {
                points.iter().filter_map(move |&point| entry(edge, point, radius))
            });
            if let Some(at) = inside.chain(on_edges).find(|&at| revenue(at, site) > cost(site)) {
                return Err(format!("{site:?} at {at:?} collects {}", revenue(at, site)));
            }
        }
    }
    let profits = pinned(problem).into_iter().map(|one| {
        let profit =
            |site: &Terms| revenue(one.at, site) - if one.is_new { cost(site) } else { 0.0 };
        one.terms.iter().map(profit).fold(0.0, f64::max)
    });
    Ok(prices.iter().sum::<f64>() - profits.sum::<f64>())
}

/// Where the circles around two points cross, to the left; the point itself if they are one.
fn crossing(a: Coord, b: Coord, radius: f64) -> Option<Coord> {
    let (apart, step) = (distance(a, b), b - a);
    let aside = if a == b { 0.0 } else { (radius * radius - apart * apart / 4.0).sqrt() / apart };
    (apart <= 2.0 * radius).then(|| (a + b) / 2.0 + Coord { x: -step.y, y: step.x } * aside)
}

/// The first position on an edge that is in range of a point, or its start if that is past it.
fn entry(edge: Line, point: Coord, radius: f64) -> Option<Coord> {
    let length = distance(edge.start, edge.end);
    if length == 0.0 {
        return Some(edge.start);
    }
    let (offset, along) = (point - edge.start, edge.delta() / length);
    let (foot, aside) =
        (offset.x * along.x + offset.y * along.y, offset.x * along.y - offset.y * along.x);
    (aside.abs() <= radius).then(|| {
        edge.start + along * (foot - (radius * radius - aside * aside).sqrt()).clamp(0.0, length)
    })
}
