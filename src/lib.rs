//! The PostgreSQL extension: arguments in, rows out, errors to SQLSTATEs.
//!
//! Data flows one way. [`read`] turns a table into a [`request::Request`], [`solve`] has the solver
//! answer it on a [`worker`] thread or finds it in the [`cache`], and [`functions`] writes the
//! rows. All that is unsafe is in [`pg`] and [`entry`].

#![deny(unsafe_code)]

mod cache;
#[allow(unsafe_code)]
mod entry;
mod error;
mod explain;
mod frame;
mod functions;
mod job;
mod options;
#[allow(unsafe_code)]
mod pg;
mod read;
mod request;
mod settings;
mod solve;
mod worker;
