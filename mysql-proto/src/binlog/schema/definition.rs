//! As much of a table's definition as decides how its rows read, now or after any `ALTER`.

use super::keys::{Key, KeyKind, Part};
use super::{Dialect, Understood, lower_case};
use crate::binlog::table::{CharacterSet, Declared, Type};

#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(super) struct Definition {
    pub(super) columns: Vec<Column>,
    /// The unique ones in the server's order, then the others by name.
    pub(super) keys: Vec<Key>,
    /// What new columns get.
    pub(super) character_set: Option<CharacterSet>,
    pub(super) engine: Engine,
    /// MariaDB's system versioning.
    pub(super) is_versioned: bool,
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub(super) struct Column {
    pub(super) declared: Declared,
    pub(super) role: Role,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Role {
    Stored,
    /// Generated when it is read. It is in the log all the same.
    Virtual,
    RowStart,
    RowEnd,
    /// It counts up, is invisible, and has the name of the key that MySQL generates.
    RowId,
}

/// MariaDB's engines, as far as they differ in which unique keys get a hidden column.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(super) enum Engine {
    #[default]
    Usual,
    MyIsam,
    Memory,
}

/// Names of columns and keys have no case.
pub(super) fn is_same_name(one: &str, other: &str) -> bool {
    lower_case(one).eq(lower_case(other))
}

impl Definition {
    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| is_same_name(&column.declared.name, name))
    }

    pub(super) fn position(&self, name: &str) -> Understood<usize> {
        self.find(name).ok_or_else(|| format!("DDL names the column `{name}`, which it lacked"))
    }

    pub(super) fn with_role(&self, role: Role) -> Option<usize> {
        self.columns.iter().position(|column| column.role == role)
    }

    /// The key that the server takes for the primary one: the first unique key, if that has only
    /// whole, stored columns that are never `NULL`.
    pub(super) fn promoted_key(&self, dialect: Dialect) -> Option<&Key> {
        let is_fit = |key: &&Key| {
            key.kind == KeyKind::Primary
                || key.kind == KeyKind::Unique
                    && key.parts.iter().all(|part| {
                        let Column { declared, role } = &self.columns[part.column];
                        self.covers_column(part)
                            && *role != Role::Virtual
                            && declared.is_nullable == Some(false)
                    })
        };
        // MariaDB looks no further, though it may have left a better key behind the first.
        self.keys.iter().take(if dialect.is_mariadb { 1 } else { usize::MAX }).find(is_fit)
    }

    /// The columns of the primary key, as the log lists them.
    pub(super) fn primary_key(&self, dialect: Dialect) -> Vec<usize> {
        let Some(key) = self.promoted_key(dialect) else { return Vec::new() };
        let mut columns: Vec<_> = key.parts.iter().map(|part| part.column).collect();
        let row_end = self.with_role(Role::RowEnd).unwrap_or(self.columns.len() + 1);
        let row_start = self.with_role(Role::RowStart);
        if self.is_versioned && !columns.iter().any(|&at| at == row_end || Some(at) == row_start) {
            columns.push(row_end);
        }
        columns
    }

    /// The columns that MariaDB logs after those that it shows.
    pub(super) fn hidden_columns(&self) -> Vec<Declared> {
        let mut hidden = Vec::new();
        if self.is_versioned && self.with_role(Role::RowEnd).is_none() {
            let names = ["row_start", "row_end"];
            hidden.extend(names.map(|name| Declared::new(name.into(), Type::Timestamp(6))));
        }
        let hashes = self.keys.iter().filter(|key| key.kind == KeyKind::Hashed).count();
        let names = (1_u64..).map(|number| format!("DB_ROW_HASH_{number}"));
        for name in names.filter(|name| self.find(name).is_none()).take(hashes) {
            hidden.push(Declared { is_unsigned: true, ..Declared::new(name, Type::Integer(8)) });
        }
        hidden
    }

    pub(super) fn covers_column(&self, part: &Part) -> bool {
        let declared = &self.columns[part.column].declared;
        let width = declared.character_set.map_or(1, CharacterSet::width);
        match declared.sql_type {
            Type::Text(1) => u64::from(part.prefix) * width == 255,
            Type::Text(_) | Type::Geometry => false,
            _ => part.prefix == 0,
        }
    }

    /// Whether MariaDB's engine cannot index it as it is.
    pub(super) fn is_too_long(&self, key: &Key) -> bool {
        let bytes = |part: &Part| {
            let declared = &self.columns[part.column].declared;
            let width = declared.character_set.map_or(1, CharacterSet::width);
            let packed = |digits: u8| u64::from(digits / 9 * 4 + (digits % 9).div_ceil(2));
            let fraction = |digits: u8| u64::from(digits.div_ceil(2));
            match declared.sql_type {
                _ if part.prefix > 0 => u64::from(part.prefix) * width,
                Type::Char(len) | Type::VarChar(len) => u64::from(len) * width,
                Type::Text(_) | Type::Json | Type::Geometry | Type::Vector(_) => u32::MAX.into(),
                Type::Integer(bytes) => bytes.into(),
                Type::Decimal(all, scale) => packed(all.saturating_sub(scale)) + packed(scale),
                Type::Bit(bits) => bits.div_ceil(8).into(),
                Type::Year | Type::Enum | Type::Set => 1,
                Type::Float => 4,
                Type::Double => 8,
                Type::Date => 3,
                Type::Time(digits) => 3 + fraction(digits),
                Type::Timestamp(digits) => 4 + fraction(digits),
                Type::DateTime(digits) => 5 + fraction(digits),
            }
        };
        let most = if self.engine == Engine::MyIsam { 1000 } else { 3072 };
        key.parts.iter().map(bytes).sum::<u64>() > most
    }
}
