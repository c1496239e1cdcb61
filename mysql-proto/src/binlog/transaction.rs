//! Where transactions begin and end, and what the checkpoint is after each.

use super::{Checkpoint, Gtid, GtidSet, Header};
use crate::{Error, Result};

pub(super) struct Tracker {
    pub(super) checkpoint: Checkpoint,
    file: String,
    position: u64,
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
        Self { checkpoint, file, position, open: None, serial: 0, cut_off: None }
    }

    /// Goes back to the checkpoint.
    pub(super) fn rewind(&mut self) {
        (self.file, self.position) = (self.checkpoint.file.clone(), self.checkpoint.position);
        self.cut_off = self.open.take().or(self.cut_off.take());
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
    pub(super) fn note_previous(&mut self, gtids: GtidSet) {
        if self.checkpoint.gtids.is_none() && self.cut_off.is_none() {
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
        self.checkpoint.file.clone_from(&self.file);
        self.checkpoint.position = self.position;
        true
    }
}
