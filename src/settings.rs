//! The `occ.*` settings. They are limits, and never change a result.

use pgrx::guc::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg;

const KILOBYTE: usize = 1024;

/// More threads than this are taken only when asked for: the server has other work.
const DEFAULT_THREADS: usize = 4;

static MAX_MEMORY: GucSetting<i32> = GucSetting::<i32>::new(4 << 20);
static CACHE_SIZE: GucSetting<i32> = GucSetting::<i32>::new(128 << 10);
static MAX_THREADS: std::sync::LazyLock<GucSetting<i32>> = std::sync::LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    GucSetting::<i32>::new(cores.min(DEFAULT_THREADS) as i32)
});

/// Registers them, when the library is loaded.
pub fn define() {
    GucRegistry::define_int_guc(
        c"occ.max_threads",
        c"The most threads that one call to occ_ext may use.",
        c"The default is the cores available, up to 4.",
        &MAX_THREADS,
        1,
        256,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_int_guc(
        c"occ.max_memory",
        c"The most memory that one call to occ_ext may use.",
        c"A call that would need more fails with SQLSTATE 54000.",
        &MAX_MEMORY,
        64,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_KB,
    );
    GucRegistry::define_int_guc(
        c"occ.cache_size",
        c"The memory in which each connection keeps its recent plans.",
        c"0 turns the cache off.",
        &CACHE_SIZE,
        0,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_KB,
    );
    pg::reserve_settings(c"occ");
}

/// `occ.max_threads`.
pub fn max_threads() -> usize {
    MAX_THREADS.get() as usize
}

/// `occ.max_memory`, in bytes.
pub fn max_memory() -> usize {
    MAX_MEMORY.get() as usize * KILOBYTE
}

/// `occ.cache_size`, in bytes.
pub fn cache_size() -> usize {
    CACHE_SIZE.get() as usize * KILOBYTE
}
