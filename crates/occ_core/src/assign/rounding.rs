//! Whole objects of different weights: the split flow of least cost is rounded and repaired, and
//! kept if it is better than the old assignment. It splits fewer objects than there are sites.

use super::WorkLimit;
use super::choices::{Choices, UNIT};
use super::min_cost::Transport;
use super::packing::{Loads, Packing};
use crate::model::{Draft, DraftSite, load_tolerance};

/// What a unit of overload costs when the repair starts, in changes of site.
const FIRST_PENALTY: f64 = 2.0;
/// What leaving a unit unserved costs the repair, in the same; and if it is insistent.
const GIVING_UP: [i64; 2] = [60, 1 << 30];
/// The share of the work that the repair leaves to the descent.
const DESCENT_SHARE: f64 = 0.25;

/// Sets flows that divide no source. Returns whether they serve more than the tile's assignment.
pub(super) fn solve(
    choices: &mut Choices,
    tile: &Draft,
    is_insistent: bool,
    limit: &mut WorkLimit,
) -> bool {
    let (nowhere, sources) = (choices.nowhere() as u32, 0..choices.transport.amounts.len());
    if !choices.minimise(tile, limit) {
        return false;
    }
    let limits_of = |(index, site): (usize, &DraftSite)| {
        let (capacity, fixed) = (site.location.capacity, choices.fixed_load(index));
        let most = (capacity + load_tolerance(capacity)).max(site.load());
        Loads { least: -fixed, most: most - fixed }
    };
    let unlimited = Loads { least: f64::NEG_INFINITY, most: f64::INFINITY };
    let limits: Vec<_> = tile.sites.iter().enumerate().map(limits_of).chain([unlimited]).collect();

    let transport = &mut choices.transport;
    let rounded = sources.clone().map(|source| transport.largest(source) as u32).collect();
    let old: Vec<u32> = sources.map(|one| transport.routes_of(one).start as u32).collect();
    for route in transport.routes.iter_mut().filter(|route| route.site == nowhere) {
        route.cost = GIVING_UP[usize::from(is_insistent)] * UNIT;
    }

    let mut new = Packing::new(transport, &limits, rounded);
    let kept_back = DESCENT_SHARE * limit.most;
    limit.most -= kept_back;
    new.repair(FIRST_PENALTY * UNIT as f64, &mut |work| limit.spend(work));
    limit.most += kept_back;
    if !new.shed_overloads(nowhere) {
        return false;
    }
    new.descend(&mut |work| limit.spend(work));
    let chosen = new.chosen;
    if loss(transport, &chosen, nowhere) >= loss(transport, &old, nowhere) {
        return false;
    }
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
