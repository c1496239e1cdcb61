use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use mysql_proto::binlog::Checkpoint;

type Filter = dyn Fn(&str, &str) -> bool + Send + Sync;

/// Where a [`ChangeStream`](super::ChangeStream) starts, and what it gives.
#[derive(Clone)]
#[must_use]
pub struct BinlogOptions {
    pub(super) start: Start,
    pub(super) stops_at_end: bool,
    pub(super) server_id: Option<u32>,
    pub(super) heartbeat: Duration,
    pub(super) retry_for: Option<Duration>,
    pub(super) filter: Option<Arc<Filter>>,
    pub(super) looks_up_tables: bool,
    pub(super) takes_snapshot: bool,
    pub(super) is_rows_only: bool,
    pub(super) harmless: Option<Arc<Filter>>,
    pub(super) wants_sql: bool,
    pub(super) reports_progress: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Start {
    Now,
    Oldest,
    Time(SystemTime),
    At(Checkpoint),
}

impl Default for BinlogOptions {
    fn default() -> Self {
        Self {
            start: Start::Now,
            stops_at_end: false,
            server_id: None,
            heartbeat: Duration::from_secs(10),
            retry_for: Some(Duration::from_secs(60)),
            filter: None,
            looks_up_tables: false,
            takes_snapshot: false,
            is_rows_only: false,
            harmless: None,
            wants_sql: false,
            reports_progress: false,
        }
    }
}

impl BinlogOptions {
    /// The defaults: all changes from now on, for ever.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts with the oldest file that the server still has.
    pub fn from_start(self) -> Self {
        Self { start: Start::Oldest, ..self }
    }

    /// Starts after a checkpoint.
    pub fn from_checkpoint(self, checkpoint: Checkpoint) -> Self {
        Self { start: Start::At(checkpoint), ..self }
    }

    /// Starts with the first transaction that was committed at this time or later, by the server's
    /// clock. It is an error if the log does not go back that far, or the time is yet to come.
    pub fn from_time(self, time: SystemTime) -> Self {
        Self { start: Start::Time(time), ..self }
    }

    /// First gives the rows that the [chosen](Self::filter) tables have, each table after a
    /// [`Change::Snapshot`](super::Change::Snapshot). The changes follow with no gap and no overlap.
    ///
    /// From a checkpoint, it only finishes what that has left. A table that gets its rows by a
    /// rename is copied too. This includes [`look_up_tables`](Self::look_up_tables) and
    /// [`rows_only`](Self::rows_only).
    pub fn snapshot(self) -> Self {
        Self { takes_snapshot: true, ..self }.look_up_tables().rows_only()
    }

    /// Refuses a server whose settings keep rows out of its log, and fails at a change of rows that
    /// a session has logged as a statement all the same. Use this unless you apply such statements.
    pub fn rows_only(self) -> Self {
        Self { is_rows_only: true, ..self }
    }

    /// Under [`rows_only`](Self::rows_only), still gives the statements that write to just one of
    /// these tables, such as pt-table-checksum's. No view or trigger may lead from there to yours.
    pub fn allow_statements_on(
        self,
        is_harmless: impl Fn(&str, &str) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self { harmless: Some(Arc::new(is_harmless)), ..self }
    }

    /// Asks MariaDB for each row's [`sql`](super::RowChange::sql). MySQL sends it unasked, if its
    /// `binlog_rows_query_log_events` is on.
    pub fn with_sql(self) -> Self {
        Self { wants_sql: true, ..self }
    }

    /// Also gives [`Heartbeat`](super::Change::Heartbeat) and
    /// [`Reconnecting`](super::Change::Reconnecting).
    pub fn report_progress(self) -> Self {
        Self { reports_progress: true, ..self }
    }

    /// Ends at the end of the log, instead of waiting for more.
    pub fn stop_at_end(self) -> Self {
        Self { stops_at_end: true, ..self }
    }

    /// Gives only the rows of tables for whose database and name `is_wanted` is true.
    pub fn filter(self, is_wanted: impl Fn(&str, &str) -> bool + Send + Sync + 'static) -> Self {
        Self { filter: Some(Arc::new(is_wanted)), ..self }
    }

    /// Takes what the log does not say of a table from its definition at the time of the row.
    ///
    /// The stream asks for the definitions once, follows DDL from there, and keeps them in its
    /// checkpoints. Where it cannot be sure of one, a row of that table is an error.
    pub fn look_up_tables(self) -> Self {
        Self { looks_up_tables: true, ..self }
    }

    /// The replica's id, which no other replica of the server may have. Default: a random one.
    pub fn server_id(self, server_id: u32) -> Self {
        Self { server_id: Some(server_id), ..self }
    }

    /// How often an idle server shows that it is there. Three times this without a word counts as a
    /// lost connection. Default: 10 s.
    pub fn heartbeat(self, period: Duration) -> Self {
        Self {
            heartbeat: period.clamp(Duration::from_millis(1), Duration::from_secs(86_400)),
            ..self
        }
    }

    /// How long to go on trying after a lost connection. `None` is for ever. Default: 60 s.
    pub fn retry_for(self, limit: impl Into<Option<Duration>>) -> Self {
        Self { retry_for: limit.into(), ..self }
    }
}

impl BinlogOptions {
    /// Whether a table is looked up and copied without having appeared in the log.
    pub(super) fn chooses(&self, database: &str, table: &str) -> bool {
        const SERVERS_OWN: [&str; 4] = ["mysql", "sys", "information_schema", "performance_schema"];
        !SERVERS_OWN.contains(&database)
            && self.filter.as_ref().is_none_or(|is_wanted| is_wanted(database, table))
    }
}

impl fmt::Debug for BinlogOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BinlogOptions").field("start", &self.start).finish_non_exhaustive()
    }
}
