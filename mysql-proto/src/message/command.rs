//! The client's commands, and the reply to a prepare.

use bytes::BufMut;

use super::ColumnType;
use crate::value::Value;
use crate::wire::{Put, Reader};
use crate::{Error, ErrorKind, Params, Result};

const QUIT: u8 = 0x01;
const QUERY: u8 = 0x03;
const PING: u8 = 0x0E;
const PREPARE: u8 = 0x16;
const EXECUTE: u8 = 0x17;
const CLOSE_STATEMENT: u8 = 0x19;

/// The first message of an exchange.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Command<'a> {
    /// `COM_QUIT`, which has no reply.
    Quit,
    /// `COM_QUERY`, with its SQL.
    Query(&'a [u8]),
    /// `COM_PING`.
    Ping,
    /// `COM_STMT_PREPARE`, with its SQL.
    Prepare(&'a [u8]),
    /// `COM_STMT_EXECUTE`.
    Execute(Execute<'a>),
    /// `COM_STMT_CLOSE`, with the statement's id. It has no reply.
    CloseStatement(u32),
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
            CLOSE_STATEMENT => Self::CloseStatement(reader.u32()?),
            code => Self::Other { code, body: reader.rest() },
        })
    }

    /// Encodes a command.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let (code, body): (u8, &[u8]) = match *self {
            Self::Quit => (QUIT, &[]),
            Self::Query(sql) => (QUERY, sql),
            Self::Ping => (PING, &[]),
            Self::Prepare(sql) => (PREPARE, sql),
            Self::Execute(execute) => return execute.encode(out),
            Self::CloseStatement(id) => (CLOSE_STATEMENT, &id.to_le_bytes()),
            Self::Other { code, body } => (code, body),
        };
        out.push(code);
        out.put_bulk(body);
    }
}

/// The execution of a prepared statement.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct Execute<'a> {
    /// The id from [`PrepareOk`].
    pub statement_id: u32,
    /// The kind of cursor wanted, as a bit set.
    pub flags: u8,
    /// The encoded parameters, which make sense only to one who knows their number.
    pub params: &'a [u8],
}

impl<'a> Execute<'a> {
    const TYPES_FOLLOW: u8 = 1;
    const UNSIGNED: u8 = 0x80;

    fn encode(&self, out: &mut Vec<u8>) {
        out.push(EXECUTE);
        out.put_u32_le(self.statement_id);
        out.push(self.flags);
        out.put_u32_le(1); // The only iteration count that all servers accept.
        out.extend_from_slice(self.params);
    }

    /// Appends `params` in the form of [`Execute::params`].
    ///
    /// Types are sent each time, because a parameter's type may differ between executions.
    pub fn encode_params(params: &dyn Params, out: &mut Vec<u8>) -> Result<()> {
        let count = params.count();
        if count == 0 {
            return Ok(());
        }
        let nulls = out.len();
        out.put_bytes(0, count.div_ceil(8));
        out.push(Self::TYPES_FOLLOW);
        let types = out.len();
        out.put_bytes(0, count * 2);
        for index in 0..count {
            let unfit = |why| {
                let message = format!("parameter {} cannot be sent", index + 1);
                Error::new(ErrorKind::Conversion, message).with_source(why)
            };
            let value = params.value(index).map_err(unfit)?;
            let column_type = value.encode_binary(out).map_err(unfit)?;
            out[types + index * 2] = column_type.0;
            match value {
                Value::Null => out[nulls + index / 8] |= 1 << (index % 8),
                Value::UInt(_) => out[types + index * 2 + 1] = Self::UNSIGNED,
                _ => {}
            }
        }
        Ok(())
    }

    /// Decodes the parameters of a statement that has `count` of them.
    ///
    /// A client may leave the types out when they have not changed, so `types`, with each one's
    /// unsigned flag, must be kept from one execution of the statement to the next.
    pub fn decode_params(
        &self,
        count: u16,
        types: &mut Vec<(ColumnType, bool)>,
    ) -> Result<Vec<Value<'a>>> {
        let count = usize::from(count);
        if count == 0 {
            return Ok(Vec::new());
        }
        let mut reader = Reader::new(self.params, "execute request");
        let nulls = reader.bytes(count.div_ceil(8))?;
        if reader.u8()? == Self::TYPES_FOLLOW {
            let (pairs, _) = reader.bytes(count * 2)?.as_chunks();
            let read = |&[code, flags]: &[u8; 2]| (ColumnType(code), flags & Self::UNSIGNED != 0);
            *types = pairs.iter().map(read).collect();
        }
        if types.len() != count {
            return Err(reader.malformed("the parameters' types were never sent"));
        }
        let read = |(index, &(column_type, is_unsigned)): (usize, &(ColumnType, bool))| {
            if nulls[index / 8] & (1 << (index % 8)) != 0 || column_type == ColumnType::NULL {
                return Ok(Value::Null);
            }
            let bytes = match column_type.binary_width() {
                Some(width) => reader.bytes(width.into())?,
                None => reader.lenenc_bytes()?,
            };
            Value::decode_param(bytes, column_type, is_unsigned)
                .map_err(|why| reader.malformed(&format!("parameter {}: {why}", index + 1)))
        };
        types.iter().enumerate().map(read).collect()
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
