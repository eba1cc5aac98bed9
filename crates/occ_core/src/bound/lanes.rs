//! The arithmetic of the master problem's kernels, in single precision and a fixed number of lanes.
//! Each function is a few instructions, and gives the same result on every processor.

pub(super) const LANES: usize = 8;
/// The most that [`growth`] takes an exponent to be, either way.
const LARGEST_EXPONENT: f32 = 0.8;

pub(super) type Lanes = [f32; LANES];

/// Close to `exp`, and bounded.
#[inline(always)]
pub(super) fn growth(exponent: f32) -> f32 {
    let half = 0.5 * between(exponent, -LARGEST_EXPONENT, LARGEST_EXPONENT);
    (1.0 + half) / (1.0 - half)
}

/// Two instructions, which `f32::clamp` is not.
#[inline(always)]
pub(super) fn between(value: f32, least: f32, most: f32) -> f32 {
    let value = if value > least { value } else { least };
    if value < most { value } else { most }
}

/// The lanes go through memory, or the compiler would split the loop that sums them into pairs.
#[inline(always)]
pub(super) fn sum(lanes: Lanes) -> f32 {
    let [a, b, c, d, e, f, g, h] = std::hint::black_box(lanes);
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

#[inline(always)]
pub(super) fn gather(values: &[f32], indices: &[u32; LANES]) -> Lanes {
    let mut lanes = [0.0; LANES];
    for (lane, &index) in lanes.iter_mut().zip(indices) {
        *lane = values[index as usize];
    }
    lanes
}

#[inline(always)]
pub(super) fn scatter(sums: &mut [f32], indices: &[u32; LANES], terms: &Lanes) {
    for (&index, term) in indices.iter().zip(terms) {
        sums[index as usize] += term;
    }
}
