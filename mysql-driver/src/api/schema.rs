//! Asks a server to describe a database.

use mysql_proto::row::OwnedRow;
use mysql_proto::schema::{Column, Database, ForeignKey, Key, Table};
use mysql_proto::{Error, ErrorKind, Result};

use crate::Connection;
use crate::runtime::Runtime;

impl<R: Runtime> Connection<R> {
    /// Describes the tables and views of a database, with their columns, keys and comments, in the
    /// order of their names. It has what the account may see. Safe to cancel.
    pub async fn describe_database(&mut self, name: &str) -> Result<Database> {
        let mut ask = async |sql: &str| {
            // A session's `sql_select_limit` yields to the query's own.
            let sql = format!("{sql} LIMIT 4294967295");
            self.query(sql, (name,)).all::<OwnedRow>().await
        };
        if ask("SELECT 1 FROM information_schema.SCHEMATA WHERE SCHEMA_NAME = ?").await?.is_empty()
        {
            return Err(Error::new(
                ErrorKind::NoRow,
                format!("this account sees no database `{name}`"),
            ));
        }
        let mut tables = Vec::new();
        for row in ask(TABLES).await? {
            let mut table = Table::new(text(&row, 0)?, []);
            table.is_view = text(&row, 1)?.ends_with("VIEW");
            // A view's comment is that word.
            table.comment = if table.is_view { String::new() } else { text(&row, 2)? };
            tables.push(table);
        }
        tables.sort_by(|a, b| a.name.cmp(&b.name));
        let parts: [(_, Add); 3] =
            [(COLUMNS, add_column), (KEYS, add_to_key), (FOREIGN_KEYS, add_to_foreign_key)];
        for (sql, add) in parts {
            for row in ask(sql).await? {
                let name = text(&row, 0)?;
                if let Ok(at) = tables.binary_search_by(|table| table.name.cmp(&name)) {
                    add(&mut tables[at], &row)?;
                }
            }
        }
        Ok(Database::new(name, tables))
    }
}

type Add = fn(&mut Table, &OwnedRow) -> Result<()>;

const TABLES: &str = "SELECT TABLE_NAME, TABLE_TYPE, TABLE_COMMENT FROM information_schema.TABLES \
    WHERE TABLE_SCHEMA = ? AND TABLE_TYPE NOT IN ('SEQUENCE', 'TEMPORARY')";

const COLUMNS: &str = "SELECT TABLE_NAME, COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE, COLUMN_DEFAULT, EXTRA, \
    COLUMN_COMMENT FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = ? ORDER BY ORDINAL_POSITION";

fn add_column(table: &mut Table, row: &OwnedRow) -> Result<()> {
    let (mut column, extra) = (Column::new(text(row, 1)?, text(row, 2)?), text(row, 5)?);
    let has = |word| extra.split([' ', ',']).any(|extra| extra == word);
    column.is_nullable = text(row, 3)? == "YES";
    column.default = row.get::<Option<&[u8]>>(4)?.map(|_| text(row, 4)).transpose()?;
    column.is_auto_increment = has("auto_increment");
    column.is_generated = has("GENERATED");
    column.is_invisible = has("INVISIBLE");
    column.comment = text(row, 6)?;
    table.columns.push(column);
    Ok(())
}

const KEYS: &str = "SELECT TABLE_NAME, INDEX_NAME, COLUMN_NAME, NON_UNIQUE FROM information_schema.STATISTICS \
    WHERE TABLE_SCHEMA = ? ORDER BY INDEX_NAME <> 'PRIMARY', INDEX_NAME, SEQ_IN_INDEX";

fn add_to_key(table: &mut Table, row: &OwnedRow) -> Result<()> {
    let (name, column) = (text(row, 1)?, text(row, 2)?);
    match table.keys.iter_mut().find(|key| key.name == name) {
        Some(key) => key.columns.push(column),
        None => {
            let mut key = Key::new(name, [column]);
            key.is_unique = !row.get::<bool>(3)?;
            table.keys.push(key);
        }
    }
    Ok(())
}

const FOREIGN_KEYS: &str = "SELECT TABLE_NAME, CONSTRAINT_NAME, REFERENCED_TABLE_SCHEMA, \
    REFERENCED_TABLE_NAME, COLUMN_NAME, REFERENCED_COLUMN_NAME FROM information_schema.KEY_COLUMN_USAGE \
    WHERE TABLE_SCHEMA = ? AND REFERENCED_TABLE_NAME IS NOT NULL ORDER BY CONSTRAINT_NAME, ORDINAL_POSITION";

fn add_to_foreign_key(table: &mut Table, row: &OwnedRow) -> Result<()> {
    let (name, pair) = (text(row, 1)?, (text(row, 4)?, text(row, 5)?));
    match table.foreign_keys.iter_mut().find(|key| key.name == name) {
        Some(key) => key.columns.push(pair),
        None => {
            let mut key = ForeignKey::default();
            (key.name, key.database, key.table) = (name, text(row, 2)?, text(row, 3)?);
            key.columns.push(pair);
            table.foreign_keys.push(key);
        }
    }
    Ok(())
}

/// Empty for NULL. A default or a member of an `ENUM` may be bytes that are no text.
fn text(row: &OwnedRow, at: usize) -> Result<String> {
    let lossy = |_| row.get(at).map(|bytes| Some(String::from_utf8_lossy(bytes).into_owned()));
    row.get::<Option<String>>(at).or_else(lossy).map(Option::unwrap_or_default)
}
