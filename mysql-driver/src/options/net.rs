//! The way to the server.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use mysql_proto::frame::{Compression, CompressionLevels};
use mysql_proto::proxy_header::ProxyHeader;

use super::Options;
use super::connector::{Connector, Endpoint};
use super::named::{Expected, Setting, flag, seconds};
use crate::runtime::Transport;

#[derive(Clone, Debug)]
pub(crate) struct NetOptions {
    pub(crate) connector: Option<Connector>,
    pub(crate) tcp_nodelay: bool,
    pub(crate) tcp_keepalive: Option<Duration>,
    pub(crate) bind_address: Option<IpAddr>,
    pub(crate) proxy_header: Option<ProxyHeader>,
    /// Stands in for a lookup of the host's name.
    pub(crate) pinned_address: Option<SocketAddr>,
}

impl Default for NetOptions {
    fn default() -> Self {
        Self {
            connector: None,
            tcp_nodelay: true,
            // Well within the few minutes after which NAT gateways forget a quiet connection.
            tcp_keepalive: Some(Duration::from_secs(60)),
            bind_address: None,
            proxy_header: None,
            pinned_address: None,
        }
    }
}

impl Options {
    /// The server's name or IP address. Even `localhost` is reached by TCP.
    pub fn host(mut self, host: impl Into<String>) -> Self {
        self.hosts = vec![super::Host::named(host)];
        self
    }

    /// The server's TCP port.
    pub fn port(mut self, port: u16) -> Self {
        self.port = Some(port);
        self
    }

    /// Speaks MySQL's X Protocol, as a `mysqlx://` URL does. Its default port is 33060.
    #[cfg(feature = "mysqlx")]
    pub fn x_protocol(mut self) -> Self {
        self.client.x_protocol = true;
        self
    }

    /// A Unix socket, to use instead of the host and port.
    pub fn socket(mut self, path: impl Into<PathBuf>) -> Self {
        self.socket = Some(path.into());
        self
    }

    /// Opens each connection's byte stream with `connect`, in place of any socket: a tunnel, say,
    /// or a pipe in memory. Each adapter's `Stream` makes a [`Transport`] of its runtime's streams.
    ///
    /// TLS, compression and timeouts work on top of it, and it counts as a public network.
    pub fn connector<F, T>(
        mut self,
        connect: impl Fn(Endpoint) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = io::Result<T>> + Send + 'static,
        T: Transport,
    {
        self.net.connector = Some(Connector::new(connect));
        self
    }

    /// Whether to send at once, without waiting to fill a TCP segment. Default: yes.
    pub fn tcp_nodelay(mut self, is_on: bool) -> Self {
        self.net.tcp_nodelay = is_on;
        self
    }

    /// How long a connection may be quiet before TCP checks on the peer. Default: 60 seconds.
    pub fn tcp_keepalive(mut self, idle: impl Into<Option<Duration>>) -> Self {
        self.net.tcp_keepalive = idle.into();
        self
    }

    /// The local IP address to connect from.
    pub fn bind_address(mut self, address: impl Into<Option<IpAddr>>) -> Self {
        self.net.bind_address = address.into();
        self
    }

    /// A PROXY protocol header to send first, in version 2. The server must expect it.
    pub fn proxy_header(mut self, header: impl Into<Option<ProxyHeader>>) -> Self {
        self.net.proxy_header = header.into();
        self
    }

    /// The compression to use, best first. If the server has none of these, none is used.
    pub fn compression(mut self, algorithms: impl IntoIterator<Item = Compression>) -> Self {
        self.client.compression = algorithms.into_iter().collect();
        self
    }

    /// How hard zlib works on what the client sends, from 1 to 9. Default: 6.
    pub fn zlib_compression_level(mut self, level: u8) -> Self {
        self.client.compression_levels.zlib = level;
        self
    }

    /// How hard zstd works, at both ends, from 1 to 22. Default: 3.
    pub fn zstd_compression_level(mut self, level: u8) -> Self {
        self.client.compression_levels.zstd = level;
        self
    }

    /// The limit on name lookup, TCP, TLS and login together, and on each ping, reset, change of
    /// user and close. Default: 30 seconds.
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
}

fn algorithm(name: &str) -> Result<Option<Compression>, Expected> {
    match &*name.trim().to_ascii_lowercase() {
        "zlib" => Ok(Some(Compression::Zlib)),
        #[cfg(feature = "zstd")]
        "zstd" => Ok(Some(Compression::Zstd)),
        #[cfg(not(feature = "zstd"))]
        "zstd" => Err("zstd only with the cargo feature `zstd`"),
        "uncompressed" => Ok(None),
        _ => Err("a list of zstd, zlib and uncompressed"),
    }
}

fn compression(options: Options, value: &str) -> Result<Options, Expected> {
    let choices: Vec<_> = value.split(',').map(algorithm).collect::<Result<_, _>>()?;
    // Every server can do without, so nothing after `uncompressed` is ever reached.
    Ok(options.compression(choices.into_iter().map_while(|choice| choice)))
}

fn level(value: &str, range: RangeInclusive<u8>) -> Option<u8> {
    value.parse().ok().filter(|level| range.contains(level))
}

fn proxy_header(value: &str) -> Option<ProxyHeader> {
    if value.eq_ignore_ascii_case("local") {
        return Some(ProxyHeader::Local);
    }
    let (source, destination) = value.split_once(',')?;
    Some(ProxyHeader::Tcp { source: source.parse().ok()?, destination: destination.parse().ok()? })
}

pub(super) const SETTINGS: &[Setting] = &[
    Setting::new("bind-address", |options, value| {
        Ok(options.bind_address(value.parse::<IpAddr>().map_err(|_| "an IP address")?))
    }),
    Setting::new("compress", |options, value| {
        Ok(options.compression(flag(value)?.then_some(Compression::Zlib)))
    }),
    Setting::new("compression", compression).or(&["compression-algorithms"]),
    Setting::new("connect-timeout", |options, value| Ok(options.connect_timeout(seconds(value)?)))
        .or(&["timeout"]),
    Setting::new("proxy-header", |options, value| {
        Ok(options.proxy_header(proxy_header(value).ok_or("local, or IP:PORT,IP:PORT")?))
    }),
    Setting::new("read-timeout", |options, value| Ok(options.read_timeout(seconds(value)?))),
    Setting::new("socket", |options, value| Ok(options.socket(value))).text(),
    Setting::new("tcp-keepalive", |options, value| Ok(options.tcp_keepalive(seconds(value)?))),
    Setting::new("tcp-nodelay", |options, value| Ok(options.tcp_nodelay(flag(value)?))),
    Setting::new("write-timeout", |options, value| Ok(options.write_timeout(seconds(value)?))),
    Setting::new("zlib-compression-level", |options, value| {
        let level = level(value, CompressionLevels::ZLIB).ok_or("a level from 1 to 9")?;
        Ok(options.zlib_compression_level(level))
    }),
    Setting::new("zstd-compression-level", |options, value| {
        let level = level(value, CompressionLevels::ZSTD).ok_or("a level from 1 to 22")?;
        Ok(options.zstd_compression_level(level))
    }),
];
