//! Distance along roads.
//!
//! The roads become a [`network`], which items and pinned sites join ([`snapper`], [`joins`]). New sites stand on
//! its [`stretches`], and a [`listing`] finds the few positions there that are worth trying. All
//! distances come from searches ([`paths`]) that stop at the radius, so nothing here grows with the
//! square of the network.

mod bundle;
mod cells;
mod centre;
mod common;
mod joins;
mod landmark;
mod listing;
mod network;
mod paths;
mod pieces;
mod region;
mod routes;
mod snapper;
mod stretches;
mod sweep;
mod trips;

use std::ops::Range;
use std::sync::OnceLock;

use geo::{Coord, Geometry, MultiLineString};

pub(crate) use joins::{Join, JoinedRoads};
pub(crate) use network::Spot;
pub(crate) use region::draw_regions;
pub(crate) use routes::road_routes;

use bundle::{BUNDLE, Bundle};
use joins::Joins;
use landmark::Landmark;
use listing::Listing;
use network::{Network, PURPOSE};
use paths::{Heading, Labels, Search, nearest_sites};
use snapper::Snapper;
use stretches::Stretches;

use super::Ranges;
use super::bits::{BitMap, BitSet};
use super::per_thread::PerThread;
use super::source::{CandidatePoint, Choice, Detail, Source, Unpinned};
use crate::model::{Model, Support};
use crate::runtime::{DisjointSets, Reserved};
use crate::{Result, Roads};

/// The costs of one route, summed in two orders, differ by less than this share.
const REORDERING: f64 = 1e-11;

/// A network with the items and the pinned sites on it.
pub(super) struct RoadMap<'a> {
    model: &'a Model<'a>,
    snapper: Snapper<'a>,
    joins: Joins,
    stretches: Stretches,
    points: Vec<CandidatePoint>,
    point_joins: Vec<Join>,
    existing_joins: Vec<Join>,
    labels: PerThread<Labels>,
    bundles: PerThread<Bundle<'a>>,
    landmark: OnceLock<Landmark>,
    _memory: Reserved<'a>,
}

impl<'a> RoadMap<'a> {
    /// The roads must have one that can be joined.
    pub(super) fn new(model: &'a Model<'a>, roads: &Roads) -> Result<Self> {
        let (problem, control) = (model.problem, model.control);
        let (snapper, by_object) = Snapper::new(problem, roads, control)?;
        let (network, labels) = (&snapper.network, PerThread::new());
        let bytes = Joins::bytes(network, model.items.len());
        let mut memory =
            control.reserve(bytes + Labels::bytes(network, labels.len() + 1), PURPOSE)?;
        let items = (0..model.items.len() as u32).map(|item| model.objects(item)[0]);
        let joins =
            Joins::new(network, items.map(|one| by_object[one as usize]).collect(), control)?;
        let mut stretches = Stretches::new(problem, network, control, &mut memory)?;
        stretches.align(network, &joins);
        let points = CandidatePoint::all(problem, &stretches.exclusions, control, &mut memory)?;
        let join_sites = |sites: Vec<Coord>| -> Result<Vec<Join>> {
            let found = snapper.join_all(&sites)?;
            Ok(found.into_iter().map(|join| joins.aligned(network, join)).collect())
        };
        Ok(Self {
            point_joins: join_sites(points.iter().map(|point| point.coord).collect())?,
            existing_joins: join_sites(problem.existing.iter().map(|one| one.position).collect())?,
            bundles: PerThread::new(),
            landmark: OnceLock::new(),
            _memory: memory,
            model,
            snapper,
            joins,
            stretches,
            points,
            labels,
        })
    }

    #[inline]
    fn network(&self) -> &Network<'a> {
        &self.snapper.network
    }

    /// The stretches of an edge on which sites may stand.
    #[inline]
    fn stretches_on(&self, edge: u32) -> Range<u32> {
        if self.snapper.is_joined(edge) { self.stretches.all_on(edge) } else { 0..0 }
    }

    /// Lends `work` a search without sources. It must not start another.
    #[inline]
    fn search<R>(&self, heading: Heading, limit: f64, work: impl FnOnce(&mut Search) -> R) -> R {
        let network = self.network();
        self.labels.with(
            || Labels::new(network),
            |labels| work(&mut Search::new(network, labels, heading, limit)),
        )
    }

    /// Lends `work` the finished search from these sources, each of which has a lane.
    fn bundle<R>(
        &self,
        sources: impl Iterator<Item = (usize, Join)> + Clone,
        limit: f64,
        work: impl FnOnce(&Bundle) -> R,
    ) -> Result<R> {
        let (network, control) = (self.network(), self.model.control);
        let search = |bundle: &mut Bundle<'a>| {
            let search =
                |labels: &mut Labels| bundle.search(network, sources, limit, labels, control);
            self.labels.with(|| Labels::new(network), search).map(|()| work(bundle))
        };
        self.bundles.with(|| Bundle::new(network), search)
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

    fn reached_from(&self, site: Join, ranges: Ranges) -> BitMap<f64> {
        let mut found = Vec::with_capacity(256);
        self.search(Heading::Outward, ranges.limit, |search| {
            search.start(site);
            search.list_beside(site, &self.joins, &mut found);
            search.list_items(&self.joins, &mut found);
        });
        found.retain(|&(item, cost)| cost <= ranges.to(item));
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
        let links = nodes.iter().flat_map(|&node| &self.network().links[node as usize]);
        let mut edges: Vec<u32> = links.map(|link| link.edge()).chain([edge]).collect();
        edges.sort_unstable();
        edges.dedup();
        edges
    }

    /// Whether a site on one stretch holds as much as on another, for no more, whatever its type and group.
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
            && candidates[one].group.is_none_or(|group| candidates[other].group == Some(group))
            && self.model.site_types().all(holds_as_much)
    }
}

