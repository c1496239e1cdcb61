//! A column of a server's result, and how a value is written into it.

use std::fmt::Display;
use std::io::Write;

use crate::column::Class;
use crate::message::{ColumnDefinition, ColumnFlags, ColumnType};
use crate::row::{Column, RowFormat};
use crate::value::{ConversionError, Value};
use crate::wire::Put;

const BINARY_COLLATION: u16 = 63;
const UTF8MB4_GENERAL_CI: u16 = 45;
const VARYING_DECIMALS: u8 = 31;

/// A column of a result that a server sends.
#[derive(Clone, Debug)]
#[must_use]
pub struct Field {
    name: String,
    table: String,
    database: String,
    column_type: ColumnType,
    flags: ColumnFlags,
    is_bytes: bool,
    max_length: u32,
    decimals: u8,
}

impl Field {
    /// A column that may be NULL. A number is signed, and a string or BLOB holds UTF-8 text.
    pub fn new(name: impl Into<String>, column_type: ColumnType) -> Self {
        let (max_length, decimals) = match Class::of(column_type, false, false) {
            Class::Signed | Class::Unsigned => (20, 0),
            Class::Float | Class::Double => (22, VARYING_DECIMALS),
            Class::Decimal => (67, 30),
            Class::Date => (10, 0),
            Class::DateTime => (26, 6),
            Class::Time => (17, 6),
            Class::Bit => (64, 0),
            _ if column_type.is_blob() => (u32::MAX, 0),
            _ => (0xFFFC, 0),
        };
        let (table, database, flags, is_bytes) = Default::default();
        let name = name.into();
        Self { name, table, database, column_type, flags, is_bytes, max_length, decimals }
    }

    /// A column of the type that suits `value`.
    pub fn for_value(name: impl Into<String>, value: &Value<'_>) -> Self {
        match value {
            Value::Null => Self::new(name, ColumnType::VAR_STRING),
            Value::UInt(_) => Self::new(name, ColumnType::LONGLONG).flags(ColumnFlags::UNSIGNED),
            Value::Bytes(_) => Self::new(name, ColumnType::BLOB).bytes(),
            _ => Self::new(name, value.param_type()),
        }
    }

    /// Makes a string or BLOB column one of bytes.
    pub fn bytes(self) -> Self {
        Self { is_bytes: true, ..self.flags(ColumnFlags::BINARY) }
    }

    /// Adds flags, such as `UNSIGNED`, `NOT_NULL` or `PRIMARY_KEY`.
    pub fn flags(self, flags: ColumnFlags) -> Self {
        Self { flags: self.flags | flags, ..self }
    }

    /// Names the table that it comes from.
    pub fn table(self, database: impl Into<String>, table: impl Into<String>) -> Self {
        Self { database: database.into(), table: table.into(), ..self }
    }

    /// Sets the longest value's length in bytes, and the digits after the point.
    pub fn size(self, max_length: u32, decimals: u8) -> Self {
        Self { max_length, decimals, ..self }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn definition(&self) -> ColumnDefinition<'_> {
        let (name, table) = (self.name.as_bytes(), self.table.as_bytes());
        let is_text = self.encoder().class == Class::Text;
        ColumnDefinition {
            database: self.database.as_bytes(),
            table,
            original_table: table,
            name,
            original_name: name,
            collation: if is_text { UTF8MB4_GENERAL_CI } else { BINARY_COLLATION },
            max_length: self.max_length,
            column_type: self.column_type,
            flags: self.flags,
            decimals: self.decimals,
            ..ColumnDefinition::default()
        }
    }

    pub(super) fn encoder(&self) -> Encoder {
        let is_unsigned = self.flags.contains(ColumnFlags::UNSIGNED);
        Encoder {
            class: Class::of(self.column_type, is_unsigned, self.is_bytes),
            width: self.column_type.binary_width().unwrap_or(0),
            decimals: self.decimals,
            is_nullable: !self.flags.contains(ColumnFlags::NOT_NULL),
        }
    }
}

/// For a gateway, which passes on what another server has sent.
impl From<&Column> for Field {
    fn from(column: &Column) -> Self {
        let field = Self::new(column.name(), column.column_type()).flags(column.flags());
        let field = field.table(column.database(), column.table());
        let field = field.size(column.max_length(), column.decimals());
        Self { is_bytes: column.class() == Class::Bytes, ..field }
    }
}

/// All that writing a value needs to know of its column.
#[derive(Clone, Copy)]
pub(super) struct Encoder {
    class: Class,
    width: u8,
    decimals: u8,
    pub(super) is_nullable: bool,
}

