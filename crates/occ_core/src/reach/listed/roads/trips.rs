//! The lengths of trips along roads.
//!
//! Between two junctions or joins, a site's total is concave in its position. So unless a radius
//! binds, some best plan has its sites on those, or where a stretch ends (Hakimi, 1964).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::RoadMap;
use super::joins::Join;
use super::paths::{Approach, Heading, direct};
use crate::Result;
use crate::model::{Location, Support};
use crate::reach::trips::keep_nearest;
use crate::reach::{Finder, Floors, Trip};
use crate::runtime::Lists;

/// Up to this many nearest sites are found by one search from all of them, and more by a search
/// from each item.
const FEW_SITES: usize = 64;
/// A label of a node, with its share of the queue.
const LABEL_BYTES: usize = 48;

impl RoadMap<'_> {
    /// The places on the stretches.
    pub(in crate::reach::listed) fn median_places(&self) -> Result<Vec<Support>> {
        let (mut places, mut junctions) = (Vec::new(), FxHashSet::default());
        for edge in 0..self.network().edges.len() as u32 {
            self.model.control.check()?;
            for stretch in self.stretches_on(edge) {
                let (span, owner) =
                    (self.stretches.span(stretch), self.stretches.candidate(stretch));
                let joins = self.joins.on(edge).iter().map(|&item| self.joins.of(item).spot);
                let inner = joins.filter(|&spot| span.holds(spot)).map(|spot| spot.along);
                let mut alongs: Vec<f64> = [span.from].into_iter().chain(inner).collect();
                alongs.push(span.to);
                alongs.dedup();
                let node = |along: f64| self.network().edge(edge).nodes[along as usize];
                alongs.retain(|&at| at.fract() > 0.0 || junctions.insert((node(at), owner)));
                places.extend(alongs.into_iter().map(|along| Support::Segment(stretch, along)));
            }
        }
        Ok(places)
    }

    /// As [`Trips::finder`](crate::reach::Trips::finder), for sites with their limits.
    pub(in crate::reach::listed) fn finder(
        &self,
        sites: impl Iterator<Item = (Support, f64)>,
        count: usize,
    ) -> Result<Finder<'_>> {
        let sites: Vec<(Join, f64)> = sites.map(|site| (self.join_of(site.0), site.1)).collect();
        let edges = sites.iter().map(|site| site.0.spot.edge).zip(0..);
        let by_edge: Lists = Lists::grouped(self.network().edges.len(), edges);
        let widest = sites.iter().fold(0.0, |widest: f64, site| widest.max(site.1));
        let width = if count <= FEW_SITES { count.min(sites.len()) } else { 0 };
        let bytes = self.network().links.len() * width * LABEL_BYTES;
        let memory = self.model.control.reserve(bytes, "the lists of trips")?;
        let labels = self.nearest_by_node(&sites, width)?;
        Ok(Box::new(move |items, limits| {
            let _held = &memory;
            let list = |(&item, &limit): (&u32, &f64)| {
                let (join, mut trips) = (self.joins.of(item), Vec::new());
                if width > 0 {
                    let edge = self.network().edge(join.spot.edge);
                    for end in 0..2 {
                        let rest = edge.cost(end as f64, join.spot.along) + join.access;
                        let near = labels[edge.nodes[end] as usize].iter();
                        trips.extend(near.map(|&(site, cost)| (site, cost + rest)));
                    }
                    trips.extend(by_edge[join.spot.edge as usize].iter().map(|&site| {
                        (
                            site,
                            direct(self.network(), sites[site as usize].0, join.spot) + join.access,
                        )
                    }));
                    trips.sort_unstable_by_key(|trip| (trip.0, trip.1.to_bits()));
                    trips.dedup_by_key(|trip| trip.0);
                } else if self.model.control.check().is_ok() {
                    self.search(Heading::Inward, limit.min(widest), |search| {
                        search.start(join);
                        for edge in self.edges_at(search.finish(), join.spot.edge) {
                            let approach = Approach::of(search, edge, join);
                            trips.extend(by_edge[edge as usize].iter().map(|&site| {
                                let Join { spot, access } = sites[site as usize].0;
                                (
                                    site,
                                    approach.cost(self.network().edge(edge), spot.along) + access,
                                )
                            }));
                        }
                    });
                }
                trips.retain(|trip| trip.1 <= limit.min(sites[trip.0 as usize].1));
                keep_nearest(&mut trips, count);
                trips
            };
            items.iter().zip(limits).map(list).collect()
        }))
    }

    /// By node: the `count` nearest of the sites, by one search in which each node is settled once
    /// for each of them.
    fn nearest_by_node(&self, sites: &[(Join, f64)], count: usize) -> Result<Vec<Vec<Trip>>> {
        if count == 0 {
            return Ok(Vec::new());
        }
        let (network, mut queue) = (self.network(), BinaryHeap::new());
        let mut labels: Vec<Vec<Trip>> = vec![Vec::new(); network.links.len()];
        for (&(Join { spot, access }, _), site) in sites.iter().zip(0u32..) {
            let edge = network.edge(spot.edge);
            let cost = |end: usize| access + edge.cost(spot.along, end as f64);
            queue.extend([0, 1].map(|end| Reverse((cost(end).to_bits(), site, edge.nodes[end]))));
        }
        let lacks = |labels: &[Trip], site: u32| {
            labels.len() < count && labels.iter().all(|label| label.0 != site)
        };
        while let Some(Reverse((cost, site, node))) = queue.pop() {
            self.model.control.check()?;
            let cost = f64::from_bits(cost);
            if cost > sites[site as usize].1 || !lacks(&labels[node as usize], site) {
                continue;
            }
            labels[node as usize].push((site, cost));
            for link in &network.links[node as usize] {
                let edge = network.edge(link.edge());
                let (next, further) = (edge.nodes[1 - link.end()], cost + edge.costs[link.end()]);
                if further.is_finite() && lacks(&labels[next as usize], site) {
                    queue.push(Reverse((further.to_bits(), site, next)));
                }
            }
        }
        Ok(labels)
    }

    /// As [`Trips::floors`](crate::reach::Trips::floors). A place stands for the roads beside it.
    pub(in crate::reach::listed) fn floors(
        &self,
        places: &[Location],
        items: &[u32],
        limit: f64,
    ) -> Floors {
        let mut starts: Vec<Join> = places.iter().map(|site| self.join_of(site.support)).collect();
        starts.sort_unstable_by_key(|start| start.spot.edge);
        let least = self.search(Heading::Outward, limit, |search| {
            starts.iter().for_each(|&start| search.start(start));
            search.finish();
            let least = |&item: &u32| {
                let Join { spot, access } = self.joins.of(item);
                let later = &starts[starts.partition_point(|start| start.spot.edge < spot.edge)..];
                let beside = later.iter().take_while(|start| start.spot.edge == spot.edge);
                let beside = beside.map(|&start| direct(self.network(), start, spot));
                beside.chain(search.costs_via(spot)).fold(f64::INFINITY, f64::min) + access
            };
            items.iter().map(least).collect()
        });
        let mut slack: f64 = 0.0;
        for place in places.iter().filter(|place| !place.is_pinned()) {
            let spot = self.join_of(place.support).spot;
            let node = self.network().edge(spot.edge).nodes[spot.along as usize];
            let links =
                self.network().links[node as usize].iter().filter(|_| spot.along.fract() == 0.0);
            for edge in links.map(|link| link.edge()).chain([spot.edge]) {
                let open =
                    self.network().edge(edge).costs.into_iter().filter(|cost| cost.is_finite());
                slack = open.fold(slack, f64::max);
            }
        }
        Floors { least, corners: Vec::new(), slack }
    }
}
