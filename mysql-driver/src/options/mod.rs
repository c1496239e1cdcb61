//! Where to connect, and how.

mod named;
mod url;

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use mysql_proto::auth::Secret;
use mysql_proto::client::Config;
use mysql_proto::frame::Compression;
use mysql_proto::message::Capabilities;
use mysql_proto::{Error, ErrorKind, Result};

/// Where to connect, and how. Parse one from a URL, or build one.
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
    host: String,
    port: u16,
    socket: Option<PathBuf>,
    pub(crate) ssl_mode: SslMode,
    pub(crate) connect_timeout: Option<Duration>,
    pub(crate) read_timeout: Option<Duration>,
    pub(crate) write_timeout: Option<Duration>,
}

/// Whether a connection is encrypted.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum SslMode {
    /// Never.
    Disabled,
    /// Over TCP, if the server offers it. The certificate is not checked.
    #[default]
    Preferred,
    /// Always. The certificate is not checked.
    Required,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            client: Config::new(system_random),
            host: "localhost".into(),
            port: 3306,
            socket: None,
            ssl_mode: SslMode::default(),
            connect_timeout: Some(Duration::from_secs(30)),
            read_timeout: None,
            write_timeout: None,
        }
    }
}

impl Options {
    /// The defaults: `localhost:3306`, with TLS if the server offers it.
    pub fn new() -> Self {
        Self::default()
    }

    /// The server's name or IP address. Even `localhost` is reached by TCP.
    pub fn host(mut self, host: impl Into<String>) -> Self {
        self.host = host.into();
        self
    }

    /// The server's TCP port.
    pub fn port(mut self, port: u16) -> Self {
        self.port = port;
        self
    }

    /// A Unix socket, to use instead of the host and port.
    pub fn socket(mut self, path: impl Into<PathBuf>) -> Self {
        self.socket = Some(path.into());
        self
    }

    /// The account's name.
    pub fn user(mut self, user: impl Into<String>) -> Self {
        self.client.user = user.into();
        self
    }

    /// The account's password.
    pub fn password(mut self, password: impl Into<Secret>) -> Self {
        self.client.password = password.into();
        self
    }

    /// The default database. An empty name means none.
    pub fn database(mut self, database: impl Into<String>) -> Self {
        self.client.database = Some(database.into()).filter(|name| !name.is_empty());
        self
    }

    /// Whether to encrypt the connection.
    pub fn ssl_mode(mut self, mode: SslMode) -> Self {
        self.ssl_mode = mode;
        self
    }

    /// Lets a login without TLS ask the server for the RSA key to encrypt the password with.
    /// Whoever can tamper with the connection can answer with their own key, so it is off.
    pub fn get_server_public_key(mut self, allow: bool) -> Self {
        self.client.get_server_public_key = allow;
        self
    }

    /// The compression to use, best first. If the server has none of these, none is used.
    pub fn compression(mut self, algorithms: impl IntoIterator<Item = Compression>) -> Self {
        self.client.compression = algorithms.into_iter().collect();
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

    /// The limit on name lookup, TCP, TLS and login together. Default: 30 seconds.
    pub fn connect_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.connect_timeout = timeout.into();
        self
    }

    /// How long the server may stay silent while a reply is due, before the connection is closed.
    pub fn read_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.read_timeout = timeout.into();
        self
    }

    /// How long the server may take in none of a command, before the connection is closed.
    pub fn write_timeout(mut self, timeout: impl Into<Option<Duration>>) -> Self {
        self.write_timeout = timeout.into();
        self
    }

    pub(crate) fn address(&self) -> Address<'_> {
        match &self.socket {
            Some(path) => Address::Unix(path),
            None => Address::Tcp { host: &self.host, port: self.port },
        }
    }
}

impl FromStr for Options {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        url::parse(text)
    }
}

/// [`Options`], or a URL for them.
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

fn system_random(buffer: &mut [u8]) -> Result<()> {
    getrandom::getrandom(buffer).map_err(|error| {
        Error::new(ErrorKind::Io, "the system has no random bytes to give").with_source(error)
    })
}

fn config_error(message: impl Into<std::borrow::Cow<'static, str>>) -> Error {
    Error::new(ErrorKind::Config, message)
}
