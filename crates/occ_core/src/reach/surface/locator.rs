//! The locator of the surface. Where sites may stand freely it turns a disk around the anchor; it
//! scores each candidate point of a [`Shortlist`], and sweeps along each of its strands.

use fastrand::Rng;

use super::Surface;
use super::candidates::{Candidates, Wanted};
use super::rim_search::RimSearch;
use super::shortlist::{Aim, Shortlist};
use crate::geometry::{Rim, Vec3};
use crate::model::Location;
use crate::reach::{Locator, Offer, Target, held_value};

/// The work of scoring a location, of a sweep along a strand, and of each for each target.
const SCORE_WORK: (u64, u64) = (20, 2);
const SWEEP_WORK: (u64, u64) = (50, 20);
/// The work of finding the polygons that hold a point.
const POLYGON_WORK: u64 = 300;

pub(super) struct SurfaceLocator<'a> {
    surface: &'a Surface<'a>,
    aim: Aim<'a>,
    rim: Rim<'a>,
    shortlist: Shortlist,
    /// The locations on the anchor itself, in the polygons that hold it.
    on_anchor: Vec<Location>,
    /// The locations to score, other than the shortlist's points.
    found: Vec<Location>,
    rim_search: RimSearch,
    /// Where along a strand each target comes into range or leaves it, and the change in value.
    stops: Vec<(f64, f32)>,
    work: u64,
}

impl Locator for SurfaceLocator<'_> {
    fn aim(
        &mut self,
        anchor: u32,
        amount: f64,
        site_type: usize,
        is_free: &dyn Fn(&Location) -> bool,
        rng: &mut Rng,
    ) -> f64 {
        let (model, space) = (self.surface.model, &self.surface.spaces[site_type]);
        let anchor = model.at(anchor);
        self.aim = Aim { anchor, space, wanted: Wanted { site_type, amount, ..self.aim.wanted } };
        self.rim = Rim::new(space, anchor, space.inner_radius(anchor));
        if let Some(candidates) = &self.surface.candidates {
            let has_prices = model.costs.vary_by_candidate();
            self.shortlist.draw(candidates, self.aim, has_prices, is_free, rng);
            self.on_anchor = candidates.in_polygons(anchor, site_type);
            self.work += POLYGON_WORK * u64::from(candidates.has_polygons());
        }
        4.0 * space.safe_chord2(anchor)
    }

    fn best(&mut self, targets: &[Target], offer: Offer, rng: &mut Rng) -> Option<(Location, f32)> {
        let (surface, Aim { anchor, space, wanted }) = (self.surface, self.aim);
        let floor = offer.least_value(surface.model.costs.of(wanted.site_type, None));
        if floor == f32::INFINITY {
            return None;
        }
        self.found.clear();
        match &surface.candidates {
            None => {
                let centre = self.best_centre(targets, floor, rng)?;
                self.found.push(surface.free_location(centre, wanted.site_type));
            }
            Some(candidates) => self.find_among(candidates, targets, offer, floor, rng),
        }

        let wanted = Wanted { most_cost: offer.most_cost, ..wanted };
        let (mut best, mut most) = (None, offer.least_gain);
        for site in
            self.shortlist.points.iter().chain(&self.found).filter(|site| wanted.admits(site))
        {
            self.work += SCORE_WORK.0 + SCORE_WORK.1 * targets.len() as u64;
            let safe_chord2 = space.safe_chord2(site.centre);
            let is_reached = |target: &Target| target.at.chord2(site.centre) <= safe_chord2;
            let value = held_value(targets, site.capacity, is_reached);
            let gain = value - offer.charge(site.cost);
            if gain > most && space.in_range(site.centre, anchor) {
                (best, most) = (Some((*site, value)), gain);
            }
        }
        best
    }

    fn work(&self) -> u64 {
        self.work + self.rim_search.work + self.shortlist.work
    }
}

