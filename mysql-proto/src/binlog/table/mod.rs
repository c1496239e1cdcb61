//! A table as its map describes it.

mod character_set;
mod declared;
mod facts;
mod metadata;
mod storage;

use std::fmt;

pub(super) use character_set::CharacterSet;
pub(super) use declared::{Declared, Type};
pub use facts::ColumnFacts;
pub(super) use storage::Storage;

use crate::column::{Class, Locale};
use crate::message::{ColumnDefinition, ColumnFlags};
use crate::row::{Column, Columns};
use crate::value::lacking::NO_NAMES;
use crate::wire::Reader;
use crate::zone::Zone;
use crate::{Error, Result};

pub(super) const BINARY_COLLATION: u16 = 63;
/// Servers allow 4,096.
const MAX_COLUMNS: u64 = 8192;

/// A table whose rows have changed.
pub struct Table {
    database: String,
    name: String,
    pub(super) fields: Vec<Field>,
    primary_key: Vec<usize>,
    columns: Columns,
}

/// All that is known of one column.
pub(super) struct Field {
    pub(super) storage: Storage,
    is_nullable: bool,
    name: Option<String>,
    pub(super) is_unsigned: Option<bool>,
    pub(super) collation: Option<u16>,
    /// Of an `ENUM` or a `SET`.
    pub(super) members: Option<Vec<Vec<u8>>>,
}

impl Table {
    /// Its database.
    pub fn database(&self) -> &str {
        &self.database
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// All its columns. Without [names](Self::has_names) they are called `@1`, `@2` and so on.
    pub fn columns(&self) -> &Columns {
        &self.columns
    }

    /// Whether the columns' names are known. If not, rows can be read only by position.
    pub fn has_names(&self) -> bool {
        self.fields.iter().all(|field| field.name.is_some())
    }

    /// The positions of the primary key's columns. Empty if there is none, or if it is not known.
    pub fn primary_key(&self) -> &[usize] {
        &self.primary_key
    }

    /// The table of rows that a query has read.
    #[doc(hidden)]
    pub fn of_result(
        database: &str,
        name: &str,
        columns: Columns,
        primary_key: Vec<usize>,
    ) -> Self {
        // No image is decoded with it, so it needs no fields.
        Self {
            database: database.into(),
            name: name.into(),
            fields: Vec::new(),
            primary_key,
            columns,
        }
    }

    /// The database and the name in a map, and a reader of the rest.
    pub(super) fn names(data: &[u8]) -> Result<(&str, &str, Reader<'_>)> {
        let mut reader = Reader::new(data, "table map");
        let _id_and_flags = reader.bytes(8)?;
        let mut name = || {
            let len = reader.u8()?;
            let (name, _nul) = (reader.bytes(len.into())?, reader.u8()?);
            str::from_utf8(name).map_err(|_| reader.malformed("a name is not UTF-8"))
        };
        Ok((name()?, name()?, reader))
    }

    /// The table that the data of a table map describes.
    #[doc(hidden)]
    pub fn decode(data: &[u8], is_mariadb: bool) -> Result<Self> {
        let (database, name, mut reader) = Self::names(data)?;
        let (database, name, fields, primary_key, columns) =
            (database.into(), name.into(), Vec::new(), Vec::new(), Columns::default());
        let mut table = Self { database, name, fields, primary_key, columns };
        table.read_fields(&mut reader, is_mariadb).map_err(|error| table.blame(error))?;
        table.columns = table.subset(|_| true);
        Ok(table)
    }

    fn read_fields(&mut self, reader: &mut Reader<'_>, is_mariadb: bool) -> Result<()> {
        let count @ 1..=MAX_COLUMNS = reader.lenenc_int()? else {
            return Err(reader.malformed("a table has 1 to 8192 columns"));
        };
        let codes = reader.bytes(count as usize)?;
        let mut details = Reader::new(reader.lenenc_bytes()?, "table map");
        let nullable = reader.bytes(codes.len().div_ceil(8))?;
        for (index, &code) in codes.iter().enumerate() {
            let (storage, is_nullable) =
                (Storage::read(code, &mut details)?, is_set(nullable, index));
            self.fields.push(Field {
                storage,
                is_nullable,
                name: None,
                is_unsigned: None,
                collation: None,
                members: None,
            });
        }
        metadata::read(reader, self, is_mariadb)
    }

    /// All that decides how its rows read, a line for each column, for tests to compare.
    #[doc(hidden)]
    pub fn outline(&self) -> Vec<String> {
        let line = |field: &Field| {
            let Field { storage, is_nullable, name, members, .. } = field;
            let is_unsigned = field.is_unsigned.filter(|_| storage.is_integer());
            let set = field.collation.map(|id| CharacterSet::of_collation(id).name());
            let set = set.unwrap_or("binary");
            format!("{name:?} {storage:?} {is_nullable} {is_unsigned:?} {set} {members:?}")
        };
        self.fields.iter().map(line).chain([format!("key {:?}", self.primary_key)]).collect()
    }

    pub(super) fn blame(&self, error: Error) -> Error {
        error.with_context(format_args!("table `{}`.`{}`", self.database, self.name))
    }

    /// The columns of an image that has only some.
    pub(super) fn subset(&self, is_present: impl Fn(usize) -> bool) -> Columns {
        let column = |(index, field): (usize, &Field)| {
            let name = field.name.clone().unwrap_or_else(|| format!("@{}", index + 1));
            let (column_type, mut flags, max_length, decimals) =
                field.storage.presented(field.members.is_some());
            flags.set(ColumnFlags::NOT_NULL, !field.is_nullable);
            flags.set(ColumnFlags::PRIMARY_KEY, self.primary_key.contains(&index));
            if field.storage.is_integer() && field.is_unsigned == Some(true) {
                flags |= ColumnFlags::UNSIGNED;
            }
            let (name, table, database) =
                (name.as_bytes(), self.name.as_bytes(), self.database.as_bytes());
            let definition = ColumnDefinition {
                database,
                table,
                original_table: table,
                name,
                original_name: name,
                collation: field.collation.unwrap_or(BINARY_COLLATION),
                max_length,
                column_type,
                flags,
                decimals,
                ..ColumnDefinition::default()
            };
            let is_utc = matches!(field.storage, Storage::Timestamp(_) | Storage::OldTimestamp);
            let zone = if is_utc { Zone::UTC } else { Zone::Unknown };
            let column = Column::new(&definition, &Locale { zone, ..Locale::default() });
            match field.storage {
                Storage::Integer(_) if field.is_unsigned.is_none() => {
                    column.of_class(Class::EitherSign)
                }
                Storage::Fixed(_) if field.collation.is_none() => column.of_class(Class::Unpadded),
                Storage::Enum(_) | Storage::Set(_) if field.members.is_none() => {
                    column.of_class(Class::Ordinal)
                }
                _ => column,
            }
        };
        let columns =
            self.fields.iter().enumerate().filter(|(index, _)| is_present(*index)).map(column);
        Columns::new(
            columns.collect(),
            &[],
            Locale::default(),
            (!self.has_names()).then_some(NO_NAMES),
        )
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`.`{}`", self.database, self.name)
    }
}

#[inline]
pub(super) fn is_set(bitmap: &[u8], index: usize) -> bool {
    bitmap.get(index / 8).is_some_and(|byte| byte >> (index % 8) & 1 != 0)
}
