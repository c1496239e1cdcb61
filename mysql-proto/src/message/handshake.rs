//! The messages of the login.

use std::fmt;

use bytes::BufMut;

use super::{Capabilities, ErrPacket, OkPacket, Status};
use crate::wire::{Put, Reader};
use crate::{Error, ErrorKind, Result};

/// What stands in the place of the version when an X Protocol server says hello.
const X_NOTICE: u8 = 11;
pub(crate) const PROTOCOL_VERSION: u8 = 10;

/// The server's first message.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Greeting<'a> {
    /// The server's version, in no fixed form.
    pub version: &'a [u8],
    /// The id that `KILL` takes.
    pub connection_id: u32,
    /// The first challenge, without its terminator: 20 bytes from every known server.
    pub nonce: Vec<u8>,
    /// What the server can do.
    pub capabilities: Capabilities,
    /// The low byte of the server's default collation.
    pub collation: u8,
    /// The state of the new session.
    pub status: Status,
    /// The server's default auth plugin. May be empty.
    pub auth_plugin: &'a [u8],
}

impl<'a> Greeting<'a> {
    const NONCE_HEAD: usize = 8;
    const MIN_NONCE_TAIL: usize = 12;

    /// Decodes a greeting.
    pub fn decode(payload: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::new(payload, "greeting");
        let protocol = reader.u8()?;
        if protocol == X_NOTICE {
            return Err(Error::protocol(
                "this port speaks the X Protocol; use mysqlx://, or the classic protocol's port, \
                 which is usually 3306",
            ));
        }
        if protocol != PROTOCOL_VERSION {
            return Err(Error::protocol(format!(
                "the peer does not speak the classic MySQL protocol: its greeting starts with \
                 {protocol}, not {PROTOCOL_VERSION}"
            )));
        }
        let version = reader.nul_terminated();
        let connection_id = reader.u32()?;
        let mut nonce = reader.bytes(Self::NONCE_HEAD)?.to_vec();
        reader.u8()?;
        let low = reader.u16()?;
        if u64::from(low) & Capabilities::PROTOCOL_41.bits() == 0 {
            return Err(Error::protocol("servers older than MySQL 4.1 are not supported"));
        }
        let collation = reader.u8()?;
        let status = Status::from_bits_retain(reader.u16()?);
        let high = reader.u16()?;
        let nonce_len = usize::from(reader.u8()?);
        reader.bytes(6)?;
        let capabilities = join_capabilities(u32::from(high) << 16 | u32::from(low), reader.u32()?);
        let tail = nonce_len.saturating_sub(Self::NONCE_HEAD + 1).max(Self::MIN_NONCE_TAIL);
        nonce.extend_from_slice(reader.bytes(tail)?);
        if !reader.is_empty() {
            reader.u8()?;
        }
        let auth_plugin = reader.nul_terminated();
        Ok(Self { version, connection_id, nonce, capabilities, collation, status, auth_plugin })
    }

    /// Encodes a greeting, whose nonce must have 20 to 254 bytes.
    pub fn encode(&self, out: &mut Vec<u8>) -> Result<()> {
        let nonce_len = u8::try_from(self.nonce.len() + 1)
            .ok()
            .filter(|_| self.nonce.len() >= Self::NONCE_HEAD + Self::MIN_NONCE_TAIL)
            .ok_or_else(|| Error::usage("a greeting's nonce must have 20 to 254 bytes"))?;
        let (head, tail) = self.nonce.split_at(Self::NONCE_HEAD);
        let bits = self.capabilities.bits();
        out.push(PROTOCOL_VERSION);
        put_name(out, self.version, "server version")?;
        out.put_u32_le(self.connection_id);
        out.put_nul_terminated(head);
        out.put_u16_le(bits as u16);
        out.push(self.collation);
        out.put_u16_le(self.status.bits());
        out.put_u16_le((bits >> 16) as u16);
        out.push(nonce_len);
        out.put_bytes(0, 6);
        out.put_u32_le((bits >> 32) as u32);
        out.put_nul_terminated(tail);
        put_name(out, self.auth_plugin, "auth plugin name")
    }
}

/// The fixed start of a [`LoginRequest`]. Sent alone, it asks for TLS.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub struct LoginHeader {
    /// What the client will use.
    pub capabilities: Capabilities,
    /// The largest message that the client will take.
    pub max_message: u32,
    /// The connection's collation.
    pub collation: u8,
}

