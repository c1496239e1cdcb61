//! A description of databases and their tables, as plain data.
//!
//! ```
//! use mysql_proto::schema::{Column, Database, Key, Table};
//!
//! let mut users = Table::new("users", [Column::new("id", "bigint unsigned"), Column::new("name", "text")]);
//! users.columns[0].is_nullable = false;
//! users.keys.push(Key::primary(["id"]));
//! let shop = Database::new("shop", [users]);
//! ```

/// A database.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct Database {
    /// Its name.
    pub name: String,
    /// Its tables and views.
    pub tables: Vec<Table>,
}

/// A table or a view.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct Table {
    /// Its name.
    pub name: String,
    /// Its columns, in order.
    pub columns: Vec<Column>,
    /// Its indexes.
    pub keys: Vec<Key>,
    /// Its references to other tables.
    pub foreign_keys: Vec<ForeignKey>,
    /// Its comment, or nothing.
    pub comment: String,
    /// Whether it is a view.
    pub is_view: bool,
}

/// A table's column.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// Its name.
    pub name: String,
    /// Its type as a server shows it, such as `int unsigned` or `enum('a','b')`.
    pub sql_type: String,
    /// Whether it may be NULL.
    pub is_nullable: bool,
    /// Its default, as a server shows it.
    pub default: Option<String>,
    /// Whether it is `AUTO_INCREMENT`.
    pub is_auto_increment: bool,
    /// Whether it is computed from others, and so cannot be written.
    pub is_generated: bool,
    /// Whether `SELECT *` leaves it out.
    pub is_invisible: bool,
    /// Its comment, or nothing.
    pub comment: String,
}

/// An index.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct Key {
    /// Its name, which is `PRIMARY` for the primary key.
    pub name: String,
    /// The names of its columns, in order. That of an expression is empty.
    pub columns: Vec<String>,
    /// Whether no two rows may be equal in them.
    pub is_unique: bool,
}

/// A reference to another table's rows.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub struct ForeignKey {
    /// Its name.
    pub name: String,
    /// The other table's database.
    pub database: String,
    /// The other table.
    pub table: String,
    /// Each of its own columns, with the other table's.
    pub columns: Vec<(String, String)>,
}

impl Database {
    /// One with these tables.
    pub fn new(name: impl Into<String>, tables: impl Into<Vec<Table>>) -> Self {
        Self { name: name.into(), tables: tables.into() }
    }
}

impl Table {
    /// One with these columns, and no keys.
    pub fn new(name: impl Into<String>, columns: impl Into<Vec<Column>>) -> Self {
        Self { name: name.into(), columns: columns.into(), ..Self::default() }
    }
}

impl Column {
    /// One that may be NULL.
    pub fn new(name: impl Into<String>, sql_type: impl Into<String>) -> Self {
        Self { name: name.into(), sql_type: sql_type.into(), is_nullable: true, ..Self::default() }
    }

    /// The first word of its type, such as `int` or `enum`.
    pub fn type_name(&self) -> &str {
        self.sql_type.split(['(', ' ']).next().unwrap_or_default()
    }
}

impl Key {
    /// One that is not unique.
    pub fn new(
        name: impl Into<String>,
        columns: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let columns = columns.into_iter().map(Into::into).collect();
        Self { name: name.into(), columns, is_unique: false }
    }

    /// A primary key.
    pub fn primary(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { is_unique: true, ..Self::new("PRIMARY", columns) }
    }

    /// Whether it is the primary key.
    pub fn is_primary(&self) -> bool {
        self.name == "PRIMARY"
    }
}