impl<'a> SurfaceLocator<'a> {
    pub(super) fn new(surface: &'a Surface<'a>) -> Self {
        let (space, divisibility) = (&surface.widest, surface.model.divisibility);
        let anchor = space.embed(geo::Coord::zero());
        let wanted = Wanted { site_type: 0, amount: 0.0, divisibility, most_cost: f64::INFINITY };
        Self {
            surface,
            aim: Aim { anchor, space, wanted },
            rim: Rim::new(space, anchor, space.radius),
            shortlist: Shortlist::default(),
            on_anchor: Vec::new(),
            found: Vec::new(),
            rim_search: RimSearch::default(),
            stops: Vec::new(),
            work: 0,
        }
    }

    /// Where a free site holds the most, if that is above `floor`.
    fn best_centre(&mut self, targets: &[Target], floor: f32, rng: &mut Rng) -> Option<Vec3> {
        match self.aim.space.radius <= self.surface.model.problem.metric.widest_disk() {
            true => self.rim_search.best(&self.rim, targets, floor, rng),
            false => Some(self.aim.anchor),
        }
    }

    /// Finds locations in polygons and on strands. `floor` is the least value that is of any use.
    fn find_among(
        &mut self,
        candidates: &Candidates,
        targets: &[Target],
        offer: Offer,
        floor: f32,
        rng: &mut Rng,
    ) {
        let (site_type, sampled) = (self.aim.wanted.site_type, self.shortlist.strands.len());
        let is_near_polygon =
            candidates.has_polygons() && (sampled > 0 || !self.on_anchor.is_empty());
        if is_near_polygon || self.shortlist.has_more_strands {
            let ideal = self.best_centre(targets, floor, rng);
            if let Some(ideal) = ideal.filter(|_| is_near_polygon) {
                self.found.extend(candidates.in_polygons(ideal, site_type));
                self.work += POLYGON_WORK;
            }
            let model = self.surface.model;
            let is_unbeaten = |site: &Location| {
                site.capacity >= model.type_capacity(site_type) && !model.costs.vary_by_candidate()
            };
            if self.found.iter().any(is_unbeaten) {
                return;
            }
            self.found.extend(&self.on_anchor);
            if let Some(ideal) = ideal.filter(|_| self.shortlist.has_more_strands) {
                self.shortlist.add_strands_near(candidates, self.aim, ideal);
            }
        }
        for index in 0..self.shortlist.strands.len() {
            let strand = self.shortlist.strands[index];
            let floor = offer.least_value(candidates.strand_terms(strand, site_type).cost);
            let share = self.best_on_strand(candidates, strand, targets, floor, rng);
            self.found.extend(share.map(|share| candidates.on_strand(strand, share, site_type)));
        }
        self.shortlist.strands.truncate(sampled);
    }

    /// The share of a strand's chord at which the most value is in range, if that is above `floor`.
    fn best_on_strand(
        &mut self,
        candidates: &Candidates,
        strand: u32,
        targets: &[Target],
        floor: f32,
        rng: &mut Rng,
    ) -> Option<f64> {
        let (Aim { anchor, space, .. }, (chord, error)) = (self.aim, candidates.strand(strand));
        let radius = space.safe_chord2(anchor).sqrt() - space.rounding(anchor);
        let nearest = [chord.share_nearest(anchor); 2];
        let [low, high] = chord.stretch(anchor, radius - error).unwrap_or(nearest);
        self.work += SWEEP_WORK.0 + SWEEP_WORK.1 * targets.len() as u64;
        let stretch = |point: Vec3| {
            chord.stretch(point, radius).filter(|[from, to]| *from <= high && *to >= low)
        };
        // What is in range all along needs no stops.
        let mut value = 0.0;
        self.stops.clear();
        self.stops.extend([(low, 0.0), (high, 0.0)]);
        for &Target { at: point, value: worth, .. } in targets {
            let Some([from, to]) = stretch(point) else { continue };
            value += if from <= low { worth } else { 0.0 };
            self.stops.extend((from > low).then_some((from, worth)));
            self.stops.extend((to < high).then_some((to, -worth)));
        }
        self.stops.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(b.1.total_cmp(&a.1)));
        let (mut most, mut best) = (floor, None);
        for pair in self.stops.windows(2) {
            value += pair[0].1;
            if value > most {
                (most, best) = (value, Some([pair[0].0, pair[1].0]));
            }
        }
        best.map(|[from, to]| from + (to - from) * (0.25 + 0.5 * rng.f64()))
    }
}
