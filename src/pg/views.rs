//! The materialized view that is being filled, and the `search_path`.

use std::convert::Infallible;
use std::ffi::{c_int, c_void};
use std::panic::AssertUnwindSafe;
use std::ptr;

use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, NodeTag, Oid};
use pgrx::{PgSqlErrorCode, PgTryBuilder, pg_guard};

use super::catalog::schema_sql;
use super::spi::oids;
use super::text::{from_server, to_server};
use super::{Value, scan};

/// A materialized view whose query is running.
pub struct FilledView {
    /// Its schema, and then those of the tables that its query names outside any text, as SQL.
    pub schemas: Vec<String>,
    /// The OIDs of the tables that its query has as a `regclass`.
    pub regclasses: Vec<u32>,
    /// Whether this transaction created it.
    pub is_new: bool,
    owner: Oid,
}

impl FilledView {
    /// Finds it, if there is one. PostgreSQL does not say, but it holds the view open under an
    /// exclusive lock, and any other such view is an older one that this one reads.
    pub fn find() -> Option<Self> {
        // SAFETY: it reads a variable that is set in every backend.
        if !unsafe { pg_sys::InSecurityRestrictedOperation() } {
            return None;
        }
        let sql = "SELECT relation FROM pg_catalog.pg_locks
                   WHERE pid OPERATOR(pg_catalog.=) pg_catalog.pg_backend_pid() AND relation IS NOT NULL
                     AND mode OPERATOR(pg_catalog.=) ANY ('{ExclusiveLock,AccessExclusiveLock}')
                   ORDER BY 1";
        let mut found = None;
        let Ok(()) = scan::<1, Infallible>(sql, |&[oid]| {
            let oid = Oid::from(oid.and_then(Value::as_whole).unwrap_or(0) as u32);
            // SAFETY: the kind shows that it exists, and our lock keeps it while it is open.
            unsafe {
                if pg_sys::get_rel_relkind(oid) as u8 == pg_sys::RELKIND_MATVIEW {
                    let view = pg_sys::RelationIdGetRelation(oid);
                    if (*view).rd_refcnt > 1 {
                        found = Some(Self::of(&*view));
                    }
                    pg_sys::RelationClose(view);
                }
            }
            Ok(())
        });
        found
    }

    /// # Safety
    ///
    /// `view` is an open materialized view, which has one rule.
    unsafe fn of(view: &pg_sys::RelationData) -> Self {
        let (mut tables, mut items, mut has_policy) = (ptr::null_mut(), ptr::null_mut(), false);
        // SAFETY: the caller vouches for the rule. The list is NIL, or has that many cells of OIDs.
        unsafe {
            let query = (**(*view.rd_rules).rules).actions.cast();
            pg_sys::extract_query_dependencies(query, &mut tables, &mut items, &mut has_policy);
            let (tables, mut regclasses) = (oids(tables), Vec::<u32>::new());
            gather_regclasses(query, ptr::from_mut(&mut regclasses).cast());
            let others = tables
                .iter()
                .map(|&table| pg_sys::get_rel_namespace(table.into()));
            let schemas = [(*view.rd_rel).relnamespace].into_iter().chain(others);
            Self {
                schemas: schemas.map(schema_sql).collect(),
                regclasses,
                is_new: view.rd_createSubid != 0,
                owner: (*view.rd_rel).relowner,
            }
        }
    }

    /// Whether the table with this OID outlasts the session.
    pub fn may_read(table: u32) -> bool {
        // SAFETY: a catalog lookup, which raises an error if it fails.
        unsafe { pg_sys::get_rel_persistence(table.into()) as u8 != pg_sys::RELPERSISTENCE_TEMP }
    }

    /// Whether the table with this OID has the same owner.
    pub fn shares_owner_with(&self, table: u32) -> bool {
        // SAFETY: it is opened under a lock, or raises an error.
        unsafe {
            let table = pg_sys::relation_open(table.into(), pg_sys::AccessShareLock as _);
            let owner = (*(*table).rd_rel).relowner;
            pg_sys::RelationClose(table);
            owner == self.owner
        }
    }
}

