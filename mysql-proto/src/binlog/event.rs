//! Events: their headers, their checksums, and the bodies of those that matter.

use super::begin::{mariadb_begin, mysql_begin};
use super::{Gtid, GtidSet, Operation};
use crate::wire::Reader;
use crate::{Error, Result};

const CHECKSUM_LEN: usize = 4;
const CRC32: u8 = 1;
const QUERY: u8 = 2;
const ROTATE: u8 = 4;
const FORMAT_DESCRIPTION: u8 = 15;
const XID: u8 = 16;
const TABLE_MAP: u8 = 19;
const INCIDENT: u8 = 26;
const HEARTBEAT: u8 = 27;
pub(super) const GTID: u8 = 33;
pub(super) const ANONYMOUS_GTID: u8 = 34;
const PREVIOUS_GTIDS: u8 = 35;
const XA_PREPARE: u8 = 38;
const PARTIAL_UPDATE: u8 = 39;
const TRANSACTION_PAYLOAD: u8 = 40;
const HEARTBEAT_V2: u8 = 41;
pub(super) const TAGGED_GTID: u8 = 42;
const MARIADB_GTID: u8 = 162;
const MARIADB_GTID_LIST: u8 = 163;
const MARIADB_COMPRESSED_QUERY: u8 = 165;
const ROWS_QUERY: u8 = 29;
const MARIADB_ANNOTATION: u8 = 160;
/// Stop, the original SQL of rows, and MariaDB's notes on recovery and encryption.
const WITHOUT_EFFECT: [u8; 5] = [3, ROWS_QUERY, MARIADB_ANNOTATION, 161, 164];
/// The statement of a `LOAD DATA`, in its three forms.
const LOADS: [u8; 3] = [10, 12, 18];

/// What every event starts with.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct Header {
    /// When its statement began, in seconds since the Unix epoch.
    pub timestamp: u32,
    /// Its type's number.
    pub event_type: u8,
    /// The server that it comes from.
    pub server_id: u32,
    /// Its length, this header included.
    pub len: u32,
    /// The low 32 bits of the position of its end, or 0 if the server has left that out.
    pub end_position: u32,
    /// Its flags.
    pub flags: u16,
}

impl Header {
    /// The length of a header.
    pub const LEN: usize = 19;

    /// Decodes the header that `bytes` start with, if all of it is there.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let reader = &mut Reader::new(bytes.get(..Self::LEN)?, "");
        Some(Self {
            timestamp: reader.u32().ok()?,
            event_type: reader.u8().ok()?,
            server_id: reader.u32().ok()?,
            len: reader.u32().ok()?,
            end_position: reader.u32().ok()?,
            flags: reader.u16().ok()?,
        })
    }

    /// The header of an event that `bytes` must be the whole of.
    #[doc(hidden)]
    pub fn of_whole(bytes: &[u8]) -> Result<Self> {
        let header = Self::decode(bytes).filter(|header| header.len as usize == bytes.len());
        header.ok_or_else(|| Error::protocol("a binlog event is not as long as it says"))
    }

    /// Whether it is of a heartbeat, which is no part of the log.
    pub fn is_heartbeat(&self) -> bool {
        matches!(self.event_type, HEARTBEAT | HEARTBEAT_V2)
    }

    /// Whether the server has sent it from outside the stretch of the log that was asked for.
    pub(super) fn is_made_up(&self) -> bool {
        const ARTIFICIAL: u16 = 0x20;
        self.flags & ARTIFICIAL != 0 || self.is_heartbeat()
    }

    pub(super) fn begins_transaction(&self) -> bool {
        matches!(self.event_type, GTID | ANONYMOUS_GTID | TAGGED_GTID | MARIADB_GTID)
    }

    pub(super) fn is_load(&self) -> bool {
        LOADS.contains(&self.event_type)
    }
}

/// One event, borrowed from its bytes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event<'a> {
    /// Its header.
    pub header: Header,
    /// What lies between the header and the checksum.
    pub data: &'a [u8],
    /// The meaning of that.
    pub body: Body<'a>,
}

