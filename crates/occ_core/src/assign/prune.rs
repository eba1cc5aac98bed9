//! Deleting the new sites whose demand the others can take over as they stand.
//!
//! Each site is tried by a maximum flow, the dearest and emptiest first. A flow that fails ends at
//! a minimum cut, and no site in that cut with as much capacity can go either, so those are not
//! tried. Whole objects are only handed to sites that have room as they are.

use super::max_flow::MaxFlow;
use super::network::{InRange, Network};
use super::rooms::Rooms;
use super::{WorkLimit, site_in_range};
use crate::Result;
use crate::model::{Divisibility, Draft, Location, merge};
use crate::reach::{Instance, SiteIndex};

/// The work of finding what closing each site would lose: for each assignment, and at least.
const CLOSING_WORK: (f64, f64) = (20_000.0, 3e9);

/// Deletes what it can of the new sites for which `may_go` holds, within about `work`.
/// Returns how many that is.
pub(crate) fn prune(
    instance: Instance,
    draft: &mut Draft,
    may_go: &dyn Fn(&Location) -> bool,
    work: f64,
) -> Result<usize> {
    let before = draft.sites.len();
    draft.drop_empty_sites();
    let (model, sites) = (instance.model, &draft.sites);
    let index = instance.reach.index(&draft.locations())?;
    let loads: Vec<f64> = sites.iter().map(|site| site.load()).collect();
    let room: f64 = sites.iter().map(Rooms::room_of).sum();
    let mut trials = Vec::new();
    for (site, one) in sites.iter().enumerate() {
        model.control.check()?;
        if one.location.is_new()
            && one.standbys.is_empty()
            && may_go(&one.location)
            && room >= one.location.capacity
            && !index.shared(site, &one.items()).contains(&false)
        {
            trials.push(site);
        }
    }
    trials.sort_by(|&a, &b| {
        let by_cost = sites[b].location.cost.total_cmp(&sites[a].location.cost);
        by_cost.then(loads[a].total_cmp(&loads[b]))
    });
    match model.divisibility {
        _ if trials.is_empty() => {}
        Divisibility::Whole => by_first_fit(instance, &*index, draft, &trials)?,
        _ => by_flow(instance, &*index, draft, &trials, work)?,
    }
    draft.drop_empty_sites();
    Ok(before - draft.sites.len())
}

/// By site: the amount that would be lost if it alone closed, and the others stayed where they are.
/// Objects count as divisible. A flow that runs out of work leaves the figure too high.
pub(crate) fn losses_if_closed(instance: Instance, mut draft: Draft) -> Result<Vec<f64>> {
    let index = instance.reach.index(&draft.locations())?;
    let (sites, each) = (draft.sites.len(), draft.assignments().count() as f64 * CLOSING_WORK.0);
    let work = each.max(CLOSING_WORK.1) / sites as f64;
    let capacities = Vec::from_iter(draft.sites.iter().map(|site| site.location.capacity));
    let mut network = Network::new(instance, &*index, &mut draft)?;
    let loss = |site: usize| {
        let mut limit = WorkLimit::new(instance.model.control, work);
        evict(&mut network.flow, site, &mut limit);
        let loss = network.flow.waiting.iter().fold(0.0, |sum, part| sum + part.amount);
        readmit(&mut network.flow, site, capacities[site]);
        instance.model.control.check().map(|()| loss)
    };
    (0..sites).map(loss).collect()
}

/// Passes what it can of a site's demand to the others. Returns whether no more could be.
fn evict(flow: &mut MaxFlow<InRange>, site: usize, limit: &mut WorkLimit) -> bool {
    flow.waiting = std::mem::take(&mut flow.sinks[site].parts);
    flow.waiting.retain(|part| part.amount > 0.0);
    flow.sinks[site].room = 0.0;
    flow.maximise(&mut |work| limit.spend(work))
}

/// Opens a site again, with what the others did not take.
fn readmit(flow: &mut MaxFlow<InRange>, site: usize, capacity: f64) {
    let sink = &mut flow.sinks[site];
    sink.parts.append(&mut flow.waiting);
    sink.room = capacity - sink.parts.iter().map(|part| part.amount).sum::<f64>();
}

fn by_first_fit(
    instance: Instance,
    index: &dyn SiteIndex,
    draft: &mut Draft,
    trials: &[usize],
) -> Result<()> {
    let sites = &mut draft.sites;
    let mut rooms = Rooms::new(index, sites);
    for &site in trials {
        instance.model.control.check()?;
        rooms.set(site, -1.0);
        let mut leaving = sites[site].assignments.clone();
        leaving.sort_by(|a, b| b.amount.total_cmp(&a.amount));
        let mut heirs: Vec<usize> = leaving.iter().map_while(|one| rooms.take(one)).collect();
        if heirs.len() == leaving.len() {
            sites[site].assignments.clear();
            heirs.iter().zip(leaving).for_each(|(&heir, one)| sites[heir].assignments.push(one));
            continue;
        }
        heirs.push(site);
        heirs.sort_unstable();
        heirs.dedup();
        heirs.into_iter().for_each(|heir| rooms.set(heir, Rooms::room_of(&sites[heir])));
    }
    sites.iter_mut().for_each(|site| merge(&mut site.assignments));
    Ok(())
}

fn by_flow<'a>(
    instance: Instance<'a>,
    index: &'a dyn SiteIndex,
    draft: &mut Draft,
    trials: &[usize],
    work: f64,
) -> Result<()> {
    let unserved = std::mem::take(&mut draft.unserved);
    let mut network = Network::new(instance, index, draft)?;
    let (flow, sites) = (&mut network.flow, &mut draft.sites);
    let mut limit = WorkLimit::new(instance.model.control, work);
    let (mut is_gone, mut is_needed) = (vec![false; sites.len()], vec![false; sites.len()]);
    for &site in trials {
        if is_needed[site] || !limit.spend(0) {
            continue;
        }
        // The objects without weight are still in the draft, and need only a site in range.
        let heir = |item: u32| site_in_range(index, item, |other| other != site && !is_gone[other]);
        let heirs = sites[site].assignments.iter().map(|weightless| heir(weightless.item));
        let Some(heirs) = heirs.collect::<Option<Vec<usize>>>() else { continue };

        let capacity = sites[site].location.capacity;
        let is_maximal = evict(flow, site, &mut limit);
        if flow.waiting.is_empty() {
            is_gone[site] = true;
            for (heir, one) in heirs.into_iter().zip(std::mem::take(&mut sites[site].assignments)) {
                sites[heir].assignments.push(one);
            }
            continue;
        }
        for &full in flow.reached.iter().filter(|_| is_maximal) {
            is_needed[full] |= sites[full].location.capacity >= capacity;
        }
        readmit(flow, site, capacity);
    }
    instance.model.control.check()?;
    network.write_to(draft);
    draft.unserved = unserved;
    Ok(())
}
