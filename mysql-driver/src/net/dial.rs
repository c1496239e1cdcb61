use std::io;
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::time::{Duration, Instant};

use socket2::{Domain, SockAddr, Type};

/// A socket with its options set, ready to connect.
#[derive(Debug)]
pub struct Dial {
    socket: socket2::Socket,
    address: SockAddr,
    deadline: Option<Instant>,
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
    pub(super) fn tcp(address: SocketAddr, deadline: Option<Instant>) -> io::Result<Self> {
        let socket = socket2::Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        // Each command is written whole, so waiting to fill a segment only adds 40 ms.
        socket.set_tcp_nodelay(true)?;
        Ok(Self { socket, address: address.into(), deadline })
    }

    pub(super) fn unix(path: &Path, deadline: Option<Instant>) -> io::Result<Self> {
        if cfg!(not(unix)) {
            return Err(io::Error::new(io::ErrorKind::Unsupported, "Unix sockets need Unix"));
        }
        let socket = socket2::Socket::new(Domain::UNIX, Type::STREAM, None)?;
        Ok(Self { socket, address: SockAddr::unix(path)?, deadline })
    }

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
            Some(deadline) => {
                let left = deadline.saturating_duration_since(Instant::now());
                self.socket.connect_timeout(&self.address, left.max(Duration::from_millis(1)))?;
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
