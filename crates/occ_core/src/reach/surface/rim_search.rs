//! Of the disks with the anchor on their rim, one that holds the most value.
//!
//! Few targets are scored by all pairs in vector registers, in O(m²); many by an angular sweep, in
//! O(m log m) (Chazelle and Lee, "On a circle placement problem", 1986).

use fastrand::Rng;

use crate::geometry::{Rim, Sight, Sweep, Vec2, Vec3};
use crate::reach::Target;
use crate::runtime::vectorised;

/// Up to this many targets are scored by all pairs.
const ALL_PAIRS: usize = 512;
/// In single precision, a point this far outside the rim may be inside.
const ROUGH: f32 = 2e-6;
/// Directions that are scored at a time, and points that are looked at in full precision.
const LANES: usize = 16;
const FINE_LANES: usize = 8;

/// The buffers of the search.
#[derive(Default)]
pub(super) struct RimSearch {
    sights: Box<Sights>,
    points: Vec<Vec3>,
    sweep: Sweep,
    pub work: u64,
}

impl RimSearch {
    /// The centre of the best disk, if it holds more value than `floor`.
    pub(super) fn best(
        &mut self,
        rim: &Rim,
        targets: &[Target],
        floor: f32,
        rng: &mut Rng,
    ) -> Option<Vec3> {
        let (direction, value) = match targets.len() <= ALL_PAIRS {
            true => self.direction_by_pairs(rim, targets, floor, rng)?,
            false => self.direction_by_sorting(rim, targets),
        };
        (value > floor).then(|| rim.centre(direction))
    }

    /// The same among balls, each with its centre, its chord and its value, which may be below 0.
    /// Returns the value too.
    pub(super) fn best_among(&mut self, rim: &Rim, balls: &[(Vec3, f64, f32)]) -> (Vec3, f32) {
        // A ball that counts against it is made larger by what the rim misjudges, and the others smaller.
        let stray = rim.stray();
        let safe = |&(at, chord, value): &(Vec3, f64, f32)| {
            (at, (chord - stray.copysign(value.into())).max(0.0))
        };
        self.sweep.turn_among(rim, balls.iter().map(safe));
        let (direction, value) = self.best_of_turn(balls.len(), |ball| balls[ball].2);
        (rim.centre(direction), value)
    }

    fn direction_by_pairs(
        &mut self,
        rim: &Rim,
        targets: &[Target],
        floor: f32,
        rng: &mut Rng,
    ) -> Option<(Vec2, f32)> {
        self.work += (30 + targets.len() * (4 + targets.len() / 20)) as u64;
        let ([x, y], value) = best_direction(&mut self.sights, rim, targets, rng.u32(..));
        if value <= floor {
            return None;
        }

        self.work += (40 + 6 * targets.len()) as u64;
        let rough = Vec2([x.into(), y.into()]).unit();
        let [low, high] = leeway(&self.sights, targets.len(), rough);
        let tangent = low + (high - low) * (0.25 + 0.5 * rng.f64());
        Some((rough.turned(1.0 - tangent * tangent, 2.0 * tangent).unit(), value))
    }

    fn direction_by_sorting(&mut self, rim: &Rim, targets: &[Target]) -> (Vec2, f32) {
        self.points.clear();
        self.points.extend(targets.iter().map(|target| target.at));
        self.sweep.turn(rim, &self.points);
        self.best_of_turn(targets.len(), |point| targets[point].value)
    }

    fn best_of_turn(&mut self, count: usize, value_of: impl Fn(usize) -> f32) -> (Vec2, f32) {
        self.work += 40 * count as u64;
        let value_of = |point: usize| f64::from(value_of(point));
        let mut value: f64 = self.sweep.initial.iter().map(|&point| value_of(point as usize)).sum();
        let (mut best, mut most) = (None, value);
        for index in 0..self.sweep.len() {
            let event = self.sweep.event(index);
            let gain = if event.enters { value_of(event.point) } else { -value_of(event.point) };
            value += gain;
            if gain.is_sign_positive() && (best.is_none() || value > most) {
                (best, most) = (Some(index), value);
            }
        }
        (best.map_or(Vec2([1.0, 0.0]), |index| self.sweep.direction_after(index)), most as f32)
    }
}

/// The [`Sight`] of each target, by part. Stale values past the last are scored, and then ignored.
struct Sights {
    fine: [[f64; ALL_PAIRS]; 3],
    rough: [[f32; ALL_PAIRS]; 3],
}

impl Default for Sights {
    fn default() -> Self {
        Self { fine: [[0.0; ALL_PAIRS]; 3], rough: [[0.0; ALL_PAIRS]; 3] }
    }
}

/// The `N` values from `start` on, of each part.
#[inline(always)]
fn lanes<T, const N: usize>([x, y, height]: &[[T; ALL_PAIRS]; 3], start: usize) -> [&[T; N]; 3] {
    let chunk = start / N;
    [&x.as_chunks().0[chunk], &y.as_chunks().0[chunk], &height.as_chunks().0[chunk]]
}

