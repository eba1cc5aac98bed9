//! From a call's arguments and tables to its rows: the options, the meaning of columns, units, the
//! checks on input, and the messages. It asks its [`Host`] only for rows and for what a GIS knows.
//!
//! Each folder uses only those below it.
//!
//! | Folder | Its job |
//! | --- | --- |
//! | [`output`] | a plan's rows and its summary |
//! | [`functions`] | what a host calls: one entry for each kind of question |
//! | `run` | from a request to its plan, through the cache and the solver |
//! | [`options`] | every option, and what it combines with |
//! | [`read`] | from the sources that a call names to its data |
//! | [`frame`] | from a source's coordinates to the solver's, and back |
//! | [`runtime`] | a call's limits, its memory budget and its worker thread |
//! | [`host`] | what a host provides |
//! | [`geometry`] | shapes, and their bytes |
//! | [`report`] | errors, warnings and their wording |

#![deny(unsafe_code)]
#![warn(missing_docs)]

pub mod frame;
pub mod functions;
pub mod geometry;
pub mod host;
pub mod options;
pub mod output;
pub mod read;
pub mod report;
mod run;
pub mod runtime;

pub use host::Host;
pub use report::{Code, Error, Result};
pub use run::Terms;
pub use runtime::Job;
