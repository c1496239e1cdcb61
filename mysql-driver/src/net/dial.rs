//! Makes a socket as the options ask.

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use socket2::{Domain, SockAddr, TcpKeepalive, Type};

use crate::options::NetOptions;
use crate::runtime::Dial;

pub(super) fn tcp(
    address: SocketAddr,
    options: &NetOptions,
    deadline: Option<Instant>,
) -> io::Result<Dial> {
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
    Ok(Dial { socket, address: address.into(), deadline })
}

pub(super) fn unix(path: &Path, deadline: Option<Instant>) -> io::Result<Dial> {
    if cfg!(not(unix)) {
        return Err(io::Error::new(io::ErrorKind::Unsupported, "Unix sockets need Unix"));
    }
    let socket = socket2::Socket::new(Domain::UNIX, Type::STREAM, None)?;
    Ok(Dial { socket, address: SockAddr::unix(path)?, deadline })
}

fn keepalive(idle: Duration) -> TcpKeepalive {
    // Linux takes whole seconds in this range.
    let idle = idle.clamp(Duration::from_secs(1), Duration::from_secs(32_767));
    let keepalive = TcpKeepalive::new().with_time(idle);
    #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", windows))]
    let keepalive = keepalive.with_interval(idle.min(Duration::from_secs(10)));
    keepalive
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;
    use crate::Options;

    fn socket(query: &str) -> socket2::Socket {
        let options: Options = format!("mysql://localhost?{query}").parse().unwrap();
        tcp(([127, 0, 0, 1], 1).into(), &options.net, None).unwrap().socket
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
