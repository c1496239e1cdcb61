//! What an adapter supplies: sockets, a timer and tasks. None of it knows the protocol.

mod deadline;
mod dial;
mod transport;

use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

pub(crate) use deadline::{Deadline, before};
pub use dial::{Dial, Socket};
pub(crate) use transport::Hungup;
pub use transport::Transport;
use transport::poll_twice;

/// A boxed future. The driver uses these for work that takes long, never for a single query.
pub type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// An async runtime, or the lack of one.
pub trait Runtime: Send + Sync + 'static {
    /// The runtime that new connections use.
    fn current() -> Self
    where
        Self: Sized;

    /// Fails if sockets and timers cannot be made here and now.
    fn check(&self) -> mysql_proto::Result<()> {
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

pub(crate) async fn sleep_until(runtime: &dyn Runtime, deadline: Instant) {
    let mut timer = runtime.timer();
    poll_fn(|cx| timer.poll_until(cx, deadline)).await;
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
