use super::display::server_text;
use super::value_ref::{refuse, utf8};
use super::{Class, ConversionError, Date, DateTime, Time, Value, ValueRef, number};
use crate::row::RowFormat;

/// A type that one value of a row can be read as.
///
/// A conversion never loses information: what does not fit is an error. A type that borrows, such
/// as `&'a str`, points into the read buffer.
///
/// ```
/// use mysql_proto::value::{ConversionError, FromValue, ValueRef};
///
/// struct Address(std::net::IpAddr);
///
/// impl FromValue<'_> for Address {
///     fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
///         Ok(Self(value.get::<&str>()?.parse()?))
///     }
/// }
/// ```
pub trait FromValue<'a>: Sized {
    /// Converts `value`, which may be `NULL`.
    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError>;
}

const OUT_OF_RANGE: &str = "it is out of range";
const WRONG_TYPE: &str = "the types are not compatible";
const INEXACT: &str = "it would lose precision";

impl<'a, T: FromValue<'a>> FromValue<'a> for Option<T> {
    #[inline(always)]
    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError> {
        if value.is_null() { Ok(None) } else { T::from_value(value).map(Some) }
    }
}

impl<'a> FromValue<'a> for ValueRef<'a> {
    #[inline]
    fn from_value(value: Self) -> Result<Self, ConversionError> {
        Ok(value)
    }
}

/// Owns its text and bytes. [`ValueRef::decode`] borrows them.
impl FromValue<'_> for Value<'static> {
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        value.decode().map(Value::into_owned)
    }
}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl FromValue<'_> for $integer {
            #[inline(always)]
            fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
                let bytes = value.not_null()?;
                match value.column.class() {
                    Class::Signed => number::signed(bytes, value.format)?.try_into().ok(),
                    Class::Unsigned => number::unsigned(bytes, value.format)?.try_into().ok(),
                    class => whole_number(bytes, class, value.format)?.try_into().ok(),
                }
                .ok_or_else(|| refuse(OUT_OF_RANGE))
            }
        }
    )*};
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

/// An integer held by a column of another type, such as the `DECIMAL` that `SUM` returns.
fn whole_number(bytes: &[u8], class: Class, format: RowFormat) -> Result<i128, ConversionError> {
    let from_float = |number: f64| match number as i128 {
        whole if whole as f64 == number && whole != i128::MAX => Ok(whole),
        _ => Err(refuse(INEXACT)),
    };
    match class.decode(bytes, format)? {
        Value::Bytes(bits) if class == Class::Bit && bits.len() <= 8 => {
            Ok(bits.iter().fold(0, |sum, &byte| sum << 8 | i128::from(byte)))
        }
        Value::Float(number) => from_float(number.into()),
        Value::Double(number) => from_float(number),
        Value::Decimal(text) | Value::Text(text) => match text.split_once('.') {
            Some((_, fraction)) if fraction.bytes().any(|digit| digit != b'0') => {
                Err(refuse(INEXACT))
            }
            Some((whole, _)) => Ok(whole.parse()?),
            None => Ok(text.parse()?),
        },
        _ => Err(refuse(WRONG_TYPE)),
    }
}

/// Any number but zero is true, as in SQL.
impl FromValue<'_> for bool {
    #[inline]
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        Ok(i128::from_value(value)? != 0)
    }
}

impl FromValue<'_> for f64 {
    #[inline(always)]
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let bytes = value.not_null()?;
        match value.column.class() {
            Class::Double => number::double(bytes, value.format),
            Class::Float => number::float(bytes, value.format).map(Self::from),
            _ => exact_double(value),
        }
    }
}

fn exact_double(value: ValueRef<'_>) -> Result<f64, ConversionError> {
    let whole = i128::from_value(value)?;
    if whole as f64 as i128 == whole { Ok(whole as f64) } else { Err(refuse(INEXACT)) }
}

impl FromValue<'_> for f32 {
    #[inline]
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let wide = f64::from_value(value)?;
        if f64::from(wide as Self) == wide { Ok(wide as Self) } else { Err(refuse(INEXACT)) }
    }
}

impl<'a> FromValue<'a> for &'a [u8] {
    #[inline(always)]
    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError> {
        let bytes = value.not_null()?;
        match value.column.class().is_string() {
            true => Ok(bytes),
            false => Err(refuse("numbers, dates and times have no text to borrow; use a String")),
        }
    }
}

impl FromValue<'_> for Vec<u8> {
    #[inline]
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        value.get().map(<[u8]>::to_vec)
    }
}

impl<'a> FromValue<'a> for &'a str {
    #[inline(always)]
    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError> {
        utf8(value.get()?)
    }
}

/// Numbers, dates and times read as the server writes them.
impl FromValue<'_> for String {
    #[inline]
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let bytes = value.not_null()?;
        if value.column.class().is_string() || value.format == RowFormat::Text {
            return utf8(bytes).map(str::to_owned);
        }
        server_text(&value.decode()?, value.column).ok_or_else(|| refuse(WRONG_TYPE))
    }
}

impl FromValue<'_> for DateTime {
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
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        match DateTime::from_value(value)? {
            midnight if midnight == midnight.date().into() => Ok(midnight.date()),
            _ => Err(refuse("it would lose its time of day")),
        }
    }
}

impl FromValue<'_> for Time {
    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        value.not_null()?;
        match value.decode()? {
            Value::Time(time) => Ok(time),
            Value::Text(text) => text.parse(),
            _ => Err(refuse(WRONG_TYPE)),
        }
    }
}
