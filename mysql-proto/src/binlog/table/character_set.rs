//! A column's character set, as far as it decides how the column is stored.

use super::BINARY_COLLATION;
use crate::charset::{Encoding, collation_of};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(in crate::binlog) struct CharacterSet {
    name: &'static str,
    width: u8,
}

/// The sets whose longest character has one byte, then two, three and four.
const BY_WIDTH: [&str; 4] = [
    "latin1 binary ascii armscii8 cp1250 cp1251 cp1256 cp1257 cp850 cp852 cp866 dec8 geostd8 greek \
     hebrew hp8 keybcs2 koi8r koi8u latin2 latin5 latin7 macce macroman swe7 tis620",
    "big5 cp932 euckr gb2312 gbk sjis ucs2",
    "utf8mb3 eucjpms ujis",
    "utf8mb4 gb18030 utf16 utf16le utf32",
];

impl CharacterSet {
    pub(in crate::binlog) const BINARY: Self = Self { name: "binary", width: 1 };
    pub(in crate::binlog) const LATIN1: Self = Self { name: "latin1", width: 1 };
    pub(in crate::binlog) const UCS2: Self = Self { name: "ucs2", width: 2 };
    pub(in crate::binlog) const UTF8MB3: Self = Self { name: "utf8mb3", width: 3 };
    pub(in crate::binlog) const UTF8MB4: Self = Self { name: "utf8mb4", width: 4 };

    pub(in crate::binlog) fn named(name: &str) -> Option<Self> {
        if name.eq_ignore_ascii_case("utf8") {
            return Some(Self::UTF8MB3);
        }
        BY_WIDTH.iter().zip(1..=4).rev().find_map(|(names, width)| {
            let name = names.split(' ').find(|known| known.eq_ignore_ascii_case(name))?;
            Some(Self { name, width })
        })
    }

    pub(in crate::binlog) fn of_collation(id: u16) -> Self {
        match Encoding::of_collation(id) {
            Encoding::Latin1 => Self::LATIN1,
            Encoding::AsciiSuperset(name) | Encoding::Other(name) => {
                Self::named(name).unwrap_or(Self::BINARY)
            }
            // MariaDB numbers the NO PAD twin of a collation 1024 higher.
            Encoding::Utf8 => match if (1024..2048).contains(&id) { id - 1024 } else { id } {
                BINARY_COLLATION => Self::BINARY,
                33 | 76 | 83 | 192..=223 | 576..=607 | 2048..=2303 => Self::UTF8MB3,
                _ => Self::UTF8MB4,
            },
        }
    }

    pub(in crate::binlog) fn name(self) -> &'static str {
        self.name
    }

    /// The bytes of its longest character.
    pub(in crate::binlog) fn width(self) -> u64 {
        self.width.into()
    }

    /// Whether ASCII text has the same bytes in it.
    pub(in crate::binlog) fn extends_ascii(self) -> bool {
        !matches!(Encoding::named(self.name), Encoding::Other(_))
    }

    /// One of its collations. Which makes no difference to how a value reads.
    pub(super) fn collation(self) -> u16 {
        match self {
            Self::BINARY => BINARY_COLLATION,
            Self::LATIN1 => 8,
            Self::UTF8MB3 => 33,
            _ => collation_of(self.name),
        }
    }

    /// The bytes of `text`, if this set is known to have all its characters.
    pub(in crate::binlog) fn encode(self, text: &str) -> Option<Vec<u8>> {
        if self.width < 4 && text.chars().any(|character| character > '\u{FFFF}') {
            return None;
        }
        Some(match self.name {
            "ucs2" | "utf16" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            "utf16le" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "utf32" => text.chars().flat_map(|it| u32::from(it).to_be_bytes()).collect(),
            "binary" if !text.is_ascii() => return None,
            name => Encoding::named(name).encode(text).ok()?.into_owned(),
        })
    }
}
