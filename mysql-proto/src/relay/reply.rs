//! Follows a reply to its end, looking at as little of it as will do.

use super::Ledger;
use super::command::ID;
use crate::frame::MAX_FRAME_PAYLOAD;
use crate::message::{
    Capabilities, ErrPacket, OkPacket, PrepareOk, Progress, ResultHeader, Status,
};
use crate::row::Columns;
use crate::{Error, Result, wire};

/// Where in a reply the next message stands.
#[derive(Clone, Copy, Debug)]
pub(super) enum Place {
    /// The only message: an OK or an EOF.
    Status,
    Text,
    Prepared,
    /// This many more messages, and then the reply has ended.
    Tail(u32),
    Result,
    Definitions(u16),
    Separator,
    Rows,
    /// Rows that have been fetched, or a table's columns: no other result can follow.
    List,
    FileRequest,
}

#[derive(Debug)]
pub(super) struct Reply {
    place: Place,
    wants_cursor: bool,
    /// MySQL tells of the result after OUT parameters only in their separator.
    has_announced_more: bool,
    /// Definitions to send after the header, which a new backend takes the client to have.
    pub(super) owed: Option<Columns>,
}

pub(super) enum Turn {
    More,
    End,
    Failure(Error),
}

impl Reply {
    pub(super) fn new(place: Place, wants_cursor: bool) -> Self {
        Self { place, wants_cursor, has_announced_more: false, owed: None }
    }

    pub(super) fn is_among_rows(&self) -> bool {
        matches!(self.place, Place::Rows | Place::List)
    }

    /// Whether it is the client's turn. After that, the result is due.
    pub(super) fn wants_file(&mut self) -> bool {
        let wants_file = matches!(self.place, Place::FileRequest);
        self.place = if wants_file { Place::Result } else { self.place };
        wants_file
    }

    /// How much of a message [`follow`](Self::follow) has to see.
    pub(super) fn wanted(&self, len: usize, first: Option<u8>) -> usize {
        let may_end = first >= Some(OkPacket::END_TAG) && len < MAX_FRAME_PAYLOAD;
        if self.is_among_rows() && !may_end { 1 } else { len }
    }

    /// Takes in the `start` of a message of `len` bytes, and may change it.
    pub(super) fn follow(
        &mut self,
        len: usize,
        start: &mut [u8],
        capabilities: Capabilities,
        ledger: &mut Ledger,
    ) -> Result<Turn> {
        let has_separators = !capabilities.contains(Capabilities::DEPRECATE_EOF);
        let is_end = start.len() == len && OkPacket::is_end(start, capabilities);
        self.place = match (self.place, start.first().copied()) {
            _ if start.starts_with(&Progress::PREFIX)
                && capabilities.contains(Capabilities::MARIADB_PROGRESS) =>
            {
                return Ok(Turn::More);
            }
            (_, Some(ErrPacket::TAG)) => {
                ledger.note_failure();
                return Ok(Turn::Failure(ErrPacket::decode(start)?.into()));
            }
            (Place::Text | Place::Tail(..=1), _) => return Ok(Turn::End),
            (Place::Tail(left), _) => Place::Tail(left - 1),
            (Place::Status | Place::List, _) if is_end => {
                ledger.note_status(OkPacket::decode_end(start, capabilities)?.status);
                return Ok(Turn::End);
            }
            (Place::Status, _) => {
                ledger.note_status(OkPacket::decode(start, capabilities)?.status);
                return Ok(Turn::End);
            }
            (Place::Prepared, _) => {
                let reply = PrepareOk::decode(start)?;
                start[ID].copy_from_slice(&ledger.note_prepared(reply).to_le_bytes());
                let group = |count: u16| u32::from(count) + u32::from(count > 0 && has_separators);
                match group(reply.param_count) + group(reply.column_count) {
                    0 => return Ok(Turn::End),
                    left => Place::Tail(left),
                }
            }
            (Place::Result | Place::FileRequest, Some(OkPacket::TAG)) => {
                return Ok(self.end_result(OkPacket::decode(start, capabilities)?.status, ledger));
            }
            (Place::Result | Place::FileRequest, Some(wire::NULL)) => Place::FileRequest,
            (Place::Result | Place::FileRequest, _) => {
                let header = ResultHeader::decode(start, capabilities)?;
                self.owed = ledger.take_unseen_columns().filter(|_| !header.has_definitions);
                if let (Some(_), [.., has_definitions]) = (&self.owed, start) {
                    *has_definitions = 1;
                }
                match header.has_definitions {
                    true => Place::Definitions(header.column_count),
                    false if has_separators => Place::Separator,
                    false => Place::Rows,
                }
            }
            (Place::Definitions(..=1), _) if has_separators => Place::Separator,
            (Place::Definitions(..=1), _) => Place::Rows,
            (Place::Definitions(left), _) => Place::Definitions(left - 1),
            (Place::Separator, _) => {
                let status = OkPacket::decode_end(start, capabilities)?.status;
                if self.wants_cursor && status.contains(Status::CURSOR_EXISTS) {
                    ledger.note_status(status);
                    return Ok(Turn::End);
                }
                self.has_announced_more =
                    status.contains(Status::OUT_PARAMS | Status::MORE_RESULTS);
                Place::Rows
            }
            (Place::Rows, _) if is_end => {
                return Ok(
                    self.end_result(OkPacket::decode_end(start, capabilities)?.status, ledger)
                );
            }
            (rows @ (Place::Rows | Place::List), _) => rows,
        };
        Ok(Turn::More)
    }

    fn end_result(&mut self, status: Status, ledger: &mut Ledger) -> Turn {
        ledger.note_status(status);
        self.place = Place::Result;
        let has_more =
            std::mem::take(&mut self.has_announced_more) || status.contains(Status::MORE_RESULTS);
        if has_more { Turn::More } else { Turn::End }
    }
}
