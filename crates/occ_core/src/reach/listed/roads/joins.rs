//! Where points join the network: at the nearest point of their road.
//!
//! On a one-way street, a hair decides between no way at all and a way round the block. So spots
//! that only rounding parts are made one: the end of an edge, or else the spot of an item.

use geo::Coord;

use super::network::{Network, PURPOSE, Spot};
use super::snapper::Snapper;
use crate::runtime::{Lists, Reserved};
use crate::{Control, Problem, Result, Roads, Site};

/// Points within this many float steps of each other are at the same place.
pub(super) const SAME_PLACE_STEPS: f64 = 16.0;

/// Where a point joins the network, and the cost between the two.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Join {
    pub spot: Spot,
    pub access: f64,
}

impl Join {
    /// The join of a point on a road.
    pub(super) fn at(spot: Spot) -> Self {
        Self { spot, access: 0.0 }
    }
}

impl Network<'_> {
    /// The share of its edge within which a spot is at the same place as another.
    pub(crate) fn hair(&self, spot: Spot) -> f64 {
        let length = SAME_PLACE_STEPS * self.odometer.float_step(self.line_at(spot));
        if length < self.length(spot.edge) { length / self.length(spot.edge) } else { 1.0 }
    }
}

/// The joins of the items.
pub(super) struct Joins {
    /// By item.
    all: Vec<Join>,
    /// By edge: its items, in order along it.
    by_edge: Lists,
}

impl Joins {
    /// The most memory for those of `count` items.
    pub(super) fn bytes(network: &Network, count: usize) -> usize {
        (size_of::<Join>() + 8) * count + 16 * network.edges.len()
    }

    pub(super) fn new(network: &Network, mut all: Vec<Join>, control: &Control) -> Result<Self> {
        let entries = all.iter().zip(0..).map(|(join, item)| (join.spot.edge, item));
        let unsorted = Lists::grouped(network.edges.len(), entries);
        let (mut by_edge, mut items) = (Lists::default(), Vec::new());
        for list in unsorted.iter() {
            control.check()?;
            items.extend(list.iter().map(|&item| (all[item as usize].spot.along, item)));
            items.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            for pair in items.windows(2) {
                let (before, along) = (all[pair[0].1 as usize].spot, pair[1].0);
                if along < 1.0 && along - before.along <= network.hair(before) {
                    all[pair[1].1 as usize].spot = before;
                }
            }
            by_edge.push(items.drain(..).map(|entry| entry.1));
        }
        Ok(Self { all, by_edge })
    }

    #[inline]
    pub(super) fn of(&self, item: u32) -> Join {
        self.all[item as usize]
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Join> {
        self.all.iter().copied()
    }

    /// The items of an edge, in order along it.
    #[inline]
    pub(super) fn on(&self, edge: u32) -> &[u32] {
        &self.by_edge[edge as usize]
    }

    /// The items of its edge that lie before a spot, and the rest.
    #[inline]
    pub(super) fn split_at(&self, spot: Spot) -> (&[u32], &[u32]) {
        let items = self.on(spot.edge);
        items.split_at(items.partition_point(|&item| self.of(item).spot.along < spot.along))
    }

    /// The join of a site, moved to any item that is at the same place.
    pub(super) fn aligned(&self, network: &Network, join: Join) -> Join {
        let (before, after) = self.split_at(join.spot);
        let gap = |spot: &Spot| (spot.along - join.spot.along).abs();
        let beside = before.last().into_iter().chain(after.first()).map(|&item| self.of(item).spot);
        let nearest = beside.min_by(|a, b| gap(a).total_cmp(&gap(b)));
        let is_inside = join.spot.along.fract() > 0.0;
        let same = nearest.filter(|spot| is_inside && gap(spot) <= network.hair(join.spot));
        Join { spot: same.unwrap_or(join.spot), ..join }
    }
}

/// A problem's network with its objects on it, for the work that follows a plan.
pub(crate) struct JoinedRoads<'a> {
    snapper: Snapper<'a>,
    /// By object.
    joins: Joins,
    _memory: Reserved<'a>,
}

impl<'a> JoinedRoads<'a> {
    /// The roads must have one that can be joined.
    pub(crate) fn new(problem: &Problem, roads: &Roads, control: &'a Control) -> Result<Self> {
        let (snapper, joins) = Snapper::new(problem, roads, control)?;
        let memory = control.reserve(Joins::bytes(&snapper.network, joins.len()), PURPOSE)?;
        Ok(Self { joins: Joins::new(&snapper.network, joins, control)?, snapper, _memory: memory })
    }

    pub(crate) fn network(&self) -> &Network<'a> {
        &self.snapper.network
    }

    /// Whether points join an edge, and sites may stand on it.
    pub(crate) fn is_joined(&self, edge: u32) -> bool {
        self.snapper.is_joined(edge)
    }

    pub(crate) fn object(&self, object: u32) -> Join {
        self.joins.of(object)
    }

    /// The joins of any point: one for each road that is nearest.
    pub(crate) fn joins_of(&self, point: Coord) -> Vec<Join> {
        let mut found = Vec::new();
        let joins = self.snapper.joins(point, &mut found);
        joins.map(|join| self.joins.aligned(self.network(), join.0)).collect()
    }

    /// Where a site of the problem's plan joins the network.
    pub(crate) fn site(&self, site: &Site) -> Join {
        match site.road_spot.filter(|spot| (spot.0 as usize) < self.network().edges.len()) {
            Some((edge, along)) => Join::at(Spot { edge, along }),
            None => self.joins_of(site.position)[0],
        }
    }
}
