//! Finds a server's address and opens a transport to it.

mod dial;
mod meter;
mod resolve;
#[cfg(feature = "tls")]
pub(crate) mod tls;

use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use meter::Meter;
pub use meter::Traffic;
use mysql_proto::proxy_header::ProxyHeader;
use mysql_proto::{Error, Result};

use crate::options::{Address, Endpoint, NetOptions, Options};
use crate::runtime::{Dial, Runtime, Transport, before, sleep_until};

/// How long to wait before trying a Unix socket again whose queue was full.
const BACKLOG_PAUSE: Duration = Duration::from_millis(10);

/// An open transport.
pub(crate) struct Wire {
    pub(crate) transport: Box<dyn Transport>,
    pub(crate) meter: Arc<Meter>,
    /// The address that the host's name led to.
    pub(crate) peer: Option<SocketAddr>,
    /// How much can be written without waiting for the peer, or 0 if that is not known.
    pub(crate) send_buffer: usize,
}

pub(crate) async fn open(
    runtime: &dyn Runtime,
    options: &Options,
    deadline: Option<Instant>,
) -> Result<Wire> {
    let address = options.address();
    Opener { runtime, options: &options.net, deadline }.open(address).await.map_err(|error| {
        Error::from(error).with_context(format_args!("cannot connect to {address}"))
    })
}

#[derive(Clone, Copy)]
struct Opener<'a> {
    runtime: &'a dyn Runtime,
    options: &'a NetOptions,
    deadline: Option<Instant>,
}

impl Opener<'_> {
    async fn open(self, address: Address<'_>) -> io::Result<Wire> {
        let (transport, peer) = match (address, &self.options.connector) {
            (Address::Tcp { host, port }, Some(connector)) => {
                let endpoint = Endpoint { host: host.into(), port, deadline: self.deadline };
                (self.in_time(connector.open(endpoint)).await?, None)
            }
            (Address::Tcp { host, port }, None) => self.open_tcp(host, port).await?,
            (Address::Unix(path), _) => (self.open_unix(path).await?, None),
        };
        let send_buffer = peer.and_then(|_| tcp_send_buffer(&*transport)).unwrap_or(0);
        let (mut transport, meter) = Meter::attach(transport);
        if let Some(header) = self.options.proxy_header {
            transport.set_deadline(self.deadline);
            self.in_time(announce(&mut *transport, header)).await?;
        }
        Ok(Wire { transport, meter, peer, send_buffer })
    }

    /// Tries each address in turn, and reports the last failure.
    async fn open_tcp(
        self,
        host: &str,
        port: u16,
    ) -> io::Result<(Box<dyn Transport>, Option<SocketAddr>)> {
        let mut addresses = match self.options.pinned_address {
            Some(address) => vec![address],
            None => self.in_time(resolve::resolve(host, port)).await?,
        };
        let mut lack = "the name has no address";
        if let Some(local) = self.options.bind_address {
            addresses.retain(|address| address.is_ipv4() == local.is_ipv4());
            lack = "the host has no address of the same IP version as bind-address";
        }
        let mut outcome = Err(io::Error::new(io::ErrorKind::NotFound, lack));
        for (tried, &address) in addresses.iter().enumerate() {
            // An address that swallows packets must leave time for the others.
            let deadline = self.deadline.map(|deadline| {
                let now = Instant::now();
                now + deadline.saturating_duration_since(now) / (addresses.len() - tried) as u32
            });
            let dial = dial::tcp(address, self.options, deadline);
            let connected = Self { deadline, ..self }.connect(dial).await;
            outcome = connected.map(|transport| (transport, Some(address)));
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    /// With its queue full, a Unix socket refuses at once where TCP would wait. This waits too.
    async fn open_unix(self, path: &Path) -> io::Result<Box<dyn Transport>> {
        loop {
            match self.connect(dial::unix(path, self.deadline)).await {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                outcome => return outcome,
            }
            let retry_at = Instant::now() + BACKLOG_PAUSE;
            if self.deadline.is_some_and(|deadline| deadline <= retry_at) {
                let cause = "the server's queue of connections stayed full until connect-timeout";
                return Err(io::Error::new(io::ErrorKind::TimedOut, cause));
            }
            sleep_until(self.runtime, retry_at).await;
        }
    }

    async fn connect(self, dial: io::Result<Dial>) -> io::Result<Box<dyn Transport>> {
        self.in_time(self.runtime.connect(dial?)).await
    }

    async fn in_time<T>(self, work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
        before(self.runtime, self.deadline, work).await
    }
}

#[cfg(unix)]
fn tcp_send_buffer(transport: &dyn Transport) -> Option<usize> {
    // Linux reports twice as much, to allow for its own bookkeeping.
    socket2::SockRef::from(&transport.socket()?).send_buffer_size().ok().map(|size| size / 2)
}

#[cfg(not(unix))]
fn tcp_send_buffer(_: &dyn Transport) -> Option<usize> {
    None
}

async fn announce(transport: &mut dyn Transport, header: ProxyHeader) -> io::Result<()> {
    let mut bytes = Vec::new();
    header.encode(&mut bytes);
    let mut unsent = &bytes[..];
    while !unsent.is_empty() {
        match poll_fn(|cx| transport.poll_write(cx, unsent)).await? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            len => unsent = &unsent[len..],
        }
    }
    poll_fn(|cx| transport.poll_flush(cx)).await
}
