//! The definitions of tables, kept up to date by following the DDL in the log.
//!
//! `parse` reads a statement without knowing any table. `alter` works out the definition that it
//! leaves, and `follow` puts that under its name. What any of them does not understand makes the
//! table unknown, with the reason.

mod alter;
mod context;
mod definition;
mod follow;
mod keys;
mod logged;
mod parse;
mod sets;
mod statement;
#[cfg(test)]
mod tests;
mod text;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub use logged::{Logged, Reach};
pub(super) use parse::column_of_type;

use super::table::{CharacterSet, Table};
use crate::{Error, ErrorKind, Result};
use context::Context;
use definition::Definition;
use statement::{KeyOrder, Source, Statement};

/// A database, and a table in it.
pub type TableName = (String, String);

/// A value, or why it is not known.
type Understood<T> = Result<T, String>;

const NOT_SEEN: &str = "its definition has not been seen";

/// What decides how a server reads DDL, apart from the session.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Dialect {
    /// Whether it is MariaDB.
    pub is_mariadb: bool,
    /// Its version, as in 80036 or 101118.
    pub version: u32,
    /// Whether `lower_case_table_names` is set. Names of tables and databases are then in lower case.
    pub folds_case: bool,
}

impl Dialect {
    fn fold(self, name: &str) -> String {
        if self.folds_case { lower_case(name).collect() } else { name.into() }
    }
}

/// Letter for letter, as a server does it. `str::to_lowercase` looks at the neighbours of a sigma.
fn lower_case(name: &str) -> impl Iterator<Item = char> {
    name.chars().map(|letter| letter.to_lowercase().next().unwrap_or(letter))
}

/// Some of a server's tables, as they were at one place in its log. Clones share their memory.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Schema {
    dialect: Dialect,
    /// Whether a database that is not listed does not exist.
    lists_all_databases: bool,
    /// None of them is empty.
    databases: Arc<BTreeMap<String, Database>>,
}

#[derive(Clone, Debug, Default, Eq, PartialEq)]
struct Database {
    character_set: Option<CharacterSet>,
    /// Whether a table that is not listed does not exist.
    lists_all: bool,
    tables: BTreeMap<String, Understood<Arc<Definition>>>,
    /// The temporary tables, each with the id of the session from which it hides a lasting one.
    hidden: BTreeSet<(String, u32)>,
}

