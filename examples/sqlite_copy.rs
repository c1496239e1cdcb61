//! Keeps a SQLite copy of a database up to date.
//!
//! ```text
//! cargo run --example sqlite_copy -- [--stop-at-end] mysql://user:password@host:port/shop shop.db
//! ```
//!
//! The first run takes a snapshot. Each transaction is stored together with its checkpoint, so the
//! program may be killed at any moment and started again. SQLite cannot run MySQL's DDL, so a table
//! that DDL has touched is copied anew.

use std::collections::{BTreeSet, HashMap};
use std::error::Error;
use std::process::ExitCode;

use mysql_blocking::binlog::{BinlogOptions, Change, ChangeStream, Checkpoint, RowChange, Table};
use mysql_blocking::{Connection, Row, Value, ValueRef};
use rusqlite::types::Value as Stored;
use rusqlite::{OptionalExtension, params_from_iter};

const USAGE: &str = "usage: sqlite_copy [--stop-at-end] URL FILE";

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

fn main() -> ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run() -> Outcome<()> {
    let words: Vec<_> = std::env::args().skip(1).collect();
    let (mut options, url, file) = match &words[..] {
        [url, file] => (BinlogOptions::new(), url, file),
        [flag, url, file] if flag == "--stop-at-end" => {
            (BinlogOptions::new().stop_at_end(), url, file)
        }
        _ => return Err(USAGE.into()),
    };
    let database =
        Connection::connect(url)?.query("SELECT DATABASE()", ()).one::<Option<String>>()?;
    let database = database.ok_or("the URL names no database")?;
    let mut copy = Copy::open(file)?;
    if let Some(checkpoint) = copy.checkpoint()? {
        options = options.from_checkpoint(checkpoint);
    }
    let chosen = database.clone();
    options = options.filter(move |of, _| of == chosen).snapshot().retry_for(None);
    let mut changes = ChangeStream::connect(url, options)?;
    while let Some(change) = changes.next()? {
        for table in copy.apply(change, &database)? {
            changes.copy_again(&database, &table);
        }
    }
    Ok(())
}

struct Copy {
    db: rusqlite::Connection,
    /// The tables that the open transaction has changed.
    changed: BTreeSet<String>,
    /// The columns of each table. The log may have more, which the server hides from a snapshot.
    columns: HashMap<String, Vec<String>>,
}

impl Copy {
    fn open(file: &str) -> Outcome<Self> {
        let db = rusqlite::Connection::open(file)?;
        // A name that no table of the server can have, since it ends in a space.
        db.execute_batch(
            r#"PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
            CREATE TABLE IF NOT EXISTS "checkpoint " (id INTEGER PRIMARY KEY, text TEXT NOT NULL)"#,
        )?;
        Ok(Self { db, changed: BTreeSet::new(), columns: HashMap::new() })
    }

