//! A change that outlives its stream's buffers.

use std::fmt;
use std::sync::Arc;

use super::{Change, Checkpoint, Gtid, Header, JsonPatch, Operation, RowChange, Table, TableName};
use crate::Error;
use crate::row::OwnedRow;

/// A [`Change`] that owns its data, for channels and queues. Make one with [`Change::into_owned`].
#[derive(Clone)]
pub struct OwnedChange(Owned);

#[derive(Clone)]
enum Owned {
    Begin(Option<Gtid>, u32),
    Row(Box<OwnedRowChange>),
    Statement { database: String, sql: Vec<u8>, tables: Vec<TableName>, replaces_rows: bool },
    Unknown(Header, Vec<u8>),
    Savepoint(String),
    RollbackTo(String),
    Commit(Box<Checkpoint>),
    Rollback(Box<Checkpoint>),
    Prepare(String, Box<Checkpoint>),
    Decision(String, bool),
    NewFile(Box<Checkpoint>),
    Snapshot(Arc<Table>, String),
    Heartbeat,
    Reconnecting(Error),
}

#[derive(Clone)]
struct OwnedRowChange {
    operation: Operation,
    table: Arc<Table>,
    images: [Option<OwnedRow>; 2],
    json_patches: Vec<JsonPatch>,
    server_id: Option<u32>,
    sql: Option<Vec<u8>>,
}

impl Change<'_> {
    /// Copies what it borrows.
    pub fn into_owned(self) -> OwnedChange {
        let boxed = |checkpoint: &Checkpoint| Box::new(checkpoint.clone());
        OwnedChange(match self {
            Self::Begin { gtid, timestamp } => Owned::Begin(gtid.cloned(), timestamp),
            Self::Row(row) => Owned::Row(Box::new(OwnedRowChange {
                operation: row.operation,
                table: row.shared_table.clone(),
                images: [row.before, row.after].map(|image| image.map(OwnedRow::from)),
                json_patches: row.json_patches.to_vec(),
                server_id: row.server_id,
                sql: row.sql.map(<[u8]>::to_vec),
            })),
            Self::Statement { database, sql, tables, replaces_rows } => Owned::Statement {
                database: database.into(),
                sql: sql.into(),
                tables: tables.into(),
                replaces_rows,
            },
            Self::Unknown { header, data } => Owned::Unknown(header, data.into()),
            Self::Savepoint(name) => Owned::Savepoint(name.into()),
            Self::RollbackTo(name) => Owned::RollbackTo(name.into()),
            Self::Commit(checkpoint) => Owned::Commit(boxed(checkpoint)),
            Self::Rollback(checkpoint) => Owned::Rollback(boxed(checkpoint)),
            Self::Prepare { xid, checkpoint } => Owned::Prepare(xid.into(), boxed(checkpoint)),
            Self::Decision { xid, is_committed } => Owned::Decision(xid.into(), is_committed),
            Self::NewFile(checkpoint) => Owned::NewFile(boxed(checkpoint)),
            Self::Snapshot { table, definition } => {
                Owned::Snapshot(Arc::new(table.duplicate()), definition.into())
            }
            Self::Heartbeat => Owned::Heartbeat,
            Self::Reconnecting(cause) => Owned::Reconnecting(cause.clone()),
        })
    }
}

impl OwnedChange {
    /// The change, to match on.
    pub fn as_change(&self) -> Change<'_> {
        match &self.0 {
            Owned::Begin(gtid, timestamp) => {
                Change::Begin { gtid: gtid.as_ref(), timestamp: *timestamp }
            }
            Owned::Row(row) => {
                let [before, after] =
                    row.images.each_ref().map(|image| image.as_ref().map(OwnedRow::as_row));
                Change::Row(RowChange {
                    operation: row.operation,
                    table: &row.table,
                    before,
                    after,
                    json_patches: &row.json_patches,
                    server_id: row.server_id,
                    sql: row.sql.as_deref(),
                    shared_table: &row.table,
                })
            }
            Owned::Statement { database, sql, tables, replaces_rows } => {
                Change::Statement { database, sql, tables, replaces_rows: *replaces_rows }
            }
            Owned::Unknown(header, data) => Change::Unknown { header: *header, data },
            Owned::Savepoint(name) => Change::Savepoint(name),
            Owned::RollbackTo(name) => Change::RollbackTo(name),
            Owned::Commit(checkpoint) => Change::Commit(checkpoint),
            Owned::Rollback(checkpoint) => Change::Rollback(checkpoint),
            Owned::Prepare(xid, checkpoint) => Change::Prepare { xid, checkpoint },
            Owned::Decision(xid, is_committed) => {
                Change::Decision { xid, is_committed: *is_committed }
            }
            Owned::NewFile(checkpoint) => Change::NewFile(checkpoint),
            Owned::Snapshot(table, definition) => Change::Snapshot { table, definition },
            Owned::Heartbeat => Change::Heartbeat,
            Owned::Reconnecting(cause) => Change::Reconnecting(cause),
        }
    }
}

impl fmt::Debug for OwnedChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_change().fmt(f)
    }
}

impl Table {
    /// The same table of a snapshot.
    fn duplicate(&self) -> Self {
        Self::of_result(
            self.database(),
            self.name(),
            self.columns().clone(),
            self.primary_key().into(),
        )
    }
}
