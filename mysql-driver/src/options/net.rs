//! The way to the server.

use std::path::PathBuf;
use std::time::Duration;

use mysql_proto::frame::Compression;

use super::Options;
use super::named::{Expected, Setting, seconds};

impl Options {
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

    /// The compression to use, best first. If the server has none of these, none is used.
    pub fn compression(mut self, algorithms: impl IntoIterator<Item = Compression>) -> Self {
        self.client.compression = algorithms.into_iter().collect();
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
}

fn compression(value: &str) -> Result<Option<Compression>, Expected> {
    match &*value.to_ascii_lowercase() {
        "zlib" => Ok(Some(Compression::Zlib)),
        "uncompressed" => Ok(None),
        _ => Err("zlib or uncompressed"),
    }
}

pub(super) const SETTINGS: &[Setting] = &[
    Setting::new("compression", |options, value| Ok(options.compression(compression(value)?)))
        .or(&["compression-algorithms"]),
    Setting::new("connect-timeout", |options, value| Ok(options.connect_timeout(seconds(value)?))),
    Setting::new("read-timeout", |options, value| Ok(options.read_timeout(seconds(value)?))),
    Setting::new("socket", |options, value| Ok(options.socket(value))),
    Setting::new("write-timeout", |options, value| Ok(options.write_timeout(seconds(value)?))),
];