    fn checkpoint(&self) -> Outcome<Option<Checkpoint>> {
        let text = self.db.query_row(r#"SELECT text FROM "checkpoint ""#, (), |row| row.get(0));
        Ok(text.optional()?.map(|text: String| text.parse()).transpose()?)
    }

    /// Returns the tables that have to be copied anew.
    fn apply(&mut self, change: Change<'_>, database: &str) -> Outcome<Vec<String>> {
        match change {
            Change::Begin { .. } => {
                self.changed.clear();
                self.db.execute_batch("BEGIN")?;
            }
            Change::Snapshot { table, .. } => self.create(table)?,
            Change::Row(row) => self.change(&row)?,
            Change::Statement { tables, .. } => {
                let own = tables.iter().filter(|(of, _)| of == database);
                let names: Vec<_> = own.map(|(_, name)| name.clone()).collect();
                names.iter().try_for_each(|name| self.drop_table(name))?;
                return Ok(names);
            }
            Change::Savepoint(name) => {
                self.db.execute_batch(&format!("SAVEPOINT {}", quoted(name)))?
            }
            Change::RollbackTo(name) => {
                self.db.execute_batch(&format!("ROLLBACK TO {}", quoted(name)))?
            }
            Change::Rollback(_) => self.db.execute_batch("ROLLBACK")?,
            // Its fate comes later, perhaps after a restart. A snapshot waits for that.
            Change::Prepare { .. } => {
                self.db.execute_batch("ROLLBACK")?;
                return Ok(self.changed.iter().cloned().collect());
            }
            Change::Commit(checkpoint) | Change::NewFile(checkpoint) => {
                self.db.execute(
                    r#"REPLACE INTO "checkpoint " VALUES (1, ?)"#,
                    [checkpoint.to_string()],
                )?;
                if !self.db.is_autocommit() {
                    self.db.execute_batch("COMMIT")?;
                }
            }
            Change::Unknown { header, .. } => {
                return Err(format!("an event of type {} is unknown", header.event_type).into());
            }
            _ => {}
        }
        Ok(Vec::new())
    }

    fn drop_table(&mut self, name: &str) -> Outcome<()> {
        self.columns.remove(name);
        Ok(self.db.execute_batch(&format!("DROP TABLE IF EXISTS {}", quoted(name)))?)
    }

    fn create(&mut self, table: &Table) -> Outcome<()> {
        self.drop_table(table.name())?;
        let mut parts: Vec<_> =
            table.columns().iter().map(|column| quoted(column.name())).collect();
        let key: Vec<_> = table.primary_key().iter().map(|&index| &*parts[index]).collect();
        parts.extend((!key.is_empty()).then(|| format!("PRIMARY KEY ({})", key.join(", "))));
        Ok(self.db.execute_batch(&format!(
            "CREATE TABLE {} ({})",
            quoted(table.name()),
            parts.join(", ")
        ))?)
    }

    fn change(&mut self, change: &RowChange<'_>) -> Outcome<()> {
        let (name, table) = (change.table.name(), quoted(change.table.name()));
        if self.changed.insert(name.to_owned()) {
            let mut listing = self.db.prepare_cached("SELECT name FROM pragma_table_info(?)")?;
            let columns = listing.query_map([name], |row| row.get(0))?.collect::<Result<_, _>>()?;
            self.columns.insert(name.to_owned(), columns);
        }
        // It has been dropped in this transaction, and a snapshot of it follows.
        let Some(columns) = self.columns.get(name).filter(|columns| !columns.is_empty()) else {
            return Ok(());
        };
        if !change.json_patches.is_empty() {
            return Err("a JSON value is logged in part; set binlog_row_image=FULL".into());
        }
        let (before, conditions) = fields(change.before, columns)?;
        let (after, values) = fields(change.after, columns)?;
        let each = |names: &[String], rest: &str| {
            names.iter().map(|name| format!("{name} {rest}")).collect::<Vec<_>>()
        };
        // Without a key, several rows may be alike.
        let one = format!(
            "rowid = (SELECT rowid FROM {table} WHERE {} LIMIT 1)",
            each(&before, "IS ?").join(" AND ")
        );
        let sql = match (change.before, change.after) {
            (None, _) => format!(
                "INSERT INTO {table} ({}) VALUES ({})",
                after.join(", "),
                vec!["?"; after.len()].join(", ")
            ),
            (_, None) => format!("DELETE FROM {table} WHERE {one}"),
            _ => format!("UPDATE {table} SET {} WHERE {one}", each(&after, "= ?").join(", ")),
        };
        match self
            .db
            .prepare_cached(&sql)?
            .execute(params_from_iter(values.iter().chain(&conditions)))?
        {
            1 => Ok(()),
            _ => Err(format!("the copy of {table} lacks a row that has changed").into()),
        }
    }
}

/// The quoted names and the values of an image.
fn fields(row: Option<Row<'_>>, columns: &[String]) -> Outcome<(Vec<String>, Vec<Stored>)> {
    let values = row.iter().flat_map(Row::values);
    let known = values.filter(|value| columns.iter().any(|name| name == value.column().name()));
    known.map(|value| Ok((quoted(value.column().name()), stored(value)?))).collect()
}

/// What SQLite has no exact type for is kept as text.
fn stored(value: ValueRef<'_>) -> Outcome<Stored> {
    Ok(match value.decode()? {
        Value::Null => Stored::Null,
        Value::Int(number) => Stored::Integer(number),
        Value::UInt(number) => {
            i64::try_from(number).map_or_else(|_| Stored::Text(number.to_string()), Stored::Integer)
        }
        Value::Float(number) => Stored::Real(number.into()),
        Value::Double(number) => Stored::Real(number),
        Value::Bytes(bytes) => Stored::Blob(bytes.into_owned()),
        _ => Stored::Text(value.get()?),
    })
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
