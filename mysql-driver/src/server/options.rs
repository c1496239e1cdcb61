use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use mysql_proto::client::TlsPolicy;
use mysql_proto::message::{Capabilities, Status};
use mysql_proto::schema::Database;
use mysql_proto::server::{Config, SchemaSource, Session};
use mysql_proto::value::ToValue;
use mysql_proto::{Error, ErrorKind, Result};

use super::Authenticator;
use super::authenticator::AnyAuthenticator;
use super::network::Network;
use crate::options::system_random;

/// How a [`Server`](super::Server) treats its clients. A mistake is reported when it is created.
#[derive(Clone)]
#[must_use]
pub struct ServerOptions {
    pub(crate) core: Config,
    pub(super) authenticator: Arc<dyn AnyAuthenticator>,
    #[cfg(feature = "tls")]
    pub(super) tls: Option<Arc<rustls::ServerConfig>>,
    pub(crate) disabled: Capabilities,
    requires_tls: bool,
    trusted_proxies: Vec<Network>,
    pub(crate) first_id: u32,
    pub(super) max_connections: usize,
    pub(super) login_timeout: Duration,
    pub(super) idle_timeout: Option<Duration>,
    pub(super) stall_timeout: Option<Duration>,
    mistake: Option<Error>,
}

impl ServerOptions {
    /// The defaults, with whoever decides on logins: [`Users`](super::Users),
    /// [`AllowAnyone`](super::AllowAnyone) or your own.
    pub fn new(authenticator: impl Authenticator) -> Self {
        Self {
            core: Config::new(system_random),
            authenticator: Arc::new(authenticator),
            #[cfg(feature = "tls")]
            tls: None,
            disabled: Capabilities::empty(),
            requires_tls: false,
            trusted_proxies: Vec::new(),
            first_id: 1,
            max_connections: 4096,
            login_timeout: Duration::from_secs(10),
            idle_timeout: Some(Duration::from_secs(8 * 3600)),
            stall_timeout: Some(Duration::from_secs(60)),
            mistake: None,
        }
    }

    /// The version to announce. Clients choose their SQL by its number. Default: `8.4.0-mysql-proto`.
    pub fn version(mut self, version: impl Into<String>) -> Self {
        self.core.version = version.into();
        self
    }

    /// Offers TLS, given the certificate chain and its private key in PEM form.
    #[cfg(feature = "tls")]
    pub fn tls(self, chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        match crate::net::tls::serving::config(chain.as_ref(), key.as_ref()) {
            Ok(config) => self.rustls_config(config),
            Err(mistake) => self.mistaken(mistake),
        }
    }

    /// Offers TLS with your own configuration, such as one that asks for client certificates.
    #[cfg(feature = "tls")]
    pub fn rustls_config(mut self, config: impl Into<Arc<rustls::ServerConfig>>) -> Self {
        (self.tls, self.core.tls) = (Some(config.into()), TlsPolicy::Preferred);
        self
    }

    /// Refuses logins without TLS, but for those on a Unix socket.
    pub fn require_tls(self) -> Self {
        Self { requires_tls: true, ..self }
    }

    /// Lets an external `caching_sha2_password` account log in without TLS.
    #[cfg(feature = "rsa")]
    pub fn rsa_key(mut self, key: super::RsaKey) -> Self {
        self.core.rsa_key = Some(key);
        self
    }

    /// Accepts a PROXY header, of version 1 or 2, from an address or a range such as `10.0.0.0/8`.
    pub fn trust_proxy(mut self, network: &str) -> Self {
        match network.parse() {
            Ok(network) => self.trusted_proxies.push(network),
            Err(mistake) => return self.mistaken(mistake),
        }
        self
    }

    /// Answers the queries that clients send at connect, such as `SELECT @@version_comment` and
    /// `SET NAMES utf8mb4`, so that the application never sees them.
    pub fn answer_probes(mut self) -> Self {
        self.core.probes.get_or_insert_default();
        self
    }