/// The meaning of an [`Event`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Body<'a> {
    /// A file begins.
    FormatDescription,
    /// The next event is in this file, at this position.
    Rotate {
        /// The file's name.
        file: &'a str,
        /// The position.
        position: u64,
    },
    /// The server is still there.
    Heartbeat,
    /// The transactions of all earlier files.
    PreviousGtids(GtidSet),
    /// A transaction begins.
    #[non_exhaustive]
    Gtid {
        /// Its id, if the server assigns them.
        gtid: Option<Gtid>,
        /// Whether an event will end it. If not, that depends on its first statement.
        has_end: bool,
        /// Whether it is the start or the rollback of an `ALTER` that MariaDB logs in two phases.
        /// Its statement then has no effect.
        is_tentative: bool,
        /// When it was committed, in microseconds since the Unix epoch, if the event says.
        committed_at: Option<u64>,
    },
    /// A statement.
    #[non_exhaustive]
    Query {
        /// The default database.
        database: &'a [u8],
        /// Its text.
        sql: &'a [u8],
        /// Whether MariaDB has compressed the text.
        is_compressed: bool,
    },
    /// The table that later rows refer to by this id.
    TableMap(u64),
    /// Changed rows.
    Rows(RowsEvent<'a>),
    /// A transaction commits.
    Commit,
    /// An XA transaction has been prepared.
    XaPrepare,
    /// MySQL's compressed transaction: events, in one zstd stream.
    Payload(&'a [u8]),
    /// The server says that the log lacks changes.
    Incident,
    /// It is known to change nothing.
    Remark,
    /// Any other.
    Unknown,
}

/// Rows of one table that one statement has changed.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RowsEvent<'a> {
    /// The id from the table's map.
    pub table_id: u64,
    /// What was done to them.
    pub operation: Operation,
    pub(super) column_count: usize,
    /// Which columns the first image of a row has, and for an update the second.
    pub(super) present: [&'a [u8]; 2],
    pub(super) rows: &'a [u8],
    pub(super) is_compressed: bool,
    pub(super) may_have_patches: bool,
    pub(super) ends_statement: bool,
}

/// Decodes the events of one stream or file, in order.
#[derive(Clone, Debug, Default)]
pub struct EventDecoder {
    has_checksums: bool,
    is_mariadb: bool,
    /// Of the server that has written the file, such as 80036.
    pub(super) version: u32,
    is_described: bool,
}

impl EventDecoder {
    /// Whether MariaDB has written the current file.
    pub fn is_mariadb(&self) -> bool {
        self.is_mariadb
    }

    /// Checks and decodes one whole event.
    pub fn decode<'a>(&mut self, bytes: &'a [u8]) -> Result<Event<'a>> {
        let header = Header::of_whole(bytes)?;
        let has_checksum = match header.event_type {
            FORMAT_DESCRIPTION => return self.describe(header, bytes),
            // A server announces the first file before it has said whether there are checksums.
            _ if !self.is_described => is_intact(bytes, header.flags),
            _ => self.has_checksums,
        };
        if has_checksum && !is_intact(bytes, header.flags) {
            return Err(damaged(header));
        }
        Event::new(
            header,
            &bytes[Header::LEN..bytes.len() - if has_checksum { CHECKSUM_LEN } else { 0 }],
        )
    }

    /// Decodes an event from a [`Payload`](Body::Payload), where none has a checksum.
    pub(super) fn decode_inner(bytes: &[u8]) -> Result<Event<'_>> {
        Event::new(Header::of_whole(bytes)?, &bytes[Header::LEN..])
    }

    fn describe<'a>(&mut self, header: Header, bytes: &'a [u8]) -> Result<Event<'a>> {
        /// Set while the file is open, after the checksum was made.
        const IN_USE: u16 = 1;
        let mut reader = Reader::new(&bytes[Header::LEN..], "format description");
        let (version, server, _created, header_len) =
            (reader.u16()?, reader.bytes(50)?, reader.u32()?, reader.u8()?);
        self.is_mariadb = server.windows(7).any(|word| word == b"MariaDB");
        self.version = version_number(&String::from_utf8_lossy(server));
        let knows_checksums = self.version >= if self.is_mariadb { 50300 } else { 50601 };
        let (4, Header::LEN, &[.., algorithm, _, _, _, _]) =
            (version, header_len.into(), reader.rest())
        else {
            return Err(Error::protocol("the binlog is not of version 4, as from MySQL 5.0 on"));
        };
        // In an older file these bytes are lengths of headers.
        let (algorithm, trailer) = if knows_checksums { (algorithm, CHECKSUM_LEN) } else { (0, 0) };
        (self.has_checksums, self.is_described) = (algorithm == CRC32, true);
        if algorithm > CRC32 || (self.has_checksums && !is_intact(bytes, header.flags & !IN_USE)) {
            return Err(damaged(header));
        }
        Ok(Event {
            header,
            data: &bytes[Header::LEN..bytes.len() - trailer],
            body: Body::FormatDescription,
        })
    }
}

/// 80036 for `8.0.36-log`.
pub fn version_number(text: &str) -> u32 {
    let mut parts = text.split(|one: char| !one.is_ascii_digit());
    (0..3).fold(0, |sum, _| {
        sum * 100
            + parts
                .next()
                .and_then(|part| part.parse::<u8>().ok())
                .map_or(0, |part| part.min(99).into())
    })
}

fn is_intact(bytes: &[u8], flags: u16) -> bool {
    let Some((data, checksum)) = bytes[Header::LEN..].split_last_chunk() else { return false };
    let mut crc = flate2::Crc::new();
    [&bytes[..Header::LEN - 2], &flags.to_le_bytes(), data]
        .into_iter()
        .for_each(|part| crc.update(part));
    crc.sum() == u32::from_le_bytes(*checksum)
}

