//! The candidate points and the strands that the locator tries for one anchor.
//!
//! Where few are in range, that is all of them. Among many it is a sample, the strands by their
//! length, with the cheapest and with those nearest to where a free site would stand. So the cost
//! does not grow with their number, nor the result suffer from it.

use fastrand::Rng;

use super::candidates::{Candidates, Wanted};
use crate::geometry::{Bounds, Space, Vec2, Vec3};
use crate::model::Location;

/// How many points and strands are drawn at random.
const POINT_SAMPLE: usize = 24;
const STRAND_SAMPLE: usize = 4;
/// Among more than this many in range, a sample is not drawn from a list of them all, but is those
/// nearest to a few random positions.
const MOST_LISTED: usize = 96;
const PROBES: usize = 6;
/// How many points and strands are taken near one position.
const NEAREST_POINTS: usize = 4;
const NEAREST_STRANDS: usize = 2;
/// The work of one query of the index, and of each place that it meets.
const QUERY_WORK: u64 = 150;
const PLACE_WORK: u64 = 15;

/// Whom a site must reach, and on what terms.
#[derive(Clone, Copy)]
pub(super) struct Aim<'a> {
    pub anchor: Vec3,
    pub space: &'a Space,
    pub wanted: Wanted,
}

#[derive(Default)]
pub(super) struct Shortlist {
    pub points: Vec<Location>,
    pub strands: Vec<u32>,
    /// Whether points, and strands, are in range that are not listed.
    has_more_points: bool,
    pub has_more_strands: bool,
    /// The sampled strands, each with its priority.
    drawn: Vec<(f64, u32)>,
    pub work: u64,
}

impl Aim<'_> {
    fn ball(&self) -> (Vec3, f64) {
        (self.anchor, self.space.outer_radius(self.anchor))
    }

    fn random_position(&self, rng: &mut Rng) -> Vec3 {
        let direction = Vec2([rng.f64() - 0.5, rng.f64() - 0.5]).unit();
        self.anchor
            + self.space.heading(self.anchor, direction) * (self.space.radius * rng.f64().sqrt())
    }

    /// The squared distance of a box from `position`, if the box may be in range.
    fn nearness(&self, position: Vec3) -> impl Fn(&Bounds) -> f64 {
        let (anchor, radius) = self.ball();
        move |bounds| match bounds.chord2(anchor) <= radius * radius {
            true => bounds.chord2(position),
            false => f64::INFINITY,
        }
    }

    /// The length of a strand's chord that is in range, if there is any and its terms will do.
    fn length_in_range(&self, candidates: &Candidates, strand: u32) -> Option<f64> {
        let ((anchor, radius), (chord, error)) = (self.ball(), candidates.strand(strand));
        let [from, to] = chord.stretch(anchor, radius + error)?;
        let terms = candidates.strand_terms(strand, self.wanted.site_type);
        self.wanted.admits(&terms).then(|| (to - from) * chord.length())
    }
}

impl Shortlist {
    pub(super) fn draw(
        &mut self,
        candidates: &Candidates,
        aim: Aim,
        has_prices: bool,
        is_free: &dyn Fn(&Location) -> bool,
        rng: &mut Rng,
    ) {
        self.draw_points(candidates, aim, is_free, rng);
        self.draw_strands(candidates, aim, rng);
        let site_type = aim.wanted.site_type;
        if has_prices && self.has_more_points {
            let site = |stack: u32| usable_point(candidates, aim, stack, 0, is_free);
            let stack =
                candidates.cheapest_stack(aim.ball(), site_type, |one| Some(site(one)?.cost));
            self.points.extend(stack.and_then(site));
            self.work += 2 * QUERY_WORK;
        }
        if has_prices && self.has_more_strands {
            let cost_of = |strand: u32| {
                aim.length_in_range(candidates, strand)?;
                Some(candidates.strand_terms(strand, site_type).cost)
            };
            self.strands.extend(candidates.cheapest_strand(aim.ball(), site_type, cost_of));
            self.work += 2 * QUERY_WORK;
        }
    }