vectorised! {
    /// How far the disk can turn either way from `direction` and keep its points, in full precision.
    /// The ends are tangents of half the angle.
    fn leeway(sights: &Sights, count: usize, direction: Vec2) -> [f64; 2] {
        let (mut low, mut high) = ([-1.0; FINE_LANES], [1.0; FINE_LANES]);
        for start in (0..count).step_by(FINE_LANES) {
            let [x, y, height] = lanes::<_, FINE_LANES>(&sights.fine, start);
            for lane in 0..FINE_LANES {
                let (toward, height) = (Vec2([x[lane], y[lane]]), height[lane]);
                let (ahead, aside) = (toward.dot(direction), direction.cross(toward));
                let is_held = (start + lane < count) & (ahead >= height - f64::from(ROUGH)) & (ahead + height > 0.0);
                let width2 = toward.dot(toward) - height * height;
                let width = if width2 > 0.0 { width2 } else { 0.0 }.sqrt();
                let (from, to) = ((aside - width) / (ahead + height), (aside + width) / (ahead + height));
                low[lane] = if is_held & (from > low[lane]) { from } else { low[lane] };
                high[lane] = if is_held & (to < high[lane]) { to } else { high[lane] };
            }
        }
        [low.into_iter().fold(-1.0, f64::max), high.into_iter().fold(1.0, f64::min)]
    }
}

vectorised! {
    /// Fills `sights`. Returns, of the directions in which a target enters the disk, one where it holds
    /// the most value, and that value. `luck` breaks ties.
    fn best_direction(sights: &mut Sights, rim: &Rim, targets: &[Target], luck: u32) -> ([f32; 2], f32) {
        for (index, target) in (0..ALL_PAIRS).zip(targets) {
            let Sight { toward: Vec2([x, y]), height } = rim.sight(target.at);
            for (part, value) in [x, y, height].into_iter().enumerate() {
                (sights.fine[part][index], sights.rough[part][index]) = (value, value as f32);
            }
        }
        let (count, [xs, ys, heights]) = (targets.len(), &sights.rough);
        let (mut best, mut highest) = ([1.0, 0.0], 0u64);
        for start in (0..count).step_by(LANES) {
            let [x, y, height] = lanes::<_, LANES>(&sights.rough, start);
            let (mut east, mut north, mut sum) = ([0.0; LANES], [0.0; LANES], [0.0f32; LANES]);
            for lane in 0..LANES {
                let length2 = x[lane] * x[lane] + y[lane] * y[lane];
                let width2 = length2 - height[lane] * height[lane];
                let width = if width2 > 0.0 { width2 } else { 0.0 }.sqrt();
                let scale = 1.0 / (length2 * (height[lane] * height[lane] + width * width)).sqrt();
                let is_apart = length2 > 1e-16;
                east[lane] = if is_apart { (x[lane] * height[lane] + y[lane] * width) * scale } else { 1.0 };
                north[lane] = if is_apart { (y[lane] * height[lane] - x[lane] * width) * scale } else { 0.0 };
            }
            for (((&x, &y), &height), &Target { value, .. }) in xs.iter().zip(ys).zip(heights).zip(targets) {
                for lane in 0..LANES {
                    sum[lane] += if x * east[lane] + y * north[lane] >= height - ROUGH { value } else { 0.0 };
                }
            }
            let ranks: [u64; LANES] = std::array::from_fn(|lane| {
                let tie = ((start + lane) as u32 ^ luck).wrapping_mul(0x9E37_79B9) & !15 | lane as u32;
                if start + lane < count { u64::from(sum[lane].to_bits()) << 32 | u64::from(tie) } else { 0 }
            });
            let rank = ranks.into_iter().fold(0, u64::max);
            if rank > highest {
                (best, highest) = ([east[rank as usize % LANES], north[rank as usize % LANES]], rank);
            }
        }
        (best, f32::from_bits((highest >> 32) as u32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Metric;
    use crate::geometry::Space;

    #[test]
    fn the_kernel_finds_as_much_value_as_the_plain_sweep() {
        let (space, rng) = (Space::new(Metric::Planar, 1.0), &mut Rng::with_seed(1));
        let (rim, mut search) = (Rim::new(&space, Vec3::default(), 1.0), RimSearch::default());
        for count in (1..70).rev() {
            let mut targets = Vec::new();
            for _ in 0..count {
                let at = Vec3([2.6 * rng.f64() - 1.3, 2.6 * rng.f64() - 1.3, 0.0]);
                targets.push(Target { at, value: f32::from(rng.u8(1..9)), ..Target::default() });
            }
            let (direction, value) = search.direction_by_pairs(&rim, &targets, 0.0, rng).unwrap();
            assert_eq!(value, search.direction_by_sorting(&rim, &targets).1);
            let held = targets.iter().filter(|one| space.in_range(rim.centre(direction), one.at));
            assert_eq!(held.map(|one| one.value).sum::<f32>(), value);
        }
    }
}
