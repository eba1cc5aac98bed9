//! The loops that run in vector registers, compiled for several processors and chosen at run time.
//!
//! Each lane does the same arithmetic in the same order, and nothing is summed across lanes, so the
//! width of the registers never changes a result.

use multiversion::multiversion;

use crate::geometry::{PARTS, Sight, Vec3};

/// Compiles a function for AVX-512, for AVX2 and for the baseline, which on arm64 has NEON.
macro_rules! vectorised {
    ($function:item) => {
        #[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
        $function
    };
}

/// Directions that are scored at a time.
const LANES: usize = 16;

/// A crowd as a rim sees it, in single precision.
#[derive(Default)]
pub(crate) struct Sights {
    x: Vec<f32>,
    y: Vec<f32>,
    height: Vec<f32>,
    count: usize,
}

impl Sights {
    #[inline]
    pub(crate) fn load(&mut self, sights: &[Sight]) {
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

    /// Of the directions in which a point enters the disk, one where it holds the most value, and
    /// that value. `luck` breaks ties.
    #[inline]
    pub(crate) fn best_direction(&self, values: &[f32], slack: f32, luck: u32) -> ([f32; 2], f32) {
        best_direction(self, values, slack, luck)
    }
}

vectorised! {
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

vectorised! {
    /// Sets `bit` in the masks of the points within the squared distance, and clears it in the
    /// others. Returns the union of the masks that changed.
    pub(crate) fn mark_within(points: [&[f64]; 3], masks: &mut [u64], centre: Vec3, reach2: f64, bit: u64) -> u64 {
        let mut changed = 0;
        for (((mask, &x), &y), &z) in masks.iter_mut().zip(points[0]).zip(points[1]).zip(points[2]) {
            let marked = if centre.gap2(Vec3([x, y, z])) <= reach2 { *mask | bit } else { *mask & !bit };
            changed |= if marked == *mask { 0 } else { marked | *mask };
            *mask = marked;
        }
        changed
    }
}

vectorised! {
    /// One bit for each of 64 points: whether it is within the squared distance.
    pub(crate) fn which_within(points: &[[f64; 64]; 3], centre: Vec3, reach2: f64) -> u64 {
        (0..64).fold(0, |mask, index| {
            let point = Vec3([points[0][index], points[1][index], points[2][index]]);
            mask | u64::from(centre.gap2(point) <= reach2) << index
        })
    }
}

/// A lot as the parts of one patch see it. Lengths are from the patch's centre, in any one unit.
#[derive(Clone, Copy)]
pub(crate) struct Offer {
    pub at: [f32; 3],
    /// Squared: the reach of a part's centre, and of any point in the part.
    pub reaches2: [f32; 2],
    pub price: f32,
    /// Its demand in capacities, and its price per capacity.
    pub size: f32,
    pub rate: f32,
}

/// By part: what a site collects at its centre, and the most that one may anywhere in it.
pub(crate) struct Takings {
    pub central: [f32; PARTS],
    pub most: [f32; PARTS],
}

/// By part: a bit for each of up to 32 offers, set if some site in the part may reach it.
pub(crate) type Reached = [u32; PARTS];

vectorised! {
    /// `offers` go by falling rate. Pushes onto `reached` for every 32 of them.
    pub(crate) fn takings(centres: &[[f32; PARTS]; 3], offers: &[Offer], reached: &mut Vec<Reached>) -> Takings {
        let (mut central, mut most) = ([0.0; PARTS], [0.0; PARTS]);
        let (mut central_room, mut most_room) = ([1.0; PARTS], [1.0; PARTS]);
        for offers in offers.chunks(32) {
            let mut bits = [0; PARTS];
            for (index, &Offer { at, reaches2, price, size, rate }) in offers.iter().enumerate() {
                let mut gaps2 = [0.0; PARTS];
                for axis in 0..3 {
                    for part in 0..PARTS {
                        let step = centres[axis][part] - at[axis];
                        gaps2[part] += step * step;
                    }
                }
                for (sums, rooms, reach2) in [(&mut central, &mut central_room, reaches2[0]), (&mut most, &mut most_room, reaches2[1])] {
                    for part in 0..PARTS {
                        let free = f32::from_bits(f32::to_bits(rooms[part]) & u32::from(gaps2[part] <= reach2).wrapping_neg());
                        sums[part] += least(price, free * rate);
                        rooms[part] -= least(size, free);
                    }
                }
                for part in 0..PARTS {
                    bits[part] |= 1 << index & u32::from(gaps2[part] <= reaches2[1]).wrapping_neg();
                }
            }
            reached.push(bits);
        }
        Takings { central, most }
    }
}

/// One instruction, which `f32::min` is not.
#[inline(always)]
fn least(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// Sums are kept in this many fixed lanes, whatever the processor has.
const SUMS: usize = 16;

vectorised! {
    /// Adds `factor` times `source` to `target`, and returns the sum of the squares of the result.
    pub(crate) fn add_multiple(target: &mut [f64], source: &[f64], factor: f64) -> f64 {
        let ((targets, target_rest), (sources, source_rest)) = (target.as_chunks_mut::<SUMS>(), source.as_chunks::<SUMS>());
        let (mut sums, mut rest) = ([0.0; SUMS], 0.0);
        for (target, source) in targets.iter_mut().zip(sources) {
            *target = std::array::from_fn(|lane| target[lane] + factor * source[lane]);
            sums = std::array::from_fn(|lane| sums[lane] + target[lane] * target[lane]);
        }
        for (target, source) in target_rest.iter_mut().zip(source_rest) {
            *target += factor * source;
            rest += *target * *target;
        }
        rest + sums.iter().sum::<f64>()
    }
}

vectorised! {
    pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
        let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<SUMS>(), b.as_chunks::<SUMS>());
        let add = |sums: [f64; SUMS], (a, b): (&[f64; SUMS], &[f64; SUMS])| std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
        let sums = a.iter().zip(b).fold([0.0; SUMS], add);
        sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
    }
}
