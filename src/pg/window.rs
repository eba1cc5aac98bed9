//! The partition of a window function. pgrx has no bindings for `windowapi.h`.

use std::ffi::{c_int, c_void};
use std::{ptr, slice};

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum};

use super::{Call, Memory, Type, Value};

const WINDOW_SEEK_HEAD: c_int = 1;

unsafe extern "C-unwind" {
    fn WinGetPartitionLocalMemory(window: *mut c_void, size: usize) -> *mut c_void;
    fn WinGetCurrentPosition(window: *mut c_void) -> i64;
    fn WinGetPartitionRowCount(window: *mut c_void) -> i64;
    fn WinGetFuncArgInPartition(
        window: *mut c_void,
        argument: c_int,
        position: c_int,
        seek: c_int,
        set_mark: bool,
        is_null: *mut bool,
        is_out: *mut bool,
    ) -> Datum;
}

/// The first fields of `WindowObjectData`, which no header declares.
#[repr(C)]
struct WindowHead {
    tag: pg_sys::NodeTag,
    state: *mut pg_sys::WindowAggState,
}

/// The partition that a window function is called in.
pub struct Partition<'c> {
    call: &'c Call<'c>,
    window: *mut c_void,
    rows: usize,
}

/// One argument of the window function, which has a value in each row.
#[derive(Clone, Copy)]
pub struct Argument {
    index: c_int,
    /// Its type.
    pub sql_type: Type,
    /// Whether it is known to be the same in every row.
    pub is_constant: bool,
    was_real: bool,
}

impl<'c> Partition<'c> {
    /// The partition of `call`, which must be a window function's.
    pub fn of(call: &'c Call<'c>) -> Self {
        // SAFETY: a call's context is null or a node, and this tag marks a window.
        unsafe {
            let node = (*call.info).context;
            let is_window = pgrx::is_a(node, pg_sys::NodeTag::T_WindowObjectData);
            assert!(is_window, "called outside a window");
            let window = node.cast();
            let rows = pg_guard_ffi_boundary(|| WinGetPartitionRowCount(window)) as usize;
            Self { call, window, rows }
        }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Whether the window has a `PARTITION BY`.
    pub fn is_one_of_many(&self) -> bool {
        // SAFETY: a window starts with these fields in every supported version, and the executor's
        // state outlives the call.
        unsafe {
            let state = (*self.window.cast::<WindowHead>()).state;
            assert!(pgrx::is_a(state.cast(), pg_sys::NodeTag::T_WindowAggState));
            !(*state).partEqfunction.is_null()
        }
    }

    /// Describes an argument.
    pub fn argument(&self, index: usize) -> Argument {
        let sql_type = self.call.argument_type(index).base();
        let index = index as c_int;
        // SAFETY: the call is in progress.
        let is_constant =
            unsafe { pg_sys::get_fn_expr_arg_stable((*self.call.info).flinfo, index) };
        Argument {
            index,
            sql_type,
            is_constant,
            was_real: self.call.was_real(index as usize),
        }
    }

    /// Lends `read` an argument's value in one row. The next row's may overwrite it.
    pub fn value<T>(
        &self,
        _: Memory,
        argument: Argument,
        row: usize,
        read: impl FnOnce(Option<Value>) -> T,
    ) -> T {
        let (window, index) = (self.window, argument.index);
        let row = c_int::try_from(row).expect("occ.max_memory stops a partition this long");
        let (mut is_null, out) = (true, ptr::null_mut());
        // SAFETY: the argument exists and has this type. A row past the end gives NULL.
        let value = unsafe {
            let datum = pg_guard_ffi_boundary(|| {
                let seek = WINDOW_SEEK_HEAD;
                WinGetFuncArgInPartition(window, index, row, seek, false, &mut is_null, out)
            });
            (!is_null).then(|| Value::new(datum, argument.sql_type))
        };
        read(value.map(|value| {
            if argument.was_real {
                value.narrowed()
            } else {
                value
            }
        }))
    }

    /// The current row's label. In each partition the first call has `fill` label every row,
    /// starting from zeros.
    pub fn label<E>(&self, fill: impl FnOnce(&mut [u32]) -> Result<(), E>) -> Result<u32, E> {
        let (window, slots) = (self.window, 1 + self.rows);
        let size = slots * size_of::<u32>();
        // SAFETY: PostgreSQL gives the same zeroed block for the whole partition, and only this
        // method asks for it.
        let (memory, position) = unsafe {
            let block = pg_guard_ffi_boundary(|| WinGetPartitionLocalMemory(window, size));
            let position = pg_guard_ffi_boundary(|| WinGetCurrentPosition(window));
            (slice::from_raw_parts_mut(block.cast(), slots), position)
        };
        let (is_filled, labels): (&mut u32, _) =
            memory.split_first_mut().expect("one slot or more");
        if *is_filled == 0 {
            fill(labels)?;
            *is_filled = 1;
        }
        Ok(labels[position as usize])
    }
}