/// Adds each `regclass` constant under a node to `found`, which is a `Vec<u32>`.
#[pg_guard]
unsafe extern "C-unwind" fn gather_regclasses(node: *mut pg_sys::Node, found: *mut c_void) -> bool {
    // SAFETY: a node is what its tag says, and the walkers pass `found` on as it is.
    unsafe {
        match node.as_ref().map(|node| node.type_) {
            None => false,
            Some(NodeTag::T_Const) => {
                let constant = &*node.cast::<pg_sys::Const>();
                if constant.consttype == pg_sys::REGCLASSOID && !constant.constisnull {
                    (*found.cast::<Vec<u32>>()).push(constant.constvalue.value() as u32);
                }
                false
            }
            Some(NodeTag::T_Query) => {
                pg_sys::query_tree_walker(node.cast(), Some(gather_regclasses), found, 0)
            }
            Some(_) => pg_sys::expression_tree_walker(node, Some(gather_regclasses), found),
        }
    }
}

/// A change to the `search_path`, which lasts until it is dropped.
pub struct SearchPath(c_int);

impl SearchPath {
    /// The session's own value, from under any that PostgreSQL 17 has put in force for a view.
    pub fn of_session() -> String {
        // SAFETY: the setting exists, and each of its values is a C string.
        unsafe {
            let current = from_server(pg_sys::namespace_search_path);
            #[cfg(any(feature = "pg17", feature = "pg18"))]
            if current == "pg_catalog, pg_temp" {
                let setting = pg_sys::find_option(c"search_path".as_ptr(), false, false, 0);
                if let Some(outer) = (*setting).stack.as_ref() {
                    return from_server(outer.prior.val.stringval);
                }
            }
            current
        }
    }

    /// Changes it, as the `SET` clause of a function does.
    pub fn set(path: &str) -> Self {
        let path = to_server(path);
        // SAFETY: both are C strings, which are copied.
        unsafe {
            let level = pg_sys::NewGUCNestLevel();
            pg_sys::set_config_option(
                c"search_path".as_ptr(),
                path.as_ptr(),
                pg_sys::GucContext::PGC_USERSET,
                pg_sys::GucSource::PGC_S_SESSION,
                pg_sys::GucAction::GUC_ACTION_SAVE,
                true,
                0,
                false,
            );
            Self(level)
        }
    }
}

impl Drop for SearchPath {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: the level is ours, and all within it have ended.
            unsafe { pg_sys::AtEOXact_GUC(true, self.0) }
        }
    }
}

/// Runs `work` in a subtransaction, unless it fails on a name that it does not find.
pub fn unless_undefined<T>(work: impl FnOnce() -> T) -> Option<T> {
    use PgSqlErrorCode::{
        ERRCODE_UNDEFINED_COLUMN, ERRCODE_UNDEFINED_FUNCTION, ERRCODE_UNDEFINED_OBJECT,
        ERRCODE_UNDEFINED_TABLE,
    };
    const UNDEFINED: [PgSqlErrorCode; 4] = [
        ERRCODE_UNDEFINED_COLUMN,
        ERRCODE_UNDEFINED_FUNCTION,
        ERRCODE_UNDEFINED_OBJECT,
        ERRCODE_UNDEFINED_TABLE,
    ];
    // SAFETY: as in PL/pgSQL's EXCEPTION: the subtransaction ends either way, and the context and
    // the owner of resources are put back.
    unsafe {
        let (memory, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        pg_sys::BeginInternalSubTransaction(ptr::null());
        pg_sys::CurrentMemoryContext = memory;
        let attempt = PgTryBuilder::new(AssertUnwindSafe(|| Ok(work())));
        let outcome = attempt
            .catch_others(|caught| Err(Box::new(caught)))
            .execute();
        pg_sys::RollbackAndReleaseCurrentSubTransaction();
        (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner) = (memory, owner);
        match outcome.map_err(|caught| *caught) {
            Ok(result) => Some(result),
            Err(CaughtError::PostgresError(error))
                if UNDEFINED.contains(&error.sql_error_code()) =>
            {
                None
            }
            Err(other) => other.rethrow(),
        }
    }
}
