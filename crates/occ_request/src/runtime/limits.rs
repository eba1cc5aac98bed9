//! What one call may use. Limits never change a result.

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// More threads than this are taken only when asked for: the machine has other work.
const DEFAULT_THREADS: usize = 4;

/// The same for memory, in bytes.
const DEFAULT_MEMORY: u64 = 4 << 30;

/// The limits of one call.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The most threads.
    pub threads: usize,
    /// The most memory, in bytes.
    pub memory: usize,
    /// The name of the setting that gives `memory`.
    pub memory_setting: &'static str,
    /// Whether only a superuser can raise that.
    pub is_ceiling: bool,
    /// The bytes in which this thread keeps its recent results.
    pub cache_size: usize,
    /// Who is asking. No other role gets a result from the cache.
    pub role: u32,
}

impl Limits {
    /// The cores available, up to 4.
    pub fn default_threads() -> usize {
        std::thread::available_parallelism().map_or(1, |cores| cores.get().min(DEFAULT_THREADS))
    }

    /// A quarter of the memory of the machine, or of this process's cgroup, up to 4 GB.
    pub fn default_memory() -> usize {
        let totals = System::new().map(|mut system| {
            system.refresh_memory();
            let group = sysinfo::get_current_pid().ok().and_then(|own| {
                let nothing = ProcessRefreshKind::nothing().without_tasks();
                system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, nothing);
                Some(system.process(own)?.cgroup_limits()?.total_memory)
            });
            group.into_iter().chain([system.total_memory()])
        });
        let known = totals.into_iter().flatten().filter(|&bytes| bytes > 0);
        let quarters = known.map(|bytes| bytes / 4);
        usize::try_from(quarters.fold(DEFAULT_MEMORY, u64::min)).unwrap_or(usize::MAX)
    }
}
