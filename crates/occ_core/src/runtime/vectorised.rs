//! Kernels that run in vector registers, compiled for several processors and chosen at run time.
//!
//! In a kernel each lane does the same arithmetic in the same order, and sums are kept in fixed
//! lanes, so the width of the registers never changes a result.
//!
//! The compiler may vectorise a loop for one processor and not for another, most often where it has
//! `&&` or takes its lanes by a test of bits. After a change, look at each version with `objdump -d`.

/// Compiles a function for AVX-512, for AVX2 and for the baseline, which on arm64 has NEON.
macro_rules! vectorised {
    ($function:item) => {
        #[multiversion::multiversion(targets(
            "x86_64+avx512f+avx512vl+avx512dq+avx512bw+bmi1+bmi2+popcnt",
            "x86_64+avx2+bmi1+bmi2+popcnt"
        ))]
        $function
    };
}

pub(crate) use vectorised;

/// `value` or else 0, without a branch. The compiler makes one of a plain `if`, and of a product.
#[inline(always)]
pub(crate) fn zero_unless(condition: bool, value: f32) -> f32 {
    f32::from_bits(std::hint::select_unpredictable(condition, value.to_bits(), 0))
}