fn damaged(Header { event_type, end_position, .. }: Header) -> Error {
    Error::protocol(format!(
        "a binlog event of type {event_type} that ends at {end_position} has a wrong checksum"
    ))
}

impl<'a> Event<'a> {
    /// The statement that has changed the rows which follow, if this event has it.
    pub(super) fn original_sql(&self) -> Option<&'a [u8]> {
        match self.header.event_type {
            // The first byte is a length that is cut to eight bits.
            ROWS_QUERY => self.data.get(1..),
            MARIADB_ANNOTATION => Some(self.data),
            _ => None,
        }
    }

    fn new(header: Header, data: &'a [u8]) -> Result<Self> {
        let reader = &mut Reader::new(data, "binlog event");
        let body = match header.event_type {
            ROTATE => {
                let (position, file) = (reader.uint_le(8)?, str::from_utf8(reader.rest()));
                let file = file.map_err(|_| reader.malformed("a file's name is not UTF-8"))?;
                Body::Rotate { file, position }
            }
            QUERY | MARIADB_COMPRESSED_QUERY => {
                let (_thread_and_time, database_len) = (reader.bytes(8)?, reader.u8()?);
                let (_error, status_len) = (reader.u16()?, reader.u16()?);
                let (_status, database) =
                    (reader.bytes(status_len.into())?, reader.bytes(database_len.into())?);
                reader.u8()?;
                Body::Query {
                    database,
                    sql: reader.rest(),
                    is_compressed: header.event_type != QUERY,
                }
            }
            XID => Body::Commit,
            XA_PREPARE if reader.u8()? == 0 => Body::XaPrepare,
            XA_PREPARE => Body::Commit,
            TABLE_MAP => Body::TableMap(reader.uint_le(6)?),
            _ if header.is_heartbeat() => Body::Heartbeat,
            INCIDENT => Body::Incident,
            ANONYMOUS_GTID | GTID | TAGGED_GTID => mysql_begin(data, header.event_type)?,
            MARIADB_GTID => mariadb_begin(reader, header.server_id)?,
            PREVIOUS_GTIDS => Body::PreviousGtids(GtidSet::decode(reader)?),
            MARIADB_GTID_LIST => {
                let mut set = GtidSet::default();
                // The top four bits are flags.
                for _ in 0..reader.u32()? << 4 >> 4 {
                    let (domain, server_id, sequence) =
                        (reader.u32()?, reader.u32()?, reader.uint_le(8)?);
                    set.insert(&Gtid::MariaDb { domain, server_id, sequence });
                }
                Body::PreviousGtids(set)
            }
            TRANSACTION_PAYLOAD => Body::Payload(payload(reader)?),
            code @ (23..=25 | 30..=32 | PARTIAL_UPDATE | 166..=171) => {
                Body::Rows(rows(reader, code)?)
            }
            code if WITHOUT_EFFECT.contains(&code) => Body::Remark,
            _ => Body::Unknown,
        };
        Ok(Self { header, data, body })
    }
}

fn payload<'a>(reader: &mut Reader<'a>) -> Result<&'a [u8]> {
    const END: u64 = 0;
    const ALGORITHM: u64 = 2;
    const ZSTD: &[u8] = &[0];
    loop {
        match reader.lenenc_int()? {
            END => return Ok(reader.rest()),
            field => {
                if reader.lenenc_bytes()? != ZSTD && field == ALGORITHM {
                    return Err(reader.malformed("a transaction is compressed, but not with zstd"));
                }
            }
        }
    }
}

fn rows<'a>(reader: &mut Reader<'a>, code: u8) -> Result<RowsEvent<'a>> {
    // Each version has three types in a row: write, update and delete.
    let (first, has_extra) = match code {
        23..=25 => (23, false),
        30..=32 => (30, true),
        166..=168 => (166, false),
        169..=171 => (169, true),
        _ => (PARTIAL_UPDATE - 1, true),
    };
    let operation =
        [Operation::Insert, Operation::Update, Operation::Delete][usize::from(code - first)];
    let (table_id, flags) = (reader.uint_le(6)?, reader.u16()?);
    if has_extra {
        let len = reader.u16()?;
        reader.bytes(len.saturating_sub(2).into())?;
    }
    let column_count = usize::from(u16::try_from(reader.lenenc_int()?).unwrap_or(u16::MAX));
    let mut present = [reader.bytes(column_count.div_ceil(8))?; 2];
    if operation == Operation::Update {
        present[1] = reader.bytes(column_count.div_ceil(8))?;
    }
    let (is_compressed, may_have_patches) = (code >= 166, code == PARTIAL_UPDATE);
    Ok(RowsEvent {
        table_id,
        operation,
        column_count,
        present,
        rows: reader.rest(),
        is_compressed,
        may_have_patches,
        ends_statement: flags & 1 != 0,
    })
}
