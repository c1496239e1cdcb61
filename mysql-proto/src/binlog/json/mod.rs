//! MySQL's binary JSON, written as `SELECT` would write it.

mod patch;

use std::fmt::{self, Write};

pub(super) use patch::read_patches;

use super::packed;
use crate::message::ColumnType;
use crate::value::display::double_text;
use crate::wire::Reader;
use crate::{Error, Result};

/// MySQL itself stops at 100.
const MAX_DEPTH: usize = 150;
const SMALL_OBJECT: u8 = 0;
const LARGE_OBJECT: u8 = 1;
const SMALL_ARRAY: u8 = 2;
const LARGE_ARRAY: u8 = 3;
const LITERAL: u8 = 4;
const INT16: u8 = 5;
const UINT16: u8 = 6;
const INT32: u8 = 7;
const UINT32: u8 = 8;
const INT64: u8 = 9;
const UINT64: u8 = 10;
const DOUBLE: u8 = 11;
const STRING: u8 = 12;
const OPAQUE: u8 = 15;

#[derive(Clone)]
pub(super) enum Json {
    /// As text.
    Scalar(String),
    Array(Vec<Self>),
    /// Sorted by the keys' lengths, and then by their bytes.
    Object(Vec<(String, Self)>),
}

impl Json {
    pub(super) fn decode(bytes: &[u8]) -> Result<Self> {
        // A NULL that is forced into a NOT NULL column is stored as nothing at all.
        let Some((&kind, data)) = bytes.split_first() else {
            return Ok(Self::Scalar("null".into()));
        };
        Parser { budget: data.len() }.value(kind, data, 0)
    }
}

struct Parser {
    /// Offsets could lead to the same bytes again and again. No more are read than there are.
    budget: usize,
}

impl Parser {
    fn take<'a>(&mut self, reader: &mut Reader<'a>, len: usize) -> Result<&'a [u8]> {
        self.budget =
            self.budget.checked_sub(len).ok_or_else(|| reader.malformed("its parts overlap"))?;
        reader.bytes(len)
    }

    fn value(&mut self, kind: u8, data: &[u8], depth: usize) -> Result<Json> {
        let reader = &mut Reader::new(data, "binary JSON");
        Ok(Json::Scalar(match kind {
            _ if depth > MAX_DEPTH => return Err(reader.malformed("it is nested over 150 deep")),
            SMALL_OBJECT | LARGE_OBJECT | SMALL_ARRAY | LARGE_ARRAY => {
                return self.container(kind, data, depth);
            }
            LITERAL => {
                let literal = ["null", "true", "false"].get(usize::from(reader.u8()?));
                literal.ok_or_else(|| reader.malformed("a literal is unknown"))?.to_string()
            }
            INT16 => (reader.u16()? as i16).to_string(),
            UINT16 => reader.u16()?.to_string(),
            INT32 => (reader.u32()? as i32).to_string(),
            UINT32 => reader.u32()?.to_string(),
            INT64 => (reader.uint_le(8)? as i64).to_string(),
            UINT64 => reader.uint_le(8)?.to_string(),
            DOUBLE => match double_text(f64::from_le_bytes(reader.array()?)) {
                Some(text) if text.contains(['.', 'e']) => text,
                Some(text) => text + ".0",
                None => return Err(reader.malformed("a number is not finite")),
            },
            STRING => Quoted(text(self.sized(reader)?)?).to_string(),
            OPAQUE => opaque(ColumnType(reader.u8()?), self.sized(reader)?)?,
            _ => return Err(reader.malformed("a type is unknown")),
        }))
    }

    /// Bytes after their length, which has seven bits to a byte.
    fn sized<'a>(&mut self, reader: &mut Reader<'a>) -> Result<&'a [u8]> {
        let mut len = 0_u64;
        for shift in (0..35).step_by(7) {
            let byte = reader.u8()?;
            len |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                break;
            }
        }
        self.take(reader, len.try_into().unwrap_or(usize::MAX))
    }

    /// An update in place leaves gaps, so only the offsets say where things are.
    fn container(&mut self, kind: u8, data: &[u8], depth: usize) -> Result<Json> {
        let (is_object, is_large) =
            (kind < SMALL_ARRAY, matches!(kind, LARGE_OBJECT | LARGE_ARRAY));
        let width = if is_large { 4 } else { 2 };
        let at = |offset: u64| data.get(offset as usize..).unwrap_or_default();
        let entries = &mut Reader::new(data, "binary JSON");
        let (count, _size) = (entries.uint_le(width)?, entries.uint_le(width)?);
        let mut keys = Vec::new();
        for _ in 0..if is_object { count } else { 0 } {
            let entry = &mut Reader::new(self.take(entries, width + 2)?, "binary JSON");
            let key = &mut Reader::new(at(entry.uint_le(width)?), "binary JSON");
            keys.push(text(self.take(key, entry.u16()?.into())?)?.to_owned());
        }
        let mut values = Vec::new();
        for _ in 0..count {
            let entry = &mut Reader::new(self.take(entries, width + 1)?, "binary JSON");
            let kind = entry.u8()?;
            let is_inline = matches!(kind, LITERAL | INT16 | UINT16)
                || (is_large && matches!(kind, INT32 | UINT32));
            let data = if is_inline { entry.rest() } else { at(entry.uint_le(width)?) };
            values.push(self.value(kind, data, depth + 1)?);
        }
        Ok(if is_object {
            Json::Object(keys.into_iter().zip(values).collect())
        } else {
            Json::Array(values)
        })
    }
}

