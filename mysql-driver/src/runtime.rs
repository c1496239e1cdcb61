//! What an adapter supplies: sockets, a timer and tasks. None of it knows the protocol.

use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

pub use crate::net::{Dial, Socket};

/// A boxed future. The driver uses these for work that takes long, never for a single query.
pub type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// An async runtime, or the lack of one.
pub trait Runtime: Send + Sync + 'static {
    /// The runtime that new connections use.
    fn current() -> Self
    where
        Self: Sized;

    /// Fails if sockets and timers cannot be made here and now.
    fn check(&self) -> crate::Result<()> {
        Ok(())
    }

    /// Whether its transports block, and so cannot read while a write waits.
    fn blocks(&self) -> bool {
        false
    }

    /// Calls `poll` once, free of any budget that makes a ready socket seem to be waiting. A `Drop`
    /// has no second chance to send a rollback.
    fn without_budget(&self, poll: &mut dyn FnMut()) {
        poll();
    }

    /// Connects the socket that `dial` holds.
    fn connect(&self, dial: Dial) -> BoxFuture<'static, io::Result<Box<dyn Transport>>>;

    /// Takes over a socket that listens, and is in blocking mode. Only servers need this.
    fn listen(&self, _socket: ListeningSocket) -> io::Result<Box<dyn Acceptor>> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "this runtime cannot listen"))
    }

    /// Creates a timer.
    fn timer(&self) -> Box<dyn Timer>;

    /// Runs `task` in the background. The driver stays correct if it never runs.
    fn spawn(&self, task: BoxFuture<'static, ()>);
}

/// A stream of bytes to and from a peer.
///
/// A transport that blocks is ready on every poll, until its [deadline](Self::set_deadline). Any other
/// may return `Pending` just to give other tasks a turn, but not twice in a row.
pub trait Transport: Send + 'static {
    /// Reads into `buffer`, which is not empty. 0 means that the peer has hung up.
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>>;

    /// Writes some of `bytes`, which is not empty.
    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>>;

    /// Sends on whatever writes have buffered.
    fn poll_flush(&mut self, _cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    /// Tells a transport that blocks when to stop: from `deadline` on, a poll that would block
    /// returns `Pending`. No timer can interrupt a blocked thread. Other transports ignore this.
    fn set_deadline(&mut self, _deadline: Option<Instant>) {}

    /// Whether the peer has neither hung up nor sent anything. This must not wait. If the answer is
    /// no, the transport is dropped, so it may consume input.
    fn is_quiet(&mut self) -> bool {
        #[cfg(unix)]
        if let Some(socket) = self.socket() {
            let flags = libc::MSG_PEEK | libc::MSG_DONTWAIT;
            let peeked = socket2::SockRef::from(&socket)
                .recv_with_flags(&mut [std::mem::MaybeUninit::new(0)], flags);
            return peeked.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock);
        }
        self.set_deadline(Some(Instant::now()));
        poll_twice(|cx| self.poll_read(cx, &mut [0])).is_pending()
    }

    /// The socket, if this is one. [`is_quiet`](Self::is_quiet) then asks the system, which knows
    /// of a hang-up before the runtime does.
    #[cfg(unix)]
    fn socket(&self) -> Option<std::os::fd::BorrowedFd<'_>> {
        None
    }
}

/// A listener of the standard library, for a runtime to adopt.
#[derive(Debug)]
pub enum ListeningSocket {
    /// A TCP socket.
    Tcp(std::net::TcpListener),
    /// A Unix socket.
    #[cfg(unix)]
    Unix(std::os::unix::net::UnixListener),
}

/// A new connection, and for TCP the peer's address.
pub type Accepted = (Box<dyn Transport>, Option<SocketAddr>);

/// A source of new connections. A closure can be one.
pub trait Acceptor: Send + 'static {
    /// Takes the next. One that blocks is ready on every poll.
    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Accepted>>;
}

impl<F: FnMut(&mut Context<'_>) -> Poll<io::Result<Accepted>> + Send + 'static> Acceptor for F {
    fn poll_accept(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<Accepted>> {
        self(cx)
    }
}

/// A timer that can be used again and again.
pub trait Timer: Send + 'static {
    /// Is ready once `deadline` has passed, and otherwise wakes the task then.
    fn poll_until(&mut self, cx: &mut Context<'_>, deadline: Instant) -> Poll<()>;
}

/// Polls for what takes no waiting. Nothing is woken later.
pub(crate) fn poll_now<T>(
    runtime: &dyn Runtime,
    mut poll: impl FnMut(&mut Context<'_>) -> Poll<T>,
) -> Poll<T> {
    let mut outcome = Poll::Pending;
    runtime.without_budget(&mut || outcome = poll_twice(&mut poll));
    outcome
}

/// The first `Pending` may only be a turn for other tasks.
fn poll_twice<T>(mut poll: impl FnMut(&mut Context<'_>) -> Poll<T>) -> Poll<T> {
    let cx = &mut Context::from_waker(Waker::noop());
    match poll(cx) {
        Poll::Pending => poll(cx),
        ready => ready,
    }
}

pub(crate) async fn sleep_until(runtime: &dyn Runtime, deadline: Instant) {
    let mut timer = runtime.timer();
    poll_fn(|cx| timer.poll_until(cx, deadline)).await;
}

/// Stands in for a socket that has been closed.
pub(crate) struct Hungup;

impl Transport for Hungup {
    fn poll_read(&mut self, _: &mut Context<'_>, _: &mut [u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(Err(io::ErrorKind::NotConnected.into()))
    }

    fn poll_write(&mut self, _: &mut Context<'_>, _: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(Err(io::ErrorKind::NotConnected.into()))
    }
}

/// For spreading things out in time, not for secrets.
pub(crate) fn random_byte() -> u8 {
    let mut byte = [0];
    _ = getrandom::getrandom(&mut byte);
    byte[0]
}

/// Between half of `pause` and all of it.
pub(crate) fn jitter(pause: Duration) -> Duration {
    pause - pause / 512 * random_byte().into()
}
