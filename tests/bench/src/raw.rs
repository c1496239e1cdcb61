//! The least that any client must do: read the socket, and step from one header to the next.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::ops::Range;

use anyhow::{Result, ensure};
use mysql_proto::Params;
use mysql_proto::client::{Client, Config, Event};
use mysql_proto::message::{Capabilities, ErrPacket, OkPacket, ResultHeader};
use mysql_proto::row::RowFormat;

use crate::server::Endpoint;

const HEADER: usize = 4;
const BUFFER_SIZE: usize = 256 << 10;

/// The bare core on a socket, for statements whose replies are too short to matter.
pub struct RawSession {
    socket: TcpStream,
    client: Client,
}

impl RawSession {
    pub fn new(endpoint: &Endpoint) -> Result<Self> {
        let mut socket = TcpStream::connect((endpoint.host.as_str(), endpoint.port))?;
        socket.set_nodelay(true)?;
        let mut client = Client::new(config(endpoint));
        settle(&mut client, &mut socket)?;
        Ok(Self { socket, client })
    }

    /// Sends `sql` as it is. `Client::query` would first read it through.
    pub fn run(&mut self, sql: &str) -> Result<()> {
        const QUERY: u8 = 3;
        let [a, b, c, _] = (sql.len() as u32 + 1).to_le_bytes();
        self.socket.write_all(&[&[a, b, c, 0, QUERY], sql.as_bytes()].concat())?;
        let mut reply = [0; 1024];
        let len = self.socket.read(&mut reply)?;
        let payload = split_packet(&reply[..len]).map(|(payload, _)| payload);
        ensure!(payload.and_then(<[u8]>::first) == Some(&OkPacket::TAG), "the statement failed");
        Ok(())
    }
}

/// Commands on a socket of their own. The core logs in and encodes them, and is
/// then put aside.
pub struct RawQuery {
    socket: TcpStream,
    commands: Vec<u8>,
    /// Where each command starts, and where the last ends.
    bounds: Vec<usize>,
    capabilities: Capabilities,
    buffer: Vec<u8>,
}

impl RawQuery {
    pub fn new(
        endpoint: &Endpoint,
        sql: &str,
        format: RowFormat,
        arguments: &[impl Params],
    ) -> Result<Self> {
        let prepared = if format == RowFormat::Binary { &[sql][..] } else { &[] };
        Self::encode(endpoint, prepared, |client, mark| {
            for params in arguments {
                match format {
                    RowFormat::Text => client.query(sql)?,
                    RowFormat::Binary => client.execute(sql, params)?,
                }
                mark(client);
            }
            Ok(())
        })
    }

    /// `write` gives the commands to the client, and calls its second argument after each.
    pub fn encode(
        endpoint: &Endpoint,
        prepared: &[&str],
        write: impl FnOnce(&mut Client, &mut dyn FnMut(&mut Client)) -> Result<()>,
    ) -> Result<Self> {
        let RawSession { mut socket, mut client } = RawSession::new(endpoint)?;
        let capabilities = client.session().capabilities();
        ensure!(capabilities.contains(Capabilities::DEPRECATE_EOF), "the server is too old");
        for sql in prepared {
            if client.statement(sql).is_none() {
                client.prepare(sql)?;
                settle(&mut client, &mut socket)?;
            }
        }
        let mut bounds = vec![0];
        write(&mut client, &mut |client| bounds.push(client.pending_output().len()))?;
        let commands = client.pending_output().to_vec();
        Ok(Self { socket, commands, bounds, capabilities, buffer: vec![0; BUFFER_SIZE] })
    }

    /// Sends these commands in one write. Each row must fit in the buffer.
    pub fn count_rows(&mut self, due: Range<usize>) -> Result<u64> {
        self.visit_rows(due, |_| Ok(()))
    }

    /// The same, and shows each row to `visit`.
    #[inline]
    pub fn visit_rows(
        &mut self,
        mut due: Range<usize>,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<u64> {
        self.socket.write_all(&self.commands[self.bounds[due.start]..self.bounds[due.end]])?;
        let (mut filled, mut packets, mut before_rows, mut rows) = (0, 0, 0, 0);
        while !due.is_empty() {
            let len = self.socket.read(&mut self.buffer[filled..])?;
            ensure!(len > 0, "the server hung up, or a row is too large");
            filled += len;
            let mut unread = &self.buffer[..filled];
            while let Some((payload, rest)) = split_packet(unread) {
                (packets, unread) = (packets + 1, rest);
                match payload.first() {
                    Some(&ErrPacket::TAG) => {
                        return Err(mysql_proto::Error::from(ErrPacket::decode(payload)?).into());
                    }
                    Some(&OkPacket::END_TAG) => {
                        rows += std::mem::take(&mut packets) - before_rows - 1;
                        due.start += 1;
                    }
                    Some(&OkPacket::TAG) if packets == 1 => {
                        (packets, due.start) = (0, due.start + 1)
                    }
                    _ if packets == 1 => {
                        let header = ResultHeader::decode(payload, self.capabilities)?;
                        let count = if header.has_definitions { header.column_count } else { 0 };
                        before_rows = 1 + u64::from(count);
                    }
                    _ if packets > before_rows => visit(payload)?,
                    _ => {}
                }
            }
            let partial = filled - unread.len()..filled;
            filled = partial.len();
            self.buffer.copy_within(partial, 0);
        }
        Ok(rows)
    }
}

fn split_packet(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&[a, b, c, _sequence], rest) = bytes.split_first_chunk::<HEADER>()?;
    rest.split_at_checked(u32::from_le_bytes([a, b, c, 0]) as usize)
}

pub fn config(endpoint: &Endpoint) -> Config {
    let mut config = Config::new(|bytes| Ok(getrandom::getrandom(bytes).map_err(io::Error::from)?));
    config.user = endpoint.user.clone();
    config.password = endpoint.password.as_str().into();
    config.database = Some(endpoint.database.clone());
    config.get_server_public_key = true;
    config
}

/// Moves bytes until no reply is due.
fn settle(client: &mut Client, socket: &mut TcpStream) -> Result<()> {
    loop {
        match client.step()? {
            Event::Ready => return Ok(()),
            Event::NeedInput => {
                socket.write_all(client.pending_output())?;
                client.sent(client.pending_output().len());
                let len = socket.read(client.read_space())?;
                client.received(len);
            }
            _ => {}
        }
    }
}
