//! The client's commands, and the reply to a prepare.

use bytes::BufMut;

use super::Execute;
use crate::Result;
use crate::wire::{Put, Reader};

const QUIT: u8 = 0x01;
const INIT_DB: u8 = 0x02;
const QUERY: u8 = 0x03;
const FIELD_LIST: u8 = 0x04;
const STATISTICS: u8 = 0x09;
const PING: u8 = 0x0E;
const PREPARE: u8 = 0x16;
const EXECUTE: u8 = 0x17;
const LONG_DATA: u8 = 0x18;
const CLOSE_STATEMENT: u8 = 0x19;
const RESET_STATEMENT: u8 = 0x1A;
const SET_OPTION: u8 = 0x1B;
const FETCH: u8 = 0x1C;
const RESET_CONNECTION: u8 = 0x1F;
const BULK_EXECUTE: u8 = 0xFA;

/// The flags of a bulk execution that sends its types, and asks for nothing more.
const BULK_WITH_TYPES: [u8; 2] = [0x80, 0];

/// The first message of an exchange.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Command<'a> {
    /// `COM_QUIT`, which has no reply.
    Quit,
    /// `COM_QUERY`, with its SQL, which under `QUERY_ATTRIBUTES` follows the attributes.
    Query(&'a [u8]),
    /// `COM_PING`.
    Ping,
    /// `COM_STMT_PREPARE`, with its SQL.
    Prepare(&'a [u8]),
    /// `COM_STMT_EXECUTE`.
    Execute(Execute<'a>),
    /// MariaDB's `COM_STMT_BULK_EXECUTE`.
    BulkExecute {
        /// The statement.
        statement_id: u32,
        /// Each parameter's type, and then the rows.
        rows: &'a [u8],
    },
    /// `COM_STMT_CLOSE`, with the statement's id. It has no reply.
    CloseStatement(u32),
    /// `COM_STMT_RESET`, with the statement's id: closes its cursor and drops its long data.
    ResetStatement(u32),
    /// `COM_STMT_SEND_LONG_DATA`, which has no reply.
    LongData {
        /// The statement.
        statement_id: u32,
        /// The parameter, counting from 0.
        param: u16,
        /// The bytes to append to it.
        data: &'a [u8],
    },
    /// `COM_STMT_FETCH`.
    Fetch {
        /// The statement whose cursor is open.
        statement_id: u32,
        /// The most rows to send.
        rows: u32,
    },
    /// `COM_INIT_DB`, with the database's name.
    UseDatabase(&'a [u8]),
    /// `COM_FIELD_LIST`.
    FieldList {
        /// The table whose columns are wanted.
        table: &'a [u8],
        /// A `LIKE` pattern for their names. Empty for all.
        pattern: &'a [u8],
    },
    /// `COM_STATISTICS`, whose reply is bare text.
    Statistics,
    /// `COM_SET_OPTION`, whose only option is whether a query may hold several statements.
    SetMultiStatements(bool),
    /// `COM_RESET_CONNECTION`.
    ResetConnection,
    /// Any other command.
    Other {
        /// Its first byte.
        code: u8,
        /// The rest.
        body: &'a [u8],
    },
}

impl<'a> Command<'a> {
    /// Decodes a command.
    pub fn decode(payload: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::new(payload, "command");
        Ok(match reader.u8()? {
            QUIT => Self::Quit,
            QUERY => Self::Query(reader.rest()),
            PING => Self::Ping,
            PREPARE => Self::Prepare(reader.rest()),
            EXECUTE => {
                let (statement_id, flags, _iterations) =
                    (reader.u32()?, reader.u8()?, reader.u32()?);
                Self::Execute(Execute { statement_id, flags, params: reader.rest() })
            }
            BULK_EXECUTE if payload.get(5..7) == Some(&BULK_WITH_TYPES) => {
                let (statement_id, _flags) = (reader.u32()?, reader.u16()?);
                Self::BulkExecute { statement_id, rows: reader.rest() }
            }
            CLOSE_STATEMENT => Self::CloseStatement(reader.u32()?),
            RESET_STATEMENT => Self::ResetStatement(reader.u32()?),
            LONG_DATA => Self::LongData {
                statement_id: reader.u32()?,
                param: reader.u16()?,
                data: reader.rest(),
            },
            FETCH => Self::Fetch { statement_id: reader.u32()?, rows: reader.u32()? },
            INIT_DB => Self::UseDatabase(reader.rest()),
            FIELD_LIST => {
                Self::FieldList { table: reader.nul_terminated(), pattern: reader.rest() }
            }
            STATISTICS => Self::Statistics,
            SET_OPTION => match reader.u16()? {
                option @ (0 | 1) => Self::SetMultiStatements(option == 0),
                _ => return Err(reader.malformed("it sets an unknown option")),
            },
            RESET_CONNECTION => Self::ResetConnection,
            code => Self::Other { code, body: reader.rest() },
        })
    }

    /// Encodes a command.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let mut put = |code, parts: &[&[u8]]| {
            out.push(code);
            parts.iter().for_each(|part| out.put_bulk(part));
        };
        match *self {
            Self::Quit => put(QUIT, &[]),
            Self::Query(sql) => put(QUERY, &[sql]),
            Self::Ping => put(PING, &[]),
            Self::Prepare(sql) => put(PREPARE, &[sql]),
            Self::Execute(Execute { statement_id, flags, params }) => {
                // The only iteration count that all servers accept.
                let once = 1u32.to_le_bytes();
                put(EXECUTE, &[&statement_id.to_le_bytes(), &[flags], &once, params]);
            }
            Self::BulkExecute { statement_id, rows } => {
                put(BULK_EXECUTE, &[&statement_id.to_le_bytes(), &BULK_WITH_TYPES, rows]);
            }
            Self::CloseStatement(id) => put(CLOSE_STATEMENT, &[&id.to_le_bytes()]),
            Self::ResetStatement(id) => put(RESET_STATEMENT, &[&id.to_le_bytes()]),
            Self::LongData { statement_id, param, data } => {
                put(LONG_DATA, &[&statement_id.to_le_bytes(), &param.to_le_bytes(), data]);
            }
            Self::Fetch { statement_id, rows } => {
                put(FETCH, &[&statement_id.to_le_bytes(), &rows.to_le_bytes()]);
            }
            Self::UseDatabase(name) => put(INIT_DB, &[name]),
            Self::FieldList { table, pattern } => put(FIELD_LIST, &[table, &[0], pattern]),
            Self::Statistics => put(STATISTICS, &[]),
            Self::SetMultiStatements(allow) => put(SET_OPTION, &[&[u8::from(!allow), 0]]),
            Self::ResetConnection => put(RESET_CONNECTION, &[]),
            Self::Other { code, body } => put(code, &[body]),
        }
    }
}

/// The first message of a successful prepare. Definitions of the parameters and columns follow.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct PrepareOk {
    /// The id by which this connection knows the statement.
    pub statement_id: u32,
    /// How many columns its result is expected to have.
    pub column_count: u16,
    /// How many parameters it takes.
    pub param_count: u16,
    /// How many warnings preparing it raised.
    pub warnings: u16,
}

impl PrepareOk {
    /// Decodes the reply.
    pub fn decode(payload: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(payload, "prepare reply");
        reader.tag(0)?;
        Ok(Self {
            statement_id: reader.u32()?,
            column_count: reader.u16()?,
            param_count: reader.u16()?,
            // Some compatible servers stop before the filler and the count.
            warnings: reader.u8().and_then(|_| reader.u16()).unwrap_or(0),
        })
    }

    /// Encodes the reply.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.push(0);
        out.put_u32_le(self.statement_id);
        out.put_u16_le(self.column_count);
        out.put_u16_le(self.param_count);
        out.push(0);
        out.put_u16_le(self.warnings);
    }
}
