//! Which road a point joins: the nearest that is joinable, unless that is a *stray*.
//!
//! A stray is a small piece beside a much larger one, such as a path in a yard that was drawn
//! without its gate. Its points join the larger piece, and no site stands on it. A piece is no stray
//! if any of its objects would have far to go, or would lose every site that could serve it.

use geo::Coord;
use rayon::prelude::*;

use super::joins::{Join, SAME_PLACE_STEPS};
use super::network::{Nearest, Network, PURPOSE};
use super::paths::{Labels, nearest_sites};
use super::pieces::Pieces;
use super::stretches::Stretches;
use crate::reach::listed::limit_of;
use crate::reach::listed::source::CandidatePoint;
use crate::runtime::{Lists, Reserved};
use crate::{Control, Joining, Problem, Result, Roads};

/// A stray comes within this length of a piece that is this many times its size.
const STRAY_GAP: f64 = 200.0;
const STRAY_RATIO: f64 = 20.0;
/// None of its objects is more than this much further from there than from the stray.
const LONGEST_DETOUR: f64 = 500.0;

/// A network, and the rule by which points join it.
pub(crate) struct Snapper<'a> {
    pub network: Network<'a>,
    access_cost: f64,
    pieces: Pieces,
    /// By piece.
    is_stray: Vec<bool>,
    control: &'a Control,
    _memory: Reserved<'a>,
}

impl<'a> Snapper<'a> {
    /// With the join of each object. The roads must have one that can be joined.
    pub(super) fn new(
        problem: &Problem,
        roads: &Roads,
        control: &'a Control,
    ) -> Result<(Self, Vec<Join>)> {
        let network = Network::new(problem.metric, roads, control)?;
        let (edges, nodes) = (network.edges.len(), network.links.len());
        let _memory = control.reserve(8 * edges, PURPOSE)?;
        let objects = 2 * size_of::<Join>() * problem.objects.len();
        let _finding = control
            .reserve(Pieces::BYTES.0 * edges + Pieces::BYTES.1 * nodes + objects, PURPOSE)?;
        let pieces = Pieces::new(&network, control)?;
        let (is_stray, access_cost) = (vec![false; pieces.sizes.len()], roads.access_cost);
        let mut snapper = Self { network, access_cost, pieces, is_stray, control, _memory };
        let mut joins = snapper.join_all(&problem.objects)?;
        if roads.join == Joining::Connected {
            let strays = snapper.find_strays(&problem.objects, &joins)?;
            if !strays.is_empty() {
                joins = snapper.keep_servable(problem, &joins, &strays)?;
            }
        }
        Ok((snapper, joins))
    }

    /// Whether points join an edge, and sites may stand on it.
    #[inline]
    pub(crate) fn is_joined(&self, edge: u32) -> bool {
        self.network.edge(edge).is_joinable && !self.is_stray[self.pieces.of(edge)]
    }

