//! A setting that only a superuser can change, even before the library is loaded.
//!
//! Until then PostgreSQL keeps any value as a placeholder, and one that a client gives as it
//! connects replaces the server's. Loading rejects that value, but the server's is lost, which
//! would leave no ceiling at all. So such a connection gets the lowest one.

use std::ffi::{CStr, c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering};

use pgrx::guc::{GucContext, GucFlags, GucRegistry, GucSetting};
use pgrx::pg_sys::{self, GucSource};

/// Whether the setting that is being defined took the value that the session started with.
static TOOK_START: AtomicBool = AtomicBool::new(false);

/// Defines a ceiling, where 0 is none. It is false if the session's first value was rejected.
pub fn define_ceiling(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<i32>,
    highest: i32,
    flags: GucFlags,
) -> bool {
    extern "C-unwind" fn note_source(
        _: *mut c_int,
        _: *mut *mut c_void,
        source: GucSource::Type,
    ) -> bool {
        if (GucSource::PGC_S_DEFAULT + 1..GucSource::PGC_S_INTERACTIVE).contains(&source) {
            TOOK_START.store(true, Ordering::Relaxed);
        }
        true
    }
    TOOK_START.store(false, Ordering::Relaxed);
    // SAFETY: the names are C strings, and a reset value is null or one too. The hook calls
    // nothing, and so raises nothing.
    unsafe {
        let has_start = !pg_sys::GetConfigOption(name.as_ptr(), true, false).is_null()
            && pg_sys::GetConfigOptionResetString(name.as_ptr())
                .as_ref()
                .is_some_and(|&first| first != 0);
        let (none, context) = (c"0 sets no ceiling.", GucContext::Suset);
        GucRegistry::define_int_guc_with_hooks(
            name,
            description,
            none,
            setting,
            0,
            highest,
            context,
            flags,
            Some(note_source),
            None,
            None,
        );
        let is_sound = !has_start || TOOK_START.load(Ordering::Relaxed);
        if !is_sound {
            pg_sys::SetConfigOption(
                name.as_ptr(),
                c"1".as_ptr(),
                pg_sys::GucContext::PGC_SUSET,
                GucSource::PGC_S_OVERRIDE,
            );
        }
        is_sound
    }
}
