//! The allowed place that serves one point, the anchor, and the most of a crowd beside it.

use fastrand::Rng;

use super::Ground;
use crate::draft::Place;
use crate::geometry::{Rim, Sight, Sweep, Vec2, Vec3};
use crate::model::Model;
use crate::simd;

/// Up to this size a crowd is scored by all pairs in vector registers; above it, by sorting.
const ALL_PAIRS: usize = 160;
/// In single precision, a point this far outside the rim may be inside.
const ROUGH: f32 = 2e-6;
/// The candidate points and the edges that are tried for one anchor, drawn at random.
const SPOT_SAMPLE: usize = 24;
const EDGE_SAMPLE: usize = 4;

/// Points, and what it is worth to serve each.
#[derive(Default)]
pub(crate) struct Crowd {
    pub at: Vec<Vec3>,
    pub value: Vec<f32>,
    pub amount: Vec<f64>,
}

impl Crowd {
    pub(crate) fn len(&self) -> usize {
        self.at.len()
    }

    #[inline]
    pub(crate) fn push(&mut self, at: Vec3, value: f32, amount: f64) {
        self.at.push(at);
        self.value.push(value);
        self.amount.push(amount);
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.at.truncate(len);
        self.value.truncate(len);
        self.amount.truncate(len);
    }

    /// The value in range of `place`, cut in proportion if the place cannot hold it all.
    fn worth(&self, model: &Model, place: &Place) -> f32 {
        let (sure2, mut value, mut amount) = (model.space.sure2(place.centre), 0.0, 0.0);
        for index in (0..self.len()).filter(|&index| self.at[index].gap2(place.centre) <= sure2) {
            value += self.value[index];
            amount += self.amount[index];
        }
        if amount > place.capacity { value * (place.capacity / amount) as f32 } else { value }
    }
}

pub(crate) struct Placer<'a> {
    model: &'a Model<'a>,
    anchor: Vec3,
    rim: Rim<'a>,
    /// What a site must be able to take some of.
    need: f64,
    spots: Vec<Place>,
    edges: Vec<u32>,
    /// Whether a polygon may hold centres around the anchor.
    has_area: bool,
    sights: Vec<Sight>,
    rough: simd::Sights,
    sweep: Sweep,
    stops: Vec<(f64, f32)>,
    /// The work done, in the search's unit.
    pub work: u64,
}

impl<'a> Placer<'a> {
    pub(crate) fn new(model: &'a Model<'a>) -> Self {
        let anchor = model.space.embed(geo::Coord::zero());
        Self {
            model,
            anchor,
            rim: Rim::new(&model.space, anchor, model.space.radius),
            need: 0.0,
            spots: Vec::new(),
            edges: Vec::new(),
            has_area: false,
            sights: Vec::new(),
            rough: simd::Sights::default(),
            sweep: Sweep::default(),
            stops: Vec::new(),
            work: 0,
        }
    }

    /// Sets the anchor and its amount. `is_free` tells which candidate points may be taken.
    pub(crate) fn aim(
        &mut self,
        anchor: Vec3,
        need: f64,
        is_free: impl Fn(&Place) -> bool,
        rng: &mut Rng,
    ) {
        let (model, space) = (self.model, &self.model.space);
        (self.anchor, self.need) = (anchor, need);
        self.rim = Rim::new(space, anchor, space.inner_radius(anchor));
        let Some(ground) = &model.ground else { return };

        let radius = space.outer_radius(anchor);
        let admits = |capacity: f64| model.grain.admits(need, capacity);
        let spots = ground.spots_near(anchor, radius).inspect(|_| self.work += 20);
        let spots = spots.filter(|spot| {
            admits(spot.capacity) && space.in_range(spot.centre, anchor) && is_free(spot)
        });
        sample(spots, SPOT_SAMPLE, &mut self.spots, rng);
        let edges = ground.edges_near(anchor, radius).inspect(|_| self.work += 40);
        sample(
            edges.filter(|&edge| admits(ground.edge_capacity(edge))),
            EDGE_SAMPLE,
            &mut self.edges,
            rng,
        );
        self.has_area =
            ground.has_areas() && (!self.edges.is_empty() || ground.in_area(anchor).is_some());
        self.work += 300;
    }

