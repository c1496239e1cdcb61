use crate::value::ConversionError;
use crate::{Error, Result};

/// The character set that the server reads the client's text in. The client always sends UTF-8.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum CharacterSet {
    #[default]
    Utf8mb4,
    /// UTF-8 without the characters of four bytes.
    Utf8mb3,
    /// One in which an ASCII byte always means that character.
    AsciiSuperset,
    /// One in which a backslash may be half of a character, or one that is not known.
    Unsafe,
}

impl CharacterSet {
    pub(crate) fn named(name: &str) -> Self {
        match &*name.to_ascii_lowercase() {
            // Under `binary` the server keeps bytes as they are.
            "utf8mb4" | "binary" => Self::Utf8mb4,
            "utf8" | "utf8mb3" => Self::Utf8mb3,
            "armscii8" | "ascii" | "cp1250" | "cp1251" | "cp1256" | "cp1257" | "cp850"
            | "cp852" | "cp866" | "dec8" | "eucjpms" | "euckr" | "gb2312" | "geostd8" | "greek"
            | "hebrew" | "hp8" | "keybcs2" | "koi8r" | "koi8u" | "latin1" | "latin2" | "latin5"
            | "latin7" | "macce" | "macroman" | "tis620" | "ujis" => Self::AsciiSuperset,
            _ => Self::Unsafe,
        }
    }

    /// Refuses text that the server would read as other characters.
    #[inline]
    pub(crate) fn ensure_carries(self, text: &str) -> Result<(), ConversionError> {
        let is_carried = match self {
            Self::Utf8mb4 => true,
            Self::Utf8mb3 => text.bytes().all(|byte| byte < 0xF0),
            Self::AsciiSuperset | Self::Unsafe => text.is_ascii(),
        };
        if is_carried {
            return Ok(());
        }
        Err("it has characters that the connection's character set would garble; use utf8mb4"
            .into())
    }

    pub(crate) fn ensure_safe_to_escape(self) -> Result<()> {
        if self != Self::Unsafe {
            return Ok(());
        }
        Err(Error::usage(
            "arguments cannot be written into the SQL, because the connection's character set is \
             unknown or unsafe for escaping; use utf8mb4 or a prepared statement",
        ))
    }
}
