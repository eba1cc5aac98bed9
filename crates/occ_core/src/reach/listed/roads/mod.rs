//! Distance along roads.
//!
//! The roads become a [`network`], which items and pinned sites join ([`joins`]). New sites stand on
//! its [`stretches`], and a [`listing`] finds the few positions there that are worth trying. All
//! distances come from searches ([`paths`]) that stop at the radius, so nothing here grows with the
//! square of the network.

mod cells;
mod centre;
mod joins;
mod listing;
mod network;
mod paths;
mod region;
mod routes;
mod stretches;
mod sweep;

use geo::{Coord, Geometry};

pub(crate) use joins::{Join, JoinedRoads};
pub(crate) use network::Spot;
pub(crate) use routes::road_routes;

use joins::{Joins, Snapper};
use listing::Listing;
use network::Network;
use paths::{Heading, Labels, Search, direct};
use stretches::Stretches;

use super::bits::BitMap;
use super::per_thread::PerThread;
use super::source::{CandidatePoint, Choice, Detail, Source, Unpinned};
use crate::model::{Model, Support};
use crate::runtime::{DisjointSets, Reserved};
use crate::{Result, Roads};

/// The costs of one route, summed in two orders, differ by less than this share.
const REORDERING: f64 = 1e-11;
const PURPOSE: &str = "the road network";

/// A network with the items and the pinned sites on it.
pub(super) struct RoadMap<'a> {
    model: &'a Model<'a>,
    network: Network<'a>,
    joins: Joins,
    stretches: Stretches,
    points: Vec<CandidatePoint>,
    point_joins: Vec<Join>,
    existing_joins: Vec<Join>,
    /// Kept only to find the sites of a previous plan.
    snapper: Option<Snapper<'a>>,
    labels: PerThread<Labels>,
    _memory: Reserved<'a>,
}

impl<'a> RoadMap<'a> {
    /// There must be a road.
    pub(super) fn new(model: &'a Model<'a>, roads: &'a Roads) -> Result<Self> {
        let (problem, control) = (model.problem, model.control);
        let (network, labels) = (Network::new(problem.metric, roads, control)?, PerThread::new());
        let bytes = Joins::bytes(&network, model.items.len());
        let mut memory = control.reserve(bytes + Labels::bytes(&network, labels.len()), PURPOSE)?;
        let snapper = Snapper::new(&network, roads.access_cost, control)?;
        let item = |item: usize| problem.objects[model.objects(item as u32)[0] as usize];
        let joins = Joins::new(
            &network,
            snapper.join_all(&network, model.items.len(), item, control)?,
            control,
        )?;
        let stretches = Stretches::new(model, &network, &joins, &mut memory)?;
        let points =
            CandidatePoint::all(model, |at| !stretches.exclusions.is_interior(at), &mut memory)?;
        let join_sites =
            |count: usize, site: &(dyn Fn(usize) -> Coord + Sync)| -> Result<Vec<Join>> {
                let found = snapper.join_all(&network, count, site, control)?;
                Ok(found.into_iter().map(|join| joins.aligned(&network, join)).collect())
            };
        Ok(Self {
            point_joins: join_sites(points.len(), &|point| points[point].coord)?,
            existing_joins: join_sites(problem.existing.len(), &|site| {
                problem.existing[site].position
            })?,
            snapper: problem.previous.is_some().then_some(snapper),
            _memory: memory,
            model,
            network,
            joins,
            stretches,
            points,
            labels,
        })
    }

    /// Lends `work` a search without sources. It must not start another.
    #[inline]
    fn search<R>(&self, heading: Heading, limit: f64, work: impl FnOnce(&mut Search) -> R) -> R {
        let network = &self.network;
        self.labels.with(
            || Labels::new(network),
            |labels| work(&mut Search::new(network, labels, heading, limit)),
        )
    }

