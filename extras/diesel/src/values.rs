//! From a row's values to the bytes that Diesel expects of the C client.

use diesel::mysql_like::MysqlType;
use diesel::mysql_like::data_types::{MysqlTime, MysqlTimestampType as Shape};
use mysql_driver::{Column, ColumnFlags, ColumnType, ConversionError, DateTime, Value, ValueRef};

/// How one column reaches Diesel.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub(crate) sql_type: MysqlType,
    conversion: Conversion,
}

#[derive(Clone, Copy)]
enum Conversion {
    Copy,
    Trim,
    NativeOrder,
    ToParts,
    ToText,
    BitsToNumber,
    TextToParts,
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Number,
    Temporal,
    Bytes,
}

impl Reading {
    /// Diesel converts within a family by itself. Between them, it counts on the C client.
    pub(crate) fn new(column: &Column, wanted: Option<MysqlType>) -> Self {
        let own = own_type(column);
        let wanted = wanted.unwrap_or(own);
        let (sql_type, conversion) = match (own, family(own), family(wanted)) {
            (MysqlType::Bit, _, Family::Number) => {
                (MysqlType::UnsignedLongLong, Conversion::BitsToNumber)
            }
            (_, Family::Bytes, Family::Number) => (MysqlType::Numeric, Conversion::Trim),
            (_, Family::Bytes, Family::Temporal) => (wanted, Conversion::TextToParts),
            (MysqlType::Numeric, _, Family::Bytes) => (wanted, Conversion::Copy),
            (MysqlType::Numeric, ..) | (_, Family::Bytes, _) => (own, Conversion::Copy),
            (.., Family::Bytes) => (wanted, Conversion::ToText),
            (_, Family::Number, _) => (own, Conversion::NativeOrder),
            (_, Family::Temporal, _) => (own, Conversion::ToParts),
        };
        Self { sql_type, conversion }
    }

    /// Appends a value that is not NULL, whose bytes are `raw`.
    #[inline]
    pub(crate) fn write(
        self,
        value: ValueRef<'_>,
        raw: &[u8],
        out: &mut Vec<u8>,
    ) -> Result<(), ConversionError> {
        match self.conversion {
            Conversion::NativeOrder if cfg!(target_endian = "big") => out.extend(raw.iter().rev()),
            Conversion::Copy | Conversion::NativeOrder => out.extend_from_slice(raw),
            Conversion::Trim => out.extend_from_slice(raw.trim_ascii()),
            Conversion::ToParts => out.extend(parts(value.decode()?)?.serialize()),
            Conversion::ToText => out.extend(value.get::<String>()?.as_bytes()),
            Conversion::BitsToNumber => out.extend(value.get::<u64>()?.to_ne_bytes()),
            Conversion::TextToParts => {
                let text = str::from_utf8(raw)?;
                let value = match self.sql_type {
                    MysqlType::Time => Value::Time(text.parse()?),
                    _ => Value::DateTime(text.parse()?),
                };
                out.extend(parts(value)?.serialize());
            }
        }
        Ok(())
    }
}

fn own_type(column: &Column) -> MysqlType {
    use MysqlType as Type;
    let has = |flag| column.flags().contains(flag);
    let integer = |signed, unsigned| if has(ColumnFlags::UNSIGNED) { unsigned } else { signed };
    match column.column_type() {
        ColumnType::TINY => integer(Type::Tiny, Type::UnsignedTiny),
        ColumnType::SHORT | ColumnType::YEAR => integer(Type::Short, Type::UnsignedShort),
        ColumnType::INT24 | ColumnType::LONG => integer(Type::Long, Type::UnsignedLong),
        ColumnType::LONGLONG => integer(Type::LongLong, Type::UnsignedLongLong),
        ColumnType::FLOAT => Type::Float,
        ColumnType::DOUBLE => Type::Double,
        ColumnType::OLD_DECIMAL | ColumnType::DECIMAL => Type::Numeric,
        ColumnType::DATE | ColumnType::NEWDATE => Type::Date,
        ColumnType::DATETIME => Type::DateTime,
        ColumnType::TIMESTAMP => Type::Timestamp,
        ColumnType::TIME => Type::Time,
        ColumnType::BIT => Type::Bit,
        ColumnType::JSON => Type::String,
        _ if has(ColumnFlags::ENUM) => Type::Enum,
        _ if has(ColumnFlags::SET) => Type::Set,
        _ if has(ColumnFlags::BINARY) => Type::Blob,
        _ => Type::String,
    }
}

fn family(sql_type: MysqlType) -> Family {
    use MysqlType as Type;
    match sql_type {
        Type::Date | Type::DateTime | Type::Timestamp | Type::Time => Family::Temporal,
        Type::String | Type::Blob | Type::Bit | Type::Enum | Type::Set => Family::Bytes,
        _ => Family::Number,
    }
}

fn parts(value: Value<'_>) -> Result<MysqlTime, ConversionError> {
    let (moment, time, shape) = match value {
        Value::Date(date) => (date.into(), Default::default(), Shape::MYSQL_TIMESTAMP_DATE),
        Value::DateTime(moment) => (moment, moment.time(), Shape::MYSQL_TIMESTAMP_DATETIME),
        Value::Time(time) => (DateTime::default(), time, Shape::MYSQL_TIMESTAMP_TIME),
        _ => return Err("it is no date or time".into()),
    };
    let date = moment.date();
    Ok(MysqlTime::new(
        date.year().into(),
        date.month().into(),
        date.day().into(),
        time.hours(),
        time.minutes().into(),
        time.seconds().into(),
        time.microseconds().into(),
        time.is_negative(),
        shape,
        0,
    ))
}
