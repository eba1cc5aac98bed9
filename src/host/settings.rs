//! The `occ.*` settings. They are limits, and never change a result.

use std::sync::LazyLock;

use occ_request::runtime::Limits;
use pgrx::PgLogLevel::WARNING;
use pgrx::guc::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::pg;

const KILOBYTE: usize = 1024;

/// The most threads that a setting can ask for.
const MOST_THREADS: i32 = 256;

static MAX_MEMORY: LazyLock<GucSetting<i32>> =
    LazyLock::new(|| GucSetting::<i32>::new((Limits::default_memory() / KILOBYTE) as i32));
static CACHE_SIZE: GucSetting<i32> = GucSetting::<i32>::new(128 << 10);
static THREADS_CEILING: GucSetting<i32> = GucSetting::<i32>::new(0);
static MEMORY_CEILING: GucSetting<i32> = GucSetting::<i32>::new(0);
static MAX_THREADS: LazyLock<GucSetting<i32>> =
    LazyLock::new(|| GucSetting::<i32>::new(Limits::default_threads() as i32));

/// Registers them, when the library is loaded.
pub fn define() {
    GucRegistry::define_int_guc(
        c"occ.max_threads",
        c"The most threads that one call to occ_ext may use.",
        c"The default is the cores available, up to 4.",
        &MAX_THREADS,
        1,
        MOST_THREADS,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_int_guc(
        c"occ.max_memory",
        c"The most memory that one call to occ_ext may use.",
        c"The default is a quarter of the memory available, up to 4GB.",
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
    let threads = c"The most threads that any role gets from occ.max_threads.";
    let memory =
        c"The most memory that any role gets from occ.max_memory, and from occ.cache_size.";
    for (name, description, setting, highest, flags) in [
        (
            c"occ.threads_ceiling",
            threads,
            &THREADS_CEILING,
            MOST_THREADS,
            GucFlags::default(),
        ),
        (
            c"occ.memory_ceiling",
            memory,
            &MEMORY_CEILING,
            i32::MAX,
            GucFlags::UNIT_KB,
        ),
    ] {
        if !pg::define_ceiling(name, description, setting, highest, flags) {
            pg::send(
                WARNING,
                &format!(
                    "{} is at its lowest, since this connection began with a value for it that was refused",
                    name.to_string_lossy()
                ),
                Some("Only a superuser may set it. Connect again without it."),
            );
        }
    }
    pg::reserve_settings(c"occ");
}

/// The settings, under their ceilings.
pub fn limits() -> Limits {
    let kilobytes = capped(&MAX_MEMORY, &MEMORY_CEILING);
    let is_ceiling = kilobytes == MEMORY_CEILING.get() as usize;
    Limits {
        threads: capped(&MAX_THREADS, &THREADS_CEILING),
        memory: kilobytes * KILOBYTE,
        memory_setting: if is_ceiling {
            "occ.memory_ceiling"
        } else {
            "occ.max_memory"
        },
        is_ceiling,
        cache_size: capped(&CACHE_SIZE, &MEMORY_CEILING) * KILOBYTE,
        role: pg::current_role(),
    }
}

fn capped(setting: &GucSetting<i32>, ceiling: &GucSetting<i32>) -> usize {
    match ceiling.get() {
        0 => setting.get() as usize,
        ceiling => setting.get().min(ceiling) as usize,
    }
}
