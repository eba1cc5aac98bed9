//! Tidying: with the same sites, objects go to a near one and no site is left with a handful.
//!
//! Pairs of neighbours share out their objects again, and each site then moves to the middle of
//! its own, as in k-means but within range and capacity.

use crate::Result;
use crate::geometry::Vec3;
use crate::model::rework;
use crate::model::{Assignment, Draft, DraftSite, Location, Support, amount_of, merge};
use crate::model::{Divisibility, load_tolerance};
use crate::reach::Instance;

/// The sites that are tidied together; finding their neighbours costs its square.
const TILE: usize = 96;
/// The neighbours that a site trades with in one pass.
const NEIGHBOURS: usize = 7;
/// Passes over one tile, unless one changes nothing.
const PASSES: usize = 3;
/// A site at this share of its capacity is full, and fills up a neighbour below the second share.
const FULL: f64 = 0.95;
const HANDFUL: f64 = 0.4;

/// Tidies in `rounds` rounds, each with other tiles.
pub(crate) fn tidy(instance: Instance, draft: &mut Draft, rounds: u64) -> Result<()> {
    for round in 0..rounds {
        rework(instance.model, draft, TILE, round, &|mut tile, _, _| {
            tidy_tile(instance, &mut tile.sites)?;
            Ok((tile, 0))
        })?;
    }
    draft.drop_empty_sites();
    Ok(())
}

fn tidy_tile(instance: Instance, sites: &mut [DraftSite]) -> Result<()> {
    let mut changed = vec![true; sites.len()];
    let mut pool = Vec::new();
    for _ in 0..PASSES {
        for (site, _) in sites.iter_mut().zip(&changed).filter(|(_, changed)| **changed) {
            instance.model.control.check()?;
            recentre(instance, site);
        }
        let was_changed = std::mem::replace(&mut changed, vec![false; sites.len()]);
        for pair in neighbours(instance, sites)
            .into_iter()
            .filter(|pair| pair.iter().any(|&site| was_changed[site]))
        {
            instance.model.control.check()?;
            let [a, b] = sites.get_disjoint_mut(pair).expect("a pair is two sites");
            if trade(instance, a, b, &mut pool) {
                pair.into_iter().for_each(|site| changed[site] = true);
            }
        }
        if !changed.contains(&true) {
            break;
        }
    }
    Ok(())
}

/// Moves a site that may stand anywhere nearby to the centre of its objects.
fn recentre(instance: Instance, site: &mut DraftSite) {
    if !site.assignments.is_empty()
        && matches!(site.location.support, Support::Free | Support::Polygon(_))
    {
        let centre = super::centre_of(instance, site, &|_| false);
        site.location = centre
            .filter(|centre| centre.capacity >= site.location.capacity)
            .unwrap_or(site.location);
    }
}

