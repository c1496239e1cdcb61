//! The character sets that text travels in.

use std::borrow::Cow;
use std::ops::RangeInclusive;

#[cfg(feature = "charsets")]
use super::legacy::Legacy;
use crate::error::{ConversionError, refuse};

/// How bytes become text, and text bytes.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum Encoding {
    /// UTF-8, or a character set that is not known here and may be.
    #[default]
    Utf8,
    /// What the server calls `latin1`, which is Windows-1252.
    Latin1,
    /// Bytes that are all below 0x80 mean what they do in ASCII.
    AsciiSuperset(&'static str),
    /// Not even those do.
    Other(&'static str),
}

impl Encoding {
    pub(crate) fn named(name: &str) -> Self {
        match CHARACTER_SETS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            None => Self::Utf8,
            Some(&("latin1", _)) => Self::Latin1,
            Some(&(name @ ("swe7" | "ucs2" | "utf16" | "utf16le" | "utf32"), _)) => {
                Self::Other(name)
            }
            Some(&(name, _)) => Self::AsciiSuperset(name),
        }
    }

    pub(crate) fn of_collation(id: u16) -> Self {
        // MariaDB numbers the NO PAD twin of a collation 1024 higher.
        let id = if (1024..2048).contains(&id) { id - 1024 } else { id };
        let name = match id {
            // The usual ones, utf8mb4 and binary, need no search.
            45 | 46 | 63 | 224..=247 | 255..=323 | 2304..=2559 => None,
            _ => character_set_of(id),
        };
        name.map_or(Self::Utf8, Self::named)
    }

    /// The text that `bytes` stand for. It is borrowed unless it had to be converted.
    pub(crate) fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>, ConversionError> {
        match self {
            Self::Latin1 if !bytes.is_ascii() => Ok(bytes.iter().copied().map(latin1).collect()),
            Self::AsciiSuperset(name) if !bytes.is_ascii() => {
                #[cfg(feature = "charsets")]
                if let Some(set) = Legacy::named(name) {
                    return set.decode(bytes).map(Cow::Owned).ok_or_else(|| malformed(name));
                }
                Err(unsupported(name))
            }
            Self::Other(name @ "swe7") if !bytes.is_empty() => Err(unsupported(name)),
            Self::Other(name) if !bytes.is_empty() => {
                decode_wide(name, bytes).map(Cow::Owned).ok_or_else(|| malformed(name))
            }
            _ => utf8(bytes).map(Cow::Borrowed),
        }
    }

    /// The bytes for `text`, in a set that a client may write in.
    #[inline]
    pub(crate) fn encode(self, text: &str) -> Result<Cow<'_, [u8]>, ConversionError> {
        if self == Self::Utf8 || text.is_ascii() {
            return Ok(Cow::Borrowed(text.as_bytes()));
        }
        self.convert(text).map(Cow::Owned)
    }

    fn convert(self, text: &str) -> Result<Vec<u8>, ConversionError> {
        let mut out = Vec::with_capacity(text.len());
        for character in text.chars() {
            let name = match self {
                _ if character.is_ascii() => None,
                Self::AsciiSuperset(name) | Self::Other(name) => Some(name),
                Self::Latin1 | Self::Utf8 => Some("latin1"),
            };
            match name {
                None => out.push(character as u8),
                Some(name @ "latin1") => {
                    let byte = (0x80..=0xFF).find(|&byte| latin1(byte) == character);
                    out.push(byte.ok_or_else(|| lacking(name))?);
                }
                Some(name) => {
                    #[cfg(feature = "charsets")]
                    if let Some(set) = Legacy::named(name) {
                        set.put(character, &mut out).ok_or_else(|| lacking(name))?;
                        continue;
                    }
                    return Err(unsupported(name));
                }
            }
        }
        Ok(out)
    }

    /// What stands between the members of a `SET`.
    #[cfg(feature = "binlog")]
    pub(crate) fn comma(self) -> &'static [u8] {
        match self {
            Self::Other("ucs2" | "utf16") => b"\0,",
            Self::Other("utf16le") => b",\0",
            Self::Other("utf32") => b"\0\0\0,",
            _ => b",",
        }
    }

    /// For names and messages, which cannot be refused: what has no reading is shown as `\xE9`.
    pub(crate) fn decode_or_escape(self, bytes: &[u8]) -> Cow<'_, str> {
        self.decode(bytes).unwrap_or_else(|_| {
            let mut text = String::new();
            for chunk in bytes.utf8_chunks() {
                for character in chunk.valid().chars() {
                    if self == Self::Utf8 || matches!(character, ' '..='~') {
                        text.push(character);
                    } else {
                        escape(character.encode_utf8(&mut [0; 4]).as_bytes(), &mut text);
                    }
                }
                escape(chunk.invalid(), &mut text);
            }
            text.into()
        })
    }
}

/// Most values are short, and there this is several times as fast as `str::from_utf8`.
#[inline(always)]
pub(crate) fn utf8(bytes: &[u8]) -> Result<&str, ConversionError> {
    smoothutf8::from_utf8(bytes).ok_or_else(|| refuse("it is not valid UTF-8"))
}

