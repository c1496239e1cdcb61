//! Where transactions begin and end, and what the checkpoint is after each.

use super::checkpoint::{Fingerprint, Notes};
use super::dump::{compare_files, was_reset};
use super::{Checkpoint, Gtid, GtidSet, Header, Source, TableName, Way};
use crate::{Error, Result};

pub(super) struct Tracker {
    pub(super) checkpoint: Checkpoint,
    /// The checkpoint's notes, with what the open transaction has changed.
    pub(super) notes: Notes,
    /// Of the latest event, if that may end a transaction.
    pub(super) last_event: Option<Fingerprint>,
    /// The event that has to come first.
    pub(super) awaited: Option<Fingerprint>,
    /// Tables that are to be copied once the open transaction has ended.
    pub(super) to_copy: Vec<TableName>,
    pub(super) source: Source,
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
    /// In microseconds since the Unix epoch.
    pub(super) committed_at: u64,
    /// Whether its statement is to be passed over.
    pub(super) is_tentative: bool,
    /// Whether the checkpoint has it already, from a server that logged it earlier.
    pub(super) is_known: bool,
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
            notes: checkpoint.notes.clone(),
            last_event: None,
            awaited: None,
            to_copy: Vec::new(),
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
        self.notes = self.checkpoint.notes.clone();
        self.awaited = self.checkpoint.last_event.filter(|_| source.way == Some(Way::Position));
        (self.source, self.is_following) = (source, false);
    }

    /// Takes in a file's description, and returns whether the checkpoint has moved to that file.
    pub(super) fn enter_file(&mut self, created: u32) -> Result<bool> {
        self.created = Some(created);
        let is_following = std::mem::replace(&mut self.is_following, true);
        let (owner, source) = (self.checkpoint.server_id, self.source.server_id);
        if owner.zip(source).is_none_or(|(a, b)| a == b) && self.checkpoint.file == self.file {
            self.checkpoint.server_id = owner.or(source);
            let is_same = *self.checkpoint.created.get_or_insert(created) == created;
            return if is_same { Ok(false) } else { Err(was_reset()) };
        }
        // A start by GTIDs names a file's beginning, though its first transactions are passed over.
        let is_next = is_following && self.open.is_none() && self.cut_off.is_none();
        if is_next {
            self.last_event = None;
            self.move_checkpoint();
        }
        Ok(is_next)
    }

    pub(super) fn rotate(&mut self, file: &str, position: u64) {
        (self.file, self.position) = (file.into(), position);
    }

    pub(super) fn is_cut_off(&self) -> bool {
        self.cut_off.is_some()
    }

    /// The file, and the end of the latest event.
    pub(super) fn place(&self) -> (&str, u64) {
        (&self.file, self.position)
    }

    /// Whether everything before this place has been passed, given the header of the next event.
    pub(super) fn has_reached(&self, (file, position): (&str, u64), next: Option<Header>) -> bool {
        // A server passes over known transactions without a word.
        let next = next.filter(|next| next.begins_transaction() && position <= u32::MAX.into());
        let is_next_past = next.is_some_and(|next| u64::from(next.end_position) > position);
        let order = compare_files(&self.file, file);
        self.open.is_none()
            && !self.is_cut_off()
            && self.is_following
            && self.awaited.is_none()
            && (order.is_gt() || (order.is_eq() && (self.position >= position || is_next_past)))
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
        if self.checkpoint.gtids.is_none() && self.cut_off.is_none() && !self.source.lacks_gtids {
            gtids.merge(&self.source.purged);
            self.checkpoint.gtids = Some(gtids);
        }
    }

    pub(super) fn begin(&mut self, gtid: Option<Gtid>, timestamp: u32) -> Result<&mut Transaction> {
        let is_known = self.source.way == Some(Way::Position)
            && matches!((&gtid, &self.checkpoint.gtids), (Some(gtid @ Gtid::MySql { .. }), Some(known)) if known.contains(gtid));
        let given = match self.cut_off.take_if(|_| !is_known) {
            Some(cut_off) if cut_off.gtid == gtid => cut_off.found.max(cut_off.given),
            None if self.open.is_none() => 0,
            _ => {
                let message = "a transaction has no end in this server's log; discard what has come of \
                               it, and start anew from the last checkpoint";
                return Err(Error::protocol(message));
            }
        };
        self.serial += 1;
        Ok(self.open.insert(Transaction {
            gtid,
            timestamp,
            committed_at: u64::from(timestamp) * 1_000_000,
            is_tentative: false,
            is_known,
            has_end: false,
            found: 0,
            given,
        }))
    }

    /// Counts one change, and returns whether the caller has yet to see it.
    pub(super) fn is_new(&mut self) -> bool {
        self.open.as_mut().is_none_or(|open| {
            open.found += 1;
            open.found > open.given && !open.is_known
        })
    }

    /// Returns whether a transaction was open that the caller knows of.
    pub(super) fn end(&mut self) -> bool {
        let Some(ended) = self.open.take() else { return false };
        match (&mut self.checkpoint.gtids, ended.gtid) {
            (Some(gtids), Some(gtid)) => gtids.insert(&gtid),
            (gtids, _) => *gtids = None,
        }
        for table in self.to_copy.drain(..) {
            self.notes.change_copying(|copying| copying.start_anew(table));
        }
        self.move_checkpoint();
        !ended.is_known
    }

    fn move_checkpoint(&mut self) {
        let checkpoint = &mut self.checkpoint;
        checkpoint.file.clone_from(&self.file);
        (checkpoint.position, checkpoint.created) = (self.position, self.created);
        (checkpoint.last_event, checkpoint.notes) = (self.last_event, self.notes.clone());
        checkpoint.server_id = self.source.server_id.or(checkpoint.server_id);
    }
}
