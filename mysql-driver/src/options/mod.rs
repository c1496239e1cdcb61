//! Where to connect, and how.

mod auth;
mod named;
mod net;
mod query;
mod session;
mod tls;
mod url;

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use mysql_proto::client::Config;
use mysql_proto::{Error, ErrorKind, Result};
pub(crate) use net::NetOptions;
#[cfg(feature = "tls")]
pub(crate) use tls::Pem;
pub(crate) use tls::TlsOptions;
pub use tls::{SslMode, TlsVersion};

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
    pub(crate) login: crate::login::LoginSources,
    host: String,
    port: u16,
    socket: Option<PathBuf>,
    pub(crate) binds_on_client: bool,
    pub(crate) on_progress: Option<query::ProgressCallback>,
    pub(crate) net: NetOptions,
    pub(crate) tls: TlsOptions,
    pub(crate) connect_timeout: Option<Duration>,
    pub(crate) read_timeout: Option<Duration>,
    pub(crate) write_timeout: Option<Duration>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            client: Config::new(system_random),
            login: Default::default(),
            host: "localhost".into(),
            port: 3306,
            socket: None,
            binds_on_client: false,
            on_progress: None,
            net: NetOptions::default(),
            tls: TlsOptions::default(),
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

    pub(crate) fn address(&self) -> Address<'_> {
        match &self.socket {
            Some(path) if self.net.connector.is_none() => Address::Unix(path),
            _ => Address::Tcp { host: &self.host, port: self.port },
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
