//! SQL types.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Oid};

use super::text::from_server;

/// An SQL type that exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type(pub(super) Oid);

/// How a type's values are stored.
#[derive(Clone, Copy, Default)]
pub(super) struct Layout {
    /// -1 for a variable length.
    pub length: i16,
    pub by_value: bool,
    pub align: std::ffi::c_char,
}

impl Type {
    pub const BOOL: Self = Self(pg_sys::BOOLOID);
    pub const INT2: Self = Self(pg_sys::INT2OID);
    pub const INT4: Self = Self(pg_sys::INT4OID);
    pub const INT8: Self = Self(pg_sys::INT8OID);
    pub const FLOAT4: Self = Self(pg_sys::FLOAT4OID);
    pub const FLOAT8: Self = Self(pg_sys::FLOAT8OID);
    pub const NUMERIC: Self = Self(pg_sys::NUMERICOID);
    pub const OID: Self = Self(pg_sys::OIDOID);
    pub const TEXT: Self = Self(pg_sys::TEXTOID);
    pub const CHARACTER: Self = Self(pg_sys::BPCHAROID);
    pub const JSONB: Self = Self(pg_sys::JSONBOID);

    /// The type under any domains.
    pub fn base(self) -> Self {
        // SAFETY: a catalog lookup, which raises an error if it fails.
        Self(unsafe { pg_sys::getBaseType(self.0) })
    }

    /// The type of its elements, if it is an array.
    pub fn element(self) -> Option<Self> {
        // SAFETY: a catalog lookup.
        let element = unsafe { pg_sys::get_base_element_type(self.0) };
        (element != pg_sys::InvalidOid).then_some(Self(element))
    }

    /// Whether it is `smallint`, `integer` or `bigint` itself.
    pub fn is_integer(self) -> bool {
        matches!(self, Self::INT2 | Self::INT4 | Self::INT8)
    }

    /// Whether it holds numbers, through a domain or not.
    pub fn is_number(self) -> bool {
        let base = self.base();
        base.is_integer() || matches!(base, Self::FLOAT4 | Self::FLOAT8 | Self::NUMERIC)
    }

    /// Whether it is PostGIS's `geometry` or `geography`, through a domain or not.
    pub fn is_spatial(self) -> bool {
        self.base().is_native(c"geometry") || self.is_geography()
    }

    /// Whether it is PostGIS's `geography`, through a domain or not.
    pub fn is_geography(self) -> bool {
        self.base().is_native(c"geography")
    }

    /// Whether it has this name and is written in C, which only a superuser can arrange.
    fn is_native(self, name: &CStr) -> bool {
        self.with_catalog_row(|row| {
            // SAFETY: a catalog name ends with a NUL.
            let actual = unsafe { CStr::from_ptr(row.typname.data.as_ptr()) };
            actual == name && row.typtype as u8 == pg_sys::TYPTYPE_BASE
        })
    }

    pub(super) fn schema(self) -> Oid {
        self.with_catalog_row(|row| row.typnamespace)
    }

    fn with_catalog_row<T>(self, read: impl FnOnce(&pg_sys::FormData_pg_type) -> T) -> T {
        // SAFETY: `typeidType` returns a row of pg_type or raises, and pins it until the release.
        unsafe {
            let tuple = pg_sys::typeidType(self.0);
            let header = (*tuple).t_data;
            let row = header.byte_add((*header).t_hoff.into());
            let result = read(&*row.cast());
            pg_sys::ReleaseSysCache(tuple);
            result
        }
    }

    /// Its name as SQL, for a message or a cast under the current `search_path`.
    pub fn name(self) -> String {
        // SAFETY: it returns a C string or raises. Without the -1, `character` would mean char(1).
        unsafe { from_server(pg_sys::format_type_with_typemod(self.0, -1)) }
    }

    /// Whether its values could be stored in a column of type `target`.
    pub fn is_assignable_to(self, target: Self) -> bool {
        let context = pg_sys::CoercionContext::COERCION_ASSIGNMENT;
        // SAFETY: each array has the one element that the count promises.
        unsafe { pg_sys::can_coerce_type(1, &self.0, &target.0, context) }
    }

    /// Whether `CAST` takes its values to `target`.
    pub fn is_castable_to(self, target: Self) -> bool {
        let context = pg_sys::CoercionContext::COERCION_EXPLICIT;
        // SAFETY: each array has the one element that the count promises.
        unsafe { pg_sys::can_coerce_type(1, &self.0, &target.0, context) }
    }

    /// Whether `ORDER BY` takes it.
    pub fn is_sortable(self) -> bool {
        // SAFETY: entries of the type cache are never freed.
        let entry = unsafe { &*pg_sys::lookup_type_cache(self.0, pg_sys::TYPECACHE_CMP_PROC as _) };
        entry.cmp_proc != pg_sys::InvalidOid
    }

    /// Whether its values have a 64-bit hash.
    pub fn is_hashable(self) -> bool {
        let wanted = pg_sys::TYPECACHE_HASH_EXTENDED_PROC as _;
        // SAFETY: entries of the type cache are never freed.
        let entry = unsafe { &*pg_sys::lookup_type_cache(self.0, wanted) };
        entry.hash_extended_proc != pg_sys::InvalidOid
    }

    /// Whether its order depends on a collation.
    pub fn is_collatable(self) -> bool {
        // SAFETY: a catalog lookup.
        unsafe { pg_sys::type_is_collatable(self.0) }
    }

    /// The bytes of each value, or -1 if they vary.
    pub(super) fn length(self) -> i16 {
        // SAFETY: a catalog lookup.
        unsafe { pg_sys::get_typlen(self.0) }
    }

    pub(super) fn layout(self) -> Layout {
        self.with_catalog_row(|row| Layout {
            length: row.typlen,
            by_value: row.typbyval,
            align: row.typalign,
        })
    }
}
