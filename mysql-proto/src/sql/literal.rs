//! Writes values and names as SQL text.

use std::fmt::Write;

use super::Escapes;
use crate::value::{ConversionError, Value};
use crate::{Error, Result};

/// Quotes one name, such as a table's, so that it is never read as anything else.
pub fn quote_identifier(name: &str) -> Result<String> {
    if name.is_empty() || name.contains('\0') {
        return Err(Error::usage("an identifier cannot be empty or contain a NUL character"));
    }
    Ok(format!("`{}`", name.replace('`', "``")))
}

pub(super) fn write_literal(
    value: &Value<'_>,
    escapes: Escapes,
    out: &mut String,
) -> Result<(), ConversionError> {
    value.ensure_sendable()?;
    match value {
        Value::Null => out.push_str("NULL"),
        Value::Int(number) => write!(out, "{number}")?,
        Value::UInt(number) => write!(out, "{number}")?,
        // With an exponent the server reads a DOUBLE; without, a DECIMAL.
        Value::Float(number) => write!(out, "{:e}", f64::from(*number))?,
        Value::Double(number) => write!(out, "{number:e}")?,
        Value::Decimal(digits) => out.push_str(digits),
        Value::Text(text) => write_text(text, escapes, out),
        Value::Bytes(bytes) => write_hex("_binary", bytes, out),
        Value::Date(date) => write!(out, "'{date}'")?,
        Value::DateTime(datetime) => write!(out, "'{datetime}'")?,
        Value::Time(time) => write!(out, "'{time}'")?,
        Value::Instant(_) => return Err(Value::NEEDS_OFFSET.into()),
    }
    Ok(())
}

/// The literal ends where it should even if the server's escaping mode is not the one believed.
fn write_text(text: &str, escapes: Escapes, out: &mut String) {
    if escapes == Escapes::None && (text.ends_with('\\') || text.contains("\\'")) {
        return write_hex("_utf8mb4", text.as_bytes(), out);
    }
    out.reserve(text.len() + 2);
    out.push('\'');
    let mut written = 0;
    for (at, byte) in text.bytes().enumerate() {
        if byte == b'\'' || (byte == b'\\' && escapes == Escapes::Backslash) {
            out.push_str(&text[written..=at]);
            written = at;
        }
    }
    out.push_str(&text[written..]);
    out.push('\'');
}

/// Without a character set in front, a hex literal among numbers is read as a number.
fn write_hex(character_set: &str, bytes: &[u8], out: &mut String) {
    let digit = |nibble: u8| char::from(b"0123456789ABCDEF"[usize::from(nibble)]);
    out.reserve(character_set.len() + bytes.len() * 2 + 4);
    out.push_str(character_set);
    out.push_str(" X'");
    out.extend(bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 0xF)]));
    out.push('\'');
}
