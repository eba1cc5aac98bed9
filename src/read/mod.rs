//! From the names in a call to its data, in an order that does not depend on the table's.

mod columns;
mod distances;
mod keys;
mod matching;
mod objects;
mod places;
mod previous;
mod roads;
mod selection;
mod shapes;
mod source;

pub use distances::read_distances;
pub use keys::{KeyType, Keys};
pub use objects::{Demand, ObjectColumns, ObjectShape, Objects, Skipped, name_object};
pub use places::{Layer, Place, Places, Purpose};
pub use previous::read_previous;
pub use roads::{Network, RoadNames};
pub use selection::Selection;
pub use shapes::{Reading, Shapes, warn_of_skipped};
pub use source::Source;
