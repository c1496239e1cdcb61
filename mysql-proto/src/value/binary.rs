//! Values as the binary protocol writes them.

use bytes::BufMut;

use super::decimal::Digits;
use super::{ConversionError, Date, DateTime, Time, Value};
use crate::column::{Class, RowFormat};
use crate::error::refuse;
use crate::message::ColumnType;
use crate::wire::Put;

pub(super) const NOT_FINITE: &str = "SQL has no NaN or infinity";

impl<'a> Value<'a> {
    /// Appends the value as a parameter, and returns the type to declare for it.
    #[inline(always)]
    pub(crate) fn encode_binary(&self, out: &mut Vec<u8>) -> Result<ColumnType, ConversionError> {
        self.ensure_sendable()?;
        self.encode_unchecked(out)
    }

    /// The same, also for a number that SQL does not have.
    #[inline(always)]
    pub(crate) fn encode_unchecked(
        &self,
        out: &mut Vec<u8>,
    ) -> Result<ColumnType, ConversionError> {
        match *self {
            Self::Null => {}
            Self::Int(number) => out.put_i64_le(number),
            Self::UInt(number) => out.put_u64_le(number),
            Self::Float(number) => out.put_f32_le(number),
            Self::Double(number) => out.put_f64_le(number),
            Self::Decimal(ref text) | Self::Text(ref text) => out.put_lenenc_bytes(text.as_bytes()),
            Self::Bytes(ref bytes) => out.put_lenenc_bytes(bytes),
            Self::Date(date) => put_datetime(date.into(), out),
            Self::DateTime(datetime) => put_datetime(datetime, out),
            Self::Time(time) => put_time(time, out),
            Self::Instant(_) => return Err(refuse(Self::NEEDS_OFFSET)),
        }
        Ok(self.param_type())
    }

    /// Refuses what no column can hold, and digits that would not stay digits inside SQL.
    #[inline]
    pub(crate) fn ensure_sendable(&self) -> Result<(), ConversionError> {
        match self {
            Self::Float(number) if !number.is_finite() => Err(refuse(NOT_FINITE)),
            Self::Double(number) if !number.is_finite() => Err(refuse(NOT_FINITE)),
            Self::Decimal(digits) => Digits::parse(digits)?.ensure_sendable(),
            _ => Ok(()),
        }
    }

    #[inline]
    pub(crate) fn param_type(&self) -> ColumnType {
        match self {
            Self::Null => ColumnType::NULL,
            Self::Int(_) | Self::UInt(_) => ColumnType::LONGLONG,
            Self::Float(_) => ColumnType::FLOAT,
            Self::Double(_) => ColumnType::DOUBLE,
            Self::Decimal(_) => ColumnType::DECIMAL,
            Self::Text(_) => ColumnType::VAR_STRING,
            Self::Bytes(_) => ColumnType::BLOB,
            Self::Date(_) => ColumnType::DATE,
            Self::DateTime(_) | Self::Instant(_) => ColumnType::DATETIME,
            Self::Time(_) => ColumnType::TIME,
        }
    }

    pub(crate) fn decode_param(
        bytes: &'a [u8],
        column_type: ColumnType,
        is_unsigned: bool,
    ) -> Result<Self, ConversionError> {
        let class = Class::of(column_type, is_unsigned, column_type.is_blob());
        match class.decode(bytes, RowFormat::Binary) {
            // Many clients declare bytes as a string.
            Err(_) if class == Class::Text => Ok(Self::Bytes(bytes.into())),
            decoded => decoded,
        }
    }
}

/// Trailing parts that are zero may be left out, so there are four lengths.
pub(super) fn datetime(bytes: &[u8]) -> Result<DateTime, ConversionError> {
    let decode = || {
        let [y0, y1, month, day, hour, minute, second, micros @ ..] =
            padded::<11>(bytes, &[0, 4, 7])?;
        let date = Date::new(u16::from_le_bytes([y0, y1]), month, day)?;
        date.at(hour, minute, second, u32::from_le_bytes(micros))
    };
    decode().ok_or_else(|| refuse("it is not a well-formed date"))
}

pub(super) fn time(bytes: &[u8]) -> Result<Time, ConversionError> {
    let decode = || {
        let [sign, d0, d1, d2, d3, hour, minute, second, micros @ ..] =
            padded::<12>(bytes, &[0, 8])?;
        let days = u32::from_le_bytes([d0, d1, d2, d3]);
        let hours = days.checked_mul(24)?.checked_add(hour.into())?;
        Time::new(sign != 0, hours, minute, second, u32::from_le_bytes(micros))
    };
    decode().ok_or_else(|| refuse("it is not a well-formed time"))
}

fn padded<const FULL: usize>(bytes: &[u8], short_lengths: &[usize]) -> Option<[u8; FULL]> {
    (bytes.len() == FULL || short_lengths.contains(&bytes.len())).then(|| {
        let mut full = [0; FULL];
        full[..bytes.len()].copy_from_slice(bytes);
        full
    })
}

fn put_datetime(value: DateTime, out: &mut Vec<u8>) {
    let date = value.date();
    let [y0, y1] = date.year().to_le_bytes();
    let [u0, u1, u2, u3] = value.microsecond().to_le_bytes();
    let (hour, minute, second) = (value.hour(), value.minute(), value.second());
    let full = [y0, y1, date.month(), date.day(), hour, minute, second, u0, u1, u2, u3];
    let len = match (value.microsecond(), hour | minute | second) {
        (0, 0) => 4,
        (0, _) => 7,
        _ => 11,
    };
    out.put_lenenc_bytes(&full[..len]);
}

fn put_time(time: Time, out: &mut Vec<u8>) {
    let has_fraction = time.microseconds() != 0;
    out.push(if has_fraction { 12 } else { 8 });
    out.push(time.is_negative().into());
    out.put_u32_le(time.hours() / 24);
    out.extend_from_slice(&[(time.hours() % 24) as u8, time.minutes(), time.seconds()]);
    if has_fraction {
        out.put_u32_le(time.microseconds());
    }
}
