//! The messages that describe a result's columns.

use bytes::BufMut;

use super::{Capabilities, ColumnFlags};
use crate::Result;
use crate::wire::{Put, Reader};

/// A type as the wire knows it. Codes without a name here are kept, and read as bytes.
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
pub struct ColumnType(pub u8);

macro_rules! column_types {
    ($($(#[$doc:meta])* $name:ident = $code:literal,)*) => {
        impl ColumnType {
            $($(#[$doc])* pub const $name: Self = Self($code);)*
        }
    };
}

column_types! {
    /// `DECIMAL` before MySQL 5.0.
    OLD_DECIMAL = 0,
    /// `TINYINT` and `BOOLEAN`.
    TINY = 1,
    /// `SMALLINT`.
    SHORT = 2,
    /// `INT`.
    LONG = 3,
    /// `FLOAT`.
    FLOAT = 4,
    /// `DOUBLE`.
    DOUBLE = 5,
    /// The type of a bare `NULL`.
    NULL = 6,
    /// `TIMESTAMP`.
    TIMESTAMP = 7,
    /// `BIGINT`.
    LONGLONG = 8,
    /// `MEDIUMINT`.
    INT24 = 9,
    /// `DATE`.
    DATE = 10,
    /// `TIME`.
    TIME = 11,
    /// `DATETIME`.
    DATETIME = 12,
    /// `YEAR`.
    YEAR = 13,
    /// `DATE`, by the server's internal code.
    NEWDATE = 14,
    /// `VARCHAR`, by the server's internal code.
    VARCHAR = 15,
    /// `BIT`.
    BIT = 16,
    /// MySQL's `VECTOR`.
    VECTOR = 242,
    /// MySQL's `JSON`.
    JSON = 245,
    /// `DECIMAL`.
    DECIMAL = 246,
    /// `ENUM`, by the server's internal code. Results use `STRING` and a flag.
    ENUM = 247,
    /// `SET`, by the server's internal code. Results use `STRING` and a flag.
    SET = 248,
    /// `TINYBLOB` and `TINYTEXT`.
    TINY_BLOB = 249,
    /// `MEDIUMBLOB` and `MEDIUMTEXT`.
    MEDIUM_BLOB = 250,
    /// `LONGBLOB` and `LONGTEXT`.
    LONG_BLOB = 251,
    /// `BLOB` and `TEXT`; a table's columns have this code whatever their size.
    BLOB = 252,
    /// `VARCHAR` and `VARBINARY`.
    VAR_STRING = 253,
    /// `CHAR` and `BINARY`.
    STRING = 254,
    /// The spatial types.
    GEOMETRY = 255,
}

impl ColumnType {
    pub(crate) fn is_blob(self) -> bool {
        (Self::TINY_BLOB.0..=Self::BLOB.0).contains(&self.0)
    }

    /// The size of a value in the binary protocol, unless a length precedes it.
    pub(crate) fn binary_width(self) -> Option<u8> {
        match self {
            Self::TINY => Some(1),
            Self::SHORT | Self::YEAR => Some(2),
            Self::LONG | Self::INT24 | Self::FLOAT => Some(4),
            Self::LONGLONG | Self::DOUBLE => Some(8),
            _ => None,
        }
    }
}

/// The first message of a result that has columns.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct ResultHeader {
    /// How many columns there are: at least one.
    pub column_count: u16,
    /// Whether their definitions follow. Only `MARIADB_CACHE_METADATA` lets a server skip them.
    pub has_definitions: bool,
}

impl ResultHeader {
    /// Decodes a header.
    pub fn decode(payload: &[u8], capabilities: Capabilities) -> Result<Self> {
        let mut reader = Reader::new(payload, "result header");
        let Ok(column_count @ 1..) = u16::try_from(reader.lenenc_int()?) else {
            return Err(reader.malformed("a result has 1 to 65535 columns"));
        };
        let has_definitions =
            !capabilities.contains(Capabilities::MARIADB_CACHE_METADATA) || reader.u8()? != 0;
        if !reader.is_empty() {
            return Err(reader.malformed("bytes follow the column count"));
        }
        Ok(Self { column_count, has_definitions })
    }

    /// Encodes a header.
    pub fn encode(&self, capabilities: Capabilities, out: &mut Vec<u8>) {
        out.put_lenenc_int(self.column_count.into());
        if capabilities.contains(Capabilities::MARIADB_CACHE_METADATA) {
            out.push(self.has_definitions.into());
        }
    }
}

/// One column of a result, or one parameter of a prepared statement.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct ColumnDefinition<'a> {
    /// The table's database.
    pub database: &'a [u8],
    /// The table's alias.
    pub table: &'a [u8],
    /// The table's own name.
    pub original_table: &'a [u8],
    /// The column's alias.
    pub name: &'a [u8],
    /// The column's own name.
    pub original_name: &'a [u8],
    /// MariaDB's name for a type that travels as another, such as `uuid`.
    pub type_name: &'a [u8],
    /// MariaDB's name for the format of a string, such as `json`.
    pub format_name: &'a [u8],
    /// The collation of the values as sent. 63 means bytes.
    pub collation: u16,
    /// The longest value's length in bytes.
    pub max_length: u32,
    /// The type.
    pub column_type: ColumnType,
    /// Signedness, keys and the like.
    pub flags: ColumnFlags,
    /// Digits after the point. 31 or more means that their number varies.
    pub decimals: u8,
}

impl<'a> ColumnDefinition<'a> {
    const TYPE_NAME: u8 = 0;
    const FORMAT_NAME: u8 = 1;
    const FIXED_FIELDS_LEN: u8 = 12;

    /// Decodes a definition.
    pub fn decode(payload: &'a [u8], capabilities: Capabilities) -> Result<Self> {
        let mut reader = Reader::new(payload, "column definition");
        let _catalog = reader.lenenc_bytes()?;
        let mut column = Self {
            database: reader.lenenc_bytes()?,
            table: reader.lenenc_bytes()?,
            original_table: reader.lenenc_bytes()?,
            name: reader.lenenc_bytes()?,
            original_name: reader.lenenc_bytes()?,
            ..Self::default()
        };
        if capabilities.contains(Capabilities::MARIADB_EXTENDED_METADATA) {
            let mut extended = Reader::new(reader.lenenc_bytes()?, "column definition");
            while !extended.is_empty() {
                match (extended.u8()?, extended.lenenc_bytes()?) {
                    (Self::TYPE_NAME, name) => column.type_name = name,
                    (Self::FORMAT_NAME, name) => column.format_name = name,
                    _ => {}
                }
            }
        }
        let _fixed_fields_len = reader.lenenc_int()?;
        column.collation = reader.u16()?;
        column.max_length = reader.u32()?;
        column.column_type = ColumnType(reader.u8()?);
        column.flags = ColumnFlags::from_bits_retain(reader.u16()?);
        column.decimals = reader.u8()?;
        Ok(column)
    }

    /// Encodes a definition.
    pub fn encode(&self, capabilities: Capabilities, out: &mut Vec<u8>) {
        let Self { database, table, original_table, name, original_name, .. } = *self;
        for text in [b"def", database, table, original_table, name, original_name] {
            out.put_lenenc_bytes(text);
        }
        if capabilities.contains(Capabilities::MARIADB_EXTENDED_METADATA) {
            let mut extended = Vec::new();
            let names = [(Self::TYPE_NAME, self.type_name), (Self::FORMAT_NAME, self.format_name)];
            for (key, name) in names.into_iter().filter(|(_, name)| !name.is_empty()) {
                extended.push(key);
                extended.put_lenenc_bytes(name);
            }
            out.put_lenenc_bytes(&extended);
        }
        out.push(Self::FIXED_FIELDS_LEN);
        out.put_u16_le(self.collation);
        out.put_u32_le(self.max_length);
        out.push(self.column_type.0);
        out.put_u16_le(self.flags.bits());
        out.push(self.decimals);
        out.put_u16_le(0);
    }
}
