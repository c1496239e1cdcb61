//! The character set of a connection, and what may be sent in it.

use std::borrow::Cow;

use super::Encoding;
use crate::error::ConversionError;
use crate::{Error, ErrorKind, Result};

/// The character set that the server reads the client's text in.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum CharacterSet {
    #[default]
    Utf8mb4,
    /// UTF-8 without the characters of four bytes.
    Utf8mb3,
    /// One in which an ASCII byte always means that character.
    AsciiSuperset(Encoding),
    /// One in which a backslash may be half of a character, or one that is not known.
    Unsafe(Encoding),
}

impl CharacterSet {
    pub(crate) const UNKNOWN: Self = Self::Unsafe(Encoding::Other("of this connection"));

    pub(crate) fn named(name: &str) -> Self {
        match &*name.to_ascii_lowercase() {
            // Under `binary` the server keeps bytes as they are.
            "utf8mb4" | "binary" => Self::Utf8mb4,
            "utf8" | "utf8mb3" => Self::Utf8mb3,
            "armscii8" | "ascii" | "cp1250" | "cp1251" | "cp1256" | "cp1257" | "cp850"
            | "cp852" | "cp866" | "dec8" | "eucjpms" | "euckr" | "gb2312" | "geostd8" | "greek"
            | "hebrew" | "hp8" | "keybcs2" | "koi8r" | "koi8u" | "latin1" | "latin2" | "latin5"
            | "latin7" | "macce" | "macroman" | "tis620" | "ujis" => {
                Self::AsciiSuperset(Encoding::named(name))
            }
            "big5" | "cp932" | "gb18030" | "gbk" | "sjis" => Self::Unsafe(Encoding::named(name)),
            _ => Self::UNKNOWN,
        }
    }

    /// The bytes that the server reads as `text`, if there are any.
    #[inline]
    pub(crate) fn encode(self, text: &str) -> Result<Cow<'_, [u8]>, ConversionError> {
        match self {
            Self::Utf8mb3 if text.bytes().any(|byte| byte >= 0xF0) => Err(
                "it has characters that the connection's character set would garble; use utf8mb4"
                    .into(),
            ),
            Self::Utf8mb4 | Self::Utf8mb3 => Ok(Cow::Borrowed(text.as_bytes())),
            Self::AsciiSuperset(encoding) | Self::Unsafe(encoding) => encoding.encode(text),
        }
    }

    pub(crate) fn encode_sql(self, sql: &str) -> Result<Cow<'_, [u8]>> {
        let unfit =
            |why| Error::new(ErrorKind::Conversion, "the SQL cannot be sent").with_source(why);
        self.encode(sql).map_err(unfit)
    }

    pub(crate) fn ensure_safe_to_escape(self) -> Result<()> {
        if !matches!(self, Self::Unsafe(_)) {
            return Ok(());
        }
        Err(Error::usage(
            "arguments cannot be written into the SQL, because the connection's character set is \
             unknown or unsafe for escaping; use utf8mb4 or a prepared statement",
        ))
    }
}
