use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use mysql_driver::runtime::{
    Acceptor, BoxFuture, Dial, ListeningSocket, Runtime, Socket, Timer, Transport,
};
use mysql_driver::{Error, ErrorKind, Result};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::runtime::Handle;
use tokio::time::Sleep;

use crate::socket::{self, Home};

/// The tokio runtime, which needs its I/O and time drivers enabled.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Tokio;

macro_rules! adopt {
    ($stream:ty, $socket:expr) => {{
        let mut socket = socket::Socket::new(<$stream>::from_std($socket)?);
        poll_fn(|cx| socket.poll_connected(cx)).await?;
        Box::new(socket) as Box<dyn Transport>
    }};
}

macro_rules! acceptor {
    ($listener:ty, $socket:expr, $address:expr) => {{
        $socket.set_nonblocking(true)?;
        let listener = <$listener>::from_std($socket)?;
        Box::new(move |cx: &mut Context<'_>| {
            listener.poll_accept(cx).map_ok(|(stream, peer)| {
                (Box::new(socket::Socket::new(stream)) as Box<dyn Transport>, $address(peer))
            })
        })
    }};
}

impl Runtime for Tokio {
    fn current() -> Self {
        Self
    }

    fn check(&self) -> Result<()> {
        Handle::try_current().map(drop).map_err(|error| {
            let message = "mysql-tokio must run within a tokio runtime; elsewhere, use mysql-smol \
                           or mysql-blocking";
            Error::new(ErrorKind::Usage, message).with_source(error)
        })
    }

    fn without_budget(&self, poll: &mut dyn FnMut()) {
        let once = pin!(tokio::task::coop::unconstrained(async { poll() }));
        _ = once.poll(&mut Context::from_waker(Waker::noop()));
    }

    fn connect(&self, dial: Dial) -> BoxFuture<'static, io::Result<Box<dyn Transport>>> {
        Box::pin(async {
            Ok(match dial.start()? {
                Socket::Tcp(socket) => adopt!(tokio::net::TcpStream, socket),
                #[cfg(unix)]
                Socket::Unix(socket) => adopt!(tokio::net::UnixStream, socket),
            })
        })
    }

    fn listen(&self, socket: ListeningSocket) -> io::Result<Box<dyn Acceptor>> {
        Ok(match socket {
            ListeningSocket::Tcp(socket) => acceptor!(tokio::net::TcpListener, socket, Some),
            #[cfg(unix)]
            ListeningSocket::Unix(socket) => acceptor!(tokio::net::UnixListener, socket, |_| None),
        })
    }

    fn timer(&self) -> Box<dyn Timer> {
        Box::new(Alarm::new())
    }

    fn spawn(&self, task: BoxFuture<'static, ()>) {
        if let Ok(runtime) = Handle::try_current() {
            runtime.spawn(task);
        }
    }
}

/// Makes a [`Transport`] of any tokio stream, for a [connector](crate::Options::connector).
///
/// ```
/// use mysql_tokio::{Options, Stream};
/// use tokio::net::TcpStream;
///
/// let options = Options::new().connector(|endpoint| async move {
///     TcpStream::connect((endpoint.host, endpoint.port)).await.map(Stream::new)
/// });
/// ```
#[derive(Debug)]
pub struct Stream<S> {
    stream: S,
    home: Home,
}

impl<S: AsyncRead + AsyncWrite> Stream<S> {
    /// Wraps a stream that leads to a server.
    ///
    /// It stays tied to the current runtime. A pool that is then used on another connects anew.
    pub fn new(stream: S) -> Self {
        Self { stream, home: Home::here() }
    }
}

impl<S: AsyncRead + AsyncWrite + Send + Unpin + 'static> Transport for Stream<S> {
    fn poll_read(&mut self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let mut buffer = ReadBuf::new(buffer);
        Pin::new(&mut self.stream).poll_read(cx, &mut buffer).map_ok(|()| buffer.filled().len())
    }

    fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn is_quiet(&mut self) -> bool {
        let cx = &mut Context::from_waker(Waker::noop());
        !self.home.is_elsewhere() && (0..2).all(|_| self.poll_read(cx, &mut [0]).is_pending())
    }
}

struct Alarm {
    sleep: Pin<Box<Sleep>>,
    home: Home,
}

impl Alarm {
    fn new() -> Self {
        Self { sleep: Box::pin(tokio::time::sleep(Default::default())), home: Home::here() }
    }
}

impl Timer for Alarm {
    fn poll_until(&mut self, cx: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        if self.home.is_elsewhere() {
            *self = Self::new();
        }
        if self.sleep.deadline() != deadline.into() {
            self.sleep.as_mut().reset(deadline.into());
        }
        self.sleep.as_mut().poll(cx)
    }
}
