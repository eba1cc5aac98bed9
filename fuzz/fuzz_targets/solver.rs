//! The solver, on problems that libFuzzer steers toward new code.

#![no_main]

#[path = "../../crates/occ_core/src/tests/fuzzed.rs"]
mod fuzzed;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| fuzzed::check(bytes));
