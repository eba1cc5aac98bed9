//! Every raw call to PostgreSQL, behind safe types.
//!
//! Only the backend's own thread may use any of this. A PostgreSQL error arrives as a panic, which
//! [`guard`] turns back into an error at the function's boundary; the abort that follows releases
//! whatever PostgreSQL owns, so no `Drop` here calls into it while unwinding.

mod call;
mod catalog;
mod ceiling;
mod guard;
mod memory;
mod postgis;
mod process;
mod rows;
mod spi;
mod text;
mod types;
mod value;
mod value_list;
mod views;
mod window;
mod write;

pub use call::Call;
pub use catalog::{Table, clip_identifier, extension_schema, quote, split_name};
pub use ceiling::define_ceiling;
pub use guard::guard;
pub use memory::{Memory, Scratch};
pub use postgis::{GeometryReader, Postgis};
pub use process::{check_for_interrupts, current_role, raise, reserve_settings, send};
pub use rows::Rows;
pub use spi::{Column, Query, scan};
pub use types::Type;
pub use value::Value;
pub use value_list::ValueList;
pub use views::{FilledView, SearchPath, unless_undefined};
pub use window::Partition;
pub use write::{execute, fetch, own_function};