/// Each site with its nearest few among those within 2r.
fn neighbours(instance: Instance, sites: &[DraftSite]) -> Vec<[usize; 2]> {
    let centres: Vec<Vec3> = sites.iter().map(|site| site.location.centre).collect();
    let (mut pairs, mut near) = (Vec::new(), Vec::new());
    for (site, &centre) in centres.iter().enumerate() {
        let span2 = (2.0 * instance.reach.extent(sites[site].location.site_type)).powi(2);
        let gaps = centres.iter().map(|other| other.chord2(centre)).zip(0..);
        near.extend(gaps.filter(|&(chord2, other)| chord2 <= span2 && other != site));
        near.sort_unstable_by_key(|&(chord2, other)| (chord2.to_bits(), other));
        pairs.extend(
            near.drain(..).take(NEIGHBOURS).map(|(_, other)| [site.min(other), site.max(other)]),
        );
    }
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

/// Shares out again what both sites reach. Returns whether anything changed.
fn trade(
    instance: Instance,
    a: &mut DraftSite,
    b: &mut DraftSite,
    pool: &mut Vec<(f64, Assignment)>,
) -> bool {
    let (locations, loads) = ([a.location, b.location], [a.load(), b.load()]);
    let (model, items) = (instance.model, [a.items(), b.items()].concat());
    let mut distances = [Vec::new(), Vec::new()];
    (0..2)
        .for_each(|site| instance.reach.distances(&locations[site], &items, &mut distances[site]));
    // Below zero, the first site is nearer. Infinite if only one is in range.
    let leans: Vec<f64> =
        distances[0].iter().zip(&distances[1]).map(|(a, b)| a * a - b * b).collect();
    let (a_leans, b_leans) = leans.split_at(a.assignments.len());
    let is_settled =
        a_leans.iter().all(|&lean| lean <= 0.0) && b_leans.iter().all(|&lean| lean >= 0.0);
    if is_settled && evened(locations, loads[0], loads[0] + loads[1]) == loads[0] {
        return false;
    }

    pool.clear();
    let both = leans.iter().copied().zip(a.assignments.iter().chain(&b.assignments).copied());
    pool.extend(both.filter(|entry| entry.0.is_finite()));
    let own = a.assignments.iter().zip(a_leans).filter(|(_, lean)| !lean.is_finite());
    let fixed: f64 = own.map(|(assignment, _)| assignment.amount).sum();
    pool.sort_unstable_by(|x, y| x.0.total_cmp(&y.0).then(x.1.item.cmp(&y.1.item)));

    // The first site gets the front of the pool, up to the load nearest to `wanted` that fits both.
    let total = loads[0] + loads[1];
    let sum_while = |keep: fn(f64) -> bool| {
        fixed
            + pool.iter().take_while(|entry| keep(entry.0)).map(|entry| entry.1.amount).sum::<f64>()
    };
    let nearest = loads[0].max(sum_while(|lean| lean < 0.0)).min(sum_while(|lean| lean <= 0.0));
    let range = [total - locations[1].capacity, locations[0].capacity];
    let wanted = evened(locations, nearest.max(range[0]).min(range[1]), total);
    let Some((cut, part)) = cut(model.divisibility, pool, fixed, wanted, locations, total) else {
        return false;
    };

    let before = (
        a.assignments.len(),
        a.assignments.iter().map(|assignment| u64::from(assignment.item)).sum::<u64>(),
    );
    let mut are_shared = leans.iter().map(|lean| lean.is_finite());
    a.assignments.retain(|_| are_shared.next() == Some(false));
    b.assignments.retain(|_| are_shared.next() == Some(false));
    if part > 0.0 {
        a.assignments.push(Assignment { amount: part, ..pool[cut].1 });
        pool[cut].1.amount -= part;
    }
    a.assignments.extend(pool[..cut].iter().map(|entry| entry.1));
    b.assignments.extend(pool[cut..].iter().map(|entry| entry.1));
    if model.may_divide() {
        merge(&mut a.assignments);
        merge(&mut b.assignments);
    }
    amount_of(&a.assignments) != loads[0]
        || before
            != (
                a.assignments.len(),
                a.assignments.iter().map(|assignment| u64::from(assignment.item)).sum(),
            )
}

/// The first site's load, changed so that no new site has a handful beside a full one.
fn evened(locations: [Location; 2], load: f64, total: f64) -> f64 {
    let [a, b] = locations.map(|location| location.capacity);
    match locations.iter().all(|location| location.is_new() && location.capacity.is_finite()) {
        true if total - load >= FULL * b && load > 0.0 => load.max((HANDFUL * a).min(total / 2.0)),
        true if load >= FULL * a && load < total => {
            load.min(total - (HANDFUL * b).min(total / 2.0))
        }
        _ => load,
    }
}

/// Where to cut the pool, and how much of the share at the cut also goes to the first site.
/// A share is divided only if no cut between shares fits.
fn cut(
    divisibility: Divisibility,
    pool: &[(f64, Assignment)],
    fixed: f64,
    wanted: f64,
    locations: [Location; 2],
    total: f64,
) -> Option<(usize, f64)> {
    let holds = |site: usize, load: f64| {
        load <= locations[site].capacity + load_tolerance(locations[site].capacity)
    };
    let fits = |load: f64| holds(0, load) && holds(1, total - load);
    let sums = pool.iter().scan(fixed, |sum, entry| {
        *sum += entry.1.amount;
        Some(*sum)
    });
    let cuts = std::iter::once(fixed).chain(sums).enumerate();
    // Objects without weight stay on their own side of the cut.
    let own_side = pool.partition_point(|entry| entry.0 < 0.0);
    let miss =
        |&(cut, load): &(usize, f64)| ((load - wanted).abs().to_bits(), cut.abs_diff(own_side));
    let between = cuts.clone().filter(|&(_, load)| fits(load)).min_by_key(miss);
    let is_close = |load: f64| {
        divisibility != Divisibility::Units
            || (load - wanted).abs() <= 0.25 * wanted.min(total - wanted)
    };
    if let Some((cut, _)) = between.filter(|&(_, load)| is_close(load)) {
        return Some((cut, 0.0));
    }
    let wanted = if divisibility == Divisibility::Units { wanted.round() } else { wanted };
    let within = cuts
        .take(pool.len())
        .find(|&(cut, load)| load <= wanted && wanted - load < pool[cut].1.amount);
    let within = within
        .filter(|_| divisibility != Divisibility::Whole && fits(wanted))
        .map(|(cut, load)| (cut, wanted - load));
    within.or(between.map(|(cut, _)| (cut, 0.0)))
}
