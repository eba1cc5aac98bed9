//! The objects as a query, for a caller that leaves their rows in the database.

use super::source::{Relation, Source};
use crate::pg::Type;
use crate::report::Result;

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
    /// Finds the columns as [`super::Objects`] does. An id keeps its type, unless that cannot be
    /// sorted or hashed: then it is text.
    pub fn new(
        source: &Source,
        id_column: Option<&str>,
        weight_column: Option<&str>,
    ) -> Result<Self> {
        let relation = &source.relation;
        let key_column = source.key(id_column)?;
        let key_type = relation.columns[key_column].sql_type;
        let mut key = Relation::reference(key_column);
        if !(key_type.is_sortable() && key_type.is_hashable()) {
            key += "::pg_catalog.text";
        }
        let weight = match weight_column {
            Some(name) => {
                let column = relation.named("weight_column", name)?;
                // A real means what it prints.
                let is_real = relation.columns[column].sql_type.base() == Type::FLOAT4;
                let printed = if is_real { "::pg_catalog.text" } else { "" };
                format!(
                    "{}{printed}::pg_catalog.float8",
                    relation.number(column, "weight")?
                )
            }
            None => "1::pg_catalog.float8".to_owned(),
        };
        Ok(Self {
            query: relation.select(&[key, Relation::reference(source.spatial), weight]),
            spatial_type: source.spatial_type(),
            is_weighted: weight_column.is_some(),
        })
    }
}
