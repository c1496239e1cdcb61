//! The changes that events are decoded into.

use std::sync::Arc;

use super::{Checkpoint, Gtid, Header, Table};
use crate::Error;
use crate::row::Row;

/// One step in a stream of changes. Every transaction is a `Begin`, any number of others, and a
/// `Commit`, a `Rollback` or a `Prepare`. Its rows count only once it has been committed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Change<'a> {
    /// A transaction begins.
    #[non_exhaustive]
    Begin {
        /// Its id, if the server assigns them.
        gtid: Option<&'a Gtid>,
        /// When, in seconds since the Unix epoch.
        timestamp: u32,
    },
    /// A row has changed.
    Row(RowChange<'a>),
    /// DDL, or any statement of a server whose `binlog_format` is not `ROW`. No filter applies.
    #[non_exhaustive]
    Statement {
        /// The default database. May be empty.
        database: &'a str,
        /// The text, in the character set of the client that sent it.
        sql: &'a [u8],
        /// The databases and names of the tables that it defines, changes or drops, as far as its
        /// text shows.
        tables: &'a [(String, String)],
        /// Whether it stands in place of rows, as an `INSERT` does unless `binlog_format` is `ROW`.
        /// A copy that passes over it has lost changes.
        replaces_rows: bool,
    },
    /// An event that this release cannot read, and that may hold changes.
    #[non_exhaustive]
    Unknown {
        /// Its header.
        header: Header,
        /// The rest, without the checksum.
        data: &'a [u8],
    },
    /// A savepoint of this name, in lower case, has been set.
    Savepoint(&'a str),
    /// The changes since the latest savepoint of this name have been undone.
    RollbackTo(&'a str),
    /// The transaction has been committed.
    Commit(&'a Checkpoint),
    /// The transaction has been undone. A server logs one only if it could not undo all of it.
    Rollback(&'a Checkpoint),
    /// An XA transaction has been prepared. Its changes wait for a [`Decision`](Self::Decision).
    #[non_exhaustive]
    Prepare {
        /// Its name, as in `XA COMMIT`.
        xid: &'a str,
        /// The place after it.
        checkpoint: &'a Checkpoint,
    },
    /// What has become of a prepared XA transaction. This is in a transaction of its own.
    #[non_exhaustive]
    Decision {
        /// Its name.
        xid: &'a str,
        /// Whether its changes count.
        is_committed: bool,
    },
    /// Between transactions, the log has gone on to a new file, and the old one may be purged.
    NewFile(&'a Checkpoint),
    /// A snapshot of this table begins. Discard the rows that you have of it: all come as inserts.
    #[non_exhaustive]
    Snapshot {
        /// The table.
        table: &'a Table,
        /// Its `CREATE TABLE` statement.
        definition: &'a str,
    },
    /// The server is there, and has nothing more to send. This comes only if progress is reported.
    Heartbeat,
    /// The connection has failed, and will be made again. This comes only if progress is reported.
    Reconnecting(&'a Error),
}

impl<'a> Change<'a> {
    /// The start of a transaction that is not in the log.
    #[doc(hidden)]
    pub fn begin_at(timestamp: u32) -> Self {
        Self::Begin { gtid: None, timestamp }
    }

    #[doc(hidden)]
    pub fn snapshot_of(table: &'a Table, definition: &'a str) -> Self {
        Self::Snapshot { table, definition }
    }

    /// A row of a snapshot.
    #[doc(hidden)]
    #[inline]
    pub fn copy_of(table: &'a Arc<Table>, row: Row<'a>) -> Self {
        Self::Row(RowChange {
            operation: Operation::Insert,
            table,
            before: None,
            after: Some(row),
            json_patches: &[],
            server_id: None,
            sql: None,
            shared_table: table,
        })
    }

    /// The place to go on from, if this ends a transaction or starts a file.
    pub fn checkpoint(&self) -> Option<&'a Checkpoint> {
        match *self {
            Self::Commit(checkpoint)
            | Self::Rollback(checkpoint)
            | Self::Prepare { checkpoint, .. }
            | Self::NewFile(checkpoint) => Some(checkpoint),
            _ => None,
        }
    }
}

/// What was done to a row.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub enum Operation {
    /// It has an `after`.
    Insert,
    /// It has a `before` and an `after`.
    Update,
    /// It has a `before`.
    Delete,
}

/// One row that has changed. Unless the server's `binlog_row_image` is `FULL`, each image has only
/// some of the table's columns.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RowChange<'a> {
    /// What was done.
    pub operation: Operation,
    /// Its table.
    pub table: &'a Table,
    /// The row as it was.
    pub before: Option<Row<'a>>,
    /// The row as it is now.
    pub after: Option<Row<'a>>,
    /// The partial updates of JSON columns that `before` lacks. `after` lacks those columns too.
    pub json_patches: &'a [JsonPatch],
    /// The server on which the row was first changed. `None` in a snapshot.
    pub server_id: Option<u32>,
    /// The statement that has changed it, if that is logged and has been asked for. It is in the
    /// character set of the client that sent it.
    pub sql: Option<&'a [u8]>,
    pub(super) shared_table: &'a Arc<Table>,
}

/// One partial update of a JSON value.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct JsonPatch {
    /// The column's position in the table.
    pub column: usize,
    /// What to do.
    pub operation: PatchOperation,
    /// Where, such as `$.a[1]`.
    pub path: String,
    /// The new JSON text, unless something is removed.
    pub value: Option<String>,
}

/// What a [`JsonPatch`] does.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum PatchOperation {
    /// As `JSON_REPLACE` does.
    Replace,
    /// As `JSON_INSERT` does in an object, and `JSON_ARRAY_INSERT` in an array.
    Insert,
    /// As `JSON_REMOVE` does.
    Remove,
}
