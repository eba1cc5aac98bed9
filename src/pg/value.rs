//! SQL values that know their type.

use std::ffi::c_int;
use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum};
use pgrx::{FromDatum, IntoDatum, direct_function_call_as_datum};

use super::text::{from_server, to_server};
use super::types::Layout;
use super::{Memory, Type, check_for_interrupts};

/// A value that is not NULL, valid for `'m`. Reading it as another type panics.
#[derive(Clone, Copy)]
pub struct Value<'m> {
    pub(super) datum: Datum,
    pub(super) sql_type: Type,
    memory: PhantomData<&'m ()>,
}

/// The largest magnitude below which a float fits a `bigint`: 2^63.
const BIGINT_RANGE: f64 = -(i64::MIN as f64);

impl<'m> Value<'m> {
    /// # Safety
    ///
    /// `datum` is a value of `sql_type` that lives for `'m`.
    pub(super) unsafe fn new(datum: Datum, sql_type: Type) -> Self {
        Self {
            datum,
            sql_type,
            memory: PhantomData,
        }
    }

    fn plain(value: impl IntoDatum, sql_type: Type) -> Self {
        let datum = value.into_datum().expect("a number is not NULL");
        // SAFETY: each caller pairs a Rust number with its SQL type, which is passed by value.
        unsafe { Self::new(datum, sql_type) }
    }

    /// A `bool`.
    pub fn bool(value: bool) -> Self {
        Self::plain(value, Type::BOOL)
    }

    /// An `int`. The solver numbers nothing past its range.
    pub fn int(value: usize) -> Self {
        let value = i32::try_from(value).expect("a count fits an int");
        Self::plain(value, Type::INT4)
    }

    /// A `float8`.
    pub fn float(value: f64) -> Self {
        Self::plain(value, Type::FLOAT8)
    }

    /// A `text`.
    pub fn text(_: Memory<'m>, text: &str) -> Self {
        let text = to_server(text);
        // SAFETY: the C string is copied into a new text value in the current context.
        unsafe { Self::new(pg_sys::cstring_to_text(text.as_ptr()).into(), Type::TEXT) }
    }

    /// A `jsonb`.
    pub fn json(_: Memory<'m>, json: &serde_json::Value) -> Self {
        let text = to_server(&json.to_string());
        // SAFETY: `jsonb_in` takes a C string and returns a new jsonb in the current context.
        unsafe {
            let arguments = [Some(text.as_ptr().into())];
            let datum = direct_function_call_as_datum(pg_sys::jsonb_in, &arguments);
            Self::new(datum.expect("jsonb_in returns a value"), Type::JSONB)
        }
    }

    /// A `float8[]`.
    pub fn floats(memory: Memory<'m>, values: &[f64]) -> Self {
        let datums = values.iter().map(|&value| Self::float(value).datum);
        // SAFETY: each datum is a float8.
        unsafe { Self::array(memory, Type::FLOAT8, Type::FLOAT8.layout(), datums) }
    }

    /// An array of an integer type, which each of `values` must fit.
    pub fn integers(memory: Memory<'m>, element: Type, values: impl Iterator<Item = i64>) -> Self {
        assert!(element.is_integer());
        // SAFETY: every integer type is passed by value, as its sign-extended bits.
        unsafe { Self::array(memory, element, element.layout(), values.map(Datum::from)) }
    }

    /// # Safety
    ///
    /// Each of `datums` is a detoasted value of `element`, whose layout is `layout`.
    pub(super) unsafe fn array(
        _: Memory<'m>,
        element: Type,
        layout: Layout,
        datums: impl Iterator<Item = Datum>,
    ) -> Self {
        let mut datums: Vec<_> = datums.collect();
        // One site may have millions of objects, so each copy of them is a chance to cancel.
        check_for_interrupts();
        let count = c_int::try_from(datums.len()).expect("the solver numbers rows in 31 bits");
        // SAFETY: the elements are copied into a new array in the current context.
        unsafe {
            let array = pg_sys::construct_array(
                datums.as_mut_ptr(),
                count,
                element.0,
                layout.length.into(),
                layout.by_value,
                layout.align,
            );
            Self::new(array.into(), Type(pg_sys::get_array_type(element.0)))
        }
    }

    /// Its type.
    pub fn sql_type(self) -> Type {
        self.sql_type
    }

    /// Reads a `float8`.
    pub fn as_float(self) -> f64 {
        assert_eq!(self.sql_type, Type::FLOAT8);
        f64::from_bits(self.datum.value() as u64)
    }

    /// Reads a number of any type, if it is whole and fits a `bigint`.
    pub fn as_whole(self) -> Option<i64> {
        let bits = self.datum.value();
        let whole = |value: f64| {
            let fits = value.fract() == 0.0 && (-BIGINT_RANGE..BIGINT_RANGE).contains(&value);
            fits.then_some(value as i64)
        };
        match self.sql_type {
            Type::INT2 => Some((bits as i16).into()),
            Type::INT4 => Some((bits as i32).into()),
            Type::INT8 => Some(bits as i64),
            Type::OID => Some((bits as u32).into()),
            Type::FLOAT4 => whole(f32::from_bits(bits as u32).into()),
            Type::FLOAT8 => whole(self.as_float()),
            Type::NUMERIC => {
                // SAFETY: `numeric_out` takes a numeric, and returns a C string.
                let digits = unsafe {
                    let arguments = [Some(self.datum)];
                    let text = direct_function_call_as_datum(pg_sys::numeric_out, &arguments)?;
                    <&std::ffi::CStr>::from_datum(text, false)?.to_str().ok()?
                };
                let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
                let is_whole = fraction.bytes().all(|digit| digit == b'0');
                whole.parse().ok().filter(|_| is_whole)
            }
            _ => None,
        }
    }

    /// A value of any type, as PostgreSQL prints it.
    pub fn to_text(self) -> String {
        let (mut function, mut is_varlena) = (pg_sys::InvalidOid, false);
        // SAFETY: the value goes to its own type's output function, which returns a C string.
        unsafe {
            pg_sys::getTypeOutputInfo(self.sql_type.0, &mut function, &mut is_varlena);
            from_server(pg_sys::OidOutputFunctionCall(function, self.datum))
        }
    }
}
