//! The few ways in which the many column types are decoded.

use crate::message::ColumnType;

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
    pub(crate) fn is_string(self) -> bool {
        self.is_plain_string() || self == Self::ForeignText
    }

    /// Whether it is a string that may be taken for UTF-8.
    #[inline]
    pub(crate) fn is_plain_string(self) -> bool {
        matches!(self, Self::Decimal | Self::Bit | Self::Text | Self::Bytes)
    }
}
