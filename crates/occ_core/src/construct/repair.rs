//! Serving what a restored plan leaves, in two ways that are then weighed against each other.
//!
//! [`rewire_first`] adds the fewest sites: objects change site by a minimum-cost flow, then sites slide
//! to take one in, and only then are sites added. [`build_first`] lets no object change site, and
//! [`absorb`] then takes back each added site that costs more than the rewiring which replaces it.

use rustc_hash::FxHashMap;

use super::Greedy;
use crate::Result;
use crate::assign::{assign, fill_up, make_room, prune, top_up};
use crate::geometry::{KdTree, Live, Vec3};
use crate::model::{Divisibility, Draft, DraftSite, Location, Objective, Score, Sum, merge};
use crate::reach::{Instance, Needs};

/// The nearest sites that are asked to slide for an item.
const ASKED: usize = 8;
/// The nearest sites that are asked to take an added site's objects.
const HEIRS: usize = 48;
/// The work of finding added sites that can go again, for each assignment and at least.
const PRUNING_WORK: (f64, f64) = (1_000.0, 3e7);

/// Serves more of a restored plan, as far as its goal asks and allows.
pub(crate) fn rewire_first(instance: Instance, draft: &mut Draft) -> Result<()> {
    use_sites(instance, draft, rewire)?;
    let mut lean = draft.clone();
    if extend(instance, draft)? < 2 {
        return Ok(());
    }
    // One added site may relieve the full ones around several. The flow that finds this rewires
    // freely, so the sites that it keeps are filled again with care.
    let work = (PRUNING_WORK.0 * draft.assignments().count() as f64).max(PRUNING_WORK.1);
    if prune(instance, draft, &is_added, work)? > 0 {
        lean.sites.extend(draft.locations().into_iter().filter(is_added).map(DraftSite::empty));
        rewire(instance, &mut lean)?;
        if instance.objective.compare(&lean.score(), &draft.score()).is_le() {
            *draft = lean;
        }
    }
    Ok(())
}

/// The same, while every object that is served keeps its site.
pub(crate) fn build_first(instance: Instance, draft: &mut Draft) -> Result<()> {
    use_sites(instance, draft, fill_up)?;
    extend(instance, draft).map(drop)
}

/// Whether the previous plan did not have a site, and it does not stand already.
pub(crate) fn is_added(site: &Location) -> bool {
    site.is_new() && site.previous.is_none()
}

/// Lets the sites that there are take what they can by `serve`, and slide for more.
fn use_sites(
    instance: Instance,
    draft: &mut Draft,
    serve: fn(Instance, &mut Draft) -> Result<()>,
) -> Result<()> {
    serve(instance, draft)?;
    let before = draft.locations();
    if is_short(instance, draft) && slide(instance, draft)? {
        serve(instance, draft)?;
        slide_back(instance, draft, &before)?;
    }
    Ok(())
}

/// Closes each added site, the emptiest first, whose objects its neighbours take for less than it costs.
pub(crate) fn absorb(instance: Instance, draft: &mut Draft) -> Result<()> {
    let mut centres = Vec::from_iter(draft.sites.iter().map(|site| site.location.centre).zip(0..));
    let tree = KdTree::build(&mut centres, |centre| centre.0);
    let mut added = Vec::from_iter(
        (0..draft.sites.len()).filter(|&site| is_added(&draft.sites[site].location)),
    );
    added.sort_by_cached_key(|&site| draft.sites[site].load().to_bits());
    let mut open = Live::new(&tree, vec![true; centres.len()]);
    let mut ranks = vec![0; centres.len()];
    centres.iter().enumerate().for_each(|(rank, centre)| ranks[centre.1] = rank);
    for site in added {
        let mut near: Vec<usize> = Vec::new();
        open.outward(draft.sites[site].location.centre, f64::INFINITY, |rank| {
            near.extend(Some(centres[rank].1).filter(|&other| other != site));
            near.len() < HEIRS
        });
        let room = near
            .iter()
            .map(|&other| draft.sites[other].location.capacity - draft.sites[other].load());
        if room.sum::<f64>() < draft.sites[site].load() {
            continue;
        }
        let sites = near.iter().map(|&other| draft.sites[other].clone()).collect();
        let mut tile = Draft::new(sites, draft.sites[site].assignments.clone());
        let before = tile.clone();
        rewire(Instance { objective: Objective::SERVE_ALL, ..instance }, &mut tile)?;
        let is_worth = instance.model.costs.reassign * reassigned(instance, &before, &tile)
            < draft.sites[site].location.cost;
        if tile.unserved.is_empty() && is_worth {
            // The flow may have put the sites in another order.
            let key =
                |one: &DraftSite| (one.location.centre.0.map(f64::to_bits), one.location.previous);
            near.sort_by_key(|&other| key(&draft.sites[other]));
            tile.sites.sort_by_key(key);
            near.into_iter().zip(tile.sites).for_each(|(other, new)| draft.sites[other] = new);
            draft.sites[site].assignments.clear();
            open.remove(ranks[site]);
        }
    }
    draft.drop_empty_sites();
    Ok(())
}

/// How many of the objects that previous sites serve in `before` have left them in `after`.
pub(crate) fn reassigned(instance: Instance, before: &Draft, after: &Draft) -> f64 {
    let pairs = |draft: &'_ Draft| -> FxHashMap<(u32, u32), f64> {
        let mut pairs = FxHashMap::default();
        for (old, site) in
            draft.sites.iter().filter_map(|site| Some((site.location.previous?, site)))
        {
            site.assignments
                .iter()
                .for_each(|one| *pairs.entry((old, one.item)).or_default() += one.amount);
        }
        pairs
    };
    let (is_counted, after) = (instance.model.divisibility == Divisibility::Units, pairs(after));
    let left = |(pair, amount): ((u32, u32), f64)| match after.get(&pair) {
        Some(kept) if is_counted => (amount - kept).max(0.0),
        None if is_counted => amount,
        kept => f64::from(kept.is_none()),
    };
    pairs(before).into_iter().map(left).sum()
}

