//! Any text can be classified and read as a name, and a quoted name reads back as itself.

#![no_main]

use occ_input::name::{MAX_BYTES, Name, quote};
use occ_input::source::{Kind, classify};

libfuzzer_sys::fuzz_target!(|text: &str| {
    classify(text);
    for parts in Name::parse(text).readings() {
        assert!((1..=3).contains(&parts.len()));
        let quoted: Vec<_> = parts.iter().map(|part| quote(part)).collect();
        let quoted = quoted.join(".");
        assert_eq!(classify(&quoted), Kind::Name);
        if quoted.len() <= MAX_BYTES {
            assert_eq!(Name::parse(&quoted).strict.as_deref(), Some(parts));
        }
    }
});
