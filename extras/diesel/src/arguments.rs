//! From the bytes that Diesel writes for the C client to the driver's values.

use diesel::deserialize::{self, FromSql};
use diesel::mysql_like::data_types::MysqlTime;
use diesel::mysql_like::{MysqlLikeBackend, MysqlType, MysqlValue};
use diesel::query_builder::QueryFragment;
use diesel::query_builder::bind_collector::RawBytesBindCollector;
use diesel::result::{Error, QueryResult};
use diesel::sql_types::Timestamp;
use mysql_driver::{Date, Time, Value};

pub(crate) fn of<DB: MysqlLikeBackend>(
    query: &dyn QueryFragment<DB>,
) -> QueryResult<Vec<Value<'static>>> {
    let mut collector = RawBytesBindCollector::new();
    query.collect_binds(&mut collector, &mut (), &DB::default())?;
    let mut values = Vec::with_capacity(collector.binds.len());
    for (sql_type, bytes) in collector.metadata.into_iter().zip(collector.binds) {
        let value = bytes.map_or(Ok(Value::Null), |bytes| value::<DB>(sql_type, bytes));
        values.push(value.map_err(|why| {
            Error::SerializationError(format!("argument {}: {why}", values.len() + 1).into())
        })?);
    }
    Ok(values)
}

fn value<DB: MysqlLikeBackend>(
    sql_type: MysqlType,
    bytes: Vec<u8>,
) -> deserialize::Result<Value<'static>> {
    // The width goes by what was written, since Diesel writes a `bool` for a `Tiny` as an `i32`.
    macro_rules! number {
        ($($width:ty),*) => {
            None$(.or_else(|| Some(<$width>::from_ne_bytes(bytes[..].try_into().ok()?).into())))*
                .ok_or_else(|| format!("{} bytes are no {sql_type:?}", bytes.len()))?
        };
    }
    Ok(match sql_type {
        MysqlType::Tiny | MysqlType::Short | MysqlType::Long | MysqlType::LongLong => {
            Value::Int(number!(i64, i32, i16, i8))
        }
        MysqlType::UnsignedTiny
        | MysqlType::UnsignedShort
        | MysqlType::UnsignedLong
        | MysqlType::UnsignedLongLong => Value::UInt(number!(u64, u32, u16, u8)),
        MysqlType::Float => Value::Float(number!(f32)),
        MysqlType::Double => Value::Double(number!(f64)),
        MysqlType::Numeric => Value::Decimal(String::from_utf8(bytes)?.into()),
        MysqlType::Date | MysqlType::DateTime | MysqlType::Timestamp | MysqlType::Time => {
            let raw = MysqlValue::new(&bytes, sql_type);
            let parts = <MysqlTime as FromSql<Timestamp, DB>>::from_sql(raw)?;
            temporal(sql_type, &parts).ok_or("the date or time is outside the server's range")?
        }
        MysqlType::Blob | MysqlType::Bit => Value::Bytes(bytes.into()),
        MysqlType::String | MysqlType::Enum | MysqlType::Set => match String::from_utf8(bytes) {
            Ok(text) => Value::Text(text.into()),
            Err(not_text) => Value::Bytes(not_text.into_bytes().into()),
        },
        _ => return Err(format!("the type {sql_type:?} is unknown").into()),
    })
}

fn temporal(sql_type: MysqlType, parts: &MysqlTime) -> Option<Value<'static>> {
    let small = |part| u8::try_from(part).ok();
    let (minute, second) = (small(parts.minute)?, small(parts.second)?);
    let micros = u32::try_from(parts.second_part).ok()?;
    if sql_type == MysqlType::Time {
        let hours = parts.day.checked_mul(24)?.checked_add(parts.hour)?;
        return Time::new(parts.neg, hours, minute, second, micros).map(Value::Time);
    }
    let date = Date::new(parts.year.try_into().ok()?, small(parts.month)?, small(parts.day)?)?;
    match sql_type {
        MysqlType::Date => Some(Value::Date(date)),
        _ => date.at(small(parts.hour)?, minute, second, micros).map(Value::DateTime),
    }
}
