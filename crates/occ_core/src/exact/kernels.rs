//! The simplex method's kernels.

use crate::runtime::vectorised;

/// Sums are kept in this many fixed lanes, whatever the processor has.
const SUMS: usize = 16;

vectorised! {
    /// Adds `factor` times `source` to `target`, and returns the sum of the squares of the result.
    pub(super) fn add_multiple(target: &mut [f64], source: &[f64], factor: f64) -> f64 {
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
    pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
        let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<SUMS>(), b.as_chunks::<SUMS>());
        let add = |sums: [f64; SUMS], (a, b): (&[f64; SUMS], &[f64; SUMS])| std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
        let sums = a.iter().zip(b).fold([0.0; SUMS], add);
        sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernels_equal_plain_sums_in_the_same_lanes_to_the_bit() {
        let plain_dot = |a: &[f64], b: &[f64]| {
            let (mut sums, whole) = ([0.0; SUMS + 1], a.len() / SUMS * SUMS);
            (0..a.len()).for_each(|i| sums[if i < whole { i % SUMS } else { SUMS }] += a[i] * b[i]);
            sums.iter().sum::<f64>()
        };
        let mut rng = fastrand::Rng::with_seed(1);
        for count in 0..5 * SUMS {
            let [mut a, b] = [(); 2].map(|()| Vec::from_iter((0..count).map(|_| rng.f64() - 0.5)));
            assert_eq!(dot(&a, &b), plain_dot(&a, &b));
            let sum: Vec<f64> = a.iter().zip(&b).map(|(a, b)| a + 0.3 * b).collect();
            assert_eq!(add_multiple(&mut a, &b, 0.3), plain_dot(&sum, &sum));
            assert_eq!(a, sum);
        }
    }
}