impl Schema {
    /// One that knows nothing.
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, lists_all_databases: false, databases: Arc::default() }
    }

    /// The server whose tables these are.
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// Notes another server, as after an upgrade.
    pub fn set_dialect(&mut self, dialect: Dialect) {
        let begins_to_fold = dialect.folds_case && !self.dialect.folds_case;
        self.dialect = dialect;
        if begins_to_fold {
            for (name, mut database) in Arc::unwrap_or_clone(std::mem::take(&mut self.databases)) {
                database.tables =
                    database.tables.into_iter().map(|(it, all)| (dialect.fold(&it), all)).collect();
                database.hidden =
                    database.hidden.into_iter().map(|(it, id)| (dialect.fold(&it), id)).collect();
                self.change(&name, |folded| *folded = database);
            }
        }
    }

    /// Notes the character set that new tables in a database get.
    pub fn define_database(&mut self, name: &str, default_character_set: &str) {
        self.change(name, |it| it.character_set = CharacterSet::named(default_character_set));
    }

    /// Notes that every database has been defined, so that `CREATE DATABASE IF NOT EXISTS` of
    /// another is known to create it.
    pub fn note_all_databases_defined(&mut self) {
        self.lists_all_databases = true;
    }

    /// Notes that every table of a database has been defined, so that
    /// `CREATE TABLE IF NOT EXISTS` of another is known to create it.
    pub fn note_all_tables_defined(&mut self, database: &str) {
        self.change(database, |it| it.lists_all = true);
    }

    /// Takes a table from the text of `SHOW CREATE TABLE`, asked under an empty `sql_mode`.
    pub fn define_table(&mut self, database: &str, table: &str, show_create_table: &str) {
        let context = Context::of_server(self.dialect, database);
        let definition = match parse::statement(show_create_table, &context) {
            Statement::CreateTable { source: Ok(Source::Listed(mut changes)), .. } => {
                changes.key_order = KeyOrder::AsListed;
                Definition::create(&changes, None, self.dialect).map(Arc::new)
            }
            Statement::CreateTable { source: Err(reason), .. } => Err(reason),
            _ => Err("its definition is not that of a table".into()),
        };
        self.put(&(database.into(), self.dialect.fold(table)), definition);
    }

    /// Drops all that a statement may have changed.
    pub fn forget(&mut self, reach: &Reach) {
        if reach.is_dml && !reach.creates_table {
            return;
        }
        if reach.is_unbounded && !reach.is_dml {
            *self = Self::new(self.dialect);
        }
        self.lists_all_databases &= reach.databases.is_empty();
        for name in &reach.databases {
            self.change(name, |database| match reach.alters_database {
                true => database.character_set = None,
                false => *database = Database::default(),
            });
        }
        for (database, table) in &reach.tables {
            let table = self.dialect.fold(table);
            self.change(database, |database| {
                database.tables.remove(&table);
                database.lists_all = false;
            });
        }
    }

    /// Adds the tables and databases that only `other` knows.
    pub fn fill_from(&mut self, other: &Self) {
        let dialect = self.dialect;
        self.lists_all_databases |= other.lists_all_databases;
        for (name, theirs) in other.databases.iter() {
            self.change(name, |ours| {
                ours.character_set = ours.character_set.or(theirs.character_set);
                ours.lists_all |= theirs.lists_all;
                for (name, definition) in &theirs.tables {
                    let held = ours.tables.entry(dialect.fold(name)).or_insert(definition.clone());
                    if held.is_err() && definition.is_ok() {
                        held.clone_from(definition);
                    }
                }
            });
        }
    }

    /// Keeps only the tables for whose database and name `is_wanted` is true.
    pub fn retain(&mut self, is_wanted: impl Fn(&str, &str) -> bool) {
        let unwanted = self.entries().filter(|(database, table, _)| !is_wanted(database, table));
        let tables = unwanted.map(|(database, table, _)| (database.into(), table.into())).collect();
        self.forget(&Reach { tables, ..Reach::default() });
    }

    /// Says why a table is not known, if it is not.
    pub fn ensure_known(&self, database: &str, table: &str) -> Result<(), &str> {
        self.definition(database, table).map(|_| ())
    }

    /// Whether a table is known to exist, even if its definition is not.
    pub fn has_seen(&self, database: &str, table: &str) -> bool {
        self.ensure_known(database, table) != Err(NOT_SEEN)
    }

    /// The databases and names of the known tables, in order.
    pub fn tables(&self) -> impl Iterator<Item = (&str, &str)> {
        self.entries()
            .filter(|&(.., is_known)| is_known)
            .map(|(database, name, _)| (database, name))
    }

    /// The positions of a known table's primary key, in the key's order. Empty if it has none.
    /// Invisible columns are counted. MariaDB's hidden `row_end` is left out.
    pub fn primary_key(&self, database: &str, table: &str) -> Option<Vec<usize>> {
        let definition = self.definition(database, table).ok()?;
        let mut key = definition.primary_key(self.dialect);
        key.retain(|&at| at < definition.columns.len());
        Some(key)
    }

    /// Fills in all that a table's map lacks, unless the map contradicts the definition.
    pub fn complete(&self, table: &mut Table) -> Result<()> {
        if table.has_names() {
            return Ok(());
        }
        let outcome = match self.definition(table.database(), table.name()) {
            Err(reason) => Err(format!("its columns are not known: {reason}")),
            Ok(definition) => {
                let hidden = definition.hidden_columns();
                let listed = definition.columns.iter().map(|column| &column.declared);
                let columns: Vec<_> = listed.chain(&hidden).collect();
                table.adopt(&columns, definition.primary_key(self.dialect)).map_err(|difference| {
                    format!("{difference}; it may have been altered under sql_log_bin=0")
                })
            }
        };
        outcome.map_err(|problem| {
            let message = format!("{problem}; set binlog_row_metadata=FULL on the server");
            table.blame(Error::new(ErrorKind::Conversion, message))
        })
    }

    /// Each table's database and name, and whether it is known.
    fn entries(&self) -> impl Iterator<Item = (&str, &str, bool)> {
        self.databases.iter().flat_map(|(database, Database { tables, .. })| {
            tables.iter().map(|(name, entry)| (database.as_str(), name.as_str(), entry.is_ok()))
        })
    }

    fn definition(&self, database: &str, table: &str) -> Result<&Arc<Definition>, &str> {
        let database = self.databases.get(&self.dialect.fold(database));
        let entry = database.and_then(|database| database.tables.get(&self.dialect.fold(table)));
        entry.ok_or(NOT_SEEN)?.as_ref().map_err(String::as_str)
    }

    fn put(&mut self, (database, table): &TableName, entry: Understood<Arc<Definition>>) {
        self.change(database, |database| _ = database.tables.insert(table.clone(), entry));
    }

    fn change(&mut self, name: &str, change: impl FnOnce(&mut Database)) {
        let (name, databases) = (self.dialect.fold(name), Arc::make_mut(&mut self.databases));
        let mut database = databases.remove(&name).unwrap_or_default();
        change(&mut database);
        if database != Database::default() {
            databases.insert(name, database);
        }
    }
}
