//! Turning a disk around a point on its rim.
//!
//! A disk with the *anchor* on its rim is fixed by the direction from the anchor to its centre.
//! Each point within two radii is inside it for one arc of directions, so sorting the ends of those
//! arcs visits every such disk, in O(m log m) for m points (Drezner, 1981).

use super::chart::Chart;
use super::{Space, Vec2, Vec3};

/// The disks of one radius that have `anchor` on their rim.
pub(crate) struct Rim<'a> {
    space: &'a Space,
    anchor: Vec3,
    radius: f64,
    axes: [Vec3; 3],
    curvature: f64,
    /// A centre lies this far along the surface's tangent, and this far below it.
    run_and_drop: (f64, f64),
    /// One over the radius that turns the sphere's test for "inside" into the plane's.
    scale: f64,
}

/// A point as a rim sees it: inside when `toward · direction >= height`.
#[derive(Clone, Copy)]
pub(crate) struct Sight {
    pub toward: Vec2,
    pub height: f64,
}

/// When a turning disk holds a point. An arc has the directions in which the point enters and leaves,
/// at any length.
enum Held {
    Never,
    /// For up to half a turn, and for more.
    Short([Vec2; 2]),
    Long([Vec2; 2]),
    Always,
}

impl Sight {
    #[inline]
    fn held(self) -> Held {
        let Self { toward, height } = self;
        let width2 = toward.dot(toward) - height * height;
        let ends = || [-1.0, 1.0].map(|side| toward.turned(height, side * width2.sqrt()));
        match (width2 >= 0.0, height < 0.0) {
            (false, false) => Held::Never,
            (true, false) => Held::Short(ends()),
            (true, true) => Held::Long(ends()),
            (false, true) => Held::Always,
        }
    }
}

impl<'a> Rim<'a> {
    pub(crate) fn new(space: &'a Space, anchor: Vec3, radius: f64) -> Self {
        let curvature =
            space.globe.as_ref().map_or(0.0, |globe| 1.0 / globe.gaussian_radius(anchor));
        let (run_and_drop, scale) = if curvature == 0.0 {
            ((radius, 0.0), 1.0 / radius)
        } else {
            let Vec2([cosine, sine]) = Vec2::at_angle(radius * curvature);
            let run = sine / curvature;
            ((run, run * sine / (1.0 + cosine)), cosine / run)
        };
        Self { space, anchor, radius, axes: space.axes(anchor), curvature, run_and_drop, scale }
    }

    #[inline]
    pub(crate) fn sight(&self, point: Vec3) -> Sight {
        let step = (point - self.anchor) * self.scale;
        let toward = Vec2([step.dot(self.axes[0]), step.dot(self.axes[1])]);
        Sight { toward, height: 0.5 * step.dot(step) }
    }

    /// The centre of the disk that lies in `direction`.
    pub(crate) fn centre(&self, direction: Vec2) -> Vec3 {
        let ([east, north, up], (run, drop)) = (self.axes, self.run_and_drop);
        let along = east * (direction.0[0] * run) + north * (direction.0[1] * run);
        self.space.settle(self.anchor + (along - up * drop))
    }

    /// How far a centre on the rim may lie off the surface, and so its chord to any point be misjudged.
    pub(crate) fn stray(&self) -> f64 {
        let [least, greatest] = self.space.curvatures();
        (greatest - least) * self.radius * self.radius + self.space.rounding(self.anchor)
    }

    /// When the disk holds `point`.
    #[inline]
    fn arc(&self, point: Vec3) -> Held {
        if self.is_anchor(point) { Held::Always } else { self.sight(point).held() }
    }

    /// When the centre is within a `chord` of `point`, which may be infinite. It errs toward holding.
    fn arc_within(&self, point: Vec3, chord: f64) -> Held {
        let (run, drop) = self.run_and_drop;
        let [east, north, up] = self.axes.map(|axis| axis.dot(point - self.anchor) / run);
        let (drop, chord) = (drop / run, chord / run);
        let apart2 = 1.0 + east * east + north * north + (up + drop) * (up + drop);
        let height = 0.5 * (apart2 - chord * chord) - 8.0 * f64::EPSILON * (apart2 + chord * chord);
        Sight { toward: Vec2([east, north]), height }.held()
    }

