//! Reporting each phase as it starts, and adding up the time in it.

use std::time::Instant;

use crate::{Control, Phase};

pub(crate) struct Stopwatch<'a> {
    control: &'a Control,
    since: Instant,
    seconds: Vec<(Phase, f64)>,
}

impl<'a> Stopwatch<'a> {
    pub(crate) fn start(control: &'a Control) -> Self {
        Self::resume(control, Vec::new())
    }

    /// Adds to the `seconds` of an earlier run.
    pub(crate) fn resume(control: &'a Control, seconds: Vec<(Phase, f64)>) -> Self {
        control.report().phase = Phase::Prepare;
        Self { control, since: Instant::now(), seconds }
    }

    /// The seconds in each phase.
    pub(crate) fn stop(mut self) -> Vec<(Phase, f64)> {
        self.enter(self.control.progress().phase);
        self.seconds
    }

    pub(crate) fn enter(&mut self, phase: Phase) {
        let ended = std::mem::replace(&mut self.control.report().phase, phase);
        let seconds = std::mem::replace(&mut self.since, Instant::now()).elapsed().as_secs_f64();
        match self.seconds.iter_mut().find(|entry| entry.0 == ended) {
            Some(entry) => entry.1 += seconds,
            None => self.seconds.push((ended, seconds)),
        }
    }

    /// The time so far, but for what went into refinement.
    pub(crate) fn preparation(&self) -> f64 {
        let earlier = self.seconds.iter().filter(|entry| entry.0 != Phase::Refine);
        earlier.map(|entry| entry.1).sum::<f64>() + self.since.elapsed().as_secs_f64()
    }
}
