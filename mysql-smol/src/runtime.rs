use std::io;
#[cfg(unix)]
use std::os::fd::{AsFd, BorrowedFd};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use mysql_driver::runtime::{
    Acceptor, BoxFuture, Dial, ListeningSocket, Runtime, Socket, Timer, Transport,
};
use smol::Async;
use smol::io::{AsyncRead, AsyncWrite};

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
        transport!(stream)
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
                        return Poll::Ready(Ok((transport!(Async::new(socket)?), $address(peer))));
                    }
                }
            }
        })
    }};
}

macro_rules! transport {
    ($stream:expr) => {
        Box::new(Stream {
            stream: $stream,
            streak: 0,
            #[cfg(unix)]
            as_socket: Some(AsFd::as_fd),
        }) as Box<dyn Transport>
    };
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
    /// How many reads and writes in a row have not had to wait.
    streak: u8,
    #[cfg(unix)]
    as_socket: Option<fn(&S) -> BorrowedFd<'_>>,
}

impl<S: AsyncRead + AsyncWrite> Stream<S> {
    /// Wraps a stream that leads to a server.
    pub fn new(stream: S) -> Self {
        Self {
            stream,
            streak: 0,
            #[cfg(unix)]
            as_socket: None,
        }
    }
}

impl<S: Unpin> Stream<S> {
    /// smol has no budget for a task, so a peer that always keeps up would stall all the others.
    fn poll_fairly<T>(
        &mut self,
        cx: &mut Context<'_>,
        poll: impl FnOnce(Pin<&mut S>, &mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        const LONGEST_STREAK: u8 = 16;
        if self.streak == LONGEST_STREAK {
            self.streak = 0;
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let polled = poll(Pin::new(&mut self.stream), cx);
        self.streak = if polled.is_ready() { self.streak + 1 } else { 0 };
        polled
    }
}

impl<S: AsyncRead + AsyncWrite + Send + Unpin + 'static> Transport for Stream<S> {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        self.poll_fairly(cx, |stream, cx| stream.poll_read(cx, buffer))
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_fairly(cx, |stream, cx| stream.poll_write(cx, bytes))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    #[cfg(unix)]
    fn socket(&self) -> Option<BorrowedFd<'_>> {
        self.as_socket.map(|as_socket| as_socket(&self.stream))
    }
}

struct Alarm {
    timer: smol::Timer,
    set_for: Option<Instant>,
}

impl Timer for Alarm {
    fn poll_until(&mut self, cx: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        if self.set_for.replace(deadline) != Some(deadline) {
            self.timer.set_at(deadline);
        }
        // smol's timer fires only once, so it must be set anew even for the same deadline.
        Pin::new(&mut self.timer).poll(cx).map(|_| self.set_for = None)
    }
}