fn text(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| Error::protocol("a string in binary JSON is not UTF-8"))
}

/// A value of one of SQL's own types.
fn opaque(column_type: ColumnType, bytes: &[u8]) -> Result<String> {
    let reader = &mut Reader::new(bytes, "binary JSON");
    let written = match column_type {
        ColumnType::DECIMAL => {
            let ([precision, scale], mut digits) = (reader.array()?, Vec::new());
            packed::decimal(reader, precision, scale, &mut digits)?;
            return text(&digits).map(str::to_owned);
        }
        ColumnType::TIME => {
            packed::unpack_time(reader.uint_le(8)? as i64).map(|time| format!("{time:.6}"))
        }
        ColumnType::DATE => {
            packed::unpack_datetime(reader.uint_le(8)? as i64).map(|at| at.date().to_string())
        }
        ColumnType::DATETIME | ColumnType::TIMESTAMP => {
            packed::unpack_datetime(reader.uint_le(8)? as i64).map(|at| format!("{at:.6}"))
        }
        ColumnType(code) => Some(format!("base64:type{code}:{}", base64(bytes))),
    };
    Ok(Quoted(&written.ok_or_else(|| reader.malformed("a date or time is out of range"))?)
        .to_string())
}

/// In lines of 76 characters.
fn base64(bytes: &[u8]) -> String {
    const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let group = |bytes: &[u8]| {
        let bits = bytes.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte))
            << (8 * (3 - bytes.len()));
        [0, 1, 2, 3].map(|at| {
            if at > bytes.len() { '=' } else { DIGITS[bits >> (18 - 6 * at) & 63].into() }
        })
    };
    let lines = bytes.chunks(57).map(|line| line.chunks(3).flat_map(group).collect::<String>());
    lines.collect::<Vec<_>>().join("\n")
}

struct Quoted<'a>(&'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for character in self.0.chars() {
            match patch::ESCAPES.iter().find(|(plain, _)| *plain == character) {
                Some((_, letter)) => write!(f, "\\{letter}")?,
                None if character < ' ' => write!(f, "\\u{:04x}", u32::from(character))?,
                None => f.write_char(character)?,
            }
        }
        f.write_char('"')
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comma = |index| if index == 0 { "" } else { ", " };
        match self {
            Self::Scalar(text) => f.write_str(text),
            Self::Array(items) => {
                f.write_char('[')?;
                items
                    .iter()
                    .enumerate()
                    .try_for_each(|(at, item)| write!(f, "{}{item}", comma(at)))?;
                f.write_char(']')
            }
            Self::Object(members) => {
                f.write_char('{')?;
                for (at, (key, value)) in members.iter().enumerate() {
                    write!(f, "{}{}: {value}", comma(at), Quoted(key))?;
                }
                f.write_char('}')
            }
        }
    }
}
