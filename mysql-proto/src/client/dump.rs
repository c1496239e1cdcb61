//! The commands of a replica.

use bytes::BufMut;

use super::Client;
use super::queue::Expected;
use super::reply::Shape;
use crate::binlog::{DumpRequest, FIRST_POSITION};
use crate::message::Command;
use crate::{Error, Result};

const BINLOG_DUMP: u8 = 0x12;
const REGISTER_REPLICA: u8 = 0x15;
const BINLOG_DUMP_GTID: u8 = 0x1E;
const NON_BLOCKING: u16 = 1;
const MARIADB_WITH_SQL: u16 = 2;

impl Client {
    /// Queues the registration of a replica, which then shows in the server's list of them.
    pub fn register_replica(&mut self, server_id: u32) -> Result<()> {
        if !self.session.abilities().can_stream_binlog {
            return Err(Error::usage(
                "the binlog needs the classic protocol; connect with mysql://",
            ));
        }
        // No host, user, password, port, rank or source follows.
        let body = &[&server_id.to_le_bytes()[..], &[0; 3 + 2 + 4 + 4]].concat();
        self.send(Expected::new(Shape::Ok), Command::Other { code: REGISTER_REPLICA, body })
    }

    /// Queues a request for the binlog, after the request's [`setup`](DumpRequest::setup) has run.
    /// Its reply is a [`Binlog`](super::Event::Binlog) for each event, and perhaps a `Done`.
    pub fn dump_binlog(&mut self, request: &DumpRequest<'_>) -> Result<()> {
        let mut body = Vec::new();
        let code = encode_dump(request, self.session.is_mariadb, &mut body)?;
        self.send(Expected::new(Shape::Binlog), Command::Other { code, body: &body })
    }

    /// The event after [`Event::Binlog`](super::Event::Binlog), until the next step or read.
    pub fn binlog_event(&self) -> &[u8] {
        self.framer.message().get(1..).unwrap_or_default()
    }
}

/// Returns the command's code.
fn encode_dump(request: &DumpRequest<'_>, is_mariadb: bool, out: &mut Vec<u8>) -> Result<u8> {
    let flags = if request.stops_at_end { NON_BLOCKING } else { 0 }
        | if request.wants_sql && is_mariadb { MARIADB_WITH_SQL } else { 0 };
    let (file, position) = match request.gtids() {
        Some(gtids) if !is_mariadb => {
            let encoded = gtids.encode();
            out.put_u16_le(flags);
            out.put_u32_le(request.server_id);
            // The length of a file's name.
            out.put_u32_le(0);
            out.put_u64_le(FIRST_POSITION);
            out.put_u32_le(encoded.len() as u32);
            out.extend(encoded);
            return Ok(BINLOG_DUMP_GTID);
        }
        // MariaDB has been told its GTIDs in a variable.
        Some(_) => ("", FIRST_POSITION),
        None => request.from.position().ok_or_else(|| {
            Error::usage("the checkpoint has only GTIDs, and the server does not use them")
        })?,
    };
    let too_far = |_| Error::usage("a position past 4 GiB cannot be asked for; that takes GTIDs");
    out.put_u32_le(position.try_into().map_err(too_far)?);
    out.put_u16_le(flags);
    out.put_u32_le(request.server_id);
    out.put_slice(file.as_bytes());
    Ok(BINLOG_DUMP)
}
