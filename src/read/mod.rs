//! From the names in a call to its data, in an order that does not depend on the table's.

mod columns;
mod keys;
mod objects;
mod places;
mod selection;
mod shapes;
mod source;

pub use keys::{KeyType, Keys};
pub use objects::{Demand, Objects};
pub use places::{Place, Places, Purpose};
pub use selection::Selection;
pub use shapes::Shapes;
pub use source::Source;
