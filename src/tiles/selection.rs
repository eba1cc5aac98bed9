//! The objects as a query, for a caller that leaves their rows in the database.

use occ_request::Result;
use occ_request::read::Source;

use crate::host::{Server, Stored};
use crate::pg::Type;

/// A query for each row's id, geometry and weight.
pub struct Selection {
    /// Its text, which means what it should only under the caller's `search_path`.
    pub query: String,
    /// The type of the geometry.
    pub spatial_type: Type,
    /// Whether a column gives the weights. If not, each is 1.
    pub is_weighted: bool,
}

impl Selection {
    /// Finds the columns as the functions do. An id keeps its type, unless that cannot be
    /// sorted or hashed: then it is text.
    pub fn new(
        server: &Server,
        geom_column: &str,
        id_column: Option<&str>,
        weight_column: Option<&str>,
    ) -> Result<Self> {
        let (relation, stored) = Stored::open(server, "geom_column", geom_column)?;
        let source = Source::of(relation)?;
        let relation = &source.relation;
        let key_column = source.key(server, id_column)?;
        let key_type = stored.types[key_column];
        let mut key = Stored::reference(key_column);
        if !(key_type.is_sortable() && key_type.is_hashable()) {
            key += "::pg_catalog.text";
        }
        let weight = match weight_column {
            Some(name) => {
                let column = relation.named(server, "weight_column", name)?;
                // A real means what it prints.
                let is_real = stored.types[column].base() == Type::FLOAT4;
                let printed = if is_real { "::pg_catalog.text" } else { "" };
                format!(
                    "{}{printed}::pg_catalog.float8",
                    Stored::reference(relation.number(column, "weight")?)
                )
            }
            None => "1::pg_catalog.float8".to_owned(),
        };
        Ok(Self {
            query: stored.select(&[key, Stored::reference(source.spatial), weight]),
            spatial_type: stored.types[source.spatial],
            is_weighted: weight_column.is_some(),
        })
    }
}
