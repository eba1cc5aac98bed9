//! When to stop: effort is counted in work, so results repeat; only a time limit looks at the clock.

use std::time::{Duration, Instant};

use crate::Options;

/// Each stage searches, proves and searches again, with this many times the effort of the last.
const STAGE_GROWTH: f64 = 10.0;
/// The same under a time limit, where small stages waste less when the last is cut short.
const TIMED_STAGE_GROWTH: f64 = 3.0;
const FIRST_TIMED_STAGE: f64 = 0.1;

/// The effort and the time that a run may take, and the options that every stage needs.
#[derive(Clone, Copy)]
pub(crate) struct Quota {
    /// May be infinite under a time limit.
    pub total: f64,
    pub seed: u64,
    pub is_refined: bool,
    /// A factor on the work that even a small problem is given.
    pub least_work: f64,
    deadline: Option<Instant>,
}

impl Quota {
    pub(crate) fn new(options: &Options) -> Self {
        let deadline = options
            .time_limit
            .map(|limit| Instant::now() + limit.min(Duration::from_secs(1 << 30)));
        let effort = options.effort.unwrap_or(if deadline.is_some() { f64::INFINITY } else { 1.0 });
        Self {
            total: effort,
            seed: options.seed,
            is_refined: options.refine,
            least_work: options.least_work,
            deadline,
        }
    }

    /// Keeps this much time back for finishing the plan.
    pub(crate) fn set_aside(&mut self, time: Duration) {
        self.deadline =
            self.deadline.map(|deadline| deadline.checked_sub(time).unwrap_or_else(Instant::now));
    }

    /// The same effort, with this share of the time that is left.
    pub(crate) fn with_share_of_time(self, share: f64) -> Self {
        let now = Instant::now();
        let shorten = |end: Instant| now + end.saturating_duration_since(now).mul_f64(share);
        Self { deadline: self.deadline.map(shorten), ..self }
    }

    /// The same effort, for a run that is to make other random choices.
    pub(crate) fn reseeded(self, salt: u64) -> Self {
        Self { seed: self.seed ^ salt, ..self }
    }

    /// The effort that one-off steps are sized by: the total, or under a time limit alone, 1.
    pub(crate) fn nominal(&self) -> f64 {
        if self.total.is_finite() { self.total } else { 1.0 }
    }

    /// Whether there is a time limit.
    pub(crate) fn is_timed(&self) -> bool {
        self.deadline.is_some()
    }

    /// Infinite without a time limit.
    pub(crate) fn seconds_left(&self) -> f64 {
        let left = |end: Instant| end.saturating_duration_since(Instant::now()).as_secs_f64();
        self.deadline.map_or(f64::INFINITY, left)
    }

    pub(crate) fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// The effort of the first stage.
    pub(crate) fn first_stage(&self) -> f64 {
        self.total.min(if self.deadline.is_some() { FIRST_TIMED_STAGE } else { 1.0 })
    }

    /// The efforts of runs that each start again: this one, or under a time limit alone, ever
    /// greater ones until it is late.
    pub(crate) fn restarts(self) -> impl Iterator<Item = Self> {
        let first = if self.total.is_finite() { self.total } else { self.first_stage() };
        let later = self.stages().skip(1).take_while(move |_| self.total.is_infinite());
        let totals = std::iter::once(first).chain(later.map(|(done, total)| total - done));
        totals.map(move |total| Self { total, ..self })
    }

    /// The total effort before and after each stage.
    pub(crate) fn stages(self) -> impl Iterator<Item = (f64, f64)> {
        let growth = if self.deadline.is_some() { TIMED_STAGE_GROWTH } else { STAGE_GROWTH };
        let next = move |&(_, done): &(f64, f64)| {
            // A last stage of a sliver would prove everything again for nothing.
            Some((done, if self.total < 2.0 * growth * done { self.total } else { growth * done }))
        };
        let first = if self.deadline.is_none() && self.total < 4.0 {
            self.total
        } else {
            self.first_stage()
        };
        std::iter::successors(Some((0.0, first)), next)
            .take_while(move |(from, to)| from < to && !self.is_late())
    }
}
