//! A socket on its way to a runtime.

use std::io;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use socket2::SockAddr;

use super::deadline::timed_out;

/// A socket with its options set, ready to connect.
#[derive(Debug)]
pub struct Dial {
    pub(crate) socket: socket2::Socket,
    pub(crate) address: SockAddr,
    pub(crate) deadline: Option<Instant>,
}

/// A socket of the standard library, for a runtime to adopt.
#[derive(Debug)]
pub enum Socket {
    /// A TCP socket.
    Tcp(TcpStream),
    /// A Unix socket.
    #[cfg(unix)]
    Unix(std::os::unix::net::UnixStream),
}

impl Dial {
    /// Starts to connect, and returns a non-blocking socket. Once that is writable, its
    /// `take_error` tells whether it has connected.
    pub fn start(self) -> io::Result<Socket> {
        self.socket.set_nonblocking(true)?;
        match self.socket.connect(&self.address) {
            Err(error) if !is_in_progress(&error) => Err(error),
            _ => Ok(self.into_socket()),
        }
    }

    /// Blocks until connected or out of time, and returns a blocking socket.
    pub fn finish(self) -> io::Result<Socket> {
        match self.deadline {
            // It connects at once or has a full queue, which polling would misreport.
            Some(_) if self.address.is_unix() => {
                self.socket.set_nonblocking(true)?;
                self.socket.connect(&self.address)?;
                self.socket.set_nonblocking(false)?;
            }
            Some(deadline) => {
                let left = deadline.saturating_duration_since(Instant::now());
                let left = left.max(Duration::from_millis(1));
                self.socket.connect_timeout(&self.address, left).map_err(|error| {
                    // With no code from the system, the limit that passed was ours.
                    let is_ours =
                        error.kind() == io::ErrorKind::TimedOut && error.raw_os_error().is_none();
                    if is_ours { timed_out() } else { error }
                })?;
            }
            None => self.socket.connect(&self.address)?,
        }
        Ok(self.into_socket())
    }

    fn into_socket(self) -> Socket {
        #[cfg(unix)]
        if self.address.is_unix() {
            return Socket::Unix(self.socket.into());
        }
        Socket::Tcp(self.socket.into())
    }
}

#[cfg(unix)]
fn is_in_progress(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EINPROGRESS)
}

#[cfg(not(unix))]
fn is_in_progress(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::WouldBlock
}
