//! Tidying: with the same sites, objects go to a near one and no site is left with a handful.
//!
//! Pairs of neighbours share out their objects again, and each site then moves to the middle of
//! its own, as in k-means but within range and capacity.

use crate::Result;
use crate::draft::{Draft, DraftSite, Place, Share, Stand, amount_of, merge};
use crate::geometry::{Vec3, enclosing_centre};
use crate::model::{Grain, Model, dust};
use crate::tiles::rework;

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
pub(crate) fn tidy(model: &Model, draft: &mut Draft, rounds: u64) -> Result<()> {
    for round in 0..rounds {
        rework(model, draft, TILE, round, &|mut tile, _, _| {
            tidy_tile(model, &mut tile.sites)?;
            Ok((tile, 0))
        })?;
    }
    draft.drop_empty_sites();
    Ok(())
}

fn tidy_tile(model: &Model, sites: &mut [DraftSite]) -> Result<()> {
    let mut changed = vec![true; sites.len()];
    let (mut points, mut pool) = (Vec::new(), Vec::new());
    for _ in 0..PASSES {
        for (site, _) in sites.iter_mut().zip(&changed).filter(|(_, changed)| **changed) {
            model.control.check()?;
            recentre(model, site, &mut points);
        }
        let was_changed = std::mem::replace(&mut changed, vec![false; sites.len()]);
        for pair in neighbours(model, sites)
            .into_iter()
            .filter(|pair| pair.iter().any(|&site| was_changed[site]))
        {
            model.control.check()?;
            let [a, b] = sites.get_disjoint_mut(pair).expect("a pair is two sites");
            if trade(model, a, b, &mut pool) {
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
fn recentre(model: &Model, site: &mut DraftSite, points: &mut Vec<Vec3>) {
    if site.shares.is_empty() || !matches!(site.place.stand, Stand::Free | Stand::Area(_)) {
        return;
    }
    points.clear();
    points.extend(site.shares.iter().map(|share| model.at(share.item)));
    let centre = enclosing_centre(&model.space, points);
    let place = model
        .ground
        .as_ref()
        .map_or(Some(model.free_place(centre)), |ground| ground.in_area(centre));
    let reaches_all = points.iter().all(|&point| model.space.in_range(centre, point));
    if let Some(place) = place.filter(|place| reaches_all && place.capacity >= site.place.capacity)
    {
        site.place = place;
    }
}

/// Each site with its nearest few among those within 2r.
fn neighbours(model: &Model, sites: &[DraftSite]) -> Vec<[usize; 2]> {
    let centres: Vec<Vec3> = sites.iter().map(|site| site.place.centre).collect();
    let (mut pairs, mut near) = (Vec::new(), Vec::new());
    for (site, &centre) in centres.iter().enumerate() {
        let span2 = 4.0 * model.space.sure2(centre);
        let gaps = centres.iter().map(|other| other.gap2(centre)).zip(0..);
        near.extend(gaps.filter(|&(gap2, other)| gap2 <= span2 && other != site));
        near.sort_unstable_by_key(|&(gap2, other)| (gap2.to_bits(), other));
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
    model: &Model,
    a: &mut DraftSite,
    b: &mut DraftSite,
    pool: &mut Vec<(f64, Share)>,
) -> bool {
    let (places, loads) = ([a.place, b.place], [a.load(), b.load()]);
    // Below zero, the first site is nearer.
    let lean = |share: &Share| {
        model.at(share.item).gap2(places[0].centre) - model.at(share.item).gap2(places[1].centre)
    };
    let is_settled = a.shares.iter().all(|share| lean(share) <= 0.0)
        && b.shares.iter().all(|share| lean(share) >= 0.0);
    if is_settled && evened(places, loads[0], loads[0] + loads[1]) == loads[0] {
        return false;
    }

    pool.clear();
    let sure2 = places.map(|place| model.space.sure2(place.centre));
    let is_shared = |share: &Share, other: usize| {
        model.at(share.item).gap2(places[other].centre) <= sure2[other]
    };
    let mut fixed = 0.0;
    for (site, other) in [(&*a, 1), (&*b, 0)] {
        for share in &site.shares {
            if is_shared(share, other) {
                pool.push((lean(share), *share));
            } else if other == 1 {
                fixed += share.amount;
            }
        }
    }
    pool.sort_unstable_by(|x, y| x.0.total_cmp(&y.0).then(x.1.item.cmp(&y.1.item)));

    // The first site gets the front of the pool, up to the load nearest to `wanted` that fits both.
    let total = loads[0] + loads[1];
    let sum_while = |keep: fn(f64) -> bool| {
        fixed
            + pool.iter().take_while(|entry| keep(entry.0)).map(|entry| entry.1.amount).sum::<f64>()
    };
    let nearest = loads[0].max(sum_while(|lean| lean < 0.0)).min(sum_while(|lean| lean <= 0.0));
    let range = [total - places[1].capacity, places[0].capacity];
    let wanted = evened(places, nearest.max(range[0]).min(range[1]), total);
    let Some((cut, part)) = cut(model.grain, pool, fixed, wanted, places, total) else {
        return false;
    };

    let before = (a.shares.len(), a.shares.iter().map(|share| u64::from(share.item)).sum::<u64>());
    a.shares.retain(|share| !is_shared(share, 1));
    b.shares.retain(|share| !is_shared(share, 0));
    if part > 0.0 {
        a.shares.push(Share { amount: part, ..pool[cut].1 });
        pool[cut].1.amount -= part;
    }
    a.shares.extend(pool[..cut].iter().map(|entry| entry.1));
    b.shares.extend(pool[cut..].iter().map(|entry| entry.1));
    if model.may_divide() {
        merge(&mut a.shares);
        merge(&mut b.shares);
    }
    amount_of(&a.shares) != loads[0]
        || before != (a.shares.len(), a.shares.iter().map(|share| u64::from(share.item)).sum())
}

/// The first site's load, changed so that no new site has a handful beside a full one.
fn evened(places: [Place; 2], load: f64, total: f64) -> f64 {
    let [a, b] = places.map(|place| place.capacity);
    match places.iter().all(|place| place.is_new() && place.capacity.is_finite()) {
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
    grain: Grain,
    pool: &[(f64, Share)],
    fixed: f64,
    wanted: f64,
    places: [Place; 2],
    total: f64,
) -> Option<(usize, f64)> {
    let holds =
        |site: usize, load: f64| load <= places[site].capacity + dust(places[site].capacity);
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
        grain != Grain::Units || (load - wanted).abs() <= 0.25 * wanted.min(total - wanted)
    };
    if let Some((cut, _)) = between.filter(|&(_, load)| is_close(load)) {
        return Some((cut, 0.0));
    }
    let wanted = if grain == Grain::Units { wanted.round() } else { wanted };
    let within = cuts
        .take(pool.len())
        .find(|&(cut, load)| load <= wanted && wanted - load < pool[cut].1.amount);
    let within = within
        .filter(|_| grain != Grain::Whole && fits(wanted))
        .map(|(cut, load)| (cut, wanted - load));
    within.or(between.map(|(cut, _)| (cut, 0.0)))
}