    #[inline]
    fn join_of(&self, site: Support) -> Join {
        match site {
            Support::Existing(index) => self.existing_joins[index as usize],
            Support::Point(point) => self.point_joins[point as usize],
            Support::Segment(stretch, along) => {
                Join::at(Spot { edge: self.stretches.span(stretch).edge, along })
            }
            Support::Free | Support::Polygon(_) => {
                unreachable!("a site on roads is on a stretch or pinned")
            }
        }
    }

    fn reached_from(&self, site: Join, limit: f64) -> BitMap<f64> {
        let mut found = Vec::with_capacity(256);
        self.search(Heading::Outward, limit, |search| {
            search.start(site);
            search.list_beside(site, &self.joins, &mut found);
            search.list_items(&self.joins, &mut found);
        });
        BitMap::least(&found)
    }

    fn distances_from(&self, site: Join, items: &[u32], limit: f64, distances: &mut Vec<f64>) {
        self.search(Heading::Outward, limit, |search| {
            search.start(site);
            distances.extend(items.iter().map(|&item| search.cost_to(site, self.joins.of(item))));
        });
    }

    /// The edges at these nodes, and one more; ascending.
    fn edges_at(&self, nodes: &[u32], edge: u32) -> Vec<u32> {
        let links = nodes.iter().flat_map(|&node| &self.network.links[node as usize]);
        let mut edges: Vec<u32> = links.map(|link| link.edge()).chain([edge]).collect();
        edges.sort_unstable();
        edges.dedup();
        edges
    }

    /// Whether a site on one stretch holds as much as on another, for no more, whatever its type.
    fn is_as_good(&self, stretch: u32, other: u32) -> bool {
        let problem = self.model.problem;
        let (Some(one), Some(other), Some(candidates)) = (
            self.stretches.candidate(stretch),
            self.stretches.candidate(other),
            &problem.candidates,
        ) else {
            return true;
        };
        let holds_as_much = |site_type| {
            problem.new_capacity(site_type, Some(one))
                >= problem.new_capacity(site_type, Some(other))
        };
        candidates[one].cost.unwrap_or(0.0) <= candidates[other].cost.unwrap_or(0.0)
            && self.model.site_types().all(holds_as_much)
    }
}

