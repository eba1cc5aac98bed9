//! Each rule of the check is given a plan that breaks it, and must be the first to object.
//!
//! A plan comes from the solver. Then it, or the problem that it answers, is corrupted.

mod distances;
mod objects;
mod sites;
mod summary;

use geo::Coord;

use super::check;
use crate::{Control, Error, Metric, Options, Plan, Problem, solve};

/// A problem with a plan that passes.
struct Solved(Problem, Plan);

impl Solved {
    fn new(problem: Problem) -> Self {
        let options = Options { effort: Some(0.01), ..Options::default() };
        let plan = solve(&problem, &options, &Control::default()).unwrap();
        Self(problem, plan)
    }

    /// Asserts that after `corrupt` the check fails with these words.
    #[track_caller]
    fn fails(&self, words: &str, corrupt: impl FnOnce(&mut Problem, &mut Plan)) {
        let (mut problem, mut plan) = (self.0.clone(), self.1.clone());
        corrupt(&mut problem, &mut plan);
        match check(&problem, &plan, &Control::default()) {
            Err(Error::Internal(fault)) if fault.contains(words) => {}
            other => panic!("expected \"{words}\", got {other:?}"),
        }
    }
}

fn at(x: f64) -> Coord {
    Coord { x, y: 0.0 }
}

/// Objects along the x axis, for sites of radius 5 and capacity 3.
fn street(objects: &[f64]) -> Problem {
    Problem::new(Metric::Planar, objects.iter().copied().map(at).collect(), 5.0, 3.0)
}

/// Site 1 stands at 2 and serves objects 0 and 1; site 2 stands at 52 and serves the others.
fn two_pairs() -> Solved {
    let solved = Solved::new(street(&[0.0, 4.0, 50.0, 54.0]));
    assert_eq!(solved.1.sites[0].objects, [0, 1]);
    solved
}
