//! Of the disks with the anchor on their rim, one that holds the most value.
//!
//! Few targets are scored by all pairs in vector registers, in O(m²); many by an angular sweep, in
//! O(m log m) (Chazelle and Lee, "On a circle placement problem", 1986).

use fastrand::Rng;

use crate::geometry::{Rim, Sight, Sweep, Vec2, Vec3};
use crate::reach::Targets;
use crate::runtime::vectorised;

/// Up to this many targets are scored by all pairs.
const ALL_PAIRS: usize = 160;
/// In single precision, a point this far outside the rim may be inside.
const ROUGH: f32 = 2e-6;
/// Directions that are scored at a time.
const LANES: usize = 16;

/// The buffers of the search.
#[derive(Default)]
pub(super) struct RimSearch {
    sights: Vec<Sight>,
    rough: Sights,
    sweep: Sweep,
    pub work: u64,
}

impl RimSearch {
    /// The centre of the best disk, if it holds more value than `floor`.
    pub(super) fn best(
        &mut self,
        rim: &Rim,
        targets: &Targets,
        floor: f32,
        rng: &mut Rng,
    ) -> Option<Vec3> {
        let (direction, value) = match targets.len() <= ALL_PAIRS {
            true => self.direction_by_pairs(rim, targets, floor, rng)?,
            false => self.direction_by_sorting(rim, targets),
        };
        (value > floor).then(|| rim.centre(direction))
    }

    fn direction_by_pairs(
        &mut self,
        rim: &Rim,
        targets: &Targets,
        floor: f32,
        rng: &mut Rng,
    ) -> Option<(Vec2, f32)> {
        self.sights.clear();
        self.sights.extend(targets.at.iter().map(|&point| rim.sight(point)));
        self.rough.load(&self.sights);
        self.work += (30 + targets.len() * (4 + targets.len() / 12)) as u64;
        let ([x, y], value) = best_direction(&self.rough, &targets.value, ROUGH, rng.u32(..));
        if value <= floor {
            return None;
        }

        // Find in full precision how far the disk can turn either way and keep the same points.
        // The ends are tangents of half the angle.
        self.work += (40 + 6 * targets.len()) as u64;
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

    fn direction_by_sorting(&mut self, rim: &Rim, targets: &Targets) -> (Vec2, f32) {
        self.sweep.turn(rim, &targets.at);
        self.work += 25 * targets.len() as u64;
        let value_of = |point: usize| f64::from(targets.value[point]);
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
}

/// Targets as a rim sees them, in single precision.
#[derive(Default)]
struct Sights {
    x: Vec<f32>,
    y: Vec<f32>,
    height: Vec<f32>,
    count: usize,
}

impl Sights {
    #[inline]
    fn load(&mut self, sights: &[Sight]) {
        self.count = sights.len();
        // Stale values in the padding are scored, and then ignored.
        let padded = sights.len().next_multiple_of(LANES).max(self.x.len());
        [&mut self.x, &mut self.y, &mut self.height]
            .into_iter()
            .for_each(|lane| lane.resize(padded, 0.0));
        for (index, sight) in sights.iter().enumerate() {
            self.x[index] = sight.toward.0[0] as f32;
            self.y[index] = sight.toward.0[1] as f32;
            self.height[index] = sight.height as f32;
        }
    }
}

vectorised! {
    /// Of the directions in which a point enters the disk, one where it holds the most value, and
    /// that value. `luck` breaks ties.
    fn best_direction(sights: &Sights, values: &[f32], slack: f32, luck: u32) -> ([f32; 2], f32) {
        let count = sights.count;
        let (xs, ys, heights) = (&sights.x[..count], &sights.y[..count], &sights.height[..count]);
        let (mut best, mut highest) = ([1.0, 0.0], 0u64);
        for start in (0..count).step_by(LANES) {
            let lanes = |all: &[f32]| -> [f32; LANES] { std::array::from_fn(|lane| all[start..start + LANES][lane]) };
            let (x, y, height) = (lanes(&sights.x), lanes(&sights.y), lanes(&sights.height));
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
            for (((&x, &y), &height), &value) in xs.iter().zip(ys).zip(heights).zip(values) {
                for lane in 0..LANES {
                    sum[lane] += if x * east[lane] + y * north[lane] >= height - slack { value } else { 0.0 };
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
            let mut targets = Targets::default();
            for _ in 0..count {
                targets.at.push(Vec3([2.6 * rng.f64() - 1.3, 2.6 * rng.f64() - 1.3, 0.0]));
                targets.value.push(f32::from(rng.u8(1..9)));
                targets.item.push(0);
            }
            let (direction, value) = search.direction_by_pairs(&rim, &targets, 0.0, rng).unwrap();
            assert_eq!(value, search.direction_by_sorting(&rim, &targets).1);
            let all = targets.at.iter().zip(&targets.value);
            let held = all.filter(|(at, _)| space.in_range(rim.centre(direction), **at));
            assert_eq!(held.map(|(_, value)| value).sum::<f32>(), value);
        }
    }
}
