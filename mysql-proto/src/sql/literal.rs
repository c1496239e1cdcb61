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

/// What decides how a value is written.
#[derive(Clone, Copy)]
pub(crate) struct Style {
    /// `None` if the mode is in doubt.
    pub(crate) escapes: Option<Escapes>,
    /// Whether the server has said what its character set is.
    pub(crate) knows_character_set: bool,
    /// Whether a date or a time says so. Without that it is compared as text.
    pub(crate) names_times: bool,
    /// Whether a number says so where its digits do not: that it is unsigned, or a decimal.
    pub(crate) names_numbers: bool,
}

pub(crate) fn write_literal(
    value: &Value<'_>,
    style: Style,
    out: &mut String,
) -> Result<(), ConversionError> {
    value.ensure_sendable()?;
    // A day that is not on the calendar is an error in a typed literal, under most modes.
    let named = |name, is_valid| if style.names_times && is_valid { name } else { "" };
    match value {
        Value::Null => out.push_str("NULL"),
        Value::Int(number) => write!(out, "{number}")?,
        Value::UInt(number) if style.names_numbers => write!(out, "CAST({number} AS UNSIGNED)")?,
        Value::UInt(number) => write!(out, "{number}")?,
        // With an exponent the server reads a DOUBLE; without, a DECIMAL.
        Value::Float(number) => write!(out, "{:e}", f64::from(*number))?,
        Value::Double(number) => write!(out, "{number:e}")?,
        Value::Decimal(digits) if style.names_numbers && !digits.contains('.') => {
            write!(out, "{digits}.")?;
        }
        Value::Decimal(digits) => out.push_str(digits),
        Value::Text(text) => write_text(text, style, out),
        Value::Bytes(bytes) => write_hex("_binary", bytes, out),
        Value::Date(date) => write!(out, "{}'{date}'", named("DATE", date.is_on_calendar()))?,
        Value::DateTime(datetime) => {
            write!(out, "{}'{datetime}'", named("TIMESTAMP", datetime.date().is_on_calendar()))?;
        }
        Value::Time(time) => write!(out, "{}'{time}'", named("TIME", true))?,
        Value::Instant(_) => return Err(Value::NEEDS_OFFSET.into()),
    }
    Ok(())
}

/// The literal ends where it should even if the server's escaping mode and character set are not
/// the ones believed.
fn write_text(text: &str, style: Style, out: &mut String) {
    if text.contains('\\') && needs_hex(text, style) {
        return write_hex("_utf8mb4", text.as_bytes(), out);
    }
    out.reserve(text.len() + 2);
    out.push('\'');
    let mut written = 0;
    for (at, byte) in text.bytes().enumerate() {
        if byte == b'\'' || (byte == b'\\' && style.escapes == Some(Escapes::Backslash)) {
            out.push_str(&text[written..=at]);
            written = at;
        }
    }
    out.push_str(&text[written..]);
    out.push('\'');
}

/// Hex is the last resort: some statements take only quoted text, and it has a collation of its own.
fn needs_hex(text: &str, style: Style) -> bool {
    // In GBK or Shift-JIS, such a backslash may be read as the second half of a character.
    let may_fuse = || text.as_bytes().windows(2).any(|pair| matches!(pair, [0x80..=0xFF, b'\\']));
    match style.escapes {
        None => true,
        Some(Escapes::None) if text.ends_with('\\') || text.contains("\\'") => true,
        Some(_) => !style.knows_character_set && may_fuse(),
    }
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
