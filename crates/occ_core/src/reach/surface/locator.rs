//! The locator of the surface. Where sites may stand freely it turns a disk around the anchor; it
//! scores each candidate point of a [`Shortlist`], and sweeps along each of its strands.

use fastrand::Rng;

use super::Surface;
use super::candidates::{Candidates, Wanted};
use super::rim_search::RimSearch;
use super::shortlist::{Aim, Shortlist};
use crate::geometry::{Rim, Space, Vec3};
use crate::model::Location;
use crate::reach::{Locator, Offer, Target, held_value};

/// The work of scoring a location, of a sweep along a strand, and of each for each target.
const SCORE_WORK: (u64, u64) = (20, 2);
const SWEEP_WORK: (u64, u64) = (50, 20);
/// The work of finding the polygons that hold a point.
const POLYGON_WORK: u64 = 300;
/// The work of looking up a target's own range, and of using that.
const BALL_WORK: u64 = 20;

/// A value beyond that of all the targets.
fn overriding(targets: &[Target]) -> f32 {
    1.0 + 2.0 * targets.iter().map(|target| target.value).sum::<f32>()
}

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
    /// Where ranges differ or sites are in the way: what counts for a location
    /// or against it, each with its chord and its value.
    balls: Vec<(Vec3, f64, f32)>,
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
        let (model, space) = (self.surface.model, self.surface.range(site_type, anchor));
        let wanted = Wanted { site_type, amount, group: model.group(anchor), ..self.aim.wanted };
        let anchor = model.at(anchor);
        self.aim = Aim { anchor, space, wanted };
        self.rim = Rim::new(space, anchor, space.inner_radius(anchor));
        if let Some(candidates) = &self.surface.candidates {
            let has_prices = model.costs.vary_by_candidate();
            self.shortlist.draw(candidates, self.aim, has_prices, is_free, rng);
            self.on_anchor = candidates.in_polygons(anchor, site_type);
            self.on_anchor.retain(|site| site.takes(wanted.group));
            self.work += POLYGON_WORK * u64::from(candidates.has_polygons());
        }
        let [own, widest] =
            [space, &self.surface.spaces[site_type]].map(|one| one.safe_chord2(anchor));
        if own == widest { 4.0 * own } else { (own.sqrt() + widest.sqrt()).powi(2) }
    }

    fn best(
        &mut self,
        targets: &[Target],
        offer: Offer,
        crowd: &[Vec3],
        rng: &mut Rng,
    ) -> Option<(Location, f32)> {
        let (surface, Aim { anchor, space, wanted }) = (self.surface, self.aim);
        let floor = offer.least_value(surface.model.costs.of(wanted.site_type, None));
        if floor == f32::INFINITY {
            return None;
        }
        self.found.clear();
        self.weigh(targets, crowd);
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
            let chord2 = |target: &Target| target.at.chord2(site.centre);
            let value = match surface.own.is_empty() {
                true => held_value(targets, site.capacity, |target| chord2(target) <= safe_chord2),
                false => held_value(targets, site.capacity, |target| {
                    chord2(target)
                        <= surface.range(site.site_type, target.item).inner_chord(target.at).powi(2)
                }),
            };
            let gain = value - offer.charge(site.cost);
            let is_near =
                |spacing: &Space| crowd.iter().any(|&other| spacing.is_nearer(site.centre, other));
            if gain > most
                && space.in_range(site.centre, anchor)
                && !surface.model.vacant.spacing().is_some_and(is_near)
            {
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
        let wanted = Wanted {
            site_type: 0,
            amount: 0.0,
            divisibility,
            most_cost: f64::INFINITY,
            group: None,
        };
        Self {
            surface,
            aim: Aim { anchor, space, wanted },
            rim: Rim::new(space, anchor, space.radius),
            shortlist: Shortlist::default(),
            on_anchor: Vec::new(),
            found: Vec::new(),
            rim_search: RimSearch::default(),
            balls: Vec::new(),
            stops: Vec::new(),
            work: 0,
        }
    }

    /// Makes balls of the targets and then of the crowd, unless all targets are alike and there is none.
    fn weigh(&mut self, targets: &[Target], crowd: &[Vec3]) {
        let (surface, Aim { anchor, space, wanted }) = (self.surface, self.aim);
        self.balls.clear();
        if surface.own.is_empty() && crowd.is_empty() {
            return;
        }
        self.work += BALL_WORK * targets.len() as u64;
        self.balls.extend(targets.iter().map(|&Target { at, value, item, .. }| {
            let range = surface.range(wanted.site_type, item);
            let is_sure = at == anchor && range.radius >= space.radius;
            (at, if is_sure { f64::INFINITY } else { range.inner_chord(at) }, value)
        }));
        let (spacing, bar) =
            (surface.model.problem.rules.spacing.unwrap_or(0.0), -overriding(targets));
        self.balls.extend(crowd.iter().map(|&at| (at, spacing, bar)));
    }

    /// Where a free site holds the most, if that is above `floor`.
    fn best_centre(&mut self, targets: &[Target], floor: f32, rng: &mut Rng) -> Option<Vec3> {
        let (surface, Aim { anchor, space, wanted }) = (self.surface, self.aim);
        if space.radius > surface.model.problem.metric.widest_disk() {
            return Some(anchor);
        } else if self.balls.is_empty() {
            return self.rim_search.best(&self.rim, targets, floor, rng);
        }
        let mut best = self.rim_search.best_among(&self.rim, &self.balls);
        // The best place may be well inside the anchor's range: on the rim of a site that is in the
        // way, or of a target with less range.
        let drawn = rng.usize(..targets.len().max(1));
        let other =
            match surface.model.vacant.spacing().filter(|_| self.balls.len() > targets.len()) {
                Some(spacing) => Some((self.balls.len() - 1, spacing)),
                None => Some((drawn, surface.range(wanted.site_type, targets.get(drawn)?.item)))
                    .filter(|one| one.1.radius < space.radius),
            };
        if let Some((index, range)) = other {
            let (ball, bonus) = (self.balls[index], overriding(targets));
            let (at, is_target) = (ball.0, index < targets.len());
            let radius = if is_target {
                range.inner_radius(at)
            } else {
                range.radius + range.rounding(at) + range.rim_error()
            };
            self.balls[index].1 = if is_target { f64::INFINITY } else { 0.0 };
            self.balls.push((anchor, space.inner_chord(anchor), bonus));
            let (centre, value) =
                self.rim_search.best_among(&Rim::new(range, at, radius), &self.balls);
            self.balls.pop();
            self.balls[index] = ball;
            best = if value - bonus > best.1 { (centre, value - bonus) } else { best };
        }
        (best.1 > floor.max(-0.5)).then_some(best.0)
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
                let inside = candidates.in_polygons(ideal, site_type).into_iter();
                self.found.extend(inside.filter(|site| site.takes(self.aim.wanted.group)));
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
        let alike =
            targets.iter().filter(|_| self.balls.is_empty()).map(|one| (one.at, radius, one.value));
        // What is in range all along needs no stops.
        let mut value = 0.0;
        self.stops.clear();
        self.stops.extend([(low, 0.0), (high, 0.0)]);
        for (point, radius, worth) in alike.chain(self.balls.iter().copied()) {
            let stretch = chord.stretch(point, if worth < 0.0 { radius + error } else { radius });
            let Some([from, to]) = stretch.filter(|[from, to]| *from <= high && *to >= low) else {
                continue;
            };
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
