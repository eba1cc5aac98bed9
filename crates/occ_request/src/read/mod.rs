//! From the names in a call to its data, in an order that does not depend on the table's.

mod distances;
mod groups;
mod keys;
mod objects;
mod places;
mod previous;
mod roads;
mod shapes;
mod source;

pub(crate) use distances::read_distances;
pub use groups::Groups;
pub use keys::Key;
pub use objects::name_object;
pub(crate) use objects::{Demand, ObjectColumns, ObjectShape, Objects};
pub(crate) use places::{Layer, Place, PlaceKey, Places, Purpose};
pub(crate) use previous::read_previous;
pub(crate) use roads::{Network, RoadNames, cost_per_length, spread_costs};
pub(crate) use shapes::Shapes;
pub use shapes::{Reading, account_for_skipped};
pub use source::Source;
