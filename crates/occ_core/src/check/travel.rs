//! The bound on travel, worked out again from its prices.
//!
//! A site collects what each object's price exceeds its trips by, as far as it can hold them. No plan
//! is worth less than all the prices, less what the best sites within the limits collect. This tries
//! the existing sites and the candidate points; where those are very many, a regular sample, which
//! can only make the result higher.

use geo::Coord;

use super::{Case, Ruler, require, sample};
use crate::api::TravelPrices;
use crate::geometry::{KdTree, Part, Polygons, Space, visit_parts};
use crate::model::tolerance::WEIGHT_TOLERANCE;
use crate::runtime::Lists;
use crate::{Distance, Origin, Result, Site};

/// About the most pairs of a site and an object that are measured, beside this many for each object.
const MOST_PAIRS: (usize, usize) = (300_000, 10);

/// An object, and its distance from some site.
type Trips = Lists<(u32, f64)>;

pub(super) fn check(case: Case, ruler: &dyn Ruler) -> Result<()> {
    let (problem, control) = (case.problem, case.control);
    let Some(prices) = case.plan.travel_prices.as_ref().filter(|prices| prices.bound > 0.0) else {
        return Ok(());
    };
    let most_pairs = MOST_PAIRS.0 + MOST_PAIRS.1 * problem.objects.len();
    let sites = listed_sites(case)?;
    let pairs = match &problem.distance {
        Distance::Table(entries) => entries.len(),
        _ => most_pairs,
    };
    let _memory = control.reserve(32 * pairs, "the check")?;
    let (sites, trips) = match &problem.distance {
        Distance::Direct => straight_trips(case, prices, &sites, most_pairs)?,
        Distance::Roads(_) => measured_trips(case, ruler, prices, &sites, most_pairs)?,
        Distance::Table(entries) => {
            let count = problem.existing.len() + problem.candidates.iter().flatten().count();
            let all: Trips = Lists::grouped(
                count,
                entries.iter().map(|one| (one.site, (one.object, one.distance))),
            );
            let row = |site: &(Origin, Coord)| {
                let mut row = match site.0 {
                    Origin::Candidate(index) => all[problem.existing.len() + index].to_vec(),
                    Origin::Existing(index) => all[index].to_vec(),
                    Origin::Free => Vec::new(),
                };
                row.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
                row.dedup_by_key(|trip| trip.0);
                row
            };
            let trips = sites.iter().take_while(|_| control.check().is_ok()).map(row).collect();
            (sites, trips)
        }
    };

    // Whole objects of one weight fill a site only to a multiple of it.
    let weights = || (0..problem.objects.len()).map(|object| problem.weight(object));
    let step = weights()
        .next()
        .filter(|&first| first > 0.0 && !problem.split && weights().all(|weight| weight == first));
    let radius = case.plan.summary.radius_lower_bound.and(case.plan.summary.max_distance);
    let (mut taken, mut profits) = (prices.allowance, Vec::new());
    for (&(origin, _), trips) in sites.iter().zip(trips.iter()) {
        control.check()?;
        let own = match origin {
            Origin::Existing(index) => problem.existing[index].group,
            Origin::Candidate(index) => {
                problem.candidates.as_ref().and_then(|all| all[index].group)
            }
            Origin::Free => None,
        };
        let mut groups =
            Vec::from_iter(trips.iter().map(|trip| problem.rules.group(trip.0 as usize)));
        groups.retain(|group| own.is_none() || group.is_none() || *group == own);
        groups.sort_unstable();
        groups.dedup();
        let profit = |(index, group): (usize, Option<u32>)| {
            let terms = case.terms(origin, problem.site_types.get(index).map(|_| index));
            let range = if terms.is_unlimited { f64::MAX } else { terms.range }
                .min(radius.unwrap_or(f64::MAX));
            let bid = |&(object, distance): &(u32, f64)| {
                let (object, weight) = (object as usize, problem.weight(object as usize));
                let clearance =
                    if matches!(origin, Origin::Existing(_)) { 0.0 } else { problem.clearance };
                let fits = problem.rules.group(object) == group
                    && distance <= range.min(problem.rules.radius(object) - clearance)
                    && (weight <= terms.capacity || (problem.split && terms.capacity > 0.0));
                fits.then(|| (prices.by_object[object] - problem.trips(object) * distance, weight))
            };
            let room = step.map_or(terms.capacity, |step| (terms.capacity / step).floor() * step);
            collected(trips.iter().filter_map(bid), room) - prices.per_money * terms.cost
        };
        let types = 0..problem.site_types.len().max(1);
        let best = types
            .flat_map(|index| groups.iter().map(move |&group| (index, group)))
            .map(profit)
            .fold(0.0, f64::max);
        match origin {
            Origin::Existing(_) => taken += best,
            _ => profits.push(best),
        }
    }
    profits.sort_by(|a, b| b.total_cmp(a));
    taken += profits.iter().take(problem.goal.max_sites.unwrap_or(usize::MAX)).sum::<f64>();
    let to_lose = prices
        .by_object
        .iter()
        .zip(weights())
        .map(|(price, weight)| (price - prices.per_loss * weight, weight));
    taken += prices.most_loss.map_or(0.0, |most| collected(to_lose, most.max(0.0)));
    let sum: f64 = prices.by_object.iter().sum();
    control.check()?;
    require(prices.bound <= sum * (1.0 + 10.0 * WEIGHT_TOLERANCE) - taken, || {
        format!("the prices prove {} and not {}", sum - taken, prices.bound)
    })
}