    /// Nearer than this, the squares in [`Sight::held`] would underflow.
    #[inline]
    fn is_anchor(&self, point: Vec3) -> bool {
        point.chord2(self.anchor) <= (1e-60 * self.radius).powi(2)
    }

    /// [`Self::arc`] by true geodesics, for radii at which a sphere is not close enough.
    fn true_arc(&self, chart: &Chart, point: Vec3) -> Held {
        let (toward, distance) = chart.polar(point);
        if self.is_anchor(point) || distance > 2.0 * self.radius {
            return if self.is_anchor(point) { Held::Always } else { Held::Never };
        }
        let (arc, apart) = (self.radius * self.curvature, distance * self.curvature);
        Held::Short([-1.0, 1.0].map(|side| {
            let end = |cosine: f64| toward.turned(cosine, side * (1.0 - cosine * cosine).sqrt());
            // The sphere's law of cosines gives the start, and the slope of each correction.
            let mut cosine = (libm::tan(0.5 * apart) / libm::tan(arc)).min(1.0);
            for _ in 0..6 {
                let centre = chart.point(end(cosine) * self.radius);
                let miss = self.space.distance(centre, point) - self.radius;
                if miss.abs() < 1e-12 * self.radius + 1e-9 {
                    break;
                }
                cosine = (cosine + miss * self.curvature / libm::sin(apart)).clamp(-1.0, 1.0);
            }
            end(cosine)
        }))
    }
}

/// One point entering or leaving the disk.
#[derive(Clone, Copy)]
pub(crate) struct RimEvent {
    pub point: usize,
    pub enters: bool,
    /// When it happens: from 0 up to 4 for a whole turn.
    pub turn: f64,
}

/// The events of one turn, in order. It keeps its buffers from turn to turn.
#[derive(Default)]
pub(crate) struct Sweep {
    /// The points that are inside at the start.
    pub initial: Vec<u32>,
    /// From the top: the turn, whether it is an exit, the point. Integers sort fastest.
    keys: Vec<u64>,
    point_bits: u32,
}

/// Maps a turn below 4 onto the range of `u64`.
const KEY_SCALE: f64 = (1u64 << 62) as f64;

impl Sweep {
    /// Turns the disk once, with an error of up to [`Space::rim_error`].
    pub(crate) fn turn(&mut self, rim: &Rim, points: &[Vec3]) {
        self.collect(points.iter().map(|&point| rim.arc(point)));
    }

    /// Turns the disk once, among points that are held within a chord of their own. Those are off by
    /// up to [`Rim::stray`].
    pub(crate) fn turn_among(
        &mut self,
        rim: &Rim,
        balls: impl ExactSizeIterator<Item = (Vec3, f64)>,
    ) {
        self.collect(balls.map(|(point, chord)| rim.arc_within(point, chord)));
    }

    /// Turns the disk once, with no error but rounding.
    pub(crate) fn turn_exactly(&mut self, rim: &Rim, points: &[Vec3]) {
        if rim.space.rim_error() < 1e-11 * rim.radius {
            return self.turn(rim, points);
        }
        let chart = Chart::new(rim.space, rim.anchor);
        self.collect(points.iter().map(|&point| rim.true_arc(&chart, point)));
    }

    #[inline]
    fn collect(&mut self, arcs: impl ExactSizeIterator<Item = Held>) {
        self.initial.clear();
        self.keys.clear();
        self.point_bits = usize::BITS - arcs.len().leading_zeros();
        let exit_bit = 1 << self.point_bits;
        for (index, held) in arcs.enumerate() {
            let (Held::Short(ends) | Held::Long(ends)) = held else {
                self.initial.extend(matches!(held, Held::Always).then_some(index as u32));
                continue;
            };
            let [entry, exit] =
                ends.map(|end| (turn_of(end) * KEY_SCALE) as u64 & !(2 * exit_bit - 1));
            // An arc far from the length that it should have is reversed by rounding, on a tangent.
            let length = exit.wrapping_sub(entry);
            if matches!(held, Held::Long(_)) && length < 1 << 62 {
                self.initial.push(index as u32);
                continue;
            }
            let wraps = entry > exit && (matches!(held, Held::Long(_)) || entry - exit > 1 << 61);
            if wraps {
                self.initial.push(index as u32);
            }
            let exit = if wraps { exit } else { exit.max(entry) };
            self.keys.extend([entry | index as u64, exit | exit_bit | index as u64]);
        }
        self.keys.sort_unstable();
    }

