//! Checks a table's map against its columns as they were declared, and fills in what it lacks.

use super::{CharacterSet, Field, Storage, Table};
use crate::message::ColumnType;

/// A column's type, without its synonyms. A binary string is text in the set `binary`.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(in crate::binlog) enum Type {
    /// Of this many bytes.
    Integer(u8),
    Year,
    Float,
    Double,
    /// With its precision and scale.
    Decimal(u8, u8),
    Bit(u8),
    Date,
    /// Each with the digits of its fraction.
    Time(u8),
    DateTime(u8),
    Timestamp(u8),
    /// Each of this many characters.
    Char(u32),
    VarChar(u32),
    /// After a length of this many bytes.
    Text(u8),
    Json,
    Geometry,
    /// Of this many dimensions.
    Vector(u32),
    Enum,
    Set,
}

impl Type {
    pub(in crate::binlog) fn has_members(self) -> bool {
        matches!(self, Self::Enum | Self::Set)
    }

    pub(in crate::binlog) fn has_character_set(self) -> bool {
        self.has_members() || matches!(self, Self::Char(_) | Self::VarChar(_) | Self::Text(_))
    }

    /// Whether it is stored so, in a set whose characters have up to `width` bytes.
    fn is_stored_as(self, storage: Storage, width: u64) -> bool {
        use {ColumnType as T, Storage as S};
        match (self, storage) {
            (Self::Integer(declared), S::Integer(found))
            | (Self::Time(declared), S::Time(found))
            | (Self::DateTime(declared), S::DateTime(found))
            | (Self::Timestamp(declared), S::Timestamp(found))
            | (Self::Text(declared), S::Varying { column_type: T::BLOB, prefix: found, .. }) => {
                declared == found
            }
            (Self::Decimal(digits, fraction), S::Decimal { precision, scale }) => {
                (digits, fraction) == (precision, scale)
            }
            (Self::Bit(declared), S::Bit(found)) => u16::from(declared) == found,
            (Self::Char(len), S::Fixed(bytes)) => u64::from(len) * width == u64::from(bytes),
            (
                Self::VarChar(len),
                S::Varying { column_type: T::VAR_STRING, max_length, is_compressed, .. },
            ) => u64::from(len) * width + u64::from(is_compressed) == u64::from(max_length),
            // MariaDB logs a vector as the `VARBINARY` that holds it.
            (Self::Vector(len), S::Varying { column_type: T::VAR_STRING, max_length, .. }) => {
                u64::from(len) * 4 == u64::from(max_length)
            }
            (Self::Year, S::Year)
            | (Self::Float, S::Float)
            | (Self::Double, S::Double)
            | (Self::Date, S::Date)
            | (Self::Time(0), S::OldTime)
            | (Self::DateTime(0), S::OldDateTime)
            | (Self::Timestamp(0), S::OldTimestamp)
            | (Self::Json, S::Json(_))
            | (Self::Geometry, S::Varying { column_type: T::GEOMETRY, .. })
            | (Self::Vector(_), S::Varying { column_type: T::VECTOR, .. })
            | (Self::Enum, S::Enum(_))
            | (Self::Set, S::Set(_)) => true,
            _ => false,
        }
    }
}

/// What a definition says of a column. `None` stands for what is not certain, or does not apply.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(in crate::binlog) struct Declared {
    pub(in crate::binlog) name: String,
    pub(in crate::binlog) sql_type: Type,
    pub(in crate::binlog) is_unsigned: bool,
    pub(in crate::binlog) is_nullable: Option<bool>,
    pub(in crate::binlog) character_set: Option<CharacterSet>,
    pub(in crate::binlog) members: Option<Vec<String>>,
}

impl Declared {
    pub(in crate::binlog) fn new(name: String, sql_type: Type) -> Self {
        let (is_nullable, character_set, members) = (None, None, None);
        Self { name, sql_type, is_unsigned: false, is_nullable, character_set, members }
    }

    /// In what the map's column differs from this one.
    fn difference(&self, field: &Field) -> Option<&'static str> {
        let logged_set = field.collation.map(CharacterSet::of_collation);
        let widths = self.character_set.or(logged_set).map_or(1..=4, |it| it.width()..=it.width());
        let member_bytes =
            self.members.as_ref().map(|members| match (self.sql_type, members.len()) {
                (Type::Enum, count) => 1 + usize::from(count > 255),
                (_, 33..) => 8,
                (_, count) => count.div_ceil(8),
            });
        if !widths.into_iter().any(|width| self.sql_type.is_stored_as(field.storage, width)) {
            Some("type or length")
        } else if self.is_nullable.is_some_and(|declared| declared != field.is_nullable) {
            Some("nullability")
        } else if field.storage.is_integer() && field.is_unsigned == Some(!self.is_unsigned) {
            Some("sign")
        } else if self.character_set.zip(logged_set).is_some_and(|(ours, its)| ours != its) {
            Some("character set")
        } else if let (Storage::Enum(found) | Storage::Set(found), Some(bytes)) =
            (field.storage, member_bytes)
        {
            (usize::from(found) != bytes).then_some("number of members")
        } else {
            None
        }
    }

    fn fill(&self, field: &mut Field) {
        field.name = Some(self.name.clone());
        field.is_unsigned.get_or_insert(self.is_unsigned);
        let mut set = self.character_set;
        if let (Some(members), None) = (&self.members, &field.members) {
            let encode = |set: CharacterSet| members.iter().map(|it| set.encode(it)).collect();
            field.members = set.and_then(encode);
            // As text they read the same in any set that has their characters.
            if field.members.is_none() {
                (set, field.collation) = (Some(CharacterSet::UTF8MB4), None);
                field.members = set.and_then(encode);
            }
        }
        if field.storage.has_members() || field.storage.has_collation(false) {
            field.collation.get_or_insert(set.unwrap_or(CharacterSet::BINARY).collation());
        }
    }
}

impl Table {
    /// Fills in what the map lacks, or else changes nothing and says how `columns` differ from it.
    pub(in crate::binlog) fn adopt(
        &mut self,
        columns: &[&Declared],
        primary_key: Vec<usize>,
    ) -> Result<(), String> {
        let (logged, declared) = (self.fields.len(), columns.len());
        if logged != declared {
            return Err(format!("the log has {logged} columns, and the definition {declared}"));
        }
        for (field, column) in self.fields.iter().zip(columns) {
            if let Some(what) = column.difference(field) {
                return Err(format!("the column `{}` has another {what} in the log", column.name));
            }
        }
        self.fields.iter_mut().zip(columns).for_each(|(field, column)| column.fill(field));
        if self.primary_key.is_empty() {
            self.primary_key = primary_key;
        }
        self.columns = self.subset(|_| true);
        Ok(())
    }
}