    /// An edge in the middle of the largest piece, by their spatial order.
    pub(super) fn central_edge(&self) -> u32 {
        let sizes = &self.pieces.sizes;
        let largest = (0..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
        let mut own = (0..self.network.edges.len() as u32)
            .filter(|&edge| Some(self.pieces.of(edge)) == largest);
        own.nth(own.clone().count() / 2).expect("a piece has an edge")
    }

    /// Whether the points of a stray may join an edge.
    fn takes_from(&self, edge: u32, stray: usize) -> bool {
        let [size, own] = [self.pieces.of(edge), stray].map(|piece| self.pieces.sizes[piece]);
        size > own && size >= STRAY_RATIO * own && self.is_joined(edge)
    }

    /// Fills `found` with the nearest of the `wanted` edges within `reach`, and those that only
    /// rounding makes further, by ascending edge. Returns the length of that rounding.
    fn nearest(
        &self,
        point: Coord,
        reach: f64,
        wanted: impl Fn(u32) -> bool,
        found: &mut Vec<Nearest>,
    ) -> f64 {
        let (mut least, mut hair) = (reach, 0.0);
        found.clear();
        self.network.visit_near(point, reach, |one| {
            if one.foot.gap <= least + hair && wanted(one.edge) {
                if one.foot.gap < least {
                    (least, hair) = (one.foot.gap, SAME_PLACE_STEPS * self.network.float_step(one));
                }
                found.push(one);
            }
            least + hair
        });
        found.retain(|one| one.foot.gap <= least + hair);
        found.sort_unstable_by_key(|one| one.segment);
        hair
    }

    /// The joins of a point, by ascending edge: one for each road that is nearest. With each comes
    /// whether the point is on that road.
    pub(super) fn joins(
        &self,
        point: Coord,
        found: &mut Vec<Nearest>,
    ) -> impl Iterator<Item = (Join, bool)> {
        let network = &self.network;
        let mut hair =
            self.nearest(point, f64::INFINITY, |edge| network.edge(edge).is_joinable, found);
        let piece = self.pieces.of(found[0].edge);
        found.retain(|one| self.is_joined(one.edge));
        if found.is_empty() {
            hair = self.nearest(point, f64::INFINITY, |edge| self.takes_from(edge, piece), found);
        }
        found.iter().map(move |&one| {
            let (mut spot, is_on_road) = (network.spot(one), one.foot.gap <= hair);
            let access = match is_on_road {
                true => 0.0,
                false => self.access_cost * network.odometer.length(point, network.point(spot)),
            };
            if (spot.along - spot.along.round()).abs() * network.length(spot.edge) <= hair {
                spot.along = spot.along.round();
            }
            (Join { spot, access }, is_on_road)
        })
    }

    fn join(&self, point: Coord, found: &mut Vec<Nearest>) -> Result<Join> {
        self.control.check()?;
        Ok(self.joins(point, found).next().expect("a stray has a larger piece").0)
    }

    /// The first join of each point.
    pub(super) fn join_all(&self, points: &[Coord]) -> Result<Vec<Join>> {
        let mut joins = vec![Join::default(); points.len()];
        joins.par_iter_mut().zip(points).try_for_each_init(Vec::new, |found, (join, &point)| {
            self.join(point, found).map(|first| *join = first)
        })?;
        Ok(joins)
    }

    /// Marks the pieces that lie as strays do, and returns them. `joins` are the objects' nearest.
    fn find_strays(&mut self, objects: &[Coord], joins: &[Join]) -> Result<Vec<usize>> {
        let sizes = &self.pieces.sizes;
        let largest = sizes.iter().copied().fold(0.0, f64::max);
        let mut small =
            Vec::from_iter((0..sizes.len()).filter(|&one| STRAY_RATIO * sizes[one] <= largest));
        if small.is_empty() {
            return Ok(small);
        }
        // A piece can take the points of smaller ones only if it is no stray itself.
        small.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        let pieces = joins.iter().map(|join| self.pieces.of(join.spot.edge) as u32);
        let members: Lists = Lists::grouped(sizes.len(), pieces.zip(0..));
        let (edges, mut found) = (self.pieces.edges(), Vec::new());
        for &piece in &small {
            let network = &self.network;
            let mut is_near = |point: Coord, reach: f64| {
                self.nearest(point, reach, |edge| self.takes_from(edge, piece), &mut found);
                !found.is_empty() && self.control.check().is_ok()
            };
            let own = members[piece].iter().map(|&object| {
                let (at, foot) =
                    (objects[object as usize], network.point(joins[object as usize].spot));
                (at, foot, network.odometer.length(at, foot))
            });
            let lines = edges[piece].iter().flat_map(|&edge| network.segments(edge));
            let vertices = lines.flat_map(|(line, _)| [line.start, line.end]);
            let mut points = own
                .clone()
                .map(|one| one.1)
                .chain(vertices)
                .take_while(|_| self.control.check().is_ok());
            let is_stray = own.clone().all(|(at, _, gap)| is_near(at, gap + LONGEST_DETOUR))
                && points.any(|at| is_near(at, STRAY_GAP));
            drop(points);
            self.is_stray[piece] = is_stray;
        }
        small.retain(|&piece| self.is_stray[piece]);
        self.control.check().map(|()| small)
    }

    /// Takes back those of the `strays` without which an object would lose every site that could
    /// serve it, and returns the objects' joins. They would otherwise have the `nearest` ones.
    fn keep_servable(
        &mut self,
        problem: &Problem,
        nearest: &[Join],
        strays: &[usize],
    ) -> Result<Vec<Join>> {
        let mut memory = self.control.reserve(0, PURPOSE)?;
        let sites = Sites::new(problem, self, &mut memory)?;
        let mut joins = nearest.to_vec();
        // By object: the edge of some site that could serve it if there were no strays.
        let mut before = None;
        loop {
            let mut found = Vec::new();
            for ((join, nearest), &at) in joins.iter_mut().zip(nearest).zip(&problem.objects) {
                let is_kept = self.is_joined(nearest.spot.edge);
                *join = if is_kept { *nearest } else { self.join(at, &mut found)? };
            }
            let after = sites.serving(problem, self, &joins)?;
            if after.iter().all(Option::is_some) {
                return Ok(joins);
            }
            if before.is_none() {
                strays.iter().for_each(|&piece| self.is_stray[piece] = false);
                before = Some(sites.serving(problem, self, nearest)?);
                strays.iter().for_each(|&piece| self.is_stray[piece] = true);
            }
            let mut is_settled = true;
            for ((after, before), own) in after.iter().zip(before.iter().flatten()).zip(nearest) {
                let (None, Some(edge)) = (after, *before) else { continue };
                for piece in [edge, own.spot.edge].map(|edge| self.pieces.of(edge)) {
                    is_settled &= !std::mem::take(&mut self.is_stray[piece]);
                }
            }
            if is_settled {
                return Ok(joins);
            }
        }
    }
}

/// Every allowed site, apart from where it joins.
struct Sites {
    /// Their positions and their range: of the existing ones, and of the new ones that are pinned.
    points: [(Vec<Coord>, f64); 2],
    stretches: Stretches,
    is_anywhere: bool,
}

impl Sites {
    fn new(problem: &Problem, snapper: &Snapper, memory: &mut Reserved) -> Result<Self> {
        let (network, control) = (&snapper.network, snapper.control);
        let stretches = Stretches::new(problem, network, control, memory)?;
        let candidates = CandidatePoint::all(problem, &stretches.exclusions, control, memory)?;
        memory.grow(Labels::bytes(network, 1) + 32 * problem.objects.len())?;
        let widest = problem.new_site_types().iter().map(|one| one.radius).fold(0.0, f64::max);
        let points = [
            (problem.existing.iter().map(|site| site.position).collect(), problem.radius),
            (candidates.iter().map(|point| point.coord).collect(), widest - problem.clearance),
        ];
        let is_anywhere = problem.candidates.is_none() && problem.exclusions.is_empty();
        Ok(Self { points, stretches, is_anywhere })
    }

