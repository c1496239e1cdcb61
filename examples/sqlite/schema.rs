//! SQLite's tables, as a MySQL client expects to be told of them.

use mysql_blocking::schema::{Column, Key, Table};
use rusqlite::{Connection, Result, Row};

pub(super) fn tables(db: &Connection) -> Result<Vec<Table>> {
    let sql = "SELECT name, type = 'view' FROM sqlite_schema \
               WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'";
    let table = |row: &Row<'_>| {
        let name: String = row.get(0)?;
        let mut table =
            Table::new(&name, all(db, "SELECT * FROM pragma_table_xinfo(?)", &name, column)?);
        (table.keys, table.is_view) = (keys(db, &name)?, row.get(1)?);
        Ok(table)
    };
    db.prepare(sql)?.query_map((), table)?.collect()
}

fn column(row: &Row<'_>) -> Result<Column> {
    let sql_type = row.get::<_, String>("type")?.to_lowercase();
    let mut column = Column::new(row.get::<_, String>("name")?, sql_type);
    column.is_nullable = !row.get("notnull")? && !row.get("pk")?;
    column.is_generated = row.get::<_, u8>("hidden")? > 1;
    let default: Option<String> = row.get("dflt_value")?;
    column.default = default.map(|sql| sql.trim_matches('\'').to_owned());
    Ok(column)
}

fn keys(db: &Connection, table: &str) -> Result<Vec<Key>> {
    let name = |row: &Row<'_>| row.get::<_, Option<String>>("name").map(Option::unwrap_or_default);
    let primary =
        all(db, "SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk", table, name)?;
    let index = |row: &Row<'_>| {
        let columns = all(db, "SELECT name FROM pragma_index_info(?)", &name(row)?, name)?;
        let mut key = Key::new(name(row)?, columns);
        key.is_unique = row.get("unique")?;
        Ok(key)
    };
    let others = all(db, "SELECT * FROM pragma_index_list(?) WHERE origin <> 'pk'", table, index)?;
    Ok((!primary.is_empty()).then(|| Key::primary(primary)).into_iter().chain(others).collect())
}

fn all<T>(
    db: &Connection,
    sql: &str,
    of: &str,
    read: impl Fn(&Row<'_>) -> Result<T>,
) -> Result<Vec<T>> {
    db.prepare(sql)?.query_map((of,), read)?.collect()
}