    /// The best place found, unless it is clear that it serves no more value than `floor`.
    pub(crate) fn best(&mut self, crowd: &Crowd, floor: f32, rng: &mut Rng) -> Option<Place> {
        let model = self.model;
        let Some(ground) = &model.ground else {
            let centre = self.best_on_rim(crowd, floor, rng)?;
            let place = model.free_place(centre);
            return model.grain.admits(self.need, place.capacity).then_some(place);
        };
        let (mut best, mut most) = (None, floor);
        let anchor = self.anchor;
        let mut consider = |place: Place| {
            let worth = crowd.worth(model, &place);
            if worth > most && model.space.in_range(place.centre, anchor) {
                (best, most) = (Some(place), worth);
            }
        };
        self.spots.iter().copied().for_each(&mut consider);
        for index in 0..self.edges.len() {
            self.best_on_edge(ground, self.edges[index], crowd, floor, rng).map(&mut consider);
        }
        if self.has_area {
            let on_rim =
                self.best_on_rim(crowd, floor, rng).and_then(|centre| ground.in_area(centre));
            let place = on_rim.or_else(|| ground.in_area(anchor));
            place.filter(|place| model.grain.admits(self.need, place.capacity)).map(&mut consider);
            self.work += 300;
        }
        self.work += (2 * crowd.len() * (self.spots.len() + 1)) as u64;
        best
    }

    fn best_on_rim(&mut self, crowd: &Crowd, floor: f32, rng: &mut Rng) -> Option<Vec3> {
        let (direction, value) = match crowd.len() <= ALL_PAIRS {
            true => self.direction_by_pairs(crowd, floor, rng)?,
            false => self.direction_by_sorting(crowd),
        };
        (value > floor).then(|| self.rim.centre(direction))
    }

    fn direction_by_pairs(
        &mut self,
        crowd: &Crowd,
        floor: f32,
        rng: &mut Rng,
    ) -> Option<(Vec2, f32)> {
        self.sights.clear();
        self.sights.extend(crowd.at.iter().map(|&point| self.rim.sight(point)));
        self.rough.load(&self.sights);
        self.work += (30 + crowd.len() * (4 + crowd.len() / 12)) as u64;
        let ([x, y], value) = self.rough.best_direction(&crowd.value, ROUGH, rng.u32(..));
        if value <= floor {
            return None;
        }

        // Find in full precision how far the disk can turn either way and keep the same points.
        // The ends are tangents of half the angle.
        self.work += (40 + 6 * crowd.len()) as u64;
        let rough = Vec2([x.into(), y.into()]).unit();
        let (mut low, mut high) = (-1.0, 1.0);
        for &Sight { toward, height } in &self.sights {
            let (ahead, aside) = (toward.dot(rough), rough.cross(toward));
            if ahead >= height - f64::from(ROUGH) && ahead + height > 0.0 {
                let width = (toward.dot(toward) - height * height).max(0.0).sqrt();
                low = f64::max(low, (aside - width) / (ahead + height));
                high = f64::min(high, (aside + width) / (ahead + height));
            }
        }
        let tangent = low + (high - low) * (0.25 + 0.5 * rng.f64());
        Some((rough.turned(1.0 - tangent * tangent, 2.0 * tangent).unit(), value))
    }

    fn direction_by_sorting(&mut self, crowd: &Crowd) -> (Vec2, f32) {
        self.sweep.turn(&self.rim, &crowd.at);
        self.work += 25 * crowd.len() as u64;
        let value_of = |point: usize| f64::from(crowd.value[point]);
        let mut value: f64 = self.sweep.initial.iter().map(|&point| value_of(point as usize)).sum();
        let (mut best, mut most) = (None, value);
        for index in 0..self.sweep.len() {
            let event = self.sweep.event(index);
            value += if event.enters { value_of(event.point) } else { -value_of(event.point) };
            if event.enters && (best.is_none() || value > most) {
                (best, most) = (Some(index), value);
            }
        }
        (best.map_or(Vec2([1.0, 0.0]), |index| self.sweep.direction_after(index)), most as f32)
    }

    fn best_on_edge(
        &mut self,
        ground: &Ground,
        edge: u32,
        crowd: &Crowd,
        floor: f32,
        rng: &mut Rng,
    ) -> Option<Place> {
        let space = &self.model.space;
        let radius =
            space.sure2(self.anchor).sqrt() - space.rounding(self.anchor) - ground.edge_error;
        let [low, high] = ground.stretch(edge, self.anchor, radius)?;
        self.work += 50 + 20 * crowd.len() as u64;
        self.stops.clear();
        for (&point, &value) in crowd.at.iter().zip(&crowd.value) {
            if let Some([from, to]) =
                ground.stretch(edge, point, radius).filter(|[from, to]| *from <= high && *to >= low)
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
        best.map(|[from, to]| ground.on_edge(edge, from + (to - from) * (0.25 + 0.5 * rng.f64())))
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