/// Whether the goal asks for more to be served.
fn is_short(Instance { objective, .. }: Instance, draft: &Draft) -> bool {
    !objective.limits.is_served_by(&draft.score())
}

fn rewire(instance: Instance, draft: &mut Draft) -> Result<()> {
    let divisibility = instance.model.divisibility;
    // Packing whole objects anew may always find a little more, even where nothing has changed.
    if divisibility == Divisibility::Whole && !is_short(instance, draft) {
        return top_up(instance, draft).map(drop);
    }
    if !draft.unserved.is_empty() {
        make_room(instance, draft, None)?;
    }
    assign(instance, divisibility, draft)
}

/// Moves a near site, if one can, so that it also reaches an unserved item. Returns whether any moved.
fn slide(instance: Instance, draft: &mut Draft) -> Result<bool> {
    let Instance { model, reach, .. } = instance;
    let centres = draft.sites.iter().map(|site| site.location).zip(0..);
    let mut centres: Vec<(Vec3, usize)> =
        centres.filter(|site| site.0.is_new()).map(|(site, index)| (site.centre, index)).collect();
    let tree = KdTree::build(&mut centres, |centre| centre.0);
    let span = 2.0 * model.site_types().map(|one| reach.extent(one)).fold(0.0, f64::max);
    let mut taken = draft.occupancy(model);
    // By site that has slid: the unserved items that it must go on reaching.
    let mut promised: FxHashMap<usize, Vec<u32>> = FxHashMap::default();
    let mut near = Vec::new();
    for one in &draft.unserved {
        model.control.check()?;
        let at = model.at(one.item);
        near.clear();
        tree.around(at, span, |run| {
            near.extend(centres[run].iter().map(|site| (site.0.chord2(at), site.1)))
        });
        near.retain(|site| site.0 <= span * span);
        near.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let reaches = |site: usize| reach.reaches(&draft.sites[site].location, one.item);
        if let Some(&(_, site)) =
            near.iter().find(|site| promised.contains_key(&site.1) && reaches(site.1))
        {
            promised.entry(site).or_default().push(one.item);
            continue;
        }
        let others = near.iter().map(|site| site.1).filter(|&site| !reaches(site));
        let mut asked: Vec<usize> = others.take(ASKED).collect();
        asked.sort_by_cached_key(|&site| {
            let site = &draft.sites[site];
            model.divisibility.fit(one.amount, site.load(), site.location.capacity).is_none()
        });
        for index in asked {
            let (site, old) = (&draft.sites[index], draft.sites[index].location);
            let mut items = site.items();
            items.extend(promised.get(&index).into_iter().flatten().chain([&one.item]));
            let needs = Needs::to_move(site, &items, taken.vacancy_for(&old));
            if let Some(location) = reach.centre(&needs) {
                // The old point stays taken, for the site to slide back to.
                taken.take(&location);
                draft.sites[index].location = Location { previous: old.previous, ..location };
                promised.entry(index).or_default().push(one.item);
                break;
            }
        }
    }
    Ok(!promised.is_empty())
}

/// Puts each site that has slid in vain back where it was `before`.
fn slide_back(instance: Instance, draft: &mut Draft, before: &[Location]) -> Result<()> {
    let before: FxHashMap<u32, Location> =
        before.iter().filter_map(|site| Some((site.previous?, *site))).collect();
    for site in &mut draft.sites {
        instance.model.control.check()?;
        if let Some(&old) = site.location.previous.and_then(|index| before.get(&index))
            && old.centre != site.location.centre
            && Divisibility::Whole.admits(site.load(), old.capacity)
            && site.items().iter().all(|&item| instance.reach.reaches(&old, item))
        {
            site.location = old;
        }
    }
    Ok(())
}

/// Adds those sites of a sweep over the unserved that the objective wants, the most useful first.
/// Returns how many.
pub(crate) fn extend(instance: Instance, draft: &mut Draft) -> Result<usize> {
    let Instance { model, objective, .. } = instance;
    let mut score = draft.score();
    let has_means = objective.limits.afford(score.new_sites + 1, score.cost + model.costs.least);
    let wants_more = objective.first() != Sum::COST || is_short(instance, draft);
    if draft.unserved.is_empty() || !has_means || !wants_more {
        return Ok(0);
    }
    merge(&mut draft.unserved);
    let items: Vec<u32> = draft.unserved.iter().map(|one| one.item).collect();
    let mut greedy = Greedy::new(instance, draft.unserved.iter().copied(), draft.occupancy(model))?;
    let mut offered = greedy.sweep(&items)?;
    let (mut unserved, count) = (greedy.rest(&items), draft.sites.len());
    let rate = |site: &DraftSite| {
        site.load() / objective.measure().of(&site.location).max(f64::MIN_POSITIVE)
    };
    offered.sort_by_cached_key(|site| std::cmp::Reverse(rate(site).to_bits()));
    for site in offered {
        let with = Score {
            new_sites: score.new_sites + 1,
            cost: score.cost + site.location.cost,
            served: score.served + site.load(),
            loss: score.loss - site.load(),
            least_load: score.least_load.min(site.load()),
            ..score
        };
        if !objective.is_tied() || objective.compare(&with, &score).is_lt() {
            draft.sites.push(site);
            score = with;
        } else {
            unserved.extend(site.assignments);
        }
    }
    if draft.sites.len() > count {
        merge(&mut unserved);
        draft.unserved = unserved;
    }
    Ok(draft.sites.len() - count)
}
