//! What a replica asks its source for.

use std::cmp::Ordering;
use std::time::Duration;

use super::{Checkpoint, GtidSet};
use crate::{Error, ErrorKind, Result};

/// What a server has said of itself before it sends its log.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Source {
    /// Its `@@server_id`.
    pub server_id: Option<u32>,
    /// MySQL's `@@gtid_purged`. Its files do not list those that came from a restored dump.
    pub purged: GtidSet,
    /// Whether it is MySQL with a `gtid_mode` other than `ON`. Its GTIDs then name no place.
    pub lacks_gtids: bool,
    /// Whether its `lower_case_table_names` is other than 0.
    pub folds_case: bool,
    /// How it was asked, if by [`Way::candidates`].
    #[doc(hidden)]
    pub way: Option<Way>,
}

/// A way to ask for the log after a checkpoint.
///
/// GTIDs hold on every server, but say nothing of a log that was reset, or of transactions that had
/// none. So on the server that it was taken from, a checkpoint goes by its position while it can.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Way {
    /// From the checkpoint's last event if that is known, which the decoder then compares.
    Position,
    /// By GTIDs, wherever that leads.
    Gtids,
    /// By GTIDs, if that leads to the checkpoint's file.
    GtidsToSameFile,
    /// By GTIDs, if that leads to a later file and the checkpoint's own has not been replaced.
    GtidsToLaterFile,
}

impl Way {
    /// The ways to try, in order.
    pub fn candidates(from: &Checkpoint, source: &Source) -> Result<&'static [Self]> {
        let is_own = from.server_id.is_some() && from.server_id == source.server_id;
        let Some(gtids) = from.gtids().filter(|_| !source.lacks_gtids) else {
            let message =
                "the checkpoint's position is in another server's files; only GTIDs hold on both";
            return match from.server_id.is_some() && !is_own {
                true => Err(Error::new(ErrorKind::Config, message)),
                false => Ok(&[Self::Position]),
            };
        };
        Ok(match from.position() {
            Some((_, position)) if is_own => match from.last_event {
                _ if position > u32::MAX.into() || gtids.has_several_domains() => {
                    &[Self::GtidsToSameFile, Self::GtidsToLaterFile]
                }
                Some(_) => &[Self::Position, Self::GtidsToLaterFile],
                // A server's position may be past transactions that its GTIDs do not have yet.
                None => &[Self::GtidsToSameFile, Self::Position, Self::GtidsToLaterFile],
            },
            _ => &[Self::Gtids],
        })
    }

    /// The checkpoint to put into the request.
    pub fn start(self, from: &Checkpoint) -> Checkpoint {
        let back = from.last_event.filter(|_| self == Self::Position).map_or(0, |last| last.len);
        Checkpoint { position: from.position.saturating_sub(back.into()), ..from.bare() }
    }

    /// Judges the file that the server starts with. Returns `false` if the next way is to be tried.
    pub fn accepts(self, from: &Checkpoint, file: &str, is_mariadb: bool) -> Result<bool> {
        match (self, compare_files(file, &from.file)) {
            (Self::Position | Self::Gtids, _) | (Self::GtidsToSameFile, Ordering::Equal) => {
                Ok(true)
            }
            (Self::GtidsToSameFile, Ordering::Greater) => Ok(false),
            // An empty set may be from a time when the server assigned no GTIDs.
            (Self::GtidsToLaterFile, Ordering::Greater) => {
                Ok(is_mariadb || from.gtids().is_some_and(|gtids| !gtids.is_empty()))
            }
            _ => Err(was_reset()),
        }
    }
}

/// The error for a checkpoint whose file has been replaced by another of its name.
pub fn was_reset() -> Error {
    let message = "the checkpoint is not in this server's log: the log has been reset, or this is \
                   another server of the same id";
    Error::new(ErrorKind::Config, message)
}

/// Orders files by their numbers, which may outgrow their six digits.
pub(super) fn compare_files(a: &str, b: &str) -> Ordering {
    let number = |name: &str| name.rsplit('.').next()?.parse::<u64>().ok();
    number(a).cmp(&number(b))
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
    /// Whether MariaDB should send the SQL that has changed the rows. MySQL does if it has logged it.
    pub wants_sql: bool,
}

impl<'a> DumpRequest<'a> {
    /// A request to follow the log for ever.
    pub fn new(server_id: u32, from: &'a Checkpoint) -> Self {
        Self { server_id, from, uses_gtids: true, stops_at_end: false, wants_sql: false }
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
