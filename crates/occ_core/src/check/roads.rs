//! The ruler of roads, and the rules of their regions.
//!
//! It shares with the solver how lines become a graph and where points join that. Its shortest
//! paths are its own: a plain Dijkstra over a hash map, once for each site.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use geo::{Coord, Geometry, LineString};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::ruler::{Margins, Ruler};
use super::{Case, sample};
use crate::reach::{Join, JoinedRoads, LISTED_TOLERANCE, Spot};
use crate::{Origin, Result, Roads, Site};

/// Two sums of the costs of one route differ by less than this share of the radius.
const ROUNDING: f64 = 1e-9;
/// The lines of a region that are looked at.
const REGION_SAMPLE: usize = 2;
/// A point that is computed on a road is within this many float steps of it.
const ON_ROAD_STEPS: f64 = 64.0;

/// By node: the least cost from some point, or to it.
type NodeCosts = FxHashMap<u32, f64>;

pub(super) struct RoadRuler<'a> {
    case: Case<'a>,
    roads: JoinedRoads<'a>,
    /// By edge: the plan's sites that join it, each with its index.
    sites: FxHashMap<u32, Vec<(usize, Join)>>,
}

impl<'a> RoadRuler<'a> {
    /// There must be a road.
    pub(super) fn new(case: Case<'a>, roads: &'a Roads) -> Result<Self> {
        let roads = JoinedRoads::new(case.problem, roads, case.control)?;
        let mut sites = FxHashMap::<u32, Vec<_>>::default();
        for (index, site) in case.plan.sites.iter().enumerate() {
            case.control.check()?;
            let join = roads.site(site);
            sites.entry(join.spot.edge).or_default().push((index, join));
        }
        Ok(Self { case, roads, sites })
    }

    /// The cost of moving along an edge between two shares of its length.
    fn along(&self, edge: u32, from: f64, to: f64) -> f64 {
        let [forward, backward] = self.roads.network().edge(edge).costs;
        match to - from {
            0.0 => 0.0,
            step if step > 0.0 => step * forward,
            step => -step * backward,
        }
    }

    /// The costs up to `limit` of the trips that start at `point`, or else of those that end there.
    fn search(&self, point: Join, is_start: bool, limit: f64) -> Result<NodeCosts> {
        let network = self.roads.network();
        let (mut settled, mut queue) = (NodeCosts::default(), BinaryHeap::new());
        let leave = |Spot { edge, along }: Spot, cost: f64, end: usize| {
            let step = if is_start {
                self.along(edge, along, end as f64)
            } else {
                self.along(edge, end as f64, along)
            };
            Reverse(((cost + step + 0.0).to_bits(), network.edge(edge).nodes[end]))
        };
        queue.extend([0, 1].map(|end| leave(point.spot, point.access, end)));
        while let Some(Reverse((cost, node))) =
            queue.pop().filter(|next| f64::from_bits(next.0.0) <= limit)
        {
            self.case.control.check()?;
            if settled.contains_key(&node) {
                continue;
            }
            settled.insert(node, f64::from_bits(cost));
            for link in &network.links[node as usize] {
                let here = Spot { edge: link.edge(), along: link.end() as f64 };
                let next = leave(here, f64::from_bits(cost), 1 - link.end());
                queue.extend((!settled.contains_key(&next.0.1)).then_some(next));
            }
        }
        Ok(settled)
    }

    /// The cost from `site` to `object`, given a search from the one or to the other.
    fn trip(&self, site: Join, object: Join, costs: &NodeCosts, is_from_site: bool) -> f64 {
        let Join { spot: Spot { edge, along }, access } = if is_from_site { object } else { site };
        let through = |end: usize| {
            let rest = if is_from_site {
                self.along(edge, end as f64, along)
            } else {
                self.along(edge, along, end as f64)
            };
            costs
                .get(&self.roads.network().edge(edge).nodes[end])
                .map_or(f64::INFINITY, |cost| cost + rest + access)
        };
        let direct = match site.spot.edge == object.spot.edge {
            true => {
                site.access + self.along(edge, site.spot.along, object.spot.along) + object.access
            }
            false => f64::INFINITY,
        };
        direct.min(through(0)).min(through(1))
    }

    fn trips(&self, from: Join, objects: &[u32], limit: f64) -> Result<Vec<f64>> {
        let costs = self.search(from, true, limit)?;
        Ok(objects
            .iter()
            .map(|&one| self.trip(from, self.roads.object(one), &costs, true))
            .collect())
    }

    /// Whether two points are the same but for the rounding of a point on the road at `spot`.
    fn coincide(&self, a: Coord, b: Coord, spot: Spot) -> bool {
        let (network, odometer) = (self.roads.network(), &self.roads.network().odometer);
        odometer.length(a, b) <= ON_ROAD_STEPS * odometer.float_step(network.line_at(spot))
    }

