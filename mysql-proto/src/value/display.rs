//! Values of binary rows, written as the server would have written them in a text row.

use super::Value;
use crate::message::ColumnFlags;
use crate::row::Column;

/// A column's `decimals` from here on means that the number of digits varies.
const NOT_FIXED_DECIMALS: usize = 31;

/// The text of a number, date or time. Other values are the same in both row formats.
pub(super) fn server_text(value: &Value<'_>, column: &Column) -> Option<String> {
    let decimals = usize::from(column.decimals());
    let is_fixed = decimals < NOT_FIXED_DECIMALS;
    let text = match *value {
        Value::Int(number) => number.to_string(),
        Value::UInt(number) => number.to_string(),
        Value::Float(number) if is_fixed => format!("{number:.decimals$}"),
        Value::Double(number) if is_fixed => format!("{number:.decimals$}"),
        Value::Float(number) => number.to_string(),
        Value::Double(number) => number.to_string(),
        Value::Date(date) => date.to_string(),
        Value::DateTime(datetime) if is_fixed => format!("{datetime:.decimals$}"),
        Value::DateTime(datetime) => datetime.to_string(),
        Value::Time(time) if is_fixed => format!("{time:.decimals$}"),
        Value::Time(time) => time.to_string(),
        _ => return None,
    };
    let is_number = !matches!(value, Value::Date(_) | Value::DateTime(_) | Value::Time(_));
    if is_number && column.flags().contains(ColumnFlags::ZEROFILL) {
        let width = column.max_length().min(255) as usize;
        return Some(format!("{text:0>width$}"));
    }
    Some(text)
}
