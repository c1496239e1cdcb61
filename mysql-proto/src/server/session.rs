//! What a server knows of one client.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use crate::frame::{Compression, CompressionLevels};
use crate::message::{Capabilities, Status};
use crate::value::Value;

/// Where a connection comes from.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Origin {
    /// The id to announce.
    pub connection_id: u32,
    /// The client's address.
    pub address: Option<SocketAddr>,
    /// The address that it connected to.
    pub destination: Option<SocketAddr>,
    /// Whether the transport never leaves this machine, so that a password may cross it.
    pub is_local: bool,
    /// Whether it may name other addresses in a PROXY header.
    pub is_trusted_proxy: bool,
}

/// What a server knows of one client.
#[derive(Clone, Debug, Default)]
pub struct Session {
    pub(crate) origin: Origin,
    pub(crate) user: String,
    pub(crate) database: Option<String>,
    pub(super) login_database: Vec<u8>,
    pub(super) attributes: Vec<(String, String)>,
    pub(crate) capabilities: Capabilities,
    pub(crate) collation: u16,
    pub(super) compression: Option<Compression>,
    pub(super) compression_levels: CompressionLevels,
    pub(super) is_encrypted: bool,
    pub(super) certificate: Option<Vec<u8>>,
    pub(super) status: Status,
    pub(super) last_warnings: u32,
    /// What probes have set.
    pub(super) variables: BTreeMap<String, Value<'static>>,
}

impl Session {
    pub(super) fn new(origin: Origin, status: Status) -> Self {
        let mut session = Self { origin, ..Self::default() };
        session.set_status(status);
        session
    }

    /// The id that the client was told.
    pub fn connection_id(&self) -> u32 {
        self.origin.connection_id
    }

    /// The client's address, as a trusted proxy has named it or else as the socket has.
    pub fn address(&self) -> Option<SocketAddr> {
        self.origin.address
    }

    /// The address that the client connected to.
    pub fn destination(&self) -> Option<SocketAddr> {
        self.origin.destination
    }

    /// The account's name.
    pub fn user(&self) -> &str {
        &self.user
    }

    /// The default database.
    pub fn database(&self) -> Option<&str> {
        self.database.as_deref()
    }

    /// The names and values with which the client describes itself.
    pub fn attributes(&self) -> &[(String, String)] {
        &self.attributes
    }

    /// The capabilities that both sides agreed on. `MULTI_STATEMENTS` follows the client's changes.
    pub fn capabilities(&self) -> Capabilities {
        self.capabilities
    }

    /// The id of the collation that the client named at login.
    pub fn collation(&self) -> u16 {
        self.collation
    }

    /// The compression in use.
    pub fn compression(&self) -> Option<Compression> {
        self.compression
    }

    /// Whether TLS is in use.
    pub fn is_encrypted(&self) -> bool {
        self.is_encrypted
    }

    /// The client's certificate in DER form, if the TLS configuration has asked for one.
    pub fn certificate(&self) -> Option<&[u8]> {
        self.certificate.as_deref()
    }

    /// The status that replies carry.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Sets the status of this and later replies. The flags that give a reply its shape are left out.
    pub fn set_status(&mut self, status: Status) {
        let cursor = Status::CURSOR_EXISTS | Status::LAST_ROW_SENT;
        self.status = status - cursor - Status::MORE_RESULTS - Status::SESSION_STATE_CHANGED;
    }

    /// The value that a probe has set a system variable to.
    pub fn variable(&self, name: &str) -> Option<&Value<'static>> {
        self.variables.get(&name.to_ascii_lowercase())
    }

    pub(super) fn has(&self, capability: Capabilities) -> bool {
        self.capabilities.contains(capability)
    }

    pub(super) fn is_protected(&self) -> bool {
        self.is_encrypted || self.origin.is_local
    }

    /// The client's host, as an account's name has it.
    pub(super) fn host(&self) -> String {
        self.address().map_or("localhost".into(), |address| address.ip().to_string())
    }
}
