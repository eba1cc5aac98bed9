//! Among plans that meet the goal equally, one with short trips and no spare site.
//!
//! This is the search of [`travel`](crate::travel), within what the plan spends and serves. Mostly
//! its polishing is enough. Where full sites turn objects away, they could stand almost anywhere and
//! serve as much, so there the whole search runs.

use super::settle::recentre;
use crate::Result;
use crate::assign::prune;
use crate::model::tolerance::SUM_ROUNDING;
use crate::model::{Divisibility, Draft, DraftSite, Limits, Occupancy, Sum, rework};
use crate::reach::{Instance, Needs, Order};
use crate::runtime::Quota;
use crate::travel::{Places, Polish, Terms, polish, rearrange};

/// The share of a time limit that the search leaves for tidying.
pub(crate) const TIDYING_TIME: f64 = 0.06;
/// The share that tidying may take of the time that is left. The rest is for regions and the check.
const OWN_TIME: f64 = 0.5;
/// The share of the served weight that may be given up where objects are turned away: under 0.1%.
const FORGONE: f64 = 9e-4;
/// The whole search gets this share of its usual effort, and runs for up to this many sites over
/// the share that they serve.
const SEARCH: (f64, f64) = (0.1, 600.0);
/// The rounds of polishing, at least and at most.
const ROUNDS: (f64, f64) = (1.0, 24.0);
/// The work of a round for each assignment, and that of all rounds.
const ROUND_WORK: (f64, f64) = (1000.0, 1e8);
/// A round that changes the travel by less than this share is the last. Below this many assignments
/// the share is less.
const SETTLED: (f64, f64) = (2e-3, 20_000.0);
/// The sites of a tile, and the most work for each assignment in a round. Without new sites the
/// assignment is the whole answer, and gets the second of each.
const TILES: [(usize, f64); 2] = [(64, 3000.0), (1536, 27_000.0)];
/// The objects on each side of an exchange, at least and at most, and the exchanges of a site.
const EXCHANGED: (usize, usize) = (8, 200);
const EXCHANGES: usize = 4;
/// The sites among which spare ones are looked for, the work of that for each assignment, and the
/// least in all.
const PRUNED_TILE: usize = 2048;
const PRUNING_WORK: (f64, f64) = (500.0, 5e7);

