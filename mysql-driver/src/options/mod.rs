//! Where to connect, and how.

mod auth;
mod ciphers;
mod connector;
mod dsn;
mod file;
mod foreign;
mod hosts;
#[cfg(feature = "tls")]
mod memo;
mod named;
mod net;
mod observer;
mod pool;
mod query;
mod scheme;
pub(crate) mod session;
mod spelling;
#[cfg(test)]
mod tests;
mod tls;
mod url;
mod value;
pub(crate) mod variables;

use std::fmt;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

pub use connector::Endpoint;
use hosts::Host;
use mysql_proto::client::Config;
use mysql_proto::{Error, ErrorKind, Result};
pub(crate) use net::NetOptions;
pub use observer::{Event, Observer};
pub use pool::{Reset, Role};
#[cfg(feature = "tls")]
pub(crate) use tls::Pem;
pub(crate) use tls::TlsOptions;
pub use tls::{SslMode, TlsVersion};
pub use variables::VariableValue;

use crate::runtime::Deadline;

/// Where to connect, and how. Parse one from a URL or a [Go-style DSN](Self::from_dsn), read it
/// from an [option file](Self::from_option_file), or build one.
///
/// ```
/// use mysql_driver::{Options, SslMode};
///
/// let parsed: Options = "mysql://app:secret@db.example/shop?ssl-mode=required".parse()?;
/// let built = Options::new()
///     .host("db.example")
///     .user("app")
///     .password("secret")
///     .database("shop")
///     .ssl_mode(SslMode::Required);
/// # Ok::<_, mysql_driver::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) client: Config,
    pub(crate) login: auth::LoginSources,
    /// Never empty.
    hosts: Vec<Host>,
    /// `None` for the protocol's usual one.
    port: Option<u16>,
    socket: Option<PathBuf>,
    /// An option file's socket, which stands in for `localhost` and no other host.
    localhost_socket: Option<PathBuf>,
    pub(crate) character_set: Option<String>,
    pub(crate) collation: Option<String>,
    pub(crate) time_zone: Option<String>,
    pub(crate) variables: Vec<(String, VariableValue)>,
    pub(crate) init_commands: Vec<session::InitCommand>,
    pub(crate) checks_session: bool,
    /// Set by a pool, to hear of what its borrowers change.
    pub(crate) tracks_state: bool,
    pub(crate) binds_on_client: bool,
    pub(crate) pipelines: bool,
    pub(crate) on_progress: Option<query::ProgressCallback>,
    pub(crate) net: NetOptions,
    pub(crate) tls: TlsOptions,
    pub(crate) connect_timeout: Option<Duration>,
    pub(crate) read_timeout: Option<Duration>,
    pub(crate) write_timeout: Option<Duration>,
    pub(crate) query_timeout: Option<Duration>,
    pub(crate) asks_connection_id: bool,
    pub(crate) traces_parameters: bool,
    pub(crate) watching: observer::Watching,
    pub(crate) role: Role,
    pub(crate) pool: pool::PoolOptions,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            client: Config::new(system_random),
            login: Default::default(),
            hosts: vec![Host::named("localhost")],
            port: None,
            socket: None,
            localhost_socket: None,
            character_set: None,
            collation: None,
            time_zone: None,
            variables: Vec::new(),
            init_commands: Vec::new(),
            checks_session: true,
            tracks_state: false,
            binds_on_client: false,
            pipelines: true,
            on_progress: None,
            net: NetOptions::default(),
            tls: TlsOptions::default(),
            connect_timeout: Some(Duration::from_secs(30)),
            read_timeout: None,
            write_timeout: None,
            query_timeout: None,
            asks_connection_id: false,
            traces_parameters: false,
            watching: Default::default(),
            role: Role::Any,
            pool: Default::default(),
        }
    }
}

impl Options {
    /// The defaults: `localhost:3306`, with TLS if the server offers it.
    pub fn new() -> Self {
        Self::default()
    }

    /// The end of the time to connect, counted from now.
    pub(crate) fn connect_deadline(&self) -> Option<Deadline> {
        Deadline::within(self.connect_timeout, "connect-timeout")
    }

    /// For a second connection to the very server at `peer`, which sets up no session.
    pub(crate) fn for_kill(&self, peer: Option<SocketAddr>) -> Self {
        let mut options = self.clone().database("").target(Role::Any).query_timeout(None);
        options.checks_session = false;
        (options.character_set, options.collation, options.time_zone) = (None, None, None);
        options.variables.clear();
        options.init_commands.clear();
        options.net.pinned_address = peer;
        options
    }

    fn shared_port(&self) -> u16 {
        self.port.unwrap_or(self.client.abilities().default_port)
    }

    /// Where the first server is.
    pub(crate) fn address(&self) -> Address<'_> {
        let host = &self.hosts[0];
        let stand_in = self.localhost_socket.as_ref().filter(|_| host.is_localhost());
        match self.socket.as_ref().or(stand_in) {
            Some(path) if self.net.connector.is_none() => Address::Unix(path),
            _ => Address::Tcp { host: &host.name, port: host.port.unwrap_or(self.shared_port()) },
        }
    }
}

impl FromStr for Options {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim_ascii();
        if scheme::starts(text) {
            return url::parse(text);
        }
        Self::from_dsn(text).map_err(|error| scheme::mistake(text).unwrap_or(error))
    }
}

/// [`Options`], or a URL or DSN for them.
pub trait IntoOptions {
    /// Converts or parses `self`.
    fn into_options(self) -> Result<Options>;
}

impl IntoOptions for Options {
    fn into_options(self) -> Result<Options> {
        Ok(self)
    }
}

impl IntoOptions for &Options {
    fn into_options(self) -> Result<Options> {
        Ok(self.clone())
    }
}

macro_rules! text_into_options {
    ($($text:ty),*) => {$(
        impl IntoOptions for $text {
            fn into_options(self) -> Result<Options> {
                self.parse()
            }
        }
    )*};
}

text_into_options!(&str, String, &String);

#[derive(Clone, Copy)]
pub(crate) enum Address<'a> {
    Tcp { host: &'a str, port: u16 },
    Unix(&'a Path),
}

impl fmt::Display for Address<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp { host, port } if host.contains(':') => write!(f, "[{host}]:{port}"),
            Self::Tcp { host, port } => write!(f, "{host}:{port}"),
            Self::Unix(path) => path.display().fmt(f),
        }
    }
}

pub(crate) fn system_random(buffer: &mut [u8]) -> Result<()> {
    getrandom::getrandom(buffer).map_err(|error| {
        Error::new(ErrorKind::Io, "the system has no random bytes to give").with_source(error)
    })
}

fn config_error(message: impl Into<std::borrow::Cow<'static, str>>) -> Error {
    Error::new(ErrorKind::Config, message)
}
