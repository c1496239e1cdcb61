//! How the session behaves once logged in.

use mysql_proto::message::Capabilities;

use super::Options;
use super::named::{Setting, flag, number};

impl Options {
    /// The default database. An empty name means none.
    pub fn database(mut self, database: impl Into<String>) -> Self {
        self.client.database = Some(database.into()).filter(|name| !name.is_empty());
        self
    }

    /// Lets one query hold several statements. That widens any SQL injection, so it is off.
    pub fn multi_statements(mut self, allow: bool) -> Self {
        self.client.multi_statements = allow;
        self
    }

    /// Leaves capabilities unused, for a server or proxy that offers but mishandles them.
    pub fn disable_capabilities(mut self, capabilities: Capabilities) -> Self {
        self.client.disabled_capabilities |= capabilities;
        self
    }

    /// The limit in bytes on one command or row. Default and most: 1 GiB.
    ///
    /// A server hangs up on a command that reaches its own `max_allowed_packet`. With the same
    /// limit here, such a command is refused before it is sent, and the connection lives.
    pub fn max_allowed_packet(mut self, bytes: usize) -> Self {
        self.client.max_allowed_packet = bytes;
        self
    }

    /// How many prepared statements stay open for reuse. Default: 128.
    pub fn statement_cache_size(mut self, statements: usize) -> Self {
        self.client.statement_cache_size = statements;
        self
    }
}

pub(super) const SETTINGS: &[Setting] = &[
    Setting::new("deprecate-eof", |mut options, value| {
        options.client.disabled_capabilities.set(Capabilities::DEPRECATE_EOF, !flag(value)?);
        Ok(options)
    }),
    Setting::new("max-allowed-packet", |options, value| {
        Ok(options.max_allowed_packet(number(value)?))
    }),
    Setting::new("multi-statements", |options, value| Ok(options.multi_statements(flag(value)?))),
    Setting::new("statement-cache-size", |options, value| {
        Ok(options.statement_cache_size(number(value)?))
    }),
];
