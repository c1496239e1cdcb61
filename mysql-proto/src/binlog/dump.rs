//! What a replica asks its source for.

use std::time::Duration;

use super::{Checkpoint, GtidSet};
use crate::{Error, Result};

/// What a server has said of itself before it sends its log.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Source {
    /// Its `@@server_id`.
    pub server_id: Option<u32>,
    /// MySQL's `@@gtid_purged`. Its files do not list those that came from a restored dump.
    pub purged: GtidSet,
}

/// What a replica asks a server for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct DumpRequest<'a> {
    /// The replica's id. A server drops an earlier replica of the same id.
    pub server_id: u32,
    /// Where to start.
    pub from: &'a Checkpoint,
    /// Whether to go by the checkpoint's GTIDs, if it has them. Default: yes.
    pub uses_gtids: bool,
    /// Whether the server should end its reply at the end of the log, instead of waiting.
    pub stops_at_end: bool,
}

impl<'a> DumpRequest<'a> {
    /// A request to follow the log for ever.
    pub fn new(server_id: u32, from: &'a Checkpoint) -> Self {
        Self { server_id, from, uses_gtids: true, stops_at_end: false }
    }

    /// The SQL that must come first. It announces that checksums and MariaDB's own events are
    /// understood, and asks for a heartbeat whenever the log is silent for so long.
    pub fn setup(&self, is_mariadb: bool, heartbeat: Duration) -> Result<String> {
        let nanos = heartbeat.as_nanos().min(i64::MAX as u128);
        // MySQL 8.0.26 has renamed the variables.
        let both = ["master", "source"].map(|side| {
            format!("@{side}_binlog_checksum = 'NONE', @{side}_heartbeat_period = {nanos}")
        });
        // Without one, MySQL 5.7 sends a broken reply to whoever asks for its replicas.
        let uuid = format!("@slave_uuid = '00000000-0000-0000-0000-{:012x}'", self.server_id);
        let sql = format!("SET {}, {uuid}, @mariadb_slave_capability = 4", both.join(", "));
        match self.gtids() {
            Some(gtids) if !gtids.suits(is_mariadb) => {
                Err(Error::usage("the checkpoint's GTIDs are of the other family of servers"))
            }
            Some(gtids) if is_mariadb => Ok(format!("{sql}, @slave_connect_state = '{gtids}'")),
            _ => Ok(sql),
        }
    }

    pub(crate) fn gtids(&self) -> Option<&GtidSet> {
        self.from.gtids().filter(|_| self.uses_gtids)
    }
}
