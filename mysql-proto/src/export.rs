//! Writes rows as CSV, TSV or JSON Lines.

use std::io::Write;

use crate::column::Class;
use crate::row::{Columns, Row};
use crate::value::{ConversionError, Date, DateTime, Value, ValueRef};
use crate::{Error, ErrorKind, Result};

/// What stands for NULL where nothing would make an empty row.
const NULL: &[u8] = br"\N";

/// A format for rows, in UTF-8.
///
/// In CSV and TSV, NULL is an empty cell and empty text is `""`. Bytes are `0x` and hex digits.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[must_use]
pub struct Export {
    /// `None` for JSON.
    separator: Option<u8>,
    is_for_spreadsheets: bool,
}

impl Export {
    /// RFC 4180, with a header.
    pub const CSV: Self = Self { separator: Some(b','), is_for_spreadsheets: false };
    /// The same with tabs, and a line feed alone at the end of each row.
    pub const TSV: Self = Self { separator: Some(b'\t'), ..Self::CSV };
    /// An object on each line. Decimals, dates, times and bytes are strings.
    pub const JSON_LINES: Self = Self { separator: None, ..Self::CSV };

    /// Puts a `'` before text that a spreadsheet would run as a formula, and a byte order mark before
    /// the header. Such text no longer loads back as it was. JSON stays as it is.
    pub fn for_spreadsheets(self) -> Self {
        Self { is_for_spreadsheets: true, ..self }
    }

    /// Appends the header, if the format has one, and returns what writes the rows.
    pub fn start(self, columns: &Columns, out: &mut Vec<u8>) -> Result<Exporter> {
        let Some(separator) = self.separator else {
            let field = |column: &crate::row::Column| {
                let mut key = Vec::new();
                put_json_string(column.name(), &mut key);
                key.push(b':');
                columns.position(column.name()).map(|_| (key, column.sql_type() == "JSON"))
            };
            return Ok(Exporter(Style::Json(columns.iter().map(field).collect::<Result<_>>()?)));
        };
        let mut is_special = [false; 256];
        // A reader cannot tell the separator from a header of one column.
        let others: &[u8] = if columns.len() == 1 { b",;\t|" } else { &[] };
        [b'"', b'\r', b'\n', separator]
            .iter()
            .chain(others)
            .for_each(|&it| is_special[usize::from(it)] = true);
        let cells = Cells { separator, is_special, is_for_spreadsheets: self.is_for_spreadsheets };
        if self.is_for_spreadsheets {
            out.extend_from_slice("\u{FEFF}".as_bytes());
        }
        for column in columns.iter() {
            cells.put_text(column.name(), out);
            out.push(separator);
        }
        cells.end_row(out);
        Ok(Exporter(Style::Cells(Box::new(cells))))
    }
}

/// Writes the rows of one result.
#[derive(Debug)]
pub struct Exporter(Style);

#[derive(Debug)]
enum Style {
    Cells(Box<Cells>),
    /// Each column's key, and whether it holds JSON.
    Json(Vec<(Vec<u8>, bool)>),
}

#[derive(Debug)]
struct Cells {
    separator: u8,
    is_special: [bool; 256],
    is_for_spreadsheets: bool,
}

impl Exporter {
    /// Appends a row.
    #[inline]
    pub fn row(&self, row: &Row<'_>, out: &mut Vec<u8>) -> Result<()> {
        match &self.0 {
            Style::Cells(cells) => cells.put_row(row, out),
            Style::Json(fields) => put_object(fields, row, out),
        }
    }
}

impl Cells {
    fn put_row(&self, row: &Row<'_>, out: &mut Vec<u8>) -> Result<()> {
        if !self.is_for_spreadsheets && row.values().all(ValueRef::is_null) {
            out.extend_from_slice(NULL);
        }
        for cell in row.values() {
            match decode(cell)? {
                Value::Null => {}
                Value::Text(text) => self.put_text(&text, out),
                value => put_plain(&value, cell, out),
            }
            out.push(self.separator);
        }
        self.end_row(out);
        Ok(())
    }

    /// In place of the last separator.
    fn end_row(&self, out: &mut Vec<u8>) {
        out.pop();
        out.extend_from_slice(if self.separator == b',' { b"\r\n" } else { b"\n" });
    }

    #[inline]
    fn put_text(&self, text: &str, out: &mut Vec<u8>) {
        let bytes = text.as_bytes();
        let is_formula = self.is_for_spreadsheets
            && (text.trim_start().starts_with(['=', '+', '-', '@'])
                || text.starts_with(['\t', '\r']));
        // Without a way out of the loop, it needs no branch.
        let has_special =
            bytes.iter().fold(false, |any, &byte| any | self.is_special[usize::from(byte)]);
        // A spreadsheet may take another separator, and so find a formula inside a cell.
        if !has_special
            && !self.is_for_spreadsheets
            && bytes != NULL
            && !bytes.trim_ascii().is_empty()
        {
            return out.extend_from_slice(bytes);
        }
        out.extend_from_slice(if is_formula { b"\"'" } else { b"\"" });
        for piece in text.split_inclusive('"') {
            out.extend_from_slice(piece.as_bytes());
            out.extend(piece.ends_with('"').then_some(b'"'));
        }
        out.push(b'"');
    }
}

