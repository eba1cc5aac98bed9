//! The reader of coordinate systems, on text that libFuzzer steers toward new code.

#![no_main]

use occ_request::frame::Crs;

#[path = "../../crates/occ_request/src/frame/crs_fuzzed.rs"]
mod fuzzed;

libfuzzer_sys::fuzz_target!(|text: &str| fuzzed::check(text));
