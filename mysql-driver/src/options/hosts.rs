//! The list of servers to try.

use std::net::Ipv6Addr;

use super::Options;
use super::named::{Expected, Setting};

const HOSTS: Expected = "host, host:port or [IPv6]:port, or several of them with commas between";
const PORT: Expected = "a port from 1 to 65535";

#[derive(Clone, Debug)]
pub(super) struct Host {
    pub(super) name: String,
    /// Overrides the port that the hosts share.
    pub(super) port: Option<u16>,
}

impl Host {
    pub(super) fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), port: None }
    }

    pub(super) fn is_localhost(&self) -> bool {
        self.name == "localhost"
    }

    fn parse(text: &str) -> Result<Self, Expected> {
        if is_ipv6(text) {
            return Ok(Self::named(text));
        }
        let (name, port) = match text.rsplit_once(':') {
            Some((name, digits)) if !text.ends_with(']') => (name, Some(port(digits)?)),
            _ => (text, None),
        };
        let name = match name.strip_prefix('[').and_then(|name| name.strip_suffix(']')) {
            Some(address) if is_ipv6(address) => address,
            None if name.is_empty() && port.is_some() => "localhost",
            None if is_host_name(name) => name,
            _ => return Err(HOSTS),
        };
        Ok(Self { name: name.into(), port })
    }
}

impl Options {
    /// Adds a server to try when those before it cannot be reached or turn the connection away.
    ///
    /// The hosts share [`connect_timeout`](Self::connect_timeout): each gets an equal part of what
    /// is left. A refused password ends the search.
    pub fn fallback_host(mut self, host: impl Into<String>, port: u16) -> Self {
        self.hosts.push(Host { name: host.into(), port: Some(port) });
        self
    }

    /// How many servers there are to try.
    pub(crate) fn host_count(&self) -> usize {
        if self.socket.is_some() { 1 } else { self.hosts.len() }
    }

    /// These options, for one of the servers alone.
    pub(crate) fn for_host(&self, index: usize) -> Self {
        Self { hosts: vec![self.hosts[index].clone()], ..self.clone() }
    }

    /// Takes `db1,db2:3307,[::1]`, or the path of a socket. Empty text means `localhost`.
    pub(super) fn host_list(mut self, list: &str) -> Result<Self, Expected> {
        if list.starts_with('/') {
            return Ok(self.socket(list));
        }
        let list = if list.is_empty() { "localhost" } else { list };
        self.hosts =
            list.split(',').map(|host| Host::parse(host.trim())).collect::<Result<_, _>>()?;
        // So that `port` and `host` can each change one half of `host:port` later.
        if let [only] = &mut self.hosts[..] {
            self.port = only.port.take().or(self.port);
        }
        Ok(self)
    }
}

fn is_host_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c))
}

fn is_ipv6(text: &str) -> bool {
    let (address, zone) = text.split_once('%').unwrap_or((text, "0"));
    address.parse::<Ipv6Addr>().is_ok() && is_host_name(zone)
}

fn port(digits: &str) -> Result<u16, Expected> {
    digits.parse().ok().filter(|&port| port != 0).ok_or(PORT)
}

pub(super) const SETTINGS: &[Setting] = &[
    Setting::new("host", Options::host_list).text(),
    Setting::new("port", |options, value| Ok(options.port(port(value)?))),
];
