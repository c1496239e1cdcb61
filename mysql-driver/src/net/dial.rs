use std::io;
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::time::{Duration, Instant};

use socket2::{Domain, SockAddr, TcpKeepalive, Type};

use crate::options::NetOptions;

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
    pub(super) fn tcp(
        address: SocketAddr,
        options: &NetOptions,
        deadline: Option<Instant>,
    ) -> io::Result<Self> {
        let socket = socket2::Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_tcp_nodelay(options.tcp_nodelay)?;
        if let Some(idle) = options.tcp_keepalive {
            socket.set_tcp_keepalive(&keepalive(idle))?;
        }
        if let Some(local) = options.bind_address {
            socket.bind(&SocketAddr::new(local, 0).into()).map_err(|error| {
                io::Error::new(error.kind(), format!("bind-address is unusable: {error}"))
            })?;
        }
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
                    if is_ours { super::timed_out() } else { error }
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

fn keepalive(idle: Duration) -> TcpKeepalive {
    // Linux takes whole seconds in this range.
    let idle = idle.clamp(Duration::from_secs(1), Duration::from_secs(32_767));
    let keepalive = TcpKeepalive::new().with_time(idle);
    #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", windows))]
    let keepalive = keepalive.with_interval(idle.min(Duration::from_secs(10)));
    keepalive
}

#[cfg(unix)]
fn is_in_progress(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EINPROGRESS)
}

#[cfg(not(unix))]
fn is_in_progress(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::WouldBlock
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;
    use crate::Options;

    fn socket(query: &str) -> socket2::Socket {
        let options: Options = format!("mysql://localhost?{query}").parse().unwrap();
        Dial::tcp(([127, 0, 0, 1], 1).into(), &options.net, None).unwrap().socket
    }

    #[test]
    fn nodelay_and_keepalive_are_on_unless_turned_off() {
        let default = socket("");
        assert!(default.tcp_nodelay().unwrap() && default.keepalive().unwrap());
        assert_eq!(default.tcp_keepalive_time().unwrap(), Duration::from_secs(60));
        let plain = socket("tcp-nodelay=false&tcp-keepalive=0");
        assert!(!plain.tcp_nodelay().unwrap() && !plain.keepalive().unwrap());
    }

    #[test]
    fn a_keepalive_time_is_brought_within_what_the_system_takes() {
        for (given, expected) in [("0.2", 1), ("90", 90), ("100000", 32_767)] {
            let time = socket(&format!("tcp-keepalive={given}")).tcp_keepalive_time();
            assert_eq!(time.unwrap().as_secs(), expected);
        }
    }
}
