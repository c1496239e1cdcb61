//! The messages that end a result: OK, EOF and ERR.

use bytes::BufMut;

use super::{Capabilities, Status};
use crate::charset::Encoding;
use crate::wire::{MAX_FRAME_PAYLOAD, Put, Reader};
use crate::{Error, Result};

/// Success: the whole reply to a command without rows, or the end of a result's rows.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct OkPacket<'a> {
    /// How many rows the statement changed.
    pub rows_affected: u64,
    /// The first AUTO_INCREMENT value that the statement generated, or 0.
    pub last_insert_id: u64,
    /// The session's state.
    pub status: Status,
    /// How many warnings the statement raised.
    pub warnings: u16,
    /// A summary for people, such as `Rows matched: 1  Changed: 1  Warnings: 0`.
    pub info: &'a [u8],
    /// Encoded [`StateChange`]s, present if the status has `SESSION_STATE_CHANGED`.
    pub state_changes: &'a [u8],
}

impl<'a> OkPacket<'a> {
    /// The first byte of an OK message.
    pub const TAG: u8 = 0x00;
    /// The first byte of the message that ends rows.
    pub const END_TAG: u8 = 0xFE;

    /// Decodes an OK message.
    pub fn decode(payload: &'a [u8], capabilities: Capabilities) -> Result<Self> {
        Self::decode_tagged(Self::TAG, payload, capabilities)
    }

    /// Whether `payload`, found where a row might be, ends the rows.
    ///
    /// A text row starts with the same byte if its first value is 16 MiB or more.
    #[inline]
    pub fn is_end(payload: &[u8], capabilities: Capabilities) -> bool {
        payload.first() == Some(&Self::END_TAG)
            && match capabilities.contains(Capabilities::DEPRECATE_EOF) {
                true => payload.len() < MAX_FRAME_PAYLOAD,
                false => payload.len() < 9,
            }
    }

    /// Decodes the message that ends rows: an OK under `DEPRECATE_EOF`, and otherwise an EOF,
    /// which holds only the status and the warnings.
    pub fn decode_end(payload: &'a [u8], capabilities: Capabilities) -> Result<Self> {
        if capabilities.contains(Capabilities::DEPRECATE_EOF) {
            return Self::decode_tagged(Self::END_TAG, payload, capabilities);
        }
        let mut reader = Reader::new(payload, "EOF packet");
        reader.tag(Self::END_TAG)?;
        let warnings = reader.u16()?;
        Ok(Self { warnings, status: Status::from_bits_retain(reader.u16()?), ..Self::default() })
    }

    fn decode_tagged(tag: u8, payload: &'a [u8], capabilities: Capabilities) -> Result<Self> {
        let mut reader = Reader::new(payload, "OK packet");
        reader.tag(tag)?;
        let mut ok = Self {
            rows_affected: reader.lenenc_int()?,
            last_insert_id: reader.lenenc_int()?,
            status: Status::from_bits_retain(reader.u16()?),
            warnings: reader.u16()?,
            ..Self::default()
        };
        if reader.is_empty() {
            return Ok(ok);
        }
        if ok.reports_changes(capabilities) {
            ok.info = reader.lenenc_bytes()?;
            if !reader.is_empty() {
                ok.state_changes = reader.lenenc_bytes()?;
            }
        } else {
            // MySQL and MariaDB put a length first. Servers written from the documents do not.
            let bare = reader.clone().rest();
            ok.info = reader.lenenc_bytes().ok().filter(|_| reader.is_empty()).unwrap_or(bare);
        }
        Ok(ok)
    }

    /// Encodes an OK message.
    pub fn encode(&self, capabilities: Capabilities, out: &mut Vec<u8>) {
        self.encode_tagged(Self::TAG, capabilities, out);
    }

    /// Encodes the message that ends rows.
    pub fn encode_end(&self, capabilities: Capabilities, out: &mut Vec<u8>) {
        if capabilities.contains(Capabilities::DEPRECATE_EOF) {
            return self.encode_tagged(Self::END_TAG, capabilities, out);
        }
        out.push(Self::END_TAG);
        out.put_u16_le(self.warnings);
        out.put_u16_le(self.status.bits());
    }

    fn encode_tagged(&self, tag: u8, capabilities: Capabilities, out: &mut Vec<u8>) {
        out.push(tag);
        out.put_lenenc_int(self.rows_affected);
        out.put_lenenc_int(self.last_insert_id);
        out.put_u16_le(self.status.bits());
        out.put_u16_le(self.warnings);
        if self.reports_changes(capabilities) {
            out.put_lenenc_bytes(self.info);
            out.put_lenenc_bytes(self.state_changes);
        } else if !self.info.is_empty() {
            out.put_lenenc_bytes(self.info);
        }
    }

    fn reports_changes(&self, capabilities: Capabilities) -> bool {
        capabilities.contains(Capabilities::SESSION_TRACK)
            && self.status.contains(Status::SESSION_STATE_CHANGED)
    }

    /// The changes of session state that the message reports.
    pub fn changes(&self) -> StateChanges<'a> {
        StateChanges(Reader::new(self.state_changes, "session state"))
    }
}