    /// What is wrong with one line of a site's region, judged by the middle of its first segment.
    fn line_fault(&self, line: &LineString, site: &Site) -> Result<Option<&'static str>> {
        let limit_to = |&object: &u32| {
            let terms = self.case.terms_toward(site, object);
            (!terms.is_unlimited).then_some(terms.radius * (1.0 + LISTED_TOLERANCE + ROUNDING))
        };
        let limit = site.objects.iter().filter_map(limit_to).fold(0.0, f64::max);
        let network = self.roads.network();
        let [start, end, ..] = line.0[..] else {
            return Ok(Some("has a region with an empty line"));
        };
        let middle = network.odometer.between(start, end, 0.5);
        let mut fault = "has a region that leaves the roads";
        for Join { spot, .. } in self.roads.joins_of(middle) {
            if self.coincide(start, end, spot) {
                return Ok(None);
            }
            if self.coincide(middle, network.point(spot), spot) {
                let open =
                    network.edge(spot.edge).costs.into_iter().filter(|cost| cost.is_finite());
                let slack = 4.0 * network.hair(spot) * open.fold(0.0, f64::max);
                let trips = self.trips(Join { spot, access: 0.0 }, &site.objects, limit + slack)?;
                let is_in_range = |(object, cost): (&u32, f64)| {
                    limit_to(object).is_none_or(|limit| cost <= limit + slack)
                };
                if site.objects.iter().zip(trips).all(is_in_range) {
                    return Ok(None);
                }
                fault = "has a region that reaches out of range";
            }
        }
        Ok(Some(fault))
    }

    /// Whether any of `lines` passes through a site that stands at `spot`.
    fn holds(&self, lines: &[LineString], site: &Site, spot: Spot) -> bool {
        let odometer = &self.roads.network().odometer;
        let mut segments = lines.iter().flat_map(LineString::lines);
        segments.any(|line| {
            self.coincide(site.position, odometer.nearest_on(line, site.position), spot)
        })
    }
}

impl Ruler for RoadRuler<'_> {
    fn margins(&self, _site: &Site, radius: f64) -> Margins {
        Margins { range: LISTED_TOLERANCE * radius, rounding: ROUNDING * radius }
    }

    fn distances(&self, site: &Site, radius: f64) -> Result<Vec<f64>> {
        self.trips(
            self.roads.site(site),
            &site.objects,
            radius.min(site.max_distance) + 2.0 * LISTED_TOLERANCE * radius,
        )
    }

    fn region_fault(&self, site: &Site, _radius: f64) -> Result<Option<&'static str>> {
        let (problem, spot) = (self.case.problem, self.roads.site(site).spot);
        let is_on_road = self.coincide(site.position, self.roads.network().point(spot), spot);
        let is_pinned = match (site.origin, &problem.candidates) {
            (Origin::Candidate(index), Some(candidates)) => {
                has_point(&candidates[index].shape, site.position)
            }
            (origin, _) => origin != Origin::Free,
        };
        if !is_on_road && (site.road_spot.is_some() || !is_pinned) {
            return Ok(Some("stands off the roads"));
        }
        if !self.roads.is_joined(spot.edge) {
            return Ok(Some("stands on a road that takes no site"));
        }
        if problem.defers_regions() {
            return Ok(None);
        }
        let parts = match &site.region {
            Geometry::GeometryCollection(parts) if problem.clip => &parts.0[..],
            region => std::slice::from_ref(region),
        };
        let lines = match parts.last() {
            Some(Geometry::MultiLineString(lines)) => &lines.0[..],
            Some(Geometry::Point(_) | Geometry::MultiPoint(_)) if problem.clip => &[],
            _ => return Ok(Some("has a region that is no stretch of road")),
        };
        if !is_pinned && !self.holds(lines, site, spot) {
            return Ok(Some("is outside its region"));
        }
        sample(lines, REGION_SAMPLE)
            .find_map(|line| self.line_fault(line, site).transpose())
            .transpose()
    }

    fn sites_near(&self, object: u32, radius: f64) -> Result<Vec<(usize, f64)>> {
        let (join, limit) = (self.roads.object(object), radius * (1.0 + 2.0 * LISTED_TOLERANCE));
        let costs = self.search(join, false, limit)?;
        let links = costs.keys().flat_map(|&node| &self.roads.network().links[node as usize]);
        let mut edges: Vec<u32> = links.map(|link| link.edge()).chain([join.spot.edge]).collect();
        edges.sort_unstable();
        edges.dedup();
        let sites = edges.iter().filter_map(|edge| self.sites.get(edge)).flatten();
        let near = sites.map(|&(index, site)| (index, self.trip(site, join, &costs, false)));
        Ok(near.filter(|near| near.1 <= limit).collect())
    }

    fn sites_near_each(&self, objects: &[u32], radius: f64) -> Result<Vec<Vec<(usize, f64)>>> {
        let (sites, limit) = (&self.case.plan.sites, radius * (1.0 + 2.0 * LISTED_TOLERANCE));
        if objects.len() <= sites.len() {
            return objects.par_iter().map(|&object| self.sites_near(object, radius)).collect();
        }
        let trips = sites.par_iter().map(|site| self.trips(self.roads.site(site), objects, limit));
        let trips: Vec<Vec<f64>> = trips.collect::<Result<_>>()?;
        let near = |rank: usize| {
            trips
                .iter()
                .map(|costs| costs[rank])
                .enumerate()
                .filter(|near| near.1 <= limit)
                .collect()
        };
        Ok((0..objects.len()).map(near).collect())
    }

    fn known_capacities(&self, objects: &[u32]) -> Result<Vec<Option<f64>>> {
        let is_free =
            self.case.problem.candidates.is_none() && self.case.problem.exclusions.is_empty();
        let at_its_road = |&object: &u32| {
            let capacities =
                self.case.capacities_within(Origin::Free, self.roads.object(object).access);
            capacities.filter(|_| is_free).reduce(f64::max)
        };
        Ok(objects.iter().map(at_its_road).collect())
    }
}

/// Whether `position` is one of the points of a candidate.
fn has_point(shape: &Geometry, position: Coord) -> bool {
    match shape {
        Geometry::Point(point) => point.0 == position,
        Geometry::MultiPoint(points) => points.iter().any(|point| point.0 == position),
        Geometry::GeometryCollection(shapes) => {
            shapes.iter().any(|shape| has_point(shape, position))
        }
        _ => false,
    }
}
