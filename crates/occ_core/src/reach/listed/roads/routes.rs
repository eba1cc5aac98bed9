//! The ways from the sites of a finished plan to their objects: one search for each site.

use geo::{Coord, LineString};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::joins::JoinedRoads;
use super::paths::{Heading, Labels, Search, direct};
use crate::reach::listed::per_thread::PerThread;
use crate::{Control, Error, Plan, Problem, Result, Roads, Site};

/// The memory of a route, and of each of its vertices.
const ROUTE_BYTES: (usize, usize) = (40, 16);
const PURPOSE: &str = "the routes";

/// For each site of a plan, the way from it to each of its objects.
pub(crate) fn road_routes(
    problem: &Problem,
    roads: &Roads,
    plan: &Plan,
    control: &Control,
) -> Result<Vec<Vec<LineString>>> {
    if plan.sites.is_empty() {
        return Ok(Vec::new());
    }
    let (joined, labels) = (JoinedRoads::new(problem, roads, control)?, PerThread::new());
    let _memory = control.reserve(Labels::bytes(joined.network(), labels.len()), PURPOSE)?;
    let of_site = |site: &Site| {
        control.check()?;
        let mut memory = control.reserve(0, PURPOSE)?;
        let routes = labels.with(
            || Labels::new(joined.network()),
            |labels| {
                routes(problem, &joined, site, labels, &mut |vertices| {
                    control.check()?;
                    memory.grow(ROUTE_BYTES.0 + ROUTE_BYTES.1 * vertices)
                })
            },
        )?;
        Ok((routes, memory))
    };
    let (routes, _memory): (Vec<_>, Vec<_>) =
        plan.sites.par_iter().map(of_site).collect::<Result<_>>()?;
    Ok(routes)
}

fn routes(
    problem: &Problem,
    joined: &JoinedRoads,
    site: &Site,
    labels: &mut Labels,
    reserve: &mut dyn FnMut(usize) -> Result<()>,
) -> Result<Vec<LineString>> {
    let (network, start) = (joined.network(), joined.site(site));
    let mut search = Search::new(network, labels, Heading::Outward, f64::MAX);
    search.start(start);
    // By node: the edge that leads to it, and the end at which that is entered.
    let mut arrivals = FxHashMap::<u32, (u32, usize)>::default();
    let route = |&object: &u32| {
        let spot = joined.object(object).spot;
        let stay = direct(network, start, spot);
        while search.costs_via(spot).into_iter().fold(stay, f64::min) > search.frontier() {
            search.step(|node, edge, end| _ = arrivals.insert(node, (edge, end)));
        }
        let [first, second] = search.costs_via(spot);
        if stay.min(first).min(second).is_infinite() {
            return Err(Error::Internal(format!(
                "no road leads from site {} to object {object}",
                site.id
            )));
        }

        // From the object back to the site.
        let mut line: Vec<Coord> = vec![problem.objects[object as usize]];
        let mut along = spot.along;
        if stay > first.min(second) {
            let end = usize::from(second < first);
            line.extend(network.course(spot.edge, spot.along, end as f64));
            let mut node = network.edge(spot.edge).nodes[end];
            while let Some(&(edge, end)) = arrivals.get(&node) {
                line.extend(network.course(edge, (1 - end) as f64, end as f64));
                node = network.edge(edge).nodes[end];
            }
            along = f64::from(search.exits(start)[0] != (node, search.cost(node)));
        }
        line.extend(network.course(start.spot.edge, along, start.spot.along));
        line.push(site.position);
        line.dedup();
        line.resize(line.len().max(2), site.position);
        line.reverse();
        line.shrink_to_fit();
        reserve(line.len()).map(|()| LineString(line))
    };
    site.objects.iter().map(route).collect()
}