/// The most that fits in `room` of some gains with their weights, which may be divided.
fn collected(bids: impl Iterator<Item = (f64, f64)>, mut room: f64) -> f64 {
    let mut bids: Vec<(f64, f64)> = bids.filter(|bid| bid.0 > 0.0).collect();
    if room.is_finite() {
        bids.sort_by(|a, b| (b.0 / b.1).total_cmp(&(a.0 / a.1)));
    }
    let take = |&(gain, weight): &(f64, f64)| {
        let share = if weight > room { room / weight } else { 1.0 };
        room = (room - weight).max(0.0);
        share * gain
    };
    bids.iter().map(take).sum()
}

/// The existing sites, and the candidate points outside the exclusions.
fn listed_sites(Case { problem, control, .. }: Case) -> Result<Vec<(Origin, Coord)>> {
    let exclusions = Polygons::new(problem.metric, &problem.exclusions, control)?;
    let existing = problem.existing.iter().enumerate();
    let mut sites: Vec<_> =
        existing.map(|(index, site)| (Origin::Existing(index), site.position)).collect();
    for (index, candidate) in problem.candidates.iter().flatten().enumerate() {
        visit_parts(&candidate.shape, &mut |part| {
            if let Part::Point(at) = part
                && !exclusions.is_interior(at)
            {
                sites.push((Origin::Candidate(index), at));
            }
            control.check()
        })?;
    }
    Ok(sites)
}

/// The longest trip that an object's price pays for.
fn paid_for(case: Case, prices: &TravelPrices, object: usize) -> f64 {
    let price = prices.by_object[object];
    if price > 0.0 { price / case.problem.trips(object) } else { 0.0 }
}

/// A sample of the sites, with the trips that the prices pay for.
fn straight_trips(
    case: Case,
    prices: &TravelPrices,
    sites: &[(Origin, Coord)],
    most_pairs: usize,
) -> Result<(Vec<(Origin, Coord)>, Trips)> {
    let (problem, space) = (case.problem, Space::new(case.problem.metric, 1.0));
    let widest = case.radii().fold(0.0, f64::max);
    // A long geodesic takes thirty times as long as a straight line.
    let most_pairs = if space.is_planar() { most_pairs } else { most_pairs / 10 };
    let mut size = sites
        .len()
        .min(most_pairs * 2 / problem.objects.len() * case.plan.sites.len().max(1) / 3)
        .max(1);
    'sampling: loop {
        let mut sites: Vec<_> =
            sample(sites, size).map(|&site| (site, space.embed(site.1))).collect();
        let (tree, mut trips) = (KdTree::build(&mut sites, |site| site.1), Vec::new());
        for (object, &position) in problem.objects.iter().enumerate().filter(|_| !sites.is_empty())
        {
            case.control.check()?;
            let (at, reach) = (space.embed(position), paid_for(case, prices, object).min(widest));
            tree.around(at, reach, |run| {
                let near = run.filter(|&site| sites[site].1.chord2(at) <= reach * reach);
                trips.extend(
                    near.map(|site| {
                        (site as u32, (object as u32, space.distance(sites[site].1, at)))
                    }),
                );
            });
            if trips.len() > most_pairs && size > 1 {
                size = size.div_ceil(4);
                continue 'sampling;
            }
        }
        let trips = Lists::grouped(sites.len(), trips.iter().copied());
        return Ok((sites.into_iter().map(|site| site.0).collect(), trips));
    }
}

/// The same by the ruler, which measures from a site as if the plan had it.
fn measured_trips(
    case: Case,
    ruler: &dyn Ruler,
    prices: &TravelPrices,
    sites: &[(Origin, Coord)],
    most_pairs: usize,
) -> Result<(Vec<(Origin, Coord)>, Trips)> {
    let (objects, mut trips) = (0..case.problem.objects.len() as u32, Trips::default());
    let Some(any) = case.plan.sites.first() else { return Ok((Vec::new(), trips)) };
    let farthest =
        objects.clone().map(|object| paid_for(case, prices, object as usize)).fold(0.0, f64::max);
    let max_distance = farthest.min(case.radii().fold(0.0, f64::max)).min(f64::MAX.sqrt());
    let mut site =
        Site { objects: objects.clone().collect(), road_spot: None, max_distance, ..any.clone() };
    let sites: Vec<_> = sample(sites, most_pairs / objects.len()).copied().collect();
    for &listed in &sites {
        (site.origin, site.position) = listed;
        trips.push(objects.clone().zip(ruler.distances(&site, max_distance)?));
    }
    Ok((sites, trips))
}
