//! `COM_CHANGE_USER`, whose layout depends on the capabilities of the login.

use std::fmt;

use bytes::BufMut;

use super::Capabilities;
use super::handshake::{put_attributes, put_name, put_short_response, read_attributes};
use crate::Result;
use crate::wire::Reader;

/// A request to log in again as another account. It is answered as a login is.
#[derive(Clone, Default, Eq, PartialEq)]
pub struct ChangeUser<'a> {
    /// The account's name.
    pub user: &'a [u8],
    /// The plugin's answer to the greeting's nonce, of at most 255 bytes.
    pub auth_response: &'a [u8],
    /// The default database, or nothing.
    pub database: &'a [u8],
    /// The new session's collation, or 0 if the client named none.
    pub collation: u16,
    /// The plugin that made `auth_response`.
    pub auth_plugin: &'a [u8],
    /// Names and values that describe the client.
    pub attributes: Vec<(&'a [u8], &'a [u8])>,
}

impl<'a> ChangeUser<'a> {
    /// The command's first byte.
    pub const TAG: u8 = 0x11;

    /// Decodes the command.
    pub fn decode(payload: &'a [u8], capabilities: Capabilities) -> Result<Self> {
        let mut reader = Reader::new(payload, "change of user");
        reader.tag(Self::TAG)?;
        let mut request = Self { user: reader.nul_terminated(), ..Self::default() };
        let len = reader.u8()?;
        request.auth_response = reader.bytes(len.into())?;
        request.database = reader.nul_terminated();
        if !reader.is_empty() {
            request.collation = reader.u16()?;
        }
        if capabilities.contains(Capabilities::PLUGIN_AUTH) {
            request.auth_plugin = reader.nul_terminated();
        }
        if capabilities.contains(Capabilities::CONNECT_ATTRS) {
            request.attributes = read_attributes(&mut reader)?;
        }
        Ok(request)
    }

    /// Encodes the command.
    pub fn encode(&self, capabilities: Capabilities, out: &mut Vec<u8>) -> Result<()> {
        out.push(Self::TAG);
        put_name(out, self.user, "user name")?;
        put_short_response(out, self.auth_response)?;
        put_name(out, self.database, "database name")?;
        out.put_u16_le(self.collation);
        if capabilities.contains(Capabilities::PLUGIN_AUTH) {
            put_name(out, self.auth_plugin, "auth plugin name")?;
        }
        if capabilities.contains(Capabilities::CONNECT_ATTRS) {
            put_attributes(out, &self.attributes);
        }
        Ok(())
    }
}

impl fmt::Debug for ChangeUser<'_> {
    // The auth response may be the password itself.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChangeUser")
            .field("user", &String::from_utf8_lossy(self.user))
            .finish_non_exhaustive()
    }
}
