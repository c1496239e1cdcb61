//! Generated rows, written in both formats without the library's help.

use mysql_proto::message::{Capabilities, ColumnDefinition, ColumnFlags, ColumnType};
use mysql_proto::value::{DateTime, Time, Value};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::generate::{SqlType, binary_width, sql_type, value_of};
use crate::messages::encoded;

#[derive(Clone, Debug)]
pub(super) struct Table {
    pub(super) types: Vec<SqlType>,
    pub(super) rows: Vec<Vec<Value<'static>>>,
}

impl Table {
    /// From seven columns on, a binary row's NULL bitmap takes a second byte.
    pub(super) fn any() -> impl Strategy<Value = Self> {
        vec(sql_type(), 1..9).prop_flat_map(|types| {
            let row: Vec<_> = types.iter().copied().map(value_of).collect();
            vec(row, 0..4).prop_map(move |rows| Self { types: types.clone(), rows })
        })
    }

    pub(super) fn definitions(&self, capabilities: Capabilities) -> Vec<Vec<u8>> {
        let define = |sql_type: &SqlType| ColumnDefinition {
            name: b"c",
            collation: if sql_type.code == ColumnType::VAR_STRING { 45 } else { 63 },
            column_type: sql_type.code,
            flags: if sql_type.is_unsigned { ColumnFlags::UNSIGNED } else { ColumnFlags::empty() },
            decimals: 31,
            ..ColumnDefinition::default()
        };
        let encode = |column: ColumnDefinition<'_>| encoded(|out| column.encode(capabilities, out));
        self.types.iter().map(define).map(encode).collect()
    }

    pub(super) fn binary_row(&self, row: &[Value<'_>]) -> Vec<u8> {
        let mut out = vec![0; 1 + (row.len() + 9) / 8];
        for (index, (value, sql_type)) in row.iter().zip(&self.types).enumerate() {
            let width = binary_width(sql_type.code).unwrap_or(0);
            match *value {
                Value::Null => out[1 + (index + 2) / 8] |= 1 << ((index + 2) % 8),
                Value::Int(number) => out.extend(&number.to_le_bytes()[..width]),
                Value::UInt(number) => out.extend(&number.to_le_bytes()[..width]),
                Value::Float(number) => out.extend(number.to_le_bytes()),
                Value::Double(number) => out.extend(number.to_le_bytes()),
                Value::Date(date) => out.extend(binary_datetime(date.into())),
                Value::DateTime(datetime) => out.extend(binary_datetime(datetime)),
                Value::Time(time) => out.extend(binary_time(time)),
                _ => out.extend(text_value(value)),
            }
        }
        out
    }
}

pub(super) fn text_row(row: &[Value<'_>]) -> Vec<u8> {
    row.iter().flat_map(text_value).collect()
}

fn text_value(value: &Value<'_>) -> Vec<u8> {
    let text = match value {
        Value::Null => return vec![0xFB],
        Value::Bytes(bytes) => return with_length(bytes),
        Value::Int(number) => number.to_string(),
        Value::UInt(number) => number.to_string(),
        Value::Float(number) => format!("{number:e}"),
        Value::Double(number) => format!("{number:e}"),
        Value::Decimal(text) | Value::Text(text) => text.to_string(),
        Value::Date(date) => date.to_string(),
        Value::DateTime(datetime) => datetime.to_string(),
        Value::Time(time) => time.to_string(),
        other => panic!("{other:?} has no text form here"),
    };
    with_length(text.as_bytes())
}

pub(super) fn with_length(bytes: &[u8]) -> Vec<u8> {
    match u16::try_from(bytes.len()).unwrap().to_le_bytes() {
        [short @ ..0xFB, 0] => [&[short], bytes].concat(),
        [low, high] => [&[0xFC, low, high], bytes].concat(),
    }
}

fn binary_datetime(value: DateTime) -> Vec<u8> {
    let date = value.date();
    let middle = [date.month(), date.day(), value.hour(), value.minute(), value.second()];
    let parts = [&date.year().to_le_bytes()[..], &middle, &value.microsecond().to_le_bytes()];
    shortest(&parts.concat(), &[0, 4, 7, 11])
}

fn binary_time(time: Time) -> Vec<u8> {
    let (days, hour) = ((time.hours() / 24) as u8, (time.hours() % 24) as u8);
    let whole = [time.is_negative().into(), days, 0, 0, 0, hour, time.minutes(), time.seconds()];
    shortest(&[&whole[..], &time.microseconds().to_le_bytes()].concat(), &[0, 8, 12])
}

/// Cuts `full` to the first of `lengths` that loses only zeros.
fn shortest(full: &[u8], lengths: &[usize]) -> Vec<u8> {
    let len = lengths.iter().find(|&&len| full[len..].iter().all(|&byte| byte == 0));
    with_length(&full[..*len.unwrap()])
}
