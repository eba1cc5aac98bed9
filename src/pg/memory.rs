//! PostgreSQL's memory contexts.

use std::marker::PhantomData;

use pgrx::pg_sys;

/// Proof that what is allocated in the current memory context lives for `'m`.
/// Where scopes nest, allocate only with the innermost one's.
#[derive(Clone, Copy)]
pub struct Memory<'m>(pub(super) PhantomData<&'m ()>);

/// A context for one row's or one batch's garbage.
pub struct Scratch(pg_sys::MemoryContext);

impl Scratch {
    /// Creates it under the current context, which must outlive it.
    pub fn new() -> Self {
        // SAFETY: the name is static, and the sizes are PostgreSQL's defaults.
        Self(unsafe {
            pg_sys::AllocSetContextCreateInternal(
                pg_sys::CurrentMemoryContext,
                c"occ_ext scratch".as_ptr(),
                pg_sys::ALLOCSET_DEFAULT_MINSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
            )
        })
    }

    /// Runs `work`, then frees all that PostgreSQL allocated for it.
    pub fn scope<T>(&mut self, work: impl FnOnce(Memory<'_>) -> T) -> T {
        // SAFETY: the context is alive. On an error, PostgreSQL picks the current context itself.
        let outer = unsafe { pg_sys::MemoryContextSwitchTo(self.0) };
        let result = work(Memory(PhantomData));
        // SAFETY: the lifetime of `Memory` keeps values of this context out of `result`.
        unsafe {
            pg_sys::MemoryContextSwitchTo(outer);
            pg_sys::MemoryContextReset(self.0);
        }
        result
    }

    /// Runs `work` on each item until it fails, and frees its garbage whenever that passes `bytes`.
    pub(super) fn for_each<T, E>(
        &mut self,
        items: &[T],
        bytes: usize,
        mut work: impl FnMut(&T) -> Result<(), E>,
    ) -> Result<(), E> {
        let context = self.0;
        self.scope(|_| {
            items.iter().try_for_each(|item| {
                // SAFETY: the context is alive, and `work` keeps nothing from item to item.
                unsafe {
                    if (*context).mem_allocated > bytes {
                        pg_sys::MemoryContextReset(context);
                    }
                }
                work(item)
            })
        })
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: the context is ours, and is not the current one outside `scope`.
            unsafe { pg_sys::MemoryContextDelete(self.0) }
        }
    }
}