impl LoginHeader {
    /// Decodes the start of `payload`.
    pub fn decode(payload: &[u8]) -> Result<Self> {
        Self::read(&mut Reader::new(payload, "login request"))
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let standard = reader.u32()?;
        let max_message = reader.u32()?;
        let collation = reader.u8()?;
        reader.bytes(19)?;
        let capabilities = join_capabilities(standard, reader.u32()?);
        Ok(Self { capabilities, max_message, collation })
    }

    /// Encodes the header.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.put_u32_le(self.capabilities.bits() as u32);
        out.put_u32_le(self.max_message);
        out.push(self.collation);
        out.put_bytes(0, 19);
        out.put_u32_le((self.capabilities.bits() >> 32) as u32);
    }
}

/// The client's answer to the [`Greeting`]. A field is on the wire only if its capability is set.
#[derive(Clone, Default, Eq, PartialEq)]
pub struct LoginRequest<'a> {
    /// Capabilities, size limit and collation.
    pub header: LoginHeader,
    /// The account's name.
    pub user: &'a [u8],
    /// The plugin's answer to the greeting's nonce.
    pub auth_response: &'a [u8],
    /// The default database.
    pub database: &'a [u8],
    /// The plugin that made `auth_response`.
    pub auth_plugin: &'a [u8],
    /// Names and values that describe the client.
    pub attributes: Vec<(&'a [u8], &'a [u8])>,
    /// The level at which the server is to compress with zstd.
    pub zstd_level: u8,
}

impl<'a> LoginRequest<'a> {
    /// Decodes a login request.
    pub fn decode(payload: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::new(payload, "login request");
        let header = LoginHeader::read(&mut reader)?;
        let has = |capability| header.capabilities.contains(capability);
        let mut request = Self { header, user: reader.nul_terminated(), ..Self::default() };
        request.auth_response = if has(Capabilities::PLUGIN_AUTH_LENENC_DATA) {
            reader.lenenc_bytes()?
        } else {
            let len = reader.u8()?;
            reader.bytes(len.into())?
        };
        if has(Capabilities::CONNECT_WITH_DB) {
            request.database = reader.nul_terminated();
        }
        if has(Capabilities::PLUGIN_AUTH) {
            request.auth_plugin = reader.nul_terminated();
        }
        if has(Capabilities::CONNECT_ATTRS) {
            request.attributes = read_attributes(&mut reader)?;
        }
        // A client may announce zstd to a server that lacks it, and then send no level.
        if has(Capabilities::ZSTD_COMPRESSION) && !reader.is_empty() {
            request.zstd_level = reader.u8()?;
        }
        Ok(request)
    }

    /// Encodes a login request.
    pub fn encode(&self, out: &mut Vec<u8>) -> Result<()> {
        let has = |capability| self.header.capabilities.contains(capability);
        self.header.encode(out);
        put_name(out, self.user, "user name")?;
        if has(Capabilities::PLUGIN_AUTH_LENENC_DATA) {
            out.put_lenenc_bytes(self.auth_response);
        } else {
            put_short_response(out, self.auth_response)?;
        }
        if has(Capabilities::CONNECT_WITH_DB) {
            put_name(out, self.database, "database name")?;
        }
        if has(Capabilities::PLUGIN_AUTH) {
            put_name(out, self.auth_plugin, "auth plugin name")?;
        }
        if has(Capabilities::CONNECT_ATTRS) {
            put_attributes(out, &self.attributes);
        }
        if has(Capabilities::ZSTD_COMPRESSION) {
            out.push(self.zstd_level);
        }
        Ok(())
    }
}

impl fmt::Debug for LoginRequest<'_> {
    // The auth response may be the password itself.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoginRequest")
            .field("header", &self.header)
            .field("user", &String::from_utf8_lossy(self.user))
            .field("database", &String::from_utf8_lossy(self.database))
            .field("auth_plugin", &String::from_utf8_lossy(self.auth_plugin))
            .finish_non_exhaustive()
    }
}

