//! A server's settings.

use std::collections::BTreeMap;

use super::SchemaSource;
use crate::auth::RandomSource;
use crate::auth::policy::TlsPolicy;
use crate::frame::Compression;
use crate::message::{Capabilities, Status};
use crate::value::Value;

const UTF8MB4_GENERAL_CI: u8 = 45;

/// What all of a server's connections have in common.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The version to announce. Clients choose their SQL by its number.
    pub version: String,
    /// The collation to announce.
    #[doc(hidden)]
    pub collation: u8,
    /// Whether a change of user that fails gives the old user a new session, as on MariaDB. That
    /// comes as a `Request::Reset`.
    #[doc(hidden)]
    pub survives_failed_change: bool,
    /// What to offer, TLS aside.
    pub capabilities: Capabilities,
    /// `Preferred` offers TLS. `Required` also refuses a login without it, but for a local one.
    pub tls: TlsPolicy,
    /// Lets `caching_sha2_password` take a password over a public transport.
    #[cfg(feature = "rsa")]
    pub rsa_key: Option<super::RsaKey>,
    /// The status of a new session. Default: autocommit.
    pub status: Status,
    /// If set, the queries that clients send at connect are answered, and never become requests.
    /// These variables, by their names in lower case, add to and replace the usual ones.
    pub probes: Option<BTreeMap<String, Value<'static>>>,
    /// If set, questions about the schema are answered from what this gives.
    #[doc(hidden)]
    pub schema: Option<SchemaSource>,
    /// Leaves it to the mock server to call `answer_probe`.
    #[doc(hidden)]
    pub defers_probes: bool,
    /// The limit on a message's size, in both directions. Default: 64 MiB.
    pub max_allowed_packet: usize,
    /// The most prepared statements of one connection. Default: 4,096.
    pub max_statements: usize,
    /// The most bytes that one connection's statements, long data and cursors hold. Default: 64 MiB.
    pub max_held_bytes: usize,
    /// Where random bytes come from.
    pub random: RandomSource,
}

impl Config {
    /// The defaults.
    pub fn new(random: RandomSource) -> Self {
        let compression = Compression::ALL.iter().map(|algorithm| algorithm.capability()).collect();
        Self {
            version: "8.4.0-mysql-proto".into(),
            collation: UTF8MB4_GENERAL_CI,
            survives_failed_change: false,
            capabilities: OFFERED.union(compression),
            tls: TlsPolicy::Disabled,
            #[cfg(feature = "rsa")]
            rsa_key: None,
            status: Status::AUTOCOMMIT,
            probes: None,
            schema: None,
            defers_probes: false,
            max_allowed_packet: 64 << 20,
            max_statements: 4096,
            max_held_bytes: 64 << 20,
            random,
        }
    }

    pub(super) fn offered(&self) -> Capabilities {
        let mut offered = self.capabilities | ESSENTIAL;
        offered.set(Capabilities::SSL, self.tls != TlsPolicy::Disabled);
        offered
    }
}

pub(super) const ESSENTIAL: Capabilities =
    Capabilities::PROTOCOL_41.union(Capabilities::SECURE_CONNECTION);

const OFFERED: Capabilities = Capabilities::MYSQL
    .union(Capabilities::FOUND_ROWS)
    .union(Capabilities::LONG_FLAG)
    .union(Capabilities::CONNECT_WITH_DB)
    .union(Capabilities::LOCAL_FILES)
    .union(Capabilities::IGNORE_SPACE)
    .union(Capabilities::INTERACTIVE)
    .union(Capabilities::TRANSACTIONS)
    .union(Capabilities::MULTI_STATEMENTS)
    .union(Capabilities::MULTI_RESULTS)
    .union(Capabilities::PS_MULTI_RESULTS)
    .union(Capabilities::PLUGIN_AUTH)
    .union(Capabilities::CONNECT_ATTRS)
    .union(Capabilities::PLUGIN_AUTH_LENENC_DATA)
    .union(Capabilities::DEPRECATE_EOF)
    .union(Capabilities::QUERY_ATTRIBUTES);
