//! What the operations of a window are charged. One unit takes about a nanosecond.
//!
//! Effort is counted in these units and not by the clock, so a change here changes the plans.

/// Setting up a window; and for each piece, and each dormant item, in it.
pub(super) const WINDOW: u64 = 5000;
pub(super) const LOAD: u64 = 80;
pub(super) const SIFT: u64 = 15;
/// The fixed part of an attempt, of a step, of choosing an anchor or a site, and of visiting a site.
pub(super) const ATTEMPT: u64 = 100;
pub(super) const STEP: u64 = 60;
pub(super) const CHOICE: u64 = 30;
pub(super) const VISIT: u64 = 16;
/// For one piece: testing its sites, measuring a distance, offering it to its sites, sorting it, and
/// giving it a new owner.
pub(super) const TEST: u64 = 2;
pub(super) const MEASURE: u64 = 3;
pub(super) const OFFER: u64 = 4;
pub(super) const SORT: u64 = 10;
pub(super) const WRITE: u64 = 12;
/// A few operations on sets of sites; and how many such sets one unit joins.
pub(super) const WORD: u64 = 4;
pub(super) const MASKS_PER_UNIT: u64 = 2;
