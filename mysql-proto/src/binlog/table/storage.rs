//! How a column's values are stored in a row image.

use crate::Result;
use crate::message::{ColumnFlags, ColumnType};
use crate::wire::Reader;

const TIMESTAMP2: ColumnType = ColumnType(17);
const DATETIME2: ColumnType = ColumnType(18);
const TIME2: ColumnType = ColumnType(19);
const COMPRESSED_BLOB: ColumnType = ColumnType(140);
const COMPRESSED_VARCHAR: ColumnType = ColumnType(141);
const VARYING_DECIMALS: u8 = 31;

/// How a column's values are written in a row's image.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(in crate::binlog) enum Storage {
    /// Of this many bytes.
    Integer(u8),
    Year,
    Float,
    Double,
    Decimal {
        precision: u8,
        scale: u8,
    },
    Bit(u16),
    Date,
    /// Each with the digits of its fraction.
    Time(u8),
    DateTime(u8),
    Timestamp(u8),
    OldTime,
    OldDateTime,
    OldTimestamp,
    /// `CHAR` or `BINARY` of this many bytes, without its padding.
    Fixed(u16),
    /// After a length of `prefix` bytes.
    Varying {
        column_type: ColumnType,
        prefix: u8,
        max_length: u32,
        is_compressed: bool,
    },
    Json(u8),
    /// The number of a member, in this many bytes.
    Enum(u8),
    Set(u8),
}

impl Storage {
    pub(super) fn read(code: u8, details: &mut Reader<'_>) -> Result<Self> {
        use ColumnType as T;
        let at_most = |details: &mut Reader<'_>, most| match details.u8()? {
            count if count <= most => Ok(count),
            _ => Err(details.malformed("a column's size is out of range")),
        };
        Ok(match ColumnType(code) {
            T::TINY => Self::Integer(1),
            T::SHORT => Self::Integer(2),
            T::INT24 => Self::Integer(3),
            T::LONG => Self::Integer(4),
            T::LONGLONG => Self::Integer(8),
            T::YEAR => Self::Year,
            T::FLOAT => details.u8().map(|_size| Self::Float)?,
            T::DOUBLE => details.u8().map(|_size| Self::Double)?,
            T::DECIMAL => Self::Decimal { precision: at_most(details, 81)?, scale: details.u8()? },
            T::BIT => {
                Self::Bit(u16::from(at_most(details, 7)?) + 8 * u16::from(at_most(details, 8)?))
            }
            T::DATE | T::NEWDATE => Self::Date,
            TIME2 => Self::Time(at_most(details, 6)?),
            DATETIME2 => Self::DateTime(at_most(details, 6)?),
            TIMESTAMP2 => Self::Timestamp(at_most(details, 6)?),
            T::TIME => Self::OldTime,
            T::DATETIME => Self::OldDateTime,
            T::TIMESTAMP => Self::OldTimestamp,
            T::JSON => Self::Json(at_most(details, 4)?),
            found @ (T::VARCHAR | COMPRESSED_VARCHAR) => {
                let (max_length, is_compressed) = (details.u16()?.into(), found != T::VARCHAR);
                Self::Varying {
                    column_type: T::VAR_STRING,
                    prefix: 1 + u8::from(max_length > 255),
                    max_length,
                    is_compressed,
                }
            }
            found @ (T::BLOB | T::GEOMETRY | T::VECTOR | COMPRESSED_BLOB) => {
                let (prefix, is_compressed) = (at_most(details, 4)?, found == COMPRESSED_BLOB);
                let column_type = if is_compressed { T::BLOB } else { found };
                Self::Varying {
                    column_type,
                    prefix,
                    max_length: ((1_u64 << (8 * prefix)) - 1) as u32,
                    is_compressed,
                }
            }
            T::STRING => match ColumnType(details.u8()?) {
                T::ENUM => Self::Enum(at_most(details, 2)?),
                T::SET => Self::Set(at_most(details, 8)?),
                // Two bits of the type, inverted, are the high ones of the length.
                ColumnType(real) => {
                    Self::Fixed(u16::from(!real & 0x30) << 4 | u16::from(details.u8()?))
                }
            },
            _ => return Err(details.malformed(&format!("a column has the unknown type {code}"))),
        })
    }

    pub(in crate::binlog) fn is_integer(self) -> bool {
        matches!(self, Self::Integer(_))
    }

    pub(super) fn has_signedness(self) -> bool {
        matches!(
            self,
            Self::Integer(_) | Self::Year | Self::Float | Self::Double | Self::Decimal { .. }
        )
    }

    pub(super) fn has_collation(self, is_mariadb: bool) -> bool {
        match self {
            Self::Varying { column_type: ColumnType::GEOMETRY, .. } => is_mariadb,
            _ => matches!(self, Self::Fixed(_) | Self::Varying { .. }),
        }
    }

    pub(super) fn has_members(self) -> bool {
        matches!(self, Self::Enum(_) | Self::Set(_))
    }

    /// The type, flags, length and decimals that a `SELECT` would report. Without its members, an
    /// `ENUM` or a `SET` is the number that is stored.
    pub(super) fn presented(self, knows_members: bool) -> (ColumnType, ColumnFlags, u32, u8) {
        use ColumnType as T;
        let (column_type, max_length, decimals) = match self {
            Self::Enum(_) | Self::Set(_) => {
                let kind =
                    if let Self::Enum(_) = self { ColumnFlags::ENUM } else { ColumnFlags::SET };
                return match knows_members {
                    true => (T::STRING, kind, 0, 0),
                    false => (T::LONGLONG, kind | ColumnFlags::UNSIGNED, 20, 0),
                };
            }
            Self::Integer(1) => (T::TINY, 4, 0),
            Self::Integer(2) => (T::SHORT, 6, 0),
            Self::Integer(3) => (T::INT24, 9, 0),
            Self::Integer(4) => (T::LONG, 11, 0),
            Self::Integer(_) => (T::LONGLONG, 20, 0),
            Self::Year => (T::YEAR, 4, 0),
            Self::Float => (T::FLOAT, 12, VARYING_DECIMALS),
            Self::Double => (T::DOUBLE, 22, VARYING_DECIMALS),
            Self::Decimal { precision, scale } => (T::DECIMAL, u32::from(precision) + 2, scale),
            Self::Bit(bits) => (T::BIT, bits.into(), 0),
            Self::Date => (T::DATE, 10, 0),
            Self::Time(digits) => (T::TIME, 17, digits),
            Self::DateTime(digits) => (T::DATETIME, 26, digits),
            Self::Timestamp(digits) => (T::TIMESTAMP, 26, digits),
            Self::OldTime => (T::TIME, 10, 0),
            Self::OldDateTime => (T::DATETIME, 19, 0),
            Self::OldTimestamp => (T::TIMESTAMP, 19, 0),
            Self::Fixed(len) => (T::STRING, len.into(), 0),
            Self::Varying { column_type, max_length, .. } => (column_type, max_length, 0),
            Self::Json(_) => (T::JSON, u32::MAX, 0),
        };
        (column_type, ColumnFlags::empty(), max_length, decimals)
    }
}
