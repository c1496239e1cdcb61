//! What the client asks of a server, and how the classic protocol writes it.

use super::Session;
use crate::arguments::binary::Values;
use crate::message::{Capabilities, Command, Execute};
use crate::value::Value;
use crate::wire::Put;
use crate::{Error, Params, Result};

type Attributes = [(String, Value<'static>)];

#[derive(Clone, Copy)]
pub(super) enum Request<'a> {
    Command(Command<'a>),
    Query {
        sql: &'a str,
        attributes: &'a Attributes,
    },
    /// SQL that is in the session's character set already, and text to follow it.
    Bytes {
        sql: &'a [u8],
        after: &'a str,
    },
    Prepare {
        sql: &'a [u8],
        #[cfg_attr(not(feature = "mysqlx"), expect(dead_code))]
        id: u32,
    },
    Execute {
        id: u32,
        params: &'a dyn Params,
        attributes: &'a Attributes,
        has_cursor: bool,
        has_own_time_zone: bool,
    },
    #[cfg(feature = "mysqlx")]
    Operation(&'a crate::mysqlx::Operation, &'a dyn Params),
}

impl<'a> From<Command<'a>> for Request<'a> {
    fn from(command: Command<'a>) -> Self {
        Self::Command(command)
    }
}

impl Request<'_> {
    pub(super) fn encode(self, session: &Session, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Command(command) => command.encode(out),
            Self::Prepare { sql, .. } => Command::Prepare(sql).encode(out),
            Self::Bytes { sql, after } => {
                Request::Query { sql: "", attributes: &[] }.encode(session, out)?;
                out.put_bulk(sql);
                out.put_bulk(&session.character_set().encode_sql(after)?);
            }
            Self::Query { sql, attributes } => {
                const ONE_SET_OF_ATTRIBUTES: u8 = 1;
                Command::Query(&[]).encode(out);
                if let attributes @ Some(_) = negotiated(attributes, session)? {
                    let values = Values {
                        params: &(),
                        attributes,
                        put: &|value, out| session.put_param(&session.localize(value)?, out),
                    };
                    out.put_lenenc_int(values.count() as u64);
                    out.push(ONE_SET_OF_ATTRIBUTES);
                    values.encode(out)?;
                }
                out.put_bulk(&session.character_set().encode_sql(sql)?);
            }
            Self::Execute { id, params, attributes, has_cursor, has_own_time_zone } => {
                let attributes = negotiated(attributes, session)?;
                let values = Values {
                    params,
                    attributes,
                    put: &|value, out| {
                        session.put_param(&session.localize_for(value, || has_own_time_zone)?, out)
                    },
                };
                let has_count = attributes.is_some() && values.count() > 0;
                let flags = if has_cursor { Execute::CURSOR } else { 0 }
                    | if has_count { Execute::HAS_COUNT } else { 0 };
                Command::Execute(Execute { statement_id: id, flags, params: &[] }).encode(out);
                if has_count {
                    out.put_lenenc_int(values.count() as u64);
                }
                values.encode(out)?;
            }
            #[cfg(feature = "mysqlx")]
            Self::Operation(..) => {
                return Err(Error::usage(
                    "collections need the X Protocol; connect with mysqlx://",
                ));
            }
        }
        Ok(())
    }
}

/// The attributes, if commands have a place for them.
fn negotiated<'a>(attributes: &'a Attributes, session: &Session) -> Result<Option<&'a Attributes>> {
    match session.has(Capabilities::QUERY_ATTRIBUTES) {
        true => Ok(Some(attributes)),
        false if attributes.is_empty() => Ok(None),
        false => Err(Error::usage(
            "query attributes need the option query-attributes=true and MySQL 8.0.26 or later",
        )),
    }
}
