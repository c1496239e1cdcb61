use crate::Result;
use crate::frame::Compression;
use crate::message::{Capabilities, OkPacket, StateChange, Status};

/// What is known of the server and of the session on it.
#[derive(Clone, Debug, Default)]
pub struct Session {
    pub(super) server_version: String,
    pub(super) connection_id: u32,
    pub(super) capabilities: Capabilities,
    pub(super) is_mariadb: bool,
    pub(super) is_encrypted: bool,
    pub(super) compression: Option<Compression>,
    pub(super) status: Status,
    pub(super) database: Option<String>,
}

impl Session {
    /// The version that the server announced. Gateways make it up, so prefer capabilities.
    pub fn server_version(&self) -> &str {
        &self.server_version
    }

    /// The id that the server announced for this connection.
    pub fn connection_id(&self) -> u32 {
        self.connection_id
    }

    /// The capabilities that both sides agreed on.
    pub fn capabilities(&self) -> Capabilities {
        self.capabilities
    }

    /// Whether the server greeted as MariaDB does.
    pub fn is_mariadb(&self) -> bool {
        self.is_mariadb
    }

    /// Whether TLS is in use.
    pub fn is_encrypted(&self) -> bool {
        self.is_encrypted
    }

    /// The compression in use.
    pub fn compression(&self) -> Option<Compression> {
        self.compression
    }

    /// The status at the end of the last successful result.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The default database, as far as the server has reported it.
    pub fn database(&self) -> Option<&str> {
        self.database.as_deref()
    }

    pub(super) fn has(&self, capability: Capabilities) -> bool {
        self.capabilities.contains(capability)
    }

    pub(super) fn update(&mut self, ok: &OkPacket<'_>) -> Result<()> {
        self.status = ok.status;
        for change in ok.changes() {
            if let StateChange::Database(name) = change? {
                self.database = (!name.is_empty()).then(|| String::from_utf8_lossy(name).into());
            }
        }
        Ok(())
    }
}
