//! From Rust types to parameters.

use std::borrow::Cow;

use super::{ConversionError, Date, DateTime, Time, Value};

/// A type that can be sent as a parameter.
///
/// ```
/// use mysql_proto::value::{ConversionError, ToValue, Value};
///
/// struct Address(std::net::SocketAddr);
///
/// impl ToValue for Address {
///     fn to_value(&self) -> Result<Value<'_>, ConversionError> {
///         Ok(Value::Text(self.0.to_string().into()))
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be sent as a value",
    note = "implement or derive `ToValue` for it; for `IN (?)`, wrap a collection in `list(..)`"
)]
pub trait ToValue {
    /// The SQL value that stands for `self`.
    fn to_value(&self) -> Result<Value<'_>, ConversionError>;

    /// Whether a document holds it as more than SQL can say: as `true` and not 1, or as JSON and
    /// not as its text.
    #[doc(hidden)]
    fn is_json(&self) -> bool {
        false
    }
}

/// Whatever serde can write.
#[doc(hidden)]
pub trait ToDocument {
    fn to_document(&self) -> Result<Value<'static>, ConversionError>;
}

macro_rules! to_value {
    ($($($source:ty),+ => |$this:ident| $value:expr;)*) => {$($(
        impl ToValue for $source {
            #[inline]
            fn to_value(&self) -> Result<Value<'_>, ConversionError> {
                let $this = self;
                Ok($value)
            }
        }
    )+)*};
}

to_value! {
    i8, i16, i32, u8, u16, u32 => |number| Value::Int((*number).into());
    i64 => |number| Value::Int(*number);
    isize => |number| Value::Int(*number as i64);
    u64 => |number| Value::UInt(*number);
    usize => |number| Value::UInt(*number as u64);
    i128, u128 => |number| Value::Decimal(number.to_string().into());
    f32 => |number| Value::Float(*number);
    f64 => |number| Value::Double(*number);
    str, String => |text| Value::Text(Cow::Borrowed(text));
    [u8], Vec<u8> => |bytes| Value::Bytes(Cow::Borrowed(bytes));
    Date => |date| Value::Date(*date);
    DateTime => |datetime| Value::DateTime(*datetime);
    Time => |time| Value::Time(*time);
}

impl ToValue for bool {
    #[inline]
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        Ok(Value::Int((*self).into()))
    }

    fn is_json(&self) -> bool {
        true
    }
}

impl<const N: usize> ToValue for [u8; N] {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        self.as_slice().to_value()
    }
}

impl<T: ToValue + ?Sized> ToValue for &T {
    #[inline]
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        T::to_value(self)
    }

    fn is_json(&self) -> bool {
        T::is_json(self)
    }
}

impl<T: ToValue> ToValue for Option<T> {
    #[inline]
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        self.as_ref().map_or(Ok(Value::Null), T::to_value)
    }

    fn is_json(&self) -> bool {
        self.as_ref().is_some_and(T::is_json)
    }
}

impl ToValue for Value<'_> {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        Ok(match self {
            Self::Decimal(digits) => Value::Decimal(Cow::Borrowed(digits)),
            Self::Text(text) => Value::Text(Cow::Borrowed(text)),
            Self::Bytes(bytes) => Value::Bytes(Cow::Borrowed(bytes)),
            plain => plain.clone(),
        })
    }
}

macro_rules! into_value {
    ($($variant:ident: $($source:ty),+;)*) => {$($(
        impl<'a> From<$source> for Value<'a> {
            fn from(source: $source) -> Self {
                Self::$variant(source.into())
            }
        }
    )+)*};
}

into_value! {
    Int: bool, i8, i16, i32, i64, u8, u16, u32;
    UInt: u64;
    Float: f32;
    Double: f64;
    Text: &'a str, &'a String, String;
    Bytes: &'a [u8], Vec<u8>;
    Date: Date;
    DateTime: DateTime;
    Time: Time;
}

impl<T: Into<Self>> From<Option<T>> for Value<'_> {
    fn from(source: Option<T>) -> Self {
        source.map_or(Self::Null, T::into)
    }
}
