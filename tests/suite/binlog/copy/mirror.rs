//! A copy on another server. It takes rows by their columns' names, and refuses a change that does
//! not follow from what it has, as one that is repeated or comes after a lost one soon does.

use mysql_driver::binlog::{Change, Checkpoint, OwnedChange, RowChange};
use mysql_driver::{Insert, Result, Row, Value};

use super::workload::{DATABASE, TABLES};
use crate::support::{Conn, Server, unique_name};

type Values = Vec<Value<'static>>;

pub(super) struct Mirror {
    conn: Conn,
    database: String,
    /// How many rows have come from the log, and not from a snapshot.
    streamed: usize,
}

impl Mirror {
    pub(super) async fn create(server: &Server) -> Result<Self> {
        let (mut conn, database) = (server.connect().await?, unique_name());
        conn.query(format!("CREATE DATABASE {database} CHARSET utf8mb4"), ()).execute().await?;
        conn.use_database(&database).await?;
        conn.query("SET sql_mode = '', sql_log_bin = 0", ()).execute().await?;
        Ok(Self { conn, database, streamed: 0 })
    }

    pub(super) async fn apply(
        &mut self,
        transaction: &[OwnedChange],
        end: &Checkpoint,
    ) -> Result<()> {
        if let Some(Change::Rollback(_)) = transaction.last().map(OwnedChange::as_change) {
            return Ok(());
        }
        let mut copied: Option<(Insert, Vec<Values>)> = None;
        for change in transaction.iter().map(OwnedChange::as_change) {
            match change {
                Change::Snapshot { table, definition, .. } => {
                    self.conn
                        .query(format!("DROP TABLE IF EXISTS {}", table.name()), ())
                        .execute()
                        .await?;
                    self.conn.query(definition, ()).execute().await?;
                }
                Change::Row(RowChange { server_id: None, table, after: Some(row), .. }) => {
                    let insert = || (Insert::new(table.name()).columns(names(row)), Vec::new());
                    copied.get_or_insert_with(insert).1.push(row.decode()?);
                }
                Change::Row(row) => self.change(row).await?,
                Change::Statement { database: DATABASE, sql, tables, .. } if !tables.is_empty() => {
                    let is_whole = |name: &str| {
                        TABLES.contains(&name) && end.tables_to_copy().all(|(_, it)| it != name)
                    };
                    if tables.iter().all(|(_, name)| is_whole(name)) {
                        self.conn.query(str::from_utf8(sql).unwrap(), ()).execute().await?;
                    }
                }
                _ => {}
            }
        }
        if let Some((insert, rows)) = copied {
            self.conn.insert_many(insert, rows).await?;
        }
        Ok(())
    }

    async fn change(&mut self, change: RowChange<'_>) -> Result<()> {
        let table = change.table.name();
        self.streamed += 1;
        if let Some(before) = change.before {
            let (id, columns): (Value<'static>, _) =
                (before.get::<Value<'_>>("id")?.into_owned(), names(before).join(", "));
            let select =
                self.conn.query(format!("SELECT {columns} FROM {table} WHERE id = ?"), (&id,));
            assert_eq!(select.optional::<Values>().await?, Some(before.decode()?), "{change:?}");
            self.conn.query(format!("DELETE FROM {table} WHERE id = ?"), (id,)).execute().await?;
        }
        if let Some(after) = change.after {
            self.conn
                .insert_many(Insert::new(table).columns(names(after)), [after.decode::<Values>()?])
                .await?;
        }
        Ok(())
    }

    pub(super) async fn assert_equals(mut self, source: &Server) -> Result<()> {
        let mut source = Conn::connect(source.options().database(DATABASE)).await?;
        for table in TABLES {
            let mut both = Vec::new();
            for conn in [&mut self.conn, &mut source] {
                let rows = conn
                    .query(format!("SELECT * FROM {table} ORDER BY id"), ())
                    .all::<mysql_driver::OwnedRow>()
                    .await?;
                both.push(Vec::from_iter(rows.iter().map(|row| format!("{row:?}"))));
            }
            let difference = both[0].iter().zip(&both[1]).find(|(copied, stored)| copied != stored);
            assert_eq!((both[0].len(), difference), (both[1].len(), None), "{table}");
        }
        assert!(self.streamed > 50, "only {} rows have come from the log", self.streamed);
        self.conn.query(format!("DROP DATABASE {}", self.database), ()).execute().await.map(drop)
    }
}

fn names(row: Row<'_>) -> Vec<String> {
    row.columns().iter().map(|column| column.name().into()).collect()
}
