//! What is known of one column, and so how its values are to be read.

mod class;

use std::borrow::Cow;
use std::fmt;

pub(crate) use class::Class;

use crate::charset::Encoding;
use crate::message::{ColumnDefinition, ColumnFlags, ColumnType};
use crate::zone::Zone;

const BINARY_COLLATION: u16 = 63;

/// How a row's values are written.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum RowFormat {
    /// All as text: the reply to a query.
    Text,
    /// Numbers, dates and times in binary: the reply to a prepared statement.
    Binary,
}

/// The session's settings that a result is to be read under.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(crate) struct Locale {
    pub(crate) zone: Zone,
    /// Of names and messages. Each column says what its values are in.
    pub(crate) encoding: Encoding,
}

/// What the server says of one column.
#[derive(Clone)]
pub struct Column {
    /// Every [`Name`], end to end, in one allocation.
    names: Box<str>,
    name_ends: [u32; Name::COUNT],
    max_length: u32,
    collation: u16,
    flags: ColumnFlags,
    column_type: ColumnType,
    decimals: u8,
    class: Class,
    zone: Zone,
}

#[derive(Clone, Copy)]
enum Name {
    Alias,
    Original,
    Table,
    OriginalTable,
    Database,
    Type,
    Format,
}

impl Name {
    const COUNT: usize = Self::Format as usize + 1;
}

impl Column {
    pub(crate) fn new(definition: &ColumnDefinition<'_>, locale: &Locale) -> Self {
        let &ColumnDefinition { max_length, collation, flags, column_type, decimals, .. } =
            definition;
        let parts = [
            definition.name,
            definition.original_name,
            definition.table,
            definition.original_table,
            definition.database,
            definition.type_name,
            definition.format_name,
        ];
        let mut names = String::with_capacity(parts.iter().map(|part| part.len()).sum());
        let name_ends = std::array::from_fn(|at| {
            let encoding = if at < Name::Type as usize { locale.encoding } else { Encoding::Utf8 };
            names.push_str(&encoding.decode_or_escape(parts[at]));
            names.len() as u32
        });
        let is_unsigned = flags.contains(ColumnFlags::UNSIGNED);
        let class = match Class::of(column_type, is_unsigned, collation == BINARY_COLLATION) {
            Class::Text if Encoding::of_collation(collation) != Encoding::Utf8 => {
                Class::ForeignText
            }
            class => class,
        };
        let (names, zone) = (names.into(), locale.zone.clone());
        Self { names, name_ends, max_length, collation, flags, column_type, decimals, class, zone }
    }

    #[cfg(feature = "binlog")]
    pub(crate) fn of_class(self, class: Class) -> Self {
        Self { class, ..self }
    }

    fn text(&self, name: Name) -> &str {
        let start = (name as usize).checked_sub(1).map_or(0, |previous| self.name_ends[previous]);
        &self.names[start as usize..self.name_ends[name as usize] as usize]
    }

    #[inline]
    pub(crate) fn class(&self) -> Class {
        self.class
    }

    pub(crate) fn zone(&self) -> &Zone {
        &self.zone
    }

    /// The name in the result: the alias, if there is one.
    pub fn name(&self) -> &str {
        self.text(Name::Alias)
    }

    /// The name in its table. Empty for an expression.
    pub fn original_name(&self) -> &str {
        self.text(Name::Original)
    }

    /// Its table's alias, or name if there is no alias.
    pub fn table(&self) -> &str {
        self.text(Name::Table)
    }

    /// Its table's own name.
    pub fn original_table(&self) -> &str {
        self.text(Name::OriginalTable)
    }

    /// Its table's database.
    pub fn database(&self) -> &str {
        self.text(Name::Database)
    }

    /// The type on the wire.
    pub fn column_type(&self) -> ColumnType {
        self.column_type
    }

    /// Signedness, nullability, keys and the like.
    pub fn flags(&self) -> ColumnFlags {
        self.flags
    }

    /// The id of the collation that its values are sent in. 63 means bytes.
    pub fn collation(&self) -> u16 {
        self.collation
    }

    /// The longest possible value's length in bytes, or a number's display width.
    pub fn max_length(&self) -> u32 {
        self.max_length
    }

    /// The digits after the point. 31 or more means that their number varies.
    pub fn decimals(&self) -> u8 {
        self.decimals
    }

    /// The type's name in SQL, such as `BIGINT UNSIGNED` or `VARBINARY`, without its length.
    pub fn sql_type(&self) -> Cow<'static, str> {
        use ColumnType as T;
        let mariadb_names = [self.text(Name::Type), self.text(Name::Format)];
        if let Some(name) = mariadb_names.into_iter().find(|name| !name.is_empty()) {
            return name.to_ascii_uppercase().into();
        }
        let by_sign =
            |signed, unsigned| if self.class == Class::Unsigned { unsigned } else { signed };
        let by_charset = |text, bytes| if self.class == Class::Bytes { bytes } else { text };
        Cow::Borrowed(match self.column_type {
            T::TINY => by_sign("TINYINT", "TINYINT UNSIGNED"),
            T::SHORT => by_sign("SMALLINT", "SMALLINT UNSIGNED"),
            T::INT24 => by_sign("MEDIUMINT", "MEDIUMINT UNSIGNED"),
            T::LONG => by_sign("INT", "INT UNSIGNED"),
            T::LONGLONG => by_sign("BIGINT", "BIGINT UNSIGNED"),
            T::FLOAT => "FLOAT",
            T::DOUBLE => "DOUBLE",
            T::DECIMAL | T::OLD_DECIMAL => "DECIMAL",
            T::NULL => "NULL",
            T::DATE | T::NEWDATE => "DATE",
            T::TIME => "TIME",
            T::DATETIME => "DATETIME",
            T::TIMESTAMP => "TIMESTAMP",
            T::YEAR => "YEAR",
            T::BIT => "BIT",
            T::VECTOR => "VECTOR",
            T::JSON => "JSON",
            T::GEOMETRY => "GEOMETRY",
            T::ENUM => "ENUM",
            T::SET => "SET",
            _ if self.flags.contains(ColumnFlags::ENUM) => "ENUM",
            _ if self.flags.contains(ColumnFlags::SET) => "SET",
            T::STRING => by_charset("CHAR", "BINARY"),
            T::VARCHAR | T::VAR_STRING => by_charset("VARCHAR", "VARBINARY"),
            T::TINY_BLOB | T::BLOB | T::MEDIUM_BLOB | T::LONG_BLOB => by_charset("TEXT", "BLOB"),
            ColumnType(code) => return format!("UNKNOWN({code})").into(),
        })
    }
}

impl fmt::Debug for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` {}", self.name(), self.sql_type())
    }
}
