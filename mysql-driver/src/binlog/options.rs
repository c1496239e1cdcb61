use std::fmt;
use std::sync::Arc;
use std::time::Duration;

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
}

#[derive(Clone, Debug)]
pub(super) enum Start {
    Now,
    Oldest,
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

    /// Ends at the end of the log, instead of waiting for more.
    pub fn stop_at_end(self) -> Self {
        Self { stops_at_end: true, ..self }
    }

    /// Gives only the rows of tables for whose database and name `is_wanted` is true.
    pub fn filter(self, is_wanted: impl Fn(&str, &str) -> bool + Send + Sync + 'static) -> Self {
        Self { filter: Some(Arc::new(is_wanted)), ..self }
    }

    /// Takes what the log does not say of a table from its definition, over a second connection.
    ///
    /// That is the definition of today. If its columns' number or types have changed since the rows
    /// were logged, the stream fails. A change of a name, a sign, a character set or an `ENUM`'s
    /// members goes unnoticed, so prefer `binlog_row_metadata=FULL` on the server.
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

impl fmt::Debug for BinlogOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BinlogOptions").field("start", &self.start).finish_non_exhaustive()
    }
}
