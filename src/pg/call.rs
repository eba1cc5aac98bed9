//! One call of an SQL function.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum};

use super::{Memory, Type, Value};

/// The arguments and the result of a call in progress.
pub struct Call<'m> {
    pub(super) info: pg_sys::FunctionCallInfo,
    memory: Memory<'m>,
}

impl<'m> Call<'m> {
    /// Runs `body` and hands its result to PostgreSQL. `None` is NULL, or no single value.
    ///
    /// # Safety
    ///
    /// `info` is the call that PostgreSQL is making now.
    pub unsafe fn run(
        info: pg_sys::FunctionCallInfo,
        body: impl for<'c> FnOnce(&'c Call<'c>) -> Option<Value<'c>>,
    ) -> Datum {
        let memory = Memory(PhantomData);
        let call = Call { info, memory };
        let result = body(&call);
        // SAFETY: the caller vouches for `info`.
        unsafe { (*info).isnull = result.is_none() && !(*(*info).flinfo).fn_retset };
        result.map_or(Datum::null(), |value| value.datum)
    }

    /// The memory that the result belongs in.
    pub fn memory(&self) -> Memory<'m> {
        self.memory
    }

    /// The type of an argument.
    pub fn argument_type(&self, index: usize) -> Type {
        // SAFETY: the call is in progress. The function checks the index itself.
        let oid = unsafe { pg_sys::get_fn_expr_argtype((*self.info).flinfo, index as _) };
        assert_ne!(oid, pg_sys::InvalidOid, "argument {index} has no type");
        Type(oid)
    }

    /// An argument of a function that is not a window function.
    pub fn argument(&self, index: usize) -> Option<Value<'m>> {
        // SAFETY: a call has `nargs` arguments, which outlive it.
        let argument = unsafe { (*self.info).args.as_slice((*self.info).nargs as usize)[index] };
        // SAFETY: the argument has the type of its expression.
        let value = || unsafe { Value::new(argument.value, self.argument_type(index).base()) };
        let value = (!argument.isnull).then(value);
        value.map(|value| {
            if self.was_real(index) {
                value.narrowed()
            } else {
                value
            }
        })
    }

    /// Whether an argument is a `real` that PostgreSQL has cast to `float8`.
    pub(super) fn was_real(&self, index: usize) -> bool {
        use pg_sys::NodeTag::{T_FuncExpr, T_WindowFunc};
        // SAFETY: the call's expression is null or a node. Each node is read as its tag says, and
        // the list of arguments only within its length.
        unsafe {
            let call = (*(*self.info).flinfo).fn_expr;
            let arguments = match call.as_ref().map(|node| node.type_) {
                Some(T_FuncExpr) => (*call.cast::<pg_sys::FuncExpr>()).args,
                Some(T_WindowFunc) => (*call.cast::<pg_sys::WindowFunc>()).args,
                _ => return false,
            };
            let Some(arguments) = arguments
                .as_ref()
                .filter(|list| index < list.length as usize)
            else {
                return false;
            };
            let argument = (*arguments.elements.add(index))
                .ptr_value
                .cast::<pg_sys::Node>();
            (*argument).type_ == T_FuncExpr
                && (*argument.cast::<pg_sys::FuncExpr>()).funcid.to_u32() == pg_sys::F_FLOAT8_FLOAT4
        }
    }

    /// Lends `work` a value that lasts from call to call at this place in the query.
    ///
    /// It starts as `None`, and again whenever it is asked for as another type.
    pub fn with_state<S: Copy + 'static, T>(&self, work: impl FnOnce(&mut Option<S>) -> T) -> T {
        #[repr(C)]
        struct Slot<S>(std::any::TypeId, Option<S>);
        const { assert!(align_of::<Slot<S>>() <= pg_sys::MAXIMUM_ALIGNOF as usize) };
        let id = std::any::TypeId::of::<S>();
        // SAFETY: only this method sets `fn_extra`, always to a `Slot`, whose first field tells
        // its type. It lives in the function's own context, and being `Copy` needs no drop.
        let slot = unsafe {
            let function = &mut *(*self.info).flinfo;
            if function.fn_extra.is_null() || *function.fn_extra.cast::<std::any::TypeId>() != id {
                let fresh = pg_sys::MemoryContextAlloc(function.fn_mcxt, size_of::<Slot<S>>());
                fresh.cast::<Slot<S>>().write(Slot(id, None));
                function.fn_extra = fresh;
            }
            function.fn_extra.cast::<Slot<S>>()
        };
        // SAFETY: the slot is initialised. `work` gets a copy, so a nested call cannot alias it.
        let mut state = unsafe { (*slot).1 };
        let result = work(&mut state);
        // SAFETY: the slot lives as long as the query.
        unsafe { (*slot).1 = state };
        result
    }
}