    /// [Answers probes](Self::answer_probes), with this value for a system variable.
    pub fn variable(mut self, name: &str, value: impl ToValue) -> Self {
        match value.to_value() {
            Ok(value) => {
                let variables = self.core.probes.get_or_insert_default();
                variables.insert(name.to_ascii_lowercase(), value.into_owned());
                self
            }
            Err(why) => {
                let message = format!("the variable {name} has no value");
                self.mistaken(Error::new(ErrorKind::Config, message).with_source(why))
            }
        }
    }

    /// Answers `SHOW DATABASES`, `SHOW TABLES`, `DESCRIBE`, `SHOW COLUMNS`, `SHOW INDEX` and plain
    /// queries of `information_schema` from the databases that `describe` gives for a session.
    /// It is called for each such query, on the connection's task.
    pub fn schema(
        mut self,
        describe: impl Fn(&Session) -> Result<Vec<Database>> + Send + Sync + 'static,
    ) -> Self {
        self.core.schema = Some(SchemaSource(Arc::new(describe)));
        self
    }

    /// The status of a new or reset session. Default: autocommit.
    pub fn status(mut self, status: Status) -> Self {
        self.core.status = status;
        self
    }

    /// Capabilities not to offer, such as `COMPRESS` or `MULTI_STATEMENTS`.
    pub fn disable_capabilities(mut self, capabilities: Capabilities) -> Self {
        self.core.capabilities -= capabilities;
        self.disabled |= capabilities;
        self
    }

    /// The most connections at once, logged in or not. Default: 4,096.
    pub fn max_connections(self, max_connections: usize) -> Self {
        Self { max_connections, ..self }
    }

    /// The limit on a message's size, in both directions: 1 KiB to 1 GiB. Default: 64 MiB.
    pub fn max_allowed_packet(mut self, bytes: usize) -> Self {
        self.core.max_allowed_packet = bytes;
        self
    }

    /// The most prepared statements of one connection. Default: 4,096.
    pub fn max_statements(mut self, count: usize) -> Self {
        self.core.max_statements = count;
        self
    }

    /// The most bytes that one connection's statements, long data and cursors hold. A result that
    /// would pass it is sent without a cursor. Default: 64 MiB.
    pub fn max_held_bytes(mut self, bytes: usize) -> Self {
        self.core.max_held_bytes = bytes;
        self
    }

    /// The time for a whole login, TLS and the authenticator included. Default: 10 s.
    pub fn login_timeout(self, login_timeout: Duration) -> Self {
        Self { login_timeout, ..self }
    }

    /// How long a client may go without a command. Default: 8 hours.
    pub fn idle_timeout(self, timeout: impl Into<Option<Duration>>) -> Self {
        Self { idle_timeout: timeout.into(), ..self }
    }

    /// How long a client may pause inside a command or a file, or leave a reply unread.
    /// Default: 60 s.
    pub fn stall_timeout(self, timeout: impl Into<Option<Duration>>) -> Self {
        Self { stall_timeout: timeout.into(), ..self }
    }

    fn mistaken(self, mistake: Error) -> Self {
        Self { mistake: self.mistake.or(Some(mistake)), ..self }
    }

    pub(super) fn trusts(&self, address: SocketAddr) -> bool {
        self.trusted_proxies.iter().any(|network| network.contains(address.ip()))
    }

    pub(super) fn config(&self) -> Result<Config> {
        let mut config = self.core.clone();
        let mistake = match &self.mistake {
            Some(mistake) => return Err(mistake.clone()),
            None if self.requires_tls && config.tls == TlsPolicy::Disabled => {
                "TLS is required, but no certificate is set"
            }
            None if !(1 << 10..=1 << 30).contains(&config.max_allowed_packet) => {
                "max_allowed_packet must be from 1 KiB to 1 GiB"
            }
            None if config.version.contains('\0') => "the version contains a NUL character",
            None => {
                config.tls = if self.requires_tls { TlsPolicy::Required } else { config.tls };
                return Ok(config);
            }
        };
        Err(Error::new(ErrorKind::Config, mistake))
    }
}

impl fmt::Debug for ServerOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerOptions").field("core", &self.core).finish_non_exhaustive()
    }
}
