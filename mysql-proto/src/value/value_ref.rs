//! A value that has yet to be decoded.

use std::borrow::Cow;

use super::{ConversionError, FromValue, Value, binary, number};
use crate::charset::{Encoding, utf8};
use crate::column::{Class, Column, RowFormat};
use crate::error::refuse;

pub(super) const OUT_OF_RANGE: &str = "it is out of range";
pub(super) const WRONG_TYPE: &str = "the types are not compatible";
pub(super) const INEXACT: &str = "it would lose precision";

/// One value of a row, still in the read buffer and not yet decoded.
#[derive(Clone, Copy, Debug)]
pub struct ValueRef<'a> {
    pub(crate) bytes: Option<&'a [u8]>,
    pub(crate) column: &'a Column,
    pub(crate) format: RowFormat,
}

impl<'a> ValueRef<'a> {
    /// Converts the value. This is how one [`FromValue`] builds on another.
    #[inline(always)]
    pub fn get<T: FromValue<'a>>(self) -> Result<T, ConversionError> {
        T::from_value(self)
    }

    /// Whether it is `NULL`.
    #[inline]
    pub fn is_null(self) -> bool {
        self.bytes.is_none()
    }

    /// The column that it belongs to.
    pub fn column(self) -> &'a Column {
        self.column
    }

    /// The bytes that the server sent, in the row's [`format`](Self::format), or `None` for `NULL`.
    pub fn raw(self) -> Option<&'a [u8]> {
        self.bytes
    }

    /// Whether the server sent it as text or in binary.
    pub fn format(self) -> RowFormat {
        self.format
    }

    /// Decodes the value as its column's own type.
    pub fn decode(self) -> Result<Value<'a>, ConversionError> {
        match self.bytes {
            Some(_) if self.column.class() == Class::ForeignText => {
                self.foreign_text().map(Value::Text)
            }
            #[cfg(feature = "binlog")]
            Some(bytes)
                if self.column.class() == Class::Unpadded
                    && bytes.len() < self.column.max_length() as usize =>
            {
                Err(refuse(super::lacking::NO_PADDING))
            }
            Some(bytes) => self.column.class().decode(bytes, self.format),
            None => Ok(Value::Null),
        }
    }

    #[cold]
    pub(super) fn foreign_text(self) -> Result<Cow<'a, str>, ConversionError> {
        Encoding::of_collation(self.column.collation()).decode(self.not_null()?)
    }

    /// Calls `convert` out of line. The parts go in registers, where the whole would have to be
    /// stored first, even on the paths that never come here.
    #[inline(always)]
    pub(super) fn rarely<T>(self, convert: impl FnOnce(Self) -> T) -> T {
        #[cold]
        #[inline(never)]
        fn call<'a, T>(
            bytes: Option<&'a [u8]>,
            column: &'a Column,
            format: RowFormat,
            convert: impl FnOnce(ValueRef<'a>) -> T,
        ) -> T {
            convert(ValueRef { bytes, column, format })
        }
        call(self.bytes, self.column, self.format, convert)
    }

    #[inline]
    pub(super) fn not_null(self) -> Result<&'a [u8], ConversionError> {
        self.bytes.ok_or_else(|| refuse("it is NULL; read it as an Option"))
    }
}

impl Class {
    pub(super) fn decode(
        self,
        bytes: &[u8],
        format: RowFormat,
    ) -> Result<Value<'_>, ConversionError> {
        Ok(match (self, format) {
            (Self::Signed, _) => Value::Int(number::signed(bytes, format)?),
            (Self::Unsigned, _) => Value::UInt(number::unsigned(bytes, format)?),
            #[cfg(feature = "binlog")]
            (Self::EitherSign, _) => match number::signed(bytes, format)? {
                ..0 => return Err(refuse(super::lacking::NO_SIGNEDNESS)),
                number => Value::Int(number),
            },
            #[cfg(feature = "binlog")]
            (Self::Ordinal, _) => Value::UInt(number::unsigned(bytes, format)?),
            #[cfg(feature = "binlog")]
            (Self::Unpadded, _) => Value::Bytes(bytes.into()),
            (Self::Float, _) => Value::Float(number::float(bytes, format)?),
            (Self::Double, _) => Value::Double(number::double(bytes, format)?),
            (Self::Date, RowFormat::Text) => Value::Date(utf8(bytes)?.parse()?),
            (Self::Date, RowFormat::Binary) => Value::Date(binary::datetime(bytes)?.date()),
            (Self::DateTime, RowFormat::Text) => Value::DateTime(utf8(bytes)?.parse()?),
            (Self::DateTime, RowFormat::Binary) => Value::DateTime(binary::datetime(bytes)?),
            (Self::Time, RowFormat::Text) => Value::Time(utf8(bytes)?.parse()?),
            (Self::Time, RowFormat::Binary) => Value::Time(binary::time(bytes)?),
            (Self::Decimal, _) => Value::Decimal(utf8(bytes)?.into()),
            (Self::Text, _) => Value::Text(utf8(bytes)?.into()),
            (Self::Bit | Self::Bytes | Self::ForeignText, _) => Value::Bytes(bytes.into()),
        })
    }
}
