//! From a row's values to Rust types.

use std::borrow::Cow;

use super::decimal::{to_float, whole_number};
use super::display::server_text;
use super::value_ref::{OUT_OF_RANGE, WRONG_TYPE};
use super::{ConversionError, Date, DateTime, Reads, Time, Value, ValueRef, number};
use crate::charset::utf8;
use crate::column::{Class, RowFormat};
use crate::error::refuse;

/// A type that one value of a row can be read as.
///
/// What does not fit is an error. Only a float is rounded, to the one nearest to a `DECIMAL` or a
/// `DOUBLE`. A type that borrows, such as `&'a str`, points into the read buffer.
///
/// ```
/// use mysql_proto::value::{ConversionError, FromValue, ValueRef};
///
/// struct Address(std::net::SocketAddr);
///
/// impl FromValue<'_> for Address {
///     fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
///         Ok(Self(value.get::<&str>()?.parse()?))
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "a column cannot be read as `{Self}`",
    note = "derive or implement `FromValue` for it, or turn on the feature for its crate",
    note = "a field that holds several columns needs `#[mysql(flatten)]`, a document `#[mysql(json)]`"
)]
pub trait FromValue<'a>: Sized {
    #[doc(hidden)]
    const READS: Reads = Reads::ANY;

    /// Converts `value`, which may be `NULL`.
    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError>;
}

impl<'a, T: FromValue<'a>> FromValue<'a> for Option<T> {
    const READS: Reads = T::READS.or(Reads::NULL);

    #[inline(always)]
    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError> {
        if value.is_null() { Ok(None) } else { T::from_value(value).map(Some) }
    }
}

impl<'a> FromValue<'a> for ValueRef<'a> {
    const READS: Reads = Reads::ANY.or(Reads::NULL);

    #[inline]
    fn from_value(value: Self) -> Result<Self, ConversionError> {
        Ok(value)
    }
}

/// Owns its text and bytes. [`ValueRef::decode`] borrows them.
impl FromValue<'_> for Value<'static> {
    const READS: Reads = Reads::ANY.or(Reads::NULL);

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        value.decode().map(Value::into_owned)
    }
}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl FromValue<'_> for $integer {
const READS: Reads = Reads::integers(Self::BITS, Self::MIN != 0);

            #[inline(always)]
            fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
                let bytes = value.not_null()?;
                match value.column.class() {
                    class if class == (if Self::MIN == 0 { Class::Unsigned } else { Class::Signed })
                        && value.format == RowFormat::Binary
                        && bytes.len() == size_of::<Self>() =>
                    {
                        bytes.try_into().ok().map(Self::from_le_bytes)
                    }
                    Class::Signed => number::signed(bytes, value.format)?.try_into().ok(),
                    Class::Unsigned => number::unsigned(bytes, value.format)?.try_into().ok(),
                    _ => value.rarely(whole_number)?,
                }
                .ok_or_else(|| refuse(OUT_OF_RANGE))
            }
        }
    )*};
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

/// Any number but zero is true, as in SQL.
impl FromValue<'_> for bool {
    const READS: Reads = Reads::BOOLEAN.or(Reads::COMPUTED_INTEGER);

    #[inline]
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        Ok(i128::from_value(value)? != 0)
    }
}

impl FromValue<'_> for f64 {
    const READS: Reads = Reads::FLOAT.or(Reads::DOUBLE).or(Reads::DECIMAL);

    #[inline(always)]
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let bytes = value.not_null()?;
        match value.column.class() {
            Class::Double => number::double(bytes, value.format),
            Class::Float => number::float(bytes, value.format).map(Self::from),
            _ => value.rarely(to_float),
        }
    }
}

impl FromValue<'_> for f32 {
    const READS: Reads = Reads::FLOAT;

    #[inline]
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        if !matches!(value.column.class(), Class::Float | Class::Double) {
            return to_float(value);
        }
        let wide = f64::from_value(value)?;
        Some(wide as Self).filter(|narrow| narrow.is_finite()).ok_or_else(|| refuse(OUT_OF_RANGE))
    }
}

impl<'a> FromValue<'a> for &'a [u8] {
    const READS: Reads = Reads::BYTE_STRINGS;

    #[inline(always)]
    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError> {
        let bytes = value.not_null()?;
        match value.column.class().is_string() {
            true => Ok(bytes),
            false => value.rarely(borrow_no_string),
        }
    }
}

fn borrow_no_string(value: ValueRef<'_>) -> Result<&[u8], ConversionError> {
    match value.column.class() {
        #[cfg(feature = "binlog")]
        Class::Unpadded => value.decode().and(value.not_null()),
        #[cfg(feature = "binlog")]
        Class::Ordinal => Err(refuse(super::lacking::NO_MEMBERS)),
        _ => Err(refuse("numbers, dates and times have no text to borrow; use a String")),
    }
}

impl FromValue<'_> for Vec<u8> {
    const READS: Reads = Reads::BYTE_STRINGS;

    #[inline]
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        value.get().map(<[u8]>::to_vec)
    }
}

impl<'a> FromValue<'a> for &'a str {
    const READS: Reads = Reads::STRINGS;

    #[inline(always)]
    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError> {
        match value.column.class() {
            class if class.is_plain_string() => utf8(value.not_null()?),
            _ => value.rarely(borrow_other),
        }
    }
}

fn borrow_other(value: ValueRef<'_>) -> Result<&str, ConversionError> {
    #[cfg(feature = "binlog")]
    if value.column.class() == Class::Unpadded {
        return utf8(value.not_null()?);
    }
    value.get::<&[u8]>()?;
    match value.foreign_text()? {
        Cow::Borrowed(text) => Ok(text),
        Cow::Owned(_) => {
            Err(refuse("it must be converted from another character set; use a String or a Cow"))
        }
    }
}

/// Numbers, dates and times read as the server writes them.
impl FromValue<'_> for String {
    const READS: Reads = Reads::STRINGS;

    #[inline(always)]
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        match value.column.class() {
            class if class.is_plain_string() => utf8(value.not_null()?).map(str::to_owned),
            _ => value.rarely(other_as_text),
        }
    }
}

fn other_as_text(value: ValueRef<'_>) -> Result<String, ConversionError> {
    let bytes = value.not_null()?;
    match value.column.class() {
        Class::ForeignText => value.foreign_text().map(Cow::into_owned),
        #[cfg(feature = "binlog")]
        Class::Unpadded | Class::Ordinal => borrow_other(value).map(str::to_owned),
        _ if value.format == RowFormat::Text => utf8(bytes).map(str::to_owned),
        _ => server_text(&value.decode()?, value.column).ok_or_else(|| refuse(WRONG_TYPE)),
    }
}

impl FromValue<'_> for DateTime {
    const READS: Reads = Reads::MOMENTS;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        value.not_null()?;
        match value.decode()? {
            Value::DateTime(datetime) => Ok(datetime),
            Value::Date(date) => Ok(date.into()),
            Value::Text(text) => text.parse(),
            _ => Err(refuse(WRONG_TYPE)),
        }
    }
}

impl FromValue<'_> for Date {
    const READS: Reads = Reads::DATE;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        match DateTime::from_value(value)? {
            midnight if midnight == midnight.date().into() => Ok(midnight.date()),
            _ => Err(refuse("it would lose its time of day")),
        }
    }
}

impl FromValue<'_> for Time {
    const READS: Reads = Reads::TIME;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        value.not_null()?;
        match value.decode()? {
            Value::Time(time) => Ok(time),
            Value::Text(text) => text.parse(),
            _ => Err(refuse(WRONG_TYPE)),
        }
    }
}
