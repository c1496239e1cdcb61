//! A stream of changes from a server's binlog.

use std::time::Duration;

pub use mysql_driver::binlog::common::*;
use mysql_driver::{IntoOptions, Result};

use crate::{Blocking, block_on};

/// The changes on a server, in order.
///
/// This is a blocking [`mysql_driver::binlog::ChangeStream`].
#[derive(Debug)]
pub struct ChangeStream(mysql_driver::binlog::ChangeStream<Blocking>);

impl ChangeStream {
    /// Connects as a replica.
    pub fn connect(options: impl IntoOptions, binlog: BinlogOptions) -> Result<Self> {
        block_on(mysql_driver::binlog::ChangeStream::connect(options, binlog)).map(Self)
    }

    /// The next change, or `None` at the end if the stream is to stop there.
    #[expect(clippy::should_implement_trait, reason = "an iterator cannot lend")]
    pub fn next(&mut self) -> Result<Option<Change<'_>>> {
        block_on(self.0.next())
    }

    /// The end of the last transaction that has been given in full, or else the start.
    pub fn checkpoint(&self) -> &Checkpoint {
        self.0.checkpoint()
    }

    /// How long ago the latest transaction was committed when it came.
    pub fn lag(&self) -> Option<Duration> {
        self.0.lag()
    }

    /// The server's global `binlog_format`.
    pub fn binlog_format(&self) -> &str {
        self.0.binlog_format()
    }

    /// Has a table given again as a snapshot, once the current transaction has ended.
    pub fn copy_again(&mut self, database: &str, table: &str) {
        self.0.copy_again(database, table);
    }
}
