//! Lower bounds. Each is a promise, so every rounding goes against it.

mod cheap;

pub(crate) use cheap::{CheapBound, existing_room, sites_to_hold};
