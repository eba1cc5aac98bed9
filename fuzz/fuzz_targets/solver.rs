//! The solver, on problems that libFuzzer steers toward new code.

#![no_main]

#[rustfmt::skip] // By the rules of its own crate.
#[path = "../../crates/occ_core/src/tests/fuzzed.rs"]
mod fuzzed;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| fuzzed::check(bytes));
