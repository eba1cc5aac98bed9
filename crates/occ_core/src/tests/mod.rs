//! Tests of the whole solver, through its public items. They are modules and not programs of their
//! own, so that it is compiled once for all tests.

mod at_size;
mod brute_force;
mod explain;
mod extremes;
mod fuzzed;
mod handover;
mod networks;
mod paper;
mod previous;
mod regions;
mod rules;
mod shapes;
mod siting;
pub mod support;
mod travel;

#[test]
fn any_bytes_make_a_problem_that_is_solved_or_refused() {
    let cases = support::config(500).cases;
    for mut rng in (0..cases.into()).map(fastrand::Rng::with_seed) {
        fuzzed::check(&Vec::from_iter((0..rng.usize(20..600)).map(|_| rng.u8(..))));
    }
}
