//! The tolerances of a plan, and the allowances for rounding that keep a proof true.
//!
//! **A plan keeps inside a tolerance, and a proof reckons with all of it.** With T for
//! [`WEIGHT_TOLERANCE`], a plan loads a site up to 1 + 0.9 T times its capacity and falls 0.8 T short
//! of a share. The check allows T, and a proof allows T or, for a load, 1.001 T. The rounding of a
//! sum of weights, [`SUM_ROUNDING`] = 0.001 T, fits in each of those gaps.
//!
//! **Each step of a proof gives up more than its own rounding can add.** A sum of n positive terms is
//! off by about √n · 1.1e-16 of itself: 1e-12 for 80 million terms.
//!
//! | Step | Gives up |
//! | --- | --- |
//! | what one site collects | [`REVENUE_ROUNDING`], after the oracle has rounded its own sums up |
//! | the sum of all prices | [`PRICE_SUM_ROUNDING`], and as much again when a budget is taken off |
//! | a cost for each unit of room, times an amount | [`RATE_ROUNDING`] |
//! | a row, a limit or a bound of the exact solver | [`ROW_ROUNDING`], [`DUAL_ROUNDING`] |
//! | the gain of a patch | [`GAIN_ROUNDING`] |
//!
//! So no step relies on another's slack, and a chain of them is true as computed. Together they
//! cost a bound of prices 2.2e-11 of itself at most.
//!
//! **Only rounding up could raise a bound,** so each use first takes off more than a chain gives up:
//! [`BOUND_ROUNDING`], [`WHOLE_ROUNDING`] or [`CEILING_ROUNDING`].
//!
//! **A value that is not whole counts as proven** within [`PROVEN_WITHIN`] = 4 T of its bound. That
//! holds the exact solver's [`LEAST_GAIN`] of T, a load's 1.001 T, and all the rounding above.

pub(crate) use crate::api::WEIGHT_TOLERANCE;

/// The shares of the tolerance that a plan uses for a load and for a share of the weight, and that
/// a proof allows a load.
pub(crate) const LOAD_TOLERANCE: f64 = 0.9;
pub(crate) const PLANNED_TOLERANCE: f64 = 0.8;
pub(crate) const PROOF_TOLERANCE: f64 = 1.001;
pub(crate) const PROVEN_WITHIN: f64 = 4.0 * WEIGHT_TOLERANCE;
/// To the exact solver a plan is better, where values are not whole, if it is by this share.
pub(crate) const LEAST_GAIN: f64 = WEIGHT_TOLERANCE;

/// A sum of amounts is right to within this share of the total. That is forgiven only if it is below
/// the second share of the lightest object.
pub(crate) const SUM_ROUNDING: f64 = 1e-12;
pub(crate) const HARMLESS_ROUNDING: f64 = 1e-3;
/// Two sums of one plan's costs or amounts, added in another order, differ by less than this share.
pub(crate) const REORDERING: f64 = 1e-13;

/// Shares of the result.
pub(crate) const REVENUE_ROUNDING: f64 = 1e-12;
pub(crate) const PRICE_SUM_ROUNDING: f64 = 1e-11;
pub(crate) const RATE_ROUNDING: f64 = 1e-14;
pub(crate) const ROW_ROUNDING: f64 = 1e-12;
/// Shares of the size of the terms, which may cancel.
pub(crate) const DUAL_ROUNDING: f64 = 1e-13;
pub(crate) const GAIN_ROUNDING: f64 = 1e-9;
/// Absolute, in a program whose numbers are near 1.
pub(crate) const REDUCED_COST_ROUNDING: f64 = 1e-9;

/// Taken off before rounding up, absolute and relative: from a bound of prices; from one of the exact
/// solver, or on a loss; and from the right side of a row.
pub(crate) const BOUND_ROUNDING: (f64, f64) = (1e-7, 1e-9);
pub(crate) const WHOLE_ROUNDING: (f64, f64) = (1e-6, 1e-12);
pub(crate) const CEILING_ROUNDING: f64 = 1e-10;

/// The least whole number that a computed lower bound proves.
pub(crate) fn round_up(bound: f64) -> f64 {
    (bound - BOUND_ROUNDING.0 - BOUND_ROUNDING.1 * bound.abs()).ceil().max(0.0)
}

// The sums of the argument above.
const _: () = {
    let chain = REVENUE_ROUNDING + 2.0 * PRICE_SUM_ROUNDING + RATE_ROUNDING + REORDERING;
    assert!(chain < 2.2e-11 && chain < BOUND_ROUNDING.1 && DUAL_ROUNDING < WHOLE_ROUNDING.1);
    assert!(LOAD_TOLERANCE.max(PLANNED_TOLERANCE) + SUM_ROUNDING / WEIGHT_TOLERANCE < 1.0);
    assert!(LEAST_GAIN + PROOF_TOLERANCE * WEIGHT_TOLERANCE + chain < PROVEN_WITHIN);
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bound_is_not_rounded_up_by_its_own_error() {
        assert_eq!([3.0 + 1e-12, 3.001, -0.5].map(round_up), [3.0, 4.0, 0.0]);
    }
}