    /// Reservoir sampling (Vitter, 1985).
    fn draw_points(
        &mut self,
        candidates: &Candidates,
        aim: Aim,
        is_free: &dyn Fn(&Location) -> bool,
        rng: &mut Rng,
    ) {
        self.points.clear();
        let ((anchor, radius), luck, mut usable) = (aim.ball(), rng.u32(..), 0);
        let mut stacks = candidates.stacks_near(anchor, radius);
        self.work += QUERY_WORK;
        for stack in stacks.by_ref().take(MOST_LISTED) {
            self.work += PLACE_WORK;
            let Some(site) = usable_point(candidates, aim, stack, luck, is_free) else { continue };
            if usable < POINT_SAMPLE {
                self.points.push(site);
            } else if let Some(slot) = self.points.get_mut(rng.usize(..=usable)) {
                *slot = site;
            }
            usable += 1;
        }
        let is_crowded = stacks.next().is_some();
        self.has_more_points = is_crowded || usable > POINT_SAMPLE;
        if is_crowded {
            self.points.clear();
            for _ in 0..PROBES {
                self.add_points_near(candidates, aim, aim.random_position(rng), luck, is_free);
            }
        }
    }

    /// Priority sampling (Duffield, Lund and Thorup, 2007).
    fn draw_strands(&mut self, candidates: &Candidates, aim: Aim, rng: &mut Rng) {
        let (anchor, radius) = aim.ball();
        let mut strands = candidates.strands_near(anchor, radius);
        self.drawn.clear();
        self.work += QUERY_WORK;
        for strand in strands.by_ref().take(MOST_LISTED) {
            self.work += PLACE_WORK;
            let length = aim.length_in_range(candidates, strand);
            self.drawn.extend(length.map(|length| (length / (1.0 - rng.f64()), strand)));
        }
        let is_crowded = strands.next().is_some();
        self.has_more_strands = is_crowded || self.drawn.len() > STRAND_SAMPLE;
        self.strands.clear();
        if is_crowded {
            self.add_strands_near(candidates, aim, aim.random_position(rng));
        } else {
            self.drawn.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            self.strands.extend(self.drawn.iter().take(STRAND_SAMPLE).map(|drawn| drawn.1));
        }
    }

    /// Adds the usable points that are nearest to `position`.
    pub(super) fn add_points_near(
        &mut self,
        candidates: &Candidates,
        aim: Aim,
        position: Vec3,
        luck: u32,
        is_free: &dyn Fn(&Location) -> bool,
    ) {
        let mut nearest = Nearest::<Location, NEAREST_POINTS>::new();
        self.work += QUERY_WORK;
        candidates.minimise_on_stacks(aim.wanted, f64::INFINITY, aim.nearness(position), |stack| {
            self.work += PLACE_WORK;
            let chord2 = candidates.stack_position(stack).chord2(position);
            nearest.offer(chord2, || usable_point(candidates, aim, stack, luck, is_free))
        });
        self.points.extend(nearest.into_iter());
    }

    /// Adds the usable strands that are nearest to `position`.
    pub(super) fn add_strands_near(&mut self, candidates: &Candidates, aim: Aim, position: Vec3) {
        let mut nearest = Nearest::<u32, NEAREST_STRANDS>::new();
        self.work += QUERY_WORK;
        candidates.minimise_on_strands(aim.wanted, aim.nearness(position), |strand| {
            self.work += PLACE_WORK;
            let chord2 = candidates.strand(strand).0.chord2(position);
            nearest.offer(chord2, || aim.length_in_range(candidates, strand).map(|_| strand))
        });
        for strand in nearest.into_iter() {
            if !self.strands.contains(&strand) {
                self.strands.push(strand);
            }
        }
    }
}

fn usable_point(
    candidates: &Candidates,
    aim: Aim,
    stack: u32,
    luck: u32,
    is_free: &dyn Fn(&Location) -> bool,
) -> Option<Location> {
    let reaches = aim.space.in_range(candidates.stack_position(stack), aim.anchor);
    reaches.then(|| candidates.free_point(stack, aim.wanted, luck, is_free)).flatten()
}

/// The `N` nearest of what is offered, nearest first.
struct Nearest<T, const N: usize>([(f64, Option<T>); N]);

impl<T: Copy, const N: usize> Nearest<T, N> {
    fn new() -> Self {
        Self([(f64::INFINITY, None); N])
    }

    /// Returns the distance that the next must beat.
    fn offer(&mut self, distance: f64, value: impl FnOnce() -> Option<T>) -> f64 {
        if distance < self.0[N - 1].0
            && let Some(value) = value()
        {
            let rank = self.0.partition_point(|kept| kept.0 <= distance);
            self.0[rank..].rotate_right(1);
            self.0[rank] = (distance, Some(value));
        }
        self.0[N - 1].0
    }

    fn into_iter(self) -> impl Iterator<Item = T> {
        self.0.into_iter().filter_map(|kept| kept.1)
    }
}
