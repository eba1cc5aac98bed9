//! The locator of the surface: it tries a sample of the candidate points and segments in range of
//! the anchor, and where sites may stand freely, turns a disk around it.

use fastrand::Rng;

use super::rim_search::RimSearch;
use super::{Candidates, Surface};
use crate::geometry::{Rim, Space, Vec3};
use crate::model::Location;
use crate::reach::{Locator, Offer, Targets};

/// The candidate points and the edges that are tried for one anchor, drawn at random.
const SPOT_SAMPLE: usize = 24;
const EDGE_SAMPLE: usize = 4;

pub(super) struct SurfaceLocator<'a> {
    surface: &'a Surface<'a>,
    anchor: Vec3,
    site_type: usize,
    space: &'a Space,
    rim: Rim<'a>,
    /// What a site must be able to take some of.
    need: f64,
    spots: Vec<Location>,
    edges: Vec<u32>,
    /// Whether a polygon may hold centres around the anchor.
    has_area: bool,
    rim_search: RimSearch,
    stops: Vec<(f64, f32)>,
    work: u64,
}

impl Locator for SurfaceLocator<'_> {
    fn aim(
        &mut self,
        anchor: u32,
        need: f64,
        site_type: usize,
        is_free: &dyn Fn(&Location) -> bool,
        rng: &mut Rng,
    ) -> f64 {
        let (model, space) = (self.surface.model, &self.surface.spaces[site_type]);
        let anchor = model.at(anchor);
        (self.anchor, self.need, self.site_type, self.space) = (anchor, need, site_type, space);
        self.rim = Rim::new(space, anchor, space.inner_radius(anchor));
        let span2 = 4.0 * space.safe_chord2(anchor);
        let Some(candidates) = &self.surface.candidates else { return span2 };

        let radius = space.outer_radius(anchor);
        let admits = |capacity: f64| model.divisibility.admits(need, capacity);
        let spots = candidates.spots_near(anchor, radius, site_type).inspect(|_| self.work += 20);
        let spots = spots.filter(|spot| {
            admits(spot.capacity) && space.in_range(spot.centre, anchor) && is_free(spot)
        });
        sample(spots, SPOT_SAMPLE, &mut self.spots, rng);
        let edges = candidates.edges_near(anchor, radius).inspect(|_| self.work += 40);
        sample(
            edges.filter(|&edge| admits(candidates.edge_capacity(edge, site_type))),
            EDGE_SAMPLE,
            &mut self.edges,
            rng,
        );
        self.has_area = candidates.has_areas()
            && (!self.edges.is_empty() || candidates.in_area(anchor, site_type).is_some());
        self.work += 300;
        span2
    }

    fn best(&mut self, targets: &Targets, offer: Offer, rng: &mut Rng) -> Option<(Location, f32)> {
        let (surface, space, anchor, site_type) =
            (self.surface, self.space, self.anchor, self.site_type);
        let (divisibility, need) = (surface.model.divisibility, self.need);
        let floor = offer.least_value(surface.model.costs.of(site_type, None));
        if floor == f32::INFINITY {
            return None;
        }
        let (mut best, mut most, mut tried) = (None, offer.least_gain, 0);
        let mut consider = |site: Location| {
            tried += 1;
            let safe_chord2 = space.safe_chord2(site.centre);
            let is_reached = |index: usize| targets.at[index].chord2(site.centre) <= safe_chord2;
            let value = targets.held_value(site.capacity, is_reached);
            let gain = value - offer.charge(site.cost);
            let is_allowed =
                site.cost <= offer.most_cost && divisibility.admits(need, site.capacity);
            if gain > most && is_allowed && space.in_range(site.centre, anchor) {
                (best, most) = (Some((site, value)), gain);
            }
        };
        match &surface.candidates {
            None => {
                let centre = self.rim_search.best(&self.rim, targets, floor, rng)?;
                consider(surface.free_location(centre, site_type));
            }
            Some(candidates) => {
                self.spots.iter().copied().for_each(&mut consider);
                for index in 0..self.edges.len() {
                    self.best_on_edge(candidates, self.edges[index], targets, floor, rng)
                        .map(&mut consider);
                }
                if self.has_area {
                    let on_rim = self.rim_search.best(&self.rim, targets, floor, rng);
                    let inside = |centre: Vec3| candidates.in_area(centre, site_type);
                    on_rim.and_then(inside).or_else(|| inside(anchor)).map(&mut consider);
                    self.work += 300;
                }
            }
        }
        self.work += tried * (20 + 2 * targets.len() as u64);
        best
    }

    fn work(&self) -> u64 {
        self.work + self.rim_search.work
    }
}

impl<'a> SurfaceLocator<'a> {
    pub(super) fn new(surface: &'a Surface<'a>) -> Self {
        let space = &surface.widest;
        let anchor = space.embed(geo::Coord::zero());
        Self {
            surface,
            anchor,
            site_type: 0,
            space,
            rim: Rim::new(space, anchor, space.radius),
            need: 0.0,
            spots: Vec::new(),
            edges: Vec::new(),
            has_area: false,
            rim_search: RimSearch::default(),
            stops: Vec::new(),
            work: 0,
        }
    }

    fn best_on_edge(
        &mut self,
        candidates: &Candidates,
        edge: u32,
        targets: &Targets,
        floor: f32,
        rng: &mut Rng,
    ) -> Option<Location> {
        let space = self.space;
        let radius = space.safe_chord2(self.anchor).sqrt()
            - space.rounding(self.anchor)
            - candidates.edge_error;
        let [low, high] = candidates.stretch(edge, self.anchor, radius)?;
        self.work += 50 + 20 * targets.len() as u64;
        self.stops.clear();
        for (&point, &value) in targets.at.iter().zip(&targets.value) {
            if let Some([from, to]) = candidates
                .stretch(edge, point, radius)
                .filter(|[from, to]| *from <= high && *to >= low)
            {
                self.stops.extend([(from.max(low), value), (to.min(high), -value)]);
            }
        }
        self.stops.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(b.1.total_cmp(&a.1)));
        let (mut value, mut most, mut best) = (0.0, floor, None);
        for pair in self.stops.windows(2) {
            value += pair[0].1;
            if value > most {
                (most, best) = (value, Some([pair[0].0, pair[1].0]));
            }
        }
        best.map(|[from, to]| {
            candidates.on_edge(edge, from + (to - from) * (0.25 + 0.5 * rng.f64()), self.site_type)
        })
    }
}

/// Keeps up to `size` of `all` in `kept`, each with the same chance.
fn sample<T>(all: impl Iterator<Item = T>, size: usize, kept: &mut Vec<T>, rng: &mut Rng) {
    kept.clear();
    for (seen, one) in all.enumerate() {
        if seen < size {
            kept.push(one);
        } else if let Some(slot) = kept.get_mut(rng.usize(..=seen)) {
            *slot = one;
        }
    }
}
