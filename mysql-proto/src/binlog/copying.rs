//! How far a snapshot has come, and so which of the log's rows the caller already has a copy of.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::fmt;

use super::{Table, TableName};
use crate::message::{ColumnFlags, ColumnType};
use crate::row::Row;
use crate::value::Value;

#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(super) struct Copying {
    /// Their rows in the log are passed over, since a later snapshot has them.
    pub(super) tables: BTreeSet<TableName>,
    /// One of those, with the key of the last row that has been given.
    pub(super) begun: Option<(TableName, Key)>,
}

/// The values of a primary key.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Key(Vec<Part>);

#[derive(Clone, Debug, Eq, PartialEq)]
enum Part {
    Number(i128),
    Bytes(Vec<u8>),
    /// Only the server knows its order.
    Text(String),
}

impl Key {
    /// `None` unless the server orders and compares such a key alike.
    pub fn of(table: &Table, row: &Row<'_>) -> Option<Self> {
        use ColumnType as Type;
        let part = |&index: &usize| {
            let column = table.columns().get(index)?;
            let name = column.name();
            let is_string =
                matches!(column.column_type(), Type::STRING | Type::VAR_STRING | Type::VARCHAR)
                    && !column.flags().intersects(ColumnFlags::ENUM | ColumnFlags::SET);
            Some(match row.get(name).ok()? {
                Value::Int(number) => Part::Number(number.into()),
                Value::UInt(number) => Part::Number(number.into()),
                Value::Bytes(bytes) if is_string => Part::Bytes(bytes.into_owned()),
                Value::Text(text) if is_string => Part::Text(text.into_owned()),
                Value::Date(_) | Value::DateTime(_) => Part::Text(row.get(name).ok()?),
                _ => return None,
            })
        };
        let parts: Vec<_> = table.primary_key().iter().map(part).collect::<Option<_>>()?;
        (!parts.is_empty()).then_some(Self(parts))
    }

    /// As arguments of a query.
    pub fn values(&self) -> Vec<Value<'static>> {
        let value = |part: &Part| match *part {
            Part::Number(number) => {
                u64::try_from(number).map_or(Value::Int(number as i64), Value::UInt)
            }
            Part::Bytes(ref bytes) => Value::Bytes(bytes.clone().into()),
            Part::Text(ref text) => Value::Text(text.clone().into()),
        };
        self.0.iter().map(value).collect()
    }

    /// Whether `row` is at or before this key, if that can be told without the server.
    pub(super) fn covers(&self, table: &Table, row: &Row<'_>) -> Option<bool> {
        let other = Self::of(table, row).filter(|other| other.0.len() == self.0.len())?;
        for pair in other.0.iter().zip(&self.0) {
            let order = match pair {
                (Part::Number(a), Part::Number(b)) => a.cmp(b),
                (Part::Bytes(a), Part::Bytes(b)) => a.cmp(b),
                (Part::Text(a), Part::Text(b)) if a == b => Ordering::Equal,
                _ => return None,
            };
            if order.is_ne() {
                return Some(order.is_lt());
            }
        }
        Some(true)
    }
}

impl Copying {
    pub(super) fn key_in(&self, table: &TableName) -> Option<&Key> {
        self.begun.as_ref().filter(|(begun, _)| begun == table).map(|(_, key)| key)
    }

    /// Has `table` copied from its first row.
    pub(super) fn start_anew(&mut self, table: TableName) {
        self.begun.take_if(|(begun, _)| *begun == table);
        self.tables.insert(table);
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let mut copying = Self::default();
        for entry in text.split(',') {
            let mut fields = entry.split(':');
            let (database, name) = fields.next()?.split_once('.')?;
            let table = (unescape_text(database)?, unescape_text(name)?);
            let part = |field: &str| match field.split_at_checked(1)? {
                ("n", digits) => digits.parse().ok().map(Part::Number),
                ("b", bytes) => unescape(bytes).map(Part::Bytes),
                ("t", text) => unescape_text(text).map(Part::Text),
                _ => None,
            };
            let parts: Vec<_> = fields.map(part).collect::<Option<_>>()?;
            if !parts.is_empty() && copying.begun.replace((table.clone(), Key(parts))).is_some() {
                return None;
            }
            copying.tables.insert(table);
        }
        Some(copying)
    }
}

impl fmt::Display for Copying {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, table) in self.tables.iter().enumerate() {
            let comma = if index == 0 { "" } else { "," };
            write!(f, "{comma}{}.{}", Escaped(table.0.as_bytes()), Escaped(table.1.as_bytes()))?;
            for part in self.key_in(table).into_iter().flat_map(|key| &key.0) {
                match part {
                    Part::Number(number) => write!(f, ":n{number}")?,
                    Part::Bytes(bytes) => write!(f, ":b{}", Escaped(bytes))?,
                    Part::Text(text) => write!(f, ":t{}", Escaped(text.as_bytes()))?,
                }
            }
        }
        Ok(())
    }
}

struct Escaped<'a>(&'a [u8]);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|&byte| match byte.is_ascii_alphanumeric() || byte == b'_' {
            true => write!(f, "{}", char::from(byte)),
            false => write!(f, "%{byte:02X}"),
        })
    }
}

fn unescape(text: &str) -> Option<Vec<u8>> {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(digits, 16).ok()?);
        bytes.extend(rest.bytes());
    }
    Some(bytes)
}

fn unescape_text(text: &str) -> Option<String> {
    String::from_utf8(unescape(text)?).ok()
}
