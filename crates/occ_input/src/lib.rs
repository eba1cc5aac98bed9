//! What the extension parses itself.
