//! The PostgreSQL extension: arguments in, rows out, errors to SQLSTATEs.
//!
//! Each folder uses only those below it.
//!
//! | Folder | Its job |
//! | --- | --- |
//! | [`functions`] | the SQL functions: their arguments, options and rows |
//! | [`tiles`] | planning a table tile by tile, in SQL over `occ_cluster` |
//! | [`run`] | from a request to its plan, through the cache and the solver |
//! | [`read`] | from the names in a call to its data |
//! | [`frame`] | from a source's coordinates to the solver's, and back |
//! | [`runtime`] | the settings, a call's memory budget and its worker thread |
//! | [`report`] | errors, warnings and their wording |
//! | [`pg`] | every raw call to PostgreSQL, behind safe types |
//!
//! All that is unsafe is in [`pg`] and in [`entry`], which exports the functions.

#![deny(unsafe_code)]

#[allow(unsafe_code)]
mod entry;
mod frame;
mod functions;
#[allow(unsafe_code)]
mod pg;
mod read;
mod report;
mod run;
mod runtime;
mod tiles;
