//! Where transactions begin and end, and what the checkpoint is after each.

use super::{Checkpoint, Gtid, GtidSet, Header, Source};
use crate::{Error, ErrorKind, Result};

pub(super) struct Tracker {
    pub(super) checkpoint: Checkpoint,
    source: Source,
    file: String,
    /// When that file was begun.
    created: Option<u32>,
    position: u64,
    /// Whether this connection has given a file before the current one.
    is_following: bool,
    pub(super) open: Option<Transaction>,
    /// Counts the transactions that have begun.
    pub(super) serial: u64,
    /// The transaction that a lost connection has cut off.
    cut_off: Option<Transaction>,
}

pub(super) struct Transaction {
    pub(super) gtid: Option<Gtid>,
    pub(super) timestamp: u32,
    /// Whether an event will end it. If not, its one statement does.
    pub(super) has_end: bool,
    /// How many of its changes have been found, and how many of those the caller has had before.
    found: u64,
    given: u64,
}

impl Tracker {
    pub(super) fn new(checkpoint: Checkpoint) -> Self {
        let (file, position) = (checkpoint.file.clone(), checkpoint.position);
        let (source, created) = (Source::default(), checkpoint.created);
        Self {
            checkpoint,
            source,
            file,
            created,
            position,
            is_following: false,
            open: None,
            serial: 0,
            cut_off: None,
        }
    }

    /// Goes back to the checkpoint.
    pub(super) fn rewind(&mut self, source: Source) {
        (self.file, self.position) = (self.checkpoint.file.clone(), self.checkpoint.position);
        self.cut_off = self.open.take().or(self.cut_off.take());
        self.checkpoint.server_id = self.checkpoint.server_id.or(source.server_id);
        (self.source, self.is_following) = (source, false);
    }

    /// Takes in a file's description, and returns whether the checkpoint has moved to that file.
    pub(super) fn enter_file(&mut self, created: u32) -> Result<bool> {
        self.created = Some(created);
        let is_following = std::mem::replace(&mut self.is_following, true);
        let is_same_server =
            self.source.server_id.is_none_or(|id| self.checkpoint.server_id == Some(id));
        if is_same_server && self.checkpoint.file == self.file {
            if *self.checkpoint.created.get_or_insert(created) == created {
                return Ok(false);
            }
            let message = "the checkpoint is from another file of this name: the log has been reset, \
                or this is another server of the same id";
            return Err(Error::new(ErrorKind::Config, message));
        }
        // A start by GTIDs names a file's beginning, though its first transactions are passed over.
        let is_next = is_following && self.open.is_none() && self.cut_off.is_none();
        if is_next {
            self.move_checkpoint();
        }
        Ok(is_next)
    }

    pub(super) fn rotate(&mut self, file: &str, position: u64) {
        (self.file, self.position) = (file.into(), position);
    }

    /// Moves past an event of the file itself.
    pub(super) fn pass(&mut self, header: Header) {
        match header.end_position {
            // MariaDB 11.4 leaves it out inside a transaction. Outside one, the event is made up.
            0 if self.open.is_some() => {
                self.position = self.position.saturating_add(header.len.into())
            }
            0 => {}
            // The field has 32 bits, and wraps in a file of over 4 GiB. A file's description is
            // sent again wherever a stream starts, and is no step forward.
            end => {
                let step = end.wrapping_sub(self.position as u32);
                let expected = self.position.saturating_add(header.len.into());
                let is_back = u64::from(end) < self.position && expected <= u32::MAX.into();
                self.position =
                    if is_back { self.position } else { self.position.saturating_add(step.into()) };
            }
        }
    }

    /// A file starts with the GTIDs of all earlier ones, which a start by position did not know.
    pub(super) fn note_previous(&mut self, mut gtids: GtidSet) {
        if self.checkpoint.gtids.is_none() && self.cut_off.is_none() {
            gtids.merge(&self.source.purged);
            self.checkpoint.gtids = Some(gtids);
        }
    }

    pub(super) fn begin(
        &mut self,
        gtid: Option<Gtid>,
        has_end: bool,
        timestamp: u32,
    ) -> Result<()> {
        let given = match self.cut_off.take() {
            Some(cut_off) if cut_off.gtid == gtid => cut_off.found.max(cut_off.given),
            None if self.open.is_none() => 0,
            _ => {
                let message = "a transaction has no end in this server's log; discard what has come of \
                               it, and start anew from the last checkpoint";
                return Err(Error::protocol(message));
            }
        };
        self.serial += 1;
        self.open = Some(Transaction { gtid, timestamp, has_end, found: 0, given });
        Ok(())
    }

    /// Counts one change, and returns whether the caller has yet to see it.
    pub(super) fn is_new(&mut self) -> bool {
        self.open.as_mut().is_none_or(|open| {
            open.found += 1;
            open.found > open.given
        })
    }

    /// Returns whether a transaction was open.
    pub(super) fn end(&mut self) -> bool {
        let Some(ended) = self.open.take() else { return false };
        match (&mut self.checkpoint.gtids, ended.gtid) {
            (Some(gtids), Some(gtid)) => gtids.insert(&gtid),
            (gtids, _) => *gtids = None,
        }
        self.move_checkpoint();
        true
    }

    fn move_checkpoint(&mut self) {
        let checkpoint = &mut self.checkpoint;
        checkpoint.file.clone_from(&self.file);
        (checkpoint.position, checkpoint.created) = (self.position, self.created);
        checkpoint.server_id = self.source.server_id.or(checkpoint.server_id);
    }
}
