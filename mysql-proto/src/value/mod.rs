//! Single values: decoded from rows with [`FromValue`], sent as parameters with [`ToValue`].

mod binary;
mod bit;
mod calendar;
mod composite;
mod decimal;
pub(crate) mod display;
mod from_value;
mod interop;
#[cfg(feature = "binlog")]
pub(crate) mod lacking;
mod number;
pub(crate) mod reads;
mod temporal;
pub(crate) mod to_value;
mod value_ref;

use std::borrow::Cow;

pub use composite::{Geometry, Set, Vector};
pub use from_value::FromValue;
#[cfg(feature = "json")]
pub use interop::json::Json;
pub(crate) use reads::Reads;
pub use temporal::{Date, DateTime, Time};
pub use to_value::ToValue;
pub use value_ref::ValueRef;

#[doc(inline)]
pub use crate::error::ConversionError;

/// A value of any SQL type.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// `NULL`.
    #[default]
    Null,
    /// A signed integer.
    Int(i64),
    /// An unsigned integer, or a `YEAR`.
    UInt(u64),
    /// A `FLOAT`.
    Float(f32),
    /// A `DOUBLE`.
    Double(f64),
    /// A `DECIMAL`, as its exact digits.
    Decimal(Cow<'a, str>),
    /// Text, including `ENUM`, `SET` and `JSON`.
    Text(Cow<'a, str>),
    /// Bytes, including `BIT`, geometry and types that are not known here.
    Bytes(Cow<'a, [u8]>),
    /// A `DATE`.
    Date(Date),
    /// A `DATETIME` or `TIMESTAMP`.
    DateTime(DateTime),
    /// A `TIME`.
    Time(Time),
    /// Microseconds since the Unix epoch. Only a parameter can be one: it is sent as a
    /// [`DateTime`] in the session's time zone, which must be known.
    Instant(i64),
}

impl Value<'_> {
    /// Copies whatever is borrowed.
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::Null => Value::Null,
            Self::Int(number) => Value::Int(number),
            Self::UInt(number) => Value::UInt(number),
            Self::Float(number) => Value::Float(number),
            Self::Double(number) => Value::Double(number),
            Self::Decimal(digits) => Value::Decimal(digits.into_owned().into()),
            Self::Text(text) => Value::Text(text.into_owned().into()),
            Self::Bytes(bytes) => Value::Bytes(bytes.into_owned().into()),
            Self::Date(date) => Value::Date(date),
            Self::DateTime(datetime) => Value::DateTime(datetime),
            Self::Time(time) => Value::Time(time),
            Self::Instant(micros) => Value::Instant(micros),
        }
    }
}