impl<'a> Source<'a> for RoadMap<'a> {
    fn points(&self) -> &[CandidatePoint] {
        &self.points
    }

    fn reached(&self, site: Support, limit: f64) -> BitMap<f64> {
        self.reached_from(self.join_of(site), limit)
    }

    fn distances(&self, site: Support, items: &[u32], limit: f64, distances: &mut Vec<f64>) {
        self.distances_from(self.join_of(site), items, limit, distances);
    }

    fn nearest(&self, sites: &[Support], items: &[u32]) -> Result<Vec<Option<(usize, f64)>>> {
        let (network, control) = (&self.network, self.model.control);
        let _memory = control.reserve(4 * network.links.len(), PURPOSE)?;
        let mut sites: Vec<(Join, u32)> =
            sites.iter().map(|&site| self.join_of(site)).zip(0..).collect();
        let key = |spot: Spot| (spot.edge, (spot.along + 0.0).to_bits());
        sites.sort_by_key(|site| key(site.0.spot));
        // By node: the site that its cost is from.
        let mut origins = vec![0; network.links.len()];
        self.search(Heading::Outward, f64::MAX, |search| {
            for &(site, index) in &sites {
                let better =
                    search.exits(site).into_iter().filter(|&(node, cost)| search.offer(node, cost));
                better.for_each(|(node, _)| origins[node as usize] = index);
            }
            while search.step(|node, edge, end| {
                origins[node as usize] = origins[network.edge(edge).nodes[end] as usize]
            }) {
                control.check()?;
            }
            let nearest = |&item: &u32| {
                let Join { spot, access } = self.joins.of(item);
                let (costs, nodes) = (search.costs_via(spot), network.edge(spot.edge).nodes);
                let end = usize::from(costs[1] < costs[0]);
                let mut best = (origins[nodes[end] as usize], costs[end]);
                let (before, after) =
                    sites.split_at(sites.partition_point(|site| key(site.0.spot) < key(spot)));
                for side in
                    [&mut before.iter().rev() as &mut dyn Iterator<Item = _>, &mut after.iter()]
                {
                    for &(site, index) in side {
                        if direct(network, Join::at(site.spot), spot) >= best.1 {
                            break;
                        }
                        let cost = direct(network, site, spot);
                        best = if cost < best.1 { (index, cost) } else { best };
                    }
                }
                control
                    .check()
                    .map(|()| best.1.is_finite().then_some((best.0 as usize, best.1 + access)))
            };
            items.iter().map(nearest).collect()
        })
    }

    fn centre(&self, items: &[u32], limit: f64, choice: Choice) -> Option<Support> {
        self.find_centre(items, limit, choice)
    }

    fn position(&self, site: Support) -> Coord {
        match site {
            Support::Existing(index) => self.model.problem.existing[index as usize].position,
            Support::Point(point) => self.points[point as usize].coord,
            Support::Segment(stretch, along) => self.stretches.point(&self.network, stretch, along),
            Support::Free | Support::Polygon(_) => {
                unreachable!("a site on roads is on a stretch or pinned")
            }
        }
    }

    fn region(
        &self,
        site: Support,
        items: &[u32],
        limit: f64,
        clip: Option<Choice>,
    ) -> Result<Geometry> {
        Ok(self.site_region(site, self.common_spans(items, limit)?, clip))
    }

    fn unpinned(&self, limit: f64, detail: Detail) -> Result<Unpinned<'a>> {
        Listing::run(self, limit, detail)
    }

    fn stretch_candidate(&self, stretch: u32) -> Option<usize> {
        self.stretches.candidate(stretch)
    }

    fn road_spot(&self, site: Support) -> Option<(u32, f64)> {
        let Spot { edge, along } = self.join_of(site).spot;
        matches!(site, Support::Segment(..)).then_some((edge, along))
    }

    fn unpinned_at(&self, position: Coord) -> Vec<Support> {
        let (mut feet, mut sites) = (Vec::new(), Vec::new());
        let Some(snapper) = &self.snapper else { return sites };
        for (join, _) in snapper.joins(&self.network, position, &mut feet).filter(|join| join.1) {
            let spot = self.joins.aligned(&self.network, join).spot;
            let hair = self.network.hair(spot);
            for stretch in self.stretches.on(spot.edge) {
                let near =
                    self.stretches.span(stretch).within([spot.along - hair, spot.along + hair]);
                sites.extend(
                    near.map(|near| {
                        Support::Segment(stretch, spot.along.clamp(near.from, near.to))
                    }),
                );
            }
        }
        sites.dedup();
        sites
    }

    fn road_pieces(&self) -> Option<usize> {
        let mut pieces = DisjointSets::new(self.network.links.len());
        let open =
            self.network.edges.iter().filter(|edge| edge.costs.iter().any(|cost| cost.is_finite()));
        open.for_each(|edge| pieces.join(edge.nodes[0], edge.nodes[1]));
        let mut is_joined = vec![false; self.network.links.len()];
        for Join { spot, .. } in self.joins.iter() {
            let node = self.network.edge(spot.edge).nodes[usize::from(spot.along > 0.5)];
            is_joined[pieces.find(node) as usize] = true;
        }
        Some(is_joined.into_iter().filter(|&is_joined| is_joined).count())
    }
}

/// The roads from which one site reaches all the model's objects, if there are any of each.
pub(crate) fn road_region<'a>(model: &'a Model<'a>, roads: &'a Roads) -> Result<Option<Geometry>> {
    if model.items.is_empty() || roads.lines.is_empty() {
        return Ok(None);
    }
    let map = RoadMap::new(model, roads)?;
    // Reversed bits spread the first few items over the whole set.
    let mut items: Vec<u32> = (0..model.items.len() as u32).collect();
    items.sort_unstable_by_key(|item| item.reverse_bits());
    let spans = map.common_spans(&items, super::limit_of(model.problem.radius))?;
    Ok(spans.first().map(|first| map.lines(&spans, Some(first.ends()[0])).into()))
}
