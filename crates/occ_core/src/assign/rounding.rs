//! Whole objects of different weights: the split flow of least cost is rounded and repaired, and
//! kept if it is better than the old assignment. It splits fewer objects than there are sites.

use super::choices::{Choices, UNIT};
use super::min_cost::Transport;
use super::packing::{Loads, Packing};
use super::{Preference, WorkLimit};
use crate::model::{Draft, DraftSite, load_tolerance};

/// The split flow leaves a site this many mean weights of the room that it had, for the repair.
const KEPT_ROOM: f64 = 0.5;
/// What a unit of overload costs when the repair starts, in longest trips or changes of site.
const FIRST_PENALTY: f64 = 2.0;
/// What leaving a unit unserved costs the repair where staying is preferred, in the same.
const GIVING_UP: i64 = 60;
const NEVER: i64 = 1 << 30;
/// The share of the work that the repair leaves to the descent.
const DESCENT_SHARE: f64 = 0.25;

/// Sets flows that divide no source. Returns whether they are better than the tile's assignment.
pub(super) fn solve(
    choices: &mut Choices,
    tile: &Draft,
    preference: Preference,
    limit: &mut WorkLimit,
) -> bool {
    let (nowhere, sources) = (choices.nowhere() as u32, 0..choices.transport.amounts.len());
    let mean = choices.transport.amounts.iter().sum::<f64>() / sources.len().max(1) as f64;
    let (kept, forgone) = match preference {
        Preference::Nearest { forgone } => (KEPT_ROOM * mean, Some(forgone)),
        Preference::Stay { .. } => (0.0, None),
    };
    let capacity = |site: &DraftSite| (site.location.capacity - kept).max(site.load());
    let Some(prices) = choices.minimise(tile.sites.iter().map(capacity).collect(), limit) else {
        return false;
    };
    // A site at such a price has unserved demand waiting for any room that it gets.
    let scarce = choices.nowhere_cost() / 2;
    let limits_of = |(index, site): (usize, &DraftSite)| {
        let (capacity, fixed) = (site.location.capacity, choices.fixed_load(index));
        let least = forgone.filter(|_| prices[index] >= scarce).map_or(0.0, |share| 1.0 - share);
        let most = (capacity + load_tolerance(capacity)).max(site.load());
        Loads { least: least * site.load() - fixed, most: most - fixed }
    };
    let unlimited = Loads { least: f64::NEG_INFINITY, most: f64::INFINITY };
    let limits: Vec<_> = tile.sites.iter().enumerate().map(limits_of).chain([unlimited]).collect();

    let transport = &mut choices.transport;
    let rounded = sources.clone().map(|source| transport.largest(source) as u32).collect();
    let old: Vec<u32> = sources.clone().map(|one| transport.routes_of(one).start as u32).collect();
    for source in sources {
        let routes = transport.routes_of(source);
        let routes = &mut transport.routes[routes];
        let is_scarce = routes[0].site == nowhere
            || routes
                .iter()
                .all(|route| route.site == nowhere || prices[route.site as usize] >= scarce);
        for route in routes.iter_mut().filter(|route| route.site == nowhere) {
            route.cost = match preference {
                Preference::Nearest { .. } if is_scarce => UNIT,
                Preference::Stay { is_insistent: false } => GIVING_UP * UNIT,
                _ => NEVER * UNIT,
            };
        }
    }

    let (mut new, mut old) =
        (Packing::new(transport, &limits, rounded), Packing::new(transport, &limits, old));
    let (old_loss, old_cost) = (loss(transport, &old.chosen, nowhere), old.cost());
    let most_loss = old_loss + forgone.filter(|_| old_loss > 0.0).unwrap_or(0.0) * tile.served();
    let kept_back = DESCENT_SHARE * limit.most;
    limit.most -= kept_back;
    new.repair(FIRST_PENALTY * UNIT as f64, &mut |work| limit.spend(work));
    limit.most += kept_back;
    let is_better = |packing: &Packing| match (forgone, loss(transport, &packing.chosen, nowhere)) {
        (Some(_), loss) => loss <= most_loss && packing.cost() < old_cost,
        (None, loss) => loss < old_loss,
    };
    let mut best = None;
    if new.shed_overloads(nowhere) {
        new.descend(&mut |work| limit.spend(work));
        best = is_better(&new).then_some(new.chosen);
    }
    if best.is_none() && forgone.is_some() {
        old.descend(&mut |work| limit.spend(work));
        best = is_better(&old).then_some(old.chosen);
    }
    let Some(chosen) = best else { return false };
    transport.routes.iter_mut().for_each(|route| route.flow = 0.0);
    for (route, &amount) in chosen.into_iter().zip(&transport.amounts) {
        transport.routes[route as usize].flow = amount;
    }
    true
}

/// The amount that goes nowhere.
fn loss(transport: &Transport, chosen: &[u32], nowhere: u32) -> f64 {
    let sources = chosen.iter().zip(&transport.amounts);
    let lost = sources.filter(|&(&route, _)| transport.routes[route as usize].site == nowhere);
    lost.fold(0.0, |sum, (_, amount)| sum + amount)
}
