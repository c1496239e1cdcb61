use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use mysql_driver::runtime::{
    Acceptor, BoxFuture, Dial, ListeningSocket, Runtime, Socket, Timer, Transport,
};
use smol::Async;
use smol::io::{AsyncRead, AsyncWrite};

use crate::socket::transport;
use crate::streak::Streak;

/// The smol runtime.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Smol;

/// The standard sockets have `take_error` in common, but no trait for it.
macro_rules! adopt {
    ($socket:expr) => {{
        let stream = Async::new_nonblocking($socket)?;
        stream.writable().await?;
        stream.get_ref().take_error()?.map_or(Ok(()), Err)?;
        transport(stream)
    }};
}

macro_rules! acceptor {
    ($socket:expr, $address:expr) => {{
        let listener = Async::new($socket)?;
        Box::new(move |cx: &mut Context<'_>| {
            loop {
                match listener.get_ref().accept() {
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                        ready!(listener.poll_readable(cx))?;
                    }
                    accepted => {
                        let (socket, peer) = accepted?;
                        return Poll::Ready(Ok((transport(Async::new(socket)?), $address(peer))));
                    }
                }
            }
        })
    }};
}

impl Runtime for Smol {
    fn current() -> Self {
        Self
    }

    fn connect(&self, dial: Dial) -> BoxFuture<'static, io::Result<Box<dyn Transport>>> {
        Box::pin(async {
            Ok(match dial.start()? {
                Socket::Tcp(socket) => adopt!(socket),
                #[cfg(unix)]
                Socket::Unix(socket) => adopt!(socket),
            })
        })
    }

    fn listen(&self, socket: ListeningSocket) -> io::Result<Box<dyn Acceptor>> {
        Ok(match socket {
            ListeningSocket::Tcp(socket) => acceptor!(socket, Some),
            #[cfg(unix)]
            ListeningSocket::Unix(socket) => acceptor!(socket, |_| None),
        })
    }

    fn timer(&self) -> Box<dyn Timer> {
        Box::new(Alarm { timer: smol::Timer::never(), set_for: None })
    }

    fn spawn(&self, task: BoxFuture<'static, ()>) {
        smol::spawn(task).detach();
    }
}

/// Makes a [`Transport`] of any smol stream, for a [connector](crate::Options::connector).
///
/// ```
/// use mysql_smol::{Options, Stream};
/// use smol::net::TcpStream;
///
/// let options = Options::new().connector(|endpoint| async move {
///     TcpStream::connect((endpoint.host, endpoint.port)).await.map(Stream::new)
/// });
/// ```
#[derive(Debug)]
pub struct Stream<S> {
    stream: S,
    streak: Streak,
}

impl<S: AsyncRead + AsyncWrite> Stream<S> {
    /// Wraps a stream that leads to a server.
    pub fn new(stream: S) -> Self {
        Self { stream, streak: Streak::default() }
    }
}

impl<S: AsyncRead + AsyncWrite + Send + Unpin + 'static> Transport for Stream<S> {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        self.streak.poll(cx, |cx| Pin::new(&mut self.stream).poll_read(cx, buffer))
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.streak.poll(cx, |cx| Pin::new(&mut self.stream).poll_write(cx, bytes))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }
}

struct Alarm {
    timer: smol::Timer,
    set_for: Option<Instant>,
}

impl Timer for Alarm {
    fn poll_until(&mut self, cx: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        loop {
            // Setting a timer wakes the reactor. Each query's deadline is later than the last
            // one's, so it is cheaper to let the timer ring too early once in a while.
            if self.set_for.is_none_or(|set_for| deadline < set_for) {
                self.timer.set_at(deadline);
                self.set_for = Some(deadline);
            }
            ready!(Pin::new(&mut self.timer).poll(cx));
            // smol's timer fires only once, so it must be set anew even for the same deadline.
            if self.set_for.take() == Some(deadline) {
                return Poll::Ready(());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;
    use std::task::Waker;
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_timer_rings_at_its_latest_deadline_and_no_other() {
        let mut timer = Smol.timer();
        for (first, second) in [(20, 100), (60_000, 20), (20, 20)] {
            let start = Instant::now();
            let [first, second] = [first, second].map(|ms| start + Duration::from_millis(ms));
            _ = timer.poll_until(&mut Context::from_waker(Waker::noop()), first);
            for _ in 0..2 {
                smol::block_on(poll_fn(|cx| timer.poll_until(cx, second)));
                assert!(second <= Instant::now() && start.elapsed() < Duration::from_secs(30));
            }
        }
    }
}