    /// For each object, if it has this join: the edge of some site that has it in range.
    fn serving(
        &self,
        problem: &Problem,
        snapper: &Snapper,
        joins: &[Join],
    ) -> Result<Vec<Option<u32>>> {
        let (network, control, stretches) = (&snapper.network, snapper.control, &self.stretches);
        let limits = [0, 1].map(|kind| limit_of(self.points[kind].1).min(f64::MAX));
        let own = |object: usize, kind: usize| {
            limit_of(problem.rules.radius(object) - [0.0, problem.clearance][kind])
        };
        let at_its_road = |(object, &Join { spot, access }): (usize, &Join)| {
            let is_allowed = stretches.all_on(spot.edge).any(|one| stretches.span(one).holds(spot));
            (is_allowed && access <= limits[1].min(own(object, 1))).then_some(spot.edge)
        };
        let mut serving: Vec<Option<u32>> = joins.iter().enumerate().map(at_its_road).collect();
        for (kind, limit) in limits.into_iter().enumerate() {
            if serving.iter().all(Option::is_some) {
                break;
            }
            let mut sites = snapper.join_all(&self.points[kind].0)?;
            if kind == 1 && !self.is_anywhere {
                let spans = (0..stretches.len() as u32).map(|one| stretches.span(one));
                let spans = spans.filter(|span| snapper.is_joined(span.edge));
                sites.extend(spans.flat_map(|span| span.ends()).map(Join::at));
            }
            let (targets, labels) = (joins.iter().copied(), &mut Labels::new(network));
            let nearest = nearest_sites(network, labels, &sites, targets, limit, control)?;
            for (object, (serving, nearest)) in serving.iter_mut().zip(nearest).enumerate() {
                let nearest = nearest.filter(|nearest| nearest.1 <= own(object, kind));
                *serving = serving.or(nearest.map(|(site, _)| sites[site].spot.edge));
            }
        }
        Ok(serving)
    }
}
