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

    /// A value of an integer type, which `value` must fit.
    pub fn integer(sql_type: Type, value: i64) -> Self {
        assert!(sql_type.is_integer());
        Self::plain(value, sql_type)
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

    /// Whether it equals another value of its type, by the type's own rule.
    pub fn is_same_as(self, other: Value) -> bool {
        assert_eq!(self.sql_type, other.sql_type);
        let flags = pg_sys::TYPECACHE_CMP_PROC_FINFO as _;
        // SAFETY: entries of the type cache are never freed. Both values go to their own type's
        // comparison, which returns an int.
        unsafe {
            let entry = pg_sys::lookup_type_cache(self.sql_type.0, flags);
            if (*entry).cmp_proc == pg_sys::InvalidOid {
                return self.to_text() == other.to_text();
            }
            let (compare, collation) = (
                &raw mut (*entry).cmp_proc_finfo,
                pg_sys::DEFAULT_COLLATION_OID,
            );
            pg_sys::FunctionCall2Coll(compare, collation, self.datum, other.datum).value() as i32
                == 0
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

    /// Reads a number of any type. A `real` means what it prints: 0.1, and not 0.10000000149.
    pub fn as_float(self) -> f64 {
        let bits = self.datum.value();
        match self.sql_type {
            Type::FLOAT8 => f64::from_bits(bits as u64),
            Type::FLOAT4 => as_printed(f32::from_bits(bits as u32)),
            Type::NUMERIC => {
                let convert = pg_sys::numeric_float8_no_overflow;
                // SAFETY: the function takes a numeric, and returns a float8.
                let float = unsafe { direct_function_call_as_datum(convert, &[Some(self.datum)]) };
                f64::from_bits(float.expect("a number is not NULL").value() as u64)
            }
            _ => self.as_whole().expect("the value is a number") as f64,
        }
    }

    /// The `real` that this `float8` was cast from.
    pub(super) fn narrowed(self) -> Self {
        Self::plain(self.as_float() as f32, Type::FLOAT4)
    }

    /// The bytes that it takes once it is unpacked, known without unpacking it.
    pub fn size(self) -> usize {
        match self.sql_type {
            Type::INT2 | Type::INT4 | Type::INT8 => size_of::<i64>(),
            // SAFETY: a length of -1 marks a value that states its own.
            other if other.length() == -1 => unsafe { pg_sys::toast_raw_datum_size(self.datum) },
            other => other.length().unsigned_abs().into(),
        }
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

    /// Reads a `bool`.
    pub fn as_bool(self) -> bool {
        assert_eq!(self.sql_type, Type::BOOL);
        self.datum.value() as u8 != 0
    }

    /// Gives `each` the elements of an array that are not NULL.
    pub fn for_each_element(self, mut each: impl FnMut(Value)) {
        let element = self
            .sql_type
            .element()
            .expect("the value is an array")
            .base();
        let (mut datum, mut is_null) = (Datum::null(), false);
        // SAFETY: the value is an array of this type. Its unpacked copy and the iterator live in
        // the current context, and so do the elements.
        unsafe {
            let array = pg_sys::pg_detoast_datum(self.datum.cast_mut_ptr());
            let elements = pg_sys::array_create_iterator(array.cast(), 0, std::ptr::null_mut());
            while pg_sys::array_iterate(elements, &mut datum, &mut is_null) {
                check_for_interrupts();
                if !is_null {
                    each(Value::new(datum, element));
                }
            }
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

fn as_printed(real: f32) -> f64 {
    /// Whole numbers below this print exactly.
    const EXACT: f32 = (1 << f32::MANTISSA_DIGITS) as f32;
    match real.fract() == 0.0 && real.abs() < EXACT {
        true => real.into(),
        false => format!("{real:e}").parse().expect("a printed float parses"),
    }
}
