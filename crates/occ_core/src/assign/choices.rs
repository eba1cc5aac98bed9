//! A tile as a transportation problem: the sites that each assignment is offered, and their costs.
//!
//! Building it takes one query of the sites for each assignment. Costs are integers, so that the
//! flow's prices are exact.

use super::WorkLimit;
use super::min_cost::{Route, Transport};
use crate::Result;
use crate::model::{Assignment, Draft, DraftSite, Location, amount_of, load_tolerance, merge};
use crate::reach::{Instance, SiteIndex};
use crate::runtime::Reserved;

/// The cost of changing site.
pub(super) const UNIT: i64 = 1 << 30;
/// The sites to which an assignment may move.
const OFFERED: usize = 10;
/// The longest trip costs this share of changing site.
const TIE_BREAK: f64 = 1.0 / 64.0;
/// A route, its distance, its move in a heap, and the slack of their vectors.
const ROUTE_BYTES: usize = 80;
/// Memory is reserved for this many routes at a time.
const RESERVED_ROUTES: usize = 256;
/// The work of asking for the sites in range of an item, and for each that is.
const QUERY_WORK: usize = 120;
const SITE_WORK: usize = 12;
/// A part of an object below this share of a capacity is an artefact of rounding.
const SLIVER: f64 = 1e-11;

/// A tile's assignments as a transportation problem. The first route of a source is the one that
/// it has; nowhere is the site after the tile's last.
pub(super) struct Choices<'a> {
    pub transport: Transport,
    sources: Vec<Assignment>,
    /// By site, and for nowhere: the assignments that have no other choice.
    fixed: Vec<Vec<Assignment>>,
    _memory: Reserved<'a>,
}

impl<'a> Choices<'a> {
    /// Offers each assignment its nearest sites.
    pub(super) fn new(
        instance: Instance<'a>,
        index: &dyn SiteIndex,
        tile: &Draft,
        limit: &mut WorkLimit,
    ) -> Result<Self> {
        let (model, nowhere) = (instance.model, tile.sites.len());
        let mut memory = model.control.reserve(0, "the assignment")?;
        let mut reserved = 0;
        let (mut transport, mut sources) = (Transport::default(), Vec::new());
        let (mut fixed, mut distances) = (vec![Vec::new(); nowhere + 1], Vec::new());
        let (mut near, mut is_short) = (Vec::new(), false);
        let owners = tile.sites.iter().map(|site| &site.assignments).enumerate();
        // The unserved go first: they tell whether anything may end up nowhere.
        for (owner, assignments) in std::iter::once((nowhere, &tile.unserved)).chain(owners) {
            for assignment in assignments {
                model.control.check()?;
                let (mut own, least) = (0.0, model.divisibility.least(assignment.amount));
                near.clear();
                index.in_range(assignment.item, &mut |site, distance| {
                    if site == owner {
                        own = distance;
                    } else if model.divisibility.admits(least, tile.sites[site].location.capacity) {
                        near.push((site as u32, distance));
                    }
                    true
                });
                limit.spend(QUERY_WORK + SITE_WORK * near.len());
                if near.is_empty() && (owner == nowhere || !is_short) {
                    fixed[owner].push(*assignment);
                    continue;
                }
                if near.len() > OFFERED {
                    near.select_nth_unstable_by(OFFERED, |a, b| a.1.total_cmp(&b.1));
                    near.truncate(OFFERED);
                }
                if distances.len() >= reserved {
                    memory.grow(RESERVED_ROUTES * ROUTE_BYTES)?;
                    reserved += RESERVED_ROUTES;
                }
                is_short |= owner == nowhere;
                let last = (is_short && owner != nowhere).then_some((nowhere as u32, 0.0));
                let routes =
                    [(owner as u32, own)].into_iter().chain(near.iter().copied()).chain(last);
                distances.extend(routes.clone().map(|route| route.1));
                transport.push(assignment.amount, routes.map(|route| (route.0, 0)));
                sources.push(*assignment);
            }
        }

        let longest = distances.iter().copied().fold(f64::MIN_POSITIVE.sqrt(), f64::max);
        let scale = UNIT as f64 / longest * TIE_BREAK;
        let mut choices = Self { transport, sources, fixed, _memory: memory };
        let (nowhere_cost, mut source) = (choices.nowhere_cost(), u32::MAX);
        for (route, distance) in choices.transport.routes.iter_mut().zip(distances) {
            let is_own = std::mem::replace(&mut source, route.source) != route.source;
            route.cost = match (route.site as usize == nowhere, is_own) {
                (true, _) => nowhere_cost,
                (_, true) => 0,
                (_, false) => UNIT + (distance * scale) as i64,
            };
        }
        Ok(choices)
    }

