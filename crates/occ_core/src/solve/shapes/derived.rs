//! The ordinary problems that stand for one with shapes.
//!
//! They all have its sites, types and exclusions. Their objects are the marks, in order.

use geo::{Coord, CoordsIter, MultiPoint};

use super::demand::Mark;
use crate::runtime::Reserved;
use crate::{Control, Error, Goal, Problem, Result, Rules};

/// The memory of one candidate, exclusion or existing site, and of each vertex.
const ROW_BYTES: (usize, usize) = (150, 16);

/// A problem like the given one, whose objects and goal change.
pub(super) struct Derived<'a> {
    pub problem: Problem,
    /// The least capacity of any site.
    pub least_capacity: f64,
    _memory: Reserved<'a>,
}

impl<'a> Derived<'a> {
    pub(super) fn new(given: &Problem, control: &'a Control) -> Result<Self> {
        let candidates = given.candidates.iter().flatten().map(|one| one.shape.coords_count());
        let rows = candidates.chain(given.exclusions.iter().map(CoordsIter::coords_count));
        let bytes = rows.map(|vertices| ROW_BYTES.0 + ROW_BYTES.1 * vertices).sum::<usize>();
        let _memory = control.reserve(bytes + ROW_BYTES.0 * given.existing.len(), "the sites")?;
        let mut problem = Problem {
            objects: Vec::new(),
            weights: None,
            trips: None,
            shapes: Vec::new(),
            previous: None,
            rules: Rules::default(),
            skip_unservable: false,
            existing: given.existing.clone(),
            candidates: given.candidates.clone(),
            distance: given.distance.clone(),
            site_types: given.site_types.clone(),
            exclusions: given.exclusions.clone(),
            ..*given
        };
        // A candidate that can hold nothing would be given the witnesses, which have no weight.
        let all_weigh = given.weights.iter().flatten().all(|&weight| weight > 0.0);
        let candidates = problem.candidates.iter_mut().flatten();
        for candidate in candidates.filter(|one| all_weigh && one.capacity == Some(0.0)) {
            (candidate.shape, candidate.capacity) = (MultiPoint(Vec::new()).into(), None);
        }
        let least_capacity = problem.capacities().fold(f64::INFINITY, f64::min);
        Ok(Self { problem, least_capacity, _memory })
    }

    /// The problem of these positions and weights.
    pub(super) fn weighed(
        &mut self,
        objects: impl Iterator<Item = (Coord, f64)>,
        split: bool,
        goal: Goal,
    ) -> &Problem {
        let (objects, weights) = objects.unzip();
        let problem = &mut self.problem;
        (problem.objects, problem.weights, problem.split, problem.goal) =
            (objects, Some(weights), split, goal);
        problem
    }

    /// The problem of reaching every mark. They are so light that no capacity binds.
    pub(super) fn weightless(&mut self, marks: &[Mark], goal: Goal) -> &Problem {
        let weight = (0.5 * self.least_capacity / marks.len() as f64).min(1.0);
        self.weighed(marks.iter().map(|mark| (mark.fragment.witness, weight)), false, goal)
    }
}

/// An error of a derived problem, with the objects in place of their marks.
pub(super) fn in_objects(error: Error, marks: &[Mark]) -> Error {
    let Error::Unserved { objects, cause, share } = error else { return error };
    let mut objects: Vec<usize> =
        objects.iter().filter_map(|&mark| Some(marks.get(mark)?.object as usize)).collect();
    objects.sort_unstable();
    objects.dedup();
    Error::Unserved { objects, cause, share }
}