/// What a server may send while it authenticates a client.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum AuthReply<'a> {
    /// The client is logged in.
    Ok(OkPacket<'a>),
    /// The client is refused.
    Err(ErrPacket<'a>),
    /// The client must start again with another plugin.
    Switch {
        /// That plugin's name.
        plugin: &'a [u8],
        /// Its first challenge.
        challenge: &'a [u8],
    },
    /// One factor has passed, and the client must go on to the next.
    NextFactor {
        /// The plugin for that factor.
        plugin: &'a [u8],
        /// Its first challenge.
        challenge: &'a [u8],
    },
    /// The current plugin's next challenge.
    MoreData(&'a [u8]),
}

impl<'a> AuthReply<'a> {
    const MORE_DATA: u8 = 0x01;
    const NEXT_FACTOR: u8 = 0x02;
    const SWITCH: u8 = 0xFE;

    /// Decodes a reply.
    pub fn decode(payload: &'a [u8], capabilities: Capabilities) -> Result<Self> {
        Ok(match payload {
            [OkPacket::TAG, ..] => Self::Ok(OkPacket::decode(payload, capabilities)?),
            [ErrPacket::TAG, ..] => Self::Err(ErrPacket::decode(payload)?),
            [Self::SWITCH] => Self::Switch { plugin: b"mysql_old_password", challenge: &[] },
            [Self::SWITCH, rest @ ..] => {
                let mut reader = Reader::new(rest, "auth switch");
                Self::Switch { plugin: reader.nul_terminated(), challenge: reader.rest() }
            }
            [Self::NEXT_FACTOR, rest @ ..]
                if capabilities.contains(Capabilities::MULTI_FACTOR_AUTH) =>
            {
                let mut reader = Reader::new(rest, "next factor");
                Self::NextFactor { plugin: reader.nul_terminated(), challenge: reader.rest() }
            }
            [Self::MORE_DATA, data @ ..] => Self::MoreData(data),
            // MariaDB adds the prefix only where the data could be taken for another message.
            data => Self::MoreData(data),
        })
    }

    /// Encodes a reply.
    pub fn encode(&self, capabilities: Capabilities, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Ok(ok) => ok.encode(capabilities, out),
            Self::Err(err) => err.encode(out),
            Self::Switch { plugin, challenge } | Self::NextFactor { plugin, challenge } => {
                let is_switch = matches!(self, Self::Switch { .. });
                out.push(if is_switch { Self::SWITCH } else { Self::NEXT_FACTOR });
                put_name(out, plugin, "auth plugin name")?;
                out.extend_from_slice(challenge);
            }
            Self::MoreData(data) => {
                out.push(Self::MORE_DATA);
                out.extend_from_slice(data);
            }
        }
        Ok(())
    }
}

/// MariaDB's extensions fill bytes that MySQL reserves, and count only if `MYSQL` is clear.
fn join_capabilities(standard: u32, extended: u32) -> Capabilities {
    let standard = Capabilities::from_bits_retain(standard.into());
    match standard.contains(Capabilities::MYSQL) {
        true => standard,
        false => standard | Capabilities::from_bits_retain(u64::from(extended) << 32),
    }
}

/// Some clients announce attributes and send none.
pub(super) fn read_attributes<'a>(reader: &mut Reader<'a>) -> Result<Vec<(&'a [u8], &'a [u8])>> {
    let mut attributes = Vec::new();
    if !reader.is_empty() {
        let mut block = Reader::new(reader.lenenc_bytes()?, "connection attributes");
        while !block.is_empty() {
            attributes.push((block.lenenc_bytes()?, block.lenenc_bytes()?));
        }
    }
    Ok(attributes)
}

pub(super) fn put_attributes(out: &mut Vec<u8>, attributes: &[(&[u8], &[u8])]) {
    let mut block = Vec::new();
    for (name, value) in attributes {
        block.put_lenenc_bytes(name);
        block.put_lenenc_bytes(value);
    }
    out.put_lenenc_bytes(&block);
}

pub(super) fn put_short_response(out: &mut Vec<u8>, response: &[u8]) -> Result<()> {
    out.push(u8::try_from(response.len()).map_err(|_| {
        let message =
            "this server takes no opening auth response over 255 bytes; leave default-auth unset";
        Error::new(ErrorKind::Auth, message)
    })?);
    out.extend_from_slice(response);
    Ok(())
}

/// A NUL would end the name early, and the rest would be read as the next field.
pub(super) fn put_name(out: &mut Vec<u8>, name: &[u8], what: &str) -> Result<()> {
    if name.contains(&0) {
        return Err(Error::new(ErrorKind::Config, format!("the {what} contains a NUL character")));
    }
    out.put_nul_terminated(name);
    Ok(())
}
