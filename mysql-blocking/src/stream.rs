//! No timer can interrupt a blocked thread, so under a deadline a socket waits in `poll`.
//!
//! A socket's own timeouts would not do: on Windows, its state after one is undefined.

use std::io::{self, Read, Write};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use mysql_driver::runtime::Transport;
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::fd::{AsFd, BorrowedFd};

/// Some systems count the time for `poll` in 31 bits of milliseconds.
const LONGEST_WAIT: Duration = Duration::from_secs(86_400);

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
    is_nonblocking: bool,
    /// Whether the latest call had a deadline.
    was_limited: bool,
}

/// How to limit a socket's calls in time.
#[derive(Debug)]
struct Controls<S> {
    set_nonblocking: fn(&S, bool) -> io::Result<()>,
    as_socket: fn(&S) -> BorrowedFd<'_>,
}

macro_rules! from_socket {
    ($socket:ty) => {
        impl From<$socket> for Stream<$socket> {
            fn from(socket: $socket) -> Self {
                let controls = Controls {
                    set_nonblocking: <$socket>::set_nonblocking,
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
        Self { stream, controls: None, deadline: None, is_nonblocking: false, was_limited: false }
    }

    fn call<T>(
        &mut self,
        awaited: PollFlags,
        mut call: impl FnMut(&mut S) -> io::Result<T>,
    ) -> Poll<io::Result<T>> {
        // With a timeout for only one direction, every other call has a deadline. Changing the
        // socket's mode for each would cost more than the `poll` that it spares.
        let is_limited = self.deadline.is_some();
        let is_nonblocking = std::mem::replace(&mut self.was_limited, is_limited) || is_limited;
        // A read nearly always has to wait, and a write nearly never.
        let mut must_wait = awaited == PollFlags::IN && is_nonblocking;
        loop {
            let left = self.deadline.map(|deadline| deadline.duration_since(Instant::now()));
            let is_late = left == Some(Duration::ZERO);
            match &self.controls {
                None if is_late => return Poll::Pending,
                None => {}
                Some(Controls { set_nonblocking, as_socket }) => {
                    if self.is_nonblocking != is_nonblocking {
                        set_nonblocking(&self.stream, is_nonblocking)?;
                        self.is_nonblocking = is_nonblocking;
                    }
                    if must_wait && !is_late {
                        wait(as_socket(&self.stream), awaited, left.unwrap_or(LONGEST_WAIT))?;
                    }
                }
            }
            match call(&mut self.stream) {
                Err(error) if is_unfinished(&error) && is_late => return Poll::Pending,
                Err(error) if is_unfinished(&error) => must_wait = true,
                outcome => return Poll::Ready(outcome),
            }
        }
    }
}

/// Returns once the socket may be ready, or the time is up.
fn wait(socket: BorrowedFd<'_>, awaited: PollFlags, limit: Duration) -> io::Result<()> {
    let limit = Timespec::try_from(limit.min(LONGEST_WAIT)).map_err(io::Error::other)?;
    match rustix::event::poll(&mut [PollFd::from_borrowed_fd(socket, awaited)], Some(&limit)) {
        Ok(_) | Err(rustix::io::Errno::INTR) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

fn is_unfinished(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

impl<S: Read + Write + Send + 'static> Transport for Stream<S> {
    fn poll_read(&mut self, _: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        self.call(PollFlags::IN, |stream| stream.read(buffer))
    }

    fn poll_write(&mut self, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.call(PollFlags::OUT, |stream| stream.write(bytes))
    }

    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        match self.controls {
            // A socket holds nothing back.
            Some(_) => Poll::Ready(Ok(())),
            None => self.call(PollFlags::OUT, S::flush),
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
