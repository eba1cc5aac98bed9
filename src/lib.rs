//! The PostgreSQL extension: a thin host of `occ_request`.
//!
//! Each folder uses only those below it.
//!
//! | Folder | Its job |
//! | --- | --- |
//! | [`functions`] | the SQL functions: their arguments and their columns |
//! | [`tiles`] | planning a table tile by tile, in SQL over `occ_cluster` |
//! | [`host`] | what `occ_request` asks for: tables, PostGIS, settings and messages |
//! | [`pg`] | every raw call to PostgreSQL, behind safe types |
//!
//! All that is unsafe is in [`pg`] and in [`entry`], which exports the functions.

#![deny(unsafe_code)]

#[allow(unsafe_code)]
mod entry;
mod functions;
mod host;
#[allow(unsafe_code)]
mod pg;
mod tiles;