fn escape(bytes: &[u8], out: &mut String) {
    out.extend(bytes.iter().map(|byte| format!("\\x{byte:02X}")));
}

fn unsupported(name: &str) -> ConversionError {
    let feature = if cfg!(feature = "charsets") { "" } else { " or the feature `charsets`" };
    format!("the character set {name} is not converted; use bytes, a utf8mb4 connection{feature}")
        .into()
}

fn malformed(name: &str) -> ConversionError {
    format!("it has bytes with no known meaning in {name}; read it as bytes").into()
}

fn lacking(name: &str) -> ConversionError {
    format!("it has a character that cannot be written in the connection's character set, {name}; use utf8mb4")
        .into()
}

fn decode_wide(name: &str, bytes: &[u8]) -> Option<String> {
    if name == "utf32" {
        let (units, []) = bytes.as_chunks() else { return None };
        return units.iter().map(|&unit| char::from_u32(u32::from_be_bytes(unit))).collect();
    }
    let (units, []) = bytes.as_chunks() else { return None };
    let read = if name == "utf16le" { u16::from_le_bytes } else { u16::from_be_bytes };
    char::decode_utf16(units.iter().map(|&unit| read(unit))).map(Result::ok).collect()
}

fn latin1(byte: u8) -> char {
    /// 0x80 to 0x9F. The server maps the five that Windows leaves unassigned to themselves.
    const WINDOWS: [char; 32] = [
        '€', '\u{81}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{8D}', 'Ž',
        '\u{8F}', '\u{90}', '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '\u{9D}',
        'ž', 'Ÿ',
    ];
    WINDOWS.get(usize::from(byte.wrapping_sub(0x80))).copied().unwrap_or(byte.into())
}

/// The id of some collation of a character set.
#[cfg(feature = "binlog")]
pub(crate) fn collation_of(name: &str) -> u16 {
    const UTF8MB4_GENERAL_CI: u16 = 45;
    CHARACTER_SETS
        .iter()
        .find(|(known, _)| *known == name)
        .map_or(UTF8MB4_GENERAL_CI, |(_, ids)| ids[0])
}

fn character_set_of(id: u16) -> Option<&'static str> {
    let listed = CHARACTER_SETS.iter().find(|(_, ids)| ids.contains(&id)).map(|&(name, _)| name);
    listed.or_else(|| RANGES.iter().find(|(_, ids)| ids.contains(&id)).map(|&(name, _)| name))
}

/// Every character set but UTF-8, with its ids in `information_schema.COLLATIONS`.
const CHARACTER_SETS: &[(&str, &[u16])] = &[
    ("armscii8", &[32, 64]),
    ("ascii", &[11, 65]),
    ("big5", &[1, 84]),
    ("cp1250", &[26, 34, 44, 66, 99]),
    ("cp1251", &[14, 23, 50, 51, 52]),
    ("cp1256", &[57, 67]),
    ("cp1257", &[29, 58, 59]),
    ("cp850", &[4, 80]),
    ("cp852", &[40, 81]),
    ("cp866", &[36, 68]),
    ("cp932", &[95, 96]),
    ("dec8", &[3, 69]),
    ("eucjpms", &[97, 98]),
    ("euckr", &[19, 85]),
    ("gb18030", &[248, 249, 250]),
    ("gb2312", &[24, 86]),
    ("gbk", &[28, 87]),
    ("geostd8", &[92, 93]),
    ("greek", &[25, 70]),
    ("hebrew", &[16, 71]),
    ("hp8", &[6, 72]),
    ("keybcs2", &[37, 73]),
    ("koi8r", &[7, 74]),
    ("koi8u", &[22, 75]),
    ("latin1", &[5, 8, 15, 31, 47, 48, 49, 94]),
    ("latin2", &[2, 9, 21, 27, 77]),
    ("latin5", &[30, 78]),
    ("latin7", &[20, 41, 42, 79]),
    ("macce", &[38, 43]),
    ("macroman", &[39, 53]),
    ("sjis", &[13, 88]),
    ("swe7", &[10, 82]),
    ("tis620", &[18, 89]),
    ("ucs2", &[35, 90, 159, 640, 641, 642]),
    ("ujis", &[12, 91]),
    ("utf16", &[54, 55, 672, 673, 674]),
    ("utf16le", &[56, 62]),
    ("utf32", &[60, 61, 736, 737, 738]),
];

/// The collations for single languages, which are numbered in blocks.
const RANGES: &[(&str, RangeInclusive<u16>)] = &[
    ("utf16", 101..=124),
    ("ucs2", 128..=151),
    ("utf32", 160..=183),
    ("ucs2", 2560..=2815),
    ("utf16", 2816..=3071),
    ("utf32", 3072..=3327),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_has_no_reading_is_escaped() {
        assert_eq!(Encoding::Utf8.decode_or_escape(b"\xC3\xA9 \xE9"), "é \\xE9");
        assert_eq!(Encoding::Latin1.decode_or_escape(b"\xC3\xA9 \x80"), "Ã© €");
        assert_eq!(Encoding::named("cp850").decode_or_escape(b"a\xC3\xA9"), "a\\xC3\\xA9");
        assert_eq!(Encoding::named("utf16").decode_or_escape(b"\0a\0"), "\\x00a\\x00");
    }
}