    pub(super) fn nowhere(&self) -> usize {
        self.fixed.len() - 1
    }

    /// More than any path through the sites costs.
    fn nowhere_cost(&self) -> i64 {
        4 * UNIT * self.fixed.len() as i64
    }

    /// What a site holds beside the flow.
    pub(super) fn fixed_load(&self, site: usize) -> f64 {
        amount_of(&self.fixed[site])
    }

    /// Sets the flows of least cost, and returns whether the work sufficed.
    pub(super) fn minimise(&mut self, tile: &Draft, limit: &mut WorkLimit) -> bool {
        let room = |(index, site): (usize, &DraftSite)| {
            (site.location.capacity.max(site.load()) - self.fixed_load(index)).max(0.0)
        };
        let rooms: Vec<f64> =
            tile.sites.iter().enumerate().map(room).chain([f64::INFINITY]).collect();
        self.transport.minimise(&rooms, &mut |work| limit.spend(work)).is_some()
    }

    /// The cost of the old assignment, and that of the flow.
    pub(super) fn costs(&self) -> (f64, f64) {
        let (transport, mut costs) = (&self.transport, (0.0, 0.0));
        for (source, &amount) in transport.amounts.iter().enumerate() {
            let routes = &transport.routes[transport.routes_of(source)];
            // An object without weight goes to its cheapest site, which must count as a gain.
            let idle = if amount == 0.0 { 1.0 } else { 0.0 };
            costs.0 += (amount + idle) * routes[0].cost as f64;
            costs.1 += idle * transport.routes[transport.cheapest(source)].cost as f64;
            costs.1 += routes.iter().map(|route| route.flow * route.cost as f64).sum::<f64>();
        }
        costs
    }

    /// Joins each sliver to the largest part of its source.
    pub(super) fn drop_slivers(&mut self, tile: &Draft) {
        for source in 0..self.sources.len() {
            let (largest, routes) =
                (self.transport.largest(source), self.transport.routes_of(source));
            let all = &mut self.transport.routes;
            let capacity = |route: Route| {
                tile.sites
                    .get(route.site as usize)
                    .map_or(f64::INFINITY, |one| one.location.capacity)
            };
            let whole = self.sources[source].amount.min(capacity(all[largest]));
            for route in routes.filter(|&route| route != largest) {
                if all[route].flow <= SLIVER * whole.min(capacity(all[route])) {
                    all[largest].flow += std::mem::take(&mut all[route].flow);
                }
            }
        }
    }

    /// Whether the flow keeps every capacity.
    pub(super) fn fits(&self, tile: &Draft) -> bool {
        let mut loads: Vec<f64> = (0..self.fixed.len()).map(|site| self.fixed_load(site)).collect();
        self.transport.routes.iter().for_each(|route| loads[route.site as usize] += route.flow);
        tile.sites.iter().zip(loads).all(|(site, load)| {
            let Location { capacity, .. } = site.location;
            load <= capacity + load_tolerance(capacity) || load <= site.load()
        })
    }

    pub(super) fn write_to(&mut self, tile: &mut Draft) {
        let (mut lists, transport) = (std::mem::take(&mut self.fixed), &self.transport);
        for (source, &assignment) in self.sources.iter().enumerate() {
            if assignment.amount == 0.0 {
                lists[transport.routes[transport.cheapest(source)].site as usize].push(assignment);
            }
            let routes = transport.routes[transport.routes_of(source)].iter();
            for route in routes.filter(|route| route.flow > 0.0) {
                lists[route.site as usize].push(Assignment { amount: route.flow, ..assignment });
            }
        }
        lists.iter_mut().for_each(merge);
        tile.unserved = lists.pop().expect("nowhere is the last site");
        tile.sites.iter_mut().zip(lists).for_each(|(site, list)| site.assignments = list);
    }
}
