//! What a statement says, before it is set against any table.

use super::definition::{Column, Engine};
use super::keys::KeyKind;
use super::{TableName, Understood};
use crate::binlog::table::CharacterSet;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Statement {
    /// It touches no table.
    Nothing,
    /// Not even the tables that it touches are known, for this reason.
    Unknown(String),
    /// DML, with its first target.
    Rows(Option<TableName>),
    CreateTable {
        name: TableName,
        if_absent: bool,
        selects: bool,
        source: Understood<Source>,
    },
    CreateTemporary {
        name: TableName,
        selects: bool,
    },
    AlterTable(Box<Alter>),
    Rename {
        pairs: Vec<[TableName; 2]>,
        if_present: bool,
    },
    Drop(Vec<TableName>),
    DropTemporary(Vec<TableName>),
    Truncate(TableName),
    CreateDatabase {
        name: String,
        if_absent: bool,
        character_set: Option<CharacterSet>,
    },
    /// The set is there if it changes, and is `None` if it changes to one that is not known.
    AlterDatabase {
        name: String,
        character_set: Option<Option<CharacterSet>>,
    },
    DropDatabase(String),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Source {
    Listed(Box<Changes>),
    Like(TableName),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Alter {
    pub(super) name: TableName,
    pub(super) if_present: bool,
    pub(super) new_name: Option<TableName>,
    pub(super) exchange: Option<Exchange>,
    /// Whether it imports a tablespace.
    pub(super) imports: bool,
    /// Whether the server writes the definition anew, as it does not for a mere rename.
    pub(super) redefines: bool,
    pub(super) changes: Understood<Changes>,
}

/// What happens between a partition and another table.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Exchange {
    Swaps(TableName),
    Becomes(TableName),
    Absorbs(TableName),
}

impl Exchange {
    pub(super) fn table(&self) -> &TableName {
        let (Self::Swaps(table) | Self::Becomes(table) | Self::Absorbs(table)) = self;
        table
    }
}

/// The clauses of an `ALTER TABLE`. A `CREATE TABLE` makes such changes to an empty table.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Changes {
    pub(super) columns: Vec<NewColumn>,
    pub(super) dropped_columns: Vec<Target>,
    pub(super) renamed_columns: Vec<(Target, String)>,
    pub(super) keys: Vec<NewKey>,
    pub(super) dropped_keys: Vec<Target>,
    /// By `DROP CONSTRAINT`, which may also mean a check or a foreign key.
    pub(super) dropped_constraints: Vec<String>,
    pub(super) renamed_keys: Vec<(Target, String)>,
    /// Each with its name, its first column and its last.
    pub(super) periods: Vec<[String; 3]>,
    pub(super) character_set: Option<Chosen>,
    pub(super) converts_to: Option<Chosen>,
    pub(super) engine: Option<Engine>,
    pub(super) is_versioned: Option<bool>,
    pub(super) key_order: KeyOrder,
    /// Whether MySQL's generated key becomes visible, and so a column like any other.
    pub(super) shows_row_id: bool,
}

/// Whether the unique keys are sorted, which decides the one that stands in for a primary key.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum KeyOrder {
    /// As the server does after such changes.
    #[default]
    Usual,
    Sorted,
    AsListed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Chosen {
    Named(CharacterSet),
    /// `DEFAULT`: that of the level above.
    Inherited,
}

/// The name of a column or a key that a clause is about.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Target {
    pub(super) name: String,
    pub(super) if_present: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct NewColumn {
    /// Without a character set if it takes the table's.
    pub(super) column: Column,
    /// The `n` of `TEXT(n)`, whose type depends on the character set.
    pub(super) text_length: Option<u32>,
    /// Whether members were written as bytes, which mean what the character set makes of them.
    pub(super) has_raw_members: bool,
    /// Whether a `?` in a member may stand for another character.
    pub(super) has_shown_members: bool,
    pub(super) has_key: bool,
    pub(super) replaces: Option<Target>,
    pub(super) if_absent: bool,
    pub(super) place: Option<Place>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Place {
    First,
    After(String),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct NewKey {
    pub(super) name: Option<String>,
    pub(super) kind: KeyKind,
    /// Columns with the lengths of their prefixes, or 0. None if it has an expression.
    pub(super) parts: Vec<(String, u32)>,
    /// The period that it keeps free of overlaps.
    pub(super) period: Option<String>,
    pub(super) if_absent: bool,
}