impl<'a> Source<'a> for RoadMap<'a> {
    fn points(&self) -> &[CandidatePoint] {
        &self.points
    }

    fn reached(&self, site: Support, limit: f64) -> BitMap<f64> {
        self.reached_from(self.join_of(site), Ranges::of(self.model, site, limit))
    }

    fn row(&self, site: Support, limit: f64) -> BitSet {
        self.whole_row(self.join_of(site), limit)
            .cloned()
            .unwrap_or_else(|| self.reached(site, limit).keys)
    }

    fn rows(&self, sites: &[Support], limit: f64) -> Result<Vec<BitSet>> {
        let Some(&first) = sites.first() else { return Ok(Vec::new()) };
        let ranges = Ranges::of(self.model, first, limit);
        let sites: Vec<Join> = sites.iter().map(|&site| self.join_of(site)).collect();
        let mut rows: Vec<_> =
            sites.iter().map(|&site| self.whole_row(site, limit).cloned()).collect();
        let unknown = Vec::from_iter((0..sites.len()).filter(|&site| rows[site].is_none()));
        for some in unknown.chunks(BUNDLE) {
            let sources = some.iter().map(|&site| sites[site]).enumerate();
            let found = self.bundle(sources.clone(), limit, |bundle| {
                bundle.rows(self.network(), &self.joins, ranges, sources, some.len())
            })?;
            some.iter().zip(found).for_each(|(&site, row)| rows[site] = Some(row));
        }
        Ok(rows.into_iter().flatten().collect())
    }

    fn distances(&self, site: Support, items: &[u32], limit: f64, distances: &mut Vec<f64>) {
        self.distances_from(self.join_of(site), items, limit, distances);
    }

    fn nearest(&self, sites: &[Support], items: &[u32]) -> Result<Vec<Option<(usize, f64)>>> {
        let (network, control) = (self.network(), self.model.control);
        let sites: Vec<Join> = sites.iter().map(|&site| self.join_of(site)).collect();
        let targets = items.iter().map(|&item| self.joins.of(item));
        self.labels.with(
            || Labels::new(network),
            |labels| nearest_sites(network, labels, &sites, targets, f64::MAX, control),
        )
    }

    fn centre(&self, items: &[u32], limit: f64, choice: Choice) -> Option<Support> {
        self.find_centre(items, limit, choice)
    }

    fn search_work(&self, items: usize) -> u64 {
        const NODE_WORK: usize = 100;
        (NODE_WORK * (items * self.network().links.len() / self.model.items.len().max(1))) as u64
    }

    fn position(&self, site: Support) -> Coord {
        match site {
            Support::Existing(index) => self.model.problem.existing[index as usize].position,
            Support::Point(point) => self.points[point as usize].coord,
            Support::Segment(stretch, along) => {
                self.stretches.point(self.network(), stretch, along)
            }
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
        if self.model.problem.defers_regions() && clip.is_none() {
            return Ok(MultiLineString(Vec::new()).into());
        }
        Ok(self.site_region(
            site,
            self.common_spans(self.join_of(site).spot, items, Ranges::drawn(self.model, limit))?,
            clip,
        ))
    }

    fn unpinned(&self, limit: f64, detail: Detail) -> Result<Unpinned<'a>> {
        Listing::run(self, limit, detail)
    }

    fn roads(&self) -> Option<&RoadMap<'a>> {
        Some(self)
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
        for (join, _) in self.snapper.joins(position, &mut feet).filter(|join| join.1) {
            let spot = self.joins.aligned(self.network(), join).spot;
            let hair = self.network().hair(spot);
            for stretch in self.stretches_on(spot.edge) {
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
        let mut pieces = DisjointSets::new(self.network().links.len());
        self.network().edges.iter().for_each(|edge| pieces.join(edge.nodes[0], edge.nodes[1]));
        let mut is_joined = vec![false; self.network().links.len()];
        for Join { spot, .. } in self.joins.iter() {
            let node = self.network().edge(spot.edge).nodes[usize::from(spot.along > 0.5)];
            is_joined[pieces.find(node) as usize] = true;
        }
        Some(is_joined.into_iter().filter(|&is_joined| is_joined).count())
    }
}

/// The roads from which one site reaches all the model's objects, if there are any of each.
pub(crate) fn road_region<'a>(model: &'a Model<'a>, roads: &'a Roads) -> Result<Option<Geometry>> {
    if model.items.is_empty() || !roads.can_be_joined() {
        return Ok(None);
    }
    let map = RoadMap::new(model, roads)?;
    let items: Vec<u32> = (0..model.items.len() as u32).collect();
    let spans = map.common_spans(
        map.joins.of(0).spot,
        &items,
        Ranges::drawn(model, super::limit_of(model.problem.radius)),
    )?;
    Ok(spans.first().map(|first| map.lines(&spans, Some(first.ends()[0])).into()))
}