/// One change of session state, reported in an [`OkPacket`].
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum StateChange<'a> {
    /// A tracked system variable was set.
    Variable {
        /// Its name.
        name: &'a [u8],
        /// Its new value.
        value: &'a [u8],
    },
    /// The default database changed. Empty if there is none now.
    Database(&'a [u8]),
    /// Something in the session changed that a reset would undo. Reported if
    /// `session_track_state_change` is on.
    Changed,
    /// The GTIDs that `session_track_gtids` asks for, as text.
    Gtids(&'a [u8]),
    /// Any other tracker's report.
    Other {
        /// The tracker's number.
        tracker: u8,
        /// Its data.
        data: &'a [u8],
    },
}

impl<'a> StateChange<'a> {
    const VARIABLE: u8 = 0;
    const DATABASE: u8 = 1;
    const CHANGED: u8 = 2;
    const GTIDS: u8 = 3;
    const GTIDS_AS_TEXT: u8 = 0;

    fn read(reader: &mut Reader<'a>) -> Result<Self> {
        let tracker = reader.u8()?;
        let mut data = Reader::new(reader.lenenc_bytes()?, "session state");
        Ok(match tracker {
            Self::VARIABLE => {
                Self::Variable { name: data.lenenc_bytes()?, value: data.lenenc_bytes()? }
            }
            Self::DATABASE => Self::Database(data.lenenc_bytes()?),
            Self::CHANGED => Self::Changed,
            Self::GTIDS if data.peek() == Some(Self::GTIDS_AS_TEXT) => {
                data.u8()?;
                Self::Gtids(data.lenenc_bytes()?)
            }
            _ => Self::Other { tracker, data: data.rest() },
        })
    }

    /// Appends the change to what will be [`OkPacket::state_changes`].
    pub fn encode(&self, out: &mut Vec<u8>) {
        let mut body = Vec::new();
        let tracker = match *self {
            Self::Variable { name, value } => {
                body.put_lenenc_bytes(name);
                body.put_lenenc_bytes(value);
                Self::VARIABLE
            }
            Self::Database(name) => {
                body.put_lenenc_bytes(name);
                Self::DATABASE
            }
            Self::Changed => {
                body.push(b'1');
                Self::CHANGED
            }
            Self::Gtids(text) => {
                body.push(Self::GTIDS_AS_TEXT);
                body.put_lenenc_bytes(text);
                Self::GTIDS
            }
            Self::Other { tracker, data } => {
                body.extend_from_slice(data);
                tracker
            }
        };
        out.push(tracker);
        out.put_lenenc_bytes(&body);
    }
}

/// The iterator of [`OkPacket::changes`]. It ends after an error.
#[derive(Clone, Debug)]
pub struct StateChanges<'a>(Reader<'a>);

impl<'a> Iterator for StateChanges<'a> {
    type Item = Result<StateChange<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.0.is_empty() {
            return None;
        }
        Some(StateChange::read(&mut self.0).inspect_err(|_| _ = self.0.rest()))
    }
}

/// Failure. It ends the whole reply, however many results were still to come.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct ErrPacket<'a> {
    /// The error's number.
    pub code: u16,
    /// Its SQLSTATE, absent before capabilities are agreed.
    pub sqlstate: Option<[u8; 5]>,
    /// Its text.
    pub message: &'a [u8],
}

impl<'a> ErrPacket<'a> {
    /// The first byte of an ERR message. No row or column definition starts with it.
    pub const TAG: u8 = 0xFF;

    /// Decodes an ERR message.
    pub fn decode(payload: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::new(payload, "ERR packet");
        reader.tag(Self::TAG)?;
        let code = reader.u16()?;
        let mut sqlstate = None;
        if reader.peek() == Some(b'#') {
            reader.u8()?;
            sqlstate = Some(reader.array()?);
        }
        Ok(Self { code, sqlstate, message: reader.rest() })
    }

    /// Encodes an ERR message.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.push(Self::TAG);
        out.put_u16_le(self.code);
        if let Some(sqlstate) = &self.sqlstate {
            out.push(b'#');
            out.extend_from_slice(sqlstate);
        }
        out.extend_from_slice(self.message);
    }

    pub(crate) fn into_error(self, encoding: Encoding) -> Error {
        let message = encoding.decode_or_escape(self.message).into_owned();
        Error::from_server(self.code, self.sqlstate, message)
    }
}

impl From<ErrPacket<'_>> for Error {
    fn from(packet: ErrPacket<'_>) -> Self {
        packet.into_error(Encoding::Utf8)
    }
}

/// How far a long statement has come, as MariaDB reports it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The current stage, counting from 1.
    pub stage: u8,
    /// How many stages there are.
    pub stages: u8,
    /// How much of the current stage is done, from 0 to 100.
    pub percent: f64,
    /// What the server is doing, such as `copy to tmp table`.
    pub state: String,
}

impl Progress {
    /// A report looks like an ERR message with this impossible code.
    pub(crate) const PREFIX: [u8; 3] = [ErrPacket::TAG, 0xFF, 0xFF];

    /// Decodes `payload`, or returns `None` if it is no progress report.
    pub fn decode(payload: &[u8], capabilities: Capabilities) -> Result<Option<Self>> {
        let is_possible = capabilities.contains(Capabilities::MARIADB_PROGRESS);
        let Some(body) = payload.strip_prefix(&Self::PREFIX).filter(|_| is_possible) else {
            return Ok(None);
        };
        let mut reader = Reader::new(body, "progress report");
        let [_string_count, stage, stages, a, b, c] = reader.array()?;
        let percent = f64::from(u32::from_le_bytes([a, b, c, 0])) / 1000.0;
        let state = String::from_utf8_lossy(reader.lenenc_bytes()?).into_owned();
        Ok(Some(Self { stage, stages, percent, state }))
    }
}