/// Tidies a plan that meets the goal.
pub(crate) fn tidy(
    instance: Instance,
    draft: &mut Draft,
    quota: &Quota,
    is_proven: bool,
) -> Result<()> {
    let (Instance { model, reach, objective }, quota) =
        (instance, &quota.with_share_of_time(OWN_TIME));
    let (score, count) = (draft.score(), draft.assignments().count().max(1) as f64);
    let growth = quota.nominal().sqrt().min(4.0);
    let is_turning_away = turns_away(instance, draft)?;
    let spare = match model.divisibility {
        Divisibility::Units => 0.0,
        Divisibility::Whole if is_turning_away && objective.first() != Sum::COST => {
            FORGONE * score.served
        }
        Divisibility::Whole if is_turning_away => {
            (FORGONE * score.served).min(0.5 * (objective.limits.loss - score.loss))
        }
        _ => SUM_ROUNDING * model.total,
    };
    let terms = Terms::within(Limits {
        sites: score.new_sites,
        cost: if model.costs.are_uniform() { f64::INFINITY } else { score.cost },
        loss: (score.loss + spare).min(objective.limits.loss),
        serves_all: score.is_complete,
        ..objective.limits
    });
    let open = draft.sites.len() as f64 * model.total / score.served;
    // The whole search does not know which sites may not stand together, or must.
    let rules = &model.problem.rules;
    let is_ruled = model.has_groups() || rules.backup > 0 || model.vacant.spacing().is_some();
    let is_searched = is_turning_away
        && !is_ruled
        && score.new_sites > 0
        && open <= SEARCH.1
        && quota.total > 0.0
        && !quota.is_late();
    if is_searched {
        rearrange(instance, draft, terms, quota, SEARCH.0 * quota.nominal() * quota.least_work)?;
    }

    let places = model.problem.stands_at_median().then(|| Places::new(instance)).transpose()?;
    let locate = &|site: &DraftSite, taken: &Occupancy| match &places {
        Some(places) => places.median(site, 3, taken),
        None => {
            reach.centre(&Needs::to_move(site, &site.items(), taken.vacancy_for(&site.location)))
        }
    };
    let unpinned = draft.sites.iter().filter(|site| !site.location.is_pinned());
    let centring: u64 = unpinned.map(|site| reach.centre_work(site.location.site_type)).sum();
    let round = ROUND_WORK.0 * count + centring as f64;
    let rounds = growth * (ROUND_WORK.1 * quota.least_work / round).clamp(ROUNDS.0, ROUNDS.1);
    let (tile, work) = TILES[usize::from(score.new_sites == 0)];
    let how = Polish {
        rounds: rounds as usize,
        settled: SETTLED.0 * (count / SETTLED.1).min(1.0),
        tile,
        work: work * growth.max(0.1),
        locate,
        quota,
    };
    if places.is_none() {
        recentre(instance, draft)?;
    }
    polish(instance, terms, draft, how)?;

    // Where every site costs something, a proven plan has none to spare.
    let may_prune = quota.total > 0.0 && (!is_proven || model.costs.least == 0.0);
    let work = growth.max(0.3) * PRUNING_WORK.0.max(quota.least_work * PRUNING_WORK.1 / count);
    let prune_tile = |mut tile: Draft| {
        let work = work * tile.assignments().count() as f64;
        let deleted =
            if quota.is_late() { 0 } else { prune(instance, &mut tile, &|_| true, work)? };
        Ok((tile, deleted as u64))
    };
    for round in (0..).take_while(|_| may_prune) {
        if rework(model, draft, PRUNED_TILE, round, &|tile, _, _| prune_tile(tile))? == 0 {
            break;
        }
        polish(instance, terms, draft, Polish { rounds: 0, ..how })?;
        // Further passes over a large plan would find a site here and there for a long time.
        if draft.sites.len() > PRUNED_TILE {
            break;
        }
    }
    if is_searched && model.divisibility == Divisibility::Whole {
        fill_from_nearby(instance, draft)?;
    }
    Ok(())
}

/// Fills what room each site has left by exchanges with the nearest objects that are left out. Else
/// a light object from afar would fill it in the end, and draw the centre away.
fn fill_from_nearby(Instance { model, reach, .. }: Instance, draft: &mut Draft) -> Result<()> {
    let mut left = model.live(draft.unserved.iter().map(|one| one.item));
    for site in draft.sites.iter_mut().filter(|site| site.location.capacity.is_finite()) {
        model.control.check()?;
        let (mut near, most) = (Vec::new(), site.assignments.len().clamp(EXCHANGED.0, EXCHANGED.1));
        reach.members(&site.location, &left, Order::NearestFirst, &mut |item, _| {
            near.push(item);
            near.len() < most
        });
        for _ in 0..EXCHANGES {
            let (room, mut best) = (site.location.capacity - site.load(), (0.0, 0, None));
            for (at, &item) in near.iter().enumerate() {
                let own = site
                    .assignments
                    .iter()
                    .take(most)
                    .enumerate()
                    .map(|(out, one)| (Some(out), one.amount));
                for (out, amount) in [(None, 0.0)].into_iter().chain(own) {
                    let gain = model.demand(item) - amount;
                    best = if best.0 < gain && gain <= room { (gain, at, out) } else { best };
                }
            }
            if best.0 == 0.0 {
                break;
            }
            let item = near.remove(best.1);
            left.remove(item as usize);
            draft.unserved.retain(|one| one.item != item);
            draft.unserved.extend(best.2.map(|out| site.assignments.swap_remove(out)));
            site.assignments.push(model.assignment(item));
        }
    }
    Ok(())
}

/// Whether something that is left out is in range of a site.
fn turns_away(instance: Instance, draft: &Draft) -> Result<bool> {
    if draft.unserved.is_empty() || instance.model.least_capacity.is_infinite() {
        return Ok(false);
    }
    let (index, mut is_in_range) = (instance.reach.index(&draft.locations())?, false);
    for one in &draft.unserved {
        instance.model.control.check()?;
        index.in_range(one.item, &mut |_, _| !std::mem::replace(&mut is_in_range, true));
        if is_in_range {
            break;
        }
    }
    Ok(is_in_range)
}
