//! No timer can interrupt a blocked thread, so deadlines reach a socket as its timeouts.

use std::io::{self, Read, Write};
#[cfg(unix)]
use std::os::fd::{AsFd, BorrowedFd};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use mysql_driver::runtime::Transport;

/// A call waits at most this long before the deadline is looked at again. Under a distant
/// deadline the socket's timeout thus stays as it is, and costs no system call.
const SLICE: Duration = Duration::from_millis(250);

/// Makes a [`Transport`] of any blocking stream, for a [connector](crate::Options::connector).
///
/// Make it [`from`](From) a standard socket if you can, which lets timeouts interrupt its calls.
///
/// ```
/// use std::net::TcpStream;
///
/// use mysql_blocking::{Options, Stream};
///
/// let options = Options::new().connector(|endpoint| async move {
///     TcpStream::connect((endpoint.host, endpoint.port)).map(Stream::from)
/// });
/// ```
#[derive(Debug)]
pub struct Stream<S> {
    stream: S,
    controls: Option<Controls<S>>,
    deadline: Option<Instant>,
    /// The timeout that the socket has now.
    timeout: Option<Duration>,
}

/// How to limit a socket's calls in time.
#[derive(Debug)]
struct Controls<S> {
    set_timeout: fn(&S, Option<Duration>) -> io::Result<()>,
    set_nonblocking: fn(&S, bool) -> io::Result<()>,
    #[cfg(unix)]
    as_socket: fn(&S) -> BorrowedFd<'_>,
}

macro_rules! from_socket {
    ($socket:ty) => {
        impl From<$socket> for Stream<$socket> {
            fn from(socket: $socket) -> Self {
                let controls = Controls {
                    set_timeout: |socket: &$socket, timeout| {
                        socket.set_read_timeout(timeout)?;
                        socket.set_write_timeout(timeout)
                    },
                    set_nonblocking: <$socket>::set_nonblocking,
                    #[cfg(unix)]
                    as_socket: AsFd::as_fd,
                };
                Self { controls: Some(controls), ..Self::new(socket) }
            }
        }
    };
}

from_socket!(std::net::TcpStream);
#[cfg(unix)]
from_socket!(std::os::unix::net::UnixStream);

impl<S: Read + Write> Stream<S> {
    /// Wraps a blocking stream that leads to a server.
    ///
    /// Timeouts are checked only between its calls. For them to hold, give the stream a short
    /// timeout of its own: a call that fails with [`io::ErrorKind::WouldBlock`] is made again.
    pub fn new(stream: S) -> Self {
        Self { stream, controls: None, deadline: None, timeout: None }
    }

    fn call<T>(&mut self, mut call: impl FnMut(&mut S) -> io::Result<T>) -> Poll<io::Result<T>> {
        loop {
            let left = self.deadline.map(|deadline| deadline.duration_since(Instant::now()));
            let is_late = left == Some(Duration::ZERO);
            let outcome = match &self.controls {
                None if is_late => return Poll::Pending,
                None => call(&mut self.stream),
                Some(Controls { set_nonblocking, .. }) if is_late => {
                    set_nonblocking(&self.stream, true)?;
                    let outcome = call(&mut self.stream);
                    set_nonblocking(&self.stream, false)?;
                    outcome
                }
                Some(Controls { set_timeout, .. }) => {
                    let timeout = left.map(|left| left.min(SLICE));
                    if self.timeout != timeout {
                        set_timeout(&self.stream, timeout)?;
                        self.timeout = timeout;
                    }
                    call(&mut self.stream)
                }
            };
            match outcome {
                Err(error) if is_unfinished(&error) && is_late => return Poll::Pending,
                Err(error) if is_unfinished(&error) => {}
                outcome => return Poll::Ready(outcome),
            }
        }
    }
}

fn is_unfinished(error: &io::Error) -> bool {
    match error.kind() {
        io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted => true,
        // On Unix this means that the peer has vanished.
        io::ErrorKind::TimedOut => cfg!(windows),
        _ => false,
    }
}

impl<S: Read + Write + Send + 'static> Transport for Stream<S> {
    fn poll_read(&mut self, _: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        self.call(|stream| stream.read(buffer))
    }

    fn poll_write(&mut self, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.call(|stream| stream.write(bytes))
    }

    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        match self.controls {
            // A socket holds nothing back.
            Some(_) => Poll::Ready(Ok(())),
            None => self.call(S::flush),
        }
    }

    fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.deadline = deadline;
    }

    #[cfg(unix)]
    fn socket(&self) -> Option<BorrowedFd<'_>> {
        self.controls.as_ref().map(|controls| (controls.as_socket)(&self.stream))
    }
}
