use std::future::poll_fn;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::task::{Poll, Wake, Waker};
use std::time::{Duration, Instant};
use std::{fmt, io};

use mysql_proto::server::Origin;
use mysql_proto::{Error, Result};
use socket2::{SockAddr, Socket, Type};

use super::gate::{Pass, Stage};
use super::{Peer, Shared};
use crate::runtime::{Accepted, Acceptor, ListeningSocket, sleep_until};

const BACKLOG: i32 = 4096;
/// How long to wait for descriptors or memory to be freed.
const PAUSE: Duration = Duration::from_millis(50);

/// A socket that takes new connections for a [`Server`](super::Server).
pub struct Listener {
    shared: Arc<Shared>,
    /// Dropped at the shutdown, which frees the port.
    acceptor: Option<Box<dyn Acceptor>>,
    address: SockAddr,
    pass: Pass,
    /// Takes the place of the task's waker if accepting blocks.
    knock: Option<Waker>,
}

impl Listener {
    pub(super) fn tcp(shared: Arc<Shared>, address: impl ToSocketAddrs) -> Result<Self> {
        let open = |address: SocketAddr| {
            let socket = Socket::new(socket2::Domain::for_address(address), Type::STREAM, None)?;
            socket.set_reuse_address(cfg!(unix))?;
            // Accepted sockets inherit these.
            socket.set_tcp_nodelay(true)?;
            socket.set_keepalive(true)?;
            socket.bind(&address.into()).map(|()| socket)
        };
        let mut outcome = Err(io::Error::other("the name has no address"));
        for address in address.to_socket_addrs().map_err(cannot_listen)? {
            outcome = outcome.or_else(|_| open(address));
        }
        Self::new(shared, outcome.map_err(cannot_listen)?, |socket| {
            ListeningSocket::Tcp(socket.into())
        })
    }

    #[cfg(unix)]
    pub(super) fn unix(shared: Arc<Shared>, path: &std::path::Path) -> Result<Self> {
        let socket = std::os::unix::net::UnixListener::bind(path).map_err(cannot_listen)?;
        Self::new(shared, socket.into(), |socket| ListeningSocket::Unix(socket.into()))
    }

    fn new(
        shared: Arc<Shared>,
        socket: Socket,
        wrap: fn(Socket) -> ListeningSocket,
    ) -> Result<Self> {
        shared.runtime.check()?;
        let address =
            socket.listen(BACKLOG).and_then(|()| socket.local_addr()).map_err(cannot_listen)?;
        let acceptor = Some(shared.runtime.listen(wrap(socket)).map_err(cannot_listen)?);
        let knock = shared.runtime.blocks().then(|| Arc::new(Knock(address.clone())).into());
        Ok(Self { pass: shared.gate.enter(false)?, shared, acceptor, address, knock })
    }

    /// The address that a TCP listener is bound to.
    pub fn address(&self) -> Option<SocketAddr> {
        self.address.as_socket()
    }

    /// The next connection, which has yet to log in, or `None` once the server shuts down. Those
    /// past the limit are turned away here. Safe to cancel.
    pub async fn accept(&mut self) -> Result<Option<Peer>> {
        loop {
            let (transport, address) = match self.next_socket().await {
                Ok(Some(accepted)) => accepted,
                Ok(None) => return Ok(None),
                Err(error) if is_the_peers(&error) => continue,
                Err(error) if is_shortage(&error) => {
                    sleep_until(&*self.shared.runtime, Instant::now() + PAUSE).await;
                    continue;
                }
                Err(error) => return Err(Error::from(error).with_context("cannot accept")),
            };
            let mut origin = Origin::default();
            (origin.address, origin.destination) = (address, self.address());
            origin.is_local = self.address.is_unix();
            let mut peer = Peer::new(self.shared.clone(), transport, origin);
            if peer.is_admitted() {
                return Ok(Some(peer));
            }
            // The refusal fits any socket's buffer, so this does not wait for the client.
            _ = peer.next().await;
        }
    }

    /// Runs `handle` for each connection, in a task of its own, until the server shuts down.
    /// Dropping the future stops the listening, and leaves those tasks running.
    pub async fn serve<F>(mut self, mut handle: impl FnMut(Peer) -> F) -> Result<()>
    where
        F: Future<Output = ()> + Send + 'static,
    {
        while let Some(peer) = self.accept().await? {
            self.shared.runtime.spawn(Box::pin(handle(peer)));
        }
        Ok(())
    }

    async fn next_socket(&mut self) -> io::Result<Option<Accepted>> {
        poll_fn(|cx| {
            if self.pass.watch(self.knock.as_ref().unwrap_or(cx.waker())) != Stage::Open {
                self.acceptor = None;
            }
            match &mut self.acceptor {
                Some(acceptor) => acceptor.poll_accept(cx).map_ok(Some),
                None => Poll::Ready(Ok(None)),
            }
        })
        .await
    }
}

#[cfg(unix)]
impl Drop for Listener {
    fn drop(&mut self) {
        _ = self.address.as_pathname().map(std::fs::remove_file);
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Listener").field(&self.address()).finish()
    }
}

/// Wakes a thread that is blocked in `accept`, by connecting to it.
struct Knock(SockAddr);

impl Wake for Knock {
    fn wake(self: Arc<Self>) {
        let address = match self.0.as_socket() {
            Some(SocketAddr::V4(any)) if any.ip().is_unspecified() => {
                SocketAddr::from((Ipv4Addr::LOCALHOST, any.port())).into()
            }
            Some(SocketAddr::V6(any)) if any.ip().is_unspecified() => {
                SocketAddr::from((Ipv6Addr::LOCALHOST, any.port())).into()
            }
            _ => self.0.clone(),
        };
        let socket = Socket::new(address.domain(), Type::STREAM, None);
        _ = socket.and_then(|socket| socket.connect_timeout(&address, PAUSE));
    }
}

fn cannot_listen(error: io::Error) -> Error {
    Error::from(error).with_context("cannot listen")
}

/// Whether only the connection that was being accepted has failed.
fn is_the_peers(error: &io::Error) -> bool {
    use io::ErrorKind::*;
    matches!(
        error.kind(),
        ConnectionAborted | ConnectionReset | HostUnreachable | NetworkUnreachable | Interrupted
    )
}

fn is_shortage(error: &io::Error) -> bool {
    #[cfg(unix)]
    if matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE | libc::ENOBUFS)) {
        return true;
    }
    error.kind() == io::ErrorKind::OutOfMemory
}
