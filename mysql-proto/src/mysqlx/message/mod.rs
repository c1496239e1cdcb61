//! The X Protocol's messages, with only the fields that are used here.

pub(crate) mod by_hand;
pub(crate) mod crud;
pub(crate) mod data;

use data::{Any, Scalar};
use prost::Message;

use crate::{Error, Result};

/// The kinds of a client's messages.
pub(crate) mod to_server {
    pub(crate) const GET_CAPABILITIES: u8 = 1;
    pub(crate) const SET_CAPABILITIES: u8 = 2;
    pub(crate) const CLOSE: u8 = 3;
    pub(crate) const AUTHENTICATE: u8 = 4;
    pub(crate) const ANSWER: u8 = 5;
    pub(crate) const RESET: u8 = 6;
    pub(crate) const STATEMENT: u8 = 12;
    pub(crate) const FIND: u8 = 17;
    pub(crate) const INSERT: u8 = 18;
    pub(crate) const UPDATE: u8 = 19;
    pub(crate) const DELETE: u8 = 20;
    pub(crate) const PREPARE: u8 = 40;
    pub(crate) const EXECUTE: u8 = 41;
    pub(crate) const DEALLOCATE: u8 = 42;
}

/// The kinds of a server's messages.
pub(crate) mod from_server {
    pub(crate) const OK: u8 = 0;
    pub(crate) const ERROR: u8 = 1;
    pub(crate) const CAPABILITIES: u8 = 2;
    pub(crate) const CHALLENGE: u8 = 3;
    pub(crate) const AUTHENTICATED: u8 = 4;
    pub(crate) const NOTICE: u8 = 11;
    pub(crate) const COLUMN: u8 = 12;
    pub(crate) const ROW: u8 = 13;
    pub(crate) const LAST_RESULT_ENDED: u8 = 14;
    pub(crate) const RESULT_FOLLOWS: u8 = 16;
    pub(crate) const STATEMENT_ENDED: u8 = 17;
    pub(crate) const OUT_PARAMS_FOLLOW: u8 = 18;
}

/// Decoded, two bytes can become a struct of a hundred. So this bounds what is decoded at once.
const MAX_DECODED: usize = 1 << 20;

pub(crate) fn decode<M: Message + Default>(payload: &[u8]) -> Result<M> {
    if payload.len() > MAX_DECODED {
        let message = format!("an X Protocol message other than a row exceeds {MAX_DECODED} bytes");
        return Err(Error::new(crate::ErrorKind::TooLarge, message));
    }
    M::decode(payload).map_err(malformed)
}

pub(crate) fn malformed(why: impl std::fmt::Display) -> Error {
    Error::protocol(format!("malformed X Protocol message: {why}"))
}

pub(crate) fn unexpected(kind: u8) -> Error {
    Error::protocol(format!("the server sent an X Protocol message of kind {kind} out of turn"))
}

#[derive(Message)]
pub(crate) struct Refusal {
    #[prost(bool, tag = "1")]
    pub(crate) is_fatal: bool,
    #[prost(uint32, tag = "2")]
    pub(crate) code: u32,
    #[prost(bytes = "vec", tag = "3")]
    pub(crate) message: Vec<u8>,
    #[prost(string, tag = "4")]
    pub(crate) sqlstate: String,
}

impl From<Refusal> for Error {
    fn from(Refusal { code, message, sqlstate, .. }: Refusal) -> Self {
        Self::server(short_code(code), &sqlstate, String::from_utf8_lossy(&message).into_owned())
    }
}

pub(crate) fn short_code(code: u32) -> u16 {
    code.try_into().unwrap_or(u16::MAX)
}

#[derive(Message)]
pub(crate) struct Capabilities {
    #[prost(message, repeated, tag = "1")]
    pub(crate) all: Vec<data::Member>,
}

#[derive(Message)]
pub(crate) struct SetCapabilities {
    #[prost(message, required, tag = "1")]
    pub(crate) capabilities: Capabilities,
}

#[derive(Message)]
#[prost(skip_debug)]
pub(crate) struct Authenticate {
    #[prost(string, required, tag = "1")]
    pub(crate) mechanism: String,
    #[prost(bytes = "vec", optional, tag = "2")]
    pub(crate) data: Option<Vec<u8>>,
}

/// A challenge, or the answer to one.
#[derive(Message)]
#[prost(skip_debug)]
pub(crate) struct AuthData {
    #[prost(bytes = "vec", required, tag = "1")]
    pub(crate) data: Vec<u8>,
}

