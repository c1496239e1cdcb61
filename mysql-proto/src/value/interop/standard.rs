//! The standard library's types beyond plain numbers and strings, and `Bytes`.

use std::borrow::Cow;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::num::NonZero;
use std::rc::Rc;
use std::sync::Arc;

use bytes::Bytes;

use crate::column::Class;
use crate::error::refuse;
use crate::value::{ConversionError, FromValue, Reads, ToValue, Value, ValueRef};

/// Borrows unless the text has to be converted, or written out from a binary number or date.
impl<'a> FromValue<'a> for Cow<'a, str> {
    const READS: Reads = Reads::STRINGS;

    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError> {
        match value.column.class() {
            Class::ForeignText => value.foreign_text(),
            class if class.is_plain_string() => value.get().map(Cow::Borrowed),
            _ => value.get().map(Cow::Owned),
        }
    }
}

impl<'a> FromValue<'a> for Cow<'a, [u8]> {
    const READS: Reads = Reads::BYTE_STRINGS;

    fn from_value(value: ValueRef<'a>) -> Result<Self, ConversionError> {
        value.get().map(Cow::Borrowed)
    }
}

impl<T: ToValue + ToOwned + ?Sized> ToValue for Cow<'_, T> {
    fn to_value(&self) -> Result<Value<'_>, ConversionError> {
        T::to_value(self)
    }

    fn is_json(&self) -> bool {
        T::is_json(self)
    }
}

impl<const N: usize> FromValue<'_> for [u8; N] {
    const READS: Reads = Reads::BYTES;

    fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
        let bytes: &[u8] = value.get()?;
        bytes.try_into().map_err(|_| format!("it has {} bytes", bytes.len()).into())
    }
}

macro_rules! pointers {
    ($($pointer:ident)*) => {$(
        impl FromValue<'_> for $pointer<str> {
const READS: Reads = Reads::STRINGS;

            fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
                value.get::<Cow<'_, str>>().map(Self::from)
            }
        }

        impl FromValue<'_> for $pointer<[u8]> {
const READS: Reads = Reads::BYTE_STRINGS;

            fn from_value(value: ValueRef<'_>) -> Result<Self, ConversionError> {
                value.get::<&[u8]>().map(Self::from)
            }
        }

        impl<T: ToValue + ?Sized> ToValue for $pointer<T> {
            fn to_value(&self) -> Result<Value<'_>, ConversionError> {
                T::to_value(self)
            }

            fn is_json(&self) -> bool {
                T::is_json(self)
            }
        }
    )*};
}

pointers!(Box Arc Rc);

macro_rules! non_zero {
    ($($integer:ty)*) => {
        conversions! {$(
            NonZero<$integer> {
                reads: <$integer>::READS,
                from: |value| Self::new(value.get()?).ok_or_else(|| refuse("it is zero")),
                to: |number| number.get().to_value().map(Value::into_owned),
            }
        )*}
    };
}

non_zero!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

// Only as text: four or sixteen bytes may be a packed address as well as a written one.
macro_rules! addresses {
    ($($address:ty)*) => {
        conversions! {$(
            $address {
                reads: Reads::TEXT,
                from: |value| Ok(value.get::<&str>()?.parse()?),
                to: |address| Ok(Value::Text(address.to_string().into())),
            }
        )*}
    };
}

addresses!(IpAddr Ipv4Addr Ipv6Addr);

conversions! {
    Bytes {
        reads: Reads::BYTE_STRINGS,
        from: |value| value.get().map(Self::copy_from_slice),
        to: |bytes| Ok(Value::Bytes(Cow::Borrowed(bytes))),
    }
    char {
        reads: Reads::TEXT,
        from: |value| {
            value.get::<Cow<'_, str>>()?.parse().map_err(|_| refuse("it is not one character"))
        },
        to: |character| Ok(Value::Text(character.to_string().into())),
    }
}
