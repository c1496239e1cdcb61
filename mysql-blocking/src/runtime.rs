use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use mysql_driver::runtime::{BoxFuture, Dial, Runtime, Socket, Timer, Transport};

use crate::executor::{ParkTimer, block_on};

/// No runtime: sockets block the calling thread. Its futures run only under [`block_on`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Blocking;

impl Runtime for Blocking {
    fn current() -> Self {
        Self
    }

    fn connect(&self, dial: Dial) -> BoxFuture<'static, io::Result<Box<dyn Transport>>> {
        Box::pin(async {
            Ok(match dial.finish()? {
                Socket::Tcp(socket) => Stream::boxed(socket),
                #[cfg(unix)]
                Socket::Unix(socket) => Stream::boxed(socket),
            })
        })
    }

    fn timer(&self) -> Box<dyn Timer> {
        Box::new(ParkTimer)
    }

    fn spawn(&self, task: BoxFuture<'static, ()>) {
        // The driver does not count on its tasks, so a thread that cannot start is no failure.
        _ = std::thread::Builder::new().name("mysql-task".into()).spawn(|| block_on(task));
    }
}

/// A socket whose calls can be limited in time.
trait Timed: Read + Write + Send + 'static {
    fn set_timeout(&self, timeout: Option<Duration>) -> io::Result<()>;
    fn set_nonblocking(&self, is_nonblocking: bool) -> io::Result<()>;
}

macro_rules! timed {
    ($socket:ty) => {
        impl Timed for $socket {
            fn set_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
                self.set_read_timeout(timeout).and_then(|()| self.set_write_timeout(timeout))
            }

            fn set_nonblocking(&self, is_nonblocking: bool) -> io::Result<()> {
                self.set_nonblocking(is_nonblocking)
            }
        }
    };
}

timed!(TcpStream);
#[cfg(unix)]
timed!(std::os::unix::net::UnixStream);

struct Stream<S> {
    socket: S,
    deadline: Option<Instant>,
    /// The timeout that the socket has now.
    timeout: Option<Duration>,
}

impl<S: Timed> Stream<S> {
    /// A call waits at most this long before the deadline is looked at again. Under a distant
    /// deadline the socket's timeout thus stays as it is, and costs no system call.
    const SLICE: Duration = Duration::from_millis(250);

    fn boxed(socket: S) -> Box<dyn Transport> {
        Box::new(Self { socket, deadline: None, timeout: None })
    }

    fn call(
        &mut self,
        mut call: impl FnMut(&mut S) -> io::Result<usize>,
    ) -> Poll<io::Result<usize>> {
        loop {
            let left = self.deadline.map(|deadline| deadline.duration_since(Instant::now()));
            let is_late = left == Some(Duration::ZERO);
            let outcome = if is_late {
                self.socket.set_nonblocking(true)?;
                let outcome = call(&mut self.socket);
                self.socket.set_nonblocking(false)?;
                outcome
            } else {
                self.set_timeout(left.map(|left| left.min(Self::SLICE)))?;
                call(&mut self.socket)
            };
            match outcome {
                Err(error) if is_unfinished(&error) && is_late => return Poll::Pending,
                Err(error) if is_unfinished(&error) => {}
                outcome => return Poll::Ready(outcome),
            }
        }
    }

    fn set_timeout(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        if self.timeout != timeout {
            self.socket.set_timeout(timeout)?;
            self.timeout = timeout;
        }
        Ok(())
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

impl<S: Timed> Transport for Stream<S> {
    fn poll_read(&mut self, _: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        self.call(|socket| socket.read(buffer))
    }

    fn poll_write(&mut self, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.call(|socket| socket.write(bytes))
    }

    fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.deadline = deadline;
    }
}
