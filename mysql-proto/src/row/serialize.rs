//! Rows as maps, for serde.

use serde::ser::{Error, Serialize, SerializeMap, Serializer};
use serde_json::value::RawValue;

use super::{OwnedRow, Row};
use crate::column::Class;
use crate::value::Value;

impl Serialize for OwnedRow {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.as_row().serialize(serializer)
    }
}

/// As for an [`OwnedRow`]. It is an error if two columns have one name.
impl Serialize for Row<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(self.list.len()))?;
        for (index, column) in self.list.iter().enumerate() {
            self.columns.position(column.name()).map_err(Error::custom)?;
            map.serialize_entry(column.name(), &Cell { row: self, index })?;
        }
        map.end()
    }
}

struct Cell<'a> {
    row: &'a Row<'a>,
    index: usize,
}

impl<'a> Cell<'a> {
    fn get<T: crate::value::FromValue<'a>, E: Error>(&self) -> Result<T, E> {
        self.row.get(self.index).map_err(E::custom)
    }
}

impl Serialize for Cell<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let column = &self.row.list[self.index];
        match self.get()? {
            Value::Null => serializer.serialize_none(),
            Value::Int(number) => serializer.serialize_i64(number),
            Value::UInt(number) => serializer.serialize_u64(number),
            Value::Float(number) => serializer.serialize_f32(number),
            Value::Double(number) => serializer.serialize_f64(number),
            Value::Bytes(_) if column.class() == Class::Bit => {
                serializer.serialize_u64(self.get()?)
            }
            Value::Bytes(bytes) => serializer.serialize_bytes(&bytes),
            Value::Text(text) if column.sql_type() == "JSON" => match has_long_number(&text) {
                true => serde_json::from_str::<&RawValue>(&text)
                    .map_err(Error::custom)?
                    .serialize(serializer),
                false => self.get::<serde_json::Value, _>()?.serialize(serializer),
            },
            Value::Text(text) | Value::Decimal(text) => serializer.serialize_str(&text),
            _ => serializer.serialize_str(&self.get::<String, _>()?),
        }
    }
}

/// Whether a document may have a number that parsing would round. Only then is it passed on as text,
/// which no format but JSON understands.
fn has_long_number(document: &str) -> bool {
    let survives = |digits: &str| {
        digits.len() <= f64::DIGITS as usize
            || digits.parse::<u64>().is_ok()
            || digits.parse::<f64>().ok().is_none_or(|number| number.to_string() == digits)
    };
    !document.split(|next: char| !next.is_ascii_digit() && next != '.').all(survives)
}
