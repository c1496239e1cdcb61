use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use mysql_proto::{Error, ErrorKind, Result};

use super::Hooks;
use crate::server::ServerOptions;
use crate::{IntoOptions, Options};

/// What a [`Proxy`](super::Proxy) relays to, and how. A mistake is reported when it starts.
#[derive(Clone)]
#[must_use]
pub struct ProxyOptions {
    pub(super) front: ServerOptions,
    pub(super) backends: Vec<Result<Options>>,
    pub(super) hooks: Arc<dyn Hooks>,
    pub(super) health_interval: Duration,
    pub(super) health_timeout: Duration,
    pub(super) moves_per_second: u32,
    pub(super) sends_proxy_header: bool,
    pub(super) trusts_procedures: bool,
}

struct NoHooks;

impl Hooks for NoHooks {}

impl ProxyOptions {
    /// The defaults, with how clients log in to the proxy.
    pub fn new(front: ServerOptions) -> Self {
        Self {
            front,
            backends: Vec::new(),
            hooks: Arc::new(NoHooks),
            health_interval: Duration::from_secs(2),
            health_timeout: Duration::from_secs(5),
            moves_per_second: 0,
            sends_proxy_header: false,
            trusts_procedures: false,
        }
    }

    /// Adds a server, with the account, TLS and compression to use for it. The database, the
    /// character set and the like come from each client.
    pub fn backend(mut self, options: impl IntoOptions) -> Self {
        self.backends.push(of_backend(options));
        self
    }

    /// Your own code for logins, routing, traffic and the end of each connection.
    pub fn hooks(self, hooks: impl Hooks) -> Self {
        Self { hooks: Arc::new(hooks), ..self }
    }

    /// How often each backend gets a login and a ping, and how long that may take. Default: 2 s, 5 s.
    pub fn health_check(self, interval: Duration, timeout: Duration) -> Self {
        Self {
            health_interval: interval.max(Duration::from_millis(10)),
            health_timeout: timeout,
            ..self
        }
    }

    /// Evens out the sessions among the healthy backends, by at most so many moves a second.
    /// Default: 0, so that only a drain moves them.
    pub fn rebalance(self, moves_per_second: u32) -> Self {
        Self { moves_per_second, ..self }
    }

    /// Tells the backends each client's address in a PROXY header.
    pub fn send_proxy_header(self) -> Self {
        Self { sends_proxy_header: true, ..self }
    }

    /// Lets a session move after a `CALL`. That is safe if no procedure leaves a temporary table, a
    /// lock or a variable of its own behind.
    pub fn trust_procedures(self) -> Self {
        Self { trusts_procedures: true, ..self }
    }
}

pub(super) fn of_backend(options: impl IntoOptions) -> Result<Options> {
    let options = options.into_options()?;
    match options.client.abilities().can_be_relayed {
        true => Ok(options),
        false => Err(Error::new(ErrorKind::Config, "a proxy relays only the classic protocol")),
    }
}

impl fmt::Debug for ProxyOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ProxyOptions").field("backends", &self.backends).finish_non_exhaustive()
    }
}
