//! How much a search is given, by what the one before it saved.
//!
//! What is left to save is about as much as the last search did, and falls with the root of the
//! effort. So effort goes where plans are still improving, and no prices are needed to tell.

/// A search counts as saving this many sites more, since the last sites of a small problem are cheap
/// to try for; and as saving no more than this share of the proven gap.
const ADDED_SITES: f64 = 0.5;
const SHARE_OF_GAP: f64 = 0.25;
/// Effort grows with this power of the saving, from this factor up.
const POWER: f64 = 1.5;
const LEAST_FACTOR: f64 = 0.1;

/// One of a stage's searches.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// Its share of the stage's effort, after a search that had the usual saving.
    pub share: f64,
    usual_saving: f64,
    most_factor: f64,
}

impl Pace {
    /// The first search gives the exact solver and the prices a good plan to start from.
    pub(super) const FIRST_SHARE: f64 = 0.2;
    /// That one saves a tenth of a greedy plan, and next to nothing of a lattice.
    pub(super) const SECOND: Self = Self { share: 0.3, usual_saving: 0.02, most_factor: 1.0 };
    pub(super) const THIRD: Self = Self { share: 0.5, usual_saving: 0.008, most_factor: 3.0 };

    /// Its share after a search with this [`saving`].
    pub(super) fn share_after(self, saving: f64) -> f64 {
        let factor = libm::pow(saving / self.usual_saving, POWER);
        self.share * factor.clamp(LEAST_FACTOR, self.most_factor)
    }
}

/// What a search counts as saving, as a share of the `open` cost. It took the cost of a plan of so
/// many `sites` from `before` to `after`, and no plan is below `bound`.
pub(super) fn saving([before, after, bound]: [f64; 3], sites: usize, open: f64) -> f64 {
    let saved = before - after + ADDED_SITES * before / sites.max(1) as f64;
    let saved = saved.min(SHARE_OF_GAP * (after - bound));
    if saved > 0.0 && open > 0.0 { saved / open } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn third_after(before: f64, after: f64, bound: f64) -> f64 {
        Pace::THIRD.share_after(saving([before, after, bound], before as usize, before))
    }

    #[test]
    fn search_goes_where_it_has_saved_or_the_problem_is_small() {
        assert!(third_after(5000.0, 4999.0, 4000.0) < 0.1);
        assert!((0.4..0.6).contains(&third_after(5000.0, 4960.0, 4000.0)));
        assert!(third_after(5000.0, 4900.0, 4000.0) > 1.0);
        assert!(third_after(30.0, 30.0, 27.0) > 1.0);
    }

    #[test]
    fn a_plan_near_its_bound_has_little_left_to_save() {
        assert!(third_after(5000.0, 4900.0, 4890.0) < 0.1);
        assert_eq!(third_after(0.0, 0.0, 0.0), Pace::THIRD.share * LEAST_FACTOR);
    }
}
