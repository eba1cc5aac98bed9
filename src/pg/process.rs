//! The backend as a process: its signals, heap, role and settings.

use std::ffi::CStr;
use std::{mem, ptr};

use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, pg_sys};

/// Raises the pending cancel or termination, if there is one.
#[inline]
pub fn check_for_interrupts() {
    pgrx::check_for_interrupts!();
}

/// Sends a message of a level below ERROR.
///
/// PostgreSQL looks for a cancel after each message. pgrx would let that error jump over our
/// frames, so that nothing is freed and no worker is stopped.
pub fn send(level: PgLogLevel, message: ErrorReport) {
    // SAFETY: below ERROR it does not panic, and it frees the message before PostgreSQL can jump.
    unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| message.report(level)) }
}

/// The role whose rights apply now.
pub fn current_role() -> u32 {
    // SAFETY: it reads a variable that is set in every backend.
    unsafe { pg_sys::GetUserId() }.to_u32()
}

/// Makes a mistyped setting under `prefix` an error.
pub fn reserve_settings(prefix: &CStr) {
    // SAFETY: the string is valid, and PostgreSQL copies it.
    unsafe { pg_sys::MarkGUCPrefixReserved(prefix.as_ptr()) }
}

/// Runs `work` with signals blocked. Threads that it starts inherit that, so PostgreSQL's
/// handlers never run on them.
pub fn without_signals<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(libc::sigset_t);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the set is the one that `pthread_sigmask` filled.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, ptr::null_mut()) };
        }
    }
    // SAFETY: a signal set is plain data, and both sets outlive the calls.
    let _restore = unsafe {
        let (mut all, mut before) = (mem::zeroed(), mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
        Restore(before)
    };
    work()
}

/// Returns freed memory to the system, where an idle connection would otherwise keep it.
/// Unlike the rest of this module, any thread may call it.
pub fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it is thread-safe, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}