#[derive(Message)]
pub(crate) struct Reset {
    #[prost(bool, tag = "1")]
    pub(crate) stays_logged_in: bool,
}

/// SQL, or in the namespace `mysqlx` the name of an administrative command.
#[derive(Message)]
pub(crate) struct Statement {
    #[prost(bytes = "vec", required, tag = "1")]
    pub(crate) text: Vec<u8>,
    #[prost(message, repeated, tag = "2")]
    pub(crate) arguments: Vec<Any>,
    #[prost(string, tag = "3")]
    pub(crate) namespace: String,
}

impl Statement {
    pub(crate) fn sql(text: impl Into<Vec<u8>>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    pub(crate) fn admin(command: &str, arguments: impl IntoIterator<Item = Any>) -> Self {
        Self {
            text: command.into(),
            arguments: arguments.into_iter().collect(),
            namespace: "mysqlx".into(),
        }
    }
}

#[derive(Message)]
pub(crate) struct Prepare {
    #[prost(uint32, required, tag = "1")]
    pub(crate) id: u32,
    #[prost(message, required, tag = "2")]
    pub(crate) subject: Preparable,
}

#[derive(Message)]
pub(crate) struct Preparable {
    #[prost(uint32, required, tag = "1")]
    pub(crate) kind: u32,
    #[prost(message, required, tag = "6")]
    pub(crate) statement: Statement,
}

impl Preparable {
    pub(crate) const STATEMENT: u32 = 5;
}

/// Without arguments, this is also what closes a statement.
#[derive(Message)]
pub(crate) struct Execute {
    #[prost(uint32, required, tag = "1")]
    pub(crate) id: u32,
    #[prost(message, repeated, tag = "2")]
    pub(crate) arguments: Vec<Any>,
}

#[derive(Message)]
pub(crate) struct ColumnMetadata {
    #[prost(uint32, tag = "1")]
    pub(crate) kind: u32,
    #[prost(bytes = "vec", tag = "2")]
    pub(crate) name: Vec<u8>,
    #[prost(bytes = "vec", optional, tag = "3")]
    pub(crate) original_name: Option<Vec<u8>>,
    #[prost(bytes = "vec", tag = "4")]
    pub(crate) table: Vec<u8>,
    #[prost(bytes = "vec", optional, tag = "5")]
    pub(crate) original_table: Option<Vec<u8>>,
    #[prost(bytes = "vec", tag = "6")]
    pub(crate) database: Vec<u8>,
    #[prost(uint32, tag = "8")]
    pub(crate) collation: u32,
    #[prost(uint32, optional, tag = "9")]
    pub(crate) decimals: Option<u32>,
    #[prost(uint32, tag = "10")]
    pub(crate) length: u32,
    #[prost(uint32, tag = "11")]
    pub(crate) flags: u32,
    #[prost(uint32, tag = "12")]
    pub(crate) content: u32,
}

#[derive(Message)]
pub(crate) struct Notice {
    #[prost(uint32, tag = "1")]
    pub(crate) kind: u32,
    #[prost(uint32, optional, tag = "2")]
    pub(crate) scope: Option<u32>,
    #[prost(bytes = "vec", tag = "3")]
    pub(crate) payload: Vec<u8>,
}

impl Notice {
    pub(crate) const WARNING: u32 = 1;
    pub(crate) const STATE_CHANGED: u32 = 3;
    /// The scope of a notice about the current statement.
    pub(crate) const LOCAL: u32 = 2;
}

#[derive(Message)]
pub(crate) struct WarningNotice {
    #[prost(uint32, tag = "1")]
    pub(crate) level: u32,
    #[prost(uint32, tag = "2")]
    pub(crate) code: u32,
    #[prost(bytes = "vec", tag = "3")]
    pub(crate) message: Vec<u8>,
}

#[derive(Message)]
pub(crate) struct StateChanged {
    #[prost(uint32, tag = "1")]
    pub(crate) subject: u32,
    #[prost(message, repeated, tag = "2")]
    pub(crate) values: Vec<Scalar>,
}

impl StateChanged {
    pub(crate) const INSERT_ID: u32 = 3;
    pub(crate) const ROWS_AFFECTED: u32 = 4;
    pub(crate) const INFO: u32 = 10;
    /// How one starts that lists generated ids, which may be too many to decode at once.
    pub(crate) const DOCUMENT_IDS: &[u8] = &[1 << 3, 12];
}