impl Encoder {
    /// Appends a value other than NULL. A value fits the same columns in both formats.
    #[inline(always)]
    pub(super) fn put(
        self,
        value: Value<'_>,
        format: RowFormat,
        out: &mut Vec<u8>,
    ) -> Result<(), ConversionError> {
        let spare_bits = 64 - 8 * u32::from(self.width);
        match (self.class, &value) {
            (Class::Text | Class::Bytes, Value::Text(text)) => {
                out.put_lenenc_bytes(text.as_bytes())
            }
            (Class::Signed, &Value::Int(number))
                if number << spare_bits >> spare_bits == number =>
            {
                self.put_integer(number, number as u64, format, out);
            }
            (Class::Unsigned, &Value::UInt(number)) if number.leading_zeros() >= spare_bits => {
                self.put_integer(number, number, format, out);
            }
            (Class::Double, &Value::Double(number)) if number.is_finite() => match format {
                RowFormat::Binary => out.extend_from_slice(&number.to_le_bytes()),
                RowFormat::Text => put_float(number, out),
            },
            _ => return self.put_rarer(value, format, out),
        }
        Ok(())
    }

    #[inline(always)]
    fn put_integer(
        self,
        number: impl itoa::Integer,
        bits: u64,
        format: RowFormat,
        out: &mut Vec<u8>,
    ) {
        match format {
            RowFormat::Binary => {
                out.extend_from_slice(&bits.to_le_bytes());
                out.truncate(out.len() - 8 + usize::from(self.width));
            }
            RowFormat::Text => out.put_lenenc_bytes(itoa::Buffer::new().format(number).as_bytes()),
        }
    }

    fn put_rarer(
        self,
        value: Value<'_>,
        format: RowFormat,
        out: &mut Vec<u8>,
    ) -> Result<(), ConversionError> {
        value.ensure_sendable()?;
        let (value, decimals) = (&value, usize::from(self.decimals));
        match (self.class, value) {
            (Class::Float, Value::Float(_))
            | (Class::Date, Value::Date(_))
            | (Class::DateTime, Value::DateTime(_))
            | (Class::Time, Value::Time(_))
                if format == RowFormat::Binary =>
            {
                value.encode_binary(out)?;
            }
            (Class::DateTime, Value::DateTime(at)) => {
                put_text(format_args!("{at:.decimals$}"), out)
            }
            (Class::Time, Value::Time(time)) => put_text(format_args!("{time:.decimals$}"), out),
            (Class::Bytes | Class::Bit, Value::Bytes(bytes)) => out.put_lenenc_bytes(bytes),
            (Class::Text, Value::Bytes(bytes)) => {
                out.put_lenenc_bytes(str::from_utf8(bytes)?.as_bytes())
            }
            (Class::Text | Class::Bytes, _)
            | (Class::Float, Value::Float(_))
            | (Class::Date, Value::Date(_))
            | (Class::Decimal, Value::Decimal(_) | Value::Int(_) | Value::UInt(_)) => match value {
                Value::Int(number) => put_text(number, out),
                Value::UInt(number) => put_text(number, out),
                Value::Float(number) => put_float(*number, out),
                Value::Double(number) => put_float(*number, out),
                Value::Decimal(digits) => out.put_lenenc_bytes(digits.as_bytes()),
                Value::Date(date) => put_text(date, out),
                Value::DateTime(datetime) => put_text(datetime, out),
                Value::Time(time) => put_text(time, out),
                _ => return Err("an instant has no time zone here; send a local time".into()),
            },
            _ => return self.put(self.convert(value)?, format, out),
        }
        Ok(())
    }

    /// The same value in the column's own type.
    fn convert<'a>(self, value: &'a Value<'_>) -> Result<Value<'a>, ConversionError> {
        const EXACT_IN_DOUBLE: u64 = 1 << f64::MANTISSA_DIGITS;
        Ok(match (self.class, value) {
            (Class::Signed, &Value::UInt(number)) => Value::Int(number.try_into()?),
            (Class::Unsigned, &Value::Int(number)) => Value::UInt(number.try_into()?),
            (Class::Signed, Value::Int(_)) | (Class::Unsigned, Value::UInt(_)) => {
                return Err("it is out of range".into());
            }
            (Class::Double, &Value::Float(number)) => Value::Double(number.into()),
            (Class::Double, &Value::Int(number)) if number.unsigned_abs() <= EXACT_IN_DOUBLE => {
                Value::Double(number as f64)
            }
            (Class::DateTime, &Value::Date(date)) => Value::DateTime(date.into()),
            (Class::Decimal, Value::Text(digits)) => Value::Decimal((&**digits).into()),
            _ => return Err("its type is not the column's".into()),
        })
    }
}

#[inline]
fn put_float(number: impl zmij::Float, out: &mut Vec<u8>) {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format_finite(number);
    out.put_lenenc_bytes(text.strip_suffix(".0").unwrap_or(text).as_bytes());
}

/// For text that is always shorter than 251 bytes.
fn put_text(text: impl Display, out: &mut Vec<u8>) {
    let start = out.len();
    _ = write!(out, "\0{text}");
    out[start] = (out.len() - start - 1) as u8;
}