    pub(crate) fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub(crate) fn event(&self, index: usize) -> RimEvent {
        let (key, exit_bit) = (self.keys[index], 1 << self.point_bits);
        RimEvent {
            point: (key & (exit_bit - 1)) as usize,
            enters: key & exit_bit == 0,
            turn: key as f64 / KEY_SCALE,
        }
    }

    /// Whether the disk holds a local maximum of points just after this event.
    #[inline]
    pub(crate) fn is_peak(&self, index: usize) -> bool {
        self.event(index).enters && !self.event(self.next(index)).enters
    }

    #[inline]
    fn next(&self, index: usize) -> usize {
        if index + 1 == self.len() { 0 } else { index + 1 }
    }

    /// The direction halfway between this event and the next.
    pub(crate) fn direction_after(&self, index: usize) -> Vec2 {
        let (from, to) = (self.event(index).turn, self.event(self.next(index)).turn);
        let wrap = if self.next(index) == 0 { 4.0 } else { 0.0 };
        direction_of((0.5 * (from + to + wrap)) % 4.0)
    }
}

/// Grows with the angle, from 0 to 4, and needs no trigonometry.
#[inline]
fn turn_of(Vec2([x, y]): Vec2) -> f64 {
    let slope = x / (x.abs() + y.abs());
    if y < 0.0 { 3.0 + slope } else { 1.0 - slope }
}

fn direction_of(turn: f64) -> Vec2 {
    let (x, side) = if turn > 2.0 { (turn - 3.0, -1.0) } else { (1.0 - turn, 1.0) };
    Vec2([x, side * (1.0 - x.abs())]).unit()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::space::tests::globe_cases;

    #[test]
    fn a_turn_among_unequal_balls_holds_those_that_hold_its_centre() {
        for (space, anchor, mut rng) in globe_cases().step_by(7).filter(|case| case.0.radius < 1e6)
        {
            let (chart, rim) = (Chart::new(&space, anchor), Rim::new(&space, anchor, space.radius));
            let ball = |_| {
                let offset = Vec2::at_angle(7.0 * rng.f64()) * (3.0 * space.radius * rng.f64());
                (chart.point(offset), 3.0 * space.radius * rng.f64())
            };
            let (balls, mut sweep) = (Vec::from_iter((0..12).map(ball)), Sweep::default());
            sweep.turn_among(&rim, balls.iter().copied());
            let mut is_held = Vec::from_iter((0..12).map(|ball| sweep.initial.contains(&ball)));
            for index in 0..sweep.len() {
                is_held[sweep.event(index).point] = sweep.event(index).enters;
                let centre = rim.centre(sweep.direction_after(index));
                for (&(at, chord), &is_held) in balls.iter().zip(&is_held) {
                    let beyond = (at - centre).length() - chord;
                    assert!(beyond.abs() <= rim.stray() || is_held == (beyond < 0.0), "{beyond}");
                }
            }
        }
    }

    #[test]
    fn arcs_end_on_the_rim_within_the_stated_error() {
        for (space, anchor, mut rng) in globe_cases() {
            let chart = Chart::new(&space, anchor);
            let offset = Vec2::at_angle(rng.f64() * 7.0) * (space.radius * rng.f64() * 1.97);
            let point = chart.point(offset);
            let rim = Rim::new(&space, anchor, space.radius);
            let rounding = 2.0 * space.rounding(anchor);
            let [Held::Short(rough), Held::Short(exact)] =
                [rim.arc(point), rim.true_arc(&chart, point)]
            else {
                panic!("a point within two radii has an arc")
            };
            for end in rough {
                for on_rim in [anchor, point] {
                    let miss = space.distance(rim.centre(end.unit()), on_rim) - space.radius;
                    assert!(miss.abs() < 0.6 * space.rim_error() + rounding, "{miss} {space:?}");
                }
            }
            for end in exact {
                let miss = space.distance(chart.point(end * space.radius), point) - space.radius;
                assert!(miss.abs() < 1e-10 * space.radius + rounding, "{miss} {space:?}");
            }
        }
    }
}
