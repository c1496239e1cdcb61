use std::borrow::Cow;

use super::{ConversionError, Encoding, FromValue, Value, binary, number};
use crate::message::ColumnType;
use crate::row::{Column, RowFormat};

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

/// Column types, grouped by how they are decoded.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Class {
    Signed,
    Unsigned,
    Float,
    Double,
    Date,
    DateTime,
    Time,
    Decimal,
    Bit,
    Text,
    Bytes,
    /// Text in a character set other than UTF-8.
    ForeignText,
    /// An integer from a binlog that does not say whether it has a sign.
    #[cfg(feature = "binlog")]
    EitherSign,
    /// The number of an `ENUM` or a `SET`, from a binlog that does not name the members.
    #[cfg(feature = "binlog")]
    Ordinal,
    /// A `CHAR` or a `BINARY` without what fills it up, from a binlog that does not say which.
    #[cfg(feature = "binlog")]
    Unpadded,
}

impl Class {
    pub(crate) fn of(column_type: ColumnType, is_unsigned: bool, is_binary: bool) -> Self {
        use ColumnType as T;
        match column_type {
            T::TINY | T::SHORT | T::INT24 | T::LONG | T::LONGLONG if !is_unsigned => Self::Signed,
            T::TINY | T::SHORT | T::INT24 | T::LONG | T::LONGLONG | T::YEAR => Self::Unsigned,
            T::FLOAT => Self::Float,
            T::DOUBLE => Self::Double,
            T::DATE | T::NEWDATE => Self::Date,
            T::DATETIME | T::TIMESTAMP => Self::DateTime,
            T::TIME => Self::Time,
            T::DECIMAL | T::OLD_DECIMAL => Self::Decimal,
            T::BIT => Self::Bit,
            // MySQL labels JSON as binary, though it is UTF-8.
            T::JSON => Self::Text,
            T::VARCHAR | T::VAR_STRING | T::STRING | T::ENUM | T::SET if !is_binary => Self::Text,
            T::TINY_BLOB | T::BLOB | T::MEDIUM_BLOB | T::LONG_BLOB if !is_binary => Self::Text,
            _ => Self::Bytes,
        }
    }

    /// Whether the text and binary protocols send the same bytes.
    #[inline]
    pub(super) fn is_string(self) -> bool {
        self.is_plain_string() || self == Self::ForeignText
    }

    /// Whether it is a string that may be taken for UTF-8.
    #[inline]
    pub(super) fn is_plain_string(self) -> bool {
        matches!(self, Self::Decimal | Self::Bit | Self::Text | Self::Bytes)
    }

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

/// Most values are short, and there this is several times as fast as `str::from_utf8`.
#[inline(always)]
pub(super) fn utf8(bytes: &[u8]) -> Result<&str, ConversionError> {
    smoothutf8::from_utf8(bytes).ok_or_else(|| refuse("it is not valid UTF-8"))
}

/// Keeps the allocation of an error out of the decoding loops.
#[cold]
#[inline(never)]
pub(super) fn refuse(why: &'static str) -> ConversionError {
    why.into()
}