fn put_object(fields: &[(Vec<u8>, bool)], row: &Row<'_>, out: &mut Vec<u8>) -> Result<()> {
    let mut before = b'{';
    for ((key, is_json), cell) in fields.iter().zip(row.values()) {
        out.push(std::mem::replace(&mut before, b','));
        out.extend_from_slice(key);
        match decode(cell)? {
            Value::Null => out.extend_from_slice(b"null"),
            // A line can break only between its tokens.
            Value::Text(json) if *is_json && !json.is_empty() => {
                out.extend(
                    json.bytes()
                        .map(|byte| if matches!(byte, b'\n' | b'\r') { b' ' } else { byte }),
                );
            }
            Value::Text(text) => put_json_string(&text, out),
            number @ (Value::Int(_) | Value::UInt(_) | Value::Float(_) | Value::Double(_)) => {
                put_plain(&number, cell, out);
            }
            value => {
                out.push(b'"');
                put_plain(&value, cell, out);
                out.push(b'"');
            }
        }
    }
    out.extend_from_slice(b"}\n");
    Ok(())
}

fn put_json_string(text: &str, out: &mut Vec<u8>) {
    out.push(b'"');
    let mut rest = text.as_bytes();
    while let Some(at) = rest.iter().position(|byte| matches!(byte, ..b' ' | b'"' | b'\\')) {
        out.extend_from_slice(&rest[..at]);
        match rest[at] {
            b'\n' => out.extend_from_slice(br"\n"),
            control @ ..b' ' => _ = write!(out, r"\u{control:04x}"),
            other => out.extend_from_slice(&[b'\\', other]),
        }
        rest = &rest[at + 1..];
    }
    out.extend_from_slice(rest);
    out.push(b'"');
}

#[inline(always)]
fn decode(cell: ValueRef<'_>) -> Result<Value<'_>> {
    let decoded = match cell.column().class() {
        Class::Bit if !cell.is_null() => cell.get().map(Value::UInt),
        _ => cell.decode(),
    };
    decoded.map_err(|why| unfit(cell, why))
}

#[cold]
fn unfit(cell: ValueRef<'_>, why: ConversionError) -> Error {
    let message = format!("column `{}` cannot be exported", cell.column().name());
    Error::new(ErrorKind::Conversion, message).with_source(why)
}

/// A value that never needs quotes or escapes.
#[inline(always)]
fn put_plain(value: &Value<'_>, cell: ValueRef<'_>, out: &mut Vec<u8>) {
    let decimals = usize::from(cell.column().decimals()).min(6);
    match *value {
        Value::Int(number) => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        Value::UInt(number) => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        Value::Float(number) => put_float(number, out),
        Value::Double(number) => put_float(number, out),
        Value::Decimal(ref digits) => out.extend_from_slice(digits.as_bytes()),
        Value::Bytes(ref bytes) => {
            let digit = |half: u8| b"0123456789ABCDEF"[usize::from(half & 15)];
            out.extend_from_slice(b"0x");
            out.extend(bytes.iter().flat_map(|&byte| [digit(byte >> 4), digit(byte)]));
        }
        Value::Date(date) => put_date(date, out),
        Value::DateTime(at) => put_datetime(at, decimals, out),
        Value::Time(time) => _ = write!(out, "{time:.decimals$}"),
        Value::Null | Value::Text(_) | Value::Instant(_) => {}
    }
}

fn put_float(number: impl zmij::Float, out: &mut Vec<u8>) {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format(number);
    out.extend_from_slice(text.strip_suffix(".0").unwrap_or(text).as_bytes());
}

fn digits<const N: usize>(mut number: u32) -> [u8; N] {
    let mut digits = [0; N];
    for digit in digits.iter_mut().rev() {
        (*digit, number) = (b'0' + (number % 10) as u8, number / 10);
    }
    digits
}

// `fmt` would take most of a row's time.
fn put_date(date: Date, out: &mut Vec<u8>) {
    let ([a, b, c, d], [e, f], [g, h]) =
        (digits(date.year().into()), digits(date.month().into()), digits(date.day().into()));
    out.extend_from_slice(&[a, b, c, d, b'-', e, f, b'-', g, h]);
}

fn put_datetime(at: DateTime, decimals: usize, out: &mut Vec<u8>) {
    put_date(at.date(), out);
    let [[a, b], [c, d], [e, f]] =
        [at.hour(), at.minute(), at.second()].map(|part| digits(part.into()));
    out.extend_from_slice(&[b' ', a, b, b':', c, d, b':', e, f]);
    if decimals > 0 {
        out.push(b'.');
        out.extend_from_slice(&digits::<6>(at.microsecond())[..decimals]);
    }
}
